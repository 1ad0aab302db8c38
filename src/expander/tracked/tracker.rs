//! Follows all channels: from each frame's spectra to the estimates of their noise.

use std::ops::Range;

use bytemuck::Zeroable;

use super::cells::{CELLS, PerBand, cells_of, cells_of_mut, narrow_cells_of};
use super::estimate::Estimate;
use super::features::{self, Features, Memory};
use super::network::{self, Conditions, Network, Networks, State};
use super::phase::{PhaseGrid, PhaseMemory, describe_phase};
use super::pitch::{self, Combs};
use super::refiner::Refiner;
use super::smoothing::Smoothing;
use super::tones::{ToneMemory, bound_logits};
use super::ultrasound::{UltrasoundMemory, estimate_ultrasound};
use crate::expander::Source;
use crate::transform::frame::Spectra;
use crate::transform::window::Extent;

/// The frames that the network works on.
#[derive(Clone, Copy)]
pub struct Framing {
    pub extent: Extent,
    /// A longer window for the phase and pitch features, if `extent` is too short to resolve low
    /// harmonics. Its frames end where those of `extent` do.
    pub phase_extent: Option<Extent>,
    /// Whether the latency leaves time for the refiner.
    pub looks_ahead: bool,
}

/// The time constant of [`Conditions::youth`], which is dropped once it is under this.
const YOUTH_S: f32 = 0.3;
const MIN_YOUTH: f32 = 1e-6;

/// It is the same size at every sample rate and latency, and can be copied between engines.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Channel {
    state: State,
    features: Features,
    memory: Memory,
    phase: PhaseMemory,
    tones: ToneMemory,
    ultrasound: UltrasoundMemory,
    estimate: Estimate,
    /// The number of frames since `state` was cleared. The body runs on every `stride`th.
    state_frames: u64,
}

impl Channel {
    fn new() -> Self {
        Self {
            state: Zeroable::zeroed(),
            features: Zeroable::zeroed(),
            memory: Zeroable::zeroed(),
            phase: Zeroable::zeroed(),
            tones: ToneMemory::new(),
            ultrasound: Zeroable::zeroed(),
            estimate: Estimate::new(),
            state_frames: 0,
        }
    }
}

pub struct Tracker {
    networks: &'static Networks,
    combs: &'static Combs,
    smoothing: Smoothing,
    grid: PhaseGrid,
    /// Whether the phase and pitch features come from a window of their own.
    has_phase_window: bool,
    channels: Vec<Channel>,
    /// One for each channel, or none if the tracker does not look ahead.
    refiners: Vec<Refiner>,
    /// Each channel's estimate after all stages.
    results: Vec<Estimate>,
    /// Whether the recurrent states belong to the Voice network.
    is_voice: bool,
    /// Whether the first channel's recurrent state stands for both channels of a linked pair.
    shares_body: bool,
}

impl Tracker {
    pub fn new(Framing { extent, phase_extent, looks_ahead }: Framing, channels: usize, rate: f32) -> Self {
        let smoothing = Smoothing::new(extent.hop() as f32 / rate);
        let refiners = if looks_ahead { channels } else { 0 };
        Self {
            networks: Networks::trained(),
            combs: Combs::shared(),
            smoothing,
            grid: PhaseGrid::new(phase_extent.unwrap_or(extent), rate, smoothing.stride as f32 * smoothing.hop_s),
            has_phase_window: phase_extent.is_some(),
            channels: vec![Channel::new(); channels],
            refiners: (0..refiners).map(|_| Refiner::new()).collect(),
            results: vec![Estimate::new(); channels],
            is_voice: false,
            shares_body: false,
        }
    }

    /// Starts one channel from cold.
    pub fn restart(&mut self, channel: usize) {
        self.set_sharing(false);
        self.channels[channel] = Channel::new();
    }

    pub fn reset(&mut self) {
        self.shares_body = false;
        self.channels.fill(Channel::new());
        self.reset_later_stages();
    }

    /// Goes on from where the tracker of another engine is.
    pub fn take_over(&mut self, other: &Self) {
        for (channel, other) in self.channels.iter_mut().zip(&other.channels) {
            *channel = *other;
        }
        self.is_voice = other.is_voice;
        self.shares_body = other.shares_body && self.channels.len() == 2;
        self.reset_later_stages();
    }

    fn reset_later_stages(&mut self) {
        for (result, channel) in self.results.iter_mut().zip(&self.channels) {
            *result = channel.estimate;
        }
        for (refiner, channel) in self.refiners.iter_mut().zip(&self.channels) {
            refiner.reset(&channel.estimate);
        }
    }

    /// How long one channel has been sounding.
    pub fn age_s(&self, channel: usize) -> f32 {
        self.channels[channel].memory.frames as f32 * self.smoothing.hop_s
    }

    /// The estimate for the newest frame.
    pub fn newest(&self, channel: usize) -> &Estimate {
        &self.channels[channel].estimate
    }

    /// The estimate to apply. With look-ahead, it is for an earlier frame than the newest.
    pub fn estimate(&self, channel: usize) -> &Estimate {
        &self.results[channel]
    }

