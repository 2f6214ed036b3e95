//! The rivals. Each feeds a program to its smart constructors, a line at a time.
//!
//! Invariant: all keep their nodes in a plain vector, and none numbers values or hashes nodes.

use sapwood::simplify::Simplifier;
use sapwood::{Functions, Symbol};

use crate::ir::{self, Node, Value};
use crate::rules;

pub trait Rival {
    /// Builds a function afresh, and appends the value of each line to `values`.
    fn build(&mut self, program: &[Node], values: &mut Vec<Value>);
    fn nodes(&self) -> &[Node];
}

/// Chooses a constructor by the operator of `line`, as a front end does. `$make` is a macro that
/// takes a leaf, or else the library's number for the symbol, the name of ISLE's constructor, a symbol of emitted code, and the operands.
macro_rules! dispatch {
    ($line:expr, $values:expr, $make:ident) => {{
        let value = |line: Value| $values[line as usize];
        match $line {
            Node::Const { a } => $make!(Node::Const { a }),
            Node::Other { number } => $make!(Node::Other { number }),
            Node::Neg { a } => $make!(2, constructor_make_neg, neg, value(a)),
            Node::Not { a } => $make!(3, constructor_make_not, not, value(a)),
            Node::Add { a, b } => $make!(4, constructor_make_add, add, value(a), value(b)),
            Node::Sub { a, b } => $make!(5, constructor_make_sub, sub, value(a), value(b)),
            Node::Mul { a, b } => $make!(6, constructor_make_mul, mul, value(a), value(b)),
            Node::Udiv { a, b } => $make!(7, constructor_make_udiv, udiv, value(a), value(b)),
            Node::Urem { a, b } => $make!(8, constructor_make_urem, urem, value(a), value(b)),
            Node::And { a, b } => $make!(9, constructor_make_and, and, value(a), value(b)),
            Node::Or { a, b } => $make!(10, constructor_make_or, or, value(a), value(b)),
            Node::Xor { a, b } => $make!(11, constructor_make_xor, xor, value(a), value(b)),
            Node::Shl { a, b } => $make!(12, constructor_make_shl, shl, value(a), value(b)),
            Node::Shr { a, b } => $make!(13, constructor_make_shr, shr, value(a), value(b)),
            Node::Eq { a, b } => $make!(14, constructor_make_eq, eq, value(a), value(b)),
            Node::Ne { a, b } => $make!(15, constructor_make_ne, ne, value(a), value(b)),
            Node::Lt { a, b } => $make!(16, constructor_make_lt, lt, value(a), value(b)),
            Node::Le { a, b } => $make!(17, constructor_make_le, le, value(a), value(b)),
            Node::Select { a, b, c } => {
                $make!(18, constructor_make_select, select, value(a), value(b), value(c))
            }
        }
    }};
}

#[allow(warnings, clippy::all)]
mod isle {
    extern crate alloc;

    include!(concat!(env!("OUT_DIR"), "/simplify.isle.rs"));
}
include!(concat!(env!("OUT_DIR"), "/simplify.externs.rs"));

#[derive(Default)]
pub struct Isle(Vec<Node>);

#[allow(unused_parens, clippy::all)]
impl isle::Context for Isle {
    #[inline]
    fn node(&mut self, value: Value) -> Node {
        self.0[value as usize]
    }

    #[inline]
    fn push(&mut self, node: &Node) -> Value {
        self.0.push(*node);
        self.0.len() as Value - 1
    }

    externs!();
}

impl Rival for Isle {
    fn build(&mut self, program: &[Node], values: &mut Vec<Value>) {
        macro_rules! make {
            ($number:literal, $constructor:ident, $symbol:ident, $($operand:expr),*) => {
                isle::$constructor(self, $($operand),*)
            };
            ($leaf:expr) => {
                isle::Context::push(self, &$leaf)
            };
        }
        self.0.clear();
        for &line in program {
            let made = dispatch!(line, values, make);
            values.push(made);
        }
    }

    fn nodes(&self) -> &[Node] {
        &self.0
    }
}

impl rules::Host for rules::derived::Graph<Node> {
    #[inline]
    fn wrap(&self, value: i128) -> Option<rules::Answer<Self::Node>> {
        ir::wrap(value).map(Into::into)
    }

    #[inline]
    fn exact_log2(&self, value: i128) -> Option<rules::Answer<Self::Node>> {
        ir::exact_log2(value).map(Into::into)
    }
}

/// Emitted Rust over the derived graph. With `BY_SYMBOL` it calls `make`, and otherwise `push`.
#[derive(Default)]
pub struct Emitted<const BY_SYMBOL: bool> {
    graph: rules::derived::Graph<Node>,
    pass: rules::Pass<rules::derived::Part<Value>>,
}

impl<const BY_SYMBOL: bool> Rival for Emitted<BY_SYMBOL> {
    fn build(&mut self, program: &[Node], values: &mut Vec<Value>) {
        let Emitted { graph, pass } = self;
        macro_rules! make {
            ($number:literal, $constructor:ident, $symbol:ident, $($operand:expr),*) => {
                pass.make(graph, rules::Symbol::$symbol, &[$($operand.into()),*]).unwrap().node().unwrap()
            };
            ($leaf:expr) => {
                pass.push(graph, $leaf).unwrap()
            };
        }
        graph.clear();
        pass.reset();
        for &line in program {
            let made = if BY_SYMBOL {
                dispatch!(line, values, make)
            } else {
                pass.push(graph, line.over(|line| values[line as usize])).unwrap()
            };
            values.push(made);
        }
    }

    fn nodes(&self) -> &[Node] {
        self.graph.nodes()
    }
}

/// The same for the library.
pub struct Library<'s, const BY_SYMBOL: bool> {
    graph: sapwood::derived::Graph<Node>,
    pass: sapwood::simplify::Pass<'s, sapwood::derived::Graph<Node>>,
}

impl<'s, const BY_SYMBOL: bool> Library<'s, BY_SYMBOL> {
    pub fn new(simplifier: &'s Simplifier) -> Self {
        let functions = Functions::new()
            .define("wrap", |_, [value]| ir::wrap(value.int()?))
            .define("exact_log2", |_, [value]| ir::exact_log2(value.int()?));
        Library { graph: Default::default(), pass: simplifier.pass_with(functions).unwrap() }
    }
}

impl<const BY_SYMBOL: bool> Rival for Library<'_, BY_SYMBOL> {
    fn build(&mut self, program: &[Node], values: &mut Vec<Value>) {
        let Library { graph, pass } = self;
        // A derived variant's symbol is its position in the enum.
        macro_rules! make {
            ($number:literal, $constructor:ident, $symbol:ident, $($operand:expr),*) => {
                pass.make(graph, Symbol::new($number), &[$($operand.into()),*]).unwrap().node().unwrap()
            };
            ($leaf:expr) => {
                pass.push(graph, $leaf).unwrap()
            };
        }
        graph.clear();
        pass.reset();
        for &line in program {
            let made = if BY_SYMBOL {
                dispatch!(line, values, make)
            } else {
                pass.push(graph, line.over(|line| values[line as usize])).unwrap()
            };
            values.push(made);
        }
    }

    fn nodes(&self) -> &[Node] {
        self.graph.nodes()
    }
}
