//! The library's traits for derived trees, and the short ways to simplify them.

use super::boxed::Loan;
use super::part::{Kind, as_parts, head_for};
use super::reflection::{Construct, Field, Label as Content, Variants, Visitor};
use super::target::number_of;
use super::{Boxed, Graph, Part, Subtree};
use crate::simplify::automaton::Label;
use crate::simplify::state::Machine;
use crate::simplify::{Build, Pass};
use crate::state::arity;
use crate::{Arena, Error, Head, Signature, Symbol, Tree};

/// The signature of an enum with `#[derive(Tree)]`.
pub fn signature<E: Variants>() -> &'static Signature {
    &E::symbols().signature
}

impl<'e, E: Variants> Tree for &'e E {
    type Node = Subtree<'e, E>;

    #[inline]
    fn signature(&self) -> &Signature {
        signature::<E>()
    }

    #[inline]
    fn head(&self, part: Self::Node) -> Head<'_> {
        part.head()
    }

    #[inline]
    fn child(&self, part: Self::Node, index: usize) -> Self::Node {
        part.child(index)
    }

    #[inline]
    fn arity(&self, part: Self::Node) -> usize {
        if E::HAS_VECTORS { part.arity() } else { arity(self.signature(), part.head()) }
    }

    #[inline]
    fn identity(&self, part: Self::Node) -> Option<usize> {
        part.node().filter(|_| E::MAY_SHARE).map(|node| std::ptr::from_ref(node).addr())
    }

    #[inline]
    fn equal(&self, a: Self::Node, b: Self::Node) -> Option<bool> {
        a.equal(b)
    }
}

/// Implements the traits for a type that keeps its nodes in a field `store`.
macro_rules! stored_tree {
    ($tree:ty $(, $parameter:ident)?) => {
        impl<E: Variants $(, $parameter)?> Tree for $tree {
            type Node = Part<E::Index>;

            #[inline]
            fn signature(&self) -> &Signature {
                signature::<E>()
            }

            #[inline(always)]
            fn head(&self, part: Self::Node) -> Head<'_> {
                self.store.head(part)
            }

            #[inline(always)]
            fn child(&self, part: Self::Node, index: usize) -> Self::Node {
                self.store.child(part, index)
            }

            #[inline]
            fn arity(&self, part: Self::Node) -> usize {
                if E::HAS_VECTORS { self.store.arity(part) } else { arity(self.signature(), self.head(part)) }
            }

            #[inline]
            fn identity(&self, part: Self::Node) -> Option<usize> {
                part.position()
            }

            #[inline(always)]
            fn equal(&self, a: Self::Node, b: Self::Node) -> Option<bool> {
                self.store.equal(a, b)
            }
        }

        impl<E: Construct $(, $parameter)?> Build for $tree {
            #[inline(always)]
            fn position(&self, part: Self::Node) -> Option<usize> {
                part.position()
            }

            #[inline(always)]
            fn node(&mut self, symbol: Symbol, children: &[Self::Node]) -> Option<Self::Node> {
                self.store.make(number_of::<E>(symbol)?, children, self.store.focus)
            }

            #[inline(always)]
            fn literal(&mut self, literal: Head<'_>) -> Option<Self::Node> {
                self.store.literal(literal)
            }

            fn rebuild(&mut self, part: Self::Node, children: &[Self::Node]) -> Option<Self::Node> {
                self.store.remake(part, children)
            }

            #[inline]
            fn focus(&mut self, part: Self::Node) {
                self.store.focus = part.position().or(self.store.focus);
            }
        }
    };
}

stored_tree!(Graph<E, D>, D);
stored_tree!(Boxed<E>);

impl<E: Variants, D> Arena for Graph<E, D> {
    #[inline]
    fn index(&self, part: Self::Node) -> usize {
        Self::state_index(part)
    }
}

/// What a result is if no variant can hold it.
const LEAF: &str = "the literal or the payload that is the result";

/// Simplifies a value that is about to be added to a graph, if that can be done without adding it.
struct Examiner<'e, 'p, E: Construct, D> {
    machine: &'e mut Machine<'p, Graph<E, D>>,
    graph: &'e mut Graph<E, D>,
}

