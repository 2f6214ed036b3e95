//! The matcher: a set of rules, and tables that stay in step with it.
//!
//! Invariant: the tables report, by rule number and then in the order of trial, one candidate for
//! each variant of each rule. A rule whose bindings are searched for has one in all.

mod changes;
mod convert;
mod edit;
mod expand;
mod patterns;
mod rules;
mod skeletons;
mod vocabulary;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_base::Slab;
use sapwood_syntax::{Diagnostic, Format, Source};
use sapwood_tables::{BuildError, Forest, Frozen, Options, Pattern, Tables, Tag};
use smallvec::SmallVec;

pub use self::edit::LocatedEdits;
pub(crate) use self::rules::Numbering;
pub use self::rules::Rules;
use self::rules::Script;
pub use self::skeletons::Skeletons;
use crate::find::SpareBuffers;
use crate::search::Programs;
use crate::stats::{bytes, table_stats};
use crate::{Error, FlatTerms, Limit, Printer, Rule, RuleId, Stats, Terms, Tree, files, raise};

/// One variant of one rule, as the tables know it.
#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    /// `None` once the candidate has been removed, until its id is used again.
    pub rule: Option<Arc<Rule>>,
    pub id: RuleId,
    /// Its place in [`Body::variants`](crate::rule::Body::variants).
    pub variant: u32,
    /// Whether no guard or repeated variable remains to check.
    pub plain: bool,
    /// If its bindings are searched for, its number in [`Matcher::programs`].
    pub program: u32,
    pub pattern: Pattern,
}

impl Candidate {
    fn new(rule: &Arc<Rule>, variant: usize) -> Self {
        let left = rule.body.left.variants.get(variant);
        let plain = match &rule.body.searched {
            Some(pattern) => pattern.tests.is_empty() && !pattern.nodes[0].matters_to_deciding,
            None => left.is_some_and(|variant| rule.body.is_decided_by_tables(variant)),
        };
        Candidate {
            rule: Some(rule.clone()),
            id: rule.id,
            variant: variant as u32,
            plain,
            program: 0,
            pattern: Pattern::ANY,
        }
    }

    /// Makes the tables report `id` in the order of the rules' numbers, and then of the variants.
    fn tag(&self, id: u32) -> Tag {
        Tag { rank: u64::from(self.id.number()) << 32 | u64::from(self.variant), id }
    }
}

/// Rules, and the tables that find every match of them with one look-up per node.
///
/// It is `Send` and `Sync`: each thread brings its own [`Buffers`](crate::Buffers).
///
/// ```
/// # use sapwood_matcher::{Buffers, Matcher, Terms};
/// let matcher = Matcher::new("commutative add\n\
///                             zero: add(?x, 0)")?;
/// let terms = Terms::parse("neg(add(0, y))")?;
/// for found in matcher.find_all(&terms, &mut Buffers::new()) {
///     assert_eq!(found.rule().name(), "zero");
///     assert_eq!(terms.print(found.get("x").unwrap()), "y");
/// }
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matcher {
    pub(crate) rules: Rules,
    pub(crate) tables: Tables,
    pub(crate) candidates: Slab<Candidate>,
    pub(crate) candidates_of: HashMap<RuleId, SmallVec<[u32; 2]>>,
    pub(crate) programs: Programs,
    pub(crate) spare_buffers: SpareBuffers,
    pub(crate) warnings: Vec<Diagnostic>,
    /// For each recent edit, the change that takes it back.
    undo: VecDeque<Script>,
    /// How many of those are kept.
    pub(crate) history: usize,
    /// Whether there has been no edit, so that saving and reading the rules would give the same ids.
    pub(crate) pristine: bool,
    /// Whether the arrays were made here. Those from a file may report what does not match.
    pub(crate) trusted: bool,
}

impl Matcher {
    /// Makes tables for `rules`, unless `stored` has arrays for their forest.
    pub(crate) fn build(
        rules: Rules,
        options: Options,
        stored: impl FnOnce(&Forest, usize) -> Result<Option<Frozen>, Error>,
    ) -> Result<Self, Error> {
        let mut forest = Forest::default();
        let mut candidates = Slab::default();
        let mut candidates_of = HashMap::new();
        for rule in rules.iter() {
            let mut ids = SmallVec::new();
            for (index, variant) in rule.body.variants().enumerate() {
                let id = candidates.insert(Candidate::new(rule, index));
                candidates[id].pattern = forest.insert(&variant.items, candidates[id].tag(id));
                ids.push(id);
            }
            candidates_of.insert(rule.id, ids);
        }
        let stored = stored(&forest, candidates.bound())?;
        let trusted = stored.is_none();
        let tables = match (&rules.laws, stored) {
            (Some(laws), _) => Tables::with_laws(laws.by_op.clone(), options),
            (_, Some(frozen)) => Tables::with_frozen(forest, options, frozen),
            _ => Tables::build(forest, options).map_err(|error| rules.explain(error, options))?,
        };
        let mut matcher = Matcher {
            programs: Programs::default(),
            spare_buffers: SpareBuffers::default(),
            rules,
            tables,
            candidates,
            candidates_of,
            warnings: Vec::new(),
            undo: VecDeque::new(),
            history: 0,
            pristine: true,
            trusted,
        };
        if matcher.is_searched() {
            let all = Vec::from_iter(matcher.rules.iter().cloned());
            matcher.edit_tables(None, &[], &all)?;
        }
        Ok(matcher)
    }

