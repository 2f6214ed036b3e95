//! The syntax trees of rules, the same for every format.
//!
//! Invariant: they live in an [`Arena`](crate::Arena) and own nothing, so dropping one costs no
//! recursion. For the same reason they derive no trait that would walk them.

pub use crate::builtin::Builtin;
use crate::{Float, Source, Span};

/// A term, a pattern or a right side.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    /// What is at the root.
    pub kind: Kind<'a>,
    /// The subterms.
    pub args: &'a [Term<'a>],
    /// The text of the root alone.
    pub span: Span,
}

/// The root of a [`Term`].
#[derive(Clone, Copy)]
pub enum Kind<'a> {
    /// A function symbol or a constant.
    Symbol(&'a str),
    /// An integer, as text that [`Int`](crate::Int) parses.
    Int(&'a str),
    /// A float.
    Float(Float),
    /// A string's value.
    Str(&'a str),
    /// A variable, or a wildcard if it has no name. With a type, it matches only such literals.
    Variable(Option<&'a str>, Option<Type>),
    /// `?name @ pattern`, where the pattern is the one argument.
    Bind(&'a str),
    /// `a | b | ...`, which matches where any of its arguments does.
    Alternatives,
    /// `?name...` or `...`, which stands for any number of arguments.
    Sequence(Option<&'a str>),
    /// `?name=default`, whose arguments are the variable and the default.
    Default,
    /// `field=pattern`, where the pattern is the one argument. No finished rule has one.
    Field(&'a str),
    /// An expression in braces, in postfix order.
    Expression(&'a [(Step<'a>, Span)]),
}

/// The type of a literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Type {
    Int,
    Float,
    Str,
}

impl Type {
    /// All of them, in the order of the enum.
    pub const ALL: [Type; 3] = [Type::Int, Type::Float, Type::Str];

    /// How it is written after a variable.
    pub fn name(self) -> &'static str {
        match self {
            Type::Int => "int",
            Type::Float => "float",
            Type::Str => "str",
        }
    }
}

impl<'a> Term<'a> {
    /// All subterms, each before its arguments.
    pub fn preorder(&'a self) -> impl Iterator<Item = &'a Term<'a>> {
        // A first argument bypasses the stack, so a chain of unary symbols allocates nothing.
        let mut next = Some(self);
        let mut stack = Vec::new();
        std::iter::from_fn(move || {
            let term = next.take().or_else(|| stack.pop())?;
            stack.extend(term.args.iter().skip(1).rev());
            next = term.args.first();
            Some(term)
        })
    }
}

/// One step of an expression in braces: it pushes an operand, or applies an operator.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Step<'a> {
    Int(&'a str),
    Float(Float),
    Str(&'a str),
    Bool(bool),
    Variable(&'a str),
    /// A variable that is a whole argument of `free` or of a host's function, and so need
    /// not be bound to a literal.
    Argument(&'a str),
    /// A function of the host, with the number of its arguments.
    Call(&'a str, u32),
    Builtin(Builtin),
    Unary(Unary),
    Binary(Binary),
    /// Stands after the left operand of `&&` or `||`. If that operand has the given value, the given
    /// number of steps is skipped: those of the right operand, and the operator.
    Skip(bool, u32),
}

/// `-` and `!`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Unary {
    Negate,
    Not,
}

/// Rust's binary operators. `&&` and `||` are `And` and `Or`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Binary {
    Multiply,
    Divide,
    Remainder,
    Add,
    Subtract,
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitXor,
    BitOr,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

impl Binary {
    /// Whether it is one of `==`, `!=`, `<`, `<=`, `>` and `>=`.
    pub fn is_comparison(self) -> bool {
        use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }
}

/// How a condition relates two terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// Their normal forms are equal.
    Equal,
    /// Their normal forms differ.
    Different,
    /// The first rewrites to an instance of the second, which may bind variables.
    Reduces,
    /// Rewriting in both directions joins them. This cannot be executed.
    Convertible,
}

/// What must hold for a rule to apply.
#[derive(Clone, Copy)]
pub enum Condition<'a> {
    /// An expression that must yield `true`.
    Guard(Term<'a>),
    /// A relation between two terms.
    Relation(Relation, Term<'a>, Term<'a>),
}

/// A pattern, perhaps with a right side and conditions.
#[derive(Clone, Copy)]
pub struct Rule<'a> {
    /// The file that it is in.
    pub source: Source<'a>,
    /// Its text, from the name to the last condition.
    pub span: Span,
    /// The same text, with the comments and blank lines above it and the comment after it.
    pub extent: Span,
    /// The name that it was given.
    pub name: Option<(&'a str, Span)>,
    /// The pattern.
    pub left: Term<'a>,
    /// What a match is rewritten to.
    pub right: Option<Term<'a>>,
    /// The conditions, in the order in which they are tried.
    pub conditions: &'a [Condition<'a>],
}
