//! The de-clipper as a waveform stage.

use std::ops::Range;

use super::stage::{WaveformContext, WaveformStage};
use crate::declip::Declipper;
use crate::dsp::ring::{Input, Ring};
use crate::engine::budget::Budget;
use crate::engine::removal::Fault;

pub struct Declip {
    budget: Budget,
    declipper: Declipper,
    output: Vec<Ring>,
    /// The stage is active until this stream index, after which no stage can read a repaired sample any more.
    active_until: i64,
}

impl Declip {
    pub fn new(budget: Budget, channels: usize) -> Self {
        Self {
            budget,
            declipper: Declipper::new(channels, budget.rate, budget.latency_samples, budget.tick() as usize),
            output: (0..channels).map(|_| Ring::new(budget.ring_capacity())).collect(),
            active_until: i64::MIN,
        }
    }
}

impl WaveformStage for Declip {
    fn is_active(&self, now: i64) -> bool {
        now < self.active_until
    }

    fn output(&self) -> &[Ring] {
        &self.output
    }

    fn output_mut(&mut self) -> &mut [Ring] {
        &mut self.output
    }

    fn process(&mut self, context: WaveformContext, start: i64) {
        let Input { rings, now } = context.input;
        for (output, input) in self.output.iter_mut().zip(rings) {
            output.write(start, input.read(start, (now - start) as usize));
        }
        if context.settings.declip {
            self.active_until = now + self.budget.history() as i64;
        }
    }

    fn run_due_work(&mut self, context: WaveformContext) -> Option<Range<i64>> {
        let Input { rings, now } = context.input;
        if !self.is_active(now) {
            if !context.settings.declip {
                return None;
            }
            for (output, input) in self.output.iter_mut().zip(rings) {
                output.copy_from(input);
            }
            self.declipper.start(now);
            self.active_until = now + self.budget.history() as i64;
        }
        if now % self.budget.tick() != 0 {
            return None;
        }
        self.declipper.tick(context.input, &mut self.output, context.settings.declip)
    }

    fn next_due(&self, now: i64) -> i64 {
        if self.is_active(now) { self.budget.next_tick(now) } else { i64::MAX }
    }

    fn reset(&mut self) {
        self.active_until = i64::MIN;
    }

    fn fault(&self) -> Fault {
        Fault::Clipping
    }
}
