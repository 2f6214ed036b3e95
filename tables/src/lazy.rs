//! The lazy form: only the states and transitions that subjects reach, made on demand in a cache.
//!
//! A step takes its children one at a time, last first, through *partial* states: a symbol with
//! the classes of the arguments seen so far. The cache's lists are of three kinds:
//!
//! - a state or a class: its subpatterns, sorted;
//! - a symbol's start: `[PARTIAL, op, arity]`;
//! - a partial state: `[PARTIAL, op, arguments left, previous partial state, class]`.
//!
//! Invariant: the memo maps a partial state and a child's state, or its class, to what follows.
//! No step leads on from state 0, so the memo uses `(0, op + 1)` for a symbol's start.

use std::hint::select_unpredictable;

use hashbrown::HashMap;
use hashbrown::hash_map::Entry;
use smallvec::SmallVec;

use crate::flat::{BottomUpWalk, Link};
use crate::memo::{Memo, Words};
use crate::{Cache, Flat, Forest, Lists, Op, Pattern, Size, State, TableSymbol};
use sapwood_base::slab::NONE;

const PARTIAL: u32 = NONE;

/// A subpattern at one argument of one symbol: a member of a projection.
type Place = (Op, u32, Pattern);

#[derive(Clone, Debug, Default)]
struct Member {
    uses: u32,
    /// The patterns whose largest argument this is. They are tried only where it matches.
    keyed: SmallVec<[Pattern; 2]>,
}

/// An index of the forest, linear in its size.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lazy {
    members: HashMap<Place, Member>,
}

fn places(forest: &Forest, pattern: Pattern) -> impl Iterator<Item = Place> {
    let op = forest.op(pattern);
    (0..)
        .zip(forest.args(pattern))
        .map(move |(axis, &arg)| (op, axis, arg))
        .filter(|place| place.2 != Pattern::ANY)
}

/// The members that `pattern` uses, and whether it is keyed there.
fn memberships(forest: &Forest, pattern: Pattern) -> impl Iterator<Item = (Place, bool)> {
    let key = places(forest, pattern).max_by_key(|place| forest.size(place.2));
    let bare = key.is_none().then_some(((forest.op(pattern), 0, Pattern::ANY), true));
    places(forest, pattern).map(move |place| (place, Some(place) == key)).chain(bare)
}

impl Lazy {
    pub fn build(forest: &Forest) -> Self {
        let mut lazy = Lazy { members: HashMap::with_capacity(forest.subpatterns()) };
        forest.iter().for_each(|pattern| lazy.add(forest, pattern));
        lazy
    }

    pub fn add(&mut self, forest: &Forest, pattern: Pattern) {
        for (place, keyed) in memberships(forest, pattern) {
            let member = self.members.entry(place).or_default();
            member.uses += 1;
            member.keyed.extend(keyed.then_some(pattern));
        }
    }

    pub fn remove(&mut self, forest: &Forest, pattern: Pattern) {
        for (place, keyed) in memberships(forest, pattern) {
            let Entry::Occupied(mut member) = self.members.entry(place) else { continue };
            member.get_mut().uses -= 1;
            if member.get().uses == 0 {
                member.remove();
            } else if keyed {
                member.get_mut().keyed.retain(|other| *other != pattern);
            }
        }
    }

    /// A lower bound on the cells of eager tables: each member of a projection has its own class.
    pub fn least_cells(&self) -> usize {
        let mut classes = HashMap::<(Op, u32), usize>::new();
        for &(op, axis, _) in self.members.keys().filter(|place| place.2 != Pattern::ANY) {
            *classes.entry((op, axis)).or_insert(1) += 1;
        }
        let mut cells = HashMap::<Op, usize>::new();
        for ((op, _), count) in classes {
            let product = cells.entry(op).or_insert(1);
            *product = product.saturating_mul(count);
        }
        cells.values().fold(0, |sum, &product| sum.saturating_add(product))
    }

    pub fn size(&self) -> Size {
        Size { bytes: self.members.len() * size_of::<(Place, Member)>(), ..Size::default() }
    }

    #[inline]
    pub fn step(&self, forest: &Forest, cache: &mut Cache, op: Op, children: &[State]) -> State {
        let start = self.start(forest, cache, op, children.len() as u32);
        if start == State::ANY {
            return start;
        }
        children
            .iter()
            .rev()
            .fold(start, |partial, &child| self.next(forest, cache, partial, child))
    }

    #[inline]
    fn next(&self, forest: &Forest, cache: &mut Cache, partial: State, child: State) -> State {
        cache
            .memo
            .get(partial.0, child.0)
            .map_or_else(|| self.advance(forest, cache, partial, child), State)
    }

    /// The partial state of `op` before any child; for a constant, its state.
    #[inline]
    fn start(&self, forest: &Forest, cache: &mut Cache, op: Op, arity: u32) -> State {
        if op == Op::UNKNOWN {
            return State::ANY;
        }
        State(cache.memo.get(0, op.0 + 1).unwrap_or_else(|| {
            let start = match arity {
                0 => self.transition(forest, cache, op, &[]),
                _ => cache.lists.intern(&[PARTIAL, op.0, arity]),
            };
            cache.memo.insert(0, op.0 + 1, start);
            start
        }))
    }

