//! What the names in a program's bodies and goals stand for, apart from the built-ins.
//!
//! Invariant: a name that the host defines is a constraint only if the program declares it.

use hashbrown::HashMap;
use sapwood_syntax::chr::Program;

use super::builtin::{Builtin, needs_prolog, simple_goals};
use crate::chr::code::Semantics;
use crate::chr::predicate::Predicate;
use crate::unify::Graph;

/// One of the host's closures.
#[derive(Clone, Copy, Debug)]
pub(in crate::chr) struct HostLink {
    pub number: u32,
    /// Whether it is an action, and so may bind variables. Otherwise it is a guard.
    pub is_action: bool,
}

/// What the code of a goal needs to know about the program.
#[derive(Clone, Debug)]
pub(in crate::chr) struct Linkage {
    /// The number of the predicate for each symbol that is a constraint.
    pub predicates: HashMap<u32, u32>,
    /// The closure for each symbol that the host defines.
    pub hosts: HashMap<u32, HostLink>,
    pub semantics: Semantics,
    /// Under priorities, the registers that rules need. They run in the goal's frame.
    pub registers: u32,
}

impl Linkage {
    /// Numbers the constraints of a program, and returns an empty record for each.
    pub(super) fn new(
        program: &Program,
        graph: &mut Graph,
        hosts: HashMap<u32, HostLink>,
    ) -> (Self, Vec<Predicate>) {
        let are_declared = !program.constraints.is_empty();
        let mut numbers = HashMap::new();
        let mut predicates = Vec::new();
        for (name, arity) in constraints(program) {
            let symbol = graph.symbol(name, arity as usize);
            if (are_declared || !hosts.contains_key(&symbol)) && !numbers.contains_key(&symbol) {
                numbers.insert(symbol, predicates.len() as u32);
                predicates.push(Predicate::new(symbol, arity as usize));
            }
        }
        let semantics = Semantics::of(program);
        (Linkage { predicates: numbers, hosts, semantics, registers: 0 }, predicates)
    }

    /// The number of the predicate `name/arity`, if that is a constraint.
    pub fn predicate(&self, graph: &Graph, name: &str, arity: u32) -> Option<u32> {
        let symbol = graph.symbols.get(name, arity)?;
        self.predicates.get(&symbol.index()).copied()
    }
}

/// The name and the arity of each constraint of a program, perhaps more than once. If it declares
/// none, they are its heads and whatever else its bodies call.
pub(in crate::chr) fn constraints(program: &Program) -> Vec<(&str, u32)> {
    let Program { clauses, constraints: declared, rules, goals, .. } = program;
    if !declared.is_empty() {
        return declared.iter().map(|(name, arity)| (name.as_str(), *arity)).collect();
    }
    let heads = rules.iter().flat_map(|rule| &rule.heads);
    let mut constraints: Vec<_> = heads.filter_map(|head| clauses.functor(head.term)).collect();
    for &conjunct in rules.iter().flat_map(|rule| &rule.body).chain(goals) {
        for goal in simple_goals(clauses, conjunct) {
            if let Some((name, arity)) = clauses.functor(goal)
                && Builtin::named(name, arity).is_none()
                && !needs_prolog(name)
            {
                constraints.push((name, arity));
            }
        }
    }
    constraints
}
