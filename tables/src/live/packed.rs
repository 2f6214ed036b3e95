//! μ of editable tables in the displaced form that the labelling loops read, patched by each edit.
//!
//! Rows are indexed by *column*, a dense numbering of the argument places. (It is what
//! [`Arrays`](crate::Arrays) calls a slot; the ids of a live [`Slot`] are not dense.)
//!
//! An entry names a class, and the class knows its column and its offset in θ. So when θ is laid
//! out anew, only its classes change and no row does. A new state shares the row of the state that
//! it was split from, until an edit treats the two differently.
//!
//! Invariant, between edits: each state's displaced row has exactly the classes of its [`Row`].

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use super::row::{Conversion, Row, Slot, convert};
use super::se_tree::Set;
use crate::displacement::{Layout, row_entries};
use crate::lists::Lists;

/// An edit looks only this far back for a place for a row, so that it stays quick.
const LOOK_BACK: usize = 512;

/// The rows are packed afresh when edits have spread them over this many times their first extent.
const MAX_SPREAD: usize = 4;

/// They may spread by this many entries more, so that small tables are not packed again and again.
const SPREAD_SLACK: usize = 8 * LOOK_BACK;

/// The displacement that all empty rows share.
const EMPTY_ROW: u32 = 0;

/// An entry that no row uses.
const EMPTY_ENTRY: u32 = 0;

/// The entry that names `class`.
#[inline]
fn entry_for(class: Set) -> u32 {
    class + 1
}

/// Where a class stands in θ. The default is what an empty entry reads as.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ClassPosition {
    /// The number of its argument place. Those of one symbol are consecutive, and 0 is no symbol's.
    pub column: u32,
    /// What a child in this class adds to its parent's cell.
    pub offset: u32,
}

/// The rows of μ, laid over one another by row displacement.
#[derive(Clone, Debug)]
pub(super) struct Packed {
    /// The displacement of each state's row.
    pub displacements: Vec<u32>,
    /// The array of all rows. Each word is [`entry_for`] some class, or [`EMPTY_ENTRY`].
    pub entries: Vec<u32>,
    /// For each value that an entry can have, the position of the class that it names.
    pub positions: Vec<ClassPosition>,
    /// How many states use each displacement but the empty row's.
    users: HashMap<u32, usize>,
    layout: Layout,
    /// One more than the greatest column ever given out.
    columns: u32,
    /// For each arity, the first columns of the symbols of that arity that have been removed.
    vacant_columns: HashMap<u32, Vec<u32>>,
    /// The length of `entries` after the last packing.
    packed_extent: usize,
    /// One row as `[column, entry]` pairs; see [`Packed::encode_row`].
    encoded: Vec<[u32; 2]>,
}

impl Default for Packed {
    fn default() -> Self {
        Packed {
            displacements: vec![EMPTY_ROW],
            entries: vec![EMPTY_ENTRY],
            positions: vec![ClassPosition::default()],
            users: HashMap::new(),
            layout: Layout::default(),
            columns: 1,
            vacant_columns: HashMap::new(),
            packed_extent: 0,
            encoded: Vec::new(),
        }
    }
}

impl Packed {
    /// Gives consecutive columns to a new symbol, and returns the first.
    pub fn take_columns(&mut self, arity: u32) -> u32 {
        if let Some(first) = self.vacant_columns.get_mut(&arity).and_then(Vec::pop) {
            return first;
        }
        self.columns += arity;
        self.grow_entries();
        self.columns - arity
    }

    /// Takes back the columns of a symbol, which no row uses any more.
    pub fn release_columns(&mut self, first: u32, arity: u32) {
        self.vacant_columns.entry(arity).or_default().push(first);
    }

    pub fn set_position(&mut self, class: Set, position: ClassPosition) {
        *entry(&mut self.positions, entry_for(class)) = position;
    }

    /// The column of a slot, which is that of its default class.
    fn column(&self, slot: Slot) -> u32 {
        self.positions[entry_for(slot) as usize].column
    }

    /// Gives the state `new` the same displaced row as `old`, from which it was split.
    pub fn share_row(&mut self, old: Set, new: Set) {
        let displacement = self.displacements[old as usize];
        *entry(&mut self.displacements, new) = displacement;
        if let Some(users) = self.users.get_mut(&displacement) {
            *users += 1;
        }
    }

    /// Forgets a state that has been merged into another. `row` is the row that it had.
    pub fn remove_state(&mut self, state: Set, row: &Row) {
        let displacement = std::mem::replace(&mut self.displacements[state as usize], EMPTY_ROW);
        self.release_row(displacement, 1, row);
    }

