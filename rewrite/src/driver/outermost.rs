//! The leftmost-outermost strategy: a zipper on the stack, which calls the same register code to
//! take each step.
//!
//! The term on top of the stack is the *focus*. Below it lies one level for each of its ancestors:
//! that term, the number of the argument being visited, and a *horizon*. With the focus on `b` in
//! `f(a, g(b))`, the stack is:
//!
//! ```text
//! BOTTOM   f(a, g(b))  1  horizon   g(b)  0  horizon   b
//! ```
//!
//! A rule whose pattern matches may fail for a repeated variable or a condition. A step below can
//! change that without changing the state, but only a step as near as the failed tests have looked. The
//! horizon is the deepest place on the stack where a step matters to that term or one of its ancestors.
//!
//! Invariant: no rule applies at any level, and all to the left of the focus is in normal form.
//! After a step, the levels whose state changes are tried again, and so are those within whose
//! horizon it was, from the outside in.

use super::stack::STACK_MARGIN;
use crate::code::{Delivery, Header, NO_TERM, NUMBER, Ref, Task};
use crate::machine::{DriverFrame, Fault, Machine, Run};

/// Horizons are numbers, so that the collector passes over them. No place is within the first of
/// these, and every place is within the second.
const NO_HORIZON: u32 = NUMBER;
const WIDEST_HORIZON: u32 = u32::MAX - 1;
/// Lies below the whole term, where any other term has its parent's horizon.
const BOTTOM: u32 = u32::MAX;

/// How far below a term on the stack lie its parent's horizon, its own number as an argument, and its
/// parent.
const HORIZON: usize = 1;
const ARGUMENT: usize = 2;
const LEVEL: usize = 3;

/// This bit is set in the header of a term that is known to be in normal form.
const NORMAL: Header = 1;

/// The horizon that just takes in this index of the stack.
fn horizon_at(index: usize) -> u32 {
    u32::try_from(index.saturating_add(NUMBER as usize)).unwrap_or(u32::MAX).min(WIDEST_HORIZON)
}

/// The horizon of the ancestors of the term at this index of the stack.
fn horizon_above(stack: &[u32], index: usize) -> u32 {
    match stack[index - HORIZON] {
        BOTTOM => NO_HORIZON,
        horizon => horizon,
    }
}

/// What to do next with the focus.
enum Move {
    /// Try to take a step at it.
    Visit,
    /// Go to its first argument from `from` on that is open to rewriting.
    Descend { from: usize, horizon: u32 },
    /// Go to its parent, as it is in normal form.
    Ascend,
    /// Bring its ancestors up to date, as it is the result of a step.
    Propagate,
    /// Try again the ancestor that is so many levels above it, then those between, then itself.
    Retry { levels: usize },
}

