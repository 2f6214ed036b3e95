//! Labelling subjects, in buffers that the caller keeps.
//!
//! Invariant: `nodes[i]` has the state `states[i]`, and the nodes are in prefix order.

mod equal;
mod labels;
mod matches;

use hashbrown::HashMap;
use sapwood_syntax::ast::Type;
use sapwood_tables::{Cache, Hit, Meaning, Op, State};

pub use self::equal::Equality;
pub use self::labels::Labels;
pub use self::matches::{Match, Matches};
use crate::{Head, Key, Matcher, Signature, Symbol, Term, Terms, Tree};

/// How the symbols of one subject signature read in one version of the tables.
#[derive(Clone, Debug, Default)]
struct Reading {
    of: (u64, u64),
    /// For any tree: filled as symbols are met, so an edit costs only those.
    ops: Vec<Option<Op>>,
    met: Vec<u32>,
    /// For flat terms: every symbol.
    meanings: Vec<Meaning>,
}

fn meaning(rules: &Signature, key: Key<'_>) -> Meaning {
    let op = |key| rules.find(key).map_or(Op::UNKNOWN, Symbol::op);
    let class = match key {
        Key::Int(_) => op(Key::Type(Type::Int)),
        Key::Str(_) => op(Key::Type(Type::Str)),
        _ => return Meaning::Op(op(key)),
    };
    if class == Op::UNKNOWN {
        Meaning::Op(class)
    } else {
        Meaning::Literal { class, value: op(key) }
    }
}

impl Reading {
    #[inline]
    fn prepare(&mut self, matcher: &Matcher, signature: &Signature) {
        let of = (matcher.tables.version(), signature.id());
        if std::mem::replace(&mut self.of, of) != of {
            self.met.drain(..).for_each(|symbol| self.ops[symbol as usize] = None);
            self.meanings.clear();
        }
    }

    #[inline]
    fn meaning(&mut self, matcher: &Matcher, signature: &Signature, head: Head<'_>) -> Meaning {
        if let Head::Symbol(symbol) = head
            && let Some(&Some(op)) = self.ops.get(symbol.index() as usize)
        {
            return Meaning::Op(op);
        }
        self.look_up(matcher, signature, head)
    }

    fn look_up(&mut self, matcher: &Matcher, signature: &Signature, head: Head<'_>) -> Meaning {
        let meaning = head.with_key(signature, |key| meaning(&matcher.rules.signature, key));
        if let (Head::Symbol(symbol), Meaning::Op(op)) = (head, meaning)
            && symbol.index() < signature.bound()
        {
            self.ops.resize(self.ops.len().max(signature.bound() as usize), None);
            self.met.reserve(self.ops.len() - self.met.len());
            self.ops[symbol.index() as usize] = Some(op);
            self.met.push(symbol.index());
        }
        meaning
    }
}

#[derive(Clone, Debug)]
enum Task<N> {
    Enter(N),
    /// All children are labelled: the last `arity` results are theirs.
    Leave {
        index: u32,
        arity: u32,
        meaning: Meaning,
    },
}

/// The working memory for matching, with the cache of lazy tables.
///
/// Keep one for each thread and use it again: once it has grown to fit the subjects, matching
/// allocates nothing. It can go from one matcher or tree to another. `N` is the type of the nodes.
#[derive(Clone, Debug)]
pub struct Buffers<N> {
    cache: Cache,
    reading: Reading,
    nodes: Vec<N>,
    /// Whether `nodes` counts up from 0, as it does after flat terms; it may then be too long.
    counted: bool,
    states: Vec<State>,
    tasks: Vec<Task<N>>,
    results: Vec<State>,
    shared: HashMap<usize, u32>,
    hits: Vec<Hit>,
    equality: Equality<N>,
}

impl<N> Default for Buffers<N> {
    fn default() -> Self {
        let (cache, reading, nodes, counted, states, tasks, results, shared, hits, equality) =
            Default::default();
        Buffers { cache, reading, nodes, counted, states, tasks, results, shared, hits, equality }
    }
}

/// Keeps the allocation, if the two types are laid out alike.
fn recycle<A, B>(mut vector: Vec<A>) -> Vec<B> {
    vector.clear();
    vector.into_iter().map_while(|_| None).collect()
}

impl<N> Buffers<N> {
    /// Empty buffers.
    pub fn new() -> Self {
        Buffers::default()
    }

