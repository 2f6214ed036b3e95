//! μ of editable tables in the displaced form that the labelling loops read, patched by each edit.
//!
//! An entry names a class, and the class knows its slot and its offset in θ. So when θ is laid out
//! anew, only its classes change and no row does. A new state shares the row of the state that it
//! was split from, until an edit treats the two differently.
//!
//! Invariant, between edits: each state's displaced row has exactly the classes of its [`Row`].

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use super::se_tree::Set;
use super::{Row, Slot};
use crate::displacement::Layout;
use crate::lists::Lists;

/// An edit looks only this far back for a place for a row, so that it stays quick.
const LOOK_BACK: usize = 512;

/// The rows are packed afresh when edits have spread them over this many times their first extent.
const MOST_SPREAD: usize = 4;

/// Where a class stands. The default is what an empty entry reads as.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Class {
    /// The number of its argument place. Those of one symbol are consecutive, and 0 is no symbol's.
    pub column: u32,
    pub offset: u32,
}

#[derive(Clone, Debug)]
pub(super) struct Packed {
    /// The displacement of each state's row.
    pub displacements: Vec<u32>,
    /// One more than a class, or 0 where the entry is empty.
    pub entries: Vec<u32>,
    /// By entry.
    pub classes: Vec<Class>,
    /// How many states use each displacement but the empty row's.
    users: HashMap<u32, usize>,
    layout: Layout,
    columns: u32,
    /// The first columns that departed symbols have left, by their arity.
    vacant_columns: HashMap<u32, Vec<u32>>,
    /// The extent after the last packing.
    packed_extent: usize,
    scratch: Vec<[u32; 2]>,
}

impl Default for Packed {
    fn default() -> Self {
        Packed {
            displacements: vec![0],
            entries: vec![0],
            classes: vec![Class::default()],
            users: HashMap::new(),
            layout: Layout::default(),
            columns: 1,
            vacant_columns: HashMap::new(),
            packed_extent: 0,
            scratch: Vec::new(),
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
        self.extend();
        self.columns - arity
    }

    /// Takes back the columns of a symbol, which no row uses any more.
    pub fn release_columns(&mut self, first: u32, arity: u32) {
        self.vacant_columns.entry(arity).or_default().push(first);
    }

    pub fn set_class(&mut self, set: Set, class: Class) {
        *entry(&mut self.classes, set + 1) = class;
    }

    /// The column of a slot, which is that of its default class.
    pub fn column(&self, slot: Slot) -> u32 {
        self.classes[slot as usize + 1].column
    }

    /// A new state has the row of the state `old`.
    pub fn share(&mut self, old: Set, new: Set) {
        let displacement = self.displacements[old as usize];
        *entry(&mut self.displacements, new) = displacement;
        if let Some(users) = self.users.get_mut(&displacement) {
            *users += 1;
        }
    }

    /// A state with this row has gone.
    pub fn forget(&mut self, state: Set, row: &Row) {
        let displacement = std::mem::take(&mut self.displacements[state as usize]);
        self.leave(displacement, 1, row);
    }

    /// The rows of the states `changed` have changed at `slot`, and nowhere else.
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
            let class = super::convert(row, slot);
            let wanted = if class == slot { 0 } else { class + 1 };
            let position = (old + column) as usize;
            let present = self.entries[position];
            let is_own = self.classes[present as usize].column == column;
            if is_own && present == wanted {
                continue;
            }
            if self.users.get(&old) == Some(&sharers.len()) {
                // No other state reads this row, so it can change where it is if there is room.
                if is_own || present == 0 {
                    self.entries[position] = wanted;
                    self.layout.set_filled(position, wanted != 0);
                    continue;
                }
            }
            self.leave(old, sharers.len(), row);
            let new = self.place(row, sharers.len());
            sharers.iter().for_each(|&state| self.displacements[state as usize] = new);
        }
    }

    /// Takes `states` users off a row, and frees it if they were its last. It may lack an entry
    /// that `row` has.
    fn leave(&mut self, displacement: u32, states: usize, row: &Row) {
        let Some(users) = self.users.get_mut(&displacement) else { return };
        *users -= states;
        if *users > 0 {
            return;
        }
        self.users.remove(&displacement);
        self.layout.release(displacement);
        for &(slot, _) in row {
            let column = self.column(slot);
            let position = (displacement + column) as usize;
            if self.classes[self.entries[position] as usize].column == column {
                self.entries[position] = 0;
                self.layout.set_filled(position, false);
            }
        }
    }

    fn place(&mut self, row: &Row, states: usize) -> u32 {
        self.spell(row);
        let displacement = self.layout.place(&self.scratch, LOOK_BACK);
        self.extend();
        for &[column, class] in &self.scratch {
            self.entries[(displacement + column) as usize] = class;
        }
        if displacement != 0 {
            self.users.insert(displacement, states);
        }
        displacement
    }

    /// Puts the columns and the entries of `row` in `scratch`.
    fn spell(&mut self, row: &Row) {
        self.scratch.clear();
        for &(slot, class) in row {
            self.scratch.push([self.column(slot), class + 1]);
        }
    }

    fn extend(&mut self) {
        self.entries.resize(self.layout.extent(self.columns as usize), 0);
    }

    /// Whether edits have left so many gaps that [`Packed::pack`] is due.
    pub fn is_spread(&self) -> bool {
        self.entries.len() > MOST_SPREAD * self.packed_extent + 8 * LOOK_BACK
    }

    /// Lays out all rows afresh, with equal ones shared. `rows` is by state.
    pub fn pack(&mut self, rows: &[Row]) {
        let mut distinct = Lists::default();
        let mut ids = Vec::with_capacity(rows.len());
        for row in rows {
            self.spell(row);
            ids.push(distinct.intern(self.scratch.as_flattened()));
        }
        let (layout, displacements) = Layout::pack(&distinct, self.columns as usize);
        self.layout = layout;
        self.entries = Vec::new();
        self.extend();
        self.packed_extent = self.entries.len();
        for (id, &displacement) in (0..).zip(&displacements) {
            for &[column, class] in distinct.get(id).as_chunks::<2>().0 {
                self.entries[(displacement + column) as usize] = class;
            }
        }
        self.displacements = ids.iter().map(|&id| displacements[id as usize]).collect();
        self.users.clear();
        for &displacement in self.displacements.iter().filter(|&&displacement| displacement != 0) {
            *self.users.entry(displacement).or_default() += 1;
        }
    }

    /// The memory of the arrays that the loops read.
    pub fn bytes(&self) -> usize {
        4 * (self.displacements.len() + self.entries.len()) + size_of_val(&self.classes[..])
    }
}
