//! Why one rule does or does not apply at the root of one term.
//!
//! Invariant: of the ways to bind a rule's variables, the one that came furthest is explained.

mod departure;
mod searched;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fmt;

use sapwood_matcher::{
    CompiledRule, Error, Grammar, Key, Matcher, Outcome, Rule, RuleId, TableAccess, Terms, Tree,
    rule_outcome,
};
use sapwood_syntax::abridge;

use crate::analysis::{Analysis, Site, Undecided};
use crate::forms::Mismatch;
use crate::judge::{self, Applied, Failure, Firing, Values, first_firing};
use crate::rule_text::{RuleText, shown_variables};
use crate::sketch::{Atom, FLOAT, Hole, INT, ROOT, Sketch};
use crate::symbols::MOST_QUOTED;

/// The most steps for the normal form of a condition's side.
const MOST_STEPS: u64 = 1_000_000;
/// The most nodes of a term that is explained.
const MOST_NODES: usize = 1 << 26;
/// The most subterms at which a rule is tried when it does not apply at the root.
const MOST_TRIED_BELOW: usize = 64;
/// The most alternatives that are listed for one position of a pattern.
const MOST_ALTERNATIVES: usize = 12;

/// What becomes of a rule at a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It matches; and if it has a right side or is a grammar's, it is the one that is taken.
    Applies,
    /// The term departs from the pattern.
    Departs,
    /// A repeated variable would have two values.
    Differs,
    /// A condition fails, or a brace has no value.
    Fails,
    /// It applies, but this rule is earlier or cheaper.
    Beaten(RuleId),
    /// That depends on a normal form that was not reached, or on a dynamic cost.
    Unknown,
}

/// Why a rule does or does not apply. It displays as its lines.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Explanation {
    /// The answer.
    pub verdict: Verdict,
    /// Where the term departs or differs: the arguments to take from the root, counted from 1.
    pub position: Option<Vec<usize>>,
    /// The variables that were bound by then, with their values.
    pub bindings: Vec<(String, String)>,
    /// The answer and its reasons, in words.
    pub lines: Vec<String>,
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.lines.join("\n"))
    }
}

impl Explanation {
    /// An explanation with one line so far.
    fn new(verdict: Verdict, line: String) -> Self {
        Explanation { verdict, position: None, bindings: Vec::new(), lines: vec![line] }
    }
}

/// Says why a rule does or does not apply at `node`.
///
/// ```
/// # use sapwood_matcher::{Matcher, RuleId, Terms};
/// # use sapwood_check::{Verdict, explain};
/// let matcher = Matcher::new("twice: add(?x, ?x)")?;
/// let terms = Terms::parse("add(a, b)")?;
/// let why = explain(&matcher, RuleId::new(1), &terms, terms.roots().next().unwrap())?;
/// assert_eq!(why.verdict, Verdict::Differs);
/// assert_eq!(why.lines[1], "?x is `a` at position 1, but `b` at position 2");
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
pub fn explain<T: Tree>(
    matcher: &Matcher,
    rule: RuleId,
    tree: &T,
    node: T::Node,
) -> Result<Explanation, Error> {
    if matcher.searches() {
        return searched::explain(matcher, rule, tree, node);
    }
    let rule = matcher.rule(rule).ok_or(Error::NoSuchRule(rule))?;
    let mut analysis = Analysis::new(matcher, MOST_STEPS);
    let Some(atoms) = analysis.symbols.import(tree, node, MOST_NODES) else {
        return Err(Error::Unsupported(format!("the term has more than {MOST_NODES} nodes")));
    };
    let term = analysis.symbols.sketch(atoms);
    let outcome = judge::apply(&mut analysis, rule, &term, ROOT);
    let mut explainer = Explainer { analysis, rule, term };
    Ok(match outcome {
        Ok(applied) => explainer.success(applied),
        Err(failures) => explainer.failure(&failures),
    })
}

/// Says why a grammar's rule does or does not apply at `node`. It applies if a cheapest derivation
/// of its left side starts with it.
pub fn explain_cover<T: Tree>(
    grammar: &Grammar,
    rule: RuleId,
    tree: &T,
    node: T::Node,
) -> Result<Explanation, Error> {
    let mut terms = Terms::new();
    let root = terms.push(tree, node);
    let explanation = |verdict, verb: &str, reason: String| {
        let mut why =
            Explanation::new(verdict, format!("rule {rule} {verb} `{}`", terms.print(root)));
        why.lines.push(reason);
        why
    };
    Ok(match rule_outcome(grammar, rule, &terms, root)? {
        Outcome::Departs { path, expected, found } => {
            let position = counted_from_one(path);
            let reason = format!(
                "at {} the pattern has {expected}, and the tree `{}`",
                name_position(&position),
                terms.print(found)
            );
            let why = explanation(Verdict::Departs, "does not apply to", reason);
            Explanation { position: Some(position), ..why }
        }
        Outcome::Dynamic => {
            let reason = "its cost is an expression, which only the host can compute";
            explanation(Verdict::Unknown, "matches", reason.into())
        }
        Outcome::Costs { own, chosen, .. } if chosen == rule => {
            explanation(Verdict::Applies, "is the cheapest for", format!("it costs {own} in all"))
        }
        Outcome::Costs { own, chosen, least } => {
            let reason = format!("it costs {own} in all, but rule {chosen} wins at {least}");
            explanation(Verdict::Beaten(chosen), "matches", reason)
        }
    })
}

