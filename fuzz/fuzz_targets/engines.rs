//! Fuzzes both rewriting engines against each other. See `tests/support/exercise.rs`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sapwood_fuzz::engines(bytes));
