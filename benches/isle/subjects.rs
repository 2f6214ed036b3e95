//! Reads the corpus's subjects into arenas.

use std::collections::HashMap;

use sapwood::{Head, Signature, Terms, Tree};

use crate::ir::{Data, Function, Value};

/// Trees share an arena until it has this many values, as a large function does.
const ARENA_SIZE: usize = 1000;

/// Arenas, with the names of their opcodes.
pub struct Subjects {
    pub signature: Signature,
    pub functions: Vec<Function>,
    /// For trees, the roots in each arena.
    pub roots: Vec<Vec<Value>>,
}

impl Subjects {
    /// The symbols of the rules come first, so that they have the opcodes that ISLE was given.
    fn new(opcodes: &[(&str, u32)]) -> Self {
        let signature = opcodes.iter().copied().collect();
        Subjects { signature, functions: Vec::new(), roots: Vec::new() }
    }

    /// An arena for each function. A line is an integer, or an operator and its operands.
    pub fn ssa(opcodes: &[(&str, u32)], text: &str) -> Self {
        let mut subjects = Subjects::new(opcodes);
        for lines in text.split("\n\n") {
            let mut function = Function::default();
            for line in lines.lines() {
                let mut words = line.split(' ');
                let name = words.next().unwrap();
                let operands: Vec<_> = words.map(|word| Value(word.parse().unwrap())).collect();
                function.push(match name.parse() {
                    Ok(value) => Data::Int { value },
                    Err(_) => subjects.data(name, &operands),
                });
            }
            subjects.functions.push(function);
        }
        subjects
    }

    /// Every node of every tree is a value of its own, and an operand is the arena's first value
    /// with that subtree, as after value numbering. So equal subtrees have equal handles.
    pub fn trees(opcodes: &[(&str, u32)], terms: &Terms) -> Self {
        let mut subjects = Subjects::new(opcodes);
        let mut trees = terms.roots().peekable();
        while trees.peek().is_some() {
            let mut function = Function::default();
            let mut first_with = HashMap::new();
            let mut roots = Vec::new();
            while let Some(tree) = trees.next_if(|_| function.values.len() < ARENA_SIZE) {
                roots.push(subjects.tree(terms, tree, &mut function, &mut first_with));
            }
            subjects.functions.push(function);
            subjects.roots.push(roots);
        }
        subjects
    }

    /// Adds a value for each node of `term`, and returns the first value that equals its root.
    fn tree(
        &mut self,
        terms: &Terms,
        term: sapwood::Term,
        function: &mut Function,
        first_with: &mut HashMap<Data, Value>,
    ) -> Value {
        let operands: Vec<_> = terms
            .children(term)
            .map(|child| self.tree(terms, child, function, first_with))
            .collect();
        let data = match terms.head(term) {
            Head::Symbol(symbol) => self.data(terms.signature().name(symbol), &operands),
            Head::Int(value) => Data::Int { value },
            other => panic!("{other:?} has no format"),
        };
        let value = function.push(data);
        *first_with.entry(data).or_insert(value)
    }

    fn data(&mut self, name: &str, operands: &[Value]) -> Data {
        let symbol = self.signature.add(name, operands.len() as u32);
        Data::new(symbol.index().try_into().unwrap(), operands)
    }

    pub fn nodes(&self) -> usize {
        self.functions.iter().map(|function| function.values.len()).sum()
    }
}
