//! Finds and reads the files that a file of rules includes.
//!
//! Invariant: a file is read once, by whatever paths it is named, and only if the text that names it
//! is itself a file or the caller has named folders to look in.

use std::path::{Path, PathBuf};

use bumpalo::Bump;

use crate::cursor::Parsed;
use crate::{Annotate, Declarations, Source, Span, decode};

/// This also bounds the readers' recursion from a file to those that it includes.
const DEEPEST_INCLUDE: usize = 64;

/// Whether a file's name must be written in the case that it has on the disk.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Case {
    Exact,
    Any,
}

/// The includes of one outermost text.
pub(crate) struct Includes {
    case: Case,
    /// Where to look after the folder of the file that includes.
    folders: Vec<PathBuf>,
    /// The canonical paths of the files so far.
    seen: Vec<PathBuf>,
    /// The files that were read, as they were found.
    pub files: Vec<PathBuf>,
    /// How many includes lead to the current file. The readers keep it up to date.
    pub depth: usize,
}

impl Includes {
    /// For reading `source` as an addition to `declarations`.
    pub fn new(source: Source<'_>, declarations: &Declarations, case: Case) -> Self {
        // The outermost file counts as seen, in case one of its includes names it again.
        let own = if source.on_disk { Some(Path::new(source.name)) } else { None };
        let earlier =
            declarations.includes.iter().chain(&declarations.origin).map(PathBuf::as_path);
        let seen = own.into_iter().chain(earlier).filter_map(|path| path.canonicalize().ok());
        Includes {
            case,
            folders: declarations.include_folders.clone(),
            seen: seen.collect(),
            files: Vec::new(),
            depth: 0,
        }
    }

    /// The text of `file`, which `from` names at `span`; `None` if it has been read before.
    pub fn open<'a>(
        &mut self,
        from: Source<'_>,
        span: Span,
        file: &str,
        bump: &'a Bump,
    ) -> Parsed<Option<Source<'a>>> {
        let refuse = |why: String| from.error(span, format!("cannot include {file}: {why}"));
        if self.depth == DEEPEST_INCLUDE {
            return Err(refuse(format!("includes may nest {DEEPEST_INCLUDE} deep")));
        }
        let beside = if from.on_disk { Path::new(from.name).parent() } else { None };
        let folders: Vec<&Path> =
            beside.into_iter().chain(self.folders.iter().map(PathBuf::as_path)).collect();
        let Some(path) = folders.iter().find_map(|folder| self.find(folder.join(file))) else {
            let names: Vec<_> =
                folders.iter().map(|&folder| named(folder).to_string_lossy()).collect();
            let error = refuse(match names[..] {
                [] => "this text does not come from a file".into(),
                _ => format!("there is no such file in {}", names.join(" or ")),
            });
            return Err(
                error.with_help("name its folder with `--include`, or with `Builder::include`")
            );
        };
        let canonical = path.canonicalize().map_err(|error| refuse(error.to_string()))?;
        if self.seen.contains(&canonical) {
            return Ok(None);
        }
        self.seen.push(canonical);
        let bytes = std::fs::read(&path).map_err(|error| refuse(error.to_string()))?;
        let name = bump.alloc_str(&path.to_string_lossy());
        let text = bump.alloc_str(&decode(&bytes));
        self.files.push(path);
        // An empty file is most often what a failed export has left.
        if text.is_empty() {
            return Err(refuse("the file is empty".into()));
        }
        Ok(Some(Source { on_disk: true, ..Source::new(name, text) }))
    }

    /// The file at `path`, or where case does not count, the first beside it that is named alike.
    fn find(&self, path: PathBuf) -> Option<PathBuf> {
        // A device or a pipe is no file, and reading one might never end.
        if path.is_file() {
            return Some(path);
        }
        if self.case == Case::Exact {
            return None;
        }
        let wanted = path.file_name()?;
        let entries = std::fs::read_dir(named(path.parent()?)).ok()?;
        let names = entries.flatten().map(|entry| entry.file_name());
        let name = names.filter(|name| name.eq_ignore_ascii_case(wanted)).min()?;
        Some(path.with_file_name(name)).filter(|path| path.is_file())
    }
}

/// The folder of a bare file name is the empty path, which is written `.`.
fn named(folder: &Path) -> &Path {
    if folder == Path::new("") { Path::new(".") } else { folder }
}
