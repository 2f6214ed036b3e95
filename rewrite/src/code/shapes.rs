//! Headers: small numbers for a symbol together with its state in the tables.
//!
//! Invariant: under the outermost strategy headers come in pairs, and the odd one marks a term
//! that is known to be in normal form.

use hashbrown::HashMap;
use sapwood_matcher::{Key, Signature, Symbol, SymbolTable};
use sapwood_syntax::ast::Type;
use sapwood_tables::State;

use super::collection::COLLECTION_FIELDS;
use super::literal_headers::LiteralHeaders;
use super::rope::{ROPE_HEADERS, fields_of};
use super::string::STRING_FIELDS;
use super::words::{FunctionId, Header, NUMBER, Ref};

/// The layout of a number: after the header, a count of words and then those words.
pub(crate) const LITERAL: u32 = u32::MAX;
/// The layouts of a string and of a collection. That of any other term is its arity.
pub(crate) const STRING: u32 = u32::MAX - 1;
pub(crate) const COLLECTION: u32 = u32::MAX - 2;

/// The number of arguments that follow the header of a term with this layout.
#[inline]
pub(crate) fn arity_of(layout: u32) -> u32 {
    if layout >= COLLECTION { 0 } else { layout }
}

/// A number for a symbol that agrees with the order of terms, wherever two such numbers differ. It takes a
/// collection to have elements.
pub(crate) fn rank(symbol: Option<Key<'_>>) -> u64 {
    let mut bytes = [0; size_of::<u64>()];
    match symbol {
        Some(Key::Type(ty)) => bytes[0] = ty as u8,
        Some(Key::Name(name, arity)) => {
            bytes[0] = Type::ALL.len() as u8 + u8::from(arity > 0);
            bytes[1..].iter_mut().zip(name.bytes()).for_each(|(byte, letter)| *byte = letter);
        }
        _ => {}
    }
    u64::from_be_bytes(bytes)
}

/// What a header stands for.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub symbol: Symbol,
    pub state: State,
    /// The function for this state's candidates, once it has been looked for.
    pub entry: Option<FunctionId>,
}

#[derive(Debug, Default)]
pub(crate) struct Shapes {
    /// The shape of each header.
    pub list: Vec<Shape>,
    /// The arity of each header, or [`LITERAL`], [`STRING`] or [`COLLECTION`].
    pub layouts: Vec<u32>,
    /// The same as the collector sees it, with the number of fields for a string or a collection.
    pub sizes: Vec<u32>,
    /// The [`rank`] of each header's symbol.
    pub ranks: Vec<u64>,
    /// The headers of literals, if small integers stay off the heap.
    pub literals: Option<LiteralHeaders>,
    headers: HashMap<(Symbol, State), Header>,
    /// Headers that were freed, and can be used again.
    vacant: Vec<Header>,
    /// Whether headers come in pairs.
    pub paired: bool,
}

impl Shapes {
    /// Gives the first headers to the nodes of ropes. `symbol` is one that no term has.
    pub fn reserve_for_ropes(&mut self, symbol: Symbol) {
        debug_assert!(self.list.is_empty());
        self.list.resize(ROPE_HEADERS as usize, Shape { symbol, state: State::ANY, entry: None });
        self.sizes.extend((0..ROPE_HEADERS).map(fields_of));
        self.layouts.clone_from(&self.sizes);
    }

    /// The header for a symbol in a state; of a pair, the even one.
    #[inline]
    pub fn intern(
        &mut self,
        signature: &Signature,
        symbol: Symbol,
        state: State,
        layout: u32,
    ) -> Header {
        *self.headers.entry((symbol, state)).or_insert_with(|| {
            let header = self.vacant.pop().unwrap_or(self.list.len() as Header);
            let shape = Shape { symbol, state, entry: None };
            // A new header lengthens the lists, and one that is used again overwrites its entries.
            let end = header as usize + 1 + usize::from(self.paired);
            self.list.resize(self.list.len().max(end), shape);
            self.layouts.resize(self.list.len(), layout);
            self.sizes.resize(self.list.len(), 0);
            self.ranks.resize(self.list.len(), 0);
            self.ranks[header as usize..end].fill(rank(signature.key(symbol)));
            self.list[header as usize..end].fill(shape);
            self.layouts[header as usize..end].fill(layout);
            self.sizes[header as usize..end].fill(match layout {
                STRING => STRING_FIELDS,
                COLLECTION => COLLECTION_FIELDS,
                _ => layout,
            });
            header
        })
    }

    /// The header of `term`, on the heap that has these `words`.
    #[inline]
    pub fn header(&self, words: &[u32], term: Ref) -> Header {
        // A small integer is past the end of any heap, so the test of the bounds tells it apart.
        match words.get(term as usize) {
            Some(&header) => header,
            None => self.small_header(term),
        }
    }

    fn small_header(&self, term: Ref) -> Header {
        debug_assert!(term >= NUMBER);
        let literals =
            self.literals.as_ref().expect("only a program that computes has small integers");
        literals.small.get(term.into())
    }

    /// What the header of `term` stands for.
    #[inline]
    pub fn of(&self, words: &[u32], term: Ref) -> Shape {
        self.list[self.header(words, term) as usize]
    }

    /// `header`, and the odd header of its pair if there is one.
    pub fn with_twin(&self, header: Header) -> impl Iterator<Item = Header> + use<> {
        header..=header + u32::from(self.paired)
    }

    /// Frees the headers that are not `used`, and returns the states of the others.
    pub fn retain(&mut self, mut used: Vec<bool>) -> Vec<State> {
        for &header in self.literals.iter().flat_map(|literals| &literals.all).flatten() {
            used[header as usize] = true;
        }
        let width = 1 + usize::from(self.paired);
        self.headers.retain(|&(_, state), header| {
            // Code may name a header of the default state, so those stay.
            let keep = state == State::ANY || used[*header as usize..][..width].contains(&true);
            if !keep {
                self.vacant.push(*header);
            }
            keep
        });
        self.headers.keys().map(|&(_, state)| state).collect()
    }
}
