//! Fingerprints that shortlist the excerpts of a big library.
//!
//! Two stages of oriented PCA (Burges et al.) keep the directions in which sounds differ most from
//! each other and least from their own distorted copies. Redundant bit vectors (Goldstein et al.)
//! then rule out most excerpts without computing a distance. The input is the magnitude picture of
//! [`features`]: phase does not survive a room or a change of speed.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::features::{self, EXCERPT_ROWS, Extractor, HOP, ROW_LEN};
use super::template::{ExcerptId, Template};
use crate::audio::biquad::Biquad;
use crate::audio::random::Random;
use crate::audio::synth;
use crate::transform::fft::Fft;
use crate::transform::simd;

const ROW_DIMENSIONS: usize = 24;
/// Rows overlap so much that the second stage loses nothing by taking every third.
const ROW_STEP: usize = 3;
const STACKED: usize = ROW_DIMENSIONS * EXCERPT_ROWS / ROW_STEP;
const DIMENSIONS: usize = 64;
/// A smaller library is gone through several times, or its noise would be underestimated.
const TRAINING_EXCERPTS: usize = 200;
const DISTORTIONS: usize = 10;
/// The share of its mean variance that is added to the noise, which would else be singular.
const REGULARISATION: f32 = 0.3;
const CELLS: usize = 32;
/// An excerpt is filed in every cell within this many noise deviations of it.
const RADIUS: f32 = 3.0;
pub const SHORTLIST: usize = 8;

type Fingerprint = [f32; DIMENSIONS];

/// One stage: `outputs` directions, each with the offset that centres it.
struct Projection {
    directions: Vec<f32>,
    offsets: Vec<f32>,
}

impl Projection {
    /// Solves C·n = λ·R·n for signal covariance C and noise correlation R. The directions come out
    /// with unit noise variance.
    fn train(pairs: &[(&[f32], &[f32])], outputs: usize) -> Self {
        let inputs = pairs[0].0.len();
        let count = pairs.len();
        let mut clean = DMatrix::from_fn(inputs, count, |i, pair| pairs[pair].0[i]);
        let noise = DMatrix::from_fn(inputs, count, |i, pair| pairs[pair].1[i] - pairs[pair].0[i]);
        let clean_mean = clean.column_mean();
        let noise_mean = noise.column_mean();
        clean.column_iter_mut().for_each(|mut column| column -= &clean_mean);
        let mut correlation = &noise * noise.transpose() / count as f32;
        correlation +=
            DMatrix::identity(inputs, inputs) * (REGULARISATION * correlation.trace() / inputs as f32 + 1e-6);
        let whitening = correlation
            .cholesky()
            .and_then(|root| root.l().try_inverse())
            .unwrap_or_else(|| DMatrix::identity(inputs, inputs));
        let whitened = &whitening * clean;
        let eigen = (&whitened * whitened.transpose()).map(f64::from).symmetric_eigen();
        let mut order: Vec<usize> = (0..inputs).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[b].total_cmp(&eigen.eigenvalues[a]));
        let directions =
            whitening.transpose() * eigen.eigenvectors.select_columns(&order[..outputs]).map(|value| value as f32);
        let centre: DVector<f32> = clean_mean + 0.5 * noise_mean;
        Self { offsets: directions.tr_mul(&centre).as_slice().to_vec(), directions: directions.as_slice().to_vec() }
    }

    fn apply(&self, input: &[f32], out: &mut [f32]) {
        let directions = self.directions.chunks(self.directions.len() / self.offsets.len());
        for ((out, direction), offset) in out.iter_mut().zip(directions).zip(&self.offsets) {
            *out = simd::dot(direction, input) - offset;
        }
    }

    fn stack(&self, rows: &[f32]) -> [f32; STACKED] {
        let mut stacked = [0.0; STACKED];
        stacked
            .chunks_mut(ROW_DIMENSIONS)
            .zip(rows[ROW_LEN..].chunks(ROW_STEP * ROW_LEN))
            .for_each(|(out, row)| self.apply(row, out));
        stacked
    }

    fn fingerprint(&self, stacked: &[f32]) -> Fingerprint {
        let mut print = [0.0; DIMENSIONS];
        self.apply(stacked, &mut print);
        let scale = 1.0 / (simd::dot(&print, &print) + 1e-12).sqrt();
        print.map(|value| value * scale)
    }
}

/// The paper's distortions, and speech on top. The query tries every whole shift of pitch, so only
/// the part of a semitone that lies between two shifts is left to learn.
fn distort(kind: usize, samples: &[f32], speech: &[f32], random: &mut Random, rate: f32) -> Vec<f32> {
    let mut out = samples.to_vec();
    let level = synth::rms(samples).max(1e-9);
    match kind {
        0 => Biquad::high_pass(500.0, 0.7, rate).apply(&mut out),
        1 => Biquad::bell(1160.0, 0.5, -25.0, rate).apply(&mut out),
        2 => [Biquad::high_pass(200.0, 0.7, rate), Biquad::low_pass(3400.0, 0.7, rate)]
            .into_iter()
            .for_each(|filter| filter.apply(&mut out)),
        3 => {
            let mut envelope = level;
            for sample in &mut out {
                envelope += (sample.abs() - envelope) * 50.0 / rate;
                *sample *= (level / (envelope + 0.01 * level)).sqrt();
            }
        }
        4 | 5 => super::read_at_speed(samples, 0.0, if kind == 4 { 1.012 } else { 0.988 }, &mut out),
        6 => out = synth::reverberate(random, samples, 0.3, -3.0, rate),
        7 => out = synth::reverberate(random, samples, 1.8, -3.0, rate),
        // A codec's loss: noise that follows the signal.
        8 => out.iter_mut().for_each(|sample| *sample *= 1.0 + 0.1 * random.normal()),
        _ => {}
    }
    let speech = &speech[random.below(speech.len() / 2)..];
    synth::mix(&out, speech, level * random.log_range(0.2, 1.4))
}

