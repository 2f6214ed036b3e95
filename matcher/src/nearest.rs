//! Finds the name that a misspelt one was most likely meant to be.

/// Of the `known` names and arities, the one with the fewest letters to change, and then with the
/// nearest arity. Case does not count.
pub fn nearest<'n>(
    name: &str,
    arity: u32,
    known: impl Iterator<Item = (&'n str, u32)>,
) -> Option<(&'n str, u32)> {
    let lower = name.to_lowercase();
    known.min_by_key(|&(other, other_arity)| {
        let distance = strsim::osa_distance(&lower, &other.to_lowercase());
        // The name breaks ties, so that the order of `known` does not.
        (distance, other != name, arity.abs_diff(other_arity), other, other_arity)
    })
}

/// Whether adding, dropping or changing one letter, or swapping two neighbours, turns one name into
/// the other.
pub fn is_one_slip_from(name: &str, other: &str) -> bool {
    strsim::osa_distance(name, other) == 1
}
