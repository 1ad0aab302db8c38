//! The feature map that objects are matched on: the sound at about 16 kHz, as rows of log-spaced bands
//! that show peaks and onsets but not level or colour.

use crate::audio::copy_padded;
use crate::transform::fft::{Fft, bin_count};
use crate::transform::regrid::{self, box_mean};
use crate::transform::simd::{self, apply, kernel, log2};
use crate::transform::window::hann;
use crate::transform::{Complex, TINY_POWER};

/// In samples at the decimated rate: 10 ms and 48 ms.
pub const HOP: usize = 160;
pub const WINDOW: usize = 768;
pub const FFT_SIZE: usize = 1024;
pub const BANDS: usize = 160;
/// Playing 2.9 % faster moves everything up one band, so two steps either way cover a semitone.
pub const BANDS_PER_OCTAVE: f32 = 24.0;
pub const MAX_SHIFT: usize = 2;
pub const SHIFTS: usize = 2 * MAX_SHIFT + 1;
/// A row has empty bands on both sides, for shifts to slide into.
pub const MARGIN: usize = 4;
pub const ROW_LEN: usize = BANDS + 2 * MARGIN;
/// The rows of an excerpt, which is the piece of an object that is looked for: 0.24 s.
pub const EXCERPT_ROWS: usize = 24;

const MIN_BIN: f32 = 4.3;
const BINS: usize = 448;
/// Peaks and onsets count up to this, in log2 of power (18 dB), so that a few cannot decide alone.
const MAX_SALIENCE_LOG2: f32 = 6.0;
const ONSET_WEIGHT: f32 = 0.6;
const ONSET_MEMORY: f32 = 0.25;
/// The peak power falls by 9 dB a second.
const PEAK_DECAY: f32 = 0.98;
/// What is 60 dB under the stream's peak, or 50 dB under an object's, is ignored.
const STREAM_RANGE: f32 = 1e-6;
const OBJECT_RANGE: f32 = 1e-5;
pub const MAX_VALUE: f32 = MAX_SALIENCE_LOG2 * (1.0 + ONSET_WEIGHT);

/// The decimated samples after an excerpt's start that its first `rows` rows reach.
pub const fn samples_in(rows: usize) -> usize {
    rows * HOP + WINDOW / 2 - 2 * HOP
}

/// The bands between two frequencies; at least three, for a shape to show in.
pub fn bands_within(hz: [f32; 2], decimated_rate: f32) -> std::ops::Range<usize> {
    let [low, high] =
        hz.map(|hz| (BANDS_PER_OCTAVE * (hz / decimated_rate * FFT_SIZE as f32 / MIN_BIN).log2()) as usize);
    let low = low.min(BANDS - 3);
    low..high.saturating_add(1).clamp(low + 3, BANDS)
}

pub struct Extractor {
    window: Vec<f32>,
    buffer: Vec<f32>,
    bins: Vec<Complex>,
    levels: [f32; BINS],
    past: Option<[f32; BINS]>,
    centres: [f32; BANDS],
    /// The highest power of late.
    pub peak_power: f32,
}

impl Extractor {
    pub fn new() -> Self {
        Self {
            window: hann(WINDOW),
            buffer: vec![0.0; FFT_SIZE],
            bins: vec![Complex::ZERO; bin_count(FFT_SIZE)],
            levels: [0.0; BINS],
            past: None,
            centres: std::array::from_fn(|band| MIN_BIN * (band as f32 / BANDS_PER_OCTAVE).exp2()),
            peak_power: 0.0,
        }
    }

    pub fn reset(&mut self) {
        self.past = None;
        self.peak_power = 0.0;
    }

