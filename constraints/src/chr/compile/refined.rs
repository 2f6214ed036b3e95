//! The refined order: an active constraint tries its occurrences from the top, a rule's removed
//! heads before its kept ones, and the newest partners first.
//!
//! Invariant: the active constraint is stored only once a body that keeps it is about to run, or
//! when it has tried everything.

use sapwood_syntax::chr::Rule;

use super::emit::{Emitted, Emitter, Label};
use super::join::{Head, Indexes, Keys};
use crate::chr::code::{HEADER, Op, Priority};
use crate::chr::heads::{Occurrence, Predicate};

impl Emitter<'_> {
    pub fn refined(
        &mut self,
        rules: &[(&Rule, Vec<Head>)],
        predicates: &mut [Predicate],
        indexes: &mut Indexes,
    ) -> Emitted {
        let fail = self.here();
        self.emit(Op::Fail);
        let mut places = vec![Vec::new(); predicates.len()];
        for (number, (rule, heads)) in rules.iter().enumerate() {
            let mut order: Vec<usize> = (0..heads.len()).collect();
            order.sort_by_key(|&head| !rule.heads[head].removed);
            order.iter().for_each(|&at| places[heads[at].predicate as usize].push((number, at)));
        }
        for (predicate, places) in places.into_iter().enumerate() {
            let arity = predicates[predicate].arity as u32;
            let mut registers = HEADER + arity;
            for (occurrence, &(number, at)) in (0..).zip(&places) {
                let ((rule, heads), next) = (&rules[number], self.label());
                let (pattern, watched) = (heads[at].pattern, heads[at].watched.clone());
                let active = !rule.heads[at].passive;
                if active && !predicates[predicate].is_general(pattern) {
                    self.emit(Op::Advance { occurrence });
                }
                let (pc, priority) = (active.then(|| self.pc()), Priority::FIRST);
                predicates[predicate].occurrences.push(Occurrence {
                    pattern,
                    pc,
                    priority,
                    watched,
                });
                predicates[predicate].in_static_rule = true;
                predicates[predicate].meets_passive |= rule.heads.iter().any(|head| head.passive);
                if active {
                    (self.rule, self.registers) = (Some(number as u32), 0);
                    self.scope.clear();
                    self.occurrence(rule, heads, at, [next, fail], predicates, indexes)?;
                    registers = registers.max(self.registers);
                }
                self.place(next);
            }
            (predicates[predicate].end, predicates[predicate].registers) = (self.pc(), registers);
            self.emit(Op::Keep { arity });
            self.emit(Op::Return);
        }
        Ok(())
    }

    fn occurrence(
        &mut self,
        rule: &Rule,
        heads: &[Head],
        active: usize,
        [next, fail]: [Label; 2],
        predicates: &mut [Predicate],
        indexes: &mut Indexes,
    ) -> Emitted {
        let arity = heads[active].arity;
        let mut placed = vec![(active, self.allocate(HEADER + arity))];
        let pairs = self.open(&heads[active], 0, &Keys::default());
        self.same(&pairs, next);
        let mut partners: Vec<usize> = (0..heads.len()).filter(|&head| head != active).collect();
        let (mut waiting, mut loops, mut retry) = (rule.guard.clone(), Vec::new(), next);
        // The partner with the most keys is next, as it is likely to have the fewest candidates.
        while let Some(best) =
            (0..partners.len()).rev().max_by_key(|&at| self.keys(&heads[partners[at]]).paths.len())
        {
            for test in self.decidable(&mut waiting) {
                self.guard(&[test], retry, true)?;
            }
            let number = partners.remove(best);
            let (head, keys) = (&heads[number], self.keys(&heads[number]));
            let index = indexes.shared(predicates, head, keys.paths.clone());
            let (cursor, to) = (self.allocate(1), self.allocate(HEADER + head.arity));
            let operands = self.operands(keys.operands.iter().copied());
            self.emit(Op::Lookup { index, keys: operands, cursor, fail: retry });
            let again = self.here();
            self.emit(Op::Partner { cursor, to, arity: head.arity, fail: retry });
            retry = again;
            placed.push((number, to));
            loops.push((cursor, again));
            self.distinct(heads, &placed, retry);
            let pairs = self.open(head, to, &keys);
            self.same(&pairs, retry);
        }
        self.guard(&rule.guard, retry, false)?;

        let (site, removed) = (self.site(rule, heads, &placed), |at: usize| rule.heads[at].removed);
        if !removed(active) {
            self.emit(Op::Keep { arity });
        }
        if !(0..heads.len()).any(removed) {
            self.emit(Op::Novel { site, fail: retry });
        }
        self.emit(Op::Fire { site });
        if !removed(active) {
            loops.iter().for_each(|&(cursor, _)| self.emit(Op::Pin { cursor }));
        }
        for &(_, constraint) in placed.iter().filter(|at| removed(at.0)) {
            self.emit(Op::Remove { constraint });
        }
        self.body(&rule.body, fail, removed(active))?;
        if removed(active) {
            self.emit(Op::Return);
            return Ok(());
        }
        self.emit(Op::Resume);
        loops.iter().for_each(|&(cursor, _)| self.emit(Op::Resolve { cursor }));
        for (&(_, constraint), &(_, again)) in placed[1..].iter().zip(&loops) {
            if again != retry {
                self.emit(Op::Alive { constraint, fail: again });
            }
        }
        self.emit(Op::Jump { to: retry });
        Ok(())
    }
}
