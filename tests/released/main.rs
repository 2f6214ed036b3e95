//! A client of the first release. It names each type, field and case, calls each function with its
//! released signature, and asks each type for its common traits. It passes by compiling.
//!
//! Invariant: nothing here is changed or removed. If it stops compiling, a user's program has too.

// The functions are never called, and their signatures are the release's whatever a lint says.
#![allow(dead_code, clippy::all)]

mod check;
mod constraints;
mod cover;
mod matching;
mod rewrite;
mod schedule;
