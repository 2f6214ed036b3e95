//! Which patterns make the tables large.
//!
//! A symbol's transitions are the product of the classes of its arguments. The classes grow with
//! the subpatterns at an argument, and multiply where those can match one term while neither is more
//! general (Hoffmann and O'Donnell, *Pattern Matching in Trees*).
//!
//! Invariant: where the tables exist, the sizes are theirs.

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{CompiledRule, Form, Key, Rule, TableAccess};

use super::Analysis;
use super::finding::{Finding, Kind, names};
use super::log::Log;
use super::sketch::{Atom, Sketch};
use super::sorts::Universe;

/// The transitions of one symbol that are worth a note.
const LARGE: usize = 1 << 14;
/// The rules that a note names, and the subpatterns of one argument that are compared in pairs.
const NAMED: usize = 5;
const COMPARED: usize = 300;

/// The subpatterns at one argument, each with the rules that have it there.
type Members<'m> = Vec<(Sketch, Vec<&'m Rule>)>;

/// Whether two linear patterns can match one term, while each has a symbol where the other has none.
fn are_independent(a: &Sketch, b: &Sketch) -> bool {
    let (mut at, mut finer) = ([0, 0], [false; 2]);
    while at[0] < a.atoms.len() {
        match (a.atoms[at[0]], b.atoms[at[1]]) {
            (Atom::Symbol(f), Atom::Symbol(g)) if f != g => return false,
            (Atom::Symbol(_), Atom::Symbol(_)) => at = at.map(|at| at + 1),
            (x, y) => {
                finer = [
                    finer[0] || matches!(x, Atom::Symbol(_)),
                    finer[1] || matches!(y, Atom::Symbol(_)),
                ];
                at = [a.range(at[0]).end, b.range(at[1]).end];
            }
        }
    }
    finer == [true; 2]
}

impl<'m> Analysis<'m> {
    /// For each symbol, the members of each argument.
    fn members(&mut self) -> HashMap<u32, Vec<Members<'m>>> {
        let (mut all, mut places) = (HashMap::<u32, Vec<Members<'m>>>::new(), HashMap::new());
        for rule in self.symbols.matcher.rules() {
            for variant in &rule.body().left.variants {
                let form = super::forms::linear(&self.symbols, variant);
                for (at, &atom) in form.atoms.iter().enumerate() {
                    let (Atom::Symbol(symbol), 1..) = (atom, self.budget) else { continue };
                    for (index, child) in form.children(at).enumerate() {
                        let blank = |&atom| {
                            if let Atom::Hole(_, sort) = atom { Atom::Hole(0, sort) } else { atom }
                        };
                        let atoms: Vec<Atom> = form.at(child).iter().map(blank).collect();
                        // The copies are kept, so this bounds memory too.
                        self.spend(4 * atoms.len());
                        if atoms == [Atom::Hole(0, super::sketch::ANY)] {
                            continue;
                        }
                        let members = &mut all
                            .entry(symbol)
                            .or_insert_with(|| vec![Vec::new(); self.symbols.arity(atom)])[index];
                        let place =
                            *places.entry((symbol, index, atoms)).or_insert_with_key(|key| {
                                members.push((self.symbols.sketch(key.2.clone()), Vec::new()));
                                members.len() - 1
                            });
                        members[place].1.push(rule);
                    }
                }
            }
        }
        all
    }

    pub fn large_tables(&mut self, log: &mut Log) {
        let (matcher, stats) = (self.symbols.matcher, self.symbols.matcher.stats());
        let fell_back = matcher.tables().options().form == Form::Auto && stats.form != Form::Eager;
        if !fell_back && (stats.form != Form::Eager || stats.transitions < LARGE) {
            return;
        }
        let mut live = matcher.tables().clone();
        let live = (!fell_back && live.thaw().is_ok()).then_some(live);
        let mut symbols = Vec::new();
        for (symbol, arguments) in self.members() {
            let rivals = |members: &Members<'_>| -> Vec<usize> {
                let some = &members[..members.len().min(if fell_back { COMPARED } else { 0 })];
                members
                    .iter()
                    .map(|it| some.iter().filter(|other| are_independent(&it.0, &other.0)).count())
                    .collect()
            };
            let rivals: Vec<Vec<usize>> = arguments.iter().map(rivals).collect();
            let classes: Vec<usize> =
                match live.as_ref().and_then(|it| it.classes(sapwood_tables::Op(symbol))) {
                    Some(classes) => classes,
                    None => rivals
                        .iter()
                        .map(|counts| 1 + counts.len() + counts.iter().sum::<usize>() / 2)
                        .collect(),
                };
            let cells = classes.iter().fold(1usize, |cells, &count| cells.saturating_mul(count));
            symbols.push((std::cmp::Reverse(cells), symbol, classes, arguments, rivals));
        }
        symbols.sort_unstable_by_key(|it| (it.0, it.1));
        let universe = Universe::new(&self.sorts, |it| it.constructor);
        for (rank, (std::cmp::Reverse(cells), symbol, classes, arguments, rivals)) in
            symbols.into_iter().enumerate().take(3)
        {
            let (Key::Name(name, _), true) =
                (self.symbols.key(symbol), cells >= LARGE || (fell_back && rank == 0))
            else {
                continue;
            };
            // Each rule's share of an argument's classes: a subpattern that many have is no one's fault.
            let mut shares = HashMap::new();
            for (members, rivals) in arguments.iter().zip(&rivals) {
                let whole = (1 + rivals.len() + rivals.iter().sum::<usize>()) as f64;
                for ((_, rules), rivals) in members.iter().zip(rivals) {
                    let owners: HashSet<_> = rules.iter().map(|rule| rule.id()).collect();
                    owners.iter().for_each(|&id| {
                        *shares.entry(id).or_insert(0.0) +=
                            (1 + rivals) as f64 / whole / owners.len() as f64
                    });
                }
            }
            let mut shares: Vec<_> = shares.into_iter().collect();
            shares.sort_unstable_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            let rules: Vec<&Rule> =
                shares.iter().take(NAMED).filter_map(|it| matcher.rule(it.0)).collect();
            let classes = classes.iter().map(usize::to_string).collect::<Vec<_>>().join(" x ");
            let size = match fell_back {
                true => format!(
                    "the tables are lazy, and `{name}` is the likeliest cause: its arguments have some {classes} classes"
                ),
                false => format!(
                    "`{name}` has {cells} of the {} transitions: its arguments have {classes} classes",
                    stats.transitions
                ),
            };
            let message = format!("{size}, to which {} add most", names(&rules));
            let example = rules.first().and_then(|rule| self.example(rule, &universe));
            log.add(Finding::new(Kind::Large, message, rules, example));
        }
    }
}
