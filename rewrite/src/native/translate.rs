//! Translates register code to Cranelift's IR, an instruction at a time.
//!
//! Invariant: when a function unwinds, its value is a term or `NO_TERM`, as the collector will take
//! it for a root.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, StackSlotData, StackSlotKind, Value};
use hashbrown::HashMap;
use sapwood_syntax::ast::Type;

use super::context::{FLAGS, Field, UNWIND, collect, helper, select};
use super::convention::{native_signature, word_offset};
use super::formula::FormulaWriter;
use super::ir::IrWriter;
use super::switch::switch;
use crate::code::brace::{Brace, Scalar};
use crate::code::{
    Cases, ConstantResults, FunctionId, Instr, NO_TERM, NUMBER, NumberMap, Pc, Reg, Service,
    SiteId, WORD_BYTES, When,
};
use crate::compile::Program;
use crate::executable::{Backend, MachineCode};

/// The options that native code has built in.
#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub profile: bool,
    pub greatest_count: u32,
}

/// Makes the native code of the function `id`.
pub(super) fn function(
    backend: &mut Backend,
    program: &Program,
    id: FunctionId,
    settings: Settings,
) -> Option<MachineCode> {
    let function = &program.functions[id as usize];
    let call_conv = backend.isa.default_call_conv();
    backend.define(native_signature(function.arity as usize), |builder, params| {
        let ir = IrWriter::new(builder, params, function, function.regs.len(), call_conv);
        let mut translator = Translator {
            top: ir.builder.create_block(),
            ir,
            program,
            id,
            settings,
            has_detoured: function.has_detoured,
            blocks: HashMap::new(),
            exits: Vec::new(),
        };
        translator.prologue(&function.code, function.entry);
        translator.body(&function.code);
        translator.write_exits();
    })
}

/// Makes the stub of the function `id`, which unwinds at once so that the interpreter enters it.
pub(super) fn stub(
    backend: &mut Backend,
    program: &Program,
    id: FunctionId,
) -> Option<MachineCode> {
    let function = &program.functions[id as usize];
    let arity = function.arity as usize;
    let call_conv = backend.isa.default_call_conv();
    backend.define(native_signature(arity), |builder, params| {
        let mut ir = IrWriter::new(builder, params, function, arity, call_conv);
        ir.unwind(function.entry, &program.sites[function.entry].live, None);
    })
}

/// A cold block that unwinds, and is written after the body.
struct UnwindExit {
    block: Block,
    site: SiteId,
    /// The value from a callee that is on its way to the top frame.
    value: Option<Value>,
}

/// What a `Compute` and a `Guard` have in common.
struct BraceUse<'i> {
    brace: &'i Brace,
    args: &'i [Reg],
    site: SiteId,
    /// Where the value goes, unless the brace is a guard.
    dst: Option<Reg>,
    failure: Pc,
}

struct Translator<'w, 'b> {
    ir: IrWriter<'w, 'b>,
    program: &'w Program,
    id: FunctionId,
    settings: Settings,
    /// Whether braces must handle every case here. Until then they leave the rare ones to the
    /// interpreter, which spares most functions any call of Rust.
    has_detoured: bool,
    /// Where a tail call of the function itself goes.
    top: Block,
    /// The block for each instruction that a jump so far goes to.
    blocks: HashMap<Pc, Block>,
    exits: Vec<UnwindExit>,
}

impl Translator<'_, '_> {
    /// Looks at the limits that the function can reach, and unwinds at `entry` if one is passed.
    fn prologue(&mut self, code: &[Instr], entry: SiteId) {
        // A leaf looks at no limit: its caller does, and the slack covers what it allocates.
        if !code.iter().any(enters_function) {
            return self.start_top();
        }
        let exit = self.exit(entry, None);
        // Tail calls do not deepen the stack, so this test lies outside the function's own loop.
        if code.iter().any(|instr| matches!(instr, Instr::Call { .. })) {
            let pointer = self.ir.builder.ins().get_stack_pointer(I64);
            let limit = self.ir.field(Field::StackLimit);
            let too_deep = self.ir.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
            self.ir.branch(too_deep, exit);
        }
        self.start_top();
        self.unwind_if_spent(exit);
        if allocates_before_calling(code, self.has_detoured) {
            self.unwind_if_full(exit);
        }
    }

    fn start_top(&mut self) {
        self.ir.builder.ins().jump(self.top, &[]);
        self.ir.builder.switch_to_block(self.top);
    }

