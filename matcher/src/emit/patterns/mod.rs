//! A matcher for a set of patterns: the frozen arrays, and a small program for each variant.
//!
//! A program has words in pairs, an opcode and its operand, and works on a stack of values. It
//! finds the variant's places, checks repeated variables and conditions, and binds the variables.

use std::hash::Hash;

use hashbrown::HashMap;
use sapwood_syntax::ast::{Relation, Type, Unary};
use sapwood_tables::Op;

use super::Language;
use super::text::{Text, identifiers};
use crate::arithmetic::{Brace, Step};
use crate::rule::{Condition, Piece, Rule, Variant};
use crate::{Error, Head, Key, Matcher, Symbol};

/// The opcodes, which the templates number alike. Binary operators follow, in their own order.
#[derive(Clone, Copy)]
enum Code {
    /// Pushes the node at a place.
    Node,
    /// Makes the next place: this child of the node on top.
    Child,
    Bind,
    /// Fails unless whether the two values on top are equal is the operand.
    Same,
    /// Turns the node on top into the literal there, or fails.
    Literal,
    Int,
    Str,
    Bool,
    Negate,
    Not,
    SkipIfFalse,
    SkipIfTrue,
    /// Fails unless the top is `true`.
    Require,
    Binary,
}

#[derive(Default)]
struct Constants {
    ints: Pool<i64>,
    strings: Pool<String>,
}

/// Distinct values, numbered in order.
#[derive(Default)]
struct Pool<T> {
    list: Vec<T>,
    places: HashMap<T, u32>,
}

fn intern<T: Clone + Eq + Hash>(pool: &mut Pool<T>, item: T) -> u32 {
    *pool.places.entry(item).or_insert_with_key(|item| {
        pool.list.push(item.clone());
        pool.list.len() as u32 - 1
    })
}

fn small(value: &crate::Int) -> Result<i64, Error> {
    value.to_i64().ok_or_else(|| {
        Error::Unsupported(format!("emitted code has 64-bit integers, and {value} does not fit"))
    })
}

fn brace(
    brace: &Brace,
    variant: &Variant,
    constants: &mut Constants,
    code: &mut Vec<(u32, u32)>,
) -> Result<(), Error> {
    // A variable takes two instructions, so a skip must count them.
    let length = |steps: &[Step]| {
        steps.iter().map(|step| 1 + u32::from(matches!(step, Step::Variable(_)))).sum()
    };
    for (at, step) in brace.0.iter().enumerate() {
        let (opcode, operand) = match step {
            Step::Int(value) => (Code::Int, intern(&mut constants.ints, small(value)?)),
            Step::Str(text) => (Code::Str, intern(&mut constants.strings, text.to_string())),
            Step::Bool(value) => (Code::Bool, u32::from(*value)),
            Step::Variable(variable) => {
                code.push((Code::Node as u32, variant.bindings[*variable as usize]));
                (Code::Literal, 0)
            }
            Step::Unary(operator) => {
                (if *operator == Unary::Negate { Code::Negate } else { Code::Not }, 0)
            }
            Step::Binary(operator) => (Code::Binary, *operator as u32),
            Step::Skip(when, count) => (
                if *when { Code::SkipIfTrue } else { Code::SkipIfFalse },
                length(&brace.0[at + 1..][..*count as usize]),
            ),
        };
        code.push((opcode as u32, operand));
    }
    Ok(())
}

