//! The reader for REC, the format of the Rewrite Engines Competition, in both its dialects.
//!
//! The lines of a file and its includes are gathered first, and all declarations are read before
//! any rule. Invariant: each file is included once, and a META block is never run.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::{Path, PathBuf};

use bumpalo::Bump;

use crate::ast::{Condition, Kind, Relation, Rule, Term};
use crate::cursor::{Cursor, Parsed, is_blank};
use crate::terms::TreeReader;
use crate::{Annotate, Declarations, Diagnostics, Source, Span, SymbolDeclaration, decode};

const COMMENTS: &[u8] = b"#%";
const SECTIONS: [&str; 6] = ["SORTS", "CONS", "OPNS", "VARS", "RULES", "EVAL"];
const DEEPEST_INCLUDE: usize = 64;

#[inline]
pub(crate) fn name<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<&'a str> {
    if !cursor.peek().is_some_and(char::is_alphanumeric) {
        return Err(cursor.expected(what));
    }
    Ok(cursor.take_while(|c| c.is_alphanumeric() || matches!(c, '_' | '\'' | '"')))
}

/// The text before and after the rules of a file.
pub(crate) fn frame(declarations: &Declarations) -> (String, String) {
    let title = if declarations.kind.is_empty() { "Untitled" } else { &declarations.kind };
    let mut head = format!("REC-SPEC {title}\nSORTS\n{}\n", declarations.sorts.join(" "));
    for (section, constructors) in [("CONS\n", true), ("OPNS\n", false)] {
        head.push_str(section);
        for symbol in
            declarations.symbols().iter().filter(|symbol| symbol.constructor == constructors)
        {
            if let Some((result, arguments)) = symbol.sorts.split_last() {
                let _infallible =
                    writeln!(head, "{} : {} -> {result}", symbol.name, arguments.join(" "));
            }
        }
    }
    head.push_str("VARS\n");
    for (name, sorts) in &declarations.variables {
        head.extend(sorts.iter().flat_map(|sort| [name, " : ", sort, "\n"]));
    }
    (head + "RULES\n", format!("EVAL\n{}END-SPEC\n", declarations.evaluations))
}

struct Reader<'a, 'd, 'c> {
    declarations: &'d mut Cow<'c, Declarations>,
    diagnostics: &'d mut Diagnostics,
    bump: &'a Bump,
    trees: TreeReader<'a>,
    /// Each line's section, and a cursor whose text ends with the line.
    lines: Vec<(&'a str, Cursor<'a>)>,
    seen: Vec<PathBuf>,
}

pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    // What is added to a specification is rules, unless it says otherwise.
    let section = if declarations.kind.is_empty() { "" } else { "RULES" };
    let seen =
        Path::new(source.name).canonicalize().into_iter().filter(|_| source.on_disk).collect();
    let mut reader = Reader {
        declarations,
        diagnostics,
        bump,
        trees: TreeReader::new(bump),
        lines: Vec::new(),
        seen,
    };
    reader.gather(source, section, 0);
    let mut lines = std::mem::take(&mut reader.lines);
    lines.sort_by_key(|(section, _)| {
        ["SORTS", "CONS OPNS", "VARS", "RULES", "EVAL"]
            .iter()
            .position(|stage| stage.contains(section))
    });
    let mut rules = Vec::new();
    for (section, mut cursor) in lines {
        let result = match section {
            _ if reader.diagnostics.is_full() => break,
            "SORTS" => reader.sorts(&mut cursor),
            "CONS" | "OPNS" => reader.symbol(&mut cursor, section == "CONS"),
            "VARS" => reader.variables(&mut cursor),
            "RULES" => reader.rule(&mut cursor).map(|rule| rules.push(rule)),
            _ => reader.evaluation(&mut cursor),
        };
        let ended = result.and_then(|()| {
            if more(&mut cursor) { Err(cursor.expected("the end of the line")) } else { Ok(()) }
        });
        ended.unwrap_or_else(|error| reader.diagnostics.push(error));
    }
    rules
}

fn more(cursor: &mut Cursor<'_>) -> bool {
    cursor.skip_blank(COMMENTS);
    cursor.byte().is_some()
}

fn eat(cursor: &mut Cursor<'_>, token: &str) -> bool {
    let mut ahead = *cursor;
    let found = more(&mut ahead)
        && ahead.eat(token)
        && !(token.ends_with("if") && ahead.peek().is_some_and(char::is_alphanumeric));
    if found {
        *cursor = ahead;
    }
    found
}

fn expect(cursor: &mut Cursor<'_>, token: &str) -> Parsed<()> {
    more(cursor);
    if cursor.eat(token) { Ok(()) } else { Err(cursor.expected(&format!("`{token}`"))) }
}

fn word<'a>(cursor: &mut Cursor<'a>, what: &str) -> Parsed<(&'a str, Span)> {
    more(cursor);
    let start = cursor.at;
    Ok((name(cursor, what)?, cursor.span_from(start)))
}

