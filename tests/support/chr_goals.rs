//! Goals of any size for the programs in `examples/chr`.

use super::Random;

/// A source, and this many edges among a fifth as many nodes.
pub fn graph(edges: usize) -> String {
    let (mut random, nodes) = (Random(1), edges / 5);
    let edge =
        |at| format!(", edge({},{},{})", at % nodes, random.below(nodes), 1 + random.below(1000));
    "source(0)".to_owned() + &String::from_iter((0..edges).map(edge))
}

/// This many distinct numbers, shuffled.
pub fn numbers(count: usize) -> String {
    let (mut random, mut numbers) = (Random(1), Vec::from_iter(0..count));
    (1..count).for_each(|at| numbers.swap(at, random.below(at + 1)));
    numbers.iter().map(|number| format!("number({number})")).collect::<Vec<_>>().join(", ")
}

/// A cycle of this many variables.
pub fn cycle(length: usize) -> String {
    (0..length)
        .map(|at| format!("leq(X{at},X{})", (at + 1) % length))
        .collect::<Vec<_>>()
        .join(", ")
}
