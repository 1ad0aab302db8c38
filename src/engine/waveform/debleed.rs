//! The bleed canceller as a waveform stage.

use std::any::Any;
use std::ops::Range;

use super::stage::{WaveformContext, WaveformStage};
use crate::debleed::Debleeder;
use crate::dsp::ring::{Input, Ring};
use crate::engine::budget::Budget;
use crate::engine::removal::Fault;

pub struct Debleed {
    budget: Budget,
    debleeder: Debleeder,
    /// Whether the canceller has run since the last reset. It keeps its filters while De-bleed is off, so that the user
    /// can compare the sound with and without it.
    has_run: bool,
    output: Vec<Ring>,
    /// The stage is active until this stream index, after which no stage can read a changed sample any more.
    active_until: i64,
}

impl Debleed {
    pub fn new(budget: Budget, channels: usize) -> Self {
        Self {
            budget,
            debleeder: Debleeder::new(channels, budget.rate),
            has_run: false,
            output: (0..channels).map(|_| Ring::new(budget.ring_capacity())).collect(),
            active_until: i64::MIN,
        }
    }

    /// The canceller, while the stage is active.
    pub fn debleeder(&self, now: i64) -> Option<&Debleeder> {
        self.is_active(now).then_some(&self.debleeder)
    }
}

impl WaveformStage for Debleed {
    fn fault(&self) -> Fault {
        Fault::Bleed
    }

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
        let is_on = context.settings.debleed;
        self.debleeder.process(context.input, context.sidechain, start, &mut self.output, is_on);
        if is_on {
            self.active_until = context.input.now + self.budget.history() as i64;
        }
    }

    fn run_due_work(&mut self, context: WaveformContext) -> Option<Range<i64>> {
        let Input { rings, now } = context.input;
        if context.settings.debleed && !self.is_active(now) {
            for (output, input) in self.output.iter_mut().zip(rings) {
                output.copy_from(input);
            }
            self.has_run = true;
            self.active_until = now + self.budget.history() as i64;
        }
        None
    }

    /// The canceller does its work as the samples arrive. Only the end of its activity must not fall within a chunk.
    fn next_due(&self, now: i64) -> i64 {
        if self.is_active(now) { self.active_until } else { i64::MAX }
    }

    fn reset(&mut self) {
        if self.has_run {
            self.debleeder.reset();
        }
        self.has_run = false;
        self.active_until = i64::MIN;
    }

    fn inherit_state_from(&mut self, other: &dyn Any, _other_now: i64) {
        if let Some(other) = other.downcast_ref::<Self>().filter(|other| other.has_run) {
            self.debleeder.copy_from(&other.debleeder);
            self.has_run = true;
        }
    }
}
