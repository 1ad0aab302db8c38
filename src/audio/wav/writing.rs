//! The header of a WAV file, which becomes RF64 past 4 GB.

use super::{A_LAW, AMBISONIC_GUID_TAIL, EXTENSIBLE, FLOAT, MU_LAW, PCM};
use crate::audio::metadata::Chunk;
use crate::audio::{Encoding, Format};

const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];

/// Each value in its number of bytes.
fn fields(fields: &[(u64, usize)]) -> Vec<u8> {
    fields.iter().flat_map(|&(value, len)| value.to_le_bytes().into_iter().take(len)).collect()
}

fn chunk(id: &[u8; 4], bytes: &[u8]) -> Vec<u8> {
    [id, &(bytes.len() as u32).to_le_bytes(), bytes, &[0][..bytes.len() % 2]].concat()
}

fn describe(format: Format) -> Vec<u8> {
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
    let mut description = fields(&[(if is_extensible { EXTENSIBLE.into() } else { tag }, 2), (channels, 2), (rate, 4)]);
    description.extend(fields(&[(rate * channels * bytes, 4), (channels * bytes, 2), (8 * bytes, 2)]));
    if is_extensible {
        description.extend(fields(&[(22, 2), (8 * bytes, 2), (format.speakers.into(), 4), (tag, 2)]));
        description.extend(if format.is_ambisonic { AMBISONIC_GUID_TAIL } else { GUID_TAIL });
    } else if tag != u64::from(PCM) {
        description.extend([0, 0]);
    }
    description
}

/// All that comes before the samples. Its length does not depend on `frames`, which a pipe cannot
/// give: a filler chunk holds the place of RF64's sizes.
pub fn header(format: Format, frames: Option<u64>, chunks: &[Chunk<[u8; 4]>]) -> Vec<u8> {
    const FIXED_BYTES: u64 = 60;
    let mut middle = chunk(b"fmt ", &describe(format));
    middle.extend(chunks.iter().flat_map(|carried| chunk(&carried.id, &carried.bytes)));
    let count = frames.unwrap_or(0);
    let data = count * (format.channels * format.encoding.bytes()) as u64;
    let total = FIXED_BYTES + middle.len() as u64 + data + data % 2;
    let is_long = total > u64::from(u32::MAX);
    let short = |size: u64| if is_long || frames.is_none() { u32::MAX } else { size as u32 }.to_le_bytes();
    let (riff, sizes) = match is_long {
        true => (b"RF64", chunk(b"ds64", &fields(&[(total, 8), (data, 8), (count, 8), (0, 4)]))),
        false => (b"RIFF", chunk(b"JUNK", &[0; 28])),
    };
    let fact = chunk(if frames.is_some() { b"fact" } else { b"JUNK" }, &short(count));
    [riff, &short(total), b"WAVE", &sizes[..], &middle, &fact, b"data", &short(data)].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::little_endian;
    use crate::audio::wav::reading::read_header;

    #[test]
    fn a_file_past_4_gb_becomes_rf64_without_moving_its_samples() {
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
