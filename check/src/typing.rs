//! Rules that put a term where another sort is declared.
//!
//! Invariant: a sort stays closed only if no rule can bring a stranger into it, whether by its
//! right side, a condition or a brace.

use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::{Condition, Piece, Template, Variant};
use sapwood_matcher::{CompiledRule, Key, Rule};
use sapwood_syntax::ast::Binary;

use super::Analysis;
use super::conditions::templates;
use super::finding::{Finding, Kind};
use super::forms::{linear, places};
use super::log::Log;
use super::sketch::{ANY, Atom, INT, STR, Sketch, Sort};

/// The number of the hole that stands for a brace's value.
const BRACE: u32 = u32::MAX;

impl<'m> Analysis<'m> {
    fn sort(&self, atom: Atom) -> Sort {
        match (atom, self.sorts.of(atom)) {
            (Atom::Hole(_, sort), _) => sort,
            (_, Some(declared)) => declared.result,
            _ => self.symbols.literal_sort(atom),
        }
    }

    /// The sort of a brace's value; `truth` is that of `true` and `false`.
    fn brace_sort(brace: &Expression, variables: &[Sort], truth: Sort) -> Sort {
        use Binary::*;
        if let [Step::Variable(number)] = *brace.0 {
            return variables.get(number as usize).copied().unwrap_or(ANY);
        }
        // `None` for a truth value. Operators take strings only to compare them.
        let mut stack = Vec::new();
        for step in &brace.0 {
            match step {
                Step::Int(_) | Step::Variable(_) => stack.push(Some(INT)),
                Step::Str(_) => stack.push(Some(STR)),
                Step::Bool(_) => stack.push(None),
                Step::Binary(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual) => {
                    stack.truncate(stack.len().saturating_sub(2));
                    stack.push(None);
                }
                Step::Binary(_) => _ = stack.pop(),
                Step::Unary(_) | Step::Skip(..) => {}
            }
        }
        stack.pop().flatten().unwrap_or(truth)
    }

    fn outline(&self, template: &Template, variables: &[Sort], truth: Sort) -> Sketch {
        let atom = |piece: &Piece| match *piece {
            Piece::Symbol(symbol) => Atom::Symbol(symbol.index()),
            Piece::Variable(number) => {
                Atom::Hole(number, variables.get(number as usize).copied().unwrap_or(ANY))
            }
            Piece::Expression(ref brace) => {
                Atom::Hole(BRACE, Self::brace_sort(brace, variables, truth))
            }
        };
        self.symbols.sketch(template.iter().map(atom).collect())
    }

    /// The sort of each variable that a pattern binds, where it matches a term of the sort `root`.
    fn bound(&self, variant: &Variant, form: &Sketch, root: Sort) -> Vec<Sort> {
        let places = places(variant, form, 0);
        let sort = |&place: &u32| match (place, self.sort(form.atoms[places[place as usize]])) {
            (0, ANY) => root,
            (_, sort) => sort,
        };
        variant.bindings.iter().map(sort).collect()
    }

    /// What one form of a rule puts in places of other sorts, each with that sort.
    fn misfits(
        &self,
        rule: &Rule,
        (variant, left): (&Variant, &Sketch),
        truth: Sort,
    ) -> Vec<(Atom, Sort)> {
        let mut variables = self.bound(variant, left, ANY);
        for condition in &rule.body().conditions {
            let Condition::Reduces(term, pattern) = condition else { continue };
            let root = self.sort(self.outline(term, &variables, truth).atoms[0]);
            let ways = pattern.variants.iter().map(|variant| {
                let mut form = linear(&self.symbols, variant);
                self.sorts.infer(&mut form);
                self.bound(variant, &form, root)
            });
            let common = |a: Vec<Sort>, b: Vec<Sort>| {
                a.into_iter().zip(b).map(|(a, b)| if a == b { a } else { ANY }).collect()
            };
            variables.extend(ways.reduce(common).unwrap_or_default());
        }
        let made = Vec::from_iter(templates(rule).map(|it| self.outline(it, &variables, truth)));
        let right = made.last().filter(|_| rule.body().right.is_some());
        let root = right.map(|right| (right.atoms[0], self.sort(left.atoms[0])));
        let inside = [left].into_iter().chain(&made).flat_map(|sketch| {
            self.sorts.places(sketch).map(|(at, wanted)| (sketch.atoms[at], wanted))
        });
        inside
            .chain(root)
            .filter(|&(atom, wanted)| wanted != ANY && self.sort(atom) != wanted)
            .collect()
    }

    /// Finds the rules that break the declarations, whose sorts are then no longer taken to be closed.
    pub fn sort_errors(&mut self, log: &mut Log) {
        if self.sorts.declared.is_empty() {
            return;
        }
        let [yes, no] = ["true", "false"].map(|name| {
            let symbol = self.symbols.intern(Key::Name(name, 0));
            self.sort(Atom::Symbol(symbol))
        });
        let truth = if yes == no { yes } else { ANY };
        for rule in self.symbols.matcher.rules() {
            let mut first = None;
            for (variant, form) in self.forms(rule) {
                let misfits = self.misfits(rule, (variant, &form), truth);
                self.sorts.broken.extend(misfits.iter().map(|it| it.1));
                first = first.or(misfits.first().map(|&misfit| (misfit, form)));
            }
            let Some(((atom, sort), form)) = first else { continue };
            let what = match atom {
                Atom::Symbol(symbol) if let Key::Name(name, _) = self.symbols.key(symbol) => {
                    format!("`{name}`")
                }
                Atom::Symbol(_) => self.symbols.quote(&[atom]),
                Atom::Hole(BRACE, _) => "a brace".into(),
                Atom::Hole(..) => "a variable".into(),
            };
            let (name, sort) = (rule.name(), &self.sorts.names[sort as usize]);
            let message = format!("`{name}` has {what} where the sort `{sort}` is declared");
            let example = self.generic(&form.atoms);
            log.add(Finding::new(Kind::Sort, message, [rule], Some(self.symbols.print(&example))));
        }
    }
}
