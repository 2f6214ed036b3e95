//! A labeller for a grammar in C, with the interface of burg, iburg or lburg.
//!
//! Invariant: nonterminals are numbered from 1 and rules by their own numbers, as that tool does.

use sapwood_syntax::grammar::Dialect;

use super::c_emitter::{CInterface, Emitter};
use super::text::Text;
use super::{Language, c_programming};
use crate::{Error, Grammar};

/// The interface's arrays are indexed by these numbers.
const GREATEST_NUMBER: u32 = 1 << 20;

/// A labeller for `grammar` in C, with this interface.
pub fn emit_c_labeller(grammar: &Grammar, interface: &CInterface) -> Result<String, Error> {
    let (syntax, dialect) = (&grammar.syntax, interface.dialect);
    let numbers = syntax
        .rules
        .iter()
        .map(|rule| rule.number)
        .chain(syntax.operators.iter().map(|operator| operator.number));
    if let Some(number) = numbers.max().filter(|&number| number > GREATEST_NUMBER) {
        return Err(Error::Unsupported(format!(
            "C's tables are indexed by number, and {number} is over {GREATEST_NUMBER}"
        )));
    }
    let mut order: Vec<u32> = (0..syntax.nonterminals.len() as u32).collect();
    if dialect == Dialect::Burg {
        order[1..].sort_by_cached_key(|&nonterminal| {
            syntax.rules.iter().position(|rule| rule.left == nonterminal)
        });
    }
    let mut numbers = vec![0; order.len()];
    order.iter().zip(1..).for_each(|(&nonterminal, number)| numbers[nonterminal as usize] = number);
    let prefix = match (&interface.prefix, dialect) {
        (prefix, Dialect::Lburg) => prefix.clone().unwrap_or_else(|| "_".into()),
        (prefix, _) => format!("{}_", prefix.as_deref().unwrap_or("burm")),
    };
    let mut emitter =
        Emitter { text: Text::new(Language::C, &prefix), grammar, interface, order, numbers };
    emitter.text.out += &syntax.prologue;
    emitter.definitions();
    if dialect == Dialect::Lburg || interface.trace || interface.max_cost.is_some() {
        c_programming::labeller(&mut emitter);
    } else {
        emitter.labeller();
    }
    emitter.kids();
    Ok(emitter.text.out + &syntax.epilogue)
}
