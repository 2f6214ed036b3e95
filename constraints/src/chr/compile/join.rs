//! The heads of a rule, one after another: their patterns, variables, keys and early guards.
//!
//! Invariant: a constraint reaches this code only if it matches the head's pattern, so what is
//! left to test is that variables repeat.

use hashbrown::{HashMap, HashSet};
use sapwood_matcher::{Key, SymbolTable};
use sapwood_syntax::Annotate;
use sapwood_syntax::chr::Rule;
use sapwood_syntax::prolog::{Kind, Name, Node};
use sapwood_tables::{Item, Op as TableOp};

use super::emit::{Emitted, Emitter, Label, register};
use super::goals::{Builtin, leaves};
use crate::chr::code::{HEADER, Op, Path, Register, Site};
use crate::chr::heads::Predicate;
use crate::unify::Value;

/// A head by its number, and the first register of its constraint.
pub(super) type Placed = (usize, Register);

/// The most arguments on the way to a key. A deeper variable is compared, not looked up.
const KEY_DEPTH: usize = 16;

pub(super) struct Head {
    pub term: Node,
    pub predicate: u32,
    pub arity: u32,
    pub pattern: usize,
    /// Its first occurrence of each variable that can be a key.
    variables: Vec<(Name, Node, Path)>,
    /// The arguments that have a variable which another place or the guard has too.
    pub watched: Vec<usize>,
}

/// The indexes, each for a pattern of a predicate and some of its subterms.
#[derive(Default)]
pub(super) struct Indexes {
    pub keys: Vec<Vec<Path>>,
    shared: HashMap<(u32, usize, Vec<Path>), u32>,
}

impl Indexes {
    pub fn private(&mut self, keys: Vec<Path>) -> u32 {
        self.keys.push(keys);
        self.keys.len() as u32 - 1
    }

    /// One that every constraint of the pattern enters at once.
    pub fn shared(&mut self, predicates: &mut [Predicate], head: &Head, keys: Vec<Path>) -> u32 {
        let identity = (head.predicate, head.pattern, keys);
        self.shared.get(&identity).copied().unwrap_or_else(|| {
            let index = self.private(identity.2.clone());
            predicates[head.predicate as usize].indexes.push((head.pattern, index));
            self.shared.insert(identity, index);
            index
        })
    }
}

/// The variables that a head shares with those before it.
#[derive(Default)]
pub(super) struct Keys {
    pub paths: Vec<Path>,
    pub operands: Vec<Value>,
    pub nodes: HashSet<Node>,
}

