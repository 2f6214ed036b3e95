//! How the elements that fit an argument are looked up in a bag.
//!
//! A bag is in lexicographic order, so the elements that begin alike lie together. With `?k` bound, those
//! for `pair(?k, ?v)` are found by the probes `pair` and `?k`. Those for `pair(?v, ?k)` need an index on
//! the second argument of `pair`.
//!
//! Invariant: every element that fits the argument begins with the probes, at the index's path.

use sapwood_matcher::rule::skeleton::{Argument, Kind, Node, Reading};
use sapwood_matcher::{Symbol, SymbolTable};

use super::SearchEmitter;
use super::roles::has_symbol;
use crate::code::collection::{Collection, KeyPath, Pick, Probe};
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

impl<'r> SearchEmitter<'_, 'r, '_, '_> {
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
            let path: KeyPath = path
                .iter()
                .map(|&(symbol, argument)| (self.terms.adopt(symbol), argument))
                .collect();
            index = Some((self.terms.program.index_for(kind.symbol, &path), path));
            prefix = Prefix::default();
            self.extend_prefix(key, &mut prefix);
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
