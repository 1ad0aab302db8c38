//! Seeded synthetic voices, instruments and noises, for training, tests and the demo.
//!
//! This module, `biquad` and `random` use only the standard library, so that `xtask` and the integration tests can
//! include them by path.

mod instruments;
mod scenery;
mod speech;

use std::f32::consts::{PI, TAU};

pub use instruments::{Instrument, music};
pub use scenery::background;
pub use speech::voice;

pub use super::biquad::Biquad;
pub use super::random::Random;

pub fn rms(samples: &[f32]) -> f32 {
    (samples.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>() / samples.len().max(1) as f64).sqrt() as f32
}

/// Signal to error ratio in dB. Level and alignment count as error.
pub fn sdr(wanted: &[f32], got: &[f32]) -> f32 {
    assert_eq!(wanted.len(), got.len());
    20.0 * (rms(wanted) / rms(&mix(got, wanted, -1.0)).max(1e-15)).log10()
}

pub fn at_level(mut samples: Vec<f32>, dbfs: f32) -> Vec<f32> {
    let gain = 10f32.powf(dbfs / 20.0) / rms(&samples).max(1e-20);
    samples.iter_mut().for_each(|sample| *sample *= gain);
    samples
}

/// `a + gain * b`, as long as `a`.
pub fn mix(a: &[f32], b: &[f32], gain: f32) -> Vec<f32> {
    a.iter().zip(b.iter().chain(std::iter::repeat(&0.0))).map(|(a, b)| a + gain * b).collect()
}

pub fn sine(hz: f32, peak_dbfs: f32, seconds: f32, rate: f32) -> Vec<f32> {
    let step = f64::from(hz) / f64::from(rate) * std::f64::consts::TAU;
    let peak = 10f32.powf(peak_dbfs / 20.0);
    (0..(seconds * rate) as usize).map(|i| peak * (step * i as f64).sin() as f32).collect()
}

pub fn white(random: &mut Random, len: usize) -> Vec<f32> {
    (0..len).map(|_| random.normal()).collect()
}

/// White noise that rises by `slope_db` for each octave below about 4 kHz.
fn tilted(random: &mut Random, len: usize, slope_db: f32, rate: f32) -> Vec<f32> {
    let mut noise = white(random, len);
    for zero_hz in [4000.0, 1000.0, 250.0, 62.0] {
        let radius = |hz: f32| (-TAU * hz / rate).exp();
        let zero = radius(zero_hz);
        let pole = radius(zero_hz / 4f32.powf(slope_db / 6.0));
        Biquad::first_order(zero, pole).apply(&mut noise);
    }
    Biquad::high_pass(20.0, 0.7, rate).apply(&mut noise);
    at_level(noise, 0.0)
}

/// Pink noise over a white floor, like tape or a preamp, at 0 dB RMS.
pub fn hiss(random: &mut Random, len: usize, rate: f32) -> Vec<f32> {
    tilted(random, len, 3.0, rate)
}

/// Mains hum with falling harmonics, at 0 dB RMS.
pub fn hum(random: &mut Random, len: usize, mains_hz: f32, rate: f32) -> Vec<f32> {
    let mut hum = vec![0.0; len];
    let step = 1 + random.below(2);
    let slope = random.range(0.7, 1.5);
    for k in (1..10 + random.below(25)).step_by(step) {
        let level = random.gain(-5.0, 0.0) / (k as f32).powf(slope);
        add_partial(&mut hum, random.range(0.0, TAU), rate, |_| (mains_hz * k as f32, level));
    }
    at_level(hum, 0.0)
}

/// A smooth random curve of about unit deviation that turns `hz` times a second.
fn wander(random: &mut Random, hz: f32) -> impl Fn(f32) -> f32 + use<> {
    let waves: [(f32, f32); 4] =
        std::array::from_fn(|_| (TAU * hz * random.log_range(0.3, 2.0), random.range(0.0, TAU)));
    move |t| 0.7 * waves.iter().map(|(speed, phase)| (speed * t + phase).sin()).sum::<f32>()
}

/// Adds a sine whose frequency and amplitude `at` gives for each time in seconds.
pub fn add_partial(out: &mut [f32], phase: f32, rate: f32, at: impl Fn(f32) -> (f32, f32)) {
    const STEP: usize = 64;
    let (mut im, mut re) = f64::from(phase).sin_cos();
    let mut amplitude = at(0.0).1;
    for (i, block) in out.chunks_mut(STEP).enumerate() {
        let (hz, target) = at(((i + 1) * STEP) as f32 / rate);
        let slope = (if hz < 0.47 * rate && target > 1e-9 { target } else { 0.0 } - amplitude) / STEP as f32;
        let (sin, cos) = (std::f64::consts::TAU * f64::from(hz) / f64::from(rate)).sin_cos();
        for sample in block {
            *sample += amplitude * im as f32;
            (re, im) = (re * cos - im * sin, re * sin + im * cos);
            amplitude += slope;
        }
    }
}

/// A few random bells, as a microphone or an instrument's body would add.
fn colour(random: &mut Random, samples: &mut [f32], max_db: f32, rate: f32) {
    for _ in 0..4 {
        let hz = random.log_range(80.0, 12_000.0);
        let q = random.log_range(0.4, 2.5);
        Biquad::bell(hz, q, random.range(-max_db, max_db), rate).apply(samples);
    }
}

/// Adds a room's reverberation, `wet_db` relative to the direct sound (a feedback delay network).
pub fn reverberate(random: &mut Random, samples: &[f32], decay_s: f32, wet_db: f32, rate: f32) -> Vec<f32> {
    let size = (0.04 * decay_s.sqrt()).max(0.01);
    let mut lines: [Vec<f32>; 8] = std::array::from_fn(|_| vec![0.0; (random.range(0.3, 1.5) * size * rate) as usize]);
    let gains = lines.each_ref().map(|line| 10f32.powf(-3.0 * line.len() as f32 / rate / decay_s));
    let mut wet = Vec::with_capacity(samples.len());
    for (i, sample) in samples.iter().enumerate() {
        let taps: [f32; 8] = std::array::from_fn(|j| lines[j][i % lines[j].len()] * gains[j]);
        let reflected = taps.iter().sum::<f32>() / 4.0;
        for (j, line) in lines.iter_mut().enumerate() {
            let at = i % line.len();
            line[at] = sample + taps[(j + 1) % 8] - reflected + 1e-15;
        }
        wet.push(taps.iter().enumerate().map(|(j, tap)| if j % 2 == 0 { *tap } else { -tap }).sum());
    }
    Biquad::low_pass(random.log_range(3000.0, 10_000.0), 0.5, rate).apply(&mut wet);
    mix(samples, &wet, 10f32.powf(wet_db / 20.0) * rms(samples) / rms(&wet).max(1e-20))
}

/// Rises over `attack_s` and falls over the last `release_s` of `length_s`.
fn envelope(t: f32, length_s: f32, attack_s: f32, release_s: f32) -> f32 {
    let edge = |x: f32| (0.5 * PI * x.clamp(0.0, 1.0)).sin().powi(2);
    edge(t / attack_s) * edge((length_s - t) / release_s)
}

/// Adds noise in a band, under an envelope.
fn add_burst(random: &mut Random, out: &mut [f32], mut filter: Biquad, rate: f32, level: impl Fn(f32) -> f32) {
    let mut burst = white(random, out.len());
    burst.iter_mut().for_each(|sample| *sample = filter.tick(*sample));
    for (i, (out, sample)) in out.iter_mut().zip(at_level(burst, 0.0)).enumerate() {
        *out += sample * level(i as f32 / rate);
    }
}
