//! The one error type of the library.

use std::path::PathBuf;
use std::{fmt, io};

use sapwood_syntax::{Diagnostic, Diagnostics, Family, Severity, Source};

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
}

impl Error {
    /// The error for `diagnostics` if any of them is one, and else the warnings.
    #[doc(hidden)]
    pub fn check(diagnostics: Diagnostics) -> Result<Vec<Diagnostic>, Error> {
        if diagnostics.has_errors() {
            Err(Error::Input(diagnostics.into_vec()))
        } else {
            Ok(diagnostics.into_vec())
        }
    }

    /// The same, for a whole file. If that is of the wrong kind, one error says so, as the rest are noise.
    #[doc(hidden)]
    pub fn check_file(
        diagnostics: Diagnostics,
        source: Source<'_>,
        wanted: Family,
    ) -> Result<Vec<Diagnostic>, Error> {
        Error::check(diagnostics).map_err(|error| error.because(|| wanted.mistake(source)))
    }

    pub(crate) fn because(self, cause: impl FnOnce() -> Option<String>) -> Self {
        if let Error::Input(all) = &self
            && let Some(first) = all.iter().find(|it| it.severity() == Severity::Error)
            && let Some(cause) = cause()
        {
            return first.clone().with_help(cause).into();
        }
        self
    }

    #[doc(hidden)]
    pub fn io(path: impl Into<PathBuf>, source: io::Error) -> Self {
        Error::Io { path: path.into(), source }
    }

    #[doc(hidden)]
    pub fn limit(limit: Limit, message: String) -> Self {
        Error::Limit { limit, message }
    }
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
