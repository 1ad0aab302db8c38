//! `hushbrush process FOLDER FOLDER`: every audio file, on all cores.

use std::cell::Cell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use indicatif::ProgressBar;

use super::recipe::{Job, Recipe};
use super::{Failure, output};
use crate::audio::is_named_like_audio;
use crate::audio::read::Reader;
use crate::audio::write::Container;
use crate::error::{Context, Error};
use crate::preset::Preset;

struct File {
    input: PathBuf,
    output: PathBuf,
    /// Its share of the progress bar.
    bytes: u64,
}

/// Each file keeps its name. One in a format that cannot be written gets .wav for its ending, or after
/// it if that name is taken. Names are compared as Windows and macOS do.
fn plan(inputs: Vec<PathBuf>, to: &Path) -> Vec<File> {
    let usual =
        |input: &Path| if Container::of(input).is_some() { input.to_owned() } else { input.with_extension("wav") };
    let key = |input: &Path| usual(input).to_string_lossy().to_lowercase();
    let mut uses = HashMap::new();
    inputs.iter().for_each(|input| *uses.entry(key(input)).or_insert(0) += 1);
    let file = |input: PathBuf| {
        let is_taken = uses[&key(&input)] > 1 && Container::of(&input).is_none();
        let named = if is_taken { input.with_added_extension("wav") } else { usual(&input) };
        let bytes = input.metadata().map_or(0, |found| found.len());
        File { output: to.join(named.file_name().unwrap_or_default()), input, bytes }
    };
    inputs.into_iter().map(file).collect()
}

fn process(
    file: &File,
    recipe: &Recipe,
    preset: &Preset,
    force: bool,
    bar: &ProgressBar,
) -> Result<Vec<String>, Failure> {
    let shown = Cell::new(0);
    let advance = |bytes: u64| bar.inc(bytes.saturating_sub(shown.replace(bytes.max(shown.get()))));
    let progress = |done: u64, total: Option<u64>| {
        advance(total.map_or(0, |total| (file.bytes as f64 * (done as f64 / total.max(1) as f64).min(1.0)) as u64))
    };
    let run = || {
        output::guard(&file.input, Some(&file.output), &[], force)?;
        output::keep_apart(&recipe.object, &[Some(&file.output)])?;
        let job = Job {
            open: &|| Reader::open(&file.input),
            output: Some(&file.output),
            takes_anchors: false,
            progress: &progress,
        };
        let done = recipe.apply(preset.clone(), job)?;
        done.written.file.map_or(Ok(()), |written| written.commit())?;
        Ok(done.warnings)
    };
    let outcome = run();
    advance(file.bytes);
    outcome
}

pub fn run(from: &Path, to: &Path, recipe: &Recipe, force: bool) -> Result<(), Failure> {
    let entries = from.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut inputs: Vec<PathBuf> = entries.about(from.display())?;
    inputs.sort();
    let folders = inputs
        .extract_if(.., |path| path.is_dir())
        .filter(|folder| folder.canonicalize().ok() != to.canonicalize().ok());
    output::warn(folders.map(|folder| format!("{} is a folder, and is left out", folder.display())));
    inputs.retain(|path| is_named_like_audio(path));
    if inputs.is_empty() {
        return Err(Error::new(format!("{}: there are no audio files in this folder", from.display())).into());
    }
    let preset = recipe.gather_preset()?;
    std::fs::create_dir_all(to).about(to.display())?;
    let files = plan(inputs, to);
    let bar = output::progress(Some(files.iter().map(|file| file.bytes).sum()));
    let next = AtomicUsize::new(0);
    let failed = AtomicUsize::new(0);
    let work = || {
        while let Some(file) = files.get(next.fetch_add(1, Relaxed)) {
            match process(file, recipe, &preset, force, &bar) {
                Ok(warnings) => bar.suspend(|| output::warn(warnings)),
                Err(Failure::Failed(error) | Failure::WrongCall(error)) => {
                    let input = file.input.display().to_string();
                    let about = if error.to_string().contains(&input) { String::new() } else { input + ": " };
                    bar.suspend(|| eprintln!("error: {about}{error}"));
                    failed.fetch_add(1, Relaxed);
                }
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores.min(files.len())).for_each(|_| drop(scope.spawn(work))));
    match failed.into_inner() {
        0 => Ok(()),
        failed => Err(Error::new(format!("{failed} of {} files could not be done", files.len())).into()),
    }
}
