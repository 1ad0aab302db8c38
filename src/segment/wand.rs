//! The wand: turns the partial or the note under the pointer into a shape.

use super::borders::{Borders, MARGIN_FRAMES};
use super::grouping::{Membership, group};
use super::series::Series;
use super::spectrogram::Spectrogram;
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
/// A note keeps its partials from another note's series if its energy is this share (-20 dB) of the other's or more.
/// A fainter one is mostly made of the other's upper partials. So is one that lies on a harmonic of the other, within
/// this share of the frequency, and has no start of its own.
const RIVAL_SHARE: f32 = 0.01;
const MISTUNING: f32 = 0.015;
/// A track continues an earlier one if the sound just before it had this share (-10 dB) of its top magnitude.
const CONTINUED_SHARE: f32 = 0.3;

/// One track, or one harmonic that completes a note.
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
        let memberships = group(&tracks, &spectrogram, None);
        let picture = Picture { spectrogram: &spectrogram, start_s, tracks: &tracks, memberships: &memberships };
        let mut ribbons = picture.track_ribbons();
        let notes = memberships.iter().map(|membership| membership.source + 1).max().unwrap_or(0);
        ribbons.extend((0..notes).flat_map(|note| picture.harmonic_ribbons(note)));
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

/// How many bins a partial's ribbon reaches to either side.
fn reach(bin: f32, is_attack: bool) -> f32 {
    (REACH_BINS + REACH_SHARE * bin) * if is_attack { ATTACK_SPREAD } else { 1.0 }
}

/// Where two main lobes are equally strong.
fn border(low: Peak, high: Peak) -> f32 {
    let gap = high.bin - low.bin;
    let lead = (low.magnitude / high.magnitude).log2();
    (low.bin + 0.5 * gap + lead / (2.0 * gap + 1e-3)).max(low.bin).min(high.bin)
}

/// The segmented sound that ribbons are drawn on.
struct Picture<'a> {
    spectrogram: &'a Spectrogram,
    start_s: f64,
    tracks: &'a [Track],
    memberships: &'a [Membership],
}

