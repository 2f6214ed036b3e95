//! Rules that put a term where another sort is declared.
//!
//! Invariant: a sort stays closed only if no rule can bring a term of another sort into it, whether
//! by its right side, a condition or a brace.

use sapwood_matcher::arithmetic::{Expression, Step, Types};
use sapwood_matcher::rule::{Condition, Pattern, Piece, Template, Variant};
use sapwood_matcher::{CompiledRule, Key, Rule};

use crate::analysis::{Analysis, Candidate, Form};
use crate::conditions::templates;
use crate::finding::{Finding, Kind};
use crate::forms::{is_rewrite_rule, linear, locate_places, sort_of, type_of};
use crate::instances::generic_instance;
use crate::log::Log;
use crate::sketch::{ANY, Atom, Hole, INT, ROOT, Sketch, Sort};
use crate::sorts::Sorts;
use crate::symbols::Symbols;

/// The number of the hole that stands for a brace's value.
const BRACE: u32 = u32::MAX;

/// A term that stands where another sort is declared.
#[derive(Clone, Copy)]
struct SortError {
    /// The root of that term.
    found: Atom,
    declared: Sort,
}

/// Reports the rules that break the declarations. The sorts that they break are no longer taken to
/// be closed.
pub(crate) fn find_sort_errors(analysis: &mut Analysis<'_>, log: &mut Log) {
    if analysis.sorts.declared.is_empty() {
        return;
    }
    let truth = truth_sort(analysis);
    for rule in analysis.matcher().rules() {
        let mut is_reported = false;
        for form in analysis.forms(rule) {
            let checker = SortChecker { symbols: &analysis.symbols, sorts: &analysis.sorts, truth };
            let errors = checker.errors(&form);
            analysis.sorts.broken.extend(errors.iter().map(|error| error.declared));
            if !is_reported && let Some(&error) = errors.first() {
                log.add(describe(analysis, rule, &form.term, error));
                is_reported = true;
            }
        }
    }
}

/// The sort of a brace's truth value: that of `true` and `false`, if they have the same one.
fn truth_sort(analysis: &mut Analysis<'_>) -> Sort {
    let mut sort_of = |value| {
        let constant = analysis.symbols.truth_value(value);
        analysis.sorts.declaration(constant).map_or(ANY, |declared| declared.result)
    };
    let sort = sort_of(true);
    if sort == sort_of(false) { sort } else { ANY }
}

fn describe(analysis: &mut Analysis<'_>, rule: &Rule, form: &Sketch, error: SortError) -> Finding {
    let symbols = &mut analysis.symbols;
    let found = match error.found {
        Atom::Symbol(symbol) if let Key::Name(name, _) = symbols.key(symbol) => format!("`{name}`"),
        Atom::Symbol(_) => symbols.quote(&[error.found]),
        Atom::Hole(Hole { number: BRACE, .. }) => "a brace".into(),
        Atom::Hole(_) => "a variable".into(),
    };
    let sort = &analysis.sorts.names[error.declared as usize];
    let message = format!("`{}` has {found} where the sort `{sort}` is declared", rule.name());
    let example = generic_instance(symbols, &form.atoms);
    Finding::new(Kind::Sort, message, [rule], Some(symbols.print(&example)))
}

struct SortChecker<'a> {
    symbols: &'a Symbols<'a>,
    sorts: &'a Sorts,
    /// The sort of a brace's truth value.
    truth: Sort,
}

