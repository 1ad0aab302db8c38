//! Keeps the estimate of a gap from being much louder than the sound on both sides of it.
//!
//! An autoregressive model describes a gliding tone as a cluster of steady ones. They cancel one another next to the
//! gap, and can add up to several times the tone's amplitude inside it. The mirrored treble can add to that.

use crate::dsp::simd::peak;

/// The estimate may exceed the peak next to the gap by this factor (0.5 dB).
const HEADROOM: f32 = 1.06;
/// That peak is measured over the length of the gap, but over at least this time, which is a period of 40 Hz.
const MIN_CONTEXT_S: f32 = 0.025;
/// The gain is set at the borders between blocks of at most this length. A gap has at least `MIN_BLOCKS` blocks, so
/// that only a small part of it lies in the first and the last.
const MAX_BLOCK_S: f32 = 0.005;
const MIN_BLOCKS: usize = 16;

/// Applies a smooth gain to `gap` that limits its peaks. The gain is 1 where the gap meets known sound. `after` is
/// empty for a forward prediction.
pub fn limit(before: &[f32], gap: &mut [f32], after: &[f32], rate: f32) {
    let context = gap.len().max((MIN_CONTEXT_S * rate) as usize);
    let peak_before = peak(&before[before.len().saturating_sub(context)..]);
    let ceiling = HEADROOM * peak_before.max(peak(&after[..after.len().min(context)]));
    let gain_for = |samples: &[f32]| if peak(samples) > ceiling { ceiling / peak(samples) } else { 1.0 };
    let block = (gap.len() / MIN_BLOCKS).clamp(1, (MAX_BLOCK_S * rate).ceil() as usize);
    let mut start_gain = 1.0;
    for start in (0..gap.len()).step_by(block) {
        let end = gap.len().min(start + block);
        let meets_known_sound = end == gap.len() && !after.is_empty();
        let end_gain = if meets_known_sound { 1.0 } else { gain_for(&gap[start..gap.len().min(end + block)]) };
        for (i, sample) in gap[start..end].iter_mut().enumerate() {
            let progress = (i + 1) as f32 / (end - start) as f32;
            *sample *= start_gain + (end_gain - start_gain) * progress * progress * (3.0 - 2.0 * progress);
        }
        start_gain = end_gain;
    }
}
