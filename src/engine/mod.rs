//! The whole chain, for any block size:
//!
//! ```text
//! in ─ de-hum ─ de-click ─ analyse ─ heal ─ objects ─ expand ─ masks ─ resynthesise ─ later masks ─ clips ─ mix ─ out
//!  └─────────────────────────────────────── dry, delayed by the latency ─────────────────────────────────────┘
//! ```
//!
//! All work happens at positions in the stream that depend only on input and settings. A block is
//! cut at those positions, so its size cannot change the sound.

pub mod auto_resolution;
pub mod budget;
mod chain;
mod clip_player;
mod controls;
mod frames;
pub mod learning;
mod mixer;
mod overlay;
mod preprocessor;
pub mod scene;
mod stream;
#[cfg(test)]
mod tests;
mod timeline;

use std::sync::Arc;

use budget::{Budget, MAX_CHUNK};
use chain::Chain;
use clip_player::ClipPlayer;
use mixer::Mixer;
use overlay::Overlay;
use preprocessor::Preprocessor;
use scene::{Scene, SceneBuilder};
use stream::Stream;
use timeline::Timeline;

use crate::anchors::finder::Finder;
use crate::audio::check_layout;
use crate::brush::layers::LAYERS;
use crate::error::Error;
use crate::objects::remover::Report;
use crate::preset::Preset;
use crate::preset::params::{Latency, Settings};
use crate::transform::ring::Input;

/// A stretch of one channel as it leaves, before mix and output level.
#[derive(Clone, Copy)]
pub struct OutputChunk<'a> {
    pub channel: usize,
    /// Its place in the stream, and on the timeline.
    pub stream: i64,
    pub position: Option<i64>,
    pub dry: &'a [f32],
    pub change: &'a [f32],
    /// The sound before and after de-clicking, while that is on.
    declicked: Option<[&'a [f32]; 2]>,
}

impl OutputChunk<'_> {
    /// The first sample that de-click has changed.
    #[cfg(feature = "editor")]
    pub fn first_click(&self) -> Option<usize> {
        let [before, after] = self.declicked?;
        before.iter().zip(after).position(|(before, after)| before != after)
    }
}

/// Processes one stream of audio. Only [`Engine::new`] and dropping it allocate or free; the rest
/// is safe on an audio thread.
pub struct Engine {
    budget: Budget,
    settings: Settings,
    scene: Arc<Scene>,
    input: Preprocessor,
    /// The number of samples taken in since the last reset.
    now: i64,
    timeline: Timeline,
    finder: Finder,
    chain: Chain,
    overlays: [Overlay; LAYERS - 1],
    clips: ClipPlayer,
    mixer: Mixer,
}

impl Engine {
    /// An engine with the preset's settings and document. The preset's `latency` holds for as long
    /// as the engine lives.
    ///
    /// # Errors
    /// Unless there are 1 to 8 channels at 1 to 768 kHz, or if the preset's clips and objects would need more than
    /// 2 GiB of memory at that rate, or more than is available.
    pub fn new(sample_rate: u32, channels: usize, preset: &Preset) -> Result<Self, Error> {
        check_layout(sample_rate, channels)?;
        preset.document.check_memory(sample_rate, channels)?;
        let scene = SceneBuilder::new(sample_rate, channels).build(&preset.document);
        Ok(Self::with_scene(sample_rate, channels, &preset.settings, Arc::new(scene)))
    }

    pub(crate) fn with_scene(rate: u32, channels: usize, settings: &Settings, scene: Arc<Scene>) -> Self {
        let budget = Budget::new(settings.latency, rate);
        Self {
            budget,
            settings: *settings,
            scene,
            input: Preprocessor::new(budget, channels),
            now: 0,
            timeline: Timeline::new(budget.rate),
            finder: Finder::new(budget.rate),
            clips: ClipPlayer::new(budget, channels),
            overlays: std::array::from_fn(|i| Overlay::new(budget, i + 1, channels)),
            chain: Chain::new(budget, channels),
            mixer: Mixer::new(budget.rate),
        }
    }