impl SortChecker<'_> {
    /// What one form of a rule puts in places of other sorts.
    fn errors(&self, form: &Form<'_>) -> Vec<SortError> {
        let Candidate { rule, variant } = form.candidate;
        let mut variables = self.variable_sorts(variant, &form.term, ANY);
        for condition in &rule.body().conditions {
            if let Condition::Reduces(term, pattern) = condition {
                let term_sort = self.sort(self.sketch(term, &variables).root());
                variables.extend(self.condition_variable_sorts(pattern, term_sort));
            }
        }
        let built: Vec<Sketch> =
            templates(rule).map(|template| self.sketch(template, &variables)).collect();

        let mut errors = Vec::new();
        let mut require = |found: Atom, declared: Sort| {
            if declared != ANY && self.sort(found) != declared {
                errors.push(SortError { found, declared });
            }
        };
        for term in [&form.term].into_iter().chain(&built) {
            for (at, declared) in self.sorts.sorted_places(term) {
                require(term.atoms[at], declared);
            }
        }
        // The right side, which is the last template, takes the place of the left side.
        if is_rewrite_rule(rule)
            && let Some(right) = built.last()
        {
            require(right.root(), self.sort(form.term.root()));
        }
        errors
    }

    /// The sort of a term with this root.
    fn sort(&self, root: Atom) -> Sort {
        match root {
            Atom::Hole(hole) => hole.sort,
            _ if let Some(declared) = self.sorts.declaration(root) => declared.result,
            _ => self.symbols.literal_sort(root),
        }
    }

    /// The sort of each variable that a variant binds in `term`. Where the term's root says nothing
    /// of its sort, that is `root_sort`.
    fn variable_sorts(&self, variant: &Variant, term: &Sketch, root_sort: Sort) -> Vec<Sort> {
        let places = locate_places(variant, term, ROOT);
        let sort = |&place: &u32| {
            let at = places[place as usize];
            let sort = self.sort(term.atoms[at]);
            if at == ROOT && sort == ANY { root_sort } else { sort }
        };
        variant.bindings.iter().map(sort).collect()
    }

    /// The sort of each variable that a condition's pattern binds in a term of this sort. A variable
    /// has one only if all the variants agree.
    fn condition_variable_sorts(&self, pattern: &Pattern, term_sort: Sort) -> Vec<Sort> {
        let by_variant = pattern.variants.iter().map(|variant| {
            let mut term = linear(self.symbols, variant);
            self.sorts.infer(&mut term);
            self.variable_sorts(variant, &term, term_sort)
        });
        let common = |a: Vec<Sort>, b: Vec<Sort>| {
            a.into_iter().zip(b).map(|(a, b)| if a == b { a } else { ANY }).collect()
        };
        by_variant.reduce(common).unwrap_or_default()
    }

    /// A template with a hole of the right sort for each variable and each brace.
    fn sketch(&self, template: &Template, variables: &[Sort]) -> Sketch {
        let atom = |piece: &Piece| match piece {
            Piece::Symbol(symbol) => Atom::Symbol(symbol.index()),
            Piece::Variable(number) => Atom::hole(*number, variable_sort(variables, *number)),
            Piece::Expression(brace) => Atom::hole(BRACE, self.brace_sort(brace, variables)),
        };
        self.symbols.sketch(template.iter().map(atom).collect())
    }

    /// The sort of a brace's value.
    fn brace_sort(&self, brace: &Expression, variables: &[Sort]) -> Sort {
        if let [Step::Variable(number)] = *brace.steps() {
            return variable_sort(variables, number);
        }
        let types_of = |number: u32| match variable_sort(variables, number) {
            sort if let Some(ty) = type_of(sort) => ty.into(),
            sort if sort == self.truth && sort != ANY => Types::BOOL,
            _ => Types::ANY,
        };
        match brace.parts(Types::ANY, &types_of, &|_| Types::ANY).last().map(|root| root.possible) {
            Some(Types::BOOL) => self.truth,
            Some(types) if let Some(ty) = types.literal() => sort_of(ty),
            // Arithmetic on variables of no known sort counts as being on integers.
            Some(types) if types.meets(Types::INT) && !types.meets(Types::NODE) => INT,
            _ => ANY,
        }
    }
}

/// The sort of a variable, which is [`ANY`] if nothing binds it.
fn variable_sort(variables: &[Sort], number: u32) -> Sort {
    variables.get(number as usize).copied().unwrap_or(ANY)
}
