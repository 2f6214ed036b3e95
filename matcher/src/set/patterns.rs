//! Prints the tables' linear patterns, for messages about them.

use sapwood_tables::{Forest, Pattern};

use super::Rules;
use crate::{Head, Key, Printer, Signature, Symbol, SymbolTable, Tree};

/// A forest as a tree, with literals in their usual form and wildcards as constants.
struct Patterns<'a> {
    forest: &'a Forest,
    signature: &'a Signature,
}

/// The printer writes a symbol that its signature lacks as `_`.
const WILDCARD: Head<'static> = Head::Symbol(Symbol::new(u32::MAX));

impl Tree for Patterns<'_> {
    type Node = Pattern;

    fn signature(&self) -> &Signature {
        self.signature
    }

    fn head(&self, pattern: Pattern) -> Head<'_> {
        let symbol = Symbol::new(self.forest.op(pattern).0);
        match (self.signature.key(symbol), self.forest.args(pattern)) {
            (None, _) => WILDCARD,
            (Some(Key::Type(_)), &[value]) if value != Pattern::ANY => {
                self.signature.head(Symbol::new(self.forest.op(value).0))
            }
            _ => Head::Symbol(symbol),
        }
    }

    fn child(&self, pattern: Pattern, index: usize) -> Pattern {
        self.forest.args(pattern)[index]
    }
}

impl Rules {
    /// A linear pattern over these rules' symbols.
    pub fn print_pattern(&self, forest: &Forest, pattern: Pattern) -> String {
        Printer::new(&self.declarations)
            .print(&Patterns { forest, signature: &self.signature }, pattern)
    }
}
