//! Detects discontinuities in the hum from the waveform, within milliseconds. A mute is a sudden end of the hum. A
//! splice is a jump in its phase, which a cut in the recording, a seek or a loop causes.
//!
//! These tests are reliable only where the hum is the loudest sound. That is also where subtracting the wrong waveform
//! would be most audible.

use super::model::Model;
use super::series::HARMONICS;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::{Complex, TINY_POWER, simd};

/// Each test is a duration in cycles and a power ratio. The hum is muted if, over that duration, the input has less
/// than that fraction of the hum's power. Wanted sound can cancel the hum briefly, so the short test is stricter.
const MUTE_TESTS: [(f64, f32); 2] = [(0.25, 0.01), (1.0, 0.15)];
/// A test is skipped if the hum's power over its duration is below this fraction of the hum's mean power.
const MIN_HUM_SHARE: f32 = 0.2;
/// A splice is tested for only if the ratio of the input's power to the hum's power is in this range.
const SPLICE_POWERS: std::ops::Range<f32> = 0.7..1.5;
/// In addition, subtracting the hum at its old phase must leave at least this fraction of the hum's power.
const MIN_SPLICE_RESIDUAL: f32 = 0.2;
/// Subtracting must leave less than this fraction of the hum's power, both before the splice at the old phase and after
/// it at the new phase.
const MAX_MATCHED_RESIDUAL: f32 = 0.12;

/// Mean squares over a range of samples.
#[derive(Default)]
struct Powers {
    input: f32,
    /// The power of the synthesised hum.
    hum: f32,
    residual: f32,
}

/// The recent input, and the hum that was synthesised for it.
#[derive(Clone, Copy)]
pub struct Recent<'a> {
    pub input: Input<'a>,
    pub hum: &'a [Ring],
}

impl Recent<'_> {
    fn powers(&self, channel: usize, end: i64, len: usize) -> Powers {
        let input = self.input.rings[channel].read(end - len as i64, len);
        let hum = self.hum[channel].read(end - len as i64, len);
        let [input, cross, hum] = [(input, input), (input, hum), (hum, hum)].map(|(a, b)| simd::dot(a, b) / len as f32);
        Powers { input, hum, residual: input - 2.0 * cross + hum }
    }

    /// The sums of `input` and `residual` over all channels. `hum` is left at 0.
    fn total_powers(&self, end: i64, len: usize) -> Powers {
        let mut total = Powers::default();
        for channel in 0..self.hum.len() {
            let powers = self.powers(channel, end, len);
            total.input += powers.input;
            total.residual += powers.residual;
        }
        total
    }
}

/// Whether the hum that is being subtracted from a channel has just disappeared from that channel's input.
pub fn is_muted(recent: Recent, model: &Model, channel: usize) -> bool {
    MUTE_TESTS.iter().any(|&(cycles, max_share)| {
        let powers = recent.powers(channel, recent.input.now, (cycles * model.filter.period()) as usize);
        powers.input < max_share * powers.hum && powers.hum > MIN_HUM_SHARE * model.channels[channel].power()
    })
}

/// How the hum continues after a splice.
pub struct Splice {
    /// The phase advance in radians.
    pub shift: f32,
    /// The gain, relative to the usual gain.
    pub gain: f32,
}

/// Tests whether the last cycle of the input matches the known hum at a different phase, or after an absence.
pub fn find_splice(recent: Recent, model: &mut Model) -> Option<Splice> {
    let now = recent.input.now;
    let period = model.filter.period();
    let hum_power: f32 = model.channels.iter().map(|channel| channel.power()).sum();
    let last = recent.total_powers(now, period as usize);
    if !SPLICE_POWERS.contains(&(last.input / hum_power)) || last.residual < MIN_SPLICE_RESIDUAL * hum_power {
        return None;
    }
    let before = recent.total_powers(now - (2.0 * period) as i64, (2.0 * period) as usize);
    if before.residual > MAX_MATCHED_RESIDUAL * hum_power && !model.is_absent() {
        return None;
    }
    let mut cross = [Complex::ZERO; HARMONICS];
    for (ring, channel) in recent.input.rings.iter().zip(&model.channels) {
        let measured = model.demodulator.measure_one_cycle(ring, now as f64 - period..now as f64, &mut model.fft);
        for k in 1..HARMONICS {
            cross[k] += measured[k] * channel.template[k].conj() * channel.level.usual_gain;
        }
    }
    let (shift, correlation) = model.synthesiser.best_shift(&cross, &mut model.fft);
    let is_match = last.input - correlation + hum_power < MAX_MATCHED_RESIDUAL * hum_power;
    is_match.then(|| Splice { shift: shift - model.oscillator_phase(now as f64), gain: 0.5 * correlation / hum_power })
}

/// Returns the index from which subtracting `new_hum` from `input` leaves clearly less than subtracting `old_hum`. Each
/// sample's contribution is normalised by its power, so loud sound before the discontinuity cannot move the result.
pub fn change_point(input: &[f32], old_hum: &[f32], new_hum: &[f32]) -> usize {
    /// This favours the old output where other sound masks the difference.
    const BIAS: f32 = 0.3;
    let mut best = (0, 0.0);
    let mut cost = 0.0;
    for (i, sample) in input.iter().enumerate() {
        let (old, new) = (sample - old_hum[i], sample - new_hum[i]);
        cost += (old * old - new * new) / (old * old + new * new + TINY_POWER) - BIAS;
        if cost < best.1 {
            best = (i + 1, cost);
        }
    }
    best.0
}
