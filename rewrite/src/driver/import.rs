//! Terms onto the heap from any tree, also from the graph in which a held term was parked.
//!
//! Invariant: the terms that are finished lie on the stack, where the collector finds them.

use std::sync::PoisonError;

use hashbrown::HashMap;
use sapwood_matcher::{CanonicalHead, Error, Head, Key, Signature, Symbol, SymbolTable, Tree};

use crate::code::{Delivery, Ref, Task};
use crate::machine::roots::{Graph, Node, Place};
use crate::machine::{Fault, Handle, Machine, Run};
use crate::options::{Reply, Strategy};

struct Parked<'a>(&'a Graph, &'a Signature);

impl Tree for Parked<'_> {
    type Node = u32;

    fn signature(&self) -> &Signature {
        self.1
    }

    fn head(&self, node: u32) -> Head<'_> {
        match &self.0.nodes[node as usize].0 {
            Node::Symbol(symbol) => Head::Symbol(*symbol),
            Node::Int(value) => Head::BigInt(value),
            Node::Str(text) => Head::Str(text),
        }
    }

    fn child(&self, node: u32, index: usize) -> u32 {
        self.0.children[self.0.nodes[node as usize].1 as usize + index]
    }

    fn identity(&self, node: u32) -> Option<usize> {
        Some(node as usize)
    }
}

enum Visit<N> {
    /// A node, and whether it is open to rewriting.
    Enter(N, bool),
    Leave(Symbol, bool),
    /// The term on top of the stack is that of a shared node.
    Share(usize, bool),
}