    /// What the network and the refiner make of that frame.
    fn refined(&self, channel: usize) -> &Estimate {
        self.refiners.get(channel).map_or(self.newest(channel), |refiner| &refiner.refined)
    }

    /// Gives one channel's power for the next [`Tracker::update`], or `None` if it is muted.
    pub fn set_power(&mut self, channel: usize, power: Option<&PerBand>) {
        let estimate = &mut self.channels[channel].estimate;
        estimate.is_sounding = power.is_some();
        if let Some(power) = power {
            estimate.power = *power;
        }
    }

    /// Whether the next [`Tracker::update`] runs the recurrent layers, and so reads its spectra.
    pub fn is_step_due(&self) -> bool {
        let states = if self.shares_body { &self.channels[..1] } else { &self.channels };
        states.iter().any(|channel| channel.state_frames % self.smoothing.stride == 0)
    }

    /// Processes a frame. `spectra` are those of the window for phase and pitch. A stereo pair that
    /// `is_linked` runs the recurrent layers once for both channels.
    pub fn update(&mut self, spectra: &Spectra, source: Source, is_linked: bool) {
        self.select_network(source);
        let is_sounding = |channel: &Channel| channel.estimate.is_sounding;
        self.set_sharing(is_linked && self.channels.len() == 2 && self.channels.iter().all(is_sounding));
        if self.shares_body {
            self.update_together(0..2, spectra, source);
        } else {
            for channel in 0..self.channels.len() {
                if is_sounding(&self.channels[channel]) {
                    self.update_together(channel..channel + 1, spectra, source);
                }
            }
        }
        for (refiner, channel) in self.refiners.iter_mut().zip(&self.channels) {
            refiner.push(&channel.features, &channel.estimate, source);
        }
        for channel in 0..self.channels.len() {
            let refined = *self.refined(channel);
            self.results[channel] = if source == Source::Voice { refined } else { refined.keeping_tones() };
        }
    }

    /// One network's recurrent state means nothing to the other, so a change clears it.
    fn select_network(&mut self, source: Source) {
        let is_voice = source == Source::Voice;
        if is_voice != self.is_voice {
            self.is_voice = is_voice;
            for channel in &mut self.channels {
                channel.state = Zeroable::zeroed();
                channel.state_frames = 0;
            }
        }
    }

    fn network(&self) -> &'static Network {
        if self.is_voice { &self.networks.voice } else { &self.networks.general }
    }

    /// When sharing ends, both channels get the shared state. When it begins, the older state is kept.
    fn set_sharing(&mut self, shares_body: bool) {
        if shares_body == self.shares_body {
            return;
        }
        self.shares_body = shares_body;
        let [first, second] = &mut self.channels[..] else { return };
        if !shares_body {
            second.state = first.state;
            second.state_frames = first.state_frames;
        } else if second.state_frames > first.state_frames {
            first.state = second.state;
            first.state_frames = second.state_frames;
        }
    }

    /// Updates one channel, or a pair that shares the first one's recurrent state.
    fn update_together(&mut self, channels: Range<usize>, spectra: &Spectra, source: Source) {
        let frames_since_step = self.channels[channels.start].state_frames % self.smoothing.stride;
        let staleness = frames_since_step as f32 / self.smoothing.stride as f32;
        let age_s = channels.clone().map(|channel| self.age_s(channel)).fold(0.0, f32::max);
        let conditions = self.conditions(source, age_s);
        for channel in channels.clone() {
            self.describe(channel, spectra, frames_since_step == 0);
        }
        let network = self.network();
        let [first, others @ ..] = &mut self.channels[channels.clone()] else { return };
        match others.first_mut() {
            Some(second) => compare_channels(&mut first.features, &mut second.features),
            None => first.features.over_other_channel = [0.0; CELLS],
        }
        if frames_since_step == 0 {
            let other_features = others.first().map(|second| &second.features);
            network::run_body(network, &mut first.state, &first.features, other_features, &conditions);
        }
        first.state_frames += 1;
        run_head(network, &first.state, &first.features, staleness, &mut first.estimate);
        for second in others {
            run_head(network, &first.state, &second.features, staleness, &mut second.estimate);
        }
        for Channel { memory, ultrasound, estimate, .. } in &mut self.channels[channels] {
            estimate_ultrasound(ultrasound, &self.smoothing, memory.frames - 1, estimate);
        }
    }

    fn conditions(&self, source: Source, age_s: f32) -> Conditions {
        let youth = (-age_s / YOUTH_S).exp();
        Conditions {
            auto: f32::from(source == Source::Auto),
            voice: f32::from(source == Source::Voice),
            music: f32::from(source == Source::Music),
            live: f32::from(self.smoothing.stride > 1),
            youth: if youth < MIN_YOUTH { 0.0 } else { youth },
        }
    }

    /// Writes one channel's features, and puts the classic noise floor in its estimate. The features
    /// of phase and pitch are renewed only when the body takes a step.
    fn describe(&mut self, c: usize, spectra: &Spectra, is_step: bool) {
        let Channel { features, memory, phase, tones, estimate, .. } = &mut self.channels[c];
        let power = cells_of(&estimate.power);
        let floor_log2 = cells_of_mut(&mut estimate.noise_log2);
        features::describe(memory, power, &self.smoothing, features, floor_log2);
        if is_step {
            describe_phase(phase, &self.grid, spectra.bins(c), features);
            let narrow_power = if self.has_phase_window {
                self.grid.centre_powers(spectra.bins(c), spectra.window.power_scale())
            } else {
                *narrow_cells_of(&estimate.power)
            };
            pitch::harmonicity(self.combs, &pitch::above_floor(&narrow_power, floor_log2), &mut features.harmonicity);
            bound_logits(tones, features, &mut estimate.tone_logits);
        }
    }
}

