//! `sapwood edit` with its commands on standard input.
//!
//! Invariant: the first command that fails ends the script, and its line is named.

use std::io::{self, Write};

use sapwood_syntax::{Lines, Source};

use super::editor::{Editor, Effect};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::input::Input;

/// Carries out commands until `quit` or the end of the input.
pub fn run(editor: &mut Editor<'_>, out: &mut (impl Write + Send)) -> Outcome {
    let name = Input::Stdin.name();
    let mut lines = Lines::new(io::stdin().lock());
    let mut lines_read = 0;
    let mut has_ended = false;
    while !has_ended {
        // A command goes on over further lines for as long as it has a bracket open.
        let first_line = lines_read + 1;
        let mut command = String::new();
        loop {
            // A program at the other end of the pipes may wait for an answer before it writes more.
            if !lines.has_line() {
                out.flush()?;
            }
            let Some(line) = lines.next() else {
                has_ended = true;
                break;
            };
            command += &line.map_err(|error| Input::Stdin.error(error))?;
            command += "\n";
            lines_read += 1;
            if !editor.is_unfinished(&command) {
                break;
            }
        }
        match editor.execute(Source { line: first_line, ..Source::new(&name, &command) }, out) {
            Ok(Effect::Quit) => break,
            Ok(_) => {}
            Err(cause) => {
                let place = format!("{name}:{first_line}");
                return Err(Failure::InScript { place, cause: Box::new(cause) });
            }
        }
    }
    Ok(())
}
