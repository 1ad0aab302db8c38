//! Reads the chunks of a WAV file one after another, from a file or a pipe.

use std::io::{self, Read};

use crate::audio::metadata::{Chunk, MAX_BYTES, Metadata};
use crate::audio::{big_endian, little_endian};

/// Filler, and chunks that describe the old samples, which the new file must not repeat.
const NOT_CARRIED: [&[u8; 4]; 11] =
    [b"fact", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ", b"minf", b"elm1", b"rgad"];
/// With those, the chunks whose name alone shows that they are chunks.
const WELL_KNOWN: [&[u8; 4]; 12] =
    [b"fmt ", b"data", b"LIST", b"bext", b"iXML", b"axml", b"cue ", b"smpl", b"cart", b"id3 ", b"ID3 ", b"_PMX"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dialect {
    /// Also RF64 and BW64.
    Riff,
    /// RIFF with its numbers and samples big-endian.
    Rifx,
    W64,
}

impl Dialect {
    pub fn number(self, bytes: &[u8]) -> u64 {
        if self == Self::Rifx { big_endian(bytes) } else { little_endian(bytes) }
    }

    /// Whether a chunk from this dialect means the same in a RIFF file.
    fn carries(self, id: &[u8; 4]) -> bool {
        match self {
            Self::Riff => true,
            Self::Rifx => matches!(id, b"iXML" | b"axml" | b"_PMX"),
            Self::W64 => id == b"bext",
        }
    }
}

#[derive(Clone, Copy)]
pub struct Head {
    pub id: [u8; 4],
    pub len: u64,
}

pub enum Body {
    Whole(Vec<u8>),
    /// It passed the limit on metadata, and was skipped.
    TooLarge,
    /// The file ended after so many bytes of it.
    CutOff(u64),
}

pub fn could_be_id(id: &[u8]) -> bool {
    id.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

pub fn is_well_known(id: &[u8]) -> bool {
    NOT_CARRIED.iter().chain(&WELL_KNOWN).any(|known| *known == id)
}

/// Whether this is the start of an ID3 or APE tag, which some programs append without making a chunk of it.
pub fn is_bare_tag(id: &[u8]) -> bool {
    !is_well_known(id) && [b"ID3", b"TAG", b"APE"].iter().any(|tag| id.starts_with(*tag))
}

/// Some programs leave out the pad byte after a chunk of odd length. `next` are the bytes that follow such a chunk.
fn lacks_pad_byte(next: &[u8]) -> bool {
    is_well_known(&next[..4]) || is_bare_tag(&next[..4]) || (could_be_id(&next[..4]) && !could_be_id(&next[1..5]))
}

pub struct Chunks<R> {
    file: R,
    dialect: Dialect,
    /// The length of the last chunk, whose padding has not been read yet.
    last_len: u64,
    /// How many more bytes may be kept.
    room: u64,
}

impl<R: Read> Chunks<R> {
    /// `file` stands at the end of a chunk of `last_len` bytes.
    pub fn new(file: R, dialect: Dialect, last_len: u64) -> Self {
        Self { file, dialect, last_len, room: MAX_BYTES }
    }

    /// Returns how many bytes there were, which is fewer than `len` at the end.
    pub fn skip(&mut self, len: u64) -> io::Result<u64> {
        io::copy(&mut self.file.by_ref().take(len), &mut io::sink())
    }

    pub fn read_head(&mut self) -> io::Result<Head> {
        let mut head = [0; 24];
        let len = if self.dialect == Dialect::W64 {
            // W64 has the usual name in the first four bytes of a GUID, and counts the head in the size.
            self.skip(self.last_len.wrapping_neg() % 8)?;
            self.file.read_exact(&mut head)?;
            little_endian(&head[16..]).saturating_sub(24)
        } else {
            self.file.read_exact(&mut head[..8])?;
            if self.last_len % 2 == 1 && !lacks_pad_byte(&head) {
                head.copy_within(1..8, 0);
                self.file.read_exact(&mut head[7..8])?;
            }
            self.dialect.number(&head[4..8])
        };
        self.last_len = len;
        Ok(Head { id: [head[0], head[1], head[2], head[3]], len })
    }

    pub fn read_body(&mut self, head: Head) -> io::Result<Body> {
        if head.len > self.room {
            let skipped = self.skip(head.len)?;
            return Ok(if skipped == head.len { Body::TooLarge } else { Body::CutOff(skipped) });
        }
        let mut bytes = Vec::new();
        let read = self.file.by_ref().take(head.len).read_to_end(&mut bytes)? as u64;
        self.room -= read;
        Ok(if read == head.len { Body::Whole(bytes) } else { Body::CutOff(read) })
    }

    /// Adds a chunk to the metadata, or only its name if it cannot be carried.
    pub fn keep(&self, id: [u8; 4], body: Body, metadata: &mut Metadata) {
        match body {
            _ if NOT_CARRIED.contains(&&id) => {}
            Body::Whole(bytes) if self.dialect.carries(&id) => metadata.add_wav_chunk(Chunk { id, bytes }),
            Body::Whole(bytes) => metadata.others.push(Chunk { id, bytes }.name()),
            _ => metadata.others.push(Chunk { id, bytes: Vec::new() }.name()),
        }
    }
}
