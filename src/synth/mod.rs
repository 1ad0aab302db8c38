//! Synthesises speech, instruments and noise from a random seed, for training, tests and the demo.
//!
//! This module and the three parts of `dsp` that it imports use only the standard library, so that `xtask` and the
//! integration tests can include them by path.

mod instruments;
mod noise;
mod speech;

use std::f32::consts::{PI, TAU};

pub use instruments::{Instrument, music};
pub use noise::background;
pub use speech::voice;

pub use crate::dsp::biquad::Biquad;
pub use crate::dsp::level::rms;
pub use crate::dsp::random::Random;

/// Returns the signal-to-distortion ratio in dB. Differences in level and timing count as distortion.
pub fn sdr(expected: &[f32], actual: &[f32]) -> f32 {
    assert_eq!(expected.len(), actual.len());
    20.0 * (rms(expected) / rms(&mix(actual, expected, -1.0)).max(1e-15)).log10()
}

/// Scales `samples` to an RMS level of `dbfs`.
pub fn at_level(mut samples: Vec<f32>, dbfs: f32) -> Vec<f32> {
    let gain = 10f32.powf(dbfs / 20.0) / rms(&samples).max(1e-20);
    for sample in &mut samples {
        *sample *= gain;
    }
    samples
}

/// Returns `a + gain * b`. The result has the length of `a`, and `b` is padded with zeros if it is shorter.
pub fn mix(a: &[f32], b: &[f32], gain: f32) -> Vec<f32> {
    a.iter().zip(b.iter().chain(std::iter::repeat(&0.0))).map(|(a, b)| a + gain * b).collect()
}

pub fn sine(hz: f32, peak_dbfs: f32, seconds: f32, rate: f32) -> Vec<f32> {
    let step = f64::from(hz) / f64::from(rate) * std::f64::consts::TAU;
    let peak = 10f32.powf(peak_dbfs / 20.0);
    (0..(seconds * rate) as usize).map(|i| peak * (step * i as f64).sin() as f32).collect()
}

/// Returns white noise with unit variance.
pub fn white(random: &mut Random, len: usize) -> Vec<f32> {
    (0..len).map(|_| random.normal()).collect()
}

/// Returns noise at 0 dB RMS whose spectrum is flat above about 4 kHz, and rises by `slope_db` for each octave below
/// that.
fn tilted_noise(random: &mut Random, len: usize, slope_db: f32, rate: f32) -> Vec<f32> {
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

/// Returns pink noise over a white floor, like the hiss of tape or a preamp, at 0 dB RMS.
pub fn hiss(random: &mut Random, len: usize, rate: f32) -> Vec<f32> {
    tilted_noise(random, len, 3.0, rate)
}

/// Returns mains hum whose harmonics fall in level with frequency, at 0 dB RMS.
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

/// Returns a smooth random function of time in seconds. Its standard deviation is about 1, and it varies at about `hz`.
fn smooth_random_curve(random: &mut Random, hz: f32) -> impl Fn(f32) -> f32 + use<> {
    let waves: [(f32, f32); 4] =
        std::array::from_fn(|_| (TAU * hz * random.log_range(0.3, 2.0), random.range(0.0, TAU)));
    move |t| 0.7 * waves.iter().map(|(speed, phase)| (speed * t + phase).sin()).sum::<f32>()
}

/// Adds a sinusoid to `out`. `hz_and_amplitude` gives its frequency and amplitude for a time in seconds.
pub fn add_partial(out: &mut [f32], phase: f32, rate: f32, hz_and_amplitude: impl Fn(f32) -> (f32, f32)) {
    /// The frequency and the amplitude are evaluated once in this many samples.
    const CONTROL_INTERVAL: usize = 64;
    let (mut im, mut re) = f64::from(phase).sin_cos();
    let mut amplitude = hz_and_amplitude(0.0).1;
    for (i, block) in out.chunks_mut(CONTROL_INTERVAL).enumerate() {
        let (hz, target) = hz_and_amplitude(((i + 1) * CONTROL_INTERVAL) as f32 / rate);
        // A partial fades out when it is close to the Nyquist frequency, or negligibly quiet.
        let target = if hz < 0.47 * rate && target > 1e-9 { target } else { 0.0 };
        let slope = (target - amplitude) / CONTROL_INTERVAL as f32;
        let (sin, cos) = (std::f64::consts::TAU * f64::from(hz) / f64::from(rate)).sin_cos();
        for sample in block {
            *sample += amplitude * im as f32;
            (re, im) = (re * cos - im * sin, re * sin + im * cos);
            amplitude += slope;
        }
    }
}

/// Applies four random peaking filters, to imitate the colouration of a microphone or an instrument's body.
fn apply_random_eq(random: &mut Random, samples: &mut [f32], max_db: f32, rate: f32) {
    for _ in 0..4 {
        let hz = random.log_range(80.0, 12_000.0);
        let q = random.log_range(0.4, 2.5);
        Biquad::bell(hz, q, random.range(-max_db, max_db), rate).apply(samples);
    }
}

/// Adds reverberation from a feedback delay network. `decay_s` is the time to decay by 60 dB, and `wet_db` is the level
/// relative to the direct sound.
pub fn reverberate(random: &mut Random, samples: &[f32], decay_s: f32, wet_db: f32, rate: f32) -> Vec<f32> {
    let delay_scale_s = (0.04 * decay_s.sqrt()).max(0.01);
    let mut lines: [Vec<f32>; 8] =
        std::array::from_fn(|_| vec![0.0; (random.range(0.3, 1.5) * delay_scale_s * rate) as usize]);
    let gains = lines.each_ref().map(|line| 10f32.powf(-3.0 * line.len() as f32 / rate / decay_s));
    let mut wet = Vec::with_capacity(samples.len());
    for (i, sample) in samples.iter().enumerate() {
        let taps: [f32; 8] = std::array::from_fn(|j| lines[j][i % lines[j].len()] * gains[j]);
        let reflected = taps.iter().sum::<f32>() / 4.0;
        for (j, line) in lines.iter_mut().enumerate() {
            let index = i % line.len();
            line[index] = sample + taps[(j + 1) % 8] - reflected + 1e-15;
        }
        wet.push(taps.iter().enumerate().map(|(j, tap)| if j % 2 == 0 { *tap } else { -tap }).sum());
    }
    Biquad::low_pass(random.log_range(3000.0, 10_000.0), 0.5, rate).apply(&mut wet);
    mix(samples, &wet, 10f32.powf(wet_db / 20.0) * rms(samples) / rms(&wet).max(1e-20))
}

/// Returns the gain at time `t` of an envelope that rises over `attack_s`, and falls over the last `release_s` of
/// `length_s`.
fn envelope(t: f32, length_s: f32, attack_s: f32, release_s: f32) -> f32 {
    let edge = |x: f32| (0.5 * PI * x.clamp(0.0, 1.0)).sin().powi(2);
    edge(t / attack_s) * edge((length_s - t) / release_s)
}

/// Adds filtered noise to `out`. `level` gives its RMS amplitude for a time in seconds.
fn add_burst(random: &mut Random, out: &mut [f32], filter: Biquad, rate: f32, level: impl Fn(f32) -> f32) {
    let mut burst = white(random, out.len());
    filter.apply(&mut burst);
    for (i, (out, sample)) in out.iter_mut().zip(at_level(burst, 0.0)).enumerate() {
        *out += sample * level(i as f32 / rate);
    }
}
