//! How well a piece of an object cancels in the spectrogram of what is heard.

use super::read_at_speed;
use crate::audio::copy_padded;
use crate::transform::fft::{Fft, bin_count};
use crate::transform::simd::{self, apply, exp2, kernel, log2};
use crate::transform::window::hann;
use crate::transform::{Complex, TINY_POWER};

/// The frames' length in decimated samples, and the bins of each that are used.
pub const FIT_SIZE: usize = 512;
const CELLS: usize = 224;
const HOP: usize = FIT_SIZE / 2;
/// The frame before a piece ends this early, so that an attack that is placed late stays out of it.
const ONSET_GUARD: usize = 32;
const FADE_OUT: usize = 64;

type Cells = [Complex; CELLS];

/// Each band gets its own complex gain, which stands for the microphone and the room.
pub const BANDS: usize = 5;
const BAND_EDGES: [usize; BANDS + 1] = [0, 8, 16, 40, 104, CELLS];

/// The band that a frequency, in cycles per decimated sample, falls into.
pub fn band_of(cycles: f32) -> usize {
    BAND_EDGES[1..BANDS].partition_point(|&edge| (edge as f32) < cycles * FIT_SIZE as f32)
}

/// What subtracting a piece achieves.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The fall of the log spectrogram, summed over its cells, in nats.
    pub total_fall: f32,
    /// The mean fall in dB, where the object is strong.
    pub depth_db: f32,
    pub level: f32,
    pub band_levels: [f32; BANDS],
    pub colouration: f32,
}

/// Takes a piece and the mixture that it is thought to be in to spectrograms, and compares them.
pub struct Fitter {
    window: Vec<f32>,
    samples: Vec<f32>,
    buffer: Vec<f32>,
    bins: Vec<Complex>,
    mixture: Vec<Cells>,
    piece: Vec<Cells>,
    /// The mixture's frame just before the piece.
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
            piece: Vec::with_capacity(max_frames),
            before: [Complex::ZERO; CELLS],
        }
    }

    /// Fits `len` samples of `piece`, played at `speed`, to `segment` from `lag` on.
    pub fn fit(&mut self, segment: &[f32], lag: f32, piece: &[f32], speed: f32, len: usize, fft: &mut Fft) -> Fit {
        let whole_lag = lag.round() as usize;
        let frames = len.div_ceil(HOP).max(2);
        copy_padded(segment, whole_lag as i64 - (FIT_SIZE + ONSET_GUARD) as i64, &mut self.samples);
        self.before = self.frame(0, fft);

        copy_padded(&segment[..whole_lag + len], whole_lag as i64 - HOP as i64, &mut self.samples);
        self.end_samples(HOP + len);
        self.mixture.clear();
        for frame in 0..frames {
            let cells = self.frame(frame, fft);
            self.mixture.push(cells);
        }

        read_at_speed(piece, -f64::from(speed) * HOP as f64, speed, &mut self.samples[..HOP + len]);
        self.end_samples(HOP + len);
        let delay = fractional_delay(lag - whole_lag as f32);
        self.piece.clear();
        for frame in 0..frames {
            let cells = self.frame(frame, fft);
            self.piece.push(std::array::from_fn(|k| cells[k] * delay[k]));
        }
        subtract(&self.mixture, &self.piece)
    }

    fn end_samples(&mut self, end: usize) {
        self.samples[end..].fill(0.0);
        (0..FADE_OUT).for_each(|i| self.samples[end - 1 - i] *= i as f32 / FADE_OUT as f32);
    }

    fn frame(&mut self, frame: usize, fft: &mut Fft) -> Cells {
        simd::multiply(&mut self.buffer, &self.samples[frame * HOP..], &self.window);
        fft.forward(&mut self.buffer, &mut self.bins);
        std::array::from_fn(|k| self.bins[k + 1])
    }

    /// The share of the mixture's energy that the last piece has at `level`.
    pub fn energy_share(&self, level: f32) -> f32 {
        let energy = |cells: &[Cells]| cells.as_flattened().iter().map(Complex::norm_sqr).sum::<f32>() + TINY_POWER;
        level.powi(2) * energy(&self.piece) / energy(&self.mixture)
    }

    /// The share of the last piece, by magnitude, whose bins were within 3 dB of as loud before its start.
    pub fn sustained_share(&self) -> f32 {
        let mut sustained = 0.0;
        let mut all = TINY_POWER;
        for ((before, after), piece) in self.before.iter().zip(&self.mixture[1]).zip(&self.piece[1]) {
            let weight = piece.norm_sqr().sqrt();
            sustained += weight * simd::min(2.0 * before.norm_sqr() / (after.norm_sqr() + TINY_POWER), 1.0);
            all += weight;
        }
        sustained / all
    }
}

