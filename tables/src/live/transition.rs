//! The transition map θ of one symbol in live tables.
//!
//! Invariant: each axis of θ has one coordinate for each class of its argument, and the default
//! class has coordinate 0.

use smallvec::SmallVec;

use super::packed::{ClassPosition, Packed};
use super::row::Slot;
use super::se_tree::Set;
use crate::grid::Grid;

/// One argument of a symbol, and so one axis of its θ.
#[derive(Clone, Debug)]
pub(super) struct Argument {
    pub slot: Slot,
    /// The class at each coordinate of θ.
    pub classes: SmallVec<[Set; 4]>,
}

/// The transition map of a symbol, with the classes that index it.
#[derive(Clone, Debug)]
pub(super) struct Transition {
    pub arguments: Box<[Argument]>,
    pub theta: Grid,
    /// How many subpatterns have this symbol at their root.
    pub patterns: u32,
    /// The column of its first argument in [`Packed`].
    pub first_column: u32,
}

impl Transition {
    /// Tells `packed` where each class stands in θ. Call it whenever θ has changed its shape.
    pub fn store_positions(&self, packed: &mut Packed) {
        for (axis, argument) in self.arguments.iter().enumerate() {
            let column = self.first_column + axis as u32;
            let stride = self.theta.stride(axis) as u32;
            for (coordinate, &class) in (0..).zip(&argument.classes) {
                packed.set_position(class, ClassPosition { column, offset: coordinate * stride });
            }
        }
    }
}