fn program(
    matcher: &Matcher,
    rule: &Rule,
    variant: &Variant,
    constants: &mut Constants,
) -> Result<Vec<u32>, Error> {
    let node = |place: u32| (Code::Node as u32, place);
    let mut code: Vec<_> = variant
        .steps
        .iter()
        .flat_map(|&(parent, index)| [node(parent), (Code::Child as u32, index)])
        .collect();
    for &(variable, place) in &variant.repeats {
        code.extend([
            node(variant.bindings[variable as usize]),
            node(place),
            (Code::Same as u32, 1),
        ]);
    }
    for condition in rule.body.checked.iter().map(|&index| &rule.body.conditions[index]) {
        match condition {
            Condition::Guard(guard) => {
                brace(guard, variant, constants, &mut code)?;
                code.push((Code::Require as u32, 0));
            }
            Condition::Compare(relation, a, b) => {
                for piece in [&a[0], &b[0]] {
                    match piece {
                        Piece::Variable(variable) => {
                            code.push(node(variant.bindings[*variable as usize]))
                        }
                        Piece::Brace(value) => brace(value, variant, constants, &mut code)?,
                        Piece::Symbol(literal) => {
                            code.push(match matcher.rules.signature.key(*literal) {
                                Some(Key::Int(value)) => {
                                    (Code::Int as u32, intern(&mut constants.ints, small(value)?))
                                }
                                Some(Key::Str(text)) => {
                                    (Code::Str as u32, intern(&mut constants.strings, text.into()))
                                }
                                _ => continue,
                            })
                        }
                    }
                }
                code.push((Code::Same as u32, u32::from(*relation == Relation::Equal)));
            }
            Condition::Reduces(..) => {}
        }
    }
    code.extend(variant.bindings.iter().map(|&place| (Code::Bind as u32, place)));
    Ok(code.into_iter().flat_map(|(opcode, operand)| [opcode, operand]).collect())
}

