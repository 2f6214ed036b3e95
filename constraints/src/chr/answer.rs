//! The canonical text of a store.
//!
//! Invariant: the text does not depend on where anything is stored.

use std::fmt;

use hashbrown::HashSet;
use sapwood_syntax::prolog::write_atom;

use super::logical::{ASSERTED, BOTH};
use super::machine::{ConstraintStore, Machine, StoredConstraint};
use super::predicate::Predicate;
use crate::unify::{EQUATION_SIDE, Graph, Names, Printer, Shape, Term, Value, shared_name};

/// Whether the deletions of Logical Algorithms are shown, with the assertions that they hide.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Deletions {
    Hidden,
    Shown,
}

/// A constraint, or an assertion of Logical Algorithms, as the user would write it.
#[derive(Clone, Copy)]
pub(super) struct ShownConstraint<'a> {
    /// A greater identifier means a newer constraint.
    pub id: u64,
    pub symbol: u32,
    pub args: &'a [Value],
    /// Whether it is shown within `del(...)`.
    is_deletion: bool,
}

/// The symbol of the assertions that a predicate stores, if its name ends in `suffix`. They have one
/// argument less, as they lack the mode indicator.
fn assertion_symbol(graph: &Graph, predicate: &Predicate, suffix: &str) -> Option<u32> {
    let name = graph.name(predicate.symbol).strip_suffix(suffix)?;
    let arity = predicate.arity.checked_sub(1)?;
    Some(graph.symbols.get(name, arity as u32)?.index())
}

/// The constraints of a store as they are shown, in no particular order. For a translation of Logical
/// Algorithms, `suffix` ends the names of the predicates that store assertions.
pub(super) fn shown_constraints<'a>(
    store: &'a ConstraintStore,
    suffix: Option<&str>,
    deletions: Deletions,
) -> impl Iterator<Item = ShownConstraint<'a>> + use<'a> {
    let graph = &store.graph;
    let predicates = &store.heads.predicates;
    let assertion_symbols: Vec<Option<u32>> =
        predicates.iter().map(|predicate| assertion_symbol(graph, predicate, suffix?)).collect();
    // A stored constraint is shown at most twice: as an assertion, and as a deletion.
    let show = move |StoredConstraint { id, predicate, args }| {
        let (Some(symbol), Some((&mode, args))) =
            (assertion_symbols[predicate as usize], args.split_last())
        else {
            let symbol = predicates[predicate as usize].symbol;
            return [Some(ShownConstraint { id, symbol, args, is_deletion: false }), None];
        };
        let assertion = ShownConstraint { id, symbol, args, is_deletion: false };
        let deletion = ShownConstraint { is_deletion: true, ..assertion };
        match (Term::unnamed(graph, mode).name(), deletions) {
            (Some(ASSERTED), _) => [Some(assertion), None],
            (_, Deletions::Hidden) => [None, None],
            (Some(BOTH), Deletions::Shown) => [Some(assertion), Some(deletion)],
            (_, Deletions::Shown) => [None, Some(deletion)],
        }
    };
    store.constraints().flat_map(move |stored| show(stored).into_iter().flatten())
}

/// The constraints and the bindings of a store, a line for each, sorted bytewise.
///
/// An unbound variable is written as the first variable of a goal that is equal to it, or else as
/// `_`. A cyclic term, or one that sharing makes too large, gets a name and a line of its own.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    text: String,
    lines: Vec<Line>,
}

/// How many of a line's first bytes are kept beside it.
const SORT_KEY_BYTES: usize = 16;

/// A line within the text of an answer.
#[derive(Clone, Copy, Debug)]
struct Line {
    /// Its first bytes as two big-endian words, so that sorting seldom goes to the text.
    sort_key: [u64; 2],
    start: usize,
    len: u32,
    /// The length of the name before the `=` of a binding. For any other line it is 0.
    name_len: u32,
}

