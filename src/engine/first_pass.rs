//! The first pass over the input: analysis, Heal, object removal, noise reduction, the first layer of masks, and
//! resynthesis.
//!
//! This module chooses the window of each frame, decides when the frame is processed, and runs its stages in order. The
//! work on a frame is divided into *steps*. A step is one stage for one channel. With Fine latency the steps are spread
//! over time, so that no single block has to process a whole long frame.

use super::auto_resolution::AutoResolution;
use super::budget::{Budget, MAX_CHUNK};
use super::context::StageContext;
use super::controls;
use super::frame_geometry::FrameGeometry;
use super::learning::Learning;
use super::scene::Scene;
use crate::audio::channel_set::ChannelSet;
use crate::brush::painter::{Application, Painter};
use crate::dsp::dc::DcFinder;
use crate::dsp::fft::Fft;
use crate::expander::{Controls, DocumentInputs, Expander};
use crate::objects::ReadableRange;
use crate::objects::remover::{MAX_ACTIVE_MATCHES, Remover};
use crate::preset::params::Settings;
use crate::repair::healer::Healer;
use crate::transform::frame::Frame;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::Extent;

/// The stages of a frame, in the order in which they run.
#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Analyse,
    /// Puts the audio that the healer has interpolated into the frame.
    RebuildGaps,
    /// Removes the object in this slot of the remover, which has one slot for each object that can sound at once.
    RemoveObject(usize),
    EstimateNoise,
    ComputeGains,
    ApplyFourierGains,
    ApplyWaveletGains,
    ApplyMasks,
    Resynthesise,
}

const STAGES_BEFORE_OBJECTS: [Stage; 2] = [Stage::Analyse, Stage::RebuildGaps];
const STAGES_AFTER_OBJECTS: [Stage; 6] = [
    Stage::EstimateNoise,
    Stage::ComputeGains,
    Stage::ApplyFourierGains,
    Stage::ApplyWaveletGains,
    Stage::ApplyMasks,
    Stage::Resynthesise,
];
const STAGE_COUNT: usize = STAGES_BEFORE_OBJECTS.len() + MAX_ACTIVE_MATCHES + STAGES_AFTER_OBJECTS.len();

impl Stage {
    /// The stage with this index in the running order. Each stage runs for every channel before the next stage begins.
    fn at(index: usize) -> Self {
        match index.checked_sub(STAGES_BEFORE_OBJECTS.len()) {
            None => STAGES_BEFORE_OBJECTS[index],
            Some(slot @ ..MAX_ACTIVE_MATCHES) => Self::RemoveObject(slot),
            Some(later) => STAGES_AFTER_OBJECTS[later - MAX_ACTIVE_MATCHES],
        }
    }
}

/// A frame that is waiting to be processed, or is partly processed.
#[derive(Clone, Copy)]
struct FrameJob {
    geometry: FrameGeometry,
    /// The stream index at which the first step is due.
    start: i64,
    /// The index of the next step to run.
    step: usize,
}

/// The values that all steps of a frame share. They are fixed at the first step, so that a parameter cannot change in
/// the middle of a frame.
#[derive(Clone, Copy)]
struct FramePlan {
    settings: Settings,
    /// `None` if the expander is skipped.
    expander: Option<Controls>,
    masks: Application,
    /// Whether any stage needs the spectrum. If none does, the analysis FFT is skipped.
    needs_spectrum: bool,
}

pub struct FirstPass {
    budget: Budget,
    /// The current frame. It is `None` only before the first frame after a reset.
    job: Option<FrameJob>,
    plan: FramePlan,
    /// The mask passes use this FFT too.
    pub fft: Fft,
    frame: Frame,
    /// Scratch space for one channel's input with its gaps rebuilt.
    samples: Vec<f32>,
    dc_finder: DcFinder,
    auto_resolution: AutoResolution,
    healer: Healer,
    expander: Expander,
    painter: Painter,
    pub remover: Remover,
    pub learning: Learning,
    /// Accumulates the change that this pass makes to the input.
    pub overlap: OverlapAdd,
}

