//! Trees as text: as `writeq` writes them, with names for the cycles and the shared parts.
//!
//! A *priority* here is that of Prolog's operators. A term whose priority is greater than its place
//! allows is put in brackets.
//!
//! Invariant: the printer stops at every class that has a name, so it ends if each cycle has one.

use std::fmt::{Display, Write};

use hashbrown::HashMap;
use sapwood_syntax::prolog::{self, Operators, is_symbolic};

use super::graph::{Graph, Shape};
use super::value::{EMPTY_LIST, LIST, Value};

/// Names for the roots of classes.
pub(crate) type Names = HashMap<u32, String>;

/// The greatest priority of any term.
const MAX_PRIORITY: u16 = 1200;
/// The greatest priority of an argument.
const ARGUMENT: u16 = 999;
/// The priority of `=` and of the comparisons.
const COMPARISON: u16 = 700;
/// The greatest priority of a side of an equation.
pub(crate) const EQUATION_SIDE: u16 = COMPARISON - 1;

/// The name of the cyclic or shared term with this number, counted from 1.
pub(crate) fn shared_name(number: usize) -> String {
    format!("_S{number}")
}

impl Graph {
    /// Names each unbound class after the first of `variables` that is in it.
    pub fn name_variables<'a>(&self, variables: impl Iterator<Item = (&'a str, Value)>) -> Names {
        let mut names = Names::new();
        for (name, value) in variables {
            if let Shape::Variable(class) = self.shape(value) {
                names.entry(class).or_insert_with(|| name.to_owned());
            }
        }
        names
    }
}

pub(crate) struct Printer<'a> {
    pub graph: &'a Graph,
    pub names: Option<&'a Names>,
    /// The names for the classes that have none in `names`.
    pub outer_names: Option<&'a Names>,
    /// Without operators, terms are in functional notation.
    pub operators: Option<&'a Operators>,
    /// Whether atoms and strings get the quotes that they need to be read back.
    pub quoted: bool,
    /// Whether a variable with no name is `_G` and its number, or `_` alone.
    pub numbered: bool,
}

