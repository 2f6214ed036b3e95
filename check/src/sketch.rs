//! Terms that may have holes, in prefix order: what every analysis works on.
//!
//! Invariant: a symbol of the rules has the number that the tables give it; others come after.

use std::cell::OnceCell;
use std::ops::Range;

use hashbrown::HashMap;
use sapwood_matcher::{
    CanonicalHead, FlatTerms, Key, Matcher, Signature, Symbol, SymbolTable, TableAccess, Term,
    Terms, Tree,
};
use sapwood_syntax::abridge;

/// The most nodes in a term that an analysis makes.
pub(super) const LARGEST: usize = 1 << 20;

/// The sort of a hole: one of these three, or a declared one.
pub(super) type Sort = u32;
pub(super) const ANY: Sort = 0;
pub(super) const INT: Sort = 1;
pub(super) const STR: Sort = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(super) enum Atom {
    /// A name or a literal.
    Symbol(u32),
    /// A number, and a sort. Holes with one number stand for equal terms.
    Hole(u32, Sort),
}

pub(super) struct Symbols<'m> {
    pub matcher: &'m Matcher,
    own: &'m Signature,
    others: Signature,
    /// The answer of `forms::literals_stay`, once it has been asked for.
    pub literals_stay: OnceCell<bool>,
}

impl<'m> Symbols<'m> {
    pub fn new(matcher: &'m Matcher) -> Self {
        Symbols {
            matcher,
            own: matcher.rule_set().signature(),
            others: Signature::new(),
            literals_stay: OnceCell::new(),
        }
    }

    pub fn intern(&mut self, key: Key<'_>) -> u32 {
        let own = self.own.find(key).map(Symbol::index);
        own.unwrap_or_else(|| self.own.bound() + self.others.intern(key).index())
    }

    /// Whether the rules mention it.
    pub fn is_mentioned(&self, key: Key<'_>) -> bool {
        self.own.find(key).is_some()
    }

    pub fn key(&self, symbol: u32) -> Key<'_> {
        let key = match symbol.checked_sub(self.own.bound()) {
            None => self.own.key(Symbol::new(symbol)),
            Some(other) => self.others.key(Symbol::new(other)),
        };
        key.unwrap_or(Key::Condition)
    }

    pub fn arity(&self, atom: Atom) -> usize {
        match atom {
            Atom::Symbol(symbol) if let Key::Name(_, arity) = self.key(symbol) => arity as usize,
            _ => 0,
        }
    }

    /// The sort that says what kind of literal this is, or else [`ANY`].
    pub fn literal_sort(&self, atom: Atom) -> Sort {
        match atom {
            Atom::Hole(_, sort @ (INT | STR)) => sort,
            Atom::Symbol(symbol) if let Key::Int(_) = self.key(symbol) => INT,
            Atom::Symbol(symbol) if let Key::Str(_) = self.key(symbol) => STR,
            _ => ANY,
        }
    }

    pub fn sketch(&self, atoms: Vec<Atom>) -> Sketch {
        let mut ends = vec![0; atoms.len()];
        for (at, &atom) in atoms.iter().enumerate().rev() {
            ends[at] = (0..self.arity(atom)).fold(at as u32 + 1, |next, _| ends[next as usize]);
        }
        Sketch { atoms, ends }
    }

    /// A copy of a subtree, unless it is too large.
    pub fn import<T: Tree>(
        &mut self,
        tree: &T,
        node: T::Node,
        largest: usize,
    ) -> Option<Vec<Atom>> {
        let (mut atoms, mut stack) = (Vec::new(), vec![node]);
        while let Some(node) = stack.pop() {
            if atoms.len() >= largest {
                return None;
            }
            atoms.push(Atom::Symbol(
                tree.head(node).with_key(tree.signature(), |key| self.intern(key)),
            ));
            let from = stack.len();
            stack.extend(tree.children(node));
            stack[from..].reverse();
        }
        Some(atoms)
    }

    /// Appends a term that has no holes.
    pub fn export(&self, atoms: &[Atom], terms: &mut Terms) -> Term {
        terms.push_keys(atoms.iter().map(|&atom| match atom {
            Atom::Symbol(symbol) => self.key(symbol),
            Atom::Hole(..) => Key::Name("_", 0),
        }))
    }

    /// A term in the syntax of the rules.
    pub fn print(&self, atoms: &[Atom]) -> String {
        let mut terms = Terms::new();
        let root = self.export(atoms, &mut terms);
        self.matcher.print(&terms, root)
    }

    /// The same in backquotes, for a message, and cut if it is long.
    pub fn quote(&self, atoms: &[Atom]) -> String {
        format!("`{}`", abridge(&self.print(atoms), 200))
    }

    /// Whether two terms are equal, in the sense that the declarations give.
    pub fn equal(&self, a: &[Atom], b: &[Atom]) -> bool {
        let declarations = self.matcher.rule_set().declarations();
        let is_ground = || !a.iter().chain(b).any(|atom| matches!(atom, Atom::Hole(..)));
        a == b
            || (declarations.equality_is_commutative() && a.len() == b.len() && is_ground() && {
                let mut terms = Terms::new();
                let [a, b] = [a, b].map(|atoms| self.export(atoms, &mut terms));
                sapwood_matcher::Equality::default().equal(&terms, declarations, a, b)
            })
    }

    /// Whether rewriting may go into an argument of a symbol.
    pub fn is_active(&self, atom: Atom, index: usize) -> bool {
        let Atom::Symbol(symbol) = atom else { return false };
        let Key::Name(name, _) = self.key(symbol) else { return false };
        let declared = self.matcher.rule_set().declarations().symbol(name);
        declared
            .and_then(|it| it.replacement_map.as_ref())
            .is_none_or(|map| map.contains(&(index as u32)))
    }

    /// The places of symbols below the root where rewriting may go.
    pub fn active(&self, sketch: &Sketch) -> Vec<usize> {
        let (mut places, mut stack) = (Vec::new(), vec![0]);
        while let Some(at) = stack.pop() {
            places.extend((at > 0 && matches!(sketch.atoms[at], Atom::Symbol(_))).then_some(at));
            let children = sketch.children(at).enumerate();
            stack.extend(
                children.filter(|it| self.is_active(sketch.atoms[at], it.0)).map(|it| it.1),
            );
        }
        places.sort_unstable();
        places
    }
}

