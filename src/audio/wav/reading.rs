//! Reads the chunks around the samples, and then the samples, from a file or a pipe.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::{A_LAW, EXTENSIBLE, FLOAT, MU_LAW, PCM, samples};
use crate::audio::metadata::{Chunk, MAX_BYTES, Metadata};
use crate::audio::{Encoding, Format, little_endian};
use crate::error::{Error, Result};

const BLOCK_FRAMES: usize = 8192;
/// A program that writes to a pipe gives a size of about 2 GB or more in place of the true one.
const PLACEHOLDER: u64 = 0x7f00_0000;
/// Fewer stray bytes than this after the samples are a tag or padding, not sound.
const MAX_STRAY_BYTES: u64 = 4096;
/// Filler, and chunks that describe the old samples, which the new file must not repeat.
const NOT_CARRIED: [&[u8; 4]; 10] =
    [b"fact", b"JUNK", b"junk", b"PAD ", b"FLLR", b"PEAK", b"levl", b"MD5 ", b"minf", b"elm1"];

#[derive(Debug, PartialEq)]
pub struct Header {
    pub format: Format,
    /// The bytes of samples, if it says.
    pub bytes: Option<u64>,
    /// 24 bits lie in the low three of four bytes, as ALSA has them.
    is_padded: bool,
    is_w64: bool,
}

pub fn is_wav(start: &[u8]) -> bool {
    matches!(start, [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'A', b'V', b'E', ..])
        || [b"RF64", b"BW64", b"riff"].iter().any(|id| start.starts_with(*id))
}

/// `None` unless the samples are plain.
fn parse_format(chunk: &[u8]) -> Option<(Format, bool)> {
    let field = |at: usize, len: usize| chunk.get(at..at + len).map(|bytes| little_endian(bytes) as u32);
    let is_extensible = field(0, 2)? as u16 == EXTENSIBLE;
    let bits = 8 * field(12, 2)?.checked_div(field(2, 2)?)?;
    let is_padded = !is_extensible && bits == 32 && field(14, 2)? == 24;
    let encoding = match (field(if is_extensible { 24 } else { 0 }, 2)? as u16, bits) {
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
    Some((Format { rate: field(4, 4)?, channels: field(2, 2)? as usize, encoding, speakers }, is_padded))
}

struct ChunkHead {
    id: [u8; 4],
    len: u64,
}

fn padding(len: u64, is_w64: bool) -> u64 {
    len.wrapping_neg() % if is_w64 { 8 } else { 2 }
}

fn read_head(file: &mut impl Read, is_w64: bool) -> io::Result<ChunkHead> {
    // W64 has the usual name in the first four bytes of a GUID, and counts the head in the size.
    let head = &mut [0; 24][..if is_w64 { 24 } else { 8 }];
    file.read_exact(head)?;
    let len = if is_w64 { little_endian(&head[16..]).saturating_sub(24) } else { little_endian(&head[4..]) };
    Ok(ChunkHead { id: [head[0], head[1], head[2], head[3]], len })
}

/// Reads a chunk's contents, or passes over them if there is no `room` left for them.
fn read_body(file: &mut impl Read, head: &ChunkHead, is_w64: bool, room: &mut u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    let fits = head.len <= *room;
    let kept = if fits { head.len } else { 0 };
    *room -= file.take(kept).read_to_end(&mut bytes)? as u64;
    io::copy(&mut file.take((head.len - kept).saturating_add(padding(head.len, is_w64))), &mut io::sink())?;
    Ok((fits && bytes.len() as u64 == head.len).then_some(bytes))
}

fn keep(metadata: &mut Metadata, id: [u8; 4], bytes: Option<Vec<u8>>, is_w64: bool) {
    match bytes.filter(|_| !is_w64 || &id == b"bext") {
        _ if NOT_CARRIED.contains(&&id) => {}
        Some(bytes) => metadata.add_wav_chunk(Chunk { id, bytes }),
        None => metadata.others.push(Chunk { id, bytes: Vec::new() }.name()),
    }
}

/// Reads up to the first sample. `None` if this is no WAV of plain samples.
pub fn read_header(file: &mut impl Read, metadata: &mut Metadata) -> io::Result<Option<Header>> {
    let mut start = [0; 40];
    file.read_exact(&mut start[..12])?;
    let is_w64 = start.starts_with(b"riff");
    if !is_wav(&start) {
        return Ok(None);
    }
    file.read_exact(&mut start[12..if is_w64 { 40 } else { 12 }])?;
    let mut format = None;
    let mut long_size = None;
    let mut room = MAX_BYTES;
    loop {
        let head = read_head(file, is_w64)?;
        if &head.id == b"data" {
            let bytes = if head.len == u64::from(u32::MAX) && !is_w64 { long_size } else { Some(head.len) };
            return Ok(format.map(|(format, is_padded)| Header { format, bytes, is_padded, is_w64 }));
        }
        match (&head.id, read_body(file, &head, is_w64, &mut room)?) {
            (b"fmt ", Some(bytes)) => format = parse_format(&bytes),
            (b"ds64", Some(bytes)) => long_size = bytes.get(8..16).map(little_endian).filter(|&size| size > 0),
            (_, bytes) => keep(metadata, head.id, bytes, is_w64),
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

    /// Reads the chunks after the samples of a file that stands at its first sample. If what follows is
    /// no chunk, the size is one that a recorder never brought up to date, and all the rest is sound.
    /// Says whether that was so.
    pub fn read_trailer(&mut self, file: &mut File, metadata: &mut Metadata) -> io::Result<bool> {
        let first = file.stream_position()?;
        let end = file.metadata()?.len();
        let Some(after) =
            self.bytes.map(|bytes| first.saturating_add(bytes).saturating_add(padding(bytes, self.is_w64)))
        else {
            return Ok(false);
        };
        let mut room = MAX_BYTES;
        let mut at = file.seek(SeekFrom::Start(after.min(end)))?;
        while let Ok(head) = read_head(file, self.is_w64)
            && head.id.iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
            && head.len <= end - at
        {
            keep(metadata, head.id, read_body(file, &head, self.is_w64, &mut room)?, self.is_w64);
            at = file.stream_position()?;
        }
        let mut next = [0; 3];
        let is_tagged = file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(&mut next)).is_ok()
            && matches!(&next, b"ID3" | b"TAG" | b"APE");
        let is_unfinished = at == after && !is_tagged && end - at > if after == first { 0 } else { MAX_STRAY_BYTES };
        self.bytes = self.bytes.filter(|_| !is_unfinished);
        file.seek(SeekFrom::Start(first))?;
        Ok(is_unfinished && after > first)
    }
}

pub struct Samples {
    pub header: Header,
    source: io::Take<Box<dyn Read + Send>>,
    bytes: Vec<u8>,
}

impl Samples {
    /// `source` stands at the first sample.
    pub fn new(header: Header, source: Box<dyn Read + Send>) -> Self {
        Self { source: source.take(header.bytes.unwrap_or(u64::MAX)), header, bytes: Vec::new() }
    }

    /// Appends the next stretch to `block`.
    pub fn read(&mut self, block: &mut [Vec<f32>]) -> Result<()> {
        self.bytes.clear();
        (&mut self.source).take((BLOCK_FRAMES * self.header.frame_bytes()) as u64).read_to_end(&mut self.bytes)?;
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

    /// Whether sound goes on after the size that the header gave. Only for a pipe that has been read to there.
    pub fn has_more(&mut self) -> bool {
        io::copy(self.source.get_mut(), &mut io::sink()).is_ok_and(|stray| stray > MAX_STRAY_BYTES)
    }
}