    /// The row for the next [`WINDOW`] samples. Power below `floor` is ignored; without one, what
    /// is 60 dB under the loudest of late.
    pub fn row(&mut self, samples: &[f32], floor: Option<f32>, fft: &mut Fft) -> [f32; ROW_LEN] {
        simd::multiply(&mut self.buffer, samples, &self.window);
        self.buffer[WINDOW..].fill(0.0);
        fft.forward(&mut self.buffer, &mut self.bins);
        self.levels.fill(TINY_POWER);
        simd::add_power(&mut self.levels, &self.bins, 1.0);
        self.peak_power = self.levels.iter().fold(PEAK_DECAY * self.peak_power, |max, &power| simd::max(max, power));
        let mut salience = [0.0; BINS];
        find_salience(&mut self.levels, floor.unwrap_or(STREAM_RANGE * self.peak_power), &mut self.past, &mut salience);
        let mut row = [0.0; ROW_LEN];
        for (value, &centre) in row[MARGIN..].iter_mut().zip(&self.centres) {
            let reach = centre * (0.5 / BANDS_PER_OCTAVE);
            let within = &salience[(centre - reach + 1.0) as usize..(centre + reach + 1.0) as usize];
            *value = within.iter().fold(regrid::at(&salience, centre), |max, &value| simd::max(max, value));
        }
        row
    }

    /// The `rows` rows of the piece of a whole sound that starts at `start`. With `clean`, the
    /// sound is an object by itself, and what is 50 dB under the piece's peak is left out, since
    /// it will never be heard in a mix.
    pub fn piece(&mut self, decimated: &[f32], start: usize, rows: usize, clean: bool, fft: &mut Fft) -> Vec<f32> {
        /// Rows before the piece, which set what its onsets stand out from.
        const PRE_ROLL: usize = 6;
        let mut run = |extractor: &mut Self, floor: Option<f32>| {
            extractor.reset();
            let mut samples = [0.0; WINDOW];
            let mut peak_power = 0f32;
            let mut kept = Vec::with_capacity(rows * ROW_LEN);
            for i in 0..PRE_ROLL + rows {
                copy_padded(
                    decimated,
                    (start + i * HOP) as i64 - ((PRE_ROLL + 1) * HOP + WINDOW / 2) as i64,
                    &mut samples,
                );
                kept.extend(extractor.row(&samples, floor, fft).iter().filter(|_| i >= PRE_ROLL));
                peak_power = peak_power.max(extractor.peak_power);
            }
            (kept, peak_power)
        };
        let (unfloored, peak_power) = run(self, None);
        if clean { run(self, Some(OBJECT_RANGE * peak_power)).0 } else { unfloored }
    }
}

#[apply(kernel)]
fn find_salience(levels: &mut [f32; BINS], floor: f32, past: &mut Option<[f32; BINS]>, out: &mut [f32; BINS]) {
    for level in levels.iter_mut() {
        *level = log2(*level + floor);
    }
    let past = past.get_or_insert(*levels);
    box_mean::<8>(levels, out);
    for ((out, &level), past) in out.iter_mut().zip(&*levels).zip(past) {
        let bounded = |log2: f32| simd::min(simd::max(log2, 0.0), MAX_SALIENCE_LOG2);
        *out = bounded(level - *out) + ONSET_WEIGHT * bounded(level - *past);
        *past += ONSET_MEMORY * (level - *past);
    }
}

/// The sums of some rows, for normalising a correlation with them.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f32,
    mean: f32,
    /// The root of the sum of squares about the mean.
    spread: f32,
}

impl Moments {
    pub fn of(rows: &[f32]) -> Self {
        let count = (rows.len() / ROW_LEN * BANDS) as f32;
        let mean = simd::sum(rows) / count;
        Self { count, mean, spread: (simd::dot(rows, rows) - count * mean * mean).max(1.0).sqrt() }
    }
}

/// The product of `pattern` with as many rows of `mixture`, for each shift. `mixture` begins
/// [`MAX_SHIFT`] values early and ends as many late.
pub fn products(pattern: &[f32], mixture: &[f32]) -> [f32; SHIFTS] {
    std::array::from_fn(|shift| simd::dot(pattern, &mixture[shift..]))
}

#[derive(Clone, Copy)]
pub struct Correlation {
    /// The normalised cross-correlation.
    pub similarity: f32,
    pub speed: f32,
}

/// The best among `products`, which are by shift.
pub fn correlation(products: [f32; SHIFTS], pattern: Moments, mixture: Moments) -> Correlation {
    let (shift, product) = crate::transform::argmax(products);
    Correlation {
        similarity: (product - pattern.count * pattern.mean * mixture.mean) / (pattern.spread * mixture.spread),
        speed: simd::exp2((shift as f32 - MAX_SHIFT as f32) / BANDS_PER_OCTAVE),
    }
}
