//! Finds the folder that holds the user's own presets, and lists the presets in it.

use std::env::consts::OS;
use std::env::{home_dir, var_os};
use std::path::PathBuf;

/// The folder for the user's own data, which follows the conventions of the operating system. It may not exist yet.
pub fn user_data() -> Option<PathBuf> {
    let path_from_env = |variable: &str| var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(match OS {
        "windows" => path_from_env("APPDATA")?.join("Hushbrush"),
        "macos" => home_dir()?.join("Library/Application Support/Hushbrush"),
        _ => path_from_env("XDG_DATA_HOME").or_else(|| Some(home_dir()?.join(".local/share")))?.join("hushbrush"),
    })
}

/// The path of the preset folder. It may not exist yet.
pub fn path() -> Option<PathBuf> {
    Some(match OS {
        "windows" => user_data()?.join("Presets"),
        "macos" => home_dir()?.join("Library/Audio/Presets/Hushbrush"),
        _ => user_data()?.join("presets"),
    })
}

/// Lists the preset files in a folder, sorted by name. The list is empty if the folder cannot be read.
pub fn list(folder: &std::path::Path) -> Vec<PathBuf> {
    let Ok(entries) = folder.read_dir() else { return Vec::new() };
    let files = entries.flatten().map(|entry| entry.path());
    let mut presets: Vec<PathBuf> =
        files.filter(|path| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("json"))).collect();
    presets.sort_by_key(|path| crate::audio::stem(path).to_lowercase());
    presets
}
