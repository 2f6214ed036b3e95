//! Turns a jump table over headers into the cheapest native test.
//!
//! Comparisons predict better than an indirect jump and cost less, so they serve while they are few.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value, types};
use cranelift_frontend::FunctionBuilder;

const MOST_COMPARISONS: usize = 5;

/// Jumps to `targets[header]`, where the last target serves all later headers.
pub(super) fn switch(builder: &mut FunctionBuilder<'_>, header: Value, targets: &[Block]) {
    let default = targets[targets.len() - 1];
    let mut start = 0;
    let runs = targets.chunk_by(|a, b| a == b).map(|run| {
        start += run.len();
        (start - run.len(), run.len(), run[0])
    });
    let mut runs: Vec<_> = runs.filter(|run| run.2 != default).collect();
    let header = builder.ins().ireduce(types::I32, header);
    if runs.len() > MOST_COMPARISONS {
        let first = runs[0].0;
        let index = builder.ins().iadd_imm_s(header, -(first as i64));
        let mut call = |block: Block| builder.func.dfg.block_call(block, &[]);
        let (default, calls): (_, Vec<_>) = (call(default), targets[first..].iter().copied().map(call).collect());
        let table = builder.create_jump_table(JumpTableData::new(default, &calls));
        builder.ins().br_table(index, table);
        return;
    }
    // Of a list or a numeral, the case with more states or a later header is usually the frequent one.
    runs.sort_by_key(|run| std::cmp::Reverse((run.1, run.0)));
    for (start, len, target) in runs {
        let within = if len == 1 {
            builder.ins().icmp_imm_u(IntCC::Equal, header, start as i64)
        } else {
            let offset = builder.ins().iadd_imm_s(header, -(start as i64));
            builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, offset, len as i64)
        };
        let rest = builder.create_block();
        builder.ins().brif(within, target, &[], rest, &[]);
        builder.switch_to_block(rest);
    }
    builder.ins().jump(default, &[]);
}
