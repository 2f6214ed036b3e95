//! Rewrites independent terms on several threads, and hands the results over in order.
//!
//! Each worker has a machine. It takes a batch of terms and rewrites them, waits until all earlier
//! terms have been handed over, and then takes its *turn* at calling the caller's function.
//!
//! The threads are not rayon's. A result borrows the heap of the machine that made it, and must be
//! handed over in order while later terms are still at work. Rayon has no such stream, so the turns
//! would remain, and its jobs must not wait for one another: a worker whose registered function used
//! rayon could steal a job that waits for that worker's own turn. A pool also fails as a whole if
//! one thread cannot be had, where here the others do its share.
//!
//! Invariant: the caller sees the results of exactly the terms before the first that fails,
//! however many threads there are.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use sapwood_matcher::{Error, Tree};

use crate::compile::Context;
use crate::machine::{Handle, Machine};
use crate::options::Options;
use crate::rewriter::Rewriter;
use crate::view::Normal;

/// Quick terms are taken up to this many at a time, or waiting for turns would cost more than
/// rewriting.
const LARGEST_BATCH: usize = 1024;
/// Batches stay small enough for each thread to get about this many, so that all end together.
const BATCHES_PER_THREAD: usize = 16;
/// A batch is quick while it has taken fewer steps than this. Only after a quick one do they grow.
const QUICK_STEPS: u64 = 1 << 17;

impl Rewriter {
    /// Rewrites each of `nodes` on up to `threads` threads, and gives `visit` their normal forms in
    /// order. It ends at the first term that fails, or the first error of `visit`.
    pub fn rewrite_all<T, E>(
        &mut self,
        tree: &T,
        nodes: &[T::Node],
        threads: usize,
        visit: impl FnMut(&Normal<'_>) -> Result<(), E> + Send,
    ) -> Result<(), E>
    where
        T: Tree<Node: Sync> + Sync,
        E: From<Error> + Send,
    {
        let (machines, Context { matcher, options }) = self.machines_and_context()?;
        // On several threads, a trace would come out of order.
        let threads =
            if options.tracer.is_some() { 1 } else { threads.clamp(1, nodes.len().max(1)) };
        machines.resize_with(machines.len().max(threads), Machine::default);
        let stopped = Arc::new(AtomicBool::new(false));
        let work = Work {
            tree,
            nodes,
            context: Context { matcher, options: &interruptible(options, stopped.clone()) },
            largest_batch: LARGEST_BATCH.min(1 + nodes.len() / (BATCHES_PER_THREAD * threads)),
            taken: AtomicUsize::new(0),
            stopped,
            turn: Mutex::new(Turn { next: 0, visit, error: None }),
            turn_changed: Condvar::new(),
        };
        let (own, others) = machines[..threads].split_at_mut(1);
        thread::scope(|scope| {
            for machine in others {
                // If a thread cannot be had, the others do its share.
                let _refused = thread::Builder::new().spawn_scoped(scope, || work.run(machine));
            }
            work.run(&mut own[0]);
        });
        match work.turn.into_inner().unwrap_or_else(PoisonError::into_inner).error {
            Some(error) => Err(error),
            None => Ok(()),
        }
    }
}

/// `options`, with a watcher that also interrupts the work once `stopped` is set.
fn interruptible(options: &Options, stopped: Arc<AtomicBool>) -> Options {
    let users_watcher = options.watcher.clone();
    let watcher = move |progress| {
        !stopped.load(Ordering::Relaxed)
            && users_watcher.as_ref().is_none_or(|watcher| watcher(progress))
    };
    Options { watcher: Some(Arc::new(watcher)), ..options.clone() }
}

/// What the workers share.
struct Work<'a, T: Tree, F, E> {
    tree: &'a T,
    nodes: &'a [T::Node],
    context: Context<'a>,
    largest_batch: usize,
    /// How many nodes have been given out in batches. It may pass the end.
    taken: AtomicUsize,
    /// Whether an error or a panic has ended the work. It is set only while `turn` is locked.
    stopped: Arc<AtomicBool>,
    turn: Mutex<Turn<F, E>>,
    turn_changed: Condvar,
}

