//! The Fourier transform of a window, which is the shape that a steady sine has in the spectrum.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use super::window::{Extent, cosine_half, gaussian_half};
use crate::dsp::Complex;

/// The tables cover frequency offsets up to this many cycles per half window (the half before the peak).
pub const REACH_CYCLES: usize = 16;
const TABLE_STEP: f32 = 1.0 / 64.0;
const TABLE_LEN: usize = 64 * REACH_CYCLES + 2;

/// Tabulates the Fourier transform of half a window. Frequencies are in cycles per length of that half.
fn half_transform(shape: impl Fn(f32) -> f32) -> Vec<Complex> {
    const POINTS: usize = 128;
    let samples: [f32; POINTS] = std::array::from_fn(|i| shape(i as f32 / POINTS as f32));
    let at = |index: usize| {
        let rotation = Complex::cis(-TAU * index as f32 * TABLE_STEP / POINTS as f32);
        (samples.iter().rev().fold(Complex::ZERO, |sum, sample| sum * rotation + sample) - 0.5 * samples[0])
            / POINTS as f32
    };
    (0..TABLE_LEN).map(at).collect()
}

#[inline]
fn look_up(table: &[Complex], cycles: f32) -> Complex {
    let index = cycles.abs() / TABLE_STEP;
    let below = (index as i32 as usize).min(TABLE_LEN - 2);
    let value = table[below] + (table[below + 1] - table[below]) * (index - below as i32 as f32);
    if cycles < 0.0 { value.conj() } else { value }
}

/// Tables of the transforms of the two half-window shapes. Every window consists of two such halves, scaled in time.
pub struct Lobes {
    gaussian: Vec<Complex>,
    cosine: Vec<Complex>,
}

impl Lobes {
    /// Returns the shared tables. The first call builds them, so it must not be made on the audio thread.
    pub fn get() -> &'static Self {
        static LOBES: LazyLock<Lobes> =
            LazyLock::new(|| Lobes { gaussian: half_transform(gaussian_half), cosine: half_transform(cosine_half) });
        &LOBES
    }

    /// The window's transform at `offset` cycles per sample from the sine's frequency, up to a constant factor.
    #[inline]
    pub fn at(&self, extent: Extent, offset: f32) -> Complex {
        let past = extent.past as i32 as f32;
        let future = extent.future as i32 as f32;
        let before = look_up(&self.gaussian, -offset * past);
        if extent.is_symmetric() {
            return before.re.into();
        }
        before + look_up(&self.cosine, offset * future) * (future / past)
    }
}