pub struct Index {
    first: Projection,
    second: Projection,
    excerpts: Vec<ExcerptId>,
    prints: Vec<Fingerprint>,
    /// For each word of 64 excerpts, dimension and cell: the excerpts that a query there may be.
    bits: Vec<[[u64; CELLS]; DIMENSIONS]>,
}

/// A fingerprint has unit length, so its components mostly lie within ±0.5.
fn cell(value: f32) -> usize {
    (((value + 0.5) * CELLS as f32) as usize).min(CELLS - 1)
}

impl Index {
    /// Trains on the excerpts themselves, from a fixed seed. `rate` is the decimated rate.
    pub fn train(templates: &[Arc<Template>], excerpts: Vec<ExcerptId>, rate: f32) -> Self {
        const PRE_ROLL: usize = 10 * HOP;
        let mut random = Random::new(1);
        let mut extractor = Extractor::new();
        let mut fft = Fft::of_sizes([features::FFT_SIZE]);
        let speech: Vec<f32> = (0..8).flat_map(|_| synth::voice(&mut random, 32_000, rate)).collect();
        let mut examples: Vec<(&[f32], Vec<f32>)> = Vec::new();
        for ExcerptId { template, excerpt } in
            (0..TRAINING_EXCERPTS).map(|i| excerpts[i * excerpts.len() / TRAINING_EXCERPTS])
        {
            let excerpt = &templates[template].excerpts[excerpt];
            let mut samples = vec![0.0; PRE_ROLL + (EXCERPT_ROWS + 4) * HOP];
            crate::audio::copy_padded(
                &templates[template].decimated,
                excerpt.start as i64 - PRE_ROLL as i64,
                &mut samples,
            );
            for kind in 0..DISTORTIONS {
                let distorted = distort(kind, &samples, &speech, &mut random, rate);
                // The stream's rows fall anywhere between the excerpt's.
                let start = PRE_ROLL - HOP / 2 + random.below(HOP);
                examples.push((&excerpt.rows, extractor.piece(&distorted, start, EXCERPT_ROWS, false, &mut fft)));
            }
        }
        let rows = examples
            .iter()
            .flat_map(|(clean, distorted)| clean.chunks(ROW_LEN).zip(distorted.chunks(ROW_LEN)))
            .step_by(5);
        let first = Projection::train(&rows.collect::<Vec<_>>(), ROW_DIMENSIONS);
        let stacks: Vec<_> =
            examples.iter().map(|(clean, distorted)| (first.stack(clean), first.stack(distorted))).collect();
        let second = Projection::train(
            &stacks.iter().map(|(clean, distorted)| (&clean[..], &distorted[..])).collect::<Vec<_>>(),
            DIMENSIONS,
        );

        let mut variances = [0.0; DIMENSIONS];
        for (clean, distorted) in
            stacks.iter().map(|(clean, distorted)| (second.fingerprint(clean), second.fingerprint(distorted)))
        {
            (0..DIMENSIONS).for_each(|d| variances[d] += (clean[d] - distorted[d]).powi(2) / stacks.len() as f32);
        }
        let print = |&ExcerptId { template, excerpt }: &ExcerptId| {
            second.fingerprint(&first.stack(&templates[template].excerpts[excerpt].rows))
        };
        let prints: Vec<Fingerprint> = excerpts.iter().map(print).collect();
        let mut bits = vec![[[0; CELLS]; DIMENSIONS]; prints.len().div_ceil(64)];
        for (i, print) in prints.iter().enumerate() {
            for ((cells, value), variance) in bits[i / 64].iter_mut().zip(print).zip(variances) {
                let reach = RADIUS * variance.sqrt();
                cells[cell(value - reach)..=cell(value + reach)].iter_mut().for_each(|word| *word |= 1 << (i % 64));
            }
        }
        Self { first, second, excerpts, prints, bits }
    }

    /// The excerpts most like [`EXCERPT_ROWS`] rows. Does not allocate.
    pub fn shortlist(&self, rows: &[f32]) -> [Option<ExcerptId>; SHORTLIST] {
        let print = self.second.fingerprint(&self.first.stack(rows));
        let cells = print.map(cell);
        let mut best = [(0.0, None); SHORTLIST];
        for (word, bits) in self.bits.iter().enumerate() {
            let mut left = bits.iter().zip(cells).fold(u64::MAX, |left, (bits, cell)| left & bits[cell]);
            while left != 0 {
                let i = 64 * word + left.trailing_zeros() as usize;
                left &= left - 1;
                let similarity = simd::dot(&print, &self.prints[i]);
                if let Some(place) = best.iter().position(|&(other, _)| similarity > other) {
                    best[place..].rotate_right(1);
                    best[place] = (similarity, Some(self.excerpts[i]));
                }
            }
        }
        best.map(|(_, excerpt)| excerpt)
    }
}
