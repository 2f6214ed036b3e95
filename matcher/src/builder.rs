//! The options for making a matcher, and making one from the text of rules.

use std::borrow::Cow;
use std::path::PathBuf;

use sapwood_syntax::{
    Arena, Declarations, Diagnostic, Diagnostics, Format, Source, read_more, wrong_format,
};
use sapwood_tables::{Form, Options};

use crate::rule::Admission;
use crate::set::Numbering;
use crate::{Error, Matcher, Rules, Signature, raise};

/// Makes a [`Matcher`] with options.
///
/// ```
/// # use sapwood_matcher::{Builder, Form};
/// let matcher = Builder::new().tables(Form::Lazy).max_cache_size(1 << 20).parse("f(?x, a)")?;
/// assert_eq!(matcher.stats().form, Form::Lazy);
/// # Ok::<(), sapwood_matcher::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Builder {
    pub(crate) format: Option<Format>,
    pub(crate) form: Option<Form>,
    pub(crate) options: Options,
    pub(crate) admission: Admission,
    pub(crate) history: usize,
    pub(crate) include_folders: Vec<PathBuf>,
    /// Declarations that come before the rules.
    pub(crate) fields: String,
}

impl Default for Builder {
    fn default() -> Self {
        Builder {
            format: None,
            form: None,
            options: Options::default(),
            admission: Admission {
                max_variants: 1 << 16,
                expands_all: false,
                max_search: 10_000_000,
                host_functions: false,
            },
            history: 100,
            include_folders: Vec::new(),
            fields: String::new(),
        }
    }
}

impl Builder {
    /// The defaults.
    pub fn new() -> Self {
        Builder::default()
    }

    /// The syntax of the rules. By default it follows from the file's extension, else its content.
    pub fn format(self, format: Format) -> Self {
        Builder { format: Some(format), ..self }
    }

    /// Adds a folder in which included files are looked for, after the folder of the file that names
    /// them. Text that does not come from a file can include files only through such a folder.
    pub fn include(mut self, folder: impl Into<PathBuf>) -> Self {
        self.include_folders.push(folder.into());
        self
    }

    /// Declares the [named fields](Signature::name_fields) of a tree, such as those of an enum that derives
    /// `Tree`, so that rules in Sapwood's own language can write `if(test=?c)`.
    pub fn fields(self, signature: &Signature) -> Self {
        Builder { fields: signature.declare_fields(), ..self }
    }

    /// The form of table. The default is what a table file was built with, else [`Form::Auto`].
    /// Rules with sequences, defaults or laws other than `commutative` always get lazy tables.
    pub fn tables(self, form: Form) -> Self {
        let expands_all = self.admission.expands_all || !matches!(form, Form::Auto | Form::Lazy);
        let admission = Admission { expands_all, ..self.admission };
        Builder { form: Some(form), admission, options: Options { form, ..self.options }, ..self }
    }

    /// The most bytes that eager or split tables may take while they are built. The default is 256 MiB.
    pub fn max_table_size(self, bytes: usize) -> Self {
        Builder { options: Options { budget: bytes, ..self.options }, ..self }
    }

    /// The bytes that lazy and split tables may cache in each [`Buffers`](crate::Buffers), besides
    /// the states of the subject at hand. The default is 32 MiB.
    pub fn max_cache_size(self, bytes: usize) -> Self {
        Builder { options: Options { cache: bytes.min(1 << 31), ..self.options }, ..self }
    }

    /// Into how many parts split tables cut each symbol. By default that follows from the budget.
    pub fn parts(self, parts: usize) -> Self {
        Builder { options: Options { parts: Some(parts.max(1)), ..self.options }, ..self }
    }

    /// The most linear patterns that one rule's alternatives and commutative symbols may become.
    /// The default is 65,536. Unless this is called, rules that would become many are not expanded
    /// for matching at all.
    pub fn max_variants(self, variants: usize) -> Self {
        Builder {
            admission: Admission { max_variants: variants, expands_all: true, ..self.admission },
            ..self
        }
    }

    /// The most steps of the search for one rule's bindings at one node, where a search is needed. The
    /// default is 10 million. [`Matches::checked`](crate::Matches::checked) says what keeps to it.
    /// In a rewriter with sequences or laws, it bounds all searching between two rewrite steps.
    pub fn max_search(self, steps: u64) -> Self {
        Builder { admission: Admission { max_search: steps, ..self.admission }, ..self }
    }

    /// Lets braces call functions that you will define, as in `if {fits_imm12(?n)}`. By default such
    /// a call is an error.
    ///
    /// Give the definitions to [`Matches::with_functions`](crate::Matches::with_functions). Without
    /// that, matching ignores the guards that need them.
    pub fn host_functions(self, allowed: bool) -> Self {
        Builder { admission: Admission { host_functions: allowed, ..self.admission }, ..self }
    }

    /// Keeps eager tables in the live form, so that even the first edit is quick. They take several
    /// times the memory of frozen tables, and match a little slower; [`Matcher::snapshot`] freezes a copy.
    pub fn editable(self, editable: bool) -> Self {
        Builder { options: Options { editable, ..self.options }, ..self }
    }

    /// How many edits [`Matcher::undo`] can take back. The default is 100.
    pub fn history(self, edits: usize) -> Self {
        Builder { history: edits, ..self }
    }

    /// Builds from the text of rules.
    pub fn parse(&self, rules: &str) -> Result<Matcher, Error> {
        let (rules, warnings) = self.compile(Source::new("<rules>", rules), self.format)?;
        self.build(rules, warnings)
    }

    /// The rules in `source`, and the warnings about them.
    pub(crate) fn compile(
        &self,
        source: Source<'_>,
        format: Option<Format>,
    ) -> Result<(Rules, Vec<Diagnostic>), Error> {
        let format = format.unwrap_or_else(|| Format::detect(source.text));
        let mut declarations = self.declarations(format);
        if format == Format::Rules && !self.fields.is_empty() {
            let mut diagnostics = Diagnostics::default();
            let mut read = Cow::Owned(declarations);
            read_more(
                Source::new("<fields>", &self.fields),
                &mut read,
                &Arena::default(),
                &mut diagnostics,
            );
            raise::on_errors(diagnostics)?;
            declarations = read.into_owned();
            declarations.given_fields.clone_from(&self.fields);
        }
        declarations.origin = source.on_disk.then(|| source.name.into());
        Rules::parse(source, declarations, Numbering::Fresh, self.admission)
            .map_err(|error| raise::with_cause(error, || wrong_format(format, source)))
    }

    /// The declarations with which a file of this format starts.
    pub(crate) fn declarations(&self, format: Format) -> Declarations {
        let mut declarations = Declarations::new(format);
        declarations.include_folders.clone_from(&self.include_folders);
        declarations
    }

    /// Makes the tables for `rules`.
    pub(crate) fn build(&self, rules: Rules, warnings: Vec<Diagnostic>) -> Result<Matcher, Error> {
        let mut matcher = Matcher::build(rules, self.options, |_, _| Ok(None))?;
        matcher.warnings = warnings;
        matcher.history = self.history;
        Ok(matcher)
    }
}

impl Matcher {
    /// Builds tables for rules in Sapwood's own language. [`Builder`] has the options.
    pub fn new(rules: &str) -> Result<Self, Error> {
        Builder::new().format(Format::Rules).parse(rules)
    }
}
