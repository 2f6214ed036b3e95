//! A rule's patterns as sketches, and matching one pattern against a sketch.
//!
//! The tables put a literal below the symbol of its type, so that `7` is `int(7)` and `?n:int` is
//! `int(_)`. In a sketch each of those is one atom.
//!
//! Invariant: a pattern matches a sketch only if it matches all the instances of that sketch.

use sapwood_matcher::rule::Variant;
use sapwood_matcher::{CompiledRule, Key, Rule};
use sapwood_syntax::ast::Type;
use sapwood_tables::Item;

use crate::sketch::{ANY, Atom, FLOAT, Hole, INT, STR, Sketch, Sort};
use crate::symbols::Symbols;

/// The built-in sort of a type of literal.
pub(crate) fn sort_of(ty: Type) -> Sort {
    match ty {
        Type::Int => INT,
        Type::Float => FLOAT,
        Type::Str => STR,
    }
}

/// The type of literal that a sort stands for, if it is one of those.
pub(crate) fn type_of(sort: Sort) -> Option<Type> {
    match sort {
        INT => Some(Type::Int),
        FLOAT => Some(Type::Float),
        STR => Some(Type::Str),
        _ => None,
    }
}

/// Whether a rule has a right side, and is not a mere pattern.
pub(crate) fn is_rewrite_rule(rule: &Rule) -> bool {
    rule.body().right.is_some()
}

/// Why a pattern does not match at a place.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Mismatch {
    /// The term does not have what the pattern has at the place `at`.
    Departs {
        at: usize,
        expected: Atom,
        /// How many of the pattern's symbols and typed variables had matched by then.
        matched: usize,
    },
    /// A repeated variable has different terms at two places.
    Differs { variable: u32, first: usize, second: usize },
}

/// The atoms of a pattern. Each hole is numbered by its position among the pattern's items.
fn atoms<'a>(symbols: &'a Symbols<'_>, variant: &'a Variant) -> impl Iterator<Item = Atom> {
    // A condition's pattern stands below a marker, which is no part of the term.
    let has_marker =
        matches!(variant.items[0], Item::Op(op, _) if symbols.key(op.0) == Key::Condition);
    let mut at = usize::from(has_marker);
    std::iter::from_fn(move || {
        let number = at as u32;
        let (atom, length) = match variant.items[at..] {
            [] => return None,
            [Item::Op(op, _), value, ..] if let Key::Type(ty) = symbols.key(op.0) => match value {
                Item::Op(literal, _) => (Atom::Symbol(literal.0), 2),
                Item::Any => (Atom::hole(number, sort_of(ty)), 2),
            },
            [Item::Op(op, _), ..] => (Atom::Symbol(op.0), 1),
            [Item::Any, ..] => (Atom::hole(number, ANY), 1),
        };
        at += length;
        Some(atom)
    })
}

/// A pattern as a term, with a hole of its own for each occurrence of a variable.
pub(crate) fn linear(symbols: &Symbols<'_>, variant: &Variant) -> Sketch {
    symbols.sketch(atoms(symbols, variant).collect())
}

/// Whether every literal is a normal form: no left side is a literal or a bare variable.
pub(crate) fn literals_are_normal(symbols: &Symbols<'_>) -> bool {
    let has_named_root = |variant: &Variant| match atoms(symbols, variant).next() {
        Some(Atom::Symbol(symbol)) => matches!(symbols.key(symbol), Key::Name(..)),
        _ => false,
    };
    *symbols.literals_are_normal.get_or_init(|| {
        let rules = symbols.matcher.rules().filter(|rule| is_rewrite_rule(rule));
        rules.flat_map(|rule| &rule.body().left.variants).all(has_named_root)
    })
}

/// For each of a variant's own [places](sapwood_matcher::rule::Place), the place in a term that it
/// matches at `root`.
pub(crate) fn locate_places(variant: &Variant, term: &Sketch, root: usize) -> Vec<usize> {
    let mut places = vec![root];
    let mut previous = None;
    for &(parent, index) in &variant.steps {
        // The steps from one parent come together and in order, so each goes on from the last.
        let (from_index, mut at) = match previous {
            Some((same, from_index)) if same == parent => (from_index, places[places.len() - 1]),
            _ => (0, places[parent as usize] + 1),
        };
        for _ in from_index..index {
            at = term.end(at);
        }
        places.push(at);
        previous = Some((parent, index));
    }
    places
}

/// Matches a pattern at `root`, and returns the place of each variable that it binds.
///
/// `earlier` has the values of the variables that were bound before, which a condition's pattern
/// may repeat.
pub(crate) fn match_at(
    symbols: &Symbols<'_>,
    variant: &Variant,
    term: &Sketch,
    root: usize,
    earlier: &[Vec<Atom>],
) -> Result<Vec<usize>, Mismatch> {
    let mut at = root;
    let mut matched = 0;
    for expected in atoms(symbols, variant) {
        match expected {
            Atom::Hole(Hole { sort: ANY, .. }) => at = term.end(at),
            Atom::Hole(hole) if hole.sort == symbols.literal_sort(term.atoms[at]) => {
                at = term.end(at);
                matched += 1;
            }
            Atom::Symbol(_) if expected == term.atoms[at] => {
                at += 1;
                matched += 1;
            }
            _ => return Err(Mismatch::Departs { at, expected, matched }),
        }
    }

    let places = locate_places(variant, term, root);
    let bindings: Vec<usize> =
        variant.bindings.iter().map(|&place| places[place as usize]).collect();
    for &(variable, place) in &variant.repeats {
        let second = places[place as usize];
        let (first, value) = match (variable as usize).checked_sub(earlier.len()) {
            Some(own) => (bindings[own], term.subterm(bindings[own])),
            // An earlier variable's value has no place in this term.
            None => (second, &earlier[variable as usize][..]),
        };
        if !symbols.equal(value, term.subterm(second)) {
            return Err(Mismatch::Differs { variable, first, second });
        }
    }
    Ok(bindings)
}