fn fractional_delay(samples: f32) -> Cells {
    let turn = Complex::cis(-std::f32::consts::TAU * samples / FIT_SIZE as f32);
    let mut turned = Complex::ONE;
    std::array::from_fn(|_| {
        turned *= turn;
        turned
    })
}

/// Fits each band's gain by reweighted least squares, which trusts the cells that cancel, and
/// measures the fall.
#[apply(kernel)]
fn subtract(mixture: &[Cells], piece: &[Cells]) -> Fit {
    /// No cell counts as falling by more than 17 dB.
    const DEEPEST: f32 = 0.02;
    /// The mixture counts down to 70 dB under its peak, and the piece to 50.
    const MIXTURE_RANGE: f32 = 1e-7;
    const PIECE_RANGE: f32 = 1e-5;
    const ROUNDS: usize = 4;
    /// A residual counts as at least this (-9 dB) of the fitted piece, so that no one cell decides a gain.
    const MIN_RESIDUAL: f32 = 0.12;
    /// Depth is weighted by this power of the piece's power: about its loudness.
    const LOUDNESS_EXPONENT: f32 = 0.25;
    /// Under this confidence a band holds too little of the object to tell, and takes the overall level.
    const MIN_CONFIDENCE: f32 = 1e4;
    let top = |cells: &[Cells]| {
        f32::from_bits(cells.as_flattened().iter().fold(0, |top, cell| top.max(cell.norm_sqr().to_bits()))) + TINY_POWER
    };
    let mixture_floor = MIXTURE_RANGE * top(mixture);
    let piece_top = top(piece);
    let mut gains = [Complex::ZERO; CELLS];
    let mut confidence = [0.0; BANDS];
    for round in 0..ROUNDS {
        let mut products = [Complex::ZERO; CELLS];
        let mut powers = [TINY_POWER; CELLS];
        for (mixture, piece) in mixture.iter().zip(piece) {
            for k in 0..CELLS {
                let fitted = gains[k] * piece[k];
                let power = piece[k].norm_sqr();
                let left = (mixture[k] - fitted).norm_sqr() + MIN_RESIDUAL * fitted.norm_sqr() + mixture_floor;
                let weight =
                    if round == 0 { (power / left).sqrt() / (power + PIECE_RANGE * piece_top) } else { 1.0 / left };
                products[k] += mixture[k] * piece[k].conj() * weight;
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
    let [mut falls, mut weighted, mut weights] = [[0.0; CELLS]; 3];
    for (mixture, piece) in mixture.iter().zip(piece) {
        for k in 0..CELLS {
            let fitted = gains[k] * piece[k];
            let floor = DEEPEST * fitted.norm_sqr() + mixture_floor;
            let fall = log2((mixture[k].norm_sqr() + floor) / ((mixture[k] - fitted).norm_sqr() + floor));
            let weight = exp2(LOUDNESS_EXPONENT * log2(piece[k].norm_sqr() / piece_top + 1e-20));
            falls[k] += fall;
            weighted[k] += fall * weight;
            weights[k] += weight;
        }
    }
    let total_confidence = confidence.iter().sum::<f32>();
    let gain = |band: usize| gains[BAND_EDGES[band]];
    let mean =
        |of: &dyn Fn(usize) -> f32| (0..BANDS).map(|band| confidence[band] * of(band)).sum::<f32>() / total_confidence;
    let level = (mean(&|band| gain(band).norm()) + 1e-12).copysign(mean(&|band| gain(band).re));
    let depth_db = 3.01 * weighted.iter().sum::<f32>() / weights.iter().sum::<f32>();
    Fit {
        total_fall: std::f32::consts::LN_2 * falls.iter().sum::<f32>(),
        depth_db,
        level,
        band_levels: std::array::from_fn(|band| {
            if confidence[band] > MIN_CONFIDENCE { gain(band).norm() } else { level.abs() }
        }),
        colouration: mean(&|band| (gain(band) / level - 1.0).norm_sqr()).min(1.0),
    }
}
