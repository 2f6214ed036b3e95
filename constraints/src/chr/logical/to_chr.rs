//! Logical Algorithms as CHR with priorities (§3).
//!
//! Invariant: below priority 2, each assertion is one constraint, whose last argument says whether
//! it is asserted (`p`), deleted (`n`) or both (`b`).

use std::collections::BTreeSet;

use hashbrown::HashSet;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::chr::{Program, Rule};
use sapwood_syntax::prolog::{Clauses, Kind, Node, Operators};
use sapwood_syntax::{Annotate, Diagnostic, Diagnostics, Source, Span};

use super::{Terms, atom, expressions, is_comparison, unused};
use crate::chr::arithmetic::evaluate;
use crate::chr::compile::Builtin;
use crate::unify::{Mode, Value};

/// The most ways in which the antecedents of one rule may coincide.
const MAX_PARTITIONS: usize = 4096;

/// An assertion without its `del`.
fn positive(clauses: &Clauses, node: Node) -> Node {
    clauses.single(node, "del").unwrap_or(node)
}

fn conclusions<'a>(clauses: &'a Clauses, rule: &'a Rule) -> impl Iterator<Item = Node> + 'a {
    rule.body.iter().copied().filter(|&node| clauses.functor(node) != Some(("true", 0)))
}

/// What a translation was made from.
pub(in crate::chr) struct Origin {
    pub name: String,
    pub text: String,
    /// What is added to a predicate's name to represent its assertions.
    pub suffix: String,
    /// For each rule, where its translation starts, and its own text.
    pub rules: Vec<(usize, Span)>,
}

/// The text of the translation.
pub(in crate::chr) fn to_chr(
    program: &Program,
    source: Source<'_>,
) -> Result<(String, Origin), Error> {
    let (clauses, mut diagnostics) = (&program.clauses, Diagnostics::default());
    let written = |node| &source.text[clauses.span(node).range()];
    let antecedents = program.rules.iter().flat_map(|rule| &rule.heads).map(|head| head.term);
    let concluded = program.rules.iter().flat_map(|rule| conclusions(clauses, rule));
    let mut predicates = BTreeSet::new();
    let atoms = antecedents.filter(|&node| !is_comparison(clauses, node));
    for node in atoms.chain(concluded).chain(program.goals.iter().copied()) {
        match clauses.functor(positive(clauses, node)) {
            Some(("del" | "\\+", 1) | ("," | ";" | "->" | "is", 2)) | None => {}
            Some(predicate) if !is_comparison(clauses, positive(clauses, node)) => {
                predicates.insert(predicate);
                continue;
            }
            Some(_) => {}
        }
        diagnostics
            .push(source.error(clauses.span(node), "expected an assertion, or `del` of one"));
    }
    let suffix = unused("_r".into(), |suffix| predicates.iter().any(|it| it.0.ends_with(suffix)));

    let mut text = String::from(":- chr_constraint del/1");
    for &(name, arity) in &predicates {
        let (name, stored) = (bare(&atom(name)), atom(&[name, &suffix].concat()));
        text += &format!(",\n    {name}/{arity}, {stored}/{}", arity + 1);
    }
    text += ".\n";
    for &(name, arity) in &predicates {
        let args: String = (1..=arity).map(|at| format!("X{at},")).collect();
        let (a, stored) = (atom(name), atom(&[name, &suffix].concat()));
        let a = if arity == 0 { bare(&a) } else { format!("{a}({})", args.trim_end_matches(',')) };
        text += "\n";
        for (new, own, other) in [(a.clone(), 'p', 'n'), (format!("del({a})"), 'n', 'p')] {
            text += &format!(
                "1 :: {stored}({args}M) \\ {new} <=> M \\== {other} | true.\n\
                 1 :: {stored}({args}{other}), {new} <=> {stored}({args}b).\n\
                 2 :: {new} <=> {stored}({args}{own}).\n"
            );
        }
    }
    text += "\n";
    let operators = Operators::prolog();
    raise::on_errors(std::mem::take(&mut diagnostics))?;
    let mut rules = Vec::new();
    for rule in &program.rules {
        rules.push((text.len(), rule.span));
        let parts = rule.heads.iter().map(|head| head.term).chain(rule.body.iter().copied());
        let terms = Terms::new(clauses, &operators, parts.chain(rule.priority));
        match Translation::new(terms, rule, source, &suffix).and_then(Translation::rules) {
            Ok(rules) => text += &rules,
            Err(error) => diagnostics.push(error),
        }
    }
    // For the goals, which are written with them.
    text.extend(program.definitions.iter().map(|&node| format!(":- {}.\n", written(node))));
    if !program.goals.is_empty() {
        let mut terms = Terms::new(clauses, &operators, program.goals.iter().copied());
        let goals: Vec<Value> = program.goals.iter().map(|&goal| terms.import(goal)).collect();
        text += &format!("\n?- {}.\n", terms.list(&goals));
    }
    let origin = Origin { name: source.name.into(), text: source.text.into(), suffix, rules };
    raise::on_errors(diagnostics).map(|_| (text, origin))
}

