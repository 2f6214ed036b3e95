//! Integers and floats among terms: their conversions and their order.
//!
//! Invariant: a big integer is further from zero than any small one, so its sign orders the two.

use std::borrow::Cow;
use std::cmp::Ordering;

use dashu_int::IBig;

use super::graph::Shape;

impl<'a> Shape<'a> {
    pub fn is_number(self) -> bool {
        matches!(self, Shape::Small(_) | Shape::Big(_) | Shape::Float(_))
    }

    pub fn to_integer(self) -> Option<Cow<'a, IBig>> {
        match self {
            Shape::Small(value) => Some(Cow::Owned(value.into())),
            Shape::Big(value) => Some(Cow::Borrowed(value)),
            _ => None,
        }
    }

    /// The nearest float to a number.
    pub fn to_float(self) -> Option<f64> {
        match self {
            Shape::Small(value) => Some(value as f64),
            Shape::Big(value) => Some(value.to_f64().value()),
            Shape::Float(value) => Some(value),
            _ => None,
        }
    }
}

/// The order of two numbers by value. An integer that is compared with a float is converted to one.
pub(crate) fn compare_numbers(a: Shape<'_>, b: Shape<'_>) -> Option<Ordering> {
    match (a, b) {
        (Shape::Small(a), Shape::Small(b)) => Some(a.cmp(&b)),
        (Shape::Big(a), Shape::Big(b)) => Some(a.cmp(b)),
        (Shape::Big(a), Shape::Small(_)) => Some(a.cmp(&IBig::ZERO)),
        (Shape::Small(_), Shape::Big(b)) => Some(IBig::ZERO.cmp(b)),
        _ => a.to_float()?.partial_cmp(&b.to_float()?),
    }
}
