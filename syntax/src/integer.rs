//! The integers of rules and terms.
//!
//! Invariant: they have any size, except in `sapwood-build`. Emitted code holds none beyond 128 bits,
//! so that crate leaves out the feature `big-integers`, which takes long to compile.

use std::fmt;

#[cfg(feature = "big-integers")]
pub(crate) type Number = dashu_int::IBig;
#[cfg(not(feature = "big-integers"))]
pub(crate) type Number = i128;

/// An integer of any size.
#[derive(Clone, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Int(pub(crate) Number);

impl Int {
    /// The most bits that a literal or the result of an operation may have.
    pub const MAX_BITS: usize = 1 << 26;

    /// The value, if it fits.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        #[cfg(feature = "big-integers")]
        return i64::try_from(&self.0).ok();
        #[cfg(not(feature = "big-integers"))]
        return i64::try_from(self.0).ok();
    }

    /// The value, if it fits. Every `u64` does.
    pub fn to_i128(&self) -> Option<i128> {
        #[cfg(feature = "big-integers")]
        return i128::try_from(&self.0).ok();
        #[cfg(not(feature = "big-integers"))]
        return Some(self.0);
    }
}

/// The representation of an [`Int`], for the crates that compute with it. It stays out of the public
/// API, so that the library of big integers can change.
pub trait BigInteger {
    /// The integer with this value.
    fn from_big(value: Number) -> Self;

    /// The value.
    fn as_big(&self) -> &Number;

    /// The value, without a copy.
    fn into_big(self) -> Number;
}

impl BigInteger for Int {
    #[inline]
    fn from_big(value: Number) -> Self {
        Int(value)
    }

    #[inline]
    fn as_big(&self) -> &Number {
        &self.0
    }

    #[inline]
    fn into_big(self) -> Number {
        self.0
    }
}

macro_rules! conversions {
    ($($primitive:ty)*) => {$(
        impl From<$primitive> for Int {
            #[inline]
            fn from(value: $primitive) -> Self {
                Int(value.into())
            }
        }
    )*};
}

conversions!(i8 i16 i32 i64 i128 u8 u16 u32 u64);
#[cfg(feature = "big-integers")]
conversions!(isize u128 usize);

impl fmt::Display for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl fmt::Debug for Int {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
