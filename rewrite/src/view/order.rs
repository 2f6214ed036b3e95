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
use crate::code::{COLLECTION, NUMBER, Ref};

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

impl Store<'_> {
    #[inline]
    pub fn compare(self, mut a: Ref, mut b: Ref) -> Ordering {
        // Most comparisons end at the first argument that is not the same word, and need no stack.
        let (whole_a, whole_b) = (a, b);
        for _ in 0..UNRECORDED_PAIRS {
            if a & b >= NUMBER || a == b {
                return a.cmp(&b);
            }
            let Some(arity) = self.common_arity(a, b) else {
                match self.compare_roots(a, b) {
                    Ordering::Equal => break,
                    order => return order,
                }
            };
            let fields = |term: Ref| &self.words[term as usize + 1..][..arity];
            match fields(a).iter().zip(fields(b)).find(|(a, b)| a != b) {
                Some((&first, &second)) => (a, b) = (first, second),
                None if a == whole_a => return Ordering::Equal,
                None => break,
            }
        }
        self.compare_in_full(whole_a, whole_b)
    }

    #[inline]
    pub fn are_equal(self, a: Ref, b: Ref) -> bool {
        self.compare(a, b).is_eq()
    }

    /// The arity of two applications, if they have the same header and are no collections.
    #[inline]
    fn common_arity(self, a: Ref, b: Ref) -> Option<usize> {
        let header = *self.words.get(a as usize)?;
        let layout = self.shapes.layouts[header as usize];
        (self.words.get(b as usize) == Some(&header) && layout < COLLECTION)
            .then_some(layout as usize)
    }

    #[inline(never)]
    fn compare_in_full(self, mut a: Ref, mut b: Ref) -> Ordering {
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
    fn compare_roots(self, a: Ref, b: Ref) -> Ordering {
        if a & b >= NUMBER {
            return a.cmp(&b);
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
    #[inline]
    pub fn symbol(self, term: Ref) -> Symbol {
        self.shapes.of(self.words, term).symbol
    }

    /// Compares `term` with the constant or the applications of another symbol than its own.
    #[inline]
    fn compare_with_symbol(self, term: Ref, symbol: Symbol, is_applied: bool) -> Ordering {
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
    fn kind(self, symbol: Symbol) -> usize {
        if let Some(Key::Type(ty)) = self.signature.key(symbol) {
            ty as usize
        } else {
            Type::ALL.len()
        }
    }

    /// Whether `term` comes before the terms that begin with `probes`, is one of them, or comes after.
    #[inline]
    pub fn compare_with_probes(self, mut term: Ref, probes: &[Probe], keys: &[Ref]) -> Ordering {
        let mut pending = SmallVec::<[Ref; 8]>::new();
        let mut keys = keys.iter();
        for (index, probe) in probes.iter().enumerate() {
            let order = match *probe {
                Probe::Key => keys.next().map_or(Ordering::Equal, |&key| self.compare(term, key)),
                Probe::Type(ty) => self.kind(self.symbol(term)).cmp(&(ty as usize)),
                Probe::Symbol { symbol, is_applied } if self.symbol(term) != symbol => {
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

    /// The part of `term` at `path`, if it has those symbols.
    #[inline]
    pub fn follow(self, term: Ref, path: &[(Symbol, u32)]) -> Option<Ref> {
        path.iter().try_fold(term, |term, &(symbol, argument)| {
            (self.symbol(term) == symbol).then(|| self.words[(term + 1 + argument) as usize])
        })
    }

    /// The order of an index, for two terms that have a part at `path`: by that, and then as a whole.
    #[inline]
    pub fn compare_at(self, path: &[(Symbol, u32)], a: Ref, b: Ref) -> Ordering {
        let part = |term| {
            path.iter().fold(term, |term, (_, argument)| self.words[(term + 1 + argument) as usize])
        };
        match self.compare(part(a), part(b)) {
            Ordering::Equal if !path.is_empty() => self.compare(a, b),
            order => order,
        }
    }
}
