//! The frames of the first pass: when each is due, which window it has, and its stages.

use super::auto_resolution::AutoResolution;
use super::budget::{Budget, MAX_CHUNK};
use super::controls;
use super::frames::Place;
use super::learning::Learning;
use super::scene::Scene;
use super::stream::Stream;
use crate::audio::channel_set::ChannelSet;
use crate::brush::painter::{Application, Painter};
use crate::expander::{Controls, Expander, Sources};
use crate::objects::Readable;
use crate::objects::remover::{Remover, VOICES};
use crate::preset::params::Settings;
use crate::repair::healer::Healer;
use crate::transform::dc::DcFinder;
use crate::transform::fft::Fft;
use crate::transform::frame::Frame;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::Extent;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Analyse,
    Rebuild,
    /// Of one voice.
    RemoveObject(usize),
    EstimateNoise,
    ComputeGains,
    ExtractSinusoids,
    ApplyWaveletGains,
    ApplyMasks,
    Resynthesise,
}

const BEFORE_VOICES: [Stage; 2] = [Stage::Analyse, Stage::Rebuild];
const AFTER_VOICES: [Stage; 6] = [
    Stage::EstimateNoise,
    Stage::ComputeGains,
    Stage::ExtractSinusoids,
    Stage::ApplyWaveletGains,
    Stage::ApplyMasks,
    Stage::Resynthesise,
];
const STAGES: usize = BEFORE_VOICES.len() + VOICES + AFTER_VOICES.len();

impl Stage {
    /// Each stage runs for every channel before the next begins.
    fn at(index: usize) -> Self {
        match index.checked_sub(BEFORE_VOICES.len()) {
            None => BEFORE_VOICES[index],
            Some(voice @ ..VOICES) => Self::RemoveObject(voice),
            Some(later) => AFTER_VOICES[later - VOICES],
        }
    }
}

/// A frame that is waiting or under way.
#[derive(Clone, Copy)]
struct Job {
    place: Place,
    /// When its first step is due.
    start: i64,
    step: usize,
}

/// What holds for all steps of a frame, fixed at its first.
#[derive(Clone, Copy)]
struct Plan {
    settings: Settings,
    expander: Option<Controls>,
    masks: Application,
    /// Whether any stage needs the spectrum.
    analysed: bool,
}

pub struct Chain {
    budget: Budget,
    job: Option<Job>,
    plan: Plan,
    pub fft: Fft,
    frame: Frame,
    samples: Vec<f32>,
    dc: DcFinder,
    auto: AutoResolution,
    healer: Healer,
    expander: Expander,
    painter: Painter,
    pub remover: Remover,
    pub learning: Learning,
    pub overlap: OverlapAdd,
}

