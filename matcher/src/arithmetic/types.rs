//! The types that the parts of a brace can have, as far as that is known before it runs.
//!
//! Braces are typed at run time. This analysis lets the checker find those that are never right, and
//! the compilers choose machine types.
//!
//! Invariant: a type is left out of a part's set only if that type would leave the part's parent
//! without a value that is wanted of it.

use std::ops::{BitAnd, BitOr};

use sapwood_syntax::ast::{Binary, Builtin, Type, Unary};
use smallvec::SmallVec;

use super::{Expression, Function, Step};

/// What one occurrence of a variable tells about the others is passed on at most so many times.
const MOST_ROUNDS: usize = 8;

/// A set of types.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Types(u8);

#[allow(missing_docs)]
impl Types {
    pub const NONE: Types = Types(0);
    pub const INT: Types = Types(1);
    pub const FLOAT: Types = Types(2);
    pub const STR: Types = Types(4);
    pub const BOOL: Types = Types(8);
    /// Any term that is no literal and no truth value.
    pub const NODE: Types = Types(16);
    /// All but [`Types::NODE`].
    pub const VALUE: Types = Types(15);
    pub const ANY: Types = Types(31);

    /// Whether the two sets have a type in common.
    pub fn meets(self, other: Types) -> bool {
        self & other != Types::NONE
    }

    /// The type of literal, if the set is just that.
    pub fn literal(self) -> Option<Type> {
        Type::ALL.into_iter().find(|&ty| Types::from(ty) == self)
    }
}

impl From<Type> for Types {
    fn from(ty: Type) -> Self {
        match ty {
            Type::Int => Types::INT,
            Type::Float => Types::FLOAT,
            Type::Str => Types::STR,
        }
    }
}

impl BitAnd for Types {
    type Output = Types;

    fn bitand(self, other: Types) -> Types {
        Types(self.0 & other.0)
    }
}

impl BitOr for Types {
    type Output = Types;

    fn bitor(self, other: Types) -> Types {
        Types(self.0 | other.0)
    }
}

/// The types of some operands, and that of the result which they give.
type Signature = (&'static [Types], Types);

/// The ways in which an operator or a built-in function can be used.
fn signatures(step: &Step) -> &'static [Signature] {
    const INT: Types = Types::INT;
    const FLOAT: Types = Types::FLOAT;
    const STR: Types = Types::STR;
    const BOOL: Types = Types::BOOL;
    const INTS: Signature = (&[INT, INT], INT);
    const FLOATS: Signature = (&[FLOAT, FLOAT], FLOAT);
    const BOOLS: Signature = (&[BOOL, BOOL], BOOL);
    match *step {
        Step::Unary(Unary::Negate) => &[(&[INT], INT), (&[FLOAT], FLOAT)],
        Step::Unary(Unary::Not) => &[(&[INT], INT), (&[BOOL], BOOL)],
        Step::Binary(operator) if operator.is_comparison() => {
            &[(&[INT, INT], BOOL), (&[FLOAT, FLOAT], BOOL), (&[STR, STR], BOOL), BOOLS]
        }
        Step::Binary(Binary::ShiftLeft | Binary::ShiftRight) => &[INTS],
        Step::Binary(Binary::BitAnd | Binary::BitOr | Binary::BitXor) => &[INTS, BOOLS],
        Step::Binary(Binary::And | Binary::Or) => &[BOOLS],
        Step::Binary(_) => &[INTS, FLOATS],
        Step::Builtin(function) => match function {
            Builtin::Min | Builtin::Max => &[INTS, FLOATS],
            Builtin::Abs => &[(&[INT], INT), (&[FLOAT], FLOAT)],
            Builtin::Pow => &[INTS, FLOATS, (&[FLOAT, INT], FLOAT)],
            Builtin::Gcd | Builtin::Signed | Builtin::Unsigned => &[INTS],
            Builtin::CountOnes | Builtin::TrailingZeros | Builtin::Ilog2 => &[(&[INT], INT)],
            Builtin::Float => &[(&[INT], FLOAT), (&[FLOAT], FLOAT)],
            Builtin::Int => &[(&[INT], INT), (&[FLOAT], INT)],
            Builtin::Floor
            | Builtin::Ceil
            | Builtin::Sqrt
            | Builtin::Exp
            | Builtin::Ln
            | Builtin::Sin
            | Builtin::Cos => &[(&[FLOAT], FLOAT)],
            Builtin::Len => &[(&[STR], INT)],
            Builtin::Concat => &[(&[STR, STR], STR)],
            Builtin::Slice => &[(&[STR, INT, INT], STR)],
            Builtin::Contains => &[(&[STR, STR], BOOL)],
            Builtin::Free => &[(&[Types::ANY, Types::ANY], BOOL)],
        },
        _ => &[],
    }
}

/// One step of an expression, as a node of its syntax tree.
#[derive(Clone, Debug)]
pub struct Part<'e> {
    /// What it does.
    pub step: &'e Step,
    /// The positions of its operands, which come before it.
    pub operands: SmallVec<[usize; 2]>,
    /// The types that its value can have, whatever its parent needs.
    pub possible: Types,
    /// Those of them that its parent can use.
    pub types: Types,
}

