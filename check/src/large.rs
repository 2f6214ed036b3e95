//! Which patterns make the tables large.
//!
//! A symbol's transitions are the product of the classes of its arguments. The classes grow with
//! the subpatterns at an argument, and multiply where those are *independent*: they can match one
//! term while neither is more general (Hoffmann and O'Donnell, *Pattern Matching in Trees*).
//!
//! Invariant: where the tables exist, the sizes are theirs.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{CompiledRule, Form, Key, Rule, RuleId, TableAccess};
use sapwood_tables::Op;

use crate::analysis::Analysis;
use crate::finding::{Finding, Kind, list_rules};
use crate::forms::linear;
use crate::instances::example;
use crate::log::Log;
use crate::sketch::{ANY, Atom, ROOT, Sketch};
use crate::universe::Universe;

/// This many transitions of one symbol are worth a note.
const MANY_TRANSITIONS: usize = 1 << 14;
/// The most symbols that get a note.
const MOST_NOTES: usize = 3;
/// The most rules that a note names.
const MOST_NAMED: usize = 5;
/// The most subpatterns of one argument that the others are compared with.
const MOST_COMPARED: usize = 300;
/// What one node of a subpattern costs of the budget. The copies are kept, so this bounds memory too.
const NODE_WORK: usize = 4;

/// What some rules have at one argument of one symbol.
#[derive(Clone)]
struct Subpattern<'m> {
    term: Sketch,
    /// The rule of each occurrence.
    rules: Vec<&'m Rule>,
    /// How many others at that argument are independent of it, or 0 if that was not counted.
    independent: usize,
}

/// The distinct subpatterns at one argument of one symbol, other than a plain variable.
#[derive(Clone, Default)]
struct Argument<'m> {
    subpatterns: Vec<Subpattern<'m>>,
}

/// The size of one symbol's transition table.
struct TableSize<'m> {
    symbol: u32,
    arguments: Vec<Argument<'m>>,
    /// The number of classes at each argument.
    classes: Vec<usize>,
    /// The product of those.
    transitions: usize,
}

/// Reports the symbols whose tables are large, or the likeliest cause if the tables are lazy
/// because eager ones did not fit.
pub(crate) fn find_large(analysis: &mut Analysis<'_>, log: &mut Log) {
    let matcher = analysis.matcher();
    let stats = matcher.stats();
    let is_eager = stats.form == Form::Eager;
    let fell_back = !is_eager && matcher.tables().options().form == Form::Auto;
    let is_large = is_eager && stats.transitions >= MANY_TRANSITIONS;
    if !fell_back && !is_large {
        return;
    }

    let mut tables = if fell_back { estimated_tables(analysis) } else { measured_tables(analysis) };
    tables.sort_unstable_by_key(|table| (Reverse(table.transitions), table.symbol));
    let universe = Universe::of_constructors(&analysis.sorts);
    for (rank, table) in tables.iter().take(MOST_NOTES).enumerate() {
        // Lazy tables always get one note, however small the estimate is.
        if table.transitions < MANY_TRANSITIONS && !(fell_back && rank == 0) {
            continue;
        }
        let Key::Name(name, _) = analysis.symbols.key(table.symbol) else { continue };
        let classes: Vec<String> = table.classes.iter().map(usize::to_string).collect();
        let classes = classes.join(" x ");
        let size = if fell_back {
            format!(
                "the tables are lazy, and `{name}` is the likeliest cause: \
                 its arguments have some {classes} classes"
            )
        } else {
            format!(
                "`{name}` has {} of the {} transitions: its arguments have {classes} classes",
                table.transitions, stats.transitions
            )
        };
        let culprits = table.rules_by_share().into_iter().take(MOST_NAMED);
        let rules: Vec<&Rule> = culprits.filter_map(|id| matcher.rule(id)).collect();
        let message = format!("{size}, to which {} add most", list_rules(&rules));
        let example = rules.first().and_then(|rule| example(analysis, rule, &universe));
        log.add(Finding::new(Kind::Large, message, rules, example));
    }
}

/// The sizes of the eager tables.
fn measured_tables<'m>(analysis: &mut Analysis<'m>) -> Vec<TableSize<'m>> {
    // Only the live form of the tables can count the classes of an argument.
    let mut live = analysis.matcher().tables().clone();
    let is_live = live.thaw().is_ok();
    let mut tables = Vec::new();
    for (symbol, arguments) in arguments_by_symbol(analysis) {
        let classes = if is_live { live.classes(Op(symbol)) } else { None };
        tables.push(TableSize::new(symbol, arguments, classes));
    }
    tables
}

/// The sizes that eager tables would be likely to have.
fn estimated_tables<'m>(analysis: &mut Analysis<'m>) -> Vec<TableSize<'m>> {
    let mut tables = Vec::new();
    for (symbol, mut arguments) in arguments_by_symbol(analysis) {
        for argument in &mut arguments {
            argument.count_independent();
        }
        tables.push(TableSize::new(symbol, arguments, None));
    }
    tables
}

