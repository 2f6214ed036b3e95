//! What the user has during a long run: a line of progress on a terminal, and Ctrl-C.
//!
//! Invariant: the first Ctrl-C only sets a flag, which the run sees when it next reports its progress.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use sapwood::rewrite::Progress;

use super::failure::status;

/// How long a run must have taken before its progress is shown.
const DELAY: Duration = Duration::from_secs(1);

/// Set by Ctrl-C.
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Makes Ctrl-C stop the run. A second one, before that has happened, ends the program.
pub fn catch_interrupts() {
    INTERRUPTED.store(false, Ordering::Relaxed);
    // A process has one handler, so later calls only clear the flag.
    let _already_set = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(status::INTERRUPTED.into());
        }
    });
}

/// A line with the steps and the memory of a run. It appears on a terminal, after a delay.
pub struct ProgressLine(ProgressBar);

impl ProgressLine {
    pub fn new() -> Self {
        ProgressLine(ProgressBar::hidden())
    }

    /// What a run calls with its progress, to learn whether it may go on.
    pub fn watcher(&self) -> impl Fn(Progress) -> bool + Send + Sync + use<> {
        let line = self.0.clone();
        let start = Instant::now();
        let is_terminal = io::stderr().is_terminal();
        move |Progress { steps, memory, .. }| {
            if is_terminal && steps > 0 && start.elapsed() > DELAY {
                if line.is_hidden() {
                    line.set_style(ProgressStyle::default_spinner());
                    line.set_draw_target(ProgressDrawTarget::stderr());
                }
                let memory = HumanBytes(memory as u64);
                line.set_message(format!("{} steps, {memory}", HumanCount(steps)));
            }
            !INTERRUPTED.load(Ordering::Relaxed)
        }
    }

    /// Takes the line away while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }

    /// Takes the line away for good.
    pub fn clear(self) {
        self.0.finish_and_clear();
    }
}
