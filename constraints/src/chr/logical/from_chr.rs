//! Ground CHR as Logical Algorithms (§4).
//!
//! Invariant: each constraint becomes an assertion with an identifier of its own, so that equal
//! constraints stay apart and a removed one can come again.

use hashbrown::HashSet;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::chr::{Program, Rule};
use sapwood_syntax::prolog::{Kind, Node, Operators, read_goals};
use sapwood_syntax::{Annotate, Diagnostic, Diagnostics, Source};

use super::{Terms, atom, expressions, is_comparison, unused};
use crate::chr::compile::constraints;
use crate::unify::{Mode, Value};

struct Translation<'a> {
    source: Source<'a>,
    constraints: HashSet<(&'a str, u32)>,
    next_id: String,
    token: String,
    /// For a rule that has none, unless dynamic priorities leave no last one.
    last_priority: Option<i64>,
}

pub(in crate::chr) fn from_chr(
    program: &Program,
    source: Source<'_>,
    goal: &str,
) -> Result<String, Error> {
    let (clauses, constraints) = (&program.clauses, HashSet::<_>::from_iter(constraints(program)));
    let [next_id, token] = ["next_id", "token"]
        .map(|name| unused(name.into(), |name| constraints.iter().any(|it| it.0 == name)));
    let mut priorities = program.rules.iter().filter_map(|rule| rule.priority);
    let last_priority = priorities.try_fold(1, |last, node| match clauses.kind(node) {
        Kind::Int(priority) => Some(priority.checked_add(1)?.max(last)),
        _ => None,
    });
    let translation = Translation { source, constraints, next_id, token, last_priority };
    let (mut text, mut diagnostics, operators) =
        (String::new(), Diagnostics::default(), Operators::prolog());
    for (number, rule) in (1..).zip(&program.rules) {
        let parts = rule.heads.iter().map(|head| head.term).chain(rule.priority);
        let parts = parts.chain(rule.guard.iter().chain(&rule.body).copied());
        match translation.rule(Terms::new(clauses, &operators, parts), rule, number) {
            Ok(rules) => text += &rules,
            Err(error) => diagnostics.push(error),
        }
    }
    let given = Source::new("<goal>", goal);
    let (other, goals) = read_goals(given, &program.operators, &mut diagnostics);
    let (source, clauses, goals) =
        if goals.is_empty() { (source, clauses, &program.goals) } else { (given, &other, &goals) };
    let mut terms = Terms::new(clauses, &operators, goals.iter().copied());
    let mut assertions = Vec::new();
    for &goal in goals {
        let is_open = |node| matches!(clauses.kind(node), Kind::Variable(_) | Kind::Anonymous);
        if !translation.is_constraint(&terms, goal) || clauses.subterm(goal).any(is_open) {
            diagnostics.push(source.error(clauses.span(goal), "expected a ground constraint"));
            break;
        }
        let (goal, id) = (terms.import(goal), terms.graph.integer((assertions.len() + 1).into()));
        assertions.push(terms.extend(goal, "", id));
    }
    if !goals.is_empty() {
        let id = terms.graph.integer((assertions.len() + 1).into());
        assertions.push(terms.apply(&translation.next_id, &[id]));
        text += &format!("\n?- {}.\n", terms.list(&assertions));
    }
    raise::on_errors(diagnostics).map(|_| text)
}

