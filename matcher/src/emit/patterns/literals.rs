//! The literals that some rules name, and where the step for each head begins.
//!
//! Invariant: each kind of literal is sorted, and any other literal of a type has one state.

use hashbrown::HashSet;
use sapwood_syntax::ast::Type;
use sapwood_tables::{Frozen, Op, Start, TableSymbol};

use super::buckets;
use super::guards::Guards;
use crate::emit::Language;
use crate::emit::symbols::{Named, Symbols};
use crate::emit::text::Text;
use crate::{CanonicalHead, Head, Key, Signature, Symbol, SymbolTable};

/// Each literal comes with its state.
pub(in crate::emit) struct Literals<'m> {
    pub ints: Vec<(i64, u32)>,
    /// The integers beyond `i64`.
    unsigned: Vec<(u64, u32)>,
    /// The bits of the floats.
    pub floats: Vec<(u64, u32)>,
    pub strings: Vec<(&'m str, u32)>,
    /// The states of all other literals.
    other_int: u32,
    other_float: u32,
    other_string: u32,
}

impl<'m> Literals<'m> {
    /// `state_of` gives the state of a literal.
    pub fn new(signature: &'m Signature, mut state_of: impl FnMut(TableSymbol) -> u32) -> Self {
        let mut state = |ty, value: Op| {
            let class = signature.find(Key::Type(ty)).map_or(Op::UNKNOWN, Symbol::op);
            state_of(TableSymbol::Literal { class, value })
        };
        let mut literals = Literals {
            ints: Vec::new(),
            unsigned: Vec::new(),
            floats: Vec::new(),
            strings: Vec::new(),
            other_int: state(Type::Int, Op::UNKNOWN),
            other_float: state(Type::Float, Op::UNKNOWN),
            other_string: state(Type::Str, Op::UNKNOWN),
        };
        for symbol in (0..signature.bound()).map(Symbol::new) {
            match signature.head(symbol).normalised() {
                Head::Int(value) => literals.ints.push((value, state(Type::Int, symbol.op()))),
                Head::UInt(value) => literals.unsigned.push((value, state(Type::Int, symbol.op()))),
                Head::Float(value) => {
                    literals.floats.push((value.get().to_bits(), state(Type::Float, symbol.op())))
                }
                Head::Str(text) => literals.strings.push((text, state(Type::Str, symbol.op()))),
                _ => {}
            }
        }
        literals.ints.sort_unstable();
        literals.unsigned.sort_unstable();
        literals.floats.sort_unstable();
        literals.strings.sort_unstable();
        literals
    }

    /// Guards whose constants begin with the literals that the patterns name.
    pub fn begin_guards(&self, language: Language) -> Guards {
        let mut guards = Guards::new(language);
        for &(value, _) in &self.ints {
            guards.ints.intern(value);
        }
        for &(bits, _) in &self.floats {
            guards.floats.intern(bits);
        }
        for &(string, _) in &self.strings {
            guards.strings.intern(string.into());
        }
        guards
    }

    /// The states of the integers, the strings, the unsigned integers and the floats. Each kind ends
    /// with the state of all that no pattern names.
    pub fn states(&self) -> [Vec<u32>; 4] {
        fn list<T>(named: &[(T, u32)], other: u32) -> Vec<u32> {
            named.iter().map(|&(_, state)| state).chain([other]).collect()
        }
        [
            list(&self.ints, self.other_int),
            list(&self.strings, self.other_string),
            list(&self.unsigned, self.other_int),
            list(&self.floats, self.other_float),
        ]
    }

    /// Heads are numbered: the symbols, any other symbol, and then the literals in the order of their
    /// [states](Self::states). This gives the first number of each kind of literal.
    fn firsts(&self, symbols: &Symbols<'_>) -> [usize; 4] {
        let first_int = symbols.list.len() + 1;
        let first_string = first_int + self.ints.len() + 1;
        let first_unsigned = first_string + self.strings.len() + 1;
        [first_int, first_string, first_unsigned, first_unsigned + self.unsigned.len() + 1]
    }

    /// The number of a head that the rules have.
    pub fn number(&self, symbols: &Symbols<'_>, head: Head<'_>) -> u32 {
        fn position<T: Ord>(named: &[(T, u32)], value: T) -> usize {
            named.partition_point(|(other, _)| *other < value)
        }
        let [first_int, first_string, first_unsigned, first_float] = self.firsts(symbols);
        (match head {
            Head::Symbol(symbol) => symbols.position(symbol).unwrap_or(symbols.list.len()),
            Head::Int(value) => first_int + position(&self.ints, value),
            Head::Str(text) => first_string + position(&self.strings, text),
            Head::UInt(value) => first_unsigned + position(&self.unsigned, value),
            Head::Float(value) => first_float + position(&self.floats, value.get().to_bits()),
            _ => symbols.list.len(),
        }) as u32
    }

