//! The declarations of the rule language: `commutative`, `sort` and `operation`.
//!
//! Invariant: a name and an arity are declared once.

use std::borrow::Cow;

use super::tokens::Tokens;
use crate::cursor::{Parsed, Word};
use crate::{Annotate, Declarations, SymbolDeclaration};

/// The sort of all terms, as it is written.
pub const ANY_SORT: &str = "_";

/// Reads what follows `keyword`, the first word of a declaration.
pub(super) fn read(
    tokens: &mut Tokens<'_>,
    keyword: Word<'_>,
    declarations: &mut Cow<'_, Declarations>,
) -> Parsed<()> {
    match keyword.text {
        "commutative" => list(tokens, ",", |_, name| {
            declarations.to_mut().declare_commutative(name.text);
            Ok(())
        }),
        "sort" => {
            let sort = new_sort(tokens, declarations)?;
            list(tokens, "|", |tokens, name| symbol(tokens, name, Some(sort), declarations))
        }
        "operation" => list(tokens, ",", |tokens, name| symbol(tokens, name, None, declarations)),
        "include" => Err(tokens.expected("a file's name in double quotes")),
        unknown => {
            let help = "the declarations are `commutative`, `sort` and `operation`; a rule's name ends with `:`, and arguments go in brackets";
            let message = format!("unknown declaration `{unknown}`");
            Err(tokens.cursor.error_at(keyword.span, message).with_help(help))
        }
    }
}

/// Reads a list that ends the declaration. Each entry starts with a name, and `entry` reads the rest.
fn list<'a>(
    tokens: &mut Tokens<'a>,
    separator: &str,
    mut entry: impl FnMut(&mut Tokens<'a>, Word<'a>) -> Parsed<()>,
) -> Parsed<()> {
    loop {
        let name = expect_name(tokens, "a name")?;
        entry(tokens, name)?;
        if !tokens.eat(separator) {
            return tokens.expect_end(&format!("`{separator}` or the end of the line"));
        }
    }
}

fn expect_name<'a>(tokens: &mut Tokens<'a>, what: &str) -> Parsed<Word<'a>> {
    tokens.name()?.ok_or_else(|| tokens.expected(what))
}

/// Reads `Name =` after `sort`, and declares that sort.
fn new_sort<'a>(
    tokens: &mut Tokens<'a>,
    declarations: &mut Cow<'_, Declarations>,
) -> Parsed<&'a str> {
    let Word { text: name, span } = expect_name(tokens, "a sort")?;
    if matches!(name, "int" | "str") || declarations.has_sort(name) {
        return Err(tokens.cursor.error_at(span, format!("`{name}` is already a sort")));
    }
    if !tokens.eat("=") {
        return Err(tokens.expected("`=` and the constructors"));
    }
    declarations.to_mut().sorts.push(name.into());
    Ok(name)
}

/// Reads the sort of an argument or a result.
fn sort(tokens: &mut Tokens<'_>) -> Parsed<String> {
    match tokens.name()? {
        Some(name) => Ok(name.text.into()),
        None if tokens.eat(ANY_SORT) => Ok(ANY_SORT.into()),
        None => Err(tokens.expected("a sort")),
    }
}

/// Reads `(Sort, ...)`, which a constant does not have.
fn argument_sorts(tokens: &mut Tokens<'_>) -> Parsed<Vec<String>> {
    if !tokens.open("(") {
        return Ok(Vec::new());
    }
    let mut sorts = vec![sort(tokens)?];
    while tokens.eat(",") {
        sorts.push(sort(tokens)?);
    }
    if !tokens.close(")") {
        return Err(tokens.expected("`,` or `)`"));
    }
    Ok(sorts)
}

/// Reads the sorts after a symbol's name, and declares it. A constructor has the sort
/// `constructor_of`; an operation gives its own after `->`.
fn symbol(
    tokens: &mut Tokens<'_>,
    Word { text: name, span }: Word<'_>,
    constructor_of: Option<&str>,
    declarations: &mut Cow<'_, Declarations>,
) -> Parsed<()> {
    let mut sorts = argument_sorts(tokens)?;
    let arity = sorts.len() as u32;
    let result = match constructor_of {
        Some(result) => result.into(),
        None if tokens.eat("->") => sort(tokens)?,
        None => return Err(tokens.expected("`->` and the sort of the result")),
    };
    sorts.push(result);
    // One name may have several arities. The look-up by name spares a new one the search.
    let is_same = |symbol: &SymbolDeclaration| symbol.name == name && symbol.arity == arity;
    if declarations.symbol(name).is_some() && declarations.symbols().iter().any(is_same) {
        return Err(tokens.cursor.error_at(span, format!("`{name}` is already declared")));
    }
    declarations.to_mut().declare(SymbolDeclaration {
        name: name.into(),
        arity,
        sorts,
        constructor: constructor_of.is_some(),
        ..SymbolDeclaration::default()
    });
    Ok(())
}
