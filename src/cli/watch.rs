//! `sapwood match --watch`: follows a rule file and the files that it includes, and edits the tables to keep up with it.
//!
//! Invariant: a version of the file that has errors is reported, and changes nothing.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sapwood::{Builder, Error, Matcher};
use sapwood_matcher::TableAccess;

use super::edit::EditMeter;
use super::failure::{Failure, Outcome, show, tell};
use super::input::{Input, is_standard_stream};
use super::loaded::load_matcher;
use super::options::Common;
use super::search::{Listing, Search};

/// How often the file is read. Reading it works however an editor saves it, and on every file system.
const POLL: Duration = Duration::from_millis(50);

/// The bytes of each file that is followed, if it can be read.
type Contents = BTreeMap<PathBuf, Option<Vec<u8>>>;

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
    let mut content = Contents::from([(rules.to_owned(), Some(Input::from(rules).bytes()?))]);
    // There is no matcher until some version has been free of errors.
    let mut matcher = None;
    loop {
        let updated = update(&builder, rules, &mut matcher);
        for file in files_read(&updated) {
            content.entry(file).or_insert_with_key(|file| std::fs::read(file).ok());
        }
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

/// The included files of a version, or those in which it has errors.
fn files_read(version: &Outcome<&Matcher>) -> Vec<PathBuf> {
    match version {
        Ok(matcher) => matcher.rule_set().declarations().includes().to_vec(),
        Err(Failure::Library(Error::Input(errors))) => {
            errors.iter().map(|error| error.file().into()).collect()
        }
        Err(_) => Vec::new(),
    }
}

/// Waits for contents that differ from `old`, and have stopped changing.
fn next_version(rules: &Path, old: &Contents) -> Contents {
    let mut previous = None;
    loop {
        std::thread::sleep(POLL);
        let new: Contents =
            old.keys().map(|file| (file.clone(), std::fs::read(file).ok())).collect();
        // While it is being saved, a file may be missing or incomplete.
        if new != *old && new[rules].is_some() && previous.as_ref() == Some(&new) {
            return new;
        }
        previous = Some(new);
    }
}
