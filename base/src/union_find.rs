//! Disjoint sets, with union by rank and path halving.
//!
//! Invariant: a member's rank is less than its parent's.

/// Set in the word of a root, whose other bits are its rank. Any other word is a parent.
const ROOT: u32 = 1 << 31;

/// Disjoint sets of small integers.
#[derive(Clone, Debug, Default)]
pub struct UnionFind {
    /// For each member, its parent, or [`ROOT`] plus its rank.
    words: Vec<u32>,
    /// How many steps [`UnionFind::find`] has taken, for tests of complexity.
    pub hops: u64,
}

impl UnionFind {
    /// Makes `member` a set of its own. It must be a new number, or the parent of no other member.
    #[inline]
    pub fn isolate(&mut self, member: u32) {
        if let Some(word) = self.words.get_mut(member as usize) {
            *word = ROOT;
            return;
        }
        let old_capacity = self.words.capacity();
        self.words.resize(member as usize + 1, ROOT);
        if self.words.capacity() > old_capacity {
            // The vector has a new allocation, which needs advice of its own.
            crate::pages::advise(&self.words, self.words.capacity());
        }
    }

    /// The parent of `member`, or `None` if it is a root.
    #[inline]
    pub fn parent(&self, member: u32) -> Option<u32> {
        let word = self.words[member as usize];
        if word < ROOT { Some(word) } else { None }
    }

    /// The root of `member`'s set, found without shortening the path.
    #[inline]
    pub fn root(&self, mut member: u32) -> u32 {
        while let Some(parent) = self.parent(member) {
            member = parent;
        }
        member
    }

    /// The root of `member`'s set. The path to it is halved on the way.
    #[inline]
    pub fn find(&mut self, mut member: u32) -> u32 {
        while let Some(parent) = self.parent(member) {
            self.hops += 1;
            let Some(grandparent) = self.parent(parent) else { return parent };
            self.words[member as usize] = grandparent;
            member = grandparent;
        }
        member
    }

    /// Orders two roots for [`UnionFind::link`]: first the one to become a child, then the one to
    /// stay a root. If their ranks are equal, `b` stays.
    #[inline]
    pub fn by_rank(&self, a: u32, b: u32) -> (u32, u32) {
        if self.words[a as usize] <= self.words[b as usize] { (a, b) } else { (b, a) }
    }

    /// Makes the root `below` a child of `root`.
    #[inline]
    pub fn link(&mut self, below: u32, root: u32) {
        // Both words carry the `ROOT` bit, so they compare as their ranks do.
        let rank = std::mem::replace(&mut self.words[below as usize], root);
        self.words[root as usize] = self.words[root as usize].max(rank + 1);
    }

    /// Returns `member`'s parent or rank in a form that [`UnionFind::restore`] can put back. To
    /// undo a link, save both roots before it.
    #[inline]
    pub fn save(&self, member: u32) -> u32 {
        self.words[member as usize]
    }

    /// Puts back what [`UnionFind::save`] returned.
    #[inline]
    pub fn restore(&mut self, member: u32, saved: u32) {
        self.words[member as usize] = saved;
    }
}
