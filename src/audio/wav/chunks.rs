//! Reads the chunks of a WAV file one after another, from a file or a pipe. AIFF and CAF files consist of
//! chunks too.

use std::io::{self, Read};

use crate::audio::metadata::{Chunk, MAX_BYTES, Metadata};
use crate::audio::{big_endian, little_endian};

/// Chunks that are not copied to the output: padding, and chunks that describe the input's samples.
const NOT_COPIED: [&[u8; 4]; 11] =
    [b"fact", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ", b"minf", b"elm1", b"rgad"];
/// An id in this list or in [`NOT_COPIED`] is enough to show that a chunk begins here, and not sample data.
const WELL_KNOWN: [&[u8; 4]; 15] = [
    b"fmt ", b"data", b"LIST", b"bext", b"iXML", b"axml", b"cue ", b"smpl", b"cart", b"id3 ", b"ID3 ", b"_PMX",
    b"(c) ", b"APPL", b"pakt",
];
/// The ids with which a file begins. They show that another file has been appended.
const FILE_IDS: [&[u8; 4]; 6] = [b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff", b"FORM"];
/// If fewer unexplained bytes than this follow the audio, they are treated as a tag or padding.
pub const MAX_STRAY_BYTES: u64 = 4096;
/// The size of a W64 chunk includes its header, which has this length.
const W64_HEADER_BYTES: u64 = 24;

/// The forms that a chunk's header can have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    /// Ordinary WAV, and also RF64 and BW64.
    Riff,
    /// RIFF with big-endian numbers and samples.
    Rifx,
    /// Wave64, which has GUIDs as chunk ids and 64-bit sizes.
    W64,
    /// Apple's Core Audio Format, which has big-endian 64-bit sizes and no padding.
    Caf,
}

impl Dialect {
    /// Reads an unsigned integer in this dialect's byte order.
    pub fn read_uint(self, bytes: &[u8]) -> u64 {
        if matches!(self, Self::Rifx | Self::Caf) { big_endian(bytes) } else { little_endian(bytes) }
    }

    /// The size field of a chunk with a body of `len` bytes, or `None` if the field cannot hold that.
    pub fn size_field(self, len: u64) -> Option<Vec<u8>> {
        Some(match self {
            Self::Riff => u32::try_from(len).ok()?.to_le_bytes().into(),
            Self::Rifx => u32::try_from(len).ok()?.to_be_bytes().into(),
            Self::W64 => (len + W64_HEADER_BYTES).to_le_bytes().into(),
            Self::Caf => len.to_be_bytes().into(),
        })
    }

    /// Whether `len` is the value with which a writer says that the chunk extends to the end of the file.
    pub fn is_unknown_size(self, len: u64) -> bool {
        match self {
            Self::Riff | Self::Rifx => len == u64::from(u32::MAX),
            Self::W64 | Self::Caf => len >= i64::MAX as u64 - W64_HEADER_BYTES,
        }
    }

    /// Whether a chunk of this dialect keeps its meaning when its bytes are copied to a RIFF file.
    fn can_copy(self, id: &[u8; 4]) -> bool {
        match self {
            Self::Riff => true,
            Self::Rifx => matches!(id, b"iXML" | b"axml" | b"_PMX"),
            Self::W64 => id == b"bext",
            Self::Caf => false,
        }
    }
}

#[derive(Clone, Copy)]
pub struct ChunkHeader {
    pub id: [u8; 4],
    /// The length of the body in bytes, without padding.
    pub len: u64,
}

pub enum ChunkBody {
    Complete(Vec<u8>),
    /// The chunk was skipped, because it would exceed the size limit for metadata.
    TooLarge,
    /// The file ended after this many bytes of the body.
    Truncated(u64),
}

/// What follows the audio, as far as the header says that it reaches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tail {
    /// Only metadata and padding, or nothing.
    Chunks,
    /// More audio, because the recorder never updated the header.
    Audio,
    /// Much data that neither belongs to a chunk nor continues the audio.
    Unknown,
}

