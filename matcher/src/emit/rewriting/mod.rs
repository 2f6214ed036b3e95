//! The part of emitted Rust that is for rewrite rules: the rules by name, the host's functions, the
//! code for right sides, and what `#[derive(Tree)]` needs.
//!
//! Invariant: an emitted `Pass` gives the results of the library's, as long as no integer in a brace
//! outgrows 128 bits and conditions do not nest very deeply.

mod expression;
mod host;
mod routines;
mod rule_names;
mod types;

use sapwood_tables::Frozen;

pub(super) use self::expression::needs_std;
use self::host::Host;
use self::routines::Routines;
use super::symbols::Symbols;
use super::text::Text;
use crate::checks::Guard;
use crate::derived::SHARED;
use crate::simplify::automaton::Automaton;
use crate::simplify::code;
use crate::{Error, Matcher};

/// Writes what any module with the newer interface has. If the tables for `right_sides` are given, it
/// adds `Build` and `Pass`.
pub(super) fn write(
    matcher: &Matcher,
    symbols: &Symbols<'_>,
    coded_guards: &[Guard],
    right_sides: Option<&Frozen>,
    text: &mut Text,
) -> Result<(), Error> {
    let rule_names = rule_names::write(matcher, text);
    let host = Host::new(matcher);
    host.write_trait(text);
    let routines = Routines { matcher, symbols, host: &host, rule_names: &rule_names };
    routines.write_coded_guards(coded_guards, text);
    routines.write_host_guards(text);
    write_first_uses(matcher, symbols, text);
    text.template(include_str!("../templates/names.rs.in"));
    text.template(include_str!("../templates/values.rs.in"));
    if text.features.has_math {
        text.line("extern crate std;");
    }
    if text.features.has_functions {
        text.template(include_str!("../templates/functions.rs.in"));
        text.line(format!(
            "\nmod primitive {{\n{}}}",
            include_str!("../../arithmetic/primitive.rs")
        ));
    }
    if let Some(frozen) = right_sides {
        code::check(matcher)?;
        write_automaton(matcher, frozen, symbols, text);
        text.constant("widest", symbols.widest());
        routines.write_rewrite_rules(text);
        text.template(include_str!("../templates/pass.rs.in"));
        text.template(include_str!("../templates/driver.rs.in"));
    }
    text.line("\n/// Trees whose nodes are the values of an enum with `#[derive(Tree)]`.\n#[allow(unused_imports)]\npub mod derived {");
    text.template(include_str!("../templates/derived.rs.in"));
    if right_sides.is_some() {
        text.template(include_str!("../templates/derived_pass.rs.in"));
    }
    for (name, source) in SHARED {
        let visibility = if name == "reflection" { "pub " } else { "" };
        text.line(format!("\n{visibility}mod {name} {{\n{source}}}"));
    }
    text.line("}");
    Ok(())
}

/// Where each symbol is first named, for the message about one that the user's type lacks.
fn write_first_uses(matcher: &Matcher, symbols: &Symbols<'_>, text: &mut Text) {
    let mut places = vec![String::new(); symbols.list.len()];
    for rule in matcher.rules().rev() {
        for position in rule.body.symbols.iter().filter_map(|&symbol| symbols.position(symbol)) {
            places[position] = rule_names::place(rule);
        }
    }
    text.comment("By symbol: the first rule that names it, if any does.");
    let places: Vec<_> = places.iter().map(|place| text.string(place)).collect();
    text.list(&format!("static FIRST_USES: [&str; {}]", places.len()), places);
}

fn write_automaton(matcher: &Matcher, frozen: &Frozen, symbols: &Symbols<'_>, text: &mut Text) {
    let Automaton { theta, attempts, twins, first_unconditional, mu, is_dense } =
        Automaton::new(matcher, frozen);
    let mut pairs = vec![[0, 0]; symbols.list.len()];
    for (&symbol, pair) in &twins {
        if let Some(position) = symbols.position(symbol) {
            pairs[position] = pair.map(u64::from);
        }
    }
    text.records(
        "twins",
        "By symbol: two arguments that some rules need to be equal, or the same one twice.",
        ["first", "second"],
        pairs,
    );
    text.comment("The lists of attempts before this one are worth trying only if their symbol's twins are equal.");
    text.constant("first_unconditional", first_unconditional as usize);
    text.line(format!("const IS_DENSE: bool = {is_dense};"));
    let offsets = mu.iter().filter(|_| is_dense).map(|entry| entry.offset);
    text.array(
        "dense_mu",
        "If it is small: mu with rows that do not overlap, so that it needs no slots.",
        offsets,
    );
    let row_bits = super::patterns::row_bits(frozen);
    text.integer_type("LabelWord", (attempts.len() as u64) << row_bits);
    let labels =
        theta.iter().map(|label| u64::from(label.attempts) << row_bits | u64::from(label.row));
    text.array("labels", "By cell: where its attempts start, and its row of mu.", labels);
    text.array(
        "attempts",
        "The variants of rewrite rules to try, each plus 1. 0 ends a list.",
        attempts,
    );
}
