//! Trees as text: as `writeq` writes them, with names for the cycles and the shared parts.
//!
//! Invariant: the printer stops at every class that has a name, so it ends if each cycle has one.

use std::fmt::Write;

use hashbrown::HashMap;
use sapwood_syntax::prolog::{self, Operators, is_symbolic};

use super::graph::{Graph, LIST, Shape, Value};

/// Names for the roots of classes.
pub(crate) type Names = HashMap<u32, String>;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Use {
    pub class: u32,
    pub shared: bool,
    /// Whether a cycle closes here. Every cycle has such a class.
    pub cyclic: bool,
    /// The nodes of its tree, cut at the cycles; 0 while the walk is inside it.
    size: u64,
}

impl Graph {
    /// The classes that `roots` reach, in the order in which they would be printed; and whether
    /// their trees are so much larger than their graph that the shared parts need names.
    pub fn survey(&self, roots: impl IntoIterator<Item = Value>) -> (Vec<Use>, bool) {
        let (mut uses, mut places) = (Vec::<Use>::new(), HashMap::new());
        let mut stack: Vec<(usize, std::slice::Iter<'_, Value>, u64)> = Vec::new();
        let (mut total, mut edges) = (0u64, 0u64);
        for root in roots {
            let mut next = Some(root);
            while next.is_some() || !stack.is_empty() {
                edges += 1;
                let size = match next.map(|value| self.class(value)) {
                    Some(None) => 1,
                    Some(Some(class)) => match *places.entry(class).or_insert(uses.len()) {
                        new if new == uses.len() => {
                            uses.push(Use { class, ..Use::default() });
                            stack.push((new, self.args(Value::cell(class)).iter(), 0));
                            1
                        }
                        old => {
                            uses[old].shared = true;
                            uses[old].cyclic |= uses[old].size == 0;
                            uses[old].size
                        }
                    },
                    None => stack.pop().map_or(0, |(at, _, size)| {
                        uses[at].size = size;
                        size
                    }),
                };
                let sum = stack.last_mut().map_or(&mut total, |frame| &mut frame.2);
                *sum = sum.saturating_add(size);
                next = stack.last_mut().and_then(|frame| frame.1.next().copied());
            }
        }
        (uses, total > (1 << 24).max(16 * edges))
    }

    /// The compound terms that need names, for `roots` to be printed in bounded space.
    pub fn cuts(&self, roots: impl IntoIterator<Item = Value>) -> Vec<u32> {
        let (uses, swollen) = self.survey(roots);
        let cut = |at: &&Use| at.cyclic || (swollen && at.shared);
        let classes = uses.iter().filter(cut).map(|at| at.class);
        classes.filter(|&class| !self.args(Value::cell(class)).is_empty()).collect()
    }
}

pub(crate) struct Printer<'a> {
    pub graph: &'a Graph,
    /// Looked at in order.
    pub names: [Option<&'a Names>; 2],
    /// With none, terms are in functional notation.
    pub operators: Option<&'a Operators>,
    /// Whether atoms and strings get the quotes that they need to be read back.
    pub quoted: bool,
    /// Whether a variable with no name is `_` and its number, or `_` alone.
    pub numbered: bool,
}

enum Piece<'a> {
    Text(&'a str),
    Atom(&'a str),
    /// A term, with the greatest priority that needs no brackets.
    Term(Value, u16),
    /// The rest of a list.
    Tail(Value),
}

/// The priority of an argument.
pub(crate) const ARGUMENT: u16 = 999;

impl<'a> Printer<'a> {
    pub fn new(graph: &'a Graph, names: &'a Names) -> Self {
        Printer { graph, names: [Some(names), None], operators: None, quoted: true, numbered: true }
    }

    fn name(&self, value: Value) -> Option<&'a str> {
        let class = self.graph.class(value)?;
        self.names.iter().find_map(|names| (*names)?.get(&class)).map(String::as_str)
    }

    /// A term that stands alone. What needs a name is defined after it: `@(_S1,[_S1=f(_S1)])`.
    pub fn whole(&self, value: Value, out: &mut String) {
        let cuts = self.graph.cuts([value]);
        let names: Names = cuts.iter().zip(1..).map(|(&c, n)| (c, format!("_S{n}"))).collect();
        let printer = Printer { names: [Some(&names), self.names[0]], ..*self };
        out.push_str(if cuts.is_empty() { "" } else { "@(" });
        printer.term(value, if cuts.is_empty() { 1200 } else { ARGUMENT }, out);
        for (at, class) in cuts.iter().enumerate() {
            out.extend([if at == 0 { ",[" } else { "," }, &names[class], "="]);
            printer.definition(*class, out);
        }
        out.push_str(if cuts.is_empty() { "" } else { "])" });
    }

    /// A term, or its name if it has one.
    #[inline]
    pub fn term(&self, value: Value, most: u16, out: &mut String) {
        match (value.as_small(), self.name(value)) {
            (Some(small), _) => _ = write!(out, "{small}"),
            (_, Some(name)) => out.push_str(name),
            _ => self.expand(value, most, out),
        }
    }

    /// What a class is, though it has a name.
    pub fn definition(&self, class: u32, out: &mut String) {
        self.expand(Value::cell(class), 699, out);
    }

    /// `name(args)`, where `name` is spelt already.
    pub fn call(&self, name: &str, args: impl Iterator<Item = Value>, out: &mut String) {
        out.push_str(name);
        let mut any = false;
        for arg in args {
            out.push(if std::mem::replace(&mut any, true) { ',' } else { '(' });
            self.term(arg, ARGUMENT, out);
        }
        out.extend(any.then_some(')'));
    }

    fn expand(&self, value: Value, most: u16, out: &mut String) {
        let mut stack = Vec::new();
        self.node(value, most, &mut stack, out);
        while let Some(piece) = stack.pop() {
            let start = out.len();
            match piece {
                Piece::Text(text) => out.push_str(text),
                Piece::Atom(name) => self.atom(name, out),
                Piece::Term(value, most) => match self.name(value) {
                    Some(name) => out.push_str(name),
                    None => self.node(value, most, &mut stack, out),
                },
                Piece::Tail(value) => match (self.name(value), self.graph.shape(value)) {
                    (None, Shape::Apply(LIST, &[item, rest])) => {
                        out.push(',');
                        stack.extend([Piece::Tail(rest), Piece::Term(item, ARGUMENT)]);
                    }
                    (None, Shape::Apply(nil, _)) if Value::symbol(nil) == Value::NIL => {}
                    _ => stack.extend([Piece::Term(value, ARGUMENT), Piece::Text("|")]),
                },
            }
            // As in `1- -1`: two tokens must not run together.
            if out[..start].ends_with(is_symbolic) && out[start..].starts_with(is_symbolic) {
                out.insert(start, ' ');
            }
        }
    }

    fn atom(&self, name: &str, out: &mut String) {
        if self.quoted { prolog::write_atom(name, out) } else { out.push_str(name) }
    }

    fn node(&self, value: Value, most: u16, stack: &mut Vec<Piece<'a>>, out: &mut String) {
        match self.graph.shape(value) {
            Shape::Variable(class) if self.numbered => _ = write!(out, "_G{class}"),
            Shape::Variable(_) => out.push('_'),
            Shape::Small(value) => _ = write!(out, "{value}"),
            Shape::Big(value) => _ = write!(out, "{value}"),
            Shape::Float(value) => prolog::write_float(value, out),
            Shape::Str(text) if self.quoted => prolog::write_quoted(text, '"', out),
            Shape::Str(text) => out.push_str(text),
            Shape::Apply(LIST, &[item, rest]) => {
                out.push('[');
                stack.extend([Piece::Text("]"), Piece::Tail(rest), Piece::Term(item, ARGUMENT)]);
            }
            Shape::Apply(symbol, args) => self.apply(self.graph.name(symbol), args, most, stack),
        }
    }

    fn apply(&self, name: &'a str, args: &[Value], most: u16, stack: &mut Vec<Piece<'a>>) {
        let uses = self.operators.map(|operators| operators.get(name)).unwrap_or_default();
        let from = stack.len();
        let priority = match (args, uses[1]) {
            ([], _) => {
                stack.push(Piece::Atom(name));
                if uses.iter().any(Option::is_some) && most != ARGUMENT { 1200 } else { 0 }
            }
            (&[inner], _) if name == "{}" => {
                stack.extend([Piece::Text("{"), Piece::Term(inner, 1200), Piece::Text("}")]);
                0
            }
            (&[left, right], Some(operator)) => {
                let tight =
                    name == "," || (operator.priority < 700 && name.starts_with(is_symbolic));
                let gap = || Piece::Text(if tight { "" } else { " " });
                let name = if name == "," { Piece::Text(name) } else { Piece::Atom(name) };
                stack.extend([Piece::Term(left, operator.left), gap(), name, gap()]);
                stack.push(Piece::Term(right, operator.right));
                operator.priority
            }
            _ => {
                stack.push(Piece::Atom(name));
                for (at, &arg) in args.iter().enumerate() {
                    stack.push(Piece::Text(if at == 0 { "(" } else { "," }));
                    stack.push(Piece::Term(arg, ARGUMENT));
                }
                stack.push(Piece::Text(")"));
                0
            }
        };
        if priority > most {
            stack.insert(from, Piece::Text("("));
            stack.push(Piece::Text(")"));
        }
        stack[from..].reverse();
    }
}
