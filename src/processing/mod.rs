//! Processes an audio file with a preset. `hushbrush process` and the application's Export both use this code.

mod following;
pub mod learn;
pub mod original;
pub mod sidechain;
pub mod stream;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use following::{FingerprintMaker, FoundSounds};
use learn::learn_profile;
use sidechain::Sidechain;
use stream::run_through_engine;

use crate::anchors::collector::Collector;
use crate::audio::read::Reader;
use crate::audio::write::{FinishedOutput, Writer};
use crate::dsp::power_to_db;
use crate::engine::{Engine, OutputChunk};
use crate::error::{Context, Result};
use crate::expander::Reference;
use crate::preset::Preset;
use crate::preset::params::Id;

pub const DEFAULT_BLOCK_FRAMES: u32 = 8192;

/// What a job needs to know besides its files and its preset.
pub struct Options<'a> {
    /// The passages to learn the noise from, in seconds.
    pub learn: &'a [Range<f64>],
    pub sidechain: Option<&'a Path>,
    pub block_frames: usize,
    pub dither: bool,
    /// Says how the user sets the Output parameter to a value in dB, for the advice on clipping.
    pub describe_output: fn(f32) -> String,
}

/// The input and output for processing one file.
pub struct Job<'a> {
    /// The input file, or `None` for standard input.
    pub input: Option<&'a Path>,
    /// Opens the input. It is called twice if the noise is to be learned.
    pub open: &'a dyn Fn() -> Result<Reader>,
    /// The output file, or `None` for standard output.
    pub output: Option<&'a Path>,
    /// Whether to compute the anchors and fingerprints that edits lack. They are needed only if the preset is saved.
    pub collect_anchors: bool,
    /// Receives the number of frames processed so far, and the total number if it is known. An error ends the job.
    pub progress: &'a dyn Fn(u64, Option<u64>) -> Result<()>,
    pub options: Options<'a>,
}

/// The result of processing one file.
pub struct Processed {
    pub output: FinishedOutput,
    /// The preset that was used, with the learned noise profile and the new anchors added.
    pub preset: Preset,
    pub report: serde_json::Value,
    pub warnings: Vec<String>,
}

/// Says which value of `output` keeps a result with this `peak` under full scale.
fn clipping_advice(peak: f32, output_db: f32, describe_output: fn(f32) -> String) -> String {
    let excess_db = power_to_db(peak * peak);
    // The margin leaves room for dither.
    let safe_db = (10.0 * (output_db - excess_db - 0.01)).floor() / 10.0;
    let remedy = if safe_db >= Id::Output.param().kind.range().0 {
        format!("{} avoids that", describe_output(safe_db))
    } else {
        "that is more than the parameter output can take away, so lower the level of the input".to_owned()
    };
    format!("the peak is {excess_db:.1} dB over full scale, and {remedy}")
}

/// Processes one file. The output is written completely, but the caller must commit it.
pub fn process_file(mut preset: Preset, job: Job) -> Result<Processed> {
    if !job.options.learn.is_empty() {
        preset.document.profile = Some(Arc::new(learn_profile((job.open)()?, job.options.learn).about("--learn")?));
    }
    let mut reader = (job.open)()?;
    let format = reader.format;
    let mut sidechain = job.options.sidechain.map(|path| Sidechain::open(path, format.rate)).transpose()?;
    let total = reader.declared_frames;
    let metadata = std::mem::take(&mut reader.metadata);
    let mut writer = Writer::create(job.output, format, metadata, job.options.dither)?;
    if writer.is_wav() {
        reader.keep_originals();
    }
    let mut engine = Engine::new(format.rate, format.channels, &preset)?;
    let unanchored_starts_s = if job.collect_anchors { preset.document.unanchored_starts_s() } else { Vec::new() };
    let mut anchors = Collector::new(unanchored_starts_s, format.rate);
    let mut fingerprints = FingerprintMaker::new(&preset.document, job.collect_anchors, format.rate, format.channels);
    let mut found_sounds = FoundSounds::default();
    let observe = |chunk: OutputChunk| {
        fingerprints.push(chunk);
        if let Some(position) = chunk.position {
            anchors.push_samples(chunk.channel, position, chunk.dry);
        }
    };
    let mut frames_done = 0;
    let frames = run_through_engine(
        &mut reader,
        sidechain.as_mut(),
        &mut engine,
        job.options.block_frames,
        observe,
        |channels, reader, engine| {
            found_sounds.collect(engine);
            frames_done += channels[0].len() as u64;
            (job.progress)(frames_done, total)?;
            writer.write_processed(channels, &reader.take_originals(channels[0].len()))
        },
    )?;
    preset.document.add_anchors(anchors.finish());

    let mut warnings = Vec::from_iter(reader.warning());
    warnings.extend(engine.warning().map(|warning| warning.to_string()));
    warnings.extend(found_sounds.warnings(&preset.document));
    warnings.extend(fingerprints.finish(&mut preset.document));
    warnings.extend(sidechain.iter().flat_map(Sidechain::warnings));
    let trailing = reader.trailing_metadata.wav_names();
    if !trailing.is_empty() {
        warnings.push(format!("metadata after the audio in a pipe cannot be copied: {}", trailing.join(", ")));
    }
    if preset.settings.learn {
        engine.learning().finish();
    }
    match engine.learning().take_outcome() {
        Some(Ok(profile)) => {
            preset.document.profile = Some(Arc::new(profile.clone()));
            preset.settings.reference = Reference::Learned;
        }
        Some(Err(cause)) => warnings.push(cause.to_string()),
        None => {}
    }
    let mut finished = writer.finish()?;
    if let Some(output) = job.output.filter(|_| reader.warning().is_some()) {
        // Whatever the reader warned about may be missing from the output.
        warnings.extend(original::keep_original(job.input, output)?);
    }
    let clipped = finished.clipped_samples;
    let name = job.output.map_or(String::new(), |path| format!(" in {}", path.display()));
    warnings.extend(finished.warning.take());
    if clipped > 0 {
        let advice = clipping_advice(finished.peak, preset.settings.output, job.options.describe_output);
        warnings.push(format!("{clipped} samples clipped{name}; {advice}"));
    }
    let report = serde_json::json!({
        "latency_samples": engine.latency_samples(),
        "sample_rate_hz": format.rate,
        "channels": format.channels,
        "frames": frames,
        "clipped_samples": clipped,
    });
    Ok(Processed { output: finished, preset, report, warnings })
}
