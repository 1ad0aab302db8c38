//! Parses the frame headers of MP3 and of AAC in ADTS, and the ID3 and APE tags that may lie between their frames.

use crate::audio::{big_endian, little_endian};

/// No function in this file needs more bytes than this.
pub const LOOKAHEAD_BYTES: usize = 40;
/// The Layer III bit rates of MPEG-1 in kbit/s. The first entry is for bit rate index 1.
const MPEG1_KBPS: [u32; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
/// The same table for MPEG-2 and MPEG-2.5.
const MPEG2_KBPS: [u32; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
const MPEG1_RATES_HZ: [u32; 3] = [44_100, 48_000, 32_000];
/// A damaged header is still recognised if at most this many of its constant bits are wrong. In other data, about one
/// position in a thousand is mistaken for a header.
const MAX_WRONG_BITS: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Mp3,
    Adts,
}

#[derive(Clone, Copy)]
pub struct FrameHeader {
    framing: Framing,
    /// The first four bytes of the header, as a big-endian integer.
    word: u32,
    /// The length of the whole frame in bytes.
    pub len: u64,
    /// The offset in the frame of the data that is passed to the decoder.
    pub payload_start: usize,
    pub samples: u64,
}

/// Returns the length in bytes and the number of samples of an MP3 frame with this header.
fn mp3_size(word: u32) -> Option<(u64, u64)> {
    let (bit_rates, rate_divisor, samples) = match word >> 19 & 3 {
        3 => (MPEG1_KBPS, 1, 1152),
        2 => (MPEG2_KBPS, 2, 576),
        0 => (MPEG2_KBPS, 4, 576),
        _ => return None,
    };
    let kbps = bit_rates.get((word as usize >> 12 & 15).checked_sub(1)?)?;
    let rate = MPEG1_RATES_HZ.get(word as usize >> 10 & 3)? / rate_divisor;
    let padding = word >> 9 & 1;
    Some(((samples / 8 * 1000 * kbps / rate + padding).into(), samples.into()))
}

impl FrameHeader {
    pub fn parse(framing: Framing, bytes: &[u8]) -> Option<Self> {
        let word = big_endian(bytes.get(..4)?) as u32;
        match framing {
            // The mask checks the sync word, and that the layer is III.
            Framing::Mp3 if word & 0xffe6_0000 == 0xffe2_0000 => {
                let (len, samples) = mp3_size(word)?;
                Some(Self { framing, word, len, payload_start: 0, samples })
            }
            // The mask checks the sync word, and that the layer is 0.
            Framing::Adts if word & 0xfff6_0000 == 0xfff0_0000 => {
                let len = big_endian(bytes.get(3..6)?) >> 5 & 0x1fff;
                let has_checksum = word >> 16 & 1 == 0;
                let payload_start = if has_checksum { 9 } else { 7 };
                (len > payload_start as u64).then_some(Self { framing, word, len, payload_start, samples: 1024 })
            }
            _ => None,
        }
    }

    /// Counts the bits in which `word` differs from this header, among the bits that are constant throughout a stream.
    fn wrong_bits(&self, word: u32) -> u32 {
        let constant_bits = if self.framing == Framing::Mp3 { 0xfffe_0c00 } else { 0xffff_fdc0 };
        ((self.word ^ word) & constant_bits).count_ones()
    }

    pub fn is_same_stream(&self, other: &Self) -> bool {
        self.wrong_bits(other.word) == 0
    }

    /// Whether `bytes` begin with a header of this stream, which may be damaged.
    pub fn resembles(&self, bytes: &[u8]) -> bool {
        bytes.get(..4).is_some_and(|word| self.wrong_bits(big_endian(word) as u32) <= MAX_WRONG_BITS)
    }

    /// Whether both are MP3 frames of one stream with the same bit rate. ADTS frames can have any length, so the result
    /// is false for them.
    pub fn has_same_bit_rate(&self, other: &Self) -> bool {
        self.framing == Framing::Mp3 && self.is_same_stream(other) && (self.word ^ other.word) & 0xf000 == 0
    }

    /// Whether a frame of this MP3 stream can be `len` bytes long, at any bit rate. The result is false for ADTS.
    pub fn allows_len(&self, len: u64) -> bool {
        let unpadded = |index: u32| mp3_size(self.word & !0xf200 | index << 12);
        self.framing == Framing::Mp3 && (1..15).filter_map(unpadded).any(|(size, _)| len == size || len == size + 1)
    }
}

/// Whether `bytes` begin with an MP3 info frame, in which the encoder describes the file. Such a frame holds no audio.
pub fn is_info_frame(bytes: &[u8]) -> bool {
    // The name follows the side information, which is all zeros here. The length of the side information depends on the
    // MPEG version and the channel count.
    let has_name_at = |offset: usize| {
        matches!(bytes.get(offset..offset + 4), Some(b"Xing" | b"Info" | b"VBRI"))
            && bytes[6..offset].iter().all(|&byte| byte == 0)
    };
    [13, 21, 36].into_iter().any(has_name_at)
}

/// Returns the length of the ID3v2 tag at the start of `bytes`, if there is one.
pub fn id3v2_len(bytes: &[u8]) -> Option<u64> {
    const HEADER_BYTES: u64 = 10;
    const HAS_FOOTER: u8 = 0x10;
    let [b'I', b'D', b'3', 2..=4, _, flags, size @ ..] = bytes.get(..10)? else { return None };
    if size.iter().any(|&byte| byte >= 0x80) {
        return None;
    }
    let body = size.iter().fold(0, |value, &byte| value << 7 | u64::from(byte));
    Some(HEADER_BYTES + body + if flags & HAS_FOOTER == 0 { 0 } else { HEADER_BYTES })
}

/// Returns the length of the ID3 or APE tag at the start of `bytes`, if there is one.
pub fn tag_len(bytes: &[u8]) -> Option<u64> {
    const ID3V1_BYTES: u64 = 128;
    const APE_HEADER_BYTES: u64 = 32;
    const APE_IS_HEADER: u8 = 0x20;
    if bytes.starts_with(b"TAG") {
        return Some(ID3V1_BYTES);
    }
    if bytes.starts_with(b"APETAGEX") {
        let is_header = bytes.get(23)? & APE_IS_HEADER != 0;
        return Some(APE_HEADER_BYTES + if is_header { little_endian(&bytes[12..16]) } else { 0 });
    }
    id3v2_len(bytes)
}
