//! The declarations of the rule language: laws, fields, sorts and operations.
//!
//! Invariant: a name and an arity are declared once.

use std::borrow::Cow;

use super::pattern;
use super::tokens::Tokens;
use crate::ast::Kind;
use crate::cursor::{Parsed, Word};
use crate::{Annotate, Atom, Declarations, SymbolDeclaration};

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
            declarations.to_mut().law_mut(name.text).commutative = true;
            Ok(())
        }),
        "associative" | "unordered" | "identity" => list(tokens, ",", |tokens, name| {
            theory(tokens, keyword.text, name, declarations.to_mut())
        }),
        "fields" => list(tokens, ",", |tokens, name| fields(tokens, name, declarations.to_mut())),
        "sort" => {
            let sort = new_sort(tokens, declarations)?;
            list(tokens, "|", |tokens, name| symbol(tokens, name, Some(sort), declarations))
        }
        "operation" => list(tokens, ",", |tokens, name| symbol(tokens, name, None, declarations)),
        "include" => Err(tokens.expected("a file's name in double quotes")),
        unknown => {
            let help = "the declarations are `commutative`, `associative`, `unordered`, `identity`, `fields`, `sort` and `operation`; a rule's name ends with `:`, and arguments go in brackets";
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

/// Reads the rest of the entry for `name` after `associative`, `unordered` or `identity`.
fn theory(
    tokens: &mut Tokens<'_>,
    keyword: &str,
    name: Word<'_>,
    declarations: &mut Declarations,
) -> Parsed<()> {
    match keyword {
        "associative" => declarations.law_mut(name.text).associative = true,
        "unordered" => declarations.law_mut(name.text).unordered = true,
        _ => identity(tokens, name, declarations)?,
    }
    let place = || tokens.cursor.error_at(name.span, format!("`{keyword} {name}`"));
    declarations.first_theory.get_or_insert_with(place);
    Ok(())
}

/// Reads `= leaf` after `identity name`.
fn identity(
    tokens: &mut Tokens<'_>,
    name: Word<'_>,
    declarations: &mut Declarations,
) -> Parsed<()> {
    if !tokens.eat("=") {
        return Err(tokens.expected("`=` and the identity"));
    }
    let term = pattern::read(tokens)?;
    let refuse = |message: String| Err(tokens.cursor.error_at(term.span, message));
    let leaf = match term.kind {
        Kind::Symbol(constant) if term.args.is_empty() => Atom::Name(constant.to_owned().into()),
        Kind::Int(text) => Atom::Int(text.parse()?),
        Kind::Float(value) => Atom::Float(value),
        Kind::Str(text) => Atom::Str(text.to_owned().into()),
        _ => return refuse("an identity is a constant or a literal".into()),
    };
    // A constant is also its name applied to nothing, which with an identity would be that in turn.
    let is_constant = |atom: &Atom<'_>, name: &str| *atom == Atom::Name(name.into());
    for (other, law) in declarations.laws() {
        let Some(theirs) = law.identity.as_ref().filter(|&theirs| *theirs != leaf) else {
            continue;
        };
        if other == name.text {
            return refuse(format!("`{name}` already has another identity"));
        } else if is_constant(&leaf, other) || is_constant(theirs, name.text) {
            return refuse(format!(
                "of `{name}` and `{other}`, one is the other's identity, and so cannot have another"
            ));
        }
    }
    declarations.law_mut(name.text).identity = Some(leaf);
    Ok(())
}

/// Reads `(field, ...)` after `fields name`.
fn fields(tokens: &mut Tokens<'_>, name: Word<'_>, declarations: &mut Declarations) -> Parsed<()> {
    if !tokens.open("(") {
        return Err(tokens.expected("`(` and the names of the fields"));
    }
    let mut fields: Vec<String> = Vec::new();
    while fields.is_empty() || tokens.eat(",") {
        let field = expect_name(tokens, "the name of a field")?;
        if fields.iter().any(|earlier| earlier == field.text) {
            return Err(tokens
                .cursor
                .error_at(field.span, format!("`{field}` is already a field")));
        }
        fields.push(field.text.into());
    }
    if !tokens.close(")") {
        return Err(tokens.expected("`,` or `)`"));
    }
    if declarations.fields.get(name.text).is_some_and(|earlier| *earlier != fields) {
        return Err(tokens
            .cursor
            .error_at(name.span, format!("`{name}` already has other fields")));
    }
    declarations.fields.insert(name.text.into(), fields);
    Ok(())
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
