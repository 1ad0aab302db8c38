//! Describes a candidate for the classifier. Every feature is a ratio, so none depends on the level.
//!
//! A click is added to the sound: it stands out more in the prediction error than in the waveform, and what follows
//! it is as it was before. An attack changes what follows. The pulse of a voice, a reed or a sawtooth comes again
//! with the pitch period. And a faint tick is more likely damage where there have been many.

use super::detector::Candidate;
use super::sizes::Sizes;
use crate::transform::TINY_POWER;
use crate::transform::ring::Ring;
use crate::transform::simd::peak;
use crate::transform::simd::{self, log2};

pub const FEATURES: usize = 40;
pub type Features = [f32; FEATURES];

/// The stretches before and after a candidate are measured up to these distances, and then up to their ends.
const NEAR_S: f32 = 0.002;
const MIDDLE_S: f32 = 0.008;
/// The error's peaks are compared in blocks of this length. Successive periods may differ by this share.
const BLOCK_S: f32 = 0.000_5;
const JITTER: f32 = 0.08;
/// The programme's level and the rate of ticks are means over this long.
const MEMORY_S: f32 = 3.0;
/// The rate of ticks starts as if there had been none for this long.
const PRIOR_S: f32 = 0.1;
/// A tick counts towards that rate if no pulse nearby has this share of its peak error, and if the error after it
/// rises by no more than this factor. It counts as loud from this many deviations.
const RIVAL_SHARE: f32 = 0.6;
const MAX_ERROR_RISE: f32 = 1.5;
const LOUD_DEVIATIONS: f32 = 12.0;

/// What has been heard over the last few seconds. All are exponentially weighted sums.
#[derive(Clone, Copy, Default)]
pub struct History {
    seconds: f32,
    energy: f32,
    candidates: f32,
    ticks: f32,
    loud_ticks: f32,
}

impl History {
    pub fn update(&mut self, samples: &[f32], rate: f32) {
        let seconds = samples.len() as f32 / rate;
        let retention = crate::transform::retention(1000.0 * MEMORY_S, seconds);
        for sum in [&mut self.seconds, &mut self.energy, &mut self.candidates, &mut self.ticks, &mut self.loud_ticks] {
            *sum = *sum * retention + TINY_POWER;
        }
        self.seconds += seconds;
        self.energy += simd::dot(samples, samples) / rate;
    }

    pub fn count(&mut self, description: &Description) {
        self.candidates += 1.0;
        if description.is_isolated {
            self.ticks += 1.0;
            self.loud_ticks += f32::from(description.is_loud);
        }
    }
}

pub struct Description {
    pub features: Features,
    is_isolated: bool,
    is_loud: bool,
}

pub struct Extractor {
    sizes: Sizes,
    /// The sound around the candidate, with the estimate in its place, and the prediction errors of that.
    sound: Vec<f32>,
    errors: Vec<f32>,
    /// The candidate's own prediction errors, and what its repair takes away.
    pulse: Vec<f32>,
    removed: Vec<f32>,
    products: Vec<f32>,
    /// The error's peak in each block, from the candidate's peak outwards.
    peaks: [Vec<f32>; 2],
}

impl Extractor {
    pub fn new(sizes: Sizes) -> Self {
        let len = sizes.past + sizes.max_click + sizes.future + 2 * sizes.following();
        Self {
            sizes,
            sound: vec![0.0; len],
            errors: vec![0.0; len],
            pulse: vec![0.0; len],
            removed: vec![0.0; sizes.max_click],
            products: vec![0.0; len],
            peaks: std::array::from_fn(|_| Vec::with_capacity(len)),
        }
    }

