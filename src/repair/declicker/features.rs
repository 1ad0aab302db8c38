//! Computes the features of a candidate for the classifier. No feature depends on the absolute level.
//!
//! The features are designed to separate clicks from similar wanted sounds. A click is added to the sound: it stands
//! out more in the prediction error than in the waveform, and the sound after it is like the sound before it. An attack
//! changes the sound that follows. The pulse of a voice, a reed or a sawtooth repeats with the pitch period. Finally, a
//! faint click is more likely to be damage if there have been many clicks recently.

use super::detector::Candidate;
use super::sizes::Sizes;
use crate::dsp::TINY_POWER;
use crate::dsp::ring::Ring;
use crate::dsp::simd::peak;
use crate::dsp::simd::{self, log2};

pub const FEATURES: usize = 40;
pub type Features = [f32; FEATURES];

/// The sound on each side of a candidate is measured in three ranges: up to `NEAR_S` away, from there up to `MIDDLE_S`
/// away, and the rest.
const NEAR_S: f32 = 0.002;
const MIDDLE_S: f32 = 0.008;
/// The peaks of the prediction error are compared in blocks of this length.
const BLOCK_S: f32 = 0.000_5;
/// Consecutive pitch periods may differ by this fraction.
const JITTER: f32 = 0.08;
/// The time constant over which the programme level and the click rate are averaged.
const HISTORY_S: f32 = 3.0;
/// The click rate starts as if there had been no clicks for this time.
const PRIOR_S: f32 = 0.1;
/// A candidate counts towards the click rate if it is isolated. This means that no nearby or periodic pulse reaches
/// `MAX_OTHER_PEAK_SHARE` of its peak error, and that the mean error after it stays below `MAX_ERROR_RISE` standard
/// deviations.
const MAX_OTHER_PEAK_SHARE: f32 = 0.6;
const MAX_ERROR_RISE: f32 = 1.5;
/// A click counts as loud if its peak error exceeds this many standard deviations.
const LOUD_DEVIATIONS: f32 = 12.0;
/// Each feature is the base-2 logarithm of a ratio, which is clamped between `1 / MAX_RATIO` and `MAX_RATIO`.
const MAX_RATIO: f32 = 4096.0;

/// Statistics of the last few seconds of input. Every field is an exponentially weighted sum.
#[derive(Clone, Copy, Default)]
pub struct History {
    seconds: f32,
    energy: f32,
    candidates: f32,
    clicks: f32,
    loud_clicks: f32,
}

impl History {
    pub fn update(&mut self, samples: &[f32], rate: f32) {
        let seconds = samples.len() as f32 / rate;
        let retention = crate::dsp::retention(1000.0 * HISTORY_S, seconds);
        for sum in [&mut self.seconds, &mut self.energy, &mut self.candidates, &mut self.clicks, &mut self.loud_clicks]
        {
            *sum = *sum * retention + TINY_POWER;
        }
        self.seconds += seconds;
        self.energy += simd::dot(samples, samples) / rate;
    }

    /// Counts a candidate at its final decision.
    pub fn count(&mut self, description: &Description) {
        self.candidates += 1.0;
        if description.is_isolated {
            self.clicks += 1.0;
            self.loud_clicks += f32::from(description.is_loud);
        }
    }
}

/// The features of a candidate, and how the candidate counts in the [`History`].
pub struct Description {
    pub features: Features,
    is_isolated: bool,
    is_loud: bool,
}

pub struct Extractor {
    sizes: Sizes,
    /// The sound around the candidate with the estimate in its place, and the prediction errors of that sound.
    sound: Vec<f32>,
    errors: Vec<f32>,
    /// The prediction errors of the unrepaired candidate.
    pulse: Vec<f32>,
    /// The signal that the repair would remove.
    removed: Vec<f32>,
    products: Vec<f32>,
    /// The peak error in each block before and after the candidate's peak, in order of distance from that peak.
    peaks: [Vec<f32>; 2],
}

