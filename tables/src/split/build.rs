//! Builds split tables: first each part's small θ, then the union table, then the small μ.
//!
//! Invariant: the tables are checked against the budget as they grow, so a build that fails stops
//! soon after it has passed the budget.

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use super::classes::Class;
use super::part::Part;
use super::{EMPTY, Piece, Split, SymbolParts};
use crate::{Forest, Lists, OverBudget, Pattern};

/// With q left to the budget, a part is halved while it needs more cells than this per pattern.
const MAX_CELLS_PER_PATTERN: usize = 256;

/// A small budget lowers that limit, to one cell for each so many of its bytes.
const BUDGET_BYTES_PER_CELL: usize = 32;

/// One argument of one part.
struct SlotClasses {
    /// The distance between its classes in the part's θ.
    stride: u32,
    classes: Vec<Class>,
}

/// A member of a class. These sort in the order in which a step joins their pieces.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct ClassMember {
    /// The part of its own root symbol that it belongs to.
    part: usize,
    pattern: u32,
}

/// A pattern that is in the projection of a slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct SlotMember {
    slot: u32,
    pattern: u32,
}

/// Gives ids to unions, each of which is known by its slot and its members. A piece is a union too.
struct UnionIds {
    keys: Lists,
    key: Vec<u32>,
}

impl UnionIds {
    fn new() -> Self {
        // The first id is `EMPTY`, which all slots share.
        let mut keys = Lists::default();
        keys.intern(&[]);
        UnionIds { keys, key: Vec::new() }
    }

    fn intern(&mut self, slot: u32, members: impl Iterator<Item = u32>) -> u32 {
        self.key.clear();
        self.key.push(slot);
        self.key.extend(members);
        self.keys.intern(&self.key)
    }
}

/// Split tables under construction.
struct Builder<'f> {
    forest: &'f Forest,
    /// The number of parts per symbol, if the caller has chosen it.
    q: Option<usize>,
    budget: usize,
    split: Split,
    /// For each pattern, which of its symbol's parts it is in.
    part_of: Vec<usize>,
    slots: Vec<SlotClasses>,
}

impl Split {
    /// Builds tables with `q` parts per symbol, or else with as many as the budget calls for.
    pub fn build(forest: &Forest, q: Option<usize>, budget: usize) -> Result<Self, OverBudget> {
        // Cells and pieces are counted in 32 bits, whatever the budget.
        let budget = budget.min(u32::MAX as usize);
        let mut patterns: Vec<_> = forest.iter().collect();
        // Patterns that share arguments go together, which keeps the projections small.
        patterns.sort_by_key(|&pattern| (forest.op(pattern), forest.args(pattern)));
        let mut split = Split::default();
        split.sets.intern(&[]);
        let part_of = vec![0; forest.bound()];
        let mut builder = Builder { forest, q, budget, split, part_of, slots: Vec::new() };
        for same_symbol in patterns.chunk_by(|&a, &b| forest.op(a) == forest.op(b)) {
            builder.add_symbol(same_symbol)?;
        }
        let mut union_ids = UnionIds::new();
        let slots_of = builder.tabulate_unions(&mut union_ids)?;
        builder.tabulate_pieces(&mut union_ids, &slots_of)?;
        builder.split.slots = builder.slots.len() as u32;
        Ok(builder.split)
    }

    fn check_budget(&self, budget: usize) -> Result<(), OverBudget> {
        if self.bytes() > budget { Err(OverBudget) } else { Ok(()) }
    }
}

