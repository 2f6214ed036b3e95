//! A matcher for a set of patterns: the frozen arrays, the checks of each state, and the path to
//! each binding.
//!
//! Invariant: the emitted matcher finds the library's matches, in the same order.

mod buckets;
mod guards;
mod plans;
mod pool;
mod unrolled;

use hashbrown::HashSet;
use sapwood_syntax::ast::Type;
use sapwood_tables::{Arrays, Frozen, Op, Start, TableSymbol};

use self::guards::{Guards, small};
use self::plans::Plans;
use self::pool::Pool;
use super::Language;
use super::text::{Text, identifiers};
use crate::rule::{Place, Rule, Variant};
use crate::{Error, Key, Matcher, Signature, Symbol, SymbolTable};

/// A symbol that the rules mention.
struct Named<'m> {
    name: &'m str,
    arity: u32,
    start: Start,
}

/// The heads that the rules mention, sorted. Each literal comes with its state.
struct Heads<'m> {
    symbols: Vec<Named<'m>>,
    ints: Vec<(i64, u32)>,
    strings: Vec<(&'m str, u32)>,
    /// The states of all other literals.
    other_int: u32,
    other_string: u32,
}

impl<'m> Heads<'m> {
    fn new(signature: &'m Signature, frozen: &Frozen) -> Result<Self, Error> {
        let literal = |ty, value: Op| {
            let class = signature.find(Key::Type(ty)).map_or(Op::UNKNOWN, Symbol::op);
            frozen.state(frozen.start(TableSymbol::Literal { class, value }).cell).0
        };
        let mut heads = Heads {
            symbols: Vec::new(),
            ints: Vec::new(),
            strings: Vec::new(),
            other_int: literal(Type::Int, Op::UNKNOWN),
            other_string: literal(Type::Str, Op::UNKNOWN),
        };
        for symbol in (0..signature.bound()).map(Symbol::new) {
            let op = symbol.op();
            match signature.key(symbol) {
                Some(Key::Name(name, arity)) => {
                    // A symbol of right sides alone is unknown to the tables.
                    let start = Some(frozen.symbol(op)).filter(|start| start.arity == arity);
                    heads.symbols.push(Named {
                        name,
                        arity,
                        start: start.unwrap_or(Start::UNKNOWN),
                    });
                }
                Some(Key::Int(value)) => heads.ints.push((small(value)?, literal(Type::Int, op))),
                Some(Key::Str(text)) => heads.strings.push((text, literal(Type::Str, op))),
                _ => {}
            }
        }
        // A truth value compares equal to the constant of that name.
        for name in ["false", "true"].into_iter().filter(|name| signature.get(name, 0).is_none()) {
            heads.symbols.push(Named { name, arity: 0, start: Start::UNKNOWN });
        }
        heads.symbols.sort_unstable_by_key(|symbol| (symbol.name, symbol.arity));
        heads.ints.sort_unstable();
        heads.strings.sort_unstable();
        Ok(heads)
    }

    /// The enumeration of the symbols, and their names.
    fn write_symbols(&self, text: &mut Text) {
        let spell = |(position, symbol): (usize, &Named<'_>)| {
            // Those with one name are next to one another.
            let near = &self.symbols[position.saturating_sub(1)..];
            match near.iter().take(3).filter(|other| other.name == symbol.name).count() {
                1 => symbol.name.to_owned(),
                _ => format!("{}_{}", symbol.name, symbol.arity),
            }
        };
        let names = identifiers(text.language, self.symbols.iter().enumerate().map(spell));
        if text.language == Language::Rust {
            text.enumeration(
                "Symbol",
                "The symbols that the rules mention; with its arity, where a name has several.",
                &names,
            );
            text.line("/// Every symbol, in order.");
            let variants = names.iter().map(|name| format!("Symbol::{name}"));
            text.list(&format!("pub static SYMBOLS: [Symbol; {}]", names.len()), variants);
        } else {
            text.comment("What OP_LABEL gives for the symbols that the rules mention. Any other symbol has a greater number.");
            text.line("enum {\n    SAPWOOD_INT = -2,\n    SAPWOOD_STR,");
            for name in &names {
                text.line(format!("    SAPWOOD_SYMBOL_{name},"));
            }
            text.line("    SAPWOOD_SYMBOLS\n};");
        }
        let names = self.symbols.iter().map(|symbol| symbol.name);
        text.strings("symbol_names", "The name of each symbol.", names);
        for name in ["false", "true"] {
            let is_constant = |symbol: &Named<'_>| symbol.name == name && symbol.arity == 0;
            text.constant(name, self.symbols.iter().position(is_constant).unwrap_or(0));
        }
    }

