//! Compiles one function: emits the body for its task, cleans that up, and installs it.
//!
//! Invariant: the program's slack is at least what any of its functions allocates.

use sapwood_matcher::Symbol;

use super::buffer::Emitted;
use super::collections::CollectionPlan;
use super::continuation::{Application, Continuation, Exit};
use super::dispatch::Dispatcher;
use super::liveness;
use super::program::{Context, Program};
use super::rules::{try_candidates, try_on_collection};
use super::search::OnCollection;
use super::template::Calls;
use super::terms::TermEmitter;
use crate::code::collection::Operation;
use crate::code::loops::{self, REPEAT_COUNT, REPEATED_TERM};
use crate::code::{Delivery, FunctionId, Instr, Reg, Task, When};

/// Makes the code of the function `id`.
pub(crate) fn compile(program: &mut Program, context: Context<'_>, id: FunctionId) {
    let task = program.functions[id as usize].task.clone();
    let arity = program.functions[id as usize].arity;
    let mut terms = TermEmitter::new(program, context, arity);
    emit_body(&mut terms, task);
    let (buffer, uses) = terms.finish();
    let Emitted { instrs, constants } = buffer.finish();
    // Constants keep their values in the registers, so no frame needs to save them.
    let is_constant: Box<[bool]> = constants.iter().map(Option::is_some).collect();
    let code = liveness::finish(instrs, &is_constant, id, &mut program.sites);
    program.slack = program.slack.max(code.iter().map(Instr::allocates).sum());

    let function = &mut program.functions[id as usize];
    function.inner_loop = loops::find(&code, id, arity, &constants);
    function.code = code;
    function.regs = constants.into_iter().map(Option::unwrap_or_default).collect();
    function.is_constant = is_constant;
    function.uses = uses;
    program.compiled += 1;
    #[cfg(debug_assertions)]
    verify(program, id);
}

/// Both back ends run the code unchecked, so a fault of the compiler must show here.
#[cfg(debug_assertions)]
fn verify(program: &Program, id: FunctionId) {
    use crate::code::verify::{Surroundings, verify};
    let Program { functions, sites, counters, slack, .. } = program;
    let around = Surroundings { functions, sites, counters: counters.counts.len(), slack: *slack };
    assert_eq!(verify(id, &around), Ok(()), "in {:?}", functions[id as usize].code);
}

fn emit_body(terms: &mut TermEmitter<'_>, task: Task) {
    match task {
        Task::Apply(symbol, delivery) => {
            let (mut dispatcher, args) = begin_application(terms, symbol, delivery);
            dispatcher.function_body(terms, symbol, &args);
        }
        Task::Try(symbol, candidates) => {
            let (mut dispatcher, args) = begin_application(terms, symbol, Delivery::Return);
            let redex = Application { symbol, args: &args, exit: Exit::Tail };
            try_candidates(terms, &mut dispatcher, redex, &candidates);
        }
        Task::Search { symbol, candidate, attempt, scan } => {
            let (mut dispatcher, args) = begin_application(terms, symbol, Delivery::Return);
            let redex = Application { symbol, args: &args, exit: Exit::Tail };
            try_on_collection(
                terms,
                &mut dispatcher,
                redex,
                &candidate,
                OnCollection::Attempt(attempt, scan),
            );
        }
        Task::Pair(whole, way) => {
            let (mut dispatcher, _) = begin_application(terms, whole, Delivery::Return);
            let symbol = terms.program.at_arity(whole, 2);
            let redex = Application { symbol, args: &[0, 1], exit: Exit::Tail };
            if let Some((candidate, first)) = way {
                return try_on_collection(
                    terms,
                    &mut dispatcher,
                    redex,
                    &candidate,
                    OnCollection::Pair(first),
                );
            }
            let bag = terms.build(symbol, redex.args);
            terms.tail_call(Task::Apply(whole, Delivery::Return), [bag].into());
        }
        Task::Repeat(symbol) => emit_repeat(terms, symbol),
        Task::Walk(symbol) => emit_walk(terms, symbol),
    }
}

/// The dispatcher for a function that applies `symbol`, and the registers of the arguments.
fn begin_application(
    terms: &TermEmitter<'_>,
    symbol: Symbol,
    delivery: Delivery,
) -> (Dispatcher, Vec<Reg>) {
    let count = terms.program.parameters(symbol);
    let dispatcher = Dispatcher::new(Continuation::new(symbol, delivery, count));
    (dispatcher, (0..count).collect())
}

/// Emits a loop that applies the unary `symbol` to a term, a counted number of times.
fn emit_repeat(terms: &mut TermEmitter<'_>, symbol: Symbol) {
    let done = terms.code.new_label();
    let zero = terms.code.constant_count(0);
    let one_less = terms.code.new_reg();
    terms.code.branch(REPEAT_COUNT, zero, When::Same, done);
    let applied = Dispatcher::new(Continuation::default()).apply(terms, symbol, &[REPEATED_TERM]);
    terms.code.count(one_less, REPEAT_COUNT, -1);
    terms.tail_call(Task::Repeat(symbol), [applied, one_less].into());
    terms.code.place(done);
    terms.code.push(Instr::Return { src: REPEATED_TERM });
}

/// Emits the code that normalises the arguments of a term, and then applies its `symbol` to them.
fn emit_walk(terms: &mut TermEmitter<'_>, symbol: Symbol) {
    /// The function's only parameter.
    const TERM: Reg = 0;
    let plan = terms.plan(symbol);
    let mut args = Vec::new();
    if terms.program.is_literal_type(symbol) {
        if !plan.defined {
            return terms.code.push(Instr::Return { src: TERM });
        }
        args.push(TERM);
    } else if let Some(CollectionPlan { kind, .. }) = &plan.collection {
        let elements = terms.evaluate_elements(kind, TERM);
        args.push(terms.operate(kind, Operation::combine([true]), &[elements]));
    } else {
        for argument in 0..plan.arity {
            let field = terms.load(TERM, argument);
            let active = plan.is_active(argument as usize);
            args.push(if active { terms.evaluate(field) } else { field });
        }
    }
    let application = Application { symbol, args: &args, exit: Exit::Tail };
    Dispatcher::new(Continuation::default()).apply_and_deliver(terms, application);
}
