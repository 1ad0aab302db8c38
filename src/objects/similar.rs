//! The Find similar command: searches a recording for other occurrences of a selected sound.
//!
//! It finds exact repeats of the waveform first, and then sounds whose feature map is similar. It runs on a worker
//! thread.

use super::features::{self, BANDS, Correlation, Extractor, HOP, MARGIN, MAX_SHIFT, Moments, ROW_LEN, WINDOW};
use super::fit::{FIT_SIZE, Fitter};
use super::repeats::{self, find_repeats, measure_level};
use super::template::Template;
use super::verifier::{self, Progress, SEARCH_MARGIN, Verifier};
use crate::audio::copy_padded;
use crate::dsp::decimator::Decimator;
use crate::dsp::fft::Fft;
use crate::dsp::simd;

/// The lowest correlation of the feature maps at which a similar sound is listed.
const MIN_SIMILARITY: f32 = 0.3;
/// The waveforms count as matching only if subtracting the sound lowers the recording by more than this.
const MIN_FIT_DEPTH_DB: f32 = 1.5;
const MAX_CANDIDATES: usize = 50;
/// The number of tested repeats is limited, because a steady tone correlates at many positions and each test needs some
/// milliseconds.
const MAX_REPEATS_TRIED: usize = 200;
/// Only the first second of the sound is compared.
const MAX_ROWS: usize = 100;
/// If the waveforms do not match, the level is estimated from the total energy of the recording. That energy may be
/// mostly other sound, so the estimate is limited.
const MAX_ESTIMATED_LEVEL: f32 = 2.0;

/// One result of the search.
#[derive(Clone, Copy, Debug)]
pub struct Similar {
    /// The position of the sound's first sample, in samples of the recording.
    pub start: f64,
    pub speed: f32,
    /// The normalised cross-correlation of the feature maps, from 0 to 1.
    pub similarity: f32,
    /// The amplitude relative to the sound's own amplitude. It is negative if the polarity is inverted.
    pub level: f32,
    /// How much subtracting the sound lowers the recording where the sound is strong. It is 0 if only the feature maps
    /// are similar.
    pub depth_db: f32,
    /// Whether the waveforms have a sharp correlation peak, even if subtracting the sound removes little.
    pub is_repeat: bool,
}

/// Whether a result is a copy of the sound's waveform, and not merely a similar sound. The arguments are the fields of
/// [`Similar`] with the same names. A repeat is always a copy, even if louder sound makes its depth small.
pub fn is_copy(is_repeat: bool, depth_db: f32) -> bool {
    is_repeat || depth_db > MIN_FIT_DEPTH_DB
}

/// Returns the recording's feature map, restricted to a range of bands, with [`MAX_SHIFT`] zeros in front. The mean of
/// each row is subtracted, so that the other bands can be zero without affecting a correlation.
fn feature_map(decimated: &[f32], band: std::ops::Range<usize>, fft: &mut Fft) -> Vec<f32> {
    let mut map = Extractor::new().rows_from(decimated, 0, decimated.len() / HOP + MAX_ROWS + 2, false, fft);
    for row in map.chunks_mut(ROW_LEN) {
        let mut kept = [0.0; ROW_LEN];
        let inside = MARGIN + band.start..MARGIN + band.end;
        let mean = simd::sum(&row[inside.clone()]) / band.len() as f32;
        for i in inside {
            kept[i] = row[i] - mean;
        }
        row.copy_from_slice(&kept);
    }
    [&[0.0; MAX_SHIFT], &map[..]].concat()
}

/// Takes `rows` rows of the map from row `first` on as a pattern, and correlates the pattern with the map at each of
/// the first `hops` rows.
fn correlations(map: &[f32], first: usize, rows: usize, hops: usize) -> Vec<Correlation> {
    let pattern = &map[first * ROW_LEN + MAX_SHIFT..][..rows * ROW_LEN];
    let pattern_moments = Moments::of(pattern);
    let at = |hop: usize| {
        let rows = &map[hop * ROW_LEN..];
        let moments = Moments::of(&rows[MAX_SHIFT..][..pattern.len()]);
        features::correlation(features::products(pattern, rows), pattern_moments, moments)
    };
    (0..hops).map(at).collect()
}

/// The data and buffers for testing candidates on the waveform.
struct Search<'a> {
    template: &'a Template,
    /// The start of the template's first excerpt, in decimated samples.
    excerpt_start: usize,
    recording: &'a [f32],
    /// The decimated recording, and its decimation factor.
    decimated: &'a [f32],
    factor: usize,
    fft: Fft,
    fitter: Fitter,
    verifier: Verifier,
}

