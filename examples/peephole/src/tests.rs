//! Runs random functions in Cranelift's interpreter, before and after they are optimised.

use std::collections::HashSet;

use cranelift_codegen::data_value::DataValue;
use cranelift_codegen::ir::Opcode;
use cranelift_codegen::settings::{self, Flags};
use cranelift_interpreter::environment::FunctionStore;
use cranelift_interpreter::interpreter::{Interpreter, InterpreterState};
use cranelift_interpreter::step::ControlFlow;
use fastrand::Rng;

use super::*;
use crate::rules::{Buffers, RULES, find_with};

const WIDTHS: [Type; 4] = [types::I8, types::I16, types::I32, types::I64];

/// Mostly the numbers at which arithmetic has its corners.
fn number(rng: &mut Rng, ty: Type) -> i64 {
    let value = match rng.u8(..8) {
        0..4 => rng.i64(-1..=1),
        4 => 1 << rng.u32(..ty.bits()),
        5 => rng.i64(0..=i64::from(ty.bits())),
        6 => (1i64 << (ty.bits() - 1)).wrapping_sub(rng.i64(0..2)),
        _ => rng.i64(..),
    };
    ((value as u64) << (64 - ty.bits()) >> (64 - ty.bits())) as i64
}

/// Operands are recent values, or the operands of those, so that the rules' shapes come up often.
fn operand(rng: &mut Rng, cursor: &mut FuncCursor<'_>, values: &[Value], ty: Type) -> Value {
    let dfg = &cursor.func.dfg;
    let recent = values[values.len() - 1 - rng.usize(..3).min(rng.usize(..3))];
    let below =
        dfg.value_def(recent).inst().and_then(|inst| rng.choice(dfg.inst_args(inst)).copied());
    match (rng.u8(..10), below) {
        (0..3, _) => cursor.ins().iconst(ty, number(rng, ty)),
        (3..5, Some(below)) if dfg.value_type(below) == ty => below,
        (5, _) => values[rng.usize(..3)],
        _ => recent,
    }
}

fn random_function(rng: &mut Rng, ty: Type) -> Function {
    use Opcode::*;
    let opcodes =
        [Iadd, Isub, Imul, Band, Bor, Bxor, Ishl, Ushr, Sshr, Udiv, Urem, Rotl, Ineg, Bnot, Select];
    // Each function has few opcodes, which makes it likelier that they meet.
    let opcodes: Vec<Opcode> = (0..rng.usize(2..5)).filter_map(|_| rng.choice(opcodes)).collect();
    function(&[ty; 3], |cursor, mut values| {
        let mut results = Vec::new();
        for _ in 0..rng.usize(3..16) {
            let [x, y, z] = [(); 3].map(|()| operand(rng, cursor, &values, ty));
            let (inst, dfg) = match opcodes[rng.usize(..opcodes.len())] {
                opcode @ (Ineg | Bnot) => cursor.ins().Unary(opcode, ty, x),
                Select => {
                    let mut test = cursor.ins().icmp(IntCC::all()[rng.usize(..10)], x, y);
                    if rng.bool() {
                        let zero = cursor.ins().iconst(types::I8, 0);
                        test = cursor.ins().icmp(IntCC::all()[rng.usize(..2)], test, zero);
                    }
                    if rng.u8(..8) == 0 {
                        test = x;
                    }
                    cursor.ins().Ternary(Select, ty, test, y, z)
                }
                opcode => cursor.ins().Binary(opcode, ty, x, y),
            };
            values.push(dfg.first_result(inst));
            if rng.u8(..4) == 0 {
                results.extend(values.last());
            }
        }
        results.extend(values.last());
        results
    })
}

/// What a function returns; `None` if it traps.
fn run(function: &Function, arguments: &[DataValue]) -> Option<Vec<DataValue>> {
    let state = InterpreterState::default().with_function_store(FunctionStore::from(function));
    match Interpreter::new(state).call_by_name(&function.name.to_string(), arguments).unwrap() {
        ControlFlow::Return(results) => Some(results.to_vec()),
        ControlFlow::Trap(_) => None,
        other => panic!("{other:?}"),
    }
}

#[test]
fn random_functions_give_the_same_results() {
    let mut rng = Rng::with_seed(1);
    let flags = Flags::new(settings::builder());
    let mut pass = Pass::new();
    let mut matched = HashSet::new();
    let mut removed = 0;
    for case in 0..20_000 {
        let ty = WIDTHS[case % WIDTHS.len()];
        let mut before = random_function(&mut rng, ty);
        let all = instructions(&before);
        let ir = Ir::new(&mut before);
        for &value in all.iter().flat_map(|&inst| ir.cursor.func.dfg.inst_results(inst)) {
            find_with(&ir, Operand::Value(value), &mut Buffers::new(), |found| {
                matched.insert(found.id());
            });
        }
        let mut after = before.clone();
        optimise(&mut after, &mut pass).unwrap_or_else(|error| panic!("{error}\n{before}"));
        cranelift_codegen::verify_function(&after, &flags)
            .unwrap_or_else(|error| panic!("{error}\n{before}\n{after}"));
        removed += all.len().saturating_sub(instructions(&after).len());
        for _ in 0..4 {
            let arguments =
                [(); 3].map(|()| DataValue::from_integer(number(&mut rng, ty).into(), ty).unwrap());
            assert_eq!(
                run(&before, &arguments),
                run(&after, &arguments),
                "{arguments:?}\n{before}\n{after}"
            );
        }
    }
    let unmatched: Vec<_> = RULES.iter().filter(|rule| !matched.contains(rule)).collect();
    assert!(unmatched.is_empty(), "no function tried {unmatched:?}");
    assert!(removed > 100_000, "{removed}");
}

#[test]
fn the_sample_shrinks() {
    let mut function = sample();
    optimise(&mut function, &mut Pass::new()).unwrap();
    let opcodes: Vec<_> = instructions(&function)
        .iter()
        .map(|&inst| function.dfg.insts[inst].opcode().to_string())
        .collect();
    assert_eq!(opcodes.join(" "), "iconst ishl icmp iconst band select return");
}
