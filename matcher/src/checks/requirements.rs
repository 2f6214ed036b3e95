//! What some candidates still require of a node once the tables have matched their symbols.
//!
//! Invariant: equal places and equal guards have one number, whichever candidates use them, and
//! nothing here refers to a rule. So states with the same requirements can share their checks.

use hashbrown::HashMap;
use sapwood_syntax::ast::Relation;
use smallvec::SmallVec;

use crate::arithmetic::{Expression, Step};
use crate::rule::{Condition, Piece, Place, Rule, Variant};
use crate::{Signature, SymbolTable};

/// The most candidates, tests or walks of one block. A set of any of those is one word.
pub(super) const CAPACITY: usize = u64::BITS as usize;

/// Reaches a place from its parent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Walk {
    pub parent: Place,
    pub index: u32,
}

/// One thing that a candidate requires.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Requirement {
    /// The subtrees at two places are equal.
    Equal(Place, Place),
    /// The subtrees at two places differ.
    Different(Place, Place),
    /// The guard with this number holds.
    Guard(u32),
}

impl Requirement {
    /// The two places, if it asks them to be equal.
    pub fn equation(self) -> Option<(Place, Place)> {
        if let Requirement::Equal(a, b) = self { Some((a, b)) } else { None }
    }

    /// The two places, if it compares any. The lower number is first.
    pub fn pair(self) -> Option<(Place, Place)> {
        match self {
            Requirement::Equal(a, b) | Requirement::Different(a, b) => Some((a, b)),
            Requirement::Guard(_) => None,
        }
    }

    fn comparison(a: Place, b: Place, equal: bool) -> Self {
        let (a, b) = (a.min(b), a.max(b));
        if equal { Requirement::Equal(a, b) } else { Requirement::Different(a, b) }
    }
}

/// A condition on literals. The variables in its braces are places.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Guard {
    /// The brace yields `true`.
    True(Expression),
    /// Both operands have a value, and the relation holds between them.
    Compare { left: Operand, right: Operand, equal: bool },
}

/// One side of a comparison.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    /// The subtree at a place, which need not be a literal.
    Node(Place),
    /// A literal, or a computation.
    Value(Expression),
}

impl Guard {
    /// Its braces.
    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        let (whole, sides) = match self {
            Guard::True(expression) => (Some(expression), None),
            Guard::Compare { left, right, .. } => (None, Some([left, right])),
        };
        whole.into_iter().chain(sides.into_iter().flatten().filter_map(|side| match side {
            Operand::Node(_) => None,
            Operand::Value(expression) => Some(expression),
        }))
    }

    /// The places that it reads.
    pub fn places(&self) -> SmallVec<[Place; 4]> {
        let of = |operand: &Operand| -> SmallVec<[Place; 4]> {
            match operand {
                Operand::Node(place) => SmallVec::from_slice(&[*place]),
                Operand::Value(expression) => expression.variables().collect(),
            }
        };
        match self {
            Guard::True(expression) => expression.variables().collect(),
            Guard::Compare { left, right, .. } => of(left).into_iter().chain(of(right)).collect(),
        }
    }
}

/// The requirements of several candidates at one node.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Requirements {
    /// Place 0 is the node, and `walks[n]` reaches place `n + 1`.
    pub walks: Vec<Walk>,
    pub guards: Vec<Guard>,
    /// For each candidate: its repeated variables, and then its conditions as they are written.
    pub candidates: Vec<SmallVec<[Requirement; 4]>>,
}

impl Requirements {
    /// `signature` is that of the rules.
    pub fn of(candidates: &[(&Rule, &Variant)], signature: &Signature) -> Self {
        let mut collector =
            Collector { signature, all: Requirements::default(), places: HashMap::new() };
        for (rule, variant) in candidates {
            collector.add(rule, variant);
        }
        collector.all
    }

    /// The number of places, the node itself included.
    pub fn places(&self) -> usize {
        self.walks.len() + 1
    }

