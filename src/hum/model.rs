//! The model of the hum. It consists of one phase that all channels and harmonics share, and the complex amplitudes of
//! each channel's harmonics. It is updated once per cycle, from a window over the last [`WINDOW_CYCLES`] cycles of the
//! input.

use super::demodulator::{self, Demodulator, Measurement, WINDOW_CYCLES, rotate};
use super::harmonics::Harmonics;
use super::phase_filter::{PhaseError, PhaseFilter, Wow};
use super::series::{HARMONICS, HarmonicSet};
use super::waveform::{Synthesiser, TABLE_SIZE};
use crate::audio::MAX_CHANNELS;
use crate::dsp::Complex;
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;

/// A channel's hum is marked as absent, or as present again at its usual gain, when the accumulated evidence exceeds
/// these values. The unit is that of [`Harmonics::score`], in which each harmonic that fits well adds up to 10.
const SWITCH_OFF_EVIDENCE: f32 = 24.0;
const SWITCH_ON_EVIDENCE: f32 = 10.0;
/// This is subtracted from the evidence in each cycle. A note close to a harmonic beats with it and cancels it briefly
/// once per beat, and that evidence must not accumulate.
const EVIDENCE_LEAK: f32 = 2.0;
/// A freely fitted gain or phase shift could also fit a note. So it is accepted only if it improves the score by these
/// margins, which are more than a single harmonic can contribute.
const GAIN_MARGIN: f32 = 11.0;
const SHIFT_MARGIN: f32 = 14.0;
/// If the fitted gain is more than `MAX_GAIN_STEP` times the usual gain, the sound may be a note with a similar
/// waveform. The gain is accepted only after it has fitted for `CYCLES_TO_STEP_UP` cycles. A note near the mains
/// frequency drifts out of phase before that.
const MAX_GAIN_STEP: f32 = 2.0;
const CYCLES_TO_STEP_UP: u32 = 25;
/// A fitted gain outside this range is not accepted.
const GAINS: std::ops::Range<f32> = 1e-3..1e3;
/// A gain that changes by more than this fraction in one cycle is treated as a discontinuity instead of a fade.
const MAX_FADE_STEP: f32 = 0.25;

pub struct Model {
    pub filter: PhaseFilter,
    pub channels: Vec<Harmonics>,
    pub demodulator: Demodulator,
    pub synthesiser: Synthesiser,
    pub fft: Fft,
    measurements: Vec<Measurement>,
    /// For each channel, the accumulated evidence that its hum has disappeared or has returned.
    evidence: [f32; MAX_CHANNELS],
    /// For each channel, the number of consecutive cycles in which the fitted gain has exceeded [`MAX_GAIN_STEP`].
    louder_cycles: [u32; MAX_CHANNELS],
    /// The number of cycles to wait before the phase and the amplitudes are updated again. Until then, the window still
    /// holds input from before the start or before the last discontinuity.
    unsettled_cycles: usize,
    /// Whether the window still holds input from before a change that the model has already been adjusted to. The gain
    /// is not updated from such a window.
    is_stale: bool,
}

impl Model {
    pub fn new(channels: usize) -> Self {
        Self {
            filter: PhaseFilter::new(0.0, 1.0, Wow::None),
            channels: vec![Harmonics::new(); channels],
            demodulator: Demodulator::new(channels),
            synthesiser: Synthesiser::new(),
            fft: Fft::of_sizes(demodulator::FFT_SIZES.into_iter().chain([TABLE_SIZE])),
            measurements: vec![Measurement::SILENT; channels],
            evidence: [0.0; MAX_CHANNELS],
            louder_cycles: [0; MAX_CHANNELS],
            unsettled_cycles: 0,
            is_stale: false,
        }
    }

    /// Discards all estimates, and starts again with this phase filter.
    pub fn start(&mut self, filter: PhaseFilter) {
        self.demodulator.tune(filter.period() as f32);
        self.filter = filter;
        self.channels.fill(Harmonics::new());
        self.louder_cycles.fill(0);
        self.unsettled_cycles = WINDOW_CYCLES - 1;
        self.is_stale = true;
        self.evidence.fill(0.0);
    }

    /// Pauses all updates until the window has been refilled. Call this after adjusting the model to a discontinuity
    /// that was detected in the waveform.
    pub fn skip_window(&mut self) {
        self.unsettled_cycles = WINDOW_CYCLES;
        self.is_stale = true;
        self.evidence.fill(0.0);
    }

    /// Advances the hum's phase after a splice. `phase` is in radians at the fundamental.
    pub fn shift(&mut self, phase: f32) {
        for channel in &mut self.channels {
            channel.shift(phase);
        }
        self.filter.allow_for_splice();
    }

    pub fn is_absent(&self) -> bool {
        self.channels.iter().all(|channel| channel.gain == 0.0)
    }

    /// Returns the harmonics that are clearly present in at least one channel, and the subset of them that is currently
    /// steady.
    pub fn harmonics(&self) -> (HarmonicSet, HarmonicSet) {
        let mut clear = HarmonicSet::default();
        let mut steady = HarmonicSet::default();
        for channel in &self.channels {
            channel.collect(&mut clear, &mut steady);
        }
        (clear, steady)
    }

