//! A subject in flat normal form, with the values that a search makes from its parts.
//!
//! A *value* is one occurrence of a term. Equal terms have one *class*. The values of the subject's
//! own nodes come first, and a search adds sequences, partial applications and defaults after them.
//!
//! Invariant: no application of an associative symbol has one as an argument, none has its identity
//! as one, and arguments stay in the order in which they were written.

use sapwood_base::slab::NONE;
use sapwood_tables::theory::Order;
use sapwood_tables::{Cache, Lists, Op, State, TableSymbol};
use smallvec::SmallVec;

use crate::find::table_symbol;
use crate::rule::searched::Run;
use crate::signature::VARIADIC;
use crate::{Key, Matcher, Signature, Symbol, SymbolTable};

/// The label of a sequence, which no name or literal has.
pub(super) const SEQUENCE: u32 = LEAF - 1;
/// This bit plus its label is the class of a leaf.
const LEAF: u32 = 1 << 31;
/// A state that has not been worked out yet.
const UNKNOWN: State = State(NONE);
/// Up to so many arguments are compared in pairs.
const FEW: usize = 8;
/// A longer list than this is indexed for its probes.
pub(super) const SHORT_LIST: u32 = 12;

pub(super) fn class_of_leaf(label: u32) -> u32 {
    LEAF + label
}

/// A name at any arity, or a literal.
#[derive(Clone, Copy, Debug)]
pub(super) struct Label {
    pub table_symbol: TableSymbol,
    pub order: Order,
    pub associative: bool,
    /// The label of its identity, or [`NONE`].
    pub identity: u32,
    /// Whether terms with it can be equal though they are written differently.
    pub has_equations: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Value {
    pub label: u32,
    /// The rules' symbol for that label.
    pub op: Op,
    pub arguments: Run,
    /// Whether the order of those means nothing.
    pub is_unordered: bool,
    /// Whether it has a class, and no list of arguments at or below it is longer than [`SHORT_LIST`].
    pub is_narrow: bool,
    /// These two are worked out on demand for a value that a search has made.
    pub class: u32,
    state: State,
}

/// A value in a list of arguments.
#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    pub value: u32,
    /// In an unordered list, how far before and after it the next equal elements are; 0 for none.
    pub equal_before: u32,
    pub equal_after: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Subject {
    /// The names and literals, which number the labels.
    pub keys: Signature,
    pub labels: Vec<Label>,
    /// The label of each of the rules' symbols that has been met.
    of_rule_symbol: Vec<u32>,
    pub values: Vec<Value>,
    pub elements: Vec<Element>,
    pub classes: Lists,
    /// The arguments that have been read to classify values, until a search counts them as its work.
    pub work: u64,
    states: Vec<State>,
}

impl Subject {
    pub fn clear(&mut self) {
        self.values.clear();
        self.elements.clear();
        self.classes.clear();
    }

    /// The label of a literal, or of a name whatever its arity.
    pub fn label(&mut self, matcher: &Matcher, key: Key<'_>) -> u32 {
        let key = if let Key::Name(name, _) = key { Key::Name(name, VARIADIC) } else { key };
        let label = self.keys.intern(key).index();
        if (label as usize) < self.labels.len() {
            return label;
        }
        let rules = &matcher.rules;
        let table_symbol = table_symbol(&rules.signature, key);
        let law = match table_symbol {
            TableSymbol::Op(op) => rules.law(op),
            TableSymbol::Literal { .. } => Default::default(),
        };
        let swaps_are_equal =
            law.order == Order::Swapped && rules.declarations.equality_is_commutative();
        self.labels.push(Label {
            table_symbol,
            order: if law.order == Order::Swapped && !swaps_are_equal {
                Order::Fixed
            } else {
                law.order
            },
            associative: law.associative,
            identity: NONE,
            has_equations: law.associative
                || law.order == Order::Any
                || law.identity.is_some()
                || swaps_are_equal,
        });
        if let Some(TableSymbol::Op(leaf) | TableSymbol::Literal { value: leaf, .. }) = law.identity
        {
            self.labels[label as usize].identity = self.rule_label(matcher, Symbol::new(leaf.0));
        }
        label
    }

    /// The label of one of the rules' own symbols.
    #[inline]
    pub fn rule_label(&mut self, matcher: &Matcher, symbol: Symbol) -> u32 {
        let index = symbol.index() as usize;
        if self.of_rule_symbol.get(index).is_none_or(|&label| label == NONE) {
            let key = matcher.rules.signature.key(symbol).unwrap_or(Key::Name("", 0));
            let label = self.label(matcher, key);
            self.of_rule_symbol.resize(self.of_rule_symbol.len().max(index + 1), NONE);
            self.of_rule_symbol[index] = label;
        }
        self.of_rule_symbol[index]
    }

    #[inline]
    pub fn value(&self, value: u32) -> &Value {
        &self.values[value as usize]
    }

