//! The rival of the tables: a discrimination tree, tried at every node of the same flat terms,
//! which then compares the repeated variables of each candidate.

use std::collections::BTreeMap;

use sapwood::{Matcher, RuleId, Symbol, Term, Terms, Tree};
use sapwood_matcher::rule::{Place, Variant};
use sapwood_matcher::{CompiledRule, FlatTerms, Key, SymbolTable, TableAccess};
use sapwood_tables::Item;

/// A variant of a rule, with the pairs of paths whose subtrees must be equal.
struct Candidate {
    rule: RuleId,
    equations: Vec<[Vec<u32>; 2]>,
}

impl Candidate {
    fn new(rule: RuleId, variant: &Variant) -> Self {
        let mut paths = vec![Vec::new()];
        for &(parent, index) in &variant.steps {
            paths.push([&paths[parent as usize][..], &[index]].concat());
        }
        let equation = |&(variable, again): &(u32, Place)| {
            [variant.bindings[variable as usize], again].map(|place| paths[place as usize].clone())
        };
        Candidate { rule, equations: variant.repeats.iter().map(equation).collect() }
    }

    #[inline]
    fn holds(&self, terms: &Terms, root: Term) -> bool {
        let at = |path: &[u32]| path.iter().fold(root, |node, &at| terms.child(node, at as usize));
        self.equations.iter().all(|[a, b]| terms.equal(at(a), at(b)) == Some(true))
    }
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// The node after a variable; 0 for none, as nothing leads to the root.
    any: u32,
    /// A few edges are searched. Many are a row of `dense`, indexed by symbol.
    edges: [u32; 2],
    ids: [u32; 2],
}

const DENSE: u32 = u32::MAX;

pub struct DiscriminationTree {
    nodes: Vec<Node>,
    sparse: Vec<[u32; 2]>,
    dense: Vec<u32>,
    ids: Vec<u32>,
    candidates: Vec<Candidate>,
    /// The rules' symbol for each symbol of the terms.
    symbols: Vec<u32>,
    stack: Vec<[u32; 2]>,
}

impl DiscriminationTree {
    /// A literal is one edge, not two.
    pub fn new(matcher: &Matcher, terms: &Terms) -> Self {
        let signature = matcher.rule_set().signature();
        let mut trie = vec![(BTreeMap::<Option<u32>, u32>::new(), Vec::new())];
        for (id, variant) in (0..).zip(matcher.rules().flat_map(|rule| &rule.body().left.variants))
        {
            let mut at = 0;
            for item in &variant.items {
                let key = if let Item::Op(op, _) = item { Some(op.0) } else { None };
                if !matches!(key.and_then(|op| signature.key(Symbol::new(op))), Some(Key::Type(_)))
                {
                    let fresh = trie.len() as u32;
                    at = *trie[at].0.entry(key).or_insert(fresh) as usize;
                    trie.resize(trie.len().max(at + 1), Default::default());
                }
            }
            trie[at].1.push(id);
        }
        let unknown = signature.bound();
        let symbol =
            |index| terms.signature().key(Symbol::new(index)).and_then(|key| signature.find(key));
        let symbols = (0..terms.signature().bound())
            .map(|index| symbol(index).map_or(unknown, Symbol::index))
            .collect();
        let (nodes, sparse, dense, ids, stack) = Default::default();
        let mut candidates = Vec::new();
        for rule in matcher.rules() {
            let variants = rule.body().left.variants.iter();
            candidates.extend(variants.map(|variant| Candidate::new(rule.id(), variant)));
        }
        let mut tree = DiscriminationTree { nodes, sparse, dense, ids, candidates, symbols, stack };
        for (mut children, ids) in trie {
            let any = children.remove(&None).unwrap_or(0);
            let edges = children.iter().map(|(symbol, &next)| [symbol.unwrap(), next]);
            let edges = if children.len() > 4 {
                let row = tree.dense.len();
                tree.dense.resize(row + unknown as usize + 1, 0);
                edges.for_each(|[symbol, next]| tree.dense[row + symbol as usize] = next);
                [row as u32, DENSE]
            } else {
                tree.sparse.extend(edges);
                [(tree.sparse.len() - children.len()) as u32, tree.sparse.len() as u32]
            };
            tree.nodes.push(Node {
                any,
                edges,
                ids: [tree.ids.len() as u32, (tree.ids.len() + ids.len()) as u32],
            });
            tree.ids.extend(ids);
        }
        tree
    }

    /// Hands every match to `sink`. A rule comes once for each of its variants that matches.
    pub fn find(&mut self, terms: &Terms, mut sink: impl FnMut(Term, RuleId)) {
        let (flat, subject) = (terms.flat(), terms.flat().symbols());
        for root in terms.nodes() {
            let (mut at, mut position) = (0, root.index() as u32);
            loop {
                let Node { any, edges, ids } = self.nodes[at as usize];
                let mut next = 0;
                if ids[0] != ids[1] {
                    for &id in &self.ids[ids[0] as usize..ids[1] as usize] {
                        let candidate = &self.candidates[id as usize];
                        if candidate.holds(terms, root) {
                            sink(root, candidate.rule);
                        }
                    }
                } else {
                    let symbol = self.symbols[subject[position as usize] as usize];
                    next = match edges {
                        [row, DENSE] => self.dense[(row + symbol) as usize],
                        [from, to] => self.sparse[from as usize..to as usize]
                            .iter()
                            .find(|edge| edge[0] == symbol)
                            .map_or(0, |edge| edge[1]),
                    };
                }
                [at, position] = match (next, any) {
                    (0, 0) => match self.stack.pop() {
                        Some(choice) => choice,
                        None => break,
                    },
                    (0, _) => [any, flat.subtree(position).end as u32],
                    (_, 0) => [next, position + 1],
                    _ => {
                        self.stack.push([any, flat.subtree(position).end as u32]);
                        [next, position + 1]
                    }
                };
            }
        }
    }
}
