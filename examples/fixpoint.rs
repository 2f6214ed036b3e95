//! Rewrites a tree of our own to a fixpoint, relabelling only around each step.
//!
//! The rules are linear and unguarded, so each step costs the same however large the tree is.

use std::time::Instant;

use sapwood::{Error, Head, Labels, Match, Matcher, Signature, Symbol, Tree};

/// A node of Peano arithmetic. Its operands are indices into the [`Arena`].
#[derive(Clone, Copy)]
enum Expression {
    Zero,
    Successor(usize),
    Add(usize, usize),
    Double(usize),
}

struct Arena {
    nodes: Vec<Expression>,
    signature: Signature,
}

impl Arena {
    fn push(&mut self, node: Expression) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    /// Adds `value` in unary notation: that many successors of zero.
    fn number(&mut self, value: usize) -> usize {
        let mut node = self.push(Expression::Zero);
        for _ in 0..value {
            node = self.push(Expression::Successor(node));
        }
        node
    }

    /// The value of a number in unary notation.
    fn value(&self, mut node: usize) -> usize {
        let mut value = 0;
        while let Expression::Successor(below) = self.nodes[node] {
            value += 1;
            node = below;
        }
        value
    }
}

/// The name and the arity of each symbol. A symbol's number is its position here.
const SYMBOLS: [(&str, u32); 4] = [("zero", 0), ("s", 1), ("add", 2), ("double", 1)];

impl Tree for Arena {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, node: usize) -> Head<'_> {
        let position = match self.nodes[node] {
            Expression::Zero => 0,
            Expression::Successor(_) => 1,
            Expression::Add(..) => 2,
            Expression::Double(_) => 3,
        };
        Head::Symbol(Symbol::new(position))
    }

    fn child(&self, node: usize, index: usize) -> usize {
        match self.nodes[node] {
            Expression::Successor(only) | Expression::Double(only) => only,
            Expression::Add(left, right) => [left, right][index],
            Expression::Zero => unreachable!("a leaf has no children"),
        }
    }
}

/// The left sides only: [`contract`] builds the right sides.
const RULES: &str = "
add_zero:         add(zero, ?y)
add_successor:    add(s(?x), ?y)
double_zero:      double(?y @ zero)
double_successor: double(s(?x))
";

/// A match, copied out so that it does not borrow the arena that is about to change.
enum Redex {
    AddZero { y: usize },
    AddSuccessor { x: usize, y: usize },
    DoubleZero { y: usize },
    DoubleSuccessor { x: usize },
}

fn redex(found: Match<'_, Arena>) -> Redex {
    let bound = |name| found.get(name).expect("the rule has this variable");
    match found.rule().name() {
        "add_zero" => Redex::AddZero { y: bound("y") },
        "add_successor" => Redex::AddSuccessor { x: bound("x"), y: bound("y") },
        "double_zero" => Redex::DoubleZero { y: bound("y") },
        "double_successor" => Redex::DoubleSuccessor { x: bound("x") },
        other => unreachable!("there is no rule `{other}`"),
    }
}

/// Returns the node that takes the place of the redex.
fn contract(arena: &mut Arena, redex: Redex) -> Expression {
    match redex {
        Redex::AddZero { y } | Redex::DoubleZero { y } => arena.nodes[y],
        Redex::AddSuccessor { x, y } => Expression::Successor(arena.push(Expression::Add(x, y))),
        Redex::DoubleSuccessor { x } => {
            let rest = arena.push(Expression::Double(x));
            Expression::Successor(arena.push(Expression::Successor(rest)))
        }
    }
}

/// The result of a computation, and the work that it took.
struct Outcome {
    value: usize,
    steps: usize,
    /// How often a node was asked for its matches.
    #[cfg_attr(not(test), expect(dead_code, reason = "only the test reads it"))]
    examined: usize,
}

/// Computes `double(n) + n`.
fn triple(n: usize) -> Result<Outcome, Error> {
    let mut arena = Arena { nodes: Vec::new(), signature: Signature::from_iter(SYMBOLS) };
    let left = arena.number(n);
    let right = arena.number(n);
    let double = arena.push(Expression::Double(left));
    let root = arena.push(Expression::Add(double, right));

    let matcher = Matcher::new(RULES)?;
    let mut labels = Labels::new(&matcher);
    let mut worklist = labels.insert(&matcher, &arena, root)?.to_vec();
    let mut steps = 0;
    let mut examined = 0;
    while let Some(node) = worklist.pop() {
        examined += 1;
        if let Some(redex) = labels.matches(&matcher, &arena, node)?.next().map(redex) {
            arena.nodes[node] = contract(&mut arena, redex);
            // `update` returns the nodes whose matches may have changed.
            worklist.extend(labels.update(&matcher, &arena, &[node])?);
            steps += 1;
        }
    }
    Ok(Outcome { value: arena.value(root), steps, examined })
}

fn main() -> Result<(), Error> {
    for n in [1000, 10_000, 100_000] {
        let start = Instant::now();
        let Outcome { value, steps, .. } = triple(n)?;
        println!("3 * {n} = {value} in {steps} steps, {:?} each", start.elapsed() / steps as u32);
    }
    Ok(())
}

#[test]
fn the_work_is_linear_in_the_steps() {
    for n in [10, 5000] {
        let Outcome { value, steps, examined } = triple(n).unwrap();
        assert_eq!(value, 3 * n);
        assert_eq!(steps, 3 * n + 2);
        assert!(examined < 6 * steps);
    }
}
