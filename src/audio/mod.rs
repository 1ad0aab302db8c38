//! Audio files and sounds: reading and writing files, resampling, and the sounds that are saved in a document.
//!
//! In the code that handles files, a frame is one sample of every channel, unless it is called an MP3, AAC or FLAC
//! frame. Those are the blocks in which a codec stores its data.

pub mod channel_set;
mod flac;
mod flac_blocks;
mod flac_packing;
#[cfg(feature = "cli")]
mod loudness;
pub mod metadata;
mod quantise;
pub mod read;
pub mod resample;
pub mod sound;
mod wav;
#[cfg(feature = "cli")]
pub mod write;

use crate::error::{Error, ErrorKind, Result};

pub const MAX_CHANNELS: usize = 8;
/// The sample rates that the engine supports.
pub const RATES_HZ: std::ops::RangeInclusive<u32> = 1_000..=768_000;

/// Samples above this level (+80 dBFS) are clipped, so that no calculation of power can overflow.
const MAX_SAMPLE: f32 = 1e4;
/// Samples below this level (-240 dBFS) become zero, so that no denormal numbers arise.
const MIN_SAMPLE: f32 = 1e-12;

/// Limits a sample to the range that is safe to compute with. NaN and infinities become zero.
#[inline(always)]
pub fn sanitise(sample: f32) -> f32 {
    if (MIN_SAMPLE..f32::INFINITY).contains(&sample.abs()) { sample.clamp(-MAX_SAMPLE, MAX_SAMPLE) } else { 0.0 }
}

/// Whether `samples` contain a run of zeros that is long enough to be digital silence rather than quiet noise.
pub fn has_silent_run(samples: &[f32]) -> bool {
    const RUN_LEN: usize = 64;
    samples.chunks_exact(RUN_LEN).any(|run| run.iter().all(|&sample| sample == 0.0))
}

/// Returns an error if the engine does not support this sample rate or channel count.
pub fn check_layout(rate: u32, channels: usize) -> Result<()> {
    if !RATES_HZ.contains(&rate) {
        let (min, max) = RATES_HZ.into_inner();
        return Err(Error::of_kind(
            ErrorKind::UnsupportedLayout,
            format!("the sample rate is {rate} Hz, but must be {min} to {max} Hz"),
        ));
    }
    if !(1..=MAX_CHANNELS).contains(&channels) {
        return Err(Error::of_kind(
            ErrorKind::UnsupportedLayout,
            format!("there are {channels} channels, but there must be 1 to {MAX_CHANNELS}"),
        ));
    }
    Ok(())
}

/// Mixes channels of equal length to mono by taking their mean.
pub fn mix_down(channels: &[Vec<f32>]) -> Vec<f32> {
    let mut mono = vec![0.0; channels.first().map_or(0, Vec::len)];
    for channel in channels {
        for (sum, sample) in mono.iter_mut().zip(channel) {
            *sum += sample / channels.len() as f32;
        }
    }
    mono
}

/// How a file stores a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Integer { bits: u32 },
    Float { bits: u32 },
    MuLaw,
    ALaw,
}

/// The sample rate, channel layout and sample encoding of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub rate: u32,
    pub channels: usize,
    pub encoding: Encoding,
    /// The speaker positions as a WAV channel mask, or 0 if the file does not specify them.
    pub speakers: u32,
    /// Whether the file marks its channels as ambisonic B-format. Only WAV files can do so.
    pub is_ambisonic: bool,
}

/// Reads up to eight bytes as an unsigned little-endian integer.
fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Reads up to eight bytes as an unsigned big-endian integer.
fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Copies `samples[start..]` to `out`. Positions before the start or after the end of `samples` give zeros.
pub fn copy_padded(samples: &[f32], start: i64, out: &mut [f32]) {
    let leading_zeros = (-start).clamp(0, out.len() as i64) as usize;
    let available = samples.get(start.max(0) as usize..).unwrap_or_default();
    let len = available.len().min(out.len() - leading_zeros);
    out[..leading_zeros].fill(0.0);
    out[leading_zeros..leading_zeros + len].copy_from_slice(&available[..len]);
    out[leading_zeros + len..].fill(0.0);
}

pub const AUDIO_EXTENSIONS: &[&str] = &[
    "wav", "wave", "rf64", "bwf", "w64", "aif", "aiff", "aifc", "caf", "flac", "ogg", "oga", "opus", "webm", "mka",
    "mp2", "mp3", "m4a", "m4b", "aac", "mp4", "ac3", "wma", "wv", "amr",
];

/// Whether `path` has the extension of an audio format and is not a hidden file.
///
/// This is only for choosing files from a folder. A file that the user names is recognised by its content.
pub fn has_audio_extension(path: &std::path::Path) -> bool {
    let is_hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    !is_hidden
        && path.extension().is_some_and(|found| AUDIO_EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known)))
}

/// Returns a file's name without its folder.
#[cfg(feature = "application")]
pub fn file_name(path: &std::path::Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}

/// Returns a file's name without its folder and extension.
pub fn stem(path: &std::path::Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}