impl Part<'_> {
    /// Whether its second operand may go unevaluated.
    pub fn short_circuits(&self) -> bool {
        matches!(self.step, Step::Binary(Binary::And | Binary::Or))
    }

    /// The signatures that its operands can fit.
    fn viable<'p>(
        &'p self,
        parts: &'p [Part<'_>],
    ) -> impl Iterator<Item = &'static Signature> + 'p {
        // The right side of `&&` or `||` need not have a value for the whole to have one.
        let evaluated = if self.short_circuits() { 1 } else { self.operands.len() };
        signatures(self.step).iter().filter(move |(wanted, _)| {
            let mut operands = self.operands[..evaluated].iter().zip(*wanted);
            operands.all(|(&operand, &wanted)| parts[operand].possible.meets(wanted))
        })
    }
}

impl Expression {
    /// Its parts in postfix order, without the skips. `wanted` is what the whole must yield.
    pub fn parts(
        &self,
        wanted: Types,
        variable: &dyn Fn(u32) -> Types,
        result: &dyn Fn(&Function) -> Types,
    ) -> Vec<Part<'_>> {
        let mut parts: Vec<Part<'_>> = Vec::new();
        let mut stack = Vec::new();
        for step in self.steps().iter().filter(|step| !matches!(step, Step::Skip(..))) {
            let operands = stack.drain(stack.len() - step.operands()..).collect();
            let mut part = Part { step, operands, possible: Types::NONE, types: Types::NONE };
            part.possible = match step {
                Step::Int(_) => Types::INT,
                Step::Float(_) => Types::FLOAT,
                Step::Str(_) => Types::STR,
                Step::Bool(_) => Types::BOOL,
                Step::Variable(number) => variable(*number) & Types::VALUE,
                Step::Argument(number) => variable(*number),
                Step::Call(function) => result(function),
                _ => part.viable(&parts).fold(Types::NONE, |all, &(_, result)| all | result),
            };
            stack.push(parts.len());
            parts.push(part);
        }
        if let Some(root) = parts.last_mut() {
            root.types = root.possible & wanted;
        }
        for position in (0..parts.len()).rev() {
            pass_down(&mut parts, position);
        }
        parts
    }

    /// As [`Expression::parts`], but what one occurrence of a variable needs is needed of the others
    /// too, and narrows its set in `variables`. `is_evaluated` says which parts count for that.
    pub fn narrow(
        &self,
        wanted: Types,
        variables: &mut [Types],
        is_evaluated: impl Fn(usize) -> bool,
    ) -> Vec<Part<'_>> {
        let mut parts = Vec::new();
        for _ in 0..MOST_ROUNDS {
            parts = self.parts(wanted, &|number| variables[number as usize], &|_| Types::ANY);
            let mut is_settled = true;
            for (position, part) in parts.iter().enumerate() {
                if let Step::Variable(number) | Step::Argument(number) = *part.step
                    && is_evaluated(position)
                {
                    let known = &mut variables[number as usize];
                    is_settled &= *known & part.types == *known;
                    *known = *known & part.types;
                }
            }
            if is_settled {
                break;
            }
        }
        parts
    }
}

/// Tells the operands of a part which types it can use.
fn pass_down(parts: &mut [Part<'_>], position: usize) {
    for (index, operand) in parts[position].operands.clone().into_iter().enumerate() {
        let part = &parts[position];
        let usable = match part.step {
            Step::Call(_) => Types::ANY,
            _ => {
                let useful = part.viable(parts).filter(|(_, result)| result.meets(part.types));
                useful.fold(Types::NONE, |all, (operands, _)| all | operands[index])
            }
        };
        parts[operand].types = parts[operand].possible & usable;
    }
}

/// For each part, whether only its low bits matter, so that it may wrap round in a signed word of
/// so many `bits`.
///
/// A mask keeps only low bits, and those of a sum or a product depend only on the low bits of its
/// operands. So `unsigned(?a * ?b, 64)` is exact in 128 bits, even where the product does not fit.
pub fn wrapping_parts(parts: &[Part<'_>], bits: u32) -> Vec<bool> {
    let constant = |position: usize| match parts[position].step {
        Step::Int(value) => value.to_i128(),
        _ => None,
    };
    // A constant in a brace is never negative, as its sign is an operator.
    let is_mask = |position: usize| constant(position).is_some_and(|mask| mask >> (bits - 1) == 0);
    let is_at_most =
        |position: usize, most: u32| constant(position).is_some_and(|n| n <= most.into());
    let mut may_wrap = vec![false; parts.len()];
    for (position, Part { step, operands, .. }) in parts.iter().enumerate().rev() {
        let wrapping_operands = match step {
            Step::Binary(Binary::BitAnd) if is_mask(operands[0]) || is_mask(operands[1]) => 2,
            Step::Builtin(Builtin::Signed) if is_at_most(operands[1], bits) => 1,
            Step::Builtin(Builtin::Unsigned) if is_at_most(operands[1], bits - 1) => 1,
            _ if !may_wrap[position] => 0,
            Step::Binary(
                Binary::Add
                | Binary::Subtract
                | Binary::Multiply
                | Binary::BitAnd
                | Binary::BitOr
                | Binary::BitXor,
            ) => 2,
            Step::Unary(_) | Step::Binary(Binary::ShiftLeft) => 1,
            _ => 0,
        };
        for &operand in &operands[..wrapping_operands] {
            may_wrap[operand] = true;
        }
    }
    may_wrap
}
