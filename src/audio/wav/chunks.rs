//! Reads the chunks of a WAV file one after another, from a file or a pipe.

use std::io::{self, Read};

use crate::audio::metadata::{Chunk, MAX_BYTES, Metadata};
use crate::audio::{big_endian, little_endian};

/// Chunks that are not copied to the output: padding, and chunks that describe the input's samples.
const NOT_COPIED: [&[u8; 4]; 11] =
    [b"fact", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ", b"minf", b"elm1", b"rgad"];
/// An id in this list or in [`NOT_COPIED`] is enough to show that a chunk begins here, and not sample data.
const WELL_KNOWN: [&[u8; 4]; 12] =
    [b"fmt ", b"data", b"LIST", b"bext", b"iXML", b"axml", b"cue ", b"smpl", b"cart", b"id3 ", b"ID3 ", b"_PMX"];

/// The variants of the WAV container.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    /// Ordinary WAV, and also RF64 and BW64.
    Riff,
    /// RIFF with big-endian numbers and samples.
    Rifx,
    /// Wave64, which has GUIDs as chunk ids and 64-bit sizes.
    W64,
}

impl Dialect {
    /// Reads an unsigned integer in this dialect's byte order.
    pub fn read_uint(self, bytes: &[u8]) -> u64 {
        if self == Self::Rifx { big_endian(bytes) } else { little_endian(bytes) }
    }

    /// Whether a chunk of this dialect keeps its meaning when its bytes are copied to a RIFF file.
    fn can_copy(self, id: &[u8; 4]) -> bool {
        match self {
            Self::Riff => true,
            Self::Rifx => matches!(id, b"iXML" | b"axml" | b"_PMX"),
            Self::W64 => id == b"bext",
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

pub fn could_be_id(id: &[u8]) -> bool {
    id.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

pub fn is_well_known(id: &[u8]) -> bool {
    NOT_COPIED.iter().chain(&WELL_KNOWN).any(|known| *known == id)
}

/// Whether `id` is the start of an ID3 or APE tag. Some programs append such a tag without wrapping it in a chunk.
pub fn is_bare_tag(id: &[u8]) -> bool {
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
            little_endian(&header[16..]).saturating_sub(24)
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
