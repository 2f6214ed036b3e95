//! The split form (§7, second method): each symbol's patterns are cut into q parts, each with its
//! own small θ, and a match set is a tuple of small match sets that is never tabulated.
//!
//! A *small match set* is the patterns of one part that match. Its intersection with a projection
//! is a *piece*. A child's class is the union of the pieces of its small sets, and a union table
//! joins them two at a time:
//!
//! ```text
//! the child's state          ({p, q}, {r, s})     a small set from each part of its symbol
//! a projection               {p, r, t}
//! the pieces                 {p} and {r}          by the small μ
//! the child's class          {p, r}               by the union table
//! ```
//!
//! Invariant: pieces are joined in the order of their parts.

mod build;
mod classes;
mod part;

use hashbrown::HashMap;

use crate::{Cache, Lists, Op, Pattern, Size, State};

/// The id of the empty set, both among small match sets and among unions.
const EMPTY: u32 = 0;

/// What an entry of the union table costs: three ids, and the hash table's control byte.
const UNION_BYTES: usize = 13;

/// The parts of one symbol. Argument `i` of part `j` has slot `first_slot + i * q + j`.
#[derive(Clone, Debug, Default)]
struct SymbolParts {
    first_slot: u32,
    /// The first cell of each part's θ.
    first_cells: Vec<u32>,
}

/// One entry of the small μ: what some small match set has of the projection at `slot`.
#[derive(Clone, Copy, Debug)]
struct Piece {
    slot: u32,
    /// Its id as a union.
    id: u32,
}

/// Tables in the split form. A state is a list of small match sets, numbered in a reader's
/// [`Cache`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Split {
    ops: Vec<SymbolParts>,
    /// All the small θ, whose cells are small match sets.
    cells: Vec<u32>,
    /// The small match sets.
    sets: Lists,
    /// The pieces of a small set, sorted by slot, are `pieces[rows[set]..rows[set + 1]]`.
    rows: Vec<u32>,
    pieces: Vec<Piece>,
    /// The union table, which takes a union and the next piece to their union.
    unions: HashMap<(u32, u32), u32>,
    /// The offset in θ of each union that is a class.
    offsets: Vec<u32>,
    /// The number of slots.
    slots: u32,
}

impl Split {
    fn bytes(&self) -> usize {
        let words = self.cells.len() + self.rows.len() + self.offsets.len();
        words * size_of::<u32>()
            + size_of_val(&self.pieces[..])
            + UNION_BYTES * self.unions.len()
            + self.sets.bytes()
            + size_of_val(&self.ops[..])
    }

    /// The greatest number of parts that a symbol has.
    pub fn max_parts(&self) -> usize {
        self.ops.iter().map(|parts| parts.first_cells.len()).max().unwrap_or(0).max(1)
    }

    pub fn size(&self) -> Size {
        Size {
            states: 0,
            arguments: self.slots as usize,
            conversions: self.pieces.len() + self.unions.len(),
            transitions: self.cells.len(),
            bytes: self.bytes(),
        }
    }

    /// The pieces of a small match set, sorted by slot.
    #[inline]
    fn pieces_of(&self, set: u32) -> &[Piece] {
        let start = self.rows[set as usize] as usize;
        let end = self.rows[set as usize + 1] as usize;
        &self.pieces[start..end]
    }

    /// The bottom-up step, which is taken in all the parts of `op` at once.
    pub fn step(&self, cache: &mut Cache, op: Op, children: &[State]) -> State {
        let Some(SymbolParts { first_slot, first_cells }) = self.ops.get(op.0 as usize) else {
            return State::ANY;
        };
        let q = first_cells.len();
        let Cache { lists, scratch, .. } = cache;
        // The buffer holds each part's cell so far, and then its union so far for the current
        // child.
        scratch.clear();
        scratch.extend(first_cells);
        scratch.resize(2 * q, EMPTY);
        let (cells, unions) = scratch.split_at_mut(q);
        for (axis, &child) in children.iter().enumerate() {
            if child == State::ANY {
                continue;
            }
            let axis_slot = first_slot + (axis * q) as u32;
            for &set in lists.get(child.0) {
                let pieces = self.pieces_of(set);
                let first = pieces.partition_point(|piece| piece.slot < axis_slot);
                for &Piece { slot, id } in &pieces[first..] {
                    // Only the next q slots belong to this argument.
                    let Some(union) = unions.get_mut((slot - axis_slot) as usize) else { break };
                    *union = if *union == EMPTY { id } else { self.unions[&(*union, id)] };
                }
            }
            for (cell, union) in cells.iter_mut().zip(&mut *unions) {
                let class = std::mem::replace(union, EMPTY);
                *cell += self.offsets[class as usize];
            }
        }
        // Each cell is replaced by its small match set, and those that are not empty are the state.
        scratch.truncate(q);
        scratch.retain_mut(|cell| {
            *cell = self.cells[*cell as usize];
            *cell != EMPTY
        });
        if scratch.is_empty() { State::ANY } else { State(lists.intern(scratch)) }
    }

    /// The match set of `state`, without the variable.
    pub fn members<'a>(&'a self, lists: &'a Lists, state: State) -> impl Iterator<Item = Pattern> {
        lists.get(state.0).iter().flat_map(|&set| self.sets.get(set)).map(|&member| Pattern(member))
    }
}
