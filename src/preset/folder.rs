//! The folder for a user's own presets.

use std::env::consts::OS;
use std::env::{home_dir, var_os};
use std::path::PathBuf;

/// Where each system keeps such things. It need not exist yet.
pub fn path() -> Option<PathBuf> {
    let named = |variable: &str| var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(match OS {
        "windows" => named("APPDATA")?.join("Hushbrush").join("Presets"),
        "macos" => home_dir()?.join("Library/Audio/Presets/Hushbrush"),
        _ => named("XDG_DATA_HOME").or_else(|| Some(home_dir()?.join(".local/share")))?.join("hushbrush/presets"),
    })
}

/// The presets in a folder, by name.
pub fn list(folder: &std::path::Path) -> Vec<PathBuf> {
    let files = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut presets: Vec<PathBuf> =
        files.filter(|path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json"))).collect();
    presets.sort_by_key(|path| crate::audio::stem(path).to_lowercase());
    presets
}
