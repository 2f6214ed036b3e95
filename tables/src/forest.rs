//! The pattern forest: every subpattern of every pattern, stored once.
//!
//! Invariant: a subpattern is present exactly while a tag or an enclosing subpattern refers to it.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};
use sapwood_base::slab::Slab;
use smallvec::SmallVec;

use crate::{Item, Op, Pattern, Tag};

/// A symbol applied to other subpatterns.
#[derive(Clone, Debug, Default)]
struct Subpattern {
    op: Op,
    args: SmallVec<[Pattern; 4]>,
    tags: SmallVec<[Tag; 1]>,
    /// How many tags and argument places refer to this subpattern. It is zero in a vacant entry.
    uses: u32,
    /// The number of symbols in it. Variables do not count, so a strictly more general pattern is
    /// strictly smaller.
    size: u32,
}

/// A set of linear patterns, with their subpatterns shared.
#[derive(Clone, Debug)]
pub struct Forest {
    entries: Slab<Subpattern>,
    /// All subpatterns but the variable, hashed by symbol and arguments.
    interned: HashTable<Pattern>,
    hasher: DefaultHashBuilder,
}

impl Default for Forest {
    fn default() -> Self {
        let mut entries = Slab::default();
        // The variable comes first. It starts with one use, so that it is never removed.
        entries.insert(Subpattern { op: Op::UNKNOWN, uses: 1, ..Subpattern::default() });
        Forest { entries, interned: HashTable::new(), hasher: DefaultHashBuilder::default() }
    }
}

impl Forest {
    /// Adds a pattern, given in prefix order, to be reported as `tag`.
    ///
    /// # Panics
    /// If `items` is not exactly one pattern.
    pub fn insert(&mut self, items: &[Item], tag: Tag) -> Pattern {
        self.insert_with(items, tag, |_| {})
    }

    /// As [`Forest::insert`], and calls `created` with each new subpattern, from the innermost out.
    pub(crate) fn insert_with(
        &mut self,
        items: &[Item],
        tag: Tag,
        mut created: impl FnMut(Pattern),
    ) -> Pattern {
        // Read backwards, a symbol finds its arguments on the stack, with the first on top.
        let mut stack = SmallVec::<[Pattern; 32]>::new();
        for &item in items.iter().rev() {
            let pattern = match item {
                Item::Any => Pattern::ANY,
                Item::Op(op, arity) => {
                    let from = stack.len() - arity as usize;
                    stack[from..].reverse();
                    let (pattern, is_new) = self.intern(op, &stack[from..]);
                    stack.truncate(from);
                    if is_new {
                        created(pattern);
                    }
                    pattern
                }
            };
            stack.push(pattern);
        }
        let [root] = stack[..] else { panic!("the items are not one pattern") };
        let entry = &mut self.entries[root.0];
        entry.uses += 1;
        entry.tags.push(tag);
        root
    }

    /// Finds or makes `op(args)`, and tells whether it is new.
    pub(crate) fn intern(&mut self, op: Op, args: &[Pattern]) -> (Pattern, bool) {
        let Forest { entries, interned, hasher } = self;
        let hash = hasher.hash_one((op, args));
        let same =
            |other: &Pattern| entries[other.0].op == op && entries[other.0].args[..] == *args;
        if let Some(&found) = interned.find(hash, same) {
            return (found, false);
        }
        let mut size = 1u32;
        for arg in args {
            entries[arg.0].uses += 1;
            size = size.saturating_add(entries[arg.0].size);
        }
        let entry = Subpattern { op, args: args.into(), tags: SmallVec::new(), uses: 0, size };
        let pattern = Pattern(entries.insert(entry));
        interned.insert_unique(hash, pattern, |other| {
            let entry = &entries[other.0];
            hasher.hash_one((entry.op, &entry.args[..]))
        });
        (pattern, true)
    }

