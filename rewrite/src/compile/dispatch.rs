//! From an application to the code for its candidates: a call, or θ turned into code.
//!
//! A small θ becomes branches on headers, one whose rules all yield constants becomes a look-up, and
//! any other is read at run time. The functions here recurse through `rules` and `template`, when a
//! right side applies a symbol that is inlined.
//!
//! Invariant: each way finds the candidates that the tables report.

use std::sync::Arc;

use sapwood_matcher::rule::Piece;
use sapwood_matcher::{CompiledRule, Key, Symbol, SymbolTable};

use super::collections::CollectionPlan;
use super::constants::{self, Folded};
use super::continuation::{Application, Continuation, Exit};
use super::counters::Event;
use super::decisions::DecisionGraph;
use super::known::Computation;
use super::plan::{DenseMaps, Grid};
use super::rules::try_candidates;
use super::template::Calls;
use super::terms::TermEmitter;
use crate::code::collection::Operation;
use crate::code::{
    Candidate, Delivery, Instr, NO_TERM, Reg, Request, Service, Task, Transition, When,
};

/// A symbol with more lists of candidates than this has its θ read at run time.
const MOST_CHOICES: usize = 96;

/// The largest estimated size of rules that are inlined.
const INLINE_SIZE: usize = 28;
/// Nothing is inlined into a function that has more instructions than this.
const INLINE_INTO: usize = 120;
/// Nothing is inlined within the rules of more symbols than this.
const INLINE_DEPTH: usize = 5;
/// A θ with more cells than this is not considered for inlining.
const INLINE_CELLS: usize = 1 << 12;

/// What each part adds to the estimated size of inlined rules. A piece of a right side adds 1.
const AXIS_SIZE: usize = 2;
const RULE_SIZE: usize = 2;
const CONDITION_SIZE: usize = 8;

/// Decides how each application in one function is rewritten.
pub(super) struct Dispatcher {
    continuation: Continuation,
    /// The symbols whose rules are being emitted, outermost first.
    inlining: Vec<Symbol>,
}

impl Dispatcher {
    pub fn new(continuation: Continuation) -> Self {
        Dispatcher { continuation, inlining: Vec::from_iter(continuation.own_symbol) }
    }

    /// Emits the whole function that applies `symbol` to the parameters `args`.
    pub fn function_body(&mut self, terms: &mut TermEmitter<'_>, symbol: Symbol, args: &[Reg]) {
        let redex = Application { symbol, args, exit: Exit::Tail };
        let plan = terms.plan(symbol);
        if let Some(collection) = &plan.collection {
            if symbol != collection.kind.symbol {
                return terms.code.select(Transition::Pair(collection.kind), args.into());
            }
            return self.collection_body(terms, collection, redex);
        }
        if let Some(host) = plan.host {
            self.ask_host(terms, Service::Host(host), redex);
        }
        let Some(dense) = &plan.dense else {
            return terms.code.select(Transition::Step(symbol), args.into());
        };
        if self.try_lookup(terms, redex, dense, &dense.choices) {
            return;
        }
        match own_decisions(dense) {
            Some(decisions) => self.branch(terms, redex, dense, &decisions),
            None => terms.code.select(Transition::Table(dense.transition.clone()), args.into()),
        }
    }

    /// Emits the function that rewrites a collection, or what it has collapsed to.
    fn collection_body(
        &mut self,
        terms: &mut TermEmitter<'_>,
        plan: &CollectionPlan,
        redex: Application<'_>,
    ) {
        if plan.is_identity_defined && !terms.is_outermost() {
            let identity = terms.code.constant(plan.kind.identity);
            let other = terms.code.new_label();
            terms.code.branch(redex.args[0], identity, When::Different, other);
            let result = terms.code.ask(Request::Evaluate, [identity].into());
            self.continuation.deliver(terms, result, redex.exit);
            terms.code.place(other);
        }
        if !plan.hosts.is_empty() {
            self.ask_host(
                terms,
                Service::Collect(plan.kind, Operation::Host(plan.hosts.clone())),
                redex,
            );
        }
        terms.code.select(Transition::Collection(plan.kind, 0), redex.args.into());
    }

    /// The symbol and the argument of the function that rewrites `symbol` over `args`, if that is a
    /// collection which has to be made first. A bag of two terms has a function that takes those.
    fn combine(
        terms: &mut TermEmitter<'_>,
        symbol: Symbol,
        args: &[Reg],
    ) -> Option<(Symbol, [Reg; 1])> {
        let CollectionPlan { kind, hosts, .. } = terms.collection(symbol)?;
        let is_plain =
            |arg: &Reg| terms.sequence(*arg).is_none() && terms.unrewritten(*arg).is_none();
        let is_pair =
            kind.is_unordered && hosts.is_empty() && args.len() == 2 && args.iter().all(is_plain);
        (kind.symbol != symbol && !is_pair).then(|| (kind.symbol, [terms.build(symbol, args)]))
    }

