//! The feature map on which objects are compared with the input.
//!
//! The feature map is a spectrogram of the decimated sound, with one row for each hop and logarithmically spaced bands.
//! Its values show spectral peaks and onsets, and do not depend on the overall level or the spectral envelope.

use crate::audio::copy_padded;
use crate::dsp::fft::{Fft, bin_count};
use crate::dsp::hann;
use crate::dsp::regrid::{self, box_mean};
use crate::dsp::simd::{self, apply, kernel, log2};
use crate::dsp::{Complex, TINY_POWER};

/// The hop (10 ms) and the window length (48 ms), in decimated samples.
pub const HOP: usize = 160;
pub const WINDOW: usize = 768;
pub const FFT_SIZE: usize = 1024;
pub const BANDS: usize = 160;
/// Playing a sound 2.9 % faster shifts its features up by one band.
pub const BANDS_PER_OCTAVE: f32 = 24.0;
/// The largest pitch shift that is compared, in bands. Two bands in each direction cover a semitone.
pub const MAX_SHIFT: usize = 2;
pub const SHIFTS: usize = 2 * MAX_SHIFT + 1;
/// A row is padded with this many empty bands on each side, so that a shifted row does not overlap its neighbours.
pub const MARGIN: usize = 4;
pub const ROW_LEN: usize = BANDS + 2 * MARGIN;
/// The number of rows (0.24 s) in an excerpt, which is a section of an object that is searched for.
pub const EXCERPT_ROWS: usize = 24;

/// The centre of the lowest band, in FFT bins.
const MIN_BIN: f32 = 4.3;
/// The number of FFT bins that are used.
const BINS: usize = 448;
/// The height of a peak or an onset is limited to this value in log2 of power (18 dB), so that a few strong values
/// cannot dominate the correlation.
const MAX_SALIENCE_LOG2: f32 = 6.0;
/// The weight of an onset relative to that of a spectral peak.
const ONSET_WEIGHT: f32 = 0.6;
/// The smoothing coefficient, per row, of the running average that onsets are measured from.
const ONSET_SMOOTHING: f32 = 0.25;
/// The decay of the tracked peak power per row, which is 9 dB per second.
const PEAK_DECAY: f32 = 0.98;
/// Power that is 60 dB below the input's peak, or 50 dB below an object's peak, is ignored.
const INPUT_FLOOR: f32 = 1e-6;
const OBJECT_FLOOR: f32 = 1e-5;
/// The largest value in a feature map.
pub const MAX_VALUE: f32 = MAX_SALIENCE_LOG2 * (1.0 + ONSET_WEIGHT);

/// The number of decimated samples from an excerpt's start to the end of its first `rows` rows.
pub const fn samples_in(rows: usize) -> usize {
    rows * HOP + WINDOW / 2 - 2 * HOP
}

/// Returns the bands between two frequencies. The range has at least three bands, so that it can show a spectral shape.
pub fn bands_within(hz: [f32; 2], decimated_rate: f32) -> std::ops::Range<usize> {
    let [low, high] =
        hz.map(|hz| (BANDS_PER_OCTAVE * (hz / decimated_rate * FFT_SIZE as f32 / MIN_BIN).log2()) as usize);
    let low = low.min(BANDS - 3);
    low..high.saturating_add(1).clamp(low + 3, BANDS)
}

/// Computes the rows of a feature map, one after another.
pub struct Extractor {
    window: Vec<f32>,
    buffer: Vec<f32>,
    bins: Vec<Complex>,
    levels: [f32; BINS],
    /// The running average of each bin's level in log2 of power, or `None` before the first row.
    average: Option<[f32; BINS]>,
    /// The centre of each band, in FFT bins.
    centres: [f32; BANDS],
    /// The highest recent power in any bin. It decays by [`PEAK_DECAY`].
    pub peak_power: f32,
}

impl Extractor {
    pub fn new() -> Self {
        Self {
            window: hann(WINDOW),
            buffer: vec![0.0; FFT_SIZE],
            bins: vec![Complex::ZERO; bin_count(FFT_SIZE)],
            levels: [0.0; BINS],
            average: None,
            centres: std::array::from_fn(|band| MIN_BIN * (band as f32 / BANDS_PER_OCTAVE).exp2()),
            peak_power: 0.0,
        }
    }

    pub fn reset(&mut self) {
        self.average = None;
        self.peak_power = 0.0;
    }

