//! What the engines that run rules share in limiting and watching a long run.

use std::sync::Arc;

/// The default limit on memory, for rewriting and for a store of constraints.
pub const MAX_MEMORY: usize = 1 << 30;

/// How far the rewriting of one term, or the solving of one goal, has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The steps so far.
    pub steps: u64,
    /// The bytes that terms and pending calls take.
    pub memory: usize,
}

/// Makes a report for a [`Watcher`]. It is not a method of [`Progress`], which users only read.
pub fn progress(steps: u64, memory: usize) -> Progress {
    Progress { steps, memory }
}

/// Is told of the progress now and then, and says whether to go on.
pub type Watcher = Arc<dyn Fn(Progress) -> bool + Send + Sync>;
