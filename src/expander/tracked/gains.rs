//! From the network's estimate to gains: the stereo link, the threshold and the depth of reduction.

use std::f32::consts::LN_2;

use super::cells::{BANDS, PerBand};
use super::estimate::Estimate;
use crate::transform::DB_PER_LOG2;
use crate::transform::simd::{self, apply, kernel, log2, sigmoid};

/// The network was trained to give gains from this (-26 dB) to 1.
const TRAINED_FLOOR: f32 = 0.05;
/// However sure the network is of noise, 40 dB less threshold lets it through.
const MIN_LOGIT: f32 = -8.0;
/// A Wiener gain's logit moves 0.23 for each dB of threshold. The network's moves more, because it
/// also judges whether there is any signal.
const LOGIT_PER_DB: f32 = 0.35;
/// A cell this far over the threshold keeps at least half of the gain that it would have had, so
/// that raising the threshold takes the quiet sound first. Each dB more adds this much to the logit.
const CLEAR_DB: f32 = 10.0;
const CLEAR_LOGIT_PER_DB: f32 = 0.6;
/// Estimates of the same noise in two channels differ by up to this (3 dB).
const SAME_NOISE_LOG2: f32 = 1.0;

/// Stereo Link: raises a channel's logits to those of `other`, minus the amount by which its own
/// noise floor is higher.
#[apply(kernel)]
pub fn link(own: &Estimate, other: &Estimate, share: f32, logits: &mut PerBand) {
    for (k, logit) in logits.iter_mut().enumerate() {
        let noisier_log2 = simd::max(own.noise_log2[k] - other.noise_log2[k] - SAME_NOISE_LOG2, 0.0);
        let linked = other.logits[k] - LN_2 * noisier_log2;
        *logit = simd::max(*logit, own.logits[k] + share * (linked - own.logits[k]));
    }
}

/// Raises `over_noise_db` to how far each cell's power is over its noise.
#[apply(kernel)]
pub fn raise_to_snr(estimate: &Estimate, over_noise_db: &mut PerBand) {
    for (k, db) in over_noise_db.iter_mut().enumerate() {
        *db = simd::max(*db, DB_PER_LOG2 * (log2(estimate.power[k]) - estimate.noise_log2[k]));
    }
}

/// Turns logits into gains. Each falls smoothly as its threshold, `curve_db` plus `threshold_db`,
/// rises. `floor` is the gain at full reduction.
#[apply(kernel)]
pub fn from_logits(logits: &mut PerBand, over_noise_db: &PerBand, curve_db: &PerBand, threshold_db: f32, floor: f32) {
    let floor = simd::min(floor, TRAINED_FLOOR);
    for k in 0..BANDS {
        let logit = simd::max(logits[k], MIN_LOGIT);
        let threshold_db = threshold_db + curve_db[k];
        let clear = simd::min(logit, CLEAR_LOGIT_PER_DB * (over_noise_db[k] - threshold_db - CLEAR_DB));
        let logit = simd::max(logit - LOGIT_PER_DB * threshold_db, clear);
        logits[k] = floor + (1.0 - floor) * sigmoid(logit);
    }
}
