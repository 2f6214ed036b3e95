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
use crate::rule::searched::{Kind, MOST_CLOSED_NODES, Needs, Node, Probe, SearchPattern, Takes};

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
    /// Where its nodes begin in [`Parts::nodes`].
    pub start: u32,
    pub anchor: Option<Anchor>,
}

/// A repeated variable that stands at a fixed place, and so is bound before any choice is made.
#[derive(Clone, Debug)]
pub(super) struct Anchor {
    pub variable: u32,
    /// The index of each argument on the way there.
    pub path: SmallVec<[u32; 4]>,
    /// The [relaxed](NodeParts::relaxed) part of the whole pattern, and whether that is all there is to test.
    pub part: u32,
    pub is_exact: bool,
}

/// What one node of a program is tested by.
#[derive(Clone, Copy, Debug)]
pub(super) struct NodeParts {
    /// The tables' pattern.
    pub linear: Pattern,
    /// Its part, or [`NONE`] if it needs a search.
    pub exact: u32,
    /// If there is an anchor, its part with all other variables taken for wildcards.
    pub relaxed: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Parts {
    all: Vec<Part>,
    numbers: HashMap<Part, u32>,
    outlines: Vec<Option<Outline>>,
    /// The nodes of all programs.
    pub nodes: Vec<NodeParts>,
}

impl Default for Parts {
    fn default() -> Self {
        let all = vec![Part::Linear(Pattern::ANY), Part::Variable(Parts::ANY)];
        let numbers = all.iter().cloned().zip(0..).collect();
        Parts { all, numbers, outlines: Vec::new(), nodes: Vec::new() }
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
        let start = self.nodes.len();
        let unknown = |linear| NodeParts { linear, exact: NONE, relaxed: NONE };
        self.nodes.extend(program.linear_patterns(matcher.tables.forest()).map(unknown));
        let is_small = pattern.nodes[0].size <= MOST_CLOSED_NODES;
        let probe = pattern.probes[pattern.root_probes.range()].first().filter(|_| is_small);
        let anchor = probe.map(|probe| probe.variable);
        let mut maker = Maker { parts: self, matcher, subject, pattern, start };
        for (index, node) in pattern.nodes.iter().enumerate().rev() {
            let exact = match node.needs {
                Needs::Nothing => maker.linear(index),
                Needs::Variable(variable) => maker.part(index, variable, |below| below.exact),
                Needs::Search => NONE,
            };
            let relaxed = match (node.needs, anchor) {
                (Needs::Search, Some(anchor)) => maker.part(index, anchor, |below| below.relaxed),
                (Needs::Variable(variable), Some(anchor)) if variable != anchor => {
                    maker.linear(index)
                }
                _ => exact,
            };
            let entry = &mut maker.parts.nodes[start + index];
            *entry = NodeParts { exact, relaxed, ..*entry };
        }
        let anchor = probe.map(|Probe { variable, path }| Anchor {
            variable: *variable,
            path: path.iter().map(|&(_, index)| index).collect(),
            part: self.nodes[start].relaxed,
            is_exact: pattern.tests.is_empty() && self.nodes[start].exact != NONE,
        });
        Outline { start: start as u32, anchor }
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

/// Makes the parts of one pattern, whose nodes begin at `start`.
struct Maker<'m> {
    parts: &'m mut Parts,
    matcher: &'m Matcher,
    subject: &'m mut Subject,
    pattern: &'m SearchPattern,
    start: usize,
}

impl Maker<'_> {
    fn linear(&mut self, index: usize) -> u32 {
        self.parts.intern(Part::Linear(self.parts.nodes[self.start + index].linear))
    }

    /// The part of a node in which only `variable` is constrained. `choose` gives those of the nodes below.
    fn part(&mut self, index: usize, variable: u32, choose: fn(&NodeParts) -> u32) -> u32 {
        let Maker { parts, matcher, subject, pattern, start } = self;
        let node = &pattern.nodes[index];
        let below = |index: usize| choose(&parts.nodes[*start + index]);
        let arguments = pattern.arguments_of(index as u32).iter();
        let part = match node.kind {
            Kind::Any | Kind::Literal { .. } => return self.linear(index),
            Kind::Bind(bound) if bound == variable => Part::Variable(below(index + 1)),
            Kind::Bind(_) => return below(index + 1),
            Kind::Either => {
                Part::Either(arguments.map(|choice| below(choice.node as usize)).collect())
            }
            Kind::Apply(symbol) => {
                let label = subject.rule_label(matcher, symbol);
                let identity = subject.labels[label as usize].identity;
                let arguments = arguments.map(|argument| {
                    let part = below(argument.node as usize);
                    let absence = match argument.default {
                        Some(default) if pattern.variable_at(argument.node) == Some(variable) => {
                            Absence::BoundTo(class_of_leaf(subject.rule_label(matcher, default)))
                        }
                        None if argument.takes != Takes::Sequence => Absence::Never,
                        _ => Absence::Always,
                    };
                    // How many children the variable takes follows from what it is bound to.
                    let is_many = argument.takes != Takes::One && part != Parts::VARIABLE;
                    PartArgument { part: if is_many { Parts::ANY } else { part }, is_many, absence }
                });
                Part::Apply(application(node, symbol.op(), identity, arguments.collect()))
            }
        };
        self.parts.intern(part)
    }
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
