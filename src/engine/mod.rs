//! The engine connects all processing stages and decides when each one runs.
//!
//! ```text
//! in ─ de-clip ─ de-bleed ─ de-hum ─ de-click ─ analyse ─ heal ─ objects ─ residual bleed ─ expand ─ de-reverb ─┐
//!  │                                                     ┌─ clips ─ later masks ─ resynthesise ─ masks ─────────┘
//!  └─ dry, delayed by the latency ───────────────────── mix ─ out
//! ```
//!
//! The stages before "analyse" are listed in [`waveform`]. Those from "analyse" to "resynthesise" make up the first pass.
//! They are listed in [`spectral`], and [`schedule`] decides when they run. The later masks are in [`mask_pass`].
//! Together the stages produce a *change*, which is the processed signal minus the dry signal. The mixer adds the
//! change to the delayed dry signal.
//!
//! Time is counted in samples, in two ways:
//!
//! - A *stream index* counts the input samples since the last reset, and never jumps. `now` is the stream index of the
//!   next input sample. `output` is the stream index of the next output sample, which is `now` minus the latency.
//! - A *position* is a place on the host's timeline. It jumps when the host seeks or loops. [`timeline`] converts
//!   stream indices to positions.
//!
//! All work is scheduled at stream indices that depend only on the input and the settings. The engine splits each block
//! into chunks at those indices, so the block size cannot change the output. Work that does not belong to a frame is
//! done once per *tick*, a fixed short block of samples (see [`Budget::tick`]).

pub mod auto_resolution;
mod automation;
pub mod budget;
mod clip_player;
mod context;
mod controls;
mod frame_geometry;
pub mod learning;
mod mask_pass;
mod mixer;
pub mod removal;
pub mod scene;
mod schedule;
mod spectral;
#[cfg(test)]
mod tests;
mod timeline;
mod waveform;

use std::sync::Arc;

use automation::Automation;
use budget::{Budget, MAX_CHUNK};
use clip_player::ClipPlayer;
use context::StageContext;
use learning::Learning;
use mask_pass::MaskPass;
use mixer::Mixer;
use removal::{Fault, PerFault};
use scene::{Scene, SceneBuilder};
use schedule::FrameSchedule;
use spectral::SpectralChain;
use timeline::Timeline;
use waveform::{Conditions, WaveformChain};

use crate::anchors::finder::Finder;
use crate::audio::check_layout;
use crate::brush::layers::LAYERS;
use crate::dsp::fft::Fft;
use crate::error::Error;
use crate::follow::follower::{Finding, Follower};
use crate::objects::remover::Report;
use crate::preset::Preset;
use crate::preset::params::{Latency, Settings};
use crate::transform::overlap::OverlapAdd;

/// A chunk of one channel's output, before Mix and the output level are applied.
#[derive(Clone, Copy)]
pub struct OutputChunk<'a> {
    pub channel: usize,
    /// The stream index of the first sample.
    pub stream: i64,
    /// The timeline position of the first sample, or `None` if no timeline was playing.
    pub position: Option<i64>,
    /// The input, delayed by the latency.
    pub dry: &'a [f32],
    /// The processed signal minus `dry`.
    pub change: &'a [f32],
    /// The settings that belong to this sound.
    pub settings: &'a Settings,
    waveform: &'a WaveformChain,
}

impl OutputChunk<'_> {
    /// The channels of the sidechain, delayed like `dry`. There are at most two.
    pub fn sidechain(&self) -> impl Iterator<Item = &[f32]> {
        self.waveform.sidechain().iter().map(|ring| ring.read(self.stream, self.dry.len()))
    }

    /// The index in this chunk of the first sample that De-click or De-clip has repaired.
    pub fn first_click(&self) -> Option<usize> {
        let changes = self.waveform.changes(self.channel, self.stream, self.dry.len());
        let repairs = changes.filter(|(fault, ..)| matches!(fault, Fault::Clicks | Fault::Clipping));
        repairs.filter_map(|(_, before, after)| before.iter().zip(after).position(|(a, b)| a != b)).min()
    }
}

