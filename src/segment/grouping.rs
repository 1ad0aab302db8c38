//! Groups tracks into sources by harmonicity, common onset and common modulation.
//!
//! Notes are found one at a time. Each note is the harmonic series that best explains the tracks that are still
//! unexplained. The series may be stretched, as that of a stiff string is. Every track is then assigned to the note
//! that it fits best.

use super::spectrogram::Spectrogram;
use super::tracks::Track;

/// The lowest fundamental that is tried as a subharmonic of a track.
const MIN_HZ: f32 = 27.0;
const MAX_HARMONIC: f32 = 40.0;
/// The candidates for a fundamental are a seed track's frequency divided by 1, 2, and so on up to this number.
const DIVISORS: usize = 10;
/// The number of tracks, those with the most unexplained weight, that are used as seeds.
const SEEDS: usize = 5;
/// The inharmonicity coefficients that are tried. They range from a bowed string to the treble of a piano.
const STIFFNESS: [f32; 7] = [0.0, 1e-4, 2e-4, 3.5e-4, 7e-4, 1.4e-3, 2.8e-3];

/// A partial may differ from its harmonic by `TOLERANCE_HZ` plus the fraction `TOLERANCE` (5 cents) of its frequency.
const TOLERANCE_HZ: f32 = 1.0;
const TOLERANCE: f32 = 0.003;
/// The partials of one note start within about this time of each other.
const ONSET_S: f32 = 0.05;
/// The fraction of their [`affinity`] that two partials lose if their onsets are far apart, and if their frequency
/// modulation is uncorrelated.
const ONSET_WEIGHT: f32 = 0.5;
const MODULATION_WEIGHT: f32 = 0.2;
/// Two partials with a lower affinity than this barely overlap in time, so they are not tried as parts of one note.
const MIN_AFFINITY: f32 = 1e-3;
/// The weight of a harmonic whose two neighbouring harmonics are both missing.
const LONE_HARMONIC_WEIGHT: f32 = 0.4;
/// High harmonics fit by chance more easily, so a harmonic's weight is divided by its number raised to this power.
const HIGH_HARMONIC_PENALTY: f32 = 0.2;
/// The fraction of its weight that a partial loses when a note explains it. The partial keeps the rest, because two
/// notes may share it.
const EXPLAINED_SHARE: f32 = 0.9;
/// The harmonic fit that every partial gets as a minimum. A partial that fits no harmonic can then still be assigned by
/// its affinity.
const MIN_HARMONIC_FIT: f32 = 0.05;

/// The features of a track that are used for grouping.
struct Partial<'a> {
    track: &'a Track,
    hz: f32,
    /// The fourth root of the energy. The compression lets a note's many weak partials outweigh one strong partial.
    weight: f32,
    onset_s: f32,
}

impl<'a> Partial<'a> {
    fn new(track: &'a Track, spectrogram: &Spectrogram) -> Self {
        let hz = track.mean_bin() * spectrogram.bin_hz();
        let weight = track.energy.sqrt().sqrt();
        Self { track, hz, weight, onset_s: track.onset() as f32 * spectrogram.hop_s() }
    }
}

struct Note {
    /// The fundamental frequency.
    hz: f32,
    /// The inharmonicity coefficient, B.
    stiffness: f32,
    /// The indices of the note's partials. The one that supports the note most is first.
    members: Vec<usize>,
}

impl Note {
    /// Returns the number of the harmonic that is nearest to `hz`, and how well `hz` matches it, from 0 to 1.
    fn fit(&self, hz: f32) -> (usize, f32) {
        let harmonic_hz = |k: f32| k * self.hz * ((1.0 + self.stiffness * k * k) / (1.0 + self.stiffness)).sqrt();
        let ratio = hz / self.hz;
        // Solves k²·(1 + B·k²) = rough²·(1 + B) for k.
        let target = ratio * ratio * (1.0 + self.stiffness);
        let k = (2.0 * target / (1.0 + (1.0 + 4.0 * self.stiffness * target).sqrt())).sqrt().round().max(1.0);
        let tolerance = (TOLERANCE_HZ + TOLERANCE * hz).min(0.12 * self.hz);
        (k as usize, if k > MAX_HARMONIC { 0.0 } else { (-0.5 * ((hz - harmonic_hz(k)) / tolerance).powi(2)).exp() })
    }
}

