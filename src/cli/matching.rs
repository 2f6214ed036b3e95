//! `sapwood match`: streams files of terms through the tables, a chunk to a thread.
//!
//! Invariant: where the chunks are cut does not depend on the threads, and so nor does the output.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use sapwood::{Buffers, Error, Matcher, Term, Terms};
use sapwood_matcher::raise;
use sapwood_matcher::{FlatTerms, TableAccess};
use sapwood_syntax::{Chunk, Chunks, Diagnostics, Source};

use super::failure::Outcome;
use super::input::Input;
use super::lines::{Counts, MatchWriter, write_counts};
use super::options::{Common, TableOptions, load};
use super::watch;

/// Print every match of every rule: where, the rule, and the bindings
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  sapwood match algebra.rules algebra.terms\n  sapwood match algebra.rules -e 'add(x, 0)'"
)]
pub struct Args {
    /// A rule file or a table file
    pub rules: PathBuf,
    /// Files of terms; `-` for standard input
    terms: Vec<PathBuf>,
    /// A term to match
    #[arg(short = 'e', long = "term", value_name = "TERM", allow_hyphen_values = true)]
    texts: Vec<String>,
    /// Print only how often each rule matched
    #[arg(long)]
    pub count: bool,
    /// Print the result again whenever the rule file is saved
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    pub tables: TableOptions,
}

const CHUNK: usize = 128 << 10;

/// A thread holds this much output. A chunk that has more is written as it is matched, in its turn.
const HELD_OUTPUT: usize = 8 << 20;

pub fn run(args: &Args, common: &Common, out: &mut impl Write) -> Outcome {
    let mut inputs = Input::terms(&args.rules, &args.terms, &args.texts)?;
    if inputs.is_empty() {
        inputs.push(Input::piped(&args.rules)?);
    }
    if args.watch {
        return watch::run(args, inputs, common, out);
    }
    let matcher = load(&args.tables.builder(), &args.rules)?;
    Search::new(common)?.run(&matcher, &inputs, args.count, out)
}

/// What one chunk gave.
#[derive(Default)]
struct Found {
    terms: usize,
    nodes: usize,
    counts: Counts,
    text: String,
    /// The terms, if their matches are too many to hold.
    overflow: Option<Terms>,
}

/// The threads, and the buffers that they keep from one run to the next.
pub struct Search<'c> {
    common: &'c Common,
    pool: rayon::ThreadPool,
    buffers: Vec<Mutex<Buffers<Term>>>,
}

impl<'c> Search<'c> {
    pub fn new(common: &'c Common) -> Outcome<Self> {
        Ok(Search {
            common,
            pool: common.pool()?,
            buffers: (0..common.jobs()).map(|_| Mutex::default()).collect(),
        })
    }

    pub fn buffers(&self) -> std::sync::MutexGuard<'_, Buffers<Term>> {
        self.buffers[self.pool.current_thread_index().unwrap_or(0)]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    pub fn run(
        &self,
        matcher: &Matcher,
        inputs: &[Input],
        count: bool,
        out: &mut impl Write,
    ) -> Outcome {
        let (mut total, mut errors) = (Found::default(), Diagnostics::default());
        let progress = progress_bar(inputs, count);
        for input in inputs {
            let name = input.name();
            let mut chunks =
                Chunks::new(progress.wrap_read(input.open()?), matcher.format(), CHUNK);
            let mut read =
                || chunks.by_ref().take(4 * self.buffers.len()).collect::<io::Result<Vec<Chunk>>>();
            let mut next = read();
            loop {
                let batch = next.map_err(|error| input.error(error))?;
                if batch.is_empty() || errors.is_full() {
                    break;
                }
                let results: Vec<_>;
                let work = || {
                    batch
                        .par_iter()
                        .map(|chunk| self.chunk(matcher, chunk.source(&name), count))
                        .collect()
                };
                (next, results) = self.pool.join(&mut read, work);
                for (chunk, result) in batch.iter().zip(results) {
                    match result {
                        Err(Error::Input(diagnostics)) => {
                            diagnostics.into_iter().for_each(|error| errors.push(error))
                        }
                        Err(error) => return Err(error.into()),
                        Ok(_) if errors.has_errors() => {}
                        Ok(found) => {
                            (total.terms, total.nodes) =
                                (total.terms + found.terms, total.nodes + found.nodes);
                            found
                                .counts
                                .into_iter()
                                .for_each(|(rule, n)| *total.counts.entry(rule).or_default() += n);
                            out.write_all(found.text.as_bytes())?;
                            if let Some(terms) = found.overflow {
                                self.write(
                                    matcher,
                                    chunk.source(&name),
                                    &terms,
                                    &mut total.counts,
                                    out,
                                )?;
                            }
                        }
                    }
                }
            }
        }
        progress.finish_and_clear();
        raise::on_errors(errors)?;
        if count {
            write_counts(self.common.format, matcher, &total.counts, out)?;
        }
        out.flush()?;
        self.common.note(|| {
            let (Found { terms, nodes, .. }, matches) =
                (&total, total.counts.values().sum::<u64>());
            let cached: usize = self
                .buffers
                .iter()
                .filter_map(|buffers| Some(buffers.lock().ok()?.cache_size()))
                .sum();
            format!(
                "{}cache-bytes: {cached}\nterms: {terms}\nnodes: {nodes}\nmatches: {matches}",
                matcher.stats()
            )
        });
        Ok(())
    }

    fn chunk(&self, matcher: &Matcher, source: Source<'_>, count: bool) -> Result<Found, Error> {
        let terms = Terms::read(source, matcher.rule_set().declarations(), false)?;
        let empty =
            || Found { terms: terms.roots().len(), nodes: terms.nodes().len(), ..Found::default() };
        let mut result = empty();
        let mut writer = MatchWriter::new(self.common.format, matcher, source, &terms);
        let fits = matcher.find_all(&terms, &mut self.buffers()).all(|found| {
            *result.counts.entry(found.rule().id()).or_default() += 1;
            if !count {
                writer.write(&found, &mut result.text);
            }
            result.text.len() <= HELD_OUTPUT
        });
        if !fits {
            result = empty();
            result.overflow = Some(terms);
        }
        Ok(result)
    }

    /// Writes the matches in `terms`, which were read from `source`, as they are found.
    pub fn write(
        &self,
        matcher: &Matcher,
        source: Source<'_>,
        terms: &Terms,
        counts: &mut Counts,
        out: &mut impl Write,
    ) -> io::Result<()> {
        let (mut writer, mut line) =
            (MatchWriter::new(self.common.format, matcher, source, terms), String::new());
        matcher.find_all(terms, &mut self.buffers()).try_for_each(|found| {
            *counts.entry(found.rule().id()).or_default() += 1;
            line.clear();
            writer.write(&found, &mut line);
            out.write_all(line.as_bytes())
        })
    }
}

/// A bar for large files, where it would not be mixed with the results. It draws only on a terminal.
fn progress_bar(inputs: &[Input], count: bool) -> ProgressBar {
    match inputs.iter().map(Input::size).sum::<Option<u64>>() {
        Some(size) if size > 32 << 20 && (count || !io::stdout().is_terminal()) => {
            let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}");
            ProgressBar::new(size)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        }
        _ => ProgressBar::hidden(),
    }
}
