//! `hushbrush process`: checks the paths, opens the input and saves the results. `processing` does the audio work.

use std::path::{Path, PathBuf};

use super::options::ProcessingOptions;
use super::{Failure, folder, output, overwrite};
use crate::audio::read::Reader;
use crate::error::{Context, Error};
use crate::processing::{Job, process_file};
use crate::temporary_file::TemporaryFile;

const STANDARD_INPUT: &str = "standard input";

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio file to process, a folder of audio files, or - to read from standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The .wav or .flac file to write, a folder if IN is a folder, or - to send WAV to standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    options: ProcessingOptions,
    /// Save everything that was used (settings, noise profile, edits and objects) as a preset file
    #[arg(long, value_name = "FILE")]
    save_preset: Option<PathBuf>,
    /// Write a JSON report with the latency, sample rate, channels, length and number of clipped samples
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Overwrite output files that already exist
    #[arg(long)]
    force: bool,
}

/// Returns `None` for "-", which stands for standard input or output.
fn file_path(path: &Path) -> Option<&Path> {
    (path != "-").then_some(path)
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let Arguments { options, save_preset, report, force, .. } = arguments;
    let input = file_path(&arguments.input);
    let output = file_path(&arguments.output);
    if let Some(input_folder) = input.filter(|input| input.is_dir()) {
        let Some(output_folder) = output else {
            return Err(Failure::Usage(Error::new("when IN is a folder, OUT must also be a folder")));
        };
        if save_preset.is_some() || report.is_some() {
            return Err(Failure::Usage(Error::new("--save-preset and --report cannot be used when IN is a folder")));
        }
        return folder::run(input_folder, output_folder, options, *force);
    }
    overwrite::check_outputs(&arguments.input, output, &[save_preset.as_deref(), report.as_deref()], *force)?;
    let outputs = [output, report.as_deref(), save_preset.as_deref()];
    overwrite::protect_inputs(&options.object, &outputs)?;
    overwrite::protect_inputs(options.sidechain.as_slice(), &outputs)?;
    // --save-preset may replace the file that --preset reads, but the other outputs may not.
    overwrite::protect_inputs(options.preset.as_slice(), &[output, report.as_deref()])?;
    let preset = options.build_preset()?;

    // With --learn the input is read twice, so a pipe must first be copied to a temporary file.
    let temporary_copy = match input {
        _ if options.learn.is_empty() => None,
        None => Some(TemporaryFile::copy_of(std::io::stdin()).about(STANDARD_INPUT)?),
        Some(path) if !path.is_file() => {
            Some(TemporaryFile::copy_of(std::fs::File::open(path).about(path.display())?).about(path.display())?)
        }
        Some(_) => None,
    };
    let name = input.map_or(STANDARD_INPUT.into(), |path| path.display().to_string());
    let open = || match temporary_copy.as_ref().map(|file| file.path()).or(input) {
        Some(path) => Reader::open_as(path, name.clone()),
        None => Reader::from_pipe(Box::new(std::io::stdin()), name.clone()),
    };
    let bar = std::cell::OnceCell::new();
    let progress = |done, total| {
        bar.get_or_init(|| output::progress(total)).set_position(done);
        Ok(())
    };
    let collect_anchors = save_preset.is_some();
    let job = Job { input, open: &open, output, collect_anchors, progress: &progress, options: options.for_job() };
    let processed = process_file(preset, job)?;
    drop(bar);
    let report = output::stage_report(report.as_deref(), &processed.report)?;
    let saved = save_preset.as_deref().map(|path| processed.preset.stage(path)).transpose()?;
    // OUT is committed last. It may be the input file, so it must not be replaced if anything else fails.
    for file in [report, saved, processed.output.file].into_iter().flatten() {
        file.commit()?;
    }
    output::warn(processed.warnings);
    Ok(())
}
