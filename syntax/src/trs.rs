//! The reader for `.trs`, the older format of the termination and confluence competitions.
//!
//! A file is a list of blocks in any order; the rules are read after all the others. Invariant: a
//! name that is no variable keeps the arity of its first use.

use std::borrow::Cow;
use std::fmt::Write;

use bumpalo::Bump;

use crate::ast::{Condition, Kind, Relation, Rule, Term};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::terms::TreeReader;
use crate::{Annotate, Declarations, Diagnostics, Source, Span, SymbolDeclaration};

const CONDITION_TYPES: [(&str, Relation); 3] = [
    ("ORIENTED", Relation::Reduces),
    ("JOIN", Relation::Equal),
    ("SEMI-EQUATIONAL", Relation::Convertible),
];

#[inline]
pub(crate) fn name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<&'a str> {
    let start = *cursor;
    while cursor.peek().is_some_and(|c| !is_blank(c) && !c.is_control() && !"(),\"".contains(c))
        && !cursor.rest().starts_with("->")
    {
        cursor.bump();
    }
    match &cursor.source.text[start.at..cursor.at] {
        "" | "==" | "|" => Err(start.expected(what)),
        name => Ok(name),
    }
}

/// The text before and after the rules of a file.
pub(crate) fn frame(declarations: &Declarations) -> (String, String) {
    let mut head = String::new();
    let mut block = |keyword: &str, items: Vec<String>| {
        if !items.is_empty() {
            let _infallible = writeln!(head, "({keyword} {})", items.join(" "));
        }
    };
    let symbols = || declarations.symbols().iter();
    let map = |symbol: &SymbolDeclaration| {
        let places: String = symbol
            .replacement_map
            .as_ref()?
            .iter()
            .map(|place| format!(" {}", place + 1))
            .collect();
        Some(format!("({}{places})", symbol.name))
    };
    let types = CONDITION_TYPES.iter().filter(|entry| Some(entry.1) == declarations.relation);
    block("CONDITIONTYPE", types.map(|entry| entry.0.to_owned()).collect());
    block("VAR", declarations.variables.keys().cloned().collect());
    block("SIG", symbols().map(|symbol| format!("({} {})", symbol.name, symbol.arity)).collect());
    block("THEORY", declarations.commutative().map(|name| format!("(C {name})")).collect());
    block("STRATEGY", declarations.outermost.then(|| "OUTERMOST".to_owned()).into_iter().collect());
    block("STRATEGY CONTEXTSENSITIVE", symbols().filter_map(map).collect());
    (head + "(RULES\n", ")\n".into())
}

struct Reader<'a, 'd, 'c> {
    declarations: &'d mut Cow<'c, Declarations>,
    bump: &'a Bump,
    trees: TreeReader<'a>,
    /// Whether names that are not declared are variables, as under a signature with sorts.
    sorted: bool,
    /// Replacement maps, which wait until the arities are known.
    maps: Vec<(&'a str, Span, Vec<u32>)>,
}

pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    let mut reader = Reader {
        declarations,
        bump,
        trees: TreeReader::new(bump),
        sorted: false,
        maps: Vec::new(),
    };
    let (mut cursor, mut bodies, mut rules) = (Cursor::new(source), Vec::new(), Vec::new());
    if reader.declarations.kind.is_empty() {
        reader.declarations.to_mut().kind = "TRS".into();
    } else if more(&mut cursor) && cursor.byte() != Some(b'(') {
        // What is added to a system may be bare rules.
        bodies.push(std::mem::replace(&mut cursor, Cursor { source, at: source.text.len() }));
    }
    while more(&mut cursor) {
        match block(&mut cursor) {
            Ok(("RULES", body)) => bodies.push(body),
            Ok((keyword, mut body)) => reader
                .declaration(keyword, &mut body)
                .unwrap_or_else(|error| diagnostics.push(error)),
            Err(error) => {
                diagnostics.push(error);
                return rules;
            }
        }
    }
    for mut body in bodies {
        while more(&mut body) && !diagnostics.is_full() {
            match reader.rule(&mut body) {
                Ok(rule) => rules.push(rule),
                Err(error) => {
                    diagnostics.push(error);
                    body.skip_line();
                }
            }
        }
    }
    for (name, span, map) in reader.maps {
        let Some(symbol) = reader.declarations.to_mut().symbol_mut(name) else { continue };
        match map.iter().find(|&&place| !(1..=symbol.arity).contains(&place)) {
            Some(place) => {
                diagnostics.push(source.error(span, format!("`{name}` has no argument {place}")))
            }
            None => symbol.replacement_map = Some(map.iter().map(|place| place - 1).collect()),
        }
    }
    rules
}

