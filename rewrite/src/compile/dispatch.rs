//! From an application to the code for its candidates: a call, or θ turned into code.
//!
//! Small θ become branches on headers, θ whose rules all yield constants become look-ups, and the
//! rest is read at run time. Invariant: each way finds the candidates that the tables report.

use std::sync::Arc;

use hashbrown::HashMap;
use sapwood_matcher::rule::Piece;
use sapwood_matcher::{CompiledRule, Symbol, SymbolTable, TableAccess};

use super::emit::{Computation, Emitter, Exit};
use super::plan::{DenseMaps, Grid};
use crate::code::{
    Cases, Delivery, Instr, Outcome, Pc, Ref, Reg, Request, Results, Task, Transition,
};

/// A symbol with more tests or outcomes than these has its θ read at run time.
const MOST_TESTS: usize = 96;
const MOST_OUTCOMES: usize = 96;

/// How much is inlined: the size of one callee, the size of the caller, and the depth.
const INLINE_SIZE: usize = 28;
const INLINE_INTO: usize = 120;
const INLINE_DEPTH: usize = 5;

/// How far a constant may be defined by other constants, and still be folded.
const CONSTANT_DEPTH: usize = 48;

/// A branch of a decision graph: one more test, or an outcome.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Next {
    Test(usize),
    Outcome(u32),
}

/// Tests of one axis each, with a branch per class. A test comes after all that it leads to.
#[derive(Default)]
struct Decisions<'g> {
    tests: Vec<(usize, Vec<Next>)>,
    shared: HashMap<&'g [u32], Next>,
}

impl<'g> Decisions<'g> {
    /// Each axis at least doubles the cells, so this recurses at most 32 deep.
    fn decide(&mut self, grid: &Grid, axes: usize, cells: &'g [u32]) -> Option<Next> {
        let Some(axis) = axes.checked_sub(1) else { return Some(Next::Outcome(cells[0])) };
        if let Some(&next) = self.shared.get(cells) {
            return Some(next);
        }
        let blocks = cells.chunks(cells.len() / grid.axes[axis].classes.len());
        let branches =
            blocks.map(|block| self.decide(grid, axis, block)).collect::<Option<Vec<_>>>()?;
        let mut next = branches[0];
        if branches.iter().any(|&other| other != next) {
            next = Next::Test(self.tests.len());
            self.tests.push((axis, branches));
        }
        self.shared.insert(cells, next);
        (self.tests.len() <= MOST_TESTS).then_some(next)
    }
}

