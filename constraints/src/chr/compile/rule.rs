//! Analyses the heads of a rule: their patterns, the variables that can be keys of an index, and the
//! arguments in which a binding matters. No code is emitted here.
//!
//! Invariant: the pattern of each analysed head has been added to its predicate.

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{Key, SymbolTable};
use sapwood_syntax::chr::{self, Rule};
use sapwood_syntax::prolog::{Clauses, Kind, Name, Node};
use sapwood_syntax::{Annotate, Diagnostic, Source};
use sapwood_tables::{Item, Op};

use super::linkage::Linkage;
use crate::chr::code::Path;
use crate::chr::predicate::{PatternNode, Predicate};
use crate::unify::{Graph, Value};

/// The most arguments on the way to a key. A deeper variable is compared, not looked up.
const MAX_KEY_DEPTH: usize = 16;

/// A head's first occurrence of a variable, which is a key if an earlier head has bound it.
pub(super) struct KeyCandidate {
    pub name: Name,
    pub node: Node,
    pub path: Path,
}

pub(super) struct Head {
    pub term: Node,
    pub removed: bool,
    pub passive: bool,
    pub predicate: u32,
    pub arity: u32,
    pub pattern: usize,
    pub key_candidates: Vec<KeyCandidate>,
    /// The arguments that are tested beyond the pattern: they have a boxed number, or a variable
    /// that another place in the heads or the guard has too.
    pub watched: Vec<usize>,
}

pub(super) struct AnalysedRule<'a> {
    /// Its position in the program.
    pub number: u32,
    pub syntax: &'a Rule,
    /// The heads, in the order in which they are written.
    pub heads: Vec<Head>,
}

impl AnalysedRule<'_> {
    pub fn has_passive_head(&self) -> bool {
        self.heads.iter().any(|head| head.passive)
    }

    pub fn is_propagation(&self) -> bool {
        !self.heads.iter().any(|head| head.removed)
    }
}

/// Whether a constant is a number that needs a cell. The tables do not know such numbers.
pub(super) fn is_boxed(kind: Kind) -> bool {
    match kind {
        Kind::Int(value) => Value::small(value).is_none(),
        kind => matches!(kind, Kind::Big(_) | Kind::Float(_)),
    }
}

/// A subterm of a head that is still to be visited.
struct Subterm {
    node: Node,
    /// The length of the path to its parent.
    parent_depth: usize,
    /// Which argument of its parent it is.
    argument: u32,
}

pub(super) struct RuleAnalyser<'a> {
    pub clauses: &'a Clauses,
    pub source: Source<'a>,
    pub linkage: &'a Linkage,
    pub graph: &'a mut Graph,
    pub predicates: &'a mut [Predicate],
}

impl RuleAnalyser<'_> {
    pub fn analyse<'r>(
        &mut self,
        number: u32,
        rule: &'r Rule,
    ) -> Result<AnalysedRule<'r>, Diagnostic> {
        let mut occurrences = HashMap::new();
        for part in rule.heads.iter().map(|head| head.term).chain(rule.guard.iter().copied()) {
            for (_, name) in self.clauses.variables(part) {
                *occurrences.entry(name).or_default() += 1;
            }
        }
        let mut heads = Vec::new();
        for head in &rule.heads {
            heads.push(self.head(head, &occurrences)?);
        }
        Ok(AnalysedRule { number, syntax: rule, heads })
    }

    /// `occurrences` says how often each variable stands in the rule's heads and guard.
    fn head(
        &mut self,
        head: &chr::Head,
        occurrences: &HashMap<Name, u32>,
    ) -> Result<Head, Diagnostic> {
        let clauses = self.clauses;
        let &chr::Head { term, removed, passive } = head;
        let (name, arity) = clauses.functor(term).unwrap_or_default();
        let symbol = self.graph.symbol(name, arity as usize);
        let Some(&predicate) = self.linkage.predicates.get(&symbol) else {
            let message = format!("`{name}/{arity}` is not a declared constraint");
            let help = format!("write `:- chr_constraint {name}/{arity}.`");
            return Err(self.source.error(clauses.span(term), message).with_help(help));
        };
        let (nodes, key_candidates) = self.walk_arguments(term);
        let pattern = self.predicates[predicate as usize].add_pattern(&nodes);

        let is_tested = |node| match clauses.kind(node) {
            Kind::Variable(name) => occurrences[&name] > 1,
            kind => is_boxed(kind),
        };
        let mut watched = Vec::new();
        for (position, arg) in clauses.args(term).into_iter().enumerate() {
            if clauses.subterm(arg).any(is_tested) {
                watched.push(position);
            }
        }
        Ok(Head { term, removed, passive, predicate, arity, pattern, key_candidates, watched })
    }

    /// The nodes of a head's arguments in prefix order, and the variables that can be keys.
    fn walk_arguments(&mut self, head: Node) -> (Vec<PatternNode>, Vec<KeyCandidate>) {
        let clauses = self.clauses;
        let push_arguments = |stack: &mut Vec<Subterm>, parent, parent_depth| {
            for (argument, node) in clauses.args(parent).into_iter().enumerate().rev() {
                stack.push(Subterm { node, parent_depth, argument: argument as u32 });
            }
        };
        let mut nodes = Vec::new();
        let mut candidates = Vec::new();
        let mut seen = HashSet::new();
        let mut path = Path::new();
        let mut stack = Vec::new();
        push_arguments(&mut stack, head, 0);
        while let Some(Subterm { node, parent_depth, argument }) = stack.pop() {
            path.truncate(parent_depth);
            path.push(argument);
            push_arguments(&mut stack, node, path.len());
            if let Kind::Variable(name) = clauses.kind(node)
                && path.len() <= MAX_KEY_DEPTH
                && seen.insert(name)
            {
                candidates.push(KeyCandidate { name, node, path: path.clone() });
            }
            nodes.push(self.pattern_node(node));
        }
        (nodes, candidates)
    }

    fn pattern_node(&mut self, node: Node) -> PatternNode {
        let with_symbol = |symbol, arity| PatternNode {
            item: Item::Op(Op(symbol), arity),
            word: Value::symbol(symbol).word(),
        };
        match self.clauses.kind(node) {
            Kind::Functor(name, arity) => {
                with_symbol(self.graph.symbol(self.clauses.text(name), arity as usize), arity)
            }
            Kind::Str(text) => {
                with_symbol(self.graph.symbols.intern(Key::Str(self.clauses.text(text))).index(), 0)
            }
            Kind::Int(value) if let Some(small) = Value::small(value) => {
                // The tables need a symbol for the integer, but a term holds the integer itself.
                let symbol = self.graph.symbols.intern(Key::Int(&value.into()));
                PatternNode { item: Item::Op(Op(symbol.index()), 0), word: small.word() }
            }
            // The code of the join tests variables and boxed numbers.
            _ => PatternNode { item: Item::Any, word: 0 },
        }
    }
}
