//! Measures how well an aligned excerpt of an object cancels in the spectrogram of the input.
//!
//! The excerpt gets one complex gain in each of a few bands and is subtracted. The result is the drop of the log
//! spectrogram. A cell is one bin of one frame.

use super::read_at_speed;
use crate::audio::copy_padded;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::hann;
use crate::dsp::simd::{self, apply, exp2, kernel, log2};
use crate::dsp::{Complex, TINY_POWER};

/// The length of a frame, in decimated samples.
pub const FIT_SIZE: usize = 512;
/// The number of bins that are used from each frame, starting at bin 1.
const CELLS: usize = 224;
const HOP: usize = FIT_SIZE / 2;
/// The frame before an excerpt ends this many samples early. This keeps the excerpt's attack out of that frame even if
/// the measured position is slightly late.
const ONSET_GUARD: usize = 32;
const FADE_OUT: usize = 64;

type Cells = [Complex; CELLS];

/// Each band gets its own complex gain, which models the microphone and the room.
pub const BANDS: usize = 5;
const BAND_EDGES: [usize; BANDS + 1] = [0, 8, 16, 40, 104, CELLS];

/// Returns the band that contains a frequency, which is given in cycles per decimated sample.
pub fn band_of(cycles: f32) -> usize {
    BAND_EDGES[1..BANDS].partition_point(|&edge| (edge as f32) < cycles * FIT_SIZE as f32)
}

/// The result of fitting an excerpt to the mixture and subtracting it.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The drop of the log spectrogram, summed over all cells, in nats.
    pub total_drop: f32,
    /// The mean drop in the cells where the excerpt is strong.
    pub depth_db: f32,
    /// The overall amplitude gain, which is negative if the polarity is inverted.
    pub level: f32,
    /// The magnitude of the gain in each band.
    pub band_levels: [f32; BANDS],
    /// The weighted mean of the squared relative difference between each band's gain and `level`, limited to 1.
    pub colouration: f32,
}

/// Computes the spectrograms of an excerpt and of the mixture, and compares them.
pub struct Fitter {
    window: Vec<f32>,
    samples: Vec<f32>,
    buffer: Vec<f32>,
    bins: Vec<Complex>,
    mixture: Vec<Cells>,
    excerpt: Vec<Cells>,
    /// The frame of the mixture just before the excerpt.
    before: Cells,
}

impl Fitter {
    pub fn new(max_len: usize) -> Self {
        let max_frames = max_len / HOP + 2;
        Self {
            window: hann(FIT_SIZE),
            samples: vec![0.0; (max_frames + 1) * HOP],
            buffer: vec![0.0; FIT_SIZE],
            bins: vec![Complex::ZERO; bin_count(FIT_SIZE)],
            mixture: Vec::with_capacity(max_frames),
            excerpt: Vec::with_capacity(max_frames),
            before: [Complex::ZERO; CELLS],
        }
    }

    /// Fits `len` samples of `excerpt`, played at `speed`, to `segment` from the position `lag` on.
    pub fn fit(&mut self, segment: &[f32], lag: f32, excerpt: &[f32], speed: f32, len: usize, fft: &mut Fft) -> Fit {
        let whole_lag = lag.round() as usize;
        let frames = len.div_ceil(HOP).max(2);
        copy_padded(segment, whole_lag as i64 - (FIT_SIZE + ONSET_GUARD) as i64, &mut self.samples);
        self.before = self.frame(0, fft);

        copy_padded(&segment[..whole_lag + len], whole_lag as i64 - HOP as i64, &mut self.samples);
        self.fade_out_at(HOP + len);
        self.mixture.clear();
        for frame in 0..frames {
            let cells = self.frame(frame, fft);
            self.mixture.push(cells);
        }

        read_at_speed(excerpt, -f64::from(speed) * HOP as f64, speed, &mut self.samples[..HOP + len]);
        self.fade_out_at(HOP + len);
        let delay = fractional_delay(lag - whole_lag as f32);
        self.excerpt.clear();
        for frame in 0..frames {
            let cells = self.frame(frame, fft);
            self.excerpt.push(std::array::from_fn(|k| cells[k] * delay[k]));
        }
        fit_gains(&self.mixture, &self.excerpt)
    }

    fn fade_out_at(&mut self, end: usize) {
        self.samples[end..].fill(0.0);
        for i in 0..FADE_OUT {
            self.samples[end - 1 - i] *= i as f32 / FADE_OUT as f32;
        }
    }

    fn frame(&mut self, frame: usize, fft: &mut Fft) -> Cells {
        simd::multiply(&mut self.buffer, &self.samples[frame * HOP..], &self.window);
        fft.forward(&mut self.buffer, &mut self.bins);
        std::array::from_fn(|k| self.bins[k + 1])
    }

    /// The share of the mixture's energy that the last fitted excerpt has at the amplitude `level`.
    pub fn energy_share(&self, level: f32) -> f32 {
        let energy = |cells: &[Cells]| cells.as_flattened().iter().map(Complex::norm_sqr).sum::<f32>() + TINY_POWER;
        level.powi(2) * energy(&self.excerpt) / energy(&self.mixture)
    }

