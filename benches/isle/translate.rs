//! Writes a matcher's rules in ISLE: one `multi` term that returns the number of each rule that
//! matches, with the commutative variants written out.
//!
//! Invariant: an opcode is the index of its symbol in the rules' signature.

use std::collections::HashMap;
use std::fmt::Write;

use sapwood_matcher::rule::{Place, Variant};
use sapwood_matcher::{CompiledRule, Key, Matcher, Signature, Symbol, SymbolTable, TableAccess};
use sapwood_tables::Item;

/// The variant of `Data` for each arity.
const FORMATS: [&str; 6] = ["Nullary", "Unary", "Binary", "Ternary", "Quaternary", "Quinary"];

/// The whole ISLE program. Operands are unpacked by infallible extractors, as in Cranelift.
pub fn program(matcher: &Matcher) -> String {
    let mut text = String::from("(type Value (primitive Value))\n");
    let mut formats = String::new();
    for (arity, format) in FORMATS.iter().enumerate() {
        write!(formats, " ({format} (opcode u16) (operands Operands{arity}))").unwrap();
        writeln!(text, "(type Operands{arity} extern (enum))").unwrap();
        if arity > 0 {
            let values = " Value".repeat(arity);
            writeln!(text, "(decl operands{arity} ({values}) Operands{arity})").unwrap();
            writeln!(text, "(extern extractor infallible operands{arity} operands{arity})")
                .unwrap();
        }
    }
    writeln!(text, "(type Data extern (enum (Int (value i64)){formats}))").unwrap();
    text += "(decl data (Data) Value)\n(extern extractor infallible data data)\n";
    text += "(decl multi matches (Value) u32)\n";
    for rule in matcher.rules() {
        for variant in &rule.body().left.variants {
            let pattern = pattern(variant, matcher.rule_set().signature());
            writeln!(text, "(rule (matches {pattern}) {})", rule.id()).unwrap();
        }
    }
    text
}

/// A Rust table with the name and the arity of each opcode.
pub fn opcodes(matcher: &Matcher) -> String {
    let signature = matcher.rule_set().signature();
    let entry = |symbol: Symbol| match signature.key(symbol) {
        Some(Key::Name(name, arity)) => (name.to_owned(), arity),
        // A literal takes a number that no node has.
        _ => (format!("unused {}", symbol.index()), 0),
    };
    let entries: Vec<_> = (0..signature.bound()).map(Symbol::new).map(entry).collect();
    format!("pub static OPCODES: &[(&str, u32)] = &{entries:?};\n")
}

/// The variable that stands at each path of child indices.
pub fn variables(variant: &Variant) -> HashMap<Vec<u32>, u32> {
    // A place is a step down from an earlier place, and the first place is the root.
    let mut paths = vec![Vec::new()];
    for &(parent, index) in &variant.steps {
        paths.push([&paths[parent as usize][..], &[index]].concat());
    }
    let path = |place: Place| paths[place as usize].clone();
    let first = variant.bindings.iter().zip(0..).map(|(&place, variable)| (path(place), variable));
    let again = variant.repeats.iter().map(|&(variable, place)| (path(place), variable));
    first.chain(again).collect()
}

/// A variant as an ISLE pattern, in which a repeated variable asks for equal values.
fn pattern(variant: &Variant, signature: &Signature) -> String {
    let mut items = variant.items.iter().copied();
    subpattern(&mut items, &mut Vec::new(), &variables(variant), signature)
}

/// Takes one subpattern off the front of `items`. The corpus binds variables at leaves only.
fn subpattern(
    items: &mut impl Iterator<Item = Item>,
    path: &mut Vec<u32>,
    variables: &HashMap<Vec<u32>, u32>,
    signature: &Signature,
) -> String {
    let Some(Item::Op(op, arity)) = items.next() else {
        return variables.get(path).map_or("_".into(), |variable| format!("x{variable}"));
    };
    match signature.key(Symbol::new(op.0)) {
        Some(Key::Int(value)) => value.to_string(),
        Some(Key::Type(_)) => {
            format!("(data (Data.Int {}))", subpattern(items, path, variables, signature))
        }
        _ if arity == 0 => format!("(data (Data.Nullary {} _))", op.0),
        _ => {
            let format = FORMATS[arity as usize];
            let mut text = format!("(data (Data.{format} {} (operands{arity}", op.0);
            for index in 0..arity {
                path.push(index);
                write!(text, " {}", subpattern(items, path, variables, signature)).unwrap();
                path.pop();
            }
            text + ")))"
        }
    }
}
