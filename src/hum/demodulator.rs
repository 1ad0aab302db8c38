//! Measures the complex amplitudes of all harmonics at once. The input in each cycle of the oscillator is resampled to
//! a fixed number of points, so that every harmonic falls exactly on one bin of an FFT.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use super::series::HARMONICS;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::hann;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{Complex, TINY_POWER};

/// The number of points that a cycle is resampled to. Only sound above 28 kHz can alias on to a harmonic.
const POINTS: usize = 768;
/// The length of the Hann window in cycles. With an even number of four or more, the window's spectrum has nulls on the
/// other harmonics and halfway between them.
pub const WINDOW_CYCLES: usize = 6;
/// The input is read with a delay of this many samples, because cubic interpolation reads two samples ahead.
const DELAY: usize = 3;
/// Harmonics above this fraction of the sample rate are ignored, because the interpolation is too inaccurate there.
const MAX_RELATIVE_FREQUENCY: f32 = 0.42;
/// The interpolation errors can reach this fraction (-70 dB) of the total power. That much is added to the noise
/// estimate, so that the errors are not mistaken for harmonics.
const INTERPOLATION_NOISE: f32 = 1e-7;
pub const FFT_SIZES: [usize; 2] = [POINTS, 2 * POINTS];

/// The hum is the real part of the sum of `amplitudes[k]` times `exp(i k phase)`. Index 0 is unused.
pub type Amplitudes = [Complex; HARMONICS];

#[derive(Clone, Copy)]
pub struct Measurement {
    pub amplitudes: Amplitudes,
    /// An estimate of the other sound at each harmonic: the power halfway to the neighbouring harmonics, where there is
    /// no hum.
    pub noise: [f32; HARMONICS],
}

impl Measurement {
    pub const SILENT: Self = Self { amplitudes: [Complex::ZERO; HARMONICS], noise: [TINY_POWER; HARMONICS] };

    /// Whether the whole window held digital silence.
    pub fn is_silent(&self) -> bool {
        self.noise[1] <= TINY_POWER
    }
}

/// Advances a waveform's phase by `phase`, in radians at the fundamental.
pub fn rotate(amplitudes: &mut Amplitudes, phase: f32) {
    let step = Complex::cis(phase);
    let mut rotation = Complex::ONE;
    for amplitude in amplitudes {
        *amplitude *= rotation;
        rotation *= step;
    }
}

pub struct Demodulator {
    window: Vec<f32>,
    /// The last [`WINDOW_CYCLES`] cycles of each channel, oldest first.
    cycles: Vec<Vec<f32>>,
    /// For each harmonic, the factor that compensates for the frequency response and the delay of the interpolation.
    correction: Amplitudes,
    /// The windowed input, folded (time-aliased) to two cycles. In its FFT, the even bins are the harmonics and the odd
    /// bins lie halfway between them.
    folded: Vec<f32>,
    bins: Vec<Complex>,
}

impl Demodulator {
    pub fn new(channels: usize) -> Self {
        Self {
            window: hann(WINDOW_CYCLES * POINTS),
            cycles: vec![vec![0.0; WINDOW_CYCLES * POINTS]; channels],
            correction: [Complex::ZERO; HARMONICS],
            folded: vec![0.0; 2 * POINTS],
            bins: vec![Complex::ZERO; bin_count(2 * POINTS)],
        }
    }

    /// Computes `correction` for hum whose period is about this many samples.
    pub fn tune(&mut self, period: f32) {
        for (k, correction) in self.correction.iter_mut().enumerate().skip(1) {
            let frequency = k as f32 / period;
            let sinc = (PI * frequency).sin() / (PI * frequency);
            let catmull_rom = sinc.powi(3) * (3.0 * sinc - 2.0 * (PI * frequency).cos());
            let size = if frequency < MAX_RELATIVE_FREQUENCY { 1.0 / catmull_rom } else { 0.0 };
            *correction = Complex::from_polar(size, TAU * frequency * DELAY as f32);
        }
    }

    /// Appends one channel's next cycle to the window, and measures the harmonics over the whole window.
    pub fn measure(&mut self, channel: usize, ring: &Ring, cycle: Range<f64>, fft: &mut Fft, out: &mut Measurement) {
        let cycles = &mut self.cycles[channel];
        cycles.copy_within(POINTS.., 0);
        resample(ring, cycle, &mut cycles[(WINDOW_CYCLES - 1) * POINTS..]);
        self.folded.fill(0.0);
        for (samples, window) in cycles.chunks_exact(2 * POINTS).zip(self.window.chunks_exact(2 * POINTS)) {
            simd::add_product(&mut self.folded, samples, window);
        }
        fft.forward(&mut self.folded, &mut self.bins);
        let scale = 4.0 / (WINDOW_CYCLES * POINTS) as f32;
        let floor = INTERPOLATION_NOISE * self.bins[1..].iter().map(Complex::norm_sqr).sum::<f32>();
        for k in 1..HARMONICS {
            let between = 0.5 * (self.bins[2 * k - 1].norm_sqr() + self.bins[2 * k + 1].norm_sqr());
            out.amplitudes[k] = self.bins[2 * k] * self.correction[k] * scale;
            out.noise[k] = (between + floor) * scale * scale + TINY_POWER;
        }
    }

    /// Measures the amplitudes in a single cycle, without a window. The phases are relative to the start of that cycle.
    pub fn measure_one_cycle(&mut self, ring: &Ring, cycle: Range<f64>, fft: &mut Fft) -> Amplitudes {
        resample(ring, cycle, &mut self.folded[..POINTS]);
        fft.forward(&mut self.folded[..POINTS], &mut self.bins);
        std::array::from_fn(|k| self.bins[k] * self.correction[k] * (2.0 / POINTS as f32))
    }
}

fn resample(ring: &Ring, cycle: Range<f64>, out: &mut [f32]) {
    let first = cycle.start.floor();
    let len = (cycle.end - first) as usize + 4;
    let step = (cycle.end - cycle.start) / out.len() as f64;
    interpolate(ring.read(first as i64 - DELAY as i64 - 1, len), (cycle.start - first) as f32, step as f32, out);
}

/// Catmull-Rom interpolation at the positions `start + i * step`. Position 0 is `samples[1]`.
#[apply(kernel)]
fn interpolate(samples: &[f32], start: f32, step: f32, out: &mut [f32]) {
    for (i, out) in out.iter_mut().enumerate() {
        let position = start + i as i32 as f32 * step;
        let index = (position as usize).min(samples.len() - 4);
        let t = position - index as i32 as f32;
        let [a, b, c, d] = [0, 1, 2, 3].map(|offset| samples[index + offset]);
        let cubic = 3.0 * (b - c) + d - a;
        *out = b + 0.5 * t * (c - a + t * (a + c - 2.0 * b - cubic + t * cubic));
    }
}
