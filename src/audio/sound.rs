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
    channels: Vec<Vec<i16>>,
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
        (self.rate, self.peak, &self.channels) == (other.rate, other.peak, &other.channels)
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
        Self { rate, peak, channels: channels.iter().map(quantise).collect(), flac: OnceLock::new() }.checked()
    }

    /// Also gives the warning, if the file was damaged.
    pub fn load(path: &Path) -> Result<(Self, Option<String>)> {
        let mut reader = Reader::open(path)?;
        let channels = reader.read_all(MAX_DURATION_S)?;
        Ok((Self::new(&channels, reader.format.rate).about(path.display())?, reader.warning()))
    }

    fn checked(self) -> Result<Self> {
        check_layout(self.rate, self.channels.len())?;
        if self.channels[0].is_empty() || self.channels.iter().any(|channel| channel.len() != self.channels[0].len()) {
            return Err(Error::new("a sound's channels are empty or differ in length"));
        }
        if self.seconds() > MAX_DURATION_S {
            return Err(Error::new(format!("a sound is longer than the limit of {} minutes", MAX_DURATION_S / 60.0)));
        }
        if self.peak != super::sanitise(self.peak) || self.peak <= 0.0 {
            return Err(Error::new("a sound's peak is out of range"));
        }
        Ok(self)
    }

    pub fn seconds(&self) -> f64 {
        self.channels[0].len() as f64 / f64::from(self.rate)
    }

    pub fn sample_count(&self) -> usize {
        self.channels.len() * self.channels[0].len()
    }

    fn flac(&self) -> &str {
        self.flac.get_or_init(|| STANDARD.encode(flac::pack(&self.channels)))
    }

    /// The bytes that it takes when it is saved. The first call may take long.
    pub fn saved_bytes(&self) -> usize {
        self.flac().len()
    }

    /// The mean square.
    pub fn power(&self) -> f32 {
        let sum: f64 = self.channels.iter().flatten().map(|&x| f64::from(x).powi(2)).sum();
        (sum / self.sample_count() as f64) as f32 * (self.peak / 32_767.0).powi(2)
    }

    pub fn rate(&self) -> u32 {
        self.rate
    }

    /// The channels at `rate`; just their mean if there are more than `max_channels`.
    pub fn render(&self, rate: u32, max_channels: usize) -> Vec<Vec<f32>> {
        let expand = |channel: &Vec<i16>| channel.iter().map(|&x| f32::from(x) * self.peak / 32_767.0).collect();
        let mut channels: Vec<Vec<f32>> = self.channels.iter().map(expand).collect();
        if channels.len() > max_channels {
            channels = vec![mix_down(&channels)];
        }
        channels.iter().map(|channel| resample(channel, self.rate, rate)).collect()
    }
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
        let damaged = || Error::new("a sound's samples are damaged");
        let bytes = |text: &str| STANDARD.decode(text).map_err(|_| damaged());
        let plain =
            |text: &String| Ok(bytes(text)?.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect());
        let max_frames = (MAX_DURATION_S * f64::from(stored.rate_hz.min(*super::RATES_HZ.end()))) as usize;
        let channels = match &stored.flac {
            Some(_) if !stored.channels.is_empty() => return Err(Error::new("a sound has both flac and channels")),
            Some(text) => flac::unpack(bytes(text)?, max_frames).ok_or_else(damaged)?,
            None => stored.channels.iter().map(plain).collect::<Result<_>>()?,
        };
        let flac = stored.flac.map_or_else(OnceLock::new, |text| text.into_owned().into());
        Self { rate: stored.rate_hz, peak: stored.peak, channels, flac }.checked()
    }
}
