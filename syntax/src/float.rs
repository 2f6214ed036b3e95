//! The floating-point numbers of rules and terms.
//!
//! Invariant: there is one NaN, so two floats have equal bits exactly if they are written alike.

use std::fmt;

/// What follows the digits of an infinity and of NaN, as in SWI-Prolog. Rust's `inf` and `NaN` would
/// be read as constants.
pub(crate) const INFINITY_SUFFIX: &str = "Inf";
pub(crate) const NAN_SUFFIX: &str = "NaN";

/// An IEEE double as a term.
///
/// Two are equal if they are written alike. So `0.0` and `-0.0` differ, and NaN equals itself.
///
/// ```
/// # use sapwood_syntax::Float;
/// assert_eq!(Float::new(f64::NAN), Float::new(-f64::NAN));
/// assert_eq!(Float::new(2e-3).to_string(), "0.002");
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Float(u64);

impl Float {
    /// The term for `value`.
    #[inline]
    pub const fn new(value: f64) -> Self {
        /// The quiet NaN with no sign and no payload.
        const NAN_BITS: u64 = 0x7ff8 << 48;
        Float(if value.is_nan() { NAN_BITS } else { value.to_bits() })
    }

    /// Its value.
    #[inline]
    pub const fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl From<f64> for Float {
    #[inline]
    fn from(value: f64) -> Self {
        Float::new(value)
    }
}

impl From<f32> for Float {
    #[inline]
    fn from(value: f32) -> Self {
        Float::new(value.into())
    }
}

impl From<Float> for f64 {
    #[inline]
    fn from(value: Float) -> Self {
        value.get()
    }
}

impl fmt::Display for Float {
    /// Writes the shortest text that reads back as the same float.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.get();
        if value.is_nan() {
            write!(f, "1.5{NAN_SUFFIX}")
        } else if value.is_infinite() {
            write!(f, "{:?}{INFINITY_SUFFIX}", value.signum())
        } else {
            write!(f, "{value:?}")
        }
    }
}

impl fmt::Debug for Float {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
