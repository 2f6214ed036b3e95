//! Compiles for the refined order: an active constraint tries its occurrences from the top, a rule's
//! removed heads before its kept ones, and the newest partners first.
//!
//! An occurrence becomes one loop for each partner. For `a` in `a(X) \ b(X) <=> Body`:
//!
//! ```text
//!         Lookup    the constraints b(X), or else go to `next`
//! again:  Partner   load one of them, or else go to `next`
//!         StoreActive; Fire; Pin; Remove; Body
//!         Resume; Resolve; Jump to `again`
//! next:   the following occurrence
//! ```
//!
//! Invariant: the active constraint is stored only once a body that keeps it is about to run, or
//! when it has tried everything.

use sapwood_syntax::Diagnostic;

use super::emit::{Emitter, Label};
use super::goals;
use super::indexes::Indexes;
use super::join::{Join, Keys, bind_head, require_equal, take_ready_tests};
use super::rule::{AnalysedRule, Head};
use crate::chr::code::{HEADER, Op, Priority, Register};
use crate::chr::predicate::{Occurrence, Predicate};

/// A head of a rule.
#[derive(Clone, Copy)]
struct RuleHead<'r> {
    rule: &'r AnalysedRule<'r>,
    /// Its position in the rule.
    number: usize,
}

/// The loop over the constraints that may fill one partner's head.
struct PartnerLoop {
    cursor: Register,
    /// The first register of the current constraint.
    constraint: Register,
    /// The instruction that takes the next constraint.
    again: Label,
}