    /// The places that testing `requirement` reads.
    pub fn places_of(&self, requirement: Requirement) -> SmallVec<[Place; 4]> {
        match requirement {
            Requirement::Equal(a, b) | Requirement::Different(a, b) => {
                SmallVec::from_slice(&[a, b])
            }
            Requirement::Guard(guard) => self.guards[guard as usize].places(),
        }
    }
}

struct Collector<'s> {
    signature: &'s Signature,
    all: Requirements,
    /// The shared place that each walk reaches.
    places: HashMap<Walk, Place>,
}

impl Collector<'_> {
    fn add(&mut self, rule: &Rule, variant: &Variant) {
        let mut required = SmallVec::new();
        // The shared number of each of the variant's own places, once something reads it.
        let mut shared = SmallVec::<[_; 32]>::from_elem(None, variant.steps.len() + 1);
        shared[0] = Some(0);
        for &(variable, again) in &variant.repeats {
            let first = self.share(variant, variant.bindings[variable as usize], &mut shared);
            let again = self.share(variant, again, &mut shared);
            required.push(Requirement::comparison(first, again, true));
        }
        for &index in &rule.body.checked {
            let signature = self.signature;
            let mut place_of = |variable: u32| {
                self.share(variant, variant.bindings[variable as usize], &mut shared)
            };
            let guard = match &rule.body.conditions[index] {
                Condition::Guard(expression) => {
                    Guard::True(expression.with_variables(&mut place_of))
                }
                Condition::Compare(relation, left, right) => Guard::Compare {
                    left: operand(&left[0], signature, &mut place_of),
                    right: operand(&right[0], signature, &mut place_of),
                    equal: *relation == Relation::Equal,
                },
                Condition::Reduces(..) => continue,
            };
            required.push(self.require(guard));
        }
        self.all.candidates.push(required);
    }

    fn require(&mut self, guard: Guard) -> Requirement {
        let guard = match guard {
            // A subtree equals itself.
            Guard::Compare { left: Operand::Node(a), right: Operand::Node(b), equal } if a == b => {
                Guard::True(Expression(Box::new([Step::Bool(equal)])))
            }
            // Comparing two variables is the same test as repeating one.
            Guard::Compare { left: Operand::Node(a), right: Operand::Node(b), equal } => {
                return Requirement::comparison(a, b, equal);
            }
            other => other,
        };
        // Only a few guards are ever scheduled together, so only those are searched for a twin.
        let guards = &mut self.all.guards;
        let known = guards.iter().take(CAPACITY).position(|other| *other == guard);
        let number = known.unwrap_or_else(|| {
            guards.push(guard);
            guards.len() - 1
        });
        Requirement::Guard(number as u32)
    }

    /// The shared number of a variant's own place.
    fn share(&mut self, variant: &Variant, own: Place, shared: &mut [Option<Place>]) -> Place {
        // Climb to a place that has a number already, and number those below it on the way down.
        let mut below = SmallVec::<[Place; 8]>::new();
        let mut at = own;
        let mut place = loop {
            if let Some(place) = shared[at as usize] {
                break place;
            }
            below.push(at);
            at = variant.steps[at as usize - 1].0;
        };
        for own in below.into_iter().rev() {
            let walk = Walk { parent: place, index: variant.steps[own as usize - 1].1 };
            place = *self.places.entry(walk).or_insert_with(|| {
                self.all.walks.push(walk);
                self.all.walks.len() as Place
            });
            shared[own as usize] = Some(place);
        }
        place
    }
}

fn operand(
    piece: &Piece,
    signature: &Signature,
    place_of: &mut impl FnMut(u32) -> Place,
) -> Operand {
    match piece {
        Piece::Variable(variable) => Operand::Node(place_of(*variable)),
        Piece::Expression(expression) => Operand::Value(expression.with_variables(place_of)),
        Piece::Symbol(symbol) => {
            let literal = signature.key(*symbol).and_then(Expression::literal);
            Operand::Value(
                literal
                    .expect("a condition that names a symbol needs rewriting, and is not checked"),
            )
        }
    }
}
