//! The translations between Logical Algorithms and CHR with priorities, of De Koninck, *Logical
//! Algorithms meets CHR*, §3 and §4. Both write text.
//!
//! Invariant: a name that a translation makes is one that the program does not have.

mod from_chr;
mod to_chr;

use hashbrown::{HashMap, HashSet};
use sapwood_syntax::prolog::{Clauses, Kind, Name, Node, Operators};

pub(super) use self::from_chr::from_chr;
pub(super) use self::to_chr::{Origin, to_chr};
use super::arithmetic::Function;
use super::compile::Builtin;
use crate::unify::{Graph, Printer, Shape, Term, Value};

/// The terms of one rule, which can be unified and printed.
struct Terms<'a> {
    clauses: &'a Clauses,
    graph: Graph,
    operators: &'a Operators,
    scope: HashMap<Name, Value>,
    named: Vec<(String, Value)>,
    taken: HashSet<String>,
}

/// Whether an antecedent or a guard's conjunct is a comparison.
fn is_comparison(clauses: &Clauses, node: Node) -> bool {
    use Builtin::{Compare, NotUnifiable, Order, Same, Unify};
    matches!(
        Builtin::at(clauses, node),
        Some(Compare(_) | Order(_) | Same(_) | Unify | NotUnifiable)
    )
}

/// The outermost terms within `node` that Logical Algorithms evaluate: arithmetic functions of
/// numbers and variables.
pub(super) fn expressions(clauses: &Clauses, node: Node) -> Vec<Node> {
    let (mut numeric, mut found) = (Vec::new(), Vec::<Node>::new());
    for node in clauses.subterm(node) {
        let is_numeric = match clauses.functor(node) {
            Some((name, arity)) => {
                let args = numeric.split_off(numeric.len() - arity as usize);
                Function::named(name, arity).is_some() && args.into_iter().all(|arg| arg)
            }
            None => !matches!(clauses.kind(node), Kind::Str(_)),
        };
        if is_numeric && clauses.functor(node).is_some() {
            found.truncate(found.partition_point(|inner| inner < clauses.subterm(node).start()));
            found.push(node);
        }
        numeric.push(is_numeric);
    }
    found
}

/// `name`, with as many underscores after it as make it new.
fn unused(mut name: String, taken: impl Fn(&str) -> bool) -> String {
    while taken(&name) {
        name.push('_');
    }
    name
}

impl<'a> Terms<'a> {
    /// For a rule with these parts.
    fn new(
        clauses: &'a Clauses,
        operators: &'a Operators,
        parts: impl Iterator<Item = Node>,
    ) -> Self {
        let mut terms = Terms {
            clauses,
            graph: Graph::new(),
            operators,
            scope: Default::default(),
            named: Default::default(),
            taken: Default::default(),
        };
        for (_, name) in parts.flat_map(|part| clauses.variables(part)) {
            if !terms.scope.contains_key(&name) {
                let variable = terms.variable(clauses.text(name).into());
                terms.scope.insert(name, variable);
            }
        }
        terms
    }

    fn variable(&mut self, name: String) -> Value {
        let (name, variable) =
            (unused(name, |name| self.taken.contains(name)), self.graph.variable());
        self.taken.insert(name.clone());
        self.named.push((name, variable));
        variable
    }

    fn import(&mut self, node: Node) -> Value {
        self.graph.import(self.clauses, node, |_, name| self.scope[&name])
    }

    fn apply(&mut self, name: &str, args: &[Value]) -> Value {
        let symbol = self.graph.symbol(name, args.len());
        self.graph.apply(symbol, args.iter().copied())
    }

    /// An atom with a longer name and one more argument.
    fn extend(&mut self, atom: Value, suffix: &str, arg: Value) -> Value {
        let name = Term { graph: &self.graph, names: None, value: atom }.name().unwrap_or_default();
        let (name, args) = ([name, suffix].concat(), [self.graph.args(atom), &[arg]].concat());
        self.apply(&name, &args)
    }

    /// Whether one of these comparisons cannot hold, as its two sides have become the same.
    fn is_absurd(&mut self, comparisons: &[Value]) -> bool {
        comparisons.iter().any(|&comparison| match self.graph.shape(comparison) {
            Shape::Apply(symbol, &[a, b]) => {
                let strict = ["<", ">", "@<", "@>", "=\\=", "\\==", "\\="];
                strict.contains(&self.graph.name(symbol)) && self.graph.same(a, b)
            }
            _ => false,
        })
    }

    /// The terms, with commas between them.
    fn list(&self, values: &[Value]) -> String {
        let variables = self.named.iter().map(|(name, value)| (name.as_str(), *value));
        let names = self.graph.name_variables(variables);
        let printer =
            Printer { operators: Some(self.operators), ..Printer::new(&self.graph, &names) };
        let mut text = String::new();
        printer.sequence(values, &mut text);
        text
    }
}

/// A rule's name as an atom.
fn atom(name: &str) -> String {
    let mut text = String::new();
    sapwood_syntax::prolog::write_atom(name, &mut text);
    text
}
