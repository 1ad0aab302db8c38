//! Time-frequency machinery: the streaming Gabor frame, entropy, wavelets and sinusoids.
//!
//! Constructors allocate; nothing else here does.

pub mod dc;
pub mod decimator;
pub mod entropy;
pub mod fft;
pub mod frame;
pub mod gain_curve;
pub mod level_fill;
pub mod lobe;
pub mod overlap;
pub mod regrid;
pub mod ring;
pub mod simd;
pub mod sinusoids;
pub mod wavelet;
pub mod window;

pub use realfft::num_complex::Complex32 as Complex;

/// Added to powers (-240 dB) so that ratios stay finite and recursions never reach denormals.
pub const TINY_POWER: f32 = 1e-24;

/// The dB in a doubling of power.
pub const DB_PER_LOG2: f32 = 3.010_3;

/// The share of its old value that a one-pole average keeps over one step.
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

/// Where the parabola through three equally spaced values peaks, from -0.5 to 0.5.
pub fn peak_offset(left: f32, middle: f32, right: f32) -> f32 {
    let bend = left - 2.0 * middle + right;
    if bend < 0.0 { (0.5 * (left - right) / bend).clamp(-0.5, 0.5) } else { 0.0 }
}

/// The index and value of the largest item; `(0, -inf)` if there is none.
pub fn argmax(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    let first = (0, f32::NEG_INFINITY);
    values.into_iter().enumerate().fold(first, |best, next| if next.1 > best.1 { next } else { best })
}
