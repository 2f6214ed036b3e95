//! Table files, format 1. `docs/table-file.md` gives the layout.
//!
//! Invariant: the rules are the truth and the arrays only a shortcut. Arrays of another layout, or
//! for another forest than the rules give now, are rebuilt; so every later version opens the file.

use std::path::Path;

use sapwood_syntax::{Declarations, Format, Source};
use sapwood_tables::{Forest, Form, Frozen, Options};

use crate::rule::Admission;
use crate::set::Numbering;
use crate::{Builder, Error, Matcher, RuleId, Rules};

/// The first byte is not text and the line ends are mixed, so a transfer as text shows.
const MAGIC: &[u8; 12] = b"\x89SAPWOOD\r\n\x1a\n";
const FORMAT: u32 = 1;
/// Changes with the meaning of the frozen arrays, which is no change of format.
const LAYOUT: u32 = 1;
/// The syntax of a grammar.
const GRAMMAR: &str = "brg";

/// What a section begins with.
type Tag = [u8; 4];

const SYNTAX: &Tag = b"SYNT";
/// The greatest rule number so far, and then the number of each rule.
const NUMBERS: &Tag = b"NUMS";
const FORM: &Tag = b"FORM";
const PARTS: &Tag = b"PART";
const MAX_VARIANTS: &Tag = b"VARS";
const RULES: &Tag = b"RULE";
const ARRAYS: &Tag = b"ARRS";

/// Whether a file is meant to be a table file, by its name or by its first bytes.
pub(crate) fn is_table_file(name: &str, bytes: &[u8]) -> bool {
    let named = Path::new(name)
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("tables"));
    named || bytes.starts_with(&MAGIC[..8])
}

/// Tells whether stored arrays were made for this forest.
fn fingerprint(forest: &Forest) -> u32 {
    let mut words = Vec::new();
    forest.describe(|word| words.extend(word.to_le_bytes()));
    crc32fast::hash(&words)
}

fn words(values: impl IntoIterator<Item = u32>) -> Vec<u8> {
    values.into_iter().flat_map(u32::to_le_bytes).collect()
}

impl Matcher {
    /// The bytes of a table file: the rules with their numbers, and the arrays of eager tables.
    /// The same rules, options and version always give the same bytes.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let text = self.to_text();
        let options = self.tables.options();
        let ids: Vec<_> = self.rules().map(|rule| rule.id()).collect();
        let mut sections = vec![
            (SYNTAX, self.format().name().as_bytes().to_vec()),
            (NUMBERS, words([self.rules.last].into_iter().chain(ids.iter().map(|id| id.number())))),
            (FORM, options.form.name().as_bytes().to_vec()),
            (PARTS, words(options.parts.map(|parts| parts.min(u32::MAX as usize) as u32))),
            (
                MAX_VARIANTS,
                words([self.rules.admission.max_variants.min(u32::MAX as usize) as u32]),
            ),
        ];
        // Edits leave ids that depend on their order, and the arrays must fit the rules as read.
        let afresh;
        let tables = if self.pristine && !options.editable || self.tables.form() != Form::Eager {
            &self.tables
        } else {
            let source = Source::new("<rules>", &text);
            let (rules, _) = Rules::parse(
                source,
                Declarations::new(self.format()),
                Numbering::Given(&ids),
                self.rules.admission,
            )?;
            afresh =
                Matcher::build(rules, Options { editable: false, ..options }, |_, _| Ok(None))?;
            &afresh.tables
        };
        sections.push((RULES, text.into_bytes()));
        if let Some(frozen) = tables.frozen() {
            let mut arrays = words([LAYOUT, fingerprint(tables.forest())]);
            frozen.write(&mut arrays);
            sections.push((ARRAYS, arrays));
        }
        Ok(seal(sections))
    }
}

/// The table file of a grammar whose greatest rule number so far is `last`.
pub(crate) fn write_grammar(text: String, last: u32) -> Vec<u8> {
    seal(vec![(SYNTAX, GRAMMAR.into()), (NUMBERS, words([last])), (RULES, text.into_bytes())])
}

/// Puts the header before the sections, and the checksum after them.
fn seal(sections: Vec<(&Tag, Vec<u8>)>) -> Vec<u8> {
    let mut out = [&MAGIC[..], &FORMAT.to_le_bytes()].concat();
    for (tag, body) in sections {
        out.extend(tag.iter().chain(&(body.len() as u64).to_le_bytes()).chain(&body));
    }
    out.extend(crc32fast::hash(&out).to_le_bytes());
    out
}

/// Takes a tag, a length and a body from the front of `bytes`, and returns the tag and the body.
fn take_section<'b>(bytes: &mut &'b [u8]) -> Option<(&'b Tag, &'b [u8])> {
    let (tag, rest) = bytes.split_first_chunk()?;
    let (length, rest) = rest.split_first_chunk()?;
    let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
    let (body, rest) = rest.split_at_checked(length)?;
    *bytes = rest;
    Some((tag, body))
}

