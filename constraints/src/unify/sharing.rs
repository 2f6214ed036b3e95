//! Finds the shared and the cyclic parts of some trees, which need names if the trees are printed.
//!
//! Invariant: each class is entered once, so the time is linear in the graph, not in the trees.

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;

use super::graph::Graph;
use super::value::Value;

/// Trees with at most this many nodes in all are written out, however much they share.
const MAX_UNFOLDED_NODES: u64 = 1 << 24;
/// Larger trees are written out if they have at most this many nodes for each step of the walk.
const MAX_EXPANSION: u64 = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct ReachedClass {
    pub class: u32,
    /// Whether it is reached more than once.
    pub shared: bool,
    /// Whether a cycle closes here. Every cycle has such a class.
    cyclic: bool,
    /// The number of nodes in its tree, cut at the cycles. It is 0 while the walk is inside the tree.
    size: u64,
}

/// How some trees share their parts.
pub(super) struct Sharing {
    /// The classes that the trees reach, in the order in which they would be printed.
    pub classes: Vec<ReachedClass>,
    /// Whether the trees are so much larger than their graph that the shared parts need names.
    too_large: bool,
}

/// A class whose arguments are being walked.
struct OpenClass<'a> {
    /// Its place among the reached classes.
    place: usize,
    arguments: std::slice::Iter<'a, Value>,
    /// The nodes of its tree so far.
    size: u64,
}

struct SharingWalk<'a> {
    graph: &'a Graph,
    classes: Vec<ReachedClass>,
    /// The place of each class in `classes`.
    places: HashMap<u32, usize>,
    stack: Vec<OpenClass<'a>>,
}

impl SharingWalk<'_> {
    /// Reaches a value, and returns how many nodes that adds. A new class counts as one node, and is
    /// opened so that its arguments follow.
    fn enter(&mut self, value: Value) -> u64 {
        let Some(class) = self.graph.class(value) else { return 1 };
        match self.places.entry(class) {
            Entry::Vacant(entry) => {
                let place = *entry.insert(self.classes.len());
                self.classes.push(ReachedClass { class, shared: false, cyclic: false, size: 0 });
                let arguments = self.graph.args(Value::cell(class)).iter();
                self.stack.push(OpenClass { place, arguments, size: 0 });
                1
            }
            Entry::Occupied(entry) => {
                let reached = &mut self.classes[*entry.get()];
                reached.shared = true;
                // A class whose size is not yet known is still open, so this is an edge back to it.
                reached.cyclic |= reached.size == 0;
                reached.size
            }
        }
    }

    /// Closes the innermost open class, and returns the size of its tree.
    fn leave(&mut self) -> u64 {
        let Some(open) = self.stack.pop() else { return 0 };
        self.classes[open.place].size = open.size;
        open.size
    }
}

impl Graph {
    pub(super) fn sharing(&self, roots: impl IntoIterator<Item = Value>) -> Sharing {
        let mut walk = SharingWalk {
            graph: self,
            classes: Vec::new(),
            places: HashMap::new(),
            stack: Vec::new(),
        };
        let mut total_size = 0u64;
        let mut steps = 0u64;
        for root in roots {
            let mut next = Some(root);
            while next.is_some() || !walk.stack.is_empty() {
                steps += 1;
                let size = match next {
                    Some(value) => walk.enter(value),
                    None => walk.leave(),
                };
                // Sharing can make a tree exponentially larger than its graph, so the sums saturate.
                if let Some(open) = walk.stack.last_mut() {
                    open.size = open.size.saturating_add(size);
                    next = open.arguments.next().copied();
                } else {
                    total_size = total_size.saturating_add(size);
                    next = None;
                }
            }
        }
        let too_large = total_size > MAX_UNFOLDED_NODES.max(MAX_EXPANSION * steps);
        Sharing { classes: walk.classes, too_large }
    }

    /// The compound terms that need names, for `roots` to be printed in bounded space.
    pub fn classes_to_name(&self, roots: impl IntoIterator<Item = Value>) -> Vec<u32> {
        let Sharing { classes, too_large } = self.sharing(roots);
        classes
            .iter()
            .filter(|reached| reached.cyclic || (too_large && reached.shared))
            .map(|reached| reached.class)
            // A shared leaf is printed in constant space, and needs no name.
            .filter(|&class| !self.args(Value::cell(class)).is_empty())
            .collect()
    }

    /// Whether `roots` can be written out as trees: they have no cycle, and sharing does not make
    /// the trees far larger than the graph.
    pub fn can_unfold(&self, roots: impl IntoIterator<Item = Value>) -> bool {
        self.classes_to_name(roots).is_empty()
    }
}
