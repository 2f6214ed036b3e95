//! Ground CHR as Logical Algorithms (§4).
//!
//! The assertion `next_id(N)` holds the next free identifier. A propagation rule first asserts a
//! *token* for its instance and then deletes it for good, so that the instance fires only once.
//!
//! Invariant: each constraint becomes an assertion with an identifier of its own, so that equal
//! constraints stay apart and a removed one can come again.

use hashbrown::HashSet;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::chr::{Program, Rule};
use sapwood_syntax::prolog::{CONS, Clauses, Kind, Name, Node, Operators, read_goals};
use sapwood_syntax::{Annotate, Diagnostic, Diagnostics, Source};

use super::syntax::{
    expressions, expressions_in_arguments, first_free_variable, first_variable, is_comparison,
    quoted, unused_name, without_true,
};
use super::terms::RuleTerms;
use crate::chr::compile::constraints;
use crate::unify::{Mode, Value};

/// The text of the translation. It ends with that of `goal`, or if that is empty, of the program's
/// own goal.
pub(in crate::chr) fn from_chr(
    program: &Program,
    source: Source<'_>,
    goal: &str,
) -> Result<String, Error> {
    let translation = Translation::new(program, source);
    let mut text = String::new();
    let mut diagnostics = Diagnostics::default();
    for (number, rule) in (1..).zip(&program.rules) {
        match translation.rule(rule, number) {
            Ok(translated) => text += &translated,
            Err(error) => diagnostics.push(error),
        }
    }
    let goal_source = Source::new("<goal>", goal);
    let (goal_clauses, goals) = read_goals(goal_source, &program.operators, &mut diagnostics);
    let translated_goal = if goals.is_empty() {
        translation.goal(source, &program.clauses, &program.goals)
    } else {
        translation.goal(goal_source, &goal_clauses, &goals)
    };
    match translated_goal {
        Ok(translated) => text += &translated,
        Err(error) => diagnostics.push(error),
    }
    raise::on_errors(diagnostics)?;
    Ok(text)
}

/// A priority that is worse than all those of the program, if they are all integers.
fn last_priority(program: &Program) -> Option<i64> {
    let mut last = 1;
    for node in program.rules.iter().filter_map(|rule| rule.priority) {
        let Kind::Int(priority) = program.clauses.kind(node) else { return None };
        last = priority.checked_add(1)?.max(last);
    }
    Some(last)
}

/// The variable and the expression of a goal `X is E`, where `X` is not yet bound.
fn definition(clauses: &Clauses, goal: Node, bound: &HashSet<Name>) -> Option<(Name, Node)> {
    let (left, expression) = clauses.pair(goal, "is")?;
    match clauses.kind(left) {
        Kind::Variable(name) if !bound.contains(&name) => Some((name, expression)),
        _ => None,
    }
}

/// A rule of Logical Algorithms, as it is put together.
struct LogicalRule {
    priority: String,
    antecedents: Vec<Value>,
    conclusions: Vec<Value>,
}

impl LogicalRule {
    /// Makes the rule require an assertion, and delete it.
    fn consume(&mut self, terms: &mut RuleTerms<'_>, assertion: Value) {
        self.antecedents.push(assertion);
        self.conclusions.push(terms.apply("del", &[assertion]));
    }

    /// The text of a rule that has this priority and these antecedents.
    fn print(&self, terms: &RuleTerms<'_>, name: &str, conclusions: &[Value]) -> String {
        let antecedents = terms.print(&self.antecedents);
        let conclusions = terms.print(conclusions);
        format!("{} @ {} : {antecedents} => {conclusions}.\n", quoted(name), self.priority)
    }
}

/// What the translations of all rules of a program share.
struct Translation<'a> {
    source: Source<'a>,
    clauses: &'a Clauses,
    operators: Operators,
    /// The name and the arity of each constraint.
    constraints: HashSet<(&'a str, u32)>,
    /// The name of the predicate that holds the next identifier.
    next_id: String,
    /// The name of the predicate of the tokens.
    token: String,
    /// The priority of a rule that gives none, unless dynamic priorities leave no last one.
    last_priority: Option<i64>,
}

impl<'a> Translation<'a> {
    fn new(program: &'a Program, source: Source<'a>) -> Self {
        let constraints: HashSet<_> = constraints(program).into_iter().collect();
        let is_taken = |name: &str| constraints.iter().any(|&(taken, _)| taken == name);
        Translation {
            source,
            clauses: &program.clauses,
            operators: Operators::prolog(),
            next_id: unused_name("next_id".into(), is_taken),
            token: unused_name("token".into(), is_taken),
            constraints,
            last_priority: last_priority(program),
        }
    }