impl Search<'_> {
    /// Tests a possible repeat at the decimated sample `start`. Returns `None` if the waveform does not match there.
    fn repeat_at(&mut self, start: f64, similarity: f32) -> Option<Similar> {
        let template = self.template;
        let (sample, level) = self.best_whole_sample(start)?;
        let mut mixture = vec![0.0; repeats::MAX_LEN + 2 * FIT_SIZE];
        copy_padded(self.decimated, start as i64 - FIT_SIZE as i64, &mut mixture);
        let lag = FIT_SIZE as f32 + start.fract() as f32;
        let len = template.decimated.len().min(repeats::MAX_LEN);
        let depth_db = self.fitter.fit(&mixture, lag, &template.decimated, 1.0, len, &mut self.fft).depth_db;
        Some(Similar { start: sample as f64, speed: 1.0, similarity, level, depth_db, is_repeat: true })
    }

    /// Tries the three full-rate samples that are nearest to the decimated sample `start`. Returns the one at which the
    /// most spectrogram cells agree on a level, and that level.
    fn best_whole_sample(&self, start: f64) -> Option<(i64, f32)> {
        let len = self.template.sample_count().min(repeats::MAX_LEN * self.factor);
        let mut mixture = vec![0.0; len];
        let nearest = (start * self.factor as f64).round() as i64;
        let mut best = None;
        let mut most_cells = 0;
        for sample in nearest - 1..=nearest + 1 {
            copy_padded(self.recording, sample, &mut mixture);
            if let Some((level, cells)) = measure_level(&self.template.channels[0][..len], &mixture)
                && cells >= most_cells
            {
                best = Some((sample, level));
                most_cells = cells;
            }
        }
        best
    }

    /// Measures the similar sound at a row of the feature map. Its position comes from the verifier if the waveform
    /// cancels, and otherwise from the feature map alone.
    fn similar_sound_at(&mut self, hop: usize, Correlation { similarity, speed }: Correlation) -> Similar {
        let excerpt = &self.template.decimated[self.excerpt_start..];
        let mut segment = vec![0.0; SEARCH_MARGIN + verifier::MAX_LEN];
        copy_padded(self.decimated, (hop * HOP) as i64 - SEARCH_MARGIN as i64, &mut segment);
        self.verifier.begin(&segment, speed, true, true);
        let verification = loop {
            if let Progress::Done(verification) = self.verifier.step(excerpt, &mut self.fft) {
                break verification;
            }
        };
        let sound_start = |lag: f32, speed: f32| {
            ((hop * HOP) as f64 + f64::from(lag) - self.excerpt_start as f64 / f64::from(speed)) * self.factor as f64
        };
        match verification {
            Some(verification) if verification.fit.depth_db > MIN_FIT_DEPTH_DB => Similar {
                start: sound_start(verification.lag - SEARCH_MARGIN as f32, verification.speed),
                speed: verification.speed,
                similarity,
                level: verification.fit.level,
                depth_db: verification.fit.depth_db,
                is_repeat: false,
            },
            _ => {
                let mixture = &segment[SEARCH_MARGIN..][..excerpt.len().min(verifier::MAX_LEN)];
                let sound_energy = self.template.energy(self.excerpt_start as f64, mixture.len());
                let level = (simd::dot(mixture, mixture) / sound_energy).sqrt().min(MAX_ESTIMATED_LEVEL);
                Similar { start: sound_start(0.0, speed), speed, similarity, level, depth_db: 0.0, is_repeat: false }
            }
        }
    }
}

/// Returns the exact repeats and then the similar sounds, each with the best result first. Unlike the detector, this
/// search also lists sounds that do not cancel, because the user chooses among the results.
///
/// The template was cut from the recording at the sample `at`. The feature maps are compared only within `band_hz`.
pub fn find_similar(
    template: &Template,
    at: usize,
    band_hz: Option<[f32; 2]>,
    recording: &[f32],
    rate: f32,
) -> Vec<Similar> {
    let Some(excerpt) = template.excerpts.first() else { return Vec::new() };
    let decimator = Decimator::new(rate);
    let decimated = decimator.decimate_all(recording);
    let mut search = Search {
        template,
        excerpt_start: excerpt.start,
        recording,
        decimated: &decimated,
        factor: decimator.factor,
        fft: Fft::of_sizes(verifier::FFT_SIZES),
        fitter: Fitter::new(repeats::MAX_LEN),
        verifier: Verifier::new(),
    };
    let last_hop = decimated.len() / HOP;
    let hop_of = |start: usize| ((start + excerpt.start) / HOP).min(last_hop);
    let band = band_hz.map_or(0..BANDS, |band| features::bands_within(band, rate / decimator.factor as f32));
    let map = feature_map(&decimated, band, &mut search.fft);
    let rows = ((template.decimated.len() - excerpt.start) / HOP).clamp(3, MAX_ROWS);
    let correlations = correlations(&map, hop_of(at / decimator.factor), rows, last_hop + 1);

    let min_spacing = (template.decimated.len() * 3 / 4).max(WINDOW);
    let mut found = Vec::<(usize, Similar)>::new();
    let has_room = |found: &[(usize, Similar)], hop: usize| {
        found.len() < MAX_CANDIDATES && found.iter().all(|(other, _)| other.abs_diff(hop) * HOP >= min_spacing)
    };
    let mut tried = 0;
    for start in find_repeats(&template.decimated, &decimated) {
        let hop = hop_of(start as usize);
        if tried < MAX_REPEATS_TRIED && has_room(&found, hop) {
            tried += 1;
            if let Some(repeat) = search.repeat_at(start, correlations[hop].similarity.max(0.0)) {
                found.push((hop, repeat));
            }
        }
    }
    let mut similar_hops: Vec<usize> =
        (0..last_hop).filter(|&hop| correlations[hop].similarity > MIN_SIMILARITY).collect();
    similar_hops.sort_by(|&a, &b| correlations[b].similarity.total_cmp(&correlations[a].similarity));
    for hop in similar_hops {
        if has_room(&found, hop) {
            found.push((hop, search.similar_sound_at(hop, correlations[hop])));
        }
    }
    found.into_iter().map(|(_, similar)| similar).collect()
}
