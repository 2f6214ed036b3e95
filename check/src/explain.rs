//! Why one rule does or does not apply at the root of one term.
//!
//! Invariant: of the ways to bind a rule's variables, the one that came furthest is explained.

use std::fmt;

use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::{Condition, Piece, Template};
use sapwood_matcher::{
    CompiledRule, Error, Format, Grammar, Key, Matcher, Outcome, Rule, RuleId, TableAccess, Terms,
    Tree,
};
use sapwood_syntax::ast::{Relation, Unary};

use super::Analysis;
use super::forms::Misfit;
use super::judge::Failure;
use super::sketch::{Atom, INT, Sketch};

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

/// The most steps for the normal form of a condition's side, and the most nodes of a term.
const STEPS: u64 = 1_000_000;
const NODES: usize = 1 << 26;

fn from_one(path: Vec<usize>) -> Vec<usize> {
    path.into_iter().map(|index| index + 1).collect()
}

fn position(path: &[usize]) -> String {
    let steps: Vec<String> = path.iter().map(usize::to_string).collect();
    if steps.is_empty() { "the root".into() } else { format!("position {}", steps.join(".")) }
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
    let (rule, mut analysis) =
        (matcher.rule(rule).ok_or(Error::NoSuchRule(rule))?, Analysis::new(matcher, STEPS));
    let atoms = analysis.symbols.import(tree, node, NODES);
    let term = analysis.symbols.sketch(
        atoms.ok_or_else(|| Error::Unsupported(format!("the term has more than {NODES} nodes")))?,
    );
    let (name, shown) = (rule.name(), analysis.symbols.quote(&term.atoms));
    let applied = match analysis.apply(rule, &term, 0) {
        Ok(applied) => applied,
        Err(failures) => {
            let mut why = analysis.failure(rule, &term, &failures);
            let verb = if why.verdict == Verdict::Unknown {
                "may or may not apply"
            } else {
                "does not apply"
            };
            why.lines.insert(0, format!("`{name}` {verb} to {shown}"));
            let below = Vec::from_iter(1..term.atoms.len());
            let candidates = below
                .iter()
                .zip(analysis.rules_at(&term, &below))
                .filter(|it| it.1.iter().any(|it| it.id() == rule.id()));
            let inner = candidates
                .map(|it| *it.0)
                .take(64)
                .find(|&at| analysis.apply(rule, &term, at).is_ok());
            why.lines.extend(inner.map(|at| {
                format!("it does apply below, at {}", position(&from_one(term.path(at))))
            }));
            return Ok(why);
        }
    };
    let bindings = analysis.bindings(rule, &applied.values, 0..applied.values.len() as u32);
    let mut why =
        Explanation { verdict: Verdict::Applies, position: None, bindings, lines: Vec::new() };
    why.lines.push(format!(
        "`{name}` {} {shown}",
        if applied.result.is_some() { "applies to" } else { "matches" }
    ));
    why.lines.extend(analysis.values(&why.bindings));
    let Some(result) = applied.result else { return Ok(why) };
    why.lines.push(format!("it gives {}", analysis.symbols.quote(&result)));
    let places = [vec![0], analysis.symbols.active(&term)].concat();
    let rules = analysis.rules_at(&term, &places);
    match analysis.first_rule(&rules[0], &term, 0) {
        Ok(Some((first, result))) if first.id() != rule.id() => {
            why.verdict = Verdict::Beaten(first.id());
            let (name, file, line, result) =
                (first.name(), first.file(), first.line(), analysis.symbols.quote(&result));
            why.lines
                .push(format!("but `{name}` ({file}:{line}) is earlier and wins, giving {result}"));
        }
        Ok(_) => {}
        Err(()) => {
            why.lines.push("but an earlier rule, whose conditions were not decided, may win".into())
        }
    }
    if !matcher.rule_set().declarations().is_outermost() {
        let mut inner: Vec<_> = places.iter().copied().zip(&rules).skip(1).collect();
        inner.sort_by_key(|it| (term.range(it.0).end, std::cmp::Reverse(it.0)));
        let first = inner
            .into_iter()
            .find_map(|(at, rules)| Some((at, analysis.first_rule(rules, &term, at).ok()??.0)));
        why.lines.extend(first.map(|(at, first)| {
            format!(
                "under the innermost strategy, `{}` first rewrites {}",
                first.name(),
                position(&from_one(term.path(at)))
            )
        }));
    }
    Ok(why)
}

