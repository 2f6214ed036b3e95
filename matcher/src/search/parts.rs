//! The parts of patterns that have one constrained variable, each stored once for all programs.
//!
//! Invariant: two parts are one if they differ only in the names of their variables. A program is
//! taken apart when it is first met.

use hashbrown::HashMap;
use sapwood_base::slab::{NONE, entry};
use sapwood_tables::theory::Order;
use sapwood_tables::{Op, Pattern};
use smallvec::SmallVec;

use super::programs::Program;
use super::subject::{Subject, class_of_leaf};
use crate::Matcher;
use crate::rule::searched::{Argument, Kind, Needs, Node, Takes};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    /// It does not have the variable, so the state decides it.
    Linear(Pattern),
    /// The variable, where this other part matches.
    Variable(u32),
    Either(Box<[u32]>),
    Apply(Application),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Application {
    pub op: Op,
    pub order: Order,
    pub associative: bool,
    /// Whether, given the most children that it can take, each argument takes the one in its own place.
    pub is_positional: bool,
    /// The label of the identity, or [`NONE`].
    pub identity: u32,
    /// The index of the one argument without a default, or [`NONE`].
    pub survivor: u32,
    /// The least and the most children that it takes.
    pub lengths: [u32; 2],
    pub arguments: SmallVec<[PartArgument; 3]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PartArgument {
    pub part: u32,
    pub is_many: bool,
    pub absence: Absence,
}

/// When an argument may take no child, apart from being the identity.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Absence {
    Never,
    Always,
    /// It is the variable, and has a default of this class.
    BoundTo(u32),
}

/// One program in terms of parts.
#[derive(Clone, Debug)]
pub(super) struct Outline {
    /// Where its nodes begin in [`Parts::of_node`] and [`Parts::linear`].
    pub start: u32,
    /// If the whole pattern is closed by a variable at a fixed place: its part, and the path there.
    pub anchor: Option<(u32, SmallVec<[u32; 4]>)>,
}

#[derive(Clone, Debug)]
pub(super) struct Parts {
    all: Vec<Part>,
    numbers: HashMap<Part, u32>,
    outlines: Vec<Option<Outline>>,
    /// For each node of each program, its part, or [`NONE`] if it needs a search.
    pub of_node: Vec<u32>,
    /// For each of those, the tables' pattern.
    pub linear: Vec<Pattern>,
}

impl Default for Parts {
    fn default() -> Self {
        let all = vec![Part::Linear(Pattern::ANY), Part::Variable(Parts::ANY)];
        let numbers = all.iter().cloned().zip(0..).collect();
        Parts { all, numbers, outlines: Vec::new(), of_node: Vec::new(), linear: Vec::new() }
    }
}

impl Parts {
    pub const ANY: u32 = 0;
    /// The variable by itself.
    pub const VARIABLE: u32 = 1;

    #[inline]
    pub fn get(&self, part: u32) -> &Part {
        &self.all[part as usize]
    }

    /// The outline of the program with this number.
    #[inline]
    pub fn outline(&mut self, matcher: &Matcher, subject: &mut Subject, number: u32) -> &Outline {
        if entry(&mut self.outlines, number).is_none() {
            let outline = self.take_apart(matcher, subject, &matcher.programs.all[number]);
            self.outlines[number as usize] = Some(outline);
        }
        self.outlines[number as usize].as_ref().expect("it has just been made")
    }

    #[cold]
    fn take_apart(
        &mut self,
        matcher: &Matcher,
        subject: &mut Subject,
        program: &Program,
    ) -> Outline {
        let pattern = &program.pattern;
        program.list_linear(matcher.tables.forest(), &mut self.linear);
        let start = self.of_node.len();
        self.of_node.resize(start + pattern.nodes.len(), NONE);
        for (index, node) in pattern.nodes.iter().enumerate().rev() {
            let of_node = &self.of_node[start..];
            let arguments = pattern.arguments_of(index as u32);
            let part = match (node.needs, node.kind) {
                (Needs::Search, _) => continue,
                (Needs::Nothing, _) | (_, Kind::Any | Kind::Literal { .. }) => {
                    Part::Linear(self.linear[start + index])
                }
                (_, Kind::Bind(variable)) if pattern.is_constrained[variable as usize] => {
                    Part::Variable(of_node[index + 1])
                }
                (_, Kind::Bind(_)) => self.get(of_node[index + 1]).clone(),
                (_, Kind::Either) => Part::Either(
                    arguments.iter().map(|choice| of_node[choice.node as usize]).collect(),
                ),
                (_, Kind::Apply(symbol)) => {
                    let label = subject.rule_label(matcher, symbol);
                    let identity = subject.labels[label as usize].identity;
                    let argument = |argument: &Argument| {
                        let is_constrained =
                            pattern.nodes[argument.node as usize].matters_to_deciding;
                        part_argument(
                            matcher,
                            subject,
                            argument,
                            of_node[argument.node as usize],
                            is_constrained,
                        )
                    };
                    let arguments = arguments.iter().map(argument).collect();
                    Part::Apply(application(node, symbol.op(), identity, arguments))
                }
            };
            self.of_node[start + index] = self.intern(part);
        }
        // Without tests, the one constrained variable is repeated, and so may have a probe.
        let is_closed = pattern.tests.is_empty() && self.of_node[start] != NONE;
        let probe = pattern.probes[pattern.root_probes.range()].first().filter(|_| is_closed);
        let path = probe.map(|probe| probe.path.iter().map(|&(_, index)| index).collect());
        Outline { start: start as u32, anchor: path.map(|path| (self.of_node[start], path)) }
    }

    fn intern(&mut self, part: Part) -> u32 {
        match part {
            Part::Linear(Pattern::ANY) => Parts::ANY,
            _ => *self.numbers.entry(part).or_insert_with_key(|part| {
                self.all.push(part.clone());
                self.all.len() as u32 - 1
            }),
        }
    }
}

fn part_argument(
    matcher: &Matcher,
    subject: &mut Subject,
    argument: &Argument,
    part: u32,
    is_constrained: bool,
) -> PartArgument {
    let absence = match argument.default {
        Some(default) if is_constrained => {
            Absence::BoundTo(class_of_leaf(subject.rule_label(matcher, default)))
        }
        None if argument.takes != Takes::Sequence => Absence::Never,
        _ => Absence::Always,
    };
    // How many children the variable takes follows from what it is bound to.
    PartArgument { part, is_many: argument.takes != Takes::One && !is_constrained, absence }
}

fn application(
    node: &Node,
    op: Op,
    identity: u32,
    arguments: SmallVec<[PartArgument; 3]>,
) -> Application {
    let has_many = arguments.iter().any(|argument| argument.is_many);
    let required = arguments.iter().filter(|argument| argument.absence == Absence::Never);
    let least = if identity == NONE { required.count() as u32 } else { 0 };
    let most = if has_many { u32::MAX } else { arguments.len() as u32 };
    Application {
        op,
        order: node.law.order,
        associative: node.law.associative,
        is_positional: node.law.order == Order::Fixed && !has_many,
        identity,
        survivor: node.survivor.map_or(NONE, |survivor| survivor - node.arguments.start),
        lengths: [least, most],
        arguments,
    }
}