/// The names up to the next token that is not one.
fn words<'a>(cursor: &mut Cursor<'a>) -> Vec<(&'a str, Span)> {
    std::iter::from_fn(|| {
        (more(cursor) && cursor.peek()?.is_alphanumeric()).then(|| word(cursor, "").ok())?
    })
    .collect()
}

impl<'a> Reader<'a, '_, '_> {
    fn gather(&mut self, source: Source<'a>, mut section: &'a str, depth: usize) {
        let (mut end, mut meta) = (0, None);
        for line in source.text.split_inclusive('\n') {
            let start = end;
            end += line.len();
            let mut cursor = Cursor {
                source: Source { text: source.text[..end].trim_end_matches('\n'), ..source },
                at: start,
            };
            let code = line.split(['#', '%']).next().unwrap_or_default().trim_matches(is_blank);
            if line.trim_matches(is_blank).is_empty() {
                continue;
            }
            cursor.take_while(is_blank);
            let here = Span::new(cursor.at, cursor.at + code.len());
            let result = match code {
                "END-META" if meta.take().is_some() => Ok(()),
                _ if meta.is_some() => Ok(()),
                "META" => {
                    meta = Some(here);
                    let warning = source.error(
                        here,
                        "this META block is skipped: it is a program, and is never run",
                    );
                    Err(warning.into_warning())
                }
                "END-SPEC" => break,
                "" if cursor.eat("#include") && cursor.rest().trim_start().starts_with('"') => {
                    let file = cursor.rest().split('"').nth(1).unwrap_or_default();
                    self.include(
                        source,
                        Span::new(here.start as usize, cursor.source.text.len()),
                        file,
                        section,
                        depth,
                    )
                }
                "" => Ok(()),
                _ if SECTIONS.contains(&code) => {
                    section = code;
                    Ok(())
                }
                _ if cursor.eat("REC-SPEC") => self.header(&mut cursor, depth),
                _ if section.is_empty() => {
                    return self
                        .diagnostics
                        .push(cursor.expected("`REC-SPEC`, or a line with only a section's name"));
                }
                _ => {
                    self.lines.push((section, cursor));
                    Ok(())
                }
            };
            result.unwrap_or_else(|error| self.diagnostics.push(error));
        }
        if let Some(span) = meta {
            self.diagnostics.push(source.error(span, "this META block has no END-META"));
        }
    }

    fn header(&mut self, cursor: &mut Cursor<'a>, depth: usize) -> Parsed<()> {
        let (title, _) = word(cursor, "the specification's name")?;
        if depth == 0 {
            self.declarations.to_mut().kind = title.to_owned();
        }
        if eat(cursor, ":") {
            for (name, span) in words(cursor) {
                self.include(cursor.source, span, &format!("{name}.rec"), "", depth)?;
            }
        }
        if more(cursor) {
            Err(cursor.expected("`:` and the names of files to include"))
        } else {
            Ok(())
        }
    }