    /// Asks the function that is registered for the symbol, and goes on only if that declines.
    fn ask_host(&mut self, terms: &mut TermEmitter<'_>, host: Service, redex: Application<'_>) {
        let reply = terms.code.serve(host, redex.args.into());
        let no_reply = terms.code.constant(NO_TERM);
        let declined = terms.code.new_label();
        terms.code.branch(reply, no_reply, When::Same, declined);
        let counter = terms.program.counters.counter(Event::Reply);
        terms.code.push(Instr::Fire { counter, steps: 1 });
        let before = terms.known.mark();
        let result = if terms.is_outermost() { reply } else { terms.evaluate(reply) };
        self.continuation.deliver(terms, result, redex.exit);
        terms.known.restore(before);
        terms.code.place(declined);
    }

    /// Emits the rules of the redex's symbol here, if they are small, and tells whether it did.
    fn try_inline(&mut self, terms: &mut TermEmitter<'_>, redex: Application<'_>) -> bool {
        let plan = terms.plan(redex.symbol);
        let Some(dense) = &plan.dense else { return false };
        // Only a symbol's own function asks a registered function, and a rule that is being emitted
        // would be inlined without end.
        if plan.host.is_some() || terms.is_outermost() || self.inlining.contains(&redex.symbol) {
            return false;
        }
        if redex.args.is_empty() && self.try_fold(terms, dense.candidates_of_constant(), redex.exit)
        {
            return true;
        }
        if dense.choices.cells.len() > INLINE_CELLS {
            return false;
        }
        // An argument whose header or type is known here needs no test, and rules out some candidates.
        let choices = dense.choices.restrict(|argument| terms.knowledge(redex.args[argument]));
        if self.try_lookup(terms, redex, dense, &choices) {
            return true;
        }
        if inlined_size(terms, redex.symbol, dense, &choices) > INLINE_SIZE
            || terms.code.len() > INLINE_INTO
            || self.inlining.len() > INLINE_DEPTH
        {
            return false;
        }
        let Some(decisions) = DecisionGraph::new(&choices) else { return false };
        self.inlining.push(redex.symbol);
        self.branch(terms, redex, dense, &decisions);
        self.inlining.pop();
        true
    }

    /// Delivers the constant that `candidates` are sure to yield, and tells whether there is one.
    fn try_fold(&self, terms: &mut TermEmitter<'_>, candidates: &[Candidate], exit: Exit) -> bool {
        let Some(Folded { term, steps }) = constants::fold(terms, candidates) else { return false };
        let counter = terms.program.counters.counter_of(candidates[0].rule.id());
        terms.code.push(Instr::Fire { counter, steps });
        let result = terms.code.constant(term);
        self.continuation.deliver(terms, result, exit);
        true
    }

    /// Emits a look-up if every rule yields a constant, and tells whether it did. That takes the
    /// place of branches, which would mispredict.
    fn try_lookup(
        &mut self,
        terms: &mut TermEmitter<'_>,
        redex: Application<'_>,
        dense: &DenseMaps,
        choices: &Grid,
    ) -> bool {
        let Some(results) = constants::tabulate(terms, dense, choices) else { return false };
        let results = Arc::new(results);
        let dst = terms.code.new_reg();
        let miss = terms.code.new_label();
        let before = terms.known.mark();
        terms.code.push(Instr::Lookup { dst, results, args: redex.args.into(), miss });
        self.continuation.deliver(terms, dst, redex.exit);
        terms.code.place(miss);
        // At a miss no rule applies, which is the case of no candidates.
        try_candidates(terms, self, redex, &[]);
        terms.known.restore(before);
        true
    }

    /// Emits the tests of `decisions`, and then the code for each list of candidates that they reach.
    fn branch(
        &mut self,
        terms: &mut TermEmitter<'_>,
        redex: Application<'_>,
        dense: &DenseMaps,
        decisions: &DecisionGraph<'_>,
    ) {
        if let Some(choice) = decisions.sole_value() {
            return try_candidates(terms, self, redex, &dense.candidates[choice as usize]);
        }
        let labels = decisions.emit(&mut terms.code, redex.args);
        let before = terms.known.mark();
        // The case with no rule is the rare one, so it goes last.
        let mut cases: Vec<_> = (0..).zip(&dense.candidates).collect();
        cases.sort_by_key(|(_, candidates)| candidates.is_empty());
        for (choice, candidates) in cases {
            if let Some(&label) = labels.get(&choice) {
                terms.code.place(label);
                try_candidates(terms, self, redex, candidates);
                terms.known.restore(before);
            }
        }
    }
}