/// For each symbol, the subpatterns at each of its arguments, as far as the budget goes.
fn arguments_by_symbol<'m>(analysis: &mut Analysis<'m>) -> HashMap<u32, Vec<Argument<'m>>> {
    let mut by_symbol = HashMap::<u32, Vec<Argument<'m>>>::new();
    // This has the index of a subpattern among those of its symbol and argument.
    let mut indices = HashMap::new();
    for rule in analysis.matcher().rules() {
        for variant in &rule.body().left.variants {
            let pattern = linear(&analysis.symbols, variant);
            for (at, &atom) in pattern.atoms.iter().enumerate() {
                if analysis.is_out_of_budget() {
                    return by_symbol;
                }
                let Atom::Symbol(symbol) = atom else { continue };
                for (argument, child) in pattern.children(at).enumerate() {
                    let atoms = without_hole_numbers(pattern.subterm(child));
                    analysis.spend(NODE_WORK * atoms.len());
                    if atoms == [Atom::hole(0, ANY)] {
                        continue;
                    }
                    let arguments = by_symbol
                        .entry(symbol)
                        .or_insert_with(|| vec![Argument::default(); analysis.symbols.arity(atom)]);
                    let subpatterns = &mut arguments[argument].subpatterns;
                    let entry = indices.entry((symbol, argument, atoms));
                    let index = *entry.or_insert_with_key(|(_, _, atoms)| {
                        let term = analysis.symbols.sketch(atoms.clone());
                        subpatterns.push(Subpattern { term, rules: Vec::new(), independent: 0 });
                        subpatterns.len() - 1
                    });
                    subpatterns[index].rules.push(rule);
                }
            }
        }
    }
    by_symbol
}

/// A linear pattern with every hole numbered 0, so that equal patterns have equal atoms.
fn without_hole_numbers(atoms: &[Atom]) -> Vec<Atom> {
    let renumber = |&atom: &Atom| match atom {
        Atom::Hole(hole) => Atom::hole(0, hole.sort),
        Atom::Symbol(_) => atom,
    };
    atoms.iter().map(renumber).collect()
}

impl Argument<'_> {
    fn count_independent(&mut self) {
        for index in 0..self.subpatterns.len() {
            let term = &self.subpatterns[index].term;
            let others = self.subpatterns.iter().take(MOST_COMPARED);
            let count = others.filter(|other| are_independent(term, &other.term)).count();
            self.subpatterns[index].independent = count;
        }
    }

    /// Twice the number of independent pairs, as each is counted from both its members.
    fn total_independent(&self) -> usize {
        self.subpatterns.iter().map(|subpattern| subpattern.independent).sum()
    }

    /// A class for what matches no subpattern, one for each subpattern, and one for each
    /// independent pair.
    fn estimated_classes(&self) -> usize {
        1 + self.subpatterns.len() + self.total_independent() / 2
    }
}

impl<'m> TableSize<'m> {
    /// The classes are estimated unless they are given.
    fn new(symbol: u32, arguments: Vec<Argument<'m>>, classes: Option<Vec<usize>>) -> Self {
        let classes =
            classes.unwrap_or_else(|| arguments.iter().map(Argument::estimated_classes).collect());
        let transitions = classes.iter().copied().fold(1, usize::saturating_mul);
        TableSize { symbol, arguments, classes, transitions }
    }

    /// The rules with a subpattern here, from the one with the greatest share of the classes.
    fn rules_by_share(&self) -> Vec<RuleId> {
        let mut shares = HashMap::<RuleId, f64>::new();
        for argument in &self.arguments {
            let whole = (1 + argument.subpatterns.len() + argument.total_independent()) as f64;
            for subpattern in &argument.subpatterns {
                // A subpattern that many rules have is no one rule's fault, so they divide it.
                let owners: HashSet<RuleId> =
                    subpattern.rules.iter().map(|rule| rule.id()).collect();
                let share = (1 + subpattern.independent) as f64 / whole / owners.len() as f64;
                for id in owners {
                    *shares.entry(id).or_insert(0.0) += share;
                }
            }
        }
        let mut rules: Vec<RuleId> = shares.keys().copied().collect();
        rules.sort_unstable_by(|a, b| shares[b].total_cmp(&shares[a]).then(a.cmp(b)));
        rules
    }
}

/// Whether two linear patterns can match one term, while each has a symbol where the other has none.
fn are_independent(a: &Sketch, b: &Sketch) -> bool {
    let mut at_a = ROOT;
    let mut at_b = ROOT;
    let mut a_is_finer = false;
    let mut b_is_finer = false;
    while at_a < a.atoms.len() {
        match (a.atoms[at_a], b.atoms[at_b]) {
            (Atom::Symbol(f), Atom::Symbol(g)) if f != g => return false,
            (Atom::Symbol(_), Atom::Symbol(_)) => {
                at_a += 1;
                at_b += 1;
            }
            // One of them has a hole here, which matches the other's whole subterm.
            (atom_a, atom_b) => {
                a_is_finer |= !atom_a.is_hole();
                b_is_finer |= !atom_b.is_hole();
                at_a = a.end(at_a);
                at_b = b.end(at_b);
            }
        }
    }
    a_is_finer && b_is_finer
}
