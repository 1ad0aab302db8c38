//! Sets of harmonics, and the rules that decide whether such a set looks like hum or like a musical note.

/// Harmonics are numbered from 1 to `HARMONICS - 1`. With a fundamental of 50 Hz, that reaches 9.5 kHz.
pub const HARMONICS: usize = 192;

/// The highest harmonic that [`HarmonicSet::has_low_harmonics`] tests.
pub const HIGHEST_LOW_HARMONIC: usize = 6;

/// Whether harmonic `k` is probably a musical note that happens to have the same frequency. Hum is either strongest in
/// its first harmonics or spread over many neighbouring ones, so a strong, isolated high harmonic is not hum.
/// `power(i)` is the power of harmonic `i`.
pub fn is_note(k: usize, power: impl Fn(usize) -> f32) -> bool {
    const LOW_HARMONICS: usize = 4;
    /// A power ratio of 13 dB.
    const MAX_OVER_NEIGHBOURS: f32 = 20.0;
    let own = power(k);
    k > LOW_HARMONICS
        && (1..=LOW_HARMONICS).all(|low| own > power(low))
        && [k - 2, k - 1, k + 1, k + 2].into_iter().all(|i| i >= HARMONICS || own > MAX_OVER_NEIGHBOURS * power(i))
}

/// A set of harmonic numbers, stored as one bit for each.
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

    /// Whether the set has a run of consecutive harmonics, or of consecutive odd or even ones. A note whose fundamental
    /// lies on the third harmonic or above produces no such run. The partials of a chord or of a low piano note can
    /// fall on a few high harmonics by chance, so a run of high harmonics must be longer.
    pub fn has_run(&self) -> bool {
        const HIGHEST_START_OF_SHORT_RUN: usize = 12;
        self.iter().any(|first| {
            let len = if first <= HIGHEST_START_OF_SHORT_RUN { 3 } else { 7 };
            [1, 2].iter().any(|step| (1..len).all(|i| self.contains(first + i * step)))
        })
    }

    /// Whether the set has the first or the second harmonic, or the third or fourth together with one of the next two.
    /// A nearly sinusoidal hum may have nothing more, but this is weaker evidence than a run.
    pub fn has_low_harmonics(&self) -> bool {
        let has_pair = |first: usize| self.contains(first) && (self.contains(first + 1) || self.contains(first + 2));
        self.contains(1) || self.contains(2) || has_pair(3) || has_pair(4)
    }
}
