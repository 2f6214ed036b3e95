//! A tree grammar, and the BURS tables that stay in step with its rules.
//!
//! Invariant: `normal`, `trimmer` and `eager` are made from exactly the rules in `syntax`.

use std::collections::BTreeSet;
use std::fmt;
use std::path::Path;

use sapwood_syntax::ast::Type;
use sapwood_syntax::grammar::{self as syntax, Dialect};
use sapwood_syntax::{Diagnostic, Diagnostics, Family, Source};
use sapwood_tables::{Op, Unique};

use super::eager::{Divergence, Eager};
use super::normal::{Cost, NormalForm, Objective, START};
use super::states::StateBuilder;
use super::trim::Trimmer;
use crate::{Error, Key, RuleId, files, raise, table_file};

/// A tree grammar with costs, and the tables that find a cheapest cover with one look-up per node.
///
/// It reads the input of burg, iburg and lburg. A tree's symbol is the operator with its name and
/// arity; a literal is the operator `int`, `float` or `str`.
///
/// ```
/// # use sapwood_matcher::{CoverBuffers, Grammar, Terms};
/// let grammar = Grammar::new(
///     "%term Add Mul Reg
///      %%
///      reg: Reg;
///      reg: Add(reg, reg) (1);
///      reg: Mul(reg, reg) (3);
///      reg: Add(Mul(reg, reg), reg) (3);",
/// )?;
/// let terms = Terms::parse("Add(Mul(Reg, Reg), Reg)")?;
/// let mut buffers = CoverBuffers::new();
/// let cover = grammar.label(&terms, terms.roots().next().unwrap(), &mut buffers);
/// assert_eq!(cover.cost(grammar.start()), Some(3));
/// let code = cover.reduce(grammar.start(), |step, operands: Vec<String>| format!("r{}{operands:?}", step.rule.id()));
/// assert_eq!(code.unwrap(), r#"r4["r1[]", "r1[]", "r1[]"]"#);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Grammar {
    /// The rules as they were written.
    pub(crate) syntax: syntax::Grammar,
    pub(crate) normal: NormalForm,
    settings: Settings,
    pub(super) trimmer: Trimmer,
    /// A wider gap between two costs of one state is taken for divergence.
    pub(super) widest_gap: Cost,
    /// The tables for the rules with constant costs, or why they could not be made in advance.
    pub(crate) eager: Result<Eager, Divergence>,
    warnings: Vec<Diagnostic>,
    /// The name that it was read under.
    file: String,
    /// Changes with the rules, so that buffers can tell that what they hold is stale.
    pub(super) version: Unique,
}

/// How a grammar's tables are made.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// Whose conventions it is read with.
    pub dialect: Dialect,
    /// Which part of a cost vector is minimised.
    pub objective: Objective,
    /// Whether the tables need be exact at a root only for the start and the `%goal`s.
    pub trim: bool,
    /// The widest gap between costs in a state; by default it follows from the grammar.
    pub widest: Option<u32>,
}

impl Default for Settings {
    fn default() -> Self {
        Settings {
            dialect: Dialect::Sapwood,
            objective: Objective::Element(0),
            trim: true,
            widest: None,
        }
    }
}

/// A nonterminal of a [`Grammar`]. It stays the same while rules come and go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Nonterminal(pub(super) u32);

/// A rule of a [`Grammar`]. It displays as `left: pattern`.
#[derive(Clone, Copy)]
pub struct GrammarRule<'g> {
    grammar: &'g syntax::Grammar,
    pub(super) rule: &'g syntax::Rule,
}

impl<'g> GrammarRule<'g> {
    /// Its number.
    pub fn id(&self) -> RuleId {
        RuleId::new(self.rule.number)
    }

    /// The nonterminal that it derives.
    pub fn left(&self) -> Nonterminal {
        Nonterminal(self.rule.left)
    }

    /// Its template, with the escapes resolved.
    pub fn template(&self) -> Option<&'g str> {
        self.rule.template.as_deref()
    }

    /// The text of its cost, if that is dynamic.
    pub fn expression(&self) -> Option<&'g str> {
        self.rule.expression.as_deref()
    }

    /// The line where it starts.
    pub fn line(&self) -> usize {
        self.rule.line
    }
}

/// What the checker reads of a [`GrammarRule`] as it was written.
pub trait GrammarRuleText<'g> {
    /// The findings that its comments allow.
    fn allowances(&self) -> impl Iterator<Item = &'g str>;

    /// For each node of its pattern in prefix order, whether it is an operator.
    fn shape(&self) -> impl Iterator<Item = bool>;
}