    /// Computes the next row from [`WINDOW`] samples. Power below `floor` is ignored. The default floor is 60 dB below
    /// the recent peak power.
    pub fn row(&mut self, samples: &[f32], floor: Option<f32>, fft: &mut Fft) -> [f32; ROW_LEN] {
        simd::multiply(&mut self.buffer, samples, &self.window);
        self.buffer[WINDOW..].fill(0.0);
        fft.forward(&mut self.buffer, &mut self.bins);
        self.levels.fill(TINY_POWER);
        simd::add_power(&mut self.levels, &self.bins, 1.0);
        self.peak_power = self.levels.iter().fold(PEAK_DECAY * self.peak_power, |max, &power| simd::max(max, power));
        let mut salience = [0.0; BINS];
        find_salience(
            &mut self.levels,
            floor.unwrap_or(INPUT_FLOOR * self.peak_power),
            &mut self.average,
            &mut salience,
        );
        let mut row = [0.0; ROW_LEN];
        for (value, &centre) in row[MARGIN..].iter_mut().zip(&self.centres) {
            let half_width = centre * (0.5 / BANDS_PER_OCTAVE);
            let band_bins = &salience[(centre - half_width + 1.0) as usize..(centre + half_width + 1.0) as usize];
            *value = band_bins.iter().fold(regrid::at(&salience, centre), |max, &value| simd::max(max, value));
        }
        row
    }

    /// Computes `rows` rows of a complete decimated sound, from the sample `start` on.
    ///
    /// `is_isolated` says that the sound is an object without any other sound. Power that is 50 dB below the peak of
    /// these rows is then ignored, because other sound will always cover it in a mixture.
    pub fn rows_from(
        &mut self,
        decimated: &[f32],
        start: usize,
        rows: usize,
        is_isolated: bool,
        fft: &mut Fft,
    ) -> Vec<f32> {
        /// This many rows before `start` are computed and discarded. They set the average that onsets are measured
        /// from.
        const PRE_ROLL_ROWS: usize = 6;
        let mut extract = |extractor: &mut Self, floor: Option<f32>| {
            extractor.reset();
            let mut samples = [0.0; WINDOW];
            let mut peak_power = 0f32;
            let mut map = Vec::with_capacity(rows * ROW_LEN);
            for i in 0..PRE_ROLL_ROWS + rows {
                let window_start = (start + i * HOP) as i64 - ((PRE_ROLL_ROWS + 1) * HOP + WINDOW / 2) as i64;
                copy_padded(decimated, window_start, &mut samples);
                let row = extractor.row(&samples, floor, fft);
                if i >= PRE_ROLL_ROWS {
                    map.extend(row);
                }
                peak_power = peak_power.max(extractor.peak_power);
            }
            (map, peak_power)
        };
        let (map, peak_power) = extract(self, None);
        if !is_isolated {
            return map;
        }
        let (map, _) = extract(self, Some(OBJECT_FLOOR * peak_power));
        map
    }
}

/// Writes the salience of each bin to `out`. It is the bin's height above its neighbours (a peak) plus its weighted
/// height above its own running average (an onset). `levels` holds powers, and is converted to log2 in place.
#[apply(kernel)]
fn find_salience(levels: &mut [f32; BINS], floor: f32, average: &mut Option<[f32; BINS]>, out: &mut [f32; BINS]) {
    for level in levels.iter_mut() {
        *level = log2(*level + floor);
    }
    let average = average.get_or_insert(*levels);
    box_mean::<8>(levels, out);
    for ((out, &level), average) in out.iter_mut().zip(&*levels).zip(average) {
        let bounded = |log2: f32| simd::min(simd::max(log2, 0.0), MAX_SALIENCE_LOG2);
        *out = bounded(level - *out) + ONSET_WEIGHT * bounded(level - *average);
        *average += ONSET_SMOOTHING * (level - *average);
    }
}

/// The statistics of some rows that are needed to normalise a correlation with those rows.
#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f32,
    mean: f32,
    /// The square root of the sum of squared differences from the mean.
    norm: f32,
}

impl Moments {
    pub fn of(rows: &[f32]) -> Self {
        let count = (rows.len() / ROW_LEN * BANDS) as f32;
        let mean = simd::sum(rows) / count;
        Self { count, mean, norm: (simd::dot(rows, rows) - count * mean * mean).max(1.0).sqrt() }
    }
}

/// Returns the dot product of `pattern` with the same number of rows of `mixture`, for each pitch shift. `mixture` must
/// have [`MAX_SHIFT`] extra values at each end.
pub fn products(pattern: &[f32], mixture: &[f32]) -> [f32; SHIFTS] {
    std::array::from_fn(|shift| simd::dot(pattern, &mixture[shift..]))
}

#[derive(Clone, Copy)]
pub struct Correlation {
    /// The normalised cross-correlation.
    pub similarity: f32,
    /// The playback speed that corresponds to the best pitch shift.
    pub speed: f32,
}

/// Returns the normalised correlation at the best pitch shift. `products` has one dot product for each shift.
pub fn correlation(products: [f32; SHIFTS], pattern: Moments, mixture: Moments) -> Correlation {
    let (shift, product) = crate::dsp::argmax(products);
    Correlation {
        similarity: (product - pattern.count * pattern.mean * mixture.mean) / (pattern.norm * mixture.norm),
        speed: simd::exp2((shift as f32 - MAX_SHIFT as f32) / BANDS_PER_OCTAVE),
    }
}
