//! The reader for REC, the format of the Rewrite Engines Competition, in both its dialects.
//!
//! The lines of a file and its includes are gathered first, and then read one by one.
//!
//! Invariant: all declarations are read before any rule, wherever they stand.

mod gather;
mod tokens;

use std::borrow::Cow;

use bumpalo::Bump;

use self::gather::{Line, Section, gather};
use self::tokens::{COMMENTS, eat_keyword, expect, expect_end, word, words};
use crate::ast::{Condition, Kind, Relation, Rule, Term};
use crate::cursor::{Cursor, Parsed, Word};
use crate::trees::{Role, TreeReader};
use crate::{Declarations, Diagnostics, Source, SymbolDeclaration, allow};

/// How the two dialects write the relation of a condition.
const RELATIONS: [(&str, Relation); 4] = [
    ("-><-", Relation::Equal),
    ("->/<-", Relation::Different),
    ("<>", Relation::Different),
    ("=", Relation::Equal),
];

struct Reader<'a, 'd, 'c> {
    declarations: &'d mut Cow<'c, Declarations>,
    bump: &'a Bump,
    trees: TreeReader<'a>,
    rules: Vec<Rule<'a>>,
}

/// Reads `source` and the files that it includes, and returns their rules.
pub(crate) fn read<'a>(
    source: Source<'a>,
    declarations: &mut Cow<'_, Declarations>,
    bump: &'a Bump,
    diagnostics: &mut Diagnostics,
) -> Vec<Rule<'a>> {
    // What is added to a specification is rules, unless it says otherwise.
    let first_section = if declarations.heading.is_empty() { None } else { Some(Section::Rules) };
    let mut specification = gather(source, first_section, declarations, bump, diagnostics);
    if let Some(title) = specification.title {
        declarations.to_mut().heading = title.to_owned();
    }
    if !specification.includes.is_empty() {
        declarations.to_mut().includes.append(&mut specification.includes);
    }
    // The sort is stable, so the lines of one stage keep their order.
    specification.lines.sort_by_key(|line| stage(line.section));

    let mut reader = Reader { declarations, bump, trees: TreeReader::new(bump), rules: Vec::new() };
    for line in specification.lines {
        if diagnostics.is_full() {
            break;
        }
        if let Err(error) = reader.line(line) {
            diagnostics.push(error);
        }
    }
    reader.rules
}

/// When the lines of a section are read: each stage uses the names that the earlier ones declare.
fn stage(section: Section) -> u8 {
    match section {
        Section::Sorts => 0,
        Section::Constructors | Section::Operations => 1,
        Section::Variables => 2,
        Section::Rules => 3,
        Section::Evaluations => 4,
    }
}

impl<'a> Reader<'a, '_, '_> {
    fn line(&mut self, Line { section, mut cursor }: Line<'a>) -> Parsed<()> {
        match section {
            Section::Sorts => self.sorts(&mut cursor)?,
            Section::Constructors | Section::Operations => self.symbol(&mut cursor, section)?,
            Section::Variables => self.variables(&mut cursor)?,
            Section::Rules => self.rule(&mut cursor)?,
            Section::Evaluations => self.evaluation(&mut cursor)?,
        }
        expect_end(&mut cursor, "the end of the line")
    }

    fn sorts(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        for sort in words(cursor)? {
            if !self.declarations.has_sort(sort.text) {
                self.declarations.to_mut().sorts.push(sort.text.to_owned());
            }
        }
        Ok(())
    }

    fn check_declared(&self, cursor: &Cursor<'a>, sort: Word<'_>) -> Parsed<()> {
        if self.declarations.has_sort(sort.text) {
            return Ok(());
        }
        Err(cursor.error_at(sort.span, format!("the sort `{}` is not declared", sort.text)))
    }

    /// Reads `name : Sort ... -> Sort`.
    fn symbol(&mut self, cursor: &mut Cursor<'a>, section: Section) -> Parsed<()> {
        let Word { text: name, span } = word(cursor, "a symbol's name")?;
        expect(cursor, ":")?;
        let mut sorts = words(cursor)?;
        let arity = sorts.len() as u32;
        expect(cursor, "->")?;
        sorts.push(word(cursor, "a sort")?);
        let symbol = SymbolDeclaration {
            name: name.to_owned(),
            arity,
            sorts: sorts.iter().map(|sort| sort.text.to_owned()).collect(),
            constructor: section == Section::Constructors,
            ..SymbolDeclaration::default()
        };
        match self.declarations.symbol(name) {
            None => self.declarations.to_mut().declare(symbol),
            // Several included files may declare the same symbol.
            Some(earlier) if *earlier == symbol => {}
            Some(_) => {
                let message = format!("`{name}` is already declared otherwise");
                return Err(cursor.error_at(span, message));
            }
        }
        // The symbol is declared even if a sort is not, or each use would be an error too.
        for sort in sorts {
            self.check_declared(cursor, sort)?;
        }
        Ok(())
    }