impl Emitter<'_> {
    pub fn heads(&mut self, rule: &Rule, predicates: &mut [Predicate]) -> Emitted<Vec<Head>> {
        let (clauses, mut uses) = (self.clauses, HashMap::<Name, u32>::new());
        for node in rule.heads.iter().map(|head| head.term).chain(rule.guard.iter().copied()) {
            clauses.variables(node).for_each(|(_, name)| *uses.entry(name).or_default() += 1);
        }
        let mut heads = Vec::new();
        for term in rule.heads.iter().map(|head| head.term) {
            let (name, arity) = clauses.functor(term).unwrap_or_default();
            let symbol = self.graph.symbol(name, arity as usize);
            let Some(&predicate) = self.linkage.predicates.get(&symbol) else {
                let error =
                    self.error(term, format!("`{name}/{arity}` is not a declared constraint"));
                return Err(error.with_help(format!("write `:- chr_constraint {name}/{arity}.`")));
            };
            let (mut items, mut variables, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
            let (mut stack, mut path) = (vec![(term, 0, 0)], Path::new());
            while let Some((node, depth, index)) = stack.pop() {
                path.truncate(depth);
                path.push(index);
                let below = clauses.args(node).into_iter().enumerate().rev();
                stack.extend(below.map(|(index, arg)| (arg, depth + 1, index as u32)));
                if let Kind::Variable(name) = clauses.kind(node)
                    && depth <= KEY_DEPTH
                    && seen.insert(name)
                {
                    variables.push((name, node, path[1..].to_vec()));
                }
                items.push(self.item(node));
            }
            let matters = |node| match clauses.kind(node) {
                Kind::Variable(name) => uses[&name] > 1,
                kind => is_boxed(kind),
            };
            let args = clauses.args(term).into_iter().enumerate();
            let watched = args.filter(|&(_, arg)| clauses.subterm(arg).any(matters));
            let watched = watched.map(|(at, _)| at).collect();
            let pattern = predicates[predicate as usize].pattern(&items[1..]);
            heads.push(Head { term, predicate, arity, pattern, variables, watched });
        }
        Ok(heads)
    }

    /// A node as the tables see it, and the word of a term that has its symbol.
    fn item(&mut self, node: Node) -> (Item, u64) {
        let (symbol, arity) = match self.clauses.kind(node) {
            Kind::Functor(name, arity) => {
                (self.graph.symbol(self.clauses.text(name), arity as usize), arity)
            }
            Kind::Str(text) => {
                (self.graph.symbols.intern(Key::Str(self.clauses.text(text))).index(), 0)
            }
            Kind::Int(value) if let Some(word) = Value::small(value) => {
                let symbol = self.graph.symbols.intern(Key::Int(&value.into()));
                return (Item::Op(TableOp(symbol.index()), 0), word.word());
            }
            _ => return (Item::Any, 0),
        };
        (Item::Op(TableOp(symbol), arity), Value::symbol(symbol).word())
    }

    pub fn keys(&self, head: &Head) -> Keys {
        let mut keys = Keys::default();
        for (name, node, path) in &head.variables {
            if let Some(&operand) = self.scope.get(name) {
                keys.paths.push(path.clone());
                keys.operands.push(operand);
                keys.nodes.insert(*node);
            }
        }
        keys
    }

    /// Names the variables of a head whose constraint is at `at`. Returns the pairs that must be
    /// the same, but for those of `keys`.
    pub fn open(&mut self, head: &Head, at: Register, keys: &Keys) -> Vec<(Value, Value)> {
        let clauses = self.clauses;
        let args = (at + HEADER..).map(register).zip(clauses.args(head.term));
        let (mut stack, mut pairs): (Vec<_>, _) = (args.collect(), Vec::new());
        stack.reverse();
        while let Some((from, node)) = stack.pop() {
            match clauses.kind(node) {
                Kind::Variable(_) if keys.nodes.contains(&node) => {}
                Kind::Variable(name) => match *self.scope.entry(name).or_insert(from) {
                    first if first == from => {}
                    first => pairs.push((first, from)),
                },
                kind if is_boxed(kind) => pairs.push((self.leaf(node), from)),
                _ => {
                    for (index, arg) in clauses.args(node).into_iter().enumerate().rev() {
                        let kind = clauses.kind(arg);
                        if is_boxed(kind)
                            || matches!(kind, Kind::Variable(_) | Kind::Functor(_, 1..))
                        {
                            let to = self.allocate(1);
                            self.emit(Op::Arg { to, from, index: index as u32 });
                            stack.push((register(to), arg));
                        }
                    }
                }
            }
        }
        pairs
    }

    /// Tests that the last of these heads has a constraint of its own.
    pub fn distinct(&mut self, heads: &[Head], placed: &[Placed], fail: Label) {
        let Some((&(last, b), earlier)) = placed.split_last() else { return };
        for &(_, a) in earlier.iter().filter(|at| heads[at.0].predicate == heads[last].predicate) {
            self.emit(Op::Distinct { a, b, fail });
        }
    }

    pub fn same(&mut self, pairs: &[(Value, Value)], fail: Label) {
        pairs.iter().for_each(|&(a, b)| self.emit(Op::Same { wanted: true, a, b, fail }));
    }

    /// Takes from `waiting` the built-in tests whose variables the heads so far have all named.
    pub fn decidable(&self, waiting: &mut Vec<Node>) -> Vec<Node> {
        let clauses = self.clauses;
        let ready = |node: &mut Node| {
            clauses.variables(*node).all(|(_, name)| self.scope.contains_key(&name))
                && leaves(clauses, *node).iter().all(|&leaf| Builtin::at(clauses, leaf).is_some())
        };
        waiting.extract_if(.., ready).collect()
    }

    /// Records where each head's constraint is when the rule fires.
    pub fn site(&mut self, rule: &Rule, heads: &[Head], placed: &[Placed]) -> u32 {
        let mut placed = placed.to_vec();
        placed.sort_unstable();
        self.code.firings.push(Site {
            rule: self.rule.unwrap_or_default(),
            heads: placed.iter().map(|&(head, at)| (heads[head].predicate, at)).collect(),
            passive: rule.heads.iter().any(|head| head.passive),
        });
        self.code.firings.len() as u32 - 1
    }
}

/// Whether a constant has a cell, so that the tables do not know it.
fn is_boxed(kind: Kind) -> bool {
    match kind {
        Kind::Int(value) => Value::small(value).is_none(),
        kind => matches!(kind, Kind::Big(_) | Kind::Float(_)),
    }
}
