//! A seeded random number generator that never allocates, so the audio thread can use it.

/// The SplitMix64 generator. A seed gives the same numbers on every platform and in every release.
#[derive(Clone)]
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// Returns 64 random bits.
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    }

    /// Returns a uniformly distributed number from `low` to `high`.
    pub fn range(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * (self.bits() >> 40) as f32 / 16_777_216.0
    }

    /// Returns a number from `low` to `high` whose logarithm is uniformly distributed.
    pub fn log_range(&mut self, low: f32, high: f32) -> f32 {
        self.range(low.ln(), high.ln()).exp()
    }

    /// Returns an integer in `0..count`.
    pub fn below(&mut self, count: usize) -> usize {
        (self.bits() % count as u64) as usize
    }

    /// Returns true with the given probability.
    pub fn chance(&mut self, probability: f32) -> bool {
        self.range(0.0, 1.0) < probability
    }

    /// Returns an approximately normal number with zero mean and unit variance. It is the sum of four uniform numbers.
    pub fn normal(&mut self) -> f32 {
        let bits = self.bits();
        let sum: u64 = (0..4).map(|i| bits >> (16 * i) & 0xffff).sum();
        // The constants are the mean and the standard deviation of the sum of four uniform 16-bit integers.
        (sum as f32 - 131_070.0) / 37_837.0
    }

    /// Returns a linear gain whose level in dB is uniformly distributed from `low_db` to `high_db`.
    pub fn gain(&mut self, low_db: f32, high_db: f32) -> f32 {
        10f32.powf(self.range(low_db, high_db) / 20.0)
    }
}
