//! The leftmost-outermost strategy: a zipper on the stack, which calls the same register code to
//! take each step.
//!
//! The term on top of the stack is the *focus*. Below it lies one level for each of its ancestors:
//! that term, the number of the argument being visited, and a flag. With the focus on `b` in
//! `f(a, g(b))`, the stack is:
//!
//! ```text
//! BOTTOM   f(a, g(b))  1  flag   g(b)  0  flag   b
//! ```
//!
//! The flag tells whether that term or one of its ancestors has candidates that failed. A step below
//! can make their conditions hold without changing their state.
//!
//! Invariant: no rule applies at any level, and all to the left of the focus is in normal form.
//! After a step, the levels whose state changes are tried again, and so are those whose candidates
//! failed, from the outside in.

use super::stack::STACK_MARGIN;
use crate::code::{Delivery, Header, NO_TERM, NUMBER, Ref, Task};
use crate::machine::{DriverFrame, Fault, Machine, Run};

/// The two values of a level's flag, which are numbers so that the collector passes over them.
const NONE_FAILED: u32 = NUMBER;
const SOME_FAILED: u32 = NUMBER + 1;
/// Lies below the whole term, where any other term has its parent's flag.
const BOTTOM: u32 = u32::MAX;

/// How far below a term on the stack lie its parent's flag, its own number as an argument, and its
/// parent.
const FLAG: usize = 1;
const ARGUMENT: usize = 2;
const LEVEL: usize = 3;

/// This bit is set in the header of a term that is known to be in normal form.
const NORMAL: Header = 1;

fn flag(some_failed: bool) -> u32 {
    if some_failed { SOME_FAILED } else { NONE_FAILED }
}