/// The same for a grammar's rule, which applies if a cheapest derivation of its left side starts with it.
pub fn explain_cover<T: Tree>(
    grammar: &Grammar,
    rule: RuleId,
    tree: &T,
    node: T::Node,
) -> Result<Explanation, Error> {
    let mut terms = Terms::new();
    let (root, mut at) = (terms.push(tree, node), None);
    let (verdict, verb, reason) = match sapwood_matcher::rule_outcome(grammar, rule, &terms, root)?
    {
        Outcome::Departs { path, expected, found } => {
            let place = position(at.insert(from_one(path)));
            (
                Verdict::Departs,
                "does not apply to",
                format!(
                    "at {place} the pattern has {expected}, and the tree `{}`",
                    terms.print(found)
                ),
            )
        }
        Outcome::Dynamic => (
            Verdict::Unknown,
            "matches",
            "its cost is an expression, which only the host can compute".into(),
        ),
        Outcome::Costs { own, chosen, .. } if chosen == rule => {
            (Verdict::Applies, "is the cheapest for", format!("it costs {own} in all"))
        }
        Outcome::Costs { own, chosen, least } => (
            Verdict::Beaten(chosen),
            "matches",
            format!("it costs {own} in all, but rule {chosen} wins at {least}"),
        ),
    };
    let lines = vec![format!("rule {rule} {verb} `{}`", terms.print(root)), reason];
    Ok(Explanation { verdict, position: at, bindings: Vec::new(), lines })
}

