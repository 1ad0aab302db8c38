//! The hum canceller as a waveform stage.

use std::ops::Range;

use super::stage::{WaveformContext, WaveformStage};
use crate::dsp::ring::Ring;
use crate::engine::controls;
use crate::hum::Canceller;

impl WaveformStage for Canceller {
    fn is_active(&self, now: i64) -> bool {
        Canceller::is_active(self, now)
    }

    fn output(&self) -> &[Ring] {
        &self.output
    }

    fn output_mut(&mut self) -> &mut [Ring] {
        &mut self.output
    }

    fn process(&mut self, context: WaveformContext, start: i64) {
        let len = (context.input.now - start) as usize;
        for (channel, ring) in context.input.rings.iter().enumerate() {
            Canceller::process(self, channel, start, ring.read(start, len));
        }
    }

    fn run_due_work(&mut self, context: WaveformContext) -> Option<Range<i64>> {
        let corrected_from = self.work(context.input, controls::for_hum(context.settings, context.reference))?;
        Some(corrected_from..context.input.now)
    }

    fn next_due(&self, now: i64) -> i64 {
        self.next_work(now)
    }

    fn reset(&mut self) {
        Canceller::reset(self);
    }
}
