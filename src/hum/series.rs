//! Which frequencies and which sets of harmonics count as hum, and not as music.

use std::ops::RangeInclusive;

use super::Dehum;

/// Harmonics are numbered from 1 to one less than this, which reaches 9.5 kHz at 50 Hz.
pub const HARMONICS: usize = 192;

/// The highest that [`HarmonicSet::has_low_harmonics`] looks at.
pub const HIGHEST_LOW_HARMONIC: usize = 6;

/// Grids stay within 0.1 Hz of their nominal frequency nearly all the time. The first range ends
/// just above the note G1 tuned 30 cents sharp (49.857 Hz).
const MAINS_HZ: [RangeInclusive<f32>; 2] = [49.87..=50.3, 59.7..=60.3];
const WIDE_HZ: [RangeInclusive<f32>; 1] = [45.0..=65.0];
/// Once it is locked, the canceller follows the frequency this much (0.5 %) further.
const HOLD_MARGIN: f32 = 1.005;

/// The ranges in which hum is searched for.
pub fn ranges(mode: Dehum) -> &'static [RangeInclusive<f32>] {
    match mode {
        Dehum::Off => &[],
        Dehum::Mains => &MAINS_HZ,
        Dehum::Wide => &WIDE_HZ,
    }
}

pub fn is_in_range(mode: Dehum, hz: f32) -> bool {
    ranges(mode).iter().any(|range| range.contains(&hz))
}

/// Whether an estimate is in range by enough deviations that a note just outside is ruled out.
pub fn is_surely_in_range(mode: Dehum, hz: f32, deviation_hz: f32) -> bool {
    const DEVIATIONS: f32 = 2.5;
    is_in_range(mode, hz - DEVIATIONS * deviation_hz) && is_in_range(mode, hz + DEVIATIONS * deviation_hz)
}

pub fn can_hold(mode: Dehum, hz: f32) -> bool {
    ranges(mode).iter().any(|range| (range.start() / HOLD_MARGIN..=range.end() * HOLD_MARGIN).contains(&hz))
}

/// Whether harmonic `k` is more likely a note that happens to lie on it. Hum is strongest in its first
/// harmonics, or else spread over many neighbouring ones. `power` gives that of any harmonic.
pub fn is_note(k: usize, power: impl Fn(usize) -> f32) -> bool {
    const LOW_HARMONICS: usize = 4;
    const MAX_OVER_NEIGHBOURS: f32 = 20.0;
    let own = power(k);
    k > LOW_HARMONICS
        && (1..=LOW_HARMONICS).all(|low| own > power(low))
        && [k - 2, k - 1, k + 1, k + 2].into_iter().all(|i| i >= HARMONICS || own > MAX_OVER_NEIGHBOURS * power(i))
}

/// A set of harmonic numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct HarmonicSet(pub [u64; HarmonicSet::WORDS]);

impl HarmonicSet {
    pub const WORDS: usize = HARMONICS / 64;

    pub fn insert(&mut self, harmonic: usize) {
        self.0[harmonic / 64] |= 1 << (harmonic % 64);
    }

    pub fn contains(&self, harmonic: usize) -> bool {
        harmonic < HARMONICS && self.0[harmonic / 64] >> (harmonic % 64) & 1 == 1
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        (1..HARMONICS).filter(|&harmonic| self.contains(harmonic))
    }

    /// Whether it has a run of neighbouring harmonics, or of neighbouring odd or even ones. A note
    /// that lies on the third harmonic or above has no such run. The partials of a chord or of a low
    /// piano note can fall on a few high harmonics by chance, so there the run must be longer.
    pub fn has_run(&self) -> bool {
        const HIGHEST_START_OF_SHORT_RUN: usize = 12;
        self.iter().any(|first| {
            let len = if first <= HIGHEST_START_OF_SHORT_RUN { 3 } else { 7 };
            [1, 2].iter().any(|step| (1..len).all(|i| self.contains(first + i * step)))
        })
    }

    /// Whether it has the first or second harmonic, or two neighbours just above them. That may be
    /// all there is of a pure hum, but it is weaker evidence than a run.
    pub fn has_low_harmonics(&self) -> bool {
        let has_pair = |first: usize| self.contains(first) && (self.contains(first + 1) || self.contains(first + 2));
        self.contains(1) || self.contains(2) || has_pair(3) || has_pair(4)
    }
}
