//! Where input comes from: a file, standard input, or the command line.
//!
//! Invariant: every error in reading names its input.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use sapwood::{Error, Terms};
use sapwood_matcher::{FlatTerms, raise};
use sapwood_syntax::{Chunks, Declarations, Diagnostics, Family, Source, decode};

use super::failure::{Failure, Outcome, tell};

/// Files that are longer than this are not looked into for being blank.
const LONGEST_BLANK: usize = 4096;

/// About how many bytes of terms [`each_chunk`] reads at a time.
const CHUNK_SIZE: usize = 512 << 10;

/// Something to read. It is not opened until it is needed.
pub enum Input {
    File(PathBuf),
    Stdin,
    /// Content that is in memory, and what messages call it.
    Memory {
        name: String,
        bytes: Vec<u8>,
    },
}

/// Whether `path` is `-`, which stands for standard input or standard output.
pub fn is_standard_stream(path: &Path) -> bool {
    path == Path::new("-")
}

impl From<&Path> for Input {
    fn from(path: &Path) -> Self {
        if is_standard_stream(path) { Input::Stdin } else { Input::File(path.into()) }
    }
}

impl Input {
    /// Text that was given on the command line.
    pub fn text(name: &str, text: &str) -> Self {
        Input::Memory { name: name.into(), bytes: text.into() }
    }

    /// The files of terms, and then the terms given with `-e`. `rules` is where the rules came from.
    pub fn terms(rules: &Path, files: &[PathBuf], texts: &[String]) -> Outcome<Vec<Input>> {
        let paths = files.iter().map(PathBuf::as_path).chain([rules]);
        if paths.filter(|path| is_standard_stream(path)).count() > 1 {
            return Err(Failure::usage("standard input (`-`) can be read only once"));
        }
        refuse_swapped(rules, files)?;
        let mut inputs = Vec::new();
        for path in files {
            let input = Input::from(path.as_path());
            if input.is_blank_file() {
                tell(format_args!("warning: {} is empty", path.display()));
            }
            inputs.push(input);
        }
        inputs.extend(texts.iter().map(|text| Input::text("<term>", text)));
        Ok(inputs)
    }

    /// The same as [`Input::terms`], but if none were given they come from standard input.
    pub fn terms_or_piped(
        rules: &Path,
        files: &[PathBuf],
        texts: &[String],
    ) -> Outcome<Vec<Input>> {
        let mut inputs = Input::terms(rules, files, texts)?;
        if inputs.is_empty() {
            inputs.push(Input::piped(rules)?);
        }
        Ok(inputs)
    }

    /// Standard input, in place of terms that were not given, if it is a pipe or a file.
    pub fn piped(rules: &Path) -> Outcome<Input> {
        if io::stdin().is_terminal() || is_standard_stream(rules) {
            return Err(Failure::usage(
                "no terms were given; name a file of terms, or use `-e TERM`",
            ));
        }
        Ok(Input::Stdin)
    }

