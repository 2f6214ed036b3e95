//! Fuzzes the readers of rule files. See `tests/support/exercise.rs`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sapwood_fuzz::rules(bytes));
