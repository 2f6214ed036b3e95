//! Turns a jump table over headers into the cheapest native test.
//!
//! Comparisons predict better than an indirect jump and cost less, so they serve while they are few.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value, types};
use cranelift_frontend::FunctionBuilder;

const MOST_COMPARISONS: usize = 5;

/// Jumps to `targets[header]`, where the last target serves all later headers.
pub(super) fn switch(
    builder: &mut FunctionBuilder<'_>,
    header: Value,
    targets: &[Block],
    runs: &[crate::code::HeaderRange],
) {
    let default = targets[targets.len() - 1];
    let header = builder.ins().ireduce(types::I32, header);
    if runs.len() > MOST_COMPARISONS {
        let first = runs.iter().map(|run| run.first as usize).min().unwrap_or(0);
        let index = builder.ins().iadd_imm_s(header, -(first as i64));
        let mut call = |block: Block| builder.func.dfg.block_call(block, &[]);
        let (default, calls): (_, Vec<_>) =
            (call(default), targets[first..].iter().copied().map(call).collect());
        let table = builder.create_jump_table(JumpTableData::new(default, &calls));
        builder.ins().br_table(index, table);
        return;
    }
    for &crate::code::HeaderRange { first: start, len } in runs {
        let within = if len == 1 {
            builder.ins().icmp_imm_u(IntCC::Equal, header, i64::from(start))
        } else {
            let offset = builder.ins().iadd_imm_s(header, -i64::from(start));
            builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, offset, i64::from(len))
        };
        let rest = builder.create_block();
        builder.ins().brif(within, targets[start as usize], &[], rest, &[]);
        builder.switch_to_block(rest);
    }
    builder.ins().jump(default, &[]);
}
