//! A whole emitted file for a set of rules: what it can hold, and which parts it has.
//!
//! Invariant: rules that the first interface could express still get exactly that interface, unless
//! rewriting is asked for. A user's `match` on its `Head` would not compile with one more variant.

use sapwood_syntax::ast::Type;
use sapwood_syntax::{Annotate, Diagnostics, Int};

use super::language::Language;
use super::symbols::Symbols;
use super::text::{Features, Text};
use super::{patterns, rewriting, theories};
use crate::arithmetic::{Expression, Step, Types};
use crate::rule::{Condition, Piece};
use crate::{
    Builder, CanonicalHead, CompiledRule, Error, Form, Head, Key, Matcher, Rule, Signature,
    SymbolTable, raise,
};

/// What is emitted for rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contents {
    Matcher(Language),
    /// In Rust: the matcher, the rules by name, and the right sides.
    Rewriter,
}

pub(super) fn emit(original: &Matcher, contents: Contents) -> Result<String, Error> {
    let language =
        if let Contents::Matcher(language) = contents { language } else { Language::Rust };
    if original.rules.declarations.equality_is_commutative() {
        return Err(Error::Unsupported(
            "emitted code cannot compare terms modulo commutativity".into(),
        ));
    }
    let mut text = Text::new(language, "sapwood_");
    if language == Language::Rust {
        text.line(
            "\npub use self::generated::*;\n\n#[allow(dead_code, clippy::all)]\nmod generated {",
        );
    }
    if original.has_theories() {
        write_with_theories(original, contents, &mut text)?;
    } else {
        write_with_variants(&*original.with_variants("emitted code")?, contents, &mut text)?;
    }
    if language == Language::Rust {
        text.line("}");
    }
    Ok(text.out)
}

fn write_with_variants(
    original: &Matcher,
    contents: Contents,
    text: &mut Text,
) -> Result<(), Error> {
    text.features = check(original, contents)?;
    let afresh = with_fresh_ids(original)?;
    let matcher = afresh.as_ref().unwrap_or(original);
    let Some(frozen) = matcher.tables.frozen() else {
        return Err(Error::Unsupported("emitted code needs eager tables".into()));
    };
    let symbols = Symbols::new(&matcher.rules.signature, Some(frozen), text.language);
    let coded_guards = patterns::write(matcher, frozen, &symbols, text);
    if text.language == Language::Rust && text.features.is_extended {
        let right_sides = (contents == Contents::Rewriter).then_some(frozen);
        rewriting::write(matcher, &symbols, &coded_guards, right_sides, text)?;
    }
    Ok(())
}

fn write_with_theories(
    original: &Matcher,
    contents: Contents,
    text: &mut Text,
) -> Result<(), Error> {
    theories::check(original, contents == Contents::Rewriter)?;
    // The ids must be those that reading the rules in order gives, whatever edits there have been.
    let builder = Builder::new().max_table_size(original.tables.options().budget);
    let matcher = &builder.build(original.rules.compiled_afresh()?, Vec::new())?;
    let features = check(matcher, Contents::Matcher(text.language))?;
    text.features = Features { is_extended: true, has_host: false, has_theories: true, ..features };
    let symbols = Symbols::new(&matcher.rules.signature, None, text.language);
    let coded_guards = theories::write(matcher, &symbols, text)?;
    if text.language == Language::Rust {
        rewriting::write(matcher, &symbols, &coded_guards, None, text)?;
    }
    Ok(())
}

/// The same rules with frozen tables, and with the ids that reading them in order gives; `None` if
/// `matcher` has those already.
fn with_fresh_ids(matcher: &Matcher) -> Result<Option<Matcher>, Error> {
    if matcher.pristine
        && matcher.trusted
        && matcher.tables.frozen().is_some()
        && !matcher.tables.options().editable
    {
        return Ok(None);
    }
    let builder =
        Builder::new().tables(Form::Eager).max_table_size(matcher.tables.options().budget);
    builder.build(matcher.rules.compiled_afresh()?, Vec::new()).map(Some)
}

