//! WAV and RF64 with plain samples. Symphonia reads neither RF64 nor the last part of a packet
//! that was cut off, and no maintained crate writes RF64.

use std::io::{self, Read, Seek, SeekFrom};

use super::{Encoding, Format};

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

impl Encoding {
    pub fn bytes(self) -> usize {
        match self {
            Self::Integer { bits } | Self::Float { bits } => bits.div_ceil(8) as usize,
            Self::MuLaw | Self::ALaw => 1,
        }
    }
}

fn parse_format(chunk: &[u8; 40]) -> Option<Format> {
    let field = |at: usize, len: usize| little_endian(&chunk[at..at + len]) as u32;
    let extensible = field(0, 2) as u16 == EXTENSIBLE;
    let bits = 8 * field(12, 2).checked_div(field(2, 2))?;
    let encoding = match (field(if extensible { 24 } else { 0 }, 2) as u16, bits) {
        (PCM, 8 | 16 | 24 | 32 | 64) => Encoding::Integer { bits },
        (FLOAT, 32 | 64) => Encoding::Float { bits },
        (MU_LAW, 8) => Encoding::MuLaw,
        (A_LAW, 8) => Encoding::ALaw,
        _ => return None,
    };
    let speakers = if extensible { field(20, 4) } else { 0 };
    Some(Format { rate: field(4, 4), channels: field(2, 2) as usize, encoding, speakers })
}

/// Reads up to the first sample, and gives the format and the bytes of samples that the header
/// promises, if it says. `None` if this is no WAV of plain samples.
pub fn read_header(file: &mut (impl Read + Seek)) -> io::Result<Option<(Format, Option<u64>)>> {
    let mut riff = [0; 12];
    file.read_exact(&mut riff)?;
    if !matches!(&riff[..4], b"RIFF" | b"RF64" | b"BW64") || &riff[8..] != b"WAVE" {
        return Ok(None);
    }
    let mut format = None;
    let mut long_size = None;
    loop {
        let mut head = [0; 8];
        file.read_exact(&mut head)?;
        let size = little_endian(&head[4..]);
        if &head[..4] == b"data" {
            // A recorder that crashed, or wrote to a pipe, leaves its placeholder sizes behind.
            let unfinished = size == 0 && little_endian(&riff[4..8]) <= file.stream_position()?;
            let promised = if size == u64::from(u32::MAX) { long_size } else { (!unfinished).then_some(size) };
            return Ok(format.map(|format| (format, promised)));
        }
        let mut body = [0; 40];
        let kept = size.min(40);
        file.read_exact(&mut body[..kept as usize])?;
        match &head[..4] {
            b"fmt " => format = parse_format(&body),
            b"ds64" => long_size = Some(little_endian(&body[8..16])).filter(|&size| size > 0),
            _ => {}
        }
        file.seek(SeekFrom::Current((size - kept + size % 2) as i64))?;
    }
}

/// G.711 expansion.
fn expand(encoding: Encoding, byte: u8) -> f32 {
    let code = if encoding == Encoding::MuLaw { !byte } else { byte ^ 0xd5 };
    let step = i32::from(code & 15);
    let segment = code >> 4 & 7;
    let magnitude = match (encoding, segment) {
        (Encoding::MuLaw, _) => (((step << 3) + 0x84) << segment) - 0x84,
        (_, 0) => (step << 4) + 8,
        _ => ((step << 4) + 0x108) << (segment - 1),
    };
    (if code & 0x80 == 0 { magnitude } else { -magnitude }) as f32 / 32_768.0
}

/// Appends whole frames of interleaved `bytes` to `channels`.
pub fn decode(encoding: Encoding, bytes: &[u8], channels: &mut [Vec<f32>]) {
    fn each<const N: usize>(bytes: &[u8], channels: &mut [Vec<f32>], sample: impl Fn([u8; N]) -> f32) {
        let frames = bytes.as_chunks::<N>().0.chunks_exact(channels.len());
        for (c, channel) in channels.iter_mut().enumerate() {
            channel.extend(frames.clone().map(|frame| sample(frame[c])));
        }
    }
    let integer = |bytes: [u8; 4]| i32::from_le_bytes(bytes) as f32 / 2_147_483_648.0;
    match encoding {
        Encoding::Integer { bits: 8 } => each(bytes, channels, |[a]| integer([0, 0, 0, a ^ 0x80])),
        Encoding::Integer { bits: 16 } => each(bytes, channels, |[a, b]| integer([0, 0, a, b])),
        Encoding::Integer { bits: 24 } => each(bytes, channels, |[a, b, c]| integer([0, a, b, c])),
        Encoding::Integer { bits: 32 } => each(bytes, channels, integer),
        Encoding::Integer { .. } => each(bytes, channels, |[_, _, _, _, a, b, c, d]| integer([a, b, c, d])),
        Encoding::Float { bits: 32 } => each(bytes, channels, f32::from_le_bytes),
        Encoding::Float { .. } => each(bytes, channels, |bytes| f64::from_le_bytes(bytes) as f32),
        Encoding::MuLaw | Encoding::ALaw => each(bytes, channels, |[byte]| expand(encoding, byte)),
    }
}

#[cfg(feature = "cli")]
pub use writing::{encode, header};

#[cfg(feature = "cli")]
mod writing {
    use super::*;
    use crate::audio::quantise::quantise;

