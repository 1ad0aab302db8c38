//! The frame headers of MP3 and of AAC in ADTS, and the tags that may stand between their frames.

use crate::audio::{big_endian, little_endian};

/// Enough for any function here.
pub const LOOKAHEAD_BYTES: usize = 40;
/// Layer III bit rates in kbit/s, by their index less one: of MPEG-1, and of MPEG-2 and 2.5.
const MPEG1_KBPS: [u32; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
const MPEG2_KBPS: [u32; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
const MPEG1_RATES_HZ: [u32; 3] = [44_100, 48_000, 32_000];
/// A damaged header is recognised if no more than this many of its fixed bits are wrong. About one place in a thousand
/// in other data passes for one.
const MAX_WRONG_BITS: u32 = 2;

#[derive(Clone, Copy, PartialEq)]
pub enum Framing {
    Mp3,
    Adts,
}

#[derive(Clone, Copy)]
pub struct FrameHeader {
    framing: Framing,
    /// The first four bytes.
    word: u32,
    /// Of the whole frame, in bytes.
    pub len: u64,
    /// Where the part begins that the decoder takes.
    pub payload_start: usize,
    pub samples: u64,
}

/// The bytes and samples of an MP3 frame that has this header.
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
            // The sync word, and layer III.
            Framing::Mp3 if word & 0xffe6_0000 == 0xffe2_0000 => {
                let (len, samples) = mp3_size(word)?;
                Some(Self { framing, word, len, payload_start: 0, samples })
            }
            // The sync word, and layer 0.
            Framing::Adts if word & 0xfff6_0000 == 0xfff0_0000 => {
                let len = big_endian(bytes.get(3..6)?) >> 5 & 0x1fff;
                let has_checksum = word >> 16 & 1 == 0;
                let payload_start = if has_checksum { 9 } else { 7 };
                (len > payload_start as u64).then_some(Self { framing, word, len, payload_start, samples: 1024 })
            }
            _ => None,
        }
    }

    /// How many of the bits that are the same in all frames of a stream differ in `word`.
    fn wrong_bits(&self, word: u32) -> u32 {
        let fixed = if self.framing == Framing::Mp3 { 0xfffe_0c00 } else { 0xffff_fdc0 };
        ((self.word ^ word) & fixed).count_ones()
    }

    pub fn is_same_stream(&self, other: &Self) -> bool {
        self.wrong_bits(other.word) == 0
    }

    /// Whether `bytes` begin with a header of this stream, which may be damaged.
    pub fn resembles(&self, bytes: &[u8]) -> bool {
        bytes.get(..4).is_some_and(|word| self.wrong_bits(big_endian(word) as u32) <= MAX_WRONG_BITS)
    }

    /// Always false for ADTS, whose frames have any length.
    pub fn has_same_bit_rate(&self, other: &Self) -> bool {
        self.framing == Framing::Mp3 && self.is_same_stream(other) && (self.word ^ other.word) & 0xf000 == 0
    }

    /// Whether one of MP3's bit rates gives a frame of this stream that length.
    pub fn allows_len(&self, len: u64) -> bool {
        let unpadded = |index: u32| mp3_size(self.word & !0xf200 | index << 12);
        self.framing == Framing::Mp3 && (1..15).filter_map(unpadded).any(|(size, _)| len == size || len == size + 1)
    }
}

/// Whether this is the frame in which an MP3 encoder describes the file. It holds no sound.
pub fn is_info_frame(bytes: &[u8]) -> bool {
    // The name follows the side information, which is empty and whose length depends on the version and the channels.
    let has_name_at = |at: usize| {
        matches!(bytes.get(at..at + 4), Some(b"Xing" | b"Info" | b"VBRI")) && bytes[6..at].iter().all(|&byte| byte == 0)
    };
    [13, 21, 36].into_iter().any(has_name_at)
}

/// The length of the ID3v2 tag that begins here.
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

/// The length of the ID3 or APE tag that begins here.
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
