//! "Find similar": where else in a recording the picture looks like a given piece of it.

use super::features::{self, BANDS, Decimator, Extractor, HOP, MARGIN, MOST_SHIFT, Moments, ROW, WINDOW};
use super::library::Template;
use super::verifier::{self, Progress, SLACK, Verifier};
use crate::transform::fft::Fft;
use crate::transform::simd;

const LEAST_LIKENESS: f32 = 0.3;
const MOST_CANDIDATES: usize = 50;
/// The first second of the sound is compared.
const MOST_ROWS: usize = 100;
/// Where the waveforms do not match, all that is heard gives the level, and may be mostly other sound.
const MOST_GUESSED_LEVEL: f32 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Similar {
    /// Where the sound's first sample would fall, in samples of the recording.
    pub start: f64,
    pub speed: f32,
    /// The normalised cross-correlation, from 0 to 1.
    pub likeness: f32,
    /// Amplitude relative to the sound's own.
    pub level: f32,
}

/// The best candidates first. Unlike the detector it asks for no more than a likeness, since the
/// user will choose among them. The template was taken from sample `at` of the recording on, and only
/// its band is compared.
pub fn find_similar(
    template: &Template,
    (at, band_hz): (usize, Option<[f32; 2]>),
    recording: &[f32],
    rate: f32,
) -> Vec<Similar> {
    let Some(anchor) = template.anchors.first() else { return Vec::new() };
    let decimator = Decimator::new(rate);
    let low = decimator.whole(recording);
    let mut fft = Fft::of_sizes(verifier::FFT_SIZES);
    let mut verifier = Verifier::new();
    let hops = low.len() / HOP;
    let band = band_hz.map_or(0..BANDS, |band| features::bands_within(band, rate / decimator.factor as f32));
    let mut heard = Extractor::new().piece(&low, 0, hops + MOST_ROWS + 2, false, &mut fft);
    for row in heard.chunks_mut(ROW) {
        // With each row's mean taken out, the other bands can be left at zero.
        let mut kept = [0.0; ROW];
        let inside = MARGIN + band.start..MARGIN + band.end;
        let mean = simd::sum(&row[inside.clone()]) / band.len() as f32;
        inside.for_each(|i| kept[i] = row[i] - mean);
        row.copy_from_slice(&kept);
    }
    let heard = [&[0.0; MOST_SHIFT], &heard[..]].concat();
    let first = ((at / decimator.factor + anchor.start) / HOP).min(hops);
    let rows = ((template.low.len() - anchor.start) / HOP).clamp(3, MOST_ROWS);
    let pattern = &heard[first * ROW + MOST_SHIFT..][..rows * ROW];
    let own = Moments::of(pattern);
    let at = |hop: usize| {
        let rows = &heard[hop * ROW..];
        (
            hop,
            features::likeness(
                features::products(pattern, rows),
                own,
                Moments::of(&rows[MOST_SHIFT..][..pattern.len()]),
            ),
        )
    };
    let mut scores: Vec<_> = (0..hops).map(at).filter(|(_, (likeness, _))| *likeness > LEAST_LIKENESS).collect();
    scores.sort_by(|a, b| b.1.0.total_cmp(&a.1.0));

    let apart = (template.low.len() * 3 / 4).max(WINDOW);
    let piece = &template.low[anchor.start..];
    let mut taken = Vec::<usize>::new();
    let mut found = Vec::new();
    let mut segment = vec![0.0; SLACK + verifier::MOST_LEN];
    for (hop, (likeness, speed)) in scores {
        if found.len() == MOST_CANDIDATES || taken.iter().any(|other| other.abs_diff(hop) * HOP < apart) {
            continue;
        }
        taken.push(hop);
        crate::audio::copy_padded(&low, (hop * HOP) as i64 - SLACK as i64, &mut segment);
        verifier.begin(&segment, speed, true, true);
        let verdict = std::iter::repeat_with(|| verifier.step(piece, &mut fft))
            .find(|progress| !matches!(progress, Progress::Working));
        let (lag, speed, level) = match verdict {
            Some(Progress::Done(Some(verdict))) if verdict.fit.depth_db > 1.5 => {
                (verdict.lag - SLACK as f32, verdict.speed, verdict.fit.level.abs())
            }
            _ => {
                let heard = &segment[SLACK..][..piece.len().min(verifier::MOST_LEN)];
                let level = (simd::dot(heard, heard) / template.energy(anchor.start as f64, heard.len())).sqrt();
                (0.0, speed, level.min(MOST_GUESSED_LEVEL))
            }
        };
        let start =
            ((hop * HOP) as f64 + f64::from(lag) - anchor.start as f64 / f64::from(speed)) * decimator.factor as f64;
        found.push(Similar { start, speed, likeness, level });
    }
    found
}
