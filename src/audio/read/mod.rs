//! Streams any supported audio, recognised by its content. It is either decoded whole and right, or
//! there is an error or a warning.

mod apple_layout;
mod coded;
mod cuts;
mod damage;
mod edit_list;
mod ffmpeg;
mod file_window;
mod frame_header;
mod frames;
mod masked_file;
mod ogg_gaps;
mod packets;
mod tags;

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use coded::{Coded, Declined};
use damage::Damage;
use ffmpeg::Ffmpeg;
use file_window::FileWindow;
use ogg_gaps::Gap;
use tempfile::NamedTempFile;

use super::metadata::Metadata;
use super::wav::reading::{self as wav, Samples};
use super::{Format, check_layout, sanitise};
use crate::error::{Context, Error, Result};

const UNRECOGNISED: &str = "not audio that can be read";
/// A coded file's header may count the encoder's padding.
const CODED_SLACK: u64 = 4096;
/// The most that is read into memory, over all channels: 4 GB, or 87 minutes of stereo at 96 kHz.
const MAX_SAMPLES_IN_MEMORY: u64 = 1_000_000_000;

enum Source {
    Wav(Samples),
    Pipe(Samples),
    Coded(Box<Coded>),
    Ffmpeg(Samples, Ffmpeg, Damage),
}

pub struct Reader {
    pub format: Format,
    /// The length that the file's header gives.
    pub promised_frames: Option<u64>,
    pub metadata: Metadata,
    /// What came through a pipe after the samples. It is known once they have all been read.
    pub late_metadata: Metadata,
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
fn through_ffmpeg(path: &Path, gaps: &[Gap], metadata: &mut Metadata) -> Result<Option<Source>> {
    let Some((mut ffmpeg, sound)) = Ffmpeg::start(path, gaps)? else { return Ok(None) };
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
    let mut damage = Damage::default();
    // The times of a later stream in a chain do not count from the start of the file. ffmpeg reports its damage.
    for gap in gaps.iter().filter(|gap| gap.link == 0) {
        damage.add(gap.start, gap.span(), header.format.rate);
    }
    Ok(Some(Source::Ffmpeg(Samples::new(header, Box::new(sound)), ffmpeg, damage)))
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
    let ogg = ogg_gaps::scan(&mut FileWindow::new(File::open(path)?)?)?;
    let opened = Coded::open(file, File::open(path)?, &ogg, metadata);
    if !chunks.wav_chunks.is_empty() {
        *metadata = chunks;
    }
    match opened {
        Ok(coded) if !coded.may_be_he_aac => Ok(Source::Coded(Box::new(coded))),
        Ok(coded) => Ok(through_ffmpeg(path, &ogg.gaps, metadata)?.unwrap_or_else(|| {
            warnings.push("may be HE-AAC, whose treble only ffmpeg decodes, and that is not on the PATH".into());
            Source::Coded(Box::new(coded))
        })),
        Err(declined) => through_ffmpeg(path, &ogg.gaps, metadata)?.ok_or_else(|| {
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
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, ..) => samples.header.format,
            Source::Coded(coded) => coded.format,
        };
        check_layout(format.rate, format.channels).about(&name)?;
        let promised_frames = match &source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, ..) => samples.header.frames(),
            Source::Coded(coded) => coded.frames,
        };
        let block = vec![Vec::new(); format.channels];
        Ok(Self {
            format,
            promised_frames,
            metadata,
            late_metadata: Metadata::default(),
            name,
            source,
            block,
            frames_read: 0,
            warnings,
            _spooled: None,
        })
    }

    /// Call before reading. If samples lose precision as 32-bit floats, they are then also kept as they are stored, for
    /// [`Reader::take_originals`]. Where that is not possible, there is a warning.
    pub fn keep_originals(&mut self) {
        match &mut self.source {
            _ if !self.format.encoding.exceeds_f32() => {}
            Source::Wav(samples) | Source::Pipe(samples) => samples.originals = Some(Vec::new()),
            _ => self.warnings.push("has its samples rounded to 24 significant bits; a WAV file would keep all".into()),
        }
    }

    /// The oldest `frames` that have been kept, or nothing.
    pub fn take_originals(&mut self, frames: usize) -> Vec<u8> {
        let (Source::Wav(Samples { originals: Some(originals), .. })
        | Source::Pipe(Samples { originals: Some(originals), .. })) = &mut self.source
        else {
            return Vec::new();
        };
        let len = frames * self.format.channels * self.format.encoding.bytes();
        originals.drain(..len.min(originals.len())).collect()
    }

    /// The next stretch, one vector for each channel; `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&mut [Vec<f32>]>> {
        self.block.iter_mut().for_each(Vec::clear);
        let read = match &mut self.source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, ..) => samples.read(&mut self.block),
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
                let mut trailer = Metadata::default();
                if samples.read_trailer(&mut trailer)? {
                    self.warnings.push("goes on after the end that its header gives; the rest is left out".into());
                }
                self.late_metadata = trailer;
            }
            Source::Coded(coded) => {
                self.warnings.extend(coded.damage.warning(self.format.rate));
                slack = CODED_SLACK;
                ended_early = coded.ended_early;
            }
            Source::Ffmpeg(_, ffmpeg, damage) => {
                let outcome = ffmpeg.wait()?;
                if !outcome.succeeded {
                    return Err(Error::new(format!("ffmpeg failed ({})", outcome.complaint.unwrap_or_default())));
                }
                let complaint = outcome.complaint.map(|complaint| format!("is damaged (ffmpeg says: {complaint})"));
                self.warnings.extend(damage.warning(self.format.rate).or(complaint));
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
        self.check_length(self.promised_frames.unwrap_or(0), max_s)?;
        let mut channels = vec![Vec::new(); self.format.channels];
        let no_memory = Error::too_large(format!("{}: there is not enough memory to hold it", self.name));
        while let Some(block) = self.next_block()? {
            for (all, part) in channels.iter_mut().zip(block) {
                if all.try_reserve(part.len()).is_err() {
                    return Err(no_memory);
                }
                all.extend(part.iter().map(|&x| sanitise(x)));
            }
            self.check_length(self.frames_read, max_s)?;
        }
        Ok(channels)
    }

    fn check_length(&self, frames: u64, max_s: f64) -> Result<()> {
        let limit = if frames > (max_s * f64::from(self.format.rate)) as u64 {
            format!("{} minutes", max_s / 60.0)
        } else if frames.saturating_mul(self.format.channels as u64) > MAX_SAMPLES_IN_MEMORY {
            format!("{} million samples over all channels", MAX_SAMPLES_IN_MEMORY / 1_000_000)
        } else {
            return Ok(());
        };
        Err(Error::too_large(format!("{}: longer than the limit of {limit}", self.name)))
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
