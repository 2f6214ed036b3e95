//! The terms of one rule in a graph of their own, where they can be built on, unified and printed.
//!
//! Invariant: no two variables have the same name.

use hashbrown::{HashMap, HashSet};
use sapwood_syntax::prolog::{Clauses, Name, Node, Operators};

use super::syntax::{expressions_in_arguments, unused_name};
use crate::unify::{Graph, Printer, Shape, Term, Value};

/// The comparisons that fail whenever their two sides are the same term.
const IRREFLEXIVE: [&str; 7] = ["<", ">", "@<", "@>", "=\\=", "\\==", "\\="];

/// An expression that was taken out of an atom.
pub(super) struct Extracted {
    /// Where it was written.
    pub node: Node,
    /// The new variable that stands in its place.
    pub variable: Value,
    pub expression: Value,
}

pub(super) struct RuleTerms<'a> {
    pub clauses: &'a Clauses,
    pub graph: Graph,
    operators: &'a Operators,
    /// The variables that were written in the rule.
    pub scope: HashMap<Name, Value>,
    /// Those variables and the ones that the translation has added, oldest first.
    variables: Vec<(String, Value)>,
    /// The names in `variables`.
    taken: HashSet<String>,
}

impl<'a> RuleTerms<'a> {
    /// Makes the variables of a rule that has these parts.
    pub fn new(
        clauses: &'a Clauses,
        operators: &'a Operators,
        parts: impl Iterator<Item = Node>,
    ) -> Self {
        let mut terms = RuleTerms {
            clauses,
            graph: Graph::new(),
            operators,
            scope: HashMap::new(),
            variables: Vec::new(),
            taken: HashSet::new(),
        };
        for (_, name) in parts.flat_map(|part| clauses.variables(part)) {
            if !terms.scope.contains_key(&name) {
                let variable = terms.variable(clauses.text(name).into());
                terms.scope.insert(name, variable);
            }
        }
        terms
    }

    /// A new variable, whose name is `name` or a longer one if that is taken.
    pub fn variable(&mut self, name: String) -> Value {
        let name = unused_name(name, |name| self.taken.contains(name));
        let variable = self.graph.variable();
        self.taken.insert(name.clone());
        self.variables.push((name, variable));
        variable
    }

    pub fn variable_count(&self) -> usize {
        self.variables.len()
    }

    /// Frees the names of all variables but the oldest `count`.
    pub fn truncate_variables(&mut self, count: usize) {
        for (name, _) in self.variables.drain(count..) {
            self.taken.remove(&name);
        }
    }

    pub fn import(&mut self, node: Node) -> Value {
        self.graph.import(self.clauses, node, |_, name| self.scope[&name])
    }

    /// Imports an atom with a new variable in place of each expression, and lists those expressions.
    pub fn import_without_arithmetic(&mut self, atom: Node) -> (Value, Vec<Extracted>) {
        let clauses = self.clauses;
        let expressions = expressions_in_arguments(clauses, atom);
        let mut stack = Vec::new();
        let mut extracted = Vec::new();
        for node in clauses.subterm(atom) {
            let value = match clauses.functor(node) {
                Some((name, arity)) => {
                    let args = stack.split_off(stack.len() - arity as usize);
                    self.apply(name, &args)
                }
                None => self.import(node),
            };
            // The expressions are listed in the order in which this loop reaches them.
            if expressions.get(extracted.len()) == Some(&node) {
                let variable = self.variable(format!("E{}", self.variables.len()));
                extracted.push(Extracted { node, variable, expression: value });
                stack.push(variable);
            } else {
                stack.push(value);
            }
        }
        (stack[0], extracted)
    }

    /// The term `name(args)`.
    pub fn apply(&mut self, name: &str, args: &[Value]) -> Value {
        let symbol = self.graph.symbol(name, args.len());
        self.graph.apply(symbol, args.iter().copied())
    }

    /// An atom with `suffix` after its name, and with one more argument.
    pub fn extend(&mut self, atom: Value, suffix: &str, last: Value) -> Value {
        let name = Term::unnamed(&self.graph, atom).name().unwrap_or_default();
        let name = [name, suffix].concat();
        let args = [self.graph.args(atom), &[last]].concat();
        self.apply(&name, &args)
    }

    /// Whether one of these comparisons cannot hold, because its two sides have become the same.
    pub fn is_unsatisfiable(&mut self, comparisons: &[Value]) -> bool {
        comparisons.iter().any(|&comparison| match self.graph.shape(comparison) {
            Shape::Apply(symbol, &[a, b]) => {
                IRREFLEXIVE.contains(&self.graph.name(symbol)) && self.graph.same(a, b)
            }
            _ => false,
        })
    }

    /// The text of some terms, with commas between them.
    pub fn print(&self, values: &[Value]) -> String {
        let variables = self.variables.iter().map(|(name, value)| (name.as_str(), *value));
        let names = self.graph.name_variables(variables);
        let printer =
            Printer { operators: Some(self.operators), ..Printer::new(&self.graph, &names) };
        let mut text = String::new();
        printer.sequence(values, &mut text);
        text
    }
}
