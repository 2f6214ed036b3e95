//! Collections: the applications of a name that has a law, or that stands above a sequence.
//!
//! ```text
//! collection   | header | elements | indexes | pending |
//! ```
//!
//! The elements are a [rope](super::rope). A *list* has them as they are written, and a *bag* in the
//! order of terms, each once with its count. A large bag may have *indexes*, which order some of its elements by a part. `pending`
//! says which matches have not been looked for yet.
//!
//! A *sequence* is a collection that only carries elements to another. It may have any length.
//!
//! Invariant: a collection that is a term is canonical. It has no identity among its elements, and none
//! of its own symbol if that is associative. With an identity, it has at least two elements. So terms
//! are equal modulo the laws just if they have the same symbols and equal elements in order.

use sapwood_matcher::Symbol;
use sapwood_matcher::rule::skeleton::Reading;
use sapwood_syntax::ast::Type;

use super::literal;
use super::shapes::STRING;
use super::string::Text;
use super::words::{Header, HostId, NO_TERM, NUMBER, Ref};

pub(crate) const COLLECTION_FIELDS: u32 = 3;
pub(crate) const ELEMENTS: usize = 1;
pub(crate) const INDEXES: usize = 2;
pub(crate) const PENDING: usize = 3;

/// Two values of `pending`: no rule applies at the root, and nothing is known. Any other is a record.
pub(crate) const SETTLED: u32 = NO_TERM;
pub(crate) const UNSEARCHED: u32 = NUMBER;

/// What the code needs to know of one name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Collection {
    /// The name at every arity.
    pub symbol: Symbol,
    pub header: Header,
    /// The bits of a header that do not just mark a normal form.
    pub header_mask: Header,
    /// The one collection with no elements, which is a constant.
    pub empty: Ref,
    /// `NO_TERM` if it has none.
    pub identity: Ref,
    /// The layout of the identity, which tells whether another term can be equal to it.
    pub identity_layout: u32,
    pub is_associative: bool,
    pub is_unordered: bool,
    /// Whether no rule applies to a part, if none applies to the whole.
    pub is_hereditary: bool,
    /// With no more elements than this, all is searched afresh. No pattern has more arguments.
    pub few: u32,
}

impl Collection {
    #[inline]
    pub fn is_identity(&self, words: &[u32], term: Ref) -> bool {
        term == self.identity
            || (self.identity_layout >= STRING && self.equals_literal(words, term))
    }

    /// Whether `term` equals an identity that is a literal on the heap.
    fn equals_literal(&self, words: &[u32], term: Ref) -> bool {
        let header = |term: Ref| words.get(term as usize).map(|header| header & self.header_mask);
        let payload = |term: Ref| literal::payload(&words[term as usize..]);
        let bytes = |term: Ref| Text::at(words, term).as_bytes(words);
        match self.identity_layout {
            _ if header(term) != header(self.identity) => false,
            STRING => bytes(term) == bytes(self.identity),
            _ => payload(term) == payload(self.identity),
        }
    }

    /// The fewest elements of a part to which a rule applies. With an identity, one element is a term
    /// of its own, where the rule has been tried.
    pub fn least_part(&self) -> usize {
        if self.identity == NO_TERM { 1 } else { 2 }
    }

    /// Whether `term` has this symbol.
    #[inline]
    pub fn owns(&self, words: &[u32], term: Ref) -> bool {
        words.get(term as usize).is_some_and(|header| header & self.header_mask == self.header)
    }
}

/// The number under which the tables report the skeleton of an argument. `None` accepts any element.
pub(crate) type Filter = Option<u32>;

/// Each symbol on the way to a part of an element, with the argument to take.
pub(crate) type KeyPath = Box<[(Symbol, u32)]>;

/// What an index is sorted by: the part of each element at a path, or the residue of that part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IndexKey {
    pub path: KeyPath,
    pub residue: Option<Residue>,
}

/// The *residue* of a term is its elements as an associative bag, less those with certain roots.
/// Whatever matches `mul(?a:int, ?x)` has the same residue without integers as `?x` has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Residue {
    pub bag: Symbol,
    /// The bag's identity, or `NO_TERM`.
    pub identity: Ref,
    pub ignored_roots: Box<[Symbol]>,
}

