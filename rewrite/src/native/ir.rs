//! Writes Cranelift's IR for the parts of the machine: registers, terms, tables, calls and frames.
//!
//! Invariant: a register's value is its 32-bit word, extended with zeros to 64 bits.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::{FunctionBuilder, Switch, Variable};

use super::context::{FLAGS, Field};
use super::convention::{Returned, c_signature, native_signature, word_offset};
use crate::code::{Column, Function, NO_TERM, NUMBER, NumberMap, Reg, SiteId, Table, WORD_BYTES};

/// A map of numbers with more keys than this becomes jumps, and not conditional moves.
const MOST_SELECTS: usize = 4;

/// One native function that is being written.
pub(super) struct IrWriter<'w, 'b> {
    pub builder: &'w mut FunctionBuilder<'b>,
    function: &'w Function,
    /// How Rust's functions are called.
    call_conv: CallConv,
    /// The allocation pointer, as a place on the heap.
    pub next: Variable,
    pub fuel: Variable,
    regs: Vec<Variable>,
}

impl<'w, 'b> IrWriter<'w, 'b> {
    /// Declares the first `regs` registers of `function`, and sets those that come in `params`.
    pub fn new(
        builder: &'w mut FunctionBuilder<'b>,
        params: &[Value],
        function: &'w Function,
        regs: usize,
        call_conv: CallConv,
    ) -> Self {
        let next = builder.declare_var(I64);
        let fuel = builder.declare_var(I64);
        let regs: Vec<Variable> = (0..regs).map(|_| builder.declare_var(I64)).collect();
        for (&variable, &value) in [next, fuel].iter().chain(&regs).zip(params) {
            builder.def_var(variable, value);
        }
        IrWriter { builder, function, call_conv, next, fuel, regs }
    }

    pub fn constant(&mut self, word: u32) -> Value {
        self.builder.ins().iconst(I64, i64::from(word))
    }

    /// The address of something that stays in place for as long as the code does.
    pub fn pointer<T>(&mut self, pointer: *const T) -> Value {
        self.builder.ins().iconst(I64, pointer as usize as i64)
    }

    pub fn get(&mut self, reg: Reg) -> Value {
        // A function that has only a stub may have no code, and then it lists no constants.
        match self.function.is_constant.get(reg as usize) {
            Some(true) => self.constant(self.function.regs[reg as usize]),
            _ => self.builder.use_var(self.regs[reg as usize]),
        }
    }

    pub fn set(&mut self, reg: Reg, value: Value) {
        self.builder.def_var(self.regs[reg as usize], value);
    }

    /// Adds to the allocation pointer or to the fuel.
    pub fn add(&mut self, variable: Variable, amount: i64) {
        let old = self.builder.use_var(variable);
        let new = self.builder.ins().iadd_imm_s(old, amount);
        self.builder.def_var(variable, new);
    }

    /// The address of the heap.
    pub fn heap(&mut self) -> Value {
        self.builder.ins().get_pinned_reg(I64)
    }

    pub fn field(&mut self, field: Field) -> Value {
        let heap = self.heap();
        self.builder.ins().load(I64, FLAGS, heap, field.offset())
    }

    pub fn set_field(&mut self, field: Field, value: Value) {
        let heap = self.heap();
        self.builder.ins().store(FLAGS, value, heap, field.offset());
    }

    /// The address of a word in an array.
    fn element(&mut self, array: Value, index: Value) -> Value {
        let offset = self.builder.ins().ishl_imm_u(index, i64::from(WORD_BYTES.ilog2()));
        self.builder.ins().iadd(array, offset)
    }

    /// The address of a place on the heap.
    pub fn address(&mut self, place: Value) -> Value {
        let heap = self.heap();
        self.element(heap, place)
    }

    /// A field of the term in a register. The first argument is field 1.
    pub fn load(&mut self, term: Reg, field: u32) -> Value {
        let term = self.get(term);
        let address = self.address(term);
        self.builder.ins().uload32(FLAGS, address, word_offset(field as usize))
    }

