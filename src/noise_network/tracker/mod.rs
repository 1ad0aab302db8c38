//! Runs the networks on all channels. For each frame it computes the features, runs the networks, the refiner and the
//! protection of music, and stores each channel's estimate.

use std::ops::Range;

use bytemuck::Zeroable;

use super::Controls;
use super::analysis::{Analyser, Framing, History, PhaseSpectrum, compute_channel_differences};
use super::cells::{BANDS, CELLS, NARROW_CELLS, PerBand, PerCell};
use super::estimate::{Estimate, RoomLogits};
use super::features::Features;
use super::head::{Memory, Outputs, run_head, update_memory};
use super::layers::BodyInputs;
use super::protection::{Protection, protect};
use super::refiner::Refiner;
use super::selection::{GENERAL, Models, Selection, VOICE};
use super::ultrasound::{UltrasoundHistory, estimate_ultrasound};
use crate::dsp::ring::Input;
use crate::dsp::simd;
use crate::transform::frame::Spectra;

/// The state of one channel. It has the same size at every sample rate and latency, so it can be copied between
/// engines.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Channel {
    selection: Selection,
    features: Features,
    /// The head's memory in each of the two networks.
    memories: [Memory; 2],
    /// The log2 of the classic noise floor, which the networks correct.
    floor_log2: PerCell,
    history: History,
    protection: Protection,
    ultrasound: UltrasoundHistory,
    estimate: Estimate,
    /// The bands whose phases still belong to a sound that an earlier stage has removed.
    is_phase_stale: [bool; BANDS],
}

impl Channel {
    fn new() -> Self {
        Self {
            selection: Zeroable::zeroed(),
            features: Zeroable::zeroed(),
            memories: Zeroable::zeroed(),
            floor_log2: [0.0; CELLS],
            history: Zeroable::zeroed(),
            protection: Protection::new(),
            ultrasound: Zeroable::zeroed(),
            estimate: Estimate::new(),
            is_phase_stale: [false; BANDS],
        }
    }

    /// `step` is given if the recurrent layers run on this frame.
    fn compute_features(&mut self, analyser: &Analyser, step: Option<PhaseSpectrum>) {
        let features = &mut self.features;
        analyser.compute(&mut self.history, &self.estimate.power, step, features, &mut self.floor_log2);
        if step.is_none() {
            return;
        }
        for k in (0..NARROW_CELLS).filter(|&k| self.is_phase_stale[k]) {
            // These are the mean values in noise.
            features.steadiness[k] = 0.0;
            features.advance_sine[k] = 0.0;
            features.advance_cosine[k] = 0.0;
        }
        self.protection.push_step(&self.estimate.power, features, &self.history.power);
    }
}

pub struct Tracker {
    models: Models,
    analyser: Analyser,
    channels: Vec<Channel>,
    /// One for each channel, or none if the tracker cannot look ahead.
    refiners: Vec<Refiner>,
    is_refining: bool,
    /// Each channel's final estimate, after the refiner and the protection of music.
    results: Vec<Estimate>,
    /// Increases whenever `results` changes.
    pub version: u64,
    /// Whether a linked pair of channels shares one [`Selection`], which is stored in the first channel.
    shares_body: bool,
}

impl Tracker {
    pub fn new(framing: Framing, channels: usize, rate: f32) -> Self {
        let refiners = if framing.looks_ahead { channels } else { 0 };
        Self {
            models: Models::trained(),
            analyser: Analyser::new(framing, rate),
            channels: vec![Channel::new(); channels],
            refiners: (0..refiners).map(|_| Refiner::new()).collect(),
            is_refining: true,
            results: vec![Estimate::new(); channels],
            version: 0,
            shares_body: false,
        }
    }

    /// Clears the state of one channel, as for a cold start.
    pub fn restart(&mut self, channel: usize) {
        self.set_body_sharing(false);
        self.channels[channel] = Channel::new();
    }

    pub fn reset(&mut self) {
        self.shares_body = false;
        self.channels.fill(Channel::new());
        self.reset_refiners_and_results();
    }

    /// Copies the state of another engine's tracker. The refiners start empty.
    pub fn copy_state_from(&mut self, other: &Self) {
        for (channel, other) in self.channels.iter_mut().zip(&other.channels) {
            *channel = *other;
        }
        self.shares_body = other.shares_body && self.channels.len() == 2;
        self.reset_refiners_and_results();
    }