    /// By how many samples the output trails the input.
    pub fn latency_samples(&self) -> usize {
        self.budget.samples
    }

    /// Takes effect from the next block on, without clicks. A change of `latency` is ignored.
    pub fn set_settings(&mut self, settings: &Settings) {
        self.chain.learning.settings_changed(&self.settings, settings);
        self.settings = *settings;
    }

    /// Forgets all sound. A learned profile is kept, and learning goes on.
    pub fn reset(&mut self) {
        self.input.reset();
        self.now = 0;
        self.timeline.clear();
        self.finder.reset();
        self.clips.reset();
        self.chain.reset();
        self.overlays.iter_mut().for_each(Overlay::reset);
        self.mixer.reset();
    }

    /// Processes a block in place. `position` is the place of its first sample on the timeline, in
    /// samples, or `None` while no timeline is playing.
    ///
    /// A block whose channels are not the engine's in number, or differ in length, is left alone.
    pub fn process(&mut self, channels: &mut [&mut [f32]], position: Option<i64>) {
        self.process_observed(channels, position, MAX_CHUNK, |_| {});
    }

    /// Also shows `watch` all that leaves, in stretches of up to `max` samples.
    pub(crate) fn process_observed(
        &mut self,
        channels: &mut [&mut [f32]],
        position: Option<i64>,
        max: usize,
        mut watch: impl FnMut(OutputChunk),
    ) {
        let len = channels.first().map_or(0, |channel| channel.len());
        if len == 0 || channels.len() != self.input.dry.len() || channels.iter().any(|channel| channel.len() != len) {
            return;
        }
        self.timeline.record(self.now, position);
        self.mixer.set_targets(&self.settings);
        if self.settings.declick > 0.0 {
            self.input.keep_declicking(self.now, len);
        }
        let mut done = 0;
        while done < len {
            let next_work = self.work();
            let output = self.now - self.budget.samples as i64;
            let (position, before_jump) = self.timeline.run_from(output);
            let chunk = (len - done).min(max).min(before_jump).min((next_work - self.now) as usize);
            for (c, channel) in channels.iter_mut().enumerate() {
                let samples = &mut channel[done..done + chunk];
                self.exchange(c, samples);
                let dry = self.input.dry[c].read(output, chunk);
                let declicked = self.input.declicked(c, self.now, output, chunk);
                watch(OutputChunk { channel: c, stream: output, position, dry, change: samples, declicked });
                self.mixer.mix(dry, samples);
            }
            self.chain.overlap.release(output, chunk);
            for overlay in &mut self.overlays {
                if overlay.is_active(output) {
                    overlay.overlap.release(output, chunk);
                }
            }
            self.mixer.advance(chunk);
            self.now += chunk as i64;
            done += chunk;
        }
    }

    /// Does all that is due, and says when the next work is.
    fn work(&mut self) -> i64 {
        let Self { settings, scene, timeline, chain, input, .. } = self;
        let now = self.now;
        let tick = self.budget.tick();
        let is_tick = now % tick == 0;
        if is_tick && !scene.anchors.is_empty() {
            let dry = Input { rings: &input.dry, now };
            let found = self.finder.tick(dry, &scene.anchors, |stream| timeline.host_position(stream), timeline.delay);
            timeline.delay = found.unwrap_or(timeline.delay);
        }
        let hum_due = input.cancel_hum(now, controls::of_hum(settings, chain.learning.reference(settings)));
        let is_declicking = input.is_declicking(now);
        if is_declicking && (is_tick || chain.is_due(now)) {
            input.declick(now, settings.declick / 100.0);
        }
        let stream = Stream { input: input.output(now), timeline, scene };
        if is_tick {
            chain.tick(stream, settings);
        }
        let frame_due = chain.work(stream, settings);
        let [second, third] = &mut self.overlays;
        let amount = settings.mask_amount / 100.0;
        let second_due = second.work(stream, &[&chain.overlap], amount, &mut chain.fft);
        let passes = [&chain.overlap, &second.overlap];
        let active = 1 + usize::from(second.is_active(now - self.budget.samples as i64));
        let third_due = third.work(stream, &passes[..active], amount, &mut chain.fft);
        let clips_due = self.clips.work(stream, amount, self.budget.rate);
        let due = hum_due.min(frame_due).min(second_due).min(third_due).min(clips_due);
        let is_ticking = is_declicking
            || !scene.anchors.is_empty()
            || !scene.canvas.layers[1].is_empty()
            || chain.is_ticking(scene, settings);
        if is_ticking { due.min((now / tick + 1) * tick) } else { due }
    }

