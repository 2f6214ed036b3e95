//! An index of the forest, from which the states of [`super`] are made.
//!
//! Invariant: it covers exactly the subpatterns that have been added, each after its arguments.

use std::cmp::Reverse;

use hashbrown::{HashMap, HashSet};
use sapwood_base::slab::entry;
use smallvec::SmallVec;

use super::{Demand, EITHER, Law, OPTIONAL, OPTIONAL_SOME, SEQUENCE, SOME};
use crate::{Forest, Op, Pattern, Size, TableSymbol};

/// One argument of a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Argument {
    /// What a child must match, unless the argument takes many.
    pub pattern: Pattern,
    pub demand: Demand,
}

/// One end of "this pattern collapses to that one".
#[derive(Clone, Copy, Debug)]
pub(super) struct Collapse {
    pub pattern: Pattern,
    /// If it is by an identity, the symbol that is lost. At an application of that symbol, if it is
    /// associative, the arguments decide alone: one that takes a single child cannot take them all.
    pub by_identity_of: Option<Op>,
}

/// What is known about one subpattern.
#[derive(Clone, Debug, Default)]
pub(super) struct Facts {
    pub arguments: SmallVec<[Argument; 2]>,
    /// The patterns that collapse to this one, and so match wherever it does.
    pub collapsing: SmallVec<[Collapse; 2]>,
    /// Each symbol that has it as an argument, with how often.
    pub parents: SmallVec<[(Op, u32); 1]>,
}

/// A pattern, with enough of it to rule it out at most nodes without reading its [`Facts`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Listed {
    pub pattern: Pattern,
    /// Its largest required arguments after the key. Where it has too few, these are the variable.
    pub also_required: [Pattern; 2],
    /// The least and the most children that it takes, each up to [`u16::MAX`].
    pub lengths: [u16; 2],
}

/// What is known about one symbol.
#[derive(Clone, Debug, Default)]
pub(super) struct SymbolFacts {
    pub law: Law,
    /// The index of its identity in [`Theories::identities`].
    pub identity: Option<usize>,
    /// Its patterns by their *keys*, which are their largest required arguments. They are tried only
    /// where some child matches that. Those of an ordered associative symbol all have the variable.
    by_key: HashMap<Pattern, Vec<Listed>>,
    /// The most arguments that any of its patterns has had.
    pub widest: u32,
}

/// A leaf that is some symbol's identity.
#[derive(Clone, Debug)]
pub(super) struct Identity {
    pub leaf: TableSymbol,
    /// The patterns that match it.
    pub patterns: HashSet<Pattern>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Theories {
    pub(super) facts: Vec<Facts>,
    pub(super) symbols: HashMap<Op, SymbolFacts>,
    pub(super) identities: Vec<Identity>,
}

pub(super) fn capped(length: usize) -> u16 {
    length.try_into().unwrap_or(u16::MAX)
}

/// Whether `op` is one of the four that stand around an argument.
pub fn is_marker(op: Op) -> bool {
    [OPTIONAL, OPTIONAL_SOME, SOME, SEQUENCE].contains(&op)
}

/// If all arguments of `pattern` but one have defaults, that one, which may stand for the whole.
pub fn survivor(forest: &Forest, pattern: Pattern) -> Option<Pattern> {
    let written = forest.args(pattern);
    let has_default = |argument| [OPTIONAL, OPTIONAL_SOME].contains(&forest.op(argument));
    let mut others = written.iter().copied().filter(|&argument| !has_default(argument));
    let only = others.next()?;
    (written.len() >= 2 && others.next().is_none()).then_some(only)
}

impl Theories {
    pub fn new(laws: impl IntoIterator<Item = (Op, Law)>) -> Self {
        // The variable has facts too.
        let mut theories = Theories { facts: vec![Facts::default()], ..Theories::default() };
        for (op, law) in laws {
            let identity = law.identity.map(|leaf| {
                let identities = &mut theories.identities;
                identities.iter().position(|known| known.leaf == leaf).unwrap_or_else(|| {
                    identities.push(Identity { leaf, patterns: HashSet::from([Pattern::ANY]) });
                    identities.len() - 1
                })
            });
            theories.symbols.insert(op, SymbolFacts { law, identity, ..SymbolFacts::default() });
        }
        theories
    }