impl Answer {
    /// The lines, without their line ends.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = &str> {
        self.lines.iter().map(|line| self.line(line))
    }

    /// The lines that are constraints.
    pub fn constraints(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().filter(|line| line.name_len == 0).map(|line| self.line(line))
    }

    /// The other lines: each variable with its term.
    pub fn bindings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.lines.iter().filter(|line| line.name_len > 0).map(|line| {
            let (name, rest) = self.line(line).split_at(line.name_len as usize);
            (name, &rest[1..])
        })
    }

    fn line(&self, line: &Line) -> &str {
        &self.text[line.start..][..line.len as usize]
    }

    /// Adds the line that `write` appends to the text. It starts with a name of `name_len` bytes.
    fn push_line(&mut self, name_len: usize, write: impl FnOnce(&mut String)) {
        let start = self.text.len();
        write(&mut self.text);
        let line = &self.text.as_bytes()[start..];
        let kept = line.len().min(SORT_KEY_BYTES);
        let mut first_bytes = [0; SORT_KEY_BYTES];
        first_bytes[..kept].copy_from_slice(&line[..kept]);
        let key = u128::from_be_bytes(first_bytes);
        let sort_key = [(key >> 64) as u64, key as u64];
        self.lines.push(Line {
            sort_key,
            start,
            len: line.len() as u32,
            name_len: name_len as u32,
        });
    }

    /// Adds a line that binds `name` to the term that `write` appends.
    fn push_binding(&mut self, name: &str, write: impl FnOnce(&mut String)) {
        self.push_line(name.len(), |text| {
            text.push_str(name);
            text.push('=');
            write(text);
        });
    }

    fn push_constraints<'a>(
        &mut self,
        printer: &Printer<'_>,
        constraints: impl Iterator<Item = ShownConstraint<'a>>,
    ) {
        // Constraints of one predicate tend to come together, so the last quoted name is kept.
        let mut last_symbol = None;
        let mut name = String::new();
        for constraint in constraints {
            if last_symbol != Some(constraint.symbol) {
                last_symbol = Some(constraint.symbol);
                name.clear();
                write_atom(printer.graph.name(constraint.symbol), &mut name);
            }
            self.push_line(0, |text| {
                if constraint.is_deletion {
                    text.push_str("del(");
                }
                printer.call(&name, constraint.args, text);
                if constraint.is_deletion {
                    text.push(')');
                }
            });
        }
    }

    fn sort(&mut self) {
        let mut lines = std::mem::take(&mut self.lines);
        lines.sort_unstable_by(|a, b| {
            a.sort_key.cmp(&b.sort_key).then_with(|| self.line(a).cmp(self.line(b)))
        });
        self.lines = lines;
    }

    /// The answer to a goal that has failed.
    pub(super) fn failure() -> Self {
        let mut answer = Answer::default();
        answer.push_line(0, |text| text.push_str("false"));
        answer
    }

    /// The answer of a machine, whose constraints are shown as by [`shown_constraints`].
    pub(super) fn new(machine: &Machine, suffix: Option<&str>, deletions: Deletions) -> Self {
        let graph = &machine.store.graph;
        let shown = || shown_constraints(&machine.store, suffix, deletions);
        let args = shown().flat_map(|constraint| constraint.args.iter().copied());
        let (names, invented) = name_classes(machine, args);
        let printer = Printer { numbered: false, ..Printer::new(graph, &names) };

        let mut answer = Answer::default();
        for class in invented {
            answer.push_binding(&names[&class], |text| printer.definition(class, text));
        }
        for (name, value) in machine.visible_variables() {
            let has_this_name = |class: &u32| names.get(class).is_some_and(|given| given == name);
            match graph.class(value).filter(has_this_name) {
                None => answer.push_binding(name, |text| printer.term(value, EQUATION_SIDE, text)),
                // A line `X=X` would say nothing.
                Some(_) if matches!(graph.shape(value), Shape::Variable(_)) => {}
                Some(class) => answer.push_binding(name, |text| printer.definition(class, text)),
            }
        }
        answer.push_constraints(&printer, shown());
        answer.sort();
        answer
    }
}

/// Names the unbound variables of the goals, and the cyclic or much shared terms that those variables
/// and `args` reach. Also returns the classes whose names had to be invented, for want of a variable.
fn name_classes(machine: &Machine, args: impl Iterator<Item = Value>) -> (Names, Vec<u32>) {
    let graph = &machine.store.graph;
    let mut names = machine.names();
    let roots = machine.visible_variables().map(|(_, value)| value).chain(args);
    let mut classes = graph.classes_to_name(roots.filter(|value| value.as_cell().is_some()));
    let mut unnamed: HashSet<u32> = classes.iter().copied().collect();
    for (name, value) in machine.visible_variables() {
        if let Some(class) = graph.class(value)
            && unnamed.remove(&class)
        {
            names.insert(class, name.to_owned());
        }
    }
    classes.retain(|class| unnamed.contains(class));
    names.extend(classes.iter().copied().zip((1..).map(shared_name)));
    (names, classes)
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for line in self.lines() {
            f.write_str(line)?;
            f.write_str("\n")?;
        }
        Ok(())
    }
}
