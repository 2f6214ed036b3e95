//! Measures rivals side by side, and prints their ratios.

#![allow(dead_code)] // Each benchmark program uses a part.

pub mod process;
#[path = "../../tests/support/mod.rs"]
mod shared;

use std::hint::black_box;
use std::time::{Duration, Instant};

pub use shared::*;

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

pub struct Bench {
    /// The command line may name a part of the races to run.
    filter: String,
    summary: Vec<String>,
}

impl Bench {
    pub fn new() -> Self {
        let filter = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
        Bench { filter: filter.unwrap_or_default(), summary: Vec::new() }
    }

    pub fn wants(&self, name: &str) -> bool {
        name.contains(&self.filter)
    }

    /// Runs the rivals in turn, so that noise falls on all alike. Returns their median seconds,
    /// unless the command line filtered them out.
    pub fn race<const N: usize>(&self, name: &str, mut rivals: [Rival<'_>; N]) -> Option<[f64; N]> {
        self.wants(name).then(|| {
            eprintln!("{name}: {}", rivals.each_ref().map(|rival| rival.0).join(", "));
            // Each is timed on its second run, with the processor's caches as it left them.
            let mut round = || rivals.each_mut().map(|(_, run)| [run(), run()][1].as_secs_f64());
            let rounds: Vec<_> = (0..15).map(|_| round()).collect();
            std::array::from_fn(|rival| median(rounds.iter().map(|round| round[rival]).collect()))
        })
    }

    pub fn report(&mut self, line: String) {
        self.summary.push(line);
    }

    pub fn finish(self) {
        println!("\n{}", self.summary.join("\n"));
    }
}

/// Rules or terms with the symbols of a copy of their own.
pub fn rename(text: &str, copy: usize) -> String {
    let word = |c: char| c.is_alphanumeric() || "_?".contains(c);
    let rename =
        |piece: &str| match piece.starts_with(char::is_alphabetic) && piece != "commutative " {
            true => format!("s{copy}{piece}"),
            false => piece.to_owned(),
        };
    text.split_inclusive(|c| !word(c)).map(rename).collect()
}
