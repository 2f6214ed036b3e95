//! The terms of a report, with their states, matches and covers.
//!
//! Invariant: every term counts; they are kept for drawing, whole, while there is room.

use std::collections::HashMap;

use sapwood_matcher::{
    Binding, Buffers, CoverBuffers, Error, Format, Grammar, GrammarRuleText, Head, Matcher,
    Printer, Reduction, Substitution, TableAccess, Term, Terms, Tree, state_number,
};
use sapwood_syntax::{Declarations, abridge};

use super::diagram::{Diagram, Vertex};
use super::json::{list, object, string};
use super::rules::RuleList;
use crate::symbols::MOST_QUOTED;

/// The most nodes and matches that are kept.
const ROOM: usize = 1_000_000;

/// One term. Its nodes are numbered from 0, in prefix order.
#[derive(Debug, Default)]
struct Subject {
    /// For each node, the index of its [`Label`].
    labels: Vec<usize>,
    /// The state of each node.
    states: Vec<u32>,
    /// The matches, or the reductions of a cover.
    matches: Vec<RuleUse>,
    /// In a cover, for each node, the index of the reduction that has it in its pattern.
    tiles: Vec<usize>,
    /// A cover's cost, or why there is none.
    note: String,
}

/// A rule that matches at a node, or that a cover uses there.
#[derive(Debug)]
struct RuleUse {
    node: usize,
    rule: usize,
    detail: Detail,
}

#[derive(Debug)]
enum Detail {
    /// What each of a pattern's variables is bound to.
    Bindings(Vec<Bound>),
    /// What a grammar's rule costs.
    Cost(u64),
}

#[derive(Debug)]
enum Bound {
    Node(usize),
    /// A sequence, a default or several arguments, as text.
    Other(String),
}

/// A symbol or a literal that some nodes have.
#[derive(Debug)]
struct Label {
    /// How it is drawn.
    name: String,
    /// How it starts a printed term.
    opening: String,
    arity: usize,
}

#[derive(Debug, Default)]
pub(super) struct Subjects {
    /// For each rule, how often it matched or was used, in all the terms.
    pub counts: Vec<u64>,
    /// The first limit that has left a rule undecided at some node.
    pub limit: Option<Error>,
    labels: Vec<Label>,
    /// The index of each label, by its opening and its arity.
    label_indices: HashMap<(String, usize), usize>,
    /// What stands between two arguments of a printed term.
    separator: char,
    kept: Vec<Subject>,
    /// The number of terms, kept or not.
    total: usize,
    /// How much of [`ROOM`] the kept terms take.
    used: usize,
}

impl Subjects {
    pub fn new(rules: usize) -> Self {
        Subjects { counts: vec![0; rules], separator: ',', ..Subjects::default() }
    }

