//! The ways in which building or editing tables can fail.

use crate::Pattern;

/// The tables would outgrow their budget.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OverBudget;

/// Why tables could not be built or edited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BuildError {
    /// The tables would outgrow the budget.
    OverBudget,
    /// These two subpatterns can match one term, yet neither generalises the other.
    NotSimple([Pattern; 2]),
    /// The forest is Simple, but its binary form is not: some leading arguments of these two
    /// subpatterns can match the same terms, yet neither list generalises the other.
    NotVerySimple([Pattern; 2]),
}

impl From<OverBudget> for BuildError {
    fn from(_: OverBudget) -> Self {
        BuildError::OverBudget
    }
}
