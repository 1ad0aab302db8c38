//! The engine connects all processing stages and decides when each one runs.
//!
//! ```text
//! in ─ de-hum ─ de-click ─ analyse ─ heal ─ objects ─ expand ─ masks ─ resynthesise ─ later masks ─ clips ─ mix ─ out
//!  └─────────────────────────────────────── dry, delayed by the latency ─────────────────────────────────────┘
//! ```
//!
//! The stages from "analyse" to "resynthesise" are in [`first_pass`], and the later masks are in [`mask_pass`].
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
pub mod budget;
mod clip_player;
mod context;
mod controls;
mod first_pass;
mod frame_geometry;
pub mod learning;
mod mask_pass;
mod mixer;
mod preprocessor;
pub mod scene;
#[cfg(test)]
mod tests;
mod timeline;

use std::sync::Arc;

use budget::{Budget, MAX_CHUNK};
use clip_player::ClipPlayer;
use context::StageContext;
use first_pass::FirstPass;
use mask_pass::MaskPass;
use mixer::Mixer;
use preprocessor::Preprocessor;
use scene::{Scene, SceneBuilder};
use timeline::Timeline;

use crate::anchors::finder::Finder;
use crate::audio::check_layout;
use crate::brush::layers::LAYERS;
use crate::dsp::ring::Input;
use crate::error::Error;
use crate::objects::remover::Report;
use crate::preset::Preset;
use crate::preset::params::{Latency, Settings};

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
    /// The signal before and after de-clicking, or `None` while de-click is off.
    declicked: Option<[&'a [f32]; 2]>,
}

impl OutputChunk<'_> {
    /// The index in this chunk of the first sample that de-click has changed.
    #[cfg(feature = "editor")]
    pub fn first_click(&self) -> Option<usize> {
        let [before, after] = self.declicked?;
        before.iter().zip(after).position(|(before, after)| before != after)
    }
}

