//! Removes one active match from one frame, by the method that the user has selected.
//!
//! Stamp attenuates the bins in which the object is strong. Subtract attenuates each bin by the object's share of its
//! power. Adaptive subtracts the complex spectrum of the filtered object.

use super::active_match::ActiveMatch;
use super::band_levels::{MAX_MISSING_SHARE, missing_share};
use super::canceller::FilterScratch;
use super::library::Library;
use super::residual::Suppressor;
use super::{Controls, Method};
use crate::dsp::fft::Fft;
use crate::dsp::regrid::box_mean;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, DB_PER_LOG2, TINY_POWER};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::gain_curve::GainCurve;
use crate::transform::level_fill::{LevelFill, Surroundings};
use crate::transform::window::Extent;
use crate::units::{ERASE_DB, MAX_BOOST_DB, edit_db_to_gain};

/// Subtract overestimates the object by 2 dB, because a trace of the object is worse than a dip in the other sound.
const OVERSUBTRACTION: f32 = 1.6;
/// Stamp removes the bins in which the object has more than this share of the input's power.
const STAMP_SHARE: f32 = 0.3;

/// The buffers and the state that removal needs. All active matches share them.
pub struct FrameRemover {
    /// The object's samples under the current frame, and their spectrum.
    object_samples: Vec<f32>,
    object: Spectra,
    level_fill: LevelFill,
    suppressor: Suppressor,
    /// Scratch space with one value for each bin.
    bin_values: [Vec<f32>; 4],
}

impl FrameRemover {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        Self {
            object_samples: vec![0.0; max_extent.span()],
            object: Spectra::new(max_extent, 1, rate),
            level_fill: LevelFill::new(max_extent, channels),
            suppressor: Suppressor::new(max_extent, channels, rate),
            bin_values: std::array::from_fn(|_| vec![0.0; max_extent.bins()]),
        }
    }

    pub fn reset(&mut self) {
        self.level_fill.reset();
        self.suppressor.reset();
    }

    /// Removes the match from one channel of the frame, or changes its level there by the object's gain.
    pub fn remove(
        &mut self,
        (active, filter_scratch): (&mut ActiveMatch, &mut FilterScratch),
        channel: usize,
        frame: &mut Frame,
        library: &Library,
        controls: &Controls,
        fft: &mut Fft,
    ) {
        let Some(found) = active.found else { return };
        if active.placement.is_some_and(|placement| placement.is_muted) {
            return;
        }
        let extent = frame.spectra.extent();
        let start = frame.spectra.start();
        let end = start + extent.span() as i64;
        if found.start >= end as f64 {
            self.suppressor.measure_background(frame, channel);
            return;
        }
        // The adaptive filter's output continues for the length of its impulse response after the object has ended.
        if found.end + filter_scratch.history_len() as f64 <= start as f64 {
            return;
        }

        let template = &library.catalogue.templates[active.template];
        let samples = &mut self.object_samples[..extent.span()];
        let method = active.effective_method(controls.method);
        match method {
            Method::Adaptive => active.read_filtered(template, channel, start, samples, filter_scratch, fft),
            Method::Stamp | Method::Subtract => active.read_object(template, channel, start, samples),
        }
        self.object.place(frame.spectra.centre, extent);
        self.object.analyse(0, samples, fft);
        let [mixture_power, object_power, shares, gain_changes] =
            self.bin_values.each_mut().map(|values| &mut values[..extent.bins()]);
        frame.spectra.power(channel, 0.0, mixture_power);
        self.object.mean_power(object_power);

        let entry = &library.objects[active.template];
        let gain_db = entry.gain_db.unwrap_or(controls.gain_db);
        let is_erasing = gain_db <= ERASE_DB;
        let bin_hz = self.object.bin_hz();
        find_gain_changes(gain_db, &entry.equaliser, found.amount, bin_hz, gain_changes);

        if method == Method::Adaptive {
            // If the object has just stopped early, subtracting it would add an inverted copy to the output.
            if missing_share(mixture_power, object_power) > MAX_MISSING_SHARE {
                return;
            }
            add_scaled(frame.edit(channel), self.object.bins(0), gain_changes);
            if is_erasing {
                self.suppressor.find_skirt(&self.object, samples, 1.0, fft);
                self.suppressor.suppress(frame, channel, found.amount);
            }
            return;
        }

        active.levels.scale(object_power, bin_hz, active.channel_power_gain(channel));
        find_shares(method, mixture_power, object_power, shares);
        if controls.heal && method == Method::Stamp && is_erasing {
            for share in shares.iter_mut() {
                *share *= found.amount;
            }
            self.level_fill.measure(frame, channel, shares);
            self.level_fill.fill(frame, channel, shares, Surroundings::Beside, frame.spectra.centre as u64);
        } else {
            // Each share is converted in place to the gain of its bin.
            for (share, change) in shares.iter_mut().zip(&*gain_changes) {
                *share = 1.0 + change * *share;
            }
            frame.scale(channel, shares);
        }
        if method == Method::Subtract && is_erasing {
            self.suppressor.find_skirt(&self.object, samples, found.level * found.level, fft);
            self.suppressor.suppress(frame, channel, found.amount);
        }
    }
}

/// Writes `amount * (gain - 1)` for each bin, where `gain` is the amplitude that the object should be left with. A
/// value of -1 removes the object completely, and 0 leaves it unchanged.
fn find_gain_changes(gain_db: f32, equaliser: &GainCurve, amount: f32, bin_hz: f32, changes: &mut [f32]) {
    if equaliser.is_empty() || gain_db <= ERASE_DB {
        changes.fill(amount * (edit_db_to_gain(gain_db) - 1.0));
        return;
    }
    for (k, change) in changes.iter_mut().enumerate() {
        let bin_gain_db = (gain_db + equaliser.db_at(k as f32 * bin_hz)).min(MAX_BOOST_DB);
        *change = amount * (simd::exp2(bin_gain_db / (2.0 * DB_PER_LOG2)) - 1.0);
    }
}

#[apply(kernel)]
fn add_scaled(bins: &mut [Complex], object: &[Complex], scales: &[f32]) {
    for ((bin, object), scale) in bins.iter_mut().zip(object).zip(scales) {
        *bin += object * scale;
    }
}

/// Writes the share of each bin that belongs to the object, from 0 to 1. `object_power` is overwritten.
#[apply(kernel)]
fn find_shares(method: Method, mixture_power: &[f32], object_power: &mut [f32], shares: &mut [f32]) {
    let ratios = object_power;
    for (ratio, mixture) in ratios.iter_mut().zip(mixture_power) {
        *ratio /= mixture + TINY_POWER;
    }
    if method == Method::Stamp {
        // The ratios become a binary mask, whose edges are then blurred outwards.
        for ratio in ratios.iter_mut() {
            *ratio = if *ratio > STAMP_SHARE { 1.0 } else { 0.0 };
        }
        box_mean::<1>(ratios, shares);
        for (share, &inside) in shares.iter_mut().zip(&*ratios) {
            *share = simd::max(*share, inside);
        }
    } else {
        for (share, ratio) in shares.iter_mut().zip(&*ratios) {
            *share = simd::min(OVERSUBTRACTION * ratio, 1.0);
        }
    }
}
