//! The simple form (§8): linear space and a logarithmic step, for Very Simple forests.
//!
//! A state is the preorder number of its least pattern in the subsumption tree. A pattern is in the
//! match set just if that number lies in the interval of the pattern's subtree. So `f(x, y)`
//! matches in a rectangle: the interval of `x` by the interval of `y`. A step finds the innermost
//! rectangle around the children's states, in a persistent search tree whose time is the first
//! child's state and whose key is the second's.
//!
//! ```text
//! pattern       v       a       f(v,v)    f(a,v)
//! state         0       1       2         3
//! interval      0..4    1..2    2..4      3..4
//! rectangle                     0..4 by   1..2 by
//!                               0..4      0..4
//! ```
//!
//! Invariant (Lemma 10): a symbol's rectangles are nested or disjoint.

mod persistent;
mod subsumption;

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use self::persistent::{History, Writer};
use self::subsumption::{Edge, subsumption_tree};
use crate::{BuildError, Forest, Op, Pattern, Size, State};

/// Tables in the simple form.
#[derive(Clone, Debug, Default)]
pub(crate) struct Simple {
    /// For each symbol, its first binary symbol. One of arity k has max(1, k - 1) of them in a row.
    first_binary_ops: Vec<Option<u32>>,
    /// For each binary symbol, the search tree of its rectangles.
    searches: Vec<History>,
    /// The subsumption tree, indexed by state.
    tree: Vec<StateNode>,
}

/// A state as a node of the subsumption tree.
#[derive(Clone, Copy, Debug)]
struct StateNode {
    parent: State,
    /// The pattern of the original forest that it stands for.
    pattern: Pattern,
}

/// The preorder numbers `start..end`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Interval {
    start: u32,
    end: u32,
}

/// The states of the two children for which a binary pattern matches, and the pattern's own state.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rectangle {
    left: Interval,
    right: Interval,
    state: u32,
}

/// A forest whose symbols have at most two arguments.
struct BinaryForm {
    forest: Forest,
    /// For each of its patterns, the pattern of the original forest that it came from.
    origins: Vec<Pattern>,
}

impl Simple {
    pub fn build(forest: &Forest) -> Result<Self, BuildError> {
        let mut simple = Simple::default();
        let BinaryForm { forest: binary, origins } = simple.binary_form(forest);
        let origin = |pattern: Pattern| origins[pattern.0 as usize];
        let edges = match subsumption_tree(&binary) {
            Ok(edges) => edges,
            Err(binary_pair) => {
                // The error must say whether the forest itself is at fault, or only its binary
                // form.
                return Err(match subsumption_tree(forest) {
                    Err(pair) => BuildError::NotSimple(pair),
                    Ok(_) => BuildError::NotVerySimple(binary_pair.map(origin)),
                });
            }
        };
        let intervals = preorder_intervals(&edges, binary.bound());
        let interval = |pattern: Pattern| intervals[pattern.0 as usize];

        let root = StateNode { parent: State::ANY, pattern: Pattern::ANY };
        simple.tree = vec![root; interval(Pattern::ANY).end as usize];
        let mut rectangles = vec![Vec::new(); simple.searches.len()];
        for &Edge { child, parent } in &edges {
            let state = interval(child).start;
            simple.tree[state as usize] =
                StateNode { parent: State(interval(parent).start), pattern: origin(child) };
            // A missing argument counts as the variable, whose interval holds every state.
            let arg = |axis: usize| binary.args(child).get(axis).copied().unwrap_or(Pattern::ANY);
            let rectangle = Rectangle { left: interval(arg(0)), right: interval(arg(1)), state };
            rectangles[binary.op(child).0 as usize].push(rectangle);
        }
        simple.searches = rectangles.into_iter().map(sweep).collect();
        Ok(simple)
    }

    /// Transformation T2, which turns `f(x, y, z)` into `f₂(f₁(x, y), z)`. Each level has a new
    /// symbol, so that levels cannot overlap. It also gives each new symbol an empty search tree.
    fn binary_form(&mut self, forest: &Forest) -> BinaryForm {
        let mut binary = Forest::default();
        let mut origins = vec![Pattern::ANY];
        let mut images = HashMap::<_, _>::from([(Pattern::ANY, Pattern::ANY)]);
        for pattern in forest.by_size() {
            let args: Vec<Pattern> = forest.args(pattern).iter().map(|arg| images[arg]).collect();
            let first_op = self.first_binary_op(forest.op(pattern), args.len());
            let (first_two, rest) = args.split_at(args.len().min(2));
            let (mut image, _) = binary.intern(Op(first_op), first_two);
            for (op, &right) in (first_op + 1..).zip(rest) {
                (image, _) = binary.intern(Op(op), &[image, right]);
            }
            // Ids count up, so the levels that were new are those that have no origin yet.
            origins.resize(binary.bound(), pattern);
            binary.pin(image);
            images.insert(pattern, image);
        }
        BinaryForm { forest: binary, origins }
    }

