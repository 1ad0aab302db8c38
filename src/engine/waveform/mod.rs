//! Stores the recent input, and runs the stages that work on the waveform before any frame is analysed.
//!
//! Each stage implements [`WaveformStage`], and works on the output of the last active stage before it.

mod debleed;
mod declick;
mod declip;
mod dehum;
mod hold;
mod sidechain;
mod stage;

use std::any::Any;
use std::ops::Range;

use debleed::Debleed;
use declick::Declick;
use declip::Declip;
use hold::Hold;
use sidechain::Sidechain;
use stage::{WaveformContext, WaveformStage};

use super::budget::{Budget, MAX_CHUNK};
use super::learning::Learning;
use super::removal::Fault;
use super::timeline::Timeline;
use crate::audio::sanitise;
use crate::debleed::Debleeder;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd::{apply, kernel};
use crate::expander::Reference;
use crate::hum::Canceller;
use crate::preset::params::Settings;

/// The waveform stages, in the order in which they process the sound.
fn stages(budget: Budget, channels: usize) -> Vec<Box<dyn WaveformStage>> {
    vec![
        Box::new(Declip::new(budget, channels)),
        Box::new(Debleed::new(budget, channels)),
        Box::new(Canceller::new(channels, budget.rate, budget.latency_samples, budget.tick(), budget.ring_capacity())),
        Box::new(Declick::new(budget, channels)),
    ]
}

/// The parts of a [`WaveformContext`] that come from the engine.
#[derive(Clone, Copy)]
pub struct Conditions<'a> {
    settings: &'a Settings,
    reference: Reference,
    timeline: &'a Timeline,
    is_frame_due: bool,
}

impl<'a> Conditions<'a> {
    pub fn new(settings: &'a Settings, learning: &Learning, timeline: &'a Timeline, is_frame_due: bool) -> Self {
        Self { settings, reference: learning.reference(settings), timeline, is_frame_due }
    }
}

/// A stage, and a copy of the recent input that its output was made from.
struct Slot {
    stage: Box<dyn WaveformStage>,
    /// When an earlier stage corrects the input, the difference from this copy is the correction.
    seen: Vec<Ring>,
    /// The stream index up to which `seen` has been written.
    seen_until: i64,
}

impl Slot {
    /// Brings `seen` up to date over the last `latency` samples of the input.
    fn remember(&mut self, input: Input, latency: i64) {
        let start = self.seen_until.max(input.now - latency);
        for (seen, ring) in self.seen.iter_mut().zip(input.rings) {
            seen.write(start, ring.read(start, (input.now - start) as usize));
        }
        self.seen_until = input.now;
    }

    /// Passes a correction of the input on to the output, which keeps the change that the stage has made.
    fn pass_on_correction(&mut self, input: Input, range: Range<i64>) {
        for ((output, seen), ring) in self.stage.output_mut().iter_mut().zip(&mut self.seen).zip(input.rings) {
            for start in range.clone().step_by(MAX_CHUNK) {
                let len = MAX_CHUNK.min((range.end - start) as usize);
                let corrected = &mut [0.0; MAX_CHUNK][..len];
                corrected.copy_from_slice(ring.read(start, len));
                add_difference(corrected, output.read(start, len), seen.read(start, len));
                output.write(start, corrected);
                seen.write(start, ring.read(start, len));
            }
        }
        self.stage.input_corrected(input, range);
    }
}

pub struct WaveformChain {
    latency: i64,
    /// The unprocessed input of each channel.
    dry: Vec<Ring>,
    sidechain: Sidechain,
    slots: Vec<Slot>,
    hold: Hold,
}

impl WaveformChain {
    pub fn new(budget: Budget, channels: usize) -> Self {
        Self::with_stages(budget, channels, stages(budget, channels))
    }

    fn with_stages(budget: Budget, channels: usize, stages: Vec<Box<dyn WaveformStage>>) -> Self {
        let rings = |capacity| (0..channels).map(|_| Ring::new(capacity)).collect();
        let slot = |stage| Slot { stage, seen: rings(budget.latency_samples), seen_until: i64::MIN };
        Self {
            latency: budget.latency_samples as i64,
            dry: rings(budget.ring_capacity()),
            sidechain: Sidechain::new(budget.ring_capacity()),
            slots: stages.into_iter().map(slot).collect(),
            hold: Hold::new(budget, channels),
        }
    }

    pub fn reset(&mut self) {
        for ring in &mut self.dry {
            ring.clear();
        }
        self.sidechain.reset();
        self.hold.reset();
        for slot in &mut self.slots {
            slot.stage.reset();
            slot.seen_until = i64::MIN;
        }
    }

    /// Lets each stage take over the state of the same stage in `other`, whose stream index is `other_now`.
    pub fn inherit_state_from(&mut self, other: &Self, other_now: i64) {
        for (slot, other) in self.slots.iter_mut().zip(&other.slots) {
            slot.stage.inherit_state_from(&*other.stage, other_now);
        }
    }

    /// The stage of a given type, for reading its meters.
    pub fn stage<S: Any>(&self) -> Option<&S> {
        self.slots.iter().find_map(|slot| (&*slot.stage as &dyn Any).downcast_ref())
    }

    /// The bleed canceller, while it is active.
    pub fn debleeder(&self, now: i64) -> Option<&Debleeder> {
        self.stage::<Debleed>()?.debleeder(now)
    }

