//! From syntax to code, for a program once and for each goal.
//!
//! Invariant: every name is resolved here, so nothing is found undefined while rules run.

mod emit;
mod goals;
mod join;
mod priority;
mod refined;

use hashbrown::HashMap;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::prolog::{Clauses, Node};
use sapwood_syntax::{Diagnostics, Source, chr};

use self::emit::Emitter;
pub(super) use self::goals::{Builtin, leaves, needs_prolog};
use self::join::Indexes;
use super::code::{Code, Op, Path};
use super::heads::Predicate;
use crate::unify::{Graph, Value};

/// What the names in goals stand for, by symbol.
#[derive(Clone, Debug, Default)]
pub(super) struct Linkage {
    pub predicates: HashMap<u32, u32>,
    /// The number of a closure, and whether it is an action.
    pub hosts: HashMap<u32, (u32, bool)>,
    pub priorities: bool,
    /// Under priorities, the registers that rules need.
    pub registers: u32,
}

pub(super) struct Compiled {
    pub code: Code,
    pub linkage: Linkage,
    pub predicates: Vec<Predicate>,
    /// The keys of each index.
    pub indexes: Vec<Vec<Path>>,
}

/// The constraints of a program. If it declares none, they are its heads and whatever else its
/// bodies call.
pub(super) fn constraints(program: &chr::Program) -> Vec<(&str, u32)> {
    let chr::Program { clauses, constraints, rules, goals, .. } = program;
    if !constraints.is_empty() {
        return constraints.iter().map(|(name, arity)| (&**name, *arity)).collect();
    }
    let heads = rules.iter().flat_map(|rule| &rule.heads).map(|head| head.term);
    let bodies = rules.iter().flat_map(|rule| &rule.body).chain(goals);
    let called = bodies.flat_map(|&goal| leaves(clauses, goal)).filter_map(|n| clauses.functor(n));
    let called = called.filter(|&goal| Builtin::named(goal).is_none() && !needs_prolog(goal.0));
    heads.filter_map(|head| clauses.functor(head)).chain(called).collect()
}

pub(super) fn program(
    program: &chr::Program,
    source: Source<'_>,
    graph: &mut Graph,
    hosts: HashMap<u32, (u32, bool)>,
) -> Result<Compiled, Error> {
    let priorities = program.rules.iter().any(|rule| rule.priority.is_some());
    let (mut linkage, mut predicates) =
        (Linkage { hosts, priorities, ..Linkage::default() }, vec![]);
    for (name, arity) in constraints(program) {
        let symbol = graph.symbol(name, arity as usize);
        if !program.constraints.is_empty() || !linkage.hosts.contains_key(&symbol) {
            linkage.predicates.entry(symbol).or_insert_with(|| {
                predicates.push(Predicate::new(symbol, arity as usize));
                predicates.len() as u32 - 1
            });
        }
    }
    let (mut code, mut indexes) = (Code::default(), Indexes::default());
    let mut emitter = Emitter::new((&mut code, graph, &linkage), &program.clauses, source);
    let (mut rules, mut diagnostics) = (Vec::new(), Diagnostics::default());
    for (number, rule) in (0..).zip(&program.rules) {
        // Once on its own, so that each rule's error is told, even if its heads are all passive.
        let (mut scratch, scope) = (Code::default(), rule.heads.iter().map(|head| head.term));
        let mut trial =
            Emitter::new((&mut scratch, emitter.graph, &linkage), &program.clauses, source);
        trial.rule = Some(number);
        scope.for_each(|head| _ = trial.term(head));
        let checked =
            trial.guard(&rule.guard, 0, false).and_then(|()| trial.body(&rule.body, 0, false));
        match emitter.heads(rule, &mut predicates).and_then(|heads| checked.map(|()| heads)) {
            Ok(heads) => rules.push((rule, heads)),
            Err(_) if diagnostics.is_full() => break,
            Err(error) => diagnostics.push(error),
        }
    }
    raise::on_errors(diagnostics)?;
    let registers = match priorities {
        true => emitter.prioritised(&rules, &mut predicates, &mut indexes)?,
        false => emitter.refined(&rules, &mut predicates, &mut indexes).map(|()| 0)?,
    };
    emitter.finish();
    linkage.registers = registers;
    Ok(Compiled { code, linkage, predicates, indexes: indexes.keys })
}

/// Appends the code of a goal, and returns the registers that it needs.
pub(super) fn goal(
    target: (&mut Code, &mut Graph, &Linkage),
    (clauses, goals): (&Clauses, &[Node]),
    source: Source<'_>,
    scope: HashMap<u32, Value>,
) -> Result<u32, Error> {
    let mut emitter = Emitter::new(target, clauses, source);
    emitter.scope = scope;
    let fail = emitter.label();
    emitter.body(goals, fail, false)?;
    emitter.emit(if emitter.linkage.priorities { Op::Schedule } else { Op::Halt });
    emitter.place(fail);
    emitter.emit(Op::Fail);
    let registers = emitter.registers.max(emitter.linkage.registers);
    emitter.finish();
    Ok(registers)
}
