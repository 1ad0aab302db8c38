//! Reads the chunks around the samples, and then the samples, from a file or a pipe.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::chunks::{Body, Chunks, Dialect, could_be_id, is_bare_tag, is_well_known};
use super::{A_LAW, AMBISONIC_GUID_TAIL, EXTENSIBLE, FLOAT, MU_LAW, PCM, samples};
use crate::audio::metadata::Metadata;
use crate::audio::{Encoding, Format, little_endian};
use crate::error::{Error, Result};

const BLOCK_FRAMES: usize = 8192;
/// A program that writes to a pipe gives a size of about 2 GB or more in place of the true one.
const PLACEHOLDER: u64 = 0x7f00_0000;
/// Fewer stray bytes than this after the samples are a tag or padding, not sound.
const MAX_STRAY_BYTES: u64 = 4096;

#[derive(Debug, PartialEq)]
pub struct Header {
    pub format: Format,
    /// The bytes of samples, if it says.
    pub bytes: Option<u64>,
    /// 24 bits lie in the low three of four bytes, as ALSA has them.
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

/// `None` unless the samples are plain.
fn parse_format(chunk: &[u8], dialect: Dialect) -> Option<(Format, bool)> {
    let field = |at: usize, len: usize| chunk.get(at..at + len).map(|bytes| dialect.number(bytes) as u32);
    let is_extensible = field(0, 2)? as u16 == EXTENSIBLE;
    let bits = 8 * field(12, 2)?.checked_div(field(2, 2)?)?;
    let is_padded = !is_extensible && bits == 32 && field(14, 2)? == 24;
    // An extensible format has its tag in the first 32 bits of a GUID. Big-endian files differ in which half they use.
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

/// Reads up to the first sample. `None` if this is no WAV of plain samples.
pub fn read_header(file: &mut impl Read, metadata: &mut Metadata) -> io::Result<Option<Header>> {
    let mut start = [0; 12];
    file.read_exact(&mut start)?;
    let Some(dialect) = dialect_of(&start) else { return Ok(None) };
    if dialect == Dialect::W64 {
        file.read_exact(&mut [0; 28])?;
    }
    let mut chunks = Chunks::new(file, dialect, 0);
    let mut format = None;
    let mut long_size = None;
    loop {
        let head = chunks.read_head()?;
        if &head.id == b"data" {
            let is_elsewhere = head.len == u64::from(u32::MAX) && dialect != Dialect::W64;
            let bytes = if is_elsewhere { long_size } else { Some(head.len) };
            return Ok(format.map(|(format, is_padded)| Header { format, bytes, is_padded, dialect }));
        }
        match (&head.id, chunks.read_body(head)?) {
            (b"fmt ", Body::Whole(bytes)) => format = parse_format(&bytes, dialect),
            (b"ds64", Body::Whole(bytes)) => long_size = bytes.get(8..16).map(little_endian).filter(|&size| size > 0),
            (_, body) => chunks.keep(head.id, body, metadata),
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

    /// For a pipe, whose writer could not know the size.
    pub fn distrust_size(&mut self) {
        self.bytes = self.bytes.filter(|bytes| (1..PLACEHOLDER).contains(bytes));
    }

    /// Reads the chunks after the samples, from where the header says that those end. Returns true if what follows is
    /// not a chunk but more sound, because a recorder never brought the size up to date.
    fn read_chunks_after(&self, file: impl Read, metadata: &mut Metadata) -> io::Result<bool> {
        let Some(bytes) = self.bytes else { return Ok(false) };
        let mut chunks = Chunks::new(file, self.dialect, bytes);
        let mut has_chunk = false;
        let stray_bytes = loop {
            let head = match chunks.read_head() {
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => return Ok(false),
                head => head?,
            };
            if is_bare_tag(&head.id) {
                metadata.others.push("the ID3 or APE tag".into());
                return Ok(false);
            }
            if !could_be_id(&head.id) {
                break chunks.skip(MAX_STRAY_BYTES)?;
            }
            match chunks.read_body(head)? {
                Body::CutOff(read) if !is_well_known(&head.id) => break read,
                body => chunks.keep(head.id, body, metadata),
            }
            has_chunk = true;
        };
        Ok(!has_chunk && (bytes == 0 || stray_bytes >= MAX_STRAY_BYTES))
    }

    /// Reads the chunks after the samples of a file that stands at its first sample. If more sound follows instead,
    /// all the rest is used. Returns true if that deserves a warning.
    pub fn read_trailer(&mut self, file: &mut File, metadata: &mut Metadata) -> io::Result<bool> {
        let Some(bytes) = self.bytes else { return Ok(false) };
        let first = file.stream_position()?;
        file.seek(SeekFrom::Start(first.saturating_add(bytes).min(file.metadata()?.len())))?;
        let is_unfinished = self.read_chunks_after(&mut *file, metadata)?;
        if is_unfinished {
            self.bytes = None;
        }
        file.seek(SeekFrom::Start(first))?;
        Ok(is_unfinished && bytes > 0)
    }
}

pub struct Samples {
    pub header: Header,
    /// If this is `Some`, the samples are also added to it as they are stored, but little-endian.
    pub originals: Option<Vec<u8>>,
    source: io::Take<Box<dyn Read + Send>>,
    bytes: Vec<u8>,
}

impl Samples {
    /// `source` stands at the first sample.
    pub fn new(header: Header, source: Box<dyn Read + Send>) -> Self {
        Self { source: source.take(header.bytes.unwrap_or(u64::MAX)), header, originals: None, bytes: Vec::new() }
    }

    /// Appends the next stretch to `block`.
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
                    "its header puts 24 bits in the low three of four bytes, but they are in the high three",
                ));
            }
            words.iter_mut().for_each(|word| *word = [0, word[0], word[1], word[2]]);
            encoding = Encoding::Integer { bits: 32 };
        }
        samples::decode(encoding, &self.bytes, block);
        Ok(())
    }

    /// Reads the rest of a pipe whose samples have been read. Returns true if sound goes on after the size that the
    /// header gave.
    pub fn read_trailer(&mut self, metadata: &mut Metadata) -> io::Result<bool> {
        let is_unfinished = self.header.read_chunks_after(self.source.get_mut(), metadata)?;
        // The program that writes to the pipe would fail if it were closed early.
        io::copy(self.source.get_mut(), &mut io::sink())?;
        Ok(is_unfinished)
    }
}