/// A path as a position, whose arguments are counted from 1.
fn counted_from_one(path: Vec<usize>) -> Vec<usize> {
    path.into_iter().map(|index| index + 1).collect()
}

/// A position in words, such as "position 2.1".
fn name_position(position: &[usize]) -> String {
    let steps: Vec<String> = position.iter().map(usize::to_string).collect();
    if steps.is_empty() { "the root".into() } else { format!("position {}", steps.join(".")) }
}

/// Words the outcome of one rule at the root of one term.
struct Explainer<'m> {
    analysis: Analysis<'m>,
    rule: &'m Rule,
    term: Sketch,
}

impl<'m> Explainer<'m> {
    fn success(&mut self, Applied { values, result }: Applied) -> Explanation {
        let verb = if result.is_some() { "applies to" } else { "matches" };
        let mut why = Explanation::new(Verdict::Applies, self.headline(verb));
        self.add_bindings(&mut why, &values, 0..values.len() as u32);
        let Some(result) = result else { return why };
        why.lines.push(format!("it gives {}", self.quote(&result)));

        // The rule applies, but the rewriter may still do something else first.
        let mut sites = self.analysis.active_sites(&self.term);
        let root = sites.remove(0);
        self.add_earlier_rule(&mut why, &root);
        if !self.analysis.symbols.declarations().is_outermost() {
            self.add_inner_redex(&mut why, sites);
        }
        why
    }

    /// Says so if an earlier rule wins at the root, or may.
    fn add_earlier_rule(&mut self, why: &mut Explanation, root: &Site<'m>) {
        match first_firing(&mut self.analysis, root, &self.term) {
            Ok(Some(Firing { rule, result })) if rule.id() != self.rule.id() => {
                why.verdict = Verdict::Beaten(rule.id());
                why.lines.push(format!(
                    "but `{}` ({}:{}) is earlier and wins, giving {}",
                    rule.name(),
                    rule.file(),
                    rule.line(),
                    self.quote(&result)
                ));
            }
            Ok(_) => {}
            Err(Undecided) => {
                let line = "but an earlier rule, whose conditions were not decided, may win";
                why.lines.push(line.into());
            }
        }
    }

    /// Names the leftmost innermost redex among the sites below the root, if there is one.
    fn add_inner_redex(&mut self, why: &mut Explanation, mut sites: Vec<Site<'m>>) {
        // This is postfix order: a subterm that ends earlier comes first, and then a deeper one.
        sites.sort_by_key(|site| (self.term.end(site.at), Reverse(site.at)));
        for site in &sites {
            if let Ok(Some(firing)) = first_firing(&mut self.analysis, site, &self.term) {
                why.lines.push(format!(
                    "under the innermost strategy, `{}` first rewrites {}",
                    firing.rule.name(),
                    self.name_place(site.at)
                ));
                return;
            }
        }
    }

    fn failure(&mut self, failures: &[Failure]) -> Explanation {
        // Of the failures that came equally far, this takes the first.
        let furthest = failures.iter().min_by_key(|failure| Reverse(failure.progress()));
        let mut why = match furthest {
            Some(&Failure::Mismatch(Mismatch::Departs { at, matched, .. })) => {
                self.departure(failures, at, matched)
            }
            Some(&Failure::Mismatch(Mismatch::Differs { variable, first, second })) => {
                self.difference(variable, first, second)
            }
            Some(Failure::Condition { index, values, sides }) => {
                self.false_condition(*index, values, sides)
            }
            Some(Failure::Undefined { brace, values }) => {
                let line = format!("`{}` has no value", self.text().brace(brace));
                let mut why = Explanation::new(Verdict::Fails, line);
                self.add_bindings(&mut why, values, brace.variables());
                why
            }
            Some(Failure::Unknown) | None => self.unknown(),
        };
        let verb = match why.verdict {
            Verdict::Unknown => "may or may not apply to",
            _ => "does not apply to",
        };
        why.lines.insert(0, self.headline(verb));
        if let Some(at) = self.applies_below() {
            why.lines.push(format!("it does apply below, at {}", self.name_place(at)));
        }
        why
    }

