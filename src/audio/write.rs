//! Streams WAV or FLAC to a file that appears only when it is complete.

use std::io::{Seek, Write};
use std::path::Path;

use super::flac::FlacEncoder;
use super::{Encoding, Format, wav};
use crate::atomic_file::AtomicFile;
use crate::error::{Context, Error, Result};

pub struct Writer {
    file: AtomicFile,
    format: Format,
    flac: Option<FlacEncoder>,
    bytes: Vec<u8>,
    frames: u64,
    clipped: u64,
}

impl Writer {
    /// The extension picks the container. FLAC takes the nearest encoding that it has.
    pub fn create(path: &Path, mut format: Format) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let flac = match extension.as_str() {
            "wav" | "wave" | "rf64" | "bwf" => None,
            "flac" => {
                let bits = match format.encoding {
                    Encoding::Integer { bits } | Encoding::Float { bits } => bits.min(24),
                    Encoding::MuLaw | Encoding::ALaw => 16,
                };
                format.encoding = Encoding::Integer { bits };
                Some(FlacEncoder::new(format, bits).about(path.display())?)
            }
            _ => return Err(Error::new(format!("{}: only .wav and .flac can be written", path.display()))),
        };
        let mut writer =
            Self { file: AtomicFile::create(path)?, format, flac, bytes: Vec::new(), frames: 0, clipped: 0 };
        writer.write_header().about(path.display())?;
        Ok(writer)
    }

    fn write_header(&mut self) -> Result<()> {
        let header = match &self.flac {
            Some(flac) => flac.header()?,
            None => wav::header(self.format, self.frames),
        };
        self.file.contents().rewind()?;
        Ok(self.file.contents().write_all(&header)?)
    }

    pub fn write(&mut self, channels: &[&[f32]]) -> Result<()> {
        if !matches!(self.format.encoding, Encoding::Float { .. }) {
            self.clipped +=
                channels.iter().map(|channel| channel.iter().filter(|x| x.abs() > 1.0).count() as u64).sum::<u64>();
        }
        self.frames += channels[0].len() as u64;
        match &mut self.flac {
            Some(flac) => self.bytes = flac.encode(channels)?,
            None => wav::encode(self.format.encoding, channels, &mut self.bytes),
        }
        self.file.contents().write_all(&self.bytes).about(self.file.path().display())
    }

    /// Completes the file, which is then ready to be committed, and gives the samples clipped.
    pub fn finish(mut self) -> Result<(AtomicFile, u64)> {
        let data = self.frames * (self.format.channels * self.format.encoding.bytes()) as u64;
        let tail = match &mut self.flac {
            Some(flac) => flac.finish()?,
            None => vec![0; data as usize % 2],
        };
        self.file.contents().write_all(&tail).about(self.file.path().display())?;
        self.write_header().about(self.file.path().display())?;
        Ok((self.file, self.clipped))
    }
}
