//! The stages that work on the frames of the first pass: analysis, Heal, object removal, residual bleed, noise
//! reduction, De-reverb, the first layer of masks, and resynthesis.
//!
//! A *step* is one stage for one channel. The [`schedule`](super::schedule) decides when each step runs.

use super::budget::Budget;
use super::context::StageContext;
use super::controls;
use super::frame_geometry::FrameGeometry;
use super::removal::{Fault, RemovalMeter};
use super::scene::Scene;
use super::schedule::Step;
use crate::audio::channel_set::ChannelSet;
use crate::brush::painter::{Application, Painter};
use crate::debleed::Suppressor;
use crate::dereverb::{self, Dereverb};
use crate::dsp::dc::DcFinder;
use crate::dsp::fft::Fft;
use crate::expander::{self, DocumentInputs, Expander, Reference};
use crate::follow::moment::EditTime;
use crate::noise_network::{self, NoiseNetwork};
use crate::objects::remover::{MAX_ACTIVE_MATCHES, Remover, Report};
use crate::objects::{self, ReadableRange};
use crate::repair::healer::Healer;
use crate::transform::frame::Frame;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::Extent;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Analyse,
    /// Puts the audio that the healer has interpolated into the frame.
    RebuildGaps,
    /// Removes the object in this slot of the remover, which has one slot for each object that can sound at once.
    RemoveObject(usize),
    /// Turns down the bleed that the waveform stage has missed.
    SuppressBleed,
    RunNetwork,
    UpdateReference,
    ComputeGains,
    ApplyFourierGains,
    ApplyWaveletGains,
    Dereverb,
    ApplyMasks,
    Resynthesise,
}

/// The stages of a frame, in the order in which they run. Each stage runs for every channel before the next begins.
fn stages() -> Vec<Stage> {
    let mut stages = vec![Stage::Analyse, Stage::RebuildGaps];
    stages.extend((0..MAX_ACTIVE_MATCHES).map(Stage::RemoveObject));
    stages.extend([
        Stage::SuppressBleed,
        Stage::RunNetwork,
        Stage::UpdateReference,
        Stage::ComputeGains,
        Stage::ApplyFourierGains,
        Stage::ApplyWaveletGains,
        Stage::Dereverb,
        Stage::ApplyMasks,
        Stage::Resynthesise,
    ]);
    stages
}

/// The values that all steps of a frame share. They are fixed when the frame begins, so that a parameter cannot change
/// in the middle of a frame.
#[derive(Clone, Copy)]
struct FramePlan {
    objects: objects::Controls,
    /// Each of these three is `None` if its stage is skipped.
    network: Option<noise_network::Controls>,
    expander: Option<expander::Controls>,
    dereverb: Option<dereverb::Controls>,
    masks: Application,
    has_bleed: bool,
    /// Whether any stage needs the spectrum. If none does, the analysis FFT is skipped.
    needs_spectrum: bool,
}

pub struct SpectralChain {
    budget: Budget,
    stages: Vec<Stage>,
    plan: FramePlan,
    frame: Frame,
    /// Scratch space for one channel's input with its gaps rebuilt.
    samples: Vec<f32>,
    dc_finder: DcFinder,
    healer: Healer,
    remover: Remover,
    suppressor: Suppressor,
    network: NoiseNetwork,
    expander: Expander,
    dereverb: Dereverb,
    pub painter: Painter,
    pub meter: RemovalMeter,
}

impl SpectralChain {
    pub fn new(budget: Budget, channels: usize) -> Self {
        let max_extent = budget.max_window();
        Self {
            budget,
            stages: stages(),
            plan: FramePlan {
                objects: controls::for_objects(&Default::default()),
                network: None,
                expander: None,
                dereverb: None,
                masks: Application { position: None, amount: 0.0, has_rebuilt: false },
                has_bleed: false,
                needs_spectrum: false,
            },
            frame: Frame::new(max_extent, channels, budget.rate),
            samples: vec![0.0; max_extent.span()],
            dc_finder: DcFinder::new(channels, budget.rate),
            healer: Healer::new(channels, budget.rate, budget.latency_samples - budget.spread_samples, budget.tick()),
            remover: Remover::new(
                max_extent,
                channels,
                budget.rate,
                budget.lookahead(),
                budget.history(),
                budget.tick() as usize,
            ),
            suppressor: Suppressor::new(budget.rate, max_extent.bins()),
            network: NoiseNetwork::new(budget.tracker_framing(), max_extent, channels, budget.rate),
            expander: Expander::new(max_extent, channels, budget.rate),
            dereverb: Dereverb::new(max_extent),
            painter: Painter::new(max_extent, channels),
            meter: RemovalMeter::new(max_extent, channels),
        }
    }

    pub fn steps_per_frame(&self) -> usize {
        self.stages.len() * self.frame.spectra.channel_count()
    }

