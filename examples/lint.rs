//! A lint pass over an ordinary Rust `enum`, matched where it is.

use std::sync::LazyLock;

use sapwood::{Buffers, Error, Head, Match, Matcher, Signature, Symbol, Tree};

#[derive(Debug)]
enum Expr {
    Number(i64),
    Name(&'static str),
    Not(Box<Expr>),
    Sub(Box<[Expr; 2]>),
    Mul(Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
}

static SYMBOLS: LazyLock<Signature> =
    LazyLock::new(|| Signature::from_iter([("not", 1), ("sub", 2), ("mul", 2), ("if", 3)]));

/// A node is a reference, so any expression serves as the tree that reads them.
impl<'e> Tree for &'e Expr {
    type Node = &'e Expr;

    fn signature(&self) -> &Signature {
        &SYMBOLS
    }

    fn head(&self, expr: &'e Expr) -> Head<'_> {
        match expr {
            Expr::Number(value) => Head::Int(*value),
            Expr::Name(name) => Head::Str(name),
            Expr::Not(_) => Head::Symbol(Symbol::new(0)),
            Expr::Sub(_) => Head::Symbol(Symbol::new(1)),
            Expr::Mul(_) => Head::Symbol(Symbol::new(2)),
            Expr::If(_) => Head::Symbol(Symbol::new(3)),
        }
    }

    fn child(&self, expr: &'e Expr, index: usize) -> &'e Expr {
        match expr {
            Expr::Not(operand) => operand,
            Expr::Sub(operands) | Expr::Mul(operands) => &operands[index],
            Expr::If(operands) => &operands[index],
            Expr::Number(_) | Expr::Name(_) => unreachable!("a leaf has no children"),
        }
    }
}

const LINTS: &str = "
commutative mul
double_negation: not(not(_))
same_branches:   if(_, ?branch, ?branch)
always_zero:     sub(?x, ?x) | mul(?x, 0)
use_a_shift:     mul(_, ?factor:int) if {?factor > 1}
";

/// What the rule language cannot say, a closure can.
fn guard(found: &Match<'_, &Expr>) -> bool {
    match found.get("factor") {
        Some(Expr::Number(factor)) => factor.count_ones() == 1,
        _ => true,
    }
}

fn lint(expr: &Expr) -> Result<Vec<String>, Error> {
    let (matcher, mut buffers) = (Matcher::new(LINTS)?, Buffers::new());
    let found = matcher.find(&expr, expr, &mut buffers).guard(guard);
    Ok(found
        .map(|found| format!("{}: {}", found.rule().name(), matcher.print(&expr, found.node())))
        .collect())
}

fn program() -> Expr {
    use Expr::{If, Mul, Name, Not, Number, Sub};
    let size = || Mul([Number(8), Name("n")].into());
    If([
        Not(Not(Name("ready").into()).into()),
        Sub([size(), size()].into()),
        Mul([Name("n"), Number(6)].into()),
    ]
    .into())
}

fn main() -> Result<(), Error> {
    lint(&program())?.iter().for_each(|warning| println!("warning: {warning}"));
    Ok(())
}

#[test]
fn finds_each_lint() {
    let shift = r#"use_a_shift: mul(8,"n")"#;
    let expected = [
        r#"double_negation: not(not("ready"))"#,
        r#"always_zero: sub(mul(8,"n"),mul(8,"n"))"#,
        shift,
        shift,
    ];
    assert_eq!(lint(&program()).unwrap(), expected);
}
