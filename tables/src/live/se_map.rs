//! The range side of SE-maps (§3.2): an SE-tree that knows how many points map to each set.
//!
//! A *point* is a member of the map's domain: an entry in a row of μ, or a cell of θ. The caller
//! stores the points, and changes a map in three steps:
//!
//! 1. It calls `tally` for each point of Δ, the set of points that are to change.
//! 2. It calls `modify_range` or `delete`.
//! 3. It sends each point of Δ to the `image` of its old set.
//!
//! A set is *covered* if all its points are in Δ. `modify_range` changes a covered set in place,
//! and *splits* any other set with a point in Δ: the points in Δ get a new set, and the rest keep
//! the old.
//!
//! Invariant: `preimage` counts exactly the points at each set, except that a root has more points
//! than can ever be tallied, so that it is never covered and keeps its meaning.

use sapwood_base::slab::entry;

use super::se_tree::{Element, SeTree, Set};

/// The preimage count of a root, which never changes.
const PINNED: u32 = u32::MAX;

/// The paper's implementations of *modify range*.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Implementation {
    /// That of §3.2. It leaves gaps in the tree, but keeps the order that deletion needs.
    Basic,
    /// The tree has no gaps (§4), and is the subsumption tree for a Simple forest (§5); but nothing
    /// can be deleted from it.
    Reduced,
}

/// What the map knows of one set.
#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    /// The number of points that map to this set.
    preimage: u32,
    /// How many of those are in the current Δ.
    bucket: u32,
    /// Where the last `modify_range` or `delete` sent this set's points.
    image: Set,
}

/// The ranges of some SE-maps, with a tree for each.
#[derive(Clone, Debug, Default)]
pub(super) struct MapRange {
    pub tree: SeTree,
    counts: Vec<Counts>,
    /// The sets whose bucket is not empty.
    tallied: Vec<Set>,
}

impl MapRange {
    /// Starts a new tree, and returns its root.
    pub fn create(&mut self) -> Set {
        let root = self.tree.create();
        *entry(&mut self.counts, root) = Counts { preimage: PINNED, bucket: 0, image: root };
        root
    }

    /// *Modify domain*: one more point maps to `set`.
    #[inline]
    pub fn add_point(&mut self, set: Set) {
        let preimage = &mut self.counts[set as usize].preimage;
        *preimage += u32::from(*preimage != PINNED);
    }

    /// One point fewer maps to `set`.
    #[inline]
    pub fn remove_point(&mut self, set: Set) {
        let preimage = &mut self.counts[set as usize].preimage;
        *preimage -= u32::from(*preimage != PINNED);
    }

    /// Notes a point of Δ that maps to `set`.
    #[inline]
    pub fn tally(&mut self, set: Set) {
        let counts = &mut self.counts[set as usize];
        if counts.bucket == 0 {
            counts.image = set;
            self.tallied.push(set);
        }
        counts.bucket += 1;
    }

    /// The sets that `modify_range` would split, because only some of their points are in Δ.
    pub fn splits(&self) -> impl Iterator<Item = Set> {
        self.tallied.iter().copied().filter(|&set| !self.is_covered(set))
    }

    fn is_covered(&self, set: Set) -> bool {
        self.counts[set as usize].bucket == self.counts[set as usize].preimage
    }

    /// Forgets Δ.
    pub fn clear_tally(&mut self) {
        for set in self.tallied.drain(..) {
            self.counts[set as usize].bucket = 0;
        }
    }

    /// *Modify range*: adds `element` to the image of each point of Δ, and calls `added(old, new)`
    /// for each new set. The caller then sends each point to its [`MapRange::image`].
    pub fn modify_range(
        &mut self,
        element: Element,
        implementation: Implementation,
        mut added: impl FnMut(Set, Set),
    ) {
        for at in 0..self.tallied.len() {
            let set = self.tallied[at];
            if !self.is_covered(set) {
                let new = self.tree.add(set, element);
                let preimage = self.counts[set as usize].bucket;
                *entry(&mut self.counts, new) = Counts { preimage, bucket: 0, image: new };
                self.counts[set as usize].image = new;
                added(set, new);
            } else if implementation == Implementation::Basic {
                self.tree.replace(set, element);
            }
        }
        if implementation == Implementation::Reduced {
            self.replace_maximal(element);
        }
        // Only here do the split sets lose their points, since `is_covered` reads the old counts.
        for set in self.tallied.drain(..) {
            let counts = &mut self.counts[set as usize];
            if counts.image != set && counts.preimage != PINNED {
                counts.preimage -= counts.bucket;
            }
            counts.bucket = 0;
        }
    }

    /// Adds `element` to the covered sets, without leaving gaps. Every set below a covered one is
    /// covered too (Lemma 5), so only the highest ones need the label.
    fn replace_maximal(&mut self, element: Element) {
        for &set in &self.tallied {
            let Some(parent) = self.tree.parent(set) else { continue };
            if !self.is_covered(set) || self.is_covered(parent) {
                continue;
            }
            match self.counts[parent as usize] {
                Counts { bucket: 0, .. } => self.tree.replace_subtree(set, element),
                // The parent was split, so it has a new child with the label, under which this set
                // can move. That needs no test for a Simple forest.
                Counts { image, .. } => self.tree.adopt(image, set),
            }
        }
    }

    /// Deletes `element`, whose sets have been tallied, and calls `merged` with each set that goes.
    /// The caller then sends each point to its [`MapRange::image`].
    pub fn delete(&mut self, element: Element, mut merged: impl FnMut(Set)) {
        let counts = &mut self.counts;
        self.tree.delete(element, |gone, kept| {
            counts[gone as usize].image = kept;
            let moved = counts[gone as usize].preimage;
            let preimage = &mut counts[kept as usize].preimage;
            // Saturation keeps a root pinned.
            *preimage = preimage.saturating_add(moved);
            merged(gone);
        });
        self.clear_tally();
    }

    /// Where the points of Δ that mapped to `set` belong after the change.
    #[inline]
    pub fn image(&self, set: Set) -> Set {
        self.counts[set as usize].image
    }

    pub fn bytes(&self) -> usize {
        self.tree.bytes() + self.tree.sets() * size_of::<Counts>()
    }
}