    /// Runs one step of a frame. The last steps add the change that the frame makes to `overlap`.
    pub fn run(&mut self, step: Step, context: StageContext, overlap: &mut OverlapAdd, fft: &mut Fft) {
        match step {
            Step::Begin { geometry, chosen_window } => {
                self.begin_frame(geometry, chosen_window, context);
                overlap.add_weight(geometry.centre, &self.frame.spectra.window);
            }
            Step::Run(index) => {
                let channels = context.input.rings.len();
                self.run_stage(self.stages[index / channels], index % channels, context, overlap, fft);
            }
        }
    }

    /// Sets up the frame and its [`FramePlan`].
    fn begin_frame(&mut self, geometry: FrameGeometry, chosen_window: Extent, context: StageContext) {
        let FrameGeometry { centre, extent } = geometry;
        let settings = context.automation.at(centre);
        self.frame.place(centre, extent);
        self.dc_finder.update(context.input.rings, centre + extent.future as i64, &mut self.frame.spectra.offsets);
        let reference = match context.learning.reference(settings) {
            // Until a profile has been learned, the tracked reference is the best substitute.
            Reference::Learned if context.profile().is_none() => Reference::Tracked,
            reference => reference,
        };
        let expander = controls::for_expander(settings, reference, chosen_window);
        let network = controls::for_network(settings, expander.is_some() && reference == Reference::Tracked);
        if network.is_none() && self.plan.network.is_some() {
            self.network.reset();
        }
        if expander.is_none() && self.plan.expander.is_some() {
            self.expander.reset();
        }
        let is_masked = settings.mask_amount > 0.0 && !context.masks(0, centre).is_empty();
        let span = extent.span() as i64;
        let masks = Application {
            position: context.timeline.position(centre),
            amount: settings.mask_amount / 100.0,
            has_rebuilt: is_masked && self.healer.has_gap_in(centre - 2 * span..centre + 2 * span, ChannelSet::ALL),
        };
        let has_bleed = context.bleed.is_some_and(|residual| residual.has_bleed(&self.frame, context.input.now));
        let needs_spectrum =
            network.is_some() || expander.is_some() || has_bleed || is_masked || self.remover.is_active();
        let objects = controls::for_objects(settings);
        let dereverb = controls::for_dereverb(settings);
        self.plan = FramePlan { objects, network, expander, dereverb, masks, has_bleed, needs_spectrum };
    }

    /// Runs one stage for one channel. A stage that has nothing to do in this frame is skipped.
    fn run_stage(
        &mut self,
        stage: Stage,
        channel: usize,
        context: StageContext,
        overlap: &mut OverlapAdd,
        fft: &mut Fft,
    ) {
        let StageContext { input, scene, .. } = context;
        let ring = &input.rings[channel];
        let Self { plan, frame, network, expander, meter, .. } = self;
        let start = frame.spectra.start();
        let span = frame.spectra.extent().span();
        match (stage, &plan.expander) {
            (Stage::Analyse, _) if plan.needs_spectrum => frame.spectra.analyse(channel, ring.read(start, span), fft),
            (Stage::RebuildGaps, _)
                if plan.masks.has_rebuilt
                    && self.healer.has_gap_in(start..start + span as i64, ChannelSet::only(channel)) =>
            {
                let samples = &mut self.samples[..span];
                self.healer.read(ring, channel, start, samples);
                let masks = context.masks(0, frame.spectra.centre);
                self.painter.rebuild(frame, channel, samples, masks, plan.masks, fft);
            }
            (Stage::RemoveObject(slot), _) if plan.needs_spectrum => {
                self.remover.remove(slot, channel, frame, &scene.library, &plan.objects, fft);
            }
            (Stage::SuppressBleed, _) if plan.has_bleed => {
                if let Some(residual) = context.bleed {
                    meter.begin_stage(frame, channel, fft);
                    self.suppressor.apply(frame, channel, residual, input.now);
                    meter.end_stage(Fault::Bleed, frame, channel, fft);
                }
            }
            // The network and the reference process all channels in one call.
            (Stage::RunNetwork, _) if let (0, Some(controls)) = (channel, &plan.network) => {
                network.update(frame, input, controls, fft);
            }
            (Stage::UpdateReference, Some(controls)) if channel == 0 => {
                let document = DocumentInputs { profile: context.profile(), curve: &scene.curve };
                expander.update_reference(&frame.spectra, controls, document, network);
            }
            (Stage::ComputeGains, Some(controls)) => expander.compute_gains(channel, frame, controls, network),
            (Stage::ApplyFourierGains, Some(controls)) => {
                meter.begin_stage(frame, channel, fft);
                expander.apply_fourier_gains(channel, frame, controls, ring, fft);
            }
            (Stage::ApplyWaveletGains, Some(controls)) => {
                expander.apply_wavelet_gains(channel, frame, controls);
                meter.end_stage(Fault::Noise, frame, channel, fft);
            }
            (Stage::Dereverb, _) if let Some(controls) = plan.dereverb => {
                meter.begin_stage(frame, channel, fft);
                self.dereverb.apply(channel, frame, network, controls, fft);
                meter.end_stage(Fault::Reverb, frame, channel, fft);
            }
            // The painter processes all channels in one call.
            (Stage::ApplyMasks, _) if channel == 0 && plan.masks.amount > 0.0 && plan.needs_spectrum => {
                let masks = context.masks(0, frame.spectra.centre);
                self.painter.paint(frame, masks, plan.masks, fft);
            }
            (Stage::Resynthesise, _) => {
                let centre = frame.spectra.centre;
                if let Some((window, difference)) = frame.difference(channel, fft) {
                    overlap.add(channel, centre, window, difference);
                }
            }
            _ => {}
        }
    }

