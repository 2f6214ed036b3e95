//! The nodes that all rivals read: an arena of values, each an `enum` by arity with an opcode.
//!
//! Invariant: operands come before their users, and equal operands have equal handles.

/// A handle to a value of a [`Function`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

// ISLE's program refers to the operands of each arity by a type's name.
pub type Operands0 = [Value; 0];
pub type Operands1 = [Value; 1];
pub type Operands2 = [Value; 2];
pub type Operands3 = [Value; 3];
pub type Operands4 = [Value; 4];
pub type Operands5 = [Value; 5];

/// What a value is, laid out as Cranelift lays out its instructions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Data {
    Int { value: i64 },
    Nullary { opcode: u16, operands: Operands0 },
    Unary { opcode: u16, operands: Operands1 },
    Binary { opcode: u16, operands: Operands2 },
    Ternary { opcode: u16, operands: Operands3 },
    Quaternary { opcode: u16, operands: Operands4 },
    Quinary { opcode: u16, operands: Operands5 },
}

impl Data {
    pub fn new(opcode: u16, operands: &[Value]) -> Self {
        match *operands {
            [] => Data::Nullary { opcode, operands: [] },
            [a] => Data::Unary { opcode, operands: [a] },
            [a, b] => Data::Binary { opcode, operands: [a, b] },
            [a, b, c] => Data::Ternary { opcode, operands: [a, b, c] },
            [a, b, c, d] => Data::Quaternary { opcode, operands: [a, b, c, d] },
            [a, b, c, d, e] => Data::Quinary { opcode, operands: [a, b, c, d, e] },
            _ => panic!("no format has {} operands", operands.len()),
        }
    }

    /// The opcode, or else the integer.
    #[inline]
    pub fn opcode(&self) -> Result<u16, i64> {
        match *self {
            Data::Int { value } => Err(value),
            Data::Nullary { opcode, .. }
            | Data::Unary { opcode, .. }
            | Data::Binary { opcode, .. }
            | Data::Ternary { opcode, .. }
            | Data::Quaternary { opcode, .. }
            | Data::Quinary { opcode, .. } => Ok(opcode),
        }
    }

    #[inline]
    pub fn operands(&self) -> &[Value] {
        match self {
            Data::Int { .. } => &[],
            Data::Nullary { operands, .. } => operands,
            Data::Unary { operands, .. } => operands,
            Data::Binary { operands, .. } => operands,
            Data::Ternary { operands, .. } => operands,
            Data::Quaternary { operands, .. } => operands,
            Data::Quinary { operands, .. } => operands,
        }
    }
}

/// An arena of values.
#[derive(Default)]
pub struct Function {
    pub values: Vec<Data>,
}

impl Function {
    pub fn push(&mut self, data: Data) -> Value {
        self.values.push(data);
        Value(self.values.len() as u32 - 1)
    }

    #[inline]
    pub fn data(&self, value: Value) -> &Data {
        &self.values[value.0 as usize]
    }

    /// Calls `with` on the states of a value's operands, as a compiler does when it makes the
    /// value.
    #[inline(always)]
    pub fn with_operand_states<S: Copy + Default>(
        &self,
        value: Value,
        states: &[S],
        with: impl FnOnce(&[S]) -> S,
    ) -> S {
        let operands = self.data(value).operands();
        let mut children = [S::default(); 5];
        for (child, operand) in children.iter_mut().zip(operands) {
            *child = states[operand.0 as usize];
        }
        with(&children[..operands.len()])
    }

    /// Every value, operands first.
    #[inline]
    pub fn order(&self) -> impl Iterator<Item = Value> + use<> {
        (0..self.values.len() as u32).map(Value)
    }
}

/// What every rival hands to its caller: a node, and the number of a rule that matches there.
pub type Found = Vec<(Value, u32)>;
