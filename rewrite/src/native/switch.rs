//! Turns a jump table over headers into the cheapest native test.
//!
//! Comparisons predict better than an indirect jump and cost less, so they serve while they are few.
//!
//! Invariant: the last target is the default, and serves all later headers.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{Block, InstBuilder, JumpTableData, Value, types};
use cranelift_frontend::FunctionBuilder;

use crate::code::HeaderRange;

const MOST_COMPARISONS: usize = 5;

/// Jumps to `targets[header]`. `ranges` has the headers that do not go to the default, the likeliest
/// first.
pub(super) fn switch(
    builder: &mut FunctionBuilder<'_>,
    header: Value,
    targets: &[Block],
    ranges: &[HeaderRange],
) {
    let default = targets[targets.len() - 1];
    let header = builder.ins().ireduce(types::I32, header);
    if ranges.len() > MOST_COMPARISONS {
        // The table starts at the first header that needs it. Earlier ones wrap round to the default.
        let first = ranges.iter().map(|range| range.first).min().unwrap_or(0);
        let index = builder.ins().iadd_imm_s(header, -i64::from(first));
        let mut entry = |block: Block| builder.func.dfg.block_call(block, &[]);
        let default = entry(default);
        let entries: Vec<_> = targets[first as usize..].iter().copied().map(entry).collect();
        let table = builder.create_jump_table(JumpTableData::new(default, &entries));
        builder.ins().br_table(index, table);
        return;
    }
    for &HeaderRange { first, len } in ranges {
        let within = if len == 1 {
            builder.ins().icmp_imm_u(IntCC::Equal, header, i64::from(first))
        } else {
            let offset = builder.ins().iadd_imm_s(header, -i64::from(first));
            builder.ins().icmp_imm_u(IntCC::UnsignedLessThan, offset, i64::from(len))
        };
        let rest = builder.create_block();
        builder.ins().brif(within, targets[first as usize], &[], rest, &[]);
        builder.switch_to_block(rest);
    }
    builder.ins().jump(default, &[]);
}