impl Picture<'_> {
    fn point(&self, frame: usize, low: f32, high: f32) -> [f64; 3] {
        let seconds = self.start_s + frame as f64 * f64::from(self.spectrogram.hop_s());
        let hz = |bin: f32| f64::from((10.0 * bin * self.spectrogram.bin_hz()).round()) / 10.0;
        [(seconds * 1e4).round() / 1e4, hz(low), hz(high)]
    }

    fn track_ribbons(&self) -> Vec<Ribbon> {
        let tracks = self.tracks;
        let ribbon = |membership: &Membership| Ribbon {
            outline: Vec::new(),
            note: membership.source,
            is_sure: membership.fundamental_hz.is_some(),
        };
        let mut ribbons: Vec<_> = self.memberships.iter().map(ribbon).collect();
        let borders = Borders::new(tracks, true);
        let onsets: Vec<usize> = tracks.iter().map(Track::onset).collect();
        for frame in 0..self.spectrogram.columns().len() {
            let present = borders.present(frame);
            for (i, &(track, peak)) in present.iter().enumerate() {
                if frame + MARGIN_FRAMES >= tracks[track].start && frame < tracks[track].end() + MARGIN_FRAMES {
                    let reach = reach(peak.bin, frame <= onsets[track] + 1);
                    // A stray track does not narrow a partial that surely belongs to a note.
                    let is_rival = |&&(other, _): &&(usize, Peak)| ribbons[other].is_sure || !ribbons[track].is_sure;
                    let low = present[..i].iter().rfind(is_rival).map_or(0.0, |&(_, below)| border(below, peak));
                    let high =
                        present[i + 1..].iter().find(is_rival).map_or(f32::MAX, |&(_, above)| border(peak, above));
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

    /// The tracks that are surely part of a note, strongest first, each with that note's number and fundamental.
    fn sure_tracks(&self) -> impl Iterator<Item = (&Track, usize, f32)> {
        let all = self.tracks.iter().zip(self.memberships);
        all.filter_map(|(track, membership)| Some((track, membership.source, membership.fundamental_hz?)))
    }

    /// Whether a track is only a later piece of a partial, as vibrato leaves them.
    fn was_sounding(&self, track: &Track) -> bool {
        let bin = track.mean_bin();
        let column = self.spectrogram.column(track.start.saturating_sub(MARGIN_FRAMES + 1));
        let near = column.iter().skip((bin - reach(bin, false)) as usize).take(2 * reach(bin, false) as usize + 1);
        let before = near.fold(0f32, |top, &magnitude| top.max(magnitude));
        track.peaks.iter().all(|peak| before > CONTINUED_SHARE * peak.magnitude)
    }

    /// A ribbon for each of a note's harmonics, as long as the note. Its tracks alone leave gaps.
    fn harmonic_ribbons(&self, note: usize) -> Vec<Ribbon> {
        let strongest = |note: usize| self.sure_tracks().find(|&(_, other, _)| other == note);
        let Some((first, _, fundamental_hz)) = strongest(note) else { return Vec::new() };
        let onset = first.onset();
        let is_rival = |other: usize| {
            let Some((track, _, other_hz)) = strongest(other) else { return false };
            let ratio = other_hz / fundamental_hz;
            let is_harmonic = (ratio - ratio.round()).abs() < MISTUNING * ratio;
            let starts_with_it = track.onset().abs_diff(onset) <= MARGIN_FRAMES;
            let is_part_of_it = is_harmonic && (starts_with_it || (track.onset() > onset && self.was_sounding(track)));
            track.energy > RIVAL_SHARE * first.energy && !is_part_of_it
        };
        let mut partials = Vec::new();
        let mut rivals = Vec::new();
        for (track, other, _) in self.sure_tracks() {
            if other == note {
                partials.push(track);
            } else if is_rival(other) {
                rivals.push(track);
            }
        }
        let series = Series::new(&partials, fundamental_hz / self.spectrogram.bin_hz(), self.spectrogram);
        let point = |harmonic: f32, frame: usize| {
            let bin = harmonic * series.pitch(frame);
            // A partial sweeps over all that lies between its places in the frames on either side.
            let sweep = 0.5 * harmonic * (series.pitch(frame + 1) - series.pitch(frame.saturating_sub(1))).abs();
            let own_reach = reach(bin, frame <= onset + 1) + sweep;
            let mut low = bin - own_reach;
            let mut high = bin + own_reach;
            for rival in rivals.iter().filter_map(|track| track.at(frame)) {
                if rival.bin < bin {
                    low = low.max(rival.bin + reach(rival.bin, false));
                } else {
                    high = high.min(rival.bin - reach(rival.bin, false));
                }
            }
            self.point(frame, low, high.max(low))
        };
        let end = (series.frames.end + MARGIN_FRAMES).min(self.spectrogram.columns().len());
        let ribbon = |&harmonic: &f32| {
            let frames = series.frames.start.saturating_sub(MARGIN_FRAMES)..end;
            Ribbon { outline: frames.map(|frame| point(harmonic, frame)).collect(), note, is_sure: true }
        };
        series.harmonics.iter().map(ribbon).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::synth::{Random, add_partial, at_level, white};
    use crate::brush::shape::Spans;

    const RATE: f32 = 48_000.0;
    const PARTIALS: usize = 14;

    /// A partial's frequency at a time.
    fn partial_hz(k: usize, hz: f32, vibrato: f32, stiffness: f32, seconds: f32) -> f32 {
        k as f32 * hz * (1.0 + stiffness * (k * k) as f32).sqrt() * (1.0 + vibrato * (33.0 * seconds).sin())
    }

    /// Adds a note whose partials fall to 65 dB under the first.
    fn play(sound: &mut [f32], hz: f32, vibrato: f32, stiffness: f32) {
        for k in 1..=PARTIALS {
            let level = 0.2 * crate::transform::db_to_gain(-5.0 * (k - 1) as f32);
            let envelope = |seconds: f32| (seconds.min(1.5 - seconds) / 0.05).clamp(0.0, 1.0);
            add_partial(sound, 0.0, RATE, |t| (partial_hz(k, hz, vibrato, stiffness, t), level * envelope(t)));
        }
    }

    fn holds(shape: &Shape, seconds: f32, hz: f32) -> bool {
        shape.slice(seconds.into(), &mut Spans::default()).iter().any(|&[low, high]| (low..=high).contains(&hz))
    }

    #[test]
    fn a_whole_note_has_every_partial_and_nothing_above_them() {
        for hz in [196.0, 440.0, 880.0] {
            for (vibrato, stiffness) in [(0.0, 0.0), (0.005, 0.0), (0.0, 4e-4)] {
                let mut sound = at_level(white(&mut Random::new(1), 2 * RATE as usize), -85.0);
                play(&mut sound, hz, vibrato, stiffness);
                let note = Wand::new(&sound, RATE as u32, 0.0).select([0.7, hz.into()], 20.0, true).unwrap();
                for seconds in [0.3, 0.7, 1.2] {
                    let has = |k: usize| holds(&note, seconds, partial_hz(k, hz, vibrato, stiffness, seconds));
                    let found: Vec<usize> = (1..PARTIALS + 4).filter(|&k| has(k)).collect();
                    assert!(found.iter().copied().eq(1..=PARTIALS), "{hz} Hz, {vibrato}, {stiffness}: {found:?}");
                }
            }
        }
    }

    #[test]
    fn a_whole_note_leaves_the_strong_partials_of_another() {
        for other_hz in [277.2, 370.0, 466.2] {
            let mut sound = at_level(white(&mut Random::new(1), 2 * RATE as usize), -85.0);
            play(&mut sound, 196.0, 0.004, 0.0);
            play(&mut sound[9600..], other_hz, 0.0, 0.0);
            let note = Wand::new(&sound, RATE as u32, 0.0).select([0.7, 196.0], 20.0, true).unwrap();
            for k in 1..=4 {
                assert!(!holds(&note, 0.9, k as f32 * other_hz), "partial {k} of {other_hz} Hz");
            }
        }
    }
}
