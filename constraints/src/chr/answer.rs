//! The canonical text of a store.
//!
//! Invariant: the text does not depend on where anything is stored.

use std::fmt;

use sapwood_syntax::prolog::write_atom;

use super::machine::Machine;
use crate::unify::{EQUATION_SIDE, Printer, Shape, Value, shared_name};

/// The constraints and the bindings of a store, a line for each, sorted bytewise.
///
/// An unbound variable is written as the first variable of a goal that is equal to it, or else as
/// `_`. A cyclic term, or one that sharing makes too large, gets a name and a line of its own.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    text: String,
    lines: Vec<Line>,
}

#[derive(Clone, Copy, Debug)]
struct Line {
    /// Its first bytes, so that sorting seldom goes to the text.
    key: [u64; 2],
    start: usize,
    len: u32,
    /// Of a binding, the length of the name.
    name: u32,
}

impl Answer {
    /// The lines, without their line ends.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = &str> {
        self.lines.iter().map(|line| self.line(line))
    }

    /// The lines that are constraints.
    pub fn constraints(&self) -> impl Iterator<Item = &str> {
        self.lines.iter().filter(|line| line.name == 0).map(|line| self.line(line))
    }

    /// The other lines: each variable with its term.
    pub fn bindings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.lines.iter().filter(|line| line.name > 0).map(|line| {
            let (name, rest) = self.line(line).split_at(line.name as usize);
            (name, &rest[1..])
        })
    }

    fn line(&self, line: &Line) -> &str {
        &self.text[line.start..][..line.len as usize]
    }

    fn push(&mut self, name: &str, write: impl FnOnce(&mut String)) {
        let start = self.text.len();
        if !name.is_empty() {
            self.text.extend([name, "="]);
        }
        write(&mut self.text);
        let (line, mut head) = (&self.text.as_bytes()[start..], [0; 16]);
        head[..line.len().min(16)].copy_from_slice(&line[..line.len().min(16)]);
        let head = u128::from_be_bytes(head);
        let key = [(head >> 64) as u64, head as u64];
        self.lines.push(Line { key, start, len: line.len() as u32, name: name.len() as u32 });
    }

    pub(super) fn failure() -> Self {
        let mut answer = Answer::default();
        answer.push("", |text| text.push_str("false"));
        answer
    }

    /// `shown` gives each constraint's symbol and arguments, and whether it is within `del(...)`.
    pub(super) fn new<'a, I>(machine: &Machine, shown: impl Fn() -> I) -> Self
    where
        I: Iterator<Item = (u32, &'a [Value], bool)>,
    {
        let (graph, mut names, mut answer) = (&machine.graph, machine.names(), Answer::default());
        let visible = || machine.variables.iter().filter(|(name, _)| !name.starts_with('_'));
        let args = shown().flat_map(|(_, args, _)| args.iter().copied());
        let roots = visible().map(|variable| variable.1).chain(args);
        let cuts = graph.classes_to_name(roots.filter(|value| value.as_cell().is_some()));
        let mut unnamed: hashbrown::HashSet<u32> = cuts.iter().copied().collect();
        for (name, value) in visible() {
            if let Some(class) = graph.class(*value).filter(|class| unnamed.remove(class)) {
                names.insert(class, name.clone());
            }
        }
        let unnamed: Vec<u32> = cuts.into_iter().filter(|class| unnamed.contains(class)).collect();
        names.extend(unnamed.iter().zip(1..).map(|(&class, n)| (class, shared_name(n))));

        let printer = Printer { numbered: false, ..Printer::new(graph, &names) };
        for class in unnamed {
            answer.push(&names[&class], |text| printer.definition(class, text));
        }
        for (name, value) in visible() {
            let own = graph.class(*value).filter(|class| names.get(class) == Some(name));
            match (own, graph.shape(*value)) {
                (Some(_), Shape::Variable(_)) => {}
                (Some(class), _) => answer.push(name, |text| printer.definition(class, text)),
                (None, _) => answer.push(name, |text| printer.term(*value, EQUATION_SIDE, text)),
            }
        }
        let mut spelt = (None, String::new());
        for (symbol, args, deleted) in shown() {
            if spelt.0.replace(symbol) != Some(symbol) {
                spelt.1.clear();
                write_atom(graph.name(symbol), &mut spelt.1);
            }
            answer.push("", |text| {
                text.extend(deleted.then_some("del("));
                printer.call(&spelt.1, args, text);
                text.extend(deleted.then_some(')'));
            });
        }
        let mut lines = std::mem::take(&mut answer.lines);
        lines.sort_unstable_by(|a, b| {
            a.key.cmp(&b.key).then_with(|| answer.line(a).cmp(answer.line(b)))
        });
        Answer { lines, ..answer }
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.lines().try_for_each(|line| f.write_str(line).and_then(|()| f.write_str("\n")))
    }
}
