//! Matching with states that the caller keeps beside its own nodes: no walk, stack or hashing.
//!
//! Invariant: a state that lazy or split tables hand out is pinned in the buffers' cache, since the
//! cache cannot see which states the caller still holds.

use sapwood_tables::{self as tables, Arrays, Op, Start, TableSymbol, View};

use super::heads::KnownHeads;
use super::plans::Filter;
use super::sites::Sieve;
use super::{Buffers, Matches};
use crate::state::{Stamp, arity, check_arity, no_room};
use crate::{Arena, Error, Head, Matcher, Signature, State, Tree};

/// # States that you keep
///
/// A compiler makes its values one at a time, operands first. It can label each value as it is
/// made, keep the [`State`] beside it, and read the matches there whenever it likes.
///
/// With lazy or split tables a state is good only with the [`Buffers`] that made it, which keep it
/// until they are dropped or used with other rules. With any other form, any buffers will do.
///
/// ```
/// # use sapwood_matcher::{Arena, Buffers, Head, Matcher, Signature, State, Symbol, Tree};
/// struct Function { signature: Signature, values: Vec<(Symbol, Vec<usize>)> }
///
/// impl Tree for Function {
///     type Node = usize;
///     fn signature(&self) -> &Signature { &self.signature }
///     fn head(&self, value: usize) -> Head<'_> { Head::Symbol(self.values[value].0) }
///     fn child(&self, value: usize, index: usize) -> usize { self.values[value].1[index] }
///     fn equal(&self, a: usize, b: usize) -> Option<bool> { Some(a == b) }
/// }
///
/// impl Arena for Function {
///     fn index(&self, value: usize) -> usize { value }
/// }
///
/// let matcher = Matcher::new("zero: sub(?x, ?x)\nsame: neg(neg(?x))")?;
/// let mut signature = Signature::new();
/// let [arg, neg, sub] = [("arg", 0), ("neg", 1), ("sub", 2)].map(|(name, arity)| signature.add(name, arity));
/// let values = vec![(arg, vec![]), (neg, vec![0]), (sub, vec![1, 1])];
/// let mut function = Function { signature, values };
///
/// // Label a whole function.
/// let mut states = vec![State::default(); function.values.len()];
/// let mut buffers = Buffers::new();
/// let found: Vec<_> = matcher.sweep(&function, 0..3, &mut states, &mut buffers)?.collect();
/// assert_eq!((found[0].rule().name(), found[0].node()), ("zero", 2));
///
/// // Label one more value.
/// function.values.push((neg, vec![1]));
/// let state = matcher.step(&function.signature, Head::Symbol(neg), &[states[1]], &mut buffers)?;
/// let found = matcher.matches_at(&function, 3, state, &mut buffers)?.next().unwrap();
/// assert_eq!((found.rule().name(), found.get("x")), ("same", Some(0)));
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
impl Matcher {
    /// The state of a node with this head, whose children have these states. `signature` is the
    /// one that the head's symbol is from. The node itself need not exist yet.
    ///
    /// # Errors
    /// [`Error::Stale`] or [`Error::Unlabelled`] for a state that is not from these rules as they
    /// are now, and [`Error::Unsupported`] if the states are not as many as the head has children.
    #[inline(always)]
    pub fn step<N>(
        &self,
        signature: &Signature,
        head: Head<'_>,
        children: &[State],
        buffers: &mut Buffers<N>,
    ) -> Result<State, Error> {
        // This is all that is inlined: a head that has been met, and ordinary tables.
        if buffers.is_prepared(self, signature)
            && let Some(start) = buffers.heads.known().start(head)
            && arity(signature, head) == children.len()
        {
            let stamp = Stamp::new(self.tables.version());
            let state = match self.tables.view() {
                View::Narrow(arrays) => stamp.step(arrays, start, children.iter().copied()).ok(),
                View::Live(arrays) => stamp.step(arrays, start, children.iter().copied()).ok(),
                View::Wide(_) | View::Other => None,
            };
            if let Some(state) = state {
                return Ok(state);
            }
        }
        self.any_step(signature, head, children, buffers)
    }

