//! Where results go, and how recursion under a symbol becomes a loop.
//!
//! The rule `add(s(?x), ?y) -> s(add(?x, ?y))` would need a frame for each `s`. Instead the loop
//! counts the pending `s`, and applies them all at its end. The rule
//! `app(cons(?h, ?t), ?l) -> cons(?h, app(?t, ?l))` builds its `cons` at once, with a hole for the
//! next turn to fill.
//!
//! Invariant: every way out of a function does the work that its [`Delivery`] has left pending, or
//! hands that work on to the next turn.

use sapwood_matcher::Symbol;

use super::buffer::Label;
use super::plan::DenseMaps;
use super::terms::TermEmitter;
use crate::code::{Delivery, Instr, NO_TERM, Reg, Task};

/// Where the result of the code being emitted goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    /// It is the function's result.
    Tail,
    /// It is the result of inlined code. It goes into `dst`, and control goes to `label`.
    Join { dst: Reg, label: Label },
}

/// A symbol over arguments that is to be rewritten, and where its result goes.
#[derive(Clone, Copy)]
pub(super) struct Application<'r> {
    pub symbol: Symbol,
    pub args: &'r [Reg],
    pub exit: Exit,
}

/// A function's [`Delivery`], with the registers of the parameters that it adds.
#[derive(Clone, Copy, Default)]
enum Pending {
    #[default]
    Nothing,
    Under {
        symbol: Symbol,
        count: Reg,
    },
    Hole {
        root: Reg,
        cell: Reg,
        field: Reg,
    },
}

/// What the function that is being compiled does with its result. By default it returns it.
#[derive(Clone, Copy, Default)]
pub(super) struct Continuation {
    /// The function's own symbol, if recursion on it can become a loop.
    pub own_symbol: Option<Symbol>,
    pending: Pending,
}

impl Continuation {
    /// That of a function for `symbol`, in which the parameters of `delivery` start at `first`.
    pub fn new(symbol: Symbol, delivery: Delivery, first: Reg) -> Self {
        let pending = match delivery {
            Delivery::Return => Pending::Nothing,
            Delivery::Under(symbol) => Pending::Under { symbol, count: first },
            Delivery::Hole => Pending::Hole { root: first, cell: first + 1, field: first + 2 },
        };
        Continuation { own_symbol: Some(symbol), pending }
    }

    /// Whether the function's result goes straight to its caller.
    pub fn only_returns(self) -> bool {
        matches!(self.pending, Pending::Nothing)
    }

    /// Sends the finished value in `src` on its way.
    pub fn deliver(self, terms: &mut TermEmitter<'_>, src: Reg, exit: Exit) {
        if let Exit::Join { dst, label } = exit {
            terms.code.push(Instr::Move { dst, src });
            terms.code.jump(label);
            return;
        }
        match self.pending {
            Pending::Nothing => terms.code.push(Instr::Return { src }),
            Pending::Under { symbol, count } => {
                terms.tail_call(Task::Repeat(symbol), [src, count].into());
            }
            Pending::Hole { root, cell, field } => {
                terms.code.push(Instr::Fill { cell, field, src });
                terms.code.push(Instr::Return { src: root });
            }
        }
    }

    /// Goes to the function that applies `symbol` to `args` and then does the pending work.
    pub fn tail_call(self, terms: &mut TermEmitter<'_>, symbol: Symbol, args: &[Reg]) {
        let mut args = args.to_vec();
        let delivery = match self.pending {
            Pending::Nothing => Delivery::Return,
            Pending::Under { symbol, count } => {
                args.push(count);
                Delivery::Under(symbol)
            }
            Pending::Hole { root, cell, field } => {
                args.extend([root, cell, field]);
                Delivery::Hole
            }
        };
        terms.tail_call(Task::Apply(symbol, delivery), args.into());
    }

    /// The continuation that first applies the unary `symbol`, and then does as this one. There is
    /// none if other work than that symbol is pending.
    pub fn under(self, terms: &mut TermEmitter<'_>, symbol: Symbol) -> Option<Self> {
        let count = match self.pending {
            Pending::Nothing => terms.code.constant_count(1),
            Pending::Under { symbol: counted, count } if counted == symbol => {
                let one_more = terms.code.new_reg();
                terms.code.count(one_more, count, 1);
                one_more
            }
            _ => return None,
        };
        Some(Continuation { pending: Pending::Under { symbol, count }, ..self })
    }

    /// Builds `constructor(before, hole, after)` at once, and returns the continuation that fills
    /// the hole. There is none if a count is pending, or if the header depends on the hole.
    pub fn with_hole(
        self,
        terms: &mut TermEmitter<'_>,
        constructor: Symbol,
        dense: &DenseMaps,
        before: &[Reg],
        after: &[Reg],
    ) -> Option<Self> {
        let hole = before.len();
        if matches!(self.pending, Pending::Under { .. })
            || dense.headers.axes.iter().any(|axis| axis.argument == hole)
        {
            return None;
        }
        let args = [before, &[terms.code.constant(NO_TERM)], after].concat();
        let dst = terms.code.new_reg();
        let hole_field = terms.code.constant_count(1 + hole as u32);
        // This term changes later, so it is neither made a constant nor entered as known.
        let build = match terms.header_over(constructor, &args) {
            Some(header) => Instr::Build { dst, header, args: args.into() },
            None => Instr::BuildByTable {
                dst,
                table: terms.transition(dense, &args),
                args: args.into(),
            },
        };
        terms.code.push(build);
        // The first turn makes the root of the result, and each later one fills the last hole.
        let root = match self.pending {
            Pending::Hole { root, cell, field } => {
                terms.code.push(Instr::Fill { cell, field, src: dst });
                root
            }
            _ => dst,
        };
        Some(Continuation { pending: Pending::Hole { root, cell: dst, field: hole_field }, ..self })
    }
}