impl Emitter<'_> {
    /// Whether steps may be merged, which a trace or a profile would notice.
    fn may_fold(&self) -> bool {
        !self.is_outermost()
            && !self.context.options.profile
            && self.context.options.tracer.is_none()
    }

    /// The whole function for `symbol`.
    pub fn function(&mut self, symbol: Symbol, args: &[Reg]) {
        self.inlining.push(symbol);
        let plan = self.plan(symbol);
        if plan.hosted {
            let (reply, none, declined) = (self.reg(), self.word(0), self.label());
            self.code.push(Instr::Ask {
                dst: reply,
                request: Box::new(Request::Host(symbol)),
                args: args.into(),
                site: 0,
            });
            self.code.push(Instr::Branch { a: reply, b: none, when: true, to: declined });
            let mark = self.mark();
            let result = if self.is_outermost() { reply } else { self.evaluate(reply) };
            self.deliver(result, Exit::Tail);
            self.forget(mark);
            self.place(declined);
        }
        if !plan
            .dense
            .as_ref()
            .is_some_and(|dense| self.dispatch(symbol, dense, &dense.choices, args, Exit::Tail))
        {
            let transition = plan.dense.as_ref().map_or(Transition::Step(symbol), |dense| {
                Transition::Table(dense.transition.clone())
            });
            self.code.push(Instr::Select {
                transition: Box::new(transition),
                args: args.into(),
                site: 0,
            });
        }
    }

    /// Whether the function for its own symbol has its rules in it, and so can have other deliveries.
    pub fn can_loop(&mut self, symbol: Symbol) -> bool {
        let plan = self.plan(symbol);
        let direct = |dense: &DenseMaps| {
            let grid = &dense.choices;
            dense.outcomes.len() <= MOST_OUTCOMES
                && Decisions::default().decide(grid, grid.axes.len(), &grid.cells).is_some()
        };
        self.own == Some(symbol) && !self.is_outermost() && plan.dense.as_ref().is_some_and(direct)
    }

    /// The normal form of `symbol` over normal forms.
    pub fn apply(&mut self, symbol: Symbol, args: &[Reg]) -> Reg {
        let expression = Computation::Apply(symbol, args.into());
        if let Some(known) = self.known(&expression) {
            return known;
        }
        if !self.plan(symbol).defined {
            return self.build(symbol, args);
        }
        let (dst, join, mark) = (self.reg(), self.label(), self.mark());
        let start = self.code.len();
        if !self.inline(symbol, args, Exit::Join(dst, join)) {
            let function = self.program.function(Task::Apply(symbol, Delivery::Return));
            self.code.push(Instr::Call { dst, function, args: args.into(), site: 0 });
            return self.learn(expression, dst);
        }
        // Code that did not branch needs no join, and what it computed stays known.
        let branches = self.code[start..]
            .iter_mut()
            .filter_map(|instr| instr.targets().first().copied())
            .count();
        if let (1, [.., Instr::Move { src, .. }, Instr::Jump { .. }]) =
            (branches, &self.code[start..])
        {
            let src = *src;
            self.code.truncate(self.code.len() - 2);
            return self.learn(expression, src);
        }
        self.forget(mark);
        self.place(join);
        self.learn(expression, dst)
    }

    /// As [`Emitter::apply`], and sends the result on; by a tail call where that can be.
    pub fn apply_to(&mut self, symbol: Symbol, args: &[Reg], exit: Exit) {
        let pending = self.known(&Computation::Apply(symbol, args.into())).is_none()
            && self.plan(symbol).defined;
        if pending {
            if exit == Exit::Tail && self.own == Some(symbol) {
                // A tail call of the function itself is a loop, and keeps its delivery.
                let args = [args, &self.extra].concat();
                return self.jump_to(Task::Apply(symbol, self.delivery), args.into());
            }
            if self.inline(symbol, args, exit) {
                return;
            }
            if exit == Exit::Tail && self.delivery == Delivery::Return {
                return self.jump_to(Task::Apply(symbol, Delivery::Return), args.into());
            }
        }
        let value = self.apply(symbol, args);
        self.deliver(value, exit);
    }

    /// Emits the rules of `symbol` here, if they are small.
    fn inline(&mut self, symbol: Symbol, args: &[Reg], exit: Exit) -> bool {
        let plan = self.plan(symbol);
        let Some(dense) = plan.dense.as_ref().filter(|_| !plan.hosted && !self.is_outermost())
        else {
            return false;
        };
        if self.inlining.contains(&symbol) {
            return false;
        }
        if args.is_empty() && self.may_fold() {
            let outcome = &dense.outcomes[dense.choices.cells[0] as usize];
            if let Some((term, steps)) = self.constant_result(outcome, CONSTANT_DEPTH) {
                let counter = self.program.counter(outcome[0].rule.id());
                self.code.push(Instr::Fire { counter, steps });
                let term = self.word(term);
                self.deliver(term, exit);
                return true;
            }
        }
        if dense.choices.cells.len() > 1 << 12 {
            return false;
        }
        let choices = dense.choices.restrict(|argument| self.header(args[argument]));
        if self.look_up(symbol, dense, &choices, args, exit) {
            return true;
        }
        let mut used = choices.cells.clone();
        used.sort_unstable();
        used.dedup();
        let mut size = 2 * choices.axes.len();
        for candidate in used.iter().flat_map(|&outcome| dense.outcomes[outcome as usize].iter()) {
            let body = candidate.rule.body();
            let right = body.right.as_deref().unwrap_or_default();
            let own = self.context.matcher.rule_set().signature().find(
                self.program.signature.key(symbol).unwrap_or(sapwood_matcher::Key::Condition),
            );
            // One turn of a loop is not worth its size, unless it is the only way.
            let loops =
                used.len() > 1 && own.is_some_and(|own| right.contains(&Piece::Symbol(own)));
            size +=
                2 + right.len() + 8 * body.conditions.len() + if loops { INLINE_SIZE } else { 0 };
        }
        if size > INLINE_SIZE || self.code.len() > INLINE_INTO || self.inlining.len() > INLINE_DEPTH
        {
            return false;
        }
        self.inlining.push(symbol);
        let done = self.branch(symbol, dense, &choices, args, exit);
        self.inlining.pop();
        done
    }

    fn dispatch(
        &mut self,
        symbol: Symbol,
        dense: &DenseMaps,
        choices: &Grid,
        args: &[Reg],
        exit: Exit,
    ) -> bool {
        self.look_up(symbol, dense, choices, args, exit)
            || dense.outcomes.len() <= MOST_OUTCOMES
                && self.branch(symbol, dense, choices, args, exit)
    }

    fn branch(
        &mut self,
        symbol: Symbol,
        dense: &DenseMaps,
        choices: &Grid,
        args: &[Reg],
        exit: Exit,
    ) -> bool {
        let mut decisions = Decisions::default();
        let Some(first) = decisions.decide(choices, choices.axes.len(), &choices.cells) else {
            return false;
        };
        if let Next::Outcome(only) = first {
            self.outcome(symbol, args, &dense.outcomes[only as usize], exit);
            return true;
        }
        let mut labels = HashMap::<Next, Pc>::new();
        for (test, (axis, branches)) in decisions.tests.iter().enumerate().rev() {
            let mut label = |next| *labels.entry(next).or_insert_with(|| self.label());
            let (here, cells) =
                (label(Next::Test(test)), branches.iter().map(|&next| label(next)).collect());
            self.place(here);
            let mut table = Grid { axes: vec![choices.axes[*axis].clone()], cells }.table();
            let column = &mut table.columns[0];
            self.code.push(Instr::Switch {
                src: args[column.argument],
                cases: Cases::new(std::mem::take(&mut column.offsets)),
            });
        }
        let mark = self.mark();
        // The outcome with no rule is the rare one, so it goes last.
        let mut outcomes: Vec<_> = (0..).zip(&dense.outcomes).collect();
        outcomes.sort_by_key(|(_, outcome)| outcome.is_empty());
        for (number, outcome) in outcomes {
            if let Some(&label) = labels.get(&Next::Outcome(number)) {
                self.place(label);
                self.outcome(symbol, args, outcome, exit);
                self.forget(mark);
            }
        }
        true
    }

    /// Where every rule yields a constant, a look-up takes the place of branches that mispredict.
    fn look_up(
        &mut self,
        symbol: Symbol,
        dense: &DenseMaps,
        choices: &Grid,
        args: &[Reg],
        exit: Exit,
    ) -> bool {
        if choices.axes.is_empty() || !self.may_fold() {
            return false;
        }
        let mut results = HashMap::new();
        for &number in &choices.cells {
            let (hashbrown::hash_map::Entry::Vacant(entry), outcome) =
                (results.entry(number), &dense.outcomes[number as usize])
            else {
                continue;
            };
            entry.insert(match self.constant_result(outcome, CONSTANT_DEPTH) {
                _ if outcome.is_empty() => (0, 0),
                Some((term @ ..0x100_0000, steps @ ..0x100)) => {
                    (steps << 24 | term, self.program.counter(outcome[0].rule.id()))
                }
                _ => return false,
            });
        }
        let (table, counters) = (
            choices.map(|number| results[&number].0).table(),
            choices.map(|number| results[&number].1).table(),
        );
        let (dst, miss, mark) = (self.reg(), self.label(), self.mark());
        self.code.push(Instr::Lookup {
            dst,
            results: Arc::new(Results { table, counters }),
            args: args.into(),
            miss,
        });
        self.deliver(dst, exit);
        self.place(miss);
        self.outcome(symbol, args, &Outcome::default(), exit);
        self.forget(mark);
        true
    }

    /// The constant term that `outcome` is sure to yield, and in how many steps.
    fn constant_result(&mut self, outcome: &Outcome, depth: usize) -> Option<(Ref, u32)> {
        let [candidate] = &outcome[..] else { return None };
        let body = candidate.rule.body();
        if !body.conditions.is_empty()
            || !body.left.variants[candidate.variant as usize].repeats.is_empty()
        {
            return None;
        }
        let (mut stack, mut steps, mut folded) = (Vec::new(), 1u32, HashMap::new());
        for piece in body.right.as_ref()?.iter().rev() {
            let Piece::Symbol(symbol) = piece else { return None };
            let symbol = self.program.adopt(self.context.matcher, *symbol);
            let plan = self.plan(symbol);
            let dense =
                plan.dense.as_ref().filter(|_| !plan.hosted && !plan.frozen.contains(&true))?;
            if !matches!(self.program.signature.key(symbol), Some(sapwood_matcher::Key::Name(..)))
                || plan.defined && plan.arity > 0
            {
                return None;
            }
            let args: Vec<Reg> = stack.drain(stack.len() - plan.arity as usize..).rev().collect();
            if plan.defined && !folded.contains_key(&symbol) {
                // Sharing the depth out keeps a definition that branches from taking exponential time.
                let depth = depth.checked_sub(1)? >> folded.len().min(8);
                let (term, more) =
                    self.constant_result(&dense.outcomes[dense.choices.cells[0] as usize], depth)?;
                steps = steps.checked_add(more)?;
                folded.insert(symbol, self.word(term));
            }
            stack.push(folded.get(&symbol).copied().unwrap_or_else(|| self.build(symbol, &args)));
        }
        Some((self.constant(stack[0])?, steps))
    }
}
