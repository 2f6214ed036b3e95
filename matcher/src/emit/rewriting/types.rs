//! The types that emitted Rust computes the parts of an expression at.
//!
//! Braces are typed at run time, so this only saves work and makes the host's signatures plain.
//! Invariant: a part has a definite type only if any other value would leave the whole undefined.

use crate::arithmetic::Types;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Int,
    Float,
    Str,
    Bool,
    /// A node of the user's tree.
    Node,
    /// It is known only at run time.
    Any,
}

const DEFINITE: [(Type, Types); 4] = [
    (Type::Int, Types::INT),
    (Type::Float, Types::FLOAT),
    (Type::Str, Types::STR),
    (Type::Bool, Types::BOOL),
];

impl Type {
    /// The type that serves for both.
    pub fn join(self, other: Type) -> Type {
        if self == other { self } else { Type::Any }
    }

    /// The type that holds a value of one of `types`.
    pub fn of(types: Types) -> Type {
        DEFINITE.iter().find(|&&(_, own)| own == types).map_or(Type::Any, |&(ty, _)| ty)
    }

    /// The types of the values that it holds.
    pub fn types(self) -> Types {
        DEFINITE.iter().find(|&&(own, _)| own == self).map_or(Types::ANY, |&(_, types)| types)
    }
}