    /// Whether [`Self::tick`] has any healing or object detection to do.
    pub fn needs_ticks(&self, scene: &Scene) -> bool {
        !scene.library.is_empty() || !scene.canvas.gaps.is_empty() || self.healer.is_busy()
    }

    /// Does one tick's share of the work that is not a step of a frame: noise tracking ahead of the long frame whose
    /// centre is `waiting_long_frame`, healing and object detection.
    pub fn tick(&mut self, context: StageContext, waiting_long_frame: Option<i64>, fft: &mut Fft) {
        let StageContext { input, scene, .. } = context;
        let settings = context.automation.at(input.now);
        // The first input sample that a frame may still read.
        let oldest = input.now - (self.budget.latency_samples + self.frame.spectra.extent().past) as i64;
        if let (Some(centre), Some(controls)) = (waiting_long_frame, &self.plan.network) {
            self.network.precompute_frame(centre, input, controls, fft);
        }
        let moment = context.moment(input.now);
        if settings.mask_amount > 0.0 {
            for time in moment.times() {
                self.add_upcoming_gaps(scene, input.now, time, oldest);
            }
        }
        if self.healer.is_busy() {
            self.healer.tick(input);
        }
        if !scene.library.is_empty() {
            let readable = ReadableRange { oldest, now: input.now };
            let controls = controls::for_objects(settings);
            self.remover.tick(input.rings, readable, moment, &scene.library, &controls, fft);
        }
    }

    /// Passes to the healer each gap that starts within the next two ticks. `time` is the time at `now`, and `oldest`
    /// is the first sample that a frame may still read.
    fn add_upcoming_gaps(&mut self, scene: &Scene, now: i64, time: EditTime, oldest: i64) {
        let offset = time.offset;
        let rate = f64::from(self.budget.rate);
        let from_s = (now + offset) as f64 / rate;
        let to_s = (now + 2 * self.budget.tick() + offset) as f64 / rate;
        let stream_index_at = |seconds: f64| (seconds * rate).round() as i64 - offset;
        scene.canvas.gaps.overlapping(from_s, to_s, &mut |gap| {
            let range = stream_index_at(gap.range_s.start)..stream_index_at(gap.range_s.end);
            // If playback starts inside a gap or exactly at its start, there is no earlier audio to interpolate from.
            if gap.owner == time.owner && range.start >= now.max(1) {
                self.healer.add(range, gap.channels, oldest);
            }
        });
    }

    pub fn reset(&mut self) {
        self.dc_finder.reset();
        self.healer.reset();
        self.remover.reset();
        self.network.reset();
        self.expander.reset();
        self.painter.reset();
    }

    /// Continues with the noise estimate of `other`, which this chain replaces.
    pub fn inherit_state_from(&mut self, other: &Self) {
        self.network.copy_state_from(&other.network);
        self.plan.network = other.plan.network;
        self.expander.document_changed();
    }

    pub fn scene_changed(&mut self, old: &Scene, scene: &Scene) {
        self.remover.library_changed(&old.library, &scene.library);
        self.expander.document_changed();
    }

    /// Must be called when another noise profile comes into use.
    pub fn profile_changed(&mut self) {
        self.expander.document_changed();
    }

    /// The reference at a frequency in the last frame, as power relative to a full-scale sine.
    pub fn noise_floor(&self, hz: f32) -> f32 {
        let spectra = &self.frame.spectra;
        self.expander.reference_at(hz, spectra, &self.network) / spectra.window.full_scale_power()
    }

    /// Whether most of the noise estimate of some channel comes from the Voice network.
    pub fn uses_voice_network(&self) -> bool {
        self.network.voice_share() > 0.5
    }

    /// Removes and returns the oldest report of a detected object.
    pub fn take_report(&mut self) -> Option<Report> {
        self.remover.reports.pop_front()
    }

    /// Makes room for the object detector to scan this many excerpts.
    #[cfg(any(test, feature = "internals"))]
    pub fn reserve_scan(&mut self, excerpts: usize) {
        self.remover.detector.reserve(excerpts);
    }
}
