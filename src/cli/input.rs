//! Where input comes from: a file, standard input, or the command line.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use sapwood::{Error, Terms};
use sapwood_matcher::FlatTerms;
use sapwood_matcher::raise;
use sapwood_syntax::{Chunks, Declarations, Diagnostics, Family, Source, decode};

use super::failure::{Failure, Outcome, tell};

pub enum Input {
    File(PathBuf),
    Stdin,
    /// A name for messages, and the content.
    Held(String, Vec<u8>),
}

impl From<&Path> for Input {
    fn from(path: &Path) -> Self {
        if path == Path::new("-") { Input::Stdin } else { Input::File(path.into()) }
    }
}

impl Input {
    /// The files of terms, and then those given with `-e`. `rules` is where the rules came from.
    pub fn terms(rules: &Path, files: &[PathBuf], texts: &[String]) -> Outcome<Vec<Input>> {
        if files
            .iter()
            .map(PathBuf::as_path)
            .chain([rules])
            .filter(|&path| path == Path::new("-"))
            .count()
            > 1
        {
            return Err(Failure::Usage("standard input (`-`) can be read only once".into()));
        }
        let family = |path: &PathBuf| Family::from_name(&path.to_string_lossy());
        let holds_rules = |path: &&PathBuf| {
            use Family::{Grammar, Program, Rules, Tables};
            matches!(family(path), Some(Rules | Grammar | Program | Tables))
        };
        if let Some(Family::Terms | Family::Goal) = family(&rules.into())
            && let Some(other) = files.iter().find(holds_rules)
        {
            return Err(Failure::Usage(format!(
                "the arguments are swapped: {} comes first, and then {}",
                other.display(),
                rules.display()
            )));
        }
        for path in files.iter().filter(|path| is_empty_file(path)) {
            tell(format_args!("warning: {} is empty", path.display()));
        }
        let texts =
            texts.iter().map(|text| Input::Held("<term>".into(), text.clone().into_bytes()));
        Ok(files.iter().map(|path| Input::from(path.as_path())).chain(texts).collect())
    }

    /// Standard input, in place of terms that were not given, if it is a pipe or a file.
    pub fn piped(rules: &Path) -> Outcome<Input> {
        if io::stdin().is_terminal() || rules == Path::new("-") {
            return Err(Failure::Usage(
                "no terms were given; name a file of terms, or use `-e TERM`".into(),
            ));
        }
        Ok(Input::Stdin)
    }

    pub fn name(&self) -> Cow<'_, str> {
        match self {
            Input::File(path) => path.to_string_lossy(),
            Input::Stdin => "<stdin>".into(),
            Input::Held(name, _) => name.into(),
        }
    }

    pub fn error(&self, error: io::Error) -> Failure {
        raise::io(&*self.name(), error).into()
    }

    pub fn open(&self) -> Outcome<Box<dyn Read + Send + '_>> {
        Ok(match self {
            Input::File(path) => Box::new(File::open(path).map_err(|error| self.error(error))?),
            Input::Stdin => Box::new(io::stdin()),
            Input::Held(_, bytes) => Box::new(&bytes[..]),
        })
    }

    pub fn bytes(&self) -> Outcome<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open()?.read_to_end(&mut bytes).map_err(|error| self.error(error))?;
        Ok(bytes)
    }

    /// The bytes of an input that must have something in it.
    pub fn content(&self) -> Outcome<Vec<u8>> {
        let bytes = self.bytes()?;
        if is_blank(&bytes) {
            return Err(Failure::Usage(format!("{} is empty", self.name())));
        }
        Ok(bytes)
    }

    /// The size in bytes, where that is known beforehand.
    pub fn size(&self) -> Option<u64> {
        match self {
            Input::File(path) => {
                path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
            }
            Input::Stdin => None,
            Input::Held(_, bytes) => Some(bytes.len() as u64),
        }
    }
}

/// Files that are longer than this are not looked into for being blank.
const LONGEST_BLANK: usize = 4096;

fn is_blank(bytes: &[u8]) -> bool {
    bytes.len() <= LONGEST_BLANK && decode(bytes).trim().is_empty()
}

fn is_empty_file(path: &Path) -> bool {
    let input = Input::from(path);
    input.size().is_some_and(|size| size <= LONGEST_BLANK as u64)
        && input.bytes().is_ok_and(|bytes| is_blank(&bytes))
}

/// Reads terms a piece at a time. After an error the rest is only checked, for further errors.
pub fn each_piece(
    inputs: &[Input],
    declarations: &Declarations,
    variables: bool,
    mut work: impl FnMut(Source<'_>, &Terms) -> Outcome,
) -> Outcome {
    let mut errors = Diagnostics::default();
    for input in inputs {
        let name = input.name();
        for chunk in Chunks::new(input.open()?, declarations.format(), 1 << 19) {
            let chunk = chunk.map_err(|error| input.error(error))?;
            match Terms::read(chunk.source(&name), declarations, variables) {
                Err(Error::Input(found)) => found.into_iter().for_each(|error| errors.push(error)),
                Err(error) => return Err(error.into()),
                Ok(_) if errors.has_errors() => {}
                Ok(terms) => work(chunk.source(&name), &terms)?,
            }
        }
    }
    raise::on_errors(errors).map(drop).map_err(Failure::from)
}

/// Refuses an output that is one of the inputs.
pub fn protect(output: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Outcome {
    let same = |input: &Path| input.canonicalize().ok() == output.canonicalize().ok();
    if output.is_file() && inputs.into_iter().any(|input| same(input.as_ref())) {
        return Err(Failure::Usage(format!(
            "{} is the input, and is not overwritten",
            output.display()
        )));
    }
    Ok(())
}
