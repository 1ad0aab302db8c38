//! Converts the networks' estimates to gains, with Stereo Link, the threshold and the Reduction parameter applied.

use std::f32::consts::LN_2;

use super::GainControls;
use super::cells::{BANDS, CELLS, PerBand};
use super::estimate::Estimate;
use crate::dsp::simd::{self, apply, kernel, log2, sigmoid};
use crate::dsp::{DB_PER_LOG2, TINY_POWER};

/// The networks are trained mostly to give gains from this (-26 dB) to 1. With less Reduction, those gains are limited
/// instead of being scaled.
const TRAINED_FLOOR: f32 = 0.05;
/// The lowest gain (-26 dB) that De-reverb gives to speech. `training/hushtrain/loss.py` has the same value.
const MIN_ROOM_GAIN: f32 = 0.05;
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

/// The gain that removes the noise from each band of one channel.
pub fn for_noise(
    estimates: &[Estimate],
    channel: usize,
    controls: GainControls,
    curve_db: &PerBand,
    threshold_db: f32,
) -> PerBand {
    let estimate = &estimates[channel];
    let mut gains = estimate.logits;
    let mut snr_db = [f32::MIN; BANDS];
    raise_to_snr(estimate, &mut snr_db);
    for (other_channel, other) in estimates.iter().enumerate() {
        if other_channel != channel && other.is_current && controls.link > 0.0 {
            link(estimate, other, controls.link, &mut gains);
            if controls.link == 1.0 {
                raise_to_snr(other, &mut snr_db);
            }
        }
    }
    from_logits(&mut gains, &snr_db, curve_db, threshold_db, controls.floor);
    gains
}

/// The gain that removes the fraction `amount` of the late reverberation from each band of one channel. Stereo Link moves
/// it towards the mean of all channels, in which each is weighted by its power.
pub fn for_room(estimates: &[Estimate], channel: usize, controls: GainControls, amount: f32) -> PerBand {
    let mut own = [0.0; BANDS];
    let mut weighted_sum = [0.0; BANDS];
    let mut total_power = [TINY_POWER; BANDS];
    for (other_channel, estimate) in estimates.iter().enumerate() {
        if !estimate.is_current || (other_channel != channel && controls.link == 0.0) {
            continue;
        }
        let shares = late_shares(estimate, controls.floor);
        simd::add_product(&mut weighted_sum, &shares, &estimate.power);
        simd::add_scaled(&mut total_power, &estimate.power, 1.0);
        if other_channel == channel {
            own = shares;
        }
    }
    std::array::from_fn(|k| 1.0 - amount * (own[k] + controls.link * (weighted_sum[k] / total_power[k] - own[k])))
}

/// The share of each band's amplitude that is late reverberation, after the noise has been turned down to `floor`. The
/// noise that is left keeps its level, so that it does not rise and fall with the speech.
#[apply(kernel)]
fn late_shares(estimate: &Estimate, floor: f32) -> PerBand {
    let mut shares = [0.0; BANDS];
    for (k, share) in shares[..CELLS].iter_mut().enumerate() {
        let speech = sigmoid(estimate.room.speech[k]);
        let late = (1.0 - MIN_ROOM_GAIN) * sigmoid(-estimate.room.early[k]);
        *share = late * speech / simd::max(above_floor(speech, floor), floor);
    }
    let highest = shares[CELLS - 1];
    shares[CELLS..].fill(highest);
    shares
}

/// Scales a gain from the range 0 to 1 to the range that the networks were trained for.
#[inline(always)]
fn above_floor(gain: f32, floor: f32) -> f32 {
    let floor = simd::min(floor, TRAINED_FLOOR);
    floor + (1.0 - floor) * gain
}

/// Applies Stereo Link. A channel's logits are raised towards those of `other`, minus the amount by which the channel's
/// own noise floor is higher. `amount` is from 0 to 1.
#[apply(kernel)]
fn link(own: &Estimate, other: &Estimate, amount: f32, logits: &mut PerBand) {
    for (k, logit) in logits.iter_mut().enumerate() {
        let excess_noise_log2 = simd::max(own.noise_log2[k] - other.noise_log2[k] - SAME_NOISE_LOG2, 0.0);
        let linked = other.logits[k] - LN_2 * excess_noise_log2;
        *logit = simd::max(*logit, own.logits[k] + amount * (linked - own.logits[k]));
    }
}

/// Raises each value of `snr_db` to the ratio of that band's power to its noise, if the ratio is higher.
#[apply(kernel)]
fn raise_to_snr(estimate: &Estimate, snr_db: &mut PerBand) {
    for (k, db) in snr_db.iter_mut().enumerate() {
        *db = simd::max(*db, DB_PER_LOG2 * (log2(estimate.power[k]) - estimate.noise_log2[k]));
    }
}

/// Converts logits to gains in place. Each gain falls smoothly as the band's threshold rises. That threshold is
/// `curve_db` plus `threshold_db`. `floor` is the gain at full reduction.
#[apply(kernel)]
pub fn from_logits(logits: &mut PerBand, snr_db: &PerBand, curve_db: &PerBand, threshold_db: f32, floor: f32) {
    for k in 0..BANDS {
        let logit = simd::max(logits[k], MIN_LOGIT);
        let threshold_db = threshold_db + curve_db[k];
        let lower_bound = simd::min(logit, PROTECTED_LOGIT_PER_DB * (snr_db[k] - threshold_db - PROTECTED_DB));
        let logit = simd::max(logit - LOGIT_PER_DB * threshold_db, lower_bound);
        logits[k] = above_floor(sigmoid(logit), floor);
    }
}
