//! Streams files of terms through the tables, a chunk to a thread, and prints the matches in order.
//!
//! Invariant: where the chunks are cut does not depend on the threads, and so nor does the output.

use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};
use rayon::prelude::*;
use sapwood::{Buffers, Error, Matcher, Matches, Substitution, Term, Terms};
use sapwood_matcher::TableAccess;
use sapwood_syntax::{Chunk, Chunks, Source};

use super::failure::Outcome;
use super::input::{ChunkErrors, Input, Variables, read_terms};
use super::lines::{Counts, MatchWriter, write_counts};
use super::options::Common;

/// About how many bytes of terms a thread takes at a time.
const CHUNK_SIZE: usize = 128 << 10;

/// A batch has this many chunks for each thread.
const CHUNKS_PER_THREAD: usize = 4;

/// A thread holds this much output. A chunk that has more is written as it is matched, in its turn.
const HELD_OUTPUT: usize = 8 << 20;

/// A progress bar is shown for more input than this many bytes.
const LARGE_INPUT: u64 = 32 << 20;

/// What a search prints.
#[derive(Clone, Copy, Default)]
pub struct Listing {
    /// Whether it is a line for each rule with how often it matched, and not one for each match.
    pub counts: bool,
    /// Whether each different substitution is a match of its own.
    pub all_bindings: bool,
    pub roots_only: bool,
}

