//! Reading and writing whole files.
//!
//! Invariant: a file that is written is at every moment either all old or all new.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sapwood_tables::Unique;

use crate::{Error, raise};

/// The bytes of a file.
pub fn read(path: &Path) -> Result<Vec<u8>, Error> {
    fs::read(path).map_err(|error| raise::io(path, error))
}

/// Replaces a file by `bytes`, atomically.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace(path, bytes).map_err(|error| raise::io(path, error))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        // A device or a pipe must not be renamed over.
        return fs::write(path, bytes);
    }
    // A symbolic link must stay, so it is the link's target that is replaced.
    let path = follow_links(path)?;
    let temporary = path.with_file_name(format!(
        ".sapwood-{}-{}.tmp",
        std::process::id(),
        Unique::default().get()
    ));
    let file = File::create_new(&temporary)?;
    let written = fill(file, bytes, old).and_then(|()| fs::rename(&temporary, &path));
    if written.is_err() {
        // The first failure is the one to report, even if this fails too.
        fs::remove_file(&temporary).ok();
    }
    written?;
    sync_folder(&path);
    Ok(())
}

/// Where a chain of symbolic links ends, whether or not there is a file yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    /// Linux follows no more than this either.
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..=MOST_LINKS {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        // A relative target starts from the link's own folder, and an absolute one replaces that.
        path = path.parent().unwrap_or(&path).join(target);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

/// Writes the new name of the file at `path` through to the disk.
fn sync_folder(path: &Path) {
    let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
    // Some systems cannot open or sync a folder, and the file has been saved all the same.
    File::open(folder).and_then(|folder| folder.sync_all()).ok();
}

/// Writes a new file through to the disk, with the permissions of the `old` one that it will replace.
fn fill(mut file: File, bytes: &[u8], old: Option<Metadata>) -> io::Result<()> {
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.sync_all()
}
