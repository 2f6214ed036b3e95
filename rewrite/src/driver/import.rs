//! Reads any tree onto the heap, from the leaves up, and keeps its sharing.
//!
//! Under the innermost strategy each part is normalised as soon as it is there. That needs the
//! driver's loop, which itself reads in the replies of registered functions. So the caller passes
//! the way back, as a [`Call`].
//!
//! Invariant: the terms that are finished lie on the stack, where the collector finds them.

use hashbrown::HashMap;
use sapwood_matcher::{CanonicalHead, Head, Key, Symbol, Tree};

use super::stack::STACK_MARGIN;
use crate::code::{Delivery, FunctionId, NO_TERM, Ref, Task};
use crate::machine::{Fault, Run};
use crate::options::Reply;

/// Replaces the arguments on top of the stack by the result of a function.
pub(super) type Call<'a> = fn(&mut Run<'a>, FunctionId) -> Result<(), Fault>;

/// What remains to be done in a walk over a tree. A node is `active` if it is to be rewritten.
enum Visit<N> {
    /// Reads a node.
    Enter { node: N, active: bool },
    /// Applies a symbol to the terms on top of the stack.
    Leave { symbol: Symbol, active: bool },
    /// Keeps the term on top of the stack, for when the node with this identity is met again.
    Share { identity: usize, active: bool },
}

impl<'a> Run<'a> {
    /// Pushes a subtree. With `call`, each part is normalised as soon as it is there.
    pub(super) fn import<T: Tree>(
        &mut self,
        tree: &T,
        root: T::Node,
        call: Option<Call<'a>>,
    ) -> Result<(), Fault> {
        let call_if = |active: bool| if active { call } else { None };
        let mut visits = vec![Visit::Enter { node: root, active: call.is_some() }];
        // A shared node can stand both in active places and in frozen ones, with a term for each.
        let mut shared = HashMap::new();
        // Each of the tree's symbols is looked up by its name only once.
        let mut symbols = HashMap::new();
        while let Some(visit) = visits.pop() {
            self.grow_stack(STACK_MARGIN)?;
            let roots = &mut self.machine.roots;
            match visit {
                Visit::Leave { symbol, active } => self.construct(symbol, call_if(active))?,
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
                        head.with_key(signature, |key| self.import_literal(key, call_if(active)))?;
                        continue;
                    };
                    let program = &mut self.machine.program;
                    let (symbol, plan) = symbols.entry(theirs).or_insert_with(|| {
                        let symbol =
                            program.signature.add(signature.name(theirs), signature.arity(theirs));
                        (symbol, program.plan(self.context, symbol))
                    });
                    visits.push(Visit::Leave { symbol: *symbol, active });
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

    /// Pushes an integer or a string; with `call`, its normal form.
    fn import_literal(&mut self, key: Key<'_>, call: Option<Call<'a>>) -> Result<(), Fault> {
        let symbol = self.push_literal(key)?;
        let program = &mut self.machine.program;
        if let Some(call) = call
            && program.plan(self.context, symbol).defined
        {
            let function = program.function(Task::Apply(symbol, Delivery::Return));
            call(self, function)?;
        }
        Ok(())
    }

    /// Replaces the arguments on top of the stack by `symbol` over them; with `call`, by the normal
    /// form of that.
    pub(super) fn construct(
        &mut self,
        symbol: Symbol,
        call: Option<Call<'a>>,
    ) -> Result<(), Fault> {
        let plan = self.machine.program.plan(self.context, symbol);
        if let Some(call) = call
            && plan.defined
        {
            let function = self.machine.program.function(Task::Apply(symbol, Delivery::Return));
            return call(self, function);
        }
        self.push_application(symbol, &plan)
    }

    /// The term, not yet rewritten, that a registered function has given in reply to `args`. It is
    /// `NO_TERM` if the reply names an argument or a term that is not there.
    pub(super) fn import_reply(&mut self, reply: &Reply, args: &[Ref]) -> Result<Ref, Fault> {
        match reply {
            Reply::Int(value) => self.import_literal(Key::Int(value), None)?,
            Reply::Str(text) => self.import_literal(Key::Str(text), None)?,
            Reply::Bool(value) => {
                let symbol = self.machine.program.boolean(*value);
                self.construct(symbol, None)?;
            }
            Reply::Term(terms) => match terms.roots().next() {
                Some(root) => self.import(&**terms, root, None)?,
                None => return Ok(NO_TERM),
            },
            Reply::Argument(index) => return Ok(args.get(*index).copied().unwrap_or(NO_TERM)),
        }
        Ok(self.machine.roots.pop())
    }
}
