//! Compares the size that a WAV, AIFF or CAF header gives for the audio with what the file holds.
//!
//! A recorder that crashes leaves a size that is zero or too small, and an incomplete copy has one that is too large.
//! Symphonia and ffmpeg trust the header, so they are shown a corrected one. The built-in WAV reader needs no such
//! correction, but applies the same rule, [`ChunkReader::read_tail`].

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::masked_file::Patch;
use super::{Findings, warnings};
use crate::audio::metadata::Metadata;
use crate::audio::wav::chunks::{ChunkReader, Dialect, Tail};
use crate::error::{Error, Result};

/// Where a container keeps its audio.
struct Container {
    dialect: Dialect,
    first_chunk: u64,
    audio_id: &'static [u8; 4],
    /// The length of the fields that come before the samples in the audio chunk.
    prefix_bytes: u64,
}

fn container_of(magic: &[u8; 4]) -> Option<Container> {
    let (dialect, first_chunk, audio_id, prefix_bytes) = match magic {
        b"RIFF" => (Dialect::Riff, 12, b"data", 0),
        b"RIFX" => (Dialect::Rifx, 12, b"data", 0),
        b"riff" => (Dialect::W64, 40, b"data", 0),
        // The chunks of AIFF have the same form as those of big-endian WAV.
        b"FORM" => (Dialect::Rifx, 12, b"SSND", 8),
        b"caff" => (Dialect::Caf, 8, b"data", 4),
        _ => return None,
    };
    Some(Container { dialect, first_chunk, audio_id, prefix_bytes })
}

/// Returns the file's container, the offset of the audio chunk's body and its declared length.
fn find_audio(file: &mut File) -> Option<(Container, u64, u64)> {
    let mut magic = [0; 4];
    file.read_exact(&mut magic).ok()?;
    let container = container_of(&magic)?;
    file.seek(SeekFrom::Start(container.first_chunk)).ok()?;
    let mut chunks = ChunkReader::new(&mut *file, container.dialect, 0);
    let declared = loop {
        let chunk = chunks.read_header().ok()?;
        if chunk.id == *container.audio_id {
            break chunk.len;
        }
        // A size of zero everywhere would make this loop crawl through the whole file.
        if chunk.id == [0; 4] {
            return None;
        }
        chunks.skip(chunk.len).ok()?;
    };
    Some((container, file.stream_position().ok()?, declared))
}

/// The patch that gives the chunk whose body begins at `body` a length of `len`, if the size field can hold that.
fn size_patch(dialect: Dialect, body: u64, len: u64) -> Option<Patch> {
    let bytes = dialect.size_field(len)?;
    Some(Patch { offset: body - bytes.len() as u64, bytes })
}

/// Returns the patches that correct the header, and adds what was wrong to `findings`.
pub fn check(mut file: File, findings: &mut Findings) -> Result<Vec<Patch>> {
    let Some((container, start, declared)) = find_audio(&mut file) else { return Ok(Vec::new()) };
    let dialect = container.dialect;
    let available = file.metadata()?.len().saturating_sub(start);
    let mut len = available;
    if dialect.is_unknown_size(declared) {
        if dialect.size_field(available).is_none() {
            return Ok(Vec::new());
        }
    } else if declared > available {
        findings.is_cut_off = true;
    } else {
        file.seek(SeekFrom::Start(start + declared))?;
        let is_empty = declared <= container.prefix_bytes;
        let mut chunks = ChunkReader::new(io::BufReader::new(&file), dialect, declared);
        let tail = chunks.read_tail(is_empty, &mut Metadata::default())?;
        findings.warnings.extend(warnings::of_tail(tail));
        if tail != Tail::Audio {
            len = declared;
        }
    }
    let too_long = || Error::new("it holds more audio than its header says, and more than its format allows (4 GB)");
    let mut patches = vec![size_patch(dialect, start, len).ok_or_else(too_long)?];
    if dialect != Dialect::Caf {
        // The whole file is one outer chunk, which must reach at least to the end of the audio.
        file.rewind()?;
        let outer = ChunkReader::new(&file, dialect, 0).read_header()?;
        let outer_start = file.stream_position()?;
        let needed = start + len - outer_start;
        if len != declared || outer.len < needed {
            patches.push(size_patch(dialect, outer_start, needed).ok_or_else(too_long)?);
        }
    }
    let is_correct = len == declared && patches.len() == 1;
    Ok(if is_correct { Vec::new() } else { patches })
}
