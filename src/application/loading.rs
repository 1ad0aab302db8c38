//! Reads a recording, and a sidechain, into the editor's store of sound.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::task::{Finished, Opened, Progress, Task};
use crate::audio::read::Reader;
use crate::audio::{file_name, sanitise};
use crate::editor::model::input_history::InputHistory;
use crate::editor::model::recording::TILE_LEN;
use crate::error::{Error, Result};
use crate::plugin::threads::lock;
use crate::processing::sidechain::Sidechain;

/// Sound is stored this many samples at a time.
const STEP: usize = 16 * TILE_LEN;
/// The most samples that can be opened, over all channels. That is 24 hours of stereo at 48 kHz, whose index takes
/// about 300 MB.
const MAX_SAMPLES: u64 = 24 * 3600 * 48_000 * 2;

fn check_length(frames: u64, reader: &Reader, path: &Path) -> Result<()> {
    let max_frames = MAX_SAMPLES / reader.format.channels as u64;
    if frames <= max_frames {
        return Ok(());
    }
    let hours = max_frames as f64 / f64::from(reader.format.rate) / 3600.0;
    Err(Error::too_large(format!(
        "{} is longer than the {hours:.1} hours that the editor can open in this format; hushbrush process has no limit",
        path.display()
    )))
}

fn check_storage(history: &InputHistory) -> Result<()> {
    history.recording(true).storage_failure().map_or(Ok(()), |cause| Err(Error::too_large(cause)))
}

fn read_recording(path: &Path, progress: &Progress, warnings: &mut Vec<String>) -> Result<InputHistory> {
    // An export reads the file again, which a pipe does not allow.
    if path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        return Err(Error::new(format!("{} is not an ordinary file", path.display())));
    }
    let mut reader = Reader::open(path)?;
    let total = reader.declared_frames;
    let mut history = InputHistory::for_file(reader.format.rate, reader.format.channels);
    let mut pending = vec![Vec::new(); reader.format.channels];
    let mut stored = 0;
    let mut has_ended = false;
    while !has_ended {
        match reader.next_block()? {
            Some(block) => {
                for (pending, samples) in pending.iter_mut().zip(block) {
                    pending.extend(samples.iter().map(|&sample| sanitise(sample)));
                }
            }
            None => has_ended = true,
        }
        let ready = if has_ended { pending[0].len() } else { pending[0].len() / STEP * STEP };
        if ready == 0 {
            continue;
        }
        for (channel, samples) in pending.iter_mut().enumerate() {
            history.recording_mut(true).record_input(channel, stored as i64, &samples[..ready]);
            samples.drain(..ready);
        }
        stored += ready as u64;
        check_length(stored, &reader, path)?;
        check_storage(&history)?;
        progress.report(stored, total)?;
    }
    warnings.extend(reader.warning());
    if stored == 0 {
        return Err(Error::new(reader.warning().unwrap_or_else(|| format!("{} holds no sound", path.display()))));
    }
    Ok(history)
}

/// Adds a sidechain to the timeline, and returns any warnings. After an error, the timeline has no sidechain.
fn read_sidechain(path: &Path, history: &Mutex<InputHistory>, progress: &Progress) -> Result<Vec<String>> {
    let read = || {
        let rate = lock(history).rate;
        let len = lock(history).recording(true).played.span().map_or(0, |span| span.end as usize);
        let mut sidechain = Sidechain::open(path, rate)?;
        for start in (0..len).step_by(STEP) {
            let count = STEP.min(len - start);
            let mut channels = sidechain.take(count)?;
            // Like the engine, this adds any further channels to the first two in turn.
            for (index, extra) in channels.split_off(channels.len().min(2)).iter().enumerate() {
                crate::dsp::simd::add_scaled(&mut channels[index % 2], extra, 1.0);
            }
            let channels: Vec<&[f32]> = channels.iter().map(Vec::as_slice).collect();
            let mut history = lock(history);
            history.recording_mut(true).record_sidechain(start as i64, count, &channels);
            check_storage(&history)?;
            progress.report((start + count) as u64, Some(len as u64))?;
        }
        Ok(sidechain.warnings())
    };
    read().inspect_err(|_| lock(history).recording_mut(true).clear_sidechain())
}

/// Starts to read a recording with the sidechain that the user has `chosen`, or else the one that was `remembered`.
pub fn start(path: PathBuf, chosen: Option<PathBuf>, remembered: Option<PathBuf>, context: &egui::Context) -> Task {
    Task::start(format!("Opening {}", file_name(&path)), context, move |progress| {
        let mut warnings = Vec::new();
        let history = Mutex::new(read_recording(&path, progress, &mut warnings)?);
        let is_sidechain_new = chosen.is_some();
        let mut sidechain = chosen.or(remembered).map(|path| std::path::absolute(&path).unwrap_or(path));
        match sidechain.as_ref().map(|sidechain| read_sidechain(sidechain, &history, progress)) {
            Some(Ok(more)) => warnings.extend(more),
            Some(Err(error)) => {
                warnings.push(format!("the sidechain was not opened: {error}"));
                sidechain = None;
            }
            None => {}
        }
        progress.report(1, Some(1))?;
        let history = std::mem::take(&mut *lock(&history));
        Ok(Finished::Opened(Box::new(Opened { path, history, sidechain, is_sidechain_new, warnings })))
    })
}

pub fn start_sidechain(history: Arc<Mutex<InputHistory>>, path: PathBuf, context: &egui::Context) -> Task {
    Task::start(format!("Opening {}", file_name(&path)), context, move |progress| {
        let warnings = read_sidechain(&path, &history, progress)?;
        Ok(Finished::SidechainOpened(path, warnings))
    })
}
