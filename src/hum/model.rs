//! The model of the hum: one shared phase, and the harmonics of each channel. It is updated once in
//! each cycle, from the last [`WINDOW_CYCLES`] of the input.

use super::demodulator::{self, Demodulator, Measurement, WINDOW_CYCLES, rotate};
use super::harmonics::Harmonics;
use super::phase_filter::{PhaseError, PhaseFilter, Wow};
use super::series::{HARMONICS, HarmonicSet};
use super::waveform::{Synthesiser, TABLE_SIZE};
use crate::audio::MAX_CHANNELS;
use crate::transform::Complex;
use crate::transform::fft::Fft;
use crate::transform::ring::Ring;

/// The hum is switched off, or on again as it was, when the evidence for that has added up to this.
/// It is counted in the units of [`Harmonics::score`], where each harmonic that fits well adds up to 10.
const SWITCH_OFF_EVIDENCE: f32 = 24.0;
const SWITCH_ON_EVIDENCE: f32 = 10.0;
/// This much is taken off the evidence in each cycle. A note beside a harmonic cancels it for a moment in each beat.
const EVIDENCE_LEAK: f32 = 2.0;
/// A freely fitted gain or phase could also fit a note, so it must score better by more than one harmonic can give.
const GAIN_MARGIN: f32 = 11.0;
const SHIFT_MARGIN: f32 = 14.0;
/// A fit that is more than this many times as loud as the hum was may be a note with a similar waveform.
/// It must first hold its phase for this many cycles, which a note beside the mains does not.
const MAX_GAIN_STEP: f32 = 2.0;
const CYCLES_TO_STEP_UP: u32 = 25;
/// Beyond these gains the hum counts as absent.
const GAINS: std::ops::Range<f32> = 1e-3..1e3;
/// A change of gain by more than this share is an edit, not a fade.
const MAX_FADE_STEP: f32 = 0.25;

pub struct Model {
    pub filter: PhaseFilter,
    pub channels: Vec<Harmonics>,
    pub demodulator: Demodulator,
    pub synthesiser: Synthesiser,
    pub fft: Fft,
    measurements: Vec<Measurement>,
    /// For each channel, the evidence so far that its hum has gone or come back.
    evidence: [f32; MAX_CHANNELS],
    /// For each channel, for how many cycles a much louder hum has fitted.
    louder_cycles: [u32; MAX_CHANNELS],
    /// The window is not yet full of sound from after the start or the last edit, for this many more cycles.
    unsettled_cycles: usize,
    /// Whether the window still holds sound from before a change that has already been followed.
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

    pub fn start(&mut self, filter: PhaseFilter) {
        self.demodulator.tune(filter.period() as f32);
        self.filter = filter;
        self.channels.fill(Harmonics::new());
        self.louder_cycles.fill(0);
        self.unsettled_cycles = WINDOW_CYCLES - 1;
        self.is_stale = true;
        self.evidence.fill(0.0);
    }

    /// Call after following an abrupt change that the window has not seen yet.
    pub fn skip_window(&mut self) {
        self.unsettled_cycles = WINDOW_CYCLES;
        self.is_stale = true;
        self.evidence.fill(0.0);
    }

    pub fn shift(&mut self, phase: f32) {
        for channel in &mut self.channels {
            channel.shift(phase);
        }
        self.filter.allow_for_splice();
    }

    pub fn is_absent(&self) -> bool {
        self.channels.iter().all(|channel| channel.gain == 0.0)
    }

    /// The harmonics that are clearly there in some channel, and those of them that are steady now.
    pub fn harmonics(&self) -> (HarmonicSet, HarmonicSet) {
        let mut clear = HarmonicSet::default();
        let mut steady = HarmonicSet::default();
        for channel in &self.channels {
            channel.collect(&mut clear, &mut steady);
        }
        (clear, steady)
    }

    /// One cycle of a channel's hum times `depth`, unless it is absent.
    pub fn waveform(&mut self, channel: usize, depth: f32) -> Option<&[f32]> {
        let channel = &self.channels[channel];
        (channel.gain > 0.0).then(|| self.synthesiser.cycle(&channel.template, channel.gain * depth, &mut self.fft))
    }

    /// Takes in the cycle that has just ended, and begins the next.
    pub fn update(&mut self, rings: &[Ring], follows_edits: bool) {
        for (c, (ring, measurement)) in rings.iter().zip(&mut self.measurements).enumerate() {
            self.demodulator.measure(c, ring, self.filter.cycle(), &mut self.fft, measurement);
        }
        self.is_stale &= self.unsettled_cycles > 0;
        let expected = self.filter.expected_phase();
        self.rotate_measurements(-expected);
        if !self.is_stale {
            if follows_edits {
                self.follow_gain_and_phase();
            }
            self.follow_switches();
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

    /// Switches off the hum of each channel where subtracting it adds sound, and on again where it fits.
    fn follow_switches(&mut self) {
        for ((channel, measurement), evidence) in
            self.channels.iter_mut().zip(&self.measurements).zip(&mut self.evidence)
        {
            let is_on = channel.gain > 0.0;
            let score = channel.score(measurement, if is_on { channel.gain } else { channel.usual_gain });
            *evidence = (*evidence + if is_on { -score } else { score } - EVIDENCE_LEAK).max(0.0);
            if *evidence > if is_on { SWITCH_OFF_EVIDENCE } else { SWITCH_ON_EVIDENCE } {
                channel.set_gain(if is_on { 0.0 } else { channel.usual_gain });
                *evidence = 0.0;
            }
        }
    }

    /// Follows fades, and the splices that other sound hides from the quicker tests.
    fn follow_gain_and_phase(&mut self) {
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
        // A shift that does not even double the score is only a small error, which the phase filter removes.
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

/// The fitted gain if it explains the measurement clearly better than `current` does, and else that. Also its score.
fn best_gain(channel: &Harmonics, measurement: &Measurement, current: f32) -> (f32, f32) {
    let current_score = channel.score(measurement, current);
    let fitted = channel.fitted_gain(measurement);
    let fitted_score = if GAINS.contains(&fitted) { channel.score(measurement, fitted) } else { 0.0 };
    if fitted_score > current_score.max(0.0) + GAIN_MARGIN { (fitted, fitted_score) } else { (current, current_score) }
}
