//! Reads an audio file or pipe one block at a time. The format is recognised by the content, not by the name.
//!
//! The audio is either decoded completely and correctly, or the user gets an error or a warning. `source` chooses the
//! decoder for a file.

mod apple_layout;
mod bursts;
mod damage;
mod declared_size;
mod decoder;
mod edit_list;
mod ffmpeg;
mod file_window;
mod frame_header;
mod frame_splitter;
mod masked_file;
mod ogg_gaps;
mod packets;
mod source;
mod tags;
mod trimmer;
mod warnings;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use bursts::BurstGuard;
use source::{Source, open_file};

use super::metadata::Metadata;
use super::wav::chunks::Tail;
use super::wav::reading::{self as wav, SampleReader};
use super::{Format, check_layout, sanitise};
use crate::error::{Context, Error, Result};
use crate::temporary_file::TemporaryFile;

/// The length in a compressed file's header may include the encoder's padding. So a file counts as truncated only if
/// more frames than this are missing.
const LENGTH_TOLERANCE_FRAMES: u64 = 4096;
/// The most samples that are read into memory, over all channels: 4 GB, or 87 minutes of stereo at 96 kHz.
const MAX_SAMPLES_IN_MEMORY: u64 = 1_000_000_000;
/// A file of this size from which no audio at all is decoded gets a warning. Headers alone are smaller.
const MIN_SUSPICIOUS_BYTES: u64 = 1 << 14;

/// What is known about a file's condition.
#[derive(Default)]
struct Findings {
    /// Each warning is a sentence without its subject. [`Reader::warning`] puts the file's name in front.
    warnings: Vec<String>,
    is_cut_off: bool,
    /// Whether the codec decodes damaged data to bursts of noise.
    may_have_bursts: bool,
    /// The size of the file, or 0 for a pipe.
    file_bytes: u64,
}

pub struct Reader {
    pub format: Format,
    /// The length that the file's header gives, if it gives one. The real length may differ.
    pub declared_frames: Option<u64>,
    pub metadata: Metadata,
    /// The metadata that followed the samples in a pipe. It is filled in once all samples have been read.
    pub trailing_metadata: Metadata,
    /// The name of the input in messages.
    name: String,
    source: Source,
    block: Vec<Vec<f32>>,
    frames_read: u64,
    findings: Findings,
    burst_guard: BurstGuard,
    /// A temporary copy of a pipe's data, if its format needs seeking. The copy is deleted when the reader is dropped.
    _temporary_copy: Option<TemporaryFile>,
}

