//! Measures the sidechain and the reduction for the editor, and notices a sidechain that is the track itself.

use super::{SILENCE, Sizes};
use crate::dsp::{power_to_db, retention};

/// The time constant of the levels.
const METER_MS: f32 = 300.0;
/// A sidechain under this level counts as silent.
const MIN_LEVEL_DB: f32 = -100.0;
/// Two signals are the same if their difference is under this fraction of their energy (-50 dB).
const MAX_DIFFERENCE: f64 = 1e-5;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum State {
    /// No sidechain is connected, or it is silent.
    #[default]
    Silent,
    /// The sidechain is a copy of the track, so the track passes unchanged.
    SameAsTrack,
    /// The sidechain has not been found in the track.
    Searching,
    Removing,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Reading {
    pub state: State,
    /// The RMS level of the sidechain in dBFS.
    pub sidechain_db: f32,
    /// The number of dB by which the filters lower the track's level.
    pub removed_db: f32,
}

/// The sums of products of a track's signal and a sidechain's signal, over one block.
#[derive(Clone, Copy, Default)]
struct Products {
    track: f64,
    sidechain: f64,
    cross: f64,
}

impl Products {
    fn add(&mut self, track: &[f32], sidechain: &[f32]) {
        for (&track, &sidechain) in track.iter().zip(sidechain) {
            let (track, sidechain) = (f64::from(track), f64::from(sidechain));
            self.track += track * track;
            self.sidechain += sidechain * sidechain;
            self.cross += track * sidechain;
        }
    }

    fn are_equal(self) -> bool {
        self.track + self.sidechain - 2.0 * self.cross < MAX_DIFFERENCE * self.track
    }

    fn are_proportional(self) -> bool {
        self.cross * self.cross > (1.0 - MAX_DIFFERENCE) * self.track * self.sidechain
    }
}

#[derive(Clone, Copy, Default)]
pub struct Monitor {
    block: f32,
    retention: f32,
    /// The means of the channels, and the first channels. A host may send either to a mono sidechain.
    means: Products,
    firsts: Products,
    output_energy: f64,
    /// Whether the track has ever held a sound that is not in the sidechain. Until then, a copy at another level counts
    /// as the track itself too. After that, it is a sound that was mixed into the track.
    has_differed: bool,
    pub is_same_as_track: bool,
    sidechain_power: f32,
    track_power: f32,
    output_power: f32,
}

impl Monitor {
    pub fn new(sizes: Sizes) -> Self {
        let block = sizes.block as f32;
        Self { block, retention: retention(METER_MS, block / sizes.rate), ..Self::default() }
    }

    /// Each argument holds the mean of the channels and then the first channel.
    pub fn add_input(&mut self, track: [&[f32]; 2], sidechain: [&[f32]; 2]) {
        self.means.add(track[0], sidechain[0]);
        self.firsts.add(track[1], sidechain[1]);
    }

    pub fn add_output(&mut self, first_channel: &[f32]) {
        for &sample in first_channel {
            self.output_energy += f64::from(sample * sample);
        }
    }

    pub fn finish_block(&mut self) {
        let pairs = [std::mem::take(&mut self.means), std::mem::take(&mut self.firsts)];
        let [means, firsts] = pairs;
        let silent_energy = f64::from(self.block * SILENCE * SILENCE);
        if means.track.max(firsts.track) > silent_energy {
            let is_copy = |pair: &Products| pair.are_equal() || (!self.has_differed && pair.are_proportional());
            self.is_same_as_track = pairs.iter().any(is_copy);
            self.has_differed |= !self.is_same_as_track;
        }
        for (power, energy) in [
            (&mut self.sidechain_power, means.sidechain),
            (&mut self.track_power, firsts.track),
            (&mut self.output_power, std::mem::take(&mut self.output_energy)),
        ] {
            *power = self.retention * *power + (1.0 - self.retention) * (energy + silent_energy) as f32 / self.block;
        }
    }

    pub fn reading(&self, is_cancelling: bool) -> Reading {
        let sidechain_db = power_to_db(self.sidechain_power);
        let state = if sidechain_db < MIN_LEVEL_DB {
            State::Silent
        } else if self.is_same_as_track {
            State::SameAsTrack
        } else if is_cancelling {
            State::Removing
        } else {
            State::Searching
        };
        let removed_db = (power_to_db(self.track_power) - power_to_db(self.output_power)).max(0.0);
        Reading { state, sidechain_db, removed_db }
    }
}
