//! Reading and writing whole files.
//!
//! Invariant: a file that is written is at every moment either all old or all new.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::path::Path;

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
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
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
    written
}

/// Writes a new file through to the disk, with the permissions of the `old` one that it will replace.
fn fill(mut file: File, bytes: &[u8], old: Option<Metadata>) -> io::Result<()> {
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.sync_all()
}
