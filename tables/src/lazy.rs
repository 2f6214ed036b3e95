//! The lazy form: only the states and transitions that subjects reach, made on demand in a cache.
//!
//! A step takes its children one at a time, last first, through *partial* states: a symbol with
//! the classes of the arguments seen so far. The cache's lists are of three kinds:
//!
//! - a state or a class: its subpatterns, sorted;
//! - a symbol's start: `[PARTIAL, op, arity]`;
//! - a partial state: `[PARTIAL, op, arguments left, previous partial state, class]`.
//!
//! For `f(x, y)`, the start of `f` and the state of `y` lead to a partial state with one argument
//! left. That and the state of `x` lead to the state of the whole term.
//!
//! Invariant: the memo maps a partial state and a child's state, or its class, to what follows.
//! No step leads on from state 0, so the memo uses `(0, op + 1)` for a symbol's start.

use std::hint::select_unpredictable;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use sapwood_base::slab::NONE;
use smallvec::SmallVec;

use crate::flat::{BottomUpWalk, Link};
use crate::memo::CuckooTable;
use crate::{Cache, Flat, Forest, Lists, Op, Pattern, Size, State, TableSymbol};

/// The first word of a start or a partial state. No pattern has this id.
const PARTIAL: u32 = NONE;

/// A member of a projection: a subpattern at one argument of one symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Member {
    op: Op,
    axis: u32,
    pattern: Pattern,
}

impl Member {
    /// The key of the patterns of `op` that have only variables as arguments, or no arguments.
    fn variable(op: Op) -> Self {
        Member { op, axis: 0, pattern: Pattern::ANY }
    }
}

/// The patterns that have one [`Member`] as an argument.
#[derive(Clone, Debug, Default)]
struct Users {
    count: u32,
    /// Those whose *key* it is: their largest argument. They are tried only where it matches.
    keyed: SmallVec<[Pattern; 2]>,
}

/// Lazy tables. They are only an index of the forest, linear in its size; the states and
/// transitions are in each reader's [`Cache`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Lazy {
    members: HashMap<Member, Users>,
}

/// The arguments of `pattern` that are not the variable.
fn arguments(forest: &Forest, pattern: Pattern) -> impl Iterator<Item = Member> {
    let op = forest.op(pattern);
    (0..)
        .zip(forest.args(pattern))
        .map(move |(axis, &arg)| Member { op, axis, pattern: arg })
        .filter(|member| member.pattern != Pattern::ANY)
}

/// Calls `visit` with each member that `pattern` is indexed under, and whether that is its key.
fn for_each_member(forest: &Forest, pattern: Pattern, mut visit: impl FnMut(Member, bool)) {
    let largest = arguments(forest, pattern).max_by_key(|member| forest.size(member.pattern));
    let Some(key) = largest else {
        visit(Member::variable(forest.op(pattern)), true);
        return;
    };
    for member in arguments(forest, pattern) {
        visit(member, member == key);
    }
}

impl Lazy {
    pub fn build(forest: &Forest) -> Self {
        let mut lazy = Lazy { members: HashMap::with_capacity(forest.subpatterns()) };
        for pattern in forest.iter() {
            lazy.add(forest, pattern);
        }
        lazy
    }

    /// Adds one subpattern to the index.
    pub fn add(&mut self, forest: &Forest, pattern: Pattern) {
        for_each_member(forest, pattern, |member, is_key| {
            let users = self.members.entry(member).or_default();
            users.count += 1;
            if is_key {
                users.keyed.push(pattern);
            }
        });
    }

    /// Takes one subpattern, which must still be in the forest, out of the index.
    pub fn remove(&mut self, forest: &Forest, pattern: Pattern) {
        for_each_member(forest, pattern, |member, is_key| {
            let Entry::Occupied(mut entry) = self.members.entry(member) else { return };
            let users = entry.get_mut();
            users.count -= 1;
            if users.count == 0 {
                entry.remove();
            } else if is_key {
                users.keyed.retain(|other| *other != pattern);
            }
        });
    }

