//! `hushbrush split`: segments a file's spectrogram, and writes each segment or group of segments as a WAV file.

use std::path::{Path, PathBuf};

use super::{Failure, output, overwrite};
use crate::audio::read::Reader;
use crate::audio::write::Writer;
use crate::audio::{Encoding, Format, mix_down};
use crate::choice::Choice;
use crate::error::{Context, Error, Result};
use crate::preset::value::find_name;
use crate::segment::{MAX_SEGMENTS, Segmentation, Strategy};

/// The length is limited because the recording and its spectrogram are held in memory, and because up to 100 files of
/// the same length are written.
const MAX_DURATION_S: f64 = 300.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// The audio file to split, up to 5 minutes long
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The folder for the parts, which are named part-001.wav, part-002.wav and so on
    #[arg(value_name = "FOLDER")]
    folder: PathBuf,
    /// How the sound is divided. soft uses a long window and crossfades between neighbouring parts
    ///
    /// a, a2, b and c use a shorter window and hard borders. They differ in how they pick spectral peaks: a and a2 keep
    /// only strong peaks, while b and c also keep weak ones.
    #[arg(long, value_name = "soft|a|a2|b|c", default_value = "soft", value_parser = parse_strategy)]
    strategy: Strategy,
    /// The analysis window in samples: a multiple of 4 from 64 to 65536
    ///
    /// The default is about 180 ms for the soft strategy, and about 42 ms for the others.
    #[arg(long, value_name = "SAMPLES", value_parser = parse_window)]
    window: Option<usize>,
    /// Combine related parts into at most this many files. This separates notes, not instruments
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=MAX_SEGMENTS as i64))]
    sources: Option<u8>,
    /// Overwrite the parts in FOLDER, and delete any that are left over from an earlier run
    #[arg(long)]
    force: bool,
}

fn parse_strategy(text: &str) -> Result<Strategy> {
    find_name(text, Strategy::NAMES)
        .map(|index| Strategy::ALL[index])
        .map_err(|_| Error::new(format!("choose one of: {}", Strategy::NAMES.join(", "))))
}

fn parse_window(text: &str) -> Result<usize> {
    match text.trim().parse::<usize>() {
        Ok(window) if (64..=65_536).contains(&window) && window.is_multiple_of(4) => Ok(window),
        _ => Err(Error::new("the window must be a multiple of 4 from 64 to 65536")),
    }
}

fn part_path(folder: &Path, part: usize) -> PathBuf {
    folder.join(format!("part-{:03}.wav", part + 1))
}

pub fn run(arguments: &Arguments) -> std::result::Result<(), Failure> {
    let paths: Vec<PathBuf> = (0..MAX_SEGMENTS).map(|part| part_path(&arguments.folder, part)).collect();
    overwrite::check_outputs(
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
    let (part_paths, unused_paths) = paths.split_at(segmentation.part_count());
    let mut writers = part_paths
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
    for file in files.into_iter().filter_map(|output| output.file) {
        file.commit()?;
    }
    // Parts left over from an earlier run are deleted, because the files would no longer add up to the input.
    for path in unused_paths {
        if path.is_file() {
            std::fs::remove_file(path).about(path.display())?;
        }
    }
    output::print(&format!("wrote {} parts to {}\n", part_paths.len(), arguments.folder.display()))
}
