//! The stored constraints, as runs of words in one vector.
//!
//! A *record* is the constraint's identifier, two words that hold its [`Header`], and its arguments.
//! It is known by the place of its first word.
//!
//! Invariant: a place is used again only for the same arity, and an identifier never, so a stale
//! [`Handle`] can always be told from a live one.

use sapwood_base::slab::NONE;

use crate::chr::heads::DECIDED;
use crate::unify::Value;

// These are the places of a record's words.
const ID: usize = 0;
const STATUS_AND_NODE: usize = 1;
const UNDECIDED_AND_WAKINGS: usize = 2;
const FIRST_ARGUMENT: usize = 3;

/// Stands for the identifier in a record that is vacant.
const VACANT: u64 = 0;

/// A constraint that was stored, and may since have been removed. Handles are ordered by age.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) struct Handle {
    /// Constraints are numbered from 1, in the order in which they are stored.
    pub id: u64,
    pub record: u32,
}

/// What is kept beside the arguments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Header {
    /// The number of the set of patterns that it matches.
    pub status: u32,
    /// Its node in the last index that it entered, which leads to its other nodes.
    pub last_node: u32,
    /// The number of the set of patterns that it may still match.
    pub undecided: u32,
    /// 0 if no binding can wake it; else one more than the times that it has been woken.
    pub wakings: u32,
}

#[inline(always)]
fn pack(low: u32, high: u32) -> Value {
    Value::from_word(u64::from(high) << 32 | u64::from(low))
}

/// The low and the high half of a word.
#[inline(always)]
fn unpack(value: Value) -> (u32, u32) {
    (value.word() as u32, (value.word() >> 32) as u32)
}

#[derive(Clone, Debug, Default)]
pub(super) struct Records {
    words: Vec<Value>,
    /// The vacant records of each arity.
    vacant: Vec<Vec<u32>>,
    last_id: u64,
    /// How many constraints are stored.
    pub len: usize,
    /// How many words they take.
    used_words: usize,
}

impl Records {
    #[inline]
    pub fn insert(&mut self, status: u32, args: &[Value]) -> Handle {
        let size = FIRST_ARGUMENT + args.len();
        self.last_id += 1;
        self.len += 1;
        self.used_words += size;
        let record = match self.vacant.get_mut(args.len()).and_then(Vec::pop) {
            Some(record) => record,
            None => {
                let end = self.words.len();
                self.words.resize(end + size, Value::default());
                end as u32
            }
        };
        let words = &mut self.words[record as usize..][..size];
        words[ID] = Value::from_word(self.last_id);
        for (word, &arg) in words[FIRST_ARGUMENT..].iter_mut().zip(args) {
            *word = arg;
        }
        self.set_header(record, Header { status, last_node: NONE, undecided: DECIDED, wakings: 0 });
        Handle { id: self.last_id, record }
    }

    #[inline]
    pub fn remove(&mut self, record: u32, arity: usize) {
        self.len -= 1;
        self.used_words -= FIRST_ARGUMENT + arity;
        // The header stays, because `iter` needs the status to find the next record.
        self.words[record as usize + ID] = Value::from_word(VACANT);
        if self.vacant.len() <= arity {
            self.vacant.resize(arity + 1, Vec::new());
        }
        self.vacant[arity].push(record);
    }

    /// The handle of the constraint that is in a record at present.
    #[inline]
    pub fn handle(&self, record: u32) -> Handle {
        Handle { id: self.words[record as usize + ID].word(), record }
    }

    #[inline]
    pub fn is_alive(&self, handle: Handle) -> bool {
        self.handle(handle.record).id == handle.id
    }

    #[inline]
    pub fn header(&self, record: u32) -> Header {
        let words = &self.words[record as usize..][..FIRST_ARGUMENT];
        let (status, last_node) = unpack(words[STATUS_AND_NODE]);
        let (undecided, wakings) = unpack(words[UNDECIDED_AND_WAKINGS]);
        Header { status, last_node, undecided, wakings }
    }

    #[inline]
    pub fn set_header(&mut self, record: u32, header: Header) {
        let words = &mut self.words[record as usize..][..FIRST_ARGUMENT];
        words[STATUS_AND_NODE] = pack(header.status, header.last_node);
        words[UNDECIDED_AND_WAKINGS] = pack(header.undecided, header.wakings);
    }

    /// The first `count` arguments of a constraint.
    #[inline]
    pub fn args(&self, record: u32, count: usize) -> &[Value] {
        &self.words[record as usize + FIRST_ARGUMENT..][..count]
    }

    /// The handle and the arguments of a constraint, with one check of the bounds for both.
    #[inline(always)]
    pub fn handle_and_args(&self, record: u32, arity: usize) -> (Handle, &[Value]) {
        let words = &self.words[record as usize..record as usize + FIRST_ARGUMENT + arity];
        (Handle { id: words[ID].word(), record }, &words[FIRST_ARGUMENT..])
    }

    /// The record and the arguments of each constraint. `arity` gives the arity for a status.
    pub fn iter(&self, arity: impl Fn(u32) -> usize) -> impl Iterator<Item = (u32, &[Value])> {
        let mut next = 0;
        let all = std::iter::from_fn(move || {
            if next >= self.words.len() {
                return None;
            }
            let record = next as u32;
            let args = self.args(record, arity(self.header(record).status));
            next += FIRST_ARGUMENT + args.len();
            Some((record, args))
        });
        all.filter(|&(record, _)| self.handle(record).id != VACANT)
    }

    pub fn advise_large_pages(&self) {
        sapwood_base::pages::advise(&self.words, self.words.capacity());
    }

    pub fn bytes(&self) -> usize {
        self.used_words * size_of::<Value>()
    }
}