impl<'g> GrammarRuleText<'g> for GrammarRule<'g> {
    fn allowances(&self) -> impl Iterator<Item = &'g str> {
        self.rule.allowed.iter().map(String::as_str)
    }

    fn shape(&self) -> impl Iterator<Item = bool> {
        self.rule.pattern.iter().map(|piece| matches!(piece, syntax::Piece::Operator(_)))
    }
}

impl fmt::Display for GrammarRule<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.grammar.describe(self.rule))
    }
}

impl fmt::Debug for GrammarRule<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self} = {}", self.rule.number)
    }
}

impl Grammar {
    /// Reads the text of a grammar.
    pub(crate) fn from_text(source: Source<'_>, settings: Settings) -> Result<Self, Error> {
        let mut syntax = syntax::Grammar::default();
        let mut diagnostics = Diagnostics::default();
        syntax.read(source, settings.dialect, &mut diagnostics);
        let warnings = raise::on_errors_in_file(diagnostics, source, Family::Grammar)?;
        Ok(Grammar::build(source.name.into(), warnings, syntax, settings))
    }

    /// Reads the text in a table file, whose greatest rule number so far is `last`.
    pub(crate) fn from_stored(
        source: Source<'_>,
        last: u32,
        settings: Settings,
    ) -> Result<Self, Error> {
        let mut syntax = syntax::Grammar::default();
        let mut diagnostics = Diagnostics::default();
        // Edits may have left nonterminals undefined or unreachable, which was no error then.
        syntax.read(source, Dialect::Edited, &mut diagnostics);
        syntax.last = syntax.last.max(last);
        let warnings = raise::on_errors(diagnostics)?;
        Ok(Grammar::build(source.name.into(), warnings, syntax, settings))
    }

    /// Makes the tables for rules that have been read.
    fn build(
        file: String,
        warnings: Vec<Diagnostic>,
        syntax: syntax::Grammar,
        settings: Settings,
    ) -> Self {
        let normal = NormalForm::new(&syntax, settings.objective);
        let goals = settings.trim.then(|| [&[START], &syntax.goals[..]].concat());
        let trimmer = Trimmer::new(&normal, goals);
        let widest_gap = match settings.widest {
            Some(gap) => Cost::from(gap),
            None => default_widest_gap(&normal),
        };
        let state_builder = StateBuilder::new(trimmer.clone(), syntax.gram.clone());
        let eager = Eager::build(&normal, state_builder, widest_gap);
        Grammar {
            syntax,
            normal,
            settings,
            trimmer,
            widest_gap,
            eager,
            warnings,
            file,
            version: Unique::default(),
        }
    }

    /// A builder of the same states as this grammar's tables have.
    pub(super) fn state_builder(&self) -> StateBuilder {
        StateBuilder::new(self.trimmer.clone(), self.syntax.gram.clone())
    }

    /// A builder of states that are exact for every nonterminal.
    pub(super) fn untrimmed_state_builder(&self) -> StateBuilder {
        StateBuilder::new(Trimmer::none(), self.syntax.gram.clone())
    }

    /// The nonterminals that may be asked for at a root: the start, and each `%goal`.
    pub(crate) fn goals(&self) -> BTreeSet<u32> {
        self.syntax.goals.iter().copied().chain([START]).collect()
    }

    /// Whether the host computes the cost of some rule.
    pub(crate) fn has_dynamic_costs(&self) -> bool {
        self.syntax.rules.iter().any(|rule| rule.expression.is_some())
    }

    /// The operator for a tree's symbol or literal.
    pub(super) fn operator(&self, key: Key<'_>) -> Op {
        let (name, arity) = match key {
            Key::Name(name, arity) => (name, arity as usize),
            // A literal is the operator that is named after its type.
            _ => (key.literal_type().map_or("", Type::name), 0),
        };
        // A name that the rules use at another arity is an unknown operator here.
        match self.syntax.operator(name) {
            Some(index) if self.normal.arities[index as usize] == arity => Op(index),
            _ => Op::UNKNOWN,
        }
    }

    /// The file that it was read from.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The start nonterminal.
    pub fn start(&self) -> Nonterminal {
        Nonterminal(START)
    }

    /// The nonterminal with this name.
    pub fn nonterminal(&self, name: &str) -> Option<Nonterminal> {
        self.syntax.nonterminal(name).map(Nonterminal)
    }

