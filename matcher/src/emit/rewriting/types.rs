//! Gives the parts of an expression the types that emitted Rust computes them at.
//!
//! Braces are typed at run time, so this only saves work and makes the host's signatures plain.
//! Invariant: a part has a definite type only if any other value would leave the whole undefined.

use sapwood_syntax::ast::{self, Binary, Unary};
use sapwood_tables::Item;
use smallvec::SmallVec;

use crate::arithmetic::{Expression, Function, Step};
use crate::rule::{Body, Condition, Place, Variant};
use crate::{Key, Signature, Symbol, SymbolTable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Int,
    Str,
    Bool,
    /// A node of the user's tree.
    Node,
    /// It is known only at run time.
    Any,
}

impl Type {
    /// The type that serves for both.
    pub fn join(self, other: Type) -> Type {
        if self == other { self } else { Type::Any }
    }

    fn or(self, other: Type) -> Type {
        if self == Type::Any { other } else { self }
    }
}

/// One step of an expression, as a node of its syntax tree.
pub(super) struct Part<'e> {
    pub step: &'e Step,
    /// The positions of its operands, which come before it.
    pub operands: SmallVec<[usize; 2]>,
    /// The type of its value.
    pub ty: Type,
    /// The type that its parent needs.
    pub wanted: Type,
    /// Whether only its low bits matter, so that it may wrap round.
    pub may_wrap: bool,
}

/// The parts of `expression` in postfix order. The root is wanted at the type `wanted`.
pub(super) fn parts<'e>(
    expression: &'e Expression,
    wanted: Type,
    variable_type: &dyn Fn(u32) -> Type,
    result_type: &dyn Fn(&Function) -> Type,
) -> Vec<Part<'e>> {
    let mut parts: Vec<Part<'e>> = Vec::new();
    let mut stack = Vec::new();
    // Rust's `&&` and `||` do the skipping.
    for step in expression.steps().iter().filter(|step| !matches!(step, Step::Skip(..))) {
        let operands: SmallVec<[usize; 2]> = stack.drain(stack.len() - step.operands()..).collect();
        let known = operands.iter().fold(Type::Any, |known, &operand| known.or(parts[operand].ty));
        let ty = match step {
            Step::Int(_) | Step::Unary(Unary::Negate) => Type::Int,
            Step::Str(_) => Type::Str,
            Step::Bool(_) | Step::Skip(..) => Type::Bool,
            Step::Variable(variable) => variable_type(*variable),
            Step::Argument(variable) => variable_type(*variable).or(Type::Node),
            Step::Call(function) => result_type(function),
            Step::Unary(Unary::Not)
            | Step::Binary(Binary::BitAnd | Binary::BitOr | Binary::BitXor) => {
                if known == Type::Str { Type::Int } else { known }
            }
            Step::Binary(operator) if is_comparison(*operator) => Type::Bool,
            Step::Binary(Binary::And | Binary::Or) => Type::Bool,
            Step::Binary(_) => Type::Int,
        };
        stack.push(parts.len());
        parts.push(Part { step, operands, ty, wanted: Type::Any, may_wrap: false });
    }
    if let Some(root) = parts.last_mut() {
        root.wanted = wanted;
    }
    for position in (0..parts.len()).rev() {
        pass_down(&mut parts, position);
    }
    parts
}

pub(super) fn is_comparison(operator: Binary) -> bool {
    use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    matches!(operator, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
}

/// Tells the operands of a part what it needs of them.
fn pass_down(parts: &mut [Part<'_>], position: usize) {
    let Part { step, ty, wanted, may_wrap, .. } = parts[position];
    let operands = parts[position].operands.clone();
    let needed = match step {
        Step::Binary(operator) if is_comparison(*operator) => {
            parts[operands[0]].ty.or(parts[operands[1]].ty)
        }
        // These yield the type of their operands, so what is wanted of them is wanted of those.
        Step::Unary(_) | Step::Binary(_) if matches!(wanted, Type::Int | Type::Bool) => {
            ty.or(wanted)
        }
        Step::Unary(_) | Step::Binary(_) => ty,
        _ => return,
    };
    if ty == Type::Any {
        parts[position].ty = needed;
    }
    // A mask that is not negative keeps only low bits, and those of a sum or a product depend only on
    // the low bits of its operands. So `?a * ?b & 0xffff_ffff_ffff_ffff` is exact for any two `u64`s.
    let is_mask = |&operand: &usize| matches!(parts[operand].step, Step::Int(_));
    let wrapping_operands = match step {
        Step::Binary(Binary::BitAnd) if operands.iter().any(is_mask) => 2,
        _ if !may_wrap => 0,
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
    for (index, &operand) in operands.iter().enumerate() {
        parts[operand].wanted = needed;
        parts[operand].may_wrap = index < wrapping_operands;
    }
}

/// For each variable of a rule, the type of literal that every variant binds it to, or else `Any`.
pub(super) fn variable_types(body: &Body, signature: &Signature) -> Vec<Type> {
    let mut types = vec![None; body.variables.len()];
    let later = body.conditions.iter().filter_map(|condition| match condition {
        Condition::Reduces(_, pattern) => Some(pattern),
        _ => None,
    });
    for pattern in [&body.left].into_iter().chain(later) {
        for variant in &pattern.variants {
            let shape = Shape::new(variant, signature);
            let first = pattern.variables - variant.bindings.len();
            for (known, &place) in types[first..].iter_mut().zip(&variant.bindings) {
                let ty = match shape.key(shape.item_at(place)) {
                    Some(Key::Type(ast::Type::Int)) => Type::Int,
                    Some(Key::Type(ast::Type::Str)) => Type::Str,
                    _ => Type::Any,
                };
                *known = Some(known.map_or(ty, |known: Type| known.join(ty)));
            }
        }
    }
    types.into_iter().map(|ty| ty.unwrap_or(Type::Any)).collect()
}

/// The linear pattern of a variant as a tree, whose nodes are the positions of its items.
pub(super) struct Shape<'v> {
    items: &'v [Item],
    signature: &'v Signature,
    pub children: Vec<SmallVec<[usize; 2]>>,
    /// The item at each place.
    places: Vec<usize>,
}

impl<'v> Shape<'v> {
    pub fn new(variant: &'v Variant, signature: &'v Signature) -> Self {
        let items = &variant.items[..];
        let mut children = vec![SmallVec::new(); items.len()];
        // Going backwards, the children of an item are the last subtrees that were finished.
        let mut finished = Vec::new();
        for (position, item) in items.iter().enumerate().rev() {
            let arity = if let Item::Op(_, arity) = item { *arity as usize } else { 0 };
            children[position] = finished.drain(finished.len() - arity..).rev().collect();
            finished.push(position);
        }
        let mut shape = Shape { items, signature, children, places: Vec::new() };
        // The pattern of a condition stands below a symbol that is in no subject.
        shape.places.push(usize::from(shape.key(0) == Some(Key::Condition)));
        for &(parent, index) in &variant.steps {
            shape.places.push(shape.children[shape.places[parent as usize]][index as usize]);
        }
        shape
    }

    pub fn item_at(&self, place: Place) -> usize {
        self.places[place as usize]
    }

    pub fn symbol(&self, item: usize) -> Option<Symbol> {
        if let Item::Op(op, _) = self.items[item] { Some(Symbol::new(op.0)) } else { None }
    }

    pub fn key(&self, item: usize) -> Option<Key<'v>> {
        self.signature.key(self.symbol(item)?)
    }
}
