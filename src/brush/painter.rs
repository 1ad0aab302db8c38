//! Applies the masks of one layer to a frame. This runs on the audio thread.

use std::ops::Range;

use super::canvas::NearbyMasks;
use super::coverage::Coverage;
use super::prepared::PreparedMask;
use crate::audio::channel_set::ChannelSet;
use crate::dsp::Complex;
use crate::dsp::fft::Fft;
use crate::dsp::regrid;
use crate::dsp::simd::{self, apply, exp2, kernel};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::level_fill::{LevelFill, Surroundings};
use crate::transform::window::Extent;
use crate::units::{ERASE_DB, MAX_BOOST_DB, edit_db_to_gain};

/// A frame counts as strongly turned down if the masks leave less than this share (-6 dB) of its energy.
const MAX_ATTENUATED_ENERGY: f32 = 0.25;

/// The index in [`Painter::to_heal`] for gaps that are rebuilt by interpolation.
const REBUILT: usize = 2;

/// Where and how strongly the masks are applied to a frame.
#[derive(Clone, Copy)]
pub struct Application {
    /// The position of the frame's centre on the timeline, in samples, or `None` if there is no timeline.
    pub position: Option<i64>,
    /// The strength of all masks, from 0 (no effect) to 1.
    pub amount: f32,
    /// Whether the gaps near the frame are being rebuilt by interpolation.
    pub has_rebuilt: bool,
}

/// The kinds of processing that the masks apply to a frame.
struct Effects {
    has_gains: bool,
    has_healing: bool,
}

pub struct Painter {
    coverage: Coverage,
    level_fill: LevelFill,
    /// The combined gain of all masks in each bin. [`Painter::rebuild`] also uses it as a temporary buffer.
    gains: Vec<f32>,
    /// The coverage of the Heal masks in each bin: one array for each value of [`Surroundings`], and one for rebuilt
    /// gaps.
    to_heal: [Vec<f32>; 3],
    scratch: Vec<f32>,
    scratch_bins: Vec<Complex>,
    wave: Vec<f32>,
    /// The stream index at which the last frame ends that the masks have turned down strongly.
    attenuated_until: Option<i64>,
}

fn energy(frame: &Frame, channel: usize) -> f32 {
    frame.spectra.bins(channel).iter().map(Complex::norm_sqr).sum()
}

impl Painter {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            attenuated_until: None,
            coverage: Coverage::new(bins.len()),
            level_fill: LevelFill::new(max_extent, channels),
            gains: bins.clone(),
            to_heal: [bins.clone(), bins.clone(), bins.clone()],
            scratch_bins: vec![Complex::ZERO; bins.len()],
            scratch: bins,
            wave: vec![0.0; max_extent.fft_size()],
        }
    }

    pub fn reset(&mut self) {
        self.level_fill.reset();
    }

    /// Replaces one channel's bins with those of the rebuilt waveform, within the frequency bands of the gaps.
    /// `samples` is the part of that waveform that lies under the frame's window.
    pub fn rebuild(
        &mut self,
        frame: &mut Frame,
        channel: usize,
        samples: &[f32],
        masks: NearbyMasks,
        application: Application,
        fft: &mut Fft,
    ) {
        let spectra = &frame.spectra;
        let extent = spectra.extent();
        let [past_s, future_s] = [extent.past, extent.future].map(|samples| samples as f64 / f64::from(spectra.rate));
        let shares = &mut self.gains[..extent.bins()];
        shares.fill(0.0);
        masks.for_each(|prepared, seconds| {
            let is_under_frame =
                prepared.bounds.start_s < seconds + future_s && seconds - past_s < prepared.bounds.end_s;
            if prepared.is_gap && is_under_frame && prepared.mask.channels.contains(channel) {
                raise_to_coverage(shares, self.coverage.band_of(prepared, seconds, spectra), application.amount);
            }
        });
        let wave = &mut self.wave[..extent.fft_size()];
        spectra.window.load(samples, wave);
        spectra.window.add_constant(-spectra.offsets[channel], wave);
        fft.forward(wave, &mut self.scratch_bins);
        let energy_before = energy(frame, channel);
        for ((bin, rebuilt), share) in frame.edit(channel).iter_mut().zip(&self.scratch_bins).zip(&*shares) {
            *bin += (rebuilt - *bin) * share;
        }
        self.measure_attenuation(frame, channel, energy_before);
    }

    fn measure_attenuation(&mut self, frame: &Frame, channel: usize, energy_before: f32) {
        if energy(frame, channel) < MAX_ATTENUATED_ENERGY * energy_before {
            self.attenuated_until = Some(frame.spectra.centre + frame.spectra.extent().future as i64);
        }
    }

    /// The end of the last frame that the masks have turned down strongly, if there was one since the last call.
    pub fn take_attenuated_until(&mut self) -> Option<i64> {
        self.attenuated_until.take()
    }

    /// Applies a layer's masks to all channels of the frame.
    pub fn paint(&mut self, frame: &mut Frame, masks: NearbyMasks, application: Application, fft: &mut Fft) {
        let channels = frame.spectra.channel_count();
        let mut is_same_for_all = true;
        masks.for_each(|prepared, _| {
            is_same_for_all &= prepared.mask.channels == ChannelSet::ALL;
        });
        if is_same_for_all {
            self.paint_channels(frame, 0..channels, masks, application, fft);
        } else {
            for channel in 0..channels {
                self.paint_channels(frame, channel..channel + 1, masks, application, fft);
            }
        }
    }

    /// Applies a layer's masks to a range of channels, which must all have the same masks.
    fn paint_channels(
        &mut self,
        frame: &mut Frame,
        channels: Range<usize>,
        masks: NearbyMasks,
        application: Application,
        fft: &mut Fft,
    ) {
        let effects = self.combine_masks(&frame.spectra, channels.start, masks, application);
        if !effects.has_gains && !effects.has_healing {
            return;
        }
        let bins = frame.spectra.extent().bins();
        if effects.has_healing {
            let [before, beside, rebuilt] = &self.to_heal;
            for k in 0..bins {
                self.scratch[k] = before[k].max(beside[k]).max(rebuilt[k]);
            }
        }
        let seed = application.position.unwrap_or(frame.spectra.centre) as u64;
        for channel in channels {
            frame.merge_wave_into_bins(channel, &mut self.scratch_bins, fft);
            let energy_before = energy(frame, channel);
            if effects.has_healing {
                let [before, beside, rebuilt] = self.to_heal.each_ref().map(|shares| &shares[..bins]);
                self.level_fill.measure(frame, channel, &self.scratch[..bins]);
                self.level_fill.fill_holes(frame, channel, rebuilt);
                self.level_fill.fill(frame, channel, before, Surroundings::Before, seed);
                self.level_fill.fill(frame, channel, beside, Surroundings::Beside, seed);
            }
            if effects.has_gains {
                frame.scale(channel, &self.gains);
            }
            self.measure_attenuation(frame, channel, energy_before);
        }
    }

    /// Fills `gains` and `to_heal` from the masks of one channel. The result says which of the two hold valid values.
    fn combine_masks(
        &mut self,
        spectra: &Spectra,
        channel: usize,
        masks: NearbyMasks,
        application: Application,
    ) -> Effects {
        let bins = spectra.extent().bins();
        let mut effects = Effects { has_gains: false, has_healing: false };
        masks.for_each(|prepared, seconds| {
            if !prepared.mask.channels.contains(channel) {
                return;
            }
            let (coverage, covers_any_bin) = self.coverage.of(prepared, seconds, spectra);
            if prepared.mask.heal {
                if !effects.has_healing {
                    effects.has_healing = true;
                    for shares in &mut self.to_heal {
                        shares[..bins].fill(0.0);
                    }
                }
                let surroundings = prepared.heal_surroundings(spectra.extent().resolution_hz(spectra.rate));
                let kind = if prepared.is_gap && application.has_rebuilt { REBUILT } else { surroundings as usize };
                raise_to_coverage(&mut self.to_heal[kind], coverage, application.amount);
            } else if covers_any_bin {
                if !effects.has_gains {
                    effects.has_gains = true;
                    self.gains[..bins].fill(1.0);
                }
                fill_gains(prepared, seconds, spectra, &mut self.scratch[..bins]);
                scale_covered(coverage, &self.scratch, application.amount, &mut self.gains);
            }
        });
        effects
    }
}