impl Extractor {
    pub fn new(sizes: Sizes) -> Self {
        let len = sizes.past + sizes.max_click + sizes.future + 2 * sizes.end_delay();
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

    /// Computes the features of `candidate`. `estimate` is the estimated sound under it, and `after` is the number of
    /// samples of `input` after it that may be used.
    pub fn describe(
        &mut self,
        input: &Ring,
        candidate: &Candidate,
        estimate: &[f32],
        after: usize,
        history: &History,
    ) -> Description {
        let sizes = self.sizes;
        let Sizes { order, past, .. } = sizes;
        let start = candidate.range.start;
        let len = candidate.len();
        let end = past + len;
        let damaged = input.read(start - (past + order) as i64, order + end + after);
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
        let ranges_before = [past - near..past, past - middle..past - near, 0..past - middle];
        // If a range has not arrived yet, the second half of the available samples is used instead.
        let range_after = |from: usize, to: usize| end + from.min(after / 2)..end + to.min(after);
        let ranges_after = [range_after(0, near), range_after(near, middle), range_after(middle, after)];
        let deviation = candidate.variance.sqrt();
        let level = mean_magnitude(&sound[past - middle..past]) + deviation;
        let (peak_at, peak_error) = crate::dsp::argmax(pulse[..len].iter().map(|error| error.abs()));
        let removed_peak = peak(removed);
        let removed_energy = simd::dot(removed, removed) + TINY_POWER;
        let removed_slope = simd::sum_pairs(removed, &removed[1..], |a, b| (a - b) * (a - b));
        let pulse_energy = simd::dot(pulse, pulse);
        let remaining_errors = &errors[past..end + order];

        let [early_peaks, late_peaks] = &mut self.peaks;
        let block = sizes.samples(BLOCK_S);
        early_peaks.clear();
        early_peaks.extend(errors[..past + peak_at].rchunks(block).map(peak));
        late_peaks.clear();
        late_peaks.extend(errors[past + peak_at..].chunks(block).map(peak));
        let pattern = &pulse[peak_at.saturating_sub(order / 4)..][..order];
        let early_repeat = best_match(pattern, &errors[..past], &mut self.products);
        let late_repeat = best_match(pattern, &errors[end..], &mut self.products);
        // The first four are the peak errors before and after the candidate. The last three are periodic peaks.
        let other_peaks = [
            peak(&errors[past - middle..past]),
            peak(&errors[..past - middle]),
            peak(&errors[range_after(0, middle)]),
            peak(&errors[range_after(middle, after)]),
            periodic_peak(early_peaks, late_peaks, 1),
            periodic_peak(early_peaks, early_peaks, 2),
            periodic_peak(late_peaks, late_peaks, 2),
        ];

        let errors_before = ranges_before.clone().map(|range| mean_magnitude(&errors[range]));
        let errors_after = ranges_after.clone().map(|range| mean_magnitude(&errors[range]));
        let seconds = history.seconds + PRIOR_S;
        let programme_level = (history.energy / (history.seconds + TINY_POWER)).sqrt();
        let nearby_peak = peak(&damaged[past - near..end + near.min(after)]);
        // The order of the features must match the weights in `classifier.f32`.
        let ratios = [
            peak_error / deviation,
            (pulse_energy / candidate.variance).sqrt(),
            (simd::dot(remaining_errors, remaining_errors) / (remaining_errors.len() as f32 * candidate.variance))
                .sqrt(),
            level / deviation,
            removed_peak / level,
            removed_peak / (nearby_peak + TINY_POWER),
            removed_peak / (programme_level + TINY_POWER),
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
            (history.clicks + PRIOR_S) / seconds,
            (history.loud_clicks + PRIOR_S) / seconds,
            (early_repeat * 4.0).exp2(),
            (late_repeat * 4.0).exp2(),
        ];
        let peak_ratios = other_peaks.map(|other_peak| (other_peak + deviation) / peak_error);
        let error_ratios = errors_before.into_iter().chain(errors_after).map(|error| error / deviation);
        let level_ranges = [&ranges_before[0]].into_iter().chain(&ranges_after);
        let level_ratios = level_ranges.map(|range| mean_magnitude(&sound[range.clone()]) / level);
        let all = ratios.into_iter().chain(peak_ratios).chain(error_ratios).chain(level_ratios);
        let mut features = [0.0; FEATURES];
        for (feature, ratio) in features.iter_mut().zip(all) {
            *feature = log2(simd::min(simd::max(ratio, 1.0 / MAX_RATIO), MAX_RATIO));
        }
        let highest_other_peak = peak(&other_peaks[4..]).max(other_peaks[0]).max(other_peaks[2]);
        Description {
            features,
            is_isolated: highest_other_peak < MAX_OTHER_PEAK_SHARE * peak_error
                && errors_after[1] < MAX_ERROR_RISE * deviation,
            is_loud: peak_error > LOUD_DEVIATIONS * deviation,
        }
    }
}

fn mean_magnitude(values: &[f32]) -> f32 {
    simd::sum_pairs(values, values, |value, _| value.abs()) / values.len().max(1) as f32
}

/// How closely `pattern` recurs in `errors`, in both shape and level. An exact repeat gives 1.
fn best_match(pattern: &[f32], errors: &[f32], products: &mut [f32]) -> f32 {
    let products = &mut products[..(errors.len() + 1).saturating_sub(pattern.len())];
    products.fill(0.0);
    for (lag, &value) in pattern.iter().enumerate().take(errors.len()) {
        simd::add_scaled(products, &errors[lag..], value);
    }
    let energy = simd::dot(pattern, pattern) + TINY_POWER;
    let mut best = 0.0;
    for (&product, window) in products.iter().zip(errors.windows(pattern.len())) {
        // The similarity is at most `2 * product / energy`, so most positions can be skipped.
        if 2.0 * product > best * energy {
            best = simd::max(2.0 * product / (energy + simd::dot(window, window)), best);
        }
    }
    best
}

/// The height of the highest pair of peaks, of which one is in `first` at any distance and the other is in `second` at
/// about `multiple` times that distance. The height of a pair is that of its lower peak.
fn periodic_peak(first: &[f32], second: &[f32], multiple: usize) -> f32 {
    /// Pulses that are less than this many blocks apart belong to the same event.
    const MIN_PERIOD: usize = 2;
    let mut best = 0f32;
    for (distance, &height) in first.iter().enumerate().skip(MIN_PERIOD) {
        let tolerance = 1 + (JITTER * distance as f32) as usize;
        let others = multiple * distance - tolerance..(multiple * (distance + 1) + tolerance).min(second.len());
        best = best.max(height.min(peak(second.get(others).unwrap_or_default())));
    }
    best
}