fn could_be_id(id: &[u8]) -> bool {
    is_well_known(id) || id.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

fn is_well_known(id: &[u8]) -> bool {
    NOT_COPIED.iter().chain(&WELL_KNOWN).any(|known| *known == id)
}

/// Whether `id` is the start of an ID3 or APE tag. Some programs append such a tag without wrapping it in a chunk.
fn is_bare_tag(id: &[u8]) -> bool {
    !is_well_known(id) && [b"ID3", b"TAG", b"APE"].iter().any(|tag| id.starts_with(*tag))
}

/// Whether the pad byte after a chunk of odd length is missing, as it is in the files of some programs. `next` holds
/// the bytes that follow the chunk.
fn lacks_pad_byte(next: &[u8]) -> bool {
    is_well_known(&next[..4]) || is_bare_tag(&next[..4]) || (could_be_id(&next[..4]) && !could_be_id(&next[1..5]))
}

pub struct ChunkReader<R> {
    file: R,
    dialect: Dialect,
    /// The length of the last chunk, whose padding has not been read yet.
    last_len: u64,
    /// The number of bytes that may still be stored before the size limit for metadata is reached.
    remaining_bytes: u64,
}

impl<R: Read> ChunkReader<R> {
    /// `file` must be positioned at the end of a chunk of `last_len` bytes, before any padding.
    pub fn new(file: R, dialect: Dialect, last_len: u64) -> Self {
        Self { file, dialect, last_len, remaining_bytes: MAX_BYTES }
    }

    /// Skips `len` bytes. Returns the number skipped, which is smaller if the file ends first.
    pub fn skip(&mut self, len: u64) -> io::Result<u64> {
        io::copy(&mut self.file.by_ref().take(len), &mut io::sink())
    }

    pub fn read_header(&mut self) -> io::Result<ChunkHeader> {
        let mut header = [0; 24];
        let len = if self.dialect == Dialect::W64 {
            // In W64, the usual id is the first four bytes of a GUID, and the size includes the 24-byte header.
            self.skip(self.last_len.wrapping_neg() % 8)?;
            self.file.read_exact(&mut header)?;
            little_endian(&header[16..]).saturating_sub(W64_HEADER_BYTES)
        } else if self.dialect == Dialect::Caf {
            self.file.read_exact(&mut header[..12])?;
            big_endian(&header[4..12])
        } else {
            self.file.read_exact(&mut header[..8])?;
            if self.last_len % 2 == 1 && !lacks_pad_byte(&header) {
                header.copy_within(1..8, 0);
                self.file.read_exact(&mut header[7..8])?;
            }
            self.dialect.read_uint(&header[4..8])
        };
        self.last_len = len;
        Ok(ChunkHeader { id: [header[0], header[1], header[2], header[3]], len })
    }

    pub fn read_body(&mut self, header: ChunkHeader) -> io::Result<ChunkBody> {
        if header.len > self.remaining_bytes {
            let skipped = self.skip(header.len)?;
            return Ok(if skipped == header.len { ChunkBody::TooLarge } else { ChunkBody::Truncated(skipped) });
        }
        let mut bytes = Vec::new();
        let read = self.file.by_ref().take(header.len).read_to_end(&mut bytes)? as u64;
        self.remaining_bytes -= read;
        Ok(if read == header.len { ChunkBody::Complete(bytes) } else { ChunkBody::Truncated(read) })
    }

    /// Reads what follows the audio chunk, and adds any chunks to `metadata`. `is_empty` says that the header gives no
    /// audio at all, in which case even a few stray bytes are audio.
    pub fn read_tail(&mut self, is_empty: bool, metadata: &mut Metadata) -> io::Result<Tail> {
        let mut has_chunk = false;
        let mut is_padding = false;
        let stray_bytes = loop {
            let chunk = match self.read_header() {
                Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => return Ok(Tail::Chunks),
                chunk => chunk?,
            };
            if is_bare_tag(&chunk.id) {
                metadata.unsupported.push("the ID3 or APE tag".into());
                return Ok(Tail::Chunks);
            }
            if FILE_IDS.contains(&&chunk.id) {
                return Ok(Tail::Unknown);
            }
            if !could_be_id(&chunk.id) {
                let mut stray = Vec::new();
                self.file.by_ref().take(MAX_STRAY_BYTES).read_to_end(&mut stray)?;
                is_padding = stray.iter().all(|&byte| byte == 0);
                break stray.len() as u64;
            }
            match self.read_body(chunk)? {
                ChunkBody::Truncated(read) if !is_well_known(&chunk.id) => break read,
                body => self.add_to_metadata(chunk.id, body, metadata),
            }
            has_chunk = true;
        };
        let is_long = stray_bytes >= MAX_STRAY_BYTES;
        Ok(if !has_chunk && (is_empty || is_long) {
            Tail::Audio
        } else if is_long && !is_padding {
            Tail::Unknown
        } else {
            Tail::Chunks
        })
    }

    /// Adds a chunk to the metadata. If the chunk cannot be copied to the output, only its name is added, for a
    /// warning.
    pub fn add_to_metadata(&self, id: [u8; 4], body: ChunkBody, metadata: &mut Metadata) {
        match body {
            _ if NOT_COPIED.contains(&&id) => {}
            ChunkBody::Complete(bytes) if self.dialect.can_copy(&id) => metadata.add_wav_chunk(Chunk { id, bytes }),
            ChunkBody::Complete(bytes) => metadata.unsupported.push(Chunk { id, bytes }.name()),
            _ => metadata.unsupported.push(Chunk { id, bytes: Vec::new() }.name()),
        }
    }
}
