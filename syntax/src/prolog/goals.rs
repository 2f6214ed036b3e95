//! Reads the texts that are one conjunction: goals, and formulas of equations.
//!
//! Invariant: commas and full stops separate conjuncts alike.

use super::clauses::{Clauses, Name, Node};
use super::lexer::{self, Token};
use super::operators::Operators;
use super::reader::Reader;
use crate::cursor::Parsed;
use crate::{Diagnostics, Source};

/// Reads goals, which commas or full stops separate.
pub fn read_goals(
    source: Source<'_>,
    operators: &Operators,
    diagnostics: &mut Diagnostics,
) -> (Clauses, Vec<Node>) {
    if !source.is_readable(diagnostics) {
        return (Clauses::default(), Vec::new());
    }
    let mut reader = Reader::new(source, operators.clone());
    let goals = conjuncts(&mut reader, diagnostics);
    (reader.clauses, goals)
}

/// A conjunction of equations, such as `exists V, W: X = f(V), g(W) = Y`.
#[derive(Debug, Default)]
pub struct Formula {
    /// Its terms.
    pub clauses: Clauses,
    /// The quantified variables.
    pub exists: Vec<Name>,
    /// The two sides of each equation.
    pub equations: Vec<(Node, Node)>,
    /// Whether `false` is among the conjuncts.
    pub absurd: bool,
}

/// Reads a conjunction of equations.
pub fn read_formula(source: Source<'_>, diagnostics: &mut Diagnostics) -> Formula {
    if !source.is_readable(diagnostics) {
        return Formula::default();
    }
    let mut reader = Reader::new(source, Operators::prolog());
    let exists = match quantifier(&mut reader) {
        Ok(names) => names,
        Err(error) => {
            diagnostics.push(error);
            return Formula::default();
        }
    };
    let conjuncts = conjuncts(&mut reader, diagnostics);
    if conjuncts.is_empty() && !diagnostics.has_errors() {
        diagnostics.push(reader.expected("an equation"));
    }
    let clauses = reader.clauses;
    let mut equations = Vec::new();
    let mut absurd = false;
    for node in conjuncts {
        if let Some(sides) = clauses.pair(node, "=") {
            equations.push(sides);
            continue;
        }
        match clauses.functor(node) {
            Some(("true", 0)) => {}
            Some(("false", 0)) => absurd = true,
            _ if diagnostics.is_full() => break,
            _ => {
                let message = "expected an equation, `TERM = TERM`";
                diagnostics.push(source.error(clauses.span(node), message));
            }
        }
    }
    Formula { clauses, exists, equations, absurd }
}

/// Reads all the remaining clauses, with or without `?-`, and returns their conjuncts.
fn conjuncts(reader: &mut Reader<'_>, diagnostics: &mut Diagnostics) -> Vec<Node> {
    let mut all = Vec::new();
    while let Some(clause) = reader.clause(diagnostics) {
        let goal = reader.clauses.single(clause, "?-").unwrap_or(clause);
        all.extend(reader.clauses.conjuncts(goal));
    }
    all
}

/// Reads `exists V, W:` if the text starts so, and returns the variables.
fn quantifier(reader: &mut Reader<'_>) -> Parsed<Vec<Name>> {
    let mut ahead = reader.cursor;
    let mut names = Vec::new();
    lexer::skip(&mut ahead)?;
    if ahead.take_while(unicode_ident::is_xid_continue) != "exists" {
        return Ok(names);
    }
    loop {
        lexer::skip(&mut ahead)?;
        let before = ahead;
        match lexer::token(&mut ahead)? {
            Token::Variable(name) => names.push(reader.clauses.intern(name)),
            // With no variable after it, `exists` is an ordinary atom.
            _ if names.is_empty() => return Ok(names),
            _ => return Err(before.expected("a variable")),
        }
        lexer::skip(&mut ahead)?;
        if ahead.eat(":") {
            reader.cursor = ahead;
            return Ok(names);
        }
        if !ahead.eat(",") {
            return Err(ahead.expected("`,` or `:`"));
        }
    }
}
