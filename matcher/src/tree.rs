//! The trait through which every subject is read, in place.

use crate::{Head, Signature};

/// A tree, or a directed acyclic graph, that can be matched where it is.
///
/// The implementing type is whatever is needed to read nodes: an arena, or for trees of boxes a
/// type with no data.
///
/// ```
/// # use sapwood_matcher::{Buffers, Head, Matcher, Signature, Symbol, Tree};
/// enum Op { Add(usize, usize), Number(i64) }
/// struct Function { ops: Vec<Op>, signature: Signature }
///
/// impl Tree for Function {
///     type Node = usize;
///
///     fn signature(&self) -> &Signature {
///         &self.signature
///     }
///     fn head(&self, node: usize) -> Head<'_> {
///         match self.ops[node] {
///             Op::Add(..) => Head::Symbol(Symbol::new(0)),
///             Op::Number(value) => Head::Int(value),
///         }
///     }
///     fn child(&self, node: usize, index: usize) -> usize {
///         match self.ops[node] {
///             Op::Add(left, right) => [left, right][index],
///             Op::Number(_) => unreachable!(),
///         }
///     }
/// }
///
/// let function = Function {
///     ops: vec![Op::Number(7), Op::Number(0), Op::Add(0, 1)],
///     signature: Signature::from_iter([("add", 2)]),
/// };
/// let matcher = Matcher::new("add(?x, 0)")?;
/// let found = matcher.find(&function, 2, &mut Buffers::new()).next().unwrap();
/// assert_eq!((found.node(), found.get("x")), (2, Some(0)));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
pub trait Tree {
    /// A handle to a node: an index or a reference.
    type Node: Copy;

    /// The symbols that [`Tree::head`] returns. It may grow between calls.
    fn signature(&self) -> &Signature;

    /// What stands at `node`.
    fn head(&self, node: Self::Node) -> Head<'_>;

    /// The child of `node` at `index`, which is less than its [arity](Tree::arity).
    fn child(&self, node: Self::Node, index: usize) -> Self::Node;

    /// How many children `node` has. Override this if a symbol is [variadic](Signature::add_variadic);
    /// for any other it must be the symbol's arity.
    #[inline]
    fn arity(&self, node: Self::Node) -> usize {
        crate::state::arity(self.signature(), self.head(node))
    }

    /// The children of `node`, from the left. Override this if [`Tree::child`] is not constant-time.
    #[inline]
    fn children(&self, node: Self::Node) -> impl Iterator<Item = Self::Node> {
        (0..Tree::arity(self, node)).map(move |index| self.child(node, index))
    }

    /// For a node that may have several parents, a number that no other node has, such as its
    /// index or address. Such a node is labelled once, and its matches are reported once.
    #[inline]
    fn identity(&self, node: Self::Node) -> Option<usize> {
        let _ = node;
        None
    }

    /// Whether two subtrees are the same, if the tree can tell without their being walked: a
    /// hash-consed tree compares the handles.
    #[inline]
    fn equal(&self, a: Self::Node, b: Self::Node) -> Option<bool> {
        let _ = (a, b);
        None
    }
}

/// A [`Tree`] whose nodes are numbered, so that their states can be kept in a slice.
///
/// [`Matcher::sweep`](crate::Matcher::sweep) and [`Grammar::sweep`](crate::Grammar::sweep) read it
/// through [`Tree::child`], which should take constant time.
pub trait Arena: Tree {
    /// A number that no other node has. It is an index into the states.
    fn index(&self, node: Self::Node) -> usize;
}
