//! Notices mutes and splices in the waveform, within milliseconds. These tests are sure only where the
//! hum is the loudest sound, which is also where subtracting the wrong hum would be heard most.

use std::f32::consts::TAU;

use super::model::Model;
use super::series::HARMONICS;
use crate::transform::ring::{Input, Ring};
use crate::transform::{Complex, TINY_POWER, simd};

/// The hum has gone if, over this share of a cycle, the input has less than this share of its power.
/// Wanted sound can cancel the hum for a moment, so the short test is the stricter one.
const MUTE_TESTS: [(f64, f32); 2] = [(0.25, 0.01), (1.0, 0.15)];
/// A stretch in which the hum has less than this share of its mean power says nothing.
const MIN_HUM_SHARE: f32 = 0.2;
/// After a splice the input has about the hum's power, of which subtracting leaves at least this share.
const SPLICE_POWERS: std::ops::Range<f32> = 0.7..1.5;
const MIN_SPLICE_RESIDUAL: f32 = 0.2;
/// Before the splice, and at the new phase, subtracting leaves less than this share.
const MAX_MATCHED_RESIDUAL: f32 = 0.12;

/// Mean squares over a stretch.
#[derive(Default)]
struct Powers {
    input: f32,
    hum: f32,
    /// What is left when all of the hum is subtracted.
    residual: f32,
}

/// The recent input and output of the canceller.
#[derive(Clone, Copy)]
pub struct Recent<'a> {
    pub input: Input<'a>,
    pub output: &'a [Ring],
    /// The share of the hum that was subtracted.
    pub depth: f32,
}

impl Recent<'_> {
    fn powers(&self, channel: usize, end: i64, len: usize) -> Powers {
        let input = self.input.rings[channel].read(end - len as i64, len);
        let output = self.output[channel].read(end - len as i64, len);
        let [input, cross, output] =
            [(input, input), (input, output), (output, output)].map(|(a, b)| simd::dot(a, b) / len as f32);
        let hum = (input - 2.0 * cross + output) / (self.depth * self.depth);
        Powers { input, hum, residual: input - 2.0 * (input - cross) / self.depth + hum }
    }

    fn total_powers(&self, end: i64, len: usize) -> Powers {
        let mut total = Powers::default();
        for channel in 0..self.output.len() {
            let powers = self.powers(channel, end, len);
            total.input += powers.input;
            total.residual += powers.residual;
        }
        total
    }
}

/// Whether the hum that is being subtracted from a channel has just left its input.
pub fn is_muted(recent: Recent, model: &Model, channel: usize) -> bool {
    MUTE_TESTS.iter().any(|&(cycles, max_share)| {
        let powers = recent.powers(channel, recent.input.now, (cycles * model.filter.period()) as usize);
        powers.input < max_share * powers.hum && powers.hum > MIN_HUM_SHARE * model.channels[channel].power()
    })
}

/// If the last cycle of the input is the known hum at another phase, gives how far ahead it is.
pub fn find_splice(recent: Recent, model: &mut Model) -> Option<f32> {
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
            cross[k] += measured[k] * channel.template[k].conj() * channel.usual_gain;
        }
    }
    let (shift, correlation) = model.synthesiser.best_shift(&cross, &mut model.fft);
    let cycle = model.filter.cycle();
    let oscillator_phase = TAU * ((now as f64 - cycle.start) / (cycle.end - cycle.start)) as f32;
    let is_match = last.input - correlation + hum_power < MAX_MATCHED_RESIDUAL * hum_power;
    is_match.then_some(shift - oscillator_phase)
}

/// The index from which the `new` output is clearly quieter than the `old` one. Each sample has the
/// same say, so that loud sound before the edit cannot move it.
pub fn change_point(old: &[f32], new: &[f32]) -> usize {
    /// Where other sound hides the difference, this favours the old output.
    const BIAS: f32 = 0.3;
    let mut best = (0, 0.0);
    let mut cost = 0.0;
    for (i, (old, new)) in old.iter().zip(new).enumerate() {
        cost += (old * old - new * new) / (old * old + new * new + TINY_POWER) - BIAS;
        if cost < best.1 {
            best = (i + 1, cost);
        }
    }
    best.0
}