    fn is_constraint(&self, clauses: &Clauses, node: Node) -> bool {
        clauses.functor(node).is_some_and(|predicate| self.constraints.contains(&predicate))
    }

    /// A goal's constraints with identifiers from 1, followed by the next identifier.
    fn goal(
        &self,
        source: Source<'_>,
        clauses: &Clauses,
        goals: &[Node],
    ) -> Result<String, Diagnostic> {
        if goals.is_empty() {
            return Ok(String::new());
        }
        let mut terms = RuleTerms::new(clauses, &self.operators, goals.iter().copied());
        let mut assertions = Vec::new();
        for &goal in goals {
            if !self.is_constraint(clauses, goal) || first_variable(clauses, goal).is_some() {
                return Err(source.error(clauses.span(goal), "expected a ground constraint"));
            }
            let constraint = terms.import(goal);
            let id = terms.graph.integer((assertions.len() + 1).into());
            assertions.push(terms.extend(constraint, "", id));
        }
        let next = terms.graph.integer((assertions.len() + 1).into());
        assertions.push(terms.apply(&self.next_id, &[next]));
        Ok(format!("\n?- {}.\n", terms.print(&assertions)))
    }

    /// The error for a part of a rule that has no translation.
    fn refusal(&self, node: Node, reason: &str) -> Diagnostic {
        let help = "only a ground program, whose built-ins compare or compute, translates";
        self.source.error(self.clauses.span(node), reason).with_help(help)
    }

    /// The variables that matching a rule's heads binds.
    fn head_variables(&self, rule: &Rule) -> Result<HashSet<Name>, Diagnostic> {
        let mut bound = HashSet::new();
        for head in &rule.heads {
            if let Some(&node) = expressions_in_arguments(self.clauses, head.term).first() {
                return Err(self.refusal(node, "Logical Algorithms would evaluate this pattern"));
            }
            bound.extend(self.clauses.variables(head.term).map(|(_, name)| name));
        }
        Ok(bound)
    }

    /// Imports a guard or a body, whose goals must be ground once the `bound` variables are. A goal
    /// `X is E` is dropped, and `E` is put in the place of `X`. Every other goal must be `allowed`.
    fn import_goals(
        &self,
        terms: &mut RuleTerms<'_>,
        goals: &[Node],
        bound: &mut HashSet<Name>,
        allowed: impl Fn(Node) -> bool,
    ) -> Result<Vec<Value>, Diagnostic> {
        let clauses = self.clauses;
        let mut values = Vec::new();
        for goal in without_true(clauses, goals) {
            let definition = definition(clauses, goal, bound);
            let used = definition.map_or(goal, |(_, expression)| expression);
            if let Some(free) = first_free_variable(clauses, used, bound) {
                return Err(self.refusal(free, "no head binds this variable"));
            }
            let value = terms.import(used);
            if let Some((name, expression)) = definition {
                if clauses.functor(expression).is_some()
                    && expressions(clauses, expression) != [expression]
                {
                    let reason = "Logical Algorithms compute with numbers and variables only";
                    return Err(self.refusal(expression, reason));
                }
                // Binding the variable puts the expression in its place wherever it is printed.
                terms.graph.unify(terms.scope[&name], value, Mode::Tell);
                bound.insert(name);
            } else if allowed(goal) {
                values.push(value);
            } else {
                return Err(self.refusal(goal, "Logical Algorithms have no such built-in"));
            }
        }
        Ok(values)
    }

    /// The text of a rule's priority. In a program without priorities all rules get the same one, so
    /// the refined order is lost, and the rules may fire in any order.
    fn priority(&self, terms: &mut RuleTerms<'_>, rule: &Rule) -> Result<String, Diagnostic> {
        let Some(node) = rule.priority else {
            let message = "beside dynamic priorities, this rule needs one of its own";
            let last = self.last_priority.ok_or_else(|| self.source.error(rule.span, message))?;
            return Ok(last.to_string());
        };
        if matches!(self.clauses.kind(node), Kind::Int(..1)) {
            let message = "in Logical Algorithms the best priority is 1";
            return Err(self.source.error(rule.span, message));
        }
        let priority = terms.import(node);
        Ok(terms.print(&[priority]))
    }

    /// Whether a constraint of the body has an argument that Logical Algorithms would evaluate.
    fn posts_an_expression(&self, rule: &Rule) -> bool {
        rule.body.iter().any(|&goal| {
            self.is_constraint(self.clauses, goal)
                && !expressions_in_arguments(self.clauses, goal).is_empty()
        })
    }

