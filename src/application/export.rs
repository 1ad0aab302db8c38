//! Writes the repaired recording to a new file, exactly as `hushbrush process` does with the saved work.

use std::path::{Path, PathBuf};

use super::session::Session;
use super::task::{Finished, Task};
use crate::audio::read::Reader;
use crate::audio::write::Container;
use crate::audio::{file_name, stem};
use crate::editor::views::file_list::FileQuery;
use crate::error::{Error, Result};
use crate::preset::params::{Listen, Settings};
use crate::processing::original::resolve;
use crate::processing::{DEFAULT_BLOCK_FRAMES, Job, Options, process_file};

/// Proposes a name beside the recording. A FLAC file stays FLAC, and everything else becomes WAV.
pub fn query(recording: &Path, folder: Option<PathBuf>) -> FileQuery {
    let is_flac = Container::of(recording) == Some(Container::Flac);
    let extensions = if is_flac { &["flac", "wav"] } else { &["wav", "flac"] };
    let name = format!("{}-repaired.{}", stem(recording), extensions[0]);
    FileQuery {
        verb: "Export",
        is_saving: true,
        name,
        ..FileQuery::to_open("Export as WAV or FLAC", extensions, folder)
    }
}

/// What an export would hold, if that is not the result. Bypass and Listen are easily left on by mistake.
pub fn monitored_signal(settings: &Settings) -> Option<&'static str> {
    match settings.listen {
        _ if settings.bypass => Some("the unprocessed sound, because Bypass is on"),
        Listen::Result => None,
        Listen::Removed => Some("only what is being removed, because Listen is set to Removed"),
        Listen::Sinusoids => Some("only the sinusoids, because Listen is set to Sinusoids"),
        Listen::Residual => Some("only the residual, because Listen is set to Residual"),
    }
}

pub fn start(session: &Session, output: PathBuf, context: &egui::Context) -> Result<Task> {
    let input = session.path.clone();
    let sidechain = session.sidechain.clone();
    if [Some(&input), sidechain.as_ref()].into_iter().flatten().any(|used| resolve(used) == resolve(&output)) {
        return Err(Error::new(format!(
            "{} is open, and your work depends on it; choose another name",
            output.display()
        )));
    }
    session.check_recording_is_unchanged()?;
    let preset = session.preset();
    let may_replace = output.exists();
    Ok(Task::start(format!("Exporting {}", file_name(&output)), context, move |progress| {
        let options = Options {
            learn: &[],
            sidechain: sidechain.as_deref(),
            block_frames: DEFAULT_BLOCK_FRAMES as usize,
            dither: true,
            describe_output: |db| format!("setting Output to {db:.1} dB"),
        };
        let job = Job {
            input: Some(&input),
            open: &|| Reader::open(&input),
            output: Some(&output),
            collect_anchors: false,
            progress: &|done, total| progress.report(done, total),
            options,
        };
        let processed = process_file(preset, job)?;
        if output.exists() && !may_replace {
            return Err(Error::new(format!(
                "{} was created during the export, and was not replaced",
                output.display()
            )));
        }
        if let Some(file) = processed.output.file {
            file.commit()?;
        }
        Ok(Finished::Exported(output, processed.warnings))
    }))
}