impl Analysis<'_> {
    fn spell(&self, name: &str) -> String {
        if self.symbols.matcher.format() == Format::Rules {
            format!("?{name}")
        } else {
            name.into()
        }
    }

    fn variable(&self, rule: &Rule, number: u32) -> String {
        self.spell(&rule.body().variables[number as usize])
    }

    fn bindings(
        &self,
        rule: &Rule,
        values: &[Vec<Atom>],
        numbers: impl Iterator<Item = u32>,
    ) -> Vec<(String, String)> {
        let binding = |number: u32| {
            Some((
                rule.body().variables[number as usize].to_string(),
                self.symbols.print(values.get(number as usize)?),
            ))
        };
        std::collections::BTreeSet::from_iter(numbers).into_iter().filter_map(binding).collect()
    }

    fn values(&self, bindings: &[(String, String)]) -> Option<String> {
        let shown = |(name, value): &(String, String)| {
            format!("{} = {}", self.spell(name), sapwood_syntax::abridge(value, 200))
        };
        (!bindings.is_empty())
            .then(|| format!("with {}", bindings.iter().map(shown).collect::<Vec<_>>().join(", ")))
    }

    fn brace(&self, rule: &Rule, brace: &Expression) -> String {
        // Each with how tightly it binds.
        let mut stack = Vec::<(String, u8)>::new();
        for step in &brace.0 {
            let mut operand = |least: u8| {
                stack.pop().map_or(String::new(), |(text, own)| {
                    if own < least { format!("({text})") } else { text }
                })
            };
            let next = match step {
                Step::Int(value) => (value.to_string(), u8::MAX),
                Step::Str(text) => (format!("{text:?}"), u8::MAX),
                Step::Bool(value) => (value.to_string(), u8::MAX),
                Step::Variable(number) => (self.variable(rule, *number), u8::MAX),
                Step::Unary(operator) => (
                    format!(
                        "{}{}",
                        if *operator == Unary::Not { '!' } else { '-' },
                        operand(u8::MAX)
                    ),
                    u8::MAX,
                ),
                Step::Binary(operator) => {
                    let (sign, own) = operator.spelling();
                    let (right, left) = (operand(own + 1), operand(own));
                    (left + " " + sign + " " + &right, own)
                }
                Step::Skip(..) => continue,
            };
            stack.push(next);
        }
        format!("{{{}}}", stack.pop().unwrap_or_default().0)
    }

    /// A template as it is written, and the variables in it.
    fn template(&self, rule: &Rule, template: &Template, numbers: &mut Vec<u32>) -> String {
        let declarations = self.symbols.matcher.rule_set().declarations();
        let (mut text, mut open) = (String::new(), Vec::new());
        for piece in template {
            match piece {
                Piece::Symbol(symbol)
                    if let Key::Name(name, arity @ 1..) = self.symbols.key(symbol.index()) =>
                {
                    text += &declarations.punctuate(name).0;
                    open.push(arity);
                    continue;
                }
                Piece::Symbol(symbol) => {
                    text += &self.symbols.print(&[Atom::Symbol(symbol.index())])
                }
                Piece::Variable(number) => {
                    text += &self.variable(rule, *number);
                    numbers.push(*number);
                }
                Piece::Expression(brace) => {
                    text += &self.brace(rule, brace);
                    numbers.extend(brace.variables());
                }
            }
            while open.pop_if(|left| *left == 1).is_some() {
                text.push(')');
            }
            if let Some(left) = open.last_mut() {
                *left -= 1;
                text.push(declarations.punctuate("").1.into());
            }
        }
        text
    }

    fn pattern_node(&self, atom: Atom) -> String {
        match atom {
            Atom::Hole(_, sort) => if sort == INT { "an integer" } else { "a string" }.into(),
            Atom::Symbol(symbol) => match self.symbols.key(symbol) {
                Key::Name(name, 1) => format!("`{name}` with 1 argument"),
                Key::Name(name, arity @ 2..) => format!("`{name}` with {arity} arguments"),
                _ => self.symbols.quote(&[atom]),
            },
        }
    }

    fn failure(&mut self, rule: &Rule, term: &Sketch, failures: &[Failure]) -> Explanation {
        let mut why = Explanation {
            verdict: Verdict::Fails,
            position: None,
            bindings: Vec::new(),
            lines: Vec::new(),
        };
        let (place, quote) = (|at| from_one(term.path(at)), |at| self.symbols.quote(term.at(at)));
        let (mut numbers, mut after) = (Vec::new(), None);
        let line = match failures.iter().rev().max_by_key(|failure| failure.progress()) {
            Some(&Failure::Misfit(Misfit::Departs { at, matched, .. })) => {
                let mut expected: Vec<String> = Vec::new();
                for failure in failures.iter().filter(|failure| failure.progress() == (0, matched))
                {
                    if let Failure::Misfit(Misfit::Departs { at: other, expected: atom, .. }) =
                        *failure
                    {
                        expected.extend(Some(self.pattern_node(atom)).filter(|it| {
                            other == at && expected.len() < 12 && !expected.contains(it)
                        }));
                    }
                }
                why.verdict = Verdict::Departs;
                format!(
                    "at {} the pattern has {}, and the term {}",
                    position(why.position.insert(place(at))),
                    expected.join(" or "),
                    quote(at)
                )
            }
            Some(&Failure::Misfit(Misfit::Differs { variable, places: [a, b] })) => {
                (why.verdict, why.position) = (Verdict::Differs, Some(place(b)));
                format!(
                    "{} is {} at {}, but {} at {}",
                    self.variable(rule, variable),
                    quote(a),
                    position(&place(a)),
                    quote(b),
                    position(&place(b))
                )
            }
            Some(Failure::Condition(at, values, sides)) => {
                let mut side = |template| self.template(rule, template, &mut numbers);
                let text = match &rule.body().conditions[*at] {
                    Condition::Guard(brace) => self.template(
                        rule,
                        &[Piece::Expression(brace.clone())].into(),
                        &mut numbers,
                    ),
                    Condition::Compare(Relation::Different, a, b) => {
                        format!("{} != {}", side(a), side(b))
                    }
                    Condition::Compare(_, a, b) => format!("{} == {}", side(a), side(b)),
                    Condition::Reduces(term, _) => format!("{} => ...", side(term)),
                };
                after = match &sides[..] {
                    [only] => Some(format!(
                        "its normal form is {}, which the pattern does not match",
                        self.symbols.quote(only)
                    )),
                    [a, b] => Some(format!(
                        "its sides come to {} and {}",
                        self.symbols.quote(a),
                        self.symbols.quote(b)
                    )),
                    _ => None,
                };
                why.bindings = self.bindings(rule, values, numbers.into_iter());
                format!("condition {}, `{text}`, is false", at + 1)
            }
            Some(Failure::Undefined(brace, values)) => {
                why.bindings = self.bindings(rule, values, brace.variables());
                format!("`{}` has no value", self.brace(rule, brace))
            }
            _ => {
                why.verdict = Verdict::Unknown;
                match self.rewriter() {
                    Ok(_) => format!("a condition has no normal form within {STEPS} steps"),
                    Err(Error::Input(errors)) => {
                        format!("the rules cannot be executed: {}", errors[0].message())
                    }
                    Err(error) => error.to_string(),
                }
            }
        };
        why.lines = [Some(line), self.values(&why.bindings), after].into_iter().flatten().collect();
        why
    }
}
