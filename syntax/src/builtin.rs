//! The functions that every brace can call.
//!
//! Invariant: a call is built in only if both its name and its number of arguments fit. Any other
//! call is the host's.

/// A function that needs no host. `docs/language.md` says what each computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Builtin {
    Min,
    Max,
    Abs,
    Pow,
    Gcd,
    CountOnes,
    TrailingZeros,
    Ilog2,
    Signed,
    Unsigned,
    Float,
    Int,
    Floor,
    Ceil,
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Len,
    Concat,
    Slice,
    Contains,
    Free,
}

/// Each function with its name and its arity, in the order of the enum.
const BUILTINS: [(Builtin, &str, usize); 24] = [
    (Builtin::Min, "min", 2),
    (Builtin::Max, "max", 2),
    (Builtin::Abs, "abs", 1),
    (Builtin::Pow, "pow", 2),
    (Builtin::Gcd, "gcd", 2),
    (Builtin::CountOnes, "count_ones", 1),
    (Builtin::TrailingZeros, "trailing_zeros", 1),
    (Builtin::Ilog2, "ilog2", 1),
    (Builtin::Signed, "signed", 2),
    (Builtin::Unsigned, "unsigned", 2),
    (Builtin::Float, "float", 1),
    (Builtin::Int, "int", 1),
    (Builtin::Floor, "floor", 1),
    (Builtin::Ceil, "ceil", 1),
    (Builtin::Sqrt, "sqrt", 1),
    (Builtin::Exp, "exp", 1),
    (Builtin::Ln, "ln", 1),
    (Builtin::Sin, "sin", 1),
    (Builtin::Cos, "cos", 1),
    (Builtin::Len, "len", 1),
    (Builtin::Concat, "concat", 2),
    (Builtin::Slice, "slice", 3),
    (Builtin::Contains, "contains", 2),
    (Builtin::Free, "free", 2),
];

impl Builtin {
    /// All of them.
    pub fn all() -> impl Iterator<Item = Builtin> + Clone {
        BUILTINS.into_iter().map(|(builtin, ..)| builtin)
    }

    /// The function that a call with this name and so many arguments means.
    pub fn called(name: &str, arguments: usize) -> Option<Builtin> {
        let builtin = Builtin::all().find(|builtin| builtin.name() == name)?;
        let fits = arguments == builtin.arity() || (arguments > 2 && builtin.takes_more());
        if fits { Some(builtin) } else { None }
    }

    /// How it is written.
    pub fn name(self) -> &'static str {
        let (_, name, _) = BUILTINS[self as usize];
        name
    }

    /// How many operands it takes.
    pub fn arity(self) -> usize {
        let (_, _, arity) = BUILTINS[self as usize];
        arity
    }

    /// Whether a call may have further arguments, so that `concat(a, b, c)` is
    /// `concat(concat(a, b), c)`.
    pub fn takes_more(self) -> bool {
        self == Builtin::Concat
    }
}
