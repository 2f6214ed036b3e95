//! A file that holds rules or a grammar, as text or as a table file.
//!
//! Invariant: the file is decoded or opened once, and classified at most once, however many
//! questions are asked about it.

use std::cell::OnceCell;
use std::path::Path;

use sapwood_syntax::{Diagnostic, Family, Format, Source, decode};

use crate::table_file::{TableFile, is_table_file};
use crate::{Builder, Error, Grammar, Matcher, Rules, Settings, files};

/// The bytes of a file, before it is known whether they make a [`Matcher`] or a [`Grammar`].
pub struct RuleFile<'b> {
    name: &'b str,
    content: Content<'b>,
    family: OnceCell<Option<Family>>,
}

enum Content<'b> {
    Text(String),
    /// Damage is reported only when something is made from the file.
    Tables(Result<TableFile<'b>, Error>),
}

impl<'b> RuleFile<'b> {
    /// The file that messages call `name`.
    pub fn new(name: &'b str, bytes: &'b [u8]) -> Self {
        let content = if is_table_file(name, bytes) {
            Content::Tables(TableFile::open(name, bytes))
        } else {
            Content::Text(decode(bytes))
        };
        RuleFile { name, content, family: OnceCell::new() }
    }

    /// What kind of file this is, by its extension or else by its content.
    pub fn family(&self) -> Option<Family> {
        let by_content = || match &self.content {
            Content::Text(text) => Family::detect(text),
            Content::Tables(_) => Some(Family::Tables),
        };
        *self.family.get_or_init(|| Family::from_name(self.name).or_else(by_content))
    }

    /// Whether it is a grammar, or a table file that was built from one.
    pub fn holds_grammar(&self) -> bool {
        match &self.content {
            Content::Text(_) => self.family() == Some(Family::Grammar),
            Content::Tables(file) => file.as_ref().is_ok_and(|file| file.grammar().is_some()),
        }
    }

    /// Reads it as patterns, and builds their tables.
    pub fn into_matcher(self, builder: &Builder) -> Result<Matcher, Error> {
        if builder.format.is_none() && self.holds_grammar() {
            return Err(Error::Unsupported(Family::Grammar.misplaced(self.name, Family::Rules)));
        }
        match self.content {
            Content::Tables(file) => file?.matcher(builder),
            Content::Text(_) => {
                let (rules, warnings) = self.into_rules(builder)?;
                builder.build(rules, warnings)
            }
        }
    }

    /// Reads it as patterns, and returns them with the warnings about them.
    pub fn into_rules(self, builder: &Builder) -> Result<(Rules, Vec<Diagnostic>), Error> {
        match self.content {
            Content::Tables(file) => Ok((file?.rules(builder)?, Vec::new())),
            Content::Text(text) => {
                let source = Source { on_disk: true, ..Source::new(self.name, &text) };
                let format = builder.format.or_else(|| Format::from_path(Path::new(self.name)));
                builder.compile(source, format)
            }
        }
    }

    /// Reads it as a grammar, and builds its tables.
    pub fn into_grammar(self, settings: Settings) -> Result<Grammar, Error> {
        let name = self.name;
        match self.content {
            Content::Text(text) => Grammar::from_text(Source::new(name, &text), settings),
            Content::Tables(file) => {
                let Some((text, last)) = file?.grammar() else {
                    return Err(Error::Unsupported(format!(
                        "{name} holds patterns, not a grammar"
                    )));
                };
                Grammar::from_stored(Source::new(name, text), last, settings)
            }
        }
    }
}

impl Builder {
    /// Builds from a rule file or a table file.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Matcher, Error> {
        self.read(&path.as_ref().to_string_lossy(), &files::read(path.as_ref())?)
    }

    /// Builds from the bytes of a rule file or a table file. `name` is for messages, and its
    /// extension for the format; the files that it includes are looked for beside it.
    pub fn read(&self, name: &str, bytes: &[u8]) -> Result<Matcher, Error> {
        RuleFile::new(name, bytes).into_matcher(self)
    }
}

impl Matcher {
    /// Reads a rule file of any format, or a table file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        Builder::new().open(path)
    }
}

impl Grammar {
    /// Reads a grammar in any dialect, and builds its tables.
    pub fn new(text: &str) -> Result<Self, Error> {
        Grammar::read("<grammar>", text.as_bytes())
    }

    /// Reads a grammar file, or a table file that was built from one.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Grammar::read(&path.to_string_lossy(), &files::read(path)?)
    }

    /// Reads the bytes of a grammar file or a table file, which messages call `name`.
    pub fn read(name: &str, bytes: &[u8]) -> Result<Self, Error> {
        RuleFile::new(name, bytes).into_grammar(Settings::default())
    }
}
