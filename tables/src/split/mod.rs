//! The split form (§7, second method): each symbol's patterns are cut into q parts, each with its
//! own small θ, and a match set is a tuple of small match sets that is never tabulated.
//!
//! A small set contributes a *piece* to each projection that it meets, and a union table joins
//! pieces into classes. Invariant: pieces are joined in the order of their parts.

mod classes;

use hashbrown::HashMap;
use sapwood_base::slab::entry;

use self::classes::classes;
use crate::grid::extend_product;
use crate::{Cache, Forest, Lists, Op, OverBudget, Pattern, Size, State};

/// With q left to the budget, a part is halved while it needs more cells than this per pattern.
const CELLS_PER_PATTERN: usize = 256;

/// Classes per argument beyond two for each member. Finding more takes longer than it is worth.
const SPARE_CLASSES: usize = 1 << 13;

/// A symbol's parts; argument `i` of part `j` has slot `first_slot + i * q + j`.
#[derive(Clone, Debug, Default)]
struct Parts {
    first_slot: u32,
    first_cells: Vec<u32>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Split {
    ops: Vec<Parts>,
    /// All the small θ, whose cells are small sets.
    cells: Vec<u32>,
    /// The small match sets; 0 is empty.
    sets: Lists,
    /// Each small set's pieces, by slot: `pieces[rows[set]..rows[set + 1]]`.
    rows: Vec<u32>,
    pieces: Vec<(u32, u32)>,
    unions: HashMap<(u32, u32), u32>,
    /// The offset in θ of each union that is a class.
    offsets: Vec<u32>,
    slots: u32,
}

/// One part while it is being built: the classes at each argument.
struct Part<'a> {
    patterns: &'a [Pattern],
    classes: Vec<Vec<Vec<Pattern>>>,
}

impl<'a> Part<'a> {
    fn new(
        forest: &Forest,
        patterns: &'a [Pattern],
        cells: usize,
        budget: usize,
    ) -> Result<Self, OverBudget> {
        let projection = |axis: usize| {
            let args = patterns.iter().map(|&pattern| forest.args(pattern)[axis]);
            let mut members: Vec<_> = args.filter(|&arg| arg != Pattern::ANY).collect();
            members.sort_unstable();
            members.dedup();
            members
        };
        let projections: Vec<_> = (0..forest.args(patterns[0]).len()).map(projection).collect();
        let least =
            projections.iter().try_fold(1usize, |n, members| n.checked_mul(members.len() + 1));
        let mut volume = least.filter(|&least| least <= cells).ok_or(OverBudget)?;
        let mut part = Part { patterns, classes: Vec::new() };
        for members in projections {
            volume /= members.len() + 1;
            let most = (cells / volume).min(2 * members.len() + SPARE_CLASSES);
            let classes = classes(forest, &members, most, budget)?;
            volume *= classes.len();
            part.classes.push(classes);
        }
        Ok(part)
    }

    fn volume(&self) -> usize {
        self.classes.iter().map(Vec::len).product()
    }
}

