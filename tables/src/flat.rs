//! Subjects as flat arrays in prefix order, laid out for labelling without a branch per node.
//!
//! An *edge* is a number for one argument place of one symbol. If `f` has edges 1 and 2 and `g` has
//! edge 3, the term `f(g(a), b)` is stored as:
//!
//! ```text
//! node      0  1  2  3
//! symbol    f  g  a  b
//! parent    0  0  1  0
//! edge      0  1  3  2
//! end       4  3  3  4
//! ```
//!
//! Invariant, which the unchecked labelling loop relies on: in the finished terms each node's
//! symbol is declared, its children number exactly that symbol's arity, and each child names its
//! parent and the edge for its own place. A root is its own parent, along edge 0.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::Unique;

/// How a node hangs from its parent.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub parent: u32,
    /// Which argument place of which symbol the node fills.
    pub edge: u32,
}

/// A sequence of terms over densely numbered symbols.
#[derive(Clone, Debug)]
pub struct Flat {
    pub(crate) id: Unique,
    symbols: Vec<u32>,
    pub(crate) links: Vec<Link>,
    /// For each node, the first node after its subtree.
    ends: Vec<u32>,
    roots: Vec<u32>,
    /// The edges of symbol `s` are `first_edges[s]..first_edges[s + 1]`.
    first_edges: Vec<u32>,
    /// The nodes that are opened and not yet closed, outermost first.
    open: Vec<u32>,
}

impl Default for Flat {
    fn default() -> Self {
        Flat {
            id: Unique::default(),
            symbols: Vec::new(),
            links: Vec::new(),
            ends: Vec::new(),
            roots: Vec::new(),
            // Edge 0 is reserved for roots.
            first_edges: vec![1],
            open: Vec::new(),
        }
    }
}

impl Flat {
    /// The most nodes that one store holds.
    pub const MAX_NODES: usize = 1 << 31;

    /// Declares the next symbol.
    ///
    /// # Panics
    /// If the arities come to 2³² in all.
    pub fn declare(&mut self, arity: u32) {
        let end = self.first_edges[self.declared()].checked_add(arity);
        self.first_edges.push(end.expect("too many argument places"));
    }

    /// The number of symbols.
    #[inline]
    pub fn declared(&self) -> usize {
        self.first_edges.len() - 1
    }

    /// The arity of a declared symbol.
    #[inline]
    pub fn arity(&self, symbol: u32) -> u32 {
        self.first_edges[symbol as usize + 1] - self.first_edges[symbol as usize]
    }

    /// Starts a node. Its children follow, and then [`Flat::close`].
    ///
    /// # Panics
    /// Past [`Flat::MAX_NODES`].
    #[inline]
    pub fn open(&mut self) {
        assert!(self.symbols.len() < Self::MAX_NODES, "too many nodes");
        let node = self.symbols.len() as u32;
        // The symbol and the end are filled in when this node is closed, and the edge when its
        // parent is.
        self.symbols.push(0);
        let parent = self.open.last().copied().unwrap_or(node);
        self.links.push(Link { parent, edge: 0 });
        self.ends.push(node + 1);
        self.open.push(node);
    }

    /// Ends the innermost open node.
    ///
    /// # Panics
    /// If no node is open, or its children are not as many as `symbol` takes.
    #[inline]
    pub fn close(&mut self, symbol: u32) {
        let node = *self.open.last().expect("no open node");
        let end = self.symbols.len() as u32;
        let mut child = node + 1;
        let mut edge = self.first_edges[symbol as usize];
        while child < end {
            self.links[child as usize].edge = edge;
            child = self.ends[child as usize];
            edge += 1;
        }
        assert_eq!(edge, self.first_edges[symbol as usize + 1], "wrong number of children");
        self.open.pop();
        self.symbols[node as usize] = symbol;
        self.ends[node as usize] = end;
        if self.open.is_empty() {
            self.roots.push(node);
        }
    }

    /// Keeps the first `terms` terms, and all symbols.
    pub fn truncate(&mut self, terms: usize) {
        self.roots.truncate(terms);
        self.open.clear();
        let len = self.nodes();
        self.symbols.truncate(len);
        self.links.truncate(len);
        self.ends.truncate(len);
    }

