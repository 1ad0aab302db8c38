//! Writes audio one block at a time, as a WAV or FLAC file or as WAV on standard output.
//!
//! A file appears under its name only when it is complete.

use std::io::{IsTerminal, Seek, Write};
use std::path::Path;

use super::flac::FlacEncoder;
use super::metadata::Metadata;
use super::quantise::Dither;
use super::{Encoding, Format, flac_blocks, loudness, wav};
use crate::atomic_file::AtomicFile;
use crate::dsp::simd;
use crate::error::{Context, Error, Result};

const STANDARD_OUTPUT: &str = "standard output";

#[derive(Clone, Copy, PartialEq)]
pub enum Container {
    Wav,
    Flac,
}

impl Container {
    /// Chooses the container by a file's extension. Returns `None` for a format that cannot be written.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_string_lossy().to_lowercase().as_str() {
            "wav" | "wave" | "rf64" | "bwf" => Some(Self::Wav),
            "flac" => Some(Self::Flac),
            _ => None,
        }
    }
}

pub struct Writer {
    /// The output file, or `None` for standard output.
    file: Option<AtomicFile>,
    /// The name of the output in messages.
    name: String,
    format: Format,
    metadata: Metadata,
    /// The encoder, or `None` if the output is WAV.
    flac: Option<FlacEncoder>,
    dither: Option<Dither>,
    dithered: Vec<Vec<f32>>,
    /// The encoded bytes that are to be written next.
    bytes: Vec<u8>,
    frames: u64,
    clipped_samples: u64,
    peak: f32,
}

/// The result of [`Writer::finish`].
pub struct FinishedOutput {
    /// The complete file, which the caller must commit. It is `None` for standard output.
    pub file: Option<AtomicFile>,
    pub clipped_samples: u64,
    /// The largest magnitude before clipping. It is measured only for formats that can clip.
    pub peak: f32,
    /// A warning that lists the metadata that the output format could not store.
    pub warning: Option<String>,
}

impl Writer {
    /// Writes to `path`, or to standard output if there is none. For FLAC, the encoding is changed to the nearest one
    /// that FLAC supports.
    pub fn create(path: Option<&Path>, mut format: Format, mut metadata: Metadata, use_dither: bool) -> Result<Self> {
        loudness::remove(&mut metadata);
        let name = path.map_or(STANDARD_OUTPUT.into(), |path| path.display().to_string());
        if path.is_none() && std::io::stdout().is_terminal() {
            return Err(Error::new("audio cannot be written to a terminal; name an output file, or use a pipe"));
        }
        let flac = match path.map_or(Some(Container::Wav), Container::of) {
            Some(Container::Wav) => None,
            Some(Container::Flac) => {
                let bits = match format.encoding {
                    Encoding::Integer { bits } | Encoding::Float { bits } => bits.min(24),
                    Encoding::MuLaw | Encoding::ALaw => 16,
                };
                format.encoding = Encoding::Integer { bits };
                if format.is_ambisonic {
                    metadata.unsupported.push("the ambisonic format (the channels keep their order)".into());
                }
                flac_blocks::remove_oversized_tags(&mut metadata);
                Some(FlacEncoder::new(format, bits).about(&name)?)
            }
            None => return Err(Error::new(format!("{name}: only .wav and .flac files can be written"))),
        };
        let dither = match format.encoding {
            Encoding::Integer { bits: bits @ ..=Dither::MAX_BITS } if use_dither => {
                Some(Dither::new(bits, format.channels))
            }
            _ => None,
        };
        let file = path.map(AtomicFile::create).transpose()?;
        let dithered = vec![Vec::new(); format.channels];
        let mut writer = Self {
            file,
            name,
            format,
            metadata,
            flac,
            dither,
            dithered,
            bytes: Vec::new(),
            frames: 0,
            clipped_samples: 0,
            peak: 0.0,
        };
        writer.write_header()?;
        Ok(writer)
    }

    fn write_bytes(&mut self) -> Result<()> {
        match &mut self.file {
            Some(file) => file.contents().write_all(&self.bytes),
            None => std::io::stdout().write_all(&self.bytes).and_then(|()| std::io::stdout().flush()),
        }
        .about(&self.name)
    }

    fn write_header(&mut self) -> Result<()> {
        self.bytes = match &self.flac {
            Some(flac) => {
                let mut header = flac.header().about(&self.name)?;
                flac_blocks::clear_last_block_flag(&mut header);
                [header, flac_blocks::write(&self.metadata, self.format)].concat()
            }
            None => {
                // The header of a pipe cannot be rewritten later, so it gives no length.
                let frames = self.file.is_some().then_some(self.frames);
                wav::writing::header(self.format, frames, &self.metadata.for_wav())
            }
        };
        if let Some(file) = &mut self.file {
            file.contents().rewind().about(&self.name)?;
        }
        self.write_bytes()
    }

    pub fn is_wav(&self) -> bool {
        self.flac.is_none()
    }

    pub fn write(&mut self, channels: &[&[f32]]) -> Result<()> {
        self.write_processed(channels, &[])
    }

    /// Writes processed samples. `originals` is either empty, or holds the same frames as the input file stored them.
    /// Samples that processing has not changed are copied from `originals`, so that they keep their full precision.
    pub fn write_processed(&mut self, channels: &[&[f32]], originals: &[u8]) -> Result<()> {
        if !matches!(self.format.encoding, Encoding::Float { .. }) {
            self.clipped_samples +=
                channels.iter().map(|channel| channel.iter().filter(|x| x.abs() > 1.0).count() as u64).sum::<u64>();
            self.peak = channels.iter().map(|channel| simd::peak(channel)).fold(self.peak, f32::max);
        }
        self.frames += channels[0].len() as u64;
        let mut channels = channels.to_vec();
        if let Some(dither) = &mut self.dither {
            for (c, (channel, dithered)) in channels.iter_mut().zip(&mut self.dithered).enumerate() {
                (*channel).clone_into(dithered);
                dither.add(c, dithered);
                *channel = dithered;
            }
        }
        match &mut self.flac {
            Some(flac) => self.bytes = flac.encode(&channels).about(&self.name)?,
            None => {
                wav::samples::encode(self.format.encoding, &channels, &mut self.bytes);
                wav::samples::restore_untouched(self.format.encoding, &channels, originals, &mut self.bytes);
            }
        }
        self.write_bytes()
    }

    /// Writes the remaining data, and then rewrites a file's header with the final length.
    pub fn finish(mut self) -> Result<FinishedOutput> {
        if self.file.is_some() {
            self.bytes = match &mut self.flac {
                Some(flac) => flac.finish().about(&self.name)?,
                None => {
                    // A WAV chunk of odd length is followed by a pad byte.
                    let data_bytes = self.frames * (self.format.channels * self.format.encoding.bytes()) as u64;
                    vec![0; data_bytes as usize % 2]
                }
            };
            self.write_bytes()?;
            self.write_header()?;
        }
        let left_out = self.metadata.left_out(self.flac.is_some());
        let warning = (!left_out.is_empty())
            .then(|| format!("this metadata was not copied to {}: {}", self.name, left_out.join(", ")));
        Ok(FinishedOutput { file: self.file, clipped_samples: self.clipped_samples, peak: self.peak, warning })
    }
}
