//! Multi-dimensional arrays that grow and shrink along any axis (§3.2, Lemma 3).
//!
//! All grids keep their cells in one array, which the labelling loops read as θ.
//!
//! The first axis varies fastest, and each axis has spare room. This grid has 2 × 2 cells in use,
//! and room for 3 on its first axis, so its strides are 1 and 3. A *hyperplane* is the cells with
//! one coordinate fixed, such as `b` and `d`.
//!
//! ```text
//! a b . c d .        before
//! a b b c d d        after `push_copy` from coordinate 1 of axis 0
//! ```
//!
//! Invariant: on each axis the coordinates in use are `0..len`, with no holes.

use smallvec::SmallVec;

/// This many cells may always be vacant, so that small tables are not compacted at every edit.
const TOLERATED_VACANT_CELLS: usize = 1024;

/// An index that no axis has. With it, [`visit_hyperplane`] visits the whole grid.
const NO_AXIS: usize = usize::MAX;

/// The cells of all grids. The first belongs to none, and holds zero.
#[derive(Clone, Debug)]
pub(crate) struct Cells {
    pub values: Vec<u32>,
    /// The number of cells that grids have moved away from.
    vacant: usize,
}

impl Default for Cells {
    fn default() -> Self {
        Cells { values: vec![0], vacant: 0 }
    }
}

impl Cells {
    /// The number of cells that grids hold.
    pub fn held(&self) -> usize {
        self.values.len() - self.vacant - 1
    }

    /// Notes that `grid` has left its cells.
    pub fn release(&mut self, grid: &Grid) {
        self.vacant += grid.capacity;
    }

    /// Closes the gaps between the grids, once that is worth the copying. `grids` must be all of
    /// them.
    pub fn compact<'g>(&mut self, grids: impl Iterator<Item = &'g mut Grid>) {
        if self.vacant <= self.held() / 2 + TOLERATED_VACANT_CELLS {
            return;
        }
        let mut grids: Vec<_> = grids.collect();
        // In this order, no grid is moved onto one that has yet to move.
        grids.sort_unstable_by_key(|grid| grid.start);
        let mut end = 1;
        for grid in grids {
            self.values.copy_within(grid.start..grid.start + grid.capacity, end);
            grid.start = end;
            end += grid.capacity;
        }
        self.values.truncate(end);
        self.values.shrink_to(2 * end);
        self.vacant = 0;
    }
}

/// One dimension of a [`Grid`].
#[derive(Clone, Copy, Debug)]
struct Axis {
    /// The number of coordinates in use.
    len: u32,
    /// The number of coordinates that there is room for.
    capacity: u32,
    /// The distance between two cells that are neighbours along this axis.
    stride: usize,
}

/// The shape of one array, whose contents are in [`Cells`].
#[derive(Clone, Debug)]
pub(crate) struct Grid {
    axes: SmallVec<[Axis; 2]>,
    /// The index of its first cell.
    start: usize,
    /// The number of its cells, spare room included.
    capacity: usize,
}

/// The capacity to give an axis of length `len`. Spare room multiplies over the axes, so it is a
/// half for up to two axes and less for more.
fn capacity_for(len: u32, arity: usize) -> u32 {
    len + len / arity.max(2) as u32
}

impl Grid {
    /// Makes a grid of one cell, which holds zero.
    pub fn new(arity: usize, cells: &mut Cells) -> Self {
        let axes = SmallVec::from_elem(Axis { len: 1, capacity: 1, stride: 1 }, arity);
        cells.values.push(0);
        Grid { axes, start: cells.values.len() - 1, capacity: 1 }
    }

    /// The cell at the origin.
    #[inline]
    pub fn start(&self) -> usize {
        self.start
    }

    pub fn len(&self, axis: usize) -> u32 {
        self.axes[axis].len
    }

