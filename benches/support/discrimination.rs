//! The rival of the tables: a discrimination tree, tried at every node of the same flat terms,
//! which then compares the repeated variables of each candidate.
//!
//! Invariant: a node has either candidates or edges, as no whole pattern is a prefix of another.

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
        // A place is a step down from an earlier place, and the first place is the root.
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

/// In place of a node's number: there is no such edge. No edge leads to the root, whose number it
/// is.
const NO_NODE: u32 = 0;

/// A node with more edges than this gets a row of `dense`.
const MAX_SPARSE_EDGES: usize = 4;

/// As the end of a node's edges: they are the row of `dense` that begins at their start.
const DENSE: u32 = u32::MAX;

/// A range of indices into one of the tree's arrays.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
}

#[derive(Clone, Copy)]
struct PackedNode {
    /// The node after a variable.
    any: u32,
    /// A few edges are a part of `sparse`, and are searched. Many are a row of `dense`, indexed by
    /// symbol.
    edges: Span,
    /// The part of `ids` with the candidates that end here.
    ids: Span,
}

struct Edge {
    symbol: u32,
    target: u32,
}

/// A variable's edge that remains to be tried, and where the subject goes on after it.
struct ChoicePoint {
    node: u32,
    position: u32,
}

/// A node of the tree before it is packed.
#[derive(Default)]
struct TrieNode {
    /// The next node for each symbol, and under `None` for a variable.
    children: BTreeMap<Option<u32>, u32>,
    ids: Vec<u32>,
}

/// Spells each variant in prefix order, and numbers the variants from 0.
fn trie(matcher: &Matcher) -> Vec<TrieNode> {
    let signature = matcher.rule_set().signature();
    let variants = matcher.rules().flat_map(|rule| &rule.body().left.variants);
    let mut trie = vec![TrieNode::default()];
    for (id, variant) in (0..).zip(variants) {
        let mut at = 0;
        for item in &variant.items {
            let symbol = if let Item::Op(op, _) = item { Some(op.0) } else { None };
            // To the tables a literal is its type over its value. Here it is one edge, not two.
            if let Some(Key::Type(_)) = symbol.and_then(|op| signature.key(Symbol::new(op))) {
                continue;
            }
            let fresh = trie.len();
            at = *trie[at].children.entry(symbol).or_insert(fresh as u32) as usize;
            if at == fresh {
                trie.push(TrieNode::default());
            }
        }
        trie[at].ids.push(id);
    }
    trie
}

#[derive(Default)]
pub struct DiscriminationTree {
    nodes: Vec<PackedNode>,
    sparse: Vec<Edge>,
    dense: Vec<u32>,
    /// Indices into `candidates`.
    ids: Vec<u32>,
    candidates: Vec<Candidate>,
    /// The rules' symbol for each symbol of the terms.
    symbols: Vec<u32>,
    stack: Vec<ChoicePoint>,
}

impl DiscriminationTree {
    /// A tree for the rules of `matcher`, which can search only these `terms`.
    pub fn new(matcher: &Matcher, terms: &Terms) -> Self {
        let mut tree = DiscriminationTree::default();
        let signature = matcher.rule_set().signature();
        // One more number stands for every symbol that no rule has.
        let unknown = signature.bound();
        for index in 0..terms.signature().bound() {
            let key = terms.signature().key(Symbol::new(index));
            let symbol = key.and_then(|key| signature.find(key));
            tree.symbols.push(symbol.map_or(unknown, Symbol::index));
        }
        for rule in matcher.rules() {
            let variants = rule.body().left.variants.iter();
            tree.candidates.extend(variants.map(|variant| Candidate::new(rule.id(), variant)));
        }
        for node in trie(matcher) {
            tree.pack(node, unknown as usize + 1);
        }
        tree
    }

    fn pack(&mut self, mut node: TrieNode, row_length: usize) {
        let any = node.children.remove(&None).unwrap_or(NO_NODE);
        let children =
            node.children.iter().map(|(symbol, &target)| Edge { symbol: symbol.unwrap(), target });
        let edges = if children.len() > MAX_SPARSE_EDGES {
            let row = self.dense.len();
            self.dense.resize(row + row_length, NO_NODE);
            for edge in children {
                self.dense[row + edge.symbol as usize] = edge.target;
            }
            Span { start: row as u32, end: DENSE }
        } else {
            let start = self.sparse.len() as u32;
            self.sparse.extend(children);
            Span { start, end: self.sparse.len() as u32 }
        };
        let start = self.ids.len() as u32;
        self.ids.extend(node.ids);
        self.nodes.push(PackedNode { any, edges, ids: Span { start, end: self.ids.len() as u32 } });
    }

    /// Hands every match to `sink`. A rule comes once for each of its variants that matches.
    pub fn find(&mut self, terms: &Terms, mut sink: impl FnMut(Term, RuleId)) {
        let flat = terms.flat();
        let subject = flat.symbols();
        for root in terms.nodes() {
            let mut at = 0;
            let mut position = root.index() as u32;
            loop {
                let PackedNode { any, edges, ids } = self.nodes[at as usize];
                let mut next = NO_NODE;
                if ids.start != ids.end {
                    for &id in &self.ids[ids.start as usize..ids.end as usize] {
                        let candidate = &self.candidates[id as usize];
                        if candidate.holds(terms, root) {
                            sink(root, candidate.rule);
                        }
                    }
                } else {
                    let symbol = self.symbols[subject[position as usize] as usize];
                    next = match edges {
                        Span { start: row, end: DENSE } => self.dense[(row + symbol) as usize],
                        Span { start, end } => self.sparse[start as usize..end as usize]
                            .iter()
                            .find(|edge| edge.symbol == symbol)
                            .map_or(NO_NODE, |edge| edge.target),
                    };
                }
                // A symbol's edge takes one node of the subject, and a variable's a whole subtree.
                // Where both exist, the symbol's is tried first.
                (at, position) = match (next, any) {
                    (NO_NODE, NO_NODE) => match self.stack.pop() {
                        Some(choice) => (choice.node, choice.position),
                        None => break,
                    },
                    (NO_NODE, _) => (any, flat.subtree(position).end as u32),
                    (_, NO_NODE) => (next, position + 1),
                    _ => {
                        let after = flat.subtree(position).end as u32;
                        self.stack.push(ChoicePoint { node: any, position: after });
                        (next, position + 1)
                    }
                };
            }
        }
    }
}
