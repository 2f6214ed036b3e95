//! The ways in which building or editing tables can fail.

use crate::Pattern;

/// The tables would outgrow their budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OverBudget;

/// Why tables could not be built or edited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuildError {
    /// They would outgrow the budget.
    OverBudget,
    /// These two subpatterns can match one term, yet neither generalises the other.
    NotSimple([Pattern; 2]),
    /// The same holds of some leading arguments of these two, so there is no Simple binary form.
    NotVerySimple([Pattern; 2]),
}

impl From<OverBudget> for BuildError {
    fn from(_: OverBudget) -> Self {
        BuildError::OverBudget
    }
}