    #[inline(never)]
    fn any_step<N>(
        &self,
        signature: &Signature,
        head: Head<'_>,
        children: &[State],
        buffers: &mut Buffers<N>,
    ) -> Result<State, Error> {
        check_arity(signature, head, children.len())?;
        buffers.prepare(self, signature);
        let stamp = Stamp::new(self.tables.version());
        let count = children.len();
        let children = children.iter().copied();
        let mut start = || buffers.heads.start(self, signature, head);
        let state = match self.view_for(signature) {
            View::Narrow(arrays) => stamp.step(arrays, start(), children),
            View::Wide(arrays) => stamp.step(arrays, start(), children),
            View::Live(arrays) => stamp.step(arrays, start(), children),
            View::Other => {
                let table_symbol = buffers.heads.applied_symbol(self, signature, head, || count);
                let (_, kept) = self.step_by_cache(table_symbol, children, buffers)?;
                return Ok(kept);
            }
        };
        state.map_err(State::refusal)
    }

    /// Returns the state both as the tables know it and as the caller keeps it.
    #[inline(never)]
    fn step_by_cache<N>(
        &self,
        table_symbol: TableSymbol,
        children: impl Iterator<Item = State>,
        buffers: &mut Buffers<N>,
    ) -> Result<(tables::State, State), Error> {
        let Buffers { cache, plans, children: ids, .. } = buffers;
        let stamp = Stamp::new(self.tables.numbering(cache));
        ids.clear();
        for child in children {
            ids.push(stamp.read(child)?);
        }
        if cache.is_full() {
            self.tables.trim(cache, std::iter::empty());
            plans.follow(cache);
        }
        let state = self.tables.apply(cache, table_symbol, ids);
        let kept = stamp.try_mark(state)?;
        cache.pin(state);
        Ok((state, kept))
    }

    /// The matches at `node` alone, by rule number. `state` must be that node's, and the subtree
    /// must not have changed since it was labelled.
    ///
    /// # Errors
    /// [`Error::Stale`] or [`Error::Unlabelled`] if the state is not from these rules as they are now.
    #[inline(always)]
    pub fn matches_at<'a, 'b, T: Tree>(
        &'a self,
        tree: &'a T,
        node: T::Node,
        state: State,
        buffers: &'b mut Buffers<T::Node>,
    ) -> Result<Matches<'a, 'b, T>, Error> {
        buffers.prepare(self, tree.signature());
        let state = Stamp::new(self.tables.numbering(&mut buffers.cache)).read(state)?;
        buffers.sites.clear();
        buffers.sites.offer(node, state, buffers.plans.filter().may_match(state));
        Ok(Matches::at_sites(self, tree, buffers, T::identity))
    }

    /// Labels each of `nodes` once, in the order given, and returns the matches at those nodes in
    /// that order. This is the fastest way to match a compiler's own nodes.
    ///
    /// `states` has the state of each node at its [`Arena::index`], and begins with
    /// default states. A node's children must have been labelled before it, in this call or an
    /// earlier one. So a later sweep need take only the nodes that are new or changed, and their users.
    ///
    /// All the nodes are labelled when this returns, whether or not the matches are then asked for.
    ///
    /// # Errors
    /// [`Error::Unlabelled`] if a child whose state is needed has none, and [`Error::Stale`] if it
    /// has one from before an edit. [`Error::Unsupported`] if `states` is too short for a node. The
    /// nodes before the one at fault keep their new states.
    #[inline]
    pub fn sweep<'a, 'b, A: Arena>(
        &'a self,
        arena: &'a A,
        nodes: impl IntoIterator<Item = A::Node>,
        states: &mut [State],
        buffers: &'b mut Buffers<A::Node>,
    ) -> Result<Matches<'a, 'b, A>, Error> {
        buffers.prepare(self, arena.signature());
        buffers.sites.clear();
        let nodes = nodes.into_iter();
        match self.view_for(arena.signature()) {
            View::Narrow(arrays) => self.sweep_by_arrays(arrays, arena, nodes, states, buffers),
            View::Wide(arrays) => self.sweep_by_arrays(arrays, arena, nodes, states, buffers),
            View::Live(arrays) => self.sweep_by_arrays(arrays, arena, nodes, states, buffers),
            View::Other => self.sweep_by_cache(arena, nodes, states, buffers),
        }?;
        Ok(Matches::at_sites(self, arena, buffers, |arena, node| Some(arena.index(node))))
    }

    /// Runs the fast loop, and gives it what it lacks whenever it stops.
    fn sweep_by_arrays<A: Arena>(
        &self,
        arrays: impl Arrays,
        arena: &A,
        mut nodes: impl Iterator<Item = A::Node>,
        states: &mut [State],
        buffers: &mut Buffers<A::Node>,
    ) -> Result<(), Error> {
        let Buffers { heads, plans, sites, .. } = buffers;
        let mut next = nodes.next();
        while let Some(node) = next {
            let start = heads.start(self, arena.signature(), arena.head(node));
            let stamp = Stamp::new(self.tables.version());
            let sweep = Sweep { arrays, stamp, heads: heads.known(), filter: plans.filter() };
            let stop;
            (stop, nodes) =
                sites.extend(1, node, |sieve| sweep.run(arena, node, start, nodes, states, sieve));
            next = match stop {
                Stop::End => None,
                Stop::Before(node) => Some(node),
                Stop::BadChild(index) => return Err(State::at(states, index).refusal()),
                Stop::NoRoom(index) => return Err(no_room(index, states.len())),
            };
        }
        Ok(())
    }

