//! Named temporary files that are removed when they are dropped, and also when the command line is interrupted.

#[cfg(feature = "cli")]
mod interrupt;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

#[cfg(feature = "cli")]
pub use interrupt::remove_on_interrupt;
use tempfile::NamedTempFile;

/// A path in the form in which the system can remove it without allocating memory, as a signal handler must.
#[cfg(unix)]
type SystemPath = std::ffi::CString;
#[cfg(not(unix))]
type SystemPath = PathBuf;

/// The temporary files that exist.
static PATHS: Mutex<Vec<SystemPath>> = Mutex::new(Vec::new());

fn system_path(path: &Path) -> SystemPath {
    #[cfg(unix)]
    return SystemPath::new(path.as_os_str().as_encoded_bytes()).unwrap_or_default();
    #[cfg(not(unix))]
    return path.to_owned();
}

fn with_paths<T>(change: impl FnOnce(&mut Vec<SystemPath>) -> T) -> T {
    let result = change(&mut PATHS.lock().unwrap_or_else(PoisonError::into_inner));
    #[cfg(all(feature = "cli", unix))]
    interrupt::exit_if_interrupted();
    result
}

/// A file's entry in [`PATHS`].
struct Registration(PathBuf);

impl Drop for Registration {
    fn drop(&mut self) {
        let own = system_path(&self.0);
        with_paths(|paths| paths.retain(|path| *path != own));
    }
}

pub struct TemporaryFile {
    // The fields are dropped in this order, so the file is registered for as long as it exists.
    file: NamedTempFile,
    _registration: Registration,
}

impl TemporaryFile {
    /// Creates an empty, hidden file in `folder`, with the permissions of an ordinary new file.
    pub fn create_in(folder: &Path) -> io::Result<Self> {
        Self::register(|| tempfile::Builder::new().prefix(".hushbrush-").make_in(folder, |path| File::create_new(path)))
    }

    /// Copies all of `source` to a private file in the system's temporary folder.
    pub fn copy_of(mut source: impl Read) -> io::Result<Self> {
        let mut copy = Self::register(NamedTempFile::new)
            .map_err(|cause| io::Error::new(cause.kind(), format!("a temporary file: {cause}")))?;
        io::copy(&mut source, copy.contents())?;
        Ok(copy)
    }

    fn register(create: impl FnOnce() -> io::Result<NamedTempFile>) -> io::Result<Self> {
        with_paths(|paths| {
            let file = create()?;
            paths.push(system_path(file.path()));
            Ok(Self { _registration: Registration(file.path().to_owned()), file })
        })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    pub fn contents(&mut self) -> &mut File {
        self.file.as_file_mut()
    }

    /// Renames the file to `path`, replacing any file of that name, and keeps it.
    pub fn persist(self, path: &Path) -> io::Result<()> {
        self.file.persist(path)?;
        Ok(())
    }
}
