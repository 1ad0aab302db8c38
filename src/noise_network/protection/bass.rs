//! The rule that protects bass notes from being mistaken for rumble.
//!
//! Two observations each give an upper limit on the noise in a cell. Noise cannot be stronger than the part of the bass
//! that is not periodic (see [`super::periodicity`]), and it does not jump far above its recent level. The second limit
//! protects the attack of a note until the first can be measured.

use crate::dsp::DB_PER_LOG2;
use crate::dsp::simd::{self, log2};
use crate::noise_network::features::PowerHistory;

/// The cells up to 290 Hz are protected.
const BASS_CELLS: usize = 16;
/// A cell that is this far above its recent mean level holds the start of a sound. A lower value protects quieter notes,
/// but passes more thumps and gusts: at 20 dB, recorded ambiences keep 0.6 to 1 dB more of their bass.
const ONSET_DB: f32 = 25.0;
/// The recent mean level is the lowest of this many steps (120 ms). The attack itself therefore does not raise it before
/// the periodicity is known.
const ATTACK_STEPS: usize = 6;

pub type PerBassCell = [f32; BASS_CELLS];

/// What one channel knows about the noise in its bass cells.
#[derive(Clone, Copy)]
pub struct BassHistory {
    /// The result of [`super::periodicity::max_noise`] for the latest step.
    pub max_noise: Option<f32>,
    /// The mean level of each cell in the recent steps, with the newest last.
    means_log2: [PerBassCell; ATTACK_STEPS],
}

impl BassHistory {
    pub fn new() -> Self {
        Self { max_noise: None, means_log2: [[f32::MAX; BASS_CELLS]; ATTACK_STEPS] }
    }

    /// Records the mean levels of one step.
    pub fn push_means(&mut self, history: &PowerHistory) {
        self.means_log2.rotate_left(1);
        self.means_log2[ATTACK_STEPS - 1].copy_from_slice(&history.mean_log2[..BASS_CELLS]);
    }

    /// The log2 of the upper limit on the noise in each bass cell.
    pub fn max_noise_log2(&self) -> PerBassCell {
        let mut limits_log2 = [self.max_noise.map_or(f32::MAX, log2); BASS_CELLS];
        for means_log2 in &self.means_log2 {
            for (limit_log2, mean_log2) in limits_log2.iter_mut().zip(means_log2) {
                *limit_log2 = simd::min(*limit_log2, mean_log2 + ONSET_DB / DB_PER_LOG2);
            }
        }
        limits_log2
    }
}
