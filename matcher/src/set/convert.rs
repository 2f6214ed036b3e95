//! Writes rules of any format in our own language.

use std::borrow::Cow;

use sapwood_syntax::ast::{self, Kind, Relation, Term};
use sapwood_syntax::{Arena, Diagnostics, Format, in_backquotes, read_more, spell};

use super::Rules;
use crate::Error;

impl Rules {
    /// A file of these rules in `format`.
    pub(crate) fn convert(&self, format: Format) -> Result<String, Error> {
        let own = self.declarations.format();
        if format == own {
            return Ok(self.text());
        }
        let refuse = |why: &str| {
            let from = own.name();
            let to = format.name();
            Err(Error::Unsupported(format!(
                "these rules cannot be saved as .{to}: {why}; save them as .{from} or .tables"
            )))
        };
        if format != Format::Rules {
            return refuse("only Sapwood's own language can be converted to");
        }
        if self.declarations.equality_is_commutative() {
            return refuse("their equality is modulo commutativity");
        }
        if self.declarations.symbols().iter().any(|symbol| symbol.replacement_map.is_some()) {
            return refuse("they have replacement maps");
        }
        if let Some(rule) = self.iter().find(|rule| rule.body.flaw.is_some()) {
            return refuse(&format!("rule {} cannot be executed", rule.name()));
        }
        let mut text = String::new();
        for (name, law) in self.declarations.laws() {
            for (keyword, holds) in
                [("associative", law.associative), ("commutative", law.commutative)]
            {
                text.extend(holds.then(|| format!("{keyword} {}\n", spell_name(name))));
            }
        }
        for rule in self.iter() {
            // A compiled rule has no syntax tree, so its text is read again.
            let arena = Arena::default();
            let mut declarations = Cow::Borrowed(&*self.declarations);
            let mut diagnostics = Diagnostics::default();
            for parsed in read_more(rule.text.source(), &mut declarations, &arena, &mut diagnostics)
            {
                write_rule(&parsed, &rule.body.variables, &mut text);
            }
        }
        Ok(text)
    }
}

/// Appends a rule from a format that has only symbols and plain variables.
fn write_rule(rule: &ast::Rule<'_>, variables: &[Box<str>], out: &mut String) {
    write_term(&rule.left, variables, out);
    if let Some(right) = &rule.right {
        out.push_str(" -> ");
        write_term(right, variables, out);
    }
    for (index, condition) in rule.conditions.iter().enumerate() {
        if let ast::Condition::Relation(relation, left, right) = condition {
            out.push_str(if index == 0 { " if " } else { ", " });
            write_term(left, variables, out);
            out.push_str(match relation {
                Relation::Reduces => " => ",
                Relation::Different => " != ",
                _ => " == ",
            });
            write_term(right, variables, out);
        }
    }
    out.push('\n');
}

fn write_term(term: &Term<'_>, variables: &[Box<str>], out: &mut String) {
    // For each open bracket, this has the number of arguments that are not finished.
    let mut unfinished = Vec::new();
    for term in term.preorder() {
        write_head(term, variables, out);
        if !term.args.is_empty() {
            unfinished.push(term.args.len());
            out.push('(');
            continue;
        }
        while unfinished.pop_if(|count| *count == 1).is_some() {
            out.push(')');
        }
        if let Some(count) = unfinished.last_mut() {
            *count -= 1;
            out.push_str(", ");
        }
    }
}

fn write_head(term: &Term<'_>, variables: &[Box<str>], out: &mut String) {
    match term.kind {
        Kind::Variable(Some(name), _) => {
            out.push('?');
            if !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                out.push_str(name);
            } else {
                // Our variables cannot be quoted, so one with an odd name goes by its number.
                let number = variables.iter().take_while(|other| ***other != *name).count();
                out.push_str(&format!("_{number}"));
            }
        }
        Kind::Symbol(name) => out.push_str(&spell_name(name)),
        _ => {}
    }
}

/// A symbol's name in a rule of our own language, where `?` would begin a variable.
fn spell_name(name: &str) -> Cow<'_, str> {
    if name.starts_with('?') { in_backquotes(name).into() } else { spell(Format::Rules, name) }
}
