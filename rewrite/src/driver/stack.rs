//! Pushes terms and frames onto the stack, where the driver keeps all that it is working on.
//!
//! Invariant: making room on the heap moves terms, so no reference is kept in a local across that.

use sapwood_matcher::{Key, Symbol};

use crate::code::{FunctionId, NUMBER};
use crate::compile::Plan;
use crate::machine::{Fault, Machine, Run};

/// The free words that the driver asks of the stack before each of its own steps.
pub(super) const STACK_MARGIN: usize = 16;

impl Run<'_> {
    /// Turns the arguments on top of the stack into a frame that enters `function`.
    pub(super) fn push_entry(&mut self, function: FunctionId) {
        let site = self.machine.program.functions[function as usize].entry;
        self.machine.roots.stack.push(NUMBER | site);
    }

    /// Pushes an integer or a string, and returns the symbol of its type.
    pub(super) fn push_literal(&mut self, key: Key<'_>) -> Result<Symbol, Fault> {
        // Making room can free headers, so the words are made again after it.
        let len = self.machine.program.literal(self.context.matcher, key).len();
        self.reserve(len)?;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let words = program.literal(self.context.matcher, key);
        let header = words[0];
        roots.stack.push(heap.push(words));
        Ok(program.shapes.list[header as usize].symbol)
    }

    /// Replaces the arguments on top of the stack by `symbol` over them, not rewritten.
    #[inline]
    pub(super) fn push_application(&mut self, symbol: Symbol, plan: &Plan) -> Result<(), Fault> {
        self.reserve(1 + plan.arity as usize)?;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let first_arg = roots.stack.len() - plan.arity as usize;
        let args = &roots.stack[first_arg..];
        let header = match &plan.dense {
            Some(dense) => dense.transition.get(|argument| heap.words[args[argument] as usize]),
            None => {
                let headers = args.iter().map(|&arg| heap.words[arg as usize]);
                program.step(self.context.matcher, symbol, headers)
            }
        };
        if args.is_empty() {
            // A term with no arguments is made once, among the constants. Until there is room for
            // it there, its place may look like a young term's, so it is pushed only afterwards.
            let term = program.constant(&[header]);
            self.reserve(0)?;
            self.machine.roots.stack.push(term);
            return Ok(());
        }
        let term = heap.push([header].into_iter().chain(args.iter().copied()));
        roots.truncate(first_arg);
        roots.stack.push(term);
        Ok(())
    }
}
