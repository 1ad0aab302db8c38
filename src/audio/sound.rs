//! A stretch of audio that is saved inside a document.

use std::borrow::Cow;
use std::path::Path;
use std::sync::OnceLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::{Deserialize, Serialize};

use super::read::Reader;
use super::resample::resample;
use super::{check_layout, flac, mix_down};
use crate::error::{Context, Error, Result};

/// The longest sound that a document holds.
pub const MAX_DURATION_S: f64 = 600.0;
/// A sound that never reaches this level (-100 dBFS) counts as silent.
const SILENT_PEAK: f32 = 1e-5;

/// Samples in 16 bits, scaled to their own peak: 96 dB of range.
#[derive(Clone, Debug, Deserialize)]
#[serde(try_from = "Stored")]
pub struct Sound {
    rate: u32,
    peak: f32,
    channel_count: usize,
    frames: usize,
    /// Decoded from `flac` when they are first needed. `None` if that is damaged.
    channels: OnceLock<Option<Vec<Vec<i16>>>>,
    /// The samples as they are saved, which is worked out only once.
    flac: OnceLock<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored<'a> {
    rate_hz: u32,
    peak: f32,
    /// A FLAC file in base64. Its own sample rate means nothing.
    #[serde(default)]
    flac: Option<Cow<'a, str>>,
    /// Instead, as in version 1: little-endian 16-bit samples in base64, one text for each channel.
    #[serde(default, skip_serializing)]
    channels: Vec<String>,
}

impl PartialEq for Sound {
    fn eq(&self, other: &Self) -> bool {
        (self.rate, self.peak, self.channels()) == (other.rate, other.peak, other.channels())
    }
}

impl Sound {
    /// More than two channels are mixed to one.
    pub fn new(channels: &[Vec<f32>], rate: u32) -> Result<Self> {
        if channels.len() > 2 {
            return Self::new(&[mix_down(channels)], rate);
        }
        let peak = channels.iter().flatten().fold(0.0, |peak: f32, sample| peak.max(sample.abs()));
        if peak < SILENT_PEAK {
            return Err(Error::new("the sound is silent"));
        }
        let quantise = |channel: &Vec<f32>| channel.iter().map(|x| (x / peak * 32_767.0).round() as i16).collect();
        Self::of_samples(channels.iter().map(quantise).collect(), rate, peak)
    }

    fn of_samples(channels: Vec<Vec<i16>>, rate: u32, peak: f32) -> Result<Self> {
        let frames = channels.first().map_or(0, Vec::len);
        if channels.iter().any(|channel| channel.len() != frames) {
            return Err(Error::new("a sound's channels differ in length"));
        }
        let channel_count = channels.len();
        Self { rate, peak, channel_count, frames, channels: Some(channels).into(), flac: OnceLock::new() }.checked()
    }

    /// Also gives the warning, if the file was damaged.
    pub fn load(path: &Path) -> Result<(Self, Option<String>)> {
        let mut reader = Reader::open(path)?;
        let channels = reader.read_all(MAX_DURATION_S)?;
        Ok((Self::new(&channels, reader.format.rate).about(path.display())?, reader.warning()))
    }

    fn checked(self) -> Result<Self> {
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

    /// None if they are damaged, which [`Sound::decode`] reports.
    fn channels(&self) -> &[Vec<i16>] {
        let decode = || flac::unpack(STANDARD.decode(self.flac.get()?).ok()?);
        self.channels.get_or_init(decode).as_deref().unwrap_or_default()
    }

    /// Decodes a sound that has been read from a document. It must succeed before the sound is used.
    pub fn decode(&self) -> Result<()> {
        if self.channels().is_empty() { Err(damaged()) } else { Ok(()) }
    }

    pub fn seconds(&self) -> f64 {
        self.frames as f64 / f64::from(self.rate)
    }

    pub fn sample_count(&self) -> usize {
        self.channel_count.saturating_mul(self.frames)
    }

    fn flac(&self) -> &str {
        self.flac.get_or_init(|| STANDARD.encode(flac::pack(self.channels())))
    }

    /// The bytes that it takes when it is saved. The first call may take long.
    pub fn saved_bytes(&self) -> usize {
        self.flac().len()
    }

    /// The mean square.
    pub fn power(&self) -> f32 {
        let sum: f64 = self.channels().iter().flatten().map(|&x| f64::from(x).powi(2)).sum();
        (sum / self.sample_count() as f64) as f32 * (self.peak / 32_767.0).powi(2)
    }

    pub fn rate(&self) -> u32 {
        self.rate
    }

    /// The channels at `rate`; just their mean if there are more than `max_channels`.
    pub fn render(&self, rate: u32, max_channels: usize) -> Vec<Vec<f32>> {
        let expand = |channel: &Vec<i16>| channel.iter().map(|&x| f32::from(x) * self.peak / 32_767.0).collect();
        let mut channels: Vec<Vec<f32>> = self.channels().iter().map(expand).collect();
        if channels.len() > max_channels {
            channels = vec![mix_down(&channels)];
        }
        channels.iter().map(|channel| resample(channel, self.rate, rate)).collect()
    }

    /// How many samples [`Sound::render`] returns.
    pub fn rendered_samples(&self, rate: u32, max_channels: usize) -> u64 {
        let channels = if self.channel_count > max_channels { 1 } else { self.channel_count };
        channels as u64 * (self.seconds() * f64::from(rate)).ceil() as u64
    }

    /// At most how many more it holds on the way: the channels at their own rate, and their mean.
    pub fn working_samples(&self) -> u64 {
        (self.channel_count as u64 + 1) * self.frames as u64
    }
}

fn damaged() -> Error {
    Error::new("a sound's samples are damaged")
}

impl Serialize for Sound {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        Stored { rate_hz: self.rate, peak: self.peak, flac: Some(self.flac().into()), channels: Vec::new() }
            .serialize(serializer)
    }
}

impl TryFrom<Stored<'_>> for Sound {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        let bytes = |text: &str| STANDARD.decode(text).map_err(|_| damaged());
        let plain =
            |text: &String| Ok(bytes(text)?.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect());
        let Stored { rate_hz: rate, peak, flac, channels } = stored;
        let Some(text) = flac else {
            return Self::of_samples(channels.iter().map(plain).collect::<Result<_>>()?, rate, peak);
        };
        if !channels.is_empty() {
            return Err(Error::new("a sound has both flac and channels"));
        }
        let (channel_count, frames) = flac::dimensions(bytes(&text)?).ok_or_else(damaged)?;
        Self { rate, peak, channel_count, frames, channels: OnceLock::new(), flac: text.into_owned().into() }.checked()
    }
}
