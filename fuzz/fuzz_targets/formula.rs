//! Fuzzes the reader and the solver of equations. See `tests/support/exercise.rs`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sapwood_fuzz::formula(bytes));
