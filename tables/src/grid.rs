//! Multi-dimensional arrays that grow and shrink along any axis (§3.2, Lemma 3).
//!
//! Invariant: on each axis the coordinates in use are `0..len`, with no holes.

use smallvec::SmallVec;

#[derive(Clone, Copy, Debug)]
struct Axis {
    len: u32,
    capacity: u32,
    stride: usize,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Grid {
    axes: SmallVec<[Axis; 2]>,
    pub cells: SmallVec<[u32; 4]>,
}

/// The spare room multiplies over the axes, so it is a half for two axes and less for more.
fn capacity_for(len: u32, arity: usize) -> u32 {
    len + len / arity.max(2) as u32
}

impl Grid {
    /// One cell, holding zero.
    pub fn new(arity: usize) -> Self {
        let axes = SmallVec::from_elem(Axis { len: 1, capacity: 1, stride: 1 }, arity);
        Grid { axes, cells: SmallVec::from_slice(&[0]) }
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
        (self.cells.len() / capacity as usize).saturating_mul(extra as usize)
    }

    pub fn reserve(&mut self, axis: usize, more: u32) {
        let Axis { len, capacity, .. } = self.axes[axis];
        if len + more > capacity {
            self.resize(axis, capacity_for(len + more, self.axes.len()));
        }
    }

    /// Appends a copy of the hyperplane at `from`, for which room is reserved.
    pub fn push_copy(&mut self, axis: usize, from: u32, mut copied: impl FnMut(u32)) -> u32 {
        let Axis { len, stride, .. } = self.axes[axis];
        let (from, to) = (from as usize * stride, len as usize * stride);
        let cells = &mut self.cells[..];
        hyperplane(&self.axes, axis, |at| {
            cells[to + at] = cells[from + at];
            copied(cells[to + at]);
        });
        self.axes[axis].len += 1;
        len
    }

    /// Drops the hyperplane at `hole` and moves the last one into its place.
    pub fn swap_remove(&mut self, axis: usize, hole: u32, mut dropped: impl FnMut(u32)) {
        self.axes[axis].len -= 1;
        let Axis { len, capacity, stride } = self.axes[axis];
        let (hole, last) = (hole as usize * stride, len as usize * stride);
        let cells = &mut self.cells[..];
        hyperplane(&self.axes, axis, |at| {
            dropped(cells[hole + at]);
            cells[hole + at] = cells[last + at];
        });
        let enough = capacity_for(len, self.axes.len());
        if capacity > capacity_for(enough, self.axes.len()) {
            self.resize(axis, enough);
        }
    }

    /// Visits the cells in use, the first axis varying fastest.
    pub fn for_each(&self, mut visit: impl FnMut(u32)) {
        hyperplane(&self.axes, usize::MAX, |at| visit(self.cells[at]));
    }

    fn resize(&mut self, axis: usize, capacity: u32) {
        let Axis { len, capacity: old, stride } = self.axes[axis];
        let (used, old, new) =
            (len as usize * stride, old as usize * stride, capacity as usize * stride);
        let mut cells = SmallVec::from_elem(0, self.cells.len() / old * new);
        for (from, to) in self.cells.chunks_exact(old).zip(cells.chunks_exact_mut(new)) {
            to[..used].copy_from_slice(&from[..used]);
        }
        self.cells = cells;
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
