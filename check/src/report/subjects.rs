//! The terms of a report, with their states, matches and covers.
//!
//! Invariant: every term counts; they are kept for drawing, whole, while there is room.

use std::collections::HashMap;

use sapwood_matcher::Printer;
use sapwood_matcher::{
    Buffers, CoverBuffers, Format, Grammar, GrammarRuleText, Head, Matcher, RuleId, TableAccess,
    Term, Terms, Tree,
};
use sapwood_syntax::Declarations;

use super::Entry;
use super::diagram::{Diagram, Node};
use super::json::{list, object, string};

/// The most nodes and matches that are kept.
const ROOM: usize = 1_000_000;

/// Nodes are numbered within their term, in prefix order.
#[derive(Debug, Default)]
struct Subject {
    labels: Vec<usize>,
    states: Vec<u32>,
    /// A node and a rule; then the nodes of the rule's variables, or in a cover the rule's cost.
    matches: Vec<Vec<u64>>,
    /// In a cover, the match that has each node in its pattern.
    tiles: Vec<usize>,
    /// A cover's cost, or why there is none.
    note: String,
}

#[derive(Debug, Default)]
pub(super) struct Subjects {
    pub counts: Vec<u64>,
    /// Each as it is drawn, as it starts a printed term, and with its arity.
    labels: Vec<(String, String, usize)>,
    numbers: HashMap<(String, usize), usize>,
    separator: char,
    kept: Vec<Subject>,
    total: usize,
    used: usize,
}

impl Subjects {
    pub fn new(rules: usize) -> Self {
        Subjects { counts: vec![0; rules], separator: ',', ..Subjects::default() }
    }

    /// Keeps a term, if it fits.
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
        for &node in nodes {
            let (mut opening, head, arity) =
                (String::new(), terms.head(node), terms.children(node).count());
            printer.write_head(terms.signature(), head, &mut opening);
            subject.labels.push(*self.numbers.entry((opening, arity)).or_insert_with_key(
                |(opening, _)| {
                    let name = if let Head::Symbol(symbol) = head {
                        terms.signature().name(symbol)
                    } else {
                        opening
                    };
                    self.labels.push((name.into(), opening.clone(), arity));
                    self.labels.len() - 1
                },
            ));
        }
        (self.used, self.separator) = (self.used + size, printer.separator());
        self.kept.push(subject);
    }

    pub fn match_all(&mut self, matcher: &Matcher, terms: &Terms, places: &HashMap<RuleId, usize>) {
        let (mut buffers, mut printer) =
            (Buffers::new(), Printer::new(matcher.rule_set().declarations()));
        let states: Vec<u32> =
            matcher.label_all(terms, &mut buffers).iter().map(|state| state.0).collect();
        let mut all = matcher.find_all(terms, &mut buffers).peekable();
        for nodes in each_term(terms) {
            let (first, end) = (nodes[0].index(), nodes[0].index() + nodes.len());
            let mut subject = Subject { states: states[first..end].into(), ..Subject::default() };
            while let Some(found) = all.next_if(|found| found.node().index() < end) {
                let (rule, local) =
                    (places[&found.rule().id()], |node: Term| (node.index() - first) as u64);
                self.counts[rule] += 1;
                if subject.matches.len() < ROOM {
                    let bindings = found.bindings().map(|(_, node)| local(node));
                    subject.matches.push(
                        [local(found.node()), rule as u64].into_iter().chain(bindings).collect(),
                    );
                }
            }
            self.keep(terms, &nodes, &mut printer, subject);
        }
    }

    pub fn cover_all(&mut self, grammar: &Grammar, terms: &Terms, places: &HashMap<RuleId, usize>) {
        let (mut buffers, declarations) = (CoverBuffers::new(), Declarations::new(Format::Rules));
        let (covers, mut printer) =
            (grammar.label_all(terms, &mut buffers), Printer::new(&declarations));
        for nodes in each_term(terms) {
            let (first, mut cost) = (nodes[0].index(), 0);
            let mut subject = Subject {
                states: nodes
                    .iter()
                    .map(|&node| sapwood_matcher::state_number(&covers, node))
                    .collect(),
                ..Subject::default()
            };
            subject.note = match covers.at(nodes[0]).derivation(grammar.start()) {
                Err(fault) => format!(
                    "no cover: at `{}`, {fault}",
                    terms.print(fault.node).split('(').next().unwrap_or_default()
                ),
                Ok(steps) => {
                    subject.tiles = vec![0; nodes.len()];
                    for step in steps {
                        let (rule, mut stack) = (places[&step.rule.id()], vec![step.node]);
                        for is_operator in step.rule.shape() {
                            let Some(node) = stack.pop().filter(|_| is_operator) else { continue };
                            subject.tiles[node.index() - first] = subject.matches.len();
                            stack.extend(terms.children(node).collect::<Vec<_>>().iter().rev());
                        }
                        subject.matches.push(vec![
                            (step.node.index() - first) as u64,
                            rule as u64,
                            step.cost,
                        ]);
                        (self.counts[rule], cost) = (self.counts[rule] + 1, cost + step.cost);
                    }
                    format!("cost {cost}")
                }
            };
            self.keep(terms, &nodes, &mut printer, subject);
        }
    }

    pub fn to_json(&self) -> String {
        let terms = self.kept.iter().map(|subject| {
            object([
                ("labels", list(&subject.labels)),
                ("states", list(&subject.states)),
                ("matches", list(subject.matches.iter().map(list))),
                ("tiles", list(&subject.tiles)),
                ("note", string(&subject.note)),
            ])
        });
        let labels = self
            .labels
            .iter()
            .map(|(name, opening, arity)| list([string(name), string(opening), arity.to_string()]));
        object([
            ("total", self.total.to_string()),
            ("separator", string(&self.separator.to_string())),
            ("labels", list(labels)),
            ("terms", list(terms)),
        ])
    }

    pub fn diagram(&self, rules: &[Entry]) -> Diagram {
        let mut nodes = Vec::<Node>::new();
        for subject in &self.kept {
            let (first, mut waiting, mut colours) = (nodes.len(), Vec::new(), HashMap::new());
            for (at, &label) in subject.labels.iter().enumerate() {
                let ((label, _, arity), next) = (self.labels[label].clone(), colours.len());
                let colour =
                    subject.tiles.get(at).map(|&tile| *colours.entry(tile).or_insert(next));
                nodes.push(Node {
                    label,
                    note: String::new(),
                    colour,
                    parents: Vec::from_iter(waiting.pop()),
                });
                waiting.extend(std::iter::repeat_n(first + at, arity));
            }
            for found in &subject.matches {
                let note = &mut nodes[first + found[0] as usize].note;
                note.extend([
                    if note.is_empty() { "" } else { ", " },
                    &rules[found[1] as usize].name,
                ]);
            }
        }
        Diagram { nodes }
    }
}

/// The nodes of each term.
fn each_term(terms: &Terms) -> impl Iterator<Item = Vec<Term>> {
    let mut nodes = terms.nodes().peekable();
    std::iter::from_fn(move || {
        let root = nodes.next()?;
        Some(
            [root]
                .into_iter()
                .chain(std::iter::from_fn(|| nodes.next_if(|&node| terms.parent(node).is_some())))
                .collect(),
        )
    })
}