/// Refuses, at their lines, the rules that cannot be emitted. Tells which parts of the templates
/// the others need.
fn check(matcher: &Matcher, contents: Contents) -> Result<Features, Error> {
    let mut diagnostics = Diagnostics::default();
    let mut features =
        Features { is_extended: contents == Contents::Rewriter, ..Features::default() };
    for rule in matcher.rules() {
        let needs = Needs::of(rule, &matcher.rules.signature, contents);
        let is_c = contents == Contents::Matcher(Language::C);
        features.has_host |= !rule.body.calls.is_empty();
        features.has_functions |= needs.has_functions;
        features.has_math |= if is_c { needs.has_floats } else { needs.has_math };
        features.is_extended |= needs.beyond_i64.is_some()
            || needs.has_floats
            || features.has_host
            || features.has_functions;
        if let (Some((function, span)), true) = (rule.body.calls.first(), is_c) {
            let error = rule
                .text
                .source()
                .error(*span, format!("emitted C cannot call the function `{}`", function.name));
            diagnostics.push(error.with_help("emitted Rust has a trait for the host's functions"));
        } else if let (Some(value), true) = (&needs.beyond_i64, is_c) {
            diagnostics.push(
                rule.error(format!(
                    "emitted C has signed 64-bit integers, and {value} does not fit"
                )),
            );
        } else if is_c && needs.has_nul {
            diagnostics.push(rule.error("a string in C cannot hold the character 0"));
        } else if let Some(value) = &needs.beyond_rust {
            let error = rule.error(format!("{value} is too large for emitted Rust"));
            diagnostics.push(error.with_help(
                "an integer in a term must fit `i64` or `u64`, and one in braces `i128`",
            ));
        }
    }
    raise::on_errors(diagnostics)?;
    Ok(features)
}

/// What a rule has that some language lacks, or that the first interface does.
#[derive(Default)]
struct Needs {
    beyond_i64: Option<Int>,
    beyond_rust: Option<Int>,
    has_nul: bool,
    has_floats: bool,
    has_functions: bool,
    /// Whether it may call a function on floats that Rust has only in `std`.
    has_math: bool,
}

impl Needs {
    fn of(rule: &Rule, signature: &Signature, contents: Contents) -> Self {
        let mut needs = Needs::default();
        for &symbol in &rule.body.symbols {
            needs.has_floats |=
                matches!(signature.key(symbol), Some(Key::Float(_) | Key::Type(Type::Float)));
            match signature.head(symbol).normalised() {
                Head::UInt(value) => needs.beyond_i64 = Some(value.into()),
                Head::BigInt(value) => needs.too_wide(value),
                Head::Str(text) => needs.has_nul |= text.contains('\0'),
                _ => {}
            }
        }
        for step in emitted_expressions(rule, contents).into_iter().flat_map(Expression::steps) {
            match step {
                Step::Int(value) if value.to_i128().is_none() => needs.too_wide(value),
                Step::Int(value) if value.to_i64().is_none() => {
                    needs.beyond_i64 = Some(value.clone())
                }
                Step::Str(text) => needs.has_nul |= text.contains('\0'),
                Step::Builtin(_) => needs.has_functions = true,
                _ => {}
            }
        }
        let variables = rule.body.variable_types(signature);
        for expression in emitted_expressions(rule, contents) {
            let variable = |number: u32| variables[number as usize];
            for part in expression.parts(Types::ANY, &variable, &|_| Types::ANY) {
                needs.has_floats |= part.possible == Types::FLOAT;
                needs.has_math |= rewriting::needs_std(&part);
            }
        }
        needs
    }

    fn too_wide(&mut self, value: &Int) {
        self.beyond_i64 = Some(value.clone());
        self.beyond_rust = Some(value.clone());
    }
}

/// A matcher has only the expressions of the conditions that it tests.
fn emitted_expressions(rule: &Rule, contents: Contents) -> Vec<&Expression> {
    let body = &rule.body;
    if contents == Contents::Rewriter {
        return body.expressions().map(|(expression, _)| expression).collect();
    }
    let mut expressions: Vec<_> = body.host_guards().collect();
    for &index in &body.checked {
        match &body.conditions[index] {
            Condition::Guard(expression) => expressions.push(expression),
            Condition::Compare(_, left, right) => {
                for side in [left, right] {
                    if let Piece::Expression(expression) = &side[0] {
                        expressions.push(expression);
                    }
                }
            }
            Condition::Reduces(..) => {}
        }
    }
    expressions
}