    fn include(
        &mut self,
        from: Source<'a>,
        span: Span,
        file: &str,
        section: &'a str,
        depth: usize,
    ) -> Parsed<()> {
        let refuse = |why: String| from.error(span, format!("cannot include {file}: {why}"));
        if !from.on_disk {
            return Err(refuse("this text does not come from a file".into()));
        } else if depth == DEEPEST_INCLUDE {
            return Err(refuse(format!("includes may nest {DEEPEST_INCLUDE} deep")));
        }
        let exact = Path::new(from.name).with_file_name(file);
        let folder =
            exact.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
        let siblings = std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.file_name());
        let alike = || {
            siblings
                .filter(|name| {
                    exact.file_name().is_some_and(|exact| name.eq_ignore_ascii_case(exact))
                })
                .min()
        };
        let path = (!exact.is_file())
            .then(alike)
            .flatten()
            .map_or(exact.clone(), |name| exact.with_file_name(name));
        let canonical = path.canonicalize().ok().filter(|path| path.is_file());
        let canonical = canonical
            .ok_or_else(|| refuse(format!("there is no such file in {}", folder.display())))?;
        if !self.seen.contains(&canonical) {
            self.seen.push(canonical);
            let text = decode(&std::fs::read(&path).map_err(|error| refuse(error.to_string()))?);
            let source = Source::new(
                self.bump.alloc_str(&path.to_string_lossy()),
                self.bump.alloc_str(&text),
            );
            if source.is_readable(self.diagnostics) {
                self.gather(Source { on_disk: true, ..source }, section, depth + 1);
            }
        }
        Ok(())
    }

    fn sorts(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        for (sort, _) in words(cursor) {
            if !self.declarations.sorts.iter().any(|known| known == sort) {
                self.declarations.to_mut().sorts.push(sort.to_owned());
            }
        }
        Ok(())
    }

    fn known_sort(&self, cursor: &Cursor<'a>, (sort, span): (&str, Span)) -> Parsed<String> {
        let known = self.declarations.sorts.iter().find(|known| *known == sort);
        known
            .cloned()
            .ok_or_else(|| cursor.source.error(span, format!("the sort `{sort}` is not declared")))
    }

    fn symbol(&mut self, cursor: &mut Cursor<'a>, constructor: bool) -> Parsed<()> {
        let (name, span) = word(cursor, "a symbol's name")?;
        expect(cursor, ":")?;
        let mut sorts = words(cursor);
        expect(cursor, "->")?;
        sorts.push(word(cursor, "a sort")?);
        let checked = sorts.iter().try_for_each(|&sort| self.known_sort(cursor, sort).map(drop));
        let (arity, sorts) =
            (sorts.len() as u32 - 1, sorts.iter().map(|sort| sort.0.to_owned()).collect());
        let symbol = SymbolDeclaration {
            name: name.to_owned(),
            arity,
            sorts,
            constructor,
            ..SymbolDeclaration::default()
        };
        match self.declarations.symbol(name) {
            None => self.declarations.to_mut().declare(symbol),
            Some(earlier) if *earlier == symbol => {}
            Some(_) => {
                return Err(cursor
                    .source
                    .error(span, format!("`{name}` is already declared otherwise")));
            }
        }
        checked
    }

    fn variables(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let names = words(cursor);
        expect(cursor, ":")?;
        let sort = word(cursor, "a sort")?;
        let sort = self.known_sort(cursor, sort)?;
        for (name, span) in names {
            if self.declarations.symbol(name).is_some() {
                return Err(cursor
                    .source
                    .error(span, format!("`{name}` is already declared as a symbol")));
            }
            // Each included file has its own variables, so one name may have several sorts.
            let sorts = self.declarations.to_mut().variables.entry(name.to_owned()).or_default();
            sorts.extend((!sorts.contains(&sort)).then(|| sort.clone()));
        }
        Ok(())
    }

    fn term(&mut self, cursor: &mut Cursor<'a>, variables: bool) -> Parsed<Term<'a>> {
        let declarations = &**self.declarations;
        self.trees.read(cursor, declarations, |name, arity| {
            match declarations.variables.contains_key(name) {
                true if arity > 0 => Err(format!("`{name}` is a variable, and takes no arguments")),
                true if !variables => {
                    Err(format!("`{name}` is a variable, and a term to evaluate has none"))
                }
                false if declarations.symbol(name).is_none() => {
                    Err(format!("`{name}` is not declared"))
                }
                variable => Ok(variable),
            }
        })
    }

    /// Two terms of one sort, with one of `relations` between them.
    fn pair<R: Copy>(
        &mut self,
        cursor: &mut Cursor<'a>,
        relations: &[(&str, R)],
    ) -> Parsed<(R, Term<'a>, Term<'a>)> {
        let left = self.term(cursor, true)?;
        let Some(&(_, relation)) = relations.iter().find(|relation| eat(cursor, relation.0)) else {
            more(cursor);
            return Err(cursor.expected(&format!("`{}`", relations[relations.len() - 1].0)));
        };
        let right = self.term(cursor, true)?;
        let [wanted, found] = [left, right].map(|term| match term.kind {
            Kind::Symbol(name) | Kind::Variable(Some(name), _) => self.declarations.sorts_of(name),
            _ => &[],
        });
        if !wanted.iter().any(|sort| found.contains(sort)) {
            let message = format!(
                "this has the sort {}, and the other side {}",
                found.join(" or "),
                wanted.join(" or ")
            );
            return Err(cursor.source.error(right.span, message));
        }
        Ok((relation, left, right))
    }

    fn rule(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Rule<'a>> {
        let start = cursor.at;
        let ((), left, right) = self.pair(cursor, &[("=", ()), ("->", ())])?;
        let relations = [
            ("-><-", Relation::Equal),
            ("->/<-", Relation::Different),
            ("<>", Relation::Different),
            ("=", Relation::Equal),
        ];
        let mut conditions = Vec::new();
        while eat(cursor, if conditions.is_empty() { "if" } else { "and-if" }) {
            let (relation, left, right) = self.pair(cursor, &relations)?;
            conditions.push(Condition::Relation(relation, left, right));
        }
        let (span, conditions) = (cursor.span_from(start), self.bump.alloc_slice_copy(&conditions));
        Ok(Rule {
            source: cursor.source,
            span,
            extent: crate::allow::extent(cursor.source.text, span, &["#", "%"]),
            name: None,
            left,
            right: Some(right),
            conditions,
        })
    }

    fn evaluation(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let start = cursor.at;
        self.term(cursor, false)?;
        self.declarations
            .to_mut()
            .evaluations
            .extend([&cursor.source.text[start..cursor.at], "\n"]);
        Ok(())
    }
}