fn more(cursor: &mut Cursor<'_>) -> bool {
    cursor.skip_blank(b"");
    cursor.byte().is_some()
}

fn eat(cursor: &mut Cursor<'_>, token: &str) -> bool {
    let mut ahead = *cursor;
    let found = more(&mut ahead) && ahead.eat(token);
    if found {
        *cursor = ahead;
    }
    found
}

/// Takes `(KEYWORD ...)`, and returns the keyword and a cursor over the rest of what is inside.
fn block<'a>(cursor: &mut Cursor<'a>) -> Parsed<(&'a str, Cursor<'a>)> {
    let open = cursor.at;
    if !cursor.eat("(") {
        return Err(cursor.expected("`(` and a block such as `VAR` or `RULES`"));
    }
    more(cursor);
    let (keyword, mut depth) = (name(cursor, "a name")?, 1);
    let at = cursor.at;
    while depth > 0 {
        match cursor.bump().ok_or_else(|| cursor.unclosed(open))? {
            '(' => depth += 1,
            ')' => depth -= 1,
            '"' => cursor.at += cursor.rest().find('"').map_or(0, |end| end + 1),
            _ => {}
        }
    }
    Ok((
        keyword,
        Cursor {
            source: Source { text: &cursor.source.text[..cursor.at - 1], ..cursor.source },
            at,
        },
    ))
}

fn number(cursor: &mut Cursor<'_>) -> Parsed<u32> {
    let start = *cursor;
    name(cursor, "a number")?.parse().map_err(|_| start.expected("a number"))
}

impl<'a> Reader<'a, '_, '_> {
    fn declaration(&mut self, keyword: &str, body: &mut Cursor<'a>) -> Parsed<()> {
        while more(body) {
            let start = *body;
            match keyword {
                "VAR" => drop(
                    self.declarations
                        .to_mut()
                        .variables
                        .insert(name(body, "a variable")?.to_owned(), Vec::new()),
                ),
                "CONDITIONTYPE" => {
                    let found = CONDITION_TYPES.iter().find(|entry| body.eat(entry.0));
                    self.declarations.to_mut().relation = Some(
                        found
                            .ok_or_else(|| {
                                body.expected("`ORIENTED`, `JOIN` or `SEMI-EQUATIONAL`")
                            })?
                            .1,
                    );
                }
                "SIG" => self.symbol(block(body)?)?,
                "THEORY" => match block(body)? {
                    ("C", mut names) => {
                        while more(&mut names) {
                            self.declarations
                                .to_mut()
                                .declare_commutative(name(&mut names, "a symbol")?);
                        }
                    }
                    (theory, _) => {
                        let error =
                            body.error(start.at, format!("the theory {theory} is not supported"));
                        return Err(
                            error.with_help("symbols may be commutative (C), but not associative")
                        );
                    }
                },
                "STRATEGY" if body.eat("OUTERMOST") => self.declarations.to_mut().outermost = true,
                "STRATEGY"
                    if ["INNERMOST", "FULL", "CONTEXTSENSITIVE"]
                        .iter()
                        .any(|word| body.eat(word)) => {}
                "STRATEGY" if body.byte() != Some(b'(') => {
                    return Err(body.expected("`INNERMOST`, `OUTERMOST` or `CONTEXTSENSITIVE`"));
                }
                "STRATEGY" | "REPLACEMENT-MAP" => {
                    let ((symbol, mut places), mut map) = (block(body)?, Vec::new());
                    while more(&mut places) {
                        map.push(number(&mut places)?);
                        eat(&mut places, ",");
                    }
                    self.maps.push((symbol, body.span_from(start.at), map));
                }
                "EQUATIONS" | "FUN" => {
                    let what = if keyword == "FUN" { "higher-order systems" } else { "equations" };
                    return Err(body.error(start.at, format!("{what} are not supported")));
                }
                _ => break,
            }
        }
        Ok(())
    }

