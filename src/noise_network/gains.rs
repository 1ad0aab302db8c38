//! Converts the network's estimate to gains, and applies Stereo Link, the threshold and the Reduction parameter to
//! them.

use std::f32::consts::LN_2;

use super::cells::{BANDS, PerBand};
use super::estimate::Estimate;
use crate::dsp::DB_PER_LOG2;
use crate::dsp::simd::{self, apply, kernel, log2, sigmoid};

/// The network was trained to give gains from this (-26 dB) to 1.
const TRAINED_FLOOR: f32 = 0.05;
/// The network's logits are limited to this, so that lowering the threshold by 40 dB lets any noise through.
const MIN_LOGIT: f32 = -8.0;
/// The change in the logit for each dB of threshold. The logit of a Wiener gain changes by 0.23 per dB. The network's
/// logit changes faster, because it also includes the probability that any signal is present.
const LOGIT_PER_DB: f32 = 0.32;
/// A cell that is this far above the threshold keeps at least half of the gain that the network gave it. Raising the
/// threshold therefore removes quiet sound first.
const PROTECTED_DB: f32 = 10.0;
/// The lower bound on the logit rises by this much for each dB above [`PROTECTED_DB`].
const PROTECTED_LOGIT_PER_DB: f32 = 0.6;
/// Estimates of the same noise in two channels differ by up to this much (3 dB), so Stereo Link ignores such a
/// difference.
const SAME_NOISE_LOG2: f32 = 1.0;

/// Applies Stereo Link. A channel's logits are raised towards those of `other`, minus the amount by which the channel's
/// own noise floor is higher. `amount` is from 0 to 1.
#[apply(kernel)]
pub fn link(own: &Estimate, other: &Estimate, amount: f32, logits: &mut PerBand) {
    for (k, logit) in logits.iter_mut().enumerate() {
        let excess_noise_log2 = simd::max(own.noise_log2[k] - other.noise_log2[k] - SAME_NOISE_LOG2, 0.0);
        let linked = other.logits[k] - LN_2 * excess_noise_log2;
        *logit = simd::max(*logit, own.logits[k] + amount * (linked - own.logits[k]));
    }
}

/// Raises each value of `snr_db` to the ratio of that band's power to its noise, if the ratio is higher.
#[apply(kernel)]
pub fn raise_to_snr(estimate: &Estimate, snr_db: &mut PerBand) {
    for (k, db) in snr_db.iter_mut().enumerate() {
        *db = simd::max(*db, DB_PER_LOG2 * (log2(estimate.power[k]) - estimate.noise_log2[k]));
    }
}

/// Converts logits to gains in place. Each gain falls smoothly as the band's threshold rises. That threshold is
/// `curve_db` plus `threshold_db`. `floor` is the gain at full reduction.
#[apply(kernel)]
pub fn from_logits(logits: &mut PerBand, snr_db: &PerBand, curve_db: &PerBand, threshold_db: f32, floor: f32) {
    let floor = simd::min(floor, TRAINED_FLOOR);
    for k in 0..BANDS {
        let logit = simd::max(logits[k], MIN_LOGIT);
        let threshold_db = threshold_db + curve_db[k];
        let lower_bound = simd::min(logit, PROTECTED_LOGIT_PER_DB * (snr_db[k] - threshold_db - PROTECTED_DB));
        let logit = simd::max(logit - LOGIT_PER_DB * threshold_db, lower_bound);
        logits[k] = floor + (1.0 - floor) * sigmoid(logit);
    }
}