/// A table file whose checksum is right.
pub(crate) struct TableFile<'b> {
    name: &'b str,
    sections: Vec<(&'b Tag, &'b [u8])>,
}

impl<'b> TableFile<'b> {
    pub fn open(name: &'b str, bytes: &'b [u8]) -> Result<Self, Error> {
        let mut file = TableFile { name, sections: Vec::new() };
        if !bytes.starts_with(&MAGIC[..8]) {
            return Err(file.refuse(
                "this is not a table file, or a damaged one; `sapwood build` makes them".into(),
            ));
        }
        let cut = || file.damaged("it is cut short, or was copied as text");
        let (format, rest) =
            bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or_else(cut)?;
        let (mut rest, checksum) = rest.split_last_chunk().ok_or_else(cut)?;
        if crc32fast::hash(&bytes[..bytes.len() - 4]) != u32::from_le_bytes(*checksum) {
            return Err(file.damaged("its checksum is wrong"));
        }
        let format = u32::from_le_bytes(*format);
        if format != FORMAT {
            return Err(file.refuse(format!("this table file has format {format}, and this version reads format {FORMAT}; upgrade Sapwood")));
        }
        while !rest.is_empty() {
            let section = take_section(&mut rest);
            file.sections.push(section.ok_or_else(|| file.damaged("a section is cut short"))?);
        }
        Ok(file)
    }

    fn refuse(&self, reason: String) -> Error {
        Error::TableFile { name: self.name.into(), reason }
    }

    fn damaged(&self, how: &str) -> Error {
        self.refuse(format!("this table file is damaged ({how}); build it again from its rules"))
    }

    fn bytes(&self, tag: &Tag) -> Option<&'b [u8]> {
        self.sections.iter().find(|&&(other, _)| other == tag).map(|&(_, body)| body)
    }

    fn text(&self, tag: &Tag) -> Option<&'b str> {
        str::from_utf8(self.bytes(tag)?).ok()
    }

    fn words(&self, tag: &Tag) -> impl Iterator<Item = u32> + use<'b> {
        self.bytes(tag)
            .unwrap_or_default()
            .as_chunks()
            .0
            .iter()
            .map(|&word| u32::from_le_bytes(word))
    }

    /// The text of its grammar and the greatest rule number so far, if it holds a grammar.
    pub fn grammar(&self) -> Option<(&'b str, u32)> {
        let last = self.words(NUMBERS).next().filter(|&last| last < u32::MAX / 2);
        self.text(RULES).zip(last).filter(|_| self.text(SYNTAX) == Some(GRAMMAR))
    }

    pub fn rules(&self, builder: &Builder) -> Result<Rules, Error> {
        let format = self
            .text(SYNTAX)
            .and_then(Format::from_name)
            .ok_or_else(|| self.damaged("it names no known syntax"))?;
        let text = self.text(RULES).ok_or_else(|| self.damaged("it has no rules"))?;
        let mut numbers = self.words(NUMBERS);
        let last = numbers.next();
        let ids: Vec<_> = numbers.map(RuleId::new).collect();
        let in_order = |last: &u32| {
            ids.is_sorted_by(|a, b| a < b)
                && ids.iter().all(|id| (1..=*last).contains(&id.number()))
        };
        let last = last
            .filter(in_order)
            .ok_or_else(|| self.damaged("its rule numbers are out of order"))?;
        let max_variants = builder
            .admission
            .max_variants
            .max(self.words(MAX_VARIANTS).next().unwrap_or(0) as usize);
        let (mut rules, _) = Rules::parse(
            Source::new(self.name, text),
            builder.declarations(format),
            Numbering::Given(&ids),
            Admission { max_variants, ..builder.admission },
        )?;
        rules.last = last;
        Ok(rules)
    }

    pub fn matcher(&self, builder: &Builder) -> Result<Matcher, Error> {
        let stored = Form::ALL.iter().copied().find(|form| self.text(FORM) == Some(form.name()));
        let options = Options {
            form: builder.form.or(stored).unwrap_or_default(),
            parts: builder.options.parts.or(self.words(PARTS).next().map(|parts| parts as usize)),
            ..builder.options
        };
        let wants_frozen = !options.editable && matches!(options.form, Form::Auto | Form::Eager);
        let mut matcher = Matcher::build(self.rules(builder)?, options, |forest, candidates| {
            if wants_frozen { self.arrays(forest, candidates) } else { Ok(None) }
        })?;
        matcher.history = builder.history;
        Ok(matcher)
    }

    /// The stored arrays, if there are any, in this version's layout and for this very forest.
    fn arrays(&self, forest: &Forest, candidates: usize) -> Result<Option<Frozen>, Error> {
        let Some(section) = self.bytes(ARRAYS) else { return Ok(None) };
        let Some(arrays) = section.strip_prefix(&words([LAYOUT, fingerprint(forest)])[..]) else {
            return Ok(None);
        };
        match Frozen::read(arrays, candidates) {
            Some(frozen) => Ok(Some(frozen)),
            None => Err(self.damaged("its arrays are unsound")),
        }
    }
}
