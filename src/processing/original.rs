//! Keeps a recording that its processed copy is about to replace.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::audio::stem;
use crate::error::{Context, Error};

/// Resolves a path so that two names for the same file compare equal, even if the file does not exist yet.
pub fn resolve(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let in_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or(path)
}

/// If `output` is about to replace the input, gives that file a second name beside it, and returns a warning that says
/// so. `input` is `None` for a pipe, which may have been fed from the file at `output`.
pub fn keep_original(input: Option<&Path>, output: &Path) -> Result<Option<String>, Error> {
    let may_be_input = input.is_none_or(|input| !input.is_file() || resolve(input) == resolve(output));
    if !may_be_input || !output.is_file() {
        return Ok(None);
    }
    let mut number = 1;
    loop {
        let label = if number == 1 { "original".into() } else { format!("original-{number}") };
        let name = format!("{}.{label}", stem(output));
        let kept = output.with_file_name(name).with_added_extension(output.extension().unwrap_or_default());
        match link_or_copy(&resolve(output), &kept) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => number += 1,
            outcome => {
                outcome.about(format!("{} was not replaced, because it cannot be kept", output.display()))?;
                return Ok(Some(format!("the original of {} was kept as {}", output.display(), kept.display())));
            }
        }
    }
}

/// Fails if `to` exists. The file is copied only if its file system has no hard links, as on memory cards.
fn link_or_copy(from: &Path, to: &Path) -> std::io::Result<()> {
    if std::fs::hard_link(from, to).is_ok() {
        return Ok(());
    }
    let mut source = std::fs::File::open(from)?;
    let mut copy = std::fs::File::create_new(to)?;
    let copied = std::io::copy(&mut source, &mut copy).and_then(|_| copy.sync_all());
    if copied.is_err() {
        drop(std::fs::remove_file(to));
    }
    copied
}
