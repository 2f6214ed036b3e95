//! Compiles for the priority semantics, by lazy matching with stored prefixes (De Koninck, *Logical
//! Algorithms meets CHR*, §5).
//!
//! A *prefix firing* is a list of constraints that match the first heads of a rule, and a *prefix
//! extension* is a constraint that matches the next head. There is one piece of code for each length
//! of prefix. It tests what it can, and then fires the rule, or stores the prefix to meet its
//! extensions, or suspends it until a variable is bound.
//!
//! Invariant: whatever may lead to an instance is queued no later than that instance's priority.
//! So the heads that a dynamic priority needs are joined first of all.

use hashbrown::HashSet;
use sapwood_syntax::Diagnostic;
use sapwood_syntax::prolog::Node;

use super::emit::{Emitter, Label};
use super::goals;
use super::indexes::Indexes;
use super::join::{Equality, Join, Keys, bind_head, require_equal, take_ready_tests};
use super::rule::{AnalysedRule, Head};
use crate::chr::code::{FaultExits, Op, Pc, Priority};
use crate::chr::predicate::{Occurrence, Predicate};
use crate::unify::Value;

/// Compiles every rule, and returns how many registers the code needs.
pub(super) fn compile(
    emitter: &mut Emitter<'_>,
    rules: &[AnalysedRule<'_>],
    predicates: &mut [Predicate],
    indexes: &mut Indexes,
) -> Result<u32, Diagnostic> {
    let discard = emitter.here();
    emitter.emit(Op::Schedule);
    let goal_fails = emitter.here();
    emitter.emit(Op::Fail);
    let mut registers = 0;
    for rule in rules {
        emitter.begin_rule(rule.number);
        let plan = Plan::new(emitter, rule)?;
        PrefixCompiler { emitter, predicates, indexes, rule, plan, discard, goal_fails }.rule()?;
        registers = registers.max(emitter.registers);
    }
    Ok(registers)
}

#[derive(Clone, Copy)]
enum RulePriority {
    Static(Priority),
    /// An expression, whose variables are all in the first `heads` heads of the join.
    Dynamic {
        expression: Node,
        heads: usize,
    },
}

/// How a rule is joined.
struct Plan {
    /// The positions of the heads, in the order in which they are joined.
    order: Vec<usize>,
    priority: RulePriority,
}

impl Plan {
    fn new(emitter: &mut Emitter<'_>, rule: &AnalysedRule<'_>) -> Result<Self, Diagnostic> {
        let as_written = (0..rule.heads.len()).collect();
        let Some(expression) = rule.syntax.priority else {
            return Ok(Plan { order: as_written, priority: RulePriority::Static(Priority::LAST) });
        };
        let needed = heads_needed_by(emitter, rule, expression)?;
        if needed.is_empty() {
            let term = emitter.graph.import_unshared(emitter.clauses, expression);
            let priority = Priority::evaluate(emitter.graph, term).map_err(|_| {
                emitter.error(expression, "a priority must be a number of at most 63 bits")
            })?;
            return Ok(Plan { order: as_written, priority: RulePriority::Static(priority) });
        }
        // The sort is stable, so the needed heads and the others each stay as they are written.
        let mut order = as_written;
        order.sort_by_key(|head| !needed.contains(head));
        Ok(Plan { order, priority: RulePriority::Dynamic { expression, heads: needed.len() } })
    }

    fn is_dynamic(&self) -> bool {
        matches!(self.priority, RulePriority::Dynamic { .. })
    }
}

/// The positions of some heads that between them have all the variables of a priority.
fn heads_needed_by(
    emitter: &Emitter<'_>,
    rule: &AnalysedRule<'_>,
    priority: Node,
) -> Result<Vec<usize>, Diagnostic> {
    let clauses = emitter.clauses;
    let mut needed = Vec::new();
    for (node, name) in clauses.variables(priority) {
        let has_variable =
            |head: &usize| clauses.variables(rule.heads[*head].term).any(|(_, own)| own == name);
        if needed.iter().any(has_variable) {
            continue;
        }
        let Some(head) = (0..rule.heads.len()).find(has_variable) else {
            return Err(emitter.error(node, "no head has this variable"));
        };
        needed.push(head);
    }
    Ok(needed)
}

/// A prefix whose constraints are in registers.
struct LoadedPrefix<'r> {
    /// Where the code that loads it starts. A suspended prefix goes on from there.
    start: Label,
    join: Join<'r>,
    /// What its last head still needs, in order to match.
    equalities: Vec<Equality>,
}

