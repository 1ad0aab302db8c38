//! Copies the plugin bundles to the folders that hosts scan.

use std::env::consts::OS;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::build::{FORMATS, Release};
use crate::files::copy_into;

/// The folder for plugins of this format. It is in the home folder, except on Windows, where several hosts scan only
/// the folders that all users share.
fn plugin_folder(format: &str) -> Result<PathBuf> {
    let home = || std::env::home_dir().context("there is no home folder");
    Ok(match OS {
        "macos" => home()?.join("Library/Audio/Plug-Ins").join(format.to_uppercase()),
        "windows" => Path::new(&std::env::var_os("CommonProgramFiles").context("CommonProgramFiles is not set")?)
            .join(format.to_uppercase()),
        _ => home()?.join(format!(".{format}")),
    })
}

/// Adds advice to the error if Windows has denied access.
fn explain_denied_access(error: anyhow::Error) -> anyhow::Error {
    let is_denied = error
        .downcast_ref::<std::io::Error>()
        .is_some_and(|cause| cause.kind() == std::io::ErrorKind::PermissionDenied);
    if is_denied && OS == "windows" {
        error.context("installing needs administrator rights: start the terminal as an administrator")
    } else {
        error
    }
}

pub fn install(release: &Release) -> Result<()> {
    for format in FORMATS {
        let installed = copy_into(&release.bundle(format), &plugin_folder(format)?).map_err(explain_denied_access)?;
        println!("Installed {}", installed.display());
    }
    if let Some(ladspa) = release.ladspa() {
        println!("Installed {}", copy_into(&ladspa, &plugin_folder("ladspa")?)?.display());
    }
    Ok(())
}
