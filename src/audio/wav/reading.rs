//! Reads a WAV file or pipe: first the header and the metadata, then the samples.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::chunks::{ChunkBody, ChunkReader, Dialect, Tail};
use super::{A_LAW, AMBISONIC_GUID_TAIL, EXTENSIBLE, FLOAT, MU_LAW, PCM, samples};
use crate::audio::metadata::Metadata;
use crate::audio::{Encoding, Format, little_endian};
use crate::error::{Error, Result};

const BLOCK_FRAMES: usize = 8192;
/// A program that writes to a pipe does not know the final size, and writes a placeholder of about 2 GB or more.
const MIN_PLACEHOLDER_BYTES: u64 = 0x7f00_0000;

#[derive(Debug, PartialEq)]
pub struct Header {
    pub format: Format,
    /// The size of the sample data in bytes, if the header gives it.
    pub bytes: Option<u64>,
    /// Whether each 24-bit sample is stored in the low three of four bytes, as ALSA does.
    is_padded: bool,
    dialect: Dialect,
}

fn dialect_of(start: &[u8; 12]) -> Option<Dialect> {
    match (&start[..4], &start[8..]) {
        (b"RIFF", b"WAVE") | (b"RF64" | b"BW64", _) => Some(Dialect::Riff),
        (b"RIFX", b"WAVE") => Some(Dialect::Rifx),
        (b"riff", _) => Some(Dialect::W64),
        _ => None,
    }
}

/// Parses a `fmt ` chunk into the format and [`Header::is_padded`]. Returns `None` unless the samples are PCM,
/// floating-point or G.711.
fn parse_format(chunk: &[u8], dialect: Dialect) -> Option<(Format, bool)> {
    // The offsets are: 0 format tag, 2 channels, 4 sample rate, 12 bytes per frame, 14 bits per sample, 20 channel
    // mask, 24 sub-format GUID.
    let field =
        |offset: usize, len: usize| chunk.get(offset..offset + len).map(|bytes| dialect.read_uint(bytes) as u32);
    let is_extensible = field(0, 2)? as u16 == EXTENSIBLE;
    let bits = 8 * field(12, 2)?.checked_div(field(2, 2)?)?;
    let is_padded = !is_extensible && bits == 32 && field(14, 2)? == 24;
    // An extensible format has its tag in the first 32 bits of the GUID. Big-endian files differ in which 16 of those
    // bits they use.
    let tag = if is_extensible { field(24, 2)? | field(26, 2)? } else { field(0, 2)? };
    let encoding = match (tag as u16, bits) {
        (PCM, 32) if is_padded => Encoding::Integer { bits: 24 },
        (PCM, 8 | 16 | 24 | 32 | 64) if is_extensible || field(14, 2)?.next_multiple_of(8) == bits => {
            Encoding::Integer { bits }
        }
        (FLOAT, 32 | 64) if !is_padded => Encoding::Float { bits },
        (MU_LAW, 8) => Encoding::MuLaw,
        (A_LAW, 8) => Encoding::ALaw,
        _ => return None,
    };
    let speakers = if is_extensible { field(20, 4)? } else { 0 };
    // The last eight bytes of a GUID are in the same order in every dialect.
    let is_ambisonic = is_extensible && chunk.get(32..40) == Some(&AMBISONIC_GUID_TAIL[6..]);
    Some((Format { rate: field(4, 4)?, channels: field(2, 2)? as usize, encoding, speakers, is_ambisonic }, is_padded))
}

/// Reads everything before the first sample. Returns `None` if this is not a WAV file with an encoding that this module
/// supports.
pub fn read_header(file: &mut impl Read, metadata: &mut Metadata) -> io::Result<Option<Header>> {
    let mut start = [0; 12];
    file.read_exact(&mut start)?;
    let Some(dialect) = dialect_of(&start) else { return Ok(None) };
    if dialect == Dialect::W64 {
        // Skip the rest of W64's 40-byte file header.
        file.read_exact(&mut [0; 28])?;
    }
    let mut chunks = ChunkReader::new(file, dialect, 0);
    let mut format = None;
    let mut ds64_size = None;
    loop {
        let chunk = chunks.read_header()?;
        if &chunk.id == b"data" {
            // RF64 writes the largest 32-bit value here, and gives the true size in its ds64 chunk.
            let is_in_ds64 = chunk.len == u64::from(u32::MAX) && dialect != Dialect::W64;
            let bytes = if is_in_ds64 { ds64_size } else { Some(chunk.len) };
            return Ok(format.map(|(format, is_padded)| Header { format, bytes, is_padded, dialect }));
        }
        match (&chunk.id, chunks.read_body(chunk)?) {
            (b"fmt ", ChunkBody::Complete(bytes)) => format = parse_format(&bytes, dialect),
            (b"ds64", ChunkBody::Complete(bytes)) => {
                ds64_size = bytes.get(8..16).map(little_endian).filter(|&size| size > 0)
            }
            (_, body) => chunks.add_to_metadata(chunk.id, body, metadata),
        }
    }
}

