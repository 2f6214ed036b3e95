//! The one error type of the library.

use std::path::PathBuf;
use std::{fmt, io};

use sapwood_syntax::Diagnostic;

use crate::RuleId;

/// Why something could not be done. Whatever failed is left as it was.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The text has errors. Each says where, and warnings may be among them.
    Input(Vec<Diagnostic>),
    /// A file could not be read or written.
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
    /// A table file is damaged, or from a later version.
    #[non_exhaustive]
    TableFile {
        /// The file's name.
        name: String,
        /// What is wrong with it.
        reason: String,
    },
    /// A limit was reached.
    #[non_exhaustive]
    Limit {
        /// Which one.
        limit: Limit,
        /// What reached it, and where.
        message: String,
    },
    /// Simple tables were asked for, and the rules are not Very Simple.
    #[non_exhaustive]
    NotSimple {
        /// Two subpatterns that are the cause.
        patterns: [String; 2],
        /// Whether they fail only in the reduction to binary form.
        simple: bool,
    },
    /// No rule has this number.
    NoSuchRule(RuleId),
    /// Labels or a state were used after an edit, or with other rules than they were made with.
    Stale,
    /// The caller asked for the work to stop.
    Interrupted,
    /// What was asked for cannot be done with these rules.
    Unsupported(String),
    /// A node was used before it was labelled.
    Unlabelled,
}

/// A limit on the size of a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limit {
    /// [`Builder::max_table_size`](crate::Builder::max_table_size).
    TableSize,
    /// [`Builder::max_variants`](crate::Builder::max_variants).
    Variants,
    /// The steps that rewriting one term may take.
    Steps,
    /// The memory that rewriting may take.
    Memory,
    /// [`Int::MAX_BITS`](crate::Int::MAX_BITS), which cannot be raised.
    IntegerSize,
    /// The gap between two costs in one state of a grammar's tables.
    RelativeCost,
    /// The rules of a table of allowed tuples.
    Rules,
    /// [`Builder::max_search`](crate::Builder::max_search).
    Search,
    /// The arguments of one term, once its associative applications are flat, or the memory for
    /// searching it. Neither can be raised.
    TermSize,
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Error::Input(vec![diagnostic])
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Input(diagnostics) => f.write_str(
                &diagnostics.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"),
            ),
            Error::Io { path, source } if source.kind() == io::ErrorKind::IsADirectory => {
                write!(f, "{} is a folder, and a file is expected here", path.display())
            }
            Error::Io { path, source } => write!(f, "{}: {source}", path.display()),
            Error::TableFile { name, reason } => write!(f, "{name}: {reason}"),
            Error::Limit { message, .. } | Error::Unsupported(message) => f.write_str(message),
            Error::NotSimple { patterns: [a, b], simple: false } => write!(
                f,
                "the rules are not Simple: {a} and {b} can match the same term, and neither is more general"
            ),
            Error::NotSimple { patterns: [a, b], simple: true } => write!(
                f,
                "the rules are Simple but not Very Simple: the leading arguments of {a} and {b} can match \
                 the same terms, and neither's are more general"
            ),
            Error::Interrupted => f.write_str("interrupted"),
            Error::NoSuchRule(id) => write!(f, "there is no rule {id}"),
            Error::Unlabelled => {
                f.write_str("a node has no state yet; label each node before those that use it")
            }
            Error::Stale => {
                f.write_str("the labels were made with other rules; label the tree again")
            }
        }
    }
}

impl std::error::Error for Error {}
