//! A peephole optimiser for Cranelift's IR. The rules are in `peephole.rules`, and `ir.rs` shows
//! them a function. `cargo run -p peephole-example` prints one before and after.

mod ir;
#[cfg(test)]
mod tests;
mod rules {
    include!(concat!(env!("OUT_DIR"), "/peephole.rs"));
}

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{AbiParam, Function, Inst, InstBuilder, Type, Value, types};

use crate::ir::{Ir, Operand, count_uses};
use crate::rules::{Error, Head, Pass, Tree};

fn instructions(function: &Function) -> Vec<Inst> {
    function.layout.blocks().flat_map(|block| function.layout.block_insts(block)).collect()
}

/// Brings every value to normal form, and then drops what is no longer needed.
fn optimise(function: &mut Function, pass: &mut Pass<Operand>) -> Result<(), Error> {
    pass.reset();
    let all = instructions(function);
    let mut ir = Ir::new(function);
    for inst in all {
        let &[result] = ir.cursor.func.dfg.inst_results(inst) else { continue };
        let normal = pass.normalise(&mut ir, Operand::Value(result))?;
        if let Some(normal) = normal.value().filter(|&normal| normal != result) {
            let function = &mut *ir.cursor.func;
            function.layout.remove_inst(inst);
            function.dfg.clear_results(inst);
            function.dfg.change_to_alias(result, normal);
        }
    }
    function.dfg.resolve_all_aliases();
    remove_unused(function);
    Ok(())
}

/// Removes the instructions that the rules know, that cannot trap, and whose results nothing uses.
fn remove_unused(function: &mut Function) {
    let mut uses = count_uses(function);
    let all = instructions(function);
    let ir = Ir::new(function);
    for inst in all.into_iter().rev() {
        let dfg = &ir.cursor.func.dfg;
        let &[result] = dfg.inst_results(inst) else { continue };
        let is_known = matches!(ir.head(Operand::Value(result)), Head::Symbol(_));
        if is_known && uses[result] == 0 && !dfg.insts[inst].opcode().can_trap() {
            for argument in dfg.inst_values(inst) {
                uses[argument] -= 1;
            }
            ir.cursor.func.layout.remove_inst(inst);
        }
    }
}

/// A function with one block. `body` gets the parameters, and gives the values to return.
fn function(
    parameters: &[Type],
    body: impl FnOnce(&mut FuncCursor<'_>, Vec<Value>) -> Vec<Value>,
) -> Function {
    let mut function = Function::new();
    function.signature.params.extend(parameters.iter().map(|&ty| AbiParam::new(ty)));
    let block = function.dfg.make_block();
    let values = parameters.iter().map(|&ty| function.dfg.append_block_param(block, ty)).collect();
    let mut cursor = FuncCursor::new(&mut function);
    cursor.insert_block(block);
    let results = body(&mut cursor, values);
    cursor.ins().return_(&results);
    let types = results.iter().map(|&value| AbiParam::new(function.dfg.value_type(value)));
    function.signature.returns = types.collect();
    function
}

/// `if (x * 4 * 2 + y) - y - y == 0 { x } else { y % 16 }`
fn sample() -> Function {
    function(&[types::I32, types::I32], |cursor, parameters| {
        let &[x, y] = &parameters[..] else { unreachable!() };
        let [zero, two, four, sixteen] =
            [0, 2, 4, 16].map(|value| cursor.ins().iconst(types::I32, value));
        let product = cursor.ins().imul(x, four);
        let product = cursor.ins().imul(product, two);
        let sum = cursor.ins().iadd(product, y);
        let difference = cursor.ins().isub(sum, y);
        let difference = cursor.ins().isub(difference, y);
        let test = cursor.ins().icmp(IntCC::Equal, difference, zero);
        let remainder = cursor.ins().urem(y, sixteen);
        vec![cursor.ins().select(test, x, remainder)]
    })
}

fn main() -> Result<(), Error> {
    let mut function = sample();
    println!("{function}");
    optimise(&mut function, &mut Pass::new())?;
    println!("{function}");
    Ok(())
}
