//! Works out what narrows the search in a [`SearchPattern`]: its tests, the parts that matter, how
//! many children each argument can take, and where repeated variables can be looked up.
//!
//! Invariant: nothing here changes which substitutions there are.

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::LazyLock;

use hashbrown::DefaultHashBuilder;
use sapwood_syntax::ast::Relation;
use sapwood_tables::Item;
use sapwood_tables::theory::{EITHER, Law, Order, SEQUENCE, SOME};
use smallvec::SmallVec;

use super::{
    Argument, Kind, Needs, Node, Operand, Path, Probe, Question, Run, SearchPattern, Takes, Test,
};
use crate::arithmetic::Expression;
use crate::rule::{Condition, Piece};
use crate::{Signature, SymbolTable};

/// An argument has at most so many probes, which are sought among so many of its nodes.
const MOST_PROBES: usize = 4;
const MOST_PROBED_NODES: usize = 32;
/// A node that is decided without backtracking has at most so many nodes, as that recurses on them.
pub(crate) const MOST_CLOSED_NODES: u32 = 96;

/// What completes a pattern once the rest of its rule is compiled.
pub(in crate::rule) struct Finish<'f> {
    /// The number of the pattern's variables.
    pub variables: usize,
    /// The conditions that matching tests.
    pub conditions: Vec<&'f Condition>,
    pub signature: &'f Signature,
}

impl Finish<'_> {
    pub fn complete(&self, pattern: &mut SearchPattern) {
        pattern.tests =
            self.conditions.iter().filter_map(|condition| self.test(condition)).collect();
        let mut occurrences = vec![0u32; self.variables];
        for node in &pattern.nodes {
            if let Kind::Bind(variable) = node.kind {
                occurrences[variable as usize] += 1;
            }
        }
        pattern.is_constrained = occurrences.iter().map(|&count| count > 1).collect();
        let mut is_literal = vec![false; self.variables];
        for test in &pattern.tests {
            for &variable in &test.variables {
                pattern.is_constrained[variable as usize] = true;
            }
            if let Question::Holds(guard) = &test.question {
                guard.always_read(|variable| is_literal[variable as usize] = true);
            }
        }
        for node in (0..pattern.nodes.len()).rev() {
            pattern.bound_arguments(node, &is_literal);
            pattern.sum_up(node);
            let Node { law, has_only_singles, arguments, .. } = pattern.nodes[node];
            if law.order == Order::Any || !has_only_singles {
                for argument in arguments.range() {
                    let top = pattern.arguments[argument].node;
                    pattern.arguments[argument].probes = pattern.add_probes(top, &occurrences);
                }
            }
        }
        pattern.root_probes = pattern.add_probes(0, &occurrences);
        pattern.list_items();
    }

    fn test(&self, condition: &Condition) -> Option<Test> {
        let operand = |piece: &Piece| match piece {
            Piece::Variable(variable) => Some(Operand::Variable(*variable)),
            Piece::Expression(expression) => Some(Operand::Value(expression.clone())),
            Piece::Symbol(symbol) => {
                Expression::literal(self.signature.key(*symbol)?).map(Operand::Value)
            }
        };
        let variables_of = |operand: &Operand| match operand {
            Operand::Variable(variable) => vec![*variable],
            Operand::Value(expression) => expression.variables().collect(),
        };
        Some(match condition {
            Condition::Guard(guard) => Test {
                variables: guard.variables().collect(),
                question: Question::Holds(guard.clone()),
            },
            Condition::Compare(relation, left, right) => {
                let (left, right) = (operand(&left[0])?, operand(&right[0])?);
                let variables = [variables_of(&left), variables_of(&right)].concat();
                let wants_equal = *relation == Relation::Equal;
                Test { variables, question: Question::Compare { left, right, wants_equal } }
            }
            Condition::Reduces(..) => return None,
        })
    }
}

impl Needs {
    fn and(self, other: Needs) -> Needs {
        match (self, other) {
            (Needs::Nothing, needs) | (needs, Needs::Nothing) => needs,
            _ if self == other => self,
            _ => Needs::Search,
        }
    }
}

impl SearchPattern {
    /// Bounds how many children the arguments of `node` take. A variable that must be a literal
    /// cannot take several.
    fn bound_arguments(&mut self, node: usize, is_literal: &[bool]) {
        let Node { arguments, law, .. } = self.nodes[node];
        let mut least = 0;
        let mut most = 0u32;
        for index in arguments.range().rev() {
            let variable = self.variable_at(self.arguments[index].node);
            let argument = &mut self.arguments[index];
            if argument.takes == Takes::Several
                && variable.is_some_and(|variable| is_literal[variable as usize])
            {
                argument.takes = Takes::One;
            }
            argument.least_after = least;
            argument.most_after = most;
            least += u32::from(!argument.may_vanish(&law));
            most = if argument.takes == Takes::One { most.saturating_add(1) } else { u32::MAX };
        }
        self.nodes[node].has_only_singles = most < u32::MAX;
        let mut others = arguments.range().filter(|&index| self.arguments[index].default.is_none());
        if let (Some(only), None, 2..) = (others.next(), others.next(), arguments.len)
            && self.arguments[only].takes != Takes::Sequence
        {
            self.nodes[node].survivor = Some(only as u32);
        }
    }