    /// Makes the transition from `partial` on `child`: first μ, then, if that class is new here, θ.
    #[cold]
    fn advance(&self, forest: &Forest, cache: &mut Cache, partial: State, child: State) -> State {
        let (op, axis) = match *cache.lists.get(partial.0) {
            [PARTIAL, op, left, ..] => (Op(op), left - 1),
            _ => return State::ANY,
        };
        let projected = |&&member: &&u32| self.members.contains_key(&(op, axis, Pattern(member)));
        cache.scratch.clear();
        cache.scratch.extend(cache.lists.get(child.0).iter().filter(projected));
        let class = cache.lists.intern(&cache.scratch);
        let next = cache.memo.get(partial.0, class).unwrap_or_else(|| {
            let next = if axis > 0 {
                cache.lists.intern(&[PARTIAL, op.0, axis, partial.0, class])
            } else {
                let mut classes = SmallVec::<[u32; 8]>::from_slice(&[class]);
                classes.extend(ancestry(&cache.lists, partial.0).map(|(_, class)| class));
                self.transition(forest, cache, op, &classes)
            };
            cache.memo.insert(partial.0, class, next);
            next
        });
        if class != child.0 {
            cache.memo.insert(partial.0, child.0, next);
        }
        State(next)
    }

    /// The match set of `op` over arguments of these classes.
    fn transition(&self, forest: &Forest, cache: &mut Cache, op: Op, classes: &[u32]) -> u32 {
        let Cache { lists, scratch, .. } = cache;
        let fits = |pattern: &&Pattern| {
            let holds = |(arg, &class): (&Pattern, &u32)| {
                *arg == Pattern::ANY || lists.get(class).binary_search(&arg.0).is_ok()
            };
            forest.args(**pattern).iter().zip(classes).all(holds)
        };
        let keys = (0..).zip(classes).flat_map(|(axis, &class)| {
            lists.get(class).iter().map(move |&member| (op, axis, Pattern(member)))
        });
        scratch.clear();
        for member in keys.chain([(op, 0, Pattern::ANY)]).filter_map(|key| self.members.get(&key)) {
            scratch.extend(member.keyed.iter().filter(fits).map(|pattern| pattern.0));
        }
        scratch.sort_unstable();
        lists.intern(scratch)
    }

    /// Labels flat terms as the frozen loop does: each node advances its parent's partial state.
    pub fn label(
        &self,
        forest: &Forest,
        cache: &mut Cache,
        bound: usize,
        flat: &Flat,
        table_symbols: &[TableSymbol],
        out: &mut Vec<State>,
    ) {
        for (symbol, table_symbol) in
            (0..).zip(&table_symbols[..flat.declared()]).skip(cache.starts.len())
        {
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
        while let Some(node) = advance_known(&mut walk, &flat.links, cache.memo.words(), out) {
            if cache.is_full() {
                trim(cache, bound, out.iter().copied());
            }
            let parent = flat.links[node].parent as usize;
            out[parent] = self.next(forest, cache, out[parent], out[node]);
        }
    }
}

/// Goes on while the transitions are known, and returns the node whose transition is not.
#[inline(never)]
fn advance_known(
    walk: &mut BottomUpWalk,
    links: &[Link],
    words: Words<'_>,
    out: &mut [State],
) -> Option<usize> {
    let links = &links[..out.len()];
    walk.find(
        #[inline(always)]
        |node| {
            let (state, parent) = (out[node], links[node].parent as usize);
            // A root, or the child of an unknown symbol, takes the memo's fixed entry.
            let partial = select_unpredictable(parent == node, State::ANY, out[parent]);
            let child = select_unpredictable(partial == State::ANY, State::ANY, state);
            let Some(next) = words.get(partial.0, child.0) else { return true };
            out[parent] = State(next);
            out[node] = state;
            false
        },
    )
}

/// The partial states before this one, each with the class that led on from it.
fn ancestry(lists: &Lists, mut partial: u32) -> impl Iterator<Item = (u32, u32)> {
    std::iter::from_fn(move || match *lists.get(partial) {
        [PARTIAL, _, _, previous, class] => {
            partial = previous;
            Some((previous, class))
        }
        _ => None,
    })
}

/// Empties the cache of all but the states in `live`, which keep their ids.
#[cold]
pub(crate) fn trim(cache: &mut Cache, bound: usize, live: impl Iterator<Item = State>) {
    let mut kept = vec![false; cache.lists.bound()];
    let mut work = 0;
    let pinned = (0..).zip(&cache.pinned).filter(|(_, pinned)| **pinned).map(|(id, _)| State(id));
    for State(id) in live.chain(pinned).chain(cache.starts.iter().copied()).chain([State::ANY]) {
        work += 1;
        if kept.get(id as usize) == Some(&false) {
            kept[id as usize] = true;
            for (previous, class) in ancestry(&cache.lists, id) {
                (kept[previous as usize], kept[class as usize]) = (true, true);
            }
        }
    }
    cache.lists.retain(|id| kept[id as usize]);
    cache.memo = Memo::default();
    cache.outputs.clear();
    cache.trims += 1;
    // What the subject itself needs cannot be dropped; room beyond it keeps trimming amortised.
    cache.limit = bound.max(2 * cache.bytes() + work);
}