    pub fn header(&mut self, term: Reg) -> Value {
        self.load(term, 0)
    }

    /// Stores registers as consecutive words, from the word `first` after `address` on.
    pub fn store_words(&mut self, address: Value, first: usize, regs: &[Reg]) {
        for (index, &reg) in (first..).zip(regs) {
            let value = self.get(reg);
            self.builder.ins().istore32(FLAGS, value, address, word_offset(index));
        }
    }

    /// Whether a term is a small integer.
    pub fn is_small(&mut self, term: Value) -> Value {
        self.builder.ins().icmp_imm_u(IntCC::UnsignedGreaterThan, term, i64::from(NUMBER - 1))
    }

    /// Takes so many `words` of the heap without looking at the limit, and sets the first to `header`.
    /// Returns their place and their address.
    pub fn allocate(&mut self, header: Value, words: usize) -> (Value, Value) {
        let term = self.builder.use_var(self.next);
        let address = self.address(term);
        self.builder.ins().istore32(FLAGS, header, address, 0);
        self.add(self.next, words as i64);
        (term, address)
    }

    pub fn build(&mut self, dst: Reg, header: Value, args: &[Reg]) {
        let (term, address) = self.allocate(header, 1 + args.len());
        self.store_words(address, 1, args);
        self.set(dst, term);
    }

    /// Does what [`Table::get`] does, for the terms in `args`.
    pub fn look_up(&mut self, table: &Table, args: &[Reg]) -> Value {
        let mut sum = self.constant(0);
        for column in &table.columns {
            let offset = self.offset(column, args[column.argument]);
            sum = self.builder.ins().iadd(sum, offset);
        }
        if table.cells.is_empty() { sum } else { self.read_array(&table.cells, sum) }
    }

    fn offset(&mut self, column: &Column, arg: Reg) -> Value {
        let term = self.get(arg);
        let Some(small) = &column.small else { return self.offset_by_header(column, term) };
        // Both cases are computed, so as not to branch. In place of a small integer's header the first
        // word of the heap is read, which can be anything.
        let is_small = self.is_small(term);
        let first_word = self.constant(0);
        let place = self.builder.ins().select(is_small, first_word, term);
        let by_header = self.offset_by_header(column, place);
        let by_value = self.map_number(term, small);
        self.builder.ins().select(is_small, by_value, by_header)
    }

    fn offset_by_header(&mut self, column: &Column, place: Value) -> Value {
        let address = self.address(place);
        let header = self.builder.ins().uload32(FLAGS, address, 0);
        let last = self.constant(column.offsets.len() as u32 - 1);
        let index = self.builder.ins().umin(header, last);
        self.read_array(&column.offsets, index)
    }

    /// Does what [`NumberMap::get`] does.
    pub fn map_number(&mut self, number: Value, map: &NumberMap) -> Value {
        let mut result = self.constant(map.other());
        if map.named().len() <= MOST_SELECTS {
            for (key, value) in map.named() {
                let is_key = self.builder.ins().icmp_imm_s(IntCC::Equal, number, key as i64);
                let value = self.constant(value);
                result = self.builder.ins().select(is_key, value, result);
            }
            return result;
        }
        let blocks: Vec<Block> = map.values.iter().map(|_| self.builder.create_block()).collect();
        self.switch_on_number(number, map, &blocks);
        let done = self.builder.create_block();
        for (block, &value) in blocks.into_iter().zip(&map.values) {
            self.builder.switch_to_block(block);
            let value = self.constant(value);
            self.builder.ins().jump(done, &[value.into()]);
        }
        self.builder.switch_to_block(done);
        self.builder.append_block_param(done, I64)
    }

    /// Jumps to the block that stands where the value for `number` does in [`NumberMap::values`].
    pub fn switch_on_number(&mut self, number: Value, map: &NumberMap, blocks: &[Block]) {
        let mut switch = Switch::new();
        for ((key, _), &block) in map.named().zip(blocks) {
            switch.set_entry(key.into(), block);
        }
        switch.emit(self.builder, number, blocks[blocks.len() - 1]);
    }

