//! Constraints that are given by their allowed tuples, and propagated by rules.
//!
//! Invariant: each column's values are sorted bytewise, and each is in some tuple.

mod generate;
mod network;
mod rules;

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use sapwood_matcher::{Error, Limit, files, raise};
use sapwood_schedule::{PropRules, Scheduler};
use sapwood_syntax::{Diagnostics, Family, Source, Tuples, decode, read_tuples};

pub use self::network::{Network, Variable};
use self::rules::MembershipRules;

/// Which premises a constraint's rules have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum RuleKind {
    /// `x in {a, b} -> y != c`. These make the domains arc-consistent.
    #[default]
    Membership,
    /// `x in {a} -> y != c`. These are far fewer, and wait for a variable to have one value.
    Equality,
}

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
        let Tuples { columns, rows } = read_tuples(Source::new(name, &text), &mut diagnostics);
        raise::on_errors_in_file(diagnostics, Source::new(name, &text), Family::Tuples)?;
        let column = |at: usize| rows.iter().map(|row| &row[at]).collect::<BTreeSet<_>>();
        let values: Vec<Vec<String>> =
            (0..columns.len()).map(|at| column(at).into_iter().cloned().collect()).collect();
        let rules = MembershipRules::new(values.iter().map(Vec::len));
        let bit = |(at, cell): (usize, &String)| {
            rules.columns()[at].start + values[at].partition_point(|value| value < cell)
        };
        let tuples: Vec<Vec<_>> =
            rows.iter().map(|row| row.iter().enumerate().map(bit).collect()).collect();
        let rules =
            generate::generate(rules, &tuples, self.kind, self.max_rules).ok_or_else(|| {
                let most = self.max_rules;
                let message =
                    format!("{name}: the table needs more work than {most} rules are allowed");
                raise::limit(Limit::Rules, message)
            })?;
        let count = rules.count();
        let scheduler = Scheduler::in_parallel(rules, self.threads, || (self.progress)(count));
        Ok(Constraint { columns, values, scheduler })
    }
}

/// A relation over finite domains, as its minimal rules and their schedule. Use it in a [`Network`].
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
    values: Vec<Vec<String>>,
    scheduler: Scheduler<MembershipRules>,
}

impl Constraint {
    /// The membership rules of a table in CSV: a header, and then the allowed tuples.
    pub fn parse(table: &str) -> Result<Self, Error> {
        Constraint::builder().read("<table>", table.as_bytes())
    }

    /// The same for a file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Constraint::builder().read(&path.as_ref().to_string_lossy(), &files::read(path.as_ref())?)
    }

    /// The default options.
    pub fn builder<'a>() -> ConstraintBuilder<'a> {
        let (kind, progress) = (RuleKind::default(), Box::new(drop));
        ConstraintBuilder { kind, max_rules: 40_000, threads: 1, progress }
    }

    /// Each column's name, and its values in bytewise order.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, &[String])> {
        self.columns.iter().map(String::as_str).zip(self.values.iter().map(Vec::as_slice))
    }

    /// The minimal rules, those with one premise merged.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = MembershipRule<'_>> {
        (0..self.scheduler.rules().count()).map(|index| MembershipRule { constraint: self, index })
    }

    /// Each column's name, with those of its values whose bits are `wanted`.
    fn select(&self, wanted: impl Fn(usize) -> bool) -> Vec<(&str, Vec<&str>)> {
        let columns = self.columns().zip(self.scheduler.rules().columns());
        let selected = columns.map(|((name, values), bits)| {
            let kept = values.iter().zip(bits.clone()).filter(|&(_, bit)| wanted(bit));
            (name, kept.map(|(value, _)| value.as_str()).collect())
        });
        selected.collect()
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
        let sets = self.constraint.select(|bit| witness.contains(bit)).into_iter();
        let narrowed =
            sets.zip(&self.constraint.values).filter(|(set, all)| set.1.len() < all.len());
        narrowed.map(|(set, _)| set).collect()
    }

    /// The values that it removes, each after its column.
    pub fn conclusions(&self) -> Vec<(&'a str, &'a str)> {
        let rules = self.constraint.scheduler.rules();
        let sets = self.constraint.select(|bit| rules.removes(self.index, bit)).into_iter();
        sets.flat_map(|(name, set)| set.into_iter().map(move |value| (name, value))).collect()
    }

    /// How many rules are its friends or obviated by it. Their share of all is its solving degree.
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
