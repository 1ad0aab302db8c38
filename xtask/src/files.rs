//! Helpers that run programs, and that copy and remove files and folders.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

/// Runs a program, and returns an error if it fails.
pub fn run(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} failed");
    Ok(())
}

/// Runs a program, and returns its standard output.
pub fn output(command: &mut Command) -> Result<String> {
    let finished = command.output().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(finished.status.success(), "{command:?} failed: {}", String::from_utf8_lossy(&finished.stderr));
    Ok(String::from_utf8(finished.stdout)?)
}

/// Removes a file or a folder, if it exists.
pub fn remove(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(metadata) if metadata.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
    .with_context(|| format!("cannot replace {}; is a DAW using it?", path.display()))
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
        for entry in from.read_dir()? {
            let name = entry?.file_name();
            copy(&from.join(&name), &to.join(name))?;
        }
    } else {
        fs::copy(from, to).with_context(|| format!("cannot copy to {}", to.display()))?;
    }
    Ok(())
}

/// Copies a file or a folder into `folder`, replaces any earlier copy, and returns the path of the new copy.
pub fn copy_into(from: &Path, folder: &Path) -> Result<PathBuf> {
    let to = folder.join(from.file_name().context("nothing to copy")?);
    let staged = to.with_added_extension("new");
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    // Overwriting a library that a DAW has loaded would crash the DAW, so the copy is made under another name first.
    remove(&staged)?;
    copy(from, &staged)?;
    remove(&to)?;
    fs::rename(staged, &to)?;
    Ok(to)
}
