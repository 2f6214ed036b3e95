//! The names and literals in sketches, and what the rules' declarations say about them.
//!
//! Invariant: a symbol of the rules has the number that the tables give it; others come after.

use std::cell::OnceCell;

use sapwood_matcher::arithmetic::Value;
use sapwood_matcher::{
    Equality, FlatTerms, Key, Matcher, Signature, Symbol, SymbolTable, TableAccess, Term, Terms,
    Tree,
};
use sapwood_syntax::{Declarations, abridge};

use crate::sketch::{ANY, Atom, FLOAT, Hole, INT, ROOT, STR, Sketch, Sort};

/// The most characters of a term that a message quotes.
pub(crate) const MOST_QUOTED: usize = 200;

pub(crate) struct Symbols<'m> {
    pub matcher: &'m Matcher,
    /// The symbols of the rules.
    own: &'m Signature,
    /// The symbols that only the analyses have used.
    others: Signature,
    /// The answer of [`literals_are_normal`](crate::forms::literals_are_normal), once it is known.
    pub literals_are_normal: OnceCell<bool>,
}

impl<'m> Symbols<'m> {
    pub fn new(matcher: &'m Matcher) -> Self {
        Symbols {
            matcher,
            own: matcher.rule_set().signature(),
            others: Signature::new(),
            literals_are_normal: OnceCell::new(),
        }
    }

    pub fn declarations(&self) -> &'m Declarations {
        self.matcher.rule_set().declarations()
    }

    /// The number of a name or a literal, which is given one if it has none.
    pub fn intern(&mut self, key: Key<'_>) -> u32 {
        match self.own.find(key) {
            Some(symbol) => symbol.index(),
            None => self.own.bound() + self.others.intern(key).index(),
        }
    }

    /// The atom for a name or a literal.
    pub fn atom(&mut self, key: Key<'_>) -> Atom {
        Atom::Symbol(self.intern(key))
    }

    /// The constant `true` or `false`, which is what a brace's truth value becomes in a term.
    pub fn truth_value(&mut self, value: bool) -> Atom {
        self.atom(Key::Name(if value { "true" } else { "false" }, 0))
    }

    /// Whether the rules mention a name or a literal.
    pub fn is_mentioned(&self, key: Key<'_>) -> bool {
        self.own.find(key).is_some()
    }

    pub fn key(&self, symbol: u32) -> Key<'_> {
        let key = match symbol.checked_sub(self.own.bound()) {
            None => self.own.key(Symbol::new(symbol)),
            Some(other) => self.others.key(Symbol::new(other)),
        };
        // A number that is not in use is taken for a symbol that is neither a name nor a literal.
        key.unwrap_or(Key::Condition)
    }

    pub fn arity(&self, atom: Atom) -> usize {
        match atom {
            Atom::Symbol(symbol) if let Key::Name(_, arity) = self.key(symbol) => arity as usize,
            _ => 0,
        }
    }

    /// [`INT`], [`FLOAT`] or [`STR`] for a literal, or a hole that stands for one, and else [`ANY`].
    pub fn literal_sort(&self, atom: Atom) -> Sort {
        match atom {
            Atom::Hole(Hole { sort: sort @ (INT | FLOAT | STR), .. }) => sort,
            Atom::Symbol(symbol) if let Key::Int(_) = self.key(symbol) => INT,
            Atom::Symbol(symbol) if let Key::Float(_) = self.key(symbol) => FLOAT,
            Atom::Symbol(symbol) if let Key::Str(_) = self.key(symbol) => STR,
            _ => ANY,
        }
    }

    /// The value of a term that is a literal, or the constant `true` or `false`.
    pub fn literal(&self, atoms: &[Atom]) -> Option<Value<'_>> {
        let &[Atom::Symbol(symbol)] = atoms else { return None };
        Value::of(self.key(symbol))
    }

    pub fn sketch(&self, atoms: Vec<Atom>) -> Sketch {
        Sketch::new(atoms, |atom| self.arity(atom))
    }

    /// A copy of a subtree, unless it has more than `most_nodes`.
    pub fn import<T: Tree>(
        &mut self,
        tree: &T,
        node: T::Node,
        most_nodes: usize,
    ) -> Option<Vec<Atom>> {
        let mut atoms = Vec::new();
        let mut stack = vec![node];
        while let Some(node) = stack.pop() {
            if atoms.len() >= most_nodes {
                return None;
            }
            atoms.push(sapwood_matcher::node_key(tree, node, |key| self.atom(key)));
            let from = stack.len();
            stack.extend(tree.children(node));
            stack[from..].reverse();
        }
        Some(atoms)
    }

    /// Appends a term that has no holes to `terms`.
    pub fn export(&self, atoms: &[Atom], terms: &mut Terms) -> Term {
        terms.push_keys(atoms.iter().map(|&atom| match atom {
            Atom::Symbol(symbol) => self.key(symbol),
            Atom::Hole(_) => Key::Name("_", 0),
        }))
    }

    /// A term in the syntax of the rules.
    pub fn print(&self, atoms: &[Atom]) -> String {
        let mut terms = Terms::new();
        let root = self.export(atoms, &mut terms);
        self.matcher.print(&terms, root)
    }

    /// A term in backquotes, for a message, and cut if it is long.
    pub fn quote(&self, atoms: &[Atom]) -> String {
        format!("`{}`", abridge(&self.print(atoms), MOST_QUOTED))
    }

    /// Whether two terms are equal, in the sense that the declarations give.
    pub fn equal(&self, a: &[Atom], b: &[Atom]) -> bool {
        if a == b {
            return true;
        }
        // Otherwise only swapping arguments can make them equal, which is tried on ground terms.
        let declarations = self.declarations();
        if !declarations.equality_is_commutative()
            || a.len() != b.len()
            || a.iter().chain(b).any(|atom| atom.is_hole())
        {
            return false;
        }
        let mut terms = Terms::new();
        let a = self.export(a, &mut terms);
        let b = self.export(b, &mut terms);
        Equality::default().equal(&terms, declarations, a, b)
    }

    /// Whether rewriting may go into an argument of a symbol. Only a replacement map forbids it.
    fn is_active(&self, atom: Atom, argument: usize) -> bool {
        let Atom::Symbol(symbol) = atom else { return false };
        let Key::Name(name, _) = self.key(symbol) else { return false };
        let Some(declared) = self.declarations().symbol(name) else { return true };
        declared.replacement_map.as_ref().is_none_or(|map| map.contains(&(argument as u32)))
    }

    /// The places of the symbols below the root where rewriting may go, in order.
    pub fn active_places(&self, sketch: &Sketch) -> Vec<usize> {
        let mut places = Vec::new();
        let mut stack = vec![ROOT];
        while let Some(at) = stack.pop() {
            let atom = sketch.atoms[at];
            if at != ROOT && !atom.is_hole() {
                places.push(at);
            }
            for (argument, child) in sketch.children(at).enumerate() {
                if self.is_active(atom, argument) {
                    stack.push(child);
                }
            }
        }
        places.sort_unstable();
        places
    }
}
