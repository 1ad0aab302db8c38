//! Runs the noise network on all channels. For each frame it computes the features, runs the network and the refiner,
//! and stores each channel's estimate.

use std::ops::Range;

use bytemuck::Zeroable;

use super::Source;
use super::bass::BassHistory;
use super::cells::{CELLS, PerBand, cells_of, cells_of_mut, narrow_cells_of};
use super::estimate::Estimate;
use super::features::{self, Features, PowerHistory};
use super::network::{self, Conditions, Network, Networks, State};
use super::phase::{PhaseGrid, PhaseHistory, compute_phase_features};
use super::pitch::{self, Combs};
use super::refiner::Refiner;
use super::smoothing::SmoothingCoefficients;
use super::tones::{ToneHistory, bound_logits};
use super::ultrasound::{UltrasoundHistory, estimate_ultrasound};
use crate::transform::frame::Spectra;
use crate::transform::window::Extent;

/// The windows that the network uses, and whether it looks ahead.
#[derive(Clone, Copy)]
pub struct Framing {
    /// The window for the power features.
    pub extent: Extent,
    /// A longer window for the phase and pitch features, if `extent` is too short to resolve low harmonics. Its frames
    /// end at the same sample as the frames of `extent`.
    pub phase_extent: Option<Extent>,
    /// Whether the latency is long enough for the refiner, which needs future frames.
    pub looks_ahead: bool,
}

/// The time constant of the network's startup input, which decays from 1 after a cold start.
const STARTUP_S: f32 = 0.3;
/// Below this value, the startup input is set to 0.
const MIN_STARTUP: f32 = 1e-6;

/// The state of one channel. It has the same size at every sample rate and latency, so it can be copied between
/// engines.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Channel {
    state: State,
    features: Features,
    history: PowerHistory,
    phase: PhaseHistory,
    tones: ToneHistory,
    bass: BassHistory,
    ultrasound: UltrasoundHistory,
    estimate: Estimate,
    /// The number of frames since `state` was cleared. The network's body runs when this is a multiple of the stride.
    state_frames: u64,
}

impl Channel {
    fn new() -> Self {
        Self {
            state: Zeroable::zeroed(),
            features: Zeroable::zeroed(),
            history: Zeroable::zeroed(),
            phase: Zeroable::zeroed(),
            tones: ToneHistory::new(),
            bass: BassHistory::new(),
            ultrasound: Zeroable::zeroed(),
            estimate: Estimate::new(),
            state_frames: 0,
        }
    }
}

pub struct Tracker {
    networks: &'static Networks,
    combs: &'static Combs,
    smoothing: SmoothingCoefficients,
    grid: PhaseGrid,
    /// Whether the phase and pitch features use a separate window.
    has_phase_window: bool,
    channels: Vec<Channel>,
    /// One for each channel, or none if the tracker does not look ahead.
    refiners: Vec<Refiner>,
    /// Each channel's final estimate, after the refiner and the protection of steady tones and bass notes.
    results: Vec<Estimate>,
    /// Whether the recurrent states belong to the Voice network.
    is_voice: bool,
    /// Whether a linked pair of channels shares one recurrent state, which is stored in the first channel.
    shares_body: bool,
}

