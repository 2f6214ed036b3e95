//! Rewrites independent terms on several threads, and hands the results over in order.
//!
//! Invariant: the caller sees the results of exactly the terms before the first that fails,
//! however many threads there are.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use sapwood_matcher::{Error, Tree};

use crate::compile::Context;
use crate::machine::Machine;
use crate::options::Options;
use crate::{Normal, Rewriter};

/// Quick terms are taken this many at a time, or waiting for turns would cost more than rewriting.
const LARGEST_BATCH: usize = 1024;
/// A batch grows only while it takes fewer steps than this.
const QUICK_STEPS: u64 = 1 << 17;

struct Turn<F, E> {
    next: usize,
    visit: F,
    error: Option<E>,
}

/// Wakes the other threads when one ends, even by a panic in the caller's code.
struct Leaving<'a, T>(&'a AtomicBool, &'a Mutex<T>, &'a Condvar);

impl<T> Drop for Leaving<'_, T> {
    fn drop(&mut self) {
        let _turn = self.1.lock();
        self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
        self.2.notify_all();
    }
}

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
        // A trace would come out of order.
        let threads =
            if options.tracer.is_some() { 1 } else { threads.clamp(1, nodes.len().max(1)) };
        machines.resize_with(machines.len().max(threads), Machine::default);
        let (stopped, taken) = (Arc::new(AtomicBool::new(false)), AtomicUsize::new(0));
        let (flag, watcher) = (stopped.clone(), options.watcher.clone());
        let watcher = move |progress| {
            !flag.load(Ordering::Relaxed)
                && watcher.as_ref().is_none_or(|watcher| watcher(progress))
        };
        let context = Context {
            matcher,
            options: &Options { watcher: Some(Arc::new(watcher)), ..options.clone() },
        };
        let (turn, changed) = (Mutex::new(Turn { next: 0, visit, error: None }), Condvar::new());
        let work = |machine: &mut Machine| {
            let (_leaving, mut size) = (Leaving(&stopped, &turn, &changed), 1);
            loop {
                let (start, steps) =
                    (taken.fetch_add(size, Ordering::Relaxed), machine.totals.steps);
                let Some(batch) = nodes
                    .get(start..nodes.len().min(start + size))
                    .filter(|batch| !batch.is_empty())
                else {
                    return;
                };
                let (mut held, mut done) = (Vec::new(), 0);
                while done < batch.len() {
                    let result =
                        machine.prepare(context).and_then(|mut run| run.rewrite(tree, batch[done]));
                    let failure = result.map(|term| held.push(machine.hold(term))).err();
                    done += 1;
                    // Results are not kept waiting, in memory, behind work that has turned out slow.
                    if done < batch.len()
                        && failure.is_none()
                        && machine.totals.steps - steps < QUICK_STEPS
                    {
                        continue;
                    }
                    let first = start + done - held.len() - usize::from(failure.is_some());
                    let waiting = |turn: &mut Turn<_, _>| {
                        turn.next != first && !stopped.load(Ordering::Relaxed)
                    };
                    let turn = turn.lock().unwrap_or_else(PoisonError::into_inner);
                    let mut turn =
                        changed.wait_while(turn, waiting).unwrap_or_else(PoisonError::into_inner);
                    if stopped.load(Ordering::Relaxed) {
                        return;
                    }
                    let visited = held.drain(..).try_for_each(|handle| {
                        let term = machine.prepare(context)?.held(&handle)?;
                        (turn.visit)(&machine.store(context).term(term))
                    });
                    (turn.next, turn.error) =
                        (start + done, visited.err().or(failure.map(E::from)));
                    stopped.store(turn.error.is_some(), Ordering::Relaxed);
                    changed.notify_all();
                    if turn.error.is_some() {
                        return;
                    }
                }
                size = if machine.totals.steps - steps < QUICK_STEPS {
                    (2 * size).min(LARGEST_BATCH).min(1 + nodes.len() / (16 * threads))
                } else {
                    1
                };
            }
        };
        let (own, others) = machines[..threads].split_at_mut(1);
        std::thread::scope(|scope| {
            // If a thread cannot be had, the others do its share.
            others.iter_mut().for_each(|machine| {
                drop(std::thread::Builder::new().spawn_scoped(scope, || work(machine)))
            });
            work(&mut own[0]);
        });
        turn.into_inner().unwrap_or_else(PoisonError::into_inner).error.map_or(Ok(()), Err)
    }
}
