//! Writes a file atomically. The data goes to a temporary file in the same folder, which is renamed to the destination
//! only when it is complete.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::error::{Context, Error, Result};
use crate::temporary_file::TemporaryFile;

/// A file that is being written. If it is dropped before [`AtomicFile::commit`], the destination is unchanged.
pub struct AtomicFile {
    temporary: TemporaryFile,
    path: PathBuf,
}

impl AtomicFile {
    /// Starts an empty file that will replace `path`. If `path` is a symbolic link, the link's target is replaced. A
    /// file that is replaced keeps its permissions.
    pub fn create(path: &Path) -> Result<Self> {
        let path = if path.is_symlink() { path.canonicalize().about(path.display())? } else { path.to_owned() };
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(Error::new(format!("{}: this is not a file, so it cannot be replaced", path.display())));
        }
        let created = TemporaryFile::create_in(folder_of(&path));
        let mut temporary = created.map_err(|cause| cause.kind()).about(format!("cannot write {}", path.display()))?;
        if let Some(existing) = existing {
            temporary.contents().set_permissions(existing.permissions()).about(path.display())?;
        }
        Ok(Self { temporary, path })
    }

    /// Creates a file that contains `bytes` and is ready to be committed.
    pub fn with_contents(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut file = Self::create(path)?;
        file.contents().write_all(bytes).about(file.path().display())?;
        Ok(file)
    }

    /// The destination.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The temporary file to write to.
    pub fn contents(&mut self) -> &mut File {
        self.temporary.contents()
    }

    /// Moves the file to its destination. The contents are flushed to the disk before the file is renamed, so a power
    /// failure leaves either the old file or the complete new one.
    pub fn commit(mut self) -> Result<()> {
        match self.contents().sync_all() {
            // Some network file systems do not support flushing.
            Err(cause) if matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => {}
            synced => synced.about(format!("cannot write {}", self.path.display()))?,
        }
        self.temporary.persist(&self.path).about(self.path.display())?;
        // Flushing the folder makes the new name durable too. The file is already in place, so a failure here is not an
        // error. On Windows, a folder cannot be opened in this way.
        if let Ok(folder) = File::open(folder_of(&self.path)) {
            drop(folder.sync_all());
        }
        Ok(())
    }
}

/// The folder that contains `path`. For a bare file name, this is the current folder.
fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
