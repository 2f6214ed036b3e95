//! A left side that is kept whole, so that its bindings are searched for and not listed as variants.
//!
//! Invariant: the nodes are in prefix order as written, with nested associative applications made one.

mod compile;
mod finish;

use std::hash::{Hash, Hasher};

use sapwood_tables::theory::Law;
use sapwood_tables::{Item, Op};
use smallvec::SmallVec;

pub(super) use self::compile::{Drafts, flattened, without_binds};
pub(crate) use self::finish::MOST_CLOSED_NODES;
use crate::Symbol;
use crate::arithmetic::Expression;

/// A pattern with the conditions that matching tests. Rules that differ only in their names, their
/// variables' names and their right sides have equal ones.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct SearchPattern {
    pub nodes: Vec<Node>,
    /// The arguments of all applications and alternatives. Those of one node are consecutive.
    pub arguments: Vec<Argument>,
    pub probes: Vec<Probe>,
    /// Those of the whole pattern.
    pub root_probes: Run,
    pub tests: Vec<Test>,
    /// For each variable, whether it is repeated or tested.
    pub is_constrained: Vec<bool>,
    /// The pattern for the tables, which is this one without its variables.
    pub items: Vec<Item>,
    /// A hash of all that, made once.
    pub digest: u64,
}

impl Hash for SearchPattern {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.digest.hash(hasher);
    }
}

/// Some consecutive entries of a list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Run {
    pub start: u32,
    pub len: u32,
}

impl Run {
    pub fn new(start: usize, end: usize) -> Self {
        Run { start: start as u32, len: (end - start) as u32 }
    }

    #[inline]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Any,
    /// Binds a variable where the next node matches.
    Bind(u32),
    /// A literal of this class; of any value, if none is given.
    Literal {
        class: Symbol,
        value: Option<Symbol>,
    },
    Either,
    Apply(Symbol),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Node {
    pub kind: Kind,
    pub arguments: Run,
    /// The law of an application's symbol.
    pub law: Law,
    /// The one argument without a default, if the others have one.
    pub survivor: Option<u32>,
    /// Whether each of its arguments takes at most one child.
    pub has_only_singles: bool,
    /// What stands around it in the tables, if it is an argument that need not take one child.
    pub marker: Option<Op>,
    /// The nodes at and below it.
    pub size: u32,
    /// Whether a search must enter it to list the substitutions, and to decide if there is one. Where
    /// it need not, the state has told all.
    pub matters_to_listing: bool,
    pub matters_to_deciding: bool,
    pub needs: Needs,
}

/// What must be bound for a node to be decided without backtracking.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Needs {
    /// It has no constrained variable, so the state decides it.
    Nothing,
    /// Its only constrained variable.
    Variable(u32),
    /// It has several, is large, or has a part that matters and may take several children.
    Search,
}

/// How many children an argument takes, when it takes any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Takes {
    /// One.
    One,
    /// One or more, as an application of their associative symbol.
    Several,
    /// Any number.
    Sequence,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Argument {
    pub node: u32,
    pub takes: Takes,
    pub default: Option<Symbol>,
    /// The least and the most children that the later arguments take.
    pub least_after: u32,
    pub most_after: u32,
    pub probes: Run,
}

impl Argument {
    /// Whether it might take no child, below a symbol with this law.
    #[inline]
    pub fn may_vanish(&self, law: &Law) -> bool {
        self.default.is_some() || self.takes == Takes::Sequence || law.identity.is_some()
    }
}

/// A repeated variable at a fixed place in an argument. Once it is bound, the children that fit can be
/// looked up by what they have there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Probe {
    pub variable: u32,
    pub path: Path,
}

/// Each symbol on the way to a place, with the index of the argument to take.
pub(crate) type Path = SmallVec<[(Op, u32); 2]>;

/// A condition that needs no rewriting.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Test {
    pub variables: Vec<u32>,
    pub question: Question,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Question {
    Holds(Expression),
    Compare { left: Operand, right: Operand, wants_equal: bool },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operand {
    Variable(u32),
    Value(Expression),
}

impl SearchPattern {
    #[inline]
    pub fn arguments_of(&self, node: u32) -> &[Argument] {
        &self.arguments[self.nodes[node as usize].arguments.range()]
    }

    /// The variable that is bound to all that `node` matches, if there is one.
    #[inline]
    pub fn variable_at(&self, node: u32) -> Option<u32> {
        if let Kind::Bind(variable) = self.nodes[node as usize].kind {
            Some(variable)
        } else {
            None
        }
    }
}