    pub(super) fn facts(&self, pattern: Pattern) -> &Facts {
        &self.facts[pattern.0 as usize]
    }

    /// Whether some pattern of `op` has `pattern` as an argument.
    pub(super) fn is_argument_of(&self, op: Op, pattern: Pattern) -> bool {
        self.facts(pattern).parents.iter().any(|&(parent, _)| parent == op)
    }

    pub fn size(&self) -> Size {
        Size { bytes: size_of_val(&self.facts[..]), ..Size::default() }
    }

    /// Adds one subpattern to the index.
    pub fn add(&mut self, forest: &Forest, pattern: Pattern) {
        let op = forest.op(pattern);
        *entry(&mut self.facts, pattern.0) = Facts::default();
        if is_marker(op) {
            return;
        }
        if op != EITHER {
            let arguments = self.arguments(forest, pattern);
            for argument in arguments.iter().filter(|argument| argument.pattern != Pattern::ANY) {
                let parents = &mut self.facts[argument.pattern.0 as usize].parents;
                match parents.iter_mut().find(|(parent, _)| *parent == op) {
                    Some((_, count)) => *count += 1,
                    None => parents.push((op, 1)),
                }
            }
            let symbol = self.symbols.entry(op).or_default();
            symbol.widest = symbol.widest.max(arguments.len() as u32);
            self.facts[pattern.0 as usize].arguments = arguments;
            let (key, listed) = self.listed(forest, pattern);
            self.symbols.entry(op).or_default().by_key.entry(key).or_default().push(listed);
        }
        let targets = self.collapses_to(forest, pattern);
        for target in &targets {
            self.facts[target.pattern.0 as usize].collapsing.push(Collapse { pattern, ..*target });
        }
        for number in 0..self.identities.len() {
            let patterns = &self.identities[number].patterns;
            if targets.iter().any(|target| patterns.contains(&target.pattern))
                || self.matches_identity_itself(forest, pattern, number)
            {
                self.identities[number].patterns.insert(pattern);
            }
        }
    }

    /// Takes one subpattern, which must still be in the forest, out of the index.
    pub fn remove(&mut self, forest: &Forest, pattern: Pattern) {
        let op = forest.op(pattern);
        if is_marker(op) {
            return;
        }
        for target in self.collapses_to(forest, pattern) {
            self.facts[target.pattern.0 as usize]
                .collapsing
                .retain(|other| other.pattern != pattern);
        }
        for identity in &mut self.identities {
            identity.patterns.remove(&pattern);
        }
        if op == EITHER {
            return;
        }
        let (key, _) = self.listed(forest, pattern);
        self.symbols.entry(op).or_default().by_key.entry(key).and_replace_entry_with(
            |_, mut list| {
                list.retain(|other| other.pattern != pattern);
                Some(list).filter(|list| !list.is_empty())
            },
        );
        for argument in std::mem::take(&mut self.facts[pattern.0 as usize].arguments) {
            self.facts[argument.pattern.0 as usize].parents.retain(|(parent, count)| {
                *count -= u32::from(*parent == op);
                *count > 0
            });
        }
    }

    fn arguments(&self, forest: &Forest, pattern: Pattern) -> SmallVec<[Argument; 2]> {
        let identity = self.symbols.get(&forest.op(pattern)).and_then(|symbol| symbol.identity);
        let argument = |&written: &Pattern| {
            let marker = forest.op(written);
            let is_many = [OPTIONAL_SOME, SOME, SEQUENCE].contains(&marker);
            let pattern = match marker {
                OPTIONAL => forest.args(written)[0],
                _ if is_many => Pattern::ANY,
                _ => written,
            };
            let may_vanish = [OPTIONAL, OPTIONAL_SOME, SEQUENCE].contains(&marker)
                || identity
                    .is_some_and(|number| self.identities[number].patterns.contains(&pattern));
            Argument { pattern, demand: Demand { is_required: !may_vanish, is_many } }
        };
        forest.args(pattern).iter().map(argument).collect()
    }