    /// Brings the states `changed` up to date with `rows`, where they have changed at `slot` and
    /// nowhere else. It reorders `changed`.
    pub fn patch(&mut self, changed: &mut [Set], slot: Slot, rows: &[Row]) {
        let column = self.column(slot);
        changed.sort_unstable_by_key(|&state| self.displacements[state as usize]);
        let mut rest = &changed[..];
        while let Some(&first) = rest.first() {
            // States that shared a row were in one class, so they have all changed alike.
            let old = self.displacements[first as usize];
            let shares = |&state: &Set| self.displacements[state as usize] == old;
            let (sharers, others) = rest.split_at(rest.partition_point(shares));
            rest = others;

            let row = &rows[first as usize];
            let class = convert(row, slot);
            let wanted = if class == slot { EMPTY_ENTRY } else { entry_for(class) };
            let index = (old + column) as usize;
            let current = self.entries[index];
            // No two rows have one displacement, so an entry of this column belongs to this row.
            let is_own = self.positions[current as usize].column == column;
            if is_own && current == wanted {
                continue;
            }
            // If no other state reads this row, it can change where it is, provided there is room.
            let has_no_other_users = self.users.get(&old) == Some(&sharers.len());
            if has_no_other_users && (is_own || current == EMPTY_ENTRY) {
                self.entries[index] = wanted;
                self.layout.set_filled(index, wanted != EMPTY_ENTRY);
                continue;
            }
            self.release_row(old, sharers.len(), row);
            let new = self.place_row(row, sharers.len());
            for &state in sharers {
                self.displacements[state as usize] = new;
            }
        }
    }

    /// Takes `states` users off the row at `displacement`, and frees it if they were its last. That
    /// row may lack an entry that `row` has.
    fn release_row(&mut self, displacement: u32, states: usize, row: &Row) {
        let Some(users) = self.users.get_mut(&displacement) else { return };
        *users -= states;
        if *users > 0 {
            return;
        }
        self.users.remove(&displacement);
        self.layout.release(displacement);
        for conversion in row {
            let column = self.column(conversion.slot);
            let index = (displacement + column) as usize;
            if self.positions[self.entries[index] as usize].column == column {
                self.entries[index] = EMPTY_ENTRY;
                self.layout.set_filled(index, false);
            }
        }
    }

    /// Stores a copy of `row` for this many states to share, and returns its displacement.
    fn place_row(&mut self, row: &Row, states: usize) -> u32 {
        self.encode_row(row);
        let displacement = self.layout.place(&self.encoded, LOOK_BACK);
        self.grow_entries();
        write_row(&mut self.entries, displacement, &self.encoded);
        if displacement != EMPTY_ROW {
            self.users.insert(displacement, states);
        }
        displacement
    }

    /// Puts the columns and the entries of `row` in `encoded`.
    fn encode_row(&mut self, row: &Row) {
        self.encoded.clear();
        for &Conversion { slot, class } in row {
            self.encoded.push([self.column(slot), entry_for(class)]);
        }
    }

    /// Makes `entries` long enough for any column to be read from any row.
    fn grow_entries(&mut self) {
        self.entries.resize(self.layout.extent(self.columns as usize), EMPTY_ENTRY);
    }

    /// Whether edits have left so many gaps that [`Packed::pack`] is due.
    pub fn needs_packing(&self) -> bool {
        self.entries.len() > MAX_SPREAD * self.packed_extent + SPREAD_SLACK
    }

    /// Lays out all rows afresh, with equal ones shared. `rows` has the row of each state.
    pub fn pack(&mut self, rows: &[Row]) {
        let mut distinct = Lists::default();
        let mut ids = Vec::with_capacity(rows.len());
        for row in rows {
            self.encode_row(row);
            ids.push(distinct.intern(self.encoded.as_flattened()));
        }
        let (layout, displacements) = Layout::pack(&distinct, self.columns as usize);
        self.layout = layout;
        self.entries = Vec::new();
        self.grow_entries();
        self.packed_extent = self.entries.len();
        for (id, &displacement) in (0..).zip(&displacements) {
            write_row(&mut self.entries, displacement, row_entries(&distinct, id));
        }
        self.displacements = ids.iter().map(|&id| displacements[id as usize]).collect();
        self.users.clear();
        for &displacement in &self.displacements {
            if displacement != EMPTY_ROW {
                *self.users.entry(displacement).or_default() += 1;
            }
        }
    }

    /// The memory of the arrays that the loops read.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.displacements[..])
            + size_of_val(&self.entries[..])
            + size_of_val(&self.positions[..])
    }
}

/// Copies an encoded row into `entries` at this displacement.
fn write_row(entries: &mut [u32], displacement: u32, row: &[[u32; 2]]) {
    for &[column, entry] in row {
        entries[(displacement + column) as usize] = entry;
    }
}