impl Split {
    pub fn build(forest: &Forest, q: Option<usize>, budget: usize) -> Result<Self, OverBudget> {
        let budget = budget.min(u32::MAX as usize);
        let mut patterns: Vec<_> = forest.iter().collect();
        // Patterns that share arguments go together, which keeps the projections small.
        patterns.sort_by_key(|&pattern| (forest.op(pattern), forest.args(pattern)));
        let allowance = (budget / 32 / forest.subpatterns()).clamp(1, CELLS_PER_PATTERN);
        let mut split = Split::default();
        split.sets.intern(&[]);
        let mut owners = vec![0; forest.bound()];
        let mut slots = Vec::new();
        for family in patterns.chunk_by(|&a, &b| forest.op(a) == forest.op(b)) {
            let mut pending: Vec<_> =
                family.chunks(family.len().div_ceil(q.unwrap_or(1).max(1))).rev().collect();
            let (mut parts, mut first_cells) = (Vec::new(), Vec::new());
            while let Some(patterns) = pending.pop() {
                let room = budget.saturating_sub(split.bytes()) / 4;
                let fixed = q.is_some() || patterns.len() == 1;
                let cells = if fixed { room } else { room.min(allowance * patterns.len()) };
                match Part::new(forest, patterns, cells, budget) {
                    Ok(part) => {
                        patterns
                            .iter()
                            .for_each(|pattern| owners[pattern.0 as usize] = parts.len());
                        first_cells.push(split.tabulate(forest, &part, budget)?);
                        parts.push(part);
                    }
                    Err(error) if fixed => return Err(error),
                    Err(_) => pending.extend(patterns.chunks(patterns.len().div_ceil(2)).rev()),
                }
            }
            *entry(&mut split.ops, forest.op(family[0]).0) =
                Parts { first_slot: slots.len() as u32, first_cells };
            let mut strides = vec![1; parts.len()];
            for axis in 0..forest.args(family[0]).len() {
                for (part, stride) in parts.iter_mut().zip(&mut strides) {
                    let classes = std::mem::take(&mut part.classes[axis]);
                    let next = *stride * classes.len() as u32;
                    slots.push((std::mem::replace(stride, next), classes));
                }
            }
        }
        split.convert(&slots, &owners, budget)?;
        Ok(split)
    }

    /// Appends the part's θ, and returns its first cell.
    fn tabulate(
        &mut self,
        forest: &Forest,
        part: &Part<'_>,
        budget: usize,
    ) -> Result<u32, OverBudget> {
        // Each cell's set is a chain of patterns, so that adding one takes constant time.
        let mut links = vec![(0, Pattern::ANY)];
        let mut cells = vec![0; part.volume()];
        let (mut delta, mut images) = (Vec::new(), HashMap::new());
        for &pattern in part.patterns {
            delta.clear();
            delta.push(0);
            let mut stride = 1;
            for (classes, arg) in part.classes.iter().zip(forest.args(pattern)) {
                let holds = |&at: &u32| {
                    *arg == Pattern::ANY || classes[at as usize].binary_search(arg).is_ok()
                };
                let coordinates: Vec<_> = (0..classes.len() as u32).filter(holds).collect();
                extend_product(&mut delta, &coordinates, stride);
                stride *= classes.len();
            }
            images.clear();
            for &at in &delta {
                let cell = &mut cells[at as usize];
                *cell = *images.entry(*cell).or_insert_with(|| {
                    links.push((*cell, pattern));
                    links.len() as u32 - 1
                });
            }
            if size_of_val(&links[..]) > budget {
                return Err(OverBudget);
            }
        }
        images.clear();
        let first = self.cells.len() as u32;
        for cell in cells {
            let set = *images.entry(cell).or_insert_with(|| {
                let chain = std::iter::successors(Some(links[cell as usize]), |link| {
                    Some(links[link.0 as usize])
                });
                let mut set: Vec<_> =
                    chain.map(|link| link.1.0).take_while(|&pattern| pattern != 0).collect();
                set.sort_unstable();
                self.sets.intern(&set)
            });
            self.cells.push(set);
            self.within(budget)?;
        }
        Ok(first)
    }