impl Tracker {
    pub fn new(Framing { extent, phase_extent, looks_ahead }: Framing, channels: usize, rate: f32) -> Self {
        let smoothing = SmoothingCoefficients::new(extent.hop() as f32 / rate);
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

    /// Clears the state of one channel, as for a cold start.
    pub fn restart(&mut self, channel: usize) {
        self.set_body_sharing(false);
        self.channels[channel] = Channel::new();
    }

    pub fn reset(&mut self) {
        self.shares_body = false;
        self.channels.fill(Channel::new());
        self.reset_refiners_and_results();
    }

    /// Copies the state of another engine's tracker. The refiners start empty.
    pub fn copy_state_from(&mut self, other: &Self) {
        for (channel, other) in self.channels.iter_mut().zip(&other.channels) {
            *channel = *other;
        }
        self.is_voice = other.is_voice;
        self.shares_body = other.shares_body && self.channels.len() == 2;
        self.reset_refiners_and_results();
    }

    fn reset_refiners_and_results(&mut self) {
        for (result, channel) in self.results.iter_mut().zip(&self.channels) {
            *result = channel.estimate;
        }
        for (refiner, channel) in self.refiners.iter_mut().zip(&self.channels) {
            refiner.reset(&channel.estimate);
        }
    }

    pub fn channel_count(&self) -> usize {
        self.channels.len()
    }

    /// How long a channel has been tracked since its cold start. Muted frames do not count.
    pub fn age_s(&self, channel: usize) -> f32 {
        self.channels[channel].history.frames as f32 * self.smoothing.hop_s
    }

    /// The network's estimate for the newest frame, before the refiner.
    pub fn newest(&self, channel: usize) -> &Estimate {
        &self.channels[channel].estimate
    }

    /// The final estimate. With look-ahead, it belongs to an earlier frame than the newest.
    pub fn estimate(&self, channel: usize) -> &Estimate {
        &self.results[channel]
    }

    /// The same as [`Tracker::estimate`], but without the protection of steady tones and bass notes.
    fn refined(&self, channel: usize) -> &Estimate {
        self.refiners.get(channel).map_or(self.newest(channel), |refiner| &refiner.refined)
    }

    /// Sets one channel's band powers for the next [`Tracker::update`]. `None` means that the channel is muted.
    pub fn set_power(&mut self, channel: usize, power: Option<&PerBand>) {
        let estimate = &mut self.channels[channel].estimate;
        estimate.is_current = power.is_some();
        if let Some(power) = power {
            estimate.power = *power;
        }
    }

    /// Sets the result of [`super::periodicity::max_noise`] for one channel. It applies until it is set again.
    pub fn set_max_bass_noise(&mut self, channel: usize, max_noise: Option<f32>) {
        self.channels[channel].bass.max_noise = max_noise;
    }

    /// Whether the next [`Tracker::update`] runs the recurrent layers. Only then does it read its `spectra`.
    pub fn is_step_due(&self) -> bool {
        let states = if self.shares_body { &self.channels[..1] } else { &self.channels };
        states.iter().any(|channel| channel.state_frames % self.smoothing.stride == 0)
    }

    /// Processes one frame. `spectra` must have the window for the phase and pitch features. If `is_linked` is set, a
    /// stereo pair runs the recurrent layers once for both channels.
    pub fn update(&mut self, spectra: &Spectra, source: Source, is_linked: bool) {
        self.select_network(source);
        let is_current = |channel: &Channel| channel.estimate.is_current;
        self.set_body_sharing(is_linked && self.channels.len() == 2 && self.channels.iter().all(is_current));
        if self.shares_body {
            self.run_network(0..2, spectra, source);
        } else {
            for channel in 0..self.channels.len() {
                if is_current(&self.channels[channel]) {
                    self.run_network(channel..channel + 1, spectra, source);
                }
            }
        }
        for (refiner, channel) in self.refiners.iter_mut().zip(&self.channels) {
            refiner.push(&channel.features, &channel.estimate, source);
            // The periodicity of a note is known only after its attack, so the newest limits apply to this frame too.
            let later_bounds = channel.bass.min_logits(&refiner.refined.power);
            for (bound, later) in refiner.refined.min_bass_logits.iter_mut().zip(later_bounds) {
                *bound = bound.max(later);
            }
        }
        for channel in 0..self.channels.len() {
            let refined = *self.refined(channel);
            self.results[channel] = if source == Source::Voice { refined } else { refined.with_lower_bounds() };
        }
    }

    /// Selects the network for `source`. A change of network clears the recurrent states, because the state of one
    /// network is meaningless to the other.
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

    /// Starts or ends the sharing of one recurrent state by two channels. When sharing starts, the state that has run
    /// for longer is kept. When sharing ends, both channels continue from the shared state.
    fn set_body_sharing(&mut self, shares_body: bool) {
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

    /// Updates the estimate of one channel, or of a pair that shares the recurrent state of its first channel.
    fn run_network(&mut self, channels: Range<usize>, spectra: &Spectra, source: Source) {
        let frames_since_step = self.channels[channels.start].state_frames % self.smoothing.stride;
        let staleness = frames_since_step as f32 / self.smoothing.stride as f32;
        let age_s = channels.clone().map(|channel| self.age_s(channel)).fold(0.0, f32::max);
        let conditions = self.conditions(source, age_s);
        for channel in channels.clone() {
            self.compute_features(channel, spectra, frames_since_step == 0);
        }
        let network = self.network();
        let [first, others @ ..] = &mut self.channels[channels.clone()] else { return };
        match others.first_mut() {
            Some(second) => compute_channel_differences(&mut first.features, &mut second.features),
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
        for Channel { history, ultrasound, estimate, .. } in &mut self.channels[channels] {
            estimate_ultrasound(ultrasound, &self.smoothing, history.frames - 1, estimate);
        }
    }

    fn conditions(&self, source: Source, age_s: f32) -> Conditions {
        let startup = (-age_s / STARTUP_S).exp();
        Conditions {
            auto: f32::from(source == Source::Auto),
            voice: f32::from(source == Source::Voice),
            music: f32::from(source == Source::Music),
            live: f32::from(self.smoothing.stride > 1),
            startup: if startup < MIN_STARTUP { 0.0 } else { startup },
        }
    }

    /// Computes one channel's features. It also writes the classic noise floor to the channel's estimate, where the
    /// network's head later corrects it. The phase and pitch features are updated only if `is_step` is set, which means
    /// that the body runs on this frame.
    fn compute_features(&mut self, channel: usize, spectra: &Spectra, is_step: bool) {
        let Channel { features, history, phase, tones, bass, estimate, .. } = &mut self.channels[channel];
        let power = cells_of(&estimate.power);
        let floor_log2 = cells_of_mut(&mut estimate.noise_log2);
        features::compute_power_features(history, power, &self.smoothing, features, floor_log2);
        if is_step {
            compute_phase_features(phase, &self.grid, spectra.bins(channel), features);
            let narrow_power = if self.has_phase_window {
                self.grid.centre_powers(spectra.bins(channel), spectra.window.power_scale())
            } else {
                *narrow_cells_of(&estimate.power)
            };
            pitch::harmonicity(self.combs, &pitch::above_floor(&narrow_power, floor_log2), &mut features.harmonicity);
            bound_logits(tones, features, &mut estimate.min_tone_logits);
            bass.push_means(history);
        }
        estimate.min_bass_logits = bass.min_logits(&estimate.power);
    }
}

/// Sets the `over_other_channel` feature of both channels of a pair.
fn compute_channel_differences(first: &mut Features, second: &mut Features) {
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
    use crate::dsp::fft::Fft;
    use crate::dsp::simd::PORTABLE;
    use crate::noise_network::cells::{Bands, PerCell};

    const RATE: f32 = 48_000.0;
    const LEN: usize = 60_000;

    /// Hiss, and a harmonic tone that switches on and off. This is the same as `signal` in `training/expected.py`.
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
        let phase_extent = if extent.span() < studio.span() { Some(studio) } else { None };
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

    /// `training/expected.py` writes PyTorch's output for the same cases to `expected.f32`.
    #[test]
    fn inference_matches_the_training_framework() {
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
