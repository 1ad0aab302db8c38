//! The options of `hushbrush process` that affect the audio, and the code that applies them to one file.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::following::{FingerprintMaker, FoundSounds};
use super::learn::{learn_profile, parse_passage};
use super::sidechain::Sidechain;
use super::stream::run_through_engine;
use super::{Failure, output, overwrite};
use crate::anchors::collector::Collector;
use crate::audio::read::Reader;
use crate::audio::write::{FinishedOutput, Writer};
use crate::dsp::power_to_db;
use crate::engine::{Engine, OutputChunk};
use crate::error::{Context, Result};
use crate::expander::Reference;
use crate::objects::object::Object;
use crate::preset::factory::FactoryPreset;
use crate::preset::params::Id;
use crate::preset::{Preset, folder};

#[derive(clap::Args)]
pub struct ProcessingOptions {
    /// Set a parameter, for example --set reduction=12. Run `hushbrush params` for the list
    ///
    /// Repeat this option to set several parameters. It overrides the values in --preset.
    #[arg(long, value_name = "ID=VALUE")]
    set: Vec<String>,
    /// Load a preset: a preset file, or the name of a factory preset or of one that you have saved
    #[arg(long, value_name = "FILE")]
    pub preset: Option<PathBuf>,
    /// Learn the noise from a part of IN that contains only noise. Times are in seconds, for example 0:1.5
    ///
    /// Repeat this option to learn from several parts. The threshold is then measured from this noise profile throughout the file.
    #[arg(long, value_name = "START:END", value_parser = parse_passage, allow_hyphen_values = true)]
    pub learn: Vec<Range<f64>>,
    /// Find and remove the sound in this file, such as a ringtone, wherever it occurs in IN
    ///
    /// To remove several sounds, repeat this option or give a folder of sounds.
    #[arg(long, value_name = "FILE", num_args = 1)]
    pub object: Vec<PathBuf>,
    /// Remove the sound of this file, such as the other microphone or a backing track, from IN. This sets debleed=on
    ///
    /// The file must start at the same moment as IN, and its sound must reach IN at most 250 ms later. It is resampled
    /// if its rate differs, and counts as silent after its end.
    #[arg(long, value_name = "FILE")]
    pub sidechain: Option<PathBuf>,
    /// The buffer size in samples, as in a DAW. It does not change the result
    #[arg(long, value_name = "N", default_value_t = 8192, value_parser = clap::value_parser!(u32).range(1..=1 << 22))]
    block: u32,
    /// Do not add dither when writing 16-bit or 8-bit files
    #[arg(long)]
    no_dither: bool,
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
    /// Receives the number of frames processed so far, and the total number if it is known.
    pub progress: &'a dyn Fn(u64, Option<u64>),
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
fn clipping_advice(peak: f32, output_db: f32) -> String {
    let excess_db = power_to_db(peak * peak);
    // The margin leaves room for dither.
    let safe_db = (10.0 * (output_db - excess_db - 0.01)).floor() / 10.0;
    let remedy = if safe_db >= Id::Output.param().kind.range().0 {
        format!("--set output={safe_db:.1} avoids that")
    } else {
        "that is more than the parameter output can take away, so lower the level of the input".to_owned()
    };
    format!("the peak is {excess_db:.1} dB over full scale, and {remedy}")
}

/// Loads the objects from files and folders, and prints any warnings.
pub fn load_objects(paths: &[PathBuf]) -> Result<Vec<Object>> {
    let mut warnings = Vec::new();
    let objects = paths.iter().map(|path| Object::load(path, &mut warnings)).collect::<Result<Vec<_>>>()?;
    output::warn(warnings);
    Ok(objects.concat())
}

/// Loads the value of --preset. An existing file has priority, then a factory preset, and then a preset of that name
/// in the user's preset folder.
fn load_preset(path: &Path) -> Result<Preset> {
    if !path.is_file()
        && let Some(factory) = path.to_str().and_then(FactoryPreset::find)
    {
        return Ok(factory.preset());
    }
    if path.exists() {
        return Preset::load(path);
    }
    let user_presets = folder::path().map(|user_folder| folder::list(&user_folder)).unwrap_or_default();
    let user_preset = user_presets.iter().find(|file| file.file_stem() == Some(path.as_os_str()));
    Preset::load(user_preset.map_or(path, PathBuf::as_path))
}

impl ProcessingOptions {
    /// Builds the preset from the options. It does not depend on the input, so one preset serves a whole folder.
    pub fn build_preset(&self) -> std::result::Result<Preset, Failure> {
        let mut preset = match &self.preset {
            Some(path) => load_preset(path)?,
            None => Preset::default(),
        };
        if !self.learn.is_empty() {
            preset.settings.reference = Reference::Learned;
        }
        preset.settings.debleed |= self.sidechain.is_some();
        for pair in &self.set {
            preset.settings.set_pair(pair).map_err(Failure::Usage)?;
        }
        preset.document.objects.extend(load_objects(&self.object)?);
        preset.document.check()?;
        if preset.settings.reference == Reference::Learned && preset.document.profile.is_none() && self.learn.is_empty()
        {
            output::warn([
                "there is no learned noise profile (see --learn), so the noise is tracked automatically".to_owned()
            ]);
        }
        if preset.settings.debleed && self.sidechain.is_none() {
            output::warn(["debleed is on, but it has no effect without --sidechain".to_owned()]);
        }
        Ok(preset)
    }

    /// Processes one file. The output is written completely, but the caller must commit it.
    pub fn process_file(&self, mut preset: Preset, job: Job) -> Result<Processed> {
        if !self.learn.is_empty() {
            preset.document.profile = Some(Arc::new(learn_profile((job.open)()?, &self.learn).about("--learn")?));
        }
        let mut reader = (job.open)()?;
        let format = reader.format;
        let mut sidechain = self.sidechain.as_deref().map(|path| Sidechain::open(path, format.rate)).transpose()?;
        let total = reader.declared_frames;
        let metadata = std::mem::take(&mut reader.metadata);
        let mut writer = Writer::create(job.output, format, metadata, !self.no_dither)?;
        if writer.is_wav() {
            reader.keep_originals();
        }
        let mut engine = Engine::new(format.rate, format.channels, &preset)?;
        let unanchored_starts_s = if job.collect_anchors { preset.document.unanchored_starts_s() } else { Vec::new() };
        let mut anchors = Collector::new(unanchored_starts_s, format.rate);
        let mut fingerprints =
            FingerprintMaker::new(&preset.document, job.collect_anchors, format.rate, format.channels);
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
            self.block as usize,
            observe,
            |channels, reader, engine| {
                found_sounds.collect(engine);
                frames_done += channels[0].len() as u64;
                (job.progress)(frames_done, total);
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
            warnings.extend(overwrite::keep_original(job.input, output)?);
        }
        let clipped = finished.clipped_samples;
        let name = job.output.map_or(String::new(), |path| format!(" in {}", path.display()));
        warnings.extend(finished.warning.take());
        if clipped > 0 {
            let advice = clipping_advice(finished.peak, preset.settings.output);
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
}
