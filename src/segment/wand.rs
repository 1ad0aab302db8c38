//! The editor's wand tool. It turns the partial or the whole note under the pointer into a [`Shape::Ribbons`].

use super::borders::{Borders, MARGIN_FRAMES};
use super::grouping::{Membership, group};
use super::series::Series;
use super::spectrogram::Spectrogram;
use super::tracks::{Peak, Track};
use super::{Segmentation, Strategy};
use crate::brush::shape::{Point, Shape};

/// The editor's view holds several notes, so the wand keeps more tracks than [`super::MAX_SEGMENTS`].
const MAX_TRACKS: usize = 400;
/// The longest passage that is segmented at once.
pub const MAX_DURATION_S: f64 = 30.0;
/// The resolution for masks that the wand makes. Its window is about as long as the wand's analysis window.
pub const RESOLUTION_HZ: f32 = 9.0;
/// A ribbon extends to either side of its partial by `REACH_BINS` plus the fraction `REACH_SHARE` of the frequency.
const REACH_BINS: f32 = 4.0;
const REACH_SHARE: f32 = 0.006;
/// During its attack, a partial is about this many times as wide.
const ATTACK_SPREAD: f32 = 4.0;
/// A second note competes with the selected note if it has more than this fraction (-20 dB) of the selected note's
/// energy. The partials of a competing note are kept out of the selection. A fainter note usually consists of the
/// selected note's own upper partials, so it does not compete.
const COMPETITOR_SHARE: f32 = 0.01;
/// A second note also does not compete if it has no onset of its own and lies on a harmonic of the selected note,
/// within this fraction of the frequency.
const MISTUNING: f32 = 0.015;
/// A track continues an earlier one if the magnitude just before its start is over this fraction (-10 dB) of its
/// maximum.
const CONTINUED_SHARE: f32 = 0.3;

/// The frequency band around one track, or around one harmonic of a note.
struct Ribbon {
    /// `[seconds, low Hz, high Hz]`
    outline: Vec<[f64; 3]>,
    /// The number of the note that the ribbon is assigned to.
    note: usize,
    /// Whether that assignment is certain.
    is_certain: bool,
}

pub struct Wand {
    ribbons: Vec<Ribbon>,
}

impl Wand {
    /// Segments the sound `mono`, whose first sample lies at the time `start_s`.
    pub fn new(mono: &[f32], rate: u32, start_s: f64) -> Self {
        let window = Strategy::Soft.default_window(rate);
        let Segmentation { spectrogram, tracks, .. } =
            Segmentation::with_limit(mono, rate, Strategy::Soft, window, MAX_TRACKS);
        let memberships = group(&tracks, &spectrogram, None);
        let builder = RibbonBuilder { spectrogram: &spectrogram, start_s, tracks: &tracks, memberships: &memberships };
        let mut ribbons = builder.track_ribbons();
        let notes = memberships.iter().map(|membership| membership.source + 1).max().unwrap_or(0);
        ribbons.extend((0..notes).flat_map(|note| builder.harmonic_ribbons(note)));
        Self { ribbons }
    }

    /// Returns the shape of the partial at a point, or within `reach_hz` of the point. With `whole_note`, the shape
    /// includes all partials of that partial's note.
    pub fn select(&self, [seconds, hz]: Point, reach_hz: f64, whole_note: bool) -> Option<Shape> {
        let distance_hz = |outline: &[[f64; 3]]| {
            let [_, low, high] = *outline.get(outline.partition_point(|point| point[0] < seconds))?;
            let has_started = outline[0][0] <= seconds;
            let distance_hz = (low - hz).max(hz - high).max(0.0);
            (has_started && distance_hz <= reach_hz).then_some(distance_hz)
        };
        // The ribbons are ordered from strong to weak. The cost grows with the index, so a strong ribbon near the point
        // is preferred to a faint ribbon that contains the point.
        let near = self.ribbons.iter().enumerate().filter_map(|(i, ribbon)| {
            let cost = (distance_hz(&ribbon.outline)? / reach_hz + 0.3) * (i + 4) as f64;
            Some((i, cost))
        });
        let (index, _) = near.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_in_note = |ribbon: &Ribbon| ribbon.is_certain && ribbon.note == self.ribbons[index].note;
        let chosen =
            self.ribbons.iter().enumerate().filter(|&(i, ribbon)| i == index || (whole_note && is_in_note(ribbon)));
        Some(Shape::Ribbons { ribbons: chosen.map(|(_, ribbon)| ribbon.outline.clone()).collect() })
    }
}

/// How many bins a ribbon extends to either side of a partial at `bin`.
fn reach(bin: f32, is_attack: bool) -> f32 {
    (REACH_BINS + REACH_SHARE * bin) * if is_attack { ATTACK_SPREAD } else { 1.0 }
}