/// What to do next with the focus.
enum Move {
    /// Try to take a step at it.
    Visit,
    /// Go to its first argument from `from` on that is open to rewriting. If `failed`, it or an
    /// ancestor has candidates that failed.
    Descend { from: usize, failed: bool },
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
        self.machine.roots.stack.extend([BOTTOM, term]);
        self.travel(Move::Visit)
    }

    /// Goes on after code has tried to take a step at the focus.
    pub(super) fn resume_at_focus(&mut self) -> Result<(), Fault> {
        match std::mem::take(&mut self.machine.roots.value) {
            NO_TERM => self.travel(Move::Descend { from: 0, failed: true }),
            result => self.replace(0, result),
        }
    }

    /// Goes on after code has tried to take a step at an ancestor, whose distance is on the stack.
    pub(super) fn resume_at_ancestor(&mut self) -> Result<(), Fault> {
        let levels = (self.machine.roots.pop() - NUMBER) as usize;
        match std::mem::take(&mut self.machine.roots.value) {
            NO_TERM => self.travel(Move::Retry { levels: levels - 1 }),
            result => self.replace(levels, result),
        }
    }

    /// Puts the result of a step in place of the term so many levels above the focus, and goes on
    /// from there.
    fn replace(&mut self, levels: usize, result: Ref) -> Result<(), Fault> {
        let roots = &mut self.machine.roots;
        roots.truncate(roots.stack.len() - 1 - LEVEL * levels);
        roots.stack.push(result);
        self.travel(Move::Propagate)
    }

    /// Moves until code must run, or the whole term is in normal form.
    fn travel(&mut self, mut next: Move) -> Result<(), Fault> {
        loop {
            self.grow_stack(STACK_MARGIN)?;
            let stack = &self.machine.roots.stack;
            let focus = stack.len() - 1;
            let term = stack[focus];
            let parent_flag = stack[focus - FLAG];
            next = match next {
                Move::Visit | Move::Retry { levels: 0 } => {
                    if self.machine.heap.words[term as usize] & NORMAL != 0 {
                        Move::Ascend
                    } else if self.has_candidates(term) {
                        return self.try_step(term, &[DriverFrame::Visited.word()]);
                    } else {
                        Move::Descend { from: 0, failed: false }
                    }
                }
                Move::Descend { from, failed } => {
                    self.descend(term, from, failed || parent_flag == SOME_FAILED)
                }
                Move::Ascend if parent_flag == BOTTOM => {
                    self.machine.roots.truncate(focus - FLAG);
                    self.machine.roots.value = term;
                    return Ok(());
                }
                Move::Ascend => {
                    self.graft(focus)?;
                    let roots = &mut self.machine.roots;
                    let argument = (roots.stack[focus - ARGUMENT] - NUMBER) as usize;
                    roots.truncate(focus - ARGUMENT);
                    Move::Descend { from: argument + 1, failed: parent_flag == SOME_FAILED }
                }
                Move::Propagate => Move::Retry { levels: self.propagate(focus)? },
                Move::Retry { levels } => {
                    let at = focus - LEVEL * levels;
                    let ancestor = stack[at];
                    let failed_above = stack[at - FLAG] == SOME_FAILED;
                    let has_candidates = self.has_candidates(ancestor);
                    // If this level is still there after the try, its candidates have failed.
                    self.machine.roots.stack[at + LEVEL - FLAG] =
                        flag(has_candidates || failed_above);
                    if has_candidates {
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
    fn descend(&mut self, term: Ref, from: usize, some_failed: bool) -> Move {
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let place = term as usize;
        let symbol = program.shapes.list[heap.words[place] as usize].symbol;
        let plan = program.plan(self.context, symbol);
        if let Some(argument) = (from..plan.arity as usize).find(|&at| plan.is_active(at)) {
            let child = heap.words[place + 1 + argument];
            roots.stack.extend([NUMBER + argument as u32, flag(some_failed), child]);
            return Move::Visit;
        }
        // Constants are not marked: they outlive edits, after which they may no longer be normal.
        if place >= heap.young {
            heap.words[place] |= NORMAL;
        }
        Move::Ascend
    }

    /// Grafts the focus into its ancestors, as far up as the step can matter. Returns how many
    /// levels must be tried again.
    #[inline]
    fn propagate(&mut self, focus: usize) -> Result<usize, Fault> {
        let mut child = focus;
        loop {
            let parent_flag = self.machine.roots.stack[child - FLAG];
            if parent_flag == BOTTOM {
                break;
            }
            // Above a parent whose state stays, only a level with failed candidates can be
            // affected.
            let state_changed = self.graft(child)?;
            if !state_changed && parent_flag != SOME_FAILED {
                break;
            }
            child -= LEVEL;
        }
        Ok((focus - child) / LEVEL)
    }

    /// Puts the term at this index of the stack into its parent, and tells whether that changes
    /// the parent's state. The parent may be shared, so a copy takes its place.
    fn graft(&mut self, child: usize) -> Result<bool, Fault> {
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let parent = roots.stack[child - LEVEL] as usize;
        let argument = (roots.stack[child - ARGUMENT] - NUMBER) as usize;
        let term = roots.stack[child];
        if heap.words[parent + 1 + argument] == term {
            return Ok(false);
        }
        let symbol = program.shapes.list[heap.words[parent] as usize].symbol;
        let plan = program.plan(self.context, symbol);
        let first_arg = roots.stack.len();
        roots.stack.extend(&heap.words[parent + 1..][..plan.arity as usize]);
        roots.stack[first_arg + argument] = term;
        self.push_application(symbol, &plan)?;

        // The old parent may have moved meanwhile, so it is read from the stack again.
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let new = roots.pop();
        let old = std::mem::replace(&mut roots.stack[child - LEVEL], new);
        roots.mark_changed(child - LEVEL);
        let state = |term: Ref| program.shapes.list[heap.words[term as usize] as usize].state;
        Ok(state(new) != state(old))
    }

    /// Whether some rule or registered function may apply at the root of `term`.
    fn has_candidates(&mut self, term: Ref) -> bool {
        let Machine { program, heap, .. } = &mut *self.machine;
        let header = heap.words[term as usize];
        let plan = program.plan(self.context, program.shapes.list[header as usize].symbol);
        if plan.hosted {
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
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let header = heap.words[term as usize];
        let symbol = program.shapes.list[header as usize].symbol;
        roots.stack.extend(frame);
        if program.is_literal_type(symbol) {
            roots.stack.push(term);
        } else {
            let arity = program.signature.arity(symbol) as usize;
            roots.stack.extend(&heap.words[term as usize + 1..][..arity]);
        }
        // Only the symbol's own function asks a registered function before it tries the rules.
        let function = if program.plan(self.context, symbol).hosted {
            program.function(Task::Apply(symbol, Delivery::Return))
        } else {
            program.entry(self.context.matcher, header)
        };
        self.push_entry(function);
        Ok(())
    }
}
