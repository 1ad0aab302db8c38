//! The rule that protects steady tones, whatever gain the network gives them.
//!
//! Noise makes the phase advance of a cell vary from one step of the network to the next. The jitter is defined as one
//! minus the cosine of the change in the phase advance, and is about 1.5 divided by the cell's signal-to-noise ratio.
//! Where the jitter is small, the ratio is therefore taken to be at least 1 / jitter.

use crate::dsp::simd::{self, apply, kernel, log2};
use crate::noise_network::cells::{NARROW_CELLS, PerNarrowCell};
use crate::noise_network::estimate::NO_LIMIT;
use crate::noise_network::features::Features;

/// With this coefficient, the jitter is averaged over about three steps.
const JITTER_SMOOTHING: f32 = 0.3;
/// A cell with less jitter than this contains a tone. Noise alone has a jitter near 1, and its average practically
/// never falls this low.
const MAX_JITTER: f32 = 0.06;
/// The lower limit of the jitter. At this value, the gain differs from 1 by only -80 dB.
const MIN_JITTER: f32 = 1e-2;
/// In this many of the lowest cells, a tone beats with its own negative-frequency image, which looks like jitter. These
/// cells use the limit of the first cell above them.
const MIRRORED_CELLS: usize = 2;
/// The mirrored cells and the first cell above them also respond to infrasound, which is not a musical note. A tone in
/// these cells is protected only if its phase advance lags no more than that of a 25 Hz tone. This is approximately the
/// cosine of that lag.
const MIN_NOTE_COSINE: f32 = 0.0;

/// One channel's phase advance in the previous step, and its running average of the jitter.
#[derive(Clone, Copy)]
pub struct ToneHistory {
    cosine: PerNarrowCell,
    sine: PerNarrowCell,
    jitter: PerNarrowCell,
    /// The log2 of the lower limit on each cell's signal-to-noise ratio.
    pub min_snr_log2: PerNarrowCell,
}

impl ToneHistory {
    pub fn new() -> Self {
        let zeros = [0.0; NARROW_CELLS];
        Self { cosine: zeros, sine: zeros, jitter: [1.0; NARROW_CELLS], min_snr_log2: [NO_LIMIT; NARROW_CELLS] }
    }

    /// Updates the jitter and the limits with the features of one step.
    pub fn push(&mut self, features: &Features) {
        update_jitter(self, features);
        let is_infrasound = self.sine[MIRRORED_CELLS] < 0.0 && self.cosine[MIRRORED_CELLS] < MIN_NOTE_COSINE;
        let lowest_limit = if is_infrasound { NO_LIMIT } else { self.min_snr_log2[MIRRORED_CELLS] };
        self.min_snr_log2[..=MIRRORED_CELLS].fill(lowest_limit);
    }
}

#[apply(kernel)]
fn update_jitter(history: &mut ToneHistory, features: &Features) {
    for k in 0..NARROW_CELLS {
        let change_cosine = features.advance_cosine[k] * history.cosine[k] + features.advance_sine[k] * history.sine[k];
        history.cosine[k] = features.advance_cosine[k];
        history.sine[k] = features.advance_sine[k];
        let jitter =
            simd::max(history.jitter[k] + JITTER_SMOOTHING * (1.0 - change_cosine - history.jitter[k]), MIN_JITTER);
        history.jitter[k] = jitter;
        history.min_snr_log2[k] = if jitter < MAX_JITTER { -log2(jitter) } else { NO_LIMIT };
    }
}