impl Translation<'_> {
    fn is_constraint(&self, terms: &Terms<'_>, node: Node) -> bool {
        terms.clauses.functor(node).is_some_and(|predicate| self.constraints.contains(&predicate))
    }

    /// The comparisons of the guard and the constraints of the body. What `is` computes is put in
    /// the place of its variable.
    fn ground(&self, terms: &mut Terms<'_>, rule: &Rule) -> Result<[Vec<Value>; 2], Diagnostic> {
        let clauses = terms.clauses;
        let refuse = |node, why: &str| {
            let error = self.source.error(clauses.span(node), why);
            Err(error
                .with_help("only a ground program, whose built-ins compare or compute, translates"))
        };
        let heads = || rule.heads.iter().flat_map(|head| clauses.args(head.term));
        if let Some(node) = heads().flat_map(|arg| expressions(clauses, arg)).next() {
            return refuse(node, "Logical Algorithms would evaluate this pattern");
        }
        let mut bound: HashSet<_> =
            heads().flat_map(|arg| clauses.variables(arg)).map(|it| it.1).collect();
        let mut parts = [Vec::new(), Vec::new()];
        for (part, goals) in [&rule.guard, &rule.body].into_iter().enumerate() {
            for &goal in goals.iter().filter(|&&goal| clauses.functor(goal) != Some(("true", 0))) {
                let defined =
                    clauses.pair(goal, "is").and_then(|(left, right)| match clauses.kind(left) {
                        Kind::Variable(name) if !bound.contains(&name) => Some((name, right)),
                        _ => None,
                    });
                let used = defined.map_or(goal, |(_, expression)| expression);
                let is_free = |&node: &Node| match clauses.kind(node) {
                    Kind::Variable(name) => !bound.contains(&name),
                    kind => kind == Kind::Anonymous,
                };
                if let Some(node) = clauses.subterm(used).find(is_free) {
                    return refuse(node, "no head binds this variable");
                }
                let value = terms.import(used);
                if let Some((name, expression)) = defined {
                    if clauses.functor(expression).is_some()
                        && expressions(clauses, expression) != [expression]
                    {
                        return refuse(
                            expression,
                            "Logical Algorithms compute with numbers and variables only",
                        );
                    }
                    terms.graph.unify(terms.scope[&name], value, Mode::Tell);
                    bound.insert(name);
                } else if [is_comparison(clauses, goal), self.is_constraint(terms, goal)][part] {
                    parts[part].push(value);
                } else {
                    return refuse(goal, "Logical Algorithms have no such built-in");
                }
            }
        }
        if !terms.graph.classes_to_name(parts.concat()).is_empty() {
            return refuse(rule.heads[0].term, "this rule's arithmetic is too large to write out");
        }
        Ok(parts)
    }

    fn rule(&self, mut terms: Terms<'_>, rule: &Rule, number: i64) -> Result<String, Diagnostic> {
        let [guard, body] = self.ground(&mut terms, rule)?;
        let heads: Vec<Value> = rule.heads.iter().map(|head| terms.import(head.term)).collect();
        let ids: Vec<Value> =
            (1..=heads.len()).map(|at| terms.variable(format!("Id{at}"))).collect();
        let mut antecedents: Vec<Value> =
            heads.iter().zip(&ids).map(|(&h, &id)| terms.extend(h, "", id)).collect();
        let removed = antecedents.iter().zip(&rule.heads).filter(|it| it.1.removed);
        let mut conclusions: Vec<Value> =
            removed.map(|(&atom, _)| terms.apply("del", &[atom])).collect();
        for (a, b) in (0..heads.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let mark = terms.graph.mark();
            let may_coincide =
                terms.graph.unify(heads[a], heads[b], Mode::Tell) && !terms.is_absurd(&guard);
            terms.graph.undo(mark);
            antecedents.extend(may_coincide.then(|| terms.apply("\\=", &[ids[a], ids[b]])));
        }
        antecedents.extend(guard);
        // With no priorities the refined order is lost, and any order of firings may come.
        let error = |message| Err(self.source.error(rule.span, message));
        let priority = match (rule.priority, self.last_priority) {
            (Some(node), _) if matches!(terms.clauses.kind(node), Kind::Int(..1)) => {
                return error("in Logical Algorithms the best priority is 1");
            }
            (Some(node), _) => {
                let priority = terms.import(node);
                terms.list(&[priority])
            }
            (None, Some(last)) => last.to_string(),
            (None, None) => {
                return error("beside dynamic priorities, this rule needs one of its own");
            }
        };
        let write =
            |terms: &Terms<'_>, name: &str, antecedents: &[Value], conclusions: &[Value]| {
                let [antecedents, conclusions] =
                    [antecedents, conclusions].map(|part| terms.list(part));
                format!("{} @ {priority} : {antecedents} => {conclusions}.\n", atom(name))
            };

        let mut text = String::new();
        let posted = rule.body.iter().filter(|&&goal| self.is_constraint(&terms, goal));
        if posted
            .flat_map(|&goal| terms.clauses.args(goal))
            .any(|arg| !expressions(terms.clauses, arg).is_empty())
        {
            text += "% The next rule evaluates an argument that CHR leaves as a term.\n";
        }
        if conclusions.is_empty() {
            let list =
                ids.iter().rev().fold(Value::NIL, |rest, &id| terms.apply("[|]", &[id, rest]));
            let number = terms.graph.integer(number.into());
            let token = terms.apply(&self.token, &[number, list]);
            text += &write(&terms, &format!("{}_token", rule.name), &antecedents, &[token]);
            antecedents.push(token);
            conclusions.push(terms.apply("del", &[token]));
        }
        // The paper takes identifiers for an empty body too, and so deletes the counter for good.
        if !body.is_empty() {
            let next = terms.variable("Next".into());
            let counter = terms.apply(&self.next_id, &[next]);
            antecedents.push(counter);
            conclusions.push(terms.apply("del", &[counter]));
            for at in 0..=body.len() {
                let offset = terms.graph.integer(at.into());
                let id = if at == 0 { next } else { terms.apply("+", &[next, offset]) };
                conclusions.push(match body.get(at) {
                    Some(&constraint) => terms.extend(constraint, "", id),
                    None => terms.apply(&self.next_id, &[id]),
                });
            }
        }
        Ok(text + &write(&terms, &rule.name, &antecedents, &conclusions))
    }
}
