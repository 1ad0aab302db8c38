//! Keeps steady tones, whatever the network makes of them. This holds for the sources Auto and Music.
//!
//! Noise makes the phase advance of a cell jitter from step to step. The jitter, one minus the cosine
//! of the change in the advance, is about 1.5 over the cell's signal-to-noise ratio. Where it is
//! small, the Wiener gain is nearly 1, and the cell is given at least one minus the jitter squared.

use std::f32::consts::LN_2;

use super::cells::{NARROW_CELLS, PerNarrowCell};
use super::features::Features;
use crate::transform::simd::{self, apply, kernel, log2};

/// The jitter is averaged over about three steps.
const SMOOTHING: f32 = 0.3;
/// Noise alone has a jitter near 1, and practically never averages under this.
const MAX_JITTER: f32 = 0.06;
/// At this jitter the gain is 1 to within -80 dB.
const MIN_JITTER: f32 = 1e-2;
/// In the lowest cells a tone beats with its own negative frequency, which looks like jitter. They
/// take the bound of the cell above them.
const MIRRORED_CELLS: usize = 2;
/// Those cells and the one above them also respond to infrasound, which is no note. A tone there is
/// kept only if its phase advance is no further behind than that of 25 Hz, whose cosine is about this.
const MIN_NOTE_COSINE: f32 = 0.0;
pub const NO_BOUND: f32 = f32::MIN;

/// One channel's memory of the steps before.
#[derive(Clone, Copy)]
pub struct ToneMemory {
    cosine: PerNarrowCell,
    sine: PerNarrowCell,
    jitter: PerNarrowCell,
}

impl ToneMemory {
    pub fn new() -> Self {
        Self { cosine: [0.0; NARROW_CELLS], sine: [0.0; NARROW_CELLS], jitter: [1.0; NARROW_CELLS] }
    }
}

/// Takes in the features of one step, and writes the least logit that each narrow cell's gain may have.
#[apply(kernel)]
pub fn bound_logits(memory: &mut ToneMemory, features: &Features, min_logits: &mut PerNarrowCell) {
    for (k, min_logit) in min_logits.iter_mut().enumerate() {
        let agreement = features.advance_cosine[k] * memory.cosine[k] + features.advance_sine[k] * memory.sine[k];
        memory.cosine[k] = features.advance_cosine[k];
        memory.sine[k] = features.advance_sine[k];
        let jitter = simd::max(memory.jitter[k] + SMOOTHING * (1.0 - agreement - memory.jitter[k]), MIN_JITTER);
        memory.jitter[k] = jitter;
        *min_logit = if jitter < MAX_JITTER { LN_2 * log2(1.0 / (jitter * jitter) - 1.0) } else { NO_BOUND };
    }
    let is_infrasound = memory.sine[MIRRORED_CELLS] < 0.0 && memory.cosine[MIRRORED_CELLS] < MIN_NOTE_COSINE;
    let lowest_bound = if is_infrasound { NO_BOUND } else { min_logits[MIRRORED_CELLS] };
    min_logits[..=MIRRORED_CELLS].fill(lowest_bound);
}
