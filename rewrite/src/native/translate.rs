//! Register code to Cranelift's IR, an instruction at a time.
//!
//! A native function takes the allocation pointer, the fuel and its parameters, and returns its
//! value, the allocation pointer and the fuel. The pinned register holds the heap.
//!
//! Invariant: when a function unwinds, its value is a term or 0.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    AbiParam, Block, InstBuilder, MemFlagsData, Signature, StackSlotData, StackSlotKind, Value,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, Variable};
use hashbrown::HashMap;

use super::context::{AGAIN, Field, STACK, helper};
use crate::code::{Function, FunctionId, Instr, NUMBER, Pc, Reg, SiteId, Table, When};
use crate::compile::Program;
use crate::executable::Backend;

const FLAGS: MemFlagsData = MemFlagsData::new().with_notrap();

#[derive(Clone, Copy)]
pub(super) struct Settings {
    pub profile: bool,
    pub greatest_count: u32,
}

fn signature(convention: CallConv, params: usize, returns: usize) -> Signature {
    Signature {
        params: vec![AbiParam::new(I64); params],
        returns: vec![AbiParam::new(I64); returns],
        call_conv: convention,
    }
}

fn native(arity: usize) -> Signature {
    signature(CallConv::Tail, 2 + arity, 3)
}

/// Starts a function, and returns its parameters.
fn begin(backend: &mut Backend, signature: Signature) -> (FunctionBuilder<'_>, Vec<Value>) {
    backend.context.clear();
    backend.context.func.signature = signature;
    let mut builder = FunctionBuilder::new(&mut backend.context.func, &mut backend.builder);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    let params = builder.block_params(entry).to_vec();
    (builder, params)
}

/// A function in the C convention, `(heap, code, args)`, that calls native code.
pub(super) fn trampoline(backend: &mut Backend, arity: u32) {
    let (config, convention) = (backend.isa.frontend_config(), backend.isa.default_call_conv());
    let (mut builder, params) = begin(backend, signature(convention, 3, 1));
    let (heap, saved) = (params[0], builder.ins().get_pinned_reg(I64));
    builder.ins().set_pinned_reg(heap);
    // Not from the address of a Rust local: a sanitiser may keep those off the stack.
    let top = builder.ins().get_stack_pointer(I64);
    let depth = builder.ins().iconst(I64, STACK as i64);
    let limit = builder.ins().isub(top, depth);
    builder.ins().store(FLAGS, limit, heap, 8 * Field::StackLimit as i32);
    let state = [Field::Next, Field::Fuel].map(|field| 8 * field as i32);
    let mut args = state.map(|offset| builder.ins().load(I64, FLAGS, heap, offset)).to_vec();
    args.extend((0..arity as i32).map(|at| builder.ins().uload32(FLAGS, params[2], 4 * at)));
    let callee = builder.import_signature(native(arity as usize));
    let call = builder.ins().call_indirect(callee, params[1], &args);
    let results = builder.inst_results(call).to_vec();
    for (offset, &value) in state.into_iter().zip(&results[1..]) {
        builder.ins().store(FLAGS, value, heap, offset);
    }
    builder.ins().set_pinned_reg(saved);
    builder.ins().return_(&results[..1]);
    builder.seal_all_blocks();
    builder.finalize(config);
}

/// The function `id`; with no settings, its stub.
pub(super) fn function(
    backend: &mut Backend,
    program: &Program,
    id: FunctionId,
    settings: Option<Settings>,
) {
    let (config, convention) = (backend.isa.frontend_config(), backend.isa.default_call_conv());
    let function = &program.functions[id as usize];
    let (mut builder, params) = begin(backend, native(function.arity as usize));
    let count = if settings.is_some() { function.regs.len() } else { function.arity as usize };
    let variables: Vec<Variable> = (0..2 + count).map(|_| builder.declare_var(I64)).collect();
    variables.iter().zip(params).for_each(|(&variable, value)| builder.def_var(variable, value));
    let (next, fuel, regs) = (variables[0], variables[1], variables[2..].to_vec());
    let mut translator = Translator {
        builder,
        program,
        function,
        id,
        convention,
        next,
        fuel,
        regs,
        blocks: HashMap::new(),
        exits: Vec::new(),
    };
    match settings {
        Some(settings) => translator.body(settings),
        None => translator.unwind(function.entry, None),
    }
    translator.builder.seal_all_blocks();
    translator.builder.finalize(config);
}

struct Translator<'a> {
    builder: FunctionBuilder<'a>,
    program: &'a Program,
    function: &'a Function,
    id: FunctionId,
    convention: CallConv,
    next: Variable,
    fuel: Variable,
    regs: Vec<Variable>,
    blocks: HashMap<Pc, Block>,
    /// The cold blocks that unwind: each with its site, and the value on its way there.
    exits: Vec<(Block, SiteId, Option<Value>)>,
}

