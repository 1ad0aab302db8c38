//! Fingerprints that shortlist the excerpts of a large library, so that not all of them need to be scanned.
//!
//! Two stages of oriented PCA (Burges et al.) keep the directions in which sounds differ most from each other and least
//! from their own distorted copies. Redundant bit vectors (Goldstein et al.) then rule out most excerpts without
//! computing a distance. The input is the feature map of [`features`], which has no phase, because a room or a change
//! of speed destroys the phase.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::features::{self, EXCERPT_ROWS, Extractor, HOP, ROW_LEN};
use super::template::{ExcerptId, Template};
use crate::dsp::biquad::Biquad;
use crate::dsp::fft::Fft;
use crate::dsp::random::Random;
use crate::dsp::simd;
use crate::synth;

/// The first stage reduces each row of the feature map to this many values.
const ROW_DIMENSIONS: usize = 24;
/// The windows of adjacent rows overlap so much that the second stage loses nothing by using only every third row.
const ROW_STEP: usize = 3;
const STACKED_DIMENSIONS: usize = ROW_DIMENSIONS * EXCERPT_ROWS / ROW_STEP;
/// The second stage reduces the stacked rows of an excerpt to a fingerprint of this many values.
const DIMENSIONS: usize = 64;
/// The number of excerpts that are used for training. The excerpts of a smaller library are used several times, because
/// the noise would otherwise be underestimated.
const TRAINING_EXCERPTS: usize = 200;
/// The number of kinds of distortion in [`distort`].
const DISTORTIONS: usize = 10;
/// This share of the mean noise variance is added to the diagonal of the noise's correlation matrix, which would
/// otherwise be singular.
const REGULARISATION: f32 = 0.3;
/// Each dimension of a fingerprint is divided into this many intervals, called cells.
const CELLS: usize = 32;
/// An excerpt is entered in every cell within this many standard deviations of the noise from its own value.
const RADIUS_DEVIATIONS: f32 = 3.0;
pub const SHORTLIST_LEN: usize = 8;

type Fingerprint = [f32; DIMENSIONS];

/// One stage of oriented PCA. Each output is the dot product with one direction, minus an offset that centres it.
struct Projection {
    directions: Vec<f32>,
    offsets: Vec<f32>,
}