    #[inline(never)]
    fn sweep_by_cache<A: Arena>(
        &self,
        arena: &A,
        nodes: impl Iterator<Item = A::Node>,
        states: &mut [State],
        buffers: &mut Buffers<A::Node>,
    ) -> Result<(), Error> {
        for node in nodes {
            let table_symbol =
                buffers.heads.applied_symbol(self, arena.signature(), arena.head(node), || {
                    arena.children(node).count()
                });
            // As with arrays, nothing is asked of the children of an unknown symbol.
            let is_known = table_symbol != TableSymbol::Op(Op::UNKNOWN);
            let children = arena.children(node).take_while(|_| is_known);
            let children = children.map(|child| State::at(states, arena.index(child)));
            let (state, kept) = self.step_by_cache(table_symbol, children, buffers)?;
            kept.store(states, arena.index(node))?;
            buffers.sites.offer(node, state, buffers.plans.filter().may_match(state));
        }
        Ok(())
    }
}

/// All that the loop of a sweep reads. It calls nothing, so these can stay in registers.
struct Sweep<'s, R> {
    arrays: R,
    stamp: Stamp,
    heads: KnownHeads<'s>,
    filter: Filter<'s>,
}

/// Why that loop stopped.
enum Stop<N> {
    End,
    /// This node's head is new, or the sites need more room.
    Before(N),
    /// The child with this index has no good state.
    BadChild(usize),
    /// The states do not reach this index.
    NoRoom(usize),
}

impl<R: Arrays> Sweep<'_, R> {
    /// Labels `node`, whose step begins at `start`, and then `nodes`. Returns those that are left.
    #[inline(never)]
    fn run<A: Arena, I: Iterator<Item = A::Node>>(
        self,
        arena: &A,
        mut node: A::Node,
        mut start: Start,
        mut nodes: I,
        states: &mut [State],
        outer: &mut Sieve<'_, A::Node>,
    ) -> (Stop<A::Node>, I) {
        let Sweep { stamp, heads, filter, .. } = self;
        let mut sieve = outer.take();
        let stop = loop {
            if sieve.is_full() {
                break Stop::Before(node);
            }
            let state = match self.label(arena, node, start, states) {
                Ok(state) => state,
                Err(child) => break Stop::BadChild(child),
            };
            let Some(kept) = states.get_mut(arena.index(node)) else {
                break Stop::NoRoom(arena.index(node));
            };
            *kept = stamp.mark(state);
            sieve.offer(node, state, filter.may_match_in(self.arrays, state));

            let Some(next) = nodes.next() else { break Stop::End };
            node = next;
            let Some(known) = heads.start(arena.head(node)) else { break Stop::Before(node) };
            start = known;
        };
        *outer = sieve;
        (stop, nodes)
    }

    /// The state of `node`, or else the index of a child that has no good state.
    #[inline(always)]
    fn label<A: Arena>(
        &self,
        arena: &A,
        node: A::Node,
        start: Start,
        states: &[State],
    ) -> Result<tables::State, usize> {
        let Start { mut cell, slot, arity } = start;
        // With a constant index the user's `child` is a plain load, and each branch is predicted
        // by itself.
        if arity > 0 {
            cell += self.offset(arena.index(arena.child(node, 0)), slot, states)?;
            if arity > 1 {
                cell += self.offset(arena.index(arena.child(node, 1)), slot + 1, states)?;
                if arity > 2 {
                    cell += self.offset(arena.index(arena.child(node, 2)), slot + 2, states)?;
                    for index in 3..arity {
                        let child = arena.index(arena.child(node, index as usize));
                        cell += self.offset(child, slot + index, states)?;
                    }
                }
            }
        }
        Ok(self.arrays.state(cell))
    }

    #[inline(always)]
    fn offset(&self, child: usize, slot: u32, states: &[State]) -> Result<u32, usize> {
        let state = *states.get(child).ok_or(child)?;
        self.arrays.offset(self.stamp.index(state), slot).ok_or(child)
    }
}
