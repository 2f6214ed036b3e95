//! Users' own trees, shared subtrees, and depth.

use std::cell::Cell;

use sapwood::{Arena, Buffers, Builder, Form, Head, Int, Matcher, Signature, Terms, Tree};

use crate::matchers;
use crate::support::{first_root, tower};

pub struct GraphNode {
    head: Head<'static>,
    children: Vec<usize>,
}

/// Nodes in a vector, which may be shared. It counts how often a head is read.
#[derive(Default)]
pub struct Graph {
    pub signature: Signature,
    pub nodes: Vec<GraphNode>,
    pub reads: Cell<usize>,
}

impl Graph {
    /// Makes a node without adding it. A `name` that is a numeral gives an integer.
    pub fn node(&mut self, name: &str, children: &[usize]) -> GraphNode {
        let head = match name.parse() {
            Ok(value) => Head::Int(value),
            Err(_) => Head::Symbol(self.signature.add(name, children.len() as u32)),
        };
        GraphNode { head, children: children.to_vec() }
    }

    pub fn push(&mut self, name: &str, children: &[usize]) -> usize {
        let node = self.node(name, children);
        self.nodes.push(node);
        self.nodes.len() - 1
    }
}

impl Tree for Graph {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, node: usize) -> Head<'_> {
        self.reads.set(self.reads.get() + 1);
        self.nodes[node].head
    }

    fn child(&self, node: usize, index: usize) -> usize {
        self.nodes[node].children[index]
    }

    fn identity(&self, node: usize) -> Option<usize> {
        Some(node)
    }
}

impl Arena for Graph {
    fn index(&self, node: usize) -> usize {
        node
    }
}

#[test]
fn a_matcher_can_be_shared_between_threads() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    assert_eq!(shared(Matcher::new("a").unwrap()).rules().len(), 1);
}

#[test]
fn shared_subtrees_are_labelled_and_compared_once() {
    // Two separate towers, each of which unfolds to 2^200 nodes.
    let mut graph = Graph::default();
    let towers = [0, 1].map(|_| {
        let leaf = graph.push("x", &[]);
        (0..200).fold(leaf, |below, _| graph.push("add", &[below, below]))
    });
    let root = graph.push("sub", &towers);
    for matcher in matchers("add(?x, ?x)\nsub(?x, ?x)") {
        graph.reads.set(0);
        assert_eq!(matcher.find(&graph, root, &mut Buffers::new()).count(), 401);
        assert!(graph.reads.get() < 10 * graph.nodes.len());
    }
}

#[test]
fn buffers_go_from_one_signature_to_another() {
    let matcher = Matcher::new("a").unwrap();
    let mut buffers = Buffers::new();
    for (names, expected) in [(["a", "b"], 0), (["b", "a"], 1)] {
        let mut graph = Graph::default();
        let children = names.map(|name| graph.push(name, &[]));
        let root = graph.push("pair", &children);
        assert_eq!(
            matcher.find(&graph, root, &mut buffers).map(|found| found.node()).collect::<Vec<_>>(),
            [expected]
        );
    }
}

#[test]
fn a_small_big_integer_is_an_integer() {
    let mut graph = Graph::default();
    let five: &'static Int = Box::leak(Box::new(Int::from(5)));
    for head in [Head::BigInt(five), Head::Int(5)] {
        graph.nodes.push(GraphNode { head, children: vec![] });
    }
    let root = graph.push("f", &[0, 1]);
    let matcher = Matcher::new("f(?x @ 5, ?x) if {?x == 5}").unwrap();
    assert_eq!(matcher.find(&graph, root, &mut Buffers::new()).count(), 1);
}

#[test]
fn a_store_can_grow_between_matches() {
    let matcher = Matcher::new("g(b)").unwrap();
    let mut buffers = Buffers::new();
    let mut terms = Terms::parse("f(a)").unwrap();
    assert_eq!(matcher.find_all(&terms, &mut buffers).count(), 0);
    let other = Terms::parse("h(g(b), -1)").unwrap();
    let copy = terms.push(&other, first_root(&other));
    assert_eq!(terms.print(copy), "h(g(b),-1)");
    assert_eq!(
        matcher
            .find_all(&terms, &mut buffers)
            .map(|found| terms.parent(found.node()))
            .collect::<Vec<_>>(),
        [Some(copy)]
    );
}

/// Runs `work` on a stack that recursion would overflow at once.
pub fn on_a_small_stack(work: impl FnOnce() + Send) {
    std::thread::scope(|scope| {
        // The scope joins the thread, and passes on its panic.
        std::thread::Builder::new().stack_size(256 << 10).spawn_scoped(scope, work).unwrap();
    });
}

#[test]
fn nothing_recurses_on_the_depth_of_a_subject() {
    on_a_small_stack(|| {
        let deep = tower("s(", 200_000, "z");
        let text = format!("eq({deep},{deep})");
        let terms = Terms::parse(&text).unwrap();
        let root = first_root(&terms);
        assert!(terms.print(root) == text && Terms::new().push(&terms, root) == root);
        for matcher in matchers("eq(?x, ?x)\ns(s(z))") {
            assert_eq!(matcher.find_all(&terms, &mut Buffers::new()).count(), 3);
            assert_eq!(matcher.find(&terms, root, &mut Buffers::new()).count(), 3);
        }
        let matcher = Builder::new()
            .parse("(format ETRS) (fun + 2 :theory C) (fun eq 2) (rule (eq x x) x)")
            .unwrap();
        let swapped = "(+ ".repeat(100_000) + "z" + &" a)".repeat(100_000);
        let terms = matcher
            .parse_terms(&format!("(eq {} {swapped})", tower("(+ a ", 100_000, "z")))
            .unwrap();
        assert_eq!(matcher.find_all(&terms, &mut Buffers::new()).count(), 1);
    });
}

#[test]
fn nor_on_the_depth_of_a_rule() {
    on_a_small_stack(|| {
        let guard = tower("(", 20_000, "1");
        let rule = format!(
            "f({}, ?x) -> {} if {{{guard} == {}1}}",
            tower("s(", 20_000, "z"),
            tower("g(", 20_000, "?x"),
            "--".repeat(10_000)
        );
        for form in [Form::Auto, Form::Lazy] {
            let matcher = Builder::new().tables(form).parse(&rule).unwrap();
            let terms = Terms::parse(&format!("f({}, a)", tower("s(", 20_000, "z"))).unwrap();
            assert_eq!(matcher.find_all(&terms, &mut Buffers::new()).count(), 1);
        }
    });
}
