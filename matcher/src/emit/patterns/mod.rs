//! A matcher for a set of patterns: the frozen arrays, the checks of each state, and the path to
//! each binding.
//!
//! Invariant: the emitted matcher finds the library's matches, in the same order.

mod buckets;
mod guards;
mod literals;
mod plans;
mod pool;
mod unrolled;

use sapwood_tables::{Arrays, Frozen, State};

pub(super) use self::guards::{Guards, operator_constant};
pub(super) use self::literals::Literals;
use self::plans::Plans;
pub(super) use self::pool::Pool;
use super::Language;
use super::symbols::Symbols;
use super::text::Text;
use crate::Matcher;
use crate::checks::Guard;
use crate::rule::{Place, Rule, Variant};

/// The indices of the children that lead from the matched node to `place`.
fn path(variant: &Variant, mut place: Place) -> Vec<u32> {
    let mut path = Vec::new();
    while let Some(step) = place.checked_sub(1) {
        let (parent, index) = variant.steps[step as usize];
        path.push(index);
        place = parent;
    }
    path.reverse();
    path
}

/// The names of the rules and of their variables.
pub(super) fn write_names(matcher: &Matcher, text: &mut Text) {
    text.strings("rule_names", "The name of each rule.", matcher.rules().map(Rule::name));
    let variables: Vec<_> =
        matcher.rules().map(|rule| rule.variables().collect::<Vec<_>>().join(" ")).collect();
    text.strings(
        "rule_variables",
        "The variables of each rule, in the order of its bindings.",
        variables.iter().map(String::as_str),
    );
}

fn write_rules(matcher: &Matcher, text: &mut Text) {
    write_names(matcher, text);
    let mut owners = Vec::new();
    let mut bindings = Vec::new();
    let mut paths = Pool::default();
    for (rule, index) in matcher.rules().zip(0u32..) {
        for variant in rule.body.variants() {
            owners.push(index);
            let bound = variant.bindings.iter().map(|&place| paths.intern(path(variant, place)));
            bindings.push(bound.collect());
        }
    }
    text.array("owners", "By variant: its rule.", owners);
    text.lists("bindings", "By variant: the path to each variable.", bindings);
    text.lists("paths", "The index of each child on the way down.", paths.list);
}

/// How many bits of a state in emitted Rust say where its row starts in μ.
pub(super) fn row_bits(frozen: &Frozen) -> usize {
    if frozen.mu().count() <= usize::from(u16::MAX) { 16 } else { 32 }
}

/// Writes θ and μ. A node's state is in θ, at its symbol's first cell plus its children's offsets in μ.
fn write_steps(frozen: &Frozen, plan_of_state: &[u32], text: &mut Text) {
    let entries = frozen.mu().map(|entry| [entry.slot.into(), entry.offset.into()]).collect();
    let theta = frozen.theta().map(|state| state.0);
    let row = |state: u32| u64::from(frozen.row(State(state)));
    let plan = |state: u32| u64::from(plan_of_state[state as usize]);
    if text.language == Language::Rust {
        // A cell holds all that is needed of its state, which saves a load.
        let row_bits = row_bits(frozen);
        let greatest_plan = plan_of_state.iter().copied().max().unwrap_or(0).max(1);
        text.constant("row_bits", row_bits);
        text.integer_type("Word", u64::from(greatest_plan) << row_bits);
        let cells = theta.map(|state| plan(state) << row_bits | row(state));
        text.array("theta", "The state of each cell.", cells);
    } else {
        text.constant("greatest_state", frozen.states());
        text.array("theta", "The state of each cell.", theta);
        text.records(
            "states",
            "By state: where its row starts in mu, and its plan, which is 0 if it has no candidates.",
            ["row", "plan"],
            (0..frozen.states() as u32).map(|state| [row(state), plan(state)]).collect(),
        );
    }
    text.records(
        "mu",
        "The offset that the row's state has at a slot. An entry for another slot means 0.",
        ["slot", "offset"],
        entries,
    );
}

/// Writes the tables and the functions. `matcher` must be freshly read: candidate `i` is then its variant number `i`.
///
/// Returns the guards that have to be written as Rust, by their numbers.
pub(super) fn write(
    matcher: &Matcher,
    frozen: &Frozen,
    symbols: &Symbols<'_>,
    text: &mut Text,
) -> Vec<Guard> {
    let state = |leaf| frozen.state(frozen.start(leaf).cell).0;
    let literals = Literals::new(&matcher.rules.signature, state);
    let mut guards = literals.begin_guards(text.language);
    symbols.write(text);
    literals.write_starts(symbols, frozen, text);
    write_rules(matcher, text);
    let plans = Plans::new(matcher, frozen, &mut guards);
    write_steps(frozen, &plans.of_state, text);
    plans.write(text);
    guards.write(text);
    literals.write_literals(&guards, text);
    match text.language {
        Language::Rust => {
            text.template(include_str!("../templates/tree.rs.in"));
            text.template(include_str!("../templates/patterns.rs.in"));
            text.template(include_str!("../templates/checks.rs.in"));
            text.template(include_str!("../templates/guards.rs.in"));
        }
        Language::C => {
            write_c_guards(include_str!("../templates/nodes.c.in"), text);
            text.fixed(include_str!("../templates/checks.c.in"));
            text.fixed(include_str!("../templates/patterns.c.in"));
        }
    }
    guards.coded.list
}

/// The C that reads values and runs guards. `accessors` define a node, and how it is read.
pub(super) fn write_c_guards(accessors: &str, text: &mut Text) {
    if text.features.has_math {
        text.fixed("#define @FLOATS\n");
    }
    text.fixed(include_str!("../templates/preamble.c.in"));
    text.fixed(accessors);
    text.fixed(include_str!("../templates/values.c.in"));
    if text.features.has_functions {
        text.fixed("#define @FUNCTIONS\n");
        text.fixed(include_str!("../templates/functions.c.in"));
    }
    text.fixed(include_str!("../templates/guards.c.in"));
}