/// Processes one stream of audio.
///
/// Only [`Engine::new`] and dropping the engine allocate or free memory. All other methods are safe to call on an audio
/// thread.
pub struct Engine {
    budget: Budget,
    /// The settings for the newest sample.
    settings: Settings,
    automation: Automation,
    scene: Arc<Scene>,
    /// The stream index of the next input sample, which is the number of samples received since the last reset.
    now: i64,
    timeline: Timeline,
    anchor_finder: Finder,
    follower: Follower,
    learning: Learning,
    /// All stages share this FFT.
    fft: Fft,
    waveform: WaveformChain,
    schedule: FrameSchedule,
    spectral: SpectralChain,
    /// Accumulates the change that the spectral stages make.
    overlap: OverlapAdd,
    /// One pass for each layer of masks except layer 0, which the first pass applies.
    mask_passes: [MaskPass; LAYERS - 1],
    clips: ClipPlayer,
    mixer: Mixer,
}

impl Engine {
    /// Creates an engine with the preset's settings and document. The preset's `latency` is fixed for the lifetime of
    /// the engine.
    ///
    /// # Errors
    /// Fails unless there are 1 to 8 channels and the sample rate is from 1 kHz to 768 kHz. Also fails if the preset's
    /// clips and objects would need more than 2 GiB of memory at that rate, or more memory than is available.
    pub fn new(sample_rate: u32, channels: usize, preset: &Preset) -> Result<Self, Error> {
        check_layout(sample_rate, channels)?;
        preset.document.check_memory(sample_rate, channels)?;
        let scene = SceneBuilder::new(sample_rate, channels).build(&preset.document);
        Ok(Self::with_scene(sample_rate, channels, &preset.settings, Arc::new(scene)))
    }

    /// Creates an engine from a scene that was built for the same sample rate and number of channels.
    pub(crate) fn with_scene(rate: u32, channels: usize, settings: &Settings, scene: Arc<Scene>) -> Self {
        let budget = Budget::new(settings.latency, rate);
        let spectral = SpectralChain::new(budget, channels);
        Self {
            budget,
            settings: *settings,
            automation: Automation::new(budget, settings),
            scene,
            now: 0,
            timeline: Timeline::new(budget.rate),
            anchor_finder: Finder::new(budget.rate),
            follower: Follower::new(budget.rate, budget.latency_samples),
            learning: Learning::new(channels, budget.rate),
            fft: Fft::up_to(budget.max_fft_size()),
            waveform: WaveformChain::new(budget, channels),
            schedule: FrameSchedule::new(budget, spectral.steps_per_frame()),
            spectral,
            overlap: OverlapAdd::new(budget.latency_samples + MAX_CHUNK, channels),
            mask_passes: std::array::from_fn(|i| MaskPass::new(budget, i + 1, channels)),
            clips: ClipPlayer::new(budget, channels),
            mixer: Mixer::new(budget.rate),
        }
    }

    /// The delay from the input to the output, in samples.
    pub fn latency_samples(&self) -> usize {
        self.budget.latency_samples
    }

    /// Sets the parameters. They change without clicks, and a change of `latency` is ignored.
    ///
    /// If the next block has a position, the parameters apply to the sound from that block's first sample on, which is
    /// output one latency later. If it has none, they apply at once.
    pub fn set_settings(&mut self, settings: &Settings) {
        self.learning.settings_changed(&self.settings, settings);
        self.settings = *settings;
    }

    /// Clears all buffered audio and the state that was derived from it. A learned noise profile is kept, and learning
    /// that is in progress continues.
    pub fn reset(&mut self) {
        self.now = 0;
        self.timeline.clear();
        self.anchor_finder.reset();
        self.follower.reset();
        self.learning.restart_stream();
        self.waveform.reset();
        self.schedule.reset();
        self.spectral.reset();
        self.overlap.clear();
        for pass in &mut self.mask_passes {
            pass.reset();
        }
        self.clips.reset();
        self.mixer.reset();
    }

    /// Processes a block in place. `position` is the timeline position of the block's first sample, in samples, or
    /// `None` while no timeline is playing.
    ///
    /// The block is left unchanged if its number of channels is not the engine's, or if its channels differ in length.
    pub fn process(&mut self, channels: &mut [&mut [f32]], position: Option<i64>) {
        self.process_with_sidechain(channels, &[], position);
    }