impl Reader {
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_as(path, path.display().to_string())
    }

    /// Opens `path`, but uses `name` for it in errors and warnings.
    pub fn open_as(path: &Path, name: String) -> Result<Self> {
        let file_info = path.metadata().about(&name)?;
        if file_info.is_dir() {
            return Err(Error::new(format!("{name}: this is a folder, not an audio file")));
        }
        if !file_info.is_file() {
            return Self::from_pipe(Box::new(File::open(path).about(&name)?), name);
        }
        let mut metadata = Metadata::default();
        let mut findings = Findings { file_bytes: file_info.len(), ..Findings::default() };
        let source = open_file(path, &mut metadata, &mut findings).about(&name)?;
        Self::new(source, name, metadata, findings)
    }

    /// Reads from a pipe. A WAV stream with PCM, floating-point or G.711 samples is decoded as it arrives. Any other
    /// format is first copied to a temporary file.
    pub fn from_pipe(pipe: Box<dyn Read + Send>, name: String) -> Result<Self> {
        let mut copying = CopyingReader { pipe, copy: Vec::new() };
        let mut metadata = Metadata::default();
        if let Ok(Some(mut header)) = wav::read_header(&mut copying, &mut metadata) {
            header.discard_placeholder_size();
            return Self::new(
                Source::Pipe(SampleReader::new(header, copying.pipe)),
                name,
                metadata,
                Findings::default(),
            );
        }
        if copying.copy.is_empty() {
            return Err(Error::new(format!("{name}: no data was received")));
        }
        let file = TemporaryFile::copy_of(copying.copy.chain(copying.pipe)).about(&name)?;
        let reader = Self::open_as(file.path(), name)?;
        Ok(Self { _temporary_copy: Some(file), ..reader })
    }

    fn new(source: Source, name: String, metadata: Metadata, findings: Findings) -> Result<Self> {
        let format = match &source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, ..) => samples.header.format,
            Source::Symphonia(decoder) => decoder.format,
        };
        check_layout(format.rate, format.channels).about(&name)?;
        let declared_frames = match &source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, ..) => samples.header.frames(),
            Source::Symphonia(decoder) => decoder.frames,
        };
        let block = vec![Vec::new(); format.channels];
        Ok(Self {
            format,
            declared_frames,
            metadata,
            trailing_metadata: Metadata::default(),
            name,
            source,
            block,
            frames_read: 0,
            findings,
            burst_guard: BurstGuard::default(),
            _temporary_copy: None,
        })
    }

    /// Makes the reader keep the undecoded samples for [`Reader::take_originals`], if they have more precision than
    /// 32-bit floats. Only WAV supports this; other formats get a warning. Call this before the first block is read.
    pub fn keep_originals(&mut self) {
        if !self.format.encoding.exceeds_f32() {
            return;
        }
        match &mut self.source {
            Source::Wav(samples) | Source::Pipe(samples) => samples.originals = Some(Vec::new()),
            _ => self.findings.warnings.push("was rounded to 24 significant bits; only WAV input keeps more".into()),
        }
    }

    /// Removes and returns the undecoded bytes of the oldest `frames` frames. The result is empty if none are being
    /// kept.
    pub fn take_originals(&mut self, frames: usize) -> Vec<u8> {
        let (Source::Wav(SampleReader { originals: Some(originals), .. })
        | Source::Pipe(SampleReader { originals: Some(originals), .. })) = &mut self.source
        else {
            return Vec::new();
        };
        let len = frames * self.format.channels * self.format.encoding.bytes();
        originals.drain(..len.min(originals.len())).collect()
    }

    /// Returns the next block, with one vector for each channel, or `None` at the end.
    pub fn next_block(&mut self) -> Result<Option<&mut [Vec<f32>]>> {
        for channel in &mut self.block {
            channel.clear();
        }
        let read = match &mut self.source {
            Source::Wav(samples) | Source::Pipe(samples) | Source::Ffmpeg(samples, ..) => samples.read(&mut self.block),
            Source::Symphonia(decoder) => decoder.read(&mut self.block),
        };
        read.about(&self.name)?;
        let damage = match &mut self.source {
            Source::Symphonia(decoder) => Some(&mut decoder.damage),
            Source::Ffmpeg(_, _, damage) => Some(damage),
            Source::Wav(_) | Source::Pipe(_) => None,
        };
        if self.findings.may_have_bursts
            && let Some(damage) = damage
        {
            self.burst_guard.silence_bursts(&mut self.block, self.frames_read, self.format.rate, damage);
        }
        self.frames_read += self.block[0].len() as u64;
        if self.block[0].is_empty() {
            self.check_end().about(&self.name)?;
            return Ok(None);
        }
        Ok(Some(&mut self.block))
    }

    /// Collects the errors and warnings that are known only at the end of the input.
    fn check_end(&mut self) -> Result<()> {
        let mut tolerance_frames = 0;
        let mut ended_early = self.findings.is_cut_off;
        match &mut self.source {
            Source::Wav(_) => {}
            Source::Pipe(samples) => {
                let mut trailer = Metadata::default();
                if samples.read_trailer(&mut trailer)? != Tail::Chunks {
                    self.findings.warnings.push("is longer than its header says; the extra audio was left out".into());
                }
                self.trailing_metadata = trailer;
            }
            Source::Symphonia(decoder) => {
                self.findings.warnings.extend(decoder.damage.warning(self.format.rate));
                tolerance_frames = LENGTH_TOLERANCE_FRAMES;
                ended_early |= decoder.ended_early;
            }
            Source::Ffmpeg(_, ffmpeg, damage) => {
                let outcome = ffmpeg.wait()?;
                if !outcome.succeeded {
                    return Err(Error::new(format!(
                        "ffmpeg could not decode it ({})",
                        outcome.error_message.unwrap_or_default()
                    )));
                }
                self.findings.warnings.extend(warnings::of_tracks(outcome.audio_tracks));
                let error_message =
                    outcome.error_message.map(|error_message| format!("is damaged (ffmpeg reports: {error_message})"));
                self.findings.warnings.extend(damage.warning(self.format.rate).or(error_message));
            }
        }
        if ended_early || self.declared_frames.is_some_and(|declared| declared > self.frames_read + tolerance_frames) {
            let seconds = self.frames_read as f64 / f64::from(self.format.rate);
            self.findings.warnings.push(format!("is cut off before its end; the first {seconds:.2} s were used"));
        } else if self.frames_read == 0 && self.findings.file_bytes >= MIN_SUSPICIOUS_BYTES {
            self.findings.warnings.push("holds data, but no audio that could be read".into());
        }
        Ok(())
    }

    /// Returns all warnings about the file as one message. Call this after the file has been read to its end.
    pub fn warning(&self) -> Option<String> {
        (!self.findings.warnings.is_empty()).then(|| format!("{} {}", self.name, self.findings.warnings.join("; it ")))
    }

    /// Reads all remaining samples and passes them through [`sanitise`]. Returns an error if the file is longer than
    /// `max_s` seconds.
    pub fn read_all(&mut self, max_s: f64) -> Result<Vec<Vec<f32>>> {
        self.check_length(self.declared_frames.unwrap_or(0), max_s)?;
        let mut channels = vec![Vec::new(); self.format.channels];
        let no_memory = Error::too_large(format!("{}: there is not enough memory to load this file", self.name));
        while let Some(block) = self.next_block()? {
            for (channel, part) in channels.iter_mut().zip(block) {
                if channel.try_reserve(part.len()).is_err() {
                    return Err(no_memory);
                }
                channel.extend(part.iter().map(|&x| sanitise(x)));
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
        Err(Error::too_large(format!("{}: the audio is longer than the limit of {limit}", self.name)))
    }
}

/// Keeps a copy of the bytes that it reads from a pipe, so that they can be read again if the format is not WAV.
struct CopyingReader {
    pipe: Box<dyn Read + Send>,
    copy: Vec<u8>,
}

impl Read for CopyingReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = self.pipe.read(out)?;
        self.copy.extend_from_slice(&out[..len]);
        Ok(len)
    }
}