/// A term, with where each of its subterms ends.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Sketch {
    pub atoms: Vec<Atom>,
    ends: Vec<u32>,
}

impl Sketch {
    pub fn range(&self, at: usize) -> Range<usize> {
        at..self.ends[at] as usize
    }

    pub fn at(&self, at: usize) -> &[Atom] {
        &self.atoms[self.range(at)]
    }

    pub fn children(&self, at: usize) -> impl Iterator<Item = usize> {
        let within = move |child: usize| (child < self.ends[at] as usize).then_some(child);
        std::iter::successors(within(at + 1), move |&child| within(self.ends[child] as usize))
    }

    /// The arguments to take, from 0, to come to a place.
    pub fn path(&self, place: usize) -> Vec<usize> {
        let (mut path, mut at) = (Vec::new(), 0);
        while let Some((index, child)) =
            self.children(at).enumerate().find(|it| self.range(it.1).contains(&place))
        {
            path.push(index);
            at = child;
        }
        path
    }

    /// This term with another in one place.
    pub fn with(&self, at: usize, other: &[Atom]) -> Vec<Atom> {
        [&self.atoms[..at], other, &self.atoms[self.ends[at] as usize..]].concat()
    }
}

/// The distinct holes, from the left.
pub(super) fn holes(atoms: &[Atom]) -> Vec<(u32, Sort)> {
    let mut seen = hashbrown::HashSet::new();
    let hole = |atom: &Atom| {
        if let Atom::Hole(number, sort) = *atom { Some((number, sort)) } else { None }
    };
    atoms.iter().filter_map(hole).filter(|hole| seen.insert(hole.0)).collect()
}

/// A term with some of its holes filled.
pub(super) fn fill(atoms: &[Atom], fillings: &HashMap<u32, Vec<Atom>>) -> Vec<Atom> {
    let part = |atom| match atom {
        &Atom::Hole(number, _) if let Some(filling) = fillings.get(&number) => &filling[..],
        _ => std::slice::from_ref(atom),
    };
    atoms.iter().flat_map(part).copied().collect()
}
