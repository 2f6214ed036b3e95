//! The code that tries the candidates of one state: for each its bindings, conditions and firing.
//!
//! Invariant: conditions are tested from the left, unless their outcome is known.

use sapwood_matcher::arithmetic::Expression;
use sapwood_matcher::rule::{Condition, Piece, Variant};
use sapwood_matcher::{CompiledRule, Rule, Symbol, TableAccess};
use sapwood_syntax::ast::Relation;
use sapwood_tables::Item;

use super::braces;
use super::compare::{NO, require_different, require_equal};
use super::conditions::{Attempt, condition_pattern, list_attempts};
use super::continuation::Application;
use super::counters::Event;
use super::facts::Fact;
use super::paths::{Reached, Schedule, count_saved};
use super::search::{Leftovers, OnCollection};
use super::template::{Calls, TemplateEmitter, Within};
use super::terms::TermEmitter;
use crate::code::{Candidate, Instr, NO_TERM, Reg, Request, Service, Task, Transition, When};

/// Emits the code that fires the first of `candidates` that applies to `redex`. If none does, the
/// result is the redex itself, or `NO_TERM` under the outermost strategy.
pub(super) fn try_candidates(
    terms: &mut TermEmitter<'_>,
    calls: &mut dyn Calls,
    redex: Application<'_>,
    candidates: &[Candidate],
) {
    emit_attempts(terms, calls, redex, candidates, None);
}

/// Emits one attempt on a collection. If it fails, the code goes on to the next that may succeed.
pub(super) fn try_on_collection(
    terms: &mut TermEmitter<'_>,
    calls: &mut dyn Calls,
    redex: Application<'_>,
    candidate: &Candidate,
    on: OnCollection,
) {
    emit_attempts(terms, calls, redex, std::slice::from_ref(candidate), Some(on));
}

fn emit_attempts(
    terms: &mut TermEmitter<'_>,
    calls: &mut dyn Calls,
    redex: Application<'_>,
    candidates: &[Candidate],
    on_collection: Option<OnCollection>,
) {
    // The code depends on the rules of this symbol, whether or not it looks at the plan.
    terms.plan(redex.symbol);
    let (attempts, facts) = list_attempts(terms, candidates);
    let mut schedule = Schedule::new(terms, &attempts, &facts);
    while let Some(reached) = schedule.advance(terms) {
        match reached {
            Reached::Attempt(path) => {
                let attempt = path.attempt;
                let mut templates = TemplateEmitter::new(terms, calls, path);
                emit_attempt(&mut templates, attempt, redex, on_collection);
                let failures = templates.path.into_failures(templates.terms);
                schedule.route(failures);
            }
            Reached::End
                if let (Some(OnCollection::Attempt(attempt, _)), Some(plan)) =
                    (on_collection, terms.collection(redex.symbol)) =>
            {
                terms
                    .code
                    .select(Transition::Collection(plan.kind, attempt + 1), redex.args.into());
            }
            Reached::End
                if let (Some(OnCollection::Pair(_)), Some(plan)) =
                    (on_collection, terms.collection(redex.symbol)) =>
            {
                terms.tail_call(Task::Pair(plan.kind.symbol, None), redex.args.into());
            }
            Reached::End => {
                let result = if terms.is_outermost() {
                    terms.code.constant(NO_TERM)
                } else {
                    terms.build(redex.symbol, redex.args)
                };
                calls.continuation().deliver(terms, result, redex.exit);
            }
        }
    }
}

fn emit_attempt(
    templates: &mut TemplateEmitter<'_, '_>,
    attempt: &Attempt<'_>,
    redex: Application<'_>,
    on_collection: Option<OnCollection>,
) {
    let rule = &attempt.candidate.rule;
    let body = rule.body();
    let left = attempt.candidate.pattern();
    let mut leftovers = Leftovers::default();
    match &left.search {
        Some(search) => {
            templates.search(&mut leftovers, rule).left_side(search, redex, on_collection)
        }
        None => {
            templates.bindings.bind_left_side(templates.terms, &mut templates.path, left, redex)
        }
    }
    // The tables number the variants of the left side first, and then those of the conditions.
    let matcher = templates.terms.context.matcher;
    let mut ids = &matcher.candidates_of(rule.id())[body.left.variants.len()..];
    for (index, condition) in body.conditions.iter().enumerate() {
        if leftovers.tested.contains(&index) {
            continue;
        }
        let need = attempt.needs[index];
        // Earlier tests on this path may have settled the condition either way.
        let entailed = need.is_some_and(|fact| templates.path.knows(fact));
        let refuted = need.is_some_and(|fact| templates.path.knows(fact.negated()));
        if entailed || refuted {
            count_saved(templates.terms, 1);
        }
        if refuted {
            let failure = templates.path.failure(templates.terms);
            templates.terms.code.jump(failure);
            return;
        }
        if !entailed {
            count_attempt(templates, rule, condition);
        }
        match condition {
            Condition::Guard(_) | Condition::Compare(..) if entailed => {}
            Condition::Guard(brace) => test_guard(templates, brace, need),
            Condition::Compare(relation, left, right) => {
                test_relation(templates, *relation, left, right, need);
            }
            // Even where this is known to pass, its term is needed for the bindings.
            Condition::Reduces(template, pattern) => {
                let choice = attempt.choices[index];
                let variant = &pattern.variants[choice];
                let term = templates.normal_form(template);
                templates.path.begin_test(need);
                if !entailed {
                    require_match(templates, term, variant, ids[choice]);
                }
                templates.path.pass_test();
                if let Some(search) = &variant.search {
                    templates.search(&mut leftovers, rule).condition(
                        search,
                        term,
                        pattern.variables,
                    );
                } else {
                    let TemplateEmitter { terms, path, bindings, .. } = templates;
                    bindings.bind_condition(terms, path, variant, term);
                }
                ids = &ids[pattern.variants.len()..];
            }
        }
    }
    fire(templates, rule, redex, leftovers);
}

