//! A constraint as a caller sees it.
//!
//! Invariant: a view borrows the store, so its terms do not change while it is in use.

use std::fmt;

use sapwood_syntax::prolog::write_atom;

use crate::unify::{Graph, Names, Term, Value};

/// A constraint of a [`Store`](super::Store). It displays as a [`Term`] does.
#[derive(Clone, Copy)]
pub struct Constraint<'a> {
    pub(super) graph: &'a Graph,
    pub(super) names: &'a Names,
    pub(super) symbol: u32,
    pub(super) args: &'a [Value],
}

impl<'a> Constraint<'a> {
    /// The name of its predicate.
    pub fn name(self) -> &'a str {
        self.graph.name(self.symbol)
    }

    /// Its arguments.
    pub fn arguments(self) -> impl ExactSizeIterator<Item = Term<'a>> {
        self.args.iter().map(move |&value| Term {
            graph: self.graph,
            names: Some(self.names),
            value,
        })
    }

    /// The argument at `index`, from 0.
    pub fn argument(self, index: usize) -> Option<Term<'a>> {
        self.arguments().nth(index)
    }
}

impl fmt::Display for Constraint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut name = String::new();
        write_atom(self.name(), &mut name);
        f.write_str(&name)?;
        for (position, arg) in self.arguments().enumerate() {
            f.write_str(if position == 0 { "(" } else { "," })?;
            // The formatter is passed on, so that `{:#}` applies to the arguments.
            fmt::Display::fmt(&arg, f)?;
        }
        if !self.args.is_empty() {
            f.write_str(")")?;
        }
        Ok(())
    }
}

impl fmt::Debug for Constraint<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}
