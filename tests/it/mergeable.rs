//! Mergeable schedules against the set of the pairs that have come.

use std::collections::{BTreeMap, BTreeSet};

use sapwood::mergeable::{Element, Node, Schedule, Schedules};

use crate::support::Random;

#[derive(Clone, Copy)]
struct ElementState {
    schedule: Schedule,
    priority: u8,
}

/// The real schedules, beside plain maps that say what they must hold.
#[derive(Clone, Default)]
struct Twins {
    real: Schedules<(), (), u8>,
    /// A schedule that is merged away or removed gives its place here to a new one.
    schedules: Vec<Schedule>,
    nodes: BTreeMap<Node, Schedule>,
    elements: BTreeMap<Element, ElementState>,
    /// The pairs that have come.
    met: BTreeSet<(Element, Node)>,
}

/// An operation on both twins. Schedules, nodes and elements are given by their positions in
/// [`Twins`].
#[derive(Clone, Copy, Debug)]
enum Step {
    Node(usize),
    /// A schedule, and the priority of its new element.
    Element(usize, u8),
    DeleteNode(usize),
    DeleteElement(usize),
    /// The second schedule is merged into the first.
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

    /// Whether some node of `schedule` has not met `element` yet.
    fn is_due(&self, element: Element, schedule: Schedule) -> bool {
        self.nodes
            .iter()
            .any(|(&node, &owner)| owner == schedule && !self.met.contains(&(element, node)))
    }

    /// Takes a pair, if one is due, and says whether one was. It must have the best priority.
    fn next(&mut self) -> bool {
        let due =
            self.elements.iter().filter(|(element, state)| self.is_due(**element, state.schedule));
        let best = due.map(|(_, state)| state.priority).min();
        let Some((element, node)) = self.real.next_pair() else {
            assert_eq!(best, None);
            return false;
        };
        let state = self.elements[&element];
        assert_eq!(Some(state.priority), best);
        assert_eq!(state.schedule, self.nodes[&node]);
        assert!(self.met.insert((element, node)), "a pair came twice");
        true
    }

    fn apply(&mut self, step: Step) {
        match step {
            Step::Node(at) => {
                let node = self.real.insert_node(self.schedules[at], ()).unwrap();
                self.nodes.insert(node, self.schedules[at]);
            }
            Step::Element(at, priority) => {
                let element = self.real.insert_element(self.schedules[at], (), priority).unwrap();
                self.elements
                    .insert(element, ElementState { schedule: self.schedules[at], priority });
            }
            Step::DeleteNode(at) => {
                let node = *self.nodes.keys().nth(at).unwrap();
                self.nodes.remove(&node);
                assert_eq!(self.real.delete_node(node), Some(()));
                assert_eq!(self.real.delete_node(node), None);
            }
            Step::DeleteElement(at) => {
                let element = *self.elements.keys().nth(at).unwrap();
                self.elements.remove(&element);
                assert_eq!(self.real.delete_element(element), Some(()));
                assert_eq!(self.real.delete_element(element), None);
            }
            Step::Merge(into, from) => {
                let kept = self.schedules[into];
                let gone = self.schedules[from];
                assert_eq!(self.real.merge(kept, gone), into != from);
                let element_owners = self.elements.values_mut().map(|state| &mut state.schedule);
                for owner in self.nodes.values_mut().chain(element_owners) {
                    if *owner == gone {
                        *owner = kept;
                    }
                }
                if into != from {
                    self.schedules[from] = self.real.add();
                    assert!(self.real.insert_node(gone, ()).is_none());
                }
            }
            Step::Remove(at) => {
                let gone = std::mem::replace(&mut self.schedules[at], self.real.add());
                assert!(self.real.remove(gone));
                assert!(!self.real.remove(gone));
                self.nodes.retain(|_, owner| *owner != gone);
            }
            Step::Next => {
                self.next();
            }
            Step::CleanUp => self.real.clean_up(),
        }
    }

    /// Tries every sequence of up to `depth` steps, taking all remaining pairs after each. Returns
    /// the number of sequences.
    fn explore(&self, depth: usize) -> usize {
        let mut drained = self.clone();
        while drained.next() {}
        if depth == 0 {
            return 1;
        }
        let mut steps =
            vec![Step::Node(0), Step::Node(1), Step::Element(0, 0), Step::Next, Step::CleanUp];
        steps.extend([Step::Merge(0, 1), Step::Merge(1, 0)]);
        steps.extend((0..self.nodes.len()).map(Step::DeleteNode));
        steps.extend((0..self.elements.len()).map(Step::DeleteElement));
        let mut sequences = 1;
        for step in steps {
            let mut twins = self.clone();
            twins.apply(step);
            sequences += twins.explore(depth - 1);
        }
        sequences
    }
}

#[test]
fn every_short_sequence() {
    assert!(Twins::with(2).explore(6) > 200_000);
    // Start again from a state in which a group of elements has woken, and one has met half its
    // nodes.
    let mut twins = Twins::with(2);
    let elements = [Step::Element(0, 0), Step::Element(0, 1), Step::Element(1, 0)];
    let nodes = [Step::Node(0), Step::Node(0), Step::Node(1)];
    for step in elements.into_iter().chain(nodes) {
        twins.apply(step);
    }
    twins.apply(Step::Next);
    assert!(twins.explore(5) > 200_000);
}

#[test]
fn long_random_sequences() {
    for seed in 0..150 {
        let mut random = Random(seed);
        let mut twins = Twins::with(5);
        let priorities = random.within(1..30);
        let eagerness = random.within(1..30);
        for _ in 0..600 {
            let at = random.below(5);
            let other = random.below(5);
            let nodes = twins.nodes.len();
            let elements = twins.elements.len();
            // Deletions grow likelier as things pile up, and `eagerness` is the weight of taking a
            // pair.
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

/// Many elements wake and park for nothing, again and again, and schedules merge. Returns the steps
/// that the schedules took.
fn churn(size: usize) -> u64 {
    let mut schedules = Schedules::new();
    let mut random = Random(7);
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
    let (steps, _bytes) = sapwood_schedule::usage(&schedules);
    steps
}

#[test]
fn steps_are_almost_linear() {
    const STEPS_PER_ROUND: u64 = 12;
    let small = churn(10_000);
    let large = churn(100_000);
    assert!(large < 11 * small && large < 100_000 * STEPS_PER_ROUND, "{small} and {large}");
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
        for element in elements {
            schedules.delete_element(element).unwrap();
        }
    }
    let (_steps, bytes) = sapwood_schedule::usage(&schedules);
    assert!(bytes < 20_000, "{bytes}");
}