impl Projection {
    /// Trains on pairs of a clean vector and its distorted copy, whose difference is the noise. Solves C·n = λ·R·n for
    /// the signal covariance C and the noise correlation R. The directions are scaled to unit noise variance.
    fn train(pairs: &[(&[f32], &[f32])], outputs: usize) -> Self {
        let inputs = pairs[0].0.len();
        let count = pairs.len();
        let mut clean = DMatrix::from_fn(inputs, count, |i, pair| pairs[pair].0[i]);
        let noise = DMatrix::from_fn(inputs, count, |i, pair| pairs[pair].1[i] - pairs[pair].0[i]);
        let clean_mean = clean.column_mean();
        let noise_mean = noise.column_mean();
        for mut column in clean.column_iter_mut() {
            column -= &clean_mean;
        }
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

    /// Applies the first stage to every third row of an excerpt, and concatenates the results.
    fn stack(&self, rows: &[f32]) -> [f32; STACKED_DIMENSIONS] {
        let mut stacked = [0.0; STACKED_DIMENSIONS];
        for (out, row) in stacked.chunks_mut(ROW_DIMENSIONS).zip(rows[ROW_LEN..].chunks(ROW_STEP * ROW_LEN)) {
            self.apply(row, out);
        }
        stacked
    }

    /// Applies the second stage, and normalises the result to unit length.
    fn fingerprint(&self, stacked: &[f32]) -> Fingerprint {
        let mut fingerprint = [0.0; DIMENSIONS];
        self.apply(stacked, &mut fingerprint);
        let scale = 1.0 / (simd::dot(&fingerprint, &fingerprint) + 1e-12).sqrt();
        fingerprint.map(|value| value * scale)
    }
}

/// Applies one of the distortions from the paper by Burges et al., and adds speech. A lookup tries every pitch shift by
/// a whole band, so the training needs to cover only the changes of speed that lie between two shifts.
fn distort(kind: usize, samples: &[f32], speech: &[f32], random: &mut Random, rate: f32) -> Vec<f32> {
    let mut out = samples.to_vec();
    let level = synth::rms(samples).max(1e-9);
    match kind {
        0 => Biquad::high_pass(500.0, 0.7, rate).apply(&mut out),
        1 => Biquad::bell(1160.0, 0.5, -25.0, rate).apply(&mut out),
        2 => {
            Biquad::high_pass(200.0, 0.7, rate).apply(&mut out);
            Biquad::low_pass(3400.0, 0.7, rate).apply(&mut out);
        }
        // This is a compressor with a ratio of 2:1.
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
        // A lossy codec is simulated by noise whose level follows the signal.
        8 => {
            for sample in &mut out {
                *sample *= 1.0 + 0.1 * random.normal();
            }
        }
        _ => {}
    }
    let speech = &speech[random.below(speech.len() / 2)..];
    synth::mix(&out, speech, level * random.log_range(0.2, 1.4))
}

/// A searchable set of excerpts, with the two projections that were trained on them.
pub struct Index {
    first: Projection,
    second: Projection,
    excerpts: Vec<ExcerptId>,
    fingerprints: Vec<Fingerprint>,
    /// The bit vectors, indexed by group of 64 excerpts, by dimension and by cell. A bit is set if a query whose value
    /// is in that cell could be that excerpt.
    bits: Vec<[[u64; CELLS]; DIMENSIONS]>,
}

/// Returns the cell of one component. A fingerprint has unit length, so most components lie within ±0.5.
fn cell(value: f32) -> usize {
    (((value + 0.5) * CELLS as f32) as usize).min(CELLS - 1)
}

impl Index {
    /// Trains on the excerpts themselves, with a fixed random seed. `rate` is the decimated sample rate.
    pub fn train(templates: &[Arc<Template>], excerpts: Vec<ExcerptId>, rate: f32) -> Self {
        const PRE_ROLL: usize = 10 * HOP;
        let mut random = Random::new(1);
        let mut extractor = Extractor::new();
        let mut fft = Fft::of_sizes([features::FFT_SIZE]);
        let speech: Vec<f32> = (0..8).flat_map(|_| synth::voice(&mut random, 32_000, rate)).collect();
        let mut examples: Vec<(&[f32], Vec<f32>)> = Vec::new();
        for i in 0..TRAINING_EXCERPTS {
            let ExcerptId { template, excerpt } = excerpts[i * excerpts.len() / TRAINING_EXCERPTS];
            let excerpt = &templates[template].excerpts[excerpt];
            let mut samples = vec![0.0; PRE_ROLL + (EXCERPT_ROWS + 4) * HOP];
            crate::audio::copy_padded(
                &templates[template].decimated,
                excerpt.start as i64 - PRE_ROLL as i64,
                &mut samples,
            );
            for kind in 0..DISTORTIONS {
                let distorted = distort(kind, &samples, &speech, &mut random, rate);
                // The rows of the input can have any offset from the rows of the excerpt.
                let start = PRE_ROLL - HOP / 2 + random.below(HOP);
                examples.push((&excerpt.rows, extractor.rows_from(&distorted, start, EXCERPT_ROWS, false, &mut fft)));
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
        for (clean, distorted) in &stacks {
            let clean = second.fingerprint(clean);
            let distorted = second.fingerprint(distorted);
            for ((variance, clean), distorted) in variances.iter_mut().zip(clean).zip(distorted) {
                *variance += (clean - distorted).powi(2) / stacks.len() as f32;
            }
        }
        let fingerprint_of = |&ExcerptId { template, excerpt }: &ExcerptId| {
            second.fingerprint(&first.stack(&templates[template].excerpts[excerpt].rows))
        };
        let fingerprints: Vec<Fingerprint> = excerpts.iter().map(fingerprint_of).collect();
        let mut bits = vec![[[0; CELLS]; DIMENSIONS]; fingerprints.len().div_ceil(64)];
        for (i, fingerprint) in fingerprints.iter().enumerate() {
            for ((cells, value), variance) in bits[i / 64].iter_mut().zip(fingerprint).zip(variances) {
                let radius = RADIUS_DEVIATIONS * variance.sqrt();
                for word in &mut cells[cell(value - radius)..=cell(value + radius)] {
                    *word |= 1 << (i % 64);
                }
            }
        }
        Self { first, second, excerpts, fingerprints, bits }
    }

    /// Returns the excerpts that are most similar to [`EXCERPT_ROWS`] rows of the input, the best first. It does not
    /// allocate.
    pub fn shortlist(&self, rows: &[f32]) -> [Option<ExcerptId>; SHORTLIST_LEN] {
        let fingerprint = self.second.fingerprint(&self.first.stack(rows));
        let cells = fingerprint.map(cell);
        let mut best = [(0.0, None); SHORTLIST_LEN];
        for (word, bits) in self.bits.iter().enumerate() {
            let mut remaining = bits.iter().zip(cells).fold(u64::MAX, |remaining, (bits, cell)| remaining & bits[cell]);
            while remaining != 0 {
                let i = 64 * word + remaining.trailing_zeros() as usize;
                remaining &= remaining - 1;
                let similarity = simd::dot(&fingerprint, &self.fingerprints[i]);
                if let Some(rank) = best.iter().position(|&(other, _)| similarity > other) {
                    best[rank..].rotate_right(1);
                    best[rank] = (similarity, Some(self.excerpts[i]));
                }
            }
        }
        best.map(|(_, excerpt)| excerpt)
    }
}