/// Something that is still to be printed. A stack of these takes the place of recursion.
enum Piece<'a> {
    Text(&'a str),
    Atom(&'a str),
    /// A term, with the greatest priority that needs no brackets.
    Term(Value, u16),
    /// The rest of a list.
    Tail(Value),
}

#[inline]
fn push_display(out: &mut String, value: impl Display) {
    // Writing to a string cannot fail.
    let _ = write!(out, "{value}");
}

impl<'a> Printer<'a> {
    /// A printer of quoted terms in functional notation.
    pub fn new(graph: &'a Graph, names: &'a Names) -> Self {
        Printer {
            graph,
            names: Some(names),
            outer_names: None,
            operators: None,
            quoted: true,
            numbered: true,
        }
    }

    fn name(&self, value: Value) -> Option<&'a str> {
        let class = self.graph.class(value)?;
        let look_up = |names: Option<&'a Names>| names?.get(&class);
        look_up(self.names).or_else(|| look_up(self.outer_names)).map(String::as_str)
    }

    /// Prints a term that stands alone. What needs a name is defined after the term, as in
    /// `@(_S1,[_S1=f(_S1)])`.
    pub fn standalone(&self, value: Value, out: &mut String) {
        let classes = self.graph.classes_to_name([value]);
        if classes.is_empty() {
            self.term(value, MAX_PRIORITY, out);
            return;
        }
        let names: Names = classes.iter().copied().zip((1..).map(shared_name)).collect();
        let printer = Printer { names: Some(&names), outer_names: self.names, ..*self };
        out.push_str("@(");
        printer.term(value, ARGUMENT, out);
        for (position, class) in classes.iter().enumerate() {
            out.push_str(if position == 0 { ",[" } else { "," });
            out.push_str(&names[class]);
            out.push('=');
            printer.definition(*class, out);
        }
        out.push_str("])");
    }

    /// Prints a term, or its name if it has one.
    #[inline]
    pub fn term(&self, value: Value, max_priority: u16, out: &mut String) {
        if let Some(small) = value.as_small() {
            push_display(out, small);
        } else if let Some(name) = self.name(value) {
            out.push_str(name);
        } else {
            self.expand(value, max_priority, out);
        }
    }

    /// Prints terms with `, ` between them.
    pub fn sequence(&self, values: &[Value], out: &mut String) {
        for (position, &value) in values.iter().enumerate() {
            if position > 0 {
                out.push_str(", ");
            }
            self.term(value, ARGUMENT, out);
        }
    }

    /// Prints the term that a named class stands for, as the right side of an equation.
    pub fn definition(&self, class: u32, out: &mut String) {
        self.expand(Value::cell(class), EQUATION_SIDE, out);
    }

    /// Prints `name(args)`, where `name` already has any quotes that it needs.
    pub fn call(&self, name: &str, args: &[Value], out: &mut String) {
        out.push_str(name);
        for (position, &arg) in args.iter().enumerate() {
            out.push(if position == 0 { '(' } else { ',' });
            self.term(arg, ARGUMENT, out);
        }
        if !args.is_empty() {
            out.push(')');
        }
    }

    /// Prints a term in full even if it has a name. Its named subterms are printed as their names.
    fn expand(&self, value: Value, max_priority: u16, out: &mut String) {
        let mut stack = Vec::new();
        self.root(value, max_priority, &mut stack, out);
        while let Some(piece) = stack.pop() {
            let start = out.len();
            match piece {
                Piece::Text(text) => out.push_str(text),
                Piece::Atom(name) if self.quoted => prolog::write_atom(name, out),
                Piece::Atom(name) => out.push_str(name),
                Piece::Term(value, max_priority) => match self.name(value) {
                    Some(name) => out.push_str(name),
                    None => self.root(value, max_priority, &mut stack, out),
                },
                Piece::Tail(value) => match (self.name(value), self.graph.shape(value)) {
                    (None, Shape::Apply(LIST, &[item, rest])) => {
                        out.push(',');
                        stack.extend([Piece::Tail(rest), Piece::Term(item, ARGUMENT)]);
                    }
                    (None, Shape::Apply(EMPTY_LIST, _)) => {}
                    // Any other tail follows a bar. So does a named one, at which a cyclic list
                    // stops.
                    _ => stack.extend([Piece::Term(value, ARGUMENT), Piece::Text("|")]),
                },
            }
            // Two symbolic tokens must not run together, as they would in `1--1`.
            if out[..start].ends_with(is_symbolic) && out[start..].starts_with(is_symbolic) {
                out.insert(start, ' ');
            }
        }
    }

    /// Prints the start of a term, and pushes the pieces that remain.
    fn root(&self, value: Value, max_priority: u16, stack: &mut Vec<Piece<'a>>, out: &mut String) {
        match self.graph.shape(value) {
            Shape::Variable(class) if self.numbered => {
                out.push_str("_G");
                push_display(out, class);
            }
            Shape::Variable(_) => out.push('_'),
            Shape::Small(value) => push_display(out, value),
            Shape::Big(value) => push_display(out, value),
            Shape::Float(value) => prolog::write_float(value, out),
            Shape::Str(text) if self.quoted => prolog::write_quoted(text, '"', out),
            Shape::Str(text) => out.push_str(text),
            Shape::Apply(LIST, &[item, rest]) => {
                out.push('[');
                stack.extend([Piece::Text("]"), Piece::Tail(rest), Piece::Term(item, ARGUMENT)]);
            }
            Shape::Apply(symbol, args) => {
                let first = stack.len();
                let priority =
                    self.push_functor(self.graph.name(symbol), args, max_priority, stack);
                if priority > max_priority {
                    stack.insert(first, Piece::Text("("));
                    stack.push(Piece::Text(")"));
                }
                // The leftmost piece must be on top.
                stack[first..].reverse();
            }
        }
    }

    /// Pushes the pieces of an atom or a compound term from left to right, and returns its priority.
    fn push_functor(
        &self,
        name: &'a str,
        args: &[Value],
        max_priority: u16,
        stack: &mut Vec<Piece<'a>>,
    ) -> u16 {
        let [prefix, infix, postfix] =
            self.operators.map(|operators| operators.get(name)).unwrap_or_default();
        match (args, infix) {
            ([], _) => {
                stack.push(Piece::Atom(name));
                // An operator on its own needs brackets as an operand, but not as an argument.
                let is_operator = prefix.is_some() || infix.is_some() || postfix.is_some();
                if is_operator && max_priority != ARGUMENT { MAX_PRIORITY } else { 0 }
            }
            (&[inner], _) if name == "{}" => {
                stack.extend([
                    Piece::Text("{"),
                    Piece::Term(inner, MAX_PRIORITY),
                    Piece::Text("}"),
                ]);
                0
            }
            (&[left, right], Some(operator)) => {
                let is_comma = name == ",";
                let is_arithmetic = operator.priority < COMPARISON && name.starts_with(is_symbolic);
                let space = if is_comma || is_arithmetic { "" } else { " " };
                stack.extend([
                    Piece::Term(left, operator.left),
                    Piece::Text(space),
                    // As an atom, the comma would be quoted.
                    if is_comma { Piece::Text(name) } else { Piece::Atom(name) },
                    Piece::Text(space),
                    Piece::Term(right, operator.right),
                ]);
                operator.priority
            }
            _ => {
                stack.push(Piece::Atom(name));
                for (position, &arg) in args.iter().enumerate() {
                    stack.push(Piece::Text(if position == 0 { "(" } else { "," }));
                    stack.push(Piece::Term(arg, ARGUMENT));
                }
                stack.push(Piece::Text(")"));
                0
            }
        }
    }
}
