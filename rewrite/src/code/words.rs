//! The meanings that a 32-bit word has in the code, on the stack and on the heap.
//!
//! Invariant: every place on the heap is below [`NUMBER`], so the collector can tell the two apart.

/// A register of one function.
pub(crate) type Reg = u32;
pub(crate) type Regs = Box<[Reg]>;
/// The index of an instruction in its function. While the code is being emitted, it is a label.
pub(crate) type Pc = u32;
pub(crate) type FunctionId = u32;
pub(crate) type SiteId = u32;
/// The first word of a term on the heap: an index into [`Shapes`](super::Shapes).
pub(crate) type Header = u32;
/// The index of a function that the caller has registered.
pub(crate) type HostId = u32;
/// A term: the index of its header on the heap, or a small integer.
pub(crate) type Ref = u32;

/// Stands for the lack of a term. No term lies at this place.
pub(crate) const NO_TERM: Ref = 0;

/// This bit is set in a register or a word of the stack that is a number and not a reference. So
/// the count `n` is the word `NUMBER + n`.
pub(crate) const NUMBER: u32 = 1 << 31;

pub(crate) const WORD_BYTES: usize = size_of::<u32>();

/// The words at the start of the heap that belong to native code.
pub(crate) const CONTEXT_WORDS: usize = 16;

/// The integers from -2³⁰ up to 2³⁰ are *small*. In a program that computes, such an integer is not
/// on the heap: its term is the number `SMALL_ZERO + n`, which keeps their order.
pub(crate) const SMALL_ZERO: u32 = NUMBER + (NUMBER >> 1);

/// The term for `value`, if that is small.
#[inline(always)]
pub(crate) fn small_term(value: i64) -> Option<Ref> {
    let word = value.wrapping_add(SMALL_ZERO.into());
    u32::try_from(word).ok().filter(|&word| word >= NUMBER)
}

/// The value of `term`, if it is a small integer.
#[inline(always)]
pub(crate) fn small_value(term: Ref) -> Option<i64> {
    if term >= NUMBER { Some(i64::from(term) - i64::from(SMALL_ZERO)) } else { None }
}
