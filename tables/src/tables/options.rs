//! The forms of table, and the options that choose and bound them.
//!
//! Invariant: options change the time and the memory that matching takes, but never its results.

use crate::Forest;

/// A form of table. All give the same matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Form {
    /// Eager where that is cheap, else lazy.
    #[default]
    Auto,
    /// Every state and transition, made in advance: the fastest to match.
    Eager,
    /// Only what subjects reach, in a bounded cache: works for every set.
    Lazy,
    /// Each transition map cut into parts: less space for more time.
    Split,
    /// Linear space and a logarithmic step, for Very Simple sets only.
    Simple,
}

impl Form {
    /// Every form.
    pub const ALL: &[Form] = &[Form::Auto, Form::Eager, Form::Lazy, Form::Split, Form::Simple];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Form::Auto => "auto",
            Form::Eager => "eager",
            Form::Lazy => "lazy",
            Form::Split => "split",
            Form::Simple => "simple",
        }
    }
}

/// How to build tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    /// The form.
    pub form: Form,
    /// The most bytes that eager or split tables may take while they are built or edited.
    pub budget: usize,
    /// The bytes that each [`Cache`] may take.
    pub cache: usize,
    /// The parts per symbol of split tables; else they follow from the budget.
    pub parts: Option<usize>,
    /// Whether eager tables stay in the live form. Frozen ones are rebuilt at their first edit.
    pub editable: bool,
}

impl Default for Options {
    fn default() -> Self {
        Options {
            form: Form::Auto,
            budget: 256 << 20,
            cache: 32 << 20,
            parts: None,
            editable: false,
        }
    }
}

impl Options {
    /// `auto` lets eager tables take a fixed amount per subpattern, so that a failed attempt costs
    /// time in step with the rules. Compilers' rule sets need under half of it.
    ///
    /// Editable ones get more: a set that grows by edits passes through every small size.
    pub(super) fn eager_budget(&self, forest: &Forest) -> usize {
        let fresh = (128 << 10) + 3072 * forest.subpatterns();
        match self.form {
            Form::Auto if self.editable => self.budget.min((4 * fresh).max(8 << 20)),
            Form::Auto => self.budget.min(fresh),
            _ => self.budget,
        }
    }
}
