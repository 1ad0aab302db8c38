//! The hum canceller as a waveform stage.

use std::any::Any;
use std::ops::Range;

use super::stage::{WaveformContext, WaveformStage};
use crate::dsp::ring::Ring;
use crate::engine::controls;
use crate::engine::removal::Fault;
use crate::hum::Canceller;

impl WaveformStage for Canceller {
    fn fault(&self) -> Fault {
        Fault::Hum
    }

    fn is_active(&self, now: i64) -> bool {
        Canceller::is_active(self, now)
    }

    fn output(&self) -> &[Ring] {
        Canceller::output(self)
    }

    fn output_mut(&mut self) -> &mut [Ring] {
        Canceller::output_mut(self)
    }

    fn process(&mut self, context: WaveformContext, start: i64) {
        let len = (context.input.now - start) as usize;
        for (channel, ring) in context.input.rings.iter().enumerate() {
            Canceller::process(self, channel, start, ring.read(start, len));
        }
    }

    fn run_due_work(&mut self, context: WaveformContext) -> Option<Range<i64>> {
        let now = context.input.now;
        let offset = context.timeline.host_position(now).map(|position| position - now);
        let since = context.timeline.last_jump().map_or(now, |jump| jump.at);
        let from_jump = self.set_timeline(context.input, offset, since);
        let from_work = self.work(context.input, controls::for_hum(context.settings, context.reference));
        Some(from_jump.into_iter().chain(from_work).min()?..now)
    }

    fn next_due(&self, now: i64) -> i64 {
        self.next_work(now)
    }

    fn reset(&mut self) {
        Canceller::reset(self);
    }

    fn inherit_state_from(&mut self, other: &dyn Any, other_now: i64) {
        if let Some(other) = other.downcast_ref() {
            self.inherit_from(other, other_now);
        }
    }
}
