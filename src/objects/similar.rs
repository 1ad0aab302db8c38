//! "Find similar": where else in a recording a given piece of it repeats, or the feature map looks like it.

use super::features::{self, BANDS, Correlation, Extractor, HOP, MARGIN, MAX_SHIFT, Moments, ROW_LEN, WINDOW};
use super::fit::{FIT_SIZE, Fitter};
use super::repeats::{self, level_of, repeats};
use super::template::Template;
use super::verifier::{self, Progress, SEARCH_MARGIN, Verifier};
use crate::transform::decimator::Decimator;
use crate::transform::fft::Fft;
use crate::transform::simd;

const MIN_SIMILARITY: f32 = 0.3;
/// A waveform that cancels by less than this does not place the sound.
pub const MIN_FIT_DEPTH_DB: f32 = 1.5;
const MAX_CANDIDATES: usize = 50;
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

/// The best candidates first. Unlike the detector it asks for no more than a similarity, since the
/// user will choose among them. The template was taken from sample `at` of the recording on, and only
/// its band is compared.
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
    let mut fft = Fft::of_sizes(verifier::FFT_SIZES);
    let mut verifier = Verifier::new();
    let hops = decimated.len() / HOP;
    let band = band_hz.map_or(0..BANDS, |band| features::bands_within(band, rate / decimator.factor as f32));
    let mut mixture = Extractor::new().piece(&decimated, 0, hops + MAX_ROWS + 2, false, &mut fft);
    for row in mixture.chunks_mut(ROW_LEN) {
        // With each row's mean taken out, the other bands can be left at zero.
        let mut kept = [0.0; ROW_LEN];
        let inside = MARGIN + band.start..MARGIN + band.end;
        let mean = simd::sum(&row[inside.clone()]) / band.len() as f32;
        inside.for_each(|i| kept[i] = row[i] - mean);
        row.copy_from_slice(&kept);
    }
    let mixture = [&[0.0; MAX_SHIFT], &mixture[..]].concat();
    let first = ((at / decimator.factor + excerpt.start) / HOP).min(hops);
    let rows = ((template.decimated.len() - excerpt.start) / HOP).clamp(3, MAX_ROWS);
    let pattern = &mixture[first * ROW_LEN + MAX_SHIFT..][..rows * ROW_LEN];
    let own = Moments::of(pattern);
    let at = |hop: usize| {
        let rows = &mixture[hop * ROW_LEN..];
        (
            hop,
            features::correlation(
                features::products(pattern, rows),
                own,
                Moments::of(&rows[MAX_SHIFT..][..pattern.len()]),
            ),
        )
    };
    let mut scores: Vec<_> = (0..hops).map(&at).filter(|(_, found)| found.similarity > MIN_SIMILARITY).collect();
    scores.sort_by(|(_, a), (_, b)| b.similarity.total_cmp(&a.similarity));

    let apart = (template.decimated.len() * 3 / 4).max(WINDOW);
    let piece = &template.decimated[excerpt.start..];
    let mut taken = Vec::<usize>::new();
    let mut found = Vec::new();
    let mut fitter = Fitter::new(repeats::MAX_LEN);
    let mut heard = vec![0.0; repeats::MAX_LEN + 2 * FIT_SIZE];
    let mut excerpt_heard = vec![0.0; template.sample_count().min(repeats::MAX_LEN * decimator.factor)];
    for start in repeats(&template.decimated, &decimated) {
        let hop = ((start as usize + excerpt.start) / HOP).min(hops);
        if found.len() < MAX_CANDIDATES && taken.iter().all(|other| other.abs_diff(hop) * HOP >= apart) {
            let nearest = (start * decimator.factor as f64).round() as i64;
            let tried = (nearest - 1..=nearest + 1).filter_map(|sample| {
                crate::audio::copy_padded(recording, sample, &mut excerpt_heard);
                Some((sample, level_of(&template.channels[0][..excerpt_heard.len()], &excerpt_heard)?))
            });
            let Some((sample, (level, _))) = tried.max_by_key(|&(_, (_, cells))| cells) else { continue };
            taken.push(hop);
            crate::audio::copy_padded(&decimated, start as i64 - FIT_SIZE as i64, &mut heard);
            let lag = FIT_SIZE as f32 + start.fract() as f32;
            let fit = fitter.fit(
                &heard,
                lag,
                &template.decimated,
                1.0,
                template.decimated.len().min(repeats::MAX_LEN),
                &mut fft,
            );
            let similarity = at(hop).1.similarity.max(0.0);
            found.push(Similar {
                start: sample as f64,
                speed: 1.0,
                similarity,
                level,
                depth_db: fit.depth_db,
                is_repeat: true,
            });
        }
    }
    let mut segment = vec![0.0; SEARCH_MARGIN + verifier::MAX_LEN];
    for (hop, Correlation { similarity, speed }) in scores {
        if found.len() == MAX_CANDIDATES || taken.iter().any(|other| other.abs_diff(hop) * HOP < apart) {
            continue;
        }
        taken.push(hop);
        crate::audio::copy_padded(&decimated, (hop * HOP) as i64 - SEARCH_MARGIN as i64, &mut segment);
        verifier.begin(&segment, speed, true, true);
        let verdict = std::iter::repeat_with(|| verifier.step(piece, &mut fft))
            .find(|progress| !matches!(progress, Progress::Working));
        let place = |lag: f32, speed: f32| {
            ((hop * HOP) as f64 + f64::from(lag) - excerpt.start as f64 / f64::from(speed)) * decimator.factor as f64
        };
        found.push(match verdict {
            Some(Progress::Done(Some(verdict))) if verdict.fit.depth_db > MIN_FIT_DEPTH_DB => {
                let start = place(verdict.lag - SEARCH_MARGIN as f32, verdict.speed);
                Similar {
                    start,
                    speed: verdict.speed,
                    similarity,
                    level: verdict.fit.level,
                    depth_db: verdict.fit.depth_db,
                    is_repeat: false,
                }
            }
            _ => {
                let mixture = &segment[SEARCH_MARGIN..][..piece.len().min(verifier::MAX_LEN)];
                let level = (simd::dot(mixture, mixture) / template.energy(excerpt.start as f64, mixture.len())).sqrt();
                Similar {
                    start: place(0.0, speed),
                    speed,
                    similarity,
                    level: level.min(MAX_GUESSED_LEVEL),
                    depth_db: 0.0,
                    is_repeat: false,
                }
            }
        });
    }
    found
}
