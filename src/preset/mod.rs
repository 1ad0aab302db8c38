//! Presets, which are saved in files and in DAW projects.
//!
//! A preset consists of the parameter values ([`params`]) and a [`Document`], which holds the noise profile, the edits
//! and the objects. [`json`] defines the saved format.

mod document;
pub mod factory;
pub mod folder;
mod json;
pub mod params;
#[cfg(test)]
mod tests;
pub mod value;

use std::fs::File;
use std::io::Read;
use std::path::Path;

pub use document::Document;
use params::Settings;

use crate::atomic_file::AtomicFile;
use crate::error::{Context, Result};

/// The parameter values together with the noise profile, the threshold curve, and the masks, clips and objects.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Preset {
    pub(crate) settings: Settings,
    pub(crate) document: Document,
}

impl Preset {
    /// Reads a preset from JSON that is encoded as UTF-8 or UTF-16.
    ///
    /// # Errors
    /// Returns an error if the preset is damaged, exceeds a limit, or was written by a later release.
    pub fn from_json(bytes: &[u8]) -> Result<Self> {
        json::read(bytes)
    }

    /// Returns the preset as JSON.
    pub fn to_json(&self) -> String {
        json::write(Some(&self.settings), &self.document)
    }

    /// Returns the preset's parameter values.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    /// Reads a preset file. An error includes the file's path.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let read = || {
            json::check_size(path.metadata()?.len())?;
            let mut bytes = Vec::new();
            // A pipe or a device reports no size, so the read is limited too.
            File::open(path)?.take(json::MAX_BYTES + 1).read_to_end(&mut bytes)?;
            Self::from_json(&bytes)
        };
        read().about(path.display())
    }

    /// Writes the preset to a temporary file, which replaces `path` when the caller commits it. Learn is always saved
    /// as off.
    pub(crate) fn stage(&self, path: &Path) -> Result<AtomicFile> {
        let saved = Self { settings: Settings { learn: false, ..self.settings }, document: self.document.clone() };
        AtomicFile::with_contents(path, saved.to_json().as_bytes())
    }
}