    /// `estimate` is the sound under the candidate. `after` samples of `source` follow it.
    pub fn describe(
        &mut self,
        source: &Ring,
        candidate: &Candidate,
        estimate: &[f32],
        after: usize,
        history: &History,
    ) -> Description {
        let sizes = self.sizes;
        let Sizes { order, past, .. } = sizes;
        let start = candidate.stretch.start;
        let len = candidate.len();
        let end = past + len;
        let damaged = source.read(start - (past + order) as i64, order + end + after);
        let sound = &mut self.sound[..damaged.len()];
        sound.copy_from_slice(damaged);
        sound[order + past..][..len].copy_from_slice(estimate);
        let errors = &mut self.errors[..end + after];
        candidate.filter.errors(sound, errors);
        let pulse = &mut self.pulse[..len + order];
        candidate.filter.errors(&damaged[past..], pulse);
        let damaged = &damaged[order..];
        let sound = &sound[order..];
        let removed = &mut self.removed[..len];
        removed.copy_from_slice(&damaged[past..end]);
        simd::add_scaled(removed, estimate, -1.0);

        let near = sizes.samples(NEAR_S);
        let middle = sizes.samples(MIDDLE_S);
        let before = [past - near..past, past - middle..past - near, 0..past - middle];
        // A stretch that has not arrived yet is stood in for by the last part of what has.
        let later = |from: usize, to: usize| end + from.min(after / 2)..end + to.min(after);
        let following = [later(0, near), later(near, middle), later(middle, after)];
        let deviation = candidate.variance.sqrt();
        let level = mean_magnitude(&sound[past - middle..past]) + deviation;
        let (peak_at, peak_error) = crate::transform::argmax(pulse[..len].iter().map(|error| error.abs()));
        let removed_peak = peak(removed);
        let removed_energy = simd::dot(removed, removed) + TINY_POWER;
        let removed_slope = simd::sum_pairs(removed, &removed[1..], |a, b| (a - b) * (a - b));
        let pulse_energy = simd::dot(pulse, pulse);
        let left = &errors[past..end + order];

        let [early_peaks, late_peaks] = &mut self.peaks;
        let block = sizes.samples(BLOCK_S);
        early_peaks.clear();
        early_peaks.extend(errors[..past + peak_at].rchunks(block).map(peak));
        late_peaks.clear();
        late_peaks.extend(errors[past + peak_at..].chunks(block).map(peak));
        let pattern = &pulse[peak_at.saturating_sub(order / 4)..][..order];
        let early_repeat = best_match(pattern, &errors[..past], &mut self.products);
        let late_repeat = best_match(pattern, &errors[end..], &mut self.products);
        let rivals = [
            peak(&errors[past - middle..past]),
            peak(&errors[..past - middle]),
            peak(&errors[later(0, middle)]),
            peak(&errors[later(middle, after)]),
            periodic_peak(early_peaks, late_peaks, 1),
            periodic_peak(early_peaks, early_peaks, 2),
            periodic_peak(late_peaks, late_peaks, 2),
        ];

        let errors_before = before.clone().map(|range| mean_magnitude(&errors[range]));
        let errors_after = following.clone().map(|range| mean_magnitude(&errors[range]));
        let seconds = history.seconds + PRIOR_S;
        let programme = (history.energy / (history.seconds + TINY_POWER)).sqrt();
        let nearby_peak = peak(&damaged[past - near..end + near.min(after)]);
        let ratios = [
            peak_error / deviation,
            (pulse_energy / candidate.variance).sqrt(),
            (simd::dot(left, left) / (left.len() as f32 * candidate.variance)).sqrt(),
            level / deviation,
            removed_peak / level,
            removed_peak / (nearby_peak + TINY_POWER),
            removed_peak / (programme + TINY_POWER),
            removed_energy.sqrt() / (removed_peak + TINY_POWER),
            (removed_slope / removed_energy).sqrt(),
            (pulse_energy / removed_energy).sqrt(),
            (pulse_energy / (simd::dot(&pulse[..len], &pulse[..len]) + TINY_POWER)).powi(2),
            peak(estimate) / (peak(&damaged[past..end]) + TINY_POWER),
            simd::dot(candidate.filter.taps(), candidate.filter.taps()).sqrt(),
            len as f32 / block as f32,
            (peak_at + 1) as f32 / block as f32,
            after as f32 / middle as f32,
            sizes.rate / 48_000.0,
            seconds,
            (history.candidates + 1.0) / seconds,
            (history.ticks + PRIOR_S) / seconds,
            (history.loud_ticks + PRIOR_S) / seconds,
            (early_repeat * 4.0).exp2(),
            (late_repeat * 4.0).exp2(),
        ];
        let all = ratios
            .into_iter()
            .chain(rivals.map(|rival| (rival + deviation) / peak_error))
            .chain(errors_before.into_iter().chain(errors_after).map(|error| error / deviation))
            .chain(
                [&before[0]].into_iter().chain(&following).map(|range| mean_magnitude(&sound[range.clone()]) / level),
            );
        let mut features = [0.0; FEATURES];
        for (feature, ratio) in features.iter_mut().zip(all) {
            *feature = log2(simd::min(simd::max(ratio, 1.0 / MAX_RATIO), MAX_RATIO));
        }
        let periodic = peak(&rivals[4..]).max(rivals[0]).max(rivals[2]);
        Description {
            features,
            is_isolated: periodic < RIVAL_SHARE * peak_error && errors_after[1] < MAX_ERROR_RISE * deviation,
            is_loud: peak_error > LOUD_DEVIATIONS * deviation,
        }
    }
}

/// A feature is the log2 of a ratio, which is limited to this and to its inverse.
const MAX_RATIO: f32 = 4096.0;

fn mean_magnitude(values: &[f32]) -> f32 {
    simd::sum_pairs(values, values, |value, _| value.abs()) / values.len().max(1) as f32
}

/// How closely `pattern` recurs in `errors`, in shape and in level: 1 for an exact repeat.
fn best_match(pattern: &[f32], errors: &[f32], products: &mut [f32]) -> f32 {
    let products = &mut products[..(errors.len() + 1).saturating_sub(pattern.len())];
    products.fill(0.0);
    for (lag, &value) in pattern.iter().enumerate().take(errors.len()) {
        simd::add_scaled(products, &errors[lag..], value);
    }
    let energy = simd::dot(pattern, pattern) + TINY_POWER;
    let mut best = 0.0;
    for (&product, there) in products.iter().zip(errors.windows(pattern.len())) {
        // The likeness is at most the product over half of the pattern's energy, so most places need no more work.
        if 2.0 * product > best * energy {
            best = simd::max(2.0 * product / (energy + simd::dot(there, there)), best);
        }
    }
    best
}

/// The height of the highest pair of peaks, one in `first` at some distance and one in `second` at `multiple` times
/// that distance. A pair is as high as its lower peak.
fn periodic_peak(first: &[f32], second: &[f32], multiple: usize) -> f32 {
    /// Pulses that are fewer blocks apart than this belong to one event.
    const MIN_PERIOD: usize = 2;
    let mut best = 0f32;
    for (distance, &one) in first.iter().enumerate().skip(MIN_PERIOD) {
        let slack = 1 + (JITTER * distance as f32) as usize;
        let others = multiple * distance - slack..(multiple * (distance + 1) + slack).min(second.len());
        best = best.max(one.min(peak(second.get(others).unwrap_or_default())));
    }
    best
}
