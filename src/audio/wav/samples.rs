//! Converts between floating-point samples and the bytes of PCM, floating-point and G.711 (µ-law, A-law) encodings.

use crate::audio::Encoding;
#[cfg(feature = "cli")]
use crate::audio::quantise::quantise;

impl Encoding {
    /// The size of one sample in bytes.
    pub fn bytes(self) -> usize {
        match self {
            Self::Integer { bits } | Self::Float { bits } => bits.div_ceil(8) as usize,
            Self::MuLaw | Self::ALaw => 1,
        }
    }

    /// Whether this encoding has more precision than the engine's 32-bit floats.
    pub fn exceeds_f32(self) -> bool {
        matches!(self, Self::Integer { bits: 25.. } | Self::Float { bits: 33.. })
    }
}

/// Decodes a µ-law or A-law byte, as specified in G.711.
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

/// Decodes the complete frames in the interleaved `bytes`, and appends them to `channels`.
pub fn decode(encoding: Encoding, bytes: &[u8], channels: &mut [Vec<f32>]) {
    fn convert<const N: usize>(bytes: &[u8], channels: &mut [Vec<f32>], sample: impl Fn([u8; N]) -> f32) {
        let frames = bytes.as_chunks::<N>().0.chunks_exact(channels.len());
        for (c, channel) in channels.iter_mut().enumerate() {
            channel.extend(frames.clone().map(|frame| sample(frame[c])));
        }
    }
    let integer = |bytes: [u8; 4]| i32::from_le_bytes(bytes) as f32 / 2_147_483_648.0;
    match encoding {
        Encoding::Integer { bits: 8 } => convert(bytes, channels, |[a]| integer([0, 0, 0, a ^ 0x80])),
        Encoding::Integer { bits: 16 } => convert(bytes, channels, |[a, b]| integer([0, 0, a, b])),
        Encoding::Integer { bits: 24 } => convert(bytes, channels, |[a, b, c]| integer([0, a, b, c])),
        Encoding::Integer { bits: 32 } => convert(bytes, channels, integer),
        Encoding::Integer { .. } => convert(bytes, channels, |[_, _, _, _, a, b, c, d]| integer([a, b, c, d])),
        Encoding::Float { bits: 32 } => convert(bytes, channels, f32::from_le_bytes),
        Encoding::Float { .. } => convert(bytes, channels, |bytes| f64::from_le_bytes(bytes) as f32),
        Encoding::MuLaw | Encoding::ALaw => convert(bytes, channels, |[byte]| expand(encoding, byte)),
    }
}

/// Encodes a sample as a µ-law or A-law byte, as specified in G.711.
#[cfg(feature = "cli")]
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

/// Encodes and interleaves `channels`. The result replaces the contents of `bytes`.
#[cfg(feature = "cli")]
pub fn encode(encoding: Encoding, channels: &[&[f32]], bytes: &mut Vec<u8>) {
    fn convert<const N: usize>(channels: &[&[f32]], bytes: &mut [u8], sample: impl Fn(f32) -> [u8; N]) {
        for (c, channel) in channels.iter().enumerate() {
            let frames = bytes.as_chunks_mut::<N>().0.chunks_exact_mut(channels.len());
            for (frame, &value) in frames.zip(*channel) {
                frame[c] = sample(value);
            }
        }
    }
    fn integer<const N: usize>(sample: f32) -> [u8; N] {
        let bytes = quantise(sample, 8 * N as u32).to_le_bytes();
        std::array::from_fn(|i| bytes[i])
    }
    bytes.resize(channels.len() * channels[0].len() * encoding.bytes(), 0);
    match encoding {
        Encoding::Integer { bits: 8 } => convert(channels, bytes, |x| [integer::<1>(x)[0] ^ 0x80]),
        Encoding::Integer { bits: 16 } => convert(channels, bytes, integer::<2>),
        Encoding::Integer { bits: 24 } => convert(channels, bytes, integer::<3>),
        Encoding::Integer { bits: 32 } => convert(channels, bytes, integer::<4>),
        Encoding::Integer { .. } => convert(channels, bytes, integer::<8>),
        Encoding::Float { bits: 32 } => convert(channels, bytes, f32::to_le_bytes),
        Encoding::Float { .. } => convert(channels, bytes, |x| f64::from(x).to_le_bytes()),
        Encoding::MuLaw | Encoding::ALaw => convert(channels, bytes, |x| [compress(encoding, x)]),
    }
}

/// Restores the low bits that were lost when samples were decoded to 32-bit floats.
///
/// `bytes` holds the encoded `channels`, and `originals` holds the same frames as the input file stored them. Wherever
/// processing has not changed a sample, its original bytes are copied into `bytes`.
#[cfg(feature = "cli")]
pub fn restore_untouched(encoding: Encoding, channels: &[&[f32]], originals: &[u8], bytes: &mut [u8]) {
    let size = encoding.bytes();
    let mut decoded = vec![Vec::new(); channels.len()];
    decode(encoding, originals, &mut decoded);
    for (c, (before, after)) in decoded.iter().zip(channels).enumerate() {
        for (frame, (before, after)) in before.iter().zip(*after).enumerate() {
            if before == after {
                let offset = (frame * channels.len() + c) * size;
                bytes[offset..offset + size].copy_from_slice(&originals[offset..offset + size]);
            }
        }
    }
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use super::*;

    #[test]
    fn g711_codes_survive_a_round_trip() {
        for (encoding, byte) in (0..=255).flat_map(|byte| [(Encoding::MuLaw, byte), (Encoding::ALaw, byte)]) {
            let sample = expand(encoding, byte);
            assert_eq!(expand(encoding, compress(encoding, sample)), sample);
        }
    }
}
