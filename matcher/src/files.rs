//! Reading and writing whole files.
//!
//! Invariant: a file that is written is at every moment either all old or all new.

use std::fs::{self, File};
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
    // Through a symbolic link, not over it.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let temporary = path.with_file_name(format!(
        ".sapwood-{}-{}.tmp",
        std::process::id(),
        Unique::default().get()
    ));
    let mut file = File::create_new(&temporary)?;
    let written = (|| {
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        file.write_all(bytes)?;
        file.sync_all()?;
        drop(file);
        fs::rename(&temporary, &path)
    })();
    written.inspect_err(|_| drop(fs::remove_file(&temporary)))
}
