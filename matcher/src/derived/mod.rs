//! Trees whose nodes are the values of an enum with `#[derive(Tree)]`.
//!
//! | The enum's children are | To match, use | To apply right sides, use |
//! |---|---|---|
//! | boxes | a reference to any node | [`Boxed`], or [`Pass::simplify`](crate::simplify::Pass::simplify) |
//! | indices | [`Graph`] | [`Graph`] |
//!
//! The nodes of the first are [`Subtree`]s, and those of the other two are [`Part`]s.

// The files in `shared/` are also copied into emitted Rust, so they use only `core`, edition 2018,
// and what `target` gives them. Emitted code has its own `target`, in `templates/derived.rs.in`.
#[path = "shared/boxed.rs"]
mod boxed;
#[path = "shared/graph.rs"]
mod graph;
#[path = "shared/part.rs"]
mod part;
#[path = "shared/reflection.rs"]
pub mod reflection;
#[path = "shared/store.rs"]
mod store;
mod target;
mod trees;

pub use self::boxed::Boxed;
pub use self::graph::Graph;
pub use self::part::{Part, Subtree};
pub use self::target::Symbols;
pub use self::trees::signature;

/// The name and the text of each shared module.
pub(crate) const SHARED: [(&str, &str); 5] = [
    ("reflection", include_str!("shared/reflection.rs")),
    ("part", include_str!("shared/part.rs")),
    ("store", include_str!("shared/store.rs")),
    ("graph", include_str!("shared/graph.rs")),
    ("boxed", include_str!("shared/boxed.rs")),
];
