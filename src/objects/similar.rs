//! "Find similar": where else in a recording a given piece of it repeats, or the feature map looks like it.

use super::features::{self, BANDS, Correlation, Extractor, HOP, MARGIN, MAX_SHIFT, Moments, ROW_LEN, WINDOW};
use super::fit::{FIT_SIZE, Fitter};
use super::repeats::{self, level_of, repeats};
use super::template::Template;
use super::verifier::{self, Progress, SEARCH_MARGIN, Verifier};
use crate::audio::copy_padded;
use crate::transform::decimator::Decimator;
use crate::transform::fft::Fft;
use crate::transform::simd;

const MIN_SIMILARITY: f32 = 0.3;
/// A waveform that cancels by less than this does not place the sound.
pub const MIN_FIT_DEPTH_DB: f32 = 1.5;
const MAX_CANDIDATES: usize = 50;
/// A steady tone correlates in many places. Trying one takes some milliseconds.
const MAX_REPEATS_TRIED: usize = 200;
/// The first second of the sound is compared.
const MAX_ROWS: usize = 100;
/// Where the waveforms do not match, all that is heard gives the level, and may be mostly other sound.
const MAX_GUESSED_LEVEL: f32 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Similar {
    /// Where the sound's first sample would fall, in samples of the recording.
    pub start: f64,
    pub speed: f32,
    /// The normalised cross-correlation, from 0 to 1.
    pub similarity: f32,
    /// Amplitude relative to the sound's own, negative if it is inverted.
    pub level: f32,
    /// By how much subtracting it lowers the sound where it is strong; 0 if only the picture is alike.
    pub depth_db: f32,
    /// Whether its waveform correlates sharply, however little that explains.
    pub is_repeat: bool,
}

/// The recording's feature map within a band. With each row's mean taken out, the other bands can be left at zero.
fn feature_map(decimated: &[f32], band: std::ops::Range<usize>, fft: &mut Fft) -> Vec<f32> {
    let mut map = Extractor::new().piece(decimated, 0, decimated.len() / HOP + MAX_ROWS + 2, false, fft);
    for row in map.chunks_mut(ROW_LEN) {
        let mut kept = [0.0; ROW_LEN];
        let inside = MARGIN + band.start..MARGIN + band.end;
        let mean = simd::sum(&row[inside.clone()]) / band.len() as f32;
        inside.for_each(|i| kept[i] = row[i] - mean);
        row.copy_from_slice(&kept);
    }
    [&[0.0; MAX_SHIFT], &map[..]].concat()
}

/// How much the map, from each of `hops` on, looks like its `rows` from hop `first` on.
fn correlations(map: &[f32], first: usize, rows: usize, hops: usize) -> Vec<Correlation> {
    let pattern = &map[first * ROW_LEN + MAX_SHIFT..][..rows * ROW_LEN];
    let own = Moments::of(pattern);
    let at = |hop: usize| {
        let rows = &map[hop * ROW_LEN..];
        let heard = Moments::of(&rows[MAX_SHIFT..][..pattern.len()]);
        features::correlation(features::products(pattern, rows), own, heard)
    };
    (0..hops).map(at).collect()
}

/// Tries candidates on the waveform.
struct Search<'a> {
    template: &'a Template,
    /// Where the template's first excerpt starts, in decimated samples.
    excerpt_start: usize,
    recording: &'a [f32],
    decimated: &'a [f32],
    factor: usize,
    fft: Fft,
    fitter: Fitter,
    verifier: Verifier,
}