    fn read_array(&mut self, array: &[u32], index: Value) -> Value {
        let array = self.pointer(array.as_ptr());
        let address = self.element(array, index);
        self.builder.ins().uload32(FLAGS, address, 0)
    }

    /// Jumps to `to` if `condition` holds, and otherwise goes on in a new block.
    pub fn branch(&mut self, condition: Value, to: Block) {
        let rest = self.builder.create_block();
        self.builder.ins().brif(condition, to, &[], rest, &[]);
        self.builder.switch_to_block(rest);
    }

    /// Jumps to `to` if `condition` is 0, and otherwise goes on in a new block.
    pub fn branch_unless(&mut self, condition: Value, to: Block) {
        let rest = self.builder.create_block();
        self.builder.ins().brif(condition, rest, &[], to, &[]);
        self.builder.switch_to_block(rest);
    }

    /// A new block, which is seldom run.
    pub fn cold_block(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    /// Calls a helper on the heap's address and `params`.
    pub fn call_rust(&mut self, helper: *const (), params: &[Value]) -> Value {
        // A helper may allocate, so the allocation pointer goes there and back through its field.
        let next = self.builder.use_var(self.next);
        self.set_field(Field::Next, next);
        let params = [&[self.heap()], params].concat();
        let code = self.pointer(helper);
        let signature = self.builder.import_signature(c_signature(self.call_conv, params.len()));
        let call = self.builder.ins().call_indirect(signature, code, &params);
        let next = self.field(Field::Next);
        self.builder.def_var(self.next, next);
        self.builder.inst_results(call)[0]
    }

    /// The address at which `callee` is entered, which is read anew at each call.
    pub fn code_of(&mut self, callee: &Function) -> Value {
        let slot = self.pointer(callee.native.address_cell());
        self.builder.ins().load(I64, FLAGS, slot, 0)
    }

    fn arguments(&mut self, args: &[Reg]) -> Vec<Value> {
        let state = [self.builder.use_var(self.next), self.builder.use_var(self.fuel)];
        state.into_iter().chain(args.iter().map(|&arg| self.get(arg))).collect()
    }

    /// Calls the native function at `code`, and returns its value.
    pub fn call(&mut self, code: Value, args: &[Reg]) -> Value {
        let signature = self.builder.import_signature(native_signature(args.len()));
        let args = self.arguments(args);
        let call = self.builder.ins().call_indirect(signature, code, &args);
        let returned = Returned::by(self.builder, call);
        self.builder.def_var(self.next, returned.next);
        self.builder.def_var(self.fuel, returned.fuel);
        returned.value
    }

    pub fn tail_call(&mut self, code: Value, args: &[Reg]) {
        let signature = self.builder.import_signature(native_signature(args.len()));
        let args = self.arguments(args);
        self.builder.ins().return_call_indirect(signature, code, &args);
    }

    pub fn return_value(&mut self, value: Value) {
        let results = [value, self.builder.use_var(self.next), self.builder.use_var(self.fuel)];
        self.builder.ins().return_(&results);
    }

    /// Writes the frame for `site`, whose registers are `live`, and returns. `value` is what a callee
    /// has returned for the top frame; without one, the unwinding starts here.
    pub fn unwind(&mut self, site: SiteId, live: &[Reg], value: Option<Value>) {
        let frames = self.field(Field::Frames);
        let frame_bytes = i64::from(word_offset(live.len() + 1));
        let frame = self.builder.ins().iadd_imm_s(frames, -frame_bytes);
        self.store_words(frame, 0, live);
        let site = self.constant(NUMBER | site);
        self.builder.ins().istore32(FLAGS, site, frame, word_offset(live.len()));
        self.set_field(Field::Frames, frame);
        let value = value.unwrap_or_else(|| {
            // This word is 0, which as the limit makes every caller unwind too.
            let zero = self.constant(NO_TERM);
            self.set_field(Field::Limit, zero);
            zero
        });
        self.return_value(value);
    }
}
