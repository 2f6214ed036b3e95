//! The languages that code is emitted in.

/// A language that code is emitted in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// Rust that needs only `core` and `alloc`, to be included in a module of its own.
    Rust,
    /// C99, which also compiles as C++.
    C,
}
