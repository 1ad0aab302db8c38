//! A recording that is saved inside a document, such as the sound of an object or a clip.

use std::borrow::Cow;
use std::path::Path;
use std::sync::OnceLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::read::Reader;
use super::resample::resample;
use super::{check_layout, flac_packing, mix_down};
use crate::error::{Context, Error, Result};

/// The maximum length of a sound in a document.
pub const MAX_DURATION_S: f64 = 600.0;
/// A sound that never reaches this level (-100 dBFS) counts as silent.
const SILENT_PEAK: f32 = 1e-5;

/// A sound in 16-bit samples. They are normalised to the sound's peak, so that it has 96 dB of range at any level.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "SavedSound")]
pub struct Sound {
    rate: u32,
    peak: f32,
    channel_count: usize,
    frames: usize,
    /// The samples, which are decoded from `flac` on first use. The value is `None` if `flac` is damaged.
    channels: OnceLock<Option<Vec<Vec<i16>>>>,
    /// The samples in their saved form, a FLAC file in base64. They are encoded at most once.
    flac: OnceLock<String>,
}

/// The saved form of a [`Sound`].
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct SavedSound<'a> {
    rate_hz: u32,
    peak: f32,
    /// A FLAC file in base64. The sample rate in its header is ignored.
    #[serde(default)]
    flac: Option<Cow<'a, str>>,
    /// The alternative to `flac` that version 1 of the format used: little-endian 16-bit samples in base64, with one
    /// string for each channel.
    #[serde(default, skip_serializing)]
    channels: Vec<String>,
}

impl PartialEq for Sound {
    fn eq(&self, other: &Self) -> bool {
        (self.rate, self.peak, self.channels()) == (other.rate, other.peak, other.channels())
    }
}

impl Sound {
    /// Returns an error if the sound is silent, empty or too long. More than two channels are mixed to mono.
    pub fn new(channels: &[Vec<f32>], rate: u32) -> Result<Self> {
        if channels.len() > 2 {
            return Self::new(&[mix_down(channels)], rate);
        }
        let peak = channels.iter().flatten().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        if peak < SILENT_PEAK {
            return Err(Error::new("the sound is silent"));
        }
        let quantise = |channel: &Vec<f32>| channel.iter().map(|x| (x / peak * 32_767.0).round() as i16).collect();
        Self::from_samples(channels.iter().map(quantise).collect(), rate, peak)
    }

    fn from_samples(channels: Vec<Vec<i16>>, rate: u32, peak: f32) -> Result<Self> {
        let frames = channels.first().map_or(0, Vec::len);
        if channels.iter().any(|channel| channel.len() != frames) {
            return Err(Error::new("a sound's channels differ in length"));
        }
        let channel_count = channels.len();
        Self { rate, peak, channel_count, frames, channels: Some(channels).into(), flac: OnceLock::new() }.validated()
    }

    /// Reads a sound from an audio file. Also returns a warning if the file was damaged.
    pub fn load(path: &Path) -> Result<(Self, Option<String>)> {
        let mut reader = Reader::open(path)?;
        let channels = reader.read_all(MAX_DURATION_S)?;
        Ok((Self::new(&channels, reader.format.rate).about(path.display())?, reader.warning()))
    }

    fn validated(self) -> Result<Self> {
        check_layout(self.rate, self.channel_count)?;
        if self.frames == 0 {
            return Err(Error::new("a sound's channels are empty"));
        }
        if self.seconds() > MAX_DURATION_S {
            return Err(Error::new(format!("a sound is longer than the limit of {} minutes", MAX_DURATION_S / 60.0)));
        }
        if self.peak != super::sanitise(self.peak) || self.peak <= 0.0 {
            return Err(Error::new("a sound's peak is out of range"));
        }
        Ok(self)
    }

    /// Returns the decoded channels, or an empty slice if the saved data is damaged. [`Sound::decode`] reports that
    /// error.
    fn channels(&self) -> &[Vec<i16>] {
        let decode = || flac_packing::unpack(STANDARD.decode(self.flac.get()?).ok()?);
        self.channels.get_or_init(decode).as_deref().unwrap_or_default()
    }

    /// Decodes a sound that has been read from a document. This must succeed before the sound is used.
    pub fn decode(&self) -> Result<()> {
        if self.channels().is_empty() { Err(damaged_error()) } else { Ok(()) }
    }

    pub fn seconds(&self) -> f64 {
        self.frames as f64 / f64::from(self.rate)
    }

    pub fn sample_count(&self) -> usize {
        self.channel_count.saturating_mul(self.frames)
    }

    fn flac(&self) -> &str {
        self.flac.get_or_init(|| STANDARD.encode(flac_packing::pack(self.channels())))
    }

    /// The size of the saved samples in bytes. The first call may be slow, because it encodes them.
    pub fn saved_bytes(&self) -> usize {
        self.flac().len()
    }

    /// The mean square of the samples of all channels.
    pub fn power(&self) -> f32 {
        let sum: f64 = self.channels().iter().flatten().map(|&x| f64::from(x).powi(2)).sum();
        (sum / self.sample_count() as f64) as f32 * (self.peak / 32_767.0).powi(2)
    }

    pub fn rate(&self) -> u32 {
        self.rate
    }

    /// Returns the channels, resampled to `rate`. If there are more than `max_channels`, they are mixed to mono.
    pub fn render(&self, rate: u32, max_channels: usize) -> Vec<Vec<f32>> {
        let to_floats = |channel: &Vec<i16>| channel.iter().map(|&x| f32::from(x) * self.peak / 32_767.0).collect();
        let mut channels: Vec<Vec<f32>> = self.channels().iter().map(to_floats).collect();
        if channels.len() > max_channels {
            channels = vec![mix_down(&channels)];
        }
        channels.iter().map(|channel| resample(channel, self.rate, rate)).collect()
    }

    /// The number of samples that [`Sound::render`] returns, over all channels.
    pub fn rendered_samples(&self, rate: u32, max_channels: usize) -> u64 {
        let channels = if self.channel_count > max_channels { 1 } else { self.channel_count };
        channels as u64 * (self.seconds() * f64::from(rate)).ceil() as u64
    }

    /// An upper bound on the temporary samples that [`Sound::render`] allocates in addition to its result: the channels
    /// at their original rate, and their mono mix.
    pub fn working_samples(&self) -> u64 {
        (self.channel_count as u64 + 1) * self.frames as u64
    }
}

fn damaged_error() -> Error {
    Error::new("a sound's samples are damaged")
}

impl Serialize for Sound {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        SavedSound { rate_hz: self.rate, peak: self.peak, flac: Some(self.flac().into()), channels: Vec::new() }
            .serialize(serializer)
    }
}

impl TryFrom<SavedSound<'_>> for Sound {
    type Error = Error;

    fn try_from(saved: SavedSound) -> Result<Self> {
        let bytes = |text: &str| STANDARD.decode(text).map_err(|_| damaged_error());
        let decode_pcm =
            |text: &String| Ok(bytes(text)?.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect());
        let SavedSound { rate_hz: rate, peak, flac, channels } = saved;
        let Some(text) = flac else {
            return Self::from_samples(channels.iter().map(decode_pcm).collect::<Result<_>>()?, rate, peak);
        };
        if !channels.is_empty() {
            return Err(Error::new("a sound has both flac and channels"));
        }
        let (channel_count, frames) = flac_packing::dimensions(bytes(&text)?).ok_or_else(damaged_error)?;
        Self { rate, peak, channel_count, frames, channels: OnceLock::new(), flac: text.into_owned().into() }
            .validated()
    }
}
