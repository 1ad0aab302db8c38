//! The preset: parameters and the document, as saved in files and in DAW projects.

mod document;
pub mod factory;
pub mod folder;
mod json;
pub mod params;
#[cfg(test)]
mod tests;
pub mod value;

use std::path::Path;

pub use document::Document;
use params::Settings;

use crate::atomic_file::AtomicFile;
use crate::error::{Context, Result};

/// Settings together with a noise profile, threshold curve, masks, clips and objects.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Preset {
    pub(crate) settings: Settings,
    pub(crate) document: Document,
}

impl Preset {
    /// Reads a preset's JSON, in UTF-8 or UTF-16.
    ///
    /// # Errors
    /// If it is damaged, over a limit, or from a later release.
    pub fn from_json(bytes: &[u8]) -> Result<Self> {
        json::read(bytes)
    }

    /// The preset's JSON.
    pub fn to_json(&self) -> String {
        json::write(Some(&self.settings), &self.document)
    }

    /// The parameter values that the preset holds.
    pub fn settings(&self) -> Settings {
        self.settings
    }

    pub(crate) fn load(path: &Path) -> Result<Self> {
        let read = || {
            json::check_size(path.metadata()?.len())?;
            let mut bytes = Vec::new();
            std::io::Read::read_to_end(
                &mut std::io::Read::take(std::fs::File::open(path)?, json::MAX_BYTES + 1),
                &mut bytes,
            )?;
            Self::from_json(&bytes)
        };
        read().about(path.display())
    }

    /// Writes the preset to a file that is still to be committed.
    pub(crate) fn stage(&self, path: &Path) -> Result<AtomicFile> {
        let saved = Self { settings: Settings { learn: false, ..self.settings }, document: self.document.clone() };
        AtomicFile::holding(path, saved.to_json().as_bytes())
    }
}