impl Search<'_> {
    /// `start` is in decimated samples. `None` if the waveform is not there after all.
    fn repeat_at(&mut self, start: f64, similarity: f32) -> Option<Similar> {
        let template = self.template;
        let mut heard = vec![0.0; template.sample_count().min(repeats::MAX_LEN * self.factor)];
        let nearest = (start * self.factor as f64).round() as i64;
        let tried = (nearest - 1..=nearest + 1).filter_map(|sample| {
            copy_padded(self.recording, sample, &mut heard);
            Some((sample, level_of(&template.channels[0][..heard.len()], &heard)?))
        });
        let (sample, (level, _)) = tried.max_by_key(|&(_, (_, cells))| cells)?;
        let mut heard = vec![0.0; repeats::MAX_LEN + 2 * FIT_SIZE];
        copy_padded(self.decimated, start as i64 - FIT_SIZE as i64, &mut heard);
        let lag = FIT_SIZE as f32 + start.fract() as f32;
        let len = template.decimated.len().min(repeats::MAX_LEN);
        let depth_db = self.fitter.fit(&heard, lag, &template.decimated, 1.0, len, &mut self.fft).depth_db;
        Some(Similar { start: sample as f64, speed: 1.0, similarity, level, depth_db, is_repeat: true })
    }

    /// Placed by the verifier if the waveform cancels, and else by the picture alone.
    fn look_alike_at(&mut self, hop: usize, Correlation { similarity, speed }: Correlation) -> Similar {
        let piece = &self.template.decimated[self.excerpt_start..];
        let mut segment = vec![0.0; SEARCH_MARGIN + verifier::MAX_LEN];
        copy_padded(self.decimated, (hop * HOP) as i64 - SEARCH_MARGIN as i64, &mut segment);
        self.verifier.begin(&segment, speed, true, true);
        let verdict = std::iter::repeat_with(|| self.verifier.step(piece, &mut self.fft))
            .find(|progress| !matches!(progress, Progress::Working));
        let place = |lag: f32, speed: f32| {
            ((hop * HOP) as f64 + f64::from(lag) - self.excerpt_start as f64 / f64::from(speed)) * self.factor as f64
        };
        match verdict {
            Some(Progress::Done(Some(verdict))) if verdict.fit.depth_db > MIN_FIT_DEPTH_DB => Similar {
                start: place(verdict.lag - SEARCH_MARGIN as f32, verdict.speed),
                speed: verdict.speed,
                similarity,
                level: verdict.fit.level,
                depth_db: verdict.fit.depth_db,
                is_repeat: false,
            },
            _ => {
                let heard = &segment[SEARCH_MARGIN..][..piece.len().min(verifier::MAX_LEN)];
                let own_energy = self.template.energy(self.excerpt_start as f64, heard.len());
                let level = (simd::dot(heard, heard) / own_energy).sqrt().min(MAX_GUESSED_LEVEL);
                Similar { start: place(0.0, speed), speed, similarity, level, depth_db: 0.0, is_repeat: false }
            }
        }
    }
}

/// Repeats first, then look-alikes, the best first. Unlike the detector it asks for no more than a
/// similarity, since the user will choose among them. The template was taken from sample `at` of the
/// recording on, and only its band is compared.
pub fn find_similar(
    template: &Template,
    at: usize,
    band_hz: Option<[f32; 2]>,
    recording: &[f32],
    rate: f32,
) -> Vec<Similar> {
    let Some(excerpt) = template.excerpts.first() else { return Vec::new() };
    let decimator = Decimator::new(rate);
    let decimated = decimator.whole(recording);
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

    let apart = (template.decimated.len() * 3 / 4).max(WINDOW);
    let mut found = Vec::<(usize, Similar)>::new();
    let has_room = |found: &[(usize, Similar)], hop: usize| {
        found.len() < MAX_CANDIDATES && found.iter().all(|(other, _)| other.abs_diff(hop) * HOP >= apart)
    };
    let mut tried = 0;
    for start in repeats(&template.decimated, &decimated) {
        let hop = hop_of(start as usize);
        if tried < MAX_REPEATS_TRIED && has_room(&found, hop) {
            tried += 1;
            found.extend(search.repeat_at(start, correlations[hop].similarity.max(0.0)).map(|repeat| (hop, repeat)));
        }
    }
    let mut alike: Vec<usize> = (0..last_hop).filter(|&hop| correlations[hop].similarity > MIN_SIMILARITY).collect();
    alike.sort_by(|&a, &b| correlations[b].similarity.total_cmp(&correlations[a].similarity));
    for hop in alike {
        if has_room(&found, hop) {
            found.push((hop, search.look_alike_at(hop, correlations[hop])));
        }
    }
    found.into_iter().map(|(_, similar)| similar).collect()
}