/// The similarity of two partials in onset, envelope and frequency modulation, from 0 to 1.
fn affinity(a: &Partial, b: &Partial) -> f32 {
    let mut product = 0.0;
    let mut modulation = 0.0;
    let mut modulation_a = 0.0;
    let mut modulation_b = 0.0;
    let both = |frame: usize| a.track.at(frame).zip(b.track.at(frame));
    for frame in a.track.start.max(b.track.start)..a.track.end().min(b.track.end()) {
        let Some((now_a, now_b)) = both(frame) else { continue };
        let weight = now_a.magnitude * now_b.magnitude;
        product += weight;
        if let Some((next_a, next_b)) = both(frame + 1) {
            let move_a = next_a.bin / now_a.bin.max(1.0) - 1.0;
            let move_b = next_b.bin / now_b.bin.max(1.0) - 1.0;
            modulation += weight * move_a * move_b;
            modulation_a += weight * move_a * move_a;
            modulation_b += weight * move_b * move_b;
        }
    }
    let envelope_correlation = product / (a.track.energy * b.track.energy + 1e-30).sqrt();
    // This term makes two partials count as equally modulated if both change their frequency by less than about 0.1 %
    // per frame.
    let steady = product * 1e-6 + 1e-30;
    let modulation = (2.0 * modulation + steady) / (modulation_a + modulation_b + steady);
    let onset = (-0.5 * ((a.onset_s - b.onset_s) / ONSET_S).powi(2)).exp();
    envelope_correlation * (1.0 - ONSET_WEIGHT * (1.0 - onset)) * (1.0 - MODULATION_WEIGHT * (1.0 - modulation))
}

/// Returns the note that best explains the partials, with its score. `weights` holds each partial's unexplained weight.
fn best_note(partials: &[Partial], weights: &[f32], affinities: &[Vec<f32>]) -> Option<(f32, Note)> {
    let mut seeds: Vec<usize> = (0..partials.len()).filter(|&i| weights[i] > 0.0).collect();
    seeds.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    let mut best: Option<(f32, Note)> = None;
    for &seed in seeds.iter().take(SEEDS) {
        let related: Vec<usize> = seeds.iter().copied().filter(|&i| affinities[seed][i] > MIN_AFFINITY).collect();
        for (divisor, stiffness) in
            (1..=DIVISORS).flat_map(|divisor| STIFFNESS.map(|stiffness| (divisor as f32, stiffness)))
        {
            let hz = partials[seed].hz / divisor * ((1.0 + stiffness) / (1.0 + stiffness * divisor * divisor)).sqrt();
            if hz < MIN_HZ && divisor > 1.0 {
                continue;
            }
            let note = Note { hz: hz.max(1.0), stiffness, members: Vec::new() };
            // For each harmonic number: the support from its best partial, and that partial's index.
            let mut slots = [(0.0, 0); MAX_HARMONIC as usize + 1];
            for &i in &related {
                let (k, fit) = note.fit(partials[i].hz);
                let support = weights[i] * fit * affinities[seed][i].sqrt();
                if fit > 0.05 && support > slots[k].0 {
                    slots[k] = (support, i);
                }
            }
            // A subharmonic of the true fundamental explains the same partials, but leaves empty harmonics between
            // them. So a harmonic gets its full value only if a neighbouring harmonic is also present.
            let value = |k: usize| {
                let beside = slots[k - 1]
                    .0
                    .max(if k == 1 { slots[1].0 } else { 0.0 })
                    .max(slots.get(k + 1).map_or(0.0, |slot| slot.0));
                slots[k].0.min(LONE_HARMONIC_WEIGHT * slots[k].0 + beside) / (k as f32).powf(HIGH_HARMONIC_PENALTY)
            };
            let score = (1..slots.len()).map(value).sum::<f32>() * if stiffness > 0.0 { 0.97 } else { 1.0 };
            if best.as_ref().is_none_or(|(best, _)| score > *best) {
                slots.sort_by(|a, b| b.0.total_cmp(&a.0));
                let members = slots.iter().take_while(|slot| slot.0 > 0.0).map(|slot| slot.1).collect();
                best = Some((score, Note { members, ..note }));
            }
        }
    }
    best
}

/// The source that a track is assigned to.
#[derive(Clone, Copy)]
pub struct Membership {
    /// Sources are numbered consecutively from 0.
    pub source: usize,
    /// The source's fundamental, or `None` if the assignment is uncertain. It is certain if the track is loud, or if it
    /// is a harmonic that sounds together with the source's other partials.
    pub fundamental_hz: Option<f32>,
}