impl Calls for Dispatcher {
    fn continuation(&self) -> Continuation {
        self.continuation
    }

    fn apply(&mut self, terms: &mut TermEmitter<'_>, symbol: Symbol, args: &[Reg]) -> Reg {
        if let Some((whole, collection)) = Self::combine(terms, symbol, args) {
            return self.apply(terms, whole, &collection);
        }
        let computation = Computation::Apply(symbol, args.into());
        if let Some(known) = terms.known.get(&computation) {
            return known;
        }
        if !terms.plan(symbol).defined {
            return terms.build(symbol, args);
        }
        let dst = terms.code.new_reg();
        let label = terms.code.new_label();
        let before = terms.known.mark();
        let start = terms.code.len();
        let redex = Application { symbol, args, exit: Exit::Join { dst, label } };
        let result = if !self.try_inline(terms, redex) {
            let function = terms.program.function(Task::Apply(symbol, Delivery::Return));
            terms.code.call(dst, function, args.into());
            dst
        } else if let Some(src) = terms.code.remove_sole_exit(start) {
            // Code that did not branch needs no join, and what it computed stays known.
            src
        } else {
            terms.known.restore(before);
            terms.code.place(label);
            dst
        };
        terms.known.learn(computation, result);
        result
    }

    fn apply_and_deliver(&mut self, terms: &mut TermEmitter<'_>, application: Application<'_>) {
        let Application { symbol, args, exit } = application;
        if let Some((symbol, args)) = Self::combine(terms, symbol, args) {
            return self.apply_and_deliver(terms, Application { symbol, args: &args, exit });
        }
        let is_known = terms.known.get(&Computation::Apply(symbol, args.into())).is_some();
        if !is_known && terms.plan(symbol).defined {
            // A tail call of the function itself is a loop, and keeps its delivery.
            if exit == Exit::Tail && self.continuation.own_symbol == Some(symbol) {
                return self.continuation.tail_call(terms, symbol, args);
            }
            if self.try_inline(terms, application) {
                return;
            }
            // Another function cannot be handed pending work, so otherwise it must return here.
            if exit == Exit::Tail && self.continuation.only_returns() {
                return self.continuation.tail_call(terms, symbol, args);
            }
        }
        let value = self.apply(terms, symbol, args);
        self.continuation.deliver(terms, value, exit);
    }

    /// The function must have the rules in it: those that a `Select` goes to can only return.
    fn can_loop(&self, terms: &mut TermEmitter<'_>, symbol: Symbol) -> bool {
        let plan = terms.plan(symbol);
        !terms.is_outermost() && plan.dense.as_ref().and_then(own_decisions).is_some()
    }
}

/// The tests with which a symbol's own function finds its candidates, unless θ is too large.
fn own_decisions(dense: &DenseMaps) -> Option<DecisionGraph<'_>> {
    if dense.candidates.len() > MOST_CHOICES {
        return None;
    }
    DecisionGraph::new(&dense.choices)
}

/// Estimates the size of the code for those rules of `symbol` that `choices` can reach.
fn inlined_size(
    terms: &TermEmitter<'_>,
    symbol: Symbol,
    dense: &DenseMaps,
    choices: &Grid,
) -> usize {
    let mut reached = choices.cells.clone();
    reached.sort_unstable();
    reached.dedup();
    let key = terms.program.signature.key(symbol).unwrap_or(Key::Condition);
    let recursive_call = terms.rule_signature().find(key).map(Piece::Symbol);
    let mut size = AXIS_SIZE * choices.axes.len();
    for candidate in reached.iter().flat_map(|&choice| dense.candidates[choice as usize].iter()) {
        let body = candidate.rule.body();
        let right = body.right.as_deref().unwrap_or_default();
        size += RULE_SIZE + right.len() + CONDITION_SIZE * body.conditions.len();
        if candidate.searches() {
            size += INLINE_SIZE;
        }
        // One turn of a loop is not worth its size, unless that turn is sure to be taken.
        if reached.len() > 1 && recursive_call.as_ref().is_some_and(|call| right.contains(call)) {
            size += INLINE_SIZE;
        }
    }
    size
}