    /// Turns the refiner, if there is one, on or off. Without it, the final estimate belongs to the newest frame.
    pub fn set_refining(&mut self, is_refining: bool) {
        if is_refining && !self.is_refining {
            self.reset_refiners();
        }
        self.is_refining = is_refining;
    }

    /// Replaces the final estimates by ones that let all sound pass.
    pub fn pass_all(&mut self) {
        self.results.fill(Estimate::new());
        self.version += 1;
    }

    fn reset_refiners(&mut self) {
        for (refiner, channel) in self.refiners.iter_mut().zip(&self.channels) {
            refiner.reset(&channel.estimate);
        }
    }

    fn reset_refiners_and_results(&mut self) {
        for (result, channel) in self.results.iter_mut().zip(&self.channels) {
            *result = channel.estimate;
        }
        self.version += 1;
        self.reset_refiners();
    }

    /// How long a channel has been tracked since its cold start. Muted frames do not count.
    pub fn age_s(&self, channel: usize) -> f32 {
        self.channels[channel].history.power.frames as f32 * self.analyser.smoothing.hop_s
    }

    /// The networks' estimate for the newest frame, before the refiner and the protection.
    pub fn newest(&self, channel: usize) -> &Estimate {
        &self.channels[channel].estimate
    }

    /// The final estimate. With look-ahead, it belongs to an earlier frame than the newest.
    pub fn estimate(&self, channel: usize) -> &Estimate {
        &self.results[channel]
    }

    pub fn estimates(&self) -> &[Estimate] {
        &self.results
    }

    /// Sets one channel's band powers for the next [`Tracker::update`]. `None` means that the channel is muted.
    pub fn set_input(&mut self, channel: usize, power: Option<&PerBand>, is_phase_stale: &[bool; BANDS]) {
        let channel = &mut self.channels[channel];
        channel.estimate.is_current = power.is_some();
        channel.is_phase_stale = *is_phase_stale;
        if let Some(power) = power {
            channel.estimate.power = *power;
        }
    }

    /// Whether the next [`Tracker::update`] runs the recurrent layers. Only then does it read its `spectra`.
    pub fn is_step_due(&self) -> bool {
        let owners = if self.shares_body { &self.channels[..1] } else { &self.channels };
        owners.iter().any(|channel| channel.selection.frames % self.analyser.smoothing.stride == 0)
    }

    /// Processes one frame. `spectra` must have the window for the phase and pitch features, and `input` must end where
    /// the frame ends. With full Stereo Link, a stereo pair runs the recurrent layers once for both channels.
    pub fn update(&mut self, spectra: &Spectra, input: Input, controls: &Controls) {
        let is_current = |channel: &Channel| channel.estimate.is_current;
        self.set_body_sharing(controls.link == 1.0 && self.channels.len() == 2 && self.channels.iter().all(is_current));
        if self.shares_body {
            self.run_networks(0..2, spectra, input, controls);
        } else {
            for channel in 0..self.channels.len() {
                if is_current(&self.channels[channel]) {
                    self.run_networks(channel..channel + 1, spectra, input, controls);
                }
            }
        }
        for (index, (result, channel)) in self.results.iter_mut().zip(&self.channels).enumerate() {
            if let Some(refiner) = self.refiners.get_mut(index)
                && self.is_refining
            {
                refiner.push(&channel.features, &channel.estimate, controls.source);
                *result = refiner.refined;
                // The periodicity of a note is known only after its attack, so the newest limits apply to this frame too.
                channel.protection.raise_for_bass(&result.power, &mut result.min_snr_log2);
            } else {
                *result = channel.estimate;
            }
            // With look-ahead, music is protected from its first frame if it has been recognised since.
            let voice_share = result.voice_share.min(channel.estimate.voice_share);
            if voice_share < 1.0 {
                let Estimate { logits, noise_log2, .. } = *result;
                protect(result);
                result.blend(&logits[..NARROW_CELLS], &noise_log2[..NARROW_CELLS], voice_share);
            }
        }
        self.version += 1;
    }

