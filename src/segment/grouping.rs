//! Groups tracks into sources by harmonicity, common onset and common modulation.
//!
//! Notes are found one at a time: each is the harmonic series, perhaps a stiff string's, that best
//! explains the tracks that are left. Every track then goes to the note that it fits best.

use super::spectrogram::Spectrogram;
use super::tracks::Track;

const MIN_HZ: f32 = 27.0;
const MAX_HARMONIC: f32 = 40.0;
/// A fundamental is sought at these many fractions of each of these many strongest tracks.
const DIVISORS: usize = 10;
const SEEDS: usize = 5;
/// Inharmonicity coefficients, from a bowed string to a piano's treble.
const STIFFNESS: [f32; 7] = [0.0, 1e-4, 2e-4, 3.5e-4, 7e-4, 1.4e-3, 2.8e-3];

/// A partial may be off its harmonic by this, plus this share (5 cents) of its frequency.
const TOLERANCE_HZ: f32 = 1.0;
const TOLERANCE: f32 = 0.003;
/// Partials of one note start within about this of each other.
const ONSET_S: f32 = 0.05;
/// How much of their affinity two partials lose by starting apart, and by unlike frequency modulation.
const ONSET_WEIGHT: f32 = 0.5;
const MODULATION_WEIGHT: f32 = 0.2;
/// Partials that have less affinity hardly sound together, and are not tried for one note.
const MIN_AFFINITY: f32 = 1e-3;
/// What a harmonic counts for if both of its neighbours are missing.
const LONE_HARMONIC: f32 = 0.4;
/// High harmonics fit by chance more easily, so they count less: by this power of their number.
const HIGH_HARMONIC_PENALTY: f32 = 0.2;
/// A partial keeps a little weight once a note explains it, since two notes may share it.
const EXPLAINED: f32 = 0.9;
/// What a partial that fits no harmonic is left with, so that its affinity can still place it.
const OFF_HARMONIC: f32 = 0.05;

/// What is compared of a track.
struct Partial<'a> {
    track: &'a Track,
    hz: f32,
    /// Loudness, compressed so that a note's many weak partials outvote one strong one.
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
    hz: f32,
    stiffness: f32,
    /// The indices of its partials, strongest first.
    members: Vec<usize>,
}

impl Note {
    /// The nearest harmonic's number, and from 0 to 1 how well a frequency lies on it.
    fn fit(&self, hz: f32) -> (usize, f32) {
        let stretched = |k: f32| k * self.hz * ((1.0 + self.stiffness * k * k) / (1.0 + self.stiffness)).sqrt();
        let rough = hz / self.hz;
        // Solves k²·(1 + B·k²) = rough²·(1 + B) for k.
        let target = rough * rough * (1.0 + self.stiffness);
        let k = (2.0 * target / (1.0 + (1.0 + 4.0 * self.stiffness * target).sqrt())).sqrt().round().max(1.0);
        let tolerance = (TOLERANCE_HZ + TOLERANCE * hz).min(0.12 * self.hz);
        (k as usize, if k > MAX_HARMONIC { 0.0 } else { (-0.5 * ((hz - stretched(k)) / tolerance).powi(2)).exp() })
    }
}

/// From 0 to 1, how much two partials share their onset, envelope and frequency modulation.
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
    // Pitch that moves by less than this each frame is as good as steady.
    let steady = product * 1e-6 + 1e-30;
    let modulation = (2.0 * modulation + steady) / (modulation_a + modulation_b + steady);
    let onset = (-0.5 * ((a.onset_s - b.onset_s) / ONSET_S).powi(2)).exp();
    envelope_correlation * (1.0 - ONSET_WEIGHT * (1.0 - onset)) * (1.0 - MODULATION_WEIGHT * (1.0 - modulation))
}