impl Run<'_> {
    /// The normal form of a subtree of any tree.
    pub fn rewrite<T: Tree>(&mut self, tree: &T, root: T::Node) -> Result<Ref, Error> {
        let innermost = self.context.options.strategy == Strategy::Innermost;
        self.job(|run| {
            run.import(tree, root, innermost)
                .and_then(|()| if innermost { Ok(()) } else { run.normalise() })
        })
    }

    /// The normal form of `name` over held terms.
    pub fn apply(&mut self, name: &str, args: &[&Handle]) -> Result<Ref, Error> {
        let slots = args.iter().map(|handle| self.slot(handle)).collect::<Result<Vec<_>, _>>()?;
        let symbol = self.machine.program.signature.add(name, args.len() as u32);
        let innermost = self.context.options.strategy == Strategy::Innermost;
        self.job(|run| {
            let roots = &mut run.machine.roots;
            roots.stack.extend(slots.iter().map(|&slot| roots.slots[slot].0));
            run.construct(symbol, innermost)
                .and_then(|()| if innermost { Ok(()) } else { run.normalise() })
        })
    }

    /// The slot of a held term, after bringing it to its normal form if the rules have changed.
    pub fn slot(&mut self, handle: &Handle) -> Result<usize, Error> {
        if handle.0.owner != self.machine.id.get() {
            return Err(Error::Unsupported("this term is held by another rewriter".into()));
        }
        loop {
            let place = handle.0.place.lock().unwrap_or_else(PoisonError::into_inner).clone();
            match place {
                Place::Slot(slot) => return Ok(slot),
                Place::Parked(graph, node) => {
                    // The signature only grows, so a copy from any time since then will do.
                    let signature = match self.machine.parked_with.take() {
                        Some(signature)
                            if signature.bound() == self.machine.program.signature.bound() =>
                        {
                            signature
                        }
                        _ => self.machine.program.signature.clone(),
                    };
                    let term = self.rewrite(&Parked(&graph, &signature), node);
                    self.machine.parked_with = Some(signature);
                    self.machine.roots.hold(term?, &handle.0);
                }
            }
        }
    }

    pub(super) fn import_reply(&mut self, reply: &Reply) -> Result<Ref, Fault> {
        match reply {
            Reply::Int(value) => self.push_literal(Key::Int(value), false)?,
            Reply::Str(text) => self.push_literal(Key::Str(text), false)?,
            Reply::Bool(value) => {
                let symbol =
                    self.machine.program.signature.add(if *value { "true" } else { "false" }, 0);
                self.construct(symbol, false)?;
            }
            Reply::Term(terms) => match terms.roots().next() {
                Some(root) => self.import(&**terms, root, false)?,
                None => return Ok(0),
            },
            Reply::Argument(_) => return Ok(0),
        }
        Ok(self.machine.roots.pop())
    }

    /// Pushes a subtree; if it is `active`, normalising each part as soon as it is there.
    fn import<T: Tree>(&mut self, tree: &T, root: T::Node, active: bool) -> Result<(), Fault> {
        let (mut visits, mut shared, mut symbols) =
            (vec![Visit::Enter(root, active)], HashMap::new(), HashMap::new());
        while let Some(visit) = visits.pop() {
            self.grow_stack(16)?;
            let roots = &mut self.machine.roots;
            match visit {
                Visit::Leave(symbol, active) => self.construct(symbol, active)?,
                Visit::Share(identity, active) => {
                    shared.insert((identity, active), roots.shared.len());
                    roots.shared.extend(roots.stack.last());
                }
                Visit::Enter(node, active) => {
                    let identity = tree.identity(node);
                    if let Some(&index) =
                        identity.and_then(|identity| shared.get(&(identity, active)))
                    {
                        roots.stack.push(roots.shared[index]);
                        continue;
                    }
                    visits.extend(identity.map(|identity| Visit::Share(identity, active)));
                    let head = tree.head(node);
                    let Head::Symbol(theirs) = head else {
                        head.with_key(tree.signature(), |key| self.push_literal(key, active))?;
                        continue;
                    };
                    let program = &mut self.machine.program;
                    let (symbol, plan) = symbols.entry(theirs).or_insert_with(|| {
                        let symbol = program
                            .signature
                            .add(tree.signature().name(theirs), tree.signature().arity(theirs));
                        (symbol, program.plan(self.context, symbol))
                    });
                    visits.push(Visit::Leave(*symbol, active));
                    let from = visits.len();
                    visits.extend(
                        tree.children(node)
                            .enumerate()
                            .map(|(at, child)| Visit::Enter(child, active && plan.is_active(at))),
                    );
                    assert_eq!(
                        visits.len() - from,
                        plan.arity as usize,
                        "a node has as many children as its symbol's arity"
                    );
                    visits[from..].reverse();
                }
            }
        }
        Ok(())
    }

    fn push_literal(&mut self, key: Key<'_>, active: bool) -> Result<(), Fault> {
        // Making room can retire headers, so the words are made again after it.
        let len = self.machine.program.literal(self.context.matcher, key).len();
        self.reserve(len)?;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let words = program.literal(self.context.matcher, key);
        let symbol = program.shapes.list[words[0] as usize].symbol;
        roots.stack.push(heap.push(words));
        if active && program.plan(self.context, symbol).defined {
            let function = program.function(Task::Apply(symbol, Delivery::Return));
            self.call(function)?;
        }
        Ok(())
    }

    /// Replaces the arguments on top of the stack by `symbol` over them; if `active`, by its normal form.
    pub(super) fn construct(&mut self, symbol: Symbol, active: bool) -> Result<(), Fault> {
        let plan = self.machine.program.plan(self.context, symbol);
        if active && plan.defined {
            let function = self.machine.program.function(Task::Apply(symbol, Delivery::Return));
            return self.call(function);
        }
        self.reserve(1 + plan.arity as usize)?;
        let Machine { program, heap, roots, .. } = &mut *self.machine;
        let from = roots.stack.len() - plan.arity as usize;
        let args = &roots.stack[from..];
        let header = match &plan.dense {
            Some(dense) => dense.transition.get(|argument| heap.words[args[argument] as usize]),
            None => program.step(
                self.context.matcher,
                symbol,
                args.iter().map(|&arg| heap.words[arg as usize]),
            ),
        };
        if args.is_empty() {
            // Until there is room for it, a new constant's place may look like a young term's.
            let term = program.constant(&[header]);
            self.reserve(0)?;
            self.machine.roots.stack.push(term);
            return Ok(());
        }
        let term = heap.push([header].into_iter().chain(args.iter().copied()));
        roots.truncate(from);
        roots.stack.push(term);
        Ok(())
    }
}