    /// Adds some terms, with all the matches in them.
    pub fn match_all(&mut self, matcher: &Matcher, terms: &Terms, rules: &RuleList) {
        let mut printer = Printer::new(matcher.rule_set().declarations());
        let mut buffers = Buffers::new();
        let states: Vec<u32> =
            matcher.label_all(terms, &mut buffers).iter().map(|state| state.0).collect();
        // The matches come in the order of their nodes, so each term takes a run of them.
        let mut matches = matcher.find_all(terms, &mut buffers).first_substitutions().peekable();
        for nodes in nodes_by_term(terms) {
            let first = nodes[0].index();
            let end = first + nodes.len();
            let mut subject = Subject { states: states[first..end].into(), ..Subject::default() };
            let is_here = |found: &Result<Substitution<'_, Terms>, Error>| !matches!(found, Ok(found) if found.node().index() >= end);
            while let Some(found) = matches.next_if(is_here) {
                let found = match found {
                    Ok(found) => found,
                    Err(error) => {
                        self.limit.get_or_insert(error);
                        continue;
                    }
                };
                let rule = rules.index_of(found.rule().id());
                self.counts[rule] += 1;
                // A term with more matches than this will not be kept anyway.
                if subject.matches.len() < ROOM {
                    let mut bound = |binding: &Binding<'_, Term>| match binding.node() {
                        Some(node) => Bound::Node(node.index() - first),
                        None => {
                            let mut text = String::new();
                            printer.write_binding(terms, binding, &mut text);
                            Bound::Other(abridge(&text, MOST_QUOTED).into())
                        }
                    };
                    let detail = Detail::Bindings(
                        found.bindings().map(|(_, binding)| bound(binding)).collect(),
                    );
                    subject.matches.push(RuleUse {
                        node: found.node().index() - first,
                        rule,
                        detail,
                    });
                }
            }
            self.keep(terms, &nodes, &mut printer, subject);
        }
    }

    /// Adds some trees, each with its cheapest cover.
    pub fn cover_all(&mut self, grammar: &Grammar, terms: &Terms, rules: &RuleList) {
        let declarations = Declarations::new(Format::Rules);
        let mut printer = Printer::new(&declarations);
        let mut buffers = CoverBuffers::new();
        let covers = grammar.label_all(terms, &mut buffers);
        for nodes in nodes_by_term(terms) {
            let root = nodes[0];
            let states = nodes.iter().map(|&node| state_number(&covers, node)).collect();
            let mut subject = Subject { states, ..Subject::default() };
            match covers.at(root).derivation(grammar.start()) {
                Ok(derivation) => {
                    subject.tiles = vec![0; nodes.len()];
                    let mut cost = 0;
                    for reduction in derivation {
                        let rule = rules.index_of(reduction.rule.id());
                        self.counts[rule] += 1;
                        cost += reduction.cost;
                        subject.add_tile(terms, root, &reduction, rule);
                    }
                    subject.note = format!("cost {cost}");
                }
                Err(fault) => {
                    let subtree = terms.print(fault.node);
                    let operator = subtree.split('(').next().unwrap_or_default();
                    subject.note = format!("no cover: at `{operator}`, {fault}");
                }
            }
            self.keep(terms, &nodes, &mut printer, subject);
        }
    }

    /// Counts a term, and keeps it with its labels if it fits.
    fn keep(
        &mut self,
        terms: &Terms,
        nodes: &[Term],
        printer: &mut Printer<'_>,
        mut subject: Subject,
    ) {
        self.total += 1;
        let size = nodes.len() + subject.matches.len();
        if self.used + size > ROOM {
            return;
        }
        subject.labels =
            nodes.iter().map(|&node| self.intern_label(terms, node, printer)).collect();
        self.used += size;
        self.separator = printer.separator();
        self.kept.push(subject);
    }

    /// The index of a node's label.
    fn intern_label(&mut self, terms: &Terms, node: Term, printer: &mut Printer<'_>) -> usize {
        let head = terms.head(node);
        let arity = terms.children(node).count();
        let mut opening = String::new();
        printer.write_head(terms.signature(), head, &mut opening);
        *self.label_indices.entry((opening, arity)).or_insert_with_key(|(opening, _)| {
            // A name is drawn without its quotes and its bracket, and a literal as it is printed.
            let name = match head {
                Head::Symbol(symbol) => terms.signature().name(symbol),
                _ => opening,
            };
            self.labels.push(Label { name: name.into(), opening: opening.clone(), arity });
            self.labels.len() - 1
        })
    }

    /// What `page.js` declares as `Subjects`.
    pub fn to_json(&self) -> String {
        let terms = self.kept.iter().map(|subject| {
            object([
                ("labels", list(&subject.labels)),
                ("states", list(&subject.states)),
                ("matches", list(subject.matches.iter().map(RuleUse::to_json))),
                ("tiles", list(&subject.tiles)),
                ("note", string(&subject.note)),
            ])
        });
        let labels = self.labels.iter().map(|label| {
            list([string(&label.name), string(&label.opening), label.arity.to_string()])
        });
        object([
            ("total", self.total.to_string()),
            ("separator", string(&self.separator.to_string())),
            ("labels", list(labels)),
            ("terms", list(terms)),
        ])
    }

    /// The kept terms as trees. Each node names the rules there, and each tile has a colour.
    pub fn diagram(&self, rules: &RuleList) -> Diagram {
        let mut vertices = Vec::<Vertex>::new();
        for subject in &self.kept {
            let first = vertices.len();
            // A vertex is on this stack once for each child that it still lacks.
            let mut parents = Vec::new();
            // Colours are given out in the order in which the tiles are met.
            let mut colours = HashMap::new();
            for (node, &label) in subject.labels.iter().enumerate() {
                let label = &self.labels[label];
                let next_colour = colours.len();
                let tile = subject.tiles.get(node);
                vertices.push(Vertex {
                    label: label.name.clone(),
                    note: String::new(),
                    colour: tile.map(|&tile| *colours.entry(tile).or_insert(next_colour)),
                    parents: Vec::from_iter(parents.pop()),
                });
                parents.extend(std::iter::repeat_n(first + node, label.arity));
            }
            for used in &subject.matches {
                let note = &mut vertices[first + used.node].note;
                if !note.is_empty() {
                    note.push_str(", ");
                }
                note.push_str(&rules.entries[used.rule].name);
            }
        }
        Diagram { vertices }
    }
}

impl Subject {
    /// Adds a reduction of the cover of `root`, and marks the nodes of its pattern's operators.
    fn add_tile(
        &mut self,
        terms: &Terms,
        root: Term,
        reduction: &Reduction<'_, Term>,
        rule: usize,
    ) {
        let number = |node: Term| node.index() - root.index();
        let mut stack = vec![reduction.node];
        for is_operator in reduction.rule.shape() {
            let Some(node) = stack.pop() else { break };
            // The node at a nonterminal belongs to another tile.
            if is_operator {
                self.tiles[number(node)] = self.matches.len();
                let from = stack.len();
                stack.extend(terms.children(node));
                stack[from..].reverse();
            }
        }
        let detail = Detail::Cost(reduction.cost);
        self.matches.push(RuleUse { node: number(reduction.node), rule, detail });
    }
}

impl RuleUse {
    /// One flat array, which keeps a large page small: the node, the rule, and then the detail.
    fn to_json(&self) -> String {
        let mut items = vec![self.node.to_string(), self.rule.to_string()];
        match &self.detail {
            Detail::Bindings(all) => items.extend(all.iter().map(|bound| match bound {
                Bound::Node(node) => node.to_string(),
                Bound::Other(text) => string(text),
            })),
            Detail::Cost(cost) => items.push(cost.to_string()),
        }
        list(items)
    }
}

/// The nodes of each term, in prefix order.
fn nodes_by_term(terms: &Terms) -> impl Iterator<Item = Vec<Term>> {
    let mut all = terms.nodes().peekable();
    std::iter::from_fn(move || {
        let mut nodes = vec![all.next()?];
        while let Some(node) = all.next_if(|&node| terms.parent(node).is_some()) {
            nodes.push(node);
        }
        Some(nodes)
    })
}