    /// Reads `X Y ... : Sort`.
    fn variables(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let names = words(cursor)?;
        expect(cursor, ":")?;
        let sort = word(cursor, "a sort")?;
        self.check_declared(cursor, sort)?;
        for Word { text: name, span } in names {
            if self.declarations.symbol(name).is_some() {
                let message = format!("`{name}` is already declared as a symbol");
                return Err(cursor.error_at(span, message));
            }
            // Each included file has its own variables, so one name may have several sorts.
            let sorts = self.declarations.to_mut().variables.entry(name.to_owned()).or_default();
            if !sorts.iter().any(|known| known == sort.text) {
                sorts.push(sort.text.to_owned());
            }
        }
        Ok(())
    }

    /// Reads a term of this section, all of whose names must be declared.
    fn term(&mut self, cursor: &mut Cursor<'a>, section: Section) -> Parsed<Term<'a>> {
        let declarations = &**self.declarations;
        self.trees.read(cursor, declarations, |name, arity| {
            if declarations.variables.contains_key(name) {
                let role = Role::variable(name, arity)?;
                if section == Section::Evaluations {
                    return Err(format!("`{name}` is a variable, and a term to evaluate has none"));
                }
                Ok(role)
            } else if declarations.symbol(name).is_some() {
                Ok(Role::Symbol)
            } else {
                Err(format!("`{name}` is not declared"))
            }
        })
    }

    /// Reads the right side of a rule or a condition, which must have a sort in common with `left`.
    fn right_side(&mut self, cursor: &mut Cursor<'a>, left: Term<'a>) -> Parsed<Term<'a>> {
        let right = self.term(cursor, Section::Rules)?;
        let wanted = self.sorts_of(left);
        let found = self.sorts_of(right);
        if !wanted.iter().any(|sort| found.contains(sort)) {
            let found = found.join(" or ");
            let wanted = wanted.join(" or ");
            let message = format!("this has the sort {found}, and the other side {wanted}");
            return Err(cursor.error_at(right.span, message));
        }
        Ok(right)
    }

    fn sorts_of(&self, term: Term<'_>) -> &[String] {
        match term.kind {
            Kind::Symbol(name) | Kind::Variable(Some(name), _) => self.declarations.sorts_of(name),
            _ => &[],
        }
    }

    /// Reads `left -> right if condition and-if condition ...`. One dialect has `=` for the arrow.
    fn rule(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let start = cursor.at;
        let left = self.term(cursor, Section::Rules)?;
        if !cursor.eat_after_blank("=", COMMENTS) {
            expect(cursor, "->")?;
        }
        let right = self.right_side(cursor, left)?;
        let mut conditions = Vec::new();
        let mut more = eat_keyword(cursor, "if");
        while more {
            conditions.push(self.condition(cursor)?);
            more = eat_keyword(cursor, "and-if");
        }
        let span = cursor.span_from(start);
        self.rules.push(Rule {
            source: cursor.source,
            span,
            extent: allow::extent(cursor.source.text, span, &["#", "%"]),
            name: None,
            left,
            right: Some(right),
            conditions: self.bump.alloc_slice_copy(&conditions),
        });
        Ok(())
    }

    fn condition(&mut self, cursor: &mut Cursor<'a>) -> Parsed<Condition<'a>> {
        let left = self.term(cursor, Section::Rules)?;
        cursor.skip_blank(COMMENTS);
        let Some(relation) = cursor.eat_one_of(&RELATIONS) else {
            return Err(cursor.expected("`=`"));
        };
        let right = self.right_side(cursor, left)?;
        Ok(Condition::Relation(relation, left, right))
    }

    /// Checks a term to evaluate, and keeps its text.
    fn evaluation(&mut self, cursor: &mut Cursor<'a>) -> Parsed<()> {
        let start = cursor.at;
        self.term(cursor, Section::Evaluations)?;
        self.declarations.to_mut().evaluations.extend([cursor.text_from(start), "\n"]);
        Ok(())
    }
}