    /// The text of one or two rules that do what `rule` does. `number` is its position, from 1.
    fn rule(&self, rule: &Rule, number: i64) -> Result<String, Diagnostic> {
        let clauses = self.clauses;
        let parts = rule.heads.iter().map(|head| head.term).chain(rule.priority);
        let parts = parts.chain(rule.guard.iter().chain(&rule.body).copied());
        let terms = &mut RuleTerms::new(clauses, &self.operators, parts);
        let bound = &mut self.head_variables(rule)?;
        let guard =
            self.import_goals(terms, &rule.guard, bound, |goal| is_comparison(clauses, goal))?;
        let body =
            self.import_goals(terms, &rule.body, bound, |goal| self.is_constraint(clauses, goal))?;
        // Putting expressions in the place of their variables can double a term again and again.
        if !terms.graph.can_unfold(guard.iter().chain(&body).copied()) {
            let reason = "this rule's arithmetic is too large to write out";
            return Err(self.refusal(rule.heads[0].term, reason));
        }

        let heads: Vec<Value> = rule.heads.iter().map(|head| terms.import(head.term)).collect();
        let ids: Vec<Value> = (1..=heads.len()).map(|n| terms.variable(format!("Id{n}"))).collect();
        let mut antecedents = Vec::new();
        for (&head, &id) in heads.iter().zip(&ids) {
            antecedents.push(terms.extend(head, "", id));
        }
        let mut conclusions = Vec::new();
        for (&antecedent, head) in antecedents.iter().zip(&rule.heads) {
            if head.removed {
                conclusions.push(terms.apply("del", &[antecedent]));
            }
        }
        antecedents.extend(distinct_identifiers(terms, &heads, &ids, &guard));
        antecedents.extend(guard);
        let priority = self.priority(terms, rule)?;
        let mut translated = LogicalRule { priority, antecedents, conclusions };

        let mut text = String::new();
        if self.posts_an_expression(rule) {
            text += "% The next rule evaluates an argument that CHR leaves as a term.\n";
        }
        let is_propagation = translated.conclusions.is_empty();
        if is_propagation {
            let token = self.token(terms, number, &ids);
            text += &translated.print(terms, &format!("{}_token", rule.name), &[token]);
            translated.consume(terms, token);
        }
        // The paper takes identifiers for an empty body too, and so deletes the counter for good.
        if !body.is_empty() {
            self.conclude(terms, &body, &mut translated);
        }
        Ok(text + &translated.print(terms, &rule.name, &translated.conclusions))
    }

    /// The token for the instance of rule `number` on the constraints with these identifiers.
    fn token(&self, terms: &mut RuleTerms<'_>, number: i64, ids: &[Value]) -> Value {
        let mut list = Value::NIL;
        for &id in ids.iter().rev() {
            list = terms.apply(CONS, &[id, list]);
        }
        let number = terms.graph.integer(number.into());
        terms.apply(&self.token, &[number, list])
    }

    /// Makes a rule assert the constraints of a body with the next identifiers, and count those.
    fn conclude(&self, terms: &mut RuleTerms<'_>, body: &[Value], rule: &mut LogicalRule) {
        let next = terms.variable("Next".into());
        let counter = terms.apply(&self.next_id, &[next]);
        rule.consume(terms, counter);
        let mut id = next;
        for (taken, &constraint) in (1usize..).zip(body) {
            rule.conclusions.push(terms.extend(constraint, "", id));
            let offset = terms.graph.integer(taken.into());
            id = terms.apply("+", &[next, offset]);
        }
        rule.conclusions.push(terms.apply(&self.next_id, &[id]));
    }
}

/// A comparison `IdA \= IdB` for each pair of heads that one assertion could fill. In CHR, each head
/// needs a constraint of its own.
fn distinct_identifiers(
    terms: &mut RuleTerms<'_>,
    heads: &[Value],
    ids: &[Value],
    guard: &[Value],
) -> Vec<Value> {
    let mut comparisons = Vec::new();
    for later in 0..heads.len() {
        for earlier in 0..later {
            let mark = terms.graph.mark();
            let may_coincide = terms.graph.unify(heads[earlier], heads[later], Mode::Tell)
                && !terms.is_unsatisfiable(guard);
            terms.graph.undo(mark);
            if may_coincide {
                comparisons.push(terms.apply("\\=", &[ids[earlier], ids[later]]));
            }
        }
    }
    comparisons
}