    /// The key of `pattern`, and its entry under that.
    fn listed(&self, forest: &Forest, pattern: Pattern) -> (Pattern, Listed) {
        let arguments = &self.facts(pattern).arguments;
        let required = arguments.iter().filter(|argument| argument.demand.is_required);
        let mut required: SmallVec<[Pattern; 8]> =
            required.map(|argument| argument.pattern).collect();
        required.sort_by_key(|&argument| Reverse(forest.size(argument)));
        let nth = |index: usize| required.get(index).copied().unwrap_or(Pattern::ANY);
        let has_many = arguments.iter().any(|argument| argument.demand.is_many);
        let lengths = [required.len(), if has_many { usize::MAX } else { arguments.len() }];
        let listed =
            Listed { pattern, also_required: [nth(1), nth(2)], lengths: lengths.map(capped) };
        (if self.symbols[&forest.op(pattern)].is_word() { Pattern::ANY } else { nth(0) }, listed)
    }

    /// The patterns that `pattern` matches whatever they do.
    fn collapses_to(&self, forest: &Forest, pattern: Pattern) -> SmallVec<[Collapse; 2]> {
        let written = forest.args(pattern);
        let always = |pattern| Collapse { pattern, by_identity_of: None };
        if forest.op(pattern) == EITHER {
            return written.iter().copied().map(always).collect();
        }
        let mut targets = SmallVec::new();
        if let Some(only) = survivor(forest, pattern) {
            match forest.op(only) {
                SEQUENCE => {}
                SOME => targets.push(always(forest.args(only)[0])),
                _ => targets.push(always(only)),
            }
        }
        // With an identity, any argument may do so if the others need no child.
        if self.symbols[&forest.op(pattern)].identity.is_some() {
            let arguments = &self.facts(pattern).arguments;
            let required = arguments.iter().filter(|argument| argument.demand.is_required).count();
            let is_enough =
                |argument: &&Argument| required == usize::from(argument.demand.is_required);
            let by_identity_of = Some(forest.op(pattern));
            let enough = arguments.iter().filter(is_enough);
            targets.extend(
                enough.map(|argument| Collapse { pattern: argument.pattern, by_identity_of }),
            );
        }
        targets
    }

    /// Whether `pattern` matches the identity with this number, without collapsing to an argument.
    fn matches_identity_itself(&self, forest: &Forest, pattern: Pattern, number: usize) -> bool {
        let op = forest.op(pattern);
        let Some(symbol) = self.symbols.get(&op) else { return false };
        let arguments = &self.facts(pattern).arguments;
        let takes_nothing = arguments.iter().all(|argument| !argument.demand.is_required);
        match self.identities[number].leaf {
            _ if takes_nothing && symbol.identity == Some(number) => true,
            TableSymbol::Op(leaf) => takes_nothing && op == leaf,
            TableSymbol::Literal { class, value } => {
                op == class && [Op::UNKNOWN, value].contains(&forest.op(arguments[0].pattern))
            }
        }
    }
}

impl SymbolFacts {
    /// Its patterns with this key.
    #[inline]
    pub fn keyed(&self, key: Pattern) -> &[Listed] {
        self.by_key.get(&key).map_or(&[], Vec::as_slice)
    }

    /// All its patterns, in no fixed order.
    pub fn all(&self) -> impl Iterator<Item = &Listed> {
        self.by_key.values().flatten()
    }

    /// Whether it is ordered and associative.
    pub fn is_word(&self) -> bool {
        self.law.associative && self.law.order != super::Order::Any
    }
}