/// Processes one stream of audio.
///
/// Only [`Engine::new`] and dropping the engine allocate or free memory. All other methods are safe to call on an audio
/// thread.
pub struct Engine {
    budget: Budget,
    settings: Settings,
    scene: Arc<Scene>,
    preprocessor: Preprocessor,
    /// The stream index of the next input sample, which is the number of samples received since the last reset.
    now: i64,
    timeline: Timeline,
    anchor_finder: Finder,
    first_pass: FirstPass,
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
        Self {
            budget,
            settings: *settings,
            scene,
            preprocessor: Preprocessor::new(budget, channels),
            now: 0,
            timeline: Timeline::new(budget.rate),
            anchor_finder: Finder::new(budget.rate),
            clips: ClipPlayer::new(budget, channels),
            mask_passes: std::array::from_fn(|i| MaskPass::new(budget, i + 1, channels)),
            first_pass: FirstPass::new(budget, channels),
            mixer: Mixer::new(budget.rate),
        }
    }

    /// The delay from the input to the output, in samples.
    pub fn latency_samples(&self) -> usize {
        self.budget.latency_samples
    }

    /// Sets the parameters. They take effect from the next block on, without clicks. A change of `latency` is ignored.
    pub fn set_settings(&mut self, settings: &Settings) {
        self.first_pass.learning.settings_changed(&self.settings, settings);
        self.settings = *settings;
    }

    /// Clears all buffered audio and the state that was derived from it. A learned noise profile is kept, and learning
    /// that is in progress continues.
    pub fn reset(&mut self) {
        self.preprocessor.reset();
        self.now = 0;
        self.timeline.clear();
        self.anchor_finder.reset();
        self.clips.reset();
        self.first_pass.reset();
        for pass in &mut self.mask_passes {
            pass.reset();
        }
        self.mixer.reset();
    }

    /// Processes a block in place. `position` is the timeline position of the block's first sample, in samples, or
    /// `None` while no timeline is playing.
    ///
    /// The block is left unchanged if its number of channels is not the engine's, or if its channels differ in length.
    pub fn process(&mut self, channels: &mut [&mut [f32]], position: Option<i64>) {
        self.process_observed(channels, position, MAX_CHUNK, |_| {});
    }

    /// Like [`Engine::process`], but also passes all output to `observe`, in chunks of up to `max_chunk` samples.
    /// `max_chunk` must not exceed [`MAX_CHUNK`].
    pub(crate) fn process_observed(
        &mut self,
        channels: &mut [&mut [f32]],
        position: Option<i64>,
        max_chunk: usize,
        mut observe: impl FnMut(OutputChunk),
    ) {
        let len = channels.first().map_or(0, |channel| channel.len());
        if len == 0
            || channels.len() != self.preprocessor.dry.len()
            || channels.iter().any(|channel| channel.len() != len)
        {
            return;
        }
        self.timeline.record(self.now, position);
        self.mixer.set_targets(&self.settings);
        if self.settings.declick > 0.0 {
            self.preprocessor.keep_declicking(self.now, len);
        }
        let mut done = 0;
        while done < len {
            let next_due = self.run_due_work();
            let output = self.now - self.budget.latency_samples as i64;
            let (position, samples_before_jump) = self.timeline.position_and_run_length(output);
            let chunk_len = (len - done).min(max_chunk).min(samples_before_jump).min((next_due - self.now) as usize);
            for (channel, buffer) in channels.iter_mut().enumerate() {
                let samples = &mut buffer[done..done + chunk_len];
                self.write_input_and_read_change(channel, samples);
                let dry = self.preprocessor.dry[channel].read(output, chunk_len);
                let declicked = self.preprocessor.declicked(channel, self.now, output, chunk_len);
                observe(OutputChunk { channel, stream: output, position, dry, change: samples, declicked });
                self.mixer.mix(dry, samples);
            }
            self.first_pass.overlap.release(output, chunk_len);
            for pass in &mut self.mask_passes {
                if pass.is_active(output) {
                    pass.overlap.release(output, chunk_len);
                }
            }
            self.mixer.advance(chunk_len);
            self.now += chunk_len as i64;
            done += chunk_len;
        }
    }

    /// Does all work that is due at `self.now`. Returns the stream index at which more work is due.
    fn run_due_work(&mut self) -> i64 {
        let Self { settings, scene, timeline, first_pass, preprocessor, .. } = self;
        let now = self.now;
        let tick = self.budget.tick();
        let is_tick = now % tick == 0;

        if is_tick && !scene.anchors.is_empty() {
            let dry = Input { rings: &preprocessor.dry, now };
            let host_position = |stream_index| timeline.host_position(stream_index);
            if let Some(delay) = self.anchor_finder.tick(dry, &scene.anchors, host_position, timeline.anchor_delay) {
                timeline.anchor_delay = delay;
            }
        }

        let hum_controls = controls::for_hum(settings, first_pass.learning.reference(settings));
        let hum_due = preprocessor.cancel_hum(now, hum_controls);
        let is_declicking = preprocessor.is_declicking(now);
        if is_declicking && (is_tick || first_pass.is_due(now)) {
            preprocessor.declick(now, settings.declick / 100.0);
        }

        let context = StageContext { input: preprocessor.output(now), timeline, scene };
        if is_tick {
            first_pass.tick(context, settings);
        }
        let first_due = first_pass.run_due_work(context, settings);

        let [second_pass, third_pass] = &mut self.mask_passes;
        let mask_amount = settings.mask_amount / 100.0;
        let second_due = second_pass.run_due_work(context, &[&first_pass.overlap], mask_amount, &mut first_pass.fft);
        let earlier_passes: &[_] = if second_pass.is_active(now - self.budget.latency_samples as i64) {
            &[&first_pass.overlap, &second_pass.overlap]
        } else {
            &[&first_pass.overlap]
        };
        let third_due = third_pass.run_due_work(context, earlier_passes, mask_amount, &mut first_pass.fft);
        let clips_due = self.clips.run_due_work(context, mask_amount, self.budget.rate);

        let next_due = hum_due.min(first_due).min(second_due).min(third_due).min(clips_due);
        let needs_ticks = is_declicking
            || !scene.anchors.is_empty()
            || !scene.canvas.layers[1].is_empty()
            || first_pass.needs_ticks(scene, settings);
        if needs_ticks {
            let next_tick = (now / tick + 1) * tick;
            next_due.min(next_tick)
        } else {
            next_due
        }
    }

    /// Stores `samples` as the next input of one channel. Then overwrites `samples` with the change that all stages
    /// together make to the next output samples.
    fn write_input_and_read_change(&mut self, channel: usize, samples: &mut [f32]) {
        let output = self.now - self.budget.latency_samples as i64;
        self.preprocessor.write(channel, self.now, samples);
        self.first_pass.overlap.take(channel, output, samples);
        for pass in &mut self.mask_passes {
            if pass.is_active(output) {
                pass.add_to(channel, output, samples);
            }
        }
        self.preprocessor.add_change(channel, self.now, output, samples);
        self.clips.add_to(channel, output, samples);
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
        self.first_pass.scene_changed(scene, &self.scene);
        // The measured delay is valid only as long as the anchor that it was measured with exists.
        if !self.scene.anchors.has_one_at(self.anchor_finder.last_found_s) {
            self.timeline.anchor_delay = 0;
        }
    }

    pub(crate) fn learning(&mut self) -> &mut learning::Learning {
        &mut self.first_pass.learning
    }

    /// Prepares this engine to replace `other`, which has the same sample rate and number of channels. The settings,
    /// the delay that an anchor has measured, the noise estimate and the state of learning are carried over.
    pub(crate) fn inherit_state_from(&mut self, other: &mut Self) {
        self.settings = other.settings;
        self.timeline.anchor_delay = other.timeline.anchor_delay;
        self.anchor_finder.last_found_s = other.anchor_finder.last_found_s;
        self.first_pass.inherit_state_from(&mut other.first_pass);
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
        self.first_pass.remover.reports.pop_front()
    }

    /// Removes and returns the oldest result of a search for an anchor.
    #[cfg(feature = "editor")]
    pub(crate) fn take_anchor_result(&mut self) -> Option<crate::anchors::finder::AnchorResult> {
        self.anchor_finder.results.pop_front()
    }

    /// The reference (the noise level that the threshold is measured from) at a frequency, as power relative to a
    /// full-scale sine. Returns 0 if there is no reference.
    pub(crate) fn noise_floor(&self, hz: f32) -> f32 {
        self.first_pass.noise_floor(hz)
    }

    /// The hum that is being cancelled.
    pub(crate) fn hum(&self) -> Option<crate::hum::Hum> {
        self.preprocessor.canceller.hum()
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
        self.first_pass.remover.detector.reserve(catalogue.scanned.len());
    }

    pub(crate) fn has_clips(&self) -> bool {
        self.scene.canvas.has_clips()
    }
}