    /// Like [`Engine::process`], with a sidechain. While the parameter `debleed` is on, whatever plays on the sidechain
    /// is removed from `channels`.
    ///
    /// The sidechain has the same sample rate, and may have any number of channels. Beyond two, they are mixed into
    /// left and right in turn. A channel that is shorter than the block counts as silent after its end.
    pub fn process_with_sidechain(&mut self, channels: &mut [&mut [f32]], sidechain: &[&[f32]], position: Option<i64>) {
        self.process_observed(channels, sidechain, position, MAX_CHUNK, |_| {});
    }

    /// Like [`Engine::process_with_sidechain`], but also passes all output to `observe` in chunks of up to `max_chunk`
    /// samples. `max_chunk` must not exceed [`MAX_CHUNK`].
    pub(crate) fn process_observed(
        &mut self,
        channels: &mut [&mut [f32]],
        sidechain: &[&[f32]],
        position: Option<i64>,
        max_chunk: usize,
        mut observe: impl FnMut(OutputChunk),
    ) {
        let len = channels.first().map_or(0, |channel| channel.len());
        if len == 0
            || channels.len() != self.waveform.dry(self.now).rings.len()
            || channels.iter().any(|channel| channel.len() != len)
        {
            return;
        }
        self.timeline.record(self.now, position);
        // A host that reports the position of the output also times its automation to the output.
        if position.is_some() && self.timeline.host_lead == 0 && !self.is_at_stream_start() {
            self.automation.set_from(self.now, &self.settings);
        } else {
            self.automation.set_at_once(&self.settings);
        }
        self.mixer.set_targets(self.automation.at(self.output_index()));
        self.waveform.set_sidechain_channels(sidechain.len());
        if self.learning.take_profile_change() {
            self.spectral.profile_changed();
        }
        let mut done = 0;
        while done < len {
            let next_due = self.run_due_work();
            let output = self.output_index();
            let (position, samples_before_jump) = self.timeline.position_and_run_length(output);
            let chunk_len = (len - done).min(max_chunk).min(samples_before_jump).min((next_due - self.now) as usize);
            let chunk_len = chunk_len.min(self.automation.samples_before_change(output));
            let chunk = done..done + chunk_len;
            let conditions = Conditions::new(&self.settings, &self.learning, &self.timeline, false);
            self.waveform.write(self.now, channels, sidechain, chunk.clone(), conditions);
            for (channel, buffer) in channels.iter_mut().enumerate() {
                let samples = &mut buffer[chunk.clone()];
                self.read_change(channel, samples);
                self.measure_waveform_stages(channel, chunk_len);
                let dry = self.waveform.dry(self.now).rings[channel].read(output, chunk_len);
                observe(OutputChunk {
                    channel,
                    stream: output,
                    position,
                    dry,
                    change: samples,
                    settings: self.automation.at(output),
                    waveform: &self.waveform,
                });
                self.mixer.mix(dry, samples);
            }
            self.advance(chunk_len);
            done += chunk_len;
        }
    }

    /// The stream index of the next output sample.
    fn output_index(&self) -> i64 {
        self.now - self.budget.latency_samples as i64
    }

