//! How our crates make an [`Error`]. Users only receive errors, so most variants are closed to them.

use std::io;
use std::path::PathBuf;

use sapwood_syntax::{Annotate, Diagnostic, Diagnostics, Family, Severity, Source};

use crate::{Error, Limit};

/// Fails if any of `diagnostics` is an error, and otherwise returns them as the warnings.
pub fn on_errors(diagnostics: Diagnostics) -> Result<Vec<Diagnostic>, Error> {
    if diagnostics.has_errors() {
        Err(Error::Input(diagnostics.into_vec()))
    } else {
        Ok(diagnostics.into_vec())
    }
}

/// As [`on_errors`], for a whole file. If the file is not of the `wanted` kind, one error says so.
pub fn on_errors_in_file(
    diagnostics: Diagnostics,
    source: Source<'_>,
    wanted: Family,
) -> Result<Vec<Diagnostic>, Error> {
    on_errors(diagnostics).map_err(|error| with_cause(error, || wanted.mistake(source)))
}

/// If `cause` explains the errors in some text, keeps only the first of them, with that as its help.
pub(crate) fn with_cause(error: Error, cause: impl FnOnce() -> Option<String>) -> Error {
    if let Error::Input(diagnostics) = &error
        && let Some(first) = diagnostics.iter().find(|it| it.severity() == Severity::Error)
        && let Some(cause) = cause()
    {
        return first.clone().with_help(cause).into();
    }
    error
}

/// The error for a file that could not be read or written.
pub fn io(path: impl Into<PathBuf>, source: io::Error) -> Error {
    Error::Io { path: path.into(), source }
}

/// The error for a limit that was reached.
pub fn limit(limit: Limit, message: String) -> Error {
    Error::Limit { limit, message }
}
