//! Runs the stages of the compiler on a program or a goal.
//!
//! Invariant: every rule is checked before any code is kept, so the errors of several rules are
//! reported together.

use hashbrown::HashMap;
use sapwood_matcher::{Error, raise};
use sapwood_syntax::chr::{Program, Rule};
use sapwood_syntax::prolog::{Clauses, Name, Node};
use sapwood_syntax::{Diagnostic, Diagnostics, Source};

use super::emit::Emitter;
use super::indexes::Indexes;
use super::linkage::{HostLink, Linkage};
use super::rule::{AnalysedRule, RuleAnalyser};
use super::{goals, priority, refined};
use crate::chr::code::{Code, Op, Path, Semantics};
use crate::chr::predicate::Predicate;
use crate::unify::{Graph, Value};

pub(in crate::chr) struct Compiled {
    pub code: Code,
    pub linkage: Linkage,
    pub predicates: Vec<Predicate>,
    /// For each index, the paths to the parts of its key.
    pub indexes: Vec<Vec<Path>>,
}

/// Compiles the rules of a program. `hosts` has the closure for each symbol that the host defines.
pub(in crate::chr) fn program(
    program: &Program,
    source: Source<'_>,
    graph: &mut Graph,
    hosts: HashMap<u32, HostLink>,
) -> Result<Compiled, Error> {
    let clauses = &program.clauses;
    let (mut linkage, mut predicates) = Linkage::new(program, graph, hosts);
    let analyser =
        RuleAnalyser { clauses, source, linkage: &linkage, graph, predicates: &mut predicates };
    let rules = check_rules(analyser, &program.rules)?;

    let mut code = Code::default();
    let mut indexes = Indexes::default();
    let mut emitter = Emitter::new(&mut code, graph, &linkage, clauses, source);
    let mut registers = 0;
    match linkage.semantics {
        Semantics::Refined => {
            refined::compile(&mut emitter, &rules, &mut predicates, &mut indexes)?
        }
        Semantics::Priorities => {
            registers = priority::compile(&mut emitter, &rules, &mut predicates, &mut indexes)?;
        }
    }
    emitter.finish();
    linkage.registers = registers;
    Ok(Compiled { code, linkage, predicates, indexes: indexes.key_paths })
}

/// Analyses each rule, or else reports the first error of each.
fn check_rules<'r>(
    mut analyser: RuleAnalyser<'_>,
    rules: &'r [Rule],
) -> Result<Vec<AnalysedRule<'r>>, Error> {
    let mut analysed = Vec::new();
    let mut diagnostics = Diagnostics::default();
    for (number, rule) in (0..).zip(rules) {
        let goals_checked = check_goals(&mut analyser, number, rule);
        // An error in a head is reported rather than one in the guard or the body.
        match (analyser.analyse(number, rule), goals_checked) {
            (Ok(rule), Ok(())) => analysed.push(rule),
            _ if diagnostics.is_full() => break,
            (Err(error), _) | (_, Err(error)) => diagnostics.push(error),
        }
    }
    raise::on_errors(diagnostics)?;
    Ok(analysed)
}

/// Compiles a rule's guard and body once, and throws the code away. That finds their errors even if
/// the heads are all passive, so that the rule gets no code.
fn check_goals(
    analyser: &mut RuleAnalyser<'_>,
    number: u32,
    rule: &Rule,
) -> Result<(), Diagnostic> {
    let RuleAnalyser { clauses, source, linkage, .. } = *analyser;
    let mut scratch = Code::default();
    let mut emitter = Emitter::new(&mut scratch, analyser.graph, linkage, clauses, source);
    emitter.begin_rule(number);
    // This brings the variables of the heads into scope.
    for head in &rule.heads {
        emitter.term(head.term);
    }
    let fail = emitter.label();
    goals::guard(&mut emitter, &rule.guard, fail)?;
    goals::body(&mut emitter, &rule.body, fail)
}

/// Appends the code of a goal, and returns how many registers it needs. `scope` has the value of
/// each of its named variables.
pub(in crate::chr) fn goal(
    code: &mut Code,
    graph: &mut Graph,
    linkage: &Linkage,
    clauses: &Clauses,
    conjuncts: &[Node],
    source: Source<'_>,
    scope: HashMap<Name, Value>,
) -> Result<u32, Error> {
    let mut emitter = Emitter::new(code, graph, linkage, clauses, source);
    emitter.scope = scope;
    let fail = emitter.label();
    goals::body(&mut emitter, conjuncts, fail)?;
    emitter.emit(match linkage.semantics {
        // Each constraint was run to its end as it was called.
        Semantics::Refined => Op::Halt,
        Semantics::Priorities => Op::Schedule,
    });
    emitter.place(fail);
    emitter.emit(Op::Fail);
    let registers = emitter.registers.max(linkage.registers);
    emitter.finish();
    Ok(registers)
}