impl Translator<'_> {
    fn constant(&mut self, value: impl TryInto<i64>) -> Value {
        self.builder.ins().iconst(I64, value.try_into().unwrap_or(-1))
    }

    fn get(&mut self, reg: Reg) -> Value {
        match self.function.is_constant.get(reg as usize) {
            Some(true) => self.constant(self.function.regs[reg as usize]),
            _ => self.builder.use_var(self.regs[reg as usize]),
        }
    }

    fn set(&mut self, reg: Reg, value: Value) {
        self.builder.def_var(self.regs[reg as usize], value);
    }

    fn field(&mut self, field: Field) -> Value {
        let heap = self.builder.ins().get_pinned_reg(I64);
        self.builder.ins().load(I64, FLAGS, heap, 8 * field as i32)
    }

    fn set_field(&mut self, field: Field, value: Value) {
        let heap = self.builder.ins().get_pinned_reg(I64);
        self.builder.ins().store(FLAGS, value, heap, 8 * field as i32);
    }

    fn element(&mut self, array: Value, index: Value) -> Value {
        let offset = self.builder.ins().ishl_imm_u(index, 2);
        self.builder.ins().iadd(array, offset)
    }

    fn address(&mut self, term: Value) -> Value {
        let heap = self.builder.ins().get_pinned_reg(I64);
        self.element(heap, term)
    }

    fn load(&mut self, term: Reg, field: u32) -> Value {
        let term = self.get(term);
        let address = self.address(term);
        self.builder.ins().uload32(FLAGS, address, 4 * field as i32)
    }

    fn store_words(&mut self, address: Value, from: i32, regs: &[Reg]) {
        for (at, &reg) in (from..).zip(regs) {
            let value = self.get(reg);
            self.builder.ins().istore32(FLAGS, value, address, 4 * at);
        }
    }

    fn add(&mut self, variable: Variable, amount: i64) {
        let old = self.builder.use_var(variable);
        let new = self.builder.ins().iadd_imm_s(old, amount);
        self.builder.def_var(variable, new);
    }

    fn block(&mut self, pc: Pc) -> Block {
        *self.blocks.entry(pc).or_insert_with(|| self.builder.create_block())
    }

    fn branch(&mut self, condition: Value, to: Block) {
        let rest = self.builder.create_block();
        self.builder.ins().brif(condition, to, &[], rest, &[]);
        self.builder.switch_to_block(rest);
    }

    /// A block that unwinds at `site`.
    fn exit(&mut self, site: SiteId, value: Option<Value>) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        self.exits.push((block, site, value));
        block
    }

    /// Writes the frame for `site` and returns. Without a value from a callee, unwinding starts here.
    fn unwind(&mut self, site: SiteId, value: Option<Value>) {
        let live = &self.program.sites[site].live;
        let frames = self.field(Field::Frames);
        let frame = self.builder.ins().iadd_imm_s(frames, -4 * (live.len() as i64 + 1));
        self.store_words(frame, 0, live);
        let word = self.constant(NUMBER | site);
        self.builder.ins().istore32(FLAGS, word, frame, 4 * live.len() as i32);
        self.set_field(Field::Frames, frame);
        let value = value.unwrap_or_else(|| {
            let zero = self.constant(0);
            self.set_field(Field::Limit, zero);
            zero
        });
        self.leave(value);
    }

    fn leave(&mut self, value: Value) {
        let results = [value, self.builder.use_var(self.next), self.builder.use_var(self.fuel)];
        self.builder.ins().return_(&results);
    }

    fn unwind_if_full(&mut self, exit: Block) {
        let (next, limit) = (self.builder.use_var(self.next), self.field(Field::Limit));
        let full = self.builder.ins().icmp(IntCC::UnsignedGreaterThan, next, limit);
        self.branch(full, exit);
    }

    fn body(&mut self, settings: Settings) {
        let code = &self.function.code;
        let calls = code.iter().any(|instr| matches!(instr, Instr::Call { .. }));
        // A leaf looks at no limit: its caller does, and the slack covers what it allocates.
        let top = self.builder.create_block();
        let exit = (calls
            || code
                .iter()
                .any(|instr| matches!(instr, Instr::TailCall { .. } | Instr::Select { .. })))
        .then(|| self.exit(self.function.entry, None));
        if let Some(exit) = exit.filter(|_| calls) {
            let (pointer, limit) =
                (self.builder.ins().get_stack_pointer(I64), self.field(Field::StackLimit));
            let deep = self.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, limit);
            self.branch(deep, exit);
        }
        self.builder.ins().jump(top, &[]);
        self.builder.switch_to_block(top);
        if let Some(exit) = exit {
            let fuel = self.builder.use_var(self.fuel);
            let spent = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, fuel, 0);
            self.branch(spent, exit);
            if self.allocates_before_calling() {
                self.unwind_if_full(exit);
            }
        }
        let mut open = true;
        for (pc, instr) in (0..).zip(code) {
            if let Some(&block) = self.blocks.get(&pc) {
                if open {
                    self.builder.ins().jump(block, &[]);
                }
                self.builder.switch_to_block(block);
            }
            self.instruction(instr, top, settings);
            open = instr.falls_through();
        }
        for (block, site, value) in std::mem::take(&mut self.exits) {
            self.builder.switch_to_block(block);
            self.unwind(site, value);
        }
    }

    /// Whether some path allocates and then passes control on, so that no caller looks in between.
    fn allocates_before_calling(&self) -> bool {
        let code = &self.function.code;
        let mut calls_later = vec![false; code.len() + 1];
        (0..code.len()).rev().any(|at| {
            let instr = &code[at];
            calls_later[at] =
                matches!(instr, Instr::Call { .. } | Instr::TailCall { .. } | Instr::Select { .. })
                    || instr.falls_through() && calls_later[at + 1]
                    || instr.targets().iter().any(|&to| calls_later[to as usize]);
            calls_later[at] && instr.allocates() > 0
        })
    }

    fn look_up(&mut self, table: &Table, args: &[Reg]) -> Value {
        let read = |this: &mut Self, array: &[u32], index: Value| {
            let array = this.constant(array.as_ptr() as usize);
            let address = this.element(array, index);
            this.builder.ins().uload32(FLAGS, address, 0)
        };
        let mut sum = self.constant(0);
        for column in &table.columns {
            let (header, last) =
                (self.load(args[column.argument], 0), self.constant(column.offsets.len() - 1));
            let index = self.builder.ins().umin(header, last);
            let offset = read(self, &column.offsets, index);
            sum = self.builder.ins().iadd(sum, offset);
        }
        if table.cells.is_empty() { sum } else { read(self, &table.cells, sum) }
    }

    fn build(&mut self, dst: Reg, header: Value, args: &[Reg]) {
        let term = self.builder.use_var(self.next);
        let address = self.address(term);
        self.builder.ins().istore32(FLAGS, header, address, 0);
        self.store_words(address, 1, args);
        self.add(self.next, 1 + args.len() as i64);
        self.set(dst, term);
    }

    fn arguments(&mut self, args: &[Reg]) -> Vec<Value> {
        let state = [self.builder.use_var(self.next), self.builder.use_var(self.fuel)];
        state.into_iter().chain(args.iter().map(|&arg| self.get(arg))).collect()
    }

    fn code_of(&mut self, function: FunctionId) -> Value {
        let slot = self
            .constant(self.program.functions[function as usize].native.address.as_ptr() as usize);
        self.builder.ins().load(I64, FLAGS, slot, 0)
    }

    fn tail_call(&mut self, code: Value, args: &[Reg]) {
        let (signature, args) =
            (self.builder.import_signature(native(args.len())), self.arguments(args));
        self.builder.ins().return_call_indirect(signature, code, &args);
    }

    /// Has `instr` done in Rust, and unwinds at `site` if that cannot be.
    fn help(&mut self, instr: &Instr, args: &[Reg], site: SiteId) -> Value {
        let slot = self.builder.create_sized_stack_slot(StackSlotData::new(
            StackSlotKind::ExplicitSlot,
            4 * args.len() as u32 + 4,
            2,
        ));
        let operands = self.builder.ins().stack_addr(I64, slot, 0);
        self.store_words(operands, 0, args);
        let next = self.builder.use_var(self.next);
        self.set_field(Field::Next, next);
        let (code, signature) = (
            self.constant(helper as *const () as usize),
            self.builder.import_signature(signature(self.convention, 3, 1)),
        );
        let params = [
            self.builder.ins().get_pinned_reg(I64),
            self.constant(instr as *const Instr as usize),
            operands,
        ];
        let call = self.builder.ins().call_indirect(signature, code, &params);
        let (result, next) = (self.builder.inst_results(call)[0], self.field(Field::Next));
        self.builder.def_var(self.next, next);
        let (again, exit) = (
            self.builder.ins().icmp_imm_s(IntCC::Equal, result, AGAIN as i64),
            self.exit(site, None),
        );
        self.branch(again, exit);
        result
    }

    fn instruction(&mut self, instr: &Instr, top: Block, settings: Settings) {
        match *instr {
            Instr::Move { dst, src } => {
                let value = self.get(src);
                self.set(dst, value);
            }
            Instr::Load { dst, src, field } => {
                let value = self.load(src, field);
                self.set(dst, value);
            }
            Instr::Build { dst, header, ref args } => {
                let header = self.constant(header);
                self.build(dst, header, args);
            }
            Instr::BuildByTable { dst, ref table, ref args } => {
                let header = self.look_up(table, args);
                self.build(dst, header, args);
            }
            Instr::BuildAfterStep { dst, ref args } => {
                let header = self.get(dst);
                self.build(dst, header, args);
            }
            Instr::Fill { cell, field, src } => {
                let (cell, field) = (self.get(cell), self.get(field));
                let field = self.builder.ins().iadd_imm_s(field, -i64::from(NUMBER));
                let place = self.builder.ins().iadd(cell, field);
                let address = self.address(place);
                self.store_words(address, 0, &[src]);
            }
            Instr::Count { dst, src, by, site } => {
                let count = self.get(src);
                if by > 0 {
                    let low = self.builder.ins().ireduce(cranelift_codegen::ir::types::I32, count);
                    let greatest = i64::from(settings.greatest_count);
                    let (over, exit) = (
                        self.builder.ins().icmp_imm_u(
                            IntCC::UnsignedGreaterThanOrEqual,
                            low,
                            greatest,
                        ),
                        self.exit(site, None),
                    );
                    self.branch(over, exit);
                }
                let count = self.builder.ins().iadd_imm_s(count, i64::from(by));
                self.set(dst, count);
            }
            Instr::Jump { to } => {
                let to = self.block(to);
                self.builder.ins().jump(to, &[]);
            }
            Instr::Branch { a, b, when, to } => {
                let (a, b, to) = (self.get(a), self.get(b), self.block(to));
                let taken = self.builder.ins().icmp(
                    if when == When::Same { IntCC::Equal } else { IntCC::NotEqual },
                    a,
                    b,
                );
                self.branch(taken, to);
            }
            Instr::BranchIfHeadersDiffer { a, b, to } => {
                let (a, b, to) = (self.load(a, 0), self.load(b, 0), self.block(to));
                let taken = self.builder.ins().icmp(IntCC::NotEqual, a, b);
                self.branch(taken, to);
            }
            Instr::Switch { src, ref cases } => {
                let (header, targets): (_, Vec<_>) =
                    (self.load(src, 0), cases.targets.iter().map(|&to| self.block(to)).collect());
                super::switch::switch(&mut self.builder, header, &targets, &cases.ranges());
            }
            Instr::Lookup { dst, ref results, ref args, miss } => {
                let (result, miss) = (self.look_up(&results.table, args), self.block(miss));
                let missed = self.builder.ins().icmp_imm_u(IntCC::Equal, result, 0);
                self.builder.set_cold_block(miss);
                self.branch(missed, miss);
                let (steps, fuel) =
                    (self.builder.ins().ushr_imm_u(result, 24), self.builder.use_var(self.fuel));
                let fuel = self.builder.ins().isub(fuel, steps);
                self.builder.def_var(self.fuel, fuel);
                let term = self.builder.ins().band_imm_u(result, 0xff_ffff);
                self.set(dst, term);
            }
            Instr::Fire { counter, steps } => {
                self.add(self.fuel, -i64::from(steps));
                if settings.profile {
                    let (counts, offset) = (self.field(Field::Counts), 8 * counter as i32);
                    let count = self.builder.ins().load(I64, FLAGS, counts, offset);
                    let count = self.builder.ins().iadd_imm_u(count, 1);
                    self.builder.ins().store(FLAGS, count, counts, offset);
                }
            }
            Instr::Serve { dst, ref args, site, .. } => {
                let value = self.help(instr, args, site);
                self.set(dst, value);
            }
            Instr::Ask { .. } | Instr::Compile => {
                unreachable!("functions that ask the driver are left to the interpreter")
            }
            Instr::Call { dst, function, ref args, site } => {
                let (code, signature, args) = (
                    self.code_of(function),
                    self.builder.import_signature(native(args.len())),
                    self.arguments(args),
                );
                let call = self.builder.ins().call_indirect(signature, code, &args);
                let results = self.builder.inst_results(call).to_vec();
                self.builder.def_var(self.next, results[1]);
                self.builder.def_var(self.fuel, results[2]);
                let exit = self.exit(site, Some(results[0]));
                self.unwind_if_full(exit);
                self.set(dst, results[0]);
            }
            Instr::TailCall { function, ref args } if function == self.id => {
                let values: Vec<_> = args.iter().map(|&arg| self.get(arg)).collect();
                (0..).zip(values).for_each(|(param, value)| self.set(param, value));
                self.builder.ins().jump(top, &[]);
            }
            Instr::TailCall { function, ref args } => {
                let code = self.code_of(function);
                self.tail_call(code, args);
            }
            Instr::Select { ref args, site, .. } => {
                let code = self.help(instr, args, site);
                self.tail_call(code, args);
            }
            Instr::Return { src } => {
                let value = self.get(src);
                self.leave(value);
            }
        }
    }
}