    /// What emitted code needs to number a head.
    pub fn write_numbering(&self, symbols: &Symbols<'_>, text: &mut Text) {
        let [first_int, first_string, first_unsigned, first_float] = self.firsts(symbols);
        text.constant("other", symbols.list.len());
        text.constant("first_int", first_int);
        text.constant("first_string", first_string);
        if text.features.is_extended {
            text.constant("first_unsigned", first_unsigned);
            text.constant("first_float", first_float);
        }
        if text.language == Language::C {
            return;
        }
        text.array("arities", "By symbol.", symbols.list.iter().map(|symbol| symbol.arity));
        if text.features.is_extended {
            for (name, literals) in [("UNSIGNED", &self.unsigned), ("FLOATS", &self.floats)] {
                let values = literals.iter().map(|(value, _)| value.to_string());
                text.list(&format!("static {name}: [u64; {}]", literals.len()), values);
            }
        }
    }

    /// Where the step for each head begins.
    pub fn write_starts(&self, symbols: &Symbols<'_>, frozen: &Frozen, text: &mut Text) {
        let [ints, strings, unsigned, floats] = self.states();
        if text.language == Language::C {
            let op = |symbol: &Named<'_>| [symbol.start.cell, symbol.start.slot, symbol.arity];
            let what = "By symbol: its first cell, its first slot or 0, and its arity.";
            text.array("ops", what, symbols.list.iter().flat_map(op));
            let what = "The state of each integer that a pattern may name, and of all others.";
            text.array("int_states", what, ints);
            text.array("float_states", "The same for floats.", floats);
            text.array("string_states", "The same for strings.", strings);
            return;
        }
        self.write_numbering(symbols, text);
        let kinds = if text.features.is_extended { 4 } else { 2 };
        // Cell `i` of θ holds state `i`, so a literal's state serves as its cell.
        let leaves = [ints, strings, unsigned, floats].into_iter().take(kinds).flatten();
        let leaves = leaves.map(|cell| Start { cell, ..Start::UNKNOWN });
        // A sweep need not read the last children of a symbol whose patterns ignore them.
        let used: HashSet<u32> = frozen.mu().map(|entry| entry.slot).collect();
        let trim = |start: Start| {
            let last = (0..start.arity).rfind(|index| used.contains(&(start.slot + index)));
            Start { arity: last.map_or(0, |index| index + 1), ..start }
        };
        let starts = symbols.list.iter().map(|symbol| trim(symbol.start)).chain([Start::UNKNOWN]);
        let record = |Start { cell, slot, arity }| [cell, slot, arity].map(u64::from);
        text.records(
            "starts",
            "For the symbols and the literals that patterns name, each kind followed by all others.",
            ["first cell", "first slot", "children that count"],
            starts.chain(leaves).map(record).collect(),
        );
    }

    /// The literals that the patterns name come first among those of `guards`.
    pub fn write_literals(&self, guards: &Guards, text: &mut Text) {
        // The 0 at the end lets an empty bucket be read like any other.
        let ints = guards.ints.list.iter().chain([&0]);
        if text.language == Language::Rust {
            let head = format!("static INTS: [i64; {}]", guards.ints.list.len() + 1);
            text.list(&head, ints.map(i64::to_string));
            let head = format!("static WIDE_INTS: [i128; {}]", guards.wide_ints.list.len());
            text.list(&head, guards.wide_ints.list.iter().map(i128::to_string));
        } else {
            // The least value has no literal of its own.
            let spell = |&value: &i64| match value {
                i64::MIN => format!("{}LL - 1", value + 1),
                _ => format!("{value}LL"),
            };
            text.list("static const long long sapwood_ints[]", ints.map(spell));
            // C has no empty arrays.
            let floats = guards.floats.list.iter().chain([&0]).map(|bits| format!("{bits:#x}ULL"));
            text.list("static const unsigned long long sapwood_floats[]", floats);
            text.constant("named_floats", self.floats.len());
        }
        let strings = guards.strings.list.iter().map(String::as_str);
        text.strings("strings", "The strings that the rules mention.", strings);
        text.constant("named_ints", self.ints.len());
        text.constant("named_strings", self.strings.len());
        let values: Vec<i64> = self.ints.iter().map(|&(value, _)| value).collect();
        buckets::write(&values, text);
    }
}