    /// A lower bound on the cells of eager tables: each member of a projection has its own class.
    pub fn least_cells(&self) -> usize {
        let mut classes = HashMap::<(Op, u32), usize>::new();
        for &Member { op, axis, pattern } in self.members.keys() {
            if pattern != Pattern::ANY {
                // Each argument starts with one class, the default.
                *classes.entry((op, axis)).or_insert(1) += 1;
            }
        }
        let mut cells = HashMap::<Op, usize>::new();
        for ((op, _axis), count) in classes {
            let product = cells.entry(op).or_insert(1);
            *product = product.saturating_mul(count);
        }
        cells.values().fold(0, |sum, &product| sum.saturating_add(product))
    }

    pub fn size(&self) -> Size {
        Size { bytes: self.members.len() * size_of::<(Member, Users)>(), ..Size::default() }
    }

    /// The bottom-up step: the state of `op` over children in these states.
    #[inline]
    pub fn step(&self, forest: &Forest, cache: &mut Cache, op: Op, children: &[State]) -> State {
        let mut state = self.start(forest, cache, op, children.len() as u32);
        if state == State::ANY {
            return state;
        }
        for &child in children.iter().rev() {
            state = self.next(forest, cache, state, child);
        }
        state
    }

    /// What follows `partial` when its next child is in the state `child`.
    #[inline]
    fn next(&self, forest: &Forest, cache: &mut Cache, partial: State, child: State) -> State {
        match cache.memo.get(partial.0, child.0) {
            Some(next) => State(next),
            None => self.make_transition(forest, cache, partial, child),
        }
    }

    /// The partial state of `op` before any child; for a constant, its state.
    #[inline]
    fn start(&self, forest: &Forest, cache: &mut Cache, op: Op, arity: u32) -> State {
        if op == Op::UNKNOWN {
            return State::ANY;
        }
        // The key `(0, 0)` is taken by the memo's fixed entry.
        let input = op.0 + 1;
        if let Some(start) = cache.memo.get(State::ANY.0, input) {
            return State(start);
        }
        let start = match arity {
            0 => self.match_set(forest, cache, op, &[]),
            _ => cache.lists.intern(&[PARTIAL, op.0, arity]),
        };
        cache.memo.insert(State::ANY.0, input, start);
        State(start)
    }

    /// Makes the transition from `partial` on `child`: first μ, then, if that class is new here, θ.
    #[cold]
    fn make_transition(
        &self,
        forest: &Forest,
        cache: &mut Cache,
        partial: State,
        child: State,
    ) -> State {
        let [PARTIAL, op, arguments_left, ..] = *cache.lists.get(partial.0) else {
            return State::ANY;
        };
        let op = Op(op);
        let axis = arguments_left - 1;

        // The child's class is the part of its match set that is in this argument's projection.
        cache.scratch.clear();
        for &pattern in cache.lists.get(child.0) {
            if self.members.contains_key(&Member { op, axis, pattern: Pattern(pattern) }) {
                cache.scratch.push(pattern);
            }
        }
        let class = cache.lists.intern(&cache.scratch);

        let next = cache.memo.get(partial.0, class).unwrap_or_else(|| {
            let next = if axis > 0 {
                cache.lists.intern(&[PARTIAL, op.0, axis, partial.0, class])
            } else {
                // This was the first argument, and the chain of partial states has the others.
                let mut classes = SmallVec::<[u32; 8]>::from_slice(&[class]);
                classes.extend(steps_before(&cache.lists, partial.0).map(|step| step.class));
                self.match_set(forest, cache, op, &classes)
            };
            cache.memo.insert(partial.0, class, next);
            next
        });
        // States and classes share their ids, so a child that is its own class is entered already.
        if class != child.0 {
            cache.memo.insert(partial.0, child.0, next);
        }
        State(next)
    }

