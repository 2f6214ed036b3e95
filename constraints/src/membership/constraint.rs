//! A finite constraint as a caller has it: read from a table, and held as its scheduled rules.
//!
//! Invariant: each column's values are sorted bytewise, and each is in some tuple.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use sapwood_matcher::{Error, Limit, files, raise};
use sapwood_schedule::{PropRules, Scheduler};
use sapwood_syntax::{Diagnostics, Family, Source, Tuples, decode, read_tuples};

use super::generate::{RuleKind, generate};
use super::rules::MembershipRules;

const DEFAULT_MAX_RULES: usize = 40_000;

/// The options for making a [`Constraint`].
pub struct ConstraintBuilder<'a> {
    kind: RuleKind,
    max_rules: usize,
    threads: usize,
    progress: Box<dyn Fn(usize) + Sync + 'a>,
}

impl fmt::Debug for ConstraintBuilder<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConstraintBuilder").field("kind", &self.kind).finish_non_exhaustive()
    }
}

impl<'a> ConstraintBuilder<'a> {
    /// Chooses the kind of rule.
    #[must_use]
    pub fn kind(self, kind: RuleKind) -> Self {
        ConstraintBuilder { kind, ..self }
    }

    /// Limits the number of rules, and with it the search for them. The default is 40,000, whose
    /// analysis takes 200 MB. A rule over more than some 60 values counts as more than one.
    #[must_use]
    pub fn max_rules(self, max_rules: usize) -> Self {
        ConstraintBuilder { max_rules, ..self }
    }

    /// Analyses the rules on so many threads. The default is one.
    #[must_use]
    pub fn threads(self, threads: usize) -> Self {
        ConstraintBuilder { threads, ..self }
    }

    /// Calls `progress` for each rule that has been analysed, with the number of all rules.
    #[must_use]
    pub fn progress(self, progress: impl Fn(usize) + Sync + 'a) -> Self {
        ConstraintBuilder { progress: Box::new(progress), ..self }
    }

    /// Reads a CSV file with a header; `name` is for messages.
    pub fn read(&self, name: &str, bytes: &[u8]) -> Result<Constraint, Error> {
        let mut diagnostics = Diagnostics::default();
        let text = decode(bytes);
        let source = Source::new(name, &text);
        let Tuples { columns, rows } = read_tuples(source, &mut diagnostics);
        raise::on_errors_in_file(diagnostics, source, Family::Tuples)?;

        let values_of = |column: usize| {
            let distinct: BTreeSet<&String> = rows.iter().map(|row| &row[column]).collect();
            distinct.into_iter().cloned().collect()
        };
        let values: Vec<Vec<String>> = (0..columns.len()).map(values_of).collect();
        let rules = MembershipRules::new(values.iter().map(Vec::len));
        // A value's bit is its rank in its column, counted from the column's first bit.
        let bit_of = |(column, cell): (usize, &String)| {
            rules.columns()[column].start + values[column].partition_point(|value| value < cell)
        };
        let tuples: Vec<Vec<usize>> =
            rows.iter().map(|row| row.iter().enumerate().map(bit_of).collect()).collect();

        let Some(rules) = generate(rules, &tuples, self.kind, self.max_rules) else {
            let most = self.max_rules;
            let message =
                format!("{name}: the table needs more work than {most} rules are allowed");
            return Err(raise::limit(Limit::Rules, message));
        };
        let count = rules.count();
        let scheduler = Scheduler::in_parallel(rules, self.threads, || (self.progress)(count));
        Ok(Constraint { columns, values, scheduler })
    }
}

/// A relation over finite domains, as its minimal rules and their schedule. Use it in a
/// [`Network`](crate::Network).
///
/// ```
/// # use sapwood_constraints::Constraint;
/// let not = Constraint::parse("x,y\n0,1\n1,0")?;
/// assert!(not.rules().any(|rule| rule.to_string() == "x in {0} -> y != 0"));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Constraint {
    columns: Vec<String>,
    /// The values of each column.
    pub(super) values: Vec<Vec<String>>,
    pub(super) scheduler: Scheduler<MembershipRules>,
}

