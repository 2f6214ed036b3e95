//! Rewriting: differentiates a polynomial twice, and measures the result with a Rust function.

use sapwood::rewrite::{Reply, Rewriter};
use sapwood::{Error, Terms};

const RULES: &str = "
commutative add, mul

d(x)           -> 1
d(_:int)       -> 0
d(add(?a, ?b)) -> add(d(?a), d(?b))
d(mul(?a, ?b)) -> add(mul(d(?a), ?b), mul(?a, d(?b)))

add(?a:int, ?b:int) -> {?a + ?b}
mul(?a:int, ?b:int) -> {?a * ?b}
add(?a, 0)          -> ?a
add(?a, ?a)         -> mul(2, ?a)
mul(_, 0)           -> 0
mul(?a, 1)          -> ?a
";

fn derivatives(polynomial: &str) -> Result<[String; 3], Error> {
    let mut rewriter = Rewriter::parse(RULES)?;
    rewriter.register("size", 1, |arguments| {
        let nodes = arguments[0].fold(|_, below: Vec<u64>| 1 + below.iter().sum::<u64>());
        Some(Reply::Int(nodes.into()))
    });
    let terms = Terms::parse(polynomial)?;
    let root = terms.roots().next().ok_or(Error::Unsupported("there is no term".into()))?;

    // A held term is in normal form, and is not searched again when more is built on it.
    let original = rewriter.hold(&terms, root)?;
    let first = rewriter.apply("d", &[&original])?;
    let second = rewriter.apply("d", &[&first])?;
    let size = rewriter.apply("size", &[&first])?;
    let mut print = |handle| rewriter.get(handle).map(|normal| normal.to_string());
    Ok([print(&first)?, print(&second)?, print(&size)?])
}

fn main() -> Result<(), Error> {
    let [first, second, size] = derivatives("add(mul(x, x), mul(3, x))")?;
    println!("f' = {first}, which has {size} nodes\nf'' = {second}");
    Ok(())
}

#[test]
fn a_square_has_a_constant_second_derivative() {
    assert_eq!(derivatives("add(mul(x, x), mul(3, x))").unwrap(), ["add(mul(2,x),3)", "2", "5"]);
}
