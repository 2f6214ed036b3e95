//! The heap and the registers as the interpreter reads and writes them, with no bounds checks.
//!
//! Invariant: callers pass only places and registers that the code names, or that terms refer to.

use smallvec::SmallVec;

use crate::code::{Header, Ref, Reg};
use crate::machine::Operands;

/// The words of the heap, which does not move while the interpreter runs.
#[derive(Clone, Copy)]
pub(super) struct Words(*mut u32);

impl Words {
    #[inline(always)]
    pub fn new(heap: &mut Vec<u32>) -> Self {
        Words(heap.as_mut_ptr())
    }

    #[inline(always)]
    pub unsafe fn header(self, term: Ref) -> Header {
        *self.0.add(term as usize)
    }

    /// A field of a term. The first argument is field 1.
    #[inline(always)]
    pub unsafe fn field(self, term: Ref, field: u32) -> Ref {
        *self.0.add((term + field) as usize)
    }

    #[inline(always)]
    pub unsafe fn set(self, place: usize, word: u32) {
        *self.0.add(place) = word;
    }

    /// Some words from `place` on, which nothing else may touch while they are borrowed.
    #[inline(always)]
    pub unsafe fn range(&mut self, place: usize, len: usize) -> &mut [u32] {
        std::slice::from_raw_parts_mut(self.0.add(place), len)
    }
}

/// The registers of one function.
#[derive(Clone, Copy)]
pub(super) struct Registers(*mut u32);

impl Registers {
    #[inline(always)]
    pub fn new(regs: &mut Vec<u32>) -> Self {
        // A slice would borrow the registers afresh, and so end the use of every earlier pointer to
        // them. A function that calls itself has two.
        Registers(regs.as_mut_ptr())
    }

    #[inline(always)]
    pub unsafe fn get(self, reg: Reg) -> u32 {
        *self.0.add(reg as usize)
    }

    #[inline(always)]
    pub unsafe fn set(self, reg: Reg, word: u32) {
        *self.0.add(reg as usize) = word;
    }

    /// The values of `args`, for a service or for the driver.
    #[inline(always)]
    pub unsafe fn operands(self, args: &[Reg]) -> Operands {
        let mut few = [0; 4];
        if args.len() > few.len() {
            return args.iter().map(|&arg| self.get(arg)).collect();
        }
        for (operand, &arg) in few.iter_mut().zip(args) {
            *operand = self.get(arg);
        }
        Operands::from_buf_and_len(few, args.len())
    }

    /// Sets the parameters of `callee` to the values of `args`. The callee may be this function
    /// itself, so all are read before any is written.
    #[inline(always)]
    pub unsafe fn pass(self, args: &[Reg], callee: Registers) {
        let Registers(to) = callee;
        let read = |arg: Reg| self.get(arg);
        // The usual numbers of arguments are copied with no loop and no buffer.
        match *args {
            [a] => *to = read(a),
            [a, b] => *to.cast() = [a, b].map(read),
            [a, b, c] => *to.cast() = [a, b, c].map(read),
            [a, b, c, d] => *to.cast() = [a, b, c, d].map(read),
            [a, b, c, d, e] => *to.cast() = [a, b, c, d, e].map(read),
            _ => {
                let values: SmallVec<[u32; 32]> = args.iter().copied().map(read).collect();
                to.copy_from_nonoverlapping(values.as_ptr(), values.len());
            }
        }
    }
}
