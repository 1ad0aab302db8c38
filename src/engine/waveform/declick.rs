//! The de-clicker as a waveform stage.

use std::ops::Range;

use super::stage::{WaveformContext, WaveformStage};
use crate::dsp::ring::{Input, Ring};
use crate::engine::budget::Budget;
use crate::engine::removal::Fault;
use crate::repair::declicker::Declicker;

pub struct Declick {
    budget: Budget,
    declicker: Declicker,
    /// The stage is active until this stream index. After De-click is turned off, the output stays in use until no
    /// stage can read the repaired samples any more.
    active_until: i64,
}

impl Declick {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let declicker = Declicker::new(channels, budget.rate, budget.latency_samples, budget.ring_capacity());
        Self { budget, declicker, active_until: i64::MIN }
    }
}

impl WaveformStage for Declick {
    fn is_active(&self, now: i64) -> bool {
        now < self.active_until
    }

    fn output(&self) -> &[Ring] {
        &self.declicker.output
    }

    fn output_mut(&mut self) -> &mut [Ring] {
        &mut self.declicker.output
    }

    fn process(&mut self, context: WaveformContext, start: i64) {
        let Input { rings, now } = context.input;
        for (output, input) in self.declicker.output.iter_mut().zip(rings) {
            output.write(start, input.read(start, (now - start) as usize));
        }
        if context.settings.declick > 0.0 {
            self.active_until = now + self.budget.history() as i64;
        }
    }

    fn run_due_work(&mut self, context: WaveformContext) -> Option<Range<i64>> {
        let now = context.input.now;
        if !self.is_active(now) {
            if context.settings.declick == 0.0 {
                return None;
            }
            self.declicker.start(context.input);
            self.active_until = now + self.budget.history() as i64;
        }
        if now % self.budget.tick() != 0 && !context.is_frame_due {
            return None;
        }
        self.declicker.process(context.input, context.settings.declick / 100.0)
    }

    fn next_due(&self, now: i64) -> i64 {
        if self.is_active(now) { self.budget.next_tick(now) } else { i64::MAX }
    }

    fn input_corrected(&mut self, input: Input, range: Range<i64>) {
        self.declicker.input_corrected(input, range);
    }

    fn reset(&mut self) {
        self.active_until = i64::MIN;
    }

    fn fault(&self) -> Fault {
        Fault::Clicks
    }
}
