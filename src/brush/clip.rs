//! A clip is a sound that the user has pasted on the timeline. It can be moved, transposed, frequency-shifted,
//! time-stretched and changed in level.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::vocoder;
use crate::anchors::anchor::Anchor;
use crate::audio::channel_set::ChannelSet;
use crate::audio::resample::resample;
use crate::audio::sound::Sound;
use crate::edit_id::EditId;
use crate::error::{Result, check_range};
use crate::follow::fingerprint::{Fingerprint, FingerprintId, Following};
use crate::serde_defaults::{is_default, one};
use crate::units::{check_gain, check_time, edit_db_to_gain};

pub const MAX_SEMITONES: f32 = 24.0;
pub const MAX_STRETCH: f32 = 4.0;
pub const MAX_SHIFT_HZ: f32 = 20_000.0;
/// Transposing is done by resampling from an integer rate to this one. Rounding the source rate to an integer changes
/// the pitch by less than half a cent.
const TRANSPOSE_RATE: f32 = 8000.0;

/// A pasted sound and its settings. The sound is stored as it was copied and is rendered again after each change, so
/// repeated changes do not degrade it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Clip {
    #[serde(skip)]
    pub id: EditId,
    /// The position of the clip's first sample on the timeline.
    pub start_s: f64,
    #[serde(default, skip_serializing_if = "is_default")]
    pub gain_db: f32,
    /// Transposition. It multiplies all frequencies, so a harmonic sound stays harmonic.
    #[serde(default, skip_serializing_if = "is_default")]
    pub semitones: f32,
    /// Frequency shift. It is added to all frequencies after the transposition.
    #[serde(default, skip_serializing_if = "is_default")]
    pub shift_hz: f32,
    /// The factor by which the duration is multiplied.
    #[serde(default = "one")]
    pub stretch: f32,
    #[serde(default, skip_serializing_if = "is_default")]
    pub muted: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub channels: ChannelSet,
    /// See [`super::mask::Mask::group`].
    #[serde(default, skip_serializing_if = "is_default")]
    pub group: Option<u32>,
    /// The frequency band that the sound was copied from. It is used only to draw the clip's outline in the editor.
    #[serde(default, skip_serializing_if = "is_default")]
    pub band_hz: Option<[f32; 2]>,
    /// A fingerprint of the input just before the clip. It locates the clip in the audio when the host reports a wrong
    /// position.
    #[serde(default, skip_serializing_if = "is_default")]
    pub anchor: Option<Arc<Anchor>>,
    /// Whether the edit belongs to its sound, and not to a time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub follow: bool,
    /// Identifies the sound that the edit follows.
    #[serde(default, skip_serializing_if = "is_default")]
    pub fingerprint: Option<Arc<Fingerprint>>,
    pub sound: Arc<Sound>,
}

/// A clip that has been rendered at the engine's sample rate.
pub struct RenderedClip {
    /// The position on the timeline, in samples.
    pub start: i64,
    /// The fingerprint that the clip follows, or `None` if it stays on the timeline.
    pub owner: Option<FingerprintId>,
    pub gain: f32,
    /// The output channels that the clip is added to.
    pub channels: ChannelSet,
    /// The samples of each channel of the clip. If the output has more channels, these are repeated cyclically.
    pub samples: Arc<Vec<Vec<f32>>>,
}

impl Clip {
    #[cfg(any(test, feature = "editor"))]
    pub fn new(sound: Arc<Sound>, start_s: f64) -> Self {
        Self {
            id: EditId::default(),
            start_s,
            gain_db: 0.0,
            semitones: 0.0,
            shift_hz: 0.0,
            stretch: 1.0,
            muted: false,
            channels: ChannelSet::ALL,
            group: None,
            band_hz: None,
            anchor: None,
            follow: false,
            fingerprint: None,
            sound,
        }
    }

    pub fn check(&self) -> Result<()> {
        let within = |max: f32| f64::from(-max)..=f64::from(max);
        check_time(self.start_s)?;
        check_gain(self.gain_db)?;
        check_range("semitones", self.semitones, within(MAX_SEMITONES))?;
        check_range("shift_hz", self.shift_hz, within(MAX_SHIFT_HZ))?;
        self.band_hz.iter().flatten().try_for_each(|&hz| check_range("band_hz", hz, 0.0..=super::shape::MAX_HZ))?;
        check_range("stretch", self.stretch, f64::from(1.0 / MAX_STRETCH)..=f64::from(MAX_STRETCH))
    }

    pub fn range_s(&self) -> Range<f64> {
        self.start_s..self.start_s + self.sound.seconds() * f64::from(self.stretch)
    }

