//! Applies the masks that lie under a frame.

use std::ops::Range;

use super::canvas::Layer;
use super::coverage::Coverage;
use super::placed::Placed;
use crate::audio::channel_set::ChannelSet;
use crate::transform::Complex;
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::level_fill::{LevelFill, Surroundings};
use crate::transform::regrid;
use crate::transform::simd::{self, apply, exp2, kernel};
use crate::transform::window::Extent;
use crate::units::{ERASE_DB, MAX_BOOST_DB, gain_of};

const REBUILT: usize = 2;

/// Where and how strongly the masks are applied to a frame.
#[derive(Clone, Copy)]
pub struct Application {
    /// The frame's place on the timeline.
    pub position: Option<i64>,
    pub amount: f32,
    /// Whether the gaps near it are being rebuilt.
    pub has_rebuilt: bool,
}

impl Application {
    fn seconds(&self, spectra: &Spectra) -> Option<f64> {
        self.position.map(|position| position as f64 / f64::from(spectra.rate))
    }
}

/// What the masks under a frame do to it.
struct Effects {
    has_gains: bool,
    has_healing: bool,
}

pub struct Painter {
    coverage: Coverage,
    level_fill: LevelFill,
    gains: Vec<f32>,
    /// The coverage of each of [`Surroundings`], and of gaps that are rebuilt.
    to_heal: [Vec<f32>; 3],
    scratch: Vec<f32>,
    scratch_bins: Vec<Complex>,
    wave: Vec<f32>,
}

impl Painter {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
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

    /// Puts one channel of the rebuilt sound, whose `samples` lie under the frame, in the gaps' bands.
    pub fn rebuild(
        &mut self,
        frame: &mut Frame,
        channel: usize,
        samples: &[f32],
        layer: &Layer,
        application: Application,
        fft: &mut Fft,
    ) {
        let spectra = &frame.spectra;
        let extent = spectra.extent();
        let Some(seconds) = application.seconds(spectra) else { return };
        let under_s = seconds - extent.past as f64 / f64::from(spectra.rate)
            ..seconds + extent.future as f64 / f64::from(spectra.rate);
        let shares = &mut self.gains[..extent.bins()];
        shares.fill(0.0);
        layer.near(Some(seconds), |placed| {
            let is_under_frame = placed.bounds.start_s < under_s.end && under_s.start < placed.bounds.end_s;
            if placed.is_gap && is_under_frame && placed.mask.channels.contains(channel) {
                raise_shares(shares, self.coverage.band_of(placed, seconds, spectra), application.amount);
            }
        });
        let wave = &mut self.wave[..extent.fft_size()];
        spectra.window.load(samples, wave);
        spectra.window.add_constant(-spectra.offsets[channel], wave);
        fft.forward(wave, &mut self.scratch_bins);
        for ((bin, rebuilt), share) in frame.edit(channel).iter_mut().zip(&self.scratch_bins).zip(&*shares) {
            *bin += (rebuilt - *bin) * share;
        }
    }

    /// Applies a layer's masks.
    pub fn paint(&mut self, frame: &mut Frame, layer: &Layer, application: Application, fft: &mut Fft) {
        let channels = frame.spectra.channel_count();
        let mut is_same_for_all = true;
        layer.near(application.seconds(&frame.spectra), |placed| {
            is_same_for_all &= placed.mask.channels == ChannelSet::ALL;
        });
        if is_same_for_all {
            self.paint_channels(frame, 0..channels, layer, application, fft);
        } else {
            for channel in 0..channels {
                self.paint_channels(frame, channel..channel + 1, layer, application, fft);
            }
        }
    }

    /// Applies a layer's masks to channels that all have the same ones.
    fn paint_channels(
        &mut self,
        frame: &mut Frame,
        channels: Range<usize>,
        layer: &Layer,
        application: Application,
        fft: &mut Fft,
    ) {
        let effects = self.combine_masks(&frame.spectra, channels.start, layer, application);
        if !effects.has_gains && !effects.has_healing {
            return;
        }
        let bins = frame.spectra.extent().bins();
        let [before, beside, rebuilt] = self.to_heal.each_ref().map(|shares| &shares[..bins]);
        if effects.has_healing {
            for k in 0..bins {
                self.scratch[k] = before[k].max(beside[k]).max(rebuilt[k]);
            }
        }
        let seed = application.position.unwrap_or(frame.spectra.centre) as u64;
        for channel in channels {
            frame.fold_wave(channel, &mut self.scratch_bins, fft);
            if effects.has_healing {
                self.level_fill.measure(frame, channel, &self.scratch[..bins]);
                self.level_fill.fill_holes(frame, channel, rebuilt);
                self.level_fill.fill(frame, channel, before, Surroundings::Before, seed);
                self.level_fill.fill(frame, channel, beside, Surroundings::Beside, seed);
            }
            if effects.has_gains {
                frame.scale(channel, &self.gains);
            }
        }
    }

    /// Fills `gains` and `to_heal` from the masks of one channel, and says which of the two are in use.
    fn combine_masks(&mut self, spectra: &Spectra, channel: usize, layer: &Layer, application: Application) -> Effects {
        let bins = spectra.extent().bins();
        let seconds = application.seconds(spectra);
        let mut effects = Effects { has_gains: false, has_healing: false };
        layer.near(seconds, |placed| {
            if !placed.mask.channels.contains(channel) {
                return;
            }
            let (coverage, covers_any_bin) = self.coverage.of(placed, seconds.unwrap_or(0.0), spectra);
            if placed.mask.heal {
                if !effects.has_healing {
                    effects.has_healing = true;
                    for shares in &mut self.to_heal {
                        shares[..bins].fill(0.0);
                    }
                }
                let surroundings = placed.heals_from(spectra.extent().resolution_hz(spectra.rate));
                let kind = if placed.is_gap && application.has_rebuilt { REBUILT } else { surroundings as usize };
                raise_shares(&mut self.to_heal[kind], coverage, application.amount);
            } else if covers_any_bin {
                if !effects.has_gains {
                    effects.has_gains = true;
                    self.gains[..bins].fill(1.0);
                }
                fill_gains(placed, seconds.unwrap_or(0.0), spectra, &mut self.scratch[..bins]);
                scale_covered(coverage, &self.scratch, application.amount, &mut self.gains);
            }
        });
        effects
    }
}

fn raise_shares(shares: &mut [f32], coverage: &[f32], amount: f32) {
    for (share, covered) in shares.iter_mut().zip(coverage) {
        *share = share.max(covered * amount);
    }
}

/// The mask's gain in each bin, at full coverage.
fn fill_gains(placed: &Placed, seconds: f64, spectra: &Spectra, gains: &mut [f32]) {
    let mask = &placed.mask;
    let bounds = placed.bounds;
    let Some(last_row) = mask.gain_map_db.len().checked_sub(1) else { return gains.fill(gain_of(mask.gain_db)) };
    let along = if placed.timeless { 0.5 } else { (seconds - bounds.start_s) / (bounds.end_s - bounds.start_s) };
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

#[apply(kernel)]
fn scale_covered(coverage: &[f32], inside: &[f32], amount: f32, gains: &mut [f32]) {
    /// However many boosts overlap, together they give no more than 48 dB.
    const MAX_GAIN: f32 = 251.0;
    for ((gain, covered), inside) in gains.iter_mut().zip(coverage).zip(inside) {
        let scaled = simd::min(*gain * (1.0 + amount * covered * (inside - 1.0)), MAX_GAIN);
        *gain = if scaled < 1e-9 { 0.0 } else { scaled };
    }
}
