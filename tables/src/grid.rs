//! Multi-dimensional arrays that grow and shrink along any axis (§3.2, Lemma 3).
//!
//! All grids keep their cells in one array, which the labelling loops read as θ.
//!
//! Invariant: on each axis the coordinates in use are `0..len`, with no holes.

use smallvec::SmallVec;

/// The cells of all grids. The first belongs to none, and holds zero.
#[derive(Clone, Debug)]
pub(crate) struct Cells {
    pub values: Vec<u32>,
    /// The cells that grids have moved away from.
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

    pub fn release(&mut self, grid: &Grid) {
        self.vacant += grid.capacity;
    }

    /// Closes the gaps between `grids`, which are all there are, once that is worth the copying.
    pub fn compact<'g>(&mut self, grids: impl Iterator<Item = &'g mut Grid>) {
        if self.vacant <= self.held() / 2 + 1024 {
            return;
        }
        let mut grids: Vec<_> = grids.collect();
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

#[derive(Clone, Copy, Debug)]
struct Axis {
    len: u32,
    capacity: u32,
    stride: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Grid {
    axes: SmallVec<[Axis; 2]>,
    /// Where it lies in [`Cells`], spare room included.
    start: usize,
    capacity: usize,
}

/// The spare room multiplies over the axes, so it is a half for two axes and less for more.
fn capacity_for(len: u32, arity: usize) -> u32 {
    len + len / arity.max(2) as u32
}

impl Grid {
    /// One cell, holding zero.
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

    pub fn reserve(&mut self, cells: &mut Cells, axis: usize, more: u32) {
        let Axis { len, capacity, .. } = self.axes[axis];
        if len + more > capacity {
            self.resize(cells, axis, capacity_for(len + more, self.axes.len()));
        }
    }

    /// Appends a copy of the hyperplane at `from`, for which room is reserved.
    pub fn push_copy(
        &mut self,
        cells: &mut Cells,
        axis: usize,
        from: u32,
        mut copied: impl FnMut(u32),
    ) -> u32 {
        let Axis { len, stride, .. } = self.axes[axis];
        let (from, to) = (from as usize * stride, len as usize * stride);
        let own = &mut cells.values[self.start..];
        hyperplane(&self.axes, axis, |at| {
            own[to + at] = own[from + at];
            copied(own[to + at]);
        });
        self.axes[axis].len += 1;
        len
    }

    /// Drops the hyperplane at `hole` and moves the last one into its place.
    pub fn swap_remove(
        &mut self,
        cells: &mut Cells,
        axis: usize,
        hole: u32,
        mut dropped: impl FnMut(u32),
    ) {
        self.axes[axis].len -= 1;
        let Axis { len, capacity, stride } = self.axes[axis];
        let (hole, last) = (hole as usize * stride, len as usize * stride);
        let own = &mut cells.values[self.start..];
        hyperplane(&self.axes, axis, |at| {
            dropped(own[hole + at]);
            own[hole + at] = own[last + at];
        });
        let enough = capacity_for(len, self.axes.len());
        if capacity > capacity_for(enough, self.axes.len()) {
            self.resize(cells, axis, enough);
        }
    }

    /// Visits the cells in use, the first axis varying fastest.
    pub fn for_each(&self, cells: &Cells, mut visit: impl FnMut(u32)) {
        hyperplane(&self.axes, usize::MAX, |at| visit(cells.values[self.start + at]));
    }

    /// Moves the grid to the end of `cells`, with room for `capacity` coordinates on `axis`.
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
fn hyperplane(axes: &[Axis], fixed: usize, mut visit: impl FnMut(usize)) {
    let moves = |&(i, axis): &(usize, &Axis)| i != fixed && axis.len > 1;
    let mut free = axes.iter().enumerate().filter(moves).map(|(_, axis)| *axis);
    let Some(inner) = free.next() else { return visit(0) };
    let mut outer: SmallVec<[(Axis, u32); 4]> = free.map(|axis| (axis, 0)).collect();
    let mut base = 0;
    'rows: loop {
        (0..inner.len as usize).for_each(|i| visit(base + i * inner.stride));
        for (axis, at) in &mut outer {
            *at += 1;
            base += axis.stride;
            if *at < axis.len {
                continue 'rows;
            }
            base -= *at as usize * axis.stride;
            *at = 0;
        }
        return;
    }
}

/// Extends `offsets`, a product of coordinate sets, by one more axis.
pub(crate) fn multiply(offsets: &mut Vec<u32>, coordinates: &[u32], stride: usize) {
    let (len, stride) = (offsets.len(), stride as u32);
    let Some((first, rest)) = coordinates.split_first() else { return offsets.clear() };
    for coordinate in rest {
        offsets.extend_from_within(..len);
        let from = offsets.len() - len;
        offsets[from..].iter_mut().for_each(|offset| *offset += coordinate * stride);
    }
    offsets[..len].iter_mut().for_each(|offset| *offset += first * stride);
}
