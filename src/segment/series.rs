//! Finds all harmonics of a note, including those that have no track.
//!
//! A note's upper partials are faint, and vibrato moves them too fast to be tracked from start to end. But they follow
//! the same pitch contour as the lower partials. When the spectrogram is averaged along that contour, even a faint
//! partial stands out.

use std::ops::Range;

use super::spectrogram::Spectrogram;
use super::tracks::Track;
use crate::dsp::{TINY_POWER, argmax, regrid};

const MAX_HARMONICS: usize = 80;
/// Each harmonic's position is predicted from the harmonics below it. The search covers the fraction `SEARCH_SHARE` of
/// the harmonic spacing on either side of the prediction, in `SEARCH_STEPS` steps on each side. This follows the
/// stretched series of a stiff string.
const SEARCH_SHARE: f32 = 0.08;
const SEARCH_STEPS: i32 = 8;
/// A harmonic is present only if its magnitude is this many times (3 dB) that of the valleys on both sides.
const MIN_PROMINENCE: f32 = 1.4;
/// It must also have this fraction (-80 dB) of the magnitude of the strongest harmonic.
const MIN_LEVEL: f32 = 1e-4;
/// The series ends after this many consecutive harmonics are missing.
const MAX_MISSING: usize = 4;

pub struct Series {
    /// The frames in which the note sounds.
    pub frames: Range<usize>,
    /// For each of those frames, the pitch divided by the note's mean pitch.
    contour: Vec<f32>,
    /// The position of each harmonic at the mean pitch, in bins.
    pub harmonics: Vec<f32>,
}

impl Series {
    /// `partials` are the tracks that are known to belong to the note, and `fundamental` is the note's pitch in bins.
    pub fn new(partials: &[&Track], fundamental: f32, spectrogram: &Spectrogram) -> Self {
        let start = partials.iter().map(|track| track.start).min().unwrap_or(0);
        let frames = start..partials.iter().map(|track| track.end()).max().unwrap_or(0);
        let mut weights = vec![TINY_POWER; frames.len()];
        let mut contour = weights.clone();
        for track in partials {
            let mean_bin = track.mean_bin().max(1.0);
            for (i, peak) in track.peaks.iter().enumerate() {
                weights[track.start - start + i] += peak.magnitude.powi(2);
                contour[track.start - start + i] += peak.magnitude.powi(2) * peak.bin / mean_bin;
            }
        }
        for (pitch, weight) in contour.iter_mut().zip(&mut weights) {
            *pitch /= *weight;
            *weight = weight.sqrt();
        }
        let level = |bin: f32| {
            let along =
                frames.clone().zip(&contour).map(|(frame, pitch)| regrid::at(spectrogram.column(frame), bin * pitch));
            along.zip(&weights).map(|(magnitude, weight)| magnitude * weight).sum::<f32>()
        };
        let harmonics = find_harmonics(fundamental, spectrogram.bins() as f32, level);
        Self { frames, contour, harmonics }
    }

    /// The pitch in a frame, divided by the mean pitch. Before and after the note, the first or last value is used.
    pub fn pitch(&self, frame: usize) -> f32 {
        self.contour[frame.clamp(self.frames.start, self.frames.end - 1) - self.frames.start]
    }
}

/// Returns the positions of all harmonics up to the highest one that is present. `level(bin)` is the magnitude along
/// the pitch contour of a partial whose mean position is `bin`.
fn find_harmonics(fundamental: f32, bins: f32, level: impl Fn(f32) -> f32) -> Vec<f32> {
    let mut harmonics = Vec::new();
    let mut present = 0;
    let mut last_present = 0.0;
    let mut spacing = fundamental;
    let mut strongest = 0f32;
    while harmonics.len() < MAX_HARMONICS.min(present + MAX_MISSING) {
        let steps = (harmonics.len() + 1 - present) as f32;
        let expected = last_present + steps * spacing;
        if expected + 0.5 * spacing >= bins {
            break;
        }
        let tried = |step: i32| expected + SEARCH_SHARE * spacing * step as f32 / SEARCH_STEPS as f32;
        let (best, peak) = argmax((-SEARCH_STEPS..=SEARCH_STEPS).map(|step| level(tried(step))));
        let bin = tried(best as i32 - SEARCH_STEPS);
        // Each valley is read at two positions and the lower value is used, because another note's partial may lie at
        // one of them.
        let valley = |side: f32| level(bin + side * 0.3 * spacing).min(level(bin + side * 0.5 * spacing));
        strongest = strongest.max(peak);
        if peak > MIN_PROMINENCE * valley(-1.0).max(valley(1.0)) && peak > MIN_LEVEL * strongest {
            spacing = 0.5 * (spacing + (bin - last_present) / steps);
            last_present = bin;
            harmonics.push(bin);
            present = harmonics.len();
        } else {
            harmonics.push(expected);
        }
    }
    harmonics.truncate(present);
    harmonics
}
