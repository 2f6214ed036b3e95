//! Writes rewrite rules in ISLE, as a smart constructor for each operator.
//!
//! It is written as ISLE's users would: commutative variants spelt out, arithmetic in external
//! constructors, and priorities only between rules that overlap.
//! Invariant: at each term, the rule with the highest priority is the one that Sapwood would take.

use std::fmt::Write;

use sapwood_matcher::arithmetic::{Expression, Step};
use sapwood_matcher::rule::{Condition, Piece, Variant};
use sapwood_matcher::{
    CompiledRule, Key, Matcher, Rule, Signature, Symbol, SymbolTable, TableAccess,
};
use sapwood_tables::Item;

use crate::translate::variables;

const FIELDS: [&str; 3] = ["a", "b", "c"];

pub struct Program {
    pub isle: String,
    /// The Rust methods of the external constructors for braces.
    pub externs: String,
    braces: usize,
}

fn capitalised(name: &str) -> String {
    name[..1].to_uppercase() + &name[1..]
}

fn key<'s>(signature: &'s Signature, item: Item) -> Option<Key<'s>> {
    let Item::Op(op, _) = item else { return None };
    signature.key(Symbol::new(op.0))
}

/// Takes one subpattern off the front of `items`.
fn skip(items: &mut &[Item]) {
    let mut wanted = 1;
    while wanted > 0 {
        wanted += if let Item::Op(_, arity) = items[0] { arity } else { 0 };
        wanted -= 1;
        *items = &items[1..];
    }
}

/// Whether some term matches both linear patterns.
fn overlap(mut a: &[Item], mut b: &[Item]) -> bool {
    while !a.is_empty() {
        if a[0] == Item::Any || b[0] == Item::Any {
            skip(&mut a);
            skip(&mut b);
        } else if a[0] == b[0] {
            a = &a[1..];
            b = &b[1..];
        } else {
            return false;
        }
    }
    true
}

impl Program {
    pub fn new(matcher: &Matcher) -> Self {
        let signature = matcher.rule_set().signature();
        let mut program = Program { isle: String::new(), externs: String::new(), braces: 0 };
        program.declare(signature);
        let mut variants: Vec<(&Rule, &Variant)> = Vec::new();
        for rule in matcher.rules() {
            for variant in &rule.body().left.variants {
                // A swap that gives the same pattern is never reached, and ISLE refuses such a rule.
                let is_same = |&(other, earlier): &(&Rule, &Variant)| {
                    other.id() == rule.id() && earlier.items == variant.items
                };
                if !(variant.repeats.is_empty()
                    && rule.body().conditions.is_empty()
                    && variants.iter().any(is_same))
                {
                    variants.push((rule, variant));
                }
            }
        }
        let mut priorities = vec![0; variants.len()];
        for (index, &(rule, variant)) in variants.iter().enumerate().rev() {
            let later = (index + 1..variants.len())
                .filter(|&other| overlap(&variant.items, &variants[other].1.items));
            priorities[index] = later.map(|other| priorities[other] + 1).max().unwrap_or(0);
            program.rule(signature, rule, variant, priorities[index]);
        }
        program
    }

    /// The types, and for each operator a constructor whose last resort is to make the node.
    fn declare(&mut self, signature: &Signature) {
        let mut variants = String::new();
        for symbol in (0..signature.bound()).map(Symbol::new) {
            let Some(Key::Name(name, arity)) = signature.key(symbol) else { continue };
            let ty = if name == "const" { "i64" } else { "Value" };
            let fields = &FIELDS[..arity as usize];
            let variant = capitalised(name);
            write!(variants, " ({variant}").unwrap();
            for field in fields {
                write!(variants, " ({field} {ty})").unwrap();
            }
            variants.push(')');
            let fields = fields.join(" ");
            writeln!(
                self.isle,
                "(decl rec make_{name} ({}) Value)",
                vec![ty; arity as usize].join(" ")
            )
            .unwrap();
            writeln!(
                self.isle,
                "(rule -1 (make_{name} {fields}) (push (Node.{variant} {fields})))"
            )
            .unwrap();
        }
        self.isle +=
            &format!("(type Value (primitive Value))\n(type Node extern (enum{variants}))\n");
        self.isle += "(decl node (Node) Value)\n(extern extractor infallible node node)\n";
        self.isle += "(decl push (Node) Value)\n(extern constructor push push)\n";
    }

