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

/// The results, each as a printed term.
struct Derivatives {
    first: String,
    second: String,
    /// The number of nodes in the first derivative.
    size: String,
}

fn derivatives(polynomial: &str) -> Result<Derivatives, Error> {
    let mut rewriter = Rewriter::parse(RULES)?;
    // `size(t)` rewrites to the number of nodes in `t`.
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
    Ok(Derivatives { first: print(&first)?, second: print(&second)?, size: print(&size)? })
}

fn main() -> Result<(), Error> {
    let Derivatives { first, second, size } = derivatives("add(mul(x, x), mul(3, x))")?;
    println!("f' = {first}, which has {size} nodes\nf'' = {second}");
    Ok(())
}

#[test]
fn a_square_has_a_constant_second_derivative() {
    let found = derivatives("add(mul(x, x), mul(3, x))").unwrap();
    assert_eq!(found.first, "add(mul(2,x),3)");
    assert_eq!(found.second, "2");
    assert_eq!(found.size, "5");
}
