//! Protects steady tones from being removed, whatever gain the network gives them. This applies to the sources Auto and
//! Music.
//!
//! Noise makes the phase advance of a cell vary from one step of the network to the next. The jitter is defined as one
//! minus the cosine of the change in the phase advance, and is about 1.5 divided by the cell's signal-to-noise ratio.
//! Where the jitter is small, the Wiener gain is nearly 1, so the cell gets a gain of at least 1 - jitter².

use std::f32::consts::LN_2;

use super::cells::{NARROW_CELLS, PerNarrowCell};
use super::features::Features;
use crate::dsp::simd::{self, apply, kernel, log2};

/// With this coefficient, the jitter is averaged over about three steps.
const JITTER_SMOOTHING: f32 = 0.3;
/// A cell with less jitter than this contains a tone. Noise alone has a jitter near 1, and its average practically
/// never falls this low.
const MAX_JITTER: f32 = 0.06;
/// The lower limit of the jitter. At this value, the gain differs from 1 by only -80 dB.
const MIN_JITTER: f32 = 1e-2;
/// In this many of the lowest cells, a tone beats with its own negative-frequency image, which looks like jitter. These
/// cells use the bound of the first cell above them.
const MIRRORED_CELLS: usize = 2;
/// The mirrored cells and the first cell above them also respond to infrasound, which is not a musical note. A tone in
/// these cells is protected only if its phase advance lags no more than that of a 25 Hz tone. This is approximately the
/// cosine of that lag.
const MIN_NOTE_COSINE: f32 = 0.0;
/// The lower bound for a cell that contains no steady tone.
pub const NO_BOUND: f32 = f32::MIN;

/// One channel's phase advance in the previous step, and its running average of the jitter.
#[derive(Clone, Copy)]
pub struct ToneHistory {
    cosine: PerNarrowCell,
    sine: PerNarrowCell,
    jitter: PerNarrowCell,
}

impl ToneHistory {
    pub fn new() -> Self {
        Self { cosine: [0.0; NARROW_CELLS], sine: [0.0; NARROW_CELLS], jitter: [1.0; NARROW_CELLS] }
    }
}

/// Updates the jitter with the features of one step, and writes the lower bound for the logit of each narrow cell's
/// gain.
#[apply(kernel)]
pub fn bound_logits(history: &mut ToneHistory, features: &Features, min_logits: &mut PerNarrowCell) {
    for (k, min_logit) in min_logits.iter_mut().enumerate() {
        let change_cosine = features.advance_cosine[k] * history.cosine[k] + features.advance_sine[k] * history.sine[k];
        history.cosine[k] = features.advance_cosine[k];
        history.sine[k] = features.advance_sine[k];
        let jitter =
            simd::max(history.jitter[k] + JITTER_SMOOTHING * (1.0 - change_cosine - history.jitter[k]), MIN_JITTER);
        history.jitter[k] = jitter;
        *min_logit = if jitter < MAX_JITTER { LN_2 * log2(1.0 / (jitter * jitter) - 1.0) } else { NO_BOUND };
    }
    let is_infrasound = history.sine[MIRRORED_CELLS] < 0.0 && history.cosine[MIRRORED_CELLS] < MIN_NOTE_COSINE;
    let lowest_bound = if is_infrasound { NO_BOUND } else { min_logits[MIRRORED_CELLS] };
    min_logits[..=MIRRORED_CELLS].fill(lowest_bound);
}
