//! The frames: when each is due, which window it has, and the stages that it passes through.

use super::auto_resolution::AutoResolution;
use super::budget::Budget;
use super::learning::Learning;
use super::scene::Scene;
use super::timeline::Timeline;
use crate::brush::painter::Painter;
use crate::expander::curves::StaticCurve;
use crate::expander::{Analysis, Controls, Expander, Sources};
use crate::objects::Readable;
use crate::objects::remover::{self, Remover, VOICES};
use crate::preset::params::{Listen, Settings};
use crate::transform::db_to_gain;
use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::overlap::{OverlapAdd, hop_between, longest_after};
use crate::transform::ring::Ring;
use crate::transform::window::Extent;
use crate::units::gain_of;

/// What the stages read.
#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub input: &'a [Ring],
    /// Where the input ends.
    pub now: i64,
    pub timeline: &'a Timeline,
    pub scene: &'a Scene,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Analyse,
    /// Of one voice.
    RemoveObject(usize),
    EstimateNoise,
    ComputeGains,
    ExtractSinusoids,
    ApplyWaveletGains,
    ApplyMasks,
    Resynthesise,
}

/// Each stage runs for every channel before the next begins.
const STAGES: [Stage; VOICES + 7] = {
    let mut stages = [Stage::Analyse; VOICES + 7];
    let rest = [
        Stage::EstimateNoise,
        Stage::ComputeGains,
        Stage::ExtractSinusoids,
        Stage::ApplyWaveletGains,
        Stage::ApplyMasks,
        Stage::Resynthesise,
    ];
    let mut i = 0;
    while i < VOICES + rest.len() {
        stages[1 + i] = if i < VOICES { Stage::RemoveObject(i) } else { rest[i - VOICES] };
        i += 1;
    }
    stages
};

/// A frame that is waiting or under way.
#[derive(Clone, Copy)]
struct Job {
    centre: i64,
    extent: Extent,
    step: usize,
}

/// What holds for all steps of a frame, fixed at its first.
#[derive(Clone, Copy)]
struct Plan {
    settings: Settings,
    expander: Option<Controls>,
    position: Option<i64>,
    /// Whether any stage needs the spectrum.
    analysed: bool,
}

pub struct Chain {
    budget: Budget,
    job: Option<Job>,
    plan: Plan,
    next_tick: i64,
    fft: Fft,
    frame: Frame,
    auto: AutoResolution,
    expander: Expander,
    painter: Painter,
    pub remover: Remover,
    pub learning: Learning,
    pub overlap: OverlapAdd,
}