    /// The share of the last fitted excerpt that was already present before its start, weighted by magnitude. A bin
    /// counts fully if the mixture was at most 3 dB quieter there before the start than after it.
    pub fn sustained_share(&self) -> f32 {
        let mut sustained = 0.0;
        let mut all = TINY_POWER;
        for ((before, after), excerpt) in self.before.iter().zip(&self.mixture[1]).zip(&self.excerpt[1]) {
            let weight = excerpt.norm_sqr().sqrt();
            sustained += weight * simd::min(2.0 * before.norm_sqr() / (after.norm_sqr() + TINY_POWER), 1.0);
            all += weight;
        }
        sustained / all
    }
}

/// The frequency response of a delay by a fraction of a sample.
fn fractional_delay(samples: f32) -> Cells {
    let phase_step = Complex::cis(-std::f32::consts::TAU * samples / FIT_SIZE as f32);
    let mut phasor = Complex::ONE;
    std::array::from_fn(|_| {
        phasor *= phase_step;
        phasor
    })
}

/// Fits each band's gain by iteratively reweighted least squares, which gives most weight to the cells that cancel.
/// Then measures the drop of the log spectrogram.
#[apply(kernel)]
fn fit_gains(mixture: &[Cells], excerpt: &[Cells]) -> Fit {
    /// This share of the fitted power limits the drop of a cell to 17 dB.
    const CANCELLATION_FLOOR: f32 = 0.02;
    /// The mixture is used down to 70 dB below its peak, and the excerpt down to 50 dB below its own peak.
    const MIXTURE_FLOOR: f32 = 1e-7;
    const EXCERPT_FLOOR: f32 = 1e-5;
    const ITERATIONS: usize = 4;
    /// This share (-9 dB) of the fitted power is added to each residual, so that no single cell decides a gain.
    const MIN_RESIDUAL: f32 = 0.12;
    /// For the depth, each cell is weighted by the excerpt's power raised to this exponent, which approximates
    /// loudness.
    const LOUDNESS_EXPONENT: f32 = 0.25;
    /// Below this confidence, a band has too little of the object to measure, and the overall level is used for it.
    const MIN_CONFIDENCE: f32 = 1e4;
    let max_power = |cells: &[Cells]| {
        f32::from_bits(cells.as_flattened().iter().fold(0, |top, cell| top.max(cell.norm_sqr().to_bits()))) + TINY_POWER
    };
    let mixture_floor = MIXTURE_FLOOR * max_power(mixture);
    let excerpt_max_power = max_power(excerpt);
    let mut gains = [Complex::ZERO; CELLS];
    let mut confidence = [0.0; BANDS];
    for iteration in 0..ITERATIONS {
        let mut products = [Complex::ZERO; CELLS];
        let mut powers = [TINY_POWER; CELLS];
        for (mixture, excerpt) in mixture.iter().zip(excerpt) {
            for k in 0..CELLS {
                let fitted = gains[k] * excerpt[k];
                let power = excerpt[k].norm_sqr();
                let residual = (mixture[k] - fitted).norm_sqr() + MIN_RESIDUAL * fitted.norm_sqr() + mixture_floor;
                let weight = if iteration == 0 {
                    (power / residual).sqrt() / (power + EXCERPT_FLOOR * excerpt_max_power)
                } else {
                    1.0 / residual
                };
                products[k] += mixture[k] * excerpt[k].conj() * weight;
                powers[k] += power * weight;
            }
        }
        for (edges, confidence) in BAND_EDGES.windows(2).zip(&mut confidence) {
            let power: f32 = powers[edges[0]..edges[1]].iter().sum();
            let gain = products[edges[0]..edges[1]].iter().sum::<Complex>() / power;
            gains[edges[0]..edges[1]].fill(gain);
            *confidence = (power * gain.norm_sqr()).powi(2) + 1e-9;
        }
    }
    let [mut drops, mut weighted_drops, mut weights] = [[0.0; CELLS]; 3];
    for (mixture, excerpt) in mixture.iter().zip(excerpt) {
        for k in 0..CELLS {
            let fitted = gains[k] * excerpt[k];
            let floor = CANCELLATION_FLOOR * fitted.norm_sqr() + mixture_floor;
            let drop_log2 = log2((mixture[k].norm_sqr() + floor) / ((mixture[k] - fitted).norm_sqr() + floor));
            let weight = exp2(LOUDNESS_EXPONENT * log2(excerpt[k].norm_sqr() / excerpt_max_power + 1e-20));
            drops[k] += drop_log2;
            weighted_drops[k] += drop_log2 * weight;
            weights[k] += weight;
        }
    }
    let total_confidence = confidence.iter().sum::<f32>();
    let gain = |band: usize| gains[BAND_EDGES[band]];
    let mean =
        |of: &dyn Fn(usize) -> f32| (0..BANDS).map(|band| confidence[band] * of(band)).sum::<f32>() / total_confidence;
    let level = (mean(&|band| gain(band).norm()) + 1e-12).copysign(mean(&|band| gain(band).re));
    let depth_db = 3.01 * weighted_drops.iter().sum::<f32>() / weights.iter().sum::<f32>();
    Fit {
        total_drop: std::f32::consts::LN_2 * drops.iter().sum::<f32>(),
        depth_db,
        level,
        band_levels: std::array::from_fn(|band| {
            if confidence[band] > MIN_CONFIDENCE { gain(band).norm() } else { level.abs() }
        }),
        colouration: mean(&|band| (gain(band) / level - 1.0).norm_sqr()).min(1.0),
    }
}
