//! Prolog's standard order of terms, on rational trees.
//!
//! Invariant: the arguments of each pair of classes are compared once, so cycles end.

use std::cmp::Ordering;

use hashbrown::HashSet;

use super::graph::{Graph, Shape};
use super::number::compare_numbers;
use super::value::Value;

/// What orders two terms before their contents do.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Category {
    Variable,
    Number,
    String,
    /// An atom or a compound term.
    Functor {
        arity: usize,
    },
}

impl Category {
    fn of(shape: Shape<'_>) -> Self {
        match shape {
            Shape::Variable(_) => Category::Variable,
            Shape::Small(_) | Shape::Big(_) | Shape::Float(_) => Category::Number,
            Shape::Str(_) => Category::String,
            Shape::Apply(_, args) => Category::Functor { arity: args.len() },
        }
    }
}

impl Graph {
    /// Compares two trees in the standard order.
    pub fn compare(&self, a: Value, b: Value) -> Ordering {
        let mut pairs = vec![(a, b)];
        let mut compared = HashSet::new();
        while let Some((a, b)) = pairs.pop() {
            let left = self.shape(a);
            let right = self.shape(b);
            let order = self.compare_roots(left, right);
            if order.is_ne() {
                return order;
            }
            if let (Shape::Apply(_, left_args), Shape::Apply(_, right_args)) = (left, right)
                && !left_args.is_empty()
                && compared.insert((self.class(a), self.class(b)))
            {
                pairs.extend(left_args.iter().copied().zip(right_args.iter().copied()).rev());
            }
        }
        Ordering::Equal
    }

    /// The order of two terms if their arguments are ignored.
    fn compare_roots(&self, a: Shape<'_>, b: Shape<'_>) -> Ordering {
        Category::of(a).cmp(&Category::of(b)).then_with(|| match (a, b) {
            (Shape::Variable(a), Shape::Variable(b)) => a.cmp(&b),
            (Shape::Str(a), Shape::Str(b)) => a.cmp(b),
            (Shape::Apply(f, _), Shape::Apply(g, _)) => self.name(f).cmp(self.name(g)),
            (Shape::Float(a), Shape::Float(b)) => a.total_cmp(&b),
            _ => {
                // Of two equal numbers, the float comes before the integer.
                let is_integer = |shape| !matches!(shape, Shape::Float(_));
                let by_value = compare_numbers(a, b).unwrap_or(Ordering::Equal);
                by_value.then(is_integer(a).cmp(&is_integer(b)))
            }
        })
    }
}
