//! The windows of the Gabor transform. Each is a Gaussian whose length follows from the frequency resolution. A window
//! that does not fit into the latency is made asymmetric.

use std::f32::consts::{FRAC_PI_2, LOG2_E};

use crate::dsp::fft::{bin_count, fast_size};
use crate::dsp::simd::{self, apply, exp2, kernel};

pub const FINEST_HZ: f32 = 5.0;
pub const DEFAULT_HZ: f32 = 25.0;
pub const COARSEST_HZ: f32 = 800.0;

/// The Gaussian is truncated this many standard deviations from its peak, where it has fallen by 30 dB (Boogaart and
/// Lienhart).
pub const CUT_DEVIATIONS: f32 = 2.628;
/// The standard deviation in seconds times the resolution in Hz, which is 1/(2√π).
const DEVIATION_CYCLES: f32 = 0.282_095;
/// The largest ratio between the two sides of an asymmetric window. A longer past side adds leakage without improving
/// the resolution.
const MAX_PAST_PER_FUTURE: f32 = 4.33;

/// The length of a window on each side of its peak, and its hop, in samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    /// The number of samples before the peak.
    pub past: usize,
    /// The number of samples from the peak on. The synthesis window covers this many samples on both sides of the peak,
    /// so a frame adds twice this much latency.
    pub future: usize,
    hop: usize,
}

impl Extent {
    /// The symmetric window for a frequency resolution, which the papers call b_crit.
    pub fn symmetric(resolution_hz: f32, rate: f32) -> Self {
        Self::of_half((CUT_DEVIATIONS * DEVIATION_CYCLES * rate / resolution_hz).round().max(4.0) as usize)
    }

    /// The symmetric window that has `half` samples on either side. Its hop is a third of its length.
    pub fn of_half(half: usize) -> Self {
        Self { past: half, future: half, hop: 2 * half / 3 }
    }

    /// The most similar window that extends at most `max_lookahead` samples beyond its peak.
    pub fn within(self, max_lookahead: usize) -> Self {
        if self.future <= max_lookahead {
            return self;
        }
        let past = self.past.min((MAX_PAST_PER_FUTURE * max_lookahead as f32) as usize);
        // An asymmetric window has a wider top, so its hop can be longer: up to half of the synthesis window.
        Self { past, future: max_lookahead, hop: ((past + max_lookahead) * 39 / 100).min(max_lookahead) }
    }

    /// The same window with a different hop, which must not be longer than `future`.
    pub fn with_hop(self, hop: usize) -> Self {
        Self { hop, ..self }
    }

    pub fn is_symmetric(self) -> bool {
        self.past == self.future
    }

    /// The total length in samples.
    pub fn span(self) -> usize {
        self.past + self.future
    }

    pub fn fft_size(self) -> usize {
        fast_size(self.span())
    }

    pub fn bins(self) -> usize {
        bin_count(self.fft_size())
    }

    /// The distance from one frame to the next.
    pub fn hop(self) -> usize {
        self.hop
    }

    /// The resolution of the symmetric window that is as long as this one.
    pub fn resolution_hz(self, rate: f32) -> f32 {
        2.0 * CUT_DEVIATIONS * DEVIATION_CYCLES * rate / self.span() as f32
    }
}

/// One half of the Gaussian, from its peak at 0 to its truncation at 1. The value at the truncation is subtracted,
/// because the step would otherwise cause a click in every modified frame.
#[inline(always)]
pub fn gaussian_half(t: f32) -> f32 {
    const SLOPE: f32 = -0.5 * CUT_DEVIATIONS * CUT_DEVIATIONS * LOG2_E;
    let step = exp2(SLOPE);
    simd::max((exp2(SLOPE * t * t) - step) / (1.0 - step), 0.0)
}

/// A quarter of a cosine period, which falls from 1 at `t = 0` to 0 at `t = 1`. It is the short side of an asymmetric
/// window.
#[inline(always)]
pub fn cosine_half(t: f32) -> f32 {
    let x = (1.0 - t) * FRAC_PI_2;
    x * (1.0 + x * x * (-0.166_657_2 + x * x * (0.008_314_3 - x * x * 0.000_185_42)))
}