    /// Does all work that is due at `self.now`, in the order of the chain. Returns the stream index at which more work
    /// is due.
    fn run_due_work(&mut self) -> i64 {
        let output = self.output_index();
        let Self {
            settings, automation, scene, timeline, learning, fft, waveform, schedule, spectral, overlap, ..
        } = self;
        let now = self.now;
        let is_tick = now % self.budget.tick() == 0;

        if is_tick && !scene.anchors.is_empty() {
            let dry = waveform.dry(now);
            let host_position = |stream_index| timeline.host_position(stream_index);
            if let Some(delay) = self.anchor_finder.tick(dry, &scene.anchors, host_position, timeline.anchor_delay) {
                timeline.anchor_delay = delay;
            }
        }

        if is_tick && !scene.fingerprints.is_empty() {
            self.follower.tick(waveform.dry(now), &scene.fingerprints, timeline.playback(now));
        }

        let is_frame_due = schedule.next_due() <= now;
        let waveform_due = waveform.run_due_work(now, Conditions::new(settings, learning, timeline, is_frame_due));
        let input = waveform.output(now);

        if is_tick && settings.learn {
            learning.tick(input, fft);
        }
        let bleed = waveform.debleeder(now).map(|debleeder| &debleeder.residual);
        let context = StageContext {
            input,
            bleed,
            timeline,
            occurrences: self.follower.occurrences(),
            scene,
            automation,
            learning,
        };
        if is_tick {
            spectral.tick(context, schedule.waiting_long_frame(), fft);
            schedule.tick(context, fft);
        }
        while let Some(step) = schedule.take_due_step(context) {
            spectral.run(step, context, overlap, fft);
        }

        let [second_pass, third_pass] = &mut self.mask_passes;
        let second_due = second_pass.run_due_work(context, &[overlap], fft);
        let earlier_passes: &[&OverlapAdd] =
            if second_pass.is_active(output) { &[overlap, &second_pass.overlap] } else { &[overlap] };
        let third_due = third_pass.run_due_work(context, earlier_passes, fft);

        let clips_due = self.clips.run_due_work(context, self.budget.rate);

        for painter in [&mut spectral.painter, &mut second_pass.painter, &mut third_pass.painter] {
            if let Some(until) = painter.take_attenuated_until() {
                waveform.hold_until(now, until);
            }
        }

        let next_due = waveform_due.min(schedule.next_due()).min(second_due).min(third_due).min(clips_due);
        let needs_ticks = !scene.anchors.is_empty()
            || !scene.fingerprints.is_empty()
            || settings.learn
            || spectral.needs_ticks(scene)
            || schedule.needs_ticks(settings)
            || !scene.canvas.layers[1].is_empty();
        if needs_ticks { next_due.min(self.budget.next_tick(now)) } else { next_due }
    }

    /// Overwrites `change` with the change that all stages together make to the next output samples of one channel.
    fn read_change(&mut self, channel: usize, change: &mut [f32]) {
        let output = self.output_index();
        self.overlap.take(channel, output, change);
        for pass in &mut self.mask_passes {
            if pass.is_active(output) {
                pass.add_to(channel, output, change);
            }
        }
        self.waveform.add_change(channel, output, change);
        self.clips.add_to(channel, output, change);
    }

    fn measure_waveform_stages(&mut self, channel: usize, len: usize) {
        if self.spectral.meter.is_on {
            for (fault, before, after) in self.waveform.changes(channel, self.output_index(), len) {
                self.spectral.meter.add_difference(fault, before, after);
            }
            self.spectral.meter.count(len);
        }
    }

    /// Moves on after `len` samples of all channels have been output.
    fn advance(&mut self, len: usize) {
        let output = self.output_index();
        self.overlap.release(output, len);
        for pass in &mut self.mask_passes {
            if pass.is_active(output) {
                pass.overlap.release(output, len);
            }
        }
        self.mixer.advance(len);
        self.now += len as i64;
        let next_output = self.output_index();
        if self.automation.samples_before_change(next_output) == 0 {
            self.automation.release(next_output);
            self.mixer.set_targets(self.automation.at(next_output));
        }
    }
}

/// Methods for the plugin, the editor and the command line.
impl Engine {
    pub(crate) fn latency(&self) -> Latency {
        self.budget.latency
    }

    /// Starts to use `scene`, and stores the previous scene in the argument. The caller can then drop the previous
    /// scene on another thread, because the audio thread must not free memory.
    pub(crate) fn swap_scene(&mut self, scene: &mut Arc<Scene>) {
        std::mem::swap(&mut self.scene, scene);
        self.spectral.scene_changed(scene, &self.scene);
        let playback = self.timeline.playback(self.now);
        self.follower.fingerprints_changed(&scene.fingerprints, &self.scene.fingerprints, playback);
        // The measured delay is valid only as long as the anchor that it was measured with exists.
        if !self.scene.anchors.has_one_at(self.anchor_finder.last_found_s) {
            self.timeline.anchor_delay = 0;
        }
    }

