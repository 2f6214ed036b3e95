//! The trait through which every subject is read, in place.

use sapwood_syntax::Int;

use crate::{Key, Signature, Symbol, SymbolTable};

/// What stands at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Head<'a> {
    /// A symbol of the tree's signature. The node has as many children as its arity.
    Symbol(Symbol),
    /// An integer.
    Int(i64),
    /// An integer of any size. It equals the `Int` of the same value for all matching.
    BigInt(&'a Int),
    /// A string.
    Str(&'a str),
}

/// The forms of a [`Head`] that can be compared, whichever tree it came from.
pub trait CanonicalHead {
    /// The same head, with an integer that fits in 64 bits as [`Head::Int`].
    fn normalised(self) -> Self;

    /// Calls `with` on what this head means, given the signature that it is from.
    fn with_key<R>(self, signature: &Signature, with: impl FnOnce(Key<'_>) -> R) -> R;
}

impl CanonicalHead for Head<'_> {
    #[inline]
    fn normalised(self) -> Self {
        match self {
            Head::BigInt(value) => value.to_i64().map_or(self, Head::Int),
            _ => self,
        }
    }

    #[inline]
    fn with_key<R>(self, signature: &Signature, with: impl FnOnce(Key<'_>) -> R) -> R {
        match self {
            Head::Symbol(symbol) => with(signature.key(symbol).unwrap_or(Key::Name("", 0))),
            Head::Int(value) => with(Key::Int(&value.into())),
            Head::BigInt(value) => with(Key::Int(value)),
            Head::Str(text) => with(Key::Str(text)),
        }
    }
}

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

    /// The child of `node` at `index`, which is less than the arity of its symbol.
    fn child(&self, node: Self::Node, index: usize) -> Self::Node;

    /// The children of `node`, from the left. Override this if [`Tree::child`] is not constant-time.
    #[inline]
    fn children(&self, node: Self::Node) -> impl Iterator<Item = Self::Node> {
        let arity = if let Head::Symbol(symbol) = self.head(node) {
            self.signature().arity(symbol)
        } else {
            0
        };
        (0..arity as usize).map(move |index| self.child(node, index))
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
