//! Equality of two subtrees, as written or modulo commutativity.
//!
//! Invariant: shared nodes are not walked twice, so a graph costs its size and not its unfolding.

use hashbrown::{HashMap, HashSet};
use sapwood_syntax::Declarations;
use sapwood_tables::Lists;
use smallvec::SmallVec;

use crate::{CanonicalHead, Head, Tree};

/// A search of a subtree starts to note its shared nodes after so many.
const UNRECORDED_VISITS: usize = 256;

/// Empties a vector of nodes and keeps its allocation, if the two types are laid out alike.
pub(crate) fn recycle<A, B>(mut vector: Vec<A>) -> Vec<B> {
    vector.clear();
    vector.into_iter().map_while(|_| None).collect()
}

/// The working memory for comparing subtrees.
#[derive(Clone, Debug)]
pub struct Equality<N> {
    /// The subtrees that are still to be compared.
    pairs: Vec<(N, N)>,
    /// The pairs of shared nodes that have been met, by their identities.
    compared: HashSet<(usize, usize)>,
}

impl<N> Default for Equality<N> {
    fn default() -> Self {
        Equality { pairs: Vec::new(), compared: HashSet::new() }
    }
}

impl<N> Equality<N> {
    pub(crate) fn recycle<M>(self) -> Equality<M> {
        Equality { pairs: recycle(self.pairs), compared: self.compared }
    }
}

impl<N: Copy> Equality<N> {
    /// Whether the subtrees are equal, in the sense that `declarations` give.
    #[inline]
    pub fn equal<T: Tree<Node = N>>(
        &mut self,
        tree: &T,
        declarations: &Declarations,
        a: N,
        b: N,
    ) -> bool {
        self.equal_as_written(tree, a, b)
            || declarations.equality_is_commutative() && commutes(tree, declarations, a, b)
    }

    #[inline(always)]
    pub(crate) fn equal_as_written<T: Tree<Node = N>>(&mut self, tree: &T, a: N, b: N) -> bool {
        tree.equal(a, b).unwrap_or_else(|| self.same(tree, a, b))
    }

    /// Whether some subtree of `whole` is written as `part` is.
    pub(crate) fn occurs<T: Tree<Node = N>>(&mut self, tree: &T, whole: N, part: N) -> bool {
        let head = tree.head(part).normalised();
        any_subtree(tree, whole, |node| {
            tree.head(node).normalised() == head && self.equal_as_written(tree, node, part)
        })
    }

    #[inline(never)]
    fn same<T: Tree<Node = N>>(&mut self, tree: &T, a: N, b: N) -> bool {
        self.pairs.clear();
        self.compared.clear();
        self.pairs.push((a, b));
        while let Some((a, b)) = self.pairs.pop() {
            // The tree may know about two nodes below though it did not about the roots.
            match tree.equal(a, b) {
                Some(true) => continue,
                Some(false) => return false,
                None => {}
            }
            if let (Some(a), Some(b)) = (tree.identity(a), tree.identity(b))
                && (a == b || !self.compared.insert((a, b)))
            {
                continue;
            }
            let head = tree.head(a).normalised();
            if head != tree.head(b).normalised() {
                return false;
            }
            if tree.signature().is_variadic(head)
                && tree.children(a).count() != tree.children(b).count()
            {
                return false;
            }
            self.pairs.extend(tree.children(a).zip(tree.children(b)));
        }
        true
    }
}

/// Whether `test` holds for `root` or for some node below it. A shared node is tested once.
pub(crate) fn any_subtree<T: Tree>(
    tree: &T,
    root: T::Node,
    mut test: impl FnMut(T::Node) -> bool,
) -> bool {
    let mut pending = SmallVec::<[T::Node; 16]>::from_slice(&[root]);
    let mut seen = HashSet::new();
    let mut visits = 0;
    while let Some(node) = pending.pop() {
        // Most terms are small, and are walked sooner than a set is made.
        visits += 1;
        if visits > UNRECORDED_VISITS && tree.identity(node).is_some_and(|node| !seen.insert(node))
        {
            continue;
        }
        if test(node) {
            return true;
        }
        pending.extend(tree.children(node));
    }
    false
}

/// Whether two subtrees differ only in the order of commutative arguments.
///
/// Each subtree gets a number from its head and the numbers of its children, with those of
/// commutative arguments sorted. So the two are equal exactly if their numbers are.
#[cold]
fn commutes<T: Tree>(tree: &T, declarations: &Declarations, a: T::Node, b: T::Node) -> bool {
    if tree.head(a).normalised() != tree.head(b).normalised() || sizes_differ(tree, a, b) {
        return false;
    }
    let mut heads = HashMap::new();
    let mut shared = HashMap::new();
    let mut numbers = Lists::default();
    // A node is on the stack before its children, and again after them with where their numbers start in `done`.
    let mut stack = vec![(a, None), (b, None)];
    let mut done = Vec::new();
    while let Some((node, first_child)) = stack.pop() {
        let identity = tree.identity(node);
        let Some(from) = first_child else {
            match identity.and_then(|identity| shared.get(&identity)) {
                Some(&number) => done.push(number),
                None => {
                    stack.push((node, Some(done.len())));
                    stack.extend(tree.children(node).map(|child| (child, None)));
                }
            }
            continue;
        };
        let head = tree.head(node).normalised();
        // The children were taken from the right, so the first two are last.
        if let (Head::Symbol(symbol), [.., second, first]) = (head, &mut done[from..])
            && first > second
            && declarations.is_commutative(tree.signature().name(symbol))
        {
            std::mem::swap(first, second);
        }
        let next = heads.len() as u32;
        done.push(*heads.entry(head).or_insert(next));
        let number = numbers.intern(&done[from..]);
        done.truncate(from);
        done.push(number);
        if let Some(identity) = identity {
            shared.insert(identity, number);
        }
    }
    done[0] == done[1]
}

/// Whether two subtrees are known to differ in size. Both are counted in step, so that this costs
/// only the smaller. It gives up at a node that may be shared.
fn sizes_differ<T: Tree>(tree: &T, a: T::Node, b: T::Node) -> bool {
    let mut stacks = [vec![a], vec![b]];
    loop {
        for stack in &mut stacks {
            let Some(node) = stack.pop().filter(|&node| tree.identity(node).is_none()) else {
                return false;
            };
            stack.extend(tree.children(node));
        }
        if stacks.iter().any(Vec::is_empty) {
            return !stacks.iter().all(Vec::is_empty);
        }
    }
}