/// Compiles the prefixes of one rule.
struct PrefixCompiler<'c, 'a> {
    emitter: &'c mut Emitter<'a>,
    predicates: &'c mut [Predicate],
    indexes: &'c mut Indexes,
    rule: &'c AnalysedRule<'c>,
    plan: Plan,
    /// Where the code goes to drop the current prefix.
    discard: Label,
    /// Where the code goes when a body fails.
    goal_fails: Label,
}

impl<'c> PrefixCompiler<'c, '_> {
    fn rule(&mut self) -> Result<(), Diagnostic> {
        let rule = self.rule;
        let first_head_code = self.emitter.pc();
        let mut untested = rule.syntax.guard.clone();
        let mut start = self.emitter.label();
        for length in 1..=rule.heads.len() {
            let mut prefix = self.load(start, length);
            prefix.join.require_distinct(self.emitter, self.discard);
            if let RulePriority::Dynamic { expression, heads } = self.plan.priority
                && length == heads
            {
                let resumed = self.defer(&prefix, expression)?;
                prefix = self.load(resumed, length);
                // They were tested before the prefix was deferred.
                prefix.equalities.clear();
            }
            match self.plan.order.get(length) {
                Some(&next) => start = self.extend(&prefix, &rule.heads[next], &mut untested)?,
                None => self.fire(&prefix)?,
            }
        }
        // This comes after the extensions, so that older prefixes meet a new constraint before it
        // meets them. Of two equal constraints, `c(X) \ c(X)` then removes the newer.
        self.add_occurrence(&rule.heads[self.plan.order[0]], Some(first_head_code));
        Ok(())
    }

    /// Places `start`, and there loads the current prefix, which has this length.
    fn load(&mut self, start: Label, length: usize) -> LoadedPrefix<'c> {
        let emitter = &mut *self.emitter;
        emitter.place(start);
        emitter.scope.clear();
        let mut join = Join::new(self.rule);
        let mut equalities = Vec::new();
        for (position, &number) in (0..).zip(&self.plan.order[..length]) {
            let head = &self.rule.heads[number];
            let keys = Keys::of(head, emitter);
            let first = join.add(emitter, number);
            emitter.emit(Op::Load { head: position, to: first, arity: head.arity });
            // The equalities of the earlier heads were tested on the shorter prefixes.
            equalities = bind_head(emitter, head, first, &keys);
        }
        LoadedPrefix { start, join, equalities }
    }

    /// Computes a dynamic priority, and puts the prefix off until then. Returns the label at which
    /// it goes on.
    fn defer(&mut self, prefix: &LoadedPrefix<'_>, priority: Node) -> Result<Label, Diagnostic> {
        let blocked = self.emitter.label();
        let then = self.emitter.label();
        require_equal(self.emitter, &prefix.equalities, blocked);
        self.emitter.exits = FaultExits { unbound: Some(blocked), other: None };
        let value = self.emitter.expression(priority)?;
        self.emitter.emit_fallible(Op::Defer { priority: value, then }, priority);
        self.emitter.exits = FaultExits::default();
        let awaited = self.awaited_terms(prefix, &[priority]);
        self.suspend(blocked, prefix, awaited);
        Ok(then)
    }

    /// Tests a prefix and stores it, to meet the constraints that match the `next` head. Returns the
    /// label for the code of the longer prefix.
    fn extend(
        &mut self,
        prefix: &LoadedPrefix<'_>,
        next: &Head,
        untested: &mut Vec<Node>,
    ) -> Result<Label, Diagnostic> {
        let blocked = self.emitter.label();
        let then = self.emitter.label();
        let tests = take_ready_tests(self.emitter, untested);
        let awaited = self.awaited_terms(prefix, &tests);
        require_equal(self.emitter, &prefix.equalities, blocked);
        for test in tests {
            goals::early_test(self.emitter, test, blocked)?;
        }

        // Under a static priority a constraint enters the index only when that priority comes. So
        // one that a better rule removes never does.
        let dynamic = self.plan.is_dynamic();
        let Keys { paths, operands, .. } = Keys::of(next, self.emitter);
        let index = if dynamic {
            self.indexes.shared(self.predicates, next, paths)
        } else {
            self.indexes.private(paths)
        };
        let keys = self.emitter.code.add_operands(operands);
        self.emitter.emit(Op::CountPrefixFiring { dynamic });
        self.emitter.emit(Op::Extend { index, keys, then });
        self.suspend(blocked, prefix, awaited);

        let extension_code = if dynamic { None } else { Some(self.emitter.pc()) };
        self.add_occurrence(next, extension_code);
        self.emitter.emit(Op::Enter { index });
        Ok(then)
    }

    /// Tests a prefix that has all the heads, and fires the rule.
    fn fire(&mut self, prefix: &LoadedPrefix<'_>) -> Result<(), Diagnostic> {
        let syntax = self.rule.syntax;
        let blocked = self.emitter.label();
        // These are noted first, so that the guard's own variables are not among them.
        let awaited = self.awaited_terms(prefix, &syntax.guard);
        require_equal(self.emitter, &prefix.equalities, blocked);
        goals::guard(self.emitter, &syntax.guard, blocked)?;
        let site = prefix.join.add_site(self.emitter);
        self.emitter.emit(Op::CountPrefixFiring { dynamic: self.plan.is_dynamic() });
        self.emitter.emit(Op::Fire { site });
        prefix.join.remove_heads(self.emitter);
        goals::body(self.emitter, &syntax.body, self.goal_fails)?;
        self.emitter.emit(Op::Schedule);
        self.suspend(blocked, prefix, awaited);
        Ok(())
    }

    /// The terms in which a binding may let a prefix pass its equalities and these tests.
    fn awaited_terms(&self, prefix: &LoadedPrefix<'_>, tests: &[Node]) -> Vec<Value> {
        let Emitter { clauses, scope, .. } = &*self.emitter;
        let mut terms = Vec::new();
        for equality in &prefix.equalities {
            terms.extend([equality.a, equality.b]);
        }
        for (_, name) in tests.iter().flat_map(|&test| clauses.variables(test)) {
            if let Some(&operand) = scope.get(&name) {
                terms.push(operand);
            }
        }
        let mut seen = HashSet::new();
        terms.retain(|&term| seen.insert(term));
        terms
    }

    /// Places `blocked`, and there suspends the prefix until a variable in `awaited` is bound.
    fn suspend(&mut self, blocked: Label, prefix: &LoadedPrefix<'_>, awaited: Vec<Value>) {
        self.emitter.place(blocked);
        let terms = self.emitter.code.add_operands(awaited);
        self.emitter.emit(Op::Suspend { terms, then: prefix.start });
    }

    /// Records that a constraint which matches `head` must run the code at `pc`, if there is any.
    fn add_occurrence(&mut self, head: &Head, pc: Option<Pc>) {
        let predicate = &mut self.predicates[head.predicate as usize];
        let priority = match self.plan.priority {
            RulePriority::Static(priority) => {
                predicate.in_static_rule = true;
                priority
            }
            RulePriority::Dynamic { .. } => {
                predicate.in_dynamic_rule = true;
                Priority::FIRST
            }
        };
        // Suspended prefixes watch their own variables, so the constraint need not.
        let watched = Vec::new();
        predicate.occurrences.push(Occurrence { pattern: head.pattern, pc, priority, watched });
    }
}
