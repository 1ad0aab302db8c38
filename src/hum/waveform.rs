//! Synthesises one cycle of the hum from the amplitudes of its harmonics, and plays it as a wavetable.

use std::f32::consts::{PI, TAU};
use std::ops::Range;

use super::demodulator::Amplitudes;
use super::series::HARMONICS;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::simd::{apply, kernel};
use crate::dsp::{Complex, peak_offset};

/// The number of points in one cycle. The error of linear interpolation between them is -48 dB at 6 kHz, and less at
/// lower frequencies.
pub const TABLE_SIZE: usize = 2048;

pub struct Synthesiser {
    /// For each harmonic, the factor that compensates for the response of linear interpolation and for the scale of the
    /// inverse FFT.
    correction: [f32; HARMONICS],
    bins: Vec<Complex>,
    cycle: Vec<f32>,
}

impl Synthesiser {
    pub fn new() -> Self {
        let correction = std::array::from_fn(|k| {
            let x = PI * k as f32 / TABLE_SIZE as f32;
            if k == 0 { 0.0 } else { 0.5 * (x / x.sin()).powi(2) }
        });
        Self { correction, bins: vec![Complex::ZERO; bin_count(TABLE_SIZE)], cycle: vec![0.0; TABLE_SIZE] }
    }

    /// Synthesises one cycle of the waveform that has these amplitudes.
    pub fn cycle(&mut self, amplitudes: &Amplitudes, fft: &mut Fft) -> &[f32] {
        self.bins.fill(Complex::ZERO);
        for ((bin, amplitude), correction) in self.bins.iter_mut().zip(amplitudes).zip(&self.correction) {
            *bin = amplitude * correction;
        }
        fft.inverse(&mut self.bins, &mut self.cycle);
        &self.cycle
    }

    /// Finds the peak of the cross-correlation of a sound with a template, given their cross spectrum. Returns the
    /// sound's phase lead in radians at the fundamental, and the correlation at that lead.
    pub fn best_shift(&mut self, cross: &Amplitudes, fft: &mut Fft) -> (f32, f32) {
        let correlation = self.cycle(cross, fft);
        let (index, peak) = crate::dsp::argmax(correlation.iter().copied());
        let before = correlation[(index + TABLE_SIZE - 1) % TABLE_SIZE];
        let after = correlation[(index + 1) % TABLE_SIZE];
        (-TAU * (index as f32 + peak_offset(before, peak, after)) / TABLE_SIZE as f32, peak)
    }
}

/// The hum of one channel during the oscillator's current cycle.
#[derive(Clone)]
pub struct Wavetable {
    /// The current cycle, including any crossfade. It has one extra point at the end, for interpolation.
    points: Vec<f32>,
    /// The waveform that the crossfade in `points` reaches at the end of the cycle.
    target: Vec<f32>,
    pub is_silent: bool,
    target_is_silent: bool,
}

impl Wavetable {
    pub fn new() -> Self {
        Self {
            points: vec![0.0; TABLE_SIZE + 1],
            target: vec![0.0; TABLE_SIZE],
            is_silent: true,
            target_is_silent: true,
        }
    }

    /// Crossfades to a new waveform over the next cycle. `None` means silence.
    pub fn fade_to(&mut self, cycle: Option<&[f32]>) {
        self.is_silent = self.target_is_silent && cycle.is_none();
        self.target_is_silent = cycle.is_none();
        if !self.is_silent {
            let cycle = cycle.unwrap_or(&[0.0; TABLE_SIZE]);
            crossfade(&self.target, cycle, &mut self.points);
            self.points[TABLE_SIZE] = cycle[0];
            self.target.copy_from_slice(cycle);
        }
    }

    /// Changes to a new waveform without a crossfade.
    pub fn jump_to(&mut self, cycle: Option<&[f32]>) {
        self.target.copy_from_slice(cycle.unwrap_or(&[0.0; TABLE_SIZE]));
        self.target_is_silent = cycle.is_none();
        self.fade_to(cycle);
    }

    /// Fills `out` with the hum from the position `start` on. For samples before the oscillator's current `cycle`, the
    /// waveform is extended periodically.
    pub fn read(&self, cycle: &Range<f64>, start: i64, out: &mut [f32]) {
        if self.is_silent {
            out.fill(0.0);
        } else {
            read_table(&self.points, cycle.start, TABLE_SIZE as f64 / (cycle.end - cycle.start), start, out);
        }
    }
}

#[apply(kernel)]
fn crossfade(from: &[f32], to: &[f32], out: &mut [f32]) {
    for (i, ((out, from), to)) in out.iter_mut().zip(from).zip(to).enumerate() {
        *out = from + (to - from) * (i as i32 as f32 * (1.0 / TABLE_SIZE as f32));
    }
}

/// Fills `samples` with the linearly interpolated table. `origin` is the position of the table's first point. The
/// phase is a fixed-point number that wraps at the end of the table. Its arithmetic is exact, so the result does not
/// depend on where a block begins.
#[apply(kernel)]
fn read_table(points: &[f32], origin: f64, points_per_sample: f64, start: i64, samples: &mut [f32]) {
    const FRACTION_BITS: u32 = u32::BITS - TABLE_SIZE.ilog2();
    const ONE: f64 = (1u32 << FRACTION_BITS) as f64;
    let points = &points[..=TABLE_SIZE];
    let step = (points_per_sample * ONE).round() as u32;
    let first = origin.ceil();
    let at_first = ((first - origin) * points_per_sample * ONE) as u32;
    let mut phase = at_first.wrapping_add(step.wrapping_mul((start - first as i64) as u32));
    for sample in samples {
        let index = (phase >> FRACTION_BITS) as usize;
        let fraction = (phase & ((1 << FRACTION_BITS) - 1)) as i32 as f32 * (1.0 / ONE as f32);
        *sample = points[index] + fraction * (points[index + 1] - points[index]);
        phase = phase.wrapping_add(step);
    }
}