    /// Computes the match set of `op` over arguments of these classes, and returns its id.
    fn match_set(&self, forest: &Forest, cache: &mut Cache, op: Op, classes: &[u32]) -> u32 {
        let Cache { lists, scratch, .. } = cache;
        let matches = |pattern: Pattern| {
            forest.args(pattern).iter().zip(classes).all(|(&arg, &class)| {
                arg == Pattern::ANY || lists.get(class).binary_search(&arg.0).is_ok()
            })
        };
        scratch.clear();
        // Each pattern has one key, so none is found twice.
        let mut try_patterns_with_key = |key: Member| {
            let Some(users) = self.members.get(&key) else { return };
            for &pattern in &users.keyed {
                if matches(pattern) {
                    scratch.push(pattern.0);
                }
            }
        };
        for (axis, &class) in (0..).zip(classes) {
            for &pattern in lists.get(class) {
                try_patterns_with_key(Member { op, axis, pattern: Pattern(pattern) });
            }
        }
        try_patterns_with_key(Member::variable(op));
        scratch.sort_unstable();
        lists.intern(scratch)
    }

    /// Labels flat terms as the frozen loop does: each node advances its parent's partial state.
    /// A cache that fills up on the way is trimmed, with `cache_bytes` as its limit.
    pub fn label(
        &self,
        forest: &Forest,
        cache: &mut Cache,
        cache_bytes: usize,
        flat: &Flat,
        table_symbols: &[TableSymbol],
        out: &mut Vec<State>,
    ) {
        // The starts of the symbols that an earlier call has seen are still in the cache.
        let symbols = (0..).zip(&table_symbols[..flat.declared()]);
        for (symbol, table_symbol) in symbols.skip(cache.starts.len()) {
            let start = match *table_symbol {
                TableSymbol::Op(op) => self.start(forest, cache, op, flat.arity(symbol)),
                TableSymbol::Literal { class, value } => {
                    let value = self.step(forest, cache, value, &[]);
                    self.step(forest, cache, class, &[value])
                }
            };
            cache.starts.push(start);
        }
        out.clear();
        out.extend(flat.symbols().iter().map(|&symbol| cache.starts[symbol as usize]));
        let mut walk = flat.bottom_up();
        while let Some(node) = advance_known(&mut walk, &flat.links, cache.memo.cuckoo_table(), out)
        {
            if cache.is_full() {
                trim(cache, cache_bytes, out.iter().copied());
            }
            let parent = flat.links[node].parent as usize;
            out[parent] = self.next(forest, cache, out[parent], out[node]);
        }
    }
}

/// Labels nodes while their transitions are in `known`, and returns the first node whose
/// transition is not.
#[inline(never)]
fn advance_known(
    walk: &mut BottomUpWalk,
    links: &[Link],
    known: CuckooTable<'_>,
    out: &mut [State],
) -> Option<usize> {
    // With equal lengths, one bounds check serves both slices.
    let links = &links[..out.len()];
    walk.find(
        #[inline(always)]
        |node| {
            let state = out[node];
            let parent = links[node].parent as usize;
            // A root, or the child of an unknown symbol, takes the memo's fixed entry.
            let partial = select_unpredictable(parent == node, State::ANY, out[parent]);
            let child = select_unpredictable(partial == State::ANY, State::ANY, state);
            let Some(next) = known.get(partial.0, child.0) else { return true };
            out[parent] = State(next);
            // A root is its own parent, so the line above has overwritten its state.
            out[node] = state;
            false
        },
    )
}

/// How a partial state was reached: from `previous`, by a child of this class.
struct PartialStep {
    previous: u32,
    class: u32,
}

/// The steps that led to `partial`, the latest first. Any other kind of list has none.
fn steps_before(lists: &Lists, mut partial: u32) -> impl Iterator<Item = PartialStep> {
    std::iter::from_fn(move || {
        let [PARTIAL, _op, _arguments_left, previous, class] = *lists.get(partial) else {
            return None;
        };
        partial = previous;
        Some(PartialStep { previous, class })
    })
}

/// Trims the cache. A partial state refers to other lists by their ids, so those stay with it.
#[cold]
pub(crate) fn trim(cache: &mut Cache, cache_bytes: usize, live: impl Iterator<Item = State>) {
    cache.trim(cache_bytes, live, |lists, state, kept| {
        for PartialStep { previous, class } in steps_before(lists, state.0) {
            kept[previous as usize] = true;
            kept[class as usize] = true;
        }
    });
}
