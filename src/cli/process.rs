//! `hushbrush process`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Failure, output};
use crate::audio::read::Reader;
use crate::audio::write::Writer;
use crate::audio::{MAX_CHANNELS, sanitise};
use crate::engine::Engine;
use crate::error::{Context, Error, Result};
use crate::expander::Reference;
use crate::expander::profile::Profile;
use crate::objects::object::Object;
use crate::preset::Preset;
use crate::preset::factory::Factory;
use crate::preset::value::parse_number;

const MAX_LEARN_S: f64 = 600.0;
/// Samples are written in stretches of at least this many frames, whatever the block size.
const WRITE_FRAMES: usize = 8192;

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio to read
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The .wav or .flac to write
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Set a parameter (see `hushbrush params`); wins over --preset
    #[arg(long, value_name = "ID=VALUE")]
    set: Vec<String>,
    /// Start from a preset file, or from a factory preset by its name
    #[arg(long, value_name = "FILE")]
    preset: Option<PathBuf>,
    /// Save the settings, profile, masks and objects that were used
    #[arg(long, value_name = "FILE")]
    save_preset: Option<PathBuf>,
    /// Learn the noise from these seconds of IN first, and use it as the reference
    #[arg(long, value_name = "START:END", value_parser = parse_stretch, allow_hyphen_values = true)]
    learn: Option<(f64, f64)>,
    /// Remove this sound, or all sounds in this folder, wherever they come
    #[arg(long, value_name = "FILE", num_args = 1)]
    object: Vec<PathBuf>,
    /// Feed the engine blocks of this many samples; the result is the same
    #[arg(long, value_name = "N", default_value_t = 8192, value_parser = clap::value_parser!(u32).range(1..=1 << 22))]
    block: u32,
    /// Write a report in JSON
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

fn parse_stretch(text: &str) -> Result<(f64, f64)> {
    let seconds = text.split_once(':').and_then(|(start, end)| parse_number(start, "s").zip(parse_number(end, "s")));
    match seconds {
        Some((start, end)) if end - start > MAX_LEARN_S => {
            Err(Error::new(format!("the limit is {MAX_LEARN_S} s of noise")))
        }
        Some((start, end)) if 0.0 <= start && start < end => Ok((start, end)),
        _ => Err(Error::new("give two rising times in seconds, such as 0:1.5")),
    }
}

fn learn(path: &Path, (start_s, end_s): (f64, f64)) -> Result<Profile> {
    let mut reader = Reader::open(path)?;
    let rate = f64::from(reader.format.rate);
    let start = (start_s * rate) as usize;
    let end = (end_s * rate) as usize;
    let mut stretch = vec![Vec::new(); reader.format.channels];
    let mut read = 0;
    while read < end {
        let Some(block) = reader.next_block()? else {
            // A length that was rounded up when it was typed still means the end of the file.
            if read as f64 / rate > end_s - 0.05 {
                break;
            }
            return Err(Error::new(format!("{} is only {:.2} s long", path.display(), read as f64 / rate)));
        };
        for (stretch, block) in stretch.iter_mut().zip(&*block) {
            stretch.extend(block.iter().take(end - read).skip(start.saturating_sub(read)).map(|&x| sanitise(x)));
        }
        read += block[0].len();
    }
    Profile::learn(&stretch, rate as f32).map_err(|cause| Error::new(cause.to_string()))
}

fn gather_preset(arguments: &Arguments) -> std::result::Result<Preset, Failure> {
    let mut preset = match &arguments.preset {
        Some(path) => match path.to_str().and_then(Factory::find) {
            Some(factory) if !path.is_file() => factory.preset(),
            _ => Preset::load(path)?,
        },
        None => Preset::default(),
    };
    if arguments.learn.is_some() {
        preset.settings.reference = Reference::Learned;
    }
    for pair in &arguments.set {
        preset.settings.set_pair(pair).map_err(Failure::WrongCall)?;
    }
    if let Some(stretch) = arguments.learn {
        preset.document.profile = Some(Arc::new(learn(&arguments.input, stretch).about("--learn")?));
    }
    preset.document.objects.extend(load_objects(&arguments.object)?);
    preset.document.check()?;
    if preset.settings.reference == Reference::Learned && preset.document.profile.is_none() {
        output::warn(["no noise has been learned (see --learn), so it is tracked instead".to_owned()]);
    }
    Ok(preset)
}