/// An atom that stands alone, in brackets if it could be taken for an operator.
fn bare(atom: &str) -> String {
    let operator = Operators::chr().get(atom).iter().any(Option::is_some);
    if operator || atom.ends_with(sapwood_syntax::prolog::is_symbolic) {
        format!("({atom})")
    } else {
        atom.into()
    }
}

struct Translation<'a> {
    terms: Terms<'a>,
    rule: &'a Rule,
    source: Source<'a>,
    suffix: &'a str,
    /// Each as it is written, and whether that is within `del`.
    antecedents: Vec<(Value, bool)>,
    guard: Vec<Value>,
    body: Vec<Value>,
    priority: Value,
    /// The antecedents that are the same assertion.
    blocks: Vec<Vec<usize>>,
    tried: usize,
    text: String,
}

impl<'a> Translation<'a> {
    fn new(
        mut terms: Terms<'a>,
        rule: &'a Rule,
        source: Source<'a>,
        suffix: &'a str,
    ) -> Result<Self, Diagnostic> {
        let clauses = terms.clauses;
        let (mut antecedents, mut guard, mut body) = (Vec::new(), Vec::new(), Vec::new());
        let (mut bound, mut needed) = (HashSet::new(), Vec::from_iter(rule.priority));
        for node in rule.heads.iter().map(|head| head.term) {
            if is_comparison(clauses, node) {
                let name = match clauses.functor(node).unwrap_or_default().0 {
                    "=" => "==",
                    "\\=" => "\\==",
                    name => name,
                };
                let (value, computed) = match Builtin::at(clauses, node) {
                    Some(Builtin::Compare(_)) => (terms.import(node), Vec::new()),
                    _ => terms.without_arithmetic(node),
                };
                guard.extend(computed.into_iter().map(|it| terms.apply("is", &[it.1, it.2])));
                let sides = terms.graph.args(value).to_vec();
                guard.push(terms.apply(name, &sides));
                needed.push(node);
                continue;
            }
            let atom = positive(clauses, node);
            let (value, computed) = terms.without_arithmetic(atom);
            let within = |at: Node| computed.iter().any(|it| clauses.subterm(it.0).contains(&at));
            bound.extend(clauses.variables(atom).filter(|it| !within(it.0)).map(|it| it.1));
            for (node, variable, expression) in computed {
                guard.push(terms.apply("number", &[variable]));
                guard.push(terms.apply("=:=", &[variable, expression]));
                needed.push(node);
            }
            antecedents.push((value, atom != node));
        }
        for node in conclusions(clauses, rule) {
            let (value, computed) = terms.without_arithmetic(positive(clauses, node));
            body.extend(computed.into_iter().map(|it| terms.apply("is", &[it.1, it.2])));
            body.push(if positive(clauses, node) == node {
                value
            } else {
                terms.apply("del", &[value])
            });
            needed.push(node);
        }
        let is_free = |&node: &Node| match clauses.kind(node) {
            Kind::Variable(name) => !bound.contains(&name),
            kind => kind == Kind::Anonymous,
        };
        if let Some(node) = needed.iter().flat_map(|&node| clauses.subterm(node)).find(is_free) {
            return Err(source.error(clauses.span(node), "no antecedent binds this variable"));
        } else if antecedents.is_empty() {
            return Err(source.error(rule.span, "a rule needs an antecedent that is an assertion"));
        }
        let [one, two] = [1, 2].map(|n| terms.graph.integer(n.into()));
        let written = rule.priority.map_or(one, |node| terms.import(node));
        let mut priority = terms.apply("+", &[written, two]);
        if let Ok(number) = evaluate(&mut terms.graph, priority) {
            if terms.graph.shape(number).to_float().is_none_or(|number| number < 3.0) {
                let span = rule.priority.map_or(rule.span, |node| clauses.span(node));
                return Err(source.error(span, "the best priority is 1"));
            }
            priority = number;
        }
        Ok(Translation {
            terms,
            rule,
            source,
            suffix,
            antecedents,
            guard,
            body,
            priority,
            blocks: Default::default(),
            tried: Default::default(),
            text: Default::default(),
        })
    }

