//! The simple form (§8): linear space and a logarithmic step, for Very Simple forests.
//!
//! A state is the preorder number of its least pattern in the subsumption tree, so "p generalises
//! the state" is an interval test, and `f(x, y)` is a rectangle. Invariant (Lemma 10): a symbol's
//! rectangles are nested or disjoint. A step finds the innermost one around a point, in a
//! persistent tree whose time is the first argument.

mod persistent;
mod subsumption;

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use self::persistent::{History, Writer};
use self::subsumption::subsumption_tree;
use crate::{BuildError, Forest, Op, Pattern, Size, State};

#[derive(Clone, Debug, Default)]
pub(crate) struct Simple {
    /// Per symbol, its first binary symbol. One of arity k has max(1, k - 1) of them in a row.
    first: Vec<Option<u32>>,
    searches: Vec<History>,
    /// Per state: its parent in the subsumption tree, and the pattern that it stands for.
    tree: Vec<(State, Pattern)>,
}

/// An interval of preorder numbers.
type Span = (u32, u32);

impl Simple {
    pub fn build(forest: &Forest) -> Result<Self, BuildError> {
        let mut simple = Simple::default();
        let (binary, origins) = simple.binary_form(forest);
        let edges = subsumption_tree(&binary).map_err(|pair| match subsumption_tree(forest) {
            Err(pair) => BuildError::NotSimple(pair),
            Ok(_) => BuildError::NotVerySimple(pair.map(|pattern| origins[pattern.0 as usize])),
        })?;
        let mut sizes = vec![1; binary.bound()];
        edges
            .iter()
            .rev()
            .for_each(|(child, parent)| sizes[parent.0 as usize] += sizes[child.0 as usize]);
        let (mut spans, mut next) = (vec![(0, sizes[0]); binary.bound()], vec![1; binary.bound()]);
        simple.tree = vec![(State::ANY, Pattern::ANY); sizes[0] as usize];
        for &(Pattern(child), Pattern(parent)) in &edges {
            let (child, parent) = (child as usize, parent as usize);
            let start = next[parent];
            (spans[child], next[child]) = ((start, start + sizes[child]), start + 1);
            next[parent] = spans[child].1;
            simple.tree[start as usize] = (State(spans[parent].0), origins[child]);
        }
        let mut rectangles = vec![Vec::new(); simple.searches.len()];
        for &(pattern, _) in &edges {
            let span =
                |axis: usize| spans[binary.args(pattern).get(axis).map_or(0, |arg| arg.0 as usize)];
            rectangles[binary.op(pattern).0 as usize].push((
                span(0),
                span(1),
                spans[pattern.0 as usize].0,
            ));
        }
        simple.searches = rectangles.into_iter().map(sweep).collect();
        Ok(simple)
    }

    /// Transformation T2, with a new symbol for each level so that levels cannot overlap. Also
    /// returns the pattern that each binary one came from.
    fn binary_form(&mut self, forest: &Forest) -> (Forest, Vec<Pattern>) {
        let (mut binary, mut origins) = (Forest::default(), vec![Pattern::ANY]);
        let mut images = HashMap::<_, _>::from([(Pattern::ANY, Pattern::ANY)]);
        for pattern in forest.by_size() {
            let args: Vec<Pattern> = forest.args(pattern).iter().map(|arg| images[arg]).collect();
            let first = *entry(&mut self.first, forest.op(pattern).0).get_or_insert_with(|| {
                let first = self.searches.len();
                self.searches.resize(first + args.len().max(2) - 1, History::default());
                first as u32
            });
            let mut intern = |op: u32, args: &[Pattern]| {
                let image = binary.intern(Op(op), args).0;
                origins.resize(binary.bound(), pattern);
                image
            };
            let (head, rest) = args.split_at(args.len().min(2));
            let start = intern(first, head);
            let image = (first + 1..)
                .zip(rest)
                .fold(start, |left, (op, &right)| intern(op, &[left, right]));
            binary.pin(image);
            images.insert(pattern, image);
        }
        (binary, origins)
    }

    #[inline]
    pub fn step(&self, op: Op, children: &[State]) -> State {
        let Some(&Some(first)) = self.first.get(op.0 as usize) else { return State::ANY };
        let child = |at: usize| children.get(at).map_or(0, |state| state.0);
        let searches = (1..children.len().max(2)).zip(&self.searches[first as usize..]);
        State(searches.fold(child(0), |left, (at, search)| {
            search.predecessor(left, child(at)).map_or(0, |(_, state)| state)
        }))
    }

    /// The match set of `state`, without the variable.
    pub fn members(&self, state: State) -> impl Iterator<Item = Pattern> {
        let path = std::iter::successors(Some(state), |state| Some(self.tree[state.0 as usize].0));
        path.take_while(|&state| state != State::ANY).map(|state| self.tree[state.0 as usize].1)
    }

    pub fn size(&self) -> Size {
        let searches: usize = self.searches.iter().map(History::bytes).sum();
        let bytes = searches + size_of_val(&self.first[..]) + size_of_val(&self.tree[..]);
        Size { states: self.tree.len(), bytes, ..Size::default() }
    }
}

/// Paints each rectangle's second side when the sweep enters its first, and undoes that on leaving.
fn sweep(mut rectangles: Vec<(Span, Span, u32)>) -> History {
    rectangles.sort_unstable();
    let mut writer = Writer::new();
    let mut undo: Vec<(u32, u32, Option<u32>)> = Vec::new();
    let last = ((u32::MAX, 0), (0, 0), 0);
    for rectangle @ ((enter, leave), (start, end), state) in rectangles.into_iter().chain([last]) {
        while let Some((time, key, old)) = undo.pop_if(|entry| entry.0 <= enter) {
            writer.set(time, key, old);
        }
        if rectangle == last {
            break;
        }
        let outside = writer.history.predecessor(enter, end).map_or(0, |(_, state)| state);
        for (key, value) in [(end, outside), (start, state)] {
            undo.push((leave, key, writer.set(enter, key, Some(value))));
        }
    }
    writer.history
}
