//! `sapwood match --watch`: follows a rule file and the files that it includes, and edits the tables to keep up with it.
//!
//! Invariant: a version of the file that has errors is reported, and changes nothing.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sapwood::{Builder, Matcher};
use sapwood_matcher::{RuleFile, TableAccess};

use super::edit::EditMeter;
use super::failure::{Failure, Outcome, show, tell};
use super::input::{Input, is_standard_stream};
use super::loaded::load_matcher;
use super::options::Common;
use super::search::{Listing, Search};

/// How often the file is read. Reading it works however an editor saves it, and on every file system.
const POLL: Duration = Duration::from_millis(50);
/// While the rules have errors, they are compiled again after so many of those times.
const POLLS_PER_RETRY: u32 = 10;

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
        let includes =
            updated.iter().flat_map(|matcher| matcher.rule_set().declarations().includes());
        for file in includes {
            content.entry(file.clone()).or_insert_with_key(|file| std::fs::read(file).ok());
        }
        // An error may be mended in a file that is not followed yet, or that does not exist yet.
        let errors = if updated.is_err() { errors_in(&builder, rules) } else { None };
        match updated.and_then(|matcher| search.run(matcher, &inputs, listing, out)) {
            Err(failure @ Failure::Output(_)) => return Err(failure),
            Err(failure) => failure.report(),
            Ok(()) => {}
        }
        out.flush()?;
        content = next_version(rules, &content, || {
            errors.is_some() && errors_in(&builder, rules) != errors
        });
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

/// What is wrong with the rules as they are now, if anything.
fn errors_in(builder: &Builder, rules: &Path) -> Option<String> {
    let bytes = std::fs::read(rules).unwrap_or_default();
    let outcome = RuleFile::new(&rules.to_string_lossy(), &bytes).into_rules(builder);
    outcome.err().map(|error| error.to_string())
}

/// Waits for contents that have stopped changing, and that differ from `old` or are worth a retry.
fn next_version(rules: &Path, old: &Contents, is_worth_retry: impl Fn() -> bool) -> Contents {
    let mut previous = None;
    let mut polls = 0;
    loop {
        std::thread::sleep(POLL);
        polls = (polls + 1) % POLLS_PER_RETRY;
        let new: Contents =
            old.keys().map(|file| (file.clone(), std::fs::read(file).ok())).collect();
        // While it is being saved, a file may be missing or incomplete.
        let is_settled = new[rules].is_some() && previous.as_ref() == Some(&new);
        if is_settled && (new != *old || (polls == 0 && is_worth_retry())) {
            return new;
        }
        previous = Some(new);
    }
}