enum Verdict<I> {
    /// The value is in normal form.
    Normal(Label),
    /// The rules have been tried, with this result.
    Made(Result<Part<I>, Error>),
    /// It must be added first.
    Undecided,
}

impl<E: Construct, D> Visitor<E> for Examiner<'_, '_, E, D> {
    type Output = Verdict<E::Index>;

    #[inline(always)]
    fn node<const ARITY: usize>(
        self,
        content: Content<'_>,
        fields: [Field<'_, E>; ARITY],
        has_skipped: bool,
    ) -> Self::Output {
        let Examiner { machine, graph } = self;
        let memory = &mut machine.memory;
        let is_inert = |label: &Label| label.attempts == 0;
        let symbol = match head_for::<E>(content) {
            Head::Symbol(symbol) => symbol,
            literal => {
                return memory
                    .head_label(graph, literal)
                    .filter(is_inert)
                    .map_or(Verdict::Undecided, Verdict::Normal);
            }
        };
        let label = memory.step(
            symbol,
            ARITY,
            #[inline(always)]
            |memory, index| match fields[index] {
                Field::Index(child) => memory.label(E::position(child)),
                Field::Leaf(content) => {
                    memory.head_label(graph, head_for::<E>(content)).filter(is_inert)
                }
                Field::Pointer(_) => None,
            },
        );
        let Some(label) = label else { return Verdict::Undecided };
        let children = as_parts(&fields);
        let is_worth_trying = memory.is_worth_trying(
            symbol,
            label,
            #[inline(always)]
            |a, b| match children {
                Some(children) => memory.may_be_equal(graph, children[a], children[b]),
                None => true,
            },
        );
        if !is_worth_trying {
            return Verdict::Normal(label);
        }
        match children {
            Some(children) if !has_skipped => {
                // This value has no skipped field to hand on.
                graph.store.focus = None;
                Verdict::Made(machine.rewrite(graph, symbol, &children, Some(label)))
            }
            _ => Verdict::Undecided,
        }
    }
}

impl<E: Construct, D> Pass<'_, Graph<E, D>> {
    /// The normal form of the node at `index`, which stays as it is.
    pub fn simplify_at(
        &mut self,
        graph: &mut Graph<E, D>,
        index: E::Index,
    ) -> Result<E::Index, Error> {
        let normal = self.normalise(graph, Part::new(Kind::Node(E::position(index))))?;
        graph.index_of(normal).ok_or_else(|| self.machine.no_node(LEAF))
    }

    /// A smart constructor: adds `node` to `graph`, and returns its normal form. If that is an
    /// older node, the graph does not grow.
    ///
    /// # Panics
    /// If a child of `node` is not in `graph`, or the type of index cannot name another node.
    #[inline]
    pub fn push(&mut self, graph: &mut Graph<E, D>, node: E) -> Result<E::Index, Error> {
        self.check_signature(graph)?;
        match node.visit(Examiner { machine: &mut self.machine, graph }) {
            Verdict::Normal(label) => {
                let index = graph.push(node);
                self.machine.memory.set_label(E::position(index), label);
                Ok(index)
            }
            Verdict::Made(made) => graph.index_of(made?).ok_or_else(|| self.machine.no_node(LEAF)),
            Verdict::Undecided => {
                let index = graph.push(node);
                self.simplify_last(graph, index)
            }
        }
    }

    #[inline(never)]
    fn simplify_last(
        &mut self,
        graph: &mut Graph<E, D>,
        index: E::Index,
    ) -> Result<E::Index, Error> {
        let position = E::position(index);
        let normal = self.simplify_at(graph, index)?;
        if E::position(normal) != position && graph.nodes().len() == position + 1 {
            graph.store.nodes.pop();
            self.machine.memory.forget(position);
        }
        Ok(normal)
    }
}

impl<E: Construct + Clone> Pass<'_, Boxed<E>> {
    /// Brings a tree of boxes to normal form where it is. After an error, or a panic in a host
    /// function, the tree is as it was.
    pub fn simplify(&mut self, tree: &mut E) -> Result<(), Error> {
        self.reset();
        let mut loan = Loan::new(tree);
        let tree = loan.tree();
        let root = tree.root();
        let normal = self.normalise(tree, root)?;
        if tree.replace(root, normal) { Ok(()) } else { Err(self.machine.no_node(LEAF)) }
    }
}
