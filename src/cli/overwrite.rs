//! Checks that protect the user's files from being overwritten by mistake.

use std::path::{Path, PathBuf};

use super::Failure;
use crate::error::Error;
use crate::processing::original::resolve;

fn used_twice_error(path: &Path) -> Failure {
    let message = format!("{} is used for two different things; choose another name for one of them", path.display());
    Failure::Usage(Error::new(message))
}

/// Returns an error if an output file already exists and `force` is not set.
///
/// `main_output` may be the same file as `input`. Each of `other_outputs` must differ from the input and from every
/// other output, even with `force`.
pub fn check_outputs(
    input: &Path,
    main_output: Option<&Path>,
    other_outputs: &[Option<&Path>],
    force: bool,
) -> Result<(), Failure> {
    let other_outputs = || other_outputs.iter().flatten().copied();
    let mut used: Vec<PathBuf> = main_output.into_iter().chain([input]).map(resolve).collect();
    for path in other_outputs() {
        if used.contains(&resolve(path)) {
            return Err(used_twice_error(path));
        }
        used.push(resolve(path));
    }
    if force {
        return Ok(());
    }
    for path in other_outputs().chain(main_output) {
        if path.symlink_metadata().is_ok() {
            return Err(Error::new(format!("{} already exists; add --force to replace it", path.display())).into());
        }
    }
    Ok(())
}

/// Returns an error if one of `outputs` would replace one of `inputs`, such as an object's file or a preset.
pub fn protect_inputs(inputs: &[PathBuf], outputs: &[Option<&Path>]) -> Result<(), Failure> {
    let inputs: Vec<PathBuf> = inputs.iter().map(|path| resolve(path)).collect();
    for path in outputs.iter().flatten() {
        if inputs.contains(&resolve(path)) {
            return Err(used_twice_error(path));
        }
    }
    Ok(())
}
