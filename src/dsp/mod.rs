//! General signal-processing parts: vector kernels, FFTs, filters, ring buffers, levels and random numbers.
//!
//! Memory is allocated during setup. The methods that process a stream do not allocate.

pub mod biquad;
pub mod cached;
pub mod dc;
pub mod decimator;
pub mod fft;
pub mod level;
pub mod random;
pub mod regrid;
pub mod ring;
pub mod simd;

pub use realfft::num_complex::Complex32 as Complex;

/// A tiny power (-240 dB) that is added to keep ratios finite and to keep recursive filters away from denormals.
pub const TINY_POWER: f32 = 1e-24;

/// The number of dB by which the level rises when the power doubles.
pub const DB_PER_LOG2: f32 = 3.010_3;

/// The coefficient of a one-pole average: the fraction of its old value that it keeps over a step of `step_s` seconds.
pub fn retention(time_constant_ms: f32, step_s: f32) -> f32 {
    if time_constant_ms <= 0.0 { 0.0 } else { (-1000.0 * step_s / time_constant_ms).exp() }
}

pub fn db_to_gain(db: f32) -> f32 {
    10f32.powf(db / 20.0)
}

pub fn db_to_power(db: f32) -> f32 {
    10f32.powf(db / 10.0)
}

pub fn power_to_db(power: f32) -> f32 {
    10.0 * (power + TINY_POWER).log10()
}

/// The position of the peak of the parabola through three equally spaced values, relative to the middle one. It is
/// limited to the range from -0.5 to 0.5, and is 0 if the parabola has no peak.
pub fn peak_offset(left: f32, middle: f32, right: f32) -> f32 {
    let curvature = left - 2.0 * middle + right;
    if curvature < 0.0 { (0.5 * (left - right) / curvature).clamp(-0.5, 0.5) } else { 0.0 }
}

/// The index and value of the largest item, or `(0, -inf)` if there are no items.
pub fn argmax(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    let first = (0, f32::NEG_INFINITY);
    values.into_iter().enumerate().fold(first, |best, next| if next.1 > best.1 { next } else { best })
}

/// A periodic Hann window.
pub fn hann(len: usize) -> Vec<f32> {
    (0..len).map(|i| (std::f32::consts::PI * i as f32 / len as f32).sin().powi(2)).collect()
}
