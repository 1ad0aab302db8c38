//! The interface of the stages that work on the waveform.

use std::any::Any;
use std::ops::Range;

use crate::dsp::ring::{Input, Ring};
use crate::engine::removal::Fault;
use crate::engine::timeline::Timeline;
use crate::expander::Reference;
use crate::preset::params::Settings;

/// The read-only data that a waveform stage works with.
#[derive(Clone, Copy)]
pub struct WaveformContext<'a> {
    /// The signal that the earlier stages have left, with the current stream index.
    pub input: Input<'a>,
    /// The channels of the sidechain, up to the same stream index. There are none while no sidechain is supplied.
    pub sidechain: &'a [Ring],
    /// The settings for the newest sample.
    pub settings: &'a Settings,
    /// The value of the Reference parameter that is in effect.
    pub reference: Reference,
    /// [`Timeline::last_jump`] tells a stage where the host has sought or looped.
    pub timeline: &'a Timeline,
    /// Whether a frame is about to read the waveform. A stage should have its output up to date by then.
    pub is_frame_due: bool,
}

/// A stage that reads the waveform and writes a processed copy of it, without any delay.
///
/// The output is heard only after the engine's latency, so a stage may correct what it has written within that time.
/// It should do so early. A frame that has already analysed the old samples still adds its change for those samples.
///
/// The engine alternates between [`Self::run_due_work`] and [`Self::process`]. The chunks between them depend on the
/// host's block size, so a stage must do its work at stream indices that it chooses itself with [`Self::next_due`].
/// No method may allocate or free memory.
pub trait WaveformStage: Any + Send + Sync {
    /// Whether the output may differ from the input anywhere in the range that the engine still reads. An inactive
    /// stage is skipped, so it must copy its input's history to its output when it becomes active.
    fn is_active(&self, now: i64) -> bool;

    /// The processed signal, in rings of the same capacity as the input's.
    fn output(&self) -> &[Ring];

    fn output_mut(&mut self) -> &mut [Ring];

    /// Writes the output for the new samples, from `start` to the end of the input. This is called only while the stage
    /// is active.
    fn process(&mut self, context: WaveformContext, start: i64);

    /// Does the work that is due at the end of the input, if any. This is also called while the stage is inactive.
    /// Returns a range that covers all samples of the output that it has corrected.
    fn run_due_work(&mut self, context: WaveformContext) -> Option<Range<i64>>;

    /// The next stream index after `now` at which work is due, or `i64::MAX` if there is none.
    fn next_due(&self, now: i64) -> i64;

    /// Tells an active stage that an earlier stage has corrected `range` of the input. The same correction has already
    /// been added to this stage's output, so only a stage that keeps its own copy of the input has anything to do.
    fn input_corrected(&mut self, _input: Input, _range: Range<i64>) {}

    /// Clears all state. The next sample has the stream index 0.
    fn reset(&mut self);

    /// Takes over what `other` has learned about the sound. `other` is the same stage of the engine that this one
    /// replaces, and continues to run during a crossfade. Its stream index `other_now` is index 0 for this stage.
    fn inherit_state_from(&mut self, _other: &dyn Any, _other_now: i64) {}

    /// The kind of sound that this stage removes.
    fn fault(&self) -> Fault;
}
