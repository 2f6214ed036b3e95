//! The stored constraints, as runs of words in one vector.
//!
//! Invariant: a place is used again only for the same arity, and an identifier never, so a stale
//! [`Handle`] can always be told from a live one.

use sapwood_base::slab::NONE;

use crate::chr::heads::DECIDED;
use crate::unify::Value;

/// A constraint that was stored, and may since have been removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Handle {
    /// From 1, in order of storing.
    pub id: u64,
    pub at: u32,
}

/// What is kept beside the arguments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    pub status: u32,
    /// Its node in the last index that it entered, which leads to the others.
    pub members: u32,
    /// The heads that it may still match.
    pub undecided: u32,
    /// 0 if no binding can wake it; else one more than the times that it has been woken.
    pub wakings: u32,
}

const WORDS: usize = 3;

#[derive(Clone, Debug, Default)]
pub(super) struct Records {
    words: Vec<Value>,
    /// By arity.
    vacant: Vec<Vec<u32>>,
    ids: u64,
    pub len: usize,
    used: usize,
}

impl Records {
    #[inline]
    pub fn insert(&mut self, status: u32, args: &[Value]) -> Handle {
        let size = WORDS + args.len();
        (self.ids, self.len, self.used) = (self.ids + 1, self.len + 1, self.used + size);
        let at = self.vacant.get_mut(args.len()).and_then(Vec::pop).unwrap_or_else(|| {
            self.words.resize(self.words.len() + size, Value::from_word(0));
            (self.words.len() - size) as u32
        });
        let record = &mut self.words[at as usize..][..size];
        record[0] = Value::from_word(self.ids);
        record[WORDS..].iter_mut().zip(args).for_each(|(word, &arg)| *word = arg);
        self.set(at, Header { status, members: NONE, undecided: DECIDED, wakings: 0 });
        Handle { id: self.ids, at }
    }

    #[inline]
    pub fn remove(&mut self, at: u32, arity: usize) {
        (self.len, self.used) = (self.len - 1, self.used - WORDS - arity);
        self.words[at as usize] = Value::from_word(0);
        if self.vacant.len() <= arity {
            self.vacant.resize(arity + 1, Vec::new());
        }
        self.vacant[arity].push(at);
    }

    #[inline]
    pub fn handle(&self, at: u32) -> Handle {
        Handle { id: self.words[at as usize].word(), at }
    }

    #[inline]
    pub fn is_alive(&self, handle: Handle) -> bool {
        self.handle(handle.at).id == handle.id
    }

    #[inline]
    pub fn header(&self, at: u32) -> Header {
        let words = &self.words[at as usize..][..WORDS];
        let [(status, members), (undecided, wakings)] =
            [words[1].word(), words[2].word()].map(|word| (word as u32, (word >> 32) as u32));
        Header { status, members, undecided, wakings }
    }

    #[inline]
    pub fn set(&mut self, at: u32, header: Header) {
        let word = |low: u32, high: u32| Value::from_word(u64::from(high) << 32 | u64::from(low));
        let words = &mut self.words[at as usize..][..WORDS];
        words[1] = word(header.status, header.members);
        words[2] = word(header.undecided, header.wakings);
    }

    #[inline]
    pub fn args(&self, at: u32, arity: usize) -> &[Value] {
        &self.words[at as usize + WORDS..][..arity]
    }

    #[inline(always)]
    pub fn open(&self, at: u32, arity: usize) -> (Handle, &[Value]) {
        let record = &self.words[at as usize..at as usize + WORDS + arity];
        (Handle { id: record[0].word(), at }, &record[WORDS..])
    }

    /// The place and the arguments of each constraint. `arity` is asked for a status.
    pub fn iter(&self, arity: impl Fn(u32) -> usize) -> impl Iterator<Item = (u32, &[Value])> {
        let mut next = 0;
        let all = std::iter::from_fn(move || {
            let at = (next < self.words.len()).then_some(next as u32)?;
            let args = self.args(at, arity(self.header(at).status));
            next += WORDS + args.len();
            Some((at, args))
        });
        all.filter(|&(at, _)| self.handle(at).id != 0)
    }

    pub fn advise(&self) {
        sapwood_base::pages::advise(&self.words, self.words.capacity());
    }

    pub fn bytes(&self) -> usize {
        self.used * size_of::<Value>()
    }
}