    /// The name of a nonterminal, unless it is another grammar's.
    pub fn name(&self, nonterminal: Nonterminal) -> Option<&str> {
        self.syntax.nonterminals.get(nonterminal.0 as usize).map(String::as_str)
    }

    /// The rule with this number.
    pub fn rule(&self, id: RuleId) -> Option<GrammarRule<'_>> {
        self.rules().find(|rule| rule.id() == id)
    }

    /// The rules, in order.
    pub fn rules(&self) -> impl ExactSizeIterator<Item = GrammarRule<'_>> {
        (0..self.syntax.rules.len() as u32).map(|index| self.rule_at(index))
    }

    /// The rule at this position, which is how the tables refer to it.
    #[inline]
    pub(super) fn rule_at(&self, index: u32) -> GrammarRule<'_> {
        GrammarRule { grammar: &self.syntax, rule: &self.syntax.rules[index as usize] }
    }

    /// What was odd about the text that was read last.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The number of states, not counting the one where nothing is derived; `None` if they are
    /// made on demand. Rules with dynamic costs add more as they are used.
    pub fn states(&self) -> Option<usize> {
        self.eager.as_ref().ok().map(|eager| eager.states.count() - 1)
    }

    /// Why tables could not be made in advance. Covers are optimal all the same.
    pub fn divergence(&self) -> Option<String> {
        let &Divergence { operator, cheap, dear, gap, unbounded, .. } =
            self.eager.as_ref().err()?;
        let operator = &self.syntax.operators[operator as usize].name;
        let cheap = self.normal.name(&self.syntax, cheap);
        let dear = self.normal.name(&self.syntax, dear);
        let message = if unbounded {
            format!(
                "the relative costs diverge: as trees under `{operator}` grow, \
                 `{dear}` falls ever further behind `{cheap}` ({gap} so far); \
                 a chain rule `{dear}: {cheap}` would bound the gap"
            )
        } else if gap == 0 {
            "the tables would be too large".into()
        } else {
            format!(
                "the tables would be too large; the costs may diverge, \
                 as `{dear}` is {gap} behind `{cheap}` at `{operator}`"
            )
        };
        Some(message)
    }

    /// Adds rules, and any `%term` declarations, and makes the tables again. On an error nothing
    /// changes. A rule with no number gets one that no rule has had.
    pub fn add(&mut self, rules: &str) -> Result<Vec<RuleId>, Error> {
        let mut syntax = self.syntax.clone();
        let mut diagnostics = Diagnostics::default();
        syntax.read(Source::new("<rules>", rules), Dialect::Edited, &mut diagnostics);
        let warnings = raise::on_errors(diagnostics)?;
        let new_rules = &syntax.rules[self.syntax.rules.len()..];
        let added = new_rules.iter().map(|rule| RuleId::new(rule.number)).collect();
        *self = Grammar::build(self.file.clone(), warnings, syntax, self.settings);
        Ok(added)
    }

    /// Removes a rule, and makes the tables again.
    pub fn remove(&mut self, id: RuleId) -> Result<(), Error> {
        let index = self.rules().position(|rule| rule.id() == id).ok_or(Error::NoSuchRule(id))?;
        let mut syntax = std::mem::take(&mut self.syntax);
        syntax.rules.remove(index);
        *self = Grammar::build(self.file.clone(), Vec::new(), syntax, self.settings);
        Ok(())
    }

    /// The grammar as a file that reads back the same, without its comments.
    pub fn to_text(&self) -> String {
        self.syntax.to_text()
    }

    /// Writes a file, atomically: the grammar's text, if the extension is a grammar's, and else a
    /// table file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        let is_text = Family::from_name(&path.to_string_lossy()) == Some(Family::Grammar);
        let bytes = if is_text { self.to_text().into_bytes() } else { self.to_bytes() };
        files::write(path, &bytes)
    }

    /// The bytes of a table file. It holds the rules alone, as their tables take milliseconds to make.
    pub fn to_bytes(&self) -> Vec<u8> {
        table_file::write_grammar(self.to_text(), self.syntax.last)
    }
}

/// Costs that are further apart than many times the dearest rule are taken to diverge. More
/// nonterminals allow longer chains of rules, and so wider gaps that are still bounded.
fn default_widest_gap(normal: &NormalForm) -> Cost {
    const LEAST_FACTOR: Cost = 32;
    const MOST_NONTERMINALS: usize = 100;
    let factor = LEAST_FACTOR + 2 * normal.nonterminals.min(MOST_NONTERMINALS) as Cost;
    normal.greatest_cost().saturating_mul(factor)
}
