//! Applies the masks that lie under a frame.

use super::canvas::Layer;
use super::coverage::Coverage;
use super::placed::Placed;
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
        let Some(seconds) = application.position.map(|position| position as f64 / f64::from(spectra.rate)) else {
            return;
        };
        let under_s = seconds - extent.past as f64 / f64::from(spectra.rate)
            ..seconds + extent.future as f64 / f64::from(spectra.rate);
        let shares = &mut self.gains[..extent.bins()];
        shares.fill(0.0);
        layer.near(Some(seconds), |placed| {
            if placed.is_gap && placed.bounds.start_s < under_s.end && under_s.start < placed.bounds.end_s {
                let band = self.coverage.band_of(placed, seconds, spectra);
                shares
                    .iter_mut()
                    .zip(band)
                    .for_each(|(share, covered)| *share = share.max(covered * application.amount));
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
        let Application { position, amount, has_rebuilt } = application;
        let bins = frame.spectra.extent().bins();
        let spectra = &frame.spectra;
        let seconds = position.map(|position| position as f64 / f64::from(spectra.rate));
        let mut scaling = false;
        let mut healing = false;
        layer.near(seconds, |placed| {
            let (coverage, any) = self.coverage.of(placed, seconds.unwrap_or(0.0), spectra);
            if placed.mask.heal {
                if !std::mem::replace(&mut healing, true) {
                    self.to_heal.iter_mut().for_each(|shares| shares[..bins].fill(0.0));
                }
                let surroundings = placed.heals_from(spectra.extent().resolution_hz(spectra.rate));
                let shares =
                    &mut self.to_heal[if placed.is_gap && has_rebuilt { REBUILT } else { surroundings as usize }];
                shares.iter_mut().zip(coverage).for_each(|(share, covered)| *share = share.max(*covered * amount));
            } else if any {
                if !std::mem::replace(&mut scaling, true) {
                    self.gains[..bins].fill(1.0);
                }
                fill_gains(placed, seconds.unwrap_or(0.0), spectra, &mut self.scratch[..bins]);
                scale_covered(coverage, &self.scratch, amount, &mut self.gains);
            }
        });
        for channel in (0..spectra.channel_count()).filter(|_| scaling || healing) {
            frame.fold_wave(channel, &mut self.scratch_bins, fft);
        }
        if healing {
            let [before, beside, rebuilt] = self.to_heal.each_ref().map(|shares| &shares[..bins]);
            (0..bins).for_each(|k| self.scratch[k] = before[k].max(beside[k]).max(rebuilt[k]));
            let seed = position.unwrap_or(frame.spectra.centre) as u64;
            for channel in 0..frame.spectra.channel_count() {
                self.level_fill.measure(frame, channel, &self.scratch[..bins]);
                self.level_fill.fill_holes(frame, channel, rebuilt);
                self.level_fill.fill(frame, channel, before, Surroundings::Before, seed);
                self.level_fill.fill(frame, channel, beside, Surroundings::Beside, seed);
            }
        }
        for channel in (0..frame.spectra.channel_count()).filter(|_| scaling) {
            frame.scale(channel, &self.gains);
        }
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
