//! What the checker needs from this crate: unification that can be taken back, and the rules of a
//! CHR program. The `sapwood` crate does not export it.
//!
//! Invariant: a [`Unifier`] holds only variables and symbols, never a literal.

pub use crate::chr::inspect::{InspectedRule, Shadow, inspect};
use crate::unify::{self, Graph, Mode};

/// Terms over symbols that the caller numbers, which can be unified on trial.
#[derive(Clone, Debug, Default)]
pub struct Unifier(Graph);

/// A term of a [`Unifier`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Value(unify::Value);

/// The start of a trial, to which [`Unifier::undo`] goes back.
#[derive(Clone, Copy, Debug)]
pub struct Mark(unify::Mark);

/// What a term is, once its bindings are followed.
#[derive(Clone, Debug)]
pub enum Shape<Arguments> {
    /// A variable, with a number that it shares with those unified with it.
    Variable(u32),
    /// A symbol and its arguments.
    Apply(u32, Arguments),
}

impl Unifier {
    /// A new variable.
    #[inline]
    pub fn variable(&mut self) -> Value {
        Value(self.0.variable())
    }

    /// A symbol applied to as many arguments as it takes.
    #[inline]
    pub fn apply(&mut self, symbol: u32, arguments: impl IntoIterator<Item = Value>) -> Value {
        Value(self.0.apply(symbol, arguments.into_iter().map(|argument| argument.0)))
    }

    /// Starts a trial, which [`Unifier::undo`] ends.
    #[inline]
    pub fn mark(&mut self) -> Mark {
        Mark(self.0.mark())
    }

    /// Takes back all unifications since `mark`.
    #[inline]
    pub fn undo(&mut self, mark: Mark) {
        self.0.undo(mark.0);
    }

    /// Unifies two terms as rational trees, so without an occurs check.
    #[inline]
    pub fn unify(&mut self, a: Value, b: Value) -> bool {
        self.0.unify(a.0, b.0, Mode::Tell)
    }

    /// Whether `term` can be written out as a tree: it has no cycle, and sharing does not make
    /// that tree far larger than the graph.
    pub fn can_unfold(&self, term: Value) -> bool {
        self.0.can_unfold([term.0])
    }

    /// The variable that `term` is, or its symbol and arguments.
    pub fn shape(&self, term: Value) -> Shape<impl DoubleEndedIterator<Item = Value>> {
        match self.0.shape(term.0) {
            unify::Shape::Variable(class) => Shape::Variable(class),
            unify::Shape::Apply(symbol, arguments) => {
                Shape::Apply(symbol, arguments.iter().copied().map(Value))
            }
            _ => unreachable!("nothing here makes a literal"),
        }
    }
}
