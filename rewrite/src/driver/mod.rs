//! The driver: it starts the back ends, and does for them what they cannot do themselves.
//!
//! Each module uses only those above it:
//!
//! | Module | Job |
//! |---|---|
//! | `stack` | pushes terms and frames |
//! | `outermost` | finds the next redex under the outermost strategy |
//! | `drive` | runs the interpreter, and serves it when it stops |
//! | `import` | reads a tree in |
//! | `jobs` | rewrites one term for the caller |
//!
//! Invariant: only the driver compiles a function or collects the heap.

mod drive;
mod import;
mod jobs;
mod outermost;
mod stack;
