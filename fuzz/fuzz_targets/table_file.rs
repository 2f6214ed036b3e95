//! Fuzzes the loader of table files. See `tests/support/exercise.rs`.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| sapwood_fuzz::table_file(bytes));