    /// Takes in one channel's samples, and puts in their place the change to the samples that leave.
    fn exchange(&mut self, channel: usize, samples: &mut [f32]) {
        let output = self.now - self.budget.samples as i64;
        self.input.write(channel, self.now, samples);
        self.chain.overlap.take(channel, output, samples);
        for overlay in &mut self.overlays {
            if overlay.is_active(output) {
                overlay.add_to(channel, output, samples);
            }
        }
        self.input.add_change(channel, self.now, output, samples);
        self.clips.add_to(channel, output, samples);
    }
}

/// For the fronts.
impl Engine {
    pub(crate) fn latency(&self) -> Latency {
        self.budget.latency
    }

    /// Puts `scene` in use, and leaves the old one in its place to be dropped elsewhere.
    pub(crate) fn swap_scene(&mut self, scene: &mut Arc<Scene>) {
        std::mem::swap(&mut self.scene, scene);
        self.chain.scene_changed(scene, &self.scene);
        if !self.scene.anchors.has_one_at(self.finder.last_found_s) {
            self.timeline.delay = 0;
        }
    }

    pub(crate) fn learning(&mut self) -> &mut learning::Learning {
        &mut self.chain.learning
    }

    /// Goes on with what an engine of the same rate and channels knows, which this one is to replace.
    pub(crate) fn take_over(&mut self, other: &mut Self) {
        self.settings = other.settings;
        self.timeline.delay = other.timeline.delay;
        self.finder.last_found_s = other.finder.last_found_s;
        self.chain.take_over(&mut other.chain);
    }

    /// Whether it has had no sound since it was made or reset.
    pub(crate) fn is_fresh(&self) -> bool {
        self.now == 0
    }

    /// Says that the host gives the position of the output, not of the input.
    pub(crate) fn expect_output_positions(&mut self) {
        self.timeline.host_lead = self.budget.samples as i64;
    }

    /// The next object found.
    pub(crate) fn take_report(&mut self) -> Option<Report> {
        self.chain.remover.reports.pop_front()
    }

    #[cfg(feature = "editor")]
    pub(crate) fn take_sighting(&mut self) -> Option<crate::anchors::finder::Sighting> {
        self.finder.sightings.pop_front()
    }

    /// The reference at a frequency, as power relative to a full-scale sine; 0 if there is none.
    pub(crate) fn noise_floor(&self, hz: f32) -> f32 {
        self.chain.noise_floor(hz)
    }

    /// The hum that is being cancelled.
    pub(crate) fn hum(&self) -> Option<crate::hum::Hum> {
        self.input.canceller.hum()
    }

    pub(crate) fn latency_ms(&self) -> f32 {
        1000.0 * self.budget.samples as f32 / self.budget.rate
    }

    /// Scans this many excerpts, and looks the rest up by fingerprint.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn limit_scan(&mut self, excerpts: usize) {
        use crate::objects::library::Catalogue;

        let catalogue = &mut Arc::get_mut(&mut self.scene).expect("no other engine has this scene").library.catalogue;
        *catalogue = Catalogue::new(catalogue.templates.clone(), excerpts, self.budget.rate).into();
        self.chain.remover.detector.reserve(catalogue.scanned.len());
    }

    pub(crate) fn has_clips(&self) -> bool {
        self.scene.canvas.has_clips()
    }
}
