//! Fuzzes the reader of CHR and Logical Algorithms. See `tests/support/exercise.rs`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sapwood_fuzz::program(bytes));
