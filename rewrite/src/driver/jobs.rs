//! The jobs that the public interface gives a machine, each of which normalises one term.
//!
//! Invariant: a reference that a job returns is good only until the next job, unless it is held.

use sapwood_matcher::{Error, Signature, SymbolTable, Tree};

use crate::code::Ref;
use crate::machine::{Fault, Handle, Location, Run};
use crate::options::Strategy;

impl Run<'_> {
    /// The normal form of a subtree of any tree.
    pub fn rewrite<T: Tree>(&mut self, tree: &T, root: T::Node) -> Result<Ref, Error> {
        self.normalising_job(|run, active| run.import(tree, root, active))
    }

    /// The normal form of `name` over held terms.
    pub fn apply(&mut self, name: &str, args: &[&Handle]) -> Result<Ref, Error> {
        // Finding a slot can be a job of its own, so no term is read until all slots are known.
        let slots = args.iter().map(|handle| self.slot(handle)).collect::<Result<Vec<_>, _>>()?;
        let symbol = self.machine.program.signature.add(name, args.len() as u32);
        self.normalising_job(|run, active| {
            let roots = &mut run.machine.roots;
            for slot in slots {
                roots.stack.push(roots.held(slot));
            }
            run.construct(symbol, active)
        })
    }

    /// A held term, in its normal form under the rules as they are now.
    pub fn held(&mut self, handle: &Handle) -> Result<Ref, Error> {
        let slot = self.slot(handle)?;
        Ok(self.machine.roots.held(slot))
    }

    /// The normal form of the term that `push` puts on the stack. Under the innermost strategy
    /// `push` is told to normalise it on the way, and under the outermost that comes afterwards.
    fn normalising_job(
        &mut self,
        push: impl FnOnce(&mut Self, bool) -> Result<(), Fault>,
    ) -> Result<Ref, Error> {
        self.job(|run| {
            let innermost = run.context.options.strategy == Strategy::Innermost;
            push(run, innermost)?;
            if innermost { Ok(()) } else { run.normalise() }
        })
    }

    /// The slot of a held term, after bringing it to its normal form if the rules have changed.
    fn slot(&mut self, handle: &Handle) -> Result<usize, Error> {
        if handle.owner() != self.machine.id.get() {
            return Err(Error::Unsupported("this term is held by another rewriter".into()));
        }
        // A parked term gets a slot in the first turn, and the second turn finds it there.
        loop {
            match handle.location() {
                Location::Slot(slot) => return Ok(slot),
                Location::Parked { graph, node } => {
                    let signature = self.take_parked_signature();
                    let term = self.rewrite(&graph.as_tree(&signature), node);
                    self.machine.parked_signature = Some(signature);
                    self.machine.roots.hold(term?, handle);
                }
            }
        }
    }

    /// A copy of the program's signature, which a parked graph can borrow while the program changes.
    fn take_parked_signature(&mut self) -> Signature {
        let current = &self.machine.program.signature;
        match self.machine.parked_signature.take() {
            // The signature only grows, so a copy of the same size is up to date.
            Some(copy) if copy.bound() == current.bound() => copy,
            _ => current.clone(),
        }
    }
}
