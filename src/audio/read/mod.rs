//! Streams any supported audio, recognised by its content. It is either decoded whole and right, or
//! there is an error or a warning.

mod apple_layout;
mod coded;
mod cuts;
mod edit_list;
mod ffmpeg;
mod tags;

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use coded::{Coded, Declined};
use ffmpeg::Ffmpeg;
use tempfile::NamedTempFile;

use super::metadata::Metadata;
use super::wav::reading::{self as wav, Samples};
use super::{Format, check_layout, sanitise};
use crate::error::{Context, Error, Result};

const UNRECOGNISED: &str = "not audio that can be read";
/// A coded file's header may count the encoder's padding.
const CODED_SLACK: u64 = 4096;

enum Source {
    Wav(Samples),
    Pipe(Samples),
    Coded(Box<Coded>),
    Ffmpeg(Samples, Ffmpeg),
}

pub struct Reader {
    pub format: Format,
    /// The length that the file's header gives.
    pub promised_frames: Option<u64>,
    pub metadata: Metadata,
    name: String,
    source: Source,
    block: Vec<Vec<f32>>,
    frames_read: u64,
    warnings: Vec<String>,
    /// Holds what came through a pipe in a format that must be read out of order.
    _spooled: Option<NamedTempFile>,
}

/// Copies all that comes through a pipe to a temporary file.
pub fn spool(mut pipe: impl Read) -> Result<NamedTempFile> {
    let mut file = NamedTempFile::new().about("a temporary file")?;
    io::copy(&mut pipe, &mut file)?;
    Ok(file)
}

/// `None` if there is no ffmpeg.
fn through_ffmpeg(path: &Path, metadata: &mut Metadata) -> Result<Option<Source>> {
    let Some((mut ffmpeg, sound)) = Ffmpeg::start(path)? else { return Ok(None) };
    let mut sound = BufReader::new(sound);
    let mut passed_on = Metadata::default();
    let Ok(Some(mut header)) = wav::read_header(&mut sound, &mut passed_on) else {
        drop(sound);
        let complaint = ffmpeg.wait()?.complaint.unwrap_or_default();
        return Err(Error::new(format!("{UNRECOGNISED}, even by ffmpeg ({complaint})")));
    };
    header.distrust_size();
    header.format.speakers = if header.format.channels > 2 { header.format.speakers } else { 0 };
    if metadata.tags.is_empty() {
        metadata.tags = passed_on.tags;
    }
    Ok(Some(Source::Ffmpeg(Samples::new(header, Box::new(sound)), ffmpeg)))
}

