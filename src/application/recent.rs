//! The list of recently opened recordings, each with its sidechain.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::atomic_file::AtomicFile;

/// The list is longer than what is shown, so that a recording keeps its sidechain for longer.
const MAX_KEPT: usize = 200;
const MAX_SHOWN: usize = 10;

#[derive(Serialize, Deserialize)]
struct Entry {
    path: PathBuf,
    #[serde(default)]
    sidechain: Option<PathBuf>,
}

/// The list is only a convenience, so a failure to read or write it is not reported.
pub struct Recent {
    folder: Option<PathBuf>,
    /// The newest is first.
    entries: Vec<Entry>,
}

fn file_in(folder: &Path) -> PathBuf {
    folder.join("recent.json")
}

fn read_entries(folder: &Path) -> Option<Vec<Entry>> {
    serde_json::from_slice(&std::fs::read(file_in(folder)).ok()?).ok()
}

impl Recent {
    pub fn load(data_folder: Option<&Path>) -> Self {
        Self {
            folder: data_folder.map(Path::to_owned),
            entries: data_folder.and_then(read_entries).unwrap_or_default(),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.entries.iter().take(MAX_SHOWN).map(|entry| entry.path.as_path())
    }

    pub fn sidechain_of(&self, path: &Path) -> Option<PathBuf> {
        self.entries.iter().find(|entry| entry.path == path)?.sidechain.clone()
    }

    pub fn add(&mut self, path: &Path, sidechain: Option<&Path>) {
        // JSON cannot hold a name that is not valid Unicode.
        if [Some(path), sidechain].into_iter().flatten().any(|path| path.to_str().is_none()) {
            return;
        }
        // Another window may have changed the list.
        if let Some(entries) = self.folder.as_deref().and_then(read_entries) {
            self.entries = entries;
        }
        self.entries.retain(|entry| entry.path != path);
        self.entries.insert(0, Entry { path: path.into(), sidechain: sidechain.map(Path::to_owned) });
        self.entries.truncate(MAX_KEPT);
        if let (Some(folder), Ok(json)) = (&self.folder, serde_json::to_vec_pretty(&self.entries))
            && std::fs::create_dir_all(folder).is_ok()
        {
            drop(AtomicFile::with_contents(&file_in(folder), &json).and_then(AtomicFile::commit));
        }
    }
}