impl Header {
    fn frame_bytes(&self) -> usize {
        self.format.channels * if self.is_padded { 4 } else { self.format.encoding.bytes() }
    }

    pub fn frames(&self) -> Option<u64> {
        self.bytes.map(|bytes| bytes / self.frame_bytes() as u64)
    }

    /// Discards a size that is zero or a placeholder. This is for pipes, whose writer cannot know the size in advance.
    pub fn discard_placeholder_size(&mut self) {
        self.bytes = self.bytes.filter(|bytes| (1..MIN_PLACEHOLDER_BYTES).contains(bytes));
    }

    /// Reads the chunks after the samples. `file` must be positioned where the header says that the samples end.
    fn read_tail(&self, file: impl Read, metadata: &mut Metadata) -> io::Result<Tail> {
        let Some(bytes) = self.bytes else { return Ok(Tail::Chunks) };
        ChunkReader::new(file, self.dialect, bytes).read_tail(bytes == 0, metadata)
    }

    /// Reads the chunks after the samples. `file` must be positioned at the first sample, and is left there.
    ///
    /// If more audio follows instead, the size in the header is discarded, so that the file is read to its end.
    pub fn read_trailer(&mut self, file: &mut File, metadata: &mut Metadata) -> io::Result<Tail> {
        let Some(bytes) = self.bytes else { return Ok(Tail::Chunks) };
        let first_sample = file.stream_position()?;
        file.seek(SeekFrom::Start(first_sample.saturating_add(bytes).min(file.metadata()?.len())))?;
        let tail = self.read_tail(&mut *file, metadata)?;
        if tail == Tail::Audio {
            self.bytes = None;
        }
        file.seek(SeekFrom::Start(first_sample))?;
        Ok(tail)
    }
}

/// Reads and decodes the samples of a WAV file, one block at a time.
pub struct SampleReader {
    pub header: Header,
    /// If this is `Some`, the undecoded bytes of the samples are also appended to it, in little-endian order.
    pub originals: Option<Vec<u8>>,
    source: io::Take<Box<dyn Read + Send>>,
    bytes: Vec<u8>,
}

impl SampleReader {
    /// `source` must be positioned at the first sample.
    pub fn new(header: Header, source: Box<dyn Read + Send>) -> Self {
        Self { source: source.take(header.bytes.unwrap_or(u64::MAX)), header, originals: None, bytes: Vec::new() }
    }

    /// Appends the next frames to `block`. Appends nothing at the end of the data.
    pub fn read(&mut self, block: &mut [Vec<f32>]) -> Result<()> {
        self.bytes.clear();
        (&mut self.source).take((BLOCK_FRAMES * self.header.frame_bytes()) as u64).read_to_end(&mut self.bytes)?;
        if self.header.dialect == Dialect::Rifx {
            for sample in self.bytes.chunks_exact_mut(self.header.frame_bytes() / self.header.format.channels) {
                sample.reverse();
            }
        }
        if let Some(originals) = &mut self.originals {
            originals.extend_from_slice(&self.bytes);
        }
        let mut encoding = self.header.format.encoding;
        if self.header.is_padded {
            let words = self.bytes.as_chunks_mut::<4>().0;
            if words.iter().all(|word| word[0] == 0) && words.iter().any(|word| ![0, 0xff].contains(&word[3])) {
                return Err(Error::new(
                    "its header is wrong: the 24-bit samples are in the high three of four bytes, not the low three",
                ));
            }
            for word in words {
                *word = [0, word[0], word[1], word[2]];
            }
            encoding = Encoding::Integer { bits: 32 };
        }
        samples::decode(encoding, &self.bytes, block);
        Ok(())
    }

    /// Reads the rest of a pipe after its samples.
    pub fn read_trailer(&mut self, metadata: &mut Metadata) -> io::Result<Tail> {
        let tail = self.header.read_tail(self.source.get_mut(), metadata)?;
        // The program that writes to the pipe would fail if the pipe were closed early.
        io::copy(self.source.get_mut(), &mut io::sink())?;
        Ok(tail)
    }
}
