//! The whole chain, for any block size:
//!
//! ```text
//! in ─ analyse ─ remove objects ─ expand ─ apply masks ─ add clips ─ resynthesise ─ mix ─ out
//!  └─────────────────────────── dry, delayed by the latency ─────────────────────────┘
//! ```
//!
//! All work happens at positions in the stream that depend only on input and settings. A block is
//! cut at those positions, so its size cannot change the sound.

pub mod auto_resolution;
pub mod budget;
mod chain;
pub mod learning;
mod mixer;
pub mod scene;
#[cfg(test)]
mod tests;
mod timeline;

use budget::Budget;
use chain::{Chain, Stream};
use mixer::Mixer;
use scene::{Scene, SceneBuilder};
use timeline::Timeline;

use crate::audio::{check_layout, sanitise};
use crate::error::Error;
use crate::preset::Preset;
use crate::preset::params::{Latency, Settings};
use crate::transform::ring::Ring;
use crate::transform::simd::{apply, kernel};

/// The maximum number of samples handled at a time.
const MAX_CHUNK: usize = 1024;

/// A stretch of one channel as it leaves, before mix and output level.
#[derive(Clone, Copy)]
pub struct OutputChunk<'a> {
    pub channel: usize,
    /// Its place in the stream, and on the timeline.
    pub stream: i64,
    pub position: Option<i64>,
    pub dry: &'a [f32],
    pub change: &'a [f32],
}

/// Processes one stream of audio. Only [`Engine::new`] and dropping it allocate or free; the rest
/// is safe on an audio thread.
pub struct Engine {
    budget: Budget,
    settings: Settings,
    scene: Box<Scene>,
    input: Vec<Ring>,
    /// The number of samples taken in since the last reset.
    now: i64,
    timeline: Timeline,
    chain: Chain,
    mixer: Mixer,
}

impl Engine {
    /// An engine with the preset's settings and document. The preset's `latency` holds for as long
    /// as the engine lives.
    ///
    /// # Errors
    /// Unless there are 1 to 8 channels at 1 to 768 kHz.
    pub fn new(sample_rate: u32, channels: usize, preset: &Preset) -> Result<Self, Error> {
        check_layout(sample_rate, channels)?;
        let scene = SceneBuilder::new(sample_rate, channels).build(&preset.document);
        Ok(Self::with_scene(sample_rate, channels, &preset.settings, Box::new(scene)))
    }

    pub(crate) fn with_scene(rate: u32, channels: usize, settings: &Settings, scene: Box<Scene>) -> Self {
        let budget = Budget::new(settings.latency, rate);
        Self {
            budget,
            settings: *settings,
            scene,
            input: (0..channels).map(|_| Ring::new(budget.history() + MAX_CHUNK)).collect(),
            now: 0,
            timeline: Timeline::new(),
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
        self.input.iter_mut().for_each(Ring::clear);
        self.now = 0;
        self.timeline.clear();
        self.chain.reset();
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
        if len == 0 || channels.len() != self.input.len() || channels.iter().any(|channel| channel.len() != len) {
            return;
        }
        self.timeline.record(self.now, position);
        self.mixer.set_targets(&self.settings);
        let mut done = 0;
        while done < len {
            let stream = Stream { input: &self.input, now: self.now, timeline: &self.timeline, scene: &self.scene };
            let next_work = self.chain.work(stream, &self.settings);
            let output = self.now - self.budget.samples as i64;
            let (position, before_jump) = self.timeline.run_from(output);
            let chunk = (len - done).min(max).min(before_jump).min((next_work - self.now) as usize);
            for (c, (channel, ring)) in channels.iter_mut().zip(&mut self.input).enumerate() {
                let samples = &mut channel[done..done + chunk];
                make_safe(samples);
                ring.write(self.now, samples);
                self.chain.overlap.take(c, output, samples);
                let dry = ring.read(output, chunk);
                watch(OutputChunk { channel: c, stream: output, position, dry, change: samples });
                self.mixer.mix(dry, samples);
            }
            self.chain.overlap.release(output, chunk);
            self.mixer.advance(chunk);
            self.now += chunk as i64;
            done += chunk;
        }
    }
}

/// For the fronts.
impl Engine {
    pub(crate) fn latency(&self) -> Latency {
        self.budget.latency
    }

    /// Puts `scene` in use, and leaves the old one in its place to be dropped elsewhere.
    pub(crate) fn swap_scene(&mut self, scene: &mut Box<Scene>) {
        std::mem::swap(&mut self.scene, scene);
        self.chain.scene_changed(scene, &self.scene);
    }

    pub(crate) fn learning(&mut self) -> &mut learning::Learning {
        &mut self.chain.learning
    }

    /// The next object found, with timeline position minus stream position where it was found.
    pub(crate) fn take_report(&mut self) -> Option<(crate::objects::remover::Report, Option<i64>)> {
        let report = self.chain.remover.reports.pop_front()?;
        let heard = (report.found.start as i64).max(self.now - self.budget.history() as i64);
        Some((report, self.timeline.position(heard).map(|position| position - heard)))
    }

    /// The reference's power in each bin of the last frame, and that frame.
    pub(crate) fn reference(&self) -> (&[f32], &crate::transform::frame::Spectra) {
        self.chain.reference()
    }

    /// Scans this many excerpts, and looks the rest up by fingerprint.
    #[cfg(any(test, feature = "internals"))]
    pub(crate) fn limit_scan(&mut self, excerpts: usize) {
        use crate::objects::library::Catalogue;

        let catalogue = &mut self.scene.library.catalogue;
        *catalogue = Catalogue::new(catalogue.templates.clone(), excerpts, self.budget.rate).into();
        self.chain.remover.detector.reserve(catalogue.scanned.len());
    }

    pub(crate) fn has_clips(&self) -> bool {
        self.scene.canvas.has_clips()
    }

    /// How long sound can go on after the input has stopped: the latency, and one window's smear.
    pub(crate) fn tail_samples(&self) -> usize {
        self.budget.samples + self.budget.max_window().span()
    }
}

#[apply(kernel)]
fn make_safe(samples: &mut [f32]) {
    for sample in samples {
        *sample = sanitise(*sample);
    }
}
