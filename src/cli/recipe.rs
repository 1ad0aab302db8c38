//! What `process` does to a sound: the flags that say so, and doing it to one file.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::stream::stream;
use super::{Failure, output};
use crate::anchors::collector::Collector;
use crate::audio::read::Reader;
use crate::audio::sanitise;
use crate::audio::write::{Writer, Written};
use crate::engine::{Engine, OutputChunk};
use crate::error::{Context, Error, Result};
use crate::expander::Reference;
use crate::expander::profile::Profile;
use crate::objects::object::Object;
use crate::preset::factory::Factory;
use crate::preset::value::parse_number;
use crate::preset::{Preset, folder};

const MAX_LEARN_S: f64 = 600.0;
/// A length that was rounded up by this much when it was typed still means the end of the file.
const ROUNDING_S: f64 = 0.05;

#[derive(clap::Args)]
pub struct Recipe {
    /// Set a parameter (see `hushbrush params`); wins over --preset
    #[arg(long, value_name = "ID=VALUE")]
    set: Vec<String>,
    /// Start from a preset file, or from a factory preset or one of your own by its name
    #[arg(long, value_name = "FILE")]
    pub preset: Option<PathBuf>,
    /// Learn the noise from these seconds of IN first, and use it as the reference
    #[arg(long, value_name = "START:END", value_parser = parse_stretch, allow_hyphen_values = true)]
    pub learn: Option<Range<f64>>,
    /// Remove this sound, or all sounds in this folder, wherever they come
    #[arg(long, value_name = "FILE", num_args = 1)]
    pub object: Vec<PathBuf>,
    /// Feed the engine blocks of this many samples; the result is the same
    #[arg(long, value_name = "N", default_value_t = 8192, value_parser = clap::value_parser!(u32).range(1..=1 << 22))]
    block: u32,
    /// Round to 16 or 8 bits without dither
    #[arg(long)]
    no_dither: bool,
}

/// One file to do.
pub struct Job<'a> {
    /// Opens the input. It is called twice if the noise is to be learned.
    pub open: &'a dyn Fn() -> Result<Reader>,
    /// `None` for standard output.
    pub output: Option<&'a Path>,
    pub takes_anchors: bool,
    /// Is told the frames done, and how many there are if that is known.
    pub progress: &'a dyn Fn(u64, Option<u64>),
}

pub struct Done {
    pub written: Written,
    /// With what has been learned, and the anchors.
    pub preset: Preset,
    pub report: serde_json::Value,
    pub warnings: Vec<String>,
}

fn parse_stretch(text: &str) -> Result<Range<f64>> {
    let seconds = text.split_once(':').and_then(|(start, end)| parse_number(start, "s").zip(parse_number(end, "s")));
    match seconds {
        Some((start, end)) if end - start > MAX_LEARN_S => {
            Err(Error::new(format!("the limit is {MAX_LEARN_S} s of noise")))
        }
        Some((start, end)) if 0.0 <= start && start < end => Ok(start..end),
        _ => Err(Error::new("give two rising times in seconds, such as 0:1.5")),
    }
}

fn learn(mut reader: Reader, stretch_s: &Range<f64>) -> Result<Profile> {
    let rate = f64::from(reader.format.rate);
    let start = (stretch_s.start * rate) as usize;
    let end = (stretch_s.end * rate) as usize;
    let mut stretch = vec![Vec::new(); reader.format.channels];
    let mut read = 0;
    while read < end {
        let Some(block) = reader.next_block()? else {
            if read as f64 / rate > stretch_s.end - ROUNDING_S {
                break;
            }
            return Err(Error::new(format!("the sound is only {:.2} s long", read as f64 / rate)));
        };
        for (stretch, block) in stretch.iter_mut().zip(&*block) {
            stretch.extend(block.iter().take(end - read).skip(start.saturating_sub(read)).map(|&x| sanitise(x)));
        }
        read += block[0].len();
    }
    Profile::learn(&stretch, rate as f32).map_err(|cause| Error::new(cause.to_string()))
}

pub fn load_objects(paths: &[PathBuf]) -> Result<Vec<Object>> {
    let mut warnings = Vec::new();
    let objects = paths.iter().map(|path| Object::load(path, &mut warnings)).collect::<Result<Vec<_>>>()?;
    output::warn(warnings);
    Ok(objects.concat())
}

impl Recipe {
    /// All that does not depend on the input.
    pub fn gather_preset(&self) -> std::result::Result<Preset, Failure> {
        let mut preset = match &self.preset {
            Some(path) => match path.to_str().and_then(Factory::find) {
                Some(factory) if !path.is_file() => factory.preset(),
                _ if path.exists() => Preset::load(path)?,
                _ => {
                    let own = folder::path().map(|own| folder::list(&own)).unwrap_or_default();
                    Preset::load(own.iter().find(|own| own.file_stem() == Some(path.as_os_str())).unwrap_or(path))?
                }
            },
            None => Preset::default(),
        };
        if self.learn.is_some() {
            preset.settings.reference = Reference::Learned;
        }
        for pair in &self.set {
            preset.settings.set_pair(pair).map_err(Failure::WrongCall)?;
        }
        preset.document.objects.extend(load_objects(&self.object)?);
        preset.document.check()?;
        if preset.settings.reference == Reference::Learned && preset.document.profile.is_none() && self.learn.is_none()
        {
            output::warn(["no noise has been learned (see --learn), so it is tracked instead".to_owned()]);
        }
        Ok(preset)
    }

    pub fn apply(&self, mut preset: Preset, job: Job) -> Result<Done> {
        if let Some(stretch_s) = &self.learn {
            preset.document.profile = Some(Arc::new(learn((job.open)()?, stretch_s).about("--learn")?));
        }
        let mut reader = (job.open)()?;
        let format = reader.format;
        let total = reader.promised_frames;
        let mut writer = Writer::create(job.output, format, std::mem::take(&mut reader.metadata), !self.no_dither)?;
        if writer.is_wav() {
            reader.keep_originals();
        }
        let mut engine = Engine::new(format.rate, format.channels, &preset)?;
        let mut anchors =
            Collector::new(if job.takes_anchors { preset.document.unanchored_s() } else { Vec::new() }, format.rate);
        let watch = |chunk: OutputChunk| {
            chunk.position.into_iter().for_each(|position| anchors.push_samples(chunk.channel, position, chunk.dry))
        };
        let mut done = 0;
        let frames = stream(&mut reader, &mut engine, self.block as usize, watch, |channels, reader, _| {
            done += channels[0].len() as u64;
            (job.progress)(done, total);
            writer.write_processed(channels, &reader.take_originals(channels[0].len()))
        })?;
        preset.document.add_anchors(anchors.finish());

        let mut warnings = Vec::from_iter(reader.warning());
        let late = reader.late_metadata.wav_names();
        if !late.is_empty() {
            warnings.push(format!("what follows the samples in a pipe is left out: {}", late.join(", ")));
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
        let mut written = writer.finish()?;
        let clipped = written.clipped;
        let name = job.output.map_or(String::new(), |path| format!(" in {}", path.display()));
        warnings.extend(written.warning.take());
        warnings.extend(
            (clipped > 0)
                .then(|| format!("{clipped} samples clipped{name}; lower the level with --set output=-3 or so")),
        );
        let report = serde_json::json!({
            "latency_samples": engine.latency_samples(),
            "sample_rate_hz": format.rate,
            "channels": format.channels,
            "frames": frames,
            "clipped_samples": clipped,
        });
        Ok(Done { written, preset, report, warnings })
    }
}
