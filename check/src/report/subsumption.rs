//! Patterns, ordered by which matches all that another does.
//!
//! Invariant: patterns that match the same terms are one class, known by its first rule, and only
//! the edges that no two others imply are kept.

use std::collections::{BTreeSet, HashMap, HashSet};

use sapwood_matcher::{Matcher, RuleId};

use super::Entry;
use super::diagram::{Diagram, Node};

/// By the places of rules.
#[derive(Default)]
pub(super) struct Subsumption {
    pub first: Vec<usize>,
    /// Of a class's first rule, the next more general classes.
    pub above: Vec<Vec<usize>>,
}

impl Subsumption {
    pub fn new(matcher: &Matcher, places: &HashMap<RuleId, usize>) -> Self {
        let general = crate::generalisations(matcher).into_iter();
        let general: Vec<Vec<usize>> =
            general.map(|ids| ids.iter().map(|id| places[id]).collect()).collect();
        let first = (0..general.len()).map(|at| {
            let earlier = general[at].iter().copied().take_while(|&other| other < at);
            earlier
                .into_iter()
                .find(|&other| general[other].binary_search(&at).is_ok())
                .unwrap_or(at)
        });
        let first: Vec<usize> = first.collect();
        let above = (0..general.len()).map(|at| {
            let mut above = general[at].clone();
            above.retain(|&other| first[at] == at && first[other] == other);
            // The nearest have the most above them.
            above.sort_by_key(|&other| std::cmp::Reverse(general[other].len()));
            let mut implied = HashSet::new();
            above.retain(|&other| {
                let is_next = !implied.contains(&other);
                implied.extend(general[other].iter().copied().take_while(|_| is_next));
                is_next
            });
            above
        });
        Subsumption { above: above.collect(), first }
    }

    pub fn diagram(&self, rules: &[Entry], around: Option<usize>) -> Diagram {
        let (mut below, mut members) =
            (vec![Vec::new(); rules.len()], vec![Vec::new(); rules.len()]);
        for (at, rule) in rules.iter().enumerate() {
            self.above[at].iter().for_each(|&other| below[other].push(at));
            members[self.first[at]].push(&*rule.name);
        }
        let reach = |edges: &[Vec<usize>], start: usize| {
            let (mut seen, mut stack) = (BTreeSet::from([start]), vec![start]);
            while let Some(at) = stack.pop() {
                stack.extend(edges[at].iter().filter(|&&next| seen.insert(next)));
            }
            seen
        };
        let centre = around.map(|at| self.first[at]);
        let shown: Vec<usize> = match centre {
            Some(at) => reach(&self.above, at).union(&reach(&below, at)).copied().collect(),
            None => (0..rules.len()).filter(|&at| self.first[at] == at).collect(),
        };
        let node = |&at: &usize| Node {
            label: rules[at].text.clone(),
            note: members[at].join(", "),
            colour: (centre == Some(at)).then_some(0),
            parents: self.above[at]
                .iter()
                .filter_map(|other| shown.binary_search(other).ok())
                .collect(),
        };
        Diagram { nodes: shown.iter().map(node).collect() }
    }
}