pub fn load_objects(paths: &[PathBuf]) -> Result<Vec<Object>> {
    let mut warnings = Vec::new();
    let objects = paths.iter().map(|path| Object::load(path, &mut warnings)).collect::<Result<Vec<_>>>()?;
    output::warn(warnings);
    Ok(objects.concat())
}

/// Runs a whole file through the engine in blocks of `block` samples, and hands `take` the result,
/// aligned with the input and as long. Gives the number of frames.
pub fn stream(
    reader: &mut Reader,
    engine: &mut Engine,
    block: usize,
    mut take: impl FnMut(&[&[f32]], &mut Engine) -> Result<()>,
) -> Result<u64> {
    let progress = output::progress(reader.promised_frames);
    let latency = engine.latency_samples();
    let count = reader.format.channels;
    let mut waiting = vec![Vec::new(); count];
    let mut position = 0;
    let mut ended = false;
    while !ended {
        match reader.next_block()? {
            Some(read) => waiting.iter_mut().zip(read).for_each(|(waiting, read)| waiting.extend_from_slice(read)),
            None => {
                waiting.iter_mut().for_each(|waiting| waiting.resize(waiting.len() + latency, 0.0));
                ended = true;
            }
        }
        let len = waiting[0].len();
        if len < WRITE_FRAMES && !ended {
            continue;
        }
        let ready = if ended { len } else { len - len % block };
        for start in (0..ready).step_by(block) {
            let mut blocks: [&mut [f32]; MAX_CHANNELS] = Default::default();
            blocks
                .iter_mut()
                .zip(&mut waiting)
                .for_each(|(slot, all)| *slot = &mut all[start..ready.min(start + block)]);
            engine.process(&mut blocks[..count], Some((position + start) as i64));
        }
        let early = latency.saturating_sub(position).min(ready);
        take(&waiting.iter().map(|channel| &channel[early..ready]).collect::<Vec<_>>(), engine)?;
        waiting.iter_mut().for_each(|channel| drop(channel.drain(..ready)));
        position += ready;
        progress.set_position(position as u64);
    }
    drop(progress);
    output::warn(reader.warning());
    Ok((position - latency) as u64)
}

pub fn run(arguments: &Arguments) -> std::result::Result<(), Failure> {
    output::guard(
        &arguments.input,
        Some(&arguments.output),
        &[arguments.save_preset.as_deref(), arguments.report.as_deref()],
        arguments.force,
    )?;
    let written = [Some(arguments.output.as_path()), arguments.report.as_deref(), arguments.save_preset.as_deref()];
    output::keep_apart(&arguments.object, &written)?;
    // A preset may be saved over itself.
    output::keep_apart(arguments.preset.as_slice(), &written[..2])?;
    let mut preset = gather_preset(arguments)?;
    let mut reader = Reader::open(&arguments.input)?;
    let format = reader.format;
    let mut writer = Writer::create(&arguments.output, format)?;
    let mut engine = Engine::new(format.rate, format.channels, &preset)?;
    let frames = stream(&mut reader, &mut engine, arguments.block as usize, |channels, _| writer.write(channels))?;
    drop(reader);

    if preset.settings.learn {
        engine.learning().finish();
    }
    match engine.learning().take_outcome() {
        Some(Ok(profile)) => {
            preset.document.profile = Some(Arc::new(profile.clone()));
            preset.settings.reference = Reference::Learned;
        }
        Some(Err(cause)) => output::warn([cause.to_string()]),
        None => {}
    }
    let (audio, clipped) = writer.finish()?;
    let report = serde_json::json!({
        "latency_samples": engine.latency_samples(),
        "sample_rate_hz": format.rate,
        "channels": format.channels,
        "frames": frames,
        "clipped_samples": clipped,
    });
    let report = output::stage_report(arguments.report.as_deref(), &report)?;
    let saved = arguments.save_preset.as_deref().map(|path| preset.stage(path)).transpose()?;
    // OUT goes last, so that no failure can follow its replacement.
    [report, saved, Some(audio)].into_iter().flatten().try_for_each(|file| file.commit())?;
    output::warn(
        (clipped > 0).then(|| format!("{clipped} samples clipped; lower the level with --set output=-3 or so")),
    );
    Ok(())
}
