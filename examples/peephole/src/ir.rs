//! A Cranelift function as the rules see it: how its values are read, and how new ones are made.
//!
//! Invariant: a value is never an alias, and a constant is sign-extended from its width.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::SecondaryMap;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{
    DataFlowGraph, Function, Inst, InstBuilder, InstructionData, Opcode, Type, Value,
};

use crate::rules::{Answer, Build, Head, Host, Symbol, Tree};

/// A value, or something that an instruction holds itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    Value(Value),
    Int(i64),
    Condition(IntCC),
}

impl Operand {
    pub fn value(self) -> Option<Value> {
        if let Operand::Value(value) = self { Some(value) } else { None }
    }
}

/// Defines a function each way between some symbols and Cranelift's names for them.
macro_rules! translate {
    ($to_symbol:ident, $from_symbol:ident, $ty:ident: $($symbol:ident = $name:ident),*) => {
        fn $to_symbol(name: $ty) -> Option<Symbol> {
            #[allow(unreachable_patterns)]
            match name { $($ty::$name => Some(Symbol::$symbol),)* _ => None }
        }

        fn $from_symbol(symbol: Symbol) -> Option<$ty> {
            match symbol { $(Symbol::$symbol => Some($ty::$name),)* _ => None }
        }
    };
}

translate!(opcode_symbol, opcode_of, Opcode:
    iconst = Iconst, iadd = Iadd, isub = Isub, imul = Imul, udiv = Udiv, urem = Urem, ineg = Ineg,
    band = Band, bor = Bor, bxor = Bxor, bnot = Bnot, ishl = Ishl, ushr = Ushr, sshr = Sshr,
    icmp = Icmp, select = Select);

translate!(condition_symbol, condition_of, IntCC:
    eq = Equal, ne = NotEqual, slt = SignedLessThan, sle = SignedLessThanOrEqual,
    sgt = SignedGreaterThan, sge = SignedGreaterThanOrEqual, ult = UnsignedLessThan,
    ule = UnsignedLessThanOrEqual, ugt = UnsignedGreaterThan, uge = UnsignedGreaterThanOrEqual);

pub struct Ir<'f> {
    /// New instructions go where it points.
    pub cursor: FuncCursor<'f>,
    /// How often each value was used before any rule applied.
    uses: SecondaryMap<Value, u32>,
}

pub fn count_uses(function: &Function) -> SecondaryMap<Value, u32> {
    let mut uses = SecondaryMap::new();
    for inst in function.layout.blocks().flat_map(|block| function.layout.block_insts(block)) {
        for value in function.dfg.inst_values(inst) {
            uses[function.dfg.resolve_aliases(value)] += 1;
        }
    }
    uses
}

/// The low `width` bits of `value`, sign-extended.
fn wrap(value: i128, width: u32) -> i64 {
    (value as i64) << (64 - width) >> (64 - width)
}

impl<'f> Ir<'f> {
    pub fn new(function: &'f mut Function) -> Self {
        Ir { uses: count_uses(function), cursor: FuncCursor::new(function) }
    }

    fn dfg(&self) -> &DataFlowGraph {
        &self.cursor.func.dfg
    }

    fn definition(&self, operand: Operand) -> Option<Inst> {
        self.dfg().value_def(operand.value()?).inst()
    }

    /// The symbol for the instruction that defines `value`, if it is one that the rules are right for.
    fn symbol(&self, value: Value) -> Option<Symbol> {
        let dfg = self.dfg();
        let inst = dfg.value_def(value).inst()?;
        let ty = dfg.ctrl_typevar(inst);
        opcode_symbol(dfg.insts[inst].opcode()).filter(|_| ty.is_int() && ty.bits() <= 64)
    }
}

