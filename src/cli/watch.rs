//! `sapwood match --watch`: follows a rule file, and edits the tables to keep up with it.
//!
//! Invariant: a version of the file that has errors is reported, and changes nothing.

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use sapwood::{Builder, Matcher};

use super::edit::EditMeter;
use super::failure::{Failure, Outcome, show, tell};
use super::input::{Input, is_standard_stream};
use super::loaded::load_matcher;
use super::options::Common;
use super::search::{Listing, Search};

/// How often the file is read. Reading it works however an editor saves it, and on every file system.
const POLL: Duration = Duration::from_millis(50);

/// Searches `inputs` with each version of the file `rules`, until the output cannot be written.
pub fn run(
    rules: &Path,
    builder: Builder,
    mut inputs: Vec<Input>,
    listing: Listing,
    common: &Common,
    out: &mut impl Write,
) -> Outcome {
    if is_standard_stream(rules) {
        return Err(Failure::usage("--watch needs a rule file, not standard input"));
    }
    // A stream can be read only once, so its terms are kept for the later searches.
    for input in &mut inputs {
        if input.size().is_none() {
            *input = Input::Memory { name: input.name().into(), bytes: input.bytes()? };
        }
    }
    let builder = builder.editable(true).history(0);
    let search = Search::new(common)?;
    let mut content = Input::from(rules).bytes()?;
    // There is no matcher until some version has been free of errors.
    let mut matcher = None;
    loop {
        let updated = update(&builder, rules, &mut matcher);
        match updated.and_then(|matcher| search.run(matcher, &inputs, listing, out)) {
            Err(failure @ Failure::Output(_)) => return Err(failure),
            Err(failure) => failure.report(),
            Ok(()) => {}
        }
        out.flush()?;
        content = next_version(rules, &content);
    }
}

/// Makes `matcher` agree with the file: by editing it, or by building it if there is none yet.
fn update<'m>(
    builder: &Builder,
    path: &Path,
    matcher: &'m mut Option<Matcher>,
) -> Outcome<&'m Matcher> {
    let Some(matcher) = matcher else { return Ok(matcher.insert(load_matcher(builder, path)?)) };
    let meter = EditMeter::start(matcher);
    matcher.reload(path)?;
    show(matcher.warnings());
    tell(format_args!("{} changed: {}", path.display(), meter.describe(matcher)));
    Ok(matcher)
}

/// Waits for content that differs from `old`, and has stopped changing.
fn next_version(path: &Path, old: &[u8]) -> Vec<u8> {
    let mut previous = None;
    loop {
        std::thread::sleep(POLL);
        // While it is being saved, the file may be missing or incomplete.
        match std::fs::read(path).ok().filter(|new| new != old) {
            Some(new) if previous.as_ref() == Some(&new) => return new,
            latest => previous = latest,
        }
    }
}
