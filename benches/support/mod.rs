//! Measures rivals side by side, and prints their ratios.

#![allow(dead_code)] // Each benchmark program uses a part.

pub mod process;
#[path = "../../tests/support/mod.rs"]
mod shared;

use std::hint::black_box;
use std::time::{Duration, Instant};

pub use shared::*;

/// How many times each rival is timed in a race.
const ROUNDS: usize = 15;

/// A name, and a function that does the job once and returns how long that took.
pub type Rival<'a> = (&'a str, &'a mut dyn FnMut() -> Duration);

/// How long `work` takes, not counting the drop of its result.
pub fn time<R>(work: impl FnOnce() -> R) -> Duration {
    let start = Instant::now();
    let result = black_box(work());
    let elapsed = start.elapsed();
    drop(result);
    elapsed
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Calls `round` so many times, and returns the median of each of the figures that it measures.
pub fn medians<const N: usize>(rounds: usize, mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let rounds: Vec<_> = (0..rounds).map(|_| round()).collect();
    std::array::from_fn(|figure| median(rounds.iter().map(|round| round[figure]).collect()))
}

/// The words on the command line other than flags, such as the `--bench` that Cargo adds.
pub fn arguments() -> Vec<String> {
    std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect()
}

/// Runs races, and collects lines for a summary at the end.
pub struct Bench {
    /// Only races whose names contain this are run. It comes from the command line.
    filter: String,
    summary: Vec<String>,
}

impl Bench {
    pub fn new() -> Self {
        let filter = arguments().into_iter().next();
        Bench { filter: filter.unwrap_or_default(), summary: Vec::new() }
    }

    pub fn wants(&self, name: &str) -> bool {
        name.contains(&self.filter)
    }

    /// Runs the rivals in turn, so that noise falls on all alike. Returns their median seconds,
    /// unless the command line filtered them out.
    pub fn race<const N: usize>(&self, name: &str, mut rivals: [Rival<'_>; N]) -> Option<[f64; N]> {
        if !self.wants(name) {
            return None;
        }
        eprintln!("{name}: {}", rivals.each_ref().map(|(name, _)| *name).join(", "));
        Some(medians(ROUNDS, || {
            rivals.each_mut().map(|(_, run)| {
                // Each is timed on its second run, with the processor's caches as it left them.
                run();
                run().as_secs_f64()
            })
        }))
    }

    pub fn report(&mut self, line: String) {
        self.summary.push(line);
    }

    pub fn finish(self) {
        println!("\n{}", self.summary.join("\n"));
    }
}

/// Prefixes every symbol in rules or terms with the number `copy`, so that copies share no symbols.
pub fn rename(text: &str, copy: usize) -> String {
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_' || c == '?';
    let mut renamed = String::new();
    // Each piece is a word, which may be empty, with the character that ends it.
    for piece in text.split_inclusive(|c| !is_in_word(c)) {
        let is_symbol = piece.starts_with(char::is_alphabetic) && piece != "commutative ";
        if is_symbol {
            renamed += &format!("s{copy}");
        }
        renamed += piece;
    }
    renamed
}
