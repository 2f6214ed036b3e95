//! Subjects as flat arrays in prefix order, laid out for labelling without a branch per node.
//!
//! Invariant, which the unchecked labelling loop relies on: in the finished terms each node's
//! symbol is declared, its children number exactly that symbol's arity, and each child names its
//! parent and the edge for its own place. A root is its own parent, along edge 0.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::Unique;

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
    ends: Vec<u32>,
    roots: Vec<u32>,
    /// The edges of symbol `s` are `first_edges[s]..first_edges[s + 1]`.
    first_edges: Vec<u32>,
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
        self.symbols.push(0);
        self.links.push(Link { parent: self.open.last().copied().unwrap_or(node), edge: 0 });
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
        let (mut child, mut edge) = (node + 1, self.first_edges[symbol as usize]);
        while child < end {
            self.links[child as usize].edge = edge;
            (child, edge) = (self.ends[child as usize], edge + 1);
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
        // The index cannot be predicted, so the first two steps are always taken, and may be ignored.
        let mut child = node + 1;
        for step in 0..2 {
            child = select_unpredictable(step < index, self.ends[child as usize], child);
        }
        (2..index).fold(child, |child, _| self.ends[child as usize])
    }

    /// The children of `node`, from the left.
    #[inline]
    pub fn children(&self, node: u32) -> impl Iterator<Item = u32> {
        let (mut next, end) = (node + 1, self.ends[node as usize]);
        std::iter::from_fn(move || {
            let child = next;
            (child < end).then(|| {
                next = self.ends[child as usize];
                child
            })
        })
    }

    /// A walk over all nodes, each after its children and its right siblings.
    pub(crate) fn upwards(&self) -> Upwards {
        let len = self.nodes();
        let bound = |lane: usize| {
            let term = self.roots.partition_point(|&root| (root as usize) < len * lane / LANES);
            self.roots.get(term).map_or(len, |&root| root as usize)
        };
        Upwards {
            starts: std::array::from_fn(bound),
            ends: std::array::from_fn(|lane| bound(lane + 1)),
        }
    }
}

const LANES: usize = 4;

/// Several runs of terms that advance in turn, so that the processor has work while one of them
/// waits for a load.
pub(crate) struct Upwards {
    starts: [usize; LANES],
    ends: [usize; LANES],
}

impl Upwards {
    /// Visits nodes until `stop` says so, and returns that node. The next call goes on after it.
    #[inline(always)]
    pub fn find(&mut self, mut stop: impl FnMut(usize) -> bool) -> Option<usize> {
        let Upwards { starts, ends } = *self;
        let together = (0..LANES).map(|lane| ends[lane] - starts[lane]).min().unwrap_or(0);
        for back in 1..together + 1 {
            for lane in 0..LANES {
                if stop(ends[lane] - back) {
                    self.ends =
                        std::array::from_fn(|other| ends[other] - back + usize::from(other > lane));
                    return Some(self.ends[lane]);
                }
            }
        }
        self.ends = ends.map(|end| end - together);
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