impl Chain {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let max_extent = budget.max_window();
        let masks = Application { position: None, amount: 0.0, has_rebuilt: false };
        Self {
            budget,
            job: None,
            plan: Plan { settings: Settings::default(), expander: None, masks, analysed: false },
            fft: Fft::up_to(budget.max_fft_size()),
            frame: Frame::new(max_extent, channels, budget.rate),
            samples: vec![0.0; max_extent.span()],
            dc: DcFinder::new(channels, budget.rate),
            auto: AutoResolution::new(budget),
            healer: Healer::new(channels, budget.rate, budget.samples - budget.spread, budget.tick()),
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
            overlap: OverlapAdd::new(budget.samples + MAX_CHUNK, channels),
        }
    }

    pub fn reset(&mut self) {
        self.job = None;
        self.dc.reset();
        self.auto.reset();
        self.healer.reset();
        self.expander.reset();
        self.painter.reset();
        self.remover.reset();
        self.learning.learner.break_stream();
        self.overlap.clear();
    }

    /// Goes on with the noise estimate and the learning of a chain that this one replaces.
    pub fn take_over(&mut self, other: &mut Self) {
        self.expander.take_over(&other.expander);
        self.expander.sources_changed();
        std::mem::swap(&mut self.learning, &mut other.learning);
        self.learning.learner.break_stream();
        other.learning.learner.clear();
        other.learning.copy_profile_of(&self.learning);
    }

    pub fn scene_changed(&mut self, old: &Scene, scene: &Scene) {
        self.remover.library_changed(&old.library, &scene.library);
        self.expander.sources_changed();
    }

    /// The last frame's reference at a frequency, as power relative to a full-scale sine.
    pub fn noise_floor(&self, hz: f32) -> f32 {
        let spectra = &self.frame.spectra;
        self.expander.reference_at(hz, spectra) / spectra.window.full_scale_power()
    }

    /// Whether there is work to do at ticks.
    pub fn is_ticking(&self, scene: &Scene, settings: &Settings) -> bool {
        let is_healing = !scene.canvas.gaps.is_empty() || self.healer.is_busy();
        settings.auto_resolution
            || settings.learn
            || !scene.library.is_empty()
            || is_healing
            || self.long_job().is_some()
    }

    /// Does the steps of frames that are due, and says when the next is.
    pub fn work(&mut self, stream: Stream, settings: &Settings) -> i64 {
        let first = || self.new_job(Place::first(self.wanted_window(0, stream, settings), stream.timeline), stream);
        let mut job = self.job.unwrap_or_else(first);
        while self.due(job) <= stream.input.now {
            self.step(job, stream, settings);
            job.step += 1;
            if job.step == STAGES * stream.input.rings.len() {
                let wanted = self.wanted_window(job.place.next_centre(), stream, settings);
                job = self.new_job(job.place.next(wanted, stream.timeline), stream);
            }
        }
        self.job = Some(job);
        self.due(job)
    }

    /// Whether a step is due at `now`.
    pub fn is_due(&self, now: i64) -> bool {
        self.job.is_none_or(|job| self.due(job) <= now)
    }

    /// The waiting frame, if the noise is tracked in several shorter ones on the way to it.
    fn long_job(&self) -> Option<Job> {
        self.job.filter(|job| job.step == 0 && job.place.extent.hop() > self.budget.default_window().hop())
    }

    /// A little of the work that does not wait for frames.
    pub fn tick(&mut self, stream: Stream, settings: &Settings) {
        let Stream { input, timeline, scene } = stream;
        let oldest = input.now - (self.budget.samples + self.frame.spectra.extent().past) as i64;
        if let (Some(job), Some(controls)) = (self.long_job(), &self.plan.expander) {
            self.expander.track_ahead(job.place.centre, input, controls, &mut self.fft);
        }
        if settings.learn {
            self.learning.learner.follow(input.rings, input.now, &mut self.fft);
        }
        if let Some(offset) = timeline.offset(input.now).filter(|_| settings.mask_amount > 0.0) {
            let rate = f64::from(self.budget.rate);
            let coming = input.now..input.now + 2 * self.budget.tick();
            let in_stream = |seconds: f64| (seconds * rate).round() as i64 - offset;
            scene.canvas.gaps.overlapping(
                (coming.start + offset) as f64 / rate,
                (coming.end + offset) as f64 / rate,
                &mut |gap| {
                    // Play that starts inside a gap, or at it, has no sound to go by.
                    let stretch = in_stream(gap.stretch_s.start)..in_stream(gap.stretch_s.end);
                    if stretch.start >= coming.start.max(1) {
                        self.healer.add(stretch, gap.channels, oldest);
                    }
                },
            );
        }
        if self.healer.is_busy() {
            self.healer.tick(input);
        }
        if !scene.library.is_empty() {
            let readable = Readable { oldest, now: input.now };
            self.remover.tick(
                input.rings,
                readable,
                timeline.offset(input.now),
                &scene.library,
                &controls::of_objects(settings),
                &mut self.fft,
            );
        }
        if settings.auto_resolution {
            self.auto.tick(input.rings, input.now, settings.window_choice(), &mut self.fft);
        }
    }

    /// A frame is done as late as it can be, which leaves the rest of the latency for looking ahead.
    fn new_job(&self, place: Place, stream: Stream) -> Job {
        let Budget { samples, spread, .. } = self.budget;
        // Later passes read ahead of the output, so near their masks the first is done that much sooner if it can be.
        let has_later_pass = stream.scene.canvas.layers[1].has_masks(stream.timeline.seconds(place.centre));
        let reserve = if has_later_pass { 2 * self.budget.overlay_future() } else { 0 };
        let wait = (samples - spread - place.extent.future).saturating_sub(reserve).max(place.extent.future);
        Job { place, start: place.centre + wait as i64, step: 0 }
    }

    /// A frame's steps are spread evenly over the time set aside for that, or over its hop if shorter.
    fn due(&self, job: Job) -> i64 {
        let steps = STAGES * self.frame.spectra.channel_count();
        job.start + (self.budget.spread.min(job.place.extent.hop()) * job.step / steps) as i64
    }

    /// The resolution that the settings ask for, whatever the masks do.
    fn chosen_resolution_hz(&self, centre: i64, settings: &Settings) -> f32 {
        match self.auto.resolution_hz(centre) {
            Some(hz) if settings.auto_resolution => hz,
            _ => settings.resolution,
        }
    }

    fn wanted_window(&self, centre: i64, stream: Stream, settings: &Settings) -> Extent {
        let chosen = self.chosen_resolution_hz(centre, settings);
        match stream.scene.canvas.layers[0].resolution_hz(stream.timeline.seconds(centre), chosen) {
            Some(masked) if settings.mask_amount > 0.0 => self.budget.window(masked),
            _ => self.budget.window(chosen),
        }
    }

    fn begin(&mut self, Place { centre, extent }: Place, stream: Stream, settings: &Settings) {
        self.frame.place(centre, extent);
        self.dc.follow(stream.input.rings, centre + extent.future as i64, &mut self.frame.spectra.offsets);
        let chosen_window = self.budget.window(self.chosen_resolution_hz(centre, settings));
        let expander = controls::of_expander(settings, self.learning.reference(settings), chosen_window);
        if expander.is_none() && self.plan.expander.is_some() {
            self.expander.reset();
        }
        if !settings.auto_resolution && self.plan.settings.auto_resolution {
            self.auto.reset();
        }
        let is_masked =
            settings.mask_amount > 0.0 && stream.scene.canvas.layers[0].has_masks(stream.timeline.seconds(centre));
        let span = extent.span() as i64;
        let masks = Application {
            position: stream.timeline.position(centre),
            amount: settings.mask_amount / 100.0,
            has_rebuilt: is_masked && self.healer.rebuilds(centre - 2 * span..centre + 2 * span, ChannelSet::ALL),
        };
        let analysed = expander.is_some() || is_masked || self.remover.is_active();
        self.plan = Plan { settings: *settings, expander, masks, analysed };
        self.overlap.add_weight(centre, &self.frame.spectra.window);
    }

    fn step(&mut self, job: Job, stream: Stream, settings: &Settings) {
        if job.step == 0 {
            self.begin(job.place, stream, settings);
        }
        let Stream { input, scene, .. } = stream;
        let channel = job.step % input.rings.len();
        let ring = &input.rings[channel];
        let Self { plan, frame, fft, expander, .. } = self;
        let start = frame.spectra.start();
        let span = job.place.extent.span();
        match (Stage::at(job.step / input.rings.len()), &plan.expander) {
            (Stage::Analyse, _) if plan.analysed => frame.spectra.analyse(channel, ring.read(start, span), fft),
            (Stage::Rebuild, _)
                if plan.masks.has_rebuilt
                    && self.healer.rebuilds(start..start + span as i64, ChannelSet::only(channel)) =>
            {
                let samples = &mut self.samples[..span];
                self.healer.read(ring, channel, start, samples);
                self.painter.rebuild(frame, channel, samples, &scene.canvas.layers[0], plan.masks, fft);
            }
            (Stage::RemoveObject(voice), _) if plan.analysed => {
                self.remover.remove(voice, channel, frame, &scene.library, &controls::of_objects(&plan.settings), fft);
            }
            (Stage::EstimateNoise, Some(controls)) => {
                if std::mem::take(&mut self.learning.changed) {
                    expander.sources_changed();
                }
                let profile = self.learning.fresh_profile().or(scene.profile.as_deref());
                expander.estimate_noise(channel, frame, controls, Sources { profile, curve: &scene.curve }, input, fft);
            }
            (Stage::ComputeGains, Some(controls)) => expander.compute_gains(channel, frame, controls),
            (Stage::ExtractSinusoids, Some(controls)) => {
                expander.extract_sinusoids(channel, frame, controls, ring, fft)
            }
            (Stage::ApplyWaveletGains, Some(controls)) => expander.apply_wavelet_gains(channel, frame, controls),
            (Stage::ApplyMasks, _) if channel == 0 && plan.masks.amount > 0.0 && plan.analysed => {
                self.painter.paint(frame, &scene.canvas.layers[0], plan.masks, fft);
            }
            (Stage::Resynthesise, _) => {
                if let Some((window, difference)) = frame.difference(channel, fft) {
                    self.overlap.add(channel, job.place.centre, window, difference);
                }
            }
            _ => {}
        }
    }
}
