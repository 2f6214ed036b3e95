//! The one model of a tree grammar that all dialects share.
//!
//! Invariant: every index in a [`Grammar`] is in range, and each operator has one arity.

mod check;
mod reader;
mod tokens;
mod writer;

use hashbrown::HashMap;

/// Whose conventions a grammar is read with. The syntax of all is accepted in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Dialect {
    #[default]
    Sapwood,
    Burg,
    Iburg,
    Lburg,
    /// In a grammar that is being edited, a nonterminal may be undefined for a while.
    Edited,
}

/// A terminal.
#[derive(Clone, Debug)]
pub struct Operator {
    /// Its name.
    pub name: String,
    /// The number that the host's trees give it.
    pub number: u32,
    /// `None` until a rule uses it.
    pub arity: Option<u32>,
}

/// A node of a pattern in prefix order, as an index into the operators or the nonterminals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Piece {
    Operator(u32),
    Nonterminal(u32),
}

/// `left: pattern`, with its cost.
#[derive(Clone, Debug)]
pub struct Rule {
    /// Its number.
    pub number: u32,
    /// The nonterminal that it derives.
    pub left: u32,
    /// The pattern.
    pub pattern: Vec<Piece>,
    /// The cost vector; missing elements are 0.
    pub costs: Vec<u32>,
    /// The host's expression for the cost, if that is dynamic.
    pub expression: Option<String>,
    /// The template, with its escapes resolved.
    pub template: Option<String>,
    /// The line where it starts.
    pub line: usize,
    /// The findings that its comments allow.
    pub allowed: Vec<String>,
}

/// A grammar. Nonterminal 0 is the start.
#[derive(Clone, Debug, Default)]
pub struct Grammar {
    /// The host's code from between `%{` and `%}`.
    pub prologue: String,
    /// The host's code from after the second `%%`.
    pub epilogue: String,
    /// The operators, in the order of their declarations.
    pub operators: Vec<Operator>,
    /// The names of the nonterminals, in the order of first mention.
    pub nonterminals: Vec<String>,
    /// The rules, in the order in which they were read.
    pub rules: Vec<Rule>,
    /// The nonterminals besides the start that may be asked for at a root: `%goal`.
    pub goals: Vec<u32>,
    /// The nonterminals that burg's `%gram` lists.
    pub gram: Vec<u32>,
    /// The greatest rule number ever given.
    pub last: u32,
    /// What each name stands for. Operators and nonterminals share one name space.
    names: HashMap<String, Piece>,
}

impl Grammar {
    /// The nonterminal with this name.
    pub fn nonterminal(&self, name: &str) -> Option<u32> {
        match self.names.get(name) {
            Some(&Piece::Nonterminal(index)) => Some(index),
            _ => None,
        }
    }

    /// The operator with this name.
    pub fn operator(&self, name: &str) -> Option<u32> {
        match self.names.get(name) {
            Some(&Piece::Operator(index)) => Some(index),
            _ => None,
        }
    }

    /// The number of children at `piece`.
    pub fn arity(&self, piece: Piece) -> usize {
        match piece {
            Piece::Operator(index) => self.operators[index as usize].arity.unwrap_or(0) as usize,
            Piece::Nonterminal(_) => 0,
        }
    }
}

impl Rule {
    /// The nonterminals of its pattern, from the left.
    pub fn nonterminals(&self) -> impl Iterator<Item = u32> {
        self.pattern.iter().filter_map(|&piece| match piece {
            Piece::Nonterminal(index) => Some(index),
            Piece::Operator(_) => None,
        })
    }

    /// Whether its pattern is a lone nonterminal.
    pub fn is_chain(&self) -> bool {
        matches!(self.pattern[..], [Piece::Nonterminal(_)])
    }
}