    /// Whether the bindings of the rules are searched for, and not read from variants.
    #[inline]
    pub(crate) fn is_searched(&self) -> bool {
        self.rules.laws.is_some()
    }

    /// The rules, by number.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = &Rule> + DoubleEndedIterator {
        self.rules.iter().map(|rule| &**rule)
    }

    /// The rule with this id.
    pub fn rule(&self, id: RuleId) -> Option<&Rule> {
        self.rules.get(id).map(|rule| &**rule)
    }

    /// The rule with this name, or with this number written out.
    pub fn rule_named(&self, name: &str) -> Option<&Rule> {
        self.rules.named(name).map(|rule| &**rule)
    }

    /// The syntax of the rules, which is also that of their terms.
    pub fn format(&self) -> Format {
        self.rules.declarations.format()
    }

    /// What was odd about the text that was read last.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Which form of table is in use, why, and its size.
    pub fn stats(&self) -> Stats {
        let patterns = self.rules().map(|rule| rule.body.left.variants.len().max(1)).sum();
        let mut stats = table_stats(&self.tables, self.rules.iter().len(), patterns);
        if self.is_searched() {
            stats.reason = "the rules have sequences, defaults, laws or many variants".into();
        }
        stats
    }

    /// Reads terms in the syntax of the rules.
    pub fn parse_terms(&self, text: &str) -> Result<Terms, Error> {
        Terms::read(Source::new("<terms>", text), &self.rules.declarations, true)
    }

    /// The terms of the rule file's `EVAL` section, if its format has one.
    pub fn evaluations(&self) -> Result<Option<Terms>, Error> {
        self.rules.declarations.evaluations().map(|text| self.parse_terms(text)).transpose()
    }

    /// A subtree of any tree, in the syntax of the rules.
    pub fn print<T: Tree>(&self, tree: &T, node: T::Node) -> String {
        Printer::new(&self.rules.declarations).print(tree, node)
    }

    /// The rules as a file in their own [format](Matcher::format), with their comments.
    pub fn to_text(&self) -> String {
        self.rules.text()
    }

    /// Writes a file, atomically: rules, if its extension names a format, and else a table file.
    ///
    /// Only a table file keeps the rules' numbers; a rule file numbers them afresh when it is read.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        match Format::from_path(path) {
            None => files::write(path, &self.to_bytes()?),
            // An empty file would look like one that was cut short.
            Some(Format::Rules) if self.to_text().trim().is_empty() => {
                files::write(path, b"# No rules.\n")
            }
            Some(format) => files::write(path, self.rules.convert(format)?.as_bytes()),
        }
    }

    /// A frozen copy, to match with on other threads while this one is edited.
    pub fn snapshot(&self) -> Matcher {
        Matcher {
            rules: self.rules.clone(),
            tables: self.tables.snapshot(),
            candidates: self.candidates.clone(),
            candidates_of: self.candidates_of.clone(),
            programs: self.programs.clone(),
            spare_buffers: SpareBuffers::default(),
            warnings: Vec::new(),
            undo: VecDeque::new(),
            history: self.history,
            pristine: false,
            trusted: self.trusted,
        }
    }
}

impl Rules {
    /// Puts an error of the tables in the words of these rules.
    pub fn explain(&self, (error, forest): (BuildError, Box<Forest>), options: Options) -> Error {
        let (patterns, simple) = match error {
            BuildError::NotSimple(patterns) => (patterns, false),
            BuildError::NotVerySimple(patterns) => (patterns, true),
            BuildError::OverBudget => {
                let message = format!(
                    "{} tables for these rules need more than {}",
                    options.form.name(),
                    bytes(options.budget)
                );
                return raise::limit(Limit::TableSize, message);
            }
        };
        Error::NotSimple {
            patterns: patterns.map(|pattern| self.print_pattern(&forest, pattern)),
            simple,
        }
    }
}