    #[inline]
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[axis].stride
    }

    /// The number of cells in use.
    pub fn volume(&self) -> usize {
        self.axes.iter().map(|axis| axis.len as usize).product()
    }

    /// How many more cells would be allocated by `reserve(axis, more)`.
    pub fn growth(&self, axis: usize, more: u32) -> usize {
        let Axis { len, capacity, .. } = self.axes[axis];
        if len + more <= capacity {
            return 0;
        }
        let extra = capacity_for(len + more, self.axes.len()) - capacity;
        (self.capacity / capacity as usize).saturating_mul(extra as usize)
    }

    /// Makes room for `more` further coordinates on `axis`. The grid may move, and its strides
    /// change.
    pub fn reserve(&mut self, cells: &mut Cells, axis: usize, more: u32) {
        let Axis { len, capacity, .. } = self.axes[axis];
        if len + more > capacity {
            self.resize(cells, axis, capacity_for(len + more, self.axes.len()));
        }
    }

    /// Appends a copy of the hyperplane at `from`, and returns its coordinate. Room must have been
    /// reserved. `copied` is called with the value of each new cell.
    pub fn push_copy(
        &mut self,
        cells: &mut Cells,
        axis: usize,
        from: u32,
        mut copied: impl FnMut(u32),
    ) -> u32 {
        let Axis { len, stride, .. } = self.axes[axis];
        let from = from as usize * stride;
        let to = len as usize * stride;
        let own = &mut cells.values[self.start..];
        visit_hyperplane(&self.axes, axis, |at| {
            own[to + at] = own[from + at];
            copied(own[to + at]);
        });
        self.axes[axis].len += 1;
        len
    }

    /// Drops the hyperplane at `hole` and moves the last one into its place. `dropped` is called
    /// with the value of each cell that goes.
    pub fn swap_remove(
        &mut self,
        cells: &mut Cells,
        axis: usize,
        hole: u32,
        mut dropped: impl FnMut(u32),
    ) {
        self.axes[axis].len -= 1;
        let Axis { len, capacity, stride } = self.axes[axis];
        let hole = hole as usize * stride;
        let last = len as usize * stride;
        let own = &mut cells.values[self.start..];
        visit_hyperplane(&self.axes, axis, |at| {
            dropped(own[hole + at]);
            own[hole + at] = own[last + at];
        });
        // The axis shrinks only when it is more than one step of growth too large, so that
        // alternating edits do not move the grid each time.
        let enough = capacity_for(len, self.axes.len());
        if capacity > capacity_for(enough, self.axes.len()) {
            self.resize(cells, axis, enough);
        }
    }

    /// Visits the cells in use, the first axis varying fastest.
    pub fn for_each(&self, cells: &Cells, mut visit: impl FnMut(u32)) {
        visit_hyperplane(&self.axes, NO_AXIS, |at| visit(cells.values[self.start + at]));
    }

    /// Lays the grid out afresh at the end of `cells`, with room for `capacity` coordinates on
    /// `axis`.
    fn resize(&mut self, cells: &mut Cells, axis: usize, capacity: u32) {
        let Axis { len, capacity: old_capacity, stride } = self.axes[axis];
        // A block is one whole run of this axis, with all the axes that vary faster.
        let used = len as usize * stride;
        let old_block = old_capacity as usize * stride;
        let new_block = capacity as usize * stride;
        let blocks = self.capacity / old_block;
        let end = cells.values.len();
        if self.start + self.capacity == end && new_block > old_block {
            // The last grid grows where it is, which saves a second copy of a very large one.
            cells.values.resize(self.start + blocks * new_block, 0);
            // The blocks move up, so the last goes first.
            for block in (0..blocks).rev() {
                let from = self.start + block * old_block;
                cells.values.copy_within(from..from + used, self.start + block * new_block);
            }
        } else {
            cells.values.resize(end + blocks * new_block, 0);
            for block in 0..blocks {
                let from = self.start + block * old_block;
                cells.values.copy_within(from..from + used, end + block * new_block);
            }
            cells.release(self);
            self.start = end;
        }
        self.capacity = blocks * new_block;
        self.axes[axis].capacity = capacity;
        let mut stride = 1;
        for axis in &mut self.axes {
            axis.stride = stride;
            stride *= axis.capacity as usize;
        }
    }
}

/// Visits the offsets of the cells in use whose coordinate on `fixed` is zero.
#[inline]
fn visit_hyperplane(axes: &[Axis], fixed: usize, mut visit: impl FnMut(usize)) {
    let varies = |&(index, axis): &(usize, &Axis)| index != fixed && axis.len > 1;
    let mut free = axes.iter().enumerate().filter(varies).map(|(_, axis)| *axis);
    let Some(inner) = free.next() else {
        visit(0);
        return;
    };
    // The other free axes count like an odometer. Each is paired with its current coordinate.
    let mut outer: SmallVec<[(Axis, u32); 4]> = free.map(|axis| (axis, 0)).collect();
    let mut base = 0;
    'rows: loop {
        for coordinate in 0..inner.len as usize {
            visit(base + coordinate * inner.stride);
        }
        for (axis, coordinate) in &mut outer {
            *coordinate += 1;
            base += axis.stride;
            if *coordinate < axis.len {
                continue 'rows;
            }
            // This axis wraps round, and carries into the next.
            base -= *coordinate as usize * axis.stride;
            *coordinate = 0;
        }
        return;
    }
}

/// Extends `offsets`, the cells of a Cartesian product of coordinate sets, by one more axis.
///
/// The offsets `[0, 1]` with the coordinates `[0, 2]` at stride 10 become `[0, 1, 20, 21]`.
pub(crate) fn extend_product(offsets: &mut Vec<u32>, coordinates: &[u32], stride: usize) {
    let len = offsets.len();
    let stride = stride as u32;
    let Some((first, rest)) = coordinates.split_first() else {
        offsets.clear();
        return;
    };
    for coordinate in rest {
        offsets.extend_from_within(..len);
        let copy = offsets.len() - len;
        for offset in &mut offsets[copy..] {
            *offset += coordinate * stride;
        }
    }
    // The original offsets are shifted last, since the copies are made from them.
    for offset in &mut offsets[..len] {
        *offset += first * stride;
    }
}
