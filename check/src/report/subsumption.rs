//! Patterns, ordered by which matches all that another does.
//!
//! Invariant: patterns that match the same terms are one class, known by its first rule, and only
//! the edges that no two others imply are kept.

use std::cmp::Reverse;
use std::collections::{BTreeSet, HashSet};

use sapwood_matcher::{Matcher, TableAccess};

use super::diagram::{Diagram, Vertex};
use super::rules::RuleList;
use crate::generality::more_general_rules;

/// The colour of the class that a diagram is drawn around.
const CENTRE_COLOUR: usize = 0;

/// The subsumption order. Rules are given by their index.
pub(super) struct Subsumption {
    /// For each rule, the first rule of its class.
    pub first: Vec<usize>,
    /// For the first rule of a class, the next more general classes. For any other it is empty.
    pub above: Vec<Vec<usize>>,
}

impl Subsumption {
    pub fn new(matcher: &Matcher, rules: &RuleList) -> Self {
        // Without variants, no rule is known to be more general than another.
        let Ok(matcher) = &matcher.expanded("subsumption") else {
            return Subsumption::unrelated(rules.entries.len());
        };
        // For each rule, this lists in order all the others that match whatever it does.
        let general: Vec<Vec<usize>> = more_general_rules(matcher)
            .into_iter()
            .map(|ids| ids.into_iter().map(|id| rules.index_of(id)).collect())
            .collect();
        let mut order = Subsumption::unrelated(general.len());
        for (rule, more_general) in general.iter().enumerate() {
            let mut earlier = more_general.iter().take_while(|&&other| other < rule);
            if let Some(&equal) =
                earlier.find(|&&other| general[other].binary_search(&rule).is_ok())
            {
                order.first[rule] = equal;
            }
        }
        for rule in 0..general.len() {
            if order.is_first(rule) {
                order.above[rule] = order.next_above(rule, &general);
            }
        }
        order
    }

    /// The order in which each of `count` rules is a class of its own, with none above it.
    pub fn unrelated(count: usize) -> Self {
        Subsumption { first: (0..count).collect(), above: vec![Vec::new(); count] }
    }

    fn is_first(&self, rule: usize) -> bool {
        self.first[rule] == rule
    }

    /// The classes above a rule with no other class between. `general` has all the rules above each.
    fn next_above(&self, rule: usize, general: &[Vec<usize>]) -> Vec<usize> {
        let mut classes: Vec<usize> =
            general[rule].iter().copied().filter(|&other| self.is_first(other)).collect();
        // The nearest have the most above them, so each comes before all those that it implies.
        classes.sort_by_key(|&class| Reverse(general[class].len()));
        let mut nearest = Vec::new();
        let mut implied = HashSet::new();
        for class in classes {
            if !implied.contains(&class) {
                nearest.push(class);
                implied.extend(general[class].iter().copied());
            }
        }
        nearest
    }

    /// A graph of all the classes, or of those above and below one rule.
    pub fn diagram(&self, rules: &RuleList, around: Option<usize>) -> Diagram {
        let count = rules.entries.len();
        let mut below = vec![Vec::new(); count];
        let mut member_names = vec![Vec::new(); count];
        for (rule, entry) in rules.entries.iter().enumerate() {
            for &class in &self.above[rule] {
                below[class].push(rule);
            }
            member_names[self.first[rule]].push(entry.name.as_str());
        }
        let centre = around.map(|rule| self.first[rule]);
        // The classes are in order, and the position of each here is its vertex.
        let shown: Vec<usize> = match centre {
            Some(class) => {
                reachable(&self.above, class).union(&reachable(&below, class)).copied().collect()
            }
            None => (0..count).filter(|&rule| self.is_first(rule)).collect(),
        };
        let vertex = |&class: &usize| {
            let parents =
                self.above[class].iter().filter_map(|other| shown.binary_search(other).ok());
            Vertex {
                label: rules.entries[class].text.clone(),
                note: member_names[class].join(", "),
                colour: (centre == Some(class)).then_some(CENTRE_COLOUR),
                parents: parents.collect(),
            }
        };
        Diagram { vertices: shown.iter().map(vertex).collect() }
    }
}

/// `start`, and all that the edges lead to from it.
fn reachable(edges: &[Vec<usize>], start: usize) -> BTreeSet<usize> {
    let mut seen = BTreeSet::from([start]);
    let mut stack = vec![start];
    while let Some(from) = stack.pop() {
        for &to in &edges[from] {
            if seen.insert(to) {
                stack.push(to);
            }
        }
    }
    seen
}
