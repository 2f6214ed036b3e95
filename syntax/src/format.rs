//! The formats of rule files, and how to tell them apart.
//!
//! Invariant: a format's name is also its file extension.

use std::path::Path;

use crate::Source;
use crate::cursor::Cursor;

/// A syntax for rules and their terms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Sapwood's own rule language.
    #[default]
    Rules,
    /// The s-expressions of the termination and confluence competitions.
    Ari,
    /// The specifications of the Rewrite Engines Competition.
    Rec,
    /// The older format of the termination and confluence competitions.
    Trs,
}

impl Format {
    /// Every format.
    pub const ALL: &[Format] = &[Format::Rules, Format::Ari, Format::Rec, Format::Trs];

    /// The format's name, which is also its file extension.
    pub fn name(self) -> &'static str {
        match self {
            Format::Rules => "rules",
            Format::Ari => "ari",
            Format::Rec => "rec",
            Format::Trs => "trs",
        }
    }

    /// The format with this name, in either case.
    pub fn from_name(name: &str) -> Option<Self> {
        Format::ALL.iter().copied().find(|format| format.name().eq_ignore_ascii_case(name))
    }

    /// The format that a file's extension names.
    pub fn from_path(path: &Path) -> Option<Self> {
        Format::from_name(path.extension()?.to_str()?)
    }

    /// The format that `text` appears to be in.
    pub fn detect(text: &str) -> Self {
        let mut cursor = Cursor::new(Source::new("", text));
        // The first word decides, after the comments of any format.
        cursor.skip_blank(b"#;%");
        let in_bracket = cursor.eat("(");
        cursor.skip_blank(b"");
        match cursor.take_while(|c| c.is_ascii_alphabetic() || c == '-') {
            "format" | "fun" | "meta-info" if in_bracket => Format::Ari,
            "VAR" | "RULES" | "SIG" | "COMMENT" | "CONDITIONTYPE" | "THEORY" | "STRATEGY"
                if in_bracket =>
            {
                Format::Trs
            }
            "REC-SPEC" if !in_bracket => Format::Rec,
            _ => Format::Rules,
        }
    }

    /// The characters that start a comment.
    pub(crate) const fn comments(self) -> &'static [u8] {
        match self {
            Format::Rules => b"#",
            Format::Ari => b";",
            Format::Rec => b"#%",
            Format::Trs => b"",
        }
    }

    /// The characters that quote a name or a string.
    pub(crate) fn quotes(self) -> &'static [u8] {
        match self {
            Format::Rules => b"\"`",
            Format::Ari => b"|",
            Format::Rec | Format::Trs => b"",
        }
    }
}