fn open_file(path: &Path, metadata: &mut Metadata, warnings: &mut Vec<String>) -> Result<Source> {
    let mut file = File::open(path)?;
    if let Ok(Some(mut header)) = wav::read_header(&mut file, metadata) {
        if header.read_trailer(&mut file, metadata)? {
            warnings.push("goes on after the end that its header gives; using all of it".into());
        }
        return Ok(Source::Wav(Samples::new(header, Box::new(file))));
    }
    let chunks = std::mem::take(metadata);
    let opened = Coded::open(file, File::open(path)?, metadata);
    if !chunks.wav_chunks.is_empty() {
        *metadata = chunks;
    }
    match opened {
        Ok(coded) if !coded.may_be_he_aac => Ok(Source::Coded(Box::new(coded))),
        Ok(coded) => Ok(through_ffmpeg(path, metadata)?.unwrap_or_else(|| {
            warnings.push("may be HE-AAC, whose treble only ffmpeg decodes, and that is not on the PATH".into());
            Source::Coded(Box::new(coded))
        })),
        Err(declined) => through_ffmpeg(path, metadata)?.ok_or_else(|| {
            Error::new(match declined {
                Declined::Needs(what) => format!("it has {what}, which needs ffmpeg, and that is not on the PATH"),
                Declined::Unrecognised => {
                    format!("{UNRECOGNISED}; ffmpeg, which would add more formats, is not on the PATH")
                }
            })
        }),
    }
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_as(path, path.display().to_string())
    }

    /// Messages call the file by `name`.
    pub fn open_as(path: &Path, name: String) -> Result<Self> {
        let found = path.metadata().about(&name)?;
        if found.is_dir() {
            return Err(Error::new(format!("{name}: this is a folder, not an audio file")));
        }
        if !found.is_file() {
            return Self::from_pipe(Box::new(File::open(path).about(&name)?), name);
        }
        let mut metadata = Metadata::default();
        let mut warnings = Vec::new();
        let source = open_file(path, &mut metadata, &mut warnings).about(&name)?;
        Self::new(source, name, metadata, warnings)
    }

    /// A WAV of plain samples is read as it comes. All else is first copied to a temporary file.
    pub fn from_pipe(pipe: Box<dyn Read + Send>, name: String) -> Result<Self> {
        let mut recorder = Recorder { pipe, seen: Vec::new() };
        let mut metadata = Metadata::default();
        if let Ok(Some(mut header)) = wav::read_header(&mut recorder, &mut metadata) {
            header.distrust_size();
            return Self::new(Source::Pipe(Samples::new(header, recorder.pipe)), name, metadata, Vec::new());
        }
        if recorder.seen.is_empty() {
            return Err(Error::new(format!("{name}: nothing came through it")));
        }
        let file = spool(recorder.seen.chain(recorder.pipe)).about(&name)?;
        let reader = Self::open_as(file.path(), name)?;
        Ok(Self { _spooled: Some(file), ..reader })
    }

    fn new(source: Source, name: String, metadata: Metadata, warnings: Vec<String>) -> Result<Self> {
        let format = match &source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, _) => samples.header.format,
            Source::Coded(coded) => coded.format,
        };
        check_layout(format.rate, format.channels).about(&name)?;
        let promised_frames = match &source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, _) => samples.header.frames(),
            Source::Coded(coded) => coded.frames,
        };
        let block = vec![Vec::new(); format.channels];
        Ok(Self { format, promised_frames, metadata, name, source, block, frames_read: 0, warnings, _spooled: None })
    }

    /// The next stretch, one vector for each channel; `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&mut [Vec<f32>]>> {
        self.block.iter_mut().for_each(Vec::clear);
        let read = match &mut self.source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, _) => samples.read(&mut self.block),
            Source::Coded(coded) => coded.read(&mut self.block),
        };
        read.about(&self.name)?;
        self.frames_read += self.block[0].len() as u64;
        if self.block[0].is_empty() {
            return self.check_end().about(&self.name).map(|()| None);
        }
        Ok(Some(&mut self.block))
    }

    fn check_end(&mut self) -> Result<()> {
        let mut slack = 0;
        let mut ended_early = false;
        match &mut self.source {
            Source::Wav(_) => {}
            Source::Pipe(samples) => {
                self.warnings.extend(
                    samples
                        .has_more()
                        .then(|| "goes on after the end that its header gives; the rest is left out".into()),
                );
            }
            Source::Coded(coded) => {
                let damaged = coded.damaged_packets;
                self.warnings
                    .extend((damaged > 0).then(|| format!("has {damaged} damaged packets, which became silence")));
                slack = CODED_SLACK;
                ended_early = coded.ended_early;
            }
            Source::Ffmpeg(_, ffmpeg) => {
                let outcome = ffmpeg.wait()?;
                if !outcome.succeeded {
                    return Err(Error::new(format!("ffmpeg failed ({})", outcome.complaint.unwrap_or_default())));
                }
                self.warnings
                    .extend(outcome.complaint.map(|complaint| format!("is damaged (ffmpeg says: {complaint})")));
            }
        }
        if ended_early || self.promised_frames.is_some_and(|promised| promised > self.frames_read + slack) {
            let seconds = self.frames_read as f64 / f64::from(self.format.rate);
            self.warnings.push(format!("was cut off; using the {seconds:.2} s that are there"));
        }
        Ok(())
    }

    /// What was wrong with a file that has been read to its end.
    pub fn warning(&self) -> Option<String> {
        (!self.warnings.is_empty()).then(|| format!("{} {}", self.name, self.warnings.join("; it ")))
    }

    /// Reads the rest, made safe to compute with. A file of more than `max_s` seconds is refused.
    pub fn read_all(&mut self, max_s: f64) -> Result<Vec<Vec<f32>>> {
        let max = (max_s * f64::from(self.format.rate)) as u64;
        let too_long = Error::too_large(format!("{}: longer than the limit of {} minutes", self.name, max_s / 60.0));
        if self.promised_frames.is_some_and(|frames| frames > max) {
            return Err(too_long);
        }
        let mut channels = vec![Vec::new(); self.format.channels];
        while let Some(block) = self.next_block()? {
            channels.iter_mut().zip(block).for_each(|(all, part)| all.extend(part.iter().map(|&x| sanitise(x))));
            if self.frames_read > max {
                return Err(too_long);
            }
        }
        Ok(channels)
    }
}

/// Keeps what it reads, in case it has to be read again.
struct Recorder {
    pipe: Box<dyn Read + Send>,
    seen: Vec<u8>,
}

impl Read for Recorder {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.pipe.read(out)?;
        self.seen.extend_from_slice(&out[..len]);
        Ok(len)
    }
}
