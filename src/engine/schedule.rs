//! Chooses the window of each frame of the first pass, and decides when the frame is processed.
//!
//! The work on a frame is divided into *steps*. With Fine latency the steps are spread over time, so that no single
//! block has to process a whole long frame. What the steps do is up to the spectral stages.

use super::auto_resolution::AutoResolution;
use super::budget::Budget;
use super::context::StageContext;
use super::frame_geometry::FrameGeometry;
use crate::dsp::fft::Fft;
use crate::preset::params::Settings;
use crate::transform::window::Extent;

/// One step of the work on a frame.
#[derive(Clone, Copy)]
pub enum Step {
    /// Sets up a new frame. `chosen_window` is the window for the resolution that is set by hand or chosen
    /// automatically, before any mask overrides it.
    Begin { geometry: FrameGeometry, chosen_window: Extent },
    /// Runs the step with this index.
    Run(usize),
}

/// A frame that is waiting to be processed, or is partly processed.
#[derive(Clone, Copy)]
struct FrameJob {
    geometry: FrameGeometry,
    /// The stream index at which the first step is due.
    start: i64,
    has_begun: bool,
    /// The index of the next step to run.
    step: usize,
}

pub struct FrameSchedule {
    budget: Budget,
    steps_per_frame: usize,
    /// The current frame. It is `None` only before the first frame after a reset.
    job: Option<FrameJob>,
    auto_resolution: AutoResolution,
    /// Whether Auto Resolution was on when the last frame began.
    was_automatic: bool,
}

impl FrameSchedule {
    pub fn new(budget: Budget, steps_per_frame: usize) -> Self {
        Self { budget, steps_per_frame, job: None, auto_resolution: AutoResolution::new(budget), was_automatic: false }
    }

    pub fn reset(&mut self) {
        self.job = None;
        self.auto_resolution.reset();
    }

    /// The stream index at which the next step is due. The steps of a frame are spread evenly over
    /// [`Budget::spread_samples`], or over the frame's hop if that is shorter.
    pub fn next_due(&self) -> i64 {
        let Some(job) = self.job else { return i64::MIN };
        let spread = self.budget.spread_samples.min(job.geometry.extent.hop());
        job.start + (spread * job.step / self.steps_per_frame) as i64
    }

    /// Returns the next step if it is due. The caller must then run it.
    pub fn take_due_step(&mut self, context: StageContext) -> Option<Step> {
        let mut job = match self.job {
            Some(job) => job,
            None => self.new_job(FrameGeometry::first(self.wanted_window(0, context), context.timeline), context),
        };
        self.job = Some(job);
        if self.next_due() > context.input.now {
            return None;
        }
        if !job.has_begun {
            self.job = Some(FrameJob { has_begun: true, ..job });
            return Some(self.begin(job.geometry, context.automation.at(job.geometry.centre)));
        }
        let step = Step::Run(job.step);
        job.step += 1;
        if job.step == self.steps_per_frame {
            let wanted = self.wanted_window(job.geometry.next_centre(), context);
            job = self.new_job(job.geometry.next(wanted, context.timeline), context);
        }
        self.job = Some(job);
        Some(step)
    }

    fn begin(&mut self, geometry: FrameGeometry, settings: &Settings) -> Step {
        if self.was_automatic && !settings.auto_resolution {
            self.auto_resolution.reset();
        }
        self.was_automatic = settings.auto_resolution;
        let chosen_window = self.budget.window(self.chosen_resolution_hz(geometry.centre, settings));
        Step::Begin { geometry, chosen_window }
    }

    /// The centre of the current frame, if that has not begun and its hop is longer than the hop of the noise tracker.
    /// The tracker then has several frames of its own to process first, and does so during ticks.
    pub fn waiting_long_frame(&self) -> Option<i64> {
        let job = self.job.filter(|job| !job.has_begun)?;
        (job.geometry.extent.hop() > self.budget.default_window().hop()).then_some(job.geometry.centre)
    }

    /// Whether work must be done at each tick.
    pub fn needs_ticks(&self, settings: &Settings) -> bool {
        settings.auto_resolution || self.waiting_long_frame().is_some()
    }

    /// Does one tick's share of the work for automatic resolution.
    pub fn tick(&mut self, context: StageContext, fft: &mut Fft) {
        let input = context.input;
        let settings = context.automation.at(input.now);
        if settings.auto_resolution {
            self.auto_resolution.tick(input.rings, input.now, settings.resolution_criteria(), fft);
        }
    }

    /// Schedules a frame as late as possible, so that the stages can use the rest of the latency to look ahead.
    fn new_job(&self, geometry: FrameGeometry, context: StageContext) -> FrameJob {
        let Budget { latency_samples, spread_samples, .. } = self.budget;
        // The mask passes read the result of this pass ahead of the output. Near their masks, the frame is therefore
        // scheduled earlier by that distance, as far as the latency allows.
        let is_near_mask_pass = !context.masks(1, geometry.centre).is_empty();
        let reserve = if is_near_mask_pass { 2 * self.budget.mask_pass_future() } else { 0 };
        let longest_wait = latency_samples - spread_samples - geometry.extent.future;
        // The frame cannot start before the last sample of its window has arrived.
        let wait = longest_wait.saturating_sub(reserve).max(geometry.extent.future);
        FrameJob { geometry, start: geometry.centre + wait as i64, has_begun: false, step: 0 }
    }

    /// The resolution that is set by hand or chosen automatically, before any mask overrides it.
    fn chosen_resolution_hz(&self, centre: i64, settings: &Settings) -> f32 {
        match self.auto_resolution.resolution_hz(centre) {
            Some(hz) if settings.auto_resolution => hz,
            _ => settings.resolution,
        }
    }

    /// The window for a frame at `centre`. The resolution of a nearby mask overrides the chosen resolution.
    fn wanted_window(&self, centre: i64, context: StageContext) -> Extent {
        let settings = context.automation.at(centre);
        let chosen_hz = self.chosen_resolution_hz(centre, settings);
        match context.masks(0, centre).resolution_hz(chosen_hz) {
            Some(mask_hz) if settings.mask_amount > 0.0 => self.budget.window(mask_hz),
            _ => self.budget.window(chosen_hz),
        }
    }
}
