//! Blind source separation by segmenting the spectrogram. The `split` command and the editor's wand use it. It
//! allocates, so the audio thread must not call it.
//!
//! Spectral [`peaks`] are linked over time into [`tracks`], each of which follows one partial. A segment is a track
//! together with the bins around it, up to the [`borders`] with its neighbours. [`grouping`] then assigns the segments
//! to sources. "The paper" in these modules is the paper on blind separation by spectrogram segmentation that
//! `docs/architecture.md` lists. Strategies A to C come from it, and the Soft strategy is our own.

mod borders;
mod grouping;
mod peaks;
#[cfg(feature = "editor")]
mod series;
mod spectrogram;
mod tracks;
#[cfg(feature = "editor")]
pub mod wand;

use borders::Borders;
use spectrogram::Spectrogram;
use tracks::Track;

use crate::choice::choice;
use crate::dsp::fft::fast_size;
use crate::error::Result;

choice!(Strategy { Soft = "soft", A = "a", A2 = "a2", B = "b", C = "c" });

/// The paper's limit on the number of segments. Weaker tracks are dropped, and their bins go to the neighbouring
/// tracks.
pub const MAX_SEGMENTS: usize = 100;

impl Strategy {
    /// The window length in samples. The paper's strategies use its best length, which is 2048 samples at 44.1 kHz. The
    /// Soft strategy uses four times that.
    pub fn default_window(self, rate: u32) -> usize {
        let seconds = if self == Self::Soft { 0.18 } else { 0.042 };
        fast_size((seconds * rate as f32) as usize)
    }
}

/// A division of a recording into parts whose sum is the recording.
pub struct Segmentation {
    spectrogram: Spectrogram,
    tracks: Vec<Track>,
    /// Whether a bin may be divided among several tracks.
    soft: bool,
    /// For each track, the index of the part that it belongs to.
    owners: Vec<usize>,
}

impl Segmentation {
    /// Makes one part for each segment, with the strongest first. `window` is in samples, and must be a multiple of 4.
    pub fn new(mono: &[f32], rate: u32, strategy: Strategy, window: usize) -> Self {
        Self::with_limit(mono, rate, strategy, window, MAX_SEGMENTS)
    }

    fn with_limit(mono: &[f32], rate: u32, strategy: Strategy, window: usize, max: usize) -> Self {
        let soft = strategy == Strategy::Soft;
        let spectrogram = Spectrogram::new(mono, rate as f32, window, window / if soft { 4 } else { 2 });
        let tracks = tracks::link(peaks::pick(&spectrogram, strategy), &spectrogram, soft, max);
        Self { owners: (0..tracks.len()).collect(), spectrogram, tracks, soft }
    }

    /// Joins the segments into at most `sources` parts.
    pub fn group(&mut self, sources: usize) {
        let grouped = grouping::group(&self.tracks, &self.spectrogram, Some(sources));
        self.owners = grouped.iter().map(|membership| membership.source).collect();
    }

    pub fn part_count(&self) -> usize {
        self.owners.iter().max().map_or(1, |last| last + 1)
    }

    /// Resynthesises the parts from `channels`. Calls `write_part(part, samples)` with each part's next block of
    /// samples, in time order.
    pub fn render(&self, channels: &[Vec<f32>], write_part: impl FnMut(usize, &[&[f32]]) -> Result<()>) -> Result<()> {
        let borders = Borders::new(&self.tracks, self.soft);
        self.spectrogram.resynthesise(
            channels,
            self.part_count(),
            |frame, add| {
                borders.shares(frame, self.spectrogram.bins(), |track, bin, share| {
                    add(self.owners.get(track).map_or(0, |&part| part), bin, share)
                });
            },
            write_part,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::choice::Choice;
    use crate::synth::{Instrument, Random, at_level, mix, sdr};

    /// A struck note, and a bowed note that starts 0.15 s before it.
    pub fn two_notes() -> [Vec<f32>; 2] {
        let mut random = Random::new(3);
        [(true, 349.2, 6615), (false, 146.8, 0)].map(|(struck, hz, start)| {
            let mut note = vec![0.0; 88_200];
            Instrument::new(&mut random, struck).play(&mut random, &mut note[start..], hz, 1.0, 44_100.0);
            at_level(note, -24.0)
        })
    }

    fn parts(segmentation: &Segmentation, mixed: &[f32]) -> Vec<Vec<f32>> {
        let mut parts = vec![Vec::new(); segmentation.part_count()];
        let keep = |part: usize, channels: &[&[f32]]| {
            parts[part].extend(channels[0]);
            Ok(())
        };
        segmentation.render(&[mixed.to_vec()], keep).unwrap();
        parts
    }

    #[test]
    fn the_parts_of_every_strategy_sum_to_the_input() {
        let [piano, cello] = two_notes();
        for input in [mix(&piano, &cello, 1.0), vec![0.25], crate::synth::white(&mut Random::new(1), 9000)] {
            for &strategy in Strategy::ALL {
                let parts =
                    parts(&Segmentation::new(&input, 44_100, strategy, strategy.default_window(44_100)), &input);
                let sum = parts.iter().fold(vec![0.0; input.len()], |sum, part| mix(&sum, part, 1.0));
                assert!(parts.len() <= MAX_SEGMENTS && sdr(&input, &sum) > 110.0, "{strategy:?}");
            }
        }
    }

    #[test]
    fn blind_grouping_separates_two_notes_with_an_sdr_of_over_10_db() {
        let notes = two_notes();
        let mixed = mix(&notes[0], &notes[1], 1.0);
        let mut segmentation = Segmentation::new(&mixed, 44_100, Strategy::Soft, 8192);
        segmentation.group(2);
        let parts = parts(&segmentation, &mixed);
        for note in &notes {
            assert!(parts.iter().any(|part| sdr(note, part) > 10.0));
        }
    }
}