    /// Synthesises one cycle of a channel's hum, multiplied by `depth`. Returns `None` if the hum is absent.
    pub fn waveform(&mut self, channel: usize, depth: f32) -> Option<&[f32]> {
        let channel = &self.channels[channel];
        if channel.gain > 0.0 {
            Some(self.synthesiser.cycle(&channel.template, channel.gain * depth, &mut self.fft))
        } else {
            None
        }
    }

    /// Measures the cycle that has just ended, updates the estimates, and begins the next cycle. Fades and splices are
    /// tracked only if `tracks_gain_and_phase` is true.
    pub fn update(&mut self, rings: &[Ring], tracks_gain_and_phase: bool) {
        for (c, (ring, measurement)) in rings.iter().zip(&mut self.measurements).enumerate() {
            self.demodulator.measure(c, ring, self.filter.cycle(), &mut self.fft, measurement);
        }
        self.is_stale &= self.unsettled_cycles > 0;
        let expected = self.filter.expected_phase();
        self.rotate_measurements(-expected);
        if !self.is_stale {
            if tracks_gain_and_phase {
                self.track_gain_and_phase();
            }
            self.track_presence();
        }
        if self.unsettled_cycles > 0 {
            self.unsettled_cycles -= 1;
        } else {
            let mut error = PhaseError::default();
            for (channel, measurement) in self.channels.iter().zip(&self.measurements) {
                channel.add_phase_error(measurement, &mut error);
            }
            self.filter.correct(error);
            self.rotate_measurements(expected - self.filter.expected_phase());
            for (channel, measurement) in self.channels.iter_mut().zip(&self.measurements) {
                channel.learn(measurement);
            }
        }
        self.filter.advance();
    }

    fn rotate_measurements(&mut self, phase: f32) {
        for measurement in &mut self.measurements {
            rotate(&mut measurement.amplitudes, phase);
        }
    }

    /// Marks a channel's hum as absent if subtracting it keeps adding energy, and as present again if subtracting it
    /// keeps removing energy.
    fn track_presence(&mut self) {
        for ((channel, measurement), evidence) in
            self.channels.iter_mut().zip(&self.measurements).zip(&mut self.evidence)
        {
            let is_present = channel.gain > 0.0;
            let (new_evidence, threshold, switched_gain) = if is_present {
                (-channel.score(measurement, channel.gain), SWITCH_OFF_EVIDENCE, 0.0)
            } else {
                (channel.score(measurement, channel.usual_gain), SWITCH_ON_EVIDENCE, channel.usual_gain)
            };
            *evidence = (*evidence + new_evidence - EVIDENCE_LEAK).max(0.0);
            if *evidence > threshold {
                channel.set_gain(switched_gain);
                *evidence = 0.0;
            }
        }
    }

    /// Tracks fades. It also detects splices under other sound, which the faster tests in `discontinuities.rs`
    /// miss.
    fn track_gain_and_phase(&mut self) {
        let mut cross = [Complex::ZERO; HARMONICS];
        let mut score = 0.0;
        let mut has_jumped = false;
        for (c, (channel, measurement)) in self.channels.iter_mut().zip(&self.measurements).enumerate() {
            let (mut gain, own_score) = best_gain(channel, measurement, channel.gain);
            let is_step_up = gain > MAX_GAIN_STEP * channel.usual_gain;
            self.louder_cycles[c] = if is_step_up { self.louder_cycles[c] + 1 } else { 0 };
            if is_step_up && self.louder_cycles[c] < CYCLES_TO_STEP_UP {
                gain = channel.gain;
            }
            has_jumped |= (gain - channel.gain).abs() > MAX_FADE_STEP * channel.gain;
            channel.set_gain(gain);
            channel.add_cross_spectrum(measurement, &mut cross);
            score += own_score;
        }
        let (shift, _) = self.synthesiser.best_shift(&cross, &mut self.fft);
        let mut gains = [0.0; MAX_CHANNELS];
        let mut shifted_score = 0.0;
        for ((channel, measurement), gain) in self.channels.iter().zip(&self.measurements).zip(&mut gains) {
            let mut shifted = *measurement;
            rotate(&mut shifted.amplitudes, -shift);
            let (own_gain, own_score) = best_gain(channel, &shifted, channel.usual_gain);
            if own_score > 0.0 && own_gain <= MAX_GAIN_STEP * channel.usual_gain {
                *gain = own_gain;
                shifted_score += own_score;
            }
        }
        // A shift that does not at least double the score is only a small phase error, which the phase filter corrects.
        if shifted_score > 2.0 * score.max(0.0) + SHIFT_MARGIN {
            self.shift(shift);
            for (channel, gain) in self.channels.iter_mut().zip(gains) {
                channel.set_gain(gain);
            }
            has_jumped = true;
        }
        if has_jumped {
            self.unsettled_cycles = WINDOW_CYCLES / 2;
            self.evidence.fill(0.0);
        }
    }
}

/// Returns a gain and its score. The gain is the fitted one if that explains the measurement clearly better than
/// `current` does, and otherwise `current`.
fn best_gain(channel: &Harmonics, measurement: &Measurement, current: f32) -> (f32, f32) {
    let current_score = channel.score(measurement, current);
    let fitted = channel.fitted_gain(measurement);
    let fitted_score = if GAINS.contains(&fitted) { channel.score(measurement, fitted) } else { 0.0 };
    if fitted_score > current_score.max(0.0) + GAIN_MARGIN { (fitted, fitted_score) } else { (current, current_score) }
}
