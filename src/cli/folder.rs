//! `hushbrush process FOLDER FOLDER`: processes every audio file in a folder, several at a time on all cores.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use indicatif::ProgressBar;

use super::options::ProcessingOptions;
use super::{Failure, output, overwrite};
use crate::audio::has_audio_extension;
use crate::audio::read::Reader;
use crate::audio::write::Container;
use crate::error::{Context, Error};
use crate::preset::Preset;
use crate::processing::{Job, process_file};

struct FolderEntry {
    input: PathBuf,
    output: PathBuf,
    /// The size of the input file, which determines its part of the progress bar.
    bytes: u64,
}

/// Chooses the output path for each input.
///
/// A file keeps its name if its format can be written. Otherwise its extension is replaced by `.wav`, or `.wav` is
/// appended if another file would get the same name. Names are compared without regard to case, as on Windows and
/// macOS.
fn plan_outputs(inputs: Vec<PathBuf>, output_folder: &Path) -> Vec<FolderEntry> {
    let default_output =
        |input: &Path| if Container::of(input).is_some() { input.to_owned() } else { input.with_extension("wav") };
    let key = |input: &Path| default_output(input).to_string_lossy().to_lowercase();
    let mut name_counts = HashMap::new();
    for input in &inputs {
        *name_counts.entry(key(input)).or_insert(0) += 1;
    }
    let file = |input: PathBuf| {
        let is_taken = name_counts[&key(&input)] > 1 && Container::of(&input).is_none();
        let named = if is_taken { input.with_added_extension("wav") } else { default_output(&input) };
        let bytes = input.metadata().map_or(0, |file_info| file_info.len());
        FolderEntry { output: output_folder.join(named.file_name().unwrap_or_default()), input, bytes }
    };
    inputs.into_iter().map(file).collect()
}

/// Processes one file, and returns its warnings.
fn process(
    file: &FolderEntry,
    options: &ProcessingOptions,
    preset: &Preset,
    force: bool,
    bar: &ProgressBar,
) -> Result<Vec<String>, Failure> {
    let shown_bytes = Cell::new(0);
    // Moves this file's part of the bar forward to `bytes`. The bar never moves back.
    let advance = |bytes: u64| {
        bar.inc(bytes.saturating_sub(shown_bytes.get()));
        shown_bytes.set(bytes.max(shown_bytes.get()));
    };
    let progress = |done: u64, total: Option<u64>| {
        advance(total.map_or(0, |total| (file.bytes as f64 * (done as f64 / total.max(1) as f64).min(1.0)) as u64));
        Ok(())
    };
    let run = || {
        overwrite::check_outputs(&file.input, Some(&file.output), &[], force)?;
        overwrite::protect_inputs(&options.object, &[Some(&file.output)])?;
        overwrite::protect_inputs(options.sidechain.as_slice(), &[Some(&file.output)])?;
        let job = Job {
            input: Some(&file.input),
            open: &|| Reader::open(&file.input),
            output: Some(&file.output),
            collect_anchors: false,
            progress: &progress,
            options: options.for_job(),
        };
        let processed = process_file(preset.clone(), job)?;
        if let Some(output_file) = processed.output.file {
            output_file.commit()?;
        }
        Ok(processed.warnings)
    };
    let outcome = run();
    advance(file.bytes);
    outcome
}

pub fn run(input_folder: &Path, output_folder: &Path, options: &ProcessingOptions, force: bool) -> Result<(), Failure> {
    let entries = input_folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut inputs: Vec<PathBuf> = entries.about(input_folder.display())?;
    inputs.sort();
    // Subfolders are skipped with a warning, except for the output folder.
    let folders = inputs
        .extract_if(.., |path| path.is_dir())
        .filter(|folder| folder.canonicalize().ok() != output_folder.canonicalize().ok());
    output::warn(
        folders.map(|folder| format!("{} was skipped, because subfolders are not processed", folder.display())),
    );
    inputs.retain(|path| has_audio_extension(path));
    if inputs.is_empty() {
        return Err(Error::new(format!("{}: there are no audio files in this folder", input_folder.display())).into());
    }
    let preset = options.build_preset()?;
    std::fs::create_dir_all(output_folder).about(output_folder.display())?;
    let files = plan_outputs(inputs, output_folder);
    let bar = output::progress(Some(files.iter().map(|file| file.bytes).sum()));
    let next_index = AtomicUsize::new(0);
    let failed = AtomicUsize::new(0);
    let worker = || {
        while let Some(file) = files.get(next_index.fetch_add(1, Relaxed)) {
            match process(file, options, &preset, force, &bar) {
                Ok(warnings) => bar.suspend(|| output::warn(warnings)),
                Err(Failure::Failed(error) | Failure::Usage(error)) => {
                    let input = file.input.display().to_string();
                    let prefix = if error.to_string().contains(&input) { String::new() } else { input + ": " };
                    bar.suspend(|| output::print_error(format!("{prefix}{error}")));
                    failed.fetch_add(1, Relaxed);
                }
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for _ in 0..cores.min(files.len()) {
            scope.spawn(worker);
        }
    });
    match failed.into_inner() {
        0 => Ok(()),
        failed => Err(Error::new(format!("{failed} of {} files could not be processed", files.len())).into()),
    }
}
