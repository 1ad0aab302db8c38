//! How well a piece of an object cancels in the spectrogram of what is heard.

use crate::transform::simd::{self, apply, exp2, kernel, log2};
use crate::transform::{Complex, TINY_POWER};

/// The frames' length in decimated samples, and the bins of each that are used.
pub const FIT_SIZE: usize = 512;
pub const CELLS: usize = 224;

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
    pub total: f32,
    /// The mean fall in dB, where the object is strong.
    pub depth_db: f32,
    pub level: f32,
    pub band_levels: [f32; BANDS],
    pub colouration: f32,
}

/// The share of `piece`, by magnitude, whose bins were about as loud `before` as `after` its start.
pub fn held_share(before: &[Complex], after: &[Complex], piece: &[Complex]) -> f32 {
    let mut held = 0.0;
    let mut all = TINY_POWER;
    for ((before, after), piece) in before.iter().zip(after).zip(piece) {
        let weight = piece.norm_sqr().sqrt();
        held += weight * simd::min(2.0 * before.norm_sqr() / (after.norm_sqr() + TINY_POWER), 1.0);
        all += weight;
    }
    held / all
}

/// Fits each band's gain by reweighted least squares, which trusts the cells that cancel, and
/// measures the fall.
#[apply(kernel)]
pub fn subtract(mixture: &[[Complex; CELLS]], piece: &[[Complex; CELLS]]) -> Fit {
    /// No cell counts as falling by more than 17 dB.
    const DEEPEST: f32 = 0.02;
    let top = |cells: &[[Complex; CELLS]]| {
        f32::from_bits(cells.as_flattened().iter().fold(0, |top, cell| top.max(cell.norm_sqr().to_bits()))) + TINY_POWER
    };
    let mixture_floor = 1e-7 * top(mixture);
    let piece_top = top(piece);
    let mut gains = [Complex::ZERO; CELLS];
    let mut confidence = [0.0; BANDS];
    for round in 0..4 {
        let mut products = [Complex::ZERO; CELLS];
        let mut powers = [TINY_POWER; CELLS];
        for (mixture, piece) in mixture.iter().zip(piece) {
            for k in 0..CELLS {
                let fitted = gains[k] * piece[k];
                let power = piece[k].norm_sqr();
                let left = (mixture[k] - fitted).norm_sqr() + 0.12 * fitted.norm_sqr() + mixture_floor;
                let weight = if round == 0 { (power / left).sqrt() / (power + 1e-5 * piece_top) } else { 1.0 / left };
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
            let weight = exp2(0.25 * log2(piece[k].norm_sqr() / piece_top + 1e-20));
            falls[k] = falls[k] + fall;
            weighted[k] = weighted[k] + fall * weight;
            weights[k] = weights[k] + weight;
        }
    }
    // A band that holds too little of the object to tell takes the overall level.
    let total_confidence = confidence.iter().sum::<f32>();
    let gain = |band: usize| gains[BAND_EDGES[band]];
    let mean =
        |of: &dyn Fn(usize) -> f32| (0..BANDS).map(|band| confidence[band] * of(band)).sum::<f32>() / total_confidence;
    let level = (mean(&|band| gain(band).norm()) + 1e-12).copysign(mean(&|band| gain(band).re));
    let depth_db = 3.01 * weighted.iter().sum::<f32>() / weights.iter().sum::<f32>();
    Fit {
        total: std::f32::consts::LN_2 * falls.iter().sum::<f32>(),
        depth_db,
        level,
        band_levels: std::array::from_fn(|band| if confidence[band] > 1e4 { gain(band).norm() } else { level.abs() }),
        colouration: mean(&|band| (gain(band) / level - 1.0).norm_sqr()).min(1.0),
    }
}