impl Constraint {
    /// The membership rules of a table in CSV: a header, and then the allowed tuples.
    pub fn parse(table: &str) -> Result<Self, Error> {
        Constraint::builder().read("<table>", table.as_bytes())
    }

    /// The membership rules of the table in a CSV file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Constraint::builder().read(&path.to_string_lossy(), &files::read(path)?)
    }

    /// A builder with the default options.
    pub fn builder<'a>() -> ConstraintBuilder<'a> {
        ConstraintBuilder {
            kind: RuleKind::default(),
            max_rules: DEFAULT_MAX_RULES,
            threads: 1,
            progress: Box::new(|_| {}),
        }
    }

    /// Each column's name, and its values in bytewise order.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, &[String])> {
        self.columns.iter().map(String::as_str).zip(self.values.iter().map(Vec::as_slice))
    }

    /// The minimal rules. Those that have the same premise are merged into one.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = MembershipRule<'_>> {
        (0..self.scheduler.rules().count()).map(|index| MembershipRule { constraint: self, index })
    }

    /// Each column's name, with those of its values whose bits are `wanted`.
    fn select(&self, wanted: impl Fn(usize) -> bool) -> Vec<(&str, Vec<&str>)> {
        let mut selected = Vec::new();
        for ((name, values), bits) in self.columns().zip(self.scheduler.rules().columns()) {
            let kept = values.iter().zip(bits.clone()).filter(|&(_, bit)| wanted(bit));
            selected.push((name, kept.map(|(value, _)| value.as_str()).collect()));
        }
        selected
    }
}

/// One rule of a [`Constraint`]. It displays as `x in {a,b}, y in {c} -> z != a, z != b`.
#[derive(Clone, Copy, Debug)]
pub struct MembershipRule<'a> {
    constraint: &'a Constraint,
    index: usize,
}

impl<'a> MembershipRule<'a> {
    /// The columns that it tests, each with the set that must include its domain.
    pub fn premise(&self) -> Vec<(&'a str, Vec<&'a str>)> {
        let witness = self.constraint.scheduler.rules().witness(self.index);
        let sets = self.constraint.select(|bit| witness.contains(bit));
        let mut premise = Vec::new();
        for ((name, set), all_values) in sets.into_iter().zip(&self.constraint.values) {
            // A column whose set has all its values is not tested.
            if set.len() < all_values.len() {
                premise.push((name, set));
            }
        }
        premise
    }

    /// The values that it removes, each with its column's name.
    pub fn conclusions(&self) -> Vec<(&'a str, &'a str)> {
        let rules = self.constraint.scheduler.rules();
        let sets = self.constraint.select(|bit| rules.removes(self.index, bit)).into_iter();
        sets.flat_map(|(name, set)| set.into_iter().map(move |value| (name, value))).collect()
    }

    /// How many rules are its friends or obviated by it. Divided by the number of all rules, that
    /// is its solving degree.
    pub fn removed(&self) -> usize {
        self.constraint.scheduler.removed(self.index)
    }

    /// Whether the constraint is solved once it has fired.
    pub fn is_solving(&self) -> bool {
        self.removed() == self.constraint.rules().len()
    }
}

impl fmt::Display for MembershipRule<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let test = |(name, set): &(&str, Vec<&str>)| format!("{name} in {{{}}}", set.join(","));
        let premise: Vec<_> = self.premise().iter().map(test).collect();
        let body: Vec<_> =
            self.conclusions().iter().map(|(name, value)| format!("{name} != {value}")).collect();
        write!(f, "{} -> {}", premise.join(", "), body.join(", "))
    }
}

/// The scheduler of a constraint's rules, for the tests and benchmarks that compare GI, RGI and R.
pub fn scheduler_of(constraint: &Constraint) -> &Scheduler<MembershipRules> {
    &constraint.scheduler
}