impl Run<'_> {
    /// Arranges for the normal form of `term` to be returned to the top frame.
    pub(super) fn begin_outermost(&mut self, term: Ref) -> Result<(), Fault> {
        // This may be for a condition, whose own tests have looked so deep already.
        let inspected = NUMBER | self.machine.inspected_depth;
        self.machine.roots.stack.extend([inspected, BOTTOM, term]);
        self.travel(Move::Visit)
    }

    /// Goes on after code has tried to take a step at the focus.
    pub(super) fn resume_at_focus(&mut self) -> Result<(), Fault> {
        match std::mem::take(&mut self.machine.roots.value) {
            NO_TERM => {
                let horizon = self.horizon_after_failure(self.machine.roots.stack.len() - 1);
                self.travel(Move::Descend { from: 0, horizon })
            }
            result => self.replace(0, result),
        }
    }

    /// Goes on after code has tried to take a step at an ancestor, whose distance is on the stack.
    pub(super) fn resume_at_ancestor(&mut self) -> Result<(), Fault> {
        let levels = (self.machine.roots.pop() - NUMBER) as usize;
        match std::mem::take(&mut self.machine.roots.value) {
            NO_TERM => {
                let at = self.machine.roots.stack.len() - 1 - LEVEL * levels;
                self.machine.roots.stack[at + LEVEL - HORIZON] = self.horizon_after_failure(at);
                self.travel(Move::Retry { levels: levels - 1 })
            }
            result => self.replace(levels, result),
        }
    }

    /// The horizon of the term at this index of the stack, whose candidates have just failed.
    fn horizon_after_failure(&self, index: usize) -> u32 {
        let machine = &*self.machine;
        let depth = machine.program.deepest_variable.saturating_add(machine.inspected_depth);
        let own = horizon_at(index.saturating_add(LEVEL.saturating_mul(depth as usize)));
        own.max(horizon_above(&machine.roots.stack, index))
    }

    /// Puts the result of a step in place of the term so many levels above the focus, and goes on
    /// from there.
    fn replace(&mut self, levels: usize, result: Ref) -> Result<(), Fault> {
        let roots = &mut self.machine.roots;
        roots.truncate(roots.stack.len() - 1 - LEVEL * levels);
        roots.stack.push(result);
        if !self.machine.program.has_collections() {
            return self.travel(Move::Propagate);
        }
        // A collection may be reordered, flattened or lost, so the search begins again at the root. It passes
        // over what is marked as normal.
        loop {
            let focus = self.machine.roots.stack.len() - 1;
            if self.machine.roots.stack[focus - HORIZON] == BOTTOM {
                return self.travel(Move::Visit);
            }
            self.graft(focus)?;
            self.machine.roots.truncate(focus - ARGUMENT);
        }
    }

    /// Moves until code must run, or the whole term is in normal form.
    fn travel(&mut self, mut next: Move) -> Result<(), Fault> {
        loop {
            self.grow_stack(STACK_MARGIN)?;
            let stack = &self.machine.roots.stack;
            let focus = stack.len() - 1;
            let term = stack[focus];
            let is_whole = stack[focus - HORIZON] == BOTTOM;
            let horizon = horizon_above(stack, focus);
            next = match next {
                Move::Visit | Move::Retry { levels: 0 } => {
                    if self.header(term) & NORMAL != 0 {
                        Move::Ascend
                    } else if self.has_candidates(term) {
                        return self.try_step(term, &[DriverFrame::Visited.word()]);
                    } else {
                        Move::Descend { from: 0, horizon }
                    }
                }
                Move::Descend { from, horizon } => self.descend(term, from, horizon),
                Move::Ascend if is_whole => {
                    self.machine.roots.truncate(focus - HORIZON);
                    self.machine.inspected_depth = self.machine.roots.pop() - NUMBER;
                    self.machine.roots.value = term;
                    return Ok(());
                }
                Move::Ascend => {
                    self.graft(focus)?;
                    let roots = &mut self.machine.roots;
                    let argument = (roots.stack[focus - ARGUMENT] - NUMBER) as usize;
                    roots.truncate(focus - ARGUMENT);
                    Move::Descend { from: argument + 1, horizon }
                }
                Move::Propagate => Move::Retry { levels: self.propagate(focus)? },
                Move::Retry { levels } => {
                    let at = focus - LEVEL * levels;
                    let ancestor = stack[at];
                    // The horizon grows again if the candidates at this level fail.
                    self.machine.roots.stack[at + LEVEL - HORIZON] = horizon_above(stack, at);
                    if self.has_candidates(ancestor) {
                        let frame = [NUMBER + levels as u32, DriverFrame::Retried.word()];
                        return self.try_step(ancestor, &frame);
                    }
                    Move::Retry { levels: levels - 1 }
                }
            };
        }
    }

    /// Moves the focus from `term` to its first active argument from `from` on. If there is none,
    /// `term` is in normal form.
    #[inline]
    fn descend(&mut self, term: Ref, from: usize, horizon: u32) -> Move {
        let arity = self.machine.store(self.context).arity(term);
        let Machine { program, heap, .. } = &mut *self.machine;
        let place = term as usize;
        let symbol = program.shapes.of(&heap.words, term).symbol;
        let plan = program.plan_of(self.context, symbol);
        if let Some(argument) = (from..arity).find(|&at| plan.is_active(at)) {
            let child = self.machine.store(self.context).argument(term, argument);
            self.machine.roots.stack.extend([NUMBER + argument as u32, horizon, child]);
            return Move::Visit;
        }
        // Constants are not marked: they outlive edits, after which they may no longer be normal.
        if place >= heap.young && term < NUMBER {
            heap.words[place] |= NORMAL;
        }
        Move::Ascend
    }

    /// Grafts the focus into its ancestors, as far up as the step can matter. Returns how many
    /// levels must be tried again.
    #[inline]
    fn propagate(&mut self, focus: usize) -> Result<usize, Fault> {
        let mut child = focus;
        // This is the highest term that has been replaced, or whose state has changed.
        let mut changed = focus;
        loop {
            let horizon = self.machine.roots.stack[child - HORIZON];
            if horizon == BOTTOM {
                break;
            }
            // Above a parent whose state stays, only a level whose failed tests have looked as deep
            // as the change can be affected.
            if self.graft(child)? {
                changed = child - LEVEL;
            } else if horizon < horizon_at(changed) {
                break;
            }
            child -= LEVEL;
        }
        Ok((focus - child) / LEVEL)
    }

    /// Puts the term at this index of the stack into its parent, and tells whether that changes
    /// the parent's state. The parent may be shared, so a copy takes its place.
    fn graft(&mut self, child: usize) -> Result<bool, Fault> {
        let stack = &self.machine.roots.stack;
        let parent = stack[child - LEVEL] as usize;
        let argument = (stack[child - ARGUMENT] - NUMBER) as usize;
        let term = stack[child];
        if self.machine.store(self.context).argument(parent as Ref, argument) == term {
            return Ok(false);
        }
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let symbol = program.shapes.list[heap.words[parent] as usize].symbol;
        if let Some(kind) =
            program.plan_of(self.context, symbol).collection.as_ref().map(|plan| plan.kind)
        {
            let new = self.with_room(|run| {
                let stack = &run.machine.roots.stack;
                run.with_element(&kind, stack[child - LEVEL], argument, stack[child])
            })?;
            self.machine.roots.stack[child - LEVEL] = new;
            self.machine.roots.mark_changed(child - LEVEL);
            return Ok(true);
        }
        let arity = program.signature.arity(symbol) as usize;
        let first_arg = roots.stack.len();
        roots.stack.extend(&heap.words[parent + 1..][..arity]);
        roots.stack[first_arg + argument] = term;
        self.push_application(symbol)?;

        // The old parent may have moved meanwhile, so it is read from the stack again.
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let new = roots.pop();
        let old = std::mem::replace(&mut roots.stack[child - LEVEL], new);
        roots.mark_changed(child - LEVEL);
        let state = |term: Ref| program.shapes.list[heap.words[term as usize] as usize].state;
        Ok(state(new) != state(old))
    }

    fn header(&self, term: Ref) -> Header {
        self.machine.program.shapes.header(&self.machine.heap.words, term)
    }

    /// Whether some rule or registered function may apply at the root of `term`.
    fn has_candidates(&mut self, term: Ref) -> bool {
        let header = self.header(term);
        let program = &mut self.machine.program;
        let plan = program.plan_of(self.context, program.shapes.list[header as usize].symbol);
        if plan.host.is_some() || (plan.defined && plan.collection.is_some()) {
            return true;
        }
        if !plan.defined {
            return false;
        }
        let entry = program.entry(self.context.matcher, header);
        let task = &program.functions[entry as usize].task;
        matches!(task, Task::Try(_, candidates) if !candidates.is_empty())
    }

    /// Pushes `frame`, and above it a call of the code that takes a step at the root of `term`.
    fn try_step(&mut self, term: Ref, frame: &[u32]) -> Result<(), Fault> {
        let header = self.header(term);
        self.machine.inspected_depth = 0;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let symbol = program.shapes.list[header as usize].symbol;
        roots.stack.extend(frame);
        if program.takes_whole_term(symbol) {
            roots.stack.push(term);
        } else {
            let arity = program.signature.arity(symbol) as usize;
            roots.stack.extend(&heap.words[term as usize + 1..][..arity]);
        }
        // Only the symbol's own function asks a registered function before it tries the rules.
        let plan = program.plan_of(self.context, symbol);
        let function = if plan.host.is_some() || plan.collection.is_some() {
            program.function(Task::Apply(symbol, Delivery::Return))
        } else {
            program.entry(self.context.matcher, header)
        };
        self.push_entry(function);
        Ok(())
    }
}