impl FirstPass {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let max_extent = budget.max_window();
        let masks = Application { position: None, amount: 0.0, has_rebuilt: false };
        Self {
            budget,
            job: None,
            plan: FramePlan { settings: Settings::default(), expander: None, masks, needs_spectrum: false },
            fft: Fft::up_to(budget.max_fft_size()),
            frame: Frame::new(max_extent, channels, budget.rate),
            samples: vec![0.0; max_extent.span()],
            dc_finder: DcFinder::new(channels, budget.rate),
            auto_resolution: AutoResolution::new(budget),
            healer: Healer::new(channels, budget.rate, budget.latency_samples - budget.spread_samples, budget.tick()),
            expander: Expander::new(budget.tracker_framing(), max_extent, channels, budget.rate),
            painter: Painter::new(max_extent, channels),
            remover: Remover::new(
                max_extent,
                channels,
                budget.rate,
                budget.lookahead(),
                budget.history(),
                budget.tick() as usize,
            ),
            learning: Learning::new(channels, budget.rate),
            overlap: OverlapAdd::new(budget.latency_samples + MAX_CHUNK, channels),
        }
    }

    pub fn reset(&mut self) {
        self.job = None;
        self.dc_finder.reset();
        self.auto_resolution.reset();
        self.healer.reset();
        self.expander.reset();
        self.painter.reset();
        self.remover.reset();
        self.learning.learner.restart_stream();
        self.overlap.clear();
    }

    /// Continues with the noise estimate and the state of learning of `other`, which this pass replaces. `other` keeps
    /// a copy of the learned profile.
    pub fn inherit_state_from(&mut self, other: &mut Self) {
        self.expander.inherit_state_from(&other.expander);
        self.expander.document_changed();
        std::mem::swap(&mut self.learning, &mut other.learning);
        self.learning.learner.restart_stream();
        other.learning.learner.clear();
        other.learning.copy_profile_of(&self.learning);
    }

    pub fn scene_changed(&mut self, old: &Scene, scene: &Scene) {
        self.remover.library_changed(&old.library, &scene.library);
        self.expander.document_changed();
    }

    /// The reference at a frequency in the last frame, as power relative to a full-scale sine.
    pub fn noise_floor(&self, hz: f32) -> f32 {
        let spectra = &self.frame.spectra;
        self.expander.reference_at(hz, spectra) / spectra.window.full_scale_power()
    }

    /// Whether [`Self::tick`] has any work to do. If no stage needs ticks, the engine does not split blocks at them.
    pub fn needs_ticks(&self, scene: &Scene, settings: &Settings) -> bool {
        let is_healing = !scene.canvas.gaps.is_empty() || self.healer.is_busy();
        settings.auto_resolution
            || settings.learn
            || !scene.library.is_empty()
            || is_healing
            || self.waiting_long_frame().is_some()
    }

    /// Runs all steps that are due. Returns the stream index at which the next step is due.
    pub fn run_due_work(&mut self, context: StageContext, settings: &Settings) -> i64 {
        let mut job = match self.job {
            Some(job) => job,
            None => {
                let extent = self.wanted_window(0, context, settings);
                self.new_job(FrameGeometry::first(extent, context.timeline), context)
            }
        };
        while self.due_at(job) <= context.input.now {
            self.run_step(job, context, settings);
            job.step += 1;
            if job.step == STAGE_COUNT * context.input.rings.len() {
                let wanted = self.wanted_window(job.geometry.next_centre(), context, settings);
                job = self.new_job(job.geometry.next(wanted, context.timeline), context);
            }
        }
        self.job = Some(job);
        self.due_at(job)
    }

    /// Whether a step is due at `now`.
    pub fn is_due(&self, now: i64) -> bool {
        self.job.is_none_or(|job| self.due_at(job) <= now)
    }

    /// The current frame, if it has not started and its hop is longer than the hop of the noise tracker. The tracker
    /// then has several frames of its own to process first, and does so during ticks.
    fn waiting_long_frame(&self) -> Option<FrameJob> {
        self.job.filter(|job| job.step == 0 && job.geometry.extent.hop() > self.budget.default_window().hop())
    }

    /// Does one tick's share of the work that is not a step of a frame: noise tracking ahead of a long frame, learning,
    /// healing, object detection and automatic resolution.
    pub fn tick(&mut self, context: StageContext, settings: &Settings) {
        let StageContext { input, timeline, scene } = context;
        // The first input sample that a frame may still read.
        let oldest = input.now - (self.budget.latency_samples + self.frame.spectra.extent().past) as i64;
        if let (Some(job), Some(controls)) = (self.waiting_long_frame(), &self.plan.expander) {
            self.expander.precompute_frame(job.geometry.centre, input, controls, &mut self.fft);
        }
        if settings.learn {
            self.learning.learner.process(input.rings, input.now, &mut self.fft);
        }
        if settings.mask_amount > 0.0
            && let Some(offset) = timeline.offset(input.now)
        {
            self.add_upcoming_gaps(scene, input.now, offset, oldest);
        }
        if self.healer.is_busy() {
            self.healer.tick(input);
        }
        if !scene.library.is_empty() {
            let readable = ReadableRange { oldest, now: input.now };
            self.remover.tick(
                input.rings,
                readable,
                timeline.offset(input.now),
                &scene.library,
                &controls::for_objects(settings),
                &mut self.fft,
            );
        }
        if settings.auto_resolution {
            self.auto_resolution.tick(input.rings, input.now, settings.resolution_criteria(), &mut self.fft);
        }
    }

    /// Passes to the healer each gap that starts within the next two ticks. `offset` is the timeline position minus the
    /// stream index, and `oldest` is the first sample that a frame may still read.
    fn add_upcoming_gaps(&mut self, scene: &Scene, now: i64, offset: i64, oldest: i64) {
        let rate = f64::from(self.budget.rate);
        let from_s = (now + offset) as f64 / rate;
        let to_s = (now + 2 * self.budget.tick() + offset) as f64 / rate;
        let stream_index_at = |seconds: f64| (seconds * rate).round() as i64 - offset;
        scene.canvas.gaps.overlapping(from_s, to_s, &mut |gap| {
            let range = stream_index_at(gap.range_s.start)..stream_index_at(gap.range_s.end);
            // If playback starts inside a gap or exactly at its start, there is no earlier audio to interpolate from.
            if range.start >= now.max(1) {
                self.healer.add(range, gap.channels, oldest);
            }
        });
    }

    /// Schedules a frame as late as possible, so that the stages can use the rest of the latency to look ahead.
    fn new_job(&self, geometry: FrameGeometry, context: StageContext) -> FrameJob {
        let Budget { latency_samples, spread_samples, .. } = self.budget;
        // The mask passes read the result of this pass ahead of the output. Near their masks, the frame is therefore
        // scheduled earlier by that distance, as far as the latency allows.
        let is_near_mask_pass = context.scene.canvas.layers[1].has_masks(context.timeline.seconds(geometry.centre));
        let reserve = if is_near_mask_pass { 2 * self.budget.mask_pass_future() } else { 0 };
        let longest_wait = latency_samples - spread_samples - geometry.extent.future;
        // The frame cannot start before the last sample of its window has arrived.
        let wait = longest_wait.saturating_sub(reserve).max(geometry.extent.future);
        FrameJob { geometry, start: geometry.centre + wait as i64, step: 0 }
    }

    /// The stream index at which the job's next step is due. The steps of a frame are spread evenly over
    /// [`Budget::spread_samples`], or over the frame's hop if that is shorter.
    fn due_at(&self, job: FrameJob) -> i64 {
        let steps = STAGE_COUNT * self.frame.spectra.channel_count();
        job.start + (self.budget.spread_samples.min(job.geometry.extent.hop()) * job.step / steps) as i64
    }

    /// The resolution that is set by hand or chosen automatically, before any mask overrides it.
    fn chosen_resolution_hz(&self, centre: i64, settings: &Settings) -> f32 {
        match self.auto_resolution.resolution_hz(centre) {
            Some(hz) if settings.auto_resolution => hz,
            _ => settings.resolution,
        }
    }

    /// The window for a frame at `centre`. The resolution of a nearby mask overrides the chosen resolution.
    fn wanted_window(&self, centre: i64, context: StageContext, settings: &Settings) -> Extent {
        let chosen_hz = self.chosen_resolution_hz(centre, settings);
        match context.scene.canvas.layers[0].resolution_hz(context.timeline.seconds(centre), chosen_hz) {
            Some(mask_hz) if settings.mask_amount > 0.0 => self.budget.window(mask_hz),
            _ => self.budget.window(chosen_hz),
        }
    }

    /// Sets up the frame and its [`FramePlan`] before the first step.
    fn begin_frame(
        &mut self,
        FrameGeometry { centre, extent }: FrameGeometry,
        context: StageContext,
        settings: &Settings,
    ) {
        self.frame.place(centre, extent);
        self.dc_finder.update(context.input.rings, centre + extent.future as i64, &mut self.frame.spectra.offsets);
        let chosen_window = self.budget.window(self.chosen_resolution_hz(centre, settings));
        let expander = controls::for_expander(settings, self.learning.reference(settings), chosen_window);
        if expander.is_none() && self.plan.expander.is_some() {
            self.expander.reset();
        }
        if !settings.auto_resolution && self.plan.settings.auto_resolution {
            self.auto_resolution.reset();
        }
        let is_masked =
            settings.mask_amount > 0.0 && context.scene.canvas.layers[0].has_masks(context.timeline.seconds(centre));
        let span = extent.span() as i64;
        let masks = Application {
            position: context.timeline.position(centre),
            amount: settings.mask_amount / 100.0,
            has_rebuilt: is_masked && self.healer.has_gap_in(centre - 2 * span..centre + 2 * span, ChannelSet::ALL),
        };
        let needs_spectrum = expander.is_some() || is_masked || self.remover.is_active();
        self.plan = FramePlan { settings: *settings, expander, masks, needs_spectrum };
        self.overlap.add_weight(centre, &self.frame.spectra.window);
    }

    /// Runs the job's next step. A stage that has nothing to do in this frame is skipped.
    fn run_step(&mut self, job: FrameJob, context: StageContext, settings: &Settings) {
        if job.step == 0 {
            self.begin_frame(job.geometry, context, settings);
        }
        let StageContext { input, scene, .. } = context;
        let channel = job.step % input.rings.len();
        let ring = &input.rings[channel];
        let Self { plan, frame, fft, expander, .. } = self;
        let start = frame.spectra.start();
        let span = job.geometry.extent.span();
        let stage = Stage::at(job.step / input.rings.len());
        match (stage, &plan.expander) {
            (Stage::Analyse, _) if plan.needs_spectrum => frame.spectra.analyse(channel, ring.read(start, span), fft),
            (Stage::RebuildGaps, _)
                if plan.masks.has_rebuilt
                    && self.healer.has_gap_in(start..start + span as i64, ChannelSet::only(channel)) =>
            {
                let samples = &mut self.samples[..span];
                self.healer.read(ring, channel, start, samples);
                self.painter.rebuild(frame, channel, samples, &scene.canvas.layers[0], plan.masks, fft);
            }
            (Stage::RemoveObject(slot), _) if plan.needs_spectrum => {
                self.remover.remove(slot, channel, frame, &scene.library, &controls::for_objects(&plan.settings), fft);
            }
            (Stage::EstimateNoise, Some(controls)) => {
                if self.learning.profile_changed {
                    self.learning.profile_changed = false;
                    expander.document_changed();
                }
                let profile = self.learning.newer_profile().or(scene.profile.as_deref());
                expander.estimate_noise(
                    channel,
                    frame,
                    controls,
                    DocumentInputs { profile, curve: &scene.curve },
                    input,
                    fft,
                );
            }
            (Stage::ComputeGains, Some(controls)) => expander.compute_gains(channel, frame, controls),
            (Stage::ApplyFourierGains, Some(controls)) => {
                expander.apply_fourier_gains(channel, frame, controls, ring, fft)
            }
            (Stage::ApplyWaveletGains, Some(controls)) => expander.apply_wavelet_gains(channel, frame, controls),
            // The painter processes all channels in one call.
            (Stage::ApplyMasks, _) if channel == 0 && plan.masks.amount > 0.0 && plan.needs_spectrum => {
                self.painter.paint(frame, &scene.canvas.layers[0], plan.masks, fft);
            }
            (Stage::Resynthesise, _) => {
                if let Some((window, difference)) = frame.difference(channel, fft) {
                    self.overlap.add(channel, job.geometry.centre, window, difference);
                }
            }
            _ => {}
        }
    }
}
