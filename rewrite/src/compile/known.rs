//! The computations whose results the code at this point already has, so that none is repeated.
//!
//! Code branches, so the history of what was learnt is a tree, and a [`Mark`] names one of its
//! nodes. Say that `a` is computed before a test, then `b` on one branch and `c` on the other:
//!
//! ```text
//! start ── a ─┬─ b      at the mark b, both a and b are known
//!             └─ c      where the branches join, only their common ancestor a is
//! ```
//!
//! Invariant: the table holds only what is computed on every path to the current instruction.

use hashbrown::HashMap;
use sapwood_matcher::Symbol;
use sapwood_matcher::arithmetic::Expression;
use sapwood_syntax::ast::Type;

use crate::code::{Reg, Regs};

/// A way to compute a value from registers.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Computation {
    /// An argument of a term, counted from 0.
    Load { term: Reg, argument: u32 },
    /// A symbol over arguments, not rewritten.
    Build(Symbol, Regs),
    /// The normal form of a symbol over arguments that are normal forms.
    Apply(Symbol, Regs),
    /// The normal form of any term.
    Evaluate(Reg),
    /// The same term, which is known to be a literal of this type.
    Typed(Reg, Type),
    /// The value of a brace over its operands.
    Compute(Expression, Regs),
    /// A collection, with the note that an attempt has got to a position.
    Marked { collection: Reg, position: Reg },
    /// The normal form of a term that stands in several places at one state, named by its slot.
    Shared(Reg),
}

/// All that was known at some point. It is the length that the history had when the last of that
/// was learnt, so a mark is greater than its ancestors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark(usize);

/// A node of the history.
struct Learnt {
    computation: Computation,
    reg: Reg,
    /// What was known before.
    parent: Mark,
}

#[derive(Default)]
pub(super) struct KnownValues {
    /// What is known at `current`.
    table: HashMap<Computation, Reg>,
    /// All that was ever learnt, on any path.
    history: Vec<Learnt>,
    current: Mark,
}

impl KnownValues {
    /// The register that holds the result of `computation`.
    pub fn get(&self, computation: &Computation) -> Option<Reg> {
        self.table.get(computation).copied()
    }

    /// Notes that `reg` holds the result of `computation`, unless another register does already.
    pub fn learn(&mut self, computation: Computation, reg: Reg) {
        if self.table.try_insert(computation.clone(), reg).is_ok() {
            self.history.push(Learnt { computation, reg, parent: self.current });
            self.current = Mark(self.history.len());
        }
    }

    /// What is known here.
    pub fn mark(&self) -> Mark {
        self.current
    }

    /// What is known at both marks: their nearest common ancestor.
    pub fn common(&self, mut a: Mark, mut b: Mark) -> Mark {
        while a != b {
            if a > b {
                a = last_learnt(&self.history, a).parent;
            } else {
                b = last_learnt(&self.history, b).parent;
            }
        }
        a
    }

    /// Makes the table hold just what was known at `mark`, which may be on another branch.
    pub fn restore(&mut self, mark: Mark) {
        let common = self.common(self.current, mark);
        let mut left = self.current;
        while left != common {
            let learnt = last_learnt(&self.history, left);
            self.table.remove(&learnt.computation);
            left = learnt.parent;
        }
        let mut entered = mark;
        while entered != common {
            let learnt = last_learnt(&self.history, entered);
            self.table.insert(learnt.computation.clone(), learnt.reg);
            entered = learnt.parent;
        }
        self.current = mark;
    }
}

/// The node of the history that a mark names. The mark of the start names none.
fn last_learnt(history: &[Learnt], Mark(len): Mark) -> &Learnt {
    &history[len - 1]
}
