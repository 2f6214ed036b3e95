//! The checks against enumerating all small terms: nothing false, nothing missed, and each example
//! shows its finding.

mod critical_pairs;
mod grammars;
mod shadows;
mod terms;

use proptest::prelude::*;

use crate::support::seeded;

proptest! {
    #![proptest_config(seeded(50))]

    #[test]
    fn any_symbol_may_occur(seed: u64) {
        shadows::check_open_world(seed);
    }

    #[test]
    fn declared_sorts(seed: u64) {
        shadows::check_closed_world(seed);
    }

    #[test]
    fn guards(seed: u64) {
        shadows::check_guards(seed);
    }

    #[test]
    fn rules_that_meet_below_the_root(seed: u64) {
        critical_pairs::check(seed);
    }

    #[test]
    fn covers(seed: u64) {
        grammars::check(seed);
    }
}
