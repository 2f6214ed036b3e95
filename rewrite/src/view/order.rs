//! The order of terms, in which a bag keeps its elements.
//!
//! Integers come first, then floats, then strings, each by value. Constants follow, by name. Applications
//! come last: by name, then by their number of arguments, and then by the arguments from the left.
//!
//! Invariant: the order depends on the terms alone, and not on their places or on the numbers of symbols.

use std::cmp::Ordering;

use hashbrown::HashSet;
use sapwood_matcher::arithmetic::Value;
use sapwood_matcher::{Key, Symbol, SymbolTable};
use sapwood_syntax::ast::Type;
use smallvec::SmallVec;

use super::store::Store;
use crate::code::collection::Probe;
use crate::code::rope::{EMPTY_ROPE, Ropes};
use crate::code::{COLLECTION, NUMBER, Ref};

/// This bounds the recursion of a quick comparison.
const QUICK_CALLS: u32 = 96;
/// After so many pairs of subterms, a comparison notes those that it has seen. Shared terms would
/// otherwise take exponential time.
const UNRECORDED_PAIRS: usize = 1 << 14;

/// Two terms with equal roots, and the arguments that are still to be compared.
struct Open {
    a: Ref,
    b: Ref,
    next: usize,
    arity: usize,
}

/// The first nodes of some terms, in prefix order.
#[derive(Clone, Copy)]
pub(crate) struct Probes<'p> {
    probes: &'p [Probe],
    keys: &'p [Ref],
    /// The root, if its first argument is the first key.
    above_key: Option<Symbol>,
}

impl<'p> Probes<'p> {
    #[inline]
    pub fn new(probes: &'p [Probe], keys: &'p [Ref]) -> Self {
        let above_key = match *probes {
            [Probe::Symbol { symbol, .. }, Probe::Key, ..] => Some(symbol),
            _ => None,
        };
        Probes { probes, keys, above_key }
    }

    #[inline]
    pub fn has_keys(self) -> bool {
        !self.keys.is_empty()
    }
}