    /// The first of the binary symbols for `op`, which are allotted when it is first seen.
    fn first_binary_op(&mut self, op: Op, arity: usize) -> u32 {
        *entry(&mut self.first_binary_ops, op.0).get_or_insert_with(|| {
            let first = self.searches.len();
            let levels = arity.max(2) - 1;
            self.searches.resize(first + levels, History::default());
            first as u32
        })
    }

    /// The bottom-up step, which is one search for each level of the binary form.
    #[inline]
    pub fn step(&self, op: Op, children: &[State]) -> State {
        let Some(&Some(first)) = self.first_binary_ops.get(op.0 as usize) else {
            return State::ANY;
        };
        // Constants and unary symbols are searched as if their missing children were in state 0.
        let child = |at: usize| children.get(at).unwrap_or(&State::ANY).0;
        let mut state = child(0);
        for (at, search) in (1..children.len().max(2)).zip(&self.searches[first as usize..]) {
            state = state_at(search, state, child(at));
        }
        State(state)
    }

    /// The match set of `state`, without the variable: the patterns on its path to the root.
    pub fn members(&self, state: State) -> impl Iterator<Item = Pattern> {
        let node = |state: State| self.tree[state.0 as usize];
        std::iter::successors(Some(state), move |&state| Some(node(state).parent))
            .take_while(|&state| state != State::ANY)
            .map(move |state| node(state).pattern)
    }

    pub fn size(&self) -> Size {
        let searches: usize = self.searches.iter().map(History::bytes).sum();
        let bytes =
            searches + size_of_val(&self.first_binary_ops[..]) + size_of_val(&self.tree[..]);
        Size { states: self.tree.len(), bytes, ..Size::default() }
    }
}

/// Numbers a subsumption tree in preorder, and returns the interval of each pattern's subtree.
/// `edges` has parents first, and the patterns' ids are below `bound`.
fn preorder_intervals(edges: &[Edge], bound: usize) -> Vec<Interval> {
    let mut sizes = vec![1; bound];
    for Edge { child, parent } in edges.iter().rev() {
        sizes[parent.0 as usize] += sizes[child.0 as usize];
    }
    // All start with the root's interval, and all but the root are then overwritten.
    let whole_tree = Interval { start: 0, end: sizes[Pattern::ANY.0 as usize] };
    let mut intervals = vec![whole_tree; bound];
    let mut next_child_starts = vec![1; bound];
    for edge in edges {
        let child = edge.child.0 as usize;
        let parent = edge.parent.0 as usize;
        let start = next_child_starts[parent];
        let end = start + sizes[child];
        intervals[child] = Interval { start, end };
        next_child_starts[child] = start + 1;
        next_child_starts[parent] = end;
    }
    intervals
}

/// The state of the innermost rectangle around the point `(left, right)`, or 0 if there is none.
#[inline]
fn state_at(search: &History, left: u32, right: u32) -> u32 {
    match search.predecessor(left, right) {
        Some((_key, state)) => state,
        None => State::ANY.0,
    }
}

/// A change to the search tree that the sweep must take back when it reaches `time`.
struct Undo {
    time: u32,
    key: u32,
    old_value: Option<u32>,
}

/// Builds one symbol's search tree, by sweeping over the left child's states.
///
/// At each time, a key holds the state for the right child's states from that key up to the next.
/// On entering a rectangle the sweep sets the keys at both ends of its right interval, and on
/// leaving it restores them.
fn sweep(mut rectangles: Vec<Rectangle>) -> History {
    // In this order, each rectangle comes after those around it.
    rectangles.sort_unstable();
    let mut writer = Writer::new();
    // Left intervals are nested or disjoint, so the changes are taken back in the order of a stack.
    let mut undos: Vec<Undo> = Vec::new();
    for Rectangle { left, right, state } in rectangles {
        while let Some(undo) = undos.pop_if(|undo| undo.time <= left.start) {
            writer.set(undo.time, undo.key, undo.old_value);
        }
        let state_beyond = state_at(&writer.history, left.start, right.end);
        for (key, value) in [(right.end, state_beyond), (right.start, state)] {
            let old_value = writer.set(left.start, key, Some(value));
            undos.push(Undo { time: left.end, key, old_value });
        }
    }
    while let Some(undo) = undos.pop() {
        writer.set(undo.time, undo.key, undo.old_value);
    }
    writer.history
}