    fn body(&mut self, code: &[Instr]) {
        for instr in code {
            if let Instr::Repeat { to, .. } = *instr {
                self.block(to);
            }
        }
        let mut falls_through = true;
        for (pc, instr) in (0..).zip(code) {
            // All other jumps go forwards, so those to this instruction have been seen.
            if let Some(&block) = self.blocks.get(&pc) {
                if falls_through {
                    self.ir.builder.ins().jump(block, &[]);
                }
                self.ir.builder.switch_to_block(block);
            }
            self.instruction(instr);
            falls_through = instr.falls_through();
        }
    }

    fn write_exits(mut self) {
        for UnwindExit { block, site, value } in self.exits {
            self.ir.builder.switch_to_block(block);
            self.ir.unwind(site, &self.program.sites[site].live, value);
        }
    }

    fn instruction(&mut self, instr: &Instr) {
        match *instr {
            Instr::Move { dst, src } => {
                let value = self.ir.get(src);
                self.ir.set(dst, value);
            }
            Instr::Load { dst, src, field } => {
                let value = self.ir.load(src, field);
                self.ir.set(dst, value);
            }
            Instr::Build { dst, header, ref args } => {
                let header = self.ir.constant(header);
                self.ir.build(dst, header, args);
            }
            Instr::BuildByTable { dst, ref table, ref args } => {
                let header = self.ir.look_up(table, args);
                self.ir.build(dst, header, args);
            }
            Instr::BuildAfterStep { dst, ref args } => {
                let header = self.ir.get(dst);
                self.ir.build(dst, header, args);
            }
            Instr::Fill { cell, field, src } => self.fill(cell, field, src),
            Instr::Count { dst, src, by, site } => self.count(dst, src, by, site),
            Instr::Jump { to } => {
                let to = self.block(to);
                self.ir.builder.ins().jump(to, &[]);
            }
            Instr::Branch { a, b, when, to } => {
                let a = self.ir.get(a);
                let b = self.ir.get(b);
                self.branch(a, b, when, to);
            }
            Instr::BranchIfHeadersDiffer { a, b, to } => {
                let a = self.ir.header(a);
                let b = self.ir.header(b);
                self.branch(a, b, When::Different, to);
            }
            Instr::Switch { src, ref cases } => self.switch(src, cases),
            Instr::SwitchSmall { src, ref targets } => self.switch_small(src, targets),
            Instr::Compute { dst, undefined, site, ref brace, ref args } => {
                self.brace(
                    instr,
                    BraceUse { brace, args, site, dst: Some(dst), failure: undefined },
                );
            }
            Instr::Guard { otherwise, site, ref brace, ref args } => {
                self.brace(instr, BraceUse { brace, args, site, dst: None, failure: otherwise });
            }
            Instr::Attempt { counter } => self.attempt(counter),
            Instr::Repeat { to, counter, site } => {
                let exit = self.exit(site, None);
                self.unwind_if_spent(exit);
                self.unwind_if_full(exit);
                self.attempt(counter);
                let to = self.block(to);
                self.ir.builder.ins().jump(to, &[]);
            }
            Instr::Lookup { dst, ref results, ref args, miss } => {
                self.look_up(dst, results, args, miss);
            }
            Instr::Fire { counter, steps } => self.fire(counter, steps),
            Instr::Serve { dst, ref args, site, .. } | Instr::Ask { dst, ref args, site, .. } => {
                let value = self.call_helper(instr, args, site);
                self.ir.set(dst, value);
            }
            Instr::Call { dst, function, ref args, site } => self.call(dst, function, args, site),
            Instr::TailCall { function, ref args } => self.tail_call(function, args),
            Instr::Select { ref args, site, .. } => {
                let code = self.call_helper(instr, args, site);
                self.ir.tail_call(code, args);
            }
            Instr::Return { src } => {
                let value = self.ir.get(src);
                self.ir.return_value(value);
            }
            Instr::Compile => unreachable!("only a function that has code is translated"),
        }
    }

    /// The block that starts at `pc`.
    fn block(&mut self, pc: Pc) -> Block {
        *self.blocks.entry(pc).or_insert_with(|| self.ir.builder.create_block())
    }

    /// A block that unwinds at `site`.
    fn exit(&mut self, site: SiteId, value: Option<Value>) -> Block {
        let block = self.ir.cold_block();
        self.exits.push(UnwindExit { block, site, value });
        block
    }