    pub(crate) fn learning(&mut self) -> &mut Learning {
        &mut self.learning
    }

    /// Prepares this engine to replace `other`, which has the same sample rate and number of channels. The settings,
    /// the delay that an anchor has measured, the state of the waveform stages, the noise estimate and the state of
    /// learning are carried over.
    pub(crate) fn inherit_state_from(&mut self, other: &mut Self) {
        self.settings = other.settings;
        self.timeline.anchor_delay = other.timeline.anchor_delay;
        self.anchor_finder.last_found_s = other.anchor_finder.last_found_s;
        self.learning.inherit_state_from(&mut other.learning);
        self.waveform.inherit_state_from(&other.waveform, other.now);
        self.spectral.inherit_state_from(&other.spectral);
    }

    /// Whether the engine has processed no samples since it was created or reset.
    pub(crate) fn is_at_stream_start(&self) -> bool {
        self.now == 0
    }

    /// Call this if the host reports the timeline position of the output instead of the position of the input.
    pub(crate) fn expect_output_positions(&mut self) {
        self.timeline.host_lead = self.budget.latency_samples as i64;
    }

    /// Removes and returns the oldest report of a detected object.
    pub(crate) fn take_report(&mut self) -> Option<Report> {
        self.spectral.take_report()
    }

    /// Removes and returns the oldest result of a search for an anchor.
    #[cfg(feature = "editor")]
    pub(crate) fn take_anchor_result(&mut self) -> Option<crate::anchors::finder::AnchorResult> {
        self.anchor_finder.results.pop_front()
    }

    /// Removes and returns the oldest finding about the sound of a following edit.
    pub(crate) fn take_finding(&mut self) -> Option<Finding> {
        self.follower.findings.pop_front()
    }

    /// The reference (the noise level that the threshold is measured from) at a frequency, as power relative to a
    /// full-scale sine. Returns 0 if there is no reference.
    pub(crate) fn noise_floor(&self, hz: f32) -> f32 {
        self.spectral.noise_floor(hz)
    }

    /// Whether the noise is being estimated by the Voice network. With Source = Auto, this means that it hears speech alone.
    pub(crate) fn uses_voice_network(&self) -> bool {
        self.spectral.uses_voice_network()
    }

    /// The hum that is being cancelled.
    pub(crate) fn hum(&self) -> Option<crate::hum::Hum> {
        self.waveform.stage::<crate::hum::Canceller>()?.hum()
    }

    /// The state of De-bleed, or `None` while it is off.
    pub(crate) fn debleed(&self) -> Option<crate::debleed::Reading> {
        Some(self.waveform.debleeder(self.now)?.reading()).filter(|_| self.settings.debleed)
    }

    /// Turns the measurements for [`Engine::take_removed_powers`] on or off.
    pub(crate) fn set_metering(&mut self, is_on: bool) {
        self.spectral.meter.is_on = is_on;
    }

    /// The mean power of the sound that each repair has removed since the last call.
    pub(crate) fn take_removed_powers(&mut self) -> PerFault {
        self.spectral.meter.take_powers()
    }

    /// Plays the unprocessed input in place of the result, whatever the settings are.
    pub(crate) fn set_plays_input(&mut self, plays_input: bool) {
        self.mixer.plays_input = plays_input;
    }

    pub(crate) fn latency_ms(&self) -> f32 {
        1000.0 * self.budget.latency_samples as f32 / self.budget.rate
    }

    /// Makes object detection scan at most this many excerpts of the objects, and look up the rest by fingerprint.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn limit_scan(&mut self, excerpts: usize) {
        use crate::objects::library::Catalogue;

        let catalogue = &mut Arc::get_mut(&mut self.scene).expect("no other engine has this scene").library.catalogue;
        *catalogue = Catalogue::new(catalogue.templates.clone(), excerpts, self.budget.rate).into();
        self.spectral.reserve_scan(catalogue.scanned.len());
    }

    /// See [`Scene::warning`].
    #[cfg(feature = "cli")]
    pub(crate) fn warning(&self) -> Option<Error> {
        self.scene.warning()
    }

    pub(crate) fn has_clips(&self) -> bool {
        self.scene.canvas.has_clips()
    }
}
