//! The meanings that a 32-bit word has in the code, on the stack and on the heap.
//!
//! Invariant: every reference is below [`NUMBER`], so the collector can tell the two apart.

/// A register of one function.
pub(crate) type Reg = u32;
pub(crate) type Regs = Box<[Reg]>;
/// The index of an instruction in its function. While the code is being emitted, it is a label.
pub(crate) type Pc = u32;
pub(crate) type FunctionId = u32;
pub(crate) type SiteId = u32;
/// The first word of a term on the heap: an index into [`Shapes`](super::Shapes).
pub(crate) type Header = u32;
/// The index of a term's header on the heap.
pub(crate) type Ref = u32;

/// Stands for the lack of a term. No term lies at this place.
pub(crate) const NO_TERM: Ref = 0;

/// This bit is set in a register or a word of the stack that is a number and not a reference. So
/// the count `n` is the word `NUMBER + n`.
pub(crate) const NUMBER: u32 = 1 << 31;

pub(crate) const WORD_BYTES: usize = size_of::<u32>();

/// The words at the start of the heap that belong to native code.
pub(crate) const CONTEXT_WORDS: usize = 16;