    /// Goes to `exit` if the fuel has run out.
    fn unwind_if_spent(&mut self, exit: Block) {
        let fuel = self.ir.builder.use_var(self.ir.fuel);
        let spent = self.ir.builder.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0);
        self.ir.branch(spent, exit);
    }

    fn attempt(&mut self, counter: u32) {
        self.fire(counter, 1);
        let attempts = self.ir.field(Field::Attempts);
        let attempts = self.ir.builder.ins().iadd_imm_u(attempts, 1);
        self.ir.set_field(Field::Attempts, attempts);
    }

    /// Goes to `exit` if the nursery is full, or if a callee has begun to unwind.
    fn unwind_if_full(&mut self, exit: Block) {
        let next = self.ir.builder.use_var(self.ir.next);
        let limit = self.ir.field(Field::Limit);
        let full = self.ir.builder.ins().icmp(IntCC::UnsignedGreaterThan, next, limit);
        self.ir.branch(full, exit);
    }

    fn fill(&mut self, cell: Reg, field: Reg, src: Reg) {
        let cell = self.ir.get(cell);
        let field = self.ir.get(field);
        let field = self.ir.builder.ins().iadd_imm_s(field, -i64::from(NUMBER));
        let place = self.ir.builder.ins().iadd(cell, field);
        let address = self.ir.address(place);
        self.ir.store_words(address, 0, &[src]);
    }

    fn count(&mut self, dst: Reg, src: Reg, by: i32, site: SiteId) {
        let count = self.ir.get(src);
        if by > 0 {
            // A count that grows too great is left to the interpreter, which ends the run.
            let word = self.ir.builder.ins().ireduce(I32, count);
            let greatest = i64::from(self.settings.greatest_count);
            let at_limit =
                self.ir.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThanOrEqual, word, greatest);
            let exit = self.exit(site, None);
            self.ir.branch(at_limit, exit);
        }
        let sum = self.ir.builder.ins().iadd_imm_s(count, i64::from(by));
        self.ir.set(dst, sum);
    }

    fn branch(&mut self, a: Value, b: Value, when: When, to: Pc) {
        let to = self.block(to);
        let condition = match when {
            When::Same => IntCC::Equal,
            When::Different => IntCC::NotEqual,
        };
        let taken = self.ir.builder.ins().icmp(condition, a, b);
        self.ir.branch(taken, to);
    }

    fn switch(&mut self, src: Reg, cases: &Cases) {
        let header = self.ir.header(src);
        let targets: Vec<Block> = cases.targets.iter().map(|&to| self.block(to)).collect();
        switch(self.ir.builder, header, &targets, &cases.ranges());
    }

    fn switch_small(&mut self, src: Reg, targets: &NumberMap) {
        let term = self.ir.get(src);
        let is_small = self.ir.is_small(term);
        let blocks: Vec<Block> = targets.values.iter().map(|&to| self.block(to)).collect();
        if let [only] = blocks[..] {
            return self.ir.branch(is_small, only);
        }
        let on_heap = self.ir.builder.create_block();
        self.ir.branch_unless(is_small, on_heap);
        self.ir.switch_on_number(term, targets, &blocks);
        self.ir.builder.switch_to_block(on_heap);
    }

    /// Tries each formula of a brace in turn, and then the general evaluator.
    fn brace(&mut self, instr: &Instr, BraceUse { brace, args, site, dst, failure }: BraceUse<'_>) {
        let failure = self.block(failure);
        let done = self.ir.builder.create_block();
        let is_left_to_interpreter = !self.has_detoured && !brace.formulas.is_empty();
        let give_up =
            if is_left_to_interpreter { self.exit(site, None) } else { self.ir.cold_block() };
        match &self.program.shapes.literals {
            Some(headers) if !brace.formulas.is_empty() => {
                let takes_wide = self.has_detoured;
                let mut writer =
                    FormulaWriter { ir: &mut self.ir, brace, headers, takes_wide, give_up };
                let mut formulas = brace.formulas.iter().peekable();
                while let Some(formula) = formulas.next() {
                    let next = formulas.peek().map(|_| writer.ir.builder.create_block());
                    let outcome = writer.run(formula, args, next.unwrap_or(give_up));
                    if let Some(dst) = dst {
                        let term = writer.term(outcome);
                        writer.ir.set(dst, term);
                        writer.ir.builder.ins().jump(done, &[]);
                    } else {
                        writer.ir.builder.ins().brif(outcome.truth(), done, &[], failure, &[]);
                    }
                    if let Some(next) = next {
                        writer.ir.builder.switch_to_block(next);
                    }
                }
            }
            _ => drop(self.ir.builder.ins().jump(give_up, &[])),
        }
        if !is_left_to_interpreter {
            self.ir.builder.switch_to_block(give_up);
            let term = self.call_helper(instr, args, site);
            let (relation, known) = match dst {
                Some(_) => (IntCC::NotEqual, NO_TERM),
                None => (IntCC::Equal, brace.true_term),
            };
            if let Some(dst) = dst {
                self.ir.set(dst, term);
            }
            let goes_on = self.ir.builder.ins().icmp_imm_u(relation, term, i64::from(known));
            self.ir.builder.ins().brif(goes_on, done, &[], failure, &[]);
        }
        self.ir.builder.switch_to_block(done);
    }

    fn look_up(&mut self, dst: Reg, results: &ConstantResults, args: &[Reg], miss: Pc) {
        let cell = self.ir.look_up(&results.table, args);
        let miss = self.block(miss);
        let ir = &mut self.ir;
        let missed =
            ir.builder.ins().icmp_imm_u(IntCC::Equal, cell, i64::from(ConstantResults::MISS));
        ir.builder.set_cold_block(miss);
        ir.branch(missed, miss);
        // There are no look-ups under profiling, so no firing needs to be counted.
        let steps = ir.builder.ins().ushr_imm_u(cell, i64::from(ConstantResults::TERM_BITS));
        let fuel = ir.builder.use_var(ir.fuel);
        let fuel = ir.builder.ins().isub(fuel, steps);
        ir.builder.def_var(ir.fuel, fuel);
        let term = ir.builder.ins().band_imm_u(cell, i64::from(ConstantResults::TERM_MASK));
        ir.set(dst, term);
    }

    fn fire(&mut self, counter: u32, steps: u32) {
        self.ir.add(self.ir.fuel, -i64::from(steps));
        if self.settings.profile {
            let counts = self.ir.field(Field::Counts);
            let offset = counter as i32 * size_of::<u64>() as i32;
            let count = self.ir.builder.ins().load(I64, FLAGS, counts, offset);
            let count = self.ir.builder.ins().iadd_imm_u(count, 1);
            self.ir.builder.ins().store(FLAGS, count, counts, offset);
        }
    }

    fn call(&mut self, dst: Reg, callee: FunctionId, args: &[Reg], site: SiteId) {
        let code = self.ir.code_of(&self.program.functions[callee as usize]);
        let value = self.ir.call(code, args);
        // One test serves both a full nursery and a callee that has unwound.
        let exit = self.exit(site, Some(value));
        self.unwind_if_full(exit);
        self.ir.set(dst, value);
    }

    fn tail_call(&mut self, callee: FunctionId, args: &[Reg]) {
        if callee != self.id {
            let code = self.ir.code_of(&self.program.functions[callee as usize]);
            return self.ir.tail_call(code, args);
        }
        // The arguments may be parameters themselves, so all are read before any is set.
        let values: Vec<Value> = args.iter().map(|&arg| self.ir.get(arg)).collect();
        for (parameter, value) in (0..).zip(values) {
            self.ir.set(parameter, value);
        }
        self.ir.builder.ins().jump(self.top, &[]);
    }

    /// Has `instr` done in Rust, and unwinds at `site` if that cannot be.
    fn call_helper(&mut self, instr: &Instr, args: &[Reg], site: SiteId) -> Value {
        let ir = &mut self.ir;
        // The operands go through the stack. One more word keeps their slot from being empty.
        let size = word_offset(args.len() + 1) as u32;
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, size, WORD_BYTES.ilog2() as u8);
        let slot = ir.builder.create_sized_stack_slot(slot);
        let operands = ir.builder.ins().stack_addr(I64, slot, 0);
        ir.store_words(operands, 0, args);
        let params = [ir.pointer(instr), operands, ir.constant(args.len() as u32)];
        let helper = match instr {
            Instr::Select { .. } => select as *const (),
            Instr::Serve { service, .. } if matches!(**service, Service::Collect(..)) => {
                collect as *const ()
            }
            _ => helper as *const (),
        };
        let result = ir.call_rust(helper, &params);

        let must_unwind = ir.builder.ins().icmp_imm_s(IntCC::Equal, result, UNWIND as i64);
        let exit = self.exit(site, None);
        self.ir.branch(must_unwind, exit);
        result
    }
}

/// Whether `instr` passes control to the start of some function.
fn enters_function(instr: &Instr) -> bool {
    matches!(instr, Instr::Call { .. } | Instr::TailCall { .. } | Instr::Select { .. })
}

/// Whether some path allocates and then passes control on, so that no caller looks at the limit
/// in between.
fn allocates_before_calling(code: &[Instr], has_detoured: bool) -> bool {
    let allocates = |instr: &Instr| match instr {
        Instr::Compute { brace, .. } if !has_detoured => {
            brace.formulas.iter().any(|formula| formula.result_type == Scalar::Literal(Type::Float))
        }
        _ => instr.allocates() > 0,
    };
    // This tells whether a call can be reached from each instruction.
    let mut reaches_call = vec![false; code.len() + 1];
    for (at, instr) in code.iter().enumerate().rev() {
        reaches_call[at] = enters_function(instr)
            || (instr.falls_through() && reaches_call[at + 1])
            || instr.targets().iter().any(|&to| reaches_call[to as usize]);
        if reaches_call[at] && allocates(instr) {
            return true;
        }
    }
    false
}