/// Conditions can call one another for ever without any rule firing. Where that may be, this spends
/// fuel, so that the limits are looked at.
fn count_attempt(templates: &mut TemplateEmitter<'_, '_>, rule: &Rule, condition: &Condition) {
    let may_nest = match condition {
        Condition::Guard(_) => false,
        Condition::Compare(_, left, right) => templates.may_nest(left) || templates.may_nest(right),
        Condition::Reduces(term, _) => templates.may_nest(term),
    };
    if may_nest {
        let counter = templates.terms.program.counters.counter(Event::Attempt(rule.id()));
        templates.terms.code.push(Instr::Attempt { counter });
    }
}

/// Gives up the attempt unless `brace` yields `true`.
fn test_guard(templates: &mut TemplateEmitter<'_, '_>, brace: &Expression, need: Option<Fact>) {
    templates.path.begin_test(need);
    braces::require_true(templates.terms, &mut templates.path, &templates.bindings, brace);
    templates.path.pass_test();
}

/// Gives up the attempt unless the normal forms of two templates are so related.
fn test_relation(
    templates: &mut TemplateEmitter<'_, '_>,
    relation: Relation,
    left: &[Piece],
    right: &[Piece],
    need: Option<Fact>,
) {
    // A brace with no value fails the condition, yet says nothing of the equation. So the test
    // begins only when both sides are made.
    let left = templates.normal_form(left);
    let right = templates.normal_form(right);
    let TemplateEmitter { terms, path, .. } = templates;
    path.begin_test(need);
    if relation == Relation::Equal {
        require_equal(terms, path, left, right);
    } else {
        require_different(terms, path, left, right);
    }
    path.pass_test();
}

/// Gives up the attempt unless `term` matches a condition's pattern, which the tables report as `id`.
fn require_match(templates: &mut TemplateEmitter<'_, '_>, term: Reg, variant: &Variant, id: u32) {
    let TemplateEmitter { terms, path, .. } = templates;
    match *condition_pattern(variant) {
        [Item::Any] => {}
        // A term with no arguments is made once, so comparing references is enough.
        [Item::Op(op, 0)] if variant.search.is_none() => {
            let symbol = terms.adopt(Symbol::new(op.0));
            let constant = terms.build(symbol, &[]);
            path.fail_if(terms, term, constant, When::Different);
        }
        _ => {
            let matches = terms.code.serve(Service::Matches(id), [term].into());
            let no = terms.code.constant(NO);
            path.fail_if(terms, matches, no, When::Same);
        }
    }
}

/// Counts the step, shows it to the tracer, and makes the right side.
fn fire<'r>(
    templates: &mut TemplateEmitter<'_, '_>,
    rule: &'r Rule,
    redex: Application<'_>,
    mut leftovers: Leftovers<'r>,
) {
    let right = rule.body().right.as_deref().unwrap_or_default();
    // A brace with no value means that the rule does not apply, so they come before it fires.
    for piece in right {
        if let Piece::Expression(brace) = piece {
            templates.compute(brace);
        }
    }
    templates.search(&mut leftovers, rule).before_firing();
    let within = Within { symbol: redex.symbol, extension: leftovers.extension };
    let counter = templates.terms.program.counters.counter_of(rule.id());
    templates.terms.code.push(Instr::Fire { counter, steps: 1 });
    if templates.terms.context.options.tracer.is_some() {
        let before = templates.terms.build(redex.symbol, redex.args);
        let after = templates.instance_within(right, within);
        templates.terms.code.ask(Request::Trace(counter), [before, after].into());
    }
    // Under the outermost strategy the driver goes on with the result.
    let is_innermost = !templates.terms.is_outermost();
    templates.side_within(right, within, is_innermost, redex.exit);
}