/// The position between two peaks, in bins, at which their main lobes are equally strong.
fn border(low: Peak, high: Peak) -> f32 {
    let gap = high.bin - low.bin;
    let lead = (low.magnitude / high.magnitude).log2();
    (low.bin + 0.5 * gap + lead / (2.0 * gap + 1e-3)).max(low.bin).min(high.bin)
}

/// Builds ribbons from the tracks of a segmented sound and their assignment to notes.
struct RibbonBuilder<'a> {
    spectrogram: &'a Spectrogram,
    start_s: f64,
    tracks: &'a [Track],
    memberships: &'a [Membership],
}

impl RibbonBuilder<'_> {
    /// Converts a frame and two bin positions to a point of a ribbon, rounded to 0.1 ms and 0.1 Hz.
    fn point(&self, frame: usize, low: f32, high: f32) -> [f64; 3] {
        let seconds = self.start_s + frame as f64 * f64::from(self.spectrogram.hop_s());
        let hz = |bin: f32| f64::from((10.0 * bin * self.spectrogram.bin_hz()).round()) / 10.0;
        [(seconds * 1e4).round() / 1e4, hz(low), hz(high)]
    }

    /// Returns one ribbon for each track. A ribbon ends at the border with a neighbouring track.
    fn track_ribbons(&self) -> Vec<Ribbon> {
        let tracks = self.tracks;
        let ribbon = |membership: &Membership| Ribbon {
            outline: Vec::new(),
            note: membership.source,
            is_certain: membership.fundamental_hz.is_some(),
        };
        let mut ribbons: Vec<_> = self.memberships.iter().map(ribbon).collect();
        let borders = Borders::new(tracks, true);
        let onsets: Vec<usize> = tracks.iter().map(Track::onset).collect();
        for frame in 0..self.spectrogram.columns().len() {
            let present = borders.present(frame);
            for (i, &(track, peak)) in present.iter().enumerate() {
                if frame + MARGIN_FRAMES >= tracks[track].start && frame < tracks[track].end() + MARGIN_FRAMES {
                    let reach = reach(peak.bin, frame <= onsets[track] + 1);
                    // A track with an uncertain assignment does not narrow the ribbon of a track with a certain one.
                    let is_competitor =
                        |&&(other, _): &&(usize, Peak)| ribbons[other].is_certain || !ribbons[track].is_certain;
                    let low = present[..i].iter().rfind(is_competitor).map_or(0.0, |&(_, below)| border(below, peak));
                    let high =
                        present[i + 1..].iter().find(is_competitor).map_or(f32::MAX, |&(_, above)| border(peak, above));
                    ribbons[track].outline.push(self.point(
                        frame,
                        low.max(peak.bin - reach),
                        high.min(peak.bin + reach),
                    ));
                }
            }
        }
        ribbons
    }

    /// The tracks whose assignment is certain, strongest first, each with its note's number and fundamental.
    fn certain_tracks(&self) -> impl Iterator<Item = (&Track, usize, f32)> {
        let all = self.tracks.iter().zip(self.memberships);
        all.filter_map(|(track, membership)| Some((track, membership.source, membership.fundamental_hz?)))
    }

    /// Whether a track only continues a partial that was already sounding. Vibrato often breaks a partial into several
    /// tracks.
    fn was_sounding(&self, track: &Track) -> bool {
        let bin = track.mean_bin();
        let column = self.spectrogram.column(track.start.saturating_sub(MARGIN_FRAMES + 1));
        let near = column.iter().skip((bin - reach(bin, false)) as usize).take(2 * reach(bin, false) as usize + 1);
        let before = near.fold(0f32, |top, &magnitude| top.max(magnitude));
        track.peaks.iter().all(|peak| before > CONTINUED_SHARE * peak.magnitude)
    }

    /// Returns one ribbon for each harmonic of a note. Each lasts as long as the note, which fills the gaps that the
    /// note's tracks leave.
    fn harmonic_ribbons(&self, note: usize) -> Vec<Ribbon> {
        let strongest = |note: usize| self.certain_tracks().find(|&(_, other, _)| other == note);
        let Some((first, _, fundamental_hz)) = strongest(note) else { return Vec::new() };
        let onset = first.onset();
        let is_competitor = |other: usize| {
            let Some((track, _, other_hz)) = strongest(other) else { return false };
            let ratio = other_hz / fundamental_hz;
            let is_harmonic = (ratio - ratio.round()).abs() < MISTUNING * ratio;
            let starts_with_it = track.onset().abs_diff(onset) <= MARGIN_FRAMES;
            let is_part_of_it = is_harmonic && (starts_with_it || (track.onset() > onset && self.was_sounding(track)));
            track.energy > COMPETITOR_SHARE * first.energy && !is_part_of_it
        };
        let mut partials = Vec::new();
        let mut competitors = Vec::new();
        for (track, other, _) in self.certain_tracks() {
            if other == note {
                partials.push(track);
            } else if is_competitor(other) {
                competitors.push(track);
            }
        }
        let series = Series::new(&partials, fundamental_hz / self.spectrogram.bin_hz(), self.spectrogram);
        let point = |harmonic: f32, frame: usize| {
            let bin = harmonic * series.pitch(frame);
            // Within one window, a moving partial sweeps the range between its positions in the previous and the next
            // frame.
            let sweep = 0.5 * harmonic * (series.pitch(frame + 1) - series.pitch(frame.saturating_sub(1))).abs();
            let own_reach = reach(bin, frame <= onset + 1) + sweep;
            let mut low = bin - own_reach;
            let mut high = bin + own_reach;
            for competitor in competitors.iter().filter_map(|track| track.at(frame)) {
                if competitor.bin < bin {
                    low = low.max(competitor.bin + reach(competitor.bin, false));
                } else {
                    high = high.min(competitor.bin - reach(competitor.bin, false));
                }
            }
            self.point(frame, low, high.max(low))
        };
        let end = (series.frames.end + MARGIN_FRAMES).min(self.spectrogram.columns().len());
        let ribbon = |&harmonic: &f32| {
            let frames = series.frames.start.saturating_sub(MARGIN_FRAMES)..end;
            Ribbon { outline: frames.map(|frame| point(harmonic, frame)).collect(), note, is_certain: true }
        };
        series.harmonics.iter().map(ribbon).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::brush::shape::Spans;
    use crate::synth::{Random, add_partial, at_level, white};

    const RATE: f32 = 48_000.0;
    const PARTIALS: usize = 14;

    /// A partial's frequency at a time.
    fn partial_hz(k: usize, hz: f32, vibrato: f32, stiffness: f32, seconds: f32) -> f32 {
        k as f32 * hz * (1.0 + stiffness * (k * k) as f32).sqrt() * (1.0 + vibrato * (33.0 * seconds).sin())
    }

    /// Adds a note whose partials fall to 65 dB under the first.
    fn add_note(sound: &mut [f32], hz: f32, vibrato: f32, stiffness: f32) {
        for k in 1..=PARTIALS {
            let level = 0.2 * crate::dsp::db_to_gain(-5.0 * (k - 1) as f32);
            let envelope = |seconds: f32| (seconds.min(1.5 - seconds) / 0.05).clamp(0.0, 1.0);
            add_partial(sound, 0.0, RATE, |t| (partial_hz(k, hz, vibrato, stiffness, t), level * envelope(t)));
        }
    }

    fn contains(shape: &Shape, seconds: f32, hz: f32) -> bool {
        shape.slice(seconds.into(), &mut Spans::default()).iter().any(|&[low, high]| (low..=high).contains(&hz))
    }

    #[test]
    fn a_whole_note_selection_includes_every_partial_and_nothing_above_them() {
        for hz in [196.0, 440.0, 880.0] {
            for (vibrato, stiffness) in [(0.0, 0.0), (0.005, 0.0), (0.0, 4e-4)] {
                let mut sound = at_level(white(&mut Random::new(1), 2 * RATE as usize), -85.0);
                add_note(&mut sound, hz, vibrato, stiffness);
                let note = Wand::new(&sound, RATE as u32, 0.0).select([0.7, hz.into()], 20.0, true).unwrap();
                for seconds in [0.3, 0.7, 1.2] {
                    let has = |k: usize| contains(&note, seconds, partial_hz(k, hz, vibrato, stiffness, seconds));
                    let found: Vec<usize> = (1..PARTIALS + 4).filter(|&k| has(k)).collect();
                    assert!(found.iter().copied().eq(1..=PARTIALS), "{hz} Hz, {vibrato}, {stiffness}: {found:?}");
                }
            }
        }
    }

    #[test]
    fn a_whole_note_selection_excludes_the_strong_partials_of_another_note() {
        for other_hz in [277.2, 370.0, 466.2] {
            let mut sound = at_level(white(&mut Random::new(1), 2 * RATE as usize), -85.0);
            add_note(&mut sound, 196.0, 0.004, 0.0);
            add_note(&mut sound[9600..], other_hz, 0.0, 0.0);
            let note = Wand::new(&sound, RATE as u32, 0.0).select([0.7, 196.0], 20.0, true).unwrap();
            for k in 1..=4 {
                assert!(!contains(&note, 0.9, k as f32 * other_hz), "partial {k} of {other_hz} Hz");
            }
        }
    }
}