    pub fn following(&self) -> Following<'_> {
        Following::of(self.follow, self.fingerprint.as_ref(), self.range_s())
    }

    /// Whether [`Clip::render`] returns the same samples for both clips.
    pub fn renders_like(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.sound, &other.sound)
            && (self.semitones, self.shift_hz, self.stretch) == (other.semitones, other.shift_hz, other.stretch)
    }

    /// Returns the rate to resample from, and the factor by which the vocoder stretches the sound before it is
    /// resampled. Returns `None` if the clip is neither transposed nor stretched.
    fn transposition(&self) -> Option<(u32, f32)> {
        let source_rate = (TRANSPOSE_RATE * (self.semitones / 12.0).exp2()).round();
        ((source_rate, self.stretch) != (TRANSPOSE_RATE, 1.0))
            .then_some((source_rate as u32, self.stretch * source_rate / TRANSPOSE_RATE))
    }

    /// Returns the samples of each channel after stretching, transposing and shifting. The gain is not applied.
    pub fn render(&self, rate: u32, max_channels: usize) -> Vec<Vec<f32>> {
        let mut channels = self.sound.render(rate, max_channels);
        if let Some((source_rate, factor)) = self.transposition() {
            channels = vocoder::stretch(&channels, factor, rate as f32);
            for channel in &mut channels {
                *channel = resample(channel, source_rate, TRANSPOSE_RATE as u32);
            }
        }
        if self.shift_hz != 0.0 {
            for channel in &mut channels {
                *channel = vocoder::shift(channel, self.shift_hz / rate as f32);
            }
        }
        channels
    }

    /// Estimates the memory that [`Clip::render`] needs. Returns the number of samples in its result, and an upper
    /// bound on the number of additional samples in its temporary buffers.
    pub fn memory_samples(&self, rate: u32, max_channels: usize) -> (u64, u64) {
        let scaled = |samples: u64, factor: f32| (samples as f64 * f64::from(factor)).ceil() as u64;
        let source = self.sound.rendered_samples(rate, max_channels);
        let result = scaled(source, self.stretch);
        let mut peak = source + self.sound.working_samples();
        if let Some((_, factor)) = self.transposition() {
            peak = peak.max(scaled(source, factor) + source.max(result));
        }
        let frames = scaled(self.sound.rendered_samples(rate, 1), self.stretch);
        if self.shift_hz != 0.0 {
            peak = peak.max(result + vocoder::shift_samples(frames));
        }
        (result, peak.saturating_sub(result))
    }

    /// Combines the result of [`Clip::render`] with the clip's position, gain and channels.
    pub fn place(&self, samples: Arc<Vec<Vec<f32>>>, rate: u32) -> RenderedClip {
        let start = (self.start_s * f64::from(rate)).round() as i64;
        RenderedClip {
            start,
            owner: self.following().id(),
            gain: edit_db_to_gain(self.gain_db),
            channels: self.channels,
            samples,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::{mix, sine};

    const RATE: f32 = 48_000.0;

    /// The level of the sinusoid at `hz`, measured from 0.25 to 0.35 s.
    fn level_db(samples: &[f32], hz: f32) -> f32 {
        let part = &samples[12_000..16_800];
        let demodulated = part
            .iter()
            .enumerate()
            .map(|(i, x)| crate::dsp::Complex::cis(std::f32::consts::TAU * hz * i as f32 / RATE) * x);
        20.0 * (2.0 * demodulated.sum::<crate::dsp::Complex>().norm() / part.len() as f32).log10()
    }

    #[test]
    fn transposing_keeps_harmonics_and_shifting_keeps_their_spacing() {
        let note = mix(&sine(400.0, -20.0, 1.0, RATE), &sine(800.0, -20.0, 1.0, RATE), 1.0);
        let plain = Clip::new(Arc::new(Sound::new(&[note], 48_000).unwrap()), 0.0);
        for (clip, partials_hz, seconds) in [
            (Clip { semitones: 7.02, ..plain.clone() }, [600.0, 1200.0], 1.0),
            (Clip { shift_hz: 150.0, ..plain.clone() }, [550.0, 950.0], 1.0),
            (Clip { stretch: 2.5, ..plain.clone() }, [400.0, 800.0], 2.5),
            (Clip { stretch: 0.5, semitones: -12.0, ..plain.clone() }, [200.0, 400.0], 0.5),
        ] {
            let rendered = &clip.render(48_000, 2)[0];
            assert!((rendered.len() as f32 / RATE - seconds).abs() < 0.001);
            for hz in partials_hz {
                assert!((level_db(rendered, hz) + 20.0).abs() < 0.5, "{hz} Hz is at {} dB", level_db(rendered, hz));
            }
        }
    }
}
