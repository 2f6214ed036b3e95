//! Mergeable schedules against the set of the pairs that have come.

use std::collections::{BTreeMap, BTreeSet};

use sapwood::mergeable::{Element, Node, Schedule, Schedules};

use crate::support::Random;

#[derive(Clone, Default)]
struct Twins {
    real: Schedules<(), (), u8>,
    schedules: Vec<Schedule>,
    nodes: BTreeMap<Node, Schedule>,
    elements: BTreeMap<Element, (Schedule, u8)>,
    met: BTreeSet<(Element, Node)>,
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Node(usize),
    Element(usize, u8),
    DeleteNode(usize),
    DeleteElement(usize),
    Merge(usize, usize),
    Remove(usize),
    Next,
    CleanUp,
}

impl Twins {
    fn with(schedules: usize) -> Self {
        let mut twins = Twins::default();
        twins.schedules = (0..schedules).map(|_| twins.real.add()).collect();
        twins
    }

    /// Takes a pair, if one is due, and says whether one was.
    fn next(&mut self) -> bool {
        let due = |&(&element, &(schedule, _)): &(&Element, &(Schedule, u8))| {
            self.nodes
                .iter()
                .any(|(&node, &of)| of == schedule && !self.met.contains(&(element, node)))
        };
        let best = self.elements.iter().filter(due).map(|(_, &(_, priority))| priority).min();
        let pair = self.real.next_pair();
        assert_eq!(pair.map(|(element, _)| self.elements[&element].1), best);
        pair.inspect(|&(element, node)| {
            assert_eq!(self.elements[&element].0, self.nodes[&node]);
            assert!(self.met.insert((element, node)), "a pair came twice");
        })
        .is_some()
    }

    fn apply(&mut self, step: Step) {
        match step {
            Step::Node(at) => {
                let node = self.real.insert_node(self.schedules[at], ()).unwrap();
                self.nodes.insert(node, self.schedules[at]);
            }
            Step::Element(at, priority) => {
                let element = self.real.insert_element(self.schedules[at], (), priority).unwrap();
                self.elements.insert(element, (self.schedules[at], priority));
            }
            Step::DeleteNode(at) => {
                let node = *self.nodes.keys().nth(at).unwrap();
                self.nodes.remove(&node);
                assert_eq!([(); 2].map(|()| self.real.delete_node(node)), [Some(()), None]);
            }
            Step::DeleteElement(at) => {
                let element = *self.elements.keys().nth(at).unwrap();
                self.elements.remove(&element);
                assert_eq!([(); 2].map(|()| self.real.delete_element(element)), [Some(()), None]);
            }
            Step::Merge(into, from) => {
                let (kept, gone) = (self.schedules[into], self.schedules[from]);
                assert_eq!(self.real.merge(kept, gone), into != from);
                let owners =
                    self.nodes.values_mut().chain(self.elements.values_mut().map(|it| &mut it.0));
                owners.filter(|owner| **owner == gone).for_each(|owner| *owner = kept);
                if into != from {
                    self.schedules[from] = self.real.add();
                    assert!(self.real.insert_node(gone, ()).is_none());
                }
            }
            Step::Remove(at) => {
                let gone = std::mem::replace(&mut self.schedules[at], self.real.add());
                assert_eq!([(); 2].map(|()| self.real.remove(gone)), [true, false]);
                self.nodes.retain(|_, owner| *owner != gone);
            }
            Step::Next => _ = self.next(),
            Step::CleanUp => self.real.clean_up(),
        }
    }

    fn explore(&self, depth: usize) -> usize {
        let mut drained = self.clone();
        while drained.next() {}
        let fixed = [Step::Node(0), Step::Node(1), Step::Element(0, 0), Step::Next, Step::CleanUp];
        let merges = [Step::Merge(0, 1), Step::Merge(1, 0)];
        let deletions = (0..self.nodes.len()).map(Step::DeleteNode);
        let steps = fixed.into_iter().chain(merges).chain(deletions);
        let steps = steps.chain((0..self.elements.len()).map(Step::DeleteElement));
        let below = steps.filter(|_| depth > 0).map(|step| {
            let mut twins = self.clone();
            twins.apply(step);
            twins.explore(depth - 1)
        });
        1 + below.sum::<usize>()
    }
}

#[test]
fn every_short_sequence() {
    assert!(Twins::with(2).explore(6) > 200_000);
    // Again from where a group has woken, and an element is half way.
    let mut twins = Twins::with(2);
    let start = [Step::Element(0, 0), Step::Element(0, 1), Step::Element(1, 0), Step::Node(0)];
    start
        .into_iter()
        .chain([Step::Node(0), Step::Node(1), Step::Next])
        .for_each(|step| twins.apply(step));
    assert!(twins.explore(5) > 200_000);
}

#[test]
fn long_random_sequences() {
    for seed in 0..150 {
        let (mut random, mut twins) = (Random(seed), Twins::with(5));
        let (priorities, eagerness) = (random.within(1..30), random.within(1..30));
        for _ in 0..600 {
            let (at, other) = (random.below(5), random.below(5));
            let (nodes, elements) = (twins.nodes.len(), twins.elements.len());
            twins.apply(match random.below(20 + eagerness) {
                0..5 => Step::Node(at),
                5..9 => Step::Element(at, random.below(priorities) as u8),
                9..14 if nodes > random.below(12) => Step::DeleteNode(random.below(nodes)),
                14..17 if elements > random.below(20) => {
                    Step::DeleteElement(random.below(elements))
                }
                17 | 18 => Step::Merge(at, other),
                19 if at == 0 => Step::Remove(other),
                19 if at == 1 => Step::CleanUp,
                _ => Step::Next,
            });
        }
        while twins.next() {}
    }
}

/// Many elements wake and park for nothing, again and again, and schedules merge.
fn churn(size: usize) -> (u64, usize) {
    let (mut schedules, mut random) = (Schedules::new(), Random(7));
    let all = schedules.add();
    for _ in 0..size {
        let other = schedules.add();
        schedules.insert_element(other, (), ());
        let node = schedules.insert_node(other, ()).unwrap();
        if random.below(2) == 0 {
            assert!(schedules.next_pair().is_some());
        }
        schedules.merge(all, other);
        schedules.delete_node(node);
        assert!(schedules.next_pair().is_none());
    }
    sapwood_schedule::usage(&schedules)
}

#[test]
fn steps_are_almost_linear() {
    let ([small, large], per_round) = ([10_000, 100_000].map(|size| churn(size).0), 12);
    assert!(large < 11 * small && large < 100_000 * per_round, "{small} and {large}");
}

#[test]
fn memory_follows_what_is_alive() {
    let mut schedules = Schedules::new();
    let kept = schedules.add();
    schedules.insert_element(kept, (), ());
    for _ in 0..200_000 {
        let other = schedules.add();
        let node = schedules.insert_node(kept, ()).unwrap();
        let elements = [kept, other].map(|to| schedules.insert_element(to, (), ()).unwrap());
        schedules.next_pair().unwrap();
        schedules.remove(other);
        schedules.delete_node(node);
        elements.into_iter().for_each(|element| schedules.delete_element(element).unwrap());
    }
    assert!(
        sapwood_schedule::usage(&schedules).1 < 20_000,
        "{:?}",
        sapwood_schedule::usage(&schedules)
    );
}
