//! The one model of a tree grammar that all dialects share, and its text.
//!
//! Invariant: every index in a [`Grammar`] is in range, and each operator has one arity.

mod reader;

use std::fmt::Write;

use hashbrown::HashMap;

/// Whose conventions a grammar is read with. The syntax of all is accepted in each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Dialect {
    #[default]
    Sapwood,
    Burg,
    Iburg,
    Lburg,
    /// In a grammar that is being edited, a nonterminal may be undefined for a while.
    Edited,
}

/// A terminal.
#[derive(Clone, Debug)]
pub struct Operator {
    /// Its name.
    pub name: String,
    /// The number that the host's trees give it.
    pub number: u32,
    /// `None` until a rule uses it.
    pub arity: Option<u32>,
}

/// A node of a pattern in prefix order, as an index into the operators or the nonterminals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Piece {
    Operator(u32),
    Nonterminal(u32),
}

/// `left: pattern`, with its cost.
#[derive(Clone, Debug)]
pub struct Rule {
    /// Its number.
    pub number: u32,
    /// The nonterminal that it derives.
    pub left: u32,
    /// The pattern.
    pub pattern: Vec<Piece>,
    /// The cost vector; missing elements are 0.
    pub costs: Vec<u32>,
    /// The host's expression for the cost, if that is dynamic.
    pub expression: Option<String>,
    /// The template, with its escapes resolved.
    pub template: Option<String>,
    /// The line where it starts.
    pub line: usize,
    /// The findings that its comments allow.
    pub allowed: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
enum Name {
    Operator(u32),
    Nonterminal(u32),
}

/// A grammar. Nonterminal 0 is the start.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct Grammar {
    pub prologue: String,
    pub epilogue: String,
    pub operators: Vec<Operator>,
    /// In the order of first mention.
    pub nonterminals: Vec<String>,
    pub rules: Vec<Rule>,
    /// The nonterminals besides the start that may be asked for at a root: `%goal`.
    pub goals: Vec<u32>,
    /// burg's `%gram`.
    pub gram: Vec<u32>,
    /// The greatest rule number ever given.
    pub last: u32,
    names: HashMap<String, Name>,
}

impl Grammar {
    /// The nonterminal with this name.
    pub fn nonterminal(&self, name: &str) -> Option<u32> {
        if let Some(&Name::Nonterminal(index)) = self.names.get(name) { Some(index) } else { None }
    }

    /// The operator with this name.
    pub fn operator(&self, name: &str) -> Option<u32> {
        if let Some(&Name::Operator(index)) = self.names.get(name) { Some(index) } else { None }
    }

    /// The number of children at `piece`.
    pub fn arity(&self, piece: Piece) -> usize {
        if let Piece::Operator(index) = piece {
            self.operators[index as usize].arity.unwrap_or(0) as usize
        } else {
            0
        }
    }

    /// A pattern as it is written, without spaces.
    pub fn print(&self, pattern: &[Piece]) -> String {
        let (mut text, mut open) = (String::new(), Vec::new());
        for &piece in pattern {
            text.push_str(match piece {
                Piece::Operator(index) => &self.operators[index as usize].name,
                Piece::Nonterminal(index) => &self.nonterminals[index as usize],
            });
            if self.arity(piece) > 0 {
                open.push(self.arity(piece));
                text.push('(');
                continue;
            }
            while open.pop_if(|left| *left == 1).is_some() {
                text.push(')');
            }
            if let Some(left) = open.last_mut() {
                *left -= 1;
                text.push(',');
            }
        }
        text
    }

    /// `left: pattern`.
    pub fn describe(&self, rule: &Rule) -> String {
        format!("{}: {}", self.nonterminals[rule.left as usize], self.print(&rule.pattern))
    }

    /// A file that reads back as this grammar.
    pub fn to_text(&self) -> String {
        let mut text = if self.prologue.is_empty() {
            String::new()
        } else {
            format!("%{{\n{}%}}\n", self.prologue)
        };
        let _infallible = writeln!(text, "%start {}", self.nonterminals[0]);
        for (keyword, list) in [("%goal", &self.goals), ("%gram", &self.gram)] {
            text.extend(
                list.iter()
                    .flat_map(|&index| [keyword, " ", &self.nonterminals[index as usize], "\n"]),
            );
        }
        text.extend(
            self.operators
                .iter()
                .map(|operator| format!("%term {}={}\n", operator.name, operator.number)),
        );
        text.push_str("%%\n");
        for rule in &self.rules {
            let costs = || {
                format!(
                    "({})",
                    rule.costs.iter().map(u32::to_string).collect::<Vec<_>>().join(", ")
                )
            };
            let cost = rule
                .expression
                .as_ref()
                .map_or_else(costs, |expression| format!("{{ {expression} }}"));
            let escape = |c: char| {
                if c.is_ascii_control() || "\"\\".contains(c) {
                    format!("\\{:03o}", c as u32)
                } else {
                    c.into()
                }
            };
            let template = rule
                .template
                .as_ref()
                .map(|text| format!(" \"{}\"", text.chars().map(escape).collect::<String>()));
            if !rule.allowed.is_empty() {
                text += &format!("/* allow({}) */\n", rule.allowed.join(", "));
            }
            let _infallible = writeln!(
                text,
                "{} = {}{} {cost};",
                self.describe(rule),
                rule.number,
                template.unwrap_or_default()
            );
        }
        if self.epilogue.is_empty() { text } else { text + "%%" + &self.epilogue }
    }
}

impl Rule {
    /// The nonterminals of its pattern, from the left.
    pub fn nonterminals(&self) -> impl Iterator<Item = u32> {
        self.pattern.iter().filter_map(|piece| {
            if let Piece::Nonterminal(index) = piece { Some(*index) } else { None }
        })
    }

    /// Whether its pattern is a lone nonterminal.
    pub fn is_chain(&self) -> bool {
        matches!(self.pattern[..], [Piece::Nonterminal(_)])
    }
}