/// The analysis and synthesis tables of one window. [`Window::set`] refills them without allocating.
pub struct Window {
    extent: Extent,
    analysis: Vec<f32>,
    synthesis: Vec<f32>,
    /// The sum of the analysis window, and the sum of its squares.
    sum: f32,
    energy: f32,
}

impl Window {
    /// Allocates room for any window up to `max_extent`, and sets the window to `max_extent`.
    pub fn new(max_extent: Extent) -> Self {
        let analysis = vec![0.0; max_extent.span()];
        let synthesis = vec![0.0; max_extent.span()];
        let mut window = Self { extent: Extent::of_half(0), analysis, synthesis, sum: 0.0, energy: 0.0 };
        window.set(max_extent);
        window
    }

    pub fn set(&mut self, extent: Extent) {
        if extent != self.extent {
            self.extent = extent;
            fill(extent, &mut self.analysis[..extent.span()], &mut self.synthesis[..2 * extent.future]);
            self.sum = simd::sum(self.analysis());
            self.energy = simd::dot(self.analysis(), self.analysis());
        }
    }

    pub fn extent(&self) -> Extent {
        self.extent
    }

    /// The analysis window. It starts `past` samples before the peak.
    pub fn analysis(&self) -> &[f32] {
        &self.analysis[..self.extent.span()]
    }

    /// The synthesis window. It starts `future` samples before the peak.
    pub fn synthesis(&self) -> &[f32] {
        &self.synthesis[..2 * self.extent.future]
    }

    /// The factor that converts a bin's squared magnitude to power. With this scale, the power of white noise equals
    /// its variance.
    pub fn power_scale(&self) -> f32 {
        1.0 / self.energy
    }

    /// The power that a full-scale sine has in its peak bin.
    pub fn full_scale_power(&self) -> f32 {
        0.25 * self.sum * self.sum / self.energy
    }

    /// Multiplies `samples`, which begin `past` samples before the peak, by the window, and writes them to an FFT
    /// buffer. The peak goes to index 0 and the past wraps around to the end, so that phases are relative to the peak.
    pub fn load(&self, samples: &[f32], buffer: &mut [f32]) {
        let Extent { past, future, .. } = self.extent;
        let wrapped = buffer.len() - past;
        simd::multiply(&mut buffer[..future], &samples[past..], &self.analysis[past..]);
        buffer[future..wrapped].fill(0.0);
        simd::multiply(&mut buffer[wrapped..], samples, &self.analysis);
    }

    /// Adds a windowed constant to a buffer that [`Window::load`] has filled.
    pub fn add_constant(&self, value: f32, buffer: &mut [f32]) {
        let (before, after) = self.analysis().split_at(self.extent.past);
        let wrapped = buffer.len() - before.len();
        simd::add_scaled(buffer, after, value);
        simd::add_scaled(&mut buffer[wrapped..], before, value);
    }

    /// The mean of `samples`, weighted by the window.
    pub fn mean(&self, samples: &[f32]) -> f32 {
        simd::dot(samples, self.analysis()) / self.sum
    }
}

#[apply(kernel)]
fn fill(extent: Extent, analysis: &mut [f32], synthesis: &mut [f32]) {
    let (before, after) = analysis.split_at_mut(extent.past);
    let past_step = 1.0 / extent.past as f32;
    let future_step = 1.0 / extent.future as f32;
    for (i, value) in before.iter_mut().enumerate() {
        *value = gaussian_half(1.0 - i as i32 as f32 * past_step);
    }
    if extent.is_symmetric() {
        for (i, value) in after.iter_mut().enumerate() {
            *value = gaussian_half(i as i32 as f32 * future_step);
        }
        synthesis.copy_from_slice(analysis);
        return;
    }
    // The product of the analysis and synthesis windows is a short Hann window (Mauler and Martin's low-delay pair).
    for (i, value) in after.iter_mut().enumerate() {
        *value = cosine_half(i as i32 as f32 * future_step);
    }
    let shared = &analysis[extent.past - extent.future..];
    for (i, (value, &analysis)) in synthesis.iter_mut().zip(shared).enumerate() {
        let root = cosine_half((i as i32 as f32 * future_step - 1.0).abs());
        *value = root * root / simd::max(analysis, 1e-6);
    }
}