    /// Finds the size of a node, and whether it matters, from those of the nodes below it.
    fn sum_up(&mut self, index: usize) {
        let mut node = self.nodes[index];
        let mut include = |below: Node| {
            node.size += below.size;
            node.matters_to_listing |= below.matters_to_listing;
            node.matters_to_deciding |= below.matters_to_deciding;
            node.needs = node.needs.and(below.needs);
        };
        self.arguments_of(index as u32)
            .iter()
            .for_each(|argument| include(self.nodes[argument.node as usize]));
        if let Kind::Bind(variable) = self.nodes[index].kind {
            include(self.nodes[index + 1]);
            node.matters_to_listing = true;
            if self.is_constrained[variable as usize] {
                node.matters_to_deciding = true;
                node.needs = node.needs.and(Needs::Variable(variable));
            }
        }
        // The tables take an application that may stand for several children to match any.
        let unbound = self.nodes[index..].iter().find(|node| !matches!(node.kind, Kind::Bind(_)));
        if node.marker == Some(SOME) && unbound.is_some_and(|node| node.kind != Kind::Any) {
            node.matters_to_listing = true;
            node.matters_to_deciding = true;
            node.needs = Needs::Search;
        }
        let is_hard = node.marker == Some(SEQUENCE) || node.size > MOST_CLOSED_NODES;
        if node.matters_to_deciding && is_hard {
            node.needs = Needs::Search;
        }
        self.nodes[index] = node;
    }

    /// Makes the items, and the digest.
    fn list_items(&mut self) {
        let SearchPattern { nodes, arguments, tests, items, .. } = self;
        static HASHER: LazyLock<DefaultHashBuilder> = LazyLock::new(DefaultHashBuilder::default);
        let mut hasher = HASHER.build_hasher();
        for node in &*nodes {
            node.kind.hash(&mut hasher);
            items.extend(node.marker.map(|marker| Item::Op(marker, 1)));
            match node.kind {
                Kind::Any => items.push(Item::Any),
                Kind::Bind(_) => {}
                Kind::Literal { class, value } => {
                    items.push(Item::Op(class.op(), 1));
                    items.push(value.map_or(Item::Any, |value| Item::Op(value.op(), 0)));
                }
                Kind::Either => items.push(Item::Op(EITHER, node.arguments.len)),
                Kind::Apply(symbol) => items.push(Item::Op(symbol.op(), node.arguments.len)),
            }
        }
        for argument in &*arguments {
            (argument.node, argument.takes, argument.default).hash(&mut hasher);
        }
        tests.hash(&mut hasher);
        self.digest = hasher.finish();
    }

    /// Adds the probes of the node `top`.
    fn add_probes(&mut self, top: u32, occurrences: &[u32]) -> Run {
        let first = self.probes.len();
        if !self.nodes[top as usize].matters_to_deciding {
            return Run::default();
        }
        let mut pending = SmallVec::<[(u32, Path); 4]>::from_iter([(top, Path::new())]);
        for _ in 0..MOST_PROBED_NODES {
            let Some((index, path)) = pending.pop() else { break };
            let node = self.nodes[index as usize];
            match node.kind {
                Kind::Bind(variable) => {
                    if occurrences[variable as usize] > 1 && self.probes.len() < first + MOST_PROBES
                    {
                        self.probes.push(Probe { variable, path: path.clone() });
                    }
                    pending.push((index + 1, path));
                }
                Kind::Apply(symbol) if node.law == Law::default() => {
                    // The arguments before the first that may vanish or grow have fixed places.
                    let is_fixed = |argument: &&Argument| {
                        argument.takes == Takes::One && argument.default.is_none()
                    };
                    let fixed = self
                        .arguments_of(index)
                        .iter()
                        .take_while(is_fixed)
                        .take(MOST_PROBED_NODES);
                    for (position, argument) in (0..).zip(fixed).filter(|_| node.survivor.is_none())
                    {
                        let mut longer = path.clone();
                        longer.push((symbol.op(), position));
                        pending.push((argument.node, longer));
                    }
                }
                _ => {}
            }
        }
        Run::new(first, self.probes.len())
    }
}
