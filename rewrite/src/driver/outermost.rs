//! The leftmost-outermost strategy: a zipper on the stack, which calls the same register code to
//! take each step.
//!
//! A level of the zipper is a term, the argument being visited, and whether it or an ancestor has
//! candidates that failed. Invariant: no rule applies at any level, and all to the left of the
//! focus is in normal form. After a step, the levels whose state changes are tried again, and so
//! are those whose candidates failed, from the outside in.

use crate::code::{Delivery, NUMBER, Ref, Task};
use crate::machine::{Fault, Machine, RETRIED, Run, VISITED};

/// Below the outermost level. A level ends in a flag, which is never this.
const BOTTOM: u32 = u32::MAX;
const CHECKED: u32 = NUMBER + 1;
const LEVEL: usize = 3;

/// What to do with the term on top of the stack.
enum Move {
    Visit,
    /// Go to its first argument from this one on that is open to rewriting; and its flag.
    Descend(usize, bool),
    /// It is in normal form.
    Ascend,
    /// It is the result of a step.
    Stepped,
    /// Try again the level that is this many above it, and those between.
    Retry(usize),
}

impl Run<'_> {
    pub(super) fn begin_outermost(&mut self, term: Ref) -> Result<(), Fault> {
        self.machine.roots.stack.extend([BOTTOM, term]);
        self.travel(Move::Visit)
    }

    /// Goes on after a try, at the focus or else at an ancestor.
    pub(super) fn resume_outermost(&mut self, retried: bool) -> Result<(), Fault> {
        let roots = &mut self.machine.roots;
        let (result, above) = (
            std::mem::take(&mut roots.value),
            if retried { (roots.pop() - NUMBER) as usize } else { 0 },
        );
        if result == 0 {
            return self.travel(if retried {
                Move::Retry(above - 1)
            } else {
                Move::Descend(0, true)
            });
        }
        roots.truncate(roots.stack.len() - 1 - LEVEL * above);
        roots.stack.push(result);
        self.travel(Move::Stepped)
    }

    /// Moves until code must run, or the whole term is in normal form.
    fn travel(&mut self, mut next: Move) -> Result<(), Fault> {
        loop {
            self.grow_stack(16)?;
            let stack = &self.machine.roots.stack;
            let top = stack.len() - 1;
            let (term, flag) = (stack[top], stack[top - 1]);
            let header = self.machine.heap.words[term as usize];
            next = match next {
                Move::Visit | Move::Retry(0) if header % 2 == 1 => Move::Ascend,
                Move::Visit | Move::Retry(0) if self.has_candidates(term) => {
                    return self.try_at(term, &[NUMBER | VISITED]);
                }
                Move::Visit | Move::Retry(0) => Move::Descend(0, false),
                Move::Descend(from, checked) => {
                    let Machine { program, heap, roots, .. } = &mut *self.machine;
                    let plan =
                        program.plan(self.context, program.shapes.list[header as usize].symbol);
                    match (from..plan.arity as usize).find(|&argument| plan.is_active(argument)) {
                        Some(argument) => {
                            let flag = NUMBER + u32::from(checked || flag == CHECKED);
                            roots.stack.extend([
                                NUMBER + argument as u32,
                                flag,
                                heap.words[term as usize + 1 + argument],
                            ]);
                            Move::Visit
                        }
                        None => {
                            // Constants outlive edits, after which they may no longer be normal.
                            heap.words[term as usize] |= u32::from(term as usize >= heap.young);
                            Move::Ascend
                        }
                    }
                }
                Move::Ascend if flag == BOTTOM => {
                    self.machine.roots.truncate(top - 1);
                    self.machine.roots.value = term;
                    return Ok(());
                }
                Move::Ascend => {
                    self.graft(top)?;
                    let argument = self.machine.roots.stack[top - 2] - NUMBER;
                    self.machine.roots.truncate(top - 2);
                    Move::Descend(argument as usize + 1, flag == CHECKED)
                }
                Move::Stepped => {
                    let mut child = top;
                    while let flag = self.machine.roots.stack[child - 1]
                        && flag != BOTTOM
                        && (self.graft(child)? || flag == CHECKED)
                    {
                        child -= LEVEL;
                    }
                    Move::Retry((top - child) / LEVEL)
                }
                Move::Retry(above) => {
                    let (level, stack) = (top - LEVEL * above, &self.machine.roots.stack);
                    let (ancestor, inherited) = (stack[level], stack[level - 1] == CHECKED);
                    let candidates = self.has_candidates(ancestor);
                    self.machine.roots.stack[level + 2] =
                        NUMBER + u32::from(candidates || inherited);
                    if candidates {
                        return self.try_at(ancestor, &[NUMBER + above as u32, NUMBER | RETRIED]);
                    }
                    Move::Retry(above - 1)
                }
            };
        }
    }

    /// Puts the term at this place of the stack into its parent, and tells whether that changes
    /// the parent's state.
    fn graft(&mut self, child: usize) -> Result<bool, Fault> {
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let (parent, argument) =
            (roots.stack[child - LEVEL] as usize, (roots.stack[child - 2] - NUMBER) as usize);
        if heap.words[parent + 1 + argument] == roots.stack[child] {
            return Ok(false);
        }
        let (old, arity) = (
            program.shapes.list[heap.words[parent] as usize],
            program.shapes.layouts[heap.words[parent] as usize],
        );
        let (from, term) = (roots.stack.len(), roots.stack[child]);
        roots.stack.extend(&heap.words[parent + 1..][..arity as usize]);
        roots.stack[from + argument] = term;
        self.construct(old.symbol, false)?;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let (new, old) = (roots.pop(), roots.stack[child - LEVEL]);
        roots.stack[child - LEVEL] = new;
        roots.clean = roots.clean.min(child - LEVEL);
        let state = |term: Ref| program.shapes.list[heap.words[term as usize] as usize].state;
        Ok(state(new) != state(old))
    }

    fn has_candidates(&mut self, term: Ref) -> bool {
        let Machine { program, heap, .. } = &mut *self.machine;
        let header = heap.words[term as usize];
        let plan = program.plan(self.context, program.shapes.list[header as usize].symbol);
        plan.hosted
            || plan.defined
                && {
                    let entry = program.entry(self.context.matcher, header);
                    matches!(&program.functions[entry as usize].task, Task::Try(_, outcome) if !outcome.is_empty())
                }
    }

    /// Calls the code that takes a step at the root of `term`, to return to `frame`.
    fn try_at(&mut self, term: Ref, frame: &[u32]) -> Result<(), Fault> {
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let header = heap.words[term as usize];
        let symbol = program.shapes.list[header as usize].symbol;
        roots.stack.extend(frame);
        match program.is_literal_type(symbol) {
            true => roots.stack.push(term),
            false => roots.stack.extend(
                &heap.words[term as usize + 1..][..program.signature.arity(symbol) as usize],
            ),
        }
        let function = match program.plan(self.context, symbol).hosted {
            true => program.function(Task::Apply(symbol, Delivery::Return)),
            false => program.entry(self.context.matcher, header),
        };
        self.enter(function);
        Ok(())
    }
}