/// Compiles the occurrences of every predicate.
pub(super) fn compile(
    emitter: &mut Emitter<'_>,
    rules: &[AnalysedRule<'_>],
    predicates: &mut [Predicate],
    indexes: &mut Indexes,
) -> Result<(), Diagnostic> {
    let mut occurrences = vec![Vec::new(); predicates.len()];
    for rule in rules {
        let (removed, kept): (Vec<usize>, Vec<usize>) =
            (0..rule.heads.len()).partition(|&number| rule.heads[number].removed);
        for number in removed.into_iter().chain(kept) {
            occurrences[rule.heads[number].predicate as usize].push(RuleHead { rule, number });
        }
    }
    let goal_fails = emitter.here();
    emitter.emit(Op::Fail);
    let mut compiler = RefinedCompiler { emitter, predicates, indexes, goal_fails };
    for (predicate, occurrences) in occurrences.iter().enumerate() {
        compiler.predicate(predicate, occurrences)?;
    }
    Ok(())
}

struct RefinedCompiler<'c, 'a> {
    emitter: &'c mut Emitter<'a>,
    predicates: &'c mut [Predicate],
    indexes: &'c mut Indexes,
    /// Where the code goes when a body fails.
    goal_fails: Label,
}

impl RefinedCompiler<'_, '_> {
    /// Compiles what an active constraint of one predicate does.
    fn predicate(&mut self, number: usize, occurrences: &[RuleHead<'_>]) -> Result<(), Diagnostic> {
        let arity = self.predicates[number].arity as u32;
        let mut registers = HEADER + arity;
        for (position, &occurrence) in (0..).zip(occurrences) {
            let head = &occurrence.rule.heads[occurrence.number];
            let mut pc = None;
            if !head.passive {
                // Code that falls through from the occurrence before has not checked this pattern.
                if !self.predicates[number].is_general(head.pattern) {
                    self.emitter.emit(Op::Advance { occurrence: position });
                }
                pc = Some(self.emitter.pc());
                self.occurrence(occurrence)?;
                registers = registers.max(self.emitter.registers);
            }
            let predicate = &mut self.predicates[number];
            predicate.occurrences.push(Occurrence {
                pattern: head.pattern,
                pc,
                priority: Priority::FIRST,
                watched: head.watched.clone(),
            });
            predicate.in_static_rule = true;
            predicate.in_passive_rule |= occurrence.rule.has_passive_head();
        }
        self.predicates[number].end = self.emitter.pc();
        self.predicates[number].registers = registers;
        // A constraint that has survived every occurrence stays in the store.
        self.emitter.emit(Op::StoreActive { arity });
        self.emitter.emit(Op::Return);
        Ok(())
    }

    /// Compiles the search for the instances of a rule that have the active constraint in one head.
    fn occurrence(&mut self, active: RuleHead<'_>) -> Result<(), Diagnostic> {
        let rule = active.rule;
        let head = &rule.heads[active.number];
        self.emitter.begin_rule(rule.number);
        let next_occurrence = self.emitter.label();
        let mut join = Join::new(rule);
        let first = join.add(self.emitter, active.number);
        let equalities = bind_head(self.emitter, head, first, &Keys::default());
        require_equal(self.emitter, &equalities, next_occurrence);

        let mut partners: Vec<usize> = (0..rule.heads.len()).collect();
        partners.remove(active.number);
        let mut untested = rule.syntax.guard.clone();
        let mut loops = Vec::new();
        // A failed test goes on with the innermost loop so far.
        let mut retry = next_occurrence;
        while let Some(partner) = self.take_best_partner(rule, &mut partners) {
            for test in take_ready_tests(self.emitter, &mut untested) {
                goals::early_test(self.emitter, test, retry)?;
            }
            let partner_loop = self.partner(&mut join, partner, retry);
            retry = partner_loop.again;
            loops.push(partner_loop);
        }
        // The whole guard runs, with the early tests too, so that it reports its faults in order.
        goals::guard(self.emitter, &rule.syntax.guard, retry)?;
        if head.removed {
            self.fire_and_return(&join)?;
        } else {
            self.fire_and_resume(&join, head, &loops, retry)?;
        }
        self.emitter.place(next_occurrence);
        Ok(())
    }

    /// Takes the partner with the most keys, which is likely to have the fewest candidates.
    fn take_best_partner(
        &self,
        rule: &AnalysedRule<'_>,
        partners: &mut Vec<usize>,
    ) -> Option<usize> {
        let keys =
            |&place: &usize| Keys::of(&rule.heads[partners[place]], self.emitter).paths.len();
        // `max_by_key` takes the last of equals, so going backwards it takes the first.
        let best = (0..partners.len()).rev().max_by_key(keys)?;
        Some(partners.remove(best))
    }

    /// Opens the loop for the head at the position `number`. At its end the loop goes to `exhausted`.
    fn partner(&mut self, join: &mut Join<'_>, number: usize, exhausted: Label) -> PartnerLoop {
        let emitter = &mut *self.emitter;
        let head = &join.rule.heads[number];
        let keys = Keys::of(head, emitter);
        let index = self.indexes.shared(self.predicates, head, keys.paths.clone());
        let cursor = emitter.allocate(1);
        let constraint = join.add(emitter, number);
        let operands = emitter.code.add_operands(keys.operands.iter().copied());
        emitter.emit(Op::Lookup { index, keys: operands, cursor, fail: exhausted });
        let again = emitter.here();
        emitter.emit(Op::Partner { cursor, to: constraint, arity: head.arity, fail: exhausted });
        join.require_distinct(emitter, again);
        let equalities = bind_head(emitter, head, constraint, &keys);
        require_equal(emitter, &equalities, again);
        PartnerLoop { cursor, constraint, again }
    }

    /// Fires a rule that removes the active constraint.
    fn fire_and_return(&mut self, join: &Join<'_>) -> Result<(), Diagnostic> {
        let emitter = &mut *self.emitter;
        let site = join.add_site(emitter);
        emitter.emit(Op::Fire { site });
        join.remove_heads(emitter);
        goals::tail_body(emitter, &join.rule.syntax.body, self.goal_fails)?;
        emitter.emit(Op::Return);
        Ok(())
    }

    /// Fires a rule that keeps the `active` constraint, and then looks for its next instance.
    fn fire_and_resume(
        &mut self,
        join: &Join<'_>,
        active: &Head,
        loops: &[PartnerLoop],
        retry: Label,
    ) -> Result<(), Diagnostic> {
        let emitter = &mut *self.emitter;
        let site = join.add_site(emitter);
        // The body may look the active constraint up, and the history needs its identifier.
        emitter.emit(Op::StoreActive { arity: active.arity });
        if join.rule.is_propagation() {
            emitter.emit(Op::CheckHistory { site, fail: retry });
        }
        emitter.emit(Op::Fire { site });
        for partner in loops {
            emitter.emit(Op::Pin { cursor: partner.cursor });
        }
        join.remove_heads(emitter);
        goals::body(emitter, &join.rule.syntax.body, self.goal_fails)?;

        emitter.emit(Op::Resume);
        for partner in loops {
            emitter.emit(Op::Resolve { cursor: partner.cursor });
        }
        // The outermost loop whose constraint was removed moves on, or else the innermost loop does.
        for partner in loops.iter().filter(|partner| partner.again != retry) {
            emitter.emit(Op::Alive { constraint: partner.constraint, fail: partner.again });
        }
        emitter.emit(Op::Jump { to: retry });
        Ok(())
    }
}
