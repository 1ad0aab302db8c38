//! The wand: turns the partial or the note under the pointer into a shape.

use super::borders::{Borders, MARGIN_FRAMES};
use super::grouping::group;
use super::tracks::{Peak, Track};
use super::{Segmentation, Strategy};
use crate::brush::shape::{Point, Shape};

/// A view holds several notes, so it gets more tracks than the paper's limit.
const MAX_TRACKS: usize = 400;
/// The longest stretch that is segmented at once.
pub const MAX_DURATION_S: f64 = 30.0;
/// The resolution whose window is about as long as the wand's.
pub const RESOLUTION_HZ: f32 = 9.0;
/// A partial's ribbon reaches this many bins, plus this share of its frequency, to either side.
const REACH_BINS: f32 = 4.0;
const REACH_SHARE: f32 = 0.006;
/// An attack smears a partial about this much wider.
const ATTACK_SPREAD: f32 = 4.0;

/// One track.
struct Ribbon {
    /// `[seconds, low Hz, high Hz]`
    outline: Vec<[f64; 3]>,
    note: usize,
    /// Whether it is surely part of that note.
    is_sure: bool,
}

pub struct Wand {
    ribbons: Vec<Ribbon>,
}

impl Wand {
    /// Segments `mono`, which begins at `start_s`.
    pub fn new(mono: &[f32], rate: u32, start_s: f64) -> Self {
        let window = Strategy::Soft.default_window(rate);
        let Segmentation { spectrogram, tracks, .. } =
            Segmentation::with_limit(mono, rate, Strategy::Soft, window, MAX_TRACKS);
        let mut ribbons: Vec<_> = group(&tracks, &spectrogram, None)
            .into_iter()
            .map(|(note, is_sure)| Ribbon { outline: Vec::new(), note, is_sure })
            .collect();
        let borders = Borders::new(&tracks, true);
        let onsets: Vec<usize> = tracks.iter().map(Track::onset).collect();
        // Where two main lobes are equally strong.
        let border = |low: Peak, high: Peak| {
            let gap = high.bin - low.bin;
            let lead = (low.magnitude / high.magnitude).log2();
            (low.bin + 0.5 * gap + lead / (2.0 * gap + 1e-3)).max(low.bin).min(high.bin)
        };
        for frame in 0..spectrogram.columns().len() {
            let present = borders.present(frame);
            let seconds = start_s + frame as f64 * f64::from(spectrogram.hop_s());
            for (i, &(track, peak)) in present.iter().enumerate() {
                if frame + MARGIN_FRAMES >= tracks[track].start && frame < tracks[track].end() + MARGIN_FRAMES {
                    let is_attack = frame <= onsets[track] + 1;
                    let reach = (REACH_BINS + REACH_SHARE * peak.bin) * if is_attack { ATTACK_SPREAD } else { 1.0 };
                    // A stray track does not narrow a partial that surely belongs to a note.
                    let is_rival = |&&(other, _): &&(usize, Peak)| ribbons[other].is_sure || !ribbons[track].is_sure;
                    let low = present[..i]
                        .iter()
                        .rfind(is_rival)
                        .map_or(0.0, |&(_, below)| border(below, peak))
                        .max(peak.bin - reach);
                    let high = present[i + 1..]
                        .iter()
                        .find(is_rival)
                        .map_or(f32::MAX, |&(_, above)| border(peak, above))
                        .min(peak.bin + reach);
                    let hz = |bin: f32| f64::from((10.0 * bin * spectrogram.bin_hz()).round()) / 10.0;
                    ribbons[track].outline.push([(seconds * 1e4).round() / 1e4, hz(low), hz(high)]);
                }
            }
        }
        Self { ribbons }
    }

    /// The partial at a point or within `reach_hz` of it, or with `whole_note` all of its note.
    pub fn select(&self, [seconds, hz]: Point, reach_hz: f64, whole_note: bool) -> Option<Shape> {
        let away = |ribbon: &[[f64; 3]]| {
            let [_, low, high] =
                *ribbon.get(ribbon.partition_point(|point| point[0] < seconds)).filter(|_| ribbon[0][0] <= seconds)?;
            Some((low - hz).max(hz - high).max(0.0)).filter(|&away| away <= reach_hz)
        };
        // Ribbons run from strong to weak. A strong one that is near wins over a faint one that is hit.
        let near = self
            .ribbons
            .iter()
            .enumerate()
            .filter_map(|(i, ribbon)| Some((i, (away(&ribbon.outline)? / reach_hz + 0.3) * (i + 4) as f64)));
        let (index, _) = near.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_in_note = |ribbon: &Ribbon| ribbon.is_sure && ribbon.note == self.ribbons[index].note;
        let chosen =
            self.ribbons.iter().enumerate().filter(|&(i, ribbon)| i == index || (whole_note && is_in_note(ribbon)));
        Some(Shape::Ribbons { ribbons: chosen.map(|(_, ribbon)| ribbon.outline.clone()).collect() })
    }
}