/// The best note among the partials with these `weights`, and its score.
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
            let mut slots = [(0.0, 0); MAX_HARMONIC as usize + 1];
            for &i in &related {
                let (k, fit) = note.fit(partials[i].hz);
                let support = weights[i] * fit * affinities[seed][i].sqrt();
                if fit > 0.05 && support > slots[k].0 {
                    slots[k] = (support, i);
                }
            }
            // A subharmonic explains the same partials, but with gaps between them.
            let value = |k: usize| {
                let beside = slots[k - 1]
                    .0
                    .max(if k == 1 { slots[1].0 } else { 0.0 })
                    .max(slots.get(k + 1).map_or(0.0, |slot| slot.0));
                slots[k].0.min(LONE_HARMONIC * slots[k].0 + beside) / (k as f32).powf(HIGH_HARMONIC_PENALTY)
            };
            let score = (1..slots.len()).map(value).sum::<f32>() * if stiffness > 0.0 { 0.97 } else { 1.0 };
            if best.as_ref().is_none_or(|(best, _)| score > *best) {
                slots.sort_by(|a, b| b.0.total_cmp(&a.0));
                best = Some((
                    score,
                    Note { members: slots.iter().take_while(|slot| slot.0 > 0.0).map(|slot| slot.1).collect(), ..note },
                ));
            }
        }
    }
    best
}

/// The source that a track is given to.
#[derive(Clone, Copy)]
pub struct Membership {
    /// Sources are numbered from 0 with none left out.
    pub source: usize,
    /// The source's fundamental, if the track is surely part of it: loud, or a harmonic that sounds with the rest.
    pub fundamental_hz: Option<f32>,
}

/// Gives each track to a source. Without `sources`, there is one for every note that is found.
pub fn group(tracks: &[Track], spectrogram: &Spectrogram, sources: Option<usize>) -> Vec<Membership> {
    /// A track within 20 dB of a note's strongest matters even off the harmonics, as a hammer's thump does.
    const LOUD: f32 = 0.01;
    const SURE_BELONGING: f32 = 0.08;
    /// Without a number of sources, a note must score this share of the first, and there are no more than these.
    const FAINTEST_NOTE: f32 = 0.08;
    const MAX_NOTES: usize = 48;
    /// A series with less than this share of its weight unexplained is a note that has been found already. Kept, it
    /// would take some of that note's partials.
    const NEW_SHARE: f32 = 0.2;
    let partials: Vec<Partial> = tracks.iter().map(|track| Partial::new(track, spectrogram)).collect();
    let affinities: Vec<Vec<f32>> =
        partials.iter().map(|a| partials.iter().map(|b| affinity(a, b)).collect()).collect();
    let mut weights: Vec<f32> = partials.iter().map(|partial| partial.weight).collect();
    let mut notes = Vec::<Note>::new();
    let mut first_score = None;
    let mut tries = 0;
    while tries < sources.unwrap_or(2 * MAX_NOTES)
        && notes.len() < sources.unwrap_or(MAX_NOTES)
        && let Some((score, note)) =
            best_note(&partials, &weights, &affinities).filter(|(_, note)| !note.members.is_empty())
        && (sources.is_some() || score >= FAINTEST_NOTE * *first_score.get_or_insert(score))
    {
        tries += 1;
        let left: f32 = note.members.iter().map(|&i| weights[i]).sum();
        let is_new = left > NEW_SHARE * note.members.iter().map(|&i| partials[i].weight).sum::<f32>();
        for (i, weight) in weights.iter_mut().enumerate() {
            let explained = note.fit(partials[i].hz).1.sqrt() * (3.0 * affinities[note.members[0]][i]).min(1.0);
            *weight *= 1.0 - EXPLAINED * explained;
        }
        if is_new || sources.is_some() {
            notes.push(note);
        }
    }

    let belonging = |note: &Note, i: usize| {
        let others = || note.members.iter().filter(move |&&member| member != i || note.members.len() == 1).take(6);
        let affinity = others().map(|&member| partials[member].weight * affinities[member][i]).sum::<f32>()
            / others().map(|&member| partials[member].weight).sum::<f32>();
        let (k, fit) = note.fit(partials[i].hz);
        (OFF_HARMONIC + fit / (k as f32).powf(HIGH_HARMONIC_PENALTY)) * (1e-3 + affinity).sqrt().powi(3)
    };
    let owners: Vec<usize> =
        (0..partials.len()).map(|i| crate::transform::argmax(notes.iter().map(|note| belonging(note, i))).0).collect();
    let mut used: Vec<usize> = owners.clone();
    used.sort_unstable();
    used.dedup();
    let is_sure = |note: &Note, i: usize| {
        belonging(note, i) > SURE_BELONGING || tracks[i].energy > LOUD * tracks[note.members[0]].energy
    };
    let membership = |(i, owner): (usize, &usize)| Membership {
        source: used.partition_point(|other| other < owner),
        fundamental_hz: notes.get(*owner).filter(|note| is_sure(note, i)).map(|note| note.hz),
    };
    owners.iter().enumerate().map(membership).collect()
}
