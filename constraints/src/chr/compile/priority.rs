//! The priority semantics, by lazy matching with stored prefixes (De Koninck, *Logical Algorithms
//! meets CHR*, §5): one piece of code for each length of prefix of each rule.
//!
//! Invariant: whatever may lead to an instance is queued no later than that instance's priority.
//! So heads that a dynamic priority needs are joined first of all.

use hashbrown::HashSet;
use sapwood_syntax::chr::Rule;
use sapwood_syntax::prolog::Node;

use super::emit::{Emitted, Emitter, Label};
use super::join::{Head, Indexes, Keys, Placed};
use crate::chr::arithmetic::evaluate;
use crate::chr::code::{HEADER, Op, Priority};
use crate::chr::heads::{Occurrence, Predicate};
use crate::unify::Value;

impl Emitter<'_> {
    /// Returns the registers that the code needs.
    pub fn prioritised(
        &mut self,
        rules: &[(&Rule, Vec<Head>)],
        predicates: &mut [Predicate],
        indexes: &mut Indexes,
    ) -> Emitted<u32> {
        let exits = [Op::Schedule, Op::Fail].map(|op| {
            let label = self.here();
            self.emit(op);
            label
        });
        let mut registers = 0;
        for (number, (rule, heads)) in rules.iter().enumerate() {
            (self.rule, self.registers) = (Some(number as u32), 0);
            self.prefixes(rule, heads, exits, predicates, indexes)?;
            registers = registers.max(self.registers);
        }
        Ok(registers)
    }

    fn fixed(&mut self, priority: Node) -> Emitted<Priority> {
        let term = self.graph.import_unshared(self.clauses, priority);
        let value = evaluate(self.graph, term).and_then(|value| Priority::of(self.graph, value));
        value.map_err(|_| self.error(priority, "a priority must be a number of at most 63 bits"))
    }

    /// The order of the heads, and how many of them come before a dynamic priority is known.
    fn order(&self, rule: &Rule, heads: &[Head]) -> Emitted<(Vec<usize>, usize)> {
        let mut order = Vec::new();
        let has = |head: &Head, name| self.clauses.variables(head.term).any(|at| at.1 == name);
        for (node, name) in rule.priority.iter().flat_map(|&node| self.clauses.variables(node)) {
            let mut holders = order.iter().copied().chain(0..heads.len());
            let head = holders.find(|&head| has(&heads[head], name));
            let head = head.ok_or_else(|| self.error(node, "no head has this variable"))?;
            order.extend((!order.contains(&head)).then_some(head));
        }
        order.sort_unstable();
        let needed = order.len();
        let rest: Vec<usize> = (0..heads.len()).filter(|head| !order.contains(head)).collect();
        Ok(([order, rest].concat(), needed))
    }

    /// Loads a prefix, and returns where its constraints are and what its last head must equal.
    fn load(&mut self, heads: &[Head], order: &[usize]) -> (Vec<Placed>, Vec<(Value, Value)>) {
        self.scope.clear();
        let (mut placed, mut pairs) = (Vec::new(), Vec::new());
        for (head, &number) in (0..).zip(order) {
            let (arity, keys): (u32, Keys) = (heads[number].arity, self.keys(&heads[number]));
            let to = self.allocate(HEADER + arity);
            self.emit(Op::Load { head, to, arity });
            pairs = self.open(&heads[number], to, &keys);
            placed.push((number, to));
        }
        (placed, pairs)
    }

    /// The terms whose variables a failed test waits for.
    fn suspects(&self, pairs: &[(Value, Value)], tests: &[Node]) -> Vec<Value> {
        let named = tests.iter().flat_map(|&test| self.clauses.variables(test));
        let named = named.filter_map(|(_, name)| self.scope.get(&name).copied());
        let mut seen = HashSet::new();
        pairs.iter().flat_map(|&(a, b)| [a, b]).chain(named).filter(|&v| seen.insert(v)).collect()
    }

    fn suspend(&mut self, label: Label, terms: Vec<Value>, then: Label) {
        self.place(label);
        let terms = self.operands(terms);
        self.emit(Op::Suspend { terms, then });
    }

    fn prefixes(
        &mut self,
        rule: &Rule,
        heads: &[Head],
        [done, fail]: [Label; 2],
        predicates: &mut [Predicate],
        indexes: &mut Indexes,
    ) -> Emitted {
        let (order, needed) = self.order(rule, heads)?;
        let (dynamic, priority) = match rule.priority {
            None => (false, Priority::LAST),
            Some(_) if needed > 0 => (true, Priority::FIRST),
            Some(priority) => (false, self.fixed(priority)?),
        };
        let occur = |predicates: &mut [Predicate], head: &Head, pc| {
            let (predicate, pattern) = (&mut predicates[head.predicate as usize], head.pattern);
            predicate.occurrences.push(Occurrence { pattern, pc, priority, watched: Vec::new() });
            predicate.in_static_rule |= !dynamic;
            predicate.in_dynamic_rule |= dynamic;
        };
        let (first, mut start, mut waiting) = (self.pc(), self.here(), rule.guard.clone());
        for length in 1..=order.len() {
            self.place(start);
            let (mut placed, mut pairs) = self.load(heads, &order[..length]);
            self.distinct(heads, &placed, done);
            if let Some(priority) = rule.priority.filter(|_| length == needed) {
                let (wait, then) = (self.label(), self.label());
                self.same(&pairs, wait);
                self.exits = [Some(wait), None];
                let value = self.expression(priority)?;
                self.emit_fallible(Op::Defer { priority: value, then }, priority);
                self.exits = [None; 2];
                self.suspend(wait, self.suspects(&pairs, &[priority]), start);
                self.place(then);
                (start, pairs) = (then, Vec::new());
                placed = self.load(heads, &order[..length]).0;
            }
            let (wait, then, next) = (self.label(), self.label(), order.get(length));
            let tests =
                if next.is_some() { self.decidable(&mut waiting) } else { rule.guard.clone() };
            let suspects = self.suspects(&pairs, &tests);
            self.same(&pairs, wait);
            let Some(&next) = next else {
                self.guard(&tests, wait, false)?;
                let site = self.site(rule, heads, &placed);
                self.emit(Op::Strong { dynamic });
                self.emit(Op::Fire { site });
                for &(_, constraint) in placed.iter().filter(|at| rule.heads[at.0].removed) {
                    self.emit(Op::Remove { constraint });
                }
                self.body(&rule.body, fail, false)?;
                self.emit(Op::Schedule);
                self.suspend(wait, suspects, start);
                break;
            };
            tests.iter().try_for_each(|&test| self.guard(&[test], wait, true))?;
            let Keys { paths, operands, .. } = self.keys(&heads[next]);
            let index = match dynamic {
                true => indexes.shared(predicates, &heads[next], paths),
                false => indexes.private(paths),
            };
            let keys = self.operands(operands);
            self.emit(Op::Strong { dynamic });
            self.emit(Op::Extend { index, keys, then });
            self.suspend(wait, suspects, start);
            // At a known priority a constraint enters late, so one that a better rule removes never does.
            occur(predicates, &heads[next], (!dynamic).then(|| self.pc()));
            self.emit(Op::Enter { index });
            start = then;
        }
        // After the extensions, so that older prefixes meet a new constraint before it meets them:
        // of two equal constraints, `c(X) \ c(X)` then removes the newer.
        occur(predicates, &heads[order[0]], Some(first));
        Ok(())
    }
}
