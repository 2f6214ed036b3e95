//! The one union-find: by rank, with path halving.
//!
//! Invariant: a member's rank is less than its parent's.

/// Set in the word of a root, whose other bits are its rank. Any other word is a parent.
const ROOT: u32 = 1 << 31;

/// Disjoint sets of small integers.
#[derive(Clone, Debug, Default)]
pub struct UnionFind {
    words: Vec<u32>,
    /// The parents that were followed.
    pub hops: u64,
}

impl UnionFind {
    /// Makes `member` a set of its own. It is a new number, or one that no other member leads to.
    #[inline]
    pub fn isolate(&mut self, member: u32) {
        if let Some(word) = self.words.get_mut(member as usize) {
            return *word = ROOT;
        }
        let capacity = self.words.capacity();
        self.words.resize(member as usize + 1, ROOT);
        if self.words.capacity() > capacity {
            crate::pages::advise(&self.words, self.words.capacity());
        }
    }

    /// The member above this one, unless it is a root.
    #[inline]
    pub fn parent(&self, member: u32) -> Option<u32> {
        Some(self.words[member as usize]).filter(|&word| word < ROOT)
    }

    /// The root, without shortening the path.
    #[inline]
    pub fn root(&self, mut member: u32) -> u32 {
        while let Some(parent) = self.parent(member) {
            member = parent;
        }
        member
    }

    /// The root. The path to it is halved on the way.
    #[inline]
    pub fn find(&mut self, mut member: u32) -> u32 {
        while let Some(parent) = self.parent(member) {
            self.hops += 1;
            let Some(above) = self.parent(parent) else { return parent };
            self.words[member as usize] = above;
            member = above;
        }
        member
    }

    /// Two roots as the one to go below and the one to stay. Of equal ranks, `b` stays.
    #[inline]
    pub fn by_rank(&self, a: u32, b: u32) -> (u32, u32) {
        if self.words[a as usize] <= self.words[b as usize] { (a, b) } else { (b, a) }
    }

    /// Puts one root below another.
    #[inline]
    pub fn link(&mut self, below: u32, root: u32) {
        let rank = std::mem::replace(&mut self.words[below as usize], root);
        self.words[root as usize] = self.words[root as usize].max(rank + 1);
    }

    /// What [`UnionFind::restore`] needs to undo a link.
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