    /// Where the step for each head begins.
    fn write_starts(&self, frozen: &Frozen, text: &mut Text) {
        let ints = self.ints.iter().map(|&(_, state)| state).chain([self.other_int]);
        let strings = self.strings.iter().map(|&(_, state)| state).chain([self.other_string]);
        if text.language == Language::C {
            let op = |symbol: &Named<'_>| [symbol.start.cell, symbol.start.slot, symbol.arity];
            let what = "By symbol: its first cell, its first slot or 0, and its arity.";
            text.array("ops", what, self.symbols.iter().flat_map(op));
            let what = "The state of each integer that a pattern may name, and of all others.";
            text.array("int_states", what, ints);
            text.array("string_states", "The same for strings.", strings);
            return;
        }
        text.array("arities", "By symbol.", self.symbols.iter().map(|symbol| symbol.arity));
        text.constant("other", self.symbols.len());
        text.constant("first_int", self.symbols.len() + 1);
        text.constant("first_string", self.symbols.len() + self.ints.len() + 2);
        // The first cells are the states themselves.
        let leaves = ints.chain(strings).map(|cell| Start { cell, ..Start::UNKNOWN });
        // A sweep need not read the last children of a symbol whose patterns ignore them.
        let [_, _, _, mu, ..] = frozen.arrays();
        let used: HashSet<u32> = mu.iter().step_by(2).collect();
        let trim = |start: Start| {
            let last = (0..start.arity).rfind(|index| used.contains(&(start.slot + index)));
            Start { arity: last.map_or(0, |index| index + 1), ..start }
        };
        let starts = self.symbols.iter().map(|symbol| trim(symbol.start)).chain([Start::UNKNOWN]);
        let record = |Start { cell, slot, arity }| [cell, slot, arity].map(u64::from);
        text.records(
            "starts",
            "For the symbols, the integers and the strings that patterns name, each kind followed by all others.",
            ["first cell", "first slot", "children that count"],
            starts.chain(leaves).map(record).collect(),
        );
    }

    /// The literals that the patterns name come first among those of `guards`.
    fn write_literals(&self, guards: &Guards, text: &mut Text) {
        // The 0 at the end lets an empty bucket be read like any other.
        let ints = guards.ints.list.iter().chain([&0]);
        if text.language == Language::Rust {
            let head = format!("static INTS: [i64; {}]", guards.ints.list.len() + 1);
            text.list(&head, ints.map(i64::to_string));
        } else {
            // The least value has no literal of its own.
            let spell = |&value: &i64| match value {
                i64::MIN => format!("{}LL - 1", value + 1),
                _ => format!("{value}LL"),
            };
            text.list("static const long long sapwood_ints[]", ints.map(spell));
        }
        let strings = guards.strings.list.iter().map(String::as_str);
        text.strings("strings", "The strings that the rules mention.", strings);
        text.constant("named_ints", self.ints.len());
        text.constant("named_strings", self.strings.len());
        let values: Vec<i64> = self.ints.iter().map(|&(value, _)| value).collect();
        buckets::write(&values, text);
    }
}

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

fn write_rules(matcher: &Matcher, text: &mut Text) {
    text.strings("rule_names", "The name of each rule.", matcher.rules().map(Rule::name));
    let variables: Vec<_> =
        matcher.rules().map(|rule| rule.variables().collect::<Vec<_>>().join(" ")).collect();
    text.strings(
        "rule_variables",
        "The variables of each rule, in the order of its bindings.",
        variables.iter().map(String::as_str),
    );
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

fn write_steps(frozen: &Frozen, plan_of_state: &[u32], text: &mut Text) {
    let [_, theta, rows, mu, ..] = frozen.arrays();
    let words: Vec<u64> = mu.iter().map(u64::from).collect();
    let entries = words.as_chunks().0.to_vec();
    let row = |state: u32| u64::from(rows.get(state as usize));
    let plan = |state: u32| u64::from(plan_of_state[state as usize]);
    if text.language == Language::Rust {
        // A cell holds all that is needed of its state, which saves a load.
        let row_bits = if entries.len() <= usize::from(u16::MAX) { 16 } else { 32 };
        let greatest_plan = plan_of_state.iter().copied().max().unwrap_or(0).max(1);
        text.constant("row_bits", row_bits);
        text.integer_type("Word", u64::from(greatest_plan) << row_bits);
        let cells = theta.iter().map(|state| plan(state) << row_bits | row(state));
        text.array("theta", "The state of each cell.", cells);
    } else {
        text.constant("greatest_state", frozen.states());
        text.array("theta", "The state of each cell.", theta.iter());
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

/// `matcher` must be freshly read, with frozen tables: its ids then count its variants in order.
pub(super) fn emit(matcher: &Matcher, language: Language) -> Result<String, Error> {
    let Some(frozen) =
        matcher.tables.frozen().filter(|_| !matcher.rules.declarations.equality_is_commutative())
    else {
        return Err(Error::Unsupported(
            "emitted code cannot compare terms modulo commutativity".into(),
        ));
    };
    let heads = Heads::new(&matcher.rules.signature, frozen)?;
    let mut guards = Guards::default();
    for &(value, _) in &heads.ints {
        guards.ints.intern(value);
    }
    for &(text, _) in &heads.strings {
        guards.strings.intern(text.into());
    }

    let mut text = Text::new(language, "sapwood_");
    if language == Language::Rust {
        text.fixed(
            "\npub use self::generated::*;\n\n#[allow(dead_code, clippy::all)]\nmod generated {\n",
        );
    }
    heads.write_symbols(&mut text);
    heads.write_starts(frozen, &mut text);
    write_rules(matcher, &mut text);
    let plans = Plans::new(matcher, frozen, &mut guards)?;
    write_steps(frozen, &plans.of_state, &mut text);
    plans.write(&mut text);
    if language == Language::C && guards.strings.list.iter().any(|text| text.contains('\0')) {
        return Err(Error::Unsupported("a string in C cannot hold the character 0".into()));
    }
    guards.write(&mut text);
    heads.write_literals(&guards, &mut text);
    text.fixed(match language {
        Language::Rust => concat!(
            include_str!("../templates/patterns.rs.in"),
            include_str!("../templates/checks.rs.in"),
            "}\n"
        ),
        Language::C => concat!(
            include_str!("../templates/checks.c.in"),
            include_str!("../templates/patterns.c.in")
        ),
    });
    Ok(text.out)
}