    fn rule(&mut self, signature: &Signature, rule: &Rule, variant: &Variant, priority: usize) {
        let left = pattern(signature, variant, &mut &variant.items[..], &mut Vec::new());
        let mut conditions = String::new();
        for condition in &rule.body().conditions {
            let Condition::Guard(guard) = condition else { panic!("only guards are translated") };
            write!(conditions, " (if-let true {})", self.brace(guard, "bool")).unwrap();
        }
        let right =
            self.term(signature, &mut &rule.body().right.as_ref().unwrap()[..], &mut conditions);
        writeln!(self.isle, "(rule {priority} {left}{conditions} {right})").unwrap();
    }

    /// Takes one term off the front of `pieces`. Its braces are computed by `conditions`.
    fn term(
        &mut self,
        signature: &Signature,
        pieces: &mut &[Piece],
        conditions: &mut String,
    ) -> String {
        match pieces.split_off_first().unwrap() {
            Piece::Variable(variable) => format!("v{variable}"),
            Piece::Expression(expression) => {
                let call = self.brace(expression, "i64");
                write!(conditions, " (if-let e{} {call})", self.braces).unwrap();
                format!("e{}", self.braces)
            }
            Piece::Symbol(symbol) => match signature.key(*symbol).unwrap() {
                Key::Int(value) => value.to_string(),
                Key::Name(name, arity) => {
                    let arguments: Vec<_> =
                        (0..arity).map(|_| self.term(signature, pieces, conditions)).collect();
                    format!("(make_{name} {})", arguments.join(" "))
                }
                other => panic!("{other:?} is not translated"),
            },
        }
    }

    /// Declares an external constructor for `expression`, and returns its call. The Rust computes
    /// in 128 bits and never checks for overflow.
    fn brace(&mut self, expression: &Expression, result: &str) -> String {
        self.braces += 1;
        let name = format!("brace{}", self.braces);
        let mut stack = Vec::new();
        for step in expression.steps().iter().filter(|step| !matches!(step, Step::Skip(..))) {
            let operands = stack.split_off(stack.len() - step.operands());
            stack.push(match (step, &operands[..]) {
                (Step::Int(value), _) => format!("{value}i128"),
                (Step::Variable(variable) | Step::Argument(variable), _) => {
                    format!("i128::from(v{variable})")
                }
                (Step::Call(function), _) => {
                    format!("crate::ir::{}({})?", function.name, operands.join(", "))
                }
                (Step::Unary(operator), [operand]) => format!(
                    "({}{operand})",
                    if format!("{operator:?}") == "Not" { '!' } else { '-' }
                ),
                (Step::Binary(operator), [left, right]) => {
                    format!("({left} {} {right})", operator.spelling().0)
                }
                _ => panic!("{step:?} is not translated"),
            });
        }
        let mut variables: Vec<_> =
            expression.variables().map(|variable| format!("v{variable}")).collect();
        variables.sort();
        variables.dedup();
        let types = vec!["i64"; variables.len()].join(" ");
        writeln!(
            self.isle,
            "(decl pure partial {name} ({types}) {result})\n(extern constructor {name} {name})"
        )
        .unwrap();
        let parameters = variables.join(": i64, ");
        writeln!(self.externs, "#[inline] fn {name}(&mut self, {parameters}: i64) -> Option<{result}> {{ Some({} as {result}) }}", stack[0]).unwrap();
        format!("({name} {})", variables.join(" "))
    }
}

/// Takes the subpattern at `path` off the front of `items`.
fn pattern(
    signature: &Signature,
    variant: &Variant,
    items: &mut &[Item],
    path: &mut Vec<u32>,
) -> String {
    let inner = match key(signature, *items.split_off_first().unwrap()) {
        Some(Key::Name(name, arity)) => {
            let mut arguments = String::new();
            for index in 0..arity {
                path.push(index);
                write!(arguments, " {}", pattern(signature, variant, items, path)).unwrap();
                path.pop();
            }
            if path.is_empty() {
                return format!("(make_{name}{arguments})");
            }
            Some(format!("(node (Node.{}{arguments}))", capitalised(name)))
        }
        Some(Key::Type(_)) => match key(signature, *items.split_off_first().unwrap()) {
            Some(Key::Int(value)) => Some(value.to_string()),
            _ => None,
        },
        _ => None,
    };
    match (variables(variant).get(path), inner) {
        (Some(variable), Some(inner)) => format!("v{variable} @ {inner}"),
        (Some(variable), None) => format!("v{variable}"),
        (None, inner) => inner.unwrap_or("_".into()),
    }
}