    /// G.711 compression.
    fn compress(encoding: Encoding, sample: f32) -> u8 {
        let magnitude = quantise(sample.abs(), 16) as u32;
        let sign = if sample < 0.0 { 0x80 } else { 0 };
        let biased = if encoding == Encoding::MuLaw { (magnitude + 0x84).min(0x7fff) } else { magnitude };
        let segment = (biased | 0x80).ilog2() - 7;
        match encoding {
            Encoding::MuLaw => !(sign | segment << 4 | biased >> (segment + 3) & 15) as u8,
            _ => (sign | segment << 4 | biased >> (segment.max(1) + 3) & 15) as u8 ^ 0xd5,
        }
    }

    /// Replaces `bytes` by the interleaved samples.
    pub fn encode(encoding: Encoding, channels: &[&[f32]], bytes: &mut Vec<u8>) {
        fn each<const N: usize>(channels: &[&[f32]], bytes: &mut [u8], sample: impl Fn(f32) -> [u8; N]) {
            for (c, channel) in channels.iter().enumerate() {
                let frames = bytes.as_chunks_mut::<N>().0.chunks_exact_mut(channels.len());
                frames.zip(*channel).for_each(|(frame, &value)| frame[c] = sample(value));
            }
        }
        fn integer<const N: usize>(sample: f32) -> [u8; N] {
            let bytes = quantise(sample, 8 * N as u32).to_le_bytes();
            std::array::from_fn(|i| bytes[i])
        }
        bytes.resize(channels.len() * channels[0].len() * encoding.bytes(), 0);
        match encoding {
            Encoding::Integer { bits: 8 } => each(channels, bytes, |x| [integer::<1>(x)[0] ^ 0x80]),
            Encoding::Integer { bits: 16 } => each(channels, bytes, integer::<2>),
            Encoding::Integer { bits: 24 } => each(channels, bytes, integer::<3>),
            Encoding::Integer { bits: 32 } => each(channels, bytes, integer::<4>),
            Encoding::Integer { .. } => each(channels, bytes, integer::<8>),
            Encoding::Float { bits: 32 } => each(channels, bytes, f32::to_le_bytes),
            Encoding::Float { .. } => each(channels, bytes, |x| f64::from(x).to_le_bytes()),
            Encoding::MuLaw | Encoding::ALaw => each(channels, bytes, |x| [compress(encoding, x)]),
        }
    }

    /// The header for `frames` frames. Its length does not depend on them: a filler chunk holds
    /// the place of RF64's sizes.
    pub fn header(format: Format, frames: u64) -> Vec<u8> {
        const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];
        let fields = |fields: &[(u64, usize)]| -> Vec<u8> {
            fields.iter().flat_map(|&(value, len)| value.to_le_bytes().into_iter().take(len)).collect()
        };
        let tag = u64::from(match format.encoding {
            Encoding::Integer { .. } => PCM,
            Encoding::Float { .. } => FLOAT,
            Encoding::MuLaw => MU_LAW,
            Encoding::ALaw => A_LAW,
        });
        let channels = format.channels as u64;
        let rate = u64::from(format.rate);
        let bytes = format.encoding.bytes() as u64;
        let extensible = channels > 2 || format.speakers != 0;
        let mut description =
            fields(&[(if extensible { EXTENSIBLE.into() } else { tag }, 2), (channels, 2), (rate, 4)]);
        description.extend(fields(&[(rate * channels * bytes, 4), (channels * bytes, 2), (8 * bytes, 2)]));
        if extensible {
            description.extend(fields(&[(22, 2), (8 * bytes, 2), (format.speakers.into(), 4), (tag, 2)]));
            description.extend(GUID_TAIL);
        } else if tag != u64::from(PCM) {
            description.extend([0, 0]);
        }
        let data = frames * channels * bytes;
        let total = 68 + description.len() as u64 + data + data % 2;
        let long = total > u64::from(u32::MAX);
        let short = |size: u64| if long { u32::MAX } else { size as u32 }.to_le_bytes();
        let sizes = if long { fields(&[(total, 8), (data, 8), (frames, 8), (0, 4)]) } else { vec![0; 28] };
        let (riff, filler) = if long { (b"RF64", b"ds64") } else { (b"RIFF", b"JUNK") };
        let description_len = (description.len() as u32).to_le_bytes();
        let parts: [&[u8]; 14] = [
            riff,
            &short(total),
            b"WAVE",
            filler,
            &28u32.to_le_bytes(),
            &sizes,
            b"fmt ",
            &description_len,
            &description,
            b"fact",
            &4u32.to_le_bytes(),
            &short(frames),
            b"data",
            &short(data),
        ];
        parts.concat()
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[test]
        fn a_file_past_4_gb_becomes_rf64_without_moving_its_samples() {
            let format = Format { rate: 48_000, channels: 6, encoding: Encoding::Integer { bits: 24 }, speakers: 63 };
            let small = header(format, 10);
            let large = header(format, 1 << 30);
            assert_eq!((&small[..4], &large[..4], small.len()), (&b"RIFF"[..], &b"RF64"[..], large.len()));
            assert_eq!(little_endian(&small[4..8]) as usize, small.len() - 8 + 180);
            assert_eq!(read_header(&mut io::Cursor::new(large)).unwrap(), Some((format, Some(18 << 30))));
        }

        #[test]
        fn telephone_codes_survive_a_round_trip() {
            for (encoding, byte) in (0..=255).flat_map(|byte| [(Encoding::MuLaw, byte), (Encoding::ALaw, byte)]) {
                let sample = expand(encoding, byte);
                assert_eq!(expand(encoding, compress(encoding, sample)), sample);
            }
        }
    }
}