    /// `(f 2)`, or `(f Nat Nat -> Nat)`.
    fn symbol(&mut self, (symbol, mut profile): (&'a str, Cursor<'a>)) -> Parsed<()> {
        more(&mut profile);
        let start = profile.at;
        let arity = match profile.rest().split_once("->") {
            Some((arguments, _)) => {
                self.sorted = true;
                arguments.split_whitespace().count() as u32
            }
            None => number(&mut profile)?,
        };
        self.declare(symbol, arity).map_err(|message| profile.error(start, message))
    }

    fn declare(&mut self, name: &str, arity: u32) -> Result<(), String> {
        match self.declarations.symbol(name) {
            None => self.declarations.to_mut().declare(SymbolDeclaration {
                name: name.to_owned(),
                arity,
                ..SymbolDeclaration::default()
            }),
            Some(earlier) => earlier.admits(arity)?,
        }
        Ok(())
    }

    fn term(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Term<'a>> {
        let (declarations, sorted) = (&**self.declarations, self.sorted);
        let term = self.trees.read(cursor, declarations, |name, arity| {
            match declarations.variables.contains_key(name)
                || sorted && declarations.symbol(name).is_none()
            {
                true if arity > 0 => Err(format!("`{name}` is a variable, and takes no arguments")),
                variable => Ok(variable),
            }
        })?;
        for node in self.bump.alloc(term).preorder() {
            match node.kind {
                Kind::Symbol(name) => self
                    .declare(name, node.args.len() as u32)
                    .map_err(|message| cursor.source.error(node.span, message))?,
                Kind::Variable(Some(name), _) if sorted => {
                    drop(self.declarations.to_mut().variables.insert(name.to_owned(), Vec::new()))
                }
                _ => {}
            }
        }
        Ok(term)
    }

    fn rule(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Rule<'a>> {
        let (start, left) = (cursor.at, self.term(cursor)?);
        if !(eat(cursor, "->=") || eat(cursor, "->")) {
            more(cursor);
            return Err(cursor.expected("`->`"));
        }
        let (right, mut conditions) = (Some(self.term(cursor)?), Vec::new());
        let relations = [
            ("-><-", Relation::Equal),
            ("->", Relation::Reduces),
            ("==", self.declarations.relation.unwrap_or(Relation::Reduces)),
        ];
        let bar = |cursor: &mut Cursor<'_>| {
            cursor
                .rest()
                .trim_start()
                .strip_prefix('|')
                .is_some_and(|rest| rest.starts_with(is_blank))
                && eat(cursor, "|")
        };
        while if conditions.is_empty() { bar(cursor) } else { eat(cursor, ",") } {
            let left = self.term(cursor)?;
            more(cursor);
            let found = relations
                .iter()
                .find(|relation| cursor.eat(relation.0))
                .ok_or_else(|| cursor.expected("`==`, `->` or `-><-`"))?;
            conditions.push(Condition::Relation(found.1, left, self.term(cursor)?));
        }
        let (span, conditions) = (cursor.span_from(start), self.bump.alloc_slice_copy(&conditions));
        Ok(Rule { source: cursor.source, span, extent: span, name: None, left, right, conditions })
    }
}
