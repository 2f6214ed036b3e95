//! Brings terms to normal form, innermost first, on a stack of its own.
//!
//! A frame first has its arguments normalised, then tries its rules, and becomes a node only if none
//! applies. A rule's code runs in the frame of its redex, and the root of its right side takes that
//! frame over. Invariant: the frames that wait are in `frames`, and the current one is not.

use super::automaton::{END, Label};
use super::build::Build;
use super::program::Routine;
use super::state::{Frame, Machine, Next, Root};
use crate::{Error, Head, Symbol};

impl<'p, T: Build> Machine<'p, T> {
    /// The normal form of `symbol` over `children`.
    #[inline(always)]
    pub(super) fn make(
        &mut self,
        tree: &mut T,
        symbol: Symbol,
        children: &[T::Node],
    ) -> Result<T::Node, Error> {
        let examined = self.memory.examine(tree, symbol, children.len(), |index| children[index]);
        if let Some((label, false)) = examined {
            let Some(node) = tree.node(symbol, children) else {
                self.last_routine = None;
                return Err(self.unbuildable(tree, Head::Symbol(symbol), children));
            };
            self.set_label(tree, node, label);
            return Ok(node);
        }
        self.rewrite(tree, symbol, children, examined.map(|(label, _)| label))
    }

    #[inline(never)]
    pub(crate) fn rewrite(
        &mut self,
        tree: &mut T,
        symbol: Symbol,
        children: &[T::Node],
        label: Option<Label>,
    ) -> Result<T::Node, Error> {
        self.begin();
        let mut frame = self.frame(Some(symbol), Root::Missing, children.len());
        frame.is_input = true;
        for &child in children {
            self.push(child);
        }
        let next = frame.start(label);
        self.run(tree, frame, next)
    }

    /// The normal form of one of the caller's nodes.
    #[inline]
    pub(super) fn normalise(&mut self, tree: &mut T, node: T::Node) -> Result<T::Node, Error> {
        if let Some(normal) = self.memory.known(tree, node) {
            return Ok(normal);
        }
        // Callers mostly go in order, so that the children are done, and mostly no rule applies.
        if let Head::Symbol(symbol) = tree.head(node) {
            let arity = self.memory.arity(tree, symbol);
            if let Some((label, false)) =
                self.memory.examine(tree, symbol, arity, |index| tree.child(node, index))
            {
                self.set_label(tree, node, label);
                return Ok(node);
            }
        }
        self.normalise_in_frames(tree, node)
    }

    #[inline(never)]
    pub(super) fn normalise_in_frames(
        &mut self,
        tree: &mut T,
        node: T::Node,
    ) -> Result<T::Node, Error> {
        self.begin();
        let frame = self.open_node(tree, node, true)?;
        self.run(tree, frame, Next::Arguments)
    }

    /// The right side of `routine` at `node`, where its linear pattern fits; `None` if the rule does not apply.
    pub(super) fn apply(
        &mut self,
        tree: &mut T,
        routine: &'p Routine,
        node: T::Node,
    ) -> Result<Option<T::Node>, Error> {
        self.begin();
        self.is_single_step = true;
        tree.focus(node);
        let mut frame = self.open_node(tree, node, false)?;
        frame.source = None;
        let next = self.enter(&mut frame, routine);
        let result = self.run(tree, frame, next)?;
        Ok(if self.is_single_step { Some(result) } else { None })
    }

    fn run(
        &mut self,
        tree: &mut T,
        mut frame: Frame<'p, T::Node>,
        mut next: Next<'p, T::Node>,
    ) -> Result<T::Node, Error> {
        loop {
            next = match next {
                Next::Arguments => self.arguments(tree, &mut frame)?,
                Next::Attempts => self.attempts(tree, &mut frame)?,
                Next::Run(routine) => self.execute(tree, &mut frame, routine)?,
                Next::Return(result) => {
                    let is_same = self.finish(tree, &frame, result);
                    let target = frame.target;
                    let Some(caller) = self.frames.pop() else { return Ok(result) };
                    frame = caller;
                    self.set(target, result);
                    match frame.routine {
                        Some(routine) => Next::Run(routine),
                        None => {
                            frame.finish_argument(is_same);
                            Next::Arguments
                        }
                    }
                }
                Next::Refuse => {
                    self.is_single_step = false;
                    let Root::Present(node) = frame.root else {
                        unreachable!("a single step is taken at a node")
                    };
                    return Ok(node);
                }
            };
        }
    }

    /// Records the result of a frame, and tells whether that is the node which it began with.
    #[inline(always)]
    fn finish(&mut self, tree: &T, frame: &Frame<'p, T::Node>, result: T::Node) -> bool {
        self.top = frame.base;
        let Some(source) = frame.source else { return !frame.has_fired };
        if self.open.pop_if(|position| *position == source).is_some() {
            self.memory.close(source);
        }
        let is_same = tree.position(result) == Some(source);
        if !is_same {
            self.memory.set_normal_form(source, result);
        }
        is_same
    }

    /// Normalises the arguments that need it, and then labels the frame.
    #[inline(always)]
    fn arguments(
        &mut self,
        tree: &mut T,
        frame: &mut Frame<'p, T::Node>,
    ) -> Result<Next<'p, T::Node>, Error> {
        while frame.next < frame.arity {
            let register = frame.base + frame.next;
            let argument = self.registers[register];
            if self.memory.label_if_normal(tree, argument).is_some() {
                frame.finish_argument(true);
            } else if let Some(normal) =
                tree.position(argument).and_then(|position| self.memory.normal_form(position))
            {
                self.registers[register] = normal;
                frame.finish_argument(false);
            } else {
                let callee = self.open_node(tree, argument, frame.is_input)?;
                return Ok(self.call(frame, Frame { target: register, ..callee }));
            }
        }
        let arguments = frame.arguments(&self.registers);
        let label = match (frame.symbol, frame.root) {
            (Some(symbol), _) => self.memory.step(symbol, frame.arity, |memory, index| {
                // A leaf without a position has no stored label, even if its rules have all failed.
                memory
                    .label_if_normal(tree, arguments[index])
                    .or_else(|| memory.leaf_label(tree, arguments[index]))
            }),
            (None, Root::Present(node)) => self.memory.leaf_label(tree, node),
            (None, _) => None,
        };
        let Some(label) = label else {
            return Err(Error::Unsupported("a node that has children must have a position".into()));
        };
        if frame.is_input {
            self.refuel();
            if let Root::Present(node) | Root::Stale(node) = frame.root {
                tree.focus(node);
            }
        }
        Ok(frame.start(Some(label)))
    }

    /// Begins the next rule, or makes the node if none is left.
    #[inline(always)]
    fn attempts(
        &mut self,
        tree: &mut T,
        frame: &mut Frame<'p, T::Node>,
    ) -> Result<Next<'p, T::Node>, Error> {
        let entry = self.memory.attempt(frame.cursor);
        if entry != END
            && let Some(routine) = &self.memory.program.routines[entry as usize - 1]
        {
            frame.cursor += 1;
            return Ok(self.enter(frame, routine));
        }
        let node = self.root(tree, frame)?;
        self.set_label(tree, node, frame.label);
        Ok(Next::Return(node))
    }

    /// Begins the code of a rule.
    #[inline(always)]
    fn enter(&mut self, frame: &mut Frame<'p, T::Node>, routine: &'p Routine) -> Next<'p, T::Node> {
        frame.routine = Some(routine);
        frame.next = 0;
        frame.is_committed = false;
        self.top = frame.base + routine.code.registers as usize;
        Next::Run(routine)
    }
}
