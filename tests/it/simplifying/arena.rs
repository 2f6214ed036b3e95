//! An arena with any symbols, which implements `Build` by hand.

use sapwood::simplify::{Build, Simplifier};
use sapwood::{
    Answer, Builder, Float, Functions, Head, Int, Matcher, Signature, Symbol, Terms, Tree,
};
use sapwood_matcher::{Key, SymbolTable, TableAccess};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Int(Int),
    Float(Float),
    Str(String),
    Apply(Symbol, Vec<usize>),
}

#[derive(Default)]
pub struct Arena {
    pub signature: Signature,
    pub values: Vec<Value>,
}

impl Arena {
    /// An empty arena with the truth values and all the symbols of the rules.
    pub fn for_rules(matcher: &Matcher) -> Self {
        let rules = matcher.rule_set().signature();
        let mut arena = Arena {
            signature: [("true", 0), ("false", 0)].into_iter().collect(),
            values: Vec::new(),
        };
        for index in 0..rules.bound() {
            if let Some(Key::Name(name, arity)) = rules.key(Symbol::new(index)) {
                arena.signature.add(name, arity);
            }
        }
        arena
    }

    /// Copies `terms` as they are, and returns their roots.
    pub fn add(&mut self, terms: &Terms) -> Vec<usize> {
        let mut copies = vec![0; terms.nodes().len()];
        for term in terms.nodes().rev() {
            let children: Vec<_> =
                terms.children(term).map(|child| copies[child.index()]).collect();
            let copy = match terms.head(term) {
                Head::Symbol(symbol) => {
                    let symbol =
                        self.signature.add(terms.signature().name(symbol), children.len() as u32);
                    self.node(symbol, &children)
                }
                literal => self.literal(literal),
            };
            copies[term.index()] = copy.unwrap();
        }
        terms.roots().map(|root| copies[root.index()]).collect()
    }

    pub fn parse(&mut self, term: &str) -> usize {
        self.add(&Terms::parse(term).unwrap())[0]
    }

    fn push(&mut self, value: Value) -> Option<usize> {
        self.values.push(value);
        Some(self.values.len() - 1)
    }
}

/// A simplifier for `rules`, and an empty arena for it.
pub fn setup(rules: &str) -> (Simplifier, Arena) {
    let matcher =
        Builder::new().host_functions(true).parse(rules).unwrap_or_else(|error| panic!("{error}"));
    let arena = Arena::for_rules(&matcher);
    (Simplifier::new(matcher, &arena.signature).unwrap(), arena)
}

/// The functions that random rules call. `emitted.rs` and `systems.rs` define the same for their engines.
pub fn functions() -> Functions<'static, Arena> {
    Functions::<Arena>::new()
        .define("half", |_, [n]| n.int().filter(|n| n % 2 == 0).map(|n| n / 2))
        .define("is_leaf", |arena, [x]| Some(arena.children(x.node()?).next().is_none()))
        .define("first", |arena, [x]| arena.children(x.node()?).next().map(Answer::Node))
}

impl Tree for Arena {
    type Node = usize;

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn head(&self, node: usize) -> Head<'_> {
        match &self.values[node] {
            Value::Int(value) => Head::BigInt(value),
            Value::Float(value) => Head::Float(*value),
            Value::Str(text) => Head::Str(text),
            Value::Apply(symbol, _) => Head::Symbol(*symbol),
        }
    }

    fn child(&self, node: usize, index: usize) -> usize {
        let Value::Apply(_, children) = &self.values[node] else {
            panic!("a literal has no children")
        };
        children[index]
    }

    fn identity(&self, node: usize) -> Option<usize> {
        Some(node)
    }
}

impl Build for Arena {
    fn position(&self, node: usize) -> Option<usize> {
        Some(node)
    }

    fn node(&mut self, symbol: Symbol, children: &[usize]) -> Option<usize> {
        assert_eq!(children.len(), self.signature.arity(symbol) as usize);
        self.push(Value::Apply(symbol, children.to_vec()))
    }

    fn literal(&mut self, literal: Head<'_>) -> Option<usize> {
        self.push(match literal {
            Head::Int(value) => Value::Int(value.into()),
            Head::UInt(value) => Value::Int(value.into()),
            Head::BigInt(value) => Value::Int(value.clone()),
            Head::Float(value) => Value::Float(value),
            Head::Str(text) => Value::Str(text.into()),
            _ => return None,
        })
    }
}
