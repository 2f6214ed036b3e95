//! A long run as its user has it: a line of progress on a terminal, and Ctrl-C.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{HumanBytes, HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use sapwood::rewrite::Progress;

/// Set by Ctrl-C.
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Makes Ctrl-C stop the run. A second one, before that has happened, ends the program.
pub fn catch_interrupts() {
    INTERRUPTED.store(false, Ordering::Relaxed);
    let _already_set = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}

/// It appears after a second.
pub struct Line(ProgressBar);

impl Line {
    pub fn new() -> Self {
        Line(ProgressBar::hidden())
    }

    /// What a run calls with its progress, to learn whether it may go on.
    pub fn watcher(&self) -> impl Fn(Progress) -> bool + Send + Sync + use<> {
        let (line, start, terminal) = (self.0.clone(), Instant::now(), io::stderr().is_terminal());
        move |Progress { steps, memory, .. }| {
            if terminal && steps > 0 && start.elapsed() > Duration::from_secs(1) {
                if line.is_hidden() {
                    line.set_style(ProgressStyle::default_spinner());
                    line.set_draw_target(ProgressDrawTarget::stderr());
                }
                line.set_message(format!(
                    "{} steps, {}",
                    HumanCount(steps),
                    HumanBytes(memory as u64)
                ));
            }
            !INTERRUPTED.load(Ordering::Relaxed)
        }
    }

    /// Takes the line away while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }

    pub fn clear(self) {
        self.0.finish_and_clear();
    }
}