    /// The unprocessed input.
    pub fn dry(&self, now: i64) -> Input<'_> {
        Input { rings: &self.dry, now }
    }

    pub fn sidechain(&self) -> &[Ring] {
        self.sidechain.rings()
    }

    /// The input after all stages. This is the signal that the frames analyse.
    pub fn output(&self, now: i64) -> Input<'_> {
        Input { rings: self.processed(now).unwrap_or(&self.dry), now }
    }

    /// The output, or `None` if it is the unprocessed input.
    fn processed(&self, now: i64) -> Option<&[Ring]> {
        self.hold.output(now).or_else(|| Some(self.active_stages(now).next_back()?.output()))
    }

    /// Ignores all further corrections to the output before the stream index `until`.
    pub fn hold_until(&mut self, now: i64, until: i64) {
        if let Some(last) = self.slots.iter().rfind(|slot| slot.stage.is_active(now)) {
            self.hold.extend(Input { rings: last.stage.output(), now }, until);
        }
    }

    fn active_stages(&self, now: i64) -> impl DoubleEndedIterator<Item = &dyn WaveformStage> {
        self.slots.iter().map(|slot| &*slot.stage).filter(move |stage| stage.is_active(now))
    }

    /// Sets the number of channels that the sidechain has in the next block.
    pub fn set_sidechain_channels(&mut self, channels: usize) {
        self.sidechain.set_channel_count(channels);
    }

    /// Does the work that is due at `now`, and passes each stage's corrections on to all later stages. Returns the
    /// stream index at which more work is due.
    pub fn run_due_work(&mut self, now: i64, conditions: Conditions) -> i64 {
        let mut input = Input { rings: &self.dry, now };
        let mut corrected: Option<Range<i64>> = None;
        let mut next_due = i64::MAX;
        for slot in &mut self.slots {
            if let Some(range) = &corrected
                && slot.stage.is_active(now)
            {
                slot.pass_on_correction(input, range.clone());
            }
            if let Some(own) = slot.stage.run_due_work(context(input, &self.sidechain, conditions)) {
                let both = corrected.map_or(own.clone(), |other| other.start.min(own.start)..other.end.max(own.end));
                // Older samples have already been output.
                corrected = Some(both.start.max(now - self.latency)..both.end.min(now)).filter(|all| !all.is_empty());
            }
            next_due = next_due.min(slot.stage.next_due(now));
            if slot.stage.is_active(now) {
                slot.remember(input, self.latency);
                input.rings = slot.stage.output();
            }
        }
        if let Some(range) = corrected {
            self.hold.update(input, range);
        }
        next_due
    }

    /// Stores the samples `chunk` of a block at the stream index `start`, and passes them through the stages. Invalid
    /// values such as NaN are first replaced in `channels`.
    pub fn write(
        &mut self,
        start: i64,
        channels: &mut [&mut [f32]],
        sidechain: &[&[f32]],
        chunk: Range<usize>,
        conditions: Conditions,
    ) {
        for (ring, channel) in self.dry.iter_mut().zip(channels) {
            let samples = &mut channel[chunk.clone()];
            sanitise_all(samples);
            ring.write(start, samples);
        }
        self.sidechain.write(start, sidechain, chunk.start, chunk.len());
        let mut input = Input { rings: &self.dry, now: start + chunk.len() as i64 };
        for slot in &mut self.slots {
            if slot.stage.is_active(start) {
                slot.stage.process(context(input, &self.sidechain, conditions), start);
                slot.remember(input, self.latency);
                input.rings = slot.stage.output();
            }
        }
        self.hold.update(input, start..input.now);
    }

    /// Adds to `change` the difference that all stages have made to one channel of the next output samples, which
    /// begin at `start`.
    pub fn add_change(&self, channel: usize, start: i64, change: &mut [f32]) {
        if let Some(output) = self.processed(start + self.latency) {
            let len = change.len();
            add_difference(change, output[channel].read(start, len), self.dry[channel].read(start, len));
        }
    }

    /// For each active stage, the fault that it removes, and one channel's next `len` output samples before and after
    /// it. Those samples begin at `start`.
    pub fn changes(&self, channel: usize, start: i64, len: usize) -> impl Iterator<Item = (Fault, &[f32], &[f32])> {
        let mut samples = self.dry[channel].read(start, len);
        self.active_stages(start + self.latency).map(move |stage| {
            let before = samples;
            samples = stage.output()[channel].read(start, len);
            (stage.fault(), before, samples)
        })
    }
}

fn context<'a>(input: Input<'a>, sidechain: &'a Sidechain, conditions: Conditions<'a>) -> WaveformContext<'a> {
    let Conditions { settings, reference, timeline, is_frame_due } = conditions;
    WaveformContext { input, sidechain: sidechain.rings(), settings, reference, timeline, is_frame_due }
}

#[apply(kernel)]
fn sanitise_all(samples: &mut [f32]) {
    for sample in samples {
        *sample = sanitise(*sample);
    }
}

/// Adds `processed - unprocessed` to `sum`.
#[apply(kernel)]
fn add_difference(sum: &mut [f32], processed: &[f32], unprocessed: &[f32]) {
    for ((sum, processed), unprocessed) in sum.iter_mut().zip(processed).zip(unprocessed) {
        *sum += processed - unprocessed;
    }
}
