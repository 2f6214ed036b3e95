//! Reads any tree onto the heap, from the leaves up, and keeps its sharing.
//!
//! Under the innermost strategy each part is normalised as soon as it is there.
//!
//! Invariant: the terms that are finished lie on the stack, where the collector finds them.

use hashbrown::HashMap;
use sapwood_matcher::{CanonicalHead, Head, Key, Symbol, Tree};

use super::stack::STACK_MARGIN;
use crate::code::{Delivery, Task};
use crate::machine::{Fault, Run};

/// What remains to be done in a walk over a tree. A node is `active` if it is to be rewritten.
enum Visit<N> {
    /// Reads a node.
    Enter { node: N, active: bool },
    /// Applies a symbol to the terms on top of the stack.
    Leave { symbol: Symbol, active: bool },
    /// Keeps the term on top of the stack, for when the node with this identity is met again.
    Share { identity: usize, active: bool },
}

impl Run<'_> {
    /// Pushes a subtree. If it is `active`, each part is normalised as soon as it is there.
    pub(super) fn import<T: Tree>(
        &mut self,
        tree: &T,
        root: T::Node,
        active: bool,
    ) -> Result<(), Fault> {
        let mut visits = vec![Visit::Enter { node: root, active }];
        // A shared node can stand both in active places and in frozen ones, with a term for each.
        let mut shared = HashMap::new();
        // Each of the tree's symbols is looked up by its name only once.
        let mut symbols = HashMap::new();
        while let Some(visit) = visits.pop() {
            self.grow_stack(STACK_MARGIN)?;
            let roots = &mut self.machine.roots;
            match visit {
                Visit::Leave { symbol, active } => self.construct(symbol, active)?,
                Visit::Share { identity, active } => {
                    shared.insert((identity, active), roots.shared.len());
                    roots.shared.extend(roots.stack.last());
                }
                Visit::Enter { node, active } => {
                    if let Some(identity) = tree.identity(node) {
                        if let Some(&index) = shared.get(&(identity, active)) {
                            roots.stack.push(roots.shared[index]);
                            continue;
                        }
                        visits.push(Visit::Share { identity, active });
                    }
                    let signature = tree.signature();
                    let head = tree.head(node);
                    let Head::Symbol(theirs) = head else {
                        head.with_key(signature, |key| self.import_literal(key, active))?;
                        continue;
                    };
                    let program = &mut self.machine.program;
                    // A variadic symbol is one of the rewriter's for each number of children.
                    let mut symbol_for = |arity: usize| {
                        let known = symbols.entry((theirs, arity)).or_insert_with(|| {
                            let symbol =
                                program.signature.add(signature.name(theirs), arity as u32);
                            (symbol, program.plan(self.context, symbol))
                        });
                        known.clone()
                    };
                    let (symbol, plan) = symbol_for(tree.arity(node));
                    if plan.collection.as_ref().is_some_and(|plan| plan.kind.is_associative) {
                        let most = self.context.options.max_memory / size_of::<Visit<T::Node>>();
                        let children = flat_children(tree, node, most).ok_or(Fault::Memory)?;
                        visits.push(Visit::Leave { symbol: symbol_for(children.len()).0, active });
                        visits.extend(
                            children.into_iter().rev().map(|node| Visit::Enter { node, active }),
                        );
                        continue;
                    }
                    visits.push(Visit::Leave { symbol, active });
                    let first_child = visits.len();
                    visits.extend(tree.children(node).enumerate().map(|(argument, node)| {
                        Visit::Enter { node, active: active && plan.is_active(argument) }
                    }));
                    assert_eq!(
                        visits.len() - first_child,
                        plan.arity as usize,
                        "a node has as many children as its symbol's arity"
                    );
                    // The last visit is taken first, and arguments must be rewritten from the left.
                    visits[first_child..].reverse();
                }
            }
        }
        Ok(())
    }

    /// Pushes a number or a string; if it is `active`, its normal form.
    fn import_literal(&mut self, key: Key<'_>, active: bool) -> Result<(), Fault> {
        let symbol = self.push_literal(key)?;
        let program = &mut self.machine.program;
        if active && program.plan_of(self.context, symbol).defined {
            let function = program.function(Task::Apply(symbol, Delivery::Return));
            self.call(function)?;
        }
        Ok(())
    }

    /// Replaces the arguments on top of the stack by `symbol` over them; if it is `active`, by the normal
    /// form of that.
    pub(super) fn construct(&mut self, mut symbol: Symbol, active: bool) -> Result<(), Fault> {
        let plan = self.machine.program.plan_of(self.context, symbol);
        if active && plan.defined {
            // The function for a collection takes that, and not its arguments.
            if let Some(whole) = plan.collection.as_ref().map(|plan| plan.kind.symbol) {
                self.push_application(symbol)?;
                symbol = whole;
            }
            let function = self.machine.program.function(Task::Apply(symbol, Delivery::Return));
            return self.call(function);
        }
        self.push_application(symbol)
    }
}

/// The children of an associative application, with those of the nested ones in their places. So the
/// result does not depend on how it is bracketed. `None` if that takes more than `most` nodes.
fn flat_children<T: Tree>(tree: &T, root: T::Node, most: usize) -> Option<Vec<T::Node>> {
    let name = |node| {
        if let Head::Symbol(symbol) = tree.head(node) {
            Some(tree.signature().name(symbol))
        } else {
            None
        }
    };
    let mut children = Vec::new();
    let mut pending = vec![root];
    for _ in 0..most {
        let Some(node) = pending.pop() else {
            children.reverse();
            return Some(children);
        };
        if name(node) == name(root) {
            pending.extend(tree.children(node));
        } else {
            children.push(node);
        }
    }
    None
}
