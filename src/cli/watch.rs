//! `sapwood match --watch`: follows a rule file, and edits the tables to keep up with it.
//!
//! Invariant: a version of the file that has errors is reported, and changes nothing.

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use sapwood::{Builder, Matcher};
use sapwood_matcher::TableAccess;

use super::edit::effect;
use super::failure::{Failure, Outcome, show, tell};
use super::input::Input;
use super::matching::{Args, Search};
use super::options::{Common, load};

/// Reading the file itself works however an editor saves it, and on every file system.
const POLL: Duration = Duration::from_millis(50);

pub fn run(args: &Args, mut inputs: Vec<Input>, common: &Common, out: &mut impl Write) -> Outcome {
    let Input::File(path) = Input::from(args.rules.as_path()) else {
        return Err(Failure::Usage("--watch needs a rule file, not standard input".into()));
    };
    for input in inputs.iter_mut().filter(|input| input.size().is_none()) {
        *input = Input::Held(input.name().into(), input.bytes()?);
    }
    let (builder, search) = (args.tables.builder().editable(true).history(0), Search::new(common)?);
    let mut content = Input::File(path.clone()).bytes()?;
    let mut matcher = None;
    loop {
        match update(&builder, &path, &mut matcher)
            .and_then(|matcher| search.run(matcher, &inputs, args.count, out))
        {
            Err(failure @ Failure::Output(_)) => return Err(failure),
            Err(failure) => drop(failure.report()),
            Ok(()) => {}
        }
        out.flush()?;
        content = next_version(&path, &content);
    }
}

fn update<'m>(
    builder: &Builder,
    path: &Path,
    matcher: &'m mut Option<Matcher>,
) -> Outcome<&'m Matcher> {
    let Some(matcher) = matcher else { return Ok(matcher.insert(load(builder, path)?)) };
    let (start, states) = (Instant::now(), matcher.tables().states());
    matcher.reload(path)?;
    show(matcher.warnings());
    tell(format_args!("{} changed: {}", path.display(), effect(matcher, states, start)));
    Ok(matcher)
}

/// Waits for content that differs from `old`, and has stopped changing.
fn next_version(path: &Path, old: &[u8]) -> Vec<u8> {
    let mut seen = None;
    loop {
        std::thread::sleep(POLL);
        match std::fs::read(path).ok().filter(|new| new != old) {
            Some(new) if seen.as_ref() == Some(&new) => return new,
            new => seen = new,
        }
    }
}