impl Tree for Ir<'_> {
    type Node = Operand;

    fn head(&self, operand: Operand) -> Head<'_> {
        match operand {
            // Any other value is a leaf that equals only itself.
            Operand::Value(value) => {
                self.symbol(value).map_or(Head::Other(value.as_u32() as usize, 0), Head::Symbol)
            }
            Operand::Int(value) => Head::Int(value),
            Operand::Condition(condition) => {
                Head::Symbol(condition_symbol(condition).expect("all ten are named"))
            }
        }
    }

    fn child(&self, operand: Operand, index: usize) -> Operand {
        let dfg = self.dfg();
        let inst = self.definition(operand).expect("only an instruction has children");
        let argument =
            |index: usize| Operand::Value(dfg.resolve_aliases(dfg.inst_args(inst)[index]));
        let width = dfg.ctrl_typevar(inst).bits();
        match (dfg.insts[inst], index) {
            (InstructionData::UnaryImm { .. }, 0) => Operand::Int(width.into()),
            (InstructionData::UnaryImm { imm, .. }, _) => {
                Operand::Int(wrap(imm.bits().into(), width))
            }
            (InstructionData::IntCompare { cond, .. }, 0) => Operand::Condition(cond),
            (InstructionData::IntCompare { .. }, _) => argument(index - 1),
            _ => argument(index),
        }
    }

    /// Values are equal if they are the same value, or the same constant.
    fn equal(&self, a: Operand, b: Operand) -> Option<bool> {
        let is_constant = self.head(a) == Head::Symbol(Symbol::iconst);
        if is_constant { None } else { Some(a == b) }
    }
}

impl Build for Ir<'_> {
    fn position(&self, operand: Operand) -> Option<usize> {
        operand.value().map(|value| value.as_u32() as usize)
    }

    fn node(&mut self, symbol: Symbol, children: &[Operand]) -> Option<Operand> {
        use Operand::{Condition, Int, Value};
        if let Some(condition) = condition_of(symbol) {
            return Some(Condition(condition));
        }
        let opcode = opcode_of(symbol)?;
        // The last operand of a shift is its count, and the first of a selection is its condition.
        let typed = children[usize::from(opcode == Opcode::Select)].value();
        let ty = typed.map(|value| self.dfg().value_type(value));
        let insert = self.cursor.ins();
        Some(Value(match *children {
            [Int(width), Int(value)] => {
                // Cranelift wants the bits above the width to be zero.
                let bits = (value as u64) << (64 - width) >> (64 - width);
                insert.iconst(Type::int(u16::try_from(width).ok()?)?, bits as i64)
            }
            [Condition(condition), Value(x), Value(y)] => insert.icmp(condition, x, y),
            [Value(test), Value(x), Value(y)] => insert.select(test, x, y),
            [Value(x), Value(y)] => first_result(insert.Binary(opcode, ty?, x, y)),
            [Value(x)] => first_result(insert.Unary(opcode, ty?, x)),
            _ => return None,
        }))
    }

    fn literal(&mut self, literal: Head<'_>) -> Option<Operand> {
        if let Head::Int(value) = literal { Some(Operand::Int(value)) } else { None }
    }

    /// An instruction whose operands were simplified keeps its place and its result.
    fn rebuild(&mut self, operand: Operand, children: &[Operand]) -> Option<Operand> {
        let inst = self.definition(operand)?;
        let values = children.iter().filter_map(|child| child.value());
        self.cursor.func.dfg.overwrite_inst_values(inst, values);
        Some(operand)
    }

    fn focus(&mut self, operand: Operand) {
        if let Some(inst) = self.definition(operand) {
            self.cursor.goto_inst(inst);
            self.cursor.use_srcloc(inst);
        }
    }
}

fn first_result((inst, dfg): (Inst, &mut DataFlowGraph)) -> Value {
    dfg.first_result(inst)
}

impl Host for Ir<'_> {
    fn width(&self, x: Operand) -> Option<i128> {
        Some(self.dfg().value_type(x.value()?).bits().into())
    }

    fn wrap(&self, value: i128, width: i128) -> Option<Answer<Operand>> {
        Some(wrap(value, width as u32).into())
    }

    /// The low bits of `value`, read without a sign.
    fn magnitude(&self, value: i128, width: i128) -> Option<i128> {
        Some(value & ((1 << width) - 1))
    }

    /// It declines unless `value` is a power of two.
    fn exact_log2(&self, value: i128) -> Option<i128> {
        (value.count_ones() == 1).then(|| value.trailing_zeros().into())
    }

    fn single_use(&self, x: Operand) -> bool {
        x.value().is_some_and(|value| self.uses[value] <= 1)
    }
}
