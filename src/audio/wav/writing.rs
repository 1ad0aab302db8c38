//! Builds the header of a WAV file. A file of more than 4 GB is written as RF64.

use super::{A_LAW, AMBISONIC_GUID_TAIL, EXTENSIBLE, FLOAT, MU_LAW, PCM};
use crate::audio::metadata::Chunk;
use crate::audio::{Encoding, Format};

/// The bytes that follow the format tag in the sub-format GUID of an ordinary extensible file.
const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];

/// Serialises `(value, size in bytes)` pairs as little-endian integers.
fn fields(fields: &[(u64, usize)]) -> Vec<u8> {
    fields.iter().flat_map(|&(value, len)| value.to_le_bytes().into_iter().take(len)).collect()
}

fn chunk(id: &[u8; 4], bytes: &[u8]) -> Vec<u8> {
    [id, &(bytes.len() as u32).to_le_bytes(), bytes, &[0][..bytes.len() % 2]].concat()
}

/// Returns the body of the `fmt ` chunk.
fn format_chunk_body(format: Format) -> Vec<u8> {
    let tag = u64::from(match format.encoding {
        Encoding::Integer { .. } => PCM,
        Encoding::Float { .. } => FLOAT,
        Encoding::MuLaw => MU_LAW,
        Encoding::ALaw => A_LAW,
    });
    let channels = format.channels as u64;
    let rate = u64::from(format.rate);
    let bytes = format.encoding.bytes() as u64;
    let is_extensible = channels > 2 || format.speakers != 0 || format.is_ambisonic;
    let mut body = fields(&[(if is_extensible { EXTENSIBLE.into() } else { tag }, 2), (channels, 2), (rate, 4)]);
    body.extend(fields(&[(rate * channels * bytes, 4), (channels * bytes, 2), (8 * bytes, 2)]));
    if is_extensible {
        body.extend(fields(&[(22, 2), (8 * bytes, 2), (format.speakers.into(), 4), (tag, 2)]));
        body.extend(if format.is_ambisonic { AMBISONIC_GUID_TAIL } else { GUID_TAIL });
    } else if tag != u64::from(PCM) {
        body.extend([0, 0]);
    }
    body
}

/// Returns all bytes that come before the samples. `frames` is `None` for a pipe, where the length is not known.
///
/// The header's length does not depend on `frames`, because a JUNK chunk reserves the space for RF64's 64-bit sizes. So
/// the header can be rewritten in place once the length is known.
pub fn header(format: Format, frames: Option<u64>, chunks: &[Chunk<[u8; 4]>]) -> Vec<u8> {
    /// The size of "WAVE", the ds64 or JUNK chunk, the fact chunk and the header of the data chunk.
    const FIXED_BYTES: u64 = 60;
    let mut format_and_metadata = chunk(b"fmt ", &format_chunk_body(format));
    format_and_metadata.extend(chunks.iter().flat_map(|copied| chunk(&copied.id, &copied.bytes)));
    let frame_count = frames.unwrap_or(0);
    let data_bytes = frame_count * (format.channels * format.encoding.bytes()) as u64;
    let total_bytes = FIXED_BYTES + format_and_metadata.len() as u64 + data_bytes + data_bytes % 2;
    let is_rf64 = total_bytes > u64::from(u32::MAX);
    let size_field = |size: u64| if is_rf64 || frames.is_none() { u32::MAX } else { size as u32 }.to_le_bytes();
    let (riff, sizes) = if is_rf64 {
        (b"RF64", chunk(b"ds64", &fields(&[(total_bytes, 8), (data_bytes, 8), (frame_count, 8), (0, 4)])))
    } else {
        (b"RIFF", chunk(b"JUNK", &[0; 28]))
    };
    let fact = chunk(if frames.is_some() { b"fact" } else { b"JUNK" }, &size_field(frame_count));
    [riff, &size_field(total_bytes), b"WAVE", &sizes[..], &format_and_metadata, &fact, b"data", &size_field(data_bytes)]
        .concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::little_endian;
    use crate::audio::wav::reading::read_header;

    #[test]
    fn a_file_over_4_gb_becomes_rf64_without_moving_its_samples() {
        let format = Format {
            rate: 48_000,
            channels: 6,
            encoding: Encoding::Integer { bits: 24 },
            speakers: 63,
            is_ambisonic: false,
        };
        let small = header(format, Some(10), &[]);
        let large = header(format, Some(1 << 30), &[]);
        assert_eq!((&small[..4], &large[..4], small.len()), (&b"RIFF"[..], &b"RF64"[..], large.len()));
        assert_eq!(little_endian(&small[4..8]) as usize, small.len() - 8 + 180);
        let read = read_header(&mut &large[..], &mut Default::default()).unwrap().unwrap();
        assert_eq!((read.format, read.bytes), (format, Some(18 << 30)));
    }
}