    /// Gives an interned pattern a use that is never taken away, so that it stays without a tag.
    pub(crate) fn pin(&mut self, pattern: Pattern) {
        self.entries[pattern.0].uses += 1;
    }

    /// Takes `tag` off `root`, and removes the subpatterns that nothing refers to any more.
    /// `removing` is called with each, from the outermost in, while it can still be read.
    pub(crate) fn remove(
        &mut self,
        root: Pattern,
        tag: Tag,
        mut removing: impl FnMut(&Self, Pattern),
    ) {
        let tags = &mut self.entries[root.0].tags;
        let Some(at) = tags.iter().rposition(|&other| other == tag) else { return };
        tags.swap_remove(at);
        let mut stack = SmallVec::<[Pattern; 32]>::from_slice(&[root]);
        while let Some(pattern) = stack.pop() {
            self.entries[pattern.0].uses -= 1;
            if self.entries[pattern.0].uses > 0 {
                continue;
            }
            removing(self, pattern);
            let entry = std::mem::take(&mut self.entries[pattern.0]);
            let hash = self.hasher.hash_one((entry.op, &entry.args[..]));
            if let Ok(found) = self.interned.find_entry(hash, |&other| other == pattern) {
                found.remove();
            }
            self.entries.release(pattern.0);
            stack.extend(entry.args);
        }
    }

    /// The root symbol; [`Op::UNKNOWN`] for [`Pattern::ANY`].
    #[inline]
    pub fn op(&self, pattern: Pattern) -> Op {
        self.entries[pattern.0].op
    }

    /// The immediate subpatterns.
    #[inline]
    pub fn args(&self, pattern: Pattern) -> &[Pattern] {
        &self.entries[pattern.0].args
    }

    /// What a match of `pattern` reports, in no particular order.
    #[inline]
    pub fn tags(&self, pattern: Pattern) -> &[Tag] {
        &self.entries[pattern.0].tags
    }

    /// The number of subpatterns, the variable included: the paper's *l*.
    pub fn subpatterns(&self) -> usize {
        self.entries.len()
    }

    /// One more than the greatest pattern id.
    pub(crate) fn bound(&self) -> usize {
        self.entries.bound()
    }

    /// The number of symbols in `pattern`, not counting variables.
    pub(crate) fn size(&self, pattern: Pattern) -> u32 {
        self.entries[pattern.0].size
    }

    /// All subpatterns but the variable, each after its arguments and after all that are more
    /// general.
    pub fn by_size(&self) -> Vec<Pattern> {
        let mut all: Vec<_> = self.iter().collect();
        all.sort_by_key(|&pattern| self.size(pattern));
        all
    }

    /// All subpatterns but the variable.
    pub fn iter(&self) -> impl Iterator<Item = Pattern> {
        (1..self.bound() as u32).map(Pattern).filter(|pattern| self.entries[pattern.0].uses > 0)
    }

    /// Appends the ids of the tags on `patterns` to `out`, by rank.
    pub(crate) fn report(&self, patterns: impl Iterator<Item = Pattern>, out: &mut Vec<u32>) {
        let mut tags = SmallVec::<[Tag; 32]>::new();
        // The callers pass nested iterators, which `for_each` runs as plain nested loops.
        patterns.for_each(|pattern| tags.extend_from_slice(self.tags(pattern)));
        tags.sort_unstable();
        out.extend(tags.iter().map(|tag| tag.id));
    }

    /// Feeds `sink` a description that tells this forest, ids and tags included, from any other.
    pub fn describe(&self, mut sink: impl FnMut(u32)) {
        for pattern in std::iter::once(Pattern::ANY).chain(self.iter()) {
            let entry = &self.entries[pattern.0];
            sink(pattern.0);
            sink(entry.op.0);
            sink(entry.args.len() as u32);
            sink(entry.tags.len() as u32);
            for arg in &entry.args {
                sink(arg.0);
            }
            for tag in &entry.tags {
                sink(tag.id);
            }
        }
    }
}
