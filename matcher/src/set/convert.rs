//! Writes rules of any format in our own language.

use sapwood_syntax::ast::{self, Kind, Relation, Term};
use sapwood_syntax::{Arena, Diagnostics, Format, read_more};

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
            let (from, to) = (own.name(), format.name());
            Err(Error::Unsupported(format!(
                "these rules cannot be saved as .{to}: {why}; save them as .{from} or .tables"
            )))
        };
        if format != Format::Rules {
            return refuse("only Sapwood's own language can be converted to");
        } else if self.declarations.equality_is_commutative() {
            return refuse("their equality is modulo commutativity");
        } else if self.declarations.symbols().iter().any(|symbol| symbol.replacement_map.is_some())
        {
            return refuse("they have replacement maps");
        } else if let Some(rule) = self.iter().find(|rule| rule.body.flaw.is_some()) {
            return refuse(&format!("rule {} cannot be executed", rule.name()));
        }
        let mut text = String::new();
        for rule in self.iter() {
            let (arena, mut declarations) =
                (Arena::default(), std::borrow::Cow::Borrowed(&*self.declarations));
            for parsed in read_more(
                rule.text.source(),
                &mut declarations,
                &arena,
                &mut Diagnostics::default(),
            ) {
                write_rule(&parsed, &rule.body.variables, &mut text);
            }
        }
        Ok(text)
    }
}

/// A rule from a format that has only symbols and plain variables.
fn write_rule(rule: &ast::Rule<'_>, variables: &[Box<str>], out: &mut String) {
    let mut term = |before: &str, term: &Term<'_>| {
        out.push_str(before);
        let mut open = Vec::new();
        for term in term.preorder() {
            match term.kind {
                Kind::Variable(Some(name), _)
                    if !name.is_empty() && name.bytes().all(|b| b.is_ascii_alphanumeric()) =>
                {
                    out.extend(["?", name]);
                }
                Kind::Variable(Some(name), _) => {
                    out.push_str(&format!(
                        "?_{}",
                        variables.iter().take_while(|other| ***other != *name).count()
                    ));
                }
                Kind::Symbol(name) if name.starts_with('?') => {
                    out.push_str(&sapwood_syntax::in_backquotes(name))
                }
                Kind::Symbol(name) => out.push_str(&sapwood_syntax::spell(Format::Rules, name)),
                _ => {}
            }
            if !term.args.is_empty() {
                open.push(term.args.len());
                out.push('(');
                continue;
            }
            while open.pop_if(|left| *left == 1).is_some() {
                out.push(')');
            }
            if let Some(left) = open.last_mut() {
                *left -= 1;
                out.push_str(", ");
            }
        }
    };
    term("", &rule.left);
    rule.right.iter().for_each(|right| term(" -> ", right));
    for (index, condition) in rule.conditions.iter().enumerate() {
        if let ast::Condition::Relation(relation, left, right) = condition {
            term(if index == 0 { " if " } else { ", " }, left);
            term(
                match relation {
                    Relation::Reduces => " => ",
                    Relation::Different => " != ",
                    _ => " == ",
                },
                right,
            );
        }
    }
    out.push('\n');
}