/// `matcher` must be freshly read, with frozen tables: its ids then count its variants in order.
pub(super) fn emit(matcher: &Matcher, language: Language) -> Result<String, Error> {
    let (signature, mut text) = (&matcher.rules.signature, Text::new(language, "sapwood_"));
    let Some(frozen) =
        matcher.tables.frozen().filter(|_| !matcher.rules.declarations.equality_is_commutative())
    else {
        return Err(Error::Unsupported(
            "emitted code cannot compare terms modulo commutativity".into(),
        ));
    };
    let literal = |ty, value: Option<Symbol>| {
        let class = signature.find(Key::Type(ty)).map_or(Op::UNKNOWN, Symbol::op);
        frozen.step(class, &[frozen.step(value.map_or(Op::UNKNOWN, Symbol::op), &[])]).0
    };
    let (mut symbols, mut ints, mut strings) = (Vec::new(), Vec::new(), Vec::new());
    for symbol in (0..signature.bound()).map(Symbol::new) {
        match (signature.key(symbol), signature.head(symbol)) {
            (Some(Key::Name(name, arity)), _) => {
                symbols.push((name, arity, frozen.symbol(symbol.op())))
            }
            (Some(Key::Int(value)), _) => {
                ints.push((small(value)?, literal(Type::Int, Some(symbol))))
            }
            (_, Head::Str(string)) => strings.push((string, literal(Type::Str, Some(symbol)))),
            _ => {}
        }
    }
    // A truth value compares equal to the constant of that name.
    for name in ["false", "true"].into_iter().filter(|name| signature.get(name, 0).is_none()) {
        symbols.push((name, 0, [0; 3]));
    }
    symbols.sort_unstable();
    ints.sort_unstable();
    strings.sort_unstable();
    let mut constants = Constants::default();
    ints.iter().for_each(|int| _ = intern(&mut constants.ints, int.0));
    strings.iter().for_each(|string| _ = intern(&mut constants.strings, string.0.into()));
    let (mut owners, mut programs) = (Vec::new(), Vec::new());
    for (rule, index) in matcher.rules().zip(0u32..) {
        for (at, variant) in rule.body.variants().enumerate() {
            owners.push(index);
            programs.push(if at < rule.body.left.variants.len() {
                program(matcher, rule, variant, &mut constants)?
            } else {
                Vec::new()
            });
        }
    }
    if constants.strings.list.iter().any(|string| string.contains('\0')) && language == Language::C
    {
        return Err(Error::Unsupported("a string in C cannot hold the character 0".into()));
    }
    let overloaded = |name: &str| symbols.iter().filter(|symbol| symbol.0 == name).count() > 1;
    let names = identifiers(
        language,
        symbols.iter().map(|(name, arity, _)| {
            if overloaded(name) { format!("{name}_{arity}") } else { (*name).into() }
        }),
    );
    if language == Language::Rust {
        text.fixed(
            "\npub use self::generated::*;\n\n#[allow(dead_code, clippy::all)]\nmod generated {\n",
        );
        text.enumeration(
            "Symbol",
            "The symbols that the rules mention; with its arity, where a name has several.",
            &names,
        );
        let variants = names.iter().map(|name| format!("Symbol::{name}"));
        text.line("/// Every symbol, in order.");
        text.list(&format!("pub static SYMBOLS: [Symbol; {}]", names.len()), variants);
        text.list(
            &format!("static INTS: [i64; {}]", constants.ints.list.len()),
            constants.ints.list.iter().map(i64::to_string),
        );
    } else {
        text.comment("What OP_LABEL gives for the symbols that the rules mention. Any other symbol has a greater number.");
        let variants = names.iter().map(|name| format!("SAPWOOD_SYMBOL_{name}"));
        text.line(format!(
            "enum {{\n    SAPWOOD_INT = -2,\n    SAPWOOD_STR,\n    {},\n    SAPWOOD_SYMBOLS\n}};",
            variants.collect::<Vec<_>>().join(",\n    ")
        ));
        // The least value has no literal of its own.
        let int = |value: &i64| {
            if *value == i64::MIN { format!("{}LL - 1", value + 1) } else { format!("{value}LL") }
        };
        text.list(
            "static const long long sapwood_ints[]",
            constants.ints.list.iter().chain([&0]).map(int),
        );
    }
    text.strings("symbol_names", "The name of each symbol.", symbols.iter().map(|symbol| symbol.0));
    text.strings("rule_names", "The name of each rule.", matcher.rules().map(Rule::name));
    let variables: Vec<_> =
        matcher.rules().map(|rule| rule.variables().collect::<Vec<_>>().join(" ")).collect();
    text.strings(
        "rule_variables",
        "The variables of each rule, in the order of its bindings.",
        variables.iter().map(String::as_str),
    );
    text.strings(
        "strings",
        "The strings that the rules mention.",
        constants.strings.list.iter().map(String::as_str),
    );
    for (name, value) in [
        ("named_ints", ints.len()),
        ("named_strings", strings.len()),
        ("longest", programs.iter().map(Vec::len).max().unwrap_or(0) / 2 + 2),
        (
            "false",
            symbols.iter().position(|symbol| (symbol.0, symbol.1) == ("false", 0)).unwrap_or(0),
        ),
        (
            "true",
            symbols.iter().position(|symbol| (symbol.0, symbol.1) == ("true", 0)).unwrap_or(0),
        ),
    ] {
        text.constant(name, value);
    }
    text.array(
        "int_states",
        "The state of each integer that a pattern may name, and of all others.",
        ints.iter().map(|int| int.1).chain([literal(Type::Int, None)]),
    );
    text.array(
        "string_states",
        "The same for strings.",
        strings.iter().map(|string| string.1).chain([literal(Type::Str, None)]),
    );
    text.array(
        "ops",
        "By symbol: its first cell, its first slot or 0, and its arity.",
        symbols.iter().flat_map(|&(_, arity, [cell, slot, known])| {
            [cell, if known == arity { slot } else { 0 }, arity]
        }),
    );
    let [_, theta, rows, mu, spans, pool] = frozen.arrays();
    text.array("theta", "The state of each cell.", theta.iter());
    text.array("rows", "By state: where its row starts in mu.", rows.iter());
    text.array("mu", "Pairs: a slot, and the offset that the row's state has there.", mu.iter());
    text.array("spans", "By state: the start and the length of its candidates.", spans.iter());
    text.array("candidates", "Variants of rules, in the order of trial.", pool.iter());
    text.array("owners", "By variant: its rule.", owners);
    text.lists("programs", "By variant: pairs of an opcode and its operand.", programs);
    text.fixed(if language == Language::Rust {
        concat!(include_str!("templates/patterns.rs.in"), "}\n")
    } else {
        include_str!("templates/patterns.c.in")
    });
    Ok(text.out)
}
