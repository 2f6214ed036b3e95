//! How the elements that fit an argument are looked up in a bag.
//!
//! A bag is in lexicographic order, so the elements that begin alike lie together. With `?k` bound, those
//! for `pair(?k, ?v)` are found by the probes `pair` and `?k`. Those for `pair(?v, ?k)` need an index on
//! the second argument of `pair`, and those for `mul(?a:int, ?k)` one on a [`Residue`].
//!
//! Invariant: every element that fits the argument begins with the probes, at the index's path.

use sapwood_matcher::rule::skeleton::{self, Argument, Kind, Node, Reading, Takes};
use sapwood_matcher::{Key, Symbol, SymbolTable};

use super::SearchEmitter;
use super::roles::has_symbol;
use crate::code::collection::{Collection, IndexKey, Pick, Probe, Residue};
use crate::code::{Reg, rank};

/// The first nodes of a pattern, as far as they are known.
#[derive(Default)]
struct Prefix {
    probes: Vec<Probe>,
    keys: Vec<Reg>,
    /// The nodes that are bound variables, with those.
    variables: Vec<(*const Node, u32)>,
}

/// How well an argument can be looked up. A greater one is likely to fit fewer elements.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Selectivity {
    None,
    Symbols,
    Variable,
}

/// Whether `argument` takes one element, with a root that the pattern gives.
fn has_known_root(argument: &Argument) -> bool {
    match &argument.node.kind {
        _ if argument.takes != Takes::One => false,
        Kind::Any => false,
        Kind::Free(..) | Kind::Literal(..) => true,
        Kind::Collection(pattern) => matches!(pattern.reading, Reading::Own | Reading::Swapped),
    }
}

