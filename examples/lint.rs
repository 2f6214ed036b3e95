//! A lint pass over an ordinary Rust `enum`, matched where it is.

use sapwood::{Buffers, Error, Matcher, Tree};

#[derive(Tree)]
#[tree(rename_all = "snake_case")]
enum Expr {
    #[tree(literal)]
    Number(i64),
    Name(&'static str),
    Not(Box<Expr>),
    Sub(Box<[Expr; 2]>),
    Mul(Box<[Expr; 2]>),
    If {
        test: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
}

const LINTS: &str = "
commutative mul
double_negation: not(not(_))
same_branches:   if(_, ?branch, ?branch)
always_zero:     sub(?x, ?x) | mul(?x, 0)
use_a_shift:     mul(_, ?factor:int) if {?factor > 1 && ?factor & (?factor - 1) == 0}
";

fn lint(expr: &Expr) -> Result<Vec<String>, Error> {
    let matcher = Matcher::new(LINTS)?;
    matcher.check_symbols(expr.signature())?;
    let mut warnings = Vec::new();
    for found in matcher.find(&expr, expr.into(), &mut Buffers::new()) {
        warnings.push(format!("{}: {}", found.rule().name(), matcher.print(&expr, found.node())));
    }
    Ok(warnings)
}

fn program() -> Expr {
    use Expr::{If, Mul, Name, Not, Number, Sub};
    let size = || Mul([Number(8), Name("n")].into());
    If {
        test: Not(Not(Name("ready").into()).into()).into(),
        then: Sub([size(), size()].into()).into(),
        otherwise: Mul([Name("n"), Number(6)].into()).into(),
    }
}

fn main() -> Result<(), Error> {
    for warning in lint(&program())? {
        println!("warning: {warning}");
    }
    Ok(())
}

#[test]
fn finds_each_lint() {
    let shift = r#"use_a_shift: mul(8,name("n"))"#;
    let expected = [
        r#"double_negation: not(not(name("ready")))"#,
        r#"always_zero: sub(mul(8,name("n")),mul(8,name("n")))"#,
        shift,
        shift,
    ];
    assert_eq!(lint(&program()).unwrap(), expected);
}
