//! Left sides as terms, for the unifier; and how a left side fits a term.
//!
//! Invariant: in the graph a literal stands below the symbol of its type, as in the tables, so that
//! a typed variable is an ordinary pattern.

use hashbrown::HashMap;
use sapwood_constraints::analysis::{Shape, Unifier, Value};
use sapwood_matcher::rule::Variant;
use sapwood_matcher::{CompiledRule, Key};
use sapwood_syntax::ast::Type;
use sapwood_tables::Item;

use super::sketch::{ANY, Atom, INT, LARGEST, STR, Sketch, Sort, Symbols};

pub(super) fn sort_of(ty: Type) -> Sort {
    if ty == Type::Int { INT } else { STR }
}

/// Why a pattern does not match at a place.
#[derive(Clone, Copy, Debug)]
pub(super) enum Misfit {
    /// At this place, where the pattern has this; after so many of its symbols matched.
    Departs { at: usize, expected: Atom, matched: usize },
    /// The places of a repeated variable.
    Differs { variable: u32, places: [usize; 2] },
}

/// A pattern's next node, and how many items that takes.
fn node(symbols: &Symbols<'_>, items: &[Item], number: u32) -> (Atom, usize) {
    match *items {
        [Item::Op(op, _), value, ..] if let Key::Type(ty) = symbols.key(op.0) => match value {
            Item::Op(value, _) => (Atom::Symbol(value.0), 2),
            Item::Any => (Atom::Hole(number, sort_of(ty)), 2),
        },
        [Item::Op(op, _), ..] => (Atom::Symbol(op.0), 1),
        _ => (Atom::Hole(number, ANY), 1),
    }
}

/// A pattern's nodes. Its own number is each hole's.
fn nodes<'a>(symbols: &'a Symbols<'_>, variant: &'a Variant) -> impl Iterator<Item = Atom> {
    let above = matches!(variant.items[0], Item::Op(op, _) if symbols.key(op.0) == Key::Condition);
    let mut at = usize::from(above);
    std::iter::from_fn(move || {
        let (atom, length) =
            node(symbols, Some(&variant.items[at..]).filter(|rest| !rest.is_empty())?, at as u32);
        at += length;
        Some(atom)
    })
}

pub(super) fn root(symbols: &Symbols<'_>, variant: &Variant) -> Atom {
    nodes(symbols, variant).next().unwrap_or(Atom::Hole(0, ANY))
}

/// Whether every literal is a normal form: no left side is a literal or a bare variable.
pub(super) fn literals_stay(symbols: &Symbols<'_>) -> bool {
    let has_named_root = |variant: &Variant| match root(symbols, variant) {
        Atom::Symbol(symbol) => matches!(symbols.key(symbol), Key::Name(..)),
        Atom::Hole(..) => false,
    };
    *symbols.literals_stay.get_or_init(|| {
        let rules = symbols.matcher.rules().filter(|rule| rule.body().right.is_some());
        rules.flat_map(|rule| &rule.body().left.variants).all(has_named_root)
    })
}

/// A pattern as a term, with a hole of its own for each variable.
pub(super) fn linear(symbols: &Symbols<'_>, variant: &Variant) -> Sketch {
    symbols.sketch(nodes(symbols, variant).collect())
}

/// Where each of a pattern's places is in a term that it matches at `root`.
pub(super) fn places(variant: &Variant, sketch: &Sketch, root: usize) -> Vec<usize> {
    let (mut places, mut last) = (vec![root], (u32::MAX, 0, 0));
    for &(parent, index) in &variant.steps {
        // The steps from one parent come together and in order.
        let (from, mut at) =
            if last.0 == parent { (last.1, last.2) } else { (0, places[parent as usize] + 1) };
        (from..index).for_each(|_| at = sketch.range(at).end);
        last = (parent, index, at);
        places.push(at);
    }
    places
}