/// What only the worker whose turn it is may use.
struct Turn<F, E> {
    /// The index of the first node whose result has not been handed over.
    next: usize,
    visit: F,
    error: Option<E>,
}

/// The normal forms of some consecutive nodes, which wait to be handed over.
struct Results {
    /// The index of the first of those nodes.
    first: usize,
    held: Vec<Handle>,
    /// The error of the node after them.
    failure: Option<Error>,
}

impl<T, F, E> Work<'_, T, F, E>
where
    T: Tree,
    F: FnMut(&Normal<'_>) -> Result<(), E>,
    E: From<Error>,
{
    /// Works with `machine` until no node is left, or the work is stopped.
    fn run(&self, machine: &mut Machine) {
        let _wake_others = WakeOnExit { work: self };
        let mut size = 1;
        loop {
            let start = self.taken.fetch_add(size, Ordering::Relaxed);
            let batch = start..self.nodes.len().min(start + size);
            let slow_from = machine.totals.steps + QUICK_STEPS;
            if batch.is_empty() || self.run_batch(machine, batch, slow_from).is_break() {
                return;
            }
            let was_quick = machine.totals.steps < slow_from;
            size = if was_quick { self.largest_batch.min(2 * size) } else { 1 };
        }
    }

    /// Rewrites the nodes of `batch` and hands their results over. The batch is slow once the
    /// machine's steps reach `slow_from`.
    fn run_batch(
        &self,
        machine: &mut Machine,
        batch: Range<usize>,
        slow_from: u64,
    ) -> ControlFlow<()> {
        let mut results = Results { first: batch.start, held: Vec::new(), failure: None };
        for index in batch.clone() {
            let node = self.nodes[index];
            match machine.prepare(self.context).and_then(|mut run| run.rewrite(self.tree, node)) {
                Ok(term) => results.held.push(machine.hold(term)),
                Err(error) => results.failure = Some(error),
            }
            // Results are not kept waiting, in memory, behind work that has turned out slow.
            let is_slow = machine.totals.steps >= slow_from;
            if is_slow || results.failure.is_some() || index + 1 == batch.end {
                self.hand_over(machine, &mut results)?;
            }
        }
        ControlFlow::Continue(())
    }

    /// Waits for the turn of `results`, and empties them into the caller's function. Breaks if the
    /// work is stopped, by this or by another worker.
    fn hand_over(&self, machine: &mut Machine, results: &mut Results) -> ControlFlow<()> {
        let must_wait = |turn: &mut Turn<F, E>| turn.next != results.first && !self.is_stopped();
        let waited = self.turn_changed.wait_while(self.lock_turn(), must_wait);
        let mut turn = waited.unwrap_or_else(PoisonError::into_inner);
        if self.is_stopped() {
            return ControlFlow::Break(());
        }
        results.first += results.held.len();
        let visited = results.held.drain(..).try_for_each(|handle| {
            let term = machine.prepare(self.context)?.held(&handle)?;
            (turn.visit)(&machine.store(self.context).term(term))
        });
        turn.next = results.first;
        turn.error = visited.err().or(results.failure.take().map(E::from));
        let failed = turn.error.is_some();
        self.stopped.store(failed, Ordering::Relaxed);
        self.turn_changed.notify_all();
        if failed { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

impl<T: Tree, F, E> Work<'_, T, F, E> {
    fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    fn lock_turn(&self) -> MutexGuard<'_, Turn<F, E>> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Wakes the other workers when one ends. If it ends by a panic in the caller's code, its turn will
/// never be taken, so this stops the work.
struct WakeOnExit<'w, 'a, T: Tree, F, E> {
    work: &'w Work<'a, T, F, E>,
}

impl<T: Tree, F, E> Drop for WakeOnExit<'_, '_, T, F, E> {
    fn drop(&mut self) {
        // With the lock held, no worker can be between looking at the flag and starting to wait.
        let _turn = self.work.lock_turn();
        if thread::panicking() {
            self.work.stopped.store(true, Ordering::Relaxed);
        }
        self.work.turn_changed.notify_all();
    }
}