impl Builder<'_> {
    /// Cuts all the patterns of one symbol into parts, and tabulates the θ of each.
    fn add_symbol(&mut self, patterns: &[Pattern]) -> Result<(), OverBudget> {
        let Builder { forest, q, budget, .. } = *self;
        let cells_per_pattern =
            (budget / BUDGET_BYTES_PER_CELL / forest.subpatterns()).clamp(1, MAX_CELLS_PER_PATTERN);
        let part_len = patterns.len().div_ceil(q.unwrap_or(1).max(1));
        // This is a stack, so chunks are pushed in reverse to come off in order.
        let mut pending: Vec<_> = patterns.chunks(part_len).rev().collect();
        let mut parts = Vec::new();
        let mut first_cells = Vec::new();
        while let Some(chunk) = pending.pop() {
            let room = budget.saturating_sub(self.split.bytes()) / size_of::<u32>();
            let can_halve = q.is_none() && chunk.len() > 1;
            let max_cells =
                if can_halve { room.min(cells_per_pattern * chunk.len()) } else { room };
            match Part::new(forest, chunk, max_cells, budget) {
                Ok(part) => {
                    for pattern in chunk {
                        self.part_of[pattern.0 as usize] = parts.len();
                    }
                    first_cells.push(self.tabulate_transition(&part)?);
                    parts.push(part);
                }
                Err(_) if can_halve => pending.extend(chunk.chunks(chunk.len().div_ceil(2)).rev()),
                Err(error) => return Err(error),
            }
        }
        let first_slot = self.slots.len() as u32;
        *entry(&mut self.split.ops, forest.op(patterns[0]).0) =
            SymbolParts { first_slot, first_cells };

        // Slots go by argument and then by part, so that a step finds one argument's together.
        let mut strides = vec![1; parts.len()];
        for axis in 0..forest.args(patterns[0]).len() {
            for (part, next_stride) in parts.iter_mut().zip(&mut strides) {
                let classes = std::mem::take(&mut part.classes[axis]);
                let stride = *next_stride;
                *next_stride *= classes.len() as u32;
                self.slots.push(SlotClasses { stride, classes });
            }
        }
        Ok(())
    }

    /// Appends the part's θ to the tables, and returns its first cell.
    fn tabulate_transition(&mut self, part: &Part<'_>) -> Result<u32, OverBudget> {
        let theta = part.transition(self.forest, self.budget)?;
        let split = &mut self.split;
        let first_cell = split.cells.len() as u32;
        let mut set_of_chain = HashMap::new();
        for &chain in &theta.cells {
            let set = *set_of_chain
                .entry(chain)
                .or_insert_with(|| split.sets.intern(&theta.patterns(chain)));
            split.cells.push(set);
            split.check_budget(self.budget)?;
        }
        Ok(first_cell)
    }

    /// Makes the union table, and the offset of each class. Returns, for each pattern, the slots
    /// whose projections hold it.
    fn tabulate_unions(&mut self, ids: &mut UnionIds) -> Result<Vec<Vec<u32>>, OverBudget> {
        let Builder { split, part_of, slots, budget, .. } = self;
        let mut slots_of = vec![Vec::new(); part_of.len()];
        // The empty union is class 0 of every slot.
        split.offsets.push(0);
        for (slot, SlotClasses { stride, classes }) in (0..).zip(slots.iter()) {
            for (coordinate, class) in (0..).zip(classes).skip(1) {
                let with_part =
                    |&Pattern(pattern)| ClassMember { part: part_of[pattern as usize], pattern };
                let mut members: Vec<_> = class.iter().map(with_part).collect();
                members.sort_unstable();
                // The members from one part are a piece. Each piece, joined to those before it,
                // gives one entry of the table, and the last union is the class.
                let mut union = EMPTY;
                let mut joined = 0;
                for same_part in members.chunk_by(|a, b| a.part == b.part) {
                    let piece = ids.intern(slot, same_part.iter().map(|member| member.pattern));
                    joined += same_part.len();
                    let next =
                        ids.intern(slot, members[..joined].iter().map(|member| member.pattern));
                    if union != EMPTY {
                        split.unions.insert((union, piece), next);
                    }
                    union = next;
                }
                *entry(&mut split.offsets, union) = coordinate * stride;
                for member in members {
                    // Slots come in order, so a repeat can only be the last one.
                    let member_slots = &mut slots_of[member.pattern as usize];
                    if member_slots.last() != Some(&slot) {
                        member_slots.push(slot);
                    }
                }
                split.check_budget(*budget)?;
            }
        }
        Ok(slots_of)
    }

    /// Makes the small μ: for each small match set, its piece at each slot where that is not empty.
    fn tabulate_pieces(
        &mut self,
        ids: &mut UnionIds,
        slots_of: &[Vec<u32>],
    ) -> Result<(), OverBudget> {
        let split = &mut self.split;
        let mut members = Vec::new();
        for set in 0..split.sets.bound() as u32 {
            split.rows.push(split.pieces.len() as u32);
            members.clear();
            for &pattern in split.sets.get(set) {
                let slots = &slots_of[pattern as usize];
                members.extend(slots.iter().map(|&slot| SlotMember { slot, pattern }));
            }
            members.sort_unstable();
            for same_slot in members.chunk_by(|a, b| a.slot == b.slot) {
                let slot = same_slot[0].slot;
                let id = ids.intern(slot, same_slot.iter().map(|member| member.pattern));
                split.pieces.push(Piece { slot, id });
            }
            split.check_budget(self.budget)?;
        }
        split.rows.push(split.pieces.len() as u32);
        Ok(())
    }
}