/// Raises each of `shares` to `coverage` times `amount`, where that is higher.
fn raise_to_coverage(shares: &mut [f32], coverage: &[f32], amount: f32) {
    for (share, covered) in shares.iter_mut().zip(coverage) {
        *share = share.max(covered * amount);
    }
}

/// Writes the gain that the mask would have in each bin if it covered the bin fully. This interpolates the gain map.
fn fill_gains(prepared: &PreparedMask, seconds: f64, spectra: &Spectra, gains: &mut [f32]) {
    let mask = &prepared.mask;
    let bounds = prepared.bounds;
    let Some(last_row) = mask.gain_map_db.len().checked_sub(1) else {
        gains.fill(edit_db_to_gain(mask.gain_db));
        return;
    };
    let along = if prepared.is_timeless { 0.5 } else { (seconds - bounds.start_s) / (bounds.end_s - bounds.start_s) };
    let row = if along.is_finite() { along.clamp(0.0, 1.0) as f32 } else { 0.5 } * last_row as f32;
    let early = &mask.gain_map_db[row as usize];
    let late = &mask.gain_map_db[(row as usize + 1).min(last_row)];
    let low_hz = bounds.low_hz.max(0.0) as f32;
    let high_hz = bounds.high_hz as f32;
    let high_hz = if high_hz.is_finite() { high_hz } else { 20_000.0 };
    let columns_per_hz = (early.len() - 1) as f32 / (high_hz - low_hz).max(1.0);
    let late_share = row.fract();
    for (k, gain) in gains.iter_mut().enumerate() {
        let column = (k as f32 * spectra.bin_hz() - low_hz) * columns_per_hz;
        let db = mask.gain_db + regrid::at(early, column) * (1.0 - late_share) + regrid::at(late, column) * late_share;
        *gain = if db <= ERASE_DB { 0.0 } else { exp2(db.min(MAX_BOOST_DB) * (std::f32::consts::LOG2_10 / 20.0)) };
    }
}

/// Multiplies `gains` by one mask's gain, which goes from 1 at zero coverage to `inside` at full coverage and amount.
#[apply(kernel)]
fn scale_covered(coverage: &[f32], inside: &[f32], amount: f32, gains: &mut [f32]) {
    /// Limits the combined gain of overlapping boosts to 48 dB.
    const MAX_GAIN: f32 = 251.0;
    for ((gain, covered), inside) in gains.iter_mut().zip(coverage).zip(inside) {
        let scaled = simd::min(*gain * (1.0 + amount * covered * (inside - 1.0)), MAX_GAIN);
        *gain = if scaled < 1e-9 { 0.0 } else { scaled };
    }
}
