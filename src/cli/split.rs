//! `hushbrush split`.

use std::path::{Path, PathBuf};

use super::{Failure, output};
use crate::audio::read::Reader;
use crate::audio::write::Writer;
use crate::audio::{Encoding, Format, mix_down};
use crate::choice::Choice;
use crate::error::{Context, Error, Result};
use crate::preset::value::find_name;
use crate::segment::{MAX_SEGMENTS, Segmentation, Strategy};

/// The recording and its spectrogram are held in memory, and up to 100 files as long are written.
const MAX_DURATION_S: f64 = 300.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio to read, up to 5 minutes long
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Where to write the parts, as part-001.wav and so on
    #[arg(value_name = "FOLDER")]
    folder: PathBuf,
    /// One of the paper's strategies, or ours: a long window and soft borders
    #[arg(long, value_name = "soft|a|a2|b|c", default_value = "soft", value_parser = parse_strategy)]
    strategy: Strategy,
    /// The window's length, a multiple of 4 from 64 to 65536 [default: by strategy and sample rate]
    #[arg(long, value_name = "SAMPLES", value_parser = parse_window)]
    window: Option<usize>,
    /// Group the segments into this many parts, blindly. It finds notes, not instruments
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_SEGMENTS as i64))]
    sources: Option<u8>,
    /// Replace the parts that FOLDER already has
    #[arg(long)]
    force: bool,
}

fn parse_strategy(text: &str) -> Result<Strategy> {
    find_name(text, Strategy::NAMES)
        .map(|index| Strategy::ALL[index])
        .map_err(|_| Error::new(format!("it takes {}", Strategy::NAMES.join(", "))))
}

fn parse_window(text: &str) -> Result<usize> {
    let window =
        text.trim().parse().ok().filter(|window: &usize| (64..=65_536).contains(window) && window.is_multiple_of(4));
    window.ok_or_else(|| Error::new("it takes a multiple of 4 from 64 to 65536"))
}

fn part_path(folder: &Path, part: usize) -> PathBuf {
    folder.join(format!("part-{:03}.wav", part + 1))
}

pub fn run(arguments: &Arguments) -> std::result::Result<(), Failure> {
    let paths: Vec<PathBuf> = (0..MAX_SEGMENTS).map(|part| part_path(&arguments.folder, part)).collect();
    output::guard(
        &arguments.input,
        None,
        &paths.iter().map(|path| Some(path.as_path())).collect::<Vec<_>>(),
        arguments.force,
    )?;
    let mut reader = Reader::open(&arguments.input)?;
    let channels = reader.read_all(MAX_DURATION_S)?;
    let format = Format { encoding: Encoding::Float { bits: 32 }, ..reader.format };
    output::warn(reader.warning());
    let window = arguments.window.unwrap_or_else(|| arguments.strategy.default_window(format.rate));
    let mut segmentation = Segmentation::new(&mix_down(&channels), format.rate, arguments.strategy, window);
    if let Some(sources) = arguments.sources {
        segmentation.group(sources.into());
    }

    std::fs::create_dir_all(&arguments.folder).about(arguments.folder.display())?;
    let (wanted, stale) = paths.split_at(segmentation.part_count());
    let mut writers = wanted
        .iter()
        .map(|path| Writer::create(Some(path), format, Default::default(), false))
        .collect::<Result<Vec<_>>>()?;
    let progress = output::progress(Some((channels[0].len() * writers.len()) as u64));
    segmentation.render(&channels, |part, samples| {
        progress.inc(samples[0].len() as u64);
        writers[part].write(samples)
    })?;
    drop(progress);
    let files = writers.into_iter().map(Writer::finish).collect::<Result<Vec<_>>>()?;
    files.into_iter().filter_map(|written| written.file).try_for_each(|file| file.commit())?;
    // Parts left from an earlier run would spoil the sum.
    stale.iter().filter(|path| path.is_file()).try_for_each(|path| std::fs::remove_file(path).about(path.display()))?;
    output::print(&format!("{} parts in {}\n", wanted.len(), arguments.folder.display()))
}