    /// Starts or ends the sharing of one recurrent state by two channels. When sharing starts, the state that has run
    /// for longer is kept. When sharing ends, both channels continue from the shared state.
    fn set_body_sharing(&mut self, shares_body: bool) {
        if shares_body == self.shares_body {
            return;
        }
        self.shares_body = shares_body;
        let [first, second] = &mut self.channels[..] else { return };
        if !shares_body {
            second.selection = first.selection;
        } else if second.selection.frames > first.selection.frames {
            first.selection = second.selection;
        }
    }

    /// Updates the estimate of one channel, or of a pair that shares the recurrent state of its first channel.
    fn run_networks(&mut self, indices: Range<usize>, spectra: &Spectra, input: Input, controls: &Controls) {
        let smoothing = self.analyser.smoothing;
        let owner = indices.start;
        let is_step = self.channels[owner].selection.frames.is_multiple_of(smoothing.stride);
        let age_s = indices.clone().map(|channel| self.age_s(channel)).fold(0.0, f32::max);
        for index in indices.clone() {
            let phases = PhaseSpectrum { bins: spectra.bins(index), scale: spectra.window.power_scale() };
            self.channels[index].compute_features(&self.analyser, is_step.then_some(phases));
        }
        let [first, others @ ..] = &mut self.channels[indices.clone()] else { return };
        match others.first_mut() {
            Some(second) => compute_channel_differences(&mut first.features, &mut second.features),
            None => first.features.over_other_channel = [0.0; CELLS],
        }
        if is_step {
            if first.protection.hears_new_note() || others.iter().any(|second| second.protection.hears_new_note()) {
                first.selection.decision = Zeroable::zeroed();
            }
            let inputs = BodyInputs::new(&first.features, others.first().map(|second| &second.features));
            first.selection.step(self.models, &self.analyser, &inputs, controls, age_s);
        }
        let heads = Heads { models: self.models, selection: &first.selection, stride: smoothing.stride, controls };
        heads.run(&first.features, &first.floor_log2, &mut first.memories, &mut first.estimate);
        for second in others {
            heads.run(&second.features, &second.floor_log2, &mut second.memories, &mut second.estimate);
        }
        first.selection.frames += 1;

        for (channel, ring) in self.channels[indices.clone()].iter_mut().zip(&input.rings[indices]) {
            let Channel { history, protection, ultrasound, estimate, .. } = channel;
            if is_step && estimate.voice_share < 1.0 {
                protection.measure_bass(ring, input.now, spectra.rate);
            }
            estimate.min_snr_log2 = protection.min_snr_log2(&estimate.power);
            estimate_ultrasound(ultrasound, &smoothing, history.power.frames - 1, estimate);
        }
    }
}

/// The heads of both networks, for one frame.
struct Heads<'a> {
    models: Models,
    selection: &'a Selection,
    /// The number of frames in a step.
    stride: u64,
    controls: &'a Controls,
}

impl Heads<'_> {
    /// Runs the heads that are needed on one channel, and writes the blend of their outputs to `estimate`.
    fn run(&self, features: &Features, floor_log2: &PerCell, memories: &mut [Memory; 2], estimate: &mut Estimate) {
        let Selection { frames, voice_share, ref runs, .. } = *self.selection;
        let staleness = (frames % self.stride) as f32 / self.stride as f32;
        estimate.voice_share = voice_share;
        estimate.room = RoomLogits::DRY;
        for index in [GENERAL, VOICE] {
            let head = &self.models.networks[index].head;
            let parameters = &runs[index].state.head_parameters;
            let memory = &mut memories[index];
            if runs[index].steps == 0 {
                continue;
            }
            if staleness == 0.0 {
                if runs[index].steps == 1 {
                    *memory = Zeroable::zeroed();
                }
                update_memory(head, parameters, features, memory);
            }
            let is_needed = if index == VOICE { voice_share > 0.0 || self.controls.room } else { voice_share < 1.0 };
            if !is_needed {
                continue;
            }
            let mut outputs = Outputs::zeroed();
            run_head(head, parameters, features, memory, staleness, &mut outputs);
            let mut noise_log2 = outputs.noise_over_floor_log2;
            simd::add_scaled(&mut noise_log2, floor_log2, 1.0);
            estimate.blend(&outputs.logits, &noise_log2, if index == VOICE { voice_share } else { 1.0 });
            if index == VOICE {
                estimate.room = RoomLogits { speech: outputs.logits, early: outputs.room_logits };
            }
        }
    }
}

#[cfg(test)]
mod tests;
