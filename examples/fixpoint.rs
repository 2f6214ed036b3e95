//! Rewrites a tree of our own to a fixpoint, relabelling only around each step.
//!
//! The rules are linear and unguarded, so each step costs the same however large the tree is.

use sapwood::{Error, Head, Labels, Match, Matcher, Signature, Symbol, Tree};

#[derive(Clone, Copy)]
enum Node {
    Zero,
    Successor(usize),
    Add(usize, usize),
    Double(usize),
}

struct Arena {
    nodes: Vec<Node>,
    signature: Signature,
}

impl Arena {
    fn push(&mut self, node: Node) -> usize {
        self.nodes.push(node);
        self.nodes.len() - 1
    }

    fn number(&mut self, value: usize) -> usize {
        (0..value).fold(self.push(Node::Zero), |below, _| self.push(Node::Successor(below)))
    }
}

impl Tree for Arena {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, node: usize) -> Head<'_> {
        Head::Symbol(Symbol::new(match self.nodes[node] {
            Node::Zero => 0,
            Node::Successor(_) => 1,
            Node::Add(..) => 2,
            Node::Double(_) => 3,
        }))
    }

    fn child(&self, node: usize, index: usize) -> usize {
        match self.nodes[node] {
            Node::Successor(only) | Node::Double(only) => only,
            Node::Add(left, right) => [left, right][index],
            Node::Zero => unreachable!("a leaf has no children"),
        }
    }
}

const RULES: &str = "
add(zero, ?y)
add(s(?x), ?y)
double(?y @ zero)
double(s(?x))
";

/// The rule's number, and what it binds to `?x` and `?y`.
type Redex = (u32, Option<usize>, Option<usize>);

fn redex(found: Match<'_, Arena>) -> Redex {
    (found.rule().id().number(), found.get("x"), found.get("y"))
}

fn contract(arena: &mut Arena, redex: Redex) -> Node {
    match redex {
        (1 | 3, _, Some(y)) => arena.nodes[y],
        (2, Some(x), Some(y)) => Node::Successor(arena.push(Node::Add(x, y))),
        (4, Some(x), _) => {
            let rest = arena.push(Node::Double(x));
            Node::Successor(arena.push(Node::Successor(rest)))
        }
        _ => unreachable!("each rule binds its variables"),
    }
}

/// Computes `double(n) + n`. Returns it, the steps taken, and how often a node was examined.
fn triple(n: usize) -> Result<(usize, usize, usize), Error> {
    let signature = Signature::from_iter([("zero", 0), ("s", 1), ("add", 2), ("double", 1)]);
    let mut arena = Arena { nodes: Vec::new(), signature };
    let (left, right) = (arena.number(n), arena.number(n));
    let double = arena.push(Node::Double(left));
    let root = arena.push(Node::Add(double, right));

    let matcher = Matcher::new(RULES)?;
    let mut labels = Labels::new(&matcher);
    let mut work = labels.insert(&matcher, &arena, root)?.to_vec();
    let (mut steps, mut examined) = (0, 0);
    while let Some(node) = work.pop() {
        examined += 1;
        if let Some(redex) = labels.matches(&matcher, &arena, node)?.next().map(redex) {
            arena.nodes[node] = contract(&mut arena, redex);
            work.extend(labels.update(&matcher, &arena, &[node])?);
            steps += 1;
        }
    }
    let below = |&node: &usize| arena.children(node).next();
    Ok((std::iter::successors(Some(root), below).count() - 1, steps, examined))
}

fn main() -> Result<(), Error> {
    for n in [1000, 10_000, 100_000] {
        let start = std::time::Instant::now();
        let (value, steps, _) = triple(n)?;
        println!("3 * {n} = {value} in {steps} steps, {:?} each", start.elapsed() / steps as u32);
    }
    Ok(())
}

#[test]
fn the_work_is_linear_in_the_steps() {
    for n in [10, 5000] {
        let (value, steps, examined) = triple(n).unwrap();
        assert_eq!((value, steps), (3 * n, 3 * n + 2));
        assert!(examined < 6 * steps);
    }
}