impl Listing {
    /// Counts the matches in `terms`. If they are listed, it gives each to `write`, and stops when that
    /// returns `false`. It tells whether it came to the end.
    fn each_match(
        self,
        matcher: &Matcher,
        terms: &Terms,
        buffers: &mut Buffers<Term>,
        counts: &mut Counts,
        mut write: impl FnMut(&Substitution<'_, Terms>) -> bool,
    ) -> Result<bool, Error> {
        let mut take = |matches: Matches<'_, '_, Terms>| {
            if self.counts && !self.all_bindings {
                for found in matches.checked() {
                    *counts.entry(found?.rule_id()).or_default() += 1;
                }
                return Ok(true);
            }
            let substitutions: Box<dyn Iterator<Item = _>> = match self.all_bindings {
                true => Box::new(matches.substitutions()),
                false => Box::new(matches.first_substitutions()),
            };
            for substitution in substitutions {
                let substitution: Substitution<'_, Terms> = substitution?;
                *counts.entry(substitution.rule_id()).or_default() += 1;
                if !self.counts && !write(&substitution) {
                    return Ok(false);
                }
            }
            Ok::<_, Error>(true)
        };
        if !self.roots_only {
            return take(matcher.find_all(terms, buffers));
        }
        for root in terms.roots() {
            if !take(matcher.find_at(terms, root, buffers))? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

/// How much was searched, and how much was found.
#[derive(Default)]
struct Tally {
    terms: usize,
    nodes: usize,
    counts: Counts,
}

impl Tally {
    fn add(&mut self, other: Tally) {
        self.terms += other.terms;
        self.nodes += other.nodes;
        for (rule, count) in other.counts {
            *self.counts.entry(rule).or_default() += count;
        }
    }
}

/// What a thread made of one chunk.
struct Searched {
    tally: Tally,
    output: ChunkOutput,
}

enum ChunkOutput {
    /// The lines to print.
    Held(String),
    /// These terms are to be matched in their turn, as their lines are too many to hold or a limit was
    /// reached. Their matches have not been counted.
    Deferred(Box<Terms>),
}

/// The threads, and the buffers that they keep from one run to the next.
pub struct Search<'c> {
    common: &'c Common,
    pool: rayon::ThreadPool,
    /// There is one for each thread, so no lock is ever waited for.
    buffers: Vec<Mutex<Buffers<Term>>>,
}

/// One run over some inputs.
struct Run<'a> {
    search: &'a Search<'a>,
    matcher: &'a Matcher,
    listing: Listing,
    progress: ProgressBar,
    total: Tally,
    errors: ChunkErrors,
}

impl<'c> Search<'c> {
    pub fn new(common: &'c Common) -> Outcome<Self> {
        Ok(Search {
            common,
            pool: common.pool()?,
            buffers: (0..common.jobs()).map(|_| Mutex::default()).collect(),
        })
    }

    /// The calling thread's buffers. The main thread borrows the first, while the pool is idle.
    fn buffers(&self) -> MutexGuard<'_, Buffers<Term>> {
        let thread = self.pool.current_thread_index().unwrap_or(0);
        self.buffers[thread].lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Matches every term of `inputs`, and prints what `listing` asks for.
    pub fn run(
        &self,
        matcher: &Matcher,
        inputs: &[Input],
        listing: Listing,
        out: &mut impl Write,
    ) -> Outcome {
        let mut run = Run {
            search: self,
            matcher,
            listing,
            progress: progress_bar(inputs, listing),
            total: Tally::default(),
            errors: ChunkErrors::default(),
        };
        for input in inputs {
            run.search_input(input, out)?;
        }
        run.progress.finish_and_clear();
        run.errors.finish()?;
        if listing.counts {
            write_counts(self.common.format, matcher, &run.total.counts, out)?;
        }
        out.flush()?;
        self.common.report_stats(|| self.stats(matcher, &run.total));
        Ok(())
    }

    /// The lines for `--stats`.
    fn stats(&self, matcher: &Matcher, total: &Tally) -> String {
        let Tally { terms, nodes, counts } = total;
        let matches: u64 = counts.values().sum();
        let all_buffers = self.buffers.iter().filter_map(|buffers| buffers.lock().ok());
        let cached: usize = all_buffers.map(|buffers| buffers.cache_size()).sum();
        let tables = matcher.stats();
        format!("{tables}cache-bytes: {cached}\nterms: {terms}\nnodes: {nodes}\nmatches: {matches}")
    }

    /// Writes the matches in `terms`, which were read from `source`, as they are found. It adds them
    /// to `counts`.
    pub fn write_matches(
        &self,
        matcher: &Matcher,
        source: Source<'_>,
        terms: &Terms,
        listing: Listing,
        counts: &mut Counts,
        out: &mut impl Write,
    ) -> Outcome {
        let mut writer = MatchWriter::new(self.common.format, matcher, source, terms);
        let mut line = String::new();
        let mut written = Ok(());
        listing.each_match(matcher, terms, &mut self.buffers(), counts, |found| {
            line.clear();
            writer.write(found, &mut line);
            written = out.write_all(line.as_bytes());
            written.is_ok()
        })?;
        Ok(written?)
    }
}

impl Run<'_> {
    /// Searches one input, a batch of chunks at a time.
    fn search_input(&mut self, input: &Input, out: &mut impl Write) -> Outcome {
        let name = input.name();
        let stream = self.progress.wrap_read(input.open()?);
        let mut chunks = Chunks::new(stream, self.matcher.format(), CHUNK_SIZE);
        let batch_size = CHUNKS_PER_THREAD * self.search.buffers.len();
        let mut read_batch =
            || chunks.by_ref().take(batch_size).collect::<io::Result<Vec<Chunk>>>();
        let mut next_batch = read_batch();
        loop {
            let batch = next_batch.map_err(|error| input.error(error))?;
            if batch.is_empty() || self.errors.is_full() {
                return Ok(());
            }
            let search_batch = || -> Vec<_> {
                batch.par_iter().map(|chunk| self.search_chunk(chunk.source(&name))).collect()
            };
            // The next batch is read while this one is searched.
            let results;
            (next_batch, results) = self.search.pool.join(&mut read_batch, search_batch);
            for (chunk, result) in batch.iter().zip(results) {
                if let Some(searched) = self.errors.admit(result)? {
                    self.print_chunk(chunk.source(&name), searched, out)?;
                }
            }
        }
    }

    /// Reads and matches the terms of one chunk, on a thread of the pool.
    fn search_chunk(&self, source: Source<'_>) -> Result<Searched, Error> {
        let Run { search, matcher, listing, .. } = *self;
        let terms = read_terms(source, matcher.rule_set().declarations(), Variables::Refused)?;
        let mut tally =
            Tally { terms: terms.roots().len(), nodes: terms.nodes().len(), counts: Counts::new() };
        // One thread gains nothing by holding its lines, and would make them twice if they are many.
        if search.buffers.len() == 1 && !listing.counts {
            return Ok(Searched { tally, output: ChunkOutput::Deferred(Box::new(terms)) });
        }
        let mut writer = MatchWriter::new(search.common.format, matcher, source, &terms);
        let mut text = String::new();
        // The search stops as soon as its lines are too many to hold.
        let fits = listing.each_match(
            matcher,
            &terms,
            &mut search.buffers(),
            &mut tally.counts,
            |found| {
                writer.write(found, &mut text);
                text.len() <= HELD_OUTPUT
            },
        );
        if !matches!(fits, Ok(true)) {
            tally.counts.clear();
            return Ok(Searched { tally, output: ChunkOutput::Deferred(Box::new(terms)) });
        }
        Ok(Searched { tally, output: ChunkOutput::Held(text) })
    }

    /// Prints a chunk's matches, and adds them to the total.
    fn print_chunk(
        &mut self,
        source: Source<'_>,
        searched: Searched,
        out: &mut impl Write,
    ) -> Outcome {
        self.total.add(searched.tally);
        match searched.output {
            ChunkOutput::Held(text) => Ok(out.write_all(text.as_bytes())?),
            ChunkOutput::Deferred(terms) => self.search.write_matches(
                self.matcher,
                source,
                &terms,
                self.listing,
                &mut self.total.counts,
                out,
            ),
        }
    }
}

/// A bar for large files, where it would not be mixed with the results. It draws only on a terminal.
fn progress_bar(inputs: &[Input], listing: Listing) -> ProgressBar {
    // The sum is `None` if any input is a stream.
    let total_size: Option<u64> = inputs.iter().map(Input::size).sum();
    let would_mix = !listing.counts && io::stdout().is_terminal();
    match total_size {
        Some(size) if size > LARGE_INPUT && !would_mix => {
            let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes}");
            ProgressBar::new(size)
                .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        }
        _ => ProgressBar::hidden(),
    }
}
