//! Streams WAV or FLAC to a file that appears only when it is complete, or WAV to standard output.

use std::io::{IsTerminal, Seek, Write};
use std::path::Path;

use super::flac::FlacEncoder;
use super::metadata::Metadata;
use super::quantise::Dither;
use super::{Encoding, Format, flac_blocks, loudness, wav};
use crate::atomic_file::AtomicFile;
use crate::error::{Context, Error, Result};

const STANDARD_OUTPUT: &str = "standard output";

#[derive(Clone, Copy, PartialEq)]
pub enum Container {
    Wav,
    Flac,
}

impl Container {
    /// By a file's extension.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_string_lossy().to_lowercase().as_str() {
            "wav" | "wave" | "rf64" | "bwf" => Some(Self::Wav),
            "flac" => Some(Self::Flac),
            _ => None,
        }
    }
}

pub struct Writer {
    /// `None` for standard output.
    file: Option<AtomicFile>,
    name: String,
    format: Format,
    metadata: Metadata,
    flac: Option<FlacEncoder>,
    dither: Option<Dither>,
    dithered: Vec<Vec<f32>>,
    bytes: Vec<u8>,
    frames: u64,
    clipped: u64,
}

pub struct Written {
    /// Ready to be committed.
    pub file: Option<AtomicFile>,
    pub clipped: u64,
    /// Names the metadata that the container could not carry.
    pub warning: Option<String>,
}

impl Writer {
    /// With no `path`, it writes to standard output. FLAC takes the nearest encoding that it has.
    pub fn create(path: Option<&Path>, mut format: Format, mut metadata: Metadata, dithers: bool) -> Result<Self> {
        loudness::remove(&mut metadata);
        let name = path.map_or(STANDARD_OUTPUT.into(), |path| path.display().to_string());
        let flac = match path.map_or(Some(Container::Wav), Container::of) {
            _ if path.is_none() && std::io::stdout().is_terminal() => {
                return Err(Error::new("standard output is a terminal, and cannot take sound"));
            }
            Some(Container::Wav) => None,
            Some(Container::Flac) => {
                let bits = match format.encoding {
                    Encoding::Integer { bits } | Encoding::Float { bits } => bits.min(24),
                    Encoding::MuLaw | Encoding::ALaw => 16,
                };
                format.encoding = Encoding::Integer { bits };
                if format.is_ambisonic {
                    metadata.others.push("the ambisonic format (the channels keep their order)".into());
                }
                Some(FlacEncoder::new(format, bits).about(&name)?)
            }
            None => return Err(Error::new(format!("{name}: only .wav and .flac can be written"))),
        };
        let dither = match format.encoding {
            Encoding::Integer { bits: bits @ ..=Dither::MAX_BITS } if dithers => {
                Some(Dither::new(bits, format.channels))
            }
            _ => None,
        };
        let file = path.map(AtomicFile::create).transpose()?;
        let dithered = vec![Vec::new(); format.channels];
        let mut writer =
            Self { file, name, format, metadata, flac, dither, dithered, bytes: Vec::new(), frames: 0, clipped: 0 };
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
                flac_blocks::continue_after(&mut header);
                [header, flac_blocks::write(&self.metadata, self.format)].concat()
            }
            None => {
                wav::writing::header(self.format, self.file.as_ref().map(|_| self.frames), &self.metadata.for_wav())
            }
        };
        self.file.as_mut().map_or(Ok(()), |file| file.contents().rewind()).about(&self.name)?;
        self.write_bytes()
    }

    pub fn is_wav(&self) -> bool {
        self.flac.is_none()
    }

    pub fn write(&mut self, channels: &[&[f32]]) -> Result<()> {
        self.write_processed(channels, &[])
    }

    /// `originals` are the same frames as they were stored before processing, or empty. Samples that have not been
    /// changed are copied from there.
    pub fn write_processed(&mut self, channels: &[&[f32]], originals: &[u8]) -> Result<()> {
        if !matches!(self.format.encoding, Encoding::Float { .. }) {
            self.clipped +=
                channels.iter().map(|channel| channel.iter().filter(|x| x.abs() > 1.0).count() as u64).sum::<u64>();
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

    pub fn finish(mut self) -> Result<Written> {
        if self.file.is_some() {
            let data = self.frames * (self.format.channels * self.format.encoding.bytes()) as u64;
            self.bytes =
                self.flac.as_mut().map_or(Ok(vec![0; data as usize % 2]), FlacEncoder::finish).about(&self.name)?;
            self.write_bytes()?;
            self.write_header()?;
        }
        let left_out = self.metadata.left_out(self.flac.is_some());
        let warning = (!left_out.is_empty()).then(|| format!("{} cannot carry {}", self.name, left_out.join(", ")));
        Ok(Written { file: self.file, clipped: self.clipped, warning })
    }
}
