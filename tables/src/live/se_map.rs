//! The range side of SE-maps (§3.2): an SE-tree that knows how many points map to each set.
//!
//! The domains are the rows of μ and the cells of θ. Invariant: `preimage` counts exactly the
//! points at each set, except that a root has a point more than can ever be tallied, so it stays.

use sapwood_base::slab::entry;

use super::se_tree::{Element, SeTree, Set};

const PINNED: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, Default)]
struct Counts {
    preimage: u32,
    /// Points of the current Δ at this set.
    bucket: u32,
    /// Where the last `modify_range` or `delete` sent this set's points.
    image: Set,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Range {
    pub tree: SeTree,
    counts: Vec<Counts>,
    /// The sets with a bucket.
    tallied: Vec<Set>,
}

impl Range {
    pub fn create(&mut self) -> Set {
        let root = self.tree.create();
        *entry(&mut self.counts, root) = Counts { preimage: PINNED, bucket: 0, image: root };
        root
    }

    /// *Modify domain*: one more point maps to `set`.
    #[inline]
    pub fn gain(&mut self, set: Set) {
        let preimage = &mut self.counts[set as usize].preimage;
        *preimage += u32::from(*preimage != PINNED);
    }

    /// One point fewer maps to `set`.
    #[inline]
    pub fn lose(&mut self, set: Set) {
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

    /// The sets that `modify_range` would copy, because only some of their points are in Δ.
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

    /// *Modify range*: adds `z` to the image of each point of Δ, and calls `added(old, new)` for
    /// each new set. The caller then sends each point to its [`Range::image`].
    ///
    /// With `reduced`, the tree has no gaps (§4), and is the subsumption tree for a Simple
    /// forest (§5); but nothing can be deleted from it.
    pub fn modify_range(&mut self, z: Element, reduced: bool, mut added: impl FnMut(Set, Set)) {
        for at in 0..self.tallied.len() {
            let set = self.tallied[at];
            if !self.is_covered(set) {
                let new = self.tree.add(set, z);
                let preimage = self.counts[set as usize].bucket;
                *entry(&mut self.counts, new) = Counts { preimage, bucket: 0, image: new };
                self.counts[set as usize].image = new;
                added(set, new);
            } else if !reduced {
                self.tree.replace(set, z);
            }
        }
        if reduced {
            self.replace_maximal(z);
        }
        for set in self.tallied.drain(..) {
            let counts = &mut self.counts[set as usize];
            if counts.image != set && counts.preimage != PINNED {
                counts.preimage -= counts.bucket;
            }
            counts.bucket = 0;
        }
    }

    /// All below a covered set is covered too (Lemma 5), so only the maximal ones need `z`. They
    /// get it from a new sibling where there is one; that needs no test for a Simple forest.
    fn replace_maximal(&mut self, z: Element) {
        for &set in &self.tallied {
            let Some(parent) = self.tree.parent(set) else { continue };
            if !self.is_covered(set) || self.is_covered(parent) {
                continue;
            }
            match self.counts[parent as usize] {
                Counts { bucket: 0, .. } => self.tree.replace_subtree(set, z),
                Counts { image, .. } => self.tree.adopt(image, set),
            }
        }
    }

    /// Deletes `z`, whose sets have been tallied, and calls `merged` with each set that goes. The
    /// caller then sends each point to its [`Range::image`].
    pub fn delete(&mut self, z: Element, mut merged: impl FnMut(Set)) {
        let counts = &mut self.counts;
        self.tree.delete(z, |gone, kept| {
            counts[gone as usize].image = kept;
            let moved = counts[gone as usize].preimage;
            let preimage = &mut counts[kept as usize].preimage;
            *preimage = preimage.saturating_add(moved);
            merged(gone);
        });
        self.clear_tally();
    }

    /// Where the points of Δ that mapped to `set` belong now.
    #[inline]
    pub fn image(&self, set: Set) -> Set {
        self.counts[set as usize].image
    }

    pub fn bytes(&self) -> usize {
        self.tree.bytes() + self.tree.sets() * size_of::<Counts>()
    }
}