/// Finds notes one at a time, each among the partials that the earlier notes leave unexplained. With `sources`, it
/// finds at most that many.
fn find_notes(partials: &[Partial], affinities: &[Vec<f32>], sources: Option<usize>) -> Vec<Note> {
    /// If the number of sources is not given, a note must reach this fraction of the first note's score.
    const MIN_RELATIVE_SCORE: f32 = 0.08;
    /// If the number of sources is not given, at most this many notes are found.
    const MAX_NOTES: usize = 48;
    /// If less than this fraction of a series' weight is unexplained, the series repeats a note that has been found
    /// already. It is dropped, because some of that note's partials would otherwise be assigned to it.
    const MIN_UNEXPLAINED_SHARE: f32 = 0.2;
    let mut weights: Vec<f32> = partials.iter().map(|partial| partial.weight).collect();
    let mut notes = Vec::<Note>::new();
    let mut first_score = None;
    for _ in 0..sources.unwrap_or(2 * MAX_NOTES) {
        let Some((score, note)) = best_note(partials, &weights, affinities) else { break };
        let first_score = *first_score.get_or_insert(score);
        let is_strong_enough = sources.is_some() || score >= MIN_RELATIVE_SCORE * first_score;
        if note.members.is_empty() || !is_strong_enough {
            break;
        }
        let unexplained_weight: f32 = note.members.iter().map(|&i| weights[i]).sum();
        let total_weight: f32 = note.members.iter().map(|&i| partials[i].weight).sum();
        let is_new = unexplained_weight > MIN_UNEXPLAINED_SHARE * total_weight;
        for (i, weight) in weights.iter_mut().enumerate() {
            let explained = note.fit(partials[i].hz).1.sqrt() * (3.0 * affinities[note.members[0]][i]).min(1.0);
            *weight *= 1.0 - EXPLAINED_SHARE * explained;
        }
        if is_new || sources.is_some() {
            notes.push(note);
        }
        if notes.len() == sources.unwrap_or(MAX_NOTES) {
            break;
        }
    }
    notes
}

/// Assigns each track to one of at most `sources` sources. With `None`, every note that is found becomes a source.
pub fn group(tracks: &[Track], spectrogram: &Spectrogram, sources: Option<usize>) -> Vec<Membership> {
    /// A track with more than this fraction (-20 dB) of the energy of a note's main partial is a certain member even if
    /// it is not a harmonic. The thump of a piano's hammer is an example.
    const LOUD_ENERGY_RATIO: f32 = 0.01;
    /// A track with a higher membership score than this is a certain member of its note.
    const MIN_CERTAIN_SCORE: f32 = 0.08;
    let partials: Vec<Partial> = tracks.iter().map(|track| Partial::new(track, spectrogram)).collect();
    let affinities: Vec<Vec<f32>> =
        partials.iter().map(|a| partials.iter().map(|b| affinity(a, b)).collect()).collect();
    let notes = find_notes(&partials, &affinities, sources);

    // Combines how well partial `i` fits a harmonic of the note with its mean affinity to the note's main partials.
    let membership_score = |note: &Note, i: usize| {
        let others = || note.members.iter().filter(move |&&member| member != i || note.members.len() == 1).take(6);
        let affinity = others().map(|&member| partials[member].weight * affinities[member][i]).sum::<f32>()
            / others().map(|&member| partials[member].weight).sum::<f32>();
        let (k, fit) = note.fit(partials[i].hz);
        (MIN_HARMONIC_FIT + fit / (k as f32).powf(HIGH_HARMONIC_PENALTY)) * (1e-3 + affinity).sqrt().powi(3)
    };
    let owners: Vec<usize> =
        (0..partials.len()).map(|i| crate::dsp::argmax(notes.iter().map(|note| membership_score(note, i))).0).collect();
    let mut used: Vec<usize> = owners.clone();
    used.sort_unstable();
    used.dedup();
    let is_certain = |note: &Note, i: usize| {
        membership_score(note, i) > MIN_CERTAIN_SCORE
            || tracks[i].energy > LOUD_ENERGY_RATIO * tracks[note.members[0]].energy
    };
    let membership = |(i, owner): (usize, &usize)| Membership {
        source: used.partition_point(|other| other < owner),
        fundamental_hz: notes.get(*owner).filter(|note| is_certain(note, i)).map(|note| note.hz),
    };
    owners.iter().enumerate().map(membership).collect()
}
