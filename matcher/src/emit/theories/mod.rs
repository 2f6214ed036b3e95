//! A matcher for patterns with sequences, defaults or laws: finite tables that find the candidates,
//! and each pattern as data for the search that binds its variables.
//!
//! Invariant: the emitted matcher finds the library's matches in the same order, each with one of the
//! library's substitutions. A rule for which it could not is refused.

mod programs;
mod refusals;

use sapwood_tables::theory::Automaton;
use sapwood_tables::{Cache, Op, Pattern, TableSymbol};

use self::programs::Programs;
pub(super) use self::refusals::check;
use super::Language;
use super::patterns::{self, Literals};
use super::symbols::Symbols;
use super::text::Text;
use crate::checks::Guard;
use crate::stats::bytes;
use crate::{Error, Limit, Matcher, Symbol, raise};

/// Writes the tables and the functions. Returns the guards that have to be written as Rust.
pub(super) fn write(
    matcher: &Matcher,
    symbols: &Symbols<'_>,
    text: &mut Text,
) -> Result<Vec<Guard>, Error> {
    let signature = &matcher.rules.signature;
    let ops: Vec<Op> =
        symbols.list.iter().map(|named| named.symbol.map_or(Op::UNKNOWN, Symbol::op)).collect();
    // Here a literal's state is its position among the leaves.
    let mut leaves = Vec::new();
    let literals = Literals::new(signature, |leaf| {
        leaves.push(leaf);
        leaves.len() as u32 - 1
    });
    let mut cache = Cache::default();
    let automaton = matcher.tables.automaton(&mut cache, &ops, &leaves).map_err(|_| {
        let budget = bytes(matcher.tables.options().budget);
        let message = format!("making all the tables for these rules takes more than {budget}");
        raise::limit(Limit::TableSize, message)
    })?;

    let mut guards = literals.begin_guards(text.language);
    let mut programs = Programs::new(matcher, symbols, &literals, &mut guards);
    let identities: Vec<_> = ops.iter().map(|&op| programs.identity(op)).collect();
    symbols.write(text);
    patterns::write_names(matcher, text);
    literals.write_numbering(symbols, text);
    let constants = automaton.readers.iter().map(|reader| reader.results[0]).chain([0]);
    let literal_states =
        literals.states().concat().into_iter().map(|leaf| automaton.leaves[leaf as usize]);
    text.array(
        "leaves",
        "By head: the state of a node without children.",
        constants.chain(literal_states),
    );
    write_readers(matcher, &automaton, &ops, &identities, text);
    write_states(matcher, &automaton, &programs, &mut cache, text);
    programs.write(text);
    guards.write(text);
    literals.write_literals(&guards, text);
    write_functions(text);
    Ok(guards.coded.list)
}

/// `identities` has the number of each symbol's identity among the constants.
fn write_readers(
    matcher: &Matcher,
    automaton: &Automaton,
    ops: &[Op],
    identities: &[Option<u32>],
    text: &mut Text,
) {
    let mut records = Vec::new();
    let mut cells = Vec::new();
    for ((reader, &op), identity) in automaton.readers.iter().zip(ops).zip(identities) {
        let first = cells.len() as u32;
        let width = 1 + reader.next[0].len() as u32;
        for (row, &result) in reader.next.iter().zip(&reader.results) {
            cells.push(result);
            cells.extend(row.iter().map(|prefix| first + prefix * width));
        }
        let identity = identity.map_or(0, |constant| constant + 1);
        records.push([first, identity, matcher.rules.law(op).associative.into()].map(u64::from));
    }
    text.records(
        "readers",
        "By symbol: its first prefix, its identity among the constants plus 1, and whether it is associative.",
        ["prefix", "identity", "is_associative"],
        records,
    );
    text.array(
        "prefixes",
        "For some first children: the state of a node that has no more, and then by class the next prefix.",
        cells,
    );
}

fn write_states(
    matcher: &Matcher,
    automaton: &Automaton,
    programs: &Programs<'_>,
    cache: &mut Cache,
    text: &mut Text,
) {
    let states = &automaton.states;
    text.constant("greatest_state", states.len());
    let column = |column: usize| {
        states.iter().map(move |state| state.classes.iter().map(|pair| pair[column]).collect())
    };
    text.lists("parents", "By state: the symbols below which its class is not 0.", column(0));
    text.array(
        "classes",
        "Its class below each of those.",
        column(1).flat_map(Vec::<u32>::into_iter),
    );
    let owners = states.iter().map(|state| state.nested.as_ref().map_or(0, |(at, _)| at + 1));
    text.array("owners", "By state: its symbol plus 1, if that is associative.", owners);
    let words = states.iter().map(|state| state.nested.clone().unwrap_or_default().1);
    text.lists(
        "words",
        "By state: the classes that stand for the arguments of that symbol.",
        words,
    );
    let members = states.iter().map(|state| {
        let members = cache.members(state.example).iter().map(|&member| Pattern(member));
        let mut numbers: Vec<_> = members.filter_map(|member| programs.number(member)).collect();
        numbers.sort_unstable();
        numbers
    });
    text.lists("members", "By state: the subpatterns that match, but for the variable.", members);
    let rules: Vec<_> = matcher.rules().map(|rule| rule.id).collect();
    let candidates = states.iter().map(|state| {
        let output = matcher.tables.output(cache, state.example).iter();
        output
            .map(|&id| rules.partition_point(|&rule| rule < matcher.candidates[id].id) as u32)
            .collect()
    });
    text.lists("candidates", "By state: the rules whose subpatterns match.", candidates);
}

fn write_functions(text: &mut Text) {
    match text.language {
        Language::Rust => {
            text.template(include_str!("../templates/tree.rs.in"));
            text.template(include_str!("../templates/theories.rs.in"));
            text.template(include_str!("../templates/search.rs.in"));
            text.template(include_str!("../templates/guards.rs.in"));
        }
        Language::C => {
            patterns::write_c_guards(include_str!("../templates/places.c.in"), text);
            text.fixed(include_str!("../templates/search.c.in"));
            text.fixed(include_str!("../templates/theories.c.in"));
        }
    }
}

/// The symbol of the rules for a leaf of the tables.
fn leaf_symbol(leaf: TableSymbol) -> Symbol {
    let (TableSymbol::Op(op) | TableSymbol::Literal { value: op, .. }) = leaf;
    Symbol::new(op.0)
}