    /// Explains that the term departs from the pattern at `at`, after `matched` symbols.
    fn departure(&self, failures: &[Failure], at: usize, matched: usize) -> Explanation {
        // Each variant that departs at the same point offers an alternative.
        let mut alternatives = Vec::new();
        for failure in failures {
            if let Failure::Mismatch(Mismatch::Departs { at: place, expected, matched: count }) =
                *failure
                && place == at
                && count == matched
            {
                let alternative = self.name_pattern_node(expected);
                if alternatives.len() < MOST_ALTERNATIVES && !alternatives.contains(&alternative) {
                    alternatives.push(alternative);
                }
            }
        }
        let line = format!(
            "at {} the pattern has {}, and the term {}",
            self.name_place(at),
            alternatives.join(" or "),
            self.quote(self.term.subterm(at))
        );
        Explanation {
            position: Some(self.position(at)),
            ..Explanation::new(Verdict::Departs, line)
        }
    }

    /// Explains that a repeated variable has different terms at two places.
    fn difference(&self, variable: u32, first: usize, second: usize) -> Explanation {
        let value_at =
            |at| format!("{} at {}", self.quote(self.term.subterm(at)), self.name_place(at));
        let variable = self.text().variable(variable);
        let line = format!("{variable} is {}, but {}", value_at(first), value_at(second));
        let position = Some(self.position(second));
        Explanation { position, ..Explanation::new(Verdict::Differs, line) }
    }

    fn false_condition(&self, index: usize, values: &Values, sides: &[Vec<Atom>]) -> Explanation {
        let condition = &self.rule.body().conditions[index];
        let line =
            format!("condition {}, `{}`, is false", index + 1, self.text().condition(condition));
        let mut why = Explanation::new(Verdict::Fails, line);
        self.add_bindings(&mut why, values, shown_variables(condition));
        match sides {
            [normal] => why.lines.push(format!(
                "its normal form is {}, which the pattern does not match",
                self.quote(normal)
            )),
            [left, right] => {
                let line =
                    format!("its sides come to {} and {}", self.quote(left), self.quote(right));
                why.lines.push(line);
            }
            _ => {}
        }
        why
    }

    fn unknown(&mut self) -> Explanation {
        let calls_host =
            self.analysis.symbols.matcher.rules().any(|rule| !rule.body().calls.is_empty());
        let line = match self.analysis.rewriter() {
            _ if calls_host => "that depends on functions which only a program can define".into(),
            Ok(_) => format!("a condition has no normal form within {MOST_STEPS} steps"),
            Err(Error::Input(errors)) => {
                format!("the rules cannot be executed: {}", errors[0].message())
            }
            Err(error) => error.to_string(),
        };
        Explanation::new(Verdict::Unknown, line)
    }

    /// The first place below the root where the rule is seen to apply.
    fn applies_below(&mut self) -> Option<usize> {
        let Explainer { analysis, rule, term } = self;
        let sites = analysis.sites(term, ROOT + 1..term.atoms.len());
        let is_candidate =
            |site: &&Site<'_>| site.rules.iter().any(|other| other.id() == rule.id());
        let mut places =
            sites.iter().filter(is_candidate).map(|site| site.at).take(MOST_TRIED_BELOW);
        places.find(|&at| judge::apply(analysis, rule, term, at).is_ok())
    }

    /// Records the values of those of `variables` that are bound, and adds a line that shows them.
    fn add_bindings(
        &self,
        why: &mut Explanation,
        values: &Values,
        variables: impl IntoIterator<Item = u32>,
    ) {
        let mut shown = Vec::new();
        for number in BTreeSet::from_iter(variables) {
            let Some(value) = values.get(number as usize) else { continue };
            let name = &self.rule.body().variables[number as usize];
            let value = self.analysis.symbols.print(value);
            let variable = self.text().variable(number);
            shown.push(format!("{variable} = {}", abridge(&value, MOST_QUOTED)));
            why.bindings.push((name.to_string(), value));
        }
        if !shown.is_empty() {
            why.lines.push(format!("with {}", shown.join(", ")));
        }
    }

    /// The first line: the rule, `verb`, and the term.
    fn headline(&self, verb: &str) -> String {
        format!("`{}` {verb} {}", self.rule.name(), self.quote(&self.term.atoms))
    }

    /// What a pattern asks for at one node, in words.
    fn name_pattern_node(&self, atom: Atom) -> String {
        match atom {
            // A plain variable matches anything, so this one has a type.
            Atom::Hole(Hole { sort: INT, .. }) => "an integer".into(),
            Atom::Hole(Hole { sort: FLOAT, .. }) => "a float".into(),
            Atom::Hole(_) => "a string".into(),
            Atom::Symbol(symbol) => match self.analysis.symbols.key(symbol) {
                Key::Name(name, 1) => format!("`{name}` with 1 argument"),
                Key::Name(name, arity @ 2..) => format!("`{name}` with {arity} arguments"),
                _ => self.quote(&[atom]),
            },
        }
    }

    fn position(&self, at: usize) -> Vec<usize> {
        counted_from_one(self.term.path(at))
    }

    fn name_place(&self, at: usize) -> String {
        name_position(&self.position(at))
    }

    fn quote(&self, atoms: &[Atom]) -> String {
        self.analysis.symbols.quote(atoms)
    }

    fn text(&self) -> RuleText<'_> {
        RuleText { symbols: &self.analysis.symbols, rule: self.rule }
    }
}