impl Chain {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let max_extent = budget.max_window();
        Self {
            budget,
            job: None,
            plan: Plan { settings: Settings::default(), expander: None, position: None, analysed: false },
            next_tick: 0,
            fft: Fft::up_to(budget.max_fft_size()),
            frame: Frame::new(max_extent, channels, budget.rate),
            auto: AutoResolution::new(budget),
            expander: Expander::new(max_extent, channels, budget.rate),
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
            overlap: OverlapAdd::new(budget.samples + super::MAX_CHUNK, channels),
        }
    }

    pub fn reset(&mut self) {
        self.job = None;
        self.next_tick = 0;
        self.auto.reset();
        self.expander.reset();
        self.painter.reset();
        self.remover.reset();
        self.learning.learner.break_stream();
        self.overlap.clear();
    }

    pub fn scene_changed(&mut self, old: &Scene, scene: &Scene) {
        self.remover.library_changed(&old.library, &scene.library);
        self.expander.sources_changed();
    }

    pub fn reference(&self) -> (&[f32], &Spectra) {
        (self.expander.reference(), &self.frame.spectra)
    }

    /// Does all that is due, and says when the next work is.
    pub fn work(&mut self, stream: Stream, settings: &Settings) -> i64 {
        let ticking = settings.auto_resolution || settings.learn || !stream.scene.library.is_empty();
        if ticking && stream.now >= self.next_tick {
            self.tick(stream, settings);
            self.next_tick = (stream.now / self.budget.tick() + 1) * self.budget.tick();
        }
        let mut job = self.job.unwrap_or_else(|| self.first_job(stream, settings));
        while self.due(job) <= stream.now {
            self.step(job, stream, settings);
            job.step += 1;
            if job.step == STAGES.len() * stream.input.len() {
                job = self.next_job(job, stream, settings);
            }
        }
        self.job = Some(job);
        if ticking { self.due(job).min(self.next_tick) } else { self.due(job) }
    }

    fn tick(&mut self, stream: Stream, settings: &Settings) {
        if settings.learn {
            self.learning.learner.follow(stream.input, stream.now, &mut self.fft);
        }
        if !stream.scene.library.is_empty() {
            let oldest = stream.now - (self.budget.samples + self.frame.spectra.extent().past) as i64;
            let offset = stream.timeline.position(stream.now).map(|position| position - stream.now);
            self.remover.tick(
                stream.input,
                Readable { oldest, now: stream.now },
                offset,
                &stream.scene.library,
                &object_controls(settings),
                &mut self.fft,
            );
        }
        if settings.auto_resolution {
            self.auto.tick(stream.input, stream.now, settings.entropy_order, &mut self.fft);
        }
    }

    /// A frame is done as late as it can be, which leaves the rest of the latency for looking ahead.
    /// Its steps are spread evenly over the time set aside for that, or over its hop if shorter.
    fn due(&self, job: Job) -> i64 {
        let steps = STAGES.len() * self.frame.spectra.channel_count();
        let spread = self.budget.spread.min(job.extent.hop());
        job.centre + (self.budget.samples - self.budget.spread - job.extent.future + spread * job.step / steps) as i64
    }

    fn wanted_window(&self, centre: i64, stream: Stream, settings: &Settings) -> Extent {
        let chosen =
            self.auto.resolution_hz(centre).filter(|_| settings.auto_resolution).unwrap_or(settings.resolution);
        let seconds = stream.timeline.position(centre).map(|position| position as f64 / f64::from(self.budget.rate));
        let masked = stream.scene.canvas.resolution_hz(seconds, chosen).filter(|_| settings.mask_amount > 0.0);
        self.budget.window(masked.unwrap_or(chosen))
    }

    /// The last frame that ends before the stream begins, so that the first sample is fully covered.
    fn first_job(&self, stream: Stream, settings: &Settings) -> Job {
        let extent = self.wanted_window(0, stream, settings);
        Job { centre: -(extent.future as i64), extent, step: 0 }
    }

    fn next_job(&self, last: Job, stream: Stream, settings: &Settings) -> Job {
        let hop = last.extent.hop() as i64;
        let mut extent = self.wanted_window(last.centre + hop, stream, settings);
        let longest = longest_after(last.extent);
        if extent.future > longest {
            extent = Extent { past: longest, future: longest };
        }
        let mut centre = last.centre + hop_between(last.extent, extent) as i64;
        if extent == last.extent {
            // Frames keep to a lattice on the timeline, so every pass over an edit sounds the same.
            let position = stream.timeline.position(centre).unwrap_or(centre);
            centre += hop / 8 - (position + hop / 8).rem_euclid(hop);
        }
        Job { centre, extent, step: 0 }
    }

    fn begin(&mut self, job: Job, stream: Stream, settings: &Settings) {
        self.frame.place(job.centre, job.extent);
        let position = stream.timeline.position(job.centre);
        let expander = self.expander_controls(settings);
        if expander.is_none() && self.plan.expander.is_some() {
            self.expander.reset();
        }
        if !settings.auto_resolution && self.plan.settings.auto_resolution {
            self.auto.reset();
        }
        let masked = settings.mask_amount > 0.0 && stream.scene.canvas.has_masks(position, self.budget.rate);
        self.plan = Plan {
            settings: *settings,
            expander,
            position,
            analysed: expander.is_some() || masked || self.remover.is_active(),
        };
        self.overlap.add_weight(job.centre, &self.frame.spectra.window);
    }

    fn step(&mut self, job: Job, stream: Stream, settings: &Settings) {
        if job.step == 0 {
            self.begin(job, stream, settings);
        }
        let stage = STAGES[job.step / stream.input.len()];
        let channel = job.step % stream.input.len();
        let Self { plan, frame, fft, expander, .. } = self;
        let input = &stream.input[channel];
        match (stage, &plan.expander) {
            (Stage::Analyse, _) if plan.analysed => {
                frame.spectra.analyse(channel, input.read(frame.spectra.start(), job.extent.span()), fft);
            }
            (Stage::RemoveObject(voice), _) if plan.analysed => {
                self.remover.remove(
                    voice,
                    channel,
                    frame,
                    &stream.scene.library,
                    &object_controls(&plan.settings),
                    fft,
                );
            }
            (Stage::EstimateNoise, Some(controls)) if channel == 0 => {
                if std::mem::take(&mut self.learning.changed) {
                    expander.sources_changed();
                }
                let profile = self.learning.fresh_profile().or(stream.scene.profile.as_deref());
                expander.estimate_noise(
                    frame,
                    controls,
                    Sources { profile, curve: &stream.scene.curve },
                    (stream.input, stream.now),
                    fft,
                );
            }
            (Stage::ComputeGains, Some(controls)) => expander.compute_gains(channel, frame, controls),
            (Stage::ExtractSinusoids, Some(controls)) => {
                expander.extract_sinusoids(channel, frame, controls, input, fft)
            }
            (Stage::ApplyWaveletGains, Some(controls)) => expander.apply_wavelet_gains(channel, frame, controls),
            (Stage::ApplyMasks, _) if channel == 0 && plan.settings.mask_amount > 0.0 => {
                let canvas = &stream.scene.canvas;
                let amount = plan.settings.mask_amount / 100.0;
                if plan.analysed {
                    self.painter.paint(frame, canvas, plan.position, amount, fft);
                }
                if let Some(position) = plan.position {
                    self.painter.paste(frame, canvas, position, amount);
                }
            }
            (Stage::Resynthesise, _) => {
                if let Some((window, difference)) = frame.difference(channel, fft) {
                    self.overlap.add(channel, job.centre, window, difference);
                }
            }
            _ => {}
        }
    }

    fn expander_controls(&self, settings: &Settings) -> Option<Controls> {
        let parts = matches!(settings.listen, Listen::Sinusoids | Listen::Residual);
        let gain = |db: f32, muted_by: Listen| match settings.analysis {
            _ if settings.listen == muted_by => 0.0,
            Analysis::Combined if settings.expander => gain_of(db),
            _ => 1.0,
        };
        let floor = if settings.expander { db_to_gain(-settings.reduction) } else { 1.0 };
        (settings.expander || parts).then(|| Controls {
            analysis: if parts { Analysis::Combined } else { settings.analysis },
            static_curve: StaticCurve { curve: settings.curve, ratio: settings.ratio, floor },
            reference: self.learning.reference(settings),
            fixed_level_db: settings.fixed_level,
            threshold_db: settings.threshold,
            attack_ms: settings.attack,
            release_ms: settings.release,
            link: settings.stereo_link / 100.0,
            wavelet_order: settings.wavelet_order,
            wavelet_depth: settings.wavelet_depth,
            sinusoid_threshold_db: settings.sinusoid_expander.then_some(settings.sinusoid_threshold),
            sinusoid_width: settings.sinusoid_width,
            sinusoid_gain: gain(settings.sinusoid_gain, Listen::Residual),
            residual_gain: gain(settings.residual_gain, Listen::Sinusoids),
            nominal: self.budget.window(settings.resolution),
        })
    }
}

fn object_controls(settings: &Settings) -> remover::Controls {
    remover::Controls {
        detect: settings.objects,
        method: settings.object_method,
        sensitivity: settings.object_sensitivity / 100.0,
        gain_db: settings.object_gain,
        heal: settings.object_heal,
    }
}
