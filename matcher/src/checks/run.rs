//! Carries out a block's tests at one node.
//!
//! Invariant: a place is read only after the walk to it has been made for this node.

use sapwood_schedule::bits::ones;

use super::{Block, Checks, Guard, Operand, Question, Test, Walk};
use crate::arithmetic::Value;
use crate::equal::{Equality, recycle};
use crate::{Matcher, Tree};

/// The working memory for checks. `N` is the type of the nodes.
#[derive(Clone, Debug)]
pub(crate) struct Scratch<N> {
    /// The node at each place.
    places: Vec<N>,
    equality: Equality<N>,
}

impl<N> Default for Scratch<N> {
    fn default() -> Self {
        Scratch { places: Vec::new(), equality: Equality::default() }
    }
}

impl<N> Scratch<N> {
    pub fn recycle<M>(self) -> Scratch<M> {
        Scratch { places: recycle(self.places), equality: self.equality.recycle() }
    }
}

/// The tests of a block that have found their two places equal, and those that have not.
#[derive(Clone, Copy, Default)]
pub(crate) struct Comparisons {
    equal: u64,
    different: u64,
}

impl Comparisons {
    #[inline(always)]
    pub fn note(&mut self, test: u64, equal: bool) {
        if equal {
            self.equal |= test;
        } else {
            self.different |= test;
        }
    }

    /// Whether two places are equal, if the outcomes along one of the chains between them tell.
    #[inline]
    pub fn imply(self, chains: &[u64]) -> Option<bool> {
        chains.iter().find_map(|chain| {
            // If all links are equal so are the ends, and if exactly one differs so do they.
            let others = chain & !self.equal;
            if others == 0 {
                Some(true)
            } else if others & (others - 1) == 0 && others & self.different != 0 {
                Some(false)
            } else {
                None
            }
        })
    }
}

impl Checks {
    /// The candidates of `block` that match at `node`.
    #[inline(never)]
    pub(crate) fn run<T: Tree>(
        &self,
        block: &Block,
        matcher: &Matcher,
        tree: &T,
        node: T::Node,
        scratch: &mut Scratch<T::Node>,
    ) -> u64 {
        let Scratch { places, equality } = scratch;
        if places.len() < self.places {
            places.resize(self.places, node);
        }
        places[0] = node;
        let declarations = &*matcher.rules.declarations;
        if !matcher.trusted || declarations.equality_is_commutative() || block.rest != 0 {
            return self.run_carefully(block, matcher, tree, places, equality);
        }
        let child = |parent, index| Some(tree.child(parent, index));
        let equal = |a, b| equality.equal_as_written(tree, a, b);
        self.run_block(block, 1, tree, places, child, equal)
    }

    /// The same for the rare cases, which would slow the usual loop: several blocks, equality
    /// modulo commutativity, and arrays from a file, whose candidates' places may not exist.
    #[inline(never)]
    fn run_carefully<T: Tree>(
        &self,
        first: &Block,
        matcher: &Matcher,
        tree: &T,
        places: &mut [T::Node],
        equality: &mut Equality<T::Node>,
    ) -> u64 {
        let child = |parent, index| tree.children(parent).nth(index);
        let mut equal = |a, b| equality.equal(tree, &matcher.rules.declarations, a, b);
        let mut block = first;
        loop {
            let first_place = block.first_place as usize;
            let alive = self.run_block(block, first_place, tree, places, child, &mut equal);
            if alive == 0 || block.rest == 0 {
                return alive;
            }
            block = &self.continuations[block.rest as usize - 1];
        }
    }

    /// Makes each test that is still pending, in order. A failure removes those that it obviates.
    #[inline(always)]
    fn run_block<T: Tree>(
        &self,
        block: &Block,
        first_place: usize,
        tree: &T,
        places: &mut [T::Node],
        child: impl Fn(T::Node, usize) -> Option<T::Node>,
        mut equal: impl FnMut(T::Node, T::Node) -> bool,
    ) -> u64 {
        let tests = &self.tests[block.first_test as usize..];
        let walks = &self.walks[block.first_walk as usize..];
        let mut alive = block.candidates;
        let mut pending = block.tests;
        let mut walked = 0;
        let mut compared = Comparisons::default();
        while pending != 0 {
            // This is the lowest bit that is set.
            let this = pending & pending.wrapping_neg();
            let test: &Test = &tests[pending.trailing_zeros() as usize];
            pending ^= this;
            // Its candidates may have failed in different tests, none of which obviates it.
            if test.candidates & alive == 0 {
                continue;
            }
            for number in ones(test.path & !walked) {
                let Walk { parent, index } = walks[number];
                let Some(node) = child(places[parent as usize], index as usize) else { return 0 };
                places[first_place + number] = node;
            }
            walked |= test.path;
            let passed = if test.question == Question::Equal {
                let are_equal = equal(places[test.left as usize], places[test.right as usize]);
                compared.note(this, are_equal);
                are_equal
            } else {
                let passed;
                (passed, compared) = self.ask(test, this, compared, tree, places, &mut equal);
                passed
            };
            if !passed {
                alive &= !test.candidates;
                pending &= !test.obviated;
            }
        }
        alive
    }

    /// Makes any test, whose bit is `this`. Returns whether it passed, and all that is known then.
    #[inline(never)]
    fn ask<T: Tree>(
        &self,
        test: &Test,
        this: u64,
        mut compared: Comparisons,
        tree: &T,
        places: &[T::Node],
        mut equal: impl FnMut(T::Node, T::Node) -> bool,
    ) -> (bool, Comparisons) {
        let (wants_equal, implied) = match test.question {
            Question::Equal => (true, None),
            Question::Related { wants_equal, first_chain, chains } => {
                (wants_equal, compared.imply(self.chains(first_chain, chains)))
            }
            Question::Guard(guard) => {
                return (holds(&self.guards[guard as usize], tree, places), compared);
            }
            Question::Nothing => return (true, compared),
        };
        let are_equal = implied
            .unwrap_or_else(|| equal(places[test.left as usize], places[test.right as usize]));
        compared.note(this, are_equal);
        (are_equal == wants_equal, compared)
    }
}

/// A brace without a value, such as a division by zero, makes its guard fail.
#[inline(never)]
pub(crate) fn holds<T: Tree>(guard: &Guard, tree: &T, places: &[T::Node]) -> bool {
    let node_of = |place: u32| places[place as usize];
    let (left, right, wants_equal) = match guard {
        Guard::True(brace) => return brace.evaluate_on(tree, node_of) == Ok(Value::Bool(true)),
        Guard::Compare { left, right, equal } => (left, right, *equal),
    };
    let mut values = [None, None];
    for (operand, value) in [left, right].into_iter().zip(&mut values) {
        // A subtree that is no value stays `None`, and differs from every value.
        *value = match operand {
            Operand::Node(place) => Value::at(tree, node_of(*place)),
            Operand::Value(brace) => match brace.evaluate_on(tree, node_of) {
                Ok(value) => Some(value),
                Err(_) => return false,
            },
        };
    }
    (values[0] == values[1]) == wants_equal
}
