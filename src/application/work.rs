//! Saves the work on a recording as a preset beside it, and keeps a copy of unsaved work in case of a crash.

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;
use std::time::{Duration, Instant, SystemTime};

use crate::error::{Context, Result};
use crate::preset::Preset;
use crate::preset::params::Settings;
use crate::processing::original::resolve;

/// Unsaved work is copied at most this often, and at most this long after it was done.
pub const AUTOSAVE_INTERVAL: Duration = Duration::from_secs(15);

/// Identifies a state of the work: the revision of the document, and the parameters that count as work.
pub type Version = (u64, Settings);

pub struct Work {
    pub path: PathBuf,
    /// When the file at `path` was modified, if it has been loaded or saved.
    known_time: Option<SystemTime>,
    pub saved: Option<Version>,
    recovery_path: Option<PathBuf>,
    /// What this window last wrote to the recovery file, and when.
    autosaved: Option<(Version, Instant)>,
    writer: Option<JoinHandle<Result<()>>>,
    has_reported_failure: bool,
}

pub fn modification_time(path: &Path) -> Option<SystemTime> {
    path.metadata().ok()?.modified().ok()
}

/// The FNV-1a hash. Unlike that of the standard library, it is the same in every release.
fn hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}

impl Work {
    pub fn new(recording: &Path, data_folder: Option<&Path>) -> Self {
        let name = format!("{:016x}.json", hash(resolve(recording).as_os_str().as_encoded_bytes()));
        Self {
            path: recording.with_added_extension("hushbrush.json"),
            known_time: None,
            saved: None,
            recovery_path: data_folder.map(|folder| folder.join("unsaved").join(name)),
            autosaved: None,
            writer: None,
            has_reported_failure: false,
        }
    }

    /// Returns the saved work, if there is any.
    pub fn load(&mut self) -> Result<Option<Preset>> {
        let Some(time) = modification_time(&self.path) else { return Ok(None) };
        let preset = Preset::load(&self.path)?;
        self.known_time = Some(time);
        Ok(Some(preset))
    }

    /// Whether the file could not be read, or something else has written it since.
    pub fn would_replace_other_work(&self) -> bool {
        modification_time(&self.path).is_some_and(|time| Some(time) != self.known_time)
    }

    pub fn save(&mut self, preset: &Preset, version: Version) -> Result<()> {
        preset.stage(&self.path)?.commit()?;
        self.known_time = modification_time(&self.path);
        self.saved = Some(version);
        self.close();
        Ok(())
    }

    /// Returns the work that was unsaved when the program last ended without being closed.
    pub fn load_recovery(&self) -> Result<Option<Preset>> {
        self.recovery_path.as_deref().filter(|path| path.exists()).map(Preset::load).transpose()
    }

    pub fn wait_for_autosave(&mut self) {
        if let Some(writer) = self.writer.take() {
            drop(writer.join());
        }
    }

    pub fn remove_recovery(&mut self) {
        self.wait_for_autosave();
        self.autosaved = None;
        if let Some(path) = &self.recovery_path {
            drop(std::fs::remove_file(path));
        }
    }

    /// Removes the copy of unsaved work that this window has written. An older copy stays until the user has decided
    /// about it.
    pub fn close(&mut self) {
        if self.autosaved.is_some() {
            self.remove_recovery();
        }
    }

    /// Brings the recovery file up to date on another thread, if that is due. Only the first failure is returned.
    pub fn autosave(&mut self, version: Version, now: Instant, preset: impl FnOnce() -> Preset) -> Result<()> {
        if let Some(writer) = self.writer.take_if(|writer| writer.is_finished())
            && let Ok(Err(error)) = writer.join()
            && !std::mem::replace(&mut self.has_reported_failure, true)
        {
            return Err(error).about("your work will be lost in a crash unless you save it");
        }
        if self.saved == Some(version) {
            self.close();
            return Ok(());
        }
        let is_due = self.autosaved.is_none_or(|(known, time)| known != version && now >= time + AUTOSAVE_INTERVAL);
        if let Some(path) = self.recovery_path.clone().filter(|_| is_due && self.writer.is_none()) {
            self.autosaved = Some((version, now));
            let preset = preset();
            self.writer = Some(std::thread::spawn(move || {
                if let Some(folder) = path.parent() {
                    std::fs::create_dir_all(folder).about(folder.display())?;
                }
                preset.stage(&path)?.commit()
            }));
        }
        Ok(())
    }
}