    /// What messages call it.
    pub fn name(&self) -> Cow<'_, str> {
        match self {
            Input::File(path) => path.to_string_lossy(),
            Input::Stdin => "<stdin>".into(),
            Input::Memory { name, .. } => name.into(),
        }
    }

    /// The failure for an error in reading it.
    pub fn error(&self, error: io::Error) -> Failure {
        raise::io(&*self.name(), error).into()
    }

    /// Opens it as a stream.
    pub fn open(&self) -> Outcome<Box<dyn Read + Send + '_>> {
        Ok(match self {
            Input::File(path) => Box::new(File::open(path).map_err(|error| self.error(error))?),
            Input::Stdin => Box::new(io::stdin()),
            Input::Memory { bytes, .. } => Box::new(&bytes[..]),
        })
    }

    /// Reads all of it.
    pub fn bytes(&self) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open()?.read_to_end(&mut bytes).map_err(|error| self.error(error))?;
        Ok(bytes)
    }

    /// The bytes of an input that must have something in it. A short one that is all white space is an error.
    pub fn content(&self) -> Outcome<Vec<u8>> {
        let bytes = self.bytes()?;
        if is_blank(&bytes) {
            return Err(Failure::usage(format!("{} is empty", self.name())));
        }
        Ok(bytes)
    }

    /// The size in bytes, where that is known beforehand.
    pub fn size(&self) -> Option<u64> {
        match self {
            Input::File(path) => {
                // A pipe or a device has no size, although it has a path.
                let metadata = path.metadata().ok()?;
                if metadata.is_file() { Some(metadata.len()) } else { None }
            }
            Input::Stdin => None,
            Input::Memory { bytes, .. } => Some(bytes.len() as u64),
        }
    }

    /// Whether it has only white space. A stream is not looked into, as that would use it up.
    fn is_blank_file(&self) -> bool {
        self.size().is_some_and(|size| size <= LONGEST_BLANK as u64)
            && self.bytes().is_ok_and(|bytes| is_blank(&bytes))
    }
}

fn is_blank(bytes: &[u8]) -> bool {
    bytes.len() <= LONGEST_BLANK && decode(bytes).trim().is_empty()
}

/// Refuses arguments whose extensions say that terms stand first, and rules after them.
fn refuse_swapped(rules: &Path, files: &[PathBuf]) -> Outcome {
    let family = |path: &Path| Family::from_name(&path.to_string_lossy());
    if !matches!(family(rules), Some(Family::Terms | Family::Goal)) {
        return Ok(());
    }
    for file in files {
        if let Some(Family::Rules | Family::Grammar | Family::Program | Family::Tables) =
            family(file)
        {
            return Err(Failure::usage(format!(
                "the arguments are swapped: {} comes first, and then {}",
                file.display(),
                rules.display()
            )));
        }
    }
    Ok(())
}

/// Whether the terms that are read may have free variables.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Variables {
    Allowed,
    Refused,
}

/// Reads the terms of `source`.
pub fn read_terms(
    source: Source<'_>,
    declarations: &Declarations,
    variables: Variables,
) -> Result<Terms, Error> {
    Terms::read(source, declarations, variables == Variables::Allowed)
}

/// The errors in the chunks of terms that have been read. After the first error, the remaining chunks
/// are read only to find further errors.
#[derive(Default)]
pub struct ChunkErrors(Diagnostics);

impl ChunkErrors {
    /// Takes the result for the next chunk, and returns it if it and all before it are good.
    pub fn admit<T>(&mut self, result: Result<T, Error>) -> Outcome<Option<T>> {
        match result {
            Ok(_) if self.0.has_errors() => Ok(None),
            Ok(value) => Ok(Some(value)),
            Err(Error::Input(diagnostics)) => {
                for diagnostic in diagnostics {
                    self.0.push(diagnostic);
                }
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Whether further errors would be dropped.
    pub fn is_full(&self) -> bool {
        self.0.is_full()
    }

    /// Fails if there were any errors.
    pub fn finish(self) -> Outcome {
        raise::on_errors(self.0)?;
        Ok(())
    }
}

/// Reads terms a chunk at a time, and gives each chunk before the first error to `work`.
pub fn each_chunk(
    inputs: &[Input],
    declarations: &Declarations,
    variables: Variables,
    mut work: impl FnMut(Source<'_>, &Terms) -> Outcome,
) -> Outcome {
    let mut errors = ChunkErrors::default();
    for input in inputs {
        let name = input.name();
        for chunk in Chunks::new(input.open()?, declarations.format(), CHUNK_SIZE) {
            let chunk = chunk.map_err(|error| input.error(error))?;
            let source = chunk.source(&name);
            if let Some(terms) = errors.admit(read_terms(source, declarations, variables))? {
                work(source, &terms)?;
            }
        }
    }
    errors.finish()
}
