//! Goals of any size for the programs in `examples/chr`.

use super::Random;

/// A goal for shortest paths: a source, and this many random edges among a fifth as many nodes.
pub fn graph(edges: usize) -> String {
    let mut random = Random(1);
    let nodes = edges / 5;
    let mut goal = String::from("source(0)");
    for edge in 0..edges {
        let from = edge % nodes;
        let to = random.below(nodes);
        let weight = 1 + random.below(1000);
        goal += &format!(", edge({from},{to},{weight})");
    }
    goal
}

/// A goal for sorting: this many distinct numbers, shuffled.
pub fn numbers(count: usize) -> String {
    let mut numbers = Vec::from_iter(0..count);
    Random(1).shuffle(&mut numbers);
    let goals: Vec<_> = numbers.iter().map(|number| format!("number({number})")).collect();
    goals.join(", ")
}

/// A goal for a partial order: this many variables, each at most the next, in a cycle.
pub fn cycle(length: usize) -> String {
    let goals: Vec<_> =
        (0..length).map(|at| format!("leq(X{at},X{})", (at + 1) % length)).collect();
    goals.join(", ")
}
