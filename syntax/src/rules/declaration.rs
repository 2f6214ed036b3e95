//! The declarations of the rule language: `commutative`, `sort` and `operation`.
//!
//! Invariant: a name and an arity are declared once.

use std::borrow::Cow;

use super::Parser;
use crate::cursor::Parsed;
use crate::{Annotate, Declarations, Span, SymbolDeclaration};

/// The sort of all terms, as it is written.
pub const ANY_SORT: &str = "_";

impl<'a> Parser<'a> {
    /// Reads what follows the first word of a declaration.
    pub(super) fn declaration(
        &mut self,
        word: &str,
        span: Span,
        declarations: &mut Cow<'_, Declarations>,
    ) -> Parsed<()> {
        let (mut result, mut separator) = (None, ",");
        if word == "sort" {
            let (name, span) = self.named("a sort")?;
            if matches!(name, "int" | "str") || declarations.sorts.iter().any(|sort| sort == name) {
                return Err(self.cursor.source.error(span, format!("`{name}` is already a sort")));
            } else if !self.eat("=") {
                return Err(self.expected("`=` and the constructors"));
            }
            declarations.to_mut().sorts.push(name.into());
            (result, separator) = (Some(name), "|");
        } else if !matches!(word, "commutative" | "operation") {
            let help = "the declarations are `commutative`, `sort` and `operation`; a rule's name ends with `:`, and arguments go in brackets";
            let error = self.cursor.source.error(span, format!("unknown declaration `{word}`"));
            return Err(error.with_help(help));
        }
        loop {
            let name = self.named("a name")?;
            match word {
                "commutative" => declarations.to_mut().declare_commutative(name.0),
                _ => self.symbol(name, result, declarations)?,
            }
            if !self.eat(separator) {
                return self.end(&format!("`{separator}` or the end of the line"));
            }
        }
    }

    fn named(&mut self, what: &str) -> Parsed<(&'a str, Span)> {
        self.name()?.ok_or_else(|| self.expected(what))
    }

    fn sort(&mut self) -> Parsed<String> {
        match self.name()? {
            Some((name, _)) => Ok(name.into()),
            None if self.eat(ANY_SORT) => Ok(ANY_SORT.into()),
            None => Err(self.expected("a sort")),
        }
    }

    /// `(Sort, ...)` after a constructor of `result`; after an operation, `-> Sort` too.
    fn symbol(
        &mut self,
        (name, span): (&str, Span),
        result: Option<&str>,
        declarations: &mut Cow<'_, Declarations>,
    ) -> Parsed<()> {
        let mut sorts = Vec::new();
        if self.eat("(") {
            self.brackets.push(self.cursor.at - 1);
            while sorts.is_empty() || self.eat(",") {
                sorts.push(self.sort()?);
            }
            if !self.eat(")") {
                return Err(self.expected("`,` or `)`"));
            }
            self.brackets.pop();
        }
        let arity = sorts.len() as u32;
        sorts.push(match result {
            Some(result) => result.into(),
            None if self.eat("->") => self.sort()?,
            None => return Err(self.expected("`->` and the sort of the result")),
        });
        let same = |symbol: &SymbolDeclaration| symbol.name == name && symbol.arity == arity;
        if declarations.symbol(name).is_some() && declarations.symbols().iter().any(same) {
            return Err(self.cursor.source.error(span, format!("`{name}` is already declared")));
        }
        let (name, constructor) = (name.into(), result.is_some());
        declarations.to_mut().declare(SymbolDeclaration {
            name,
            arity,
            sorts,
            constructor,
            ..Default::default()
        });
        Ok(())
    }
}
