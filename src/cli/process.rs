//! `hushbrush process`.

use std::path::{Path, PathBuf};

use super::recipe::{Job, Recipe};
use super::{Failure, folder, output};
use crate::audio::read::{Reader, spool};
use crate::error::{Context, Error};

const STANDARD_INPUT: &str = "standard input";

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio to read, a folder of it, or - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The .wav or .flac to write, a folder, or - for WAV on standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    recipe: Recipe,
    /// Save the settings, profile, masks and objects that were used
    #[arg(long, value_name = "FILE")]
    save_preset: Option<PathBuf>,
    /// Write a report in JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

fn unless_dash(path: &Path) -> Option<&Path> {
    (path != "-").then_some(path)
}

pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let Arguments { recipe, save_preset, report, force, .. } = arguments;
    let input = unless_dash(&arguments.input);
    let output = unless_dash(&arguments.output);
    if let Some(from) = input.filter(|input| input.is_dir()) {
        let Some(to) = output.filter(|_| save_preset.is_none() && report.is_none()) else {
            return Err(Failure::WrongCall(Error::new(
                "a folder goes to a folder, and has no one report or preset to save",
            )));
        };
        return folder::run(from, to, recipe, *force);
    }
    output::guard(&arguments.input, output, &[save_preset.as_deref(), report.as_deref()], *force)?;
    let written = [output, report.as_deref(), save_preset.as_deref()];
    output::keep_apart(&recipe.object, &written)?;
    // A preset may be saved over itself.
    output::keep_apart(recipe.preset.as_slice(), &written[..2])?;
    let preset = recipe.gather_preset()?;

    // Learning reads the sound twice, which a pipe does not allow.
    let spooled = match input {
        _ if recipe.learn.is_none() => None,
        None => Some(spool(std::io::stdin()).about(STANDARD_INPUT)?),
        Some(path) if !path.is_file() => {
            Some(spool(std::fs::File::open(path).about(path.display())?).about(path.display())?)
        }
        Some(_) => None,
    };
    let name = input.map_or(STANDARD_INPUT.into(), |path| path.display().to_string());
    let open = || match spooled.as_ref().map(|file| file.path()).or(input) {
        Some(path) => Reader::open_as(path, name.clone()),
        None => Reader::from_pipe(Box::new(std::io::stdin()), name.clone()),
    };
    let bar = std::cell::OnceCell::new();
    let progress = |done, total| bar.get_or_init(|| output::progress(total)).set_position(done);
    let done =
        recipe.apply(preset, Job { open: &open, output, takes_anchors: save_preset.is_some(), progress: &progress })?;
    drop(bar);
    let report = output::stage_report(report.as_deref(), &done.report)?;
    let saved = save_preset.as_deref().map(|path| done.preset.stage(path)).transpose()?;
    // OUT goes last, so that no failure can follow its replacement.
    [report, saved, done.written.file].into_iter().flatten().try_for_each(|file| file.commit())?;
    output::warn(done.warnings);
    Ok(())
}