fn compare_channels(first: &mut Features, second: &mut Features) {
    for k in 0..CELLS {
        let difference = first.over_floor[k] - second.over_floor[k];
        first.over_other_channel[k] = difference;
        second.over_other_channel[k] = -difference;
    }
}

fn run_head(network: &Network, state: &State, features: &Features, staleness: f32, estimate: &mut Estimate) {
    let logits = cells_of_mut(&mut estimate.logits);
    network::run_head(network, state, features, staleness, logits, cells_of_mut(&mut estimate.noise_log2));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expander::tracked::cells::{Bands, PerCell};
    use crate::transform::fft::Fft;
    use crate::transform::simd::PORTABLE;

    const RATE: f32 = 48_000.0;
    const LEN: usize = 60_000;

    /// The same as `signal` in `training/expected.py`: hiss, and a harmonic tone that comes and goes.
    fn signal(channel: usize) -> Vec<f32> {
        let sample = |n: usize| {
            let hash = ((n + channel * LEN) as u32).wrapping_mul(2_654_435_761);
            let hiss = f64::from((hash ^ hash >> 15).wrapping_mul(2_246_822_519)) / 2f64.powi(32) - 0.5;
            let phase = std::f64::consts::TAU * 190.0 * n as f64 / f64::from(RATE);
            let tone: f64 = (1..9).map(|k| (f64::from(k) * phase).sin() / f64::from(k)).sum();
            (0.01 * hiss + if n % 20_000 >= 9000 { 0.004 * tone / (1 + channel) as f64 } else { 0.0 }) as f32
        };
        (0..LEN).map(sample).collect()
    }

    fn last_estimate(max_future: usize, channels: usize, source: Source, looks_ahead: bool) -> Estimate {
        let extent = Extent::symmetric(25.0, RATE).within(max_future);
        let signals: Vec<_> = (0..channels).map(signal).collect();
        let bands = Bands::new(extent, RATE);
        let studio = Extent::symmetric(25.0, RATE).within(1080);
        let phase_extent = (extent.span() < studio.span()).then_some(studio);
        let mut tracker = Tracker::new(Framing { extent, phase_extent, looks_ahead }, channels, RATE);
        let mut phase_spectra = Spectra::new(phase_extent.unwrap_or(extent), channels, RATE);
        let mut phase_samples = vec![0.0; phase_spectra.extent().span()];
        let mut spectra = Spectra::new(extent, channels, RATE);
        let mut fft = Fft::up_to(phase_samples.len());
        let mut power = vec![0.0; extent.bins()];
        for frame in 0..56 * tracker.smoothing.stride as usize {
            for (channel, signal) in signals.iter().enumerate() {
                spectra.analyse(channel, &signal[frame * extent.hop()..], &mut fft);
                spectra.power(channel, 0.0, &mut power);
                tracker.set_power(channel, Some(&bands.pool(&power)));
                let start = (frame * extent.hop() + extent.span()) as i64 - phase_samples.len() as i64;
                crate::audio::copy_padded(signal, start, &mut phase_samples);
                phase_spectra.analyse(channel, &phase_samples, &mut fft);
            }
            tracker.update(&phase_spectra, source, true);
        }
        *tracker.refined(0)
    }

    /// `training/expected.py` writes what PyTorch makes of the same cases.
    #[test]
    fn inference_gives_what_the_training_framework_gives() {
        let expected: [[PerCell; 2]; 3] = bytemuck::must_cast(*include_bytes!("weights/expected.f32"));
        let cases = [(1080, 2, Source::Auto, false), (240, 1, Source::Voice, false), (2000, 1, Source::Music, true)];
        for portable in [false, true] {
            PORTABLE.set(portable);
            for ((max_future, channels, source, looks_ahead), expected) in cases.into_iter().zip(&expected) {
                let estimate = last_estimate(max_future, channels, source, looks_ahead);
                let got = [*cells_of(&estimate.logits), *cells_of(&estimate.noise_log2)];
                for (got, expected) in got.as_flattened().iter().zip(expected.as_flattened()) {
                    assert!((got - expected).abs() < 0.005, "{source:?}: {got}, not {expected}");
                }
            }
        }
    }
}
