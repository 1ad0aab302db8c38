//! Copies the bundles to where hosts look for them.

use std::env::consts::OS;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::build::{Built, FORMATS};
use crate::files::copy_into;

/// On Windows, several hosts scan only the folders that all users share.
fn plugin_folder(format: &str) -> Result<PathBuf> {
    let home = || std::env::home_dir().context("there is no home folder");
    Ok(match OS {
        "macos" => home()?.join("Library/Audio/Plug-Ins").join(format.to_uppercase()),
        "windows" => Path::new(&std::env::var_os("CommonProgramFiles").context("CommonProgramFiles is not set")?)
            .join(format.to_uppercase()),
        _ => home()?.join(format!(".{format}")),
    })
}

pub fn install(built: &Built) -> Result<()> {
    for format in FORMATS {
        let installed = copy_into(&built.bundle(format), &plugin_folder(format)?).map_err(|error| {
            let is_denied = error
                .downcast_ref::<std::io::Error>()
                .is_some_and(|cause| cause.kind() == std::io::ErrorKind::PermissionDenied);
            if is_denied && OS == "windows" {
                error.context("this needs an administrator: run it in a terminal that was started as one")
            } else {
                error
            }
        })?;
        println!("Installed {}", installed.display());
    }
    Ok(())
}