    /// The number of nodes in finished terms.
    #[inline]
    pub fn nodes(&self) -> usize {
        self.roots.last().map_or(0, |&root| self.ends[root as usize] as usize)
    }

    /// The first node of each term.
    #[inline]
    pub fn roots(&self) -> &[u32] {
        &self.roots
    }

    /// The symbol of every node.
    #[inline]
    pub fn symbols(&self) -> &[u32] {
        &self.symbols[..self.nodes()]
    }

    /// The symbol at `node`.
    #[inline]
    pub fn symbol(&self, node: u32) -> u32 {
        self.symbols[node as usize]
    }

    /// The parent of `node`, or itself at a root.
    #[inline]
    pub fn parent(&self, node: u32) -> u32 {
        self.links[node as usize].parent
    }

    /// The nodes of the subtree at `node`.
    #[inline]
    pub fn subtree(&self, node: u32) -> Range<usize> {
        node as usize..self.ends[node as usize] as usize
    }

    /// The child of `node` at `index`, which is less than its arity.
    #[inline]
    pub fn child(&self, node: u32, index: usize) -> u32 {
        // The index cannot be predicted, so the first two steps are always taken, and may be
        // ignored.
        let mut child = node + 1;
        for step in 0..2 {
            child = select_unpredictable(step < index, self.ends[child as usize], child);
        }
        for _ in 2..index {
            child = self.ends[child as usize];
        }
        child
    }

    /// The children of `node`, from the left.
    #[inline]
    pub fn children(&self, node: u32) -> impl Iterator<Item = u32> {
        let mut next = node + 1;
        let end = self.ends[node as usize];
        std::iter::from_fn(move || {
            if next >= end {
                return None;
            }
            let child = next;
            next = self.ends[child as usize];
            Some(child)
        })
    }

    /// A walk over all nodes, each after its children and its right siblings.
    pub(crate) fn bottom_up(&self) -> BottomUpWalk {
        let len = self.nodes();
        // The lanes get about equal shares of the nodes, but each starts at a root.
        let lane_start = |lane: usize| {
            let term = self.roots.partition_point(|&root| (root as usize) < len * lane / LANES);
            self.roots.get(term).map_or(len, |&root| root as usize)
        };
        BottomUpWalk {
            starts: std::array::from_fn(lane_start),
            ends: std::array::from_fn(|lane| lane_start(lane + 1)),
        }
    }
}

/// The number of lanes in a [`BottomUpWalk`].
const LANES: usize = 4;

/// A walk over flat terms in reverse prefix order.
///
/// The terms are cut into *lanes*: runs of whole terms that advance in turn, so that the processor
/// has work while one of them waits for a load. The nodes that are left in a lane are
/// `starts[lane]..ends[lane]`.
pub(crate) struct BottomUpWalk {
    starts: [usize; LANES],
    ends: [usize; LANES],
}

impl BottomUpWalk {
    /// Visits nodes until `stop` returns `true`, and returns that node. The next call goes on after
    /// it.
    #[inline(always)]
    pub fn find(&mut self, mut stop: impl FnMut(usize) -> bool) -> Option<usize> {
        let BottomUpWalk { starts, ends } = *self;
        // While every lane has nodes left, each takes one step in turn.
        let shortest = (0..LANES).map(|lane| ends[lane] - starts[lane]).min().unwrap_or(0);
        for back in 1..shortest + 1 {
            for lane in 0..LANES {
                if stop(ends[lane] - back) {
                    // The lanes after this one have not yet taken this turn's step.
                    self.ends =
                        std::array::from_fn(|other| ends[other] - back + usize::from(other > lane));
                    return Some(self.ends[lane]);
                }
            }
        }
        // What is left of the longer lanes is walked one lane at a time.
        self.ends = ends.map(|end| end - shortest);
        for (start, end) in starts.into_iter().zip(&mut self.ends) {
            let found = (start..*end).rev().find(
                #[inline(always)]
                |&node| stop(node),
            );
            *end = found.unwrap_or(start);
            if found.is_some() {
                return found;
            }
        }
        None
    }
}