    /// Makes the small μ and the union table, from each slot's stride and classes.
    fn convert(
        &mut self,
        slots: &[(u32, Vec<Vec<Pattern>>)],
        owners: &[usize],
        budget: usize,
    ) -> Result<(), OverBudget> {
        // A union is named by its slot and its members. Union 0 is empty in every slot.
        let mut unions = Lists::default();
        unions.intern(&[]);
        let mut name = Vec::new();
        let mut intern = |slot: u32, members: &mut dyn Iterator<Item = u32>| {
            name.clear();
            name.push(slot);
            name.extend(members);
            unions.intern(&name)
        };
        let mut users = vec![Vec::new(); owners.len()];
        self.offsets.push(0);
        for (slot, (stride, classes)) in (0..).zip(slots) {
            for (coordinate, class) in (0..).zip(classes).skip(1) {
                let mut class: Vec<_> =
                    class.iter().map(|member| (owners[member.0 as usize], member.0)).collect();
                class.sort_unstable();
                let (mut union, mut joined) = (0, 0);
                for members in class.chunk_by(|a, b| a.0 == b.0) {
                    let piece = intern(slot, &mut members.iter().map(|member| member.1));
                    joined += members.len();
                    let next = intern(slot, &mut class[..joined].iter().map(|member| member.1));
                    if union != 0 {
                        self.unions.insert((union, piece), next);
                    }
                    union = next;
                }
                *entry(&mut self.offsets, union) = coordinate * stride;
                for (_, member) in class {
                    if users[member as usize].last() != Some(&slot) {
                        users[member as usize].push(slot);
                    }
                }
                self.within(budget)?;
            }
        }
        let mut met = Vec::new();
        for set in 0..self.sets.bound() as u32 {
            self.rows.push(self.pieces.len() as u32);
            met.clear();
            for &member in self.sets.get(set) {
                met.extend(users[member as usize].iter().map(|&slot| (slot, member)));
            }
            met.sort_unstable();
            for members in met.chunk_by(|a, b| a.0 == b.0) {
                let slot = members[0].0;
                self.pieces.push((slot, intern(slot, &mut members.iter().map(|member| member.1))));
            }
            self.within(budget)?;
        }
        self.rows.push(self.pieces.len() as u32);
        self.slots = slots.len() as u32;
        Ok(())
    }

    fn within(&self, budget: usize) -> Result<(), OverBudget> {
        if self.bytes() > budget { Err(OverBudget) } else { Ok(()) }
    }

    fn bytes(&self) -> usize {
        let words = self.cells.len() + self.rows.len() + self.offsets.len() + 2 * self.pieces.len();
        4 * words + 13 * self.unions.len() + self.sets.bytes() + size_of_val(&self.ops[..])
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

    pub fn step(&self, cache: &mut Cache, op: Op, children: &[State]) -> State {
        let Some(Parts { first_slot, first_cells }) = self.ops.get(op.0 as usize) else {
            return State::ANY;
        };
        let q = first_cells.len();
        let Cache { lists, scratch, .. } = cache;
        scratch.clear();
        scratch.extend(first_cells);
        scratch.resize(2 * q, 0);
        let (cells, unions) = scratch.split_at_mut(q);
        for (axis, child) in children.iter().enumerate().filter(|(_, child)| **child != State::ANY)
        {
            let first = first_slot + (axis * q) as u32;
            for &set in lists.get(child.0) {
                let row = &self.pieces
                    [self.rows[set as usize] as usize..self.rows[set as usize + 1] as usize];
                for &(slot, piece) in &row[row.partition_point(|piece| piece.0 < first)..] {
                    let Some(union) = unions.get_mut((slot - first) as usize) else { break };
                    *union = if *union == 0 { piece } else { self.unions[&(*union, piece)] };
                }
            }
            for (cell, union) in cells.iter_mut().zip(&mut *unions) {
                *cell += self.offsets[std::mem::take(union) as usize];
            }
        }
        scratch.truncate(q);
        scratch.retain_mut(|cell| {
            *cell = self.cells[*cell as usize];
            *cell != 0
        });
        State(if scratch.is_empty() { 0 } else { lists.intern(scratch) })
    }

    /// The match set of `state`, without the variable.
    pub fn members<'a>(&'a self, lists: &'a Lists, state: State) -> impl Iterator<Item = Pattern> {
        lists.get(state.0).iter().flat_map(|&set| self.sets.get(set)).map(|&member| Pattern(member))
    }
}