    fn rules(mut self) -> Result<String, Diagnostic> {
        self.partition(0);
        if self.tried > MAX_PARTITIONS {
            let message =
                format!("the antecedents can coincide in more than {MAX_PARTITIONS} ways");
            return Err(self.source.error(self.rule.span, message).with_help("split the rule"));
        }
        Ok(self.text)
    }

    /// One assertion may fill several antecedents, but one constraint only one head. So there is a
    /// rule for each way in which they can coincide. The recursion is on the heads, of which
    /// there are at most `MAX_HEADS`.
    fn partition(&mut self, next: usize) {
        let Some(&(antecedent, negative)) = self.antecedents.get(next) else { return self.write() };
        self.blocks.push(vec![next]);
        self.partition(next + 1);
        self.blocks.pop();
        for block in 0..self.blocks.len() {
            let (other, sign) = self.antecedents[self.blocks[block][0]];
            let mark = self.terms.graph.mark();
            if self.tried <= MAX_PARTITIONS
                && sign == negative
                && self.terms.graph.unify(other, antecedent, Mode::Tell)
            {
                self.blocks[block].push(next);
                self.partition(next + 1);
                self.blocks[block].pop();
            }
            self.terms.graph.undo(mark);
        }
    }

    fn write(&mut self) {
        self.tried += 1;
        let Translation { terms, antecedents, blocks, .. } = self;
        // Assertions are finite, so antecedents that are equal only as cycles never coincide.
        if !terms.graph.classes_to_name(antecedents.iter().map(|it| it.0)).is_empty()
            || terms.is_absurd(&self.guard)
        {
            return;
        }
        let (mut heads, mut guard, named) = (Vec::new(), Vec::new(), terms.named.len());
        let asserted = terms.apply("p", &[]);
        for block in blocks.iter() {
            let (atom, negative) = antecedents[block[0]];
            let mode =
                if negative { terms.variable(format!("M{}", block[0] + 1)) } else { asserted };
            guard.extend(negative.then(|| terms.apply("\\==", &[mode, asserted])));
            heads.push(terms.extend(atom, self.suffix, mode));
        }
        guard.extend(&self.guard);
        let mut name = self.rule.name.clone();
        if blocks.len() < antecedents.len() {
            let block = |block: &Vec<usize>| {
                block.iter().map(|at| (at + 1).to_string()).collect::<String>()
            };
            name = format!("{name}_{}", blocks.iter().map(block).collect::<Vec<_>>().join("/"));
        }
        let guard = if guard.is_empty() { String::new() } else { terms.list(&guard) + " | " };
        let body = if self.body.is_empty() { "true".into() } else { terms.list(&self.body) };
        let (priority, name, heads) =
            (terms.list(&[self.priority]), atom(&name), terms.list(&heads));
        self.text += &format!("{priority} :: {name} @ {heads} ==> {guard}{body}.\n");
        terms.named.drain(named..).for_each(|(name, _)| _ = terms.taken.remove(&name));
    }
}

impl Terms<'_> {
    /// An atom with a new variable in place of each expression; and each of those, with its node.
    fn without_arithmetic(&mut self, atom: Node) -> (Value, Vec<(Node, Value, Value)>) {
        let clauses = self.clauses;
        let inner: Vec<Node> =
            clauses.args(atom).into_iter().flat_map(|arg| expressions(clauses, arg)).collect();
        let (mut stack, mut computed) = (Vec::new(), Vec::new());
        for node in clauses.subterm(atom) {
            let mut value = match clauses.functor(node) {
                Some((name, arity)) => {
                    let args = stack.split_off(stack.len() - arity as usize);
                    self.apply(name, &args)
                }
                None => self.import(node),
            };
            if inner.get(computed.len()) == Some(&node) {
                let variable = self.variable(format!("E{}", self.named.len()));
                computed.push((node, variable, std::mem::replace(&mut value, variable)));
            }
            stack.push(value);
        }
        (stack[0], computed)
    }
}
