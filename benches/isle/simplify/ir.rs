//! The IR that all the rivals build, and the functions that their rules call.

use sapwood::Tree;
use sapwood::simplify::Build;

/// The index of a node.
pub type Value = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Tree, Build)]
#[tree(index = Value, equal_by_index, rename_all = "lowercase", library, rules = crate::rules)]
pub enum Node {
    Const {
        a: i64,
    },
    /// An operation that no rule knows, by a number of its own.
    Other {
        #[tree(skip)]
        number: u64,
    },
    Neg {
        a: Value,
    },
    Not {
        a: Value,
    },
    Add {
        a: Value,
        b: Value,
    },
    Sub {
        a: Value,
        b: Value,
    },
    Mul {
        a: Value,
        b: Value,
    },
    Udiv {
        a: Value,
        b: Value,
    },
    Urem {
        a: Value,
        b: Value,
    },
    And {
        a: Value,
        b: Value,
    },
    Or {
        a: Value,
        b: Value,
    },
    Xor {
        a: Value,
        b: Value,
    },
    Shl {
        a: Value,
        b: Value,
    },
    Shr {
        a: Value,
        b: Value,
    },
    Eq {
        a: Value,
        b: Value,
    },
    Ne {
        a: Value,
        b: Value,
    },
    Lt {
        a: Value,
        b: Value,
    },
    Le {
        a: Value,
        b: Value,
    },
    Select {
        a: Value,
        b: Value,
        c: Value,
    },
}

impl Node {
    /// The same operation over other values.
    #[inline(always)]
    pub fn over(mut self, mut new: impl FnMut(Value) -> Value) -> Node {
        use Node::*;
        match &mut self {
            Const { .. } | Other { .. } => {}
            Neg { a } | Not { a } => *a = new(*a),
            Add { a, b }
            | Sub { a, b }
            | Mul { a, b }
            | Udiv { a, b }
            | Urem { a, b }
            | And { a, b }
            | Or { a, b }
            | Xor { a, b }
            | Shl { a, b }
            | Shr { a, b }
            | Eq { a, b }
            | Ne { a, b }
            | Lt { a, b }
            | Le { a, b } => {
                *a = new(*a);
                *b = new(*b);
            }
            Select { a, b, c } => {
                *a = new(*a);
                *b = new(*b);
                *c = new(*c);
            }
        }
        self
    }
}

#[inline]
pub fn wrap(value: i128) -> Option<i128> {
    Some(i128::from(value as i64))
}

#[inline]
pub fn exact_log2(value: i128) -> Option<i128> {
    (value > 0 && value.count_ones() == 1).then(|| value.trailing_zeros().into())
}
