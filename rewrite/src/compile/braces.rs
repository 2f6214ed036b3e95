//! The code that computes a brace, or tests it as a guard.
//!
//! Invariant: a brace that has no value gives up the attempt.

use sapwood_matcher::Key;
use sapwood_matcher::arithmetic::{Expression, Step, Types};
use sapwood_syntax::ast::Type;

use super::bindings::{Bindings, Value};
use super::formula::formulas;
use super::known::Computation;
use super::paths::Path;
use super::terms::TermEmitter;
use crate::code::brace::Brace;
use crate::code::{Reg, Regs};

/// The value of `brace`. The attempt is given up if there is none.
pub(super) fn compute(
    terms: &mut TermEmitter<'_>,
    path: &mut Path<'_>,
    bindings: &Bindings,
    brace: &Expression,
) -> Value {
    let (expression, args) = over_arguments(terms, brace, bindings);
    let known = known_types(terms, &args);
    let parts = expression.parts(Types::ANY, &|index| known[index as usize], &|_| Types::ANY);
    let result_types = parts.last().map_or(Types::ANY, |root| root.possible);
    let computation = Computation::Compute(expression.clone(), args.clone());
    let reg = terms.known.get(&computation).unwrap_or_else(|| {
        let brace = compile(terms, expression, &known, Types::ANY);
        let undefined = path.failure(terms);
        let reg = terms.code.compute(brace, args, undefined);
        terms.known.learn(computation, reg);
        if let Some(ty) = result_types.literal() {
            terms.learn_type(reg, ty);
        }
        reg
    });
    Value { reg, normal: !may_be_rewritten(terms, result_types) }
}

/// Gives up the attempt unless `brace` yields `true`.
pub(super) fn require_true(
    terms: &mut TermEmitter<'_>,
    path: &mut Path<'_>,
    bindings: &Bindings,
    brace: &Expression,
) {
    let (expression, args) = over_arguments(terms, brace, bindings);
    let known = known_types(terms, &args);
    let brace = compile(terms, expression, &known, Types::BOOL);
    let otherwise = path.failure(terms);
    terms.code.guard(brace, args, otherwise);
}

/// The registers that `brace` reads, and the brace with their indices in place of its variables. So
/// equal braces of different rules are one computation.
fn over_arguments(
    terms: &mut TermEmitter<'_>,
    brace: &Expression,
    bindings: &Bindings,
) -> (Expression, Regs) {
    let mut args: Vec<Reg> = Vec::new();
    let mut indices = hashbrown::HashMap::new();
    let expression = brace.with_variables(|variable| {
        let mut reg = bindings.get(variable).reg;
        if terms.sequence(reg).is_some() {
            let list = terms.list_symbol();
            reg = terms.build(list, &[reg]);
        }
        *indices.entry(reg).or_insert_with(|| {
            args.push(reg);
            args.len() as u32 - 1
        })
    });
    (expression, args.into())
}

fn known_types(terms: &TermEmitter<'_>, args: &[Reg]) -> Vec<Types> {
    args.iter().map(|&arg| terms.type_of(arg).map_or(Types::ANY, Types::from)).collect()
}

fn compile(
    terms: &mut TermEmitter<'_>,
    expression: Expression,
    known: &[Types],
    wanted: Types,
) -> Brace {
    // Native code has the headers of literals built in, so an edit that changes them must drop it.
    for ty in Type::ALL {
        terms.is_defined(Key::Type(ty));
    }
    let host = |step: &Step| match step {
        Step::Call(function) => terms.context.options.host(&function.name, function.arity),
        _ => None,
    };
    Brace {
        hosts: expression.steps().iter().map(host).collect(),
        formulas: formulas(terms, &expression, known, wanted),
        false_term: terms.truth_term(false),
        true_term: terms.truth_term(true),
        expression,
    }
}

/// Whether some rule can rewrite a value of one of these types.
pub(super) fn may_be_rewritten(terms: &mut TermEmitter<'_>, types: Types) -> bool {
    let literals = Type::ALL.map(|ty| (Types::from(ty), Key::Type(ty)));
    let truths = ["true", "false"].map(|name| (Types::BOOL, Key::Name(name, 0)));
    let mut roots = literals.into_iter().chain(truths);
    // A registered function may yield any term.
    types.meets(Types::NODE) || roots.any(|(own, root)| types.meets(own) && terms.is_defined(root))
}
