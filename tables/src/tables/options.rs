//! The forms of table, and the options that choose and bound them.
//!
//! Invariant: options change the time and the memory that matching takes, but never its results.

use crate::Forest;

/// Under [`Form::Auto`], eager tables may take this many bytes, plus a share for each subpattern.
const AUTO_BASE_BYTES: usize = 128 << 10;
const AUTO_BYTES_PER_SUBPATTERN: usize = 3072;

/// Editable tables may take this many times as much, and never less than the minimum.
const AUTO_EDITABLE_FACTOR: usize = 4;
const AUTO_EDITABLE_MIN_BYTES: usize = 8 << 20;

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
    /// The bytes that each [`Cache`](crate::Cache) may take.
    pub cache: usize,
    /// The number of parts per symbol in split tables. With `None`, it follows from the budget.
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
    /// The bytes that eager tables for `forest` may take.
    ///
    /// [`Form::Auto`] allows a fixed amount per subpattern, so that a failed attempt costs time in
    /// proportion to the rules. Compilers' rule sets need under half of it.
    pub(super) fn eager_budget(&self, forest: &Forest) -> usize {
        if self.form != Form::Auto {
            return self.budget;
        }
        let mut allowance = AUTO_BASE_BYTES + AUTO_BYTES_PER_SUBPATTERN * forest.subpatterns();
        if self.editable {
            // These get more, because a set that grows by edits passes through every small size.
            allowance = (AUTO_EDITABLE_FACTOR * allowance).max(AUTO_EDITABLE_MIN_BYTES);
        }
        self.budget.min(allowance)
    }
}