/// The place of each variable that a pattern binds at `root`; `earlier` has the values of those
/// that were bound before. A hole is matched only by what matches all its instances.
pub(super) fn fit(
    symbols: &Symbols<'_>,
    variant: &Variant,
    sketch: &Sketch,
    root: usize,
    earlier: &[Vec<Atom>],
) -> Result<Vec<usize>, Misfit> {
    let (mut at, mut matched) = (root, 0);
    for expected in nodes(symbols, variant) {
        at = match expected {
            Atom::Hole(_, sort)
                if sort == ANY || sort == symbols.literal_sort(sketch.atoms[at]) =>
            {
                sketch.range(at).end
            }
            Atom::Symbol(_) if expected == sketch.atoms[at] => at + 1,
            _ => return Err(Misfit::Departs { at, expected, matched }),
        };
        matched += usize::from(!matches!(expected, Atom::Hole(_, ANY)));
    }
    let places = places(variant, sketch, root);
    let bindings: Vec<usize> =
        variant.bindings.iter().map(|&place| places[place as usize]).collect();
    for &(variable, place) in &variant.repeats {
        let at = places[place as usize];
        let first = (variable as usize).checked_sub(earlier.len()).map(|new| bindings[new]);
        if !symbols.equal(
            first.map_or_else(|| &earlier[variable as usize][..], |first| sketch.at(first)),
            sketch.at(at),
        ) {
            return Err(Misfit::Differs { variable, places: [first.unwrap_or(at), at] });
        }
    }
    Ok(bindings)
}

/// Unifies sketches, by way of their copies in a term graph.
#[derive(Default)]
pub(super) struct SketchUnifier {
    pub graph: Unifier,
}

impl SketchUnifier {
    /// The value of each node of a term, with variables of its own.
    pub fn import(&mut self, symbols: &mut Symbols<'_>, sketch: &Sketch) -> Vec<Value> {
        let (mut values, mut holes) = (vec![Value::default(); sketch.atoms.len()], HashMap::new());
        for (at, &atom) in sketch.atoms.iter().enumerate().rev() {
            let value = match atom {
                Atom::Hole(number, _) => {
                    *holes.entry(number).or_insert_with(|| self.graph.variable())
                }
                Atom::Symbol(symbol) => {
                    self.graph.apply(symbol, sketch.children(at).map(|child| values[child]))
                }
            };
            values[at] = match symbols.literal_sort(atom) {
                ANY => value,
                sort => {
                    let class =
                        symbols.intern(Key::Type(if sort == INT { Type::Int } else { Type::Str }));
                    self.graph.apply(class, [value])
                }
            };
        }
        values
    }

    /// A value as a term; `None` if it is cyclic or too large.
    pub fn export(&self, symbols: &Symbols<'_>, value: Value) -> Option<Vec<Atom>> {
        if !self.graph.can_unfold(value) {
            return None;
        }
        let (mut atoms, mut stack) = (Vec::new(), vec![(value, ANY)]);
        while let Some((value, sort)) = stack.pop() {
            if atoms.len() >= LARGEST {
                return None;
            }
            match self.graph.shape(value) {
                Shape::Apply(symbol, args) if let Key::Type(ty) = symbols.key(symbol) => {
                    stack.extend(args.map(|inner| (inner, sort_of(ty))))
                }
                Shape::Apply(symbol, args) => {
                    atoms.push(Atom::Symbol(symbol));
                    stack.extend(args.rev().map(|arg| (arg, ANY)));
                }
                Shape::Variable(class) => atoms.push(Atom::Hole(class, sort)),
            }
        }
        Some(atoms)
    }

    /// What `whole` becomes when these pairs are unified. The graph is left as it was.
    pub fn instance(
        &mut self,
        symbols: &Symbols<'_>,
        whole: Value,
        mut pairs: impl Iterator<Item = (Value, Value)>,
    ) -> Option<Vec<Atom>> {
        let mark = self.graph.mark();
        let unified = pairs.all(|(a, b)| self.graph.unify(a, b));
        let atoms = unified.then(|| self.export(symbols, whole)).flatten();
        self.graph.undo(mark);
        atoms
    }

    /// The most general term that a variant matches, if there is any. In place of one that is too
    /// large there is the linear pattern, which has all its instances and more.
    pub fn general(&mut self, symbols: &mut Symbols<'_>, variant: &Variant) -> Option<Sketch> {
        let linear = linear(symbols, variant);
        if variant.repeats.is_empty() {
            return Some(linear);
        }
        let (values, places) = (self.import(symbols, &linear), places(variant, &linear, 0));
        let value = |place: u32| values[places[place as usize]];
        let mut pairs = variant
            .repeats
            .iter()
            .map(|&(variable, place)| (value(variant.bindings[variable as usize]), value(place)));
        let mark = self.graph.mark();
        let exists = pairs.all(|(a, b)| self.graph.unify(a, b)) && self.graph.can_unfold(values[0]);
        let atoms = exists.then(|| self.export(symbols, values[0]));
        self.graph.undo(mark);
        Some(atoms?.map_or(linear, |atoms| symbols.sketch(atoms)))
    }
}
