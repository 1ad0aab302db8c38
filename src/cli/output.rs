//! Output that all commands share: printed text, warnings, JSON reports and the progress bar.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::Failure;
use crate::atomic_file::AtomicFile;
use crate::error::{Error, Result};

/// Writes the report to a temporary file, if a path was given. The caller must commit the file.
pub fn stage_report(path: Option<&Path>, report: &serde_json::Value) -> Result<Option<AtomicFile>> {
    path.map(|path| AtomicFile::with_contents(path, format!("{report}\n").as_bytes())).transpose()
}

/// Prints to standard output. It is not an error if the receiving program closes the pipe early, as `head` does.
pub fn print(text: &str) -> std::result::Result<(), Failure> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => Err(Error::from(cause).into()),
        _ => Ok(()),
    }
}

/// Prints a line to standard error. If that fails, the work goes on, because there is nobody left to tell.
fn print_message(label: &str, message: impl Display) {
    drop(writeln!(std::io::stderr(), "{label}: {message}"));
}

pub fn warn(warnings: impl IntoIterator<Item = String>) {
    for warning in warnings {
        print_message("warning", warning);
    }
}

pub fn print_error(message: impl Display) {
    print_message("error", message);
}

/// Returns a progress bar, or a spinner if `total` is unknown. It is shown only on a terminal, and disappears when it
/// is dropped.
pub fn progress(total: Option<u64>) -> ProgressBar {
    let bar = match (total, ProgressStyle::with_template("{wide_bar} {percent:>3} %, {eta} left")) {
        (Some(total), Ok(style)) => ProgressBar::new(total).with_style(style),
        _ => ProgressBar::new_spinner(),
    };
    bar.with_finish(ProgressFinish::AndClear)
}