impl Store<'_> {
    #[inline(always)]
    pub fn compare(&self, a: Ref, b: Ref) -> Ordering {
        if a & b >= NUMBER || a == b {
            return a.cmp(&b);
        }
        // Very often two records with one symbol differ in a first field that is a number.
        if self.common_arity(a, b).is_some_and(|arity| arity > 0) {
            let (first, second) = (self.words[a as usize + 1], self.words[b as usize + 1]);
            if first & second >= NUMBER && first != second {
                return first.cmp(&second);
            }
        } else if let (Some(first), Some(second)) = (self.rank(a), self.rank(b))
            && first != second
        {
            return first.cmp(&second);
        }
        self.compare_further(a, b)
    }

    /// The rank of a term's symbol, unless it is a small integer or may be an empty collection.
    #[inline(always)]
    fn rank(&self, term: Ref) -> Option<u64> {
        let &[header, first] = self.words.get(term as usize..)?.first_chunk()?;
        (first != EMPTY_ROPE).then(|| self.shapes.ranks[header as usize])
    }

    #[inline(never)]
    pub fn compare_further(&self, a: Ref, b: Ref) -> Ordering {
        self.compare_quickly(a, b, &mut { QUICK_CALLS })
            .unwrap_or_else(|| self.compare_in_full(a, b))
    }

    /// Compares by recursion, and gives up once that has made so many `calls`.
    fn compare_quickly(&self, mut a: Ref, mut b: Ref, calls: &mut u32) -> Option<Ordering> {
        *calls = calls.checked_sub(1)?;
        let (words, ropes) = (self.words, Ropes(self.words));
        // Last arguments are followed at once, so that lists and numerals need no calls.
        while a & b < NUMBER && a != b {
            let (first, second) = match self.common_arity(a, b) {
                Some(arity) => {
                    (&words[a as usize + 1..][..arity], &words[b as usize + 1..][..arity])
                }
                None => match (self.rope(a), self.rope(b)) {
                    (Some(first), Some(second)) if words[a as usize] == words[b as usize] => {
                        if ropes.len(first) != ropes.len(second) {
                            return Some(ropes.len(first).cmp(&ropes.len(second)));
                        }
                        match (ropes.plain(first), ropes.plain(second)) {
                            (Some(first), Some(second)) => (first, second),
                            _ => return self.compare_entries(first, second, calls),
                        }
                    }
                    _ => match self.compare_roots(a, b) {
                        Ordering::Equal if self.rope(a).is_some() => return None,
                        Ordering::Equal => (self.fields(a), self.fields(b)),
                        order => return Some(order),
                    },
                },
            };
            let ([first @ .., last_a], [second @ .., last_b]) = (first, second) else {
                return Some(Ordering::Equal);
            };
            for (&a, &b) in first.iter().zip(second).filter(|(a, b)| a != b) {
                let order = match self.common_arity(a, b) {
                    Some(1) if words[a as usize + 1] & words[b as usize + 1] >= NUMBER => {
                        words[a as usize + 1].cmp(&words[b as usize + 1])
                    }
                    _ if a & b >= NUMBER => a.cmp(&b),
                    _ => self.compare_quickly(a, b, calls)?,
                };
                if order.is_ne() {
                    return Some(order);
                }
            }
            (a, b) = (*last_a, *last_b);
        }
        Some(a.cmp(&b))
    }

    /// The same for two ropes of one length.
    fn compare_entries(&self, a: Ref, b: Ref, calls: &mut u32) -> Option<Ordering> {
        let ropes = Ropes(self.words);
        for (a, b) in ropes.entries(a, 0).zip(ropes.entries(b, 0)).filter(|(a, b)| a != b) {
            // Where one has fewer copies, it goes on with a greater element.
            let order =
                self.compare_quickly(a.element, b.element, calls)?.then(b.copies.cmp(&a.copies));
            if order.is_ne() {
                return Some(order);
            }
        }
        Some(Ordering::Equal)
    }

    #[inline(always)]
    pub fn are_equal(&self, a: Ref, b: Ref) -> bool {
        self.compare(a, b).is_eq()
    }

    /// The arity of two applications, if they have the same header and are no collections.
    #[inline(always)]
    fn common_arity(&self, a: Ref, b: Ref) -> Option<usize> {
        let header = *self.words.get(a as usize)?;
        let layout = self.shapes.layouts[header as usize];
        (self.words.get(b as usize) == Some(&header) && layout < COLLECTION)
            .then_some(layout as usize)
    }

    #[inline(never)]
    fn compare_in_full(&self, mut a: Ref, mut b: Ref) -> Ordering {
        let mut open = SmallVec::<[Open; 16]>::new();
        let mut seen = None;
        let mut pairs = 0;
        loop {
            if a != b {
                let arity = match self.common_arity(a, b) {
                    Some(arity) => arity,
                    None => match self.compare_roots(a, b) {
                        Ordering::Equal => self.arity(a),
                        order => return order,
                    },
                };
                pairs += 1;
                // The first difference ends it all, so a pair that was met before is equal.
                let is_new = pairs < UNRECORDED_PAIRS
                    || seen.get_or_insert_with(HashSet::<(Ref, Ref)>::new).insert((a, b));
                if arity > 0 && is_new {
                    open.push(Open { a, b, next: 0, arity });
                }
            }
            let Some(top) = open.last_mut() else { return Ordering::Equal };
            (a, b) = (self.argument(top.a, top.next), self.argument(top.b, top.next));
            top.next += 1;
            if top.next == top.arity {
                open.pop();
            }
        }
    }

    /// Compares all but the arguments.
    fn compare_roots(&self, a: Ref, b: Ref) -> Ordering {
        if a & b >= NUMBER {
            return a.cmp(&b);
        }
        if let (Some(first), Some(second)) = (self.rank(a), self.rank(b))
            && first != second
        {
            return first.cmp(&second);
        }
        let (first, second) = (self.symbol(a), self.symbol(b));
        if first != second {
            return self.compare_with_symbol(a, second, self.arity(b) > 0);
        }
        if !matches!(self.signature.key(first), Some(Key::Type(_))) {
            return self.arity(a).cmp(&self.arity(b));
        }
        match (self.literal(a), self.literal(b)) {
            (Some(Value::Int(a)), Some(Value::Int(b))) => a.cmp(&b),
            (Some(Value::Float(a)), Some(Value::Float(b))) => a.get().total_cmp(&b.get()),
            (Some(Value::Str(a)), Some(Value::Str(b))) => a.cmp(&b),
            _ => Ordering::Equal,
        }
    }

    /// The symbol at the root of `term`. That of a literal is its type.
    #[inline(always)]
    pub fn symbol(&self, term: Ref) -> Symbol {
        self.shapes.of(self.words, term).symbol
    }

    /// Compares `term` with the constant or the applications of another symbol than its own.
    #[inline]
    fn compare_with_symbol(&self, term: Ref, symbol: Symbol, is_applied: bool) -> Ordering {
        let own = self.symbol(term);
        match (self.signature.key(own), self.signature.key(symbol)) {
            (Some(Key::Name(a, first)), Some(Key::Name(b, second))) => {
                let by_name = || a.bytes().cmp(b.bytes()).then(first.cmp(&second));
                (self.arity(term) > 0).cmp(&is_applied).then_with(by_name)
            }
            _ => self.kind(own).cmp(&self.kind(symbol)),
        }
    }

    /// The place of a literal's type among the types, which all other symbols follow.
    fn kind(&self, symbol: Symbol) -> usize {
        if let Some(Key::Type(ty)) = self.signature.key(symbol) {
            ty as usize
        } else {
            Type::ALL.len()
        }
    }

    /// Whether `term` comes before the terms that begin with `probes`, is one of them, or comes after.
    #[inline(always)]
    pub fn compare_with_probes(&self, term: Ref, all: Probes<'_>) -> Ordering {
        let Probes { probes, keys, above_key } = all;
        let first_key = match probes {
            [Probe::Key] => term,
            _ if above_key == Some(self.symbol(term)) => self.words[term as usize + 1],
            &[Probe::Symbol { symbol, rank, .. }, ref others @ ..] => match self.rank(term) {
                Some(own) if own != rank => return own.cmp(&rank),
                Some(_) if others.is_empty() && symbol == self.symbol(term) => {
                    return Ordering::Equal;
                }
                _ => return self.walk_probes(term, all),
            },
            _ => return self.walk_probes(term, all),
        };
        match self.compare(first_key, keys[0]) {
            Ordering::Equal if probes.len() > 2 => self.walk_probes(term, all),
            order => order,
        }
    }

    /// The same, without the quick ways.
    #[inline(never)]
    fn walk_probes(&self, mut term: Ref, Probes { probes, keys, .. }: Probes<'_>) -> Ordering {
        let mut pending = SmallVec::<[Ref; 8]>::new();
        let mut keys = keys.iter();
        for (index, probe) in probes.iter().enumerate() {
            let order = match *probe {
                Probe::Key => keys.next().map_or(Ordering::Equal, |&key| self.compare(term, key)),
                Probe::Residue(ref residue) => keys
                    .next()
                    .map_or(Ordering::Equal, |&key| self.compare_residues(residue, term, key)),
                Probe::Type(ty) => self.kind(self.symbol(term)).cmp(&(ty as usize)),
                Probe::Symbol { symbol, is_applied, .. } if self.symbol(term) != symbol => {
                    self.compare_with_symbol(term, symbol, is_applied)
                }
                Probe::Symbol { is_applied, .. } => {
                    // Only as many arguments are needed as there are probes left.
                    let left = probes.len() - index - 1;
                    if let [first, others @ ..] = self.fields(term) {
                        for &other in
                            others[..others.len().min(left.saturating_sub(1))].iter().rev()
                        {
                            pending.push(other);
                        }
                        term = *first;
                        continue;
                    }
                    (self.arity(term) > 0).cmp(&is_applied)
                }
            };
            match pending.pop() {
                Some(next) if order.is_eq() => term = next,
                _ => return order,
            }
        }
        Ordering::Equal
    }
}
