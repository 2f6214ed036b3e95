//! Pushes terms and frames onto the stack, where the driver keeps all that it is working on.
//!
//! Invariant: making room on the heap moves terms, so no reference is kept in a local across that.

use sapwood_matcher::{Key, Symbol};

use crate::code::{FunctionId, NUMBER, Ref};
use crate::machine::{Fault, Machine, NoRoom, Operands, Run};

/// The free words that the driver asks of the stack before each of its own steps.
pub(super) const STACK_MARGIN: usize = 16;

impl Run<'_> {
    /// Turns the arguments on top of the stack into a frame that enters `function`.
    pub(super) fn push_entry(&mut self, function: FunctionId) {
        let site = self.machine.program.functions[function as usize].entry;
        self.machine.roots.stack.push(NUMBER | site);
    }

    /// The term that `make` makes, which is given as much room as it asks for.
    #[inline]
    pub(super) fn with_room(
        &mut self,
        make: impl Fn(&mut Self) -> Result<Ref, NoRoom>,
    ) -> Result<Ref, Fault> {
        let mut words = 0;
        loop {
            self.reserve(words)?;
            let start = self.machine.heap.next;
            match make(self) {
                Ok(term) => return Ok(term),
                Err(NoRoom(wanted)) => words = 2 * (self.machine.heap.next - start) + wanted,
            }
        }
    }

    /// Pushes a number or a string, and returns the symbol of its type.
    pub(super) fn push_literal(&mut self, key: Key<'_>) -> Result<Symbol, Fault> {
        let term = self.with_room(|run| run.make_leaf(key))?;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        roots.stack.push(term);
        Ok(program.shapes.of(&heap.words, term).symbol)
    }

    /// Replaces the arguments on top of the stack by `symbol` over them, not rewritten.
    #[inline]
    pub(super) fn push_application(&mut self, symbol: Symbol) -> Result<(), Fault> {
        let arity = self.machine.program.signature.arity(symbol) as usize;
        let first_arg = self.machine.roots.stack.len() - arity;
        let term = self.with_room(|run| {
            let args = Operands::from_slice(&run.machine.roots.stack[first_arg..]);
            run.make_application(symbol, &args)
        })?;
        self.machine.roots.truncate(first_arg);
        self.machine.roots.stack.push(term);
        Ok(())
    }
}
