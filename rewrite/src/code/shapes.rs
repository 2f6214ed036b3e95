//! Headers: small numbers for a symbol together with its state in the tables.
//!
//! Invariant: under the outermost strategy headers come in pairs, and the odd one marks a term
//! that is known to be in normal form.

use hashbrown::HashMap;
use sapwood_matcher::Symbol;
use sapwood_tables::State;

use super::{FunctionId, Header};

/// The layout of a literal: after the header, a count of words and then those words.
pub(crate) const RAW: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub symbol: Symbol,
    pub state: State,
    /// The function for this state's candidates, once it has been looked for.
    pub entry: Option<FunctionId>,
}

#[derive(Debug, Default)]
pub(crate) struct Shapes {
    pub list: Vec<Shape>,
    /// The arity of each, or [`RAW`].
    pub layouts: Vec<u32>,
    by_meaning: HashMap<(Symbol, State), Header>,
    vacant: Vec<Header>,
    pub paired: bool,
}

impl Shapes {
    #[inline]
    pub fn intern(&mut self, symbol: Symbol, state: State, layout: u32) -> Header {
        *self.by_meaning.entry((symbol, state)).or_insert_with(|| {
            let header = self.vacant.pop().unwrap_or(self.list.len() as Header);
            let (shape, end) = (
                Shape { symbol, state, entry: None },
                header as usize + 1 + usize::from(self.paired),
            );
            self.list.resize(self.list.len().max(end), shape);
            self.layouts.resize(self.list.len(), layout);
            self.list[header as usize..end].fill(shape);
            self.layouts[header as usize..end].fill(layout);
            header
        })
    }

    /// `header`, and its twin if it has one.
    pub fn variants(&self, header: Header) -> impl Iterator<Item = Header> + use<> {
        header..=header + u32::from(self.paired)
    }

    /// Frees the headers that are not `used`, and returns the states of the others. Code may name
    /// a header of the default state, so those stay.
    pub fn retain(&mut self, used: &[bool]) -> Vec<State> {
        let width = 1 + usize::from(self.paired);
        self.by_meaning.retain(|&(_, state), header| {
            let keep = state == State::ANY || used[*header as usize..][..width].contains(&true);
            self.vacant.extend((!keep).then_some(*header));
            keep
        });
        self.by_meaning.keys().map(|key| key.1).collect()
    }
}
