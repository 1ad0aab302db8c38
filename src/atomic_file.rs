//! Files that replace their destination only once they are complete.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Context, Error, Result};

/// Dropping it uncommitted leaves the destination as it was.
pub struct AtomicFile {
    temporary: NamedTempFile,
    path: PathBuf,
}

impl AtomicFile {
    /// A link is followed, and a file that is replaced keeps its permissions.
    pub fn create(path: &Path) -> Result<Self> {
        let path = if path.is_symlink() { path.canonicalize().about(path.display())? } else { path.to_owned() };
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(Error::new(format!("{}: this is not a file, so it cannot be replaced", path.display())));
        }
        let folder = folder_of(&path);
        let made = tempfile::Builder::new().prefix(".hushbrush-").make_in(folder, |path| File::create_new(path));
        let temporary = made.map_err(|cause| cause.kind()).about(format!("cannot write {}", path.display()))?;
        if let Some(existing) = existing {
            temporary.as_file().set_permissions(existing.permissions()).about(path.display())?;
        }
        Ok(Self { temporary, path })
    }

    /// A file that is ready to be committed with `bytes` in it.
    pub fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut file = Self::create(path)?;
        file.contents().write_all(bytes).about(file.path().display())?;
        Ok(file)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn contents(&mut self) -> &mut File {
        self.temporary.as_file_mut()
    }

    /// The contents reach the disk before the new name does, so a power failure leaves the old file or the new one.
    pub fn commit(self) -> Result<()> {
        match self.temporary.as_file().sync_all() {
            // Some network file systems cannot be asked to do this.
            Err(cause) if matches!(cause.kind(), ErrorKind::Unsupported | ErrorKind::InvalidInput) => {}
            synced => synced.about(format!("cannot write {}", self.path.display()))?,
        }
        self.temporary.persist(&self.path).about(self.path.display())?;
        // This makes the new name durable too. The file is in place by now, so a failure is not an error. Windows cannot
        // open a folder in this way.
        if let Ok(folder) = File::open(folder_of(&self.path)) {
            drop(folder.sync_all());
        }
        Ok(())
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