    /// The same memory for another type of node. Where nodes are references, this lets the buffers
    /// outlive each tree: `let mut buffers = kept.recycle(); /* match */ kept = buffers.recycle();`.
    pub fn recycle<M>(self) -> Buffers<M> {
        let Buffers {
            cache, reading, nodes, states, tasks, results, shared, hits, equality, ..
        } = self;
        let (nodes, tasks, equality) = (recycle(nodes), recycle(tasks), equality.recycle());
        Buffers {
            cache,
            reading,
            nodes,
            counted: false,
            states,
            tasks,
            results,
            shared,
            hits,
            equality,
        }
    }

    /// The bytes that the cache of lazy or split tables holds now.
    pub fn cache_size(&self) -> usize {
        self.cache.bytes()
    }
}

/// # Matching
impl Matcher {
    /// Every match at or below `root`: by node in prefix order, and at each node by rule number.
    /// A rule matches at most once at a node.
    pub fn find<'a, 'b, T: Tree>(
        &'a self,
        tree: &'a T,
        root: T::Node,
        buffers: &'b mut Buffers<T::Node>,
    ) -> Matches<'a, 'b, T> {
        let Buffers { cache, reading, nodes, counted, states, tasks, results, shared, .. } =
            buffers;
        let signature = tree.signature();
        reading.prepare(self, signature);
        *counted = false;
        nodes.clear();
        states.clear();
        results.clear();
        tasks.clear();
        shared.clear();
        tasks.push(Task::Enter(root));
        let frozen = self.tables.frozen().is_some();
        while let Some(task) = tasks.pop() {
            let (index, arity, meaning) = match task {
                Task::Leave { index, arity, meaning } => (index, arity, meaning),
                Task::Enter(node) => {
                    let index = nodes.len() as u32;
                    if let Some(identity) = tree.identity(node)
                        && let Err(seen) = shared.try_insert(identity, index)
                    {
                        results.push(states[*seen.entry.get() as usize]);
                        continue;
                    }
                    nodes.push(node);
                    states.push(State::ANY);
                    let meaning = reading.meaning(self, signature, tree.head(node));
                    let from = tasks.len();
                    tasks.extend(tree.children(node).map(Task::Enter));
                    let arity = (tasks.len() - from) as u32;
                    if arity > 0 {
                        tasks.push(Task::Leave { index, arity, meaning });
                        tasks[from..].reverse();
                        continue;
                    }
                    (index, 0, meaning)
                }
            };
            if !frozen && cache.is_full() {
                self.tables.trim(cache, states.iter().copied());
            }
            let from = results.len() - arity as usize;
            let state = self.tables.apply(cache, meaning, &results[from..]);
            results.truncate(from);
            results.push(state);
            states[index as usize] = state;
        }
        Matches::new(self, tree, buffers)
    }

    /// Every match in every term of `terms`, in the same order as [`Matcher::find`] and several
    /// times as fast.
    pub fn find_all<'a, 'b>(
        &'a self,
        terms: &'a Terms,
        buffers: &'b mut Buffers<Term>,
    ) -> Matches<'a, 'b, Terms> {
        self.label_all(terms, buffers);
        let Buffers { nodes, counted, states, .. } = buffers;
        if !std::mem::replace(counted, true) {
            nodes.clear();
        }
        nodes.extend((nodes.len() as u32..states.len() as u32).map(Term));
        Matches::new(self, terms, buffers)
    }

    /// How a symbol of a subject reads in the tables.
    #[doc(hidden)]
    pub fn meaning(&self, key: Key<'_>) -> Meaning {
        meaning(&self.rules.signature, key)
    }

    /// The state of every node of `terms`, and the cache that they belong to.
    #[doc(hidden)]
    pub fn label_all<'b>(
        &self,
        terms: &Terms,
        buffers: &'b mut Buffers<Term>,
    ) -> (&'b [State], &'b mut Cache) {
        let Buffers { cache, reading, states, .. } = buffers;
        let signature = terms.signature();
        reading.prepare(self, signature);
        let keys = (reading.meanings.len() as u32..signature.bound())
            .filter_map(|index| signature.key(Symbol::new(index)));
        reading.meanings.extend(keys.map(|key| meaning(&self.rules.signature, key)));
        self.tables.label(cache, &terms.flat, &reading.meanings, states);
        (states, cache)
    }
}