    /// The value at a position of a list.
    #[inline]
    pub fn element(&self, list: Run, position: u32) -> u32 {
        self.elements[(list.start + position) as usize].value
    }

    pub fn arguments(&self, value: u32) -> impl Iterator<Item = u32> {
        self.elements[self.value(value).arguments.range()].iter().map(|element| element.value)
    }

    pub fn is_leaf(&self, value: u32, label: u32) -> bool {
        self.value(value).label == label && self.value(value).arguments.len == 0
    }

    /// Makes a list of these values.
    pub fn list(&mut self, values: impl IntoIterator<Item = u32>) -> Run {
        let start = self.elements.len();
        self.elements.extend(values.into_iter().map(|value| Element {
            value,
            equal_before: 0,
            equal_after: 0,
        }));
        Run::new(start, self.elements.len())
    }

    /// Links the equal elements of an unordered list.
    pub fn link(&mut self, list: Run) {
        let mut sorted = SmallVec::<[(u32, u32); FEW]>::new();
        for position in 0..list.len {
            sorted.push((self.class(self.element(list, position)), position));
        }
        sorted.sort_unstable();
        for pair in sorted.windows(2) {
            if let &[(class, earlier), (other, later)] = pair
                && class == other
            {
                self.elements[(list.start + earlier) as usize].equal_after = later - earlier;
                self.elements[(list.start + later) as usize].equal_before = later - earlier;
            }
        }
    }

    /// Makes an application of `label`, or with no arguments a leaf.
    #[inline]
    pub fn make(&mut self, label: u32, arguments: Run) -> u32 {
        let Label { table_symbol, order, .. } = self.labels[label as usize];
        let (TableSymbol::Op(op) | TableSymbol::Literal { value: op, .. }) = table_symbol;
        let class = if arguments.len == 0 { class_of_leaf(label) } else { NONE };
        self.push(Value {
            label,
            op,
            arguments,
            is_unordered: order == Order::Any,
            is_narrow: arguments.len == 0,
            class,
            state: UNKNOWN,
        })
    }

    pub fn sequence(&mut self, arguments: Run, is_unordered: bool) -> u32 {
        self.push(Value {
            label: SEQUENCE,
            op: Op::UNKNOWN,
            arguments,
            is_unordered,
            is_narrow: false,
            class: NONE,
            state: UNKNOWN,
        })
    }

    #[inline]
    fn push(&mut self, value: Value) -> u32 {
        self.values.push(value);
        self.values.len() as u32 - 1
    }

    /// The classes of the arguments of `value`.
    fn argument_classes(&mut self, value: u32, are_sorted: bool) -> SmallVec<[u32; FEW]> {
        let list = self.value(value).arguments;
        let mut classes: SmallVec<_> =
            (0..list.len).map(|at| self.class(self.element(list, at))).collect();
        if are_sorted {
            classes.sort_unstable();
        }
        classes
    }

    /// The class of `value`. Only values that a search has made lack one, so this recurses no deeper
    /// than those nest.
    #[inline]
    pub fn class(&mut self, value: u32) -> u32 {
        if self.value(value).class == NONE {
            self.classify(value);
        }
        self.value(value).class
    }

    fn classify(&mut self, value: u32) {
        let Value { label, is_unordered, .. } = *self.value(value);
        let mut words = self.argument_classes(value, is_unordered);
        if self.labels.get(label as usize).is_some_and(|label| label.order == Order::Swapped)
            && words.len() >= 2
        {
            words[..2].sort_unstable();
        }
        words.push(label);
        self.work += words.len() as u64;
        self.values[value as usize].class = self.classes.intern(&words);
    }

    /// Whether two values are equal. Two sequences may differ in order, if one of them is unordered.
    #[inline]
    pub fn equal(&mut self, a: u32, b: u32) -> bool {
        let (first, second) = (*self.value(a), *self.value(b));
        if first.label != second.label || first.arguments.len != second.arguments.len {
            return false;
        }
        if first.class != NONE && second.class != NONE && first.label != SEQUENCE {
            return first.class == second.class;
        }
        let are_sorted = first.is_unordered || second.is_unordered;
        self.argument_classes(a, are_sorted) == self.argument_classes(b, are_sorted)
    }

    /// The state of `value`, which is no sequence.
    #[inline]
    pub fn state(&mut self, matcher: &Matcher, cache: &mut Cache, value: u32) -> State {
        if self.value(value).state == UNKNOWN {
            self.step(matcher, cache, value);
        }
        self.value(value).state
    }

    fn step(&mut self, matcher: &Matcher, cache: &mut Cache, value: u32) {
        let Value { label, arguments, .. } = *self.value(value);
        let first = self.states.len();
        for position in 0..arguments.len {
            let state = self.state(matcher, cache, self.element(arguments, position));
            self.states.push(state);
        }
        let symbol = self.labels[label as usize].table_symbol;
        self.values[value as usize].state =
            matcher.tables.apply(cache, symbol, &self.states[first..]);
        self.states.truncate(first);
    }
}
