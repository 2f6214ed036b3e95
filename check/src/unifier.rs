//! Unifies sketches, by way of their copies in a term graph.
//!
//! Invariant: in the graph a literal stands below the symbol of its type, as in the tables, so that
//! a typed variable is an ordinary pattern. Every unification is undone before a method returns.

use hashbrown::HashMap;
use sapwood_constraints::analysis::{Shape, Unifier, Value};
use sapwood_matcher::Key;
use sapwood_matcher::rule::Variant;

use crate::forms::{linear, locate_places, sort_of, type_of};
use crate::sketch::{ANY, Atom, MOST_NODES, ROOT, Sketch};
use crate::symbols::Symbols;

#[derive(Default)]
pub(crate) struct SketchUnifier {
    graph: Unifier,
}

impl SketchUnifier {
    /// Copies a term into the graph, with variables of its own, and returns the value at each place.
    pub fn import(&mut self, symbols: &mut Symbols<'_>, sketch: &Sketch) -> Vec<Value> {
        let mut values = vec![Value::default(); sketch.atoms.len()];
        let mut variables = HashMap::new();
        for (at, &atom) in sketch.atoms.iter().enumerate().rev() {
            let value = match atom {
                Atom::Hole(hole) => {
                    *variables.entry(hole.number).or_insert_with(|| self.graph.variable())
                }
                Atom::Symbol(symbol) => {
                    self.graph.apply(symbol, sketch.children(at).map(|child| values[child]))
                }
            };
            values[at] = match type_of(symbols.literal_sort(atom)) {
                Some(ty) => self.graph.apply(symbols.intern(Key::Type(ty)), [value]),
                None => value,
            };
        }
        values
    }

    /// A value as a term; `None` if it is cyclic or too large.
    fn export(&self, symbols: &Symbols<'_>, value: Value) -> Option<Vec<Atom>> {
        if !self.graph.can_unfold(value) {
            return None;
        }
        let mut atoms = Vec::new();
        let mut stack = vec![(value, ANY)];
        while let Some((value, sort)) = stack.pop() {
            if atoms.len() >= MOST_NODES {
                return None;
            }
            match self.graph.shape(value) {
                // A type's symbol is no atom, but gives its sort to a variable below it.
                Shape::Apply(symbol, arguments) if let Key::Type(ty) = symbols.key(symbol) => {
                    stack.extend(arguments.map(|literal| (literal, sort_of(ty))));
                }
                Shape::Apply(symbol, arguments) => {
                    atoms.push(Atom::Symbol(symbol));
                    stack.extend(arguments.rev().map(|argument| (argument, ANY)));
                }
                Shape::Variable(number) => atoms.push(Atom::hole(number, sort)),
            }
        }
        Some(atoms)
    }

    /// What `whole` becomes when `a` and `b` are unified, if they can be.
    pub fn instance(
        &mut self,
        symbols: &Symbols<'_>,
        whole: Value,
        a: Value,
        b: Value,
    ) -> Option<Vec<Atom>> {
        let mark = self.graph.mark();
        let atoms = if self.graph.unify(a, b) { self.export(symbols, whole) } else { None };
        self.graph.undo(mark);
        atoms
    }

    /// The most general term that a variant matches, if there is any. In place of one that is too
    /// large there is the linear pattern, which has all its instances and more.
    pub fn most_general(&mut self, symbols: &mut Symbols<'_>, variant: &Variant) -> Option<Sketch> {
        let linear = linear(symbols, variant);
        if variant.repeats.is_empty() {
            return Some(linear);
        }
        let values = self.import(symbols, &linear);
        let places = locate_places(variant, &linear, ROOT);
        let value = |place: u32| values[places[place as usize]];

        let mark = self.graph.mark();
        let unified = variant.repeats.iter().all(|&(variable, place)| {
            self.graph.unify(value(variant.bindings[variable as usize]), value(place))
        });
        // The unifier has no occurs check, so a cycle is looked for afterwards.
        let general = if unified && self.graph.can_unfold(values[ROOT]) {
            Some(self.export(symbols, values[ROOT]).map_or(linear, |atoms| symbols.sketch(atoms)))
        } else {
            None
        };
        self.graph.undo(mark);
        general
    }
}
