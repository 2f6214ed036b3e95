//! Where a generated file goes: to its path, or to standard output.
//!
//! Invariant: a file is written whole or not at all.

use std::io::Write;
use std::path::Path;

use sapwood_matcher::files;

use super::failure::{Failure, Outcome};
use super::input::is_standard_stream;

/// Refuses an output that is one of the inputs.
pub fn protect_inputs(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Outcome {
    // Canonical paths see through symbolic links and `..`.
    let is_output = |input: &Path| input.canonicalize().ok() == output.canonicalize().ok();
    if output.is_file() && inputs.into_iter().any(|input| is_output(input.as_ref())) {
        let message = format!("{} is the input, and is not overwritten", output.display());
        return Err(Failure::usage(message));
    }
    Ok(())
}

/// Writes `bytes` to the file `output`, unless that is `input`. With no file, or `-`, they go to `out`.
pub fn deliver(
    bytes: &[u8],
    input: Option<&Path>,
    output: Option<&Path>,
    out: &mut impl Write,
) -> Outcome {
    match output {
        Some(path) if !is_standard_stream(path) => {
            protect_inputs(path, input)?;
            files::write(path, bytes)?;
        }
        _ => out.write_all(bytes)?,
    }
    Ok(())
}