/// What is made of some elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Yield {
    Sequence,
    /// What a variable stands for: the identity, the only element, or their application.
    Joined,
    /// The empty sequence, as there must be none.
    Nothing,
}

/// One of the first nodes of the elements that are wanted, in prefix order.
#[derive(Clone, Debug)]
pub(crate) enum Probe {
    /// A constant, or an application. Nothing follows that of a collection.
    Symbol { symbol: Symbol, is_applied: bool, rank: u64 },
    /// Any literal of this type. Nothing follows it.
    Type(Type),
    /// A whole subterm, which is the next of the keys.
    Key,
    /// Any subterm that has the same residue as the next of the keys.
    Residue(Box<Residue>),
}

/// Finds the elements of a bag that may fit an argument.
#[derive(Clone, Debug)]
pub(crate) struct Pick {
    /// The elements that begin so are consecutive in the bag, or in the index.
    pub probes: Box<[Probe]>,
    pub keys: usize,
    /// The number and the key of an index, if the probes are for a part of the element.
    pub index: Option<(u32, IndexKey)>,
    pub filter: Filter,
    /// How many copies of the element are wanted.
    pub copies: u32,
    /// Whether the identity comes after the last element.
    pub or_identity: bool,
}

/// Finds where an argument's elements can end in a list.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seek {
    pub offset: u32,
    /// How many elements it may take.
    pub least: u32,
    pub most: u32,
    /// How many the later arguments need, and whether they can take no more.
    pub after: u32,
    pub is_exact: bool,
    /// What the element after its last must be.
    pub next: Filter,
    /// The number of the attempt, if it need look only where something has changed.
    pub attempt: Option<u32>,
}

/// The work on collections. An operation yields `NO_TERM` where there is no such thing as it names. A
/// position is a count, and `offset` is added to the first. *Spliced* operands are sequences.
#[derive(Clone, Debug)]
pub(crate) enum Operation {
    /// The canonical term for the symbol over the operands, or else their sequence.
    /// `takes_any_sequence` says that no law and no order keeps it from sharing the ropes of sequences.
    Combine { spliced: Box<[bool]>, takes_any_sequence: bool, is_sequence: bool },
    /// The elements of any term, as a sequence.
    Open(Reading),
    /// The collection itself, if it has so many elements.
    Fits { least: u32, most: u32 },
    /// Of a collection and what is left of it: the collection, if a rule may apply to the difference.
    IsPart,
    /// The reply of the function that is registered for as many arguments as there are elements.
    Host(Box<[(u32, HostId)]>),
    /// Of a collection and a position: the same, with the note that this attempt has got there.
    Mark { attempt: u32 },

    /// Of a bag, the last result, the keys, and the elements that are taken: the next different element.
    Next(Pick),
    /// Of a bag and the last result: the position of the next element that this attempt has not had.
    NextPending { attempt: u32, filter: Filter },
    /// Of a bag and such a position: the element.
    Pending,
    /// Of a bag and the last result: its next part, as a sequence. Smaller ones come first.
    NextPart { empty: EmptyPart },
    /// Of a bag and some terms: the bag without their elements.
    Without { spliced: Box<[bool]>, yields: Yield },

    /// Of a list and a position: the element there.
    At { offset: u32, filter: Filter },
    /// Of a list, a position and the last result: the next end.
    Seek(Seek),
    /// Of a list, a position and a term: the end of that term's elements, if they stand there.
    Follows { offset: u32, spliced: bool, in_any_order: bool },
    /// Of a list and two positions: the elements between.
    Slice { offset: u32, yields: Yield },
}

impl Operation {
    /// The canonical term for so many operands, of which those are `spliced` that come from the same symbol.
    pub fn combine(spliced: impl Into<Box<[bool]>>) -> Self {
        Operation::Combine {
            spliced: spliced.into(),
            takes_any_sequence: false,
            is_sequence: false,
        }
    }
}

/// Where the empty part comes among the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EmptyPart {
    First,
    Last,
    Never,
}