impl<'r> SearchEmitter<'_, 'r, '_, '_> {
    /// The value of a bound variable that takes all elements of an associative bag but some with known roots.
    fn bound_rest(&self, pattern: &skeleton::Collection) -> Option<Reg> {
        let mut others = pattern.arguments.iter().filter(|argument| !has_known_root(argument));
        let rest = others.next().filter(|rest| rest.takes == Takes::Several)?;
        let (value, _) = self.bound_at(&rest.node)?;
        (others.next().is_none() && self.is_bag(pattern.symbol)).then_some(value.reg)
    }

    /// The residue that whatever matches `pattern` shares with its [bound rest](Self::bound_rest).
    fn residue(&mut self, pattern: &skeleton::Collection) -> Residue {
        let kind = self.kind_of(pattern.symbol);
        let known = pattern.arguments.iter().filter(|argument| has_known_root(argument));
        let mut roots = Vec::from_iter(known.filter_map(|argument| match argument.node.kind {
            Kind::Any => None,
            Kind::Literal(ty, _) => Some(self.terms.program.signature.intern(Key::Type(ty))),
            Kind::Free(symbol, _) | Kind::Collection(skeleton::Collection { symbol, .. }) => {
                Some(self.terms.adopt(symbol))
            }
        }));
        roots.sort();
        roots.dedup();
        Residue { bag: kind.symbol, identity: kind.identity, ignored_roots: roots.into() }
    }

    fn symbol_probe(&mut self, symbol: Symbol, is_applied: bool) -> Probe {
        let rank = rank(self.terms.rule_signature().key(symbol));
        Probe::Symbol { symbol: self.terms.adopt(symbol), is_applied, rank }
    }

    /// Adds the probes for `node`, and tells whether they cover all of it.
    fn extend_prefix(&mut self, node: &Node, prefix: &mut Prefix) -> bool {
        if let Some((value, variable)) = self.bound_at(node) {
            prefix.probes.push(Probe::Key);
            prefix.keys.push(value.reg);
            prefix.variables.push((node, variable));
            return true;
        }
        match &node.kind {
            Kind::Literal(_, Some(value)) => {
                prefix.probes.push(Probe::Key);
                prefix.keys.push(self.constant(*value).reg);
                return true;
            }
            Kind::Free(symbol, nodes) => {
                prefix.probes.push(self.symbol_probe(*symbol, !nodes.is_empty()));
                return nodes.iter().all(|node| self.extend_prefix(node, prefix));
            }
            Kind::Literal(ty, None) => prefix.probes.push(Probe::Type(*ty)),
            Kind::Collection(pattern)
                if matches!(pattern.reading, Reading::Own | Reading::Swapped)
                    && pattern.arguments.iter().any(|argument| !argument.may_vanish) =>
            {
                prefix.probes.push(self.symbol_probe(pattern.symbol, true));
            }
            Kind::Any | Kind::Collection(_) => {}
        }
        false
    }

    /// Finds the first part of `node` that is so selective, and leaves the way to it in `path`. Where
    /// `is_first`, the parts before the first gap are passed over, as the bag's own order serves those.
    fn find_key(
        &self,
        node: &'r Node,
        wanted: Selectivity,
        is_first: &mut bool,
        path: &mut Vec<(Symbol, u32)>,
    ) -> Option<&'r Node> {
        let is_bound = self.bound_at(node).is_some();
        let is_wanted = is_bound || (wanted == Selectivity::Symbols && has_symbol(node));
        if is_wanted && !*is_first {
            return Some(node);
        }
        match &node.kind {
            _ if is_bound => {}
            Kind::Literal(_, Some(_)) => {}
            Kind::Free(symbol, nodes) => {
                for (argument, node) in (0..).zip(nodes) {
                    path.push((*symbol, argument));
                    if let Some(key) = self.find_key(node, wanted, is_first, path) {
                        return Some(key);
                    }
                    path.pop();
                }
            }
            Kind::Collection(pattern) if self.bound_rest(pattern).is_some() => return Some(node),
            _ => *is_first = false,
        }
        None
    }

    pub(super) fn selectivity(&self, argument: &'r Argument) -> Selectivity {
        let finds =
            |wanted| self.find_key(&argument.node, wanted, &mut false, &mut Vec::new()).is_some();
        [Selectivity::Variable, Selectivity::Symbols]
            .into_iter()
            .find(|&wanted| finds(wanted))
            .unwrap_or(Selectivity::None)
    }

    /// How to pick so many copies of an element for `argument`, with the keys.
    pub(super) fn pick(
        &mut self,
        kind: &Collection,
        argument: &'r Argument,
        copies: u32,
    ) -> (Pick, Vec<Reg>) {
        let mut prefix = Prefix::default();
        self.extend_prefix(&argument.node, &mut prefix);
        let mut index = None;
        let mut path = Vec::new();
        let mut find = |wanted| self.find_key(&argument.node, wanted, &mut true, &mut path);
        let key = find(Selectivity::Variable).or_else(|| find(Selectivity::Symbols));
        if let Some(key) = key.filter(|_| prefix.variables.is_empty()) {
            let adopt = |&(symbol, argument)| (self.terms.adopt(symbol), argument);
            let mut index_key = IndexKey { path: path.iter().map(adopt).collect(), residue: None };
            prefix = Prefix::default();
            if let Kind::Collection(pattern) = &key.kind
                && self.bound_at(key).is_none()
                && let Some(rest) = self.bound_rest(pattern)
            {
                let residue = self.residue(pattern);
                prefix.probes.push(Probe::Residue(residue.clone().into()));
                prefix.keys.push(rest);
                index_key.residue = Some(residue);
            } else {
                self.extend_prefix(key, &mut prefix);
            }
            index = Some((self.terms.program.index_for(kind.symbol, &index_key), index_key));
        }
        // The identity is offered whatever the keys are.
        if !argument.may_vanish {
            self.looked_up.extend(prefix.variables);
        }
        let pick = Pick {
            probes: prefix.probes.into(),
            keys: prefix.keys.len(),
            index,
            filter: self.filter(argument),
            copies,
            or_identity: argument.may_vanish,
        };
        (pick, prefix.keys)
    }
}
