//! Audio outside the engine: files, resampling, sounds kept in a document, and synthesised signals.

pub mod biquad;
pub mod channel_set;
mod flac;
mod flac_blocks;
#[cfg(feature = "cli")]
mod loudness;
pub mod metadata;
mod quantise;
pub mod random;
pub mod read;
pub mod resample;
pub mod sound;
#[cfg_attr(not(feature = "internals"), allow(dead_code, unused_imports))]
pub mod synth;
mod wav;
#[cfg(feature = "cli")]
pub mod write;

use crate::error::{Error, ErrorKind, Result};

pub const MAX_CHANNELS: usize = 8;
pub const RATES_HZ: std::ops::RangeInclusive<u32> = 1_000..=768_000;

/// Louder samples (+80 dBFS) are clipped, so that no power can overflow.
const MAX_SAMPLE: f32 = 1e4;
/// Quieter samples (-240 dBFS) become zero, so that no denormal arises.
const MIN_SAMPLE: f32 = 1e-12;

/// A sample that is safe to compute with. NaN and infinities become silence.
#[inline(always)]
pub fn sanitise(sample: f32) -> f32 {
    if (MIN_SAMPLE..f32::INFINITY).contains(&sample.abs()) { sample.clamp(-MAX_SAMPLE, MAX_SAMPLE) } else { 0.0 }
}

/// Whether there are so many zeros in a row that they are digital silence, not noise.
pub fn has_silent_run(samples: &[f32]) -> bool {
    const RUN: usize = 64;
    samples.chunks_exact(RUN).any(|run| run.iter().all(|&sample| sample == 0.0))
}

/// Refuses a sample rate or channel count that the engine does not take.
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

/// The mean of some channels of equal length.
pub fn mix_down(channels: &[Vec<f32>]) -> Vec<f32> {
    let mut mono = vec![0.0; channels.first().map_or(0, Vec::len)];
    for channel in channels {
        mono.iter_mut().zip(channel).for_each(|(sum, sample)| *sum += sample / channels.len() as f32);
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub rate: u32,
    pub channels: usize,
    pub encoding: Encoding,
    /// WAV's speaker positions, or 0 if the file names none.
    pub speakers: u32,
    /// Whether the channels are ambisonic B-format, as a WAV file can say.
    pub is_ambisonic: bool,
}

/// The number that some bytes spell, the lowest first.
fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

/// Fills `out` from `samples[start..]`, with silence wherever that lies outside them.
pub fn copy_padded(samples: &[f32], start: i64, out: &mut [f32]) {
    let lead = (-start).clamp(0, out.len() as i64) as usize;
    let available = samples.get(start.max(0) as usize..).unwrap_or_default();
    let len = available.len().min(out.len() - lead);
    out[..lead].fill(0.0);
    out[lead..lead + len].copy_from_slice(&available[..len]);
    out[lead + len..].fill(0.0);
}

/// For listing a folder. A file that is asked for by name is judged by its content instead.
pub fn is_named_like_audio(path: &std::path::Path) -> bool {
    const EXTENSIONS: &str =
        "wav wave rf64 bwf w64 aif aiff aifc caf flac ogg oga opus webm mka mp2 mp3 m4a m4b aac mp4 ac3 wma wv amr";
    let hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
    !hidden
        && path.extension().is_some_and(|found| EXTENSIONS.split(' ').any(|known| found.eq_ignore_ascii_case(known)))
}

/// A file's name without its folder and ending.
pub fn stem(path: &std::path::Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}
