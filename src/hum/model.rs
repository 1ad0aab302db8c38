//! The model of the hum. It consists of one phase that all channels and harmonics share, and of each channel's gain and
//! complex amplitudes. It is updated once per cycle, from a window over the last [`WINDOW_CYCLES`] cycles of the input.

use std::f32::consts::TAU;

use super::demodulator::{self, Demodulator, Measurement, WINDOW_CYCLES, rotate};
use super::harmonics::Harmonics;
use super::likelihood::Term;
use super::phase_filter::{PhaseError, PhaseFilter, Wow};
use super::series::{HARMONICS, HarmonicSet};
use super::shift_test::ShiftTest;
use super::timeline::Phase;
use super::waveform::{Synthesiser, TABLE_SIZE};
use crate::dsp::fft::Fft;
use crate::dsp::ring::Ring;

/// The smoothing coefficient per cycle of [`Model::score`], which averages over about 0.4 s.
const SCORE_SMOOTHING: f32 = 0.05;

pub struct Model {
    pub filter: PhaseFilter,
    pub channels: Vec<Harmonics>,
    pub demodulator: Demodulator,
    pub synthesiser: Synthesiser,
    pub fft: Fft,
    /// The recent score per cycle of the model's predictions. See [`super::likelihood`].
    pub score: f32,
    shift_test: ShiftTest,
    /// The sum of all phase shifts so far, in radians.
    total_shift: f32,
    measurements: Vec<Measurement>,
    terms: Vec<Term>,
    /// The number of cycles for which the window still holds input from before the start or before the last
    /// discontinuity. Nothing is estimated from such a window.
    stale_cycles: usize,
}

impl Model {
    pub fn new(channels: usize) -> Self {
        Self {
            filter: PhaseFilter::new(0.0, 1.0, Wow::None),
            channels: vec![Harmonics::new(); channels],
            demodulator: Demodulator::new(channels),
            synthesiser: Synthesiser::new(),
            fft: Fft::of_sizes(demodulator::FFT_SIZES.into_iter().chain([TABLE_SIZE])),
            score: 0.0,
            shift_test: ShiftTest::new(),
            total_shift: 0.0,
            measurements: vec![Measurement::SILENT; channels],
            terms: Vec::with_capacity(HARMONICS),
            stale_cycles: 0,
        }
    }

    /// Discards all estimates, and starts again with this phase filter.
    pub fn start(&mut self, filter: PhaseFilter) {
        self.demodulator.tune(filter.period() as f32);
        self.filter = filter;
        for channel in &mut self.channels {
            channel.reset();
        }
        self.score = 0.0;
        self.total_shift = 0.0;
        self.shift_test.reset();
        self.stale_cycles = WINDOW_CYCLES - 1;
    }

    /// Takes over the estimates of `other`, whose position `other_now` is position 0 for this model.
    pub fn inherit_from(&mut self, other: &Self, other_now: i64) {
        self.filter.clone_from(&other.filter);
        self.filter.move_by(-other_now);
        self.demodulator.tune(self.filter.period() as f32);
        self.channels.clone_from_slice(&other.channels);
        self.score = other.score;
        self.total_shift = other.total_shift;
        self.skip_window();
    }

    /// Pauses all updates until the window has been refilled. Call this after adjusting the model to a discontinuity
    /// that has only just happened.
    pub fn skip_window(&mut self) {
        self.stale_cycles = WINDOW_CYCLES;
        self.shift_test.reset();
    }

    /// Advances the hum's phase after a splice. `phase` is in radians at the fundamental.
    pub fn shift(&mut self, phase: f32) {
        for channel in &mut self.channels {
            channel.shift(phase);
        }
        self.total_shift = (self.total_shift + phase).rem_euclid(TAU);
        self.shift_test.reset();
        self.filter.allow_for_splice();
    }

    /// Continues at `factor` times the usual gain in every channel.
    pub fn resume(&mut self, factor: f32) {
        for channel in &mut self.channels {
            channel.level.resume(factor);
        }
    }

    /// The phase of the hum's waveform as a function of the position.
    pub fn phase(&self) -> Phase {
        let period = self.filter.period();
        Phase { origin: self.filter.cycle().start - f64::from(self.total_shift / TAU) * period, period }
    }

    pub fn hz(&self, rate: f32) -> f32 {
        rate / self.filter.period() as f32
    }

    /// The first sample of the oscillator's next cycle.
    pub fn cycle_end(&self) -> i64 {
        self.filter.cycle().end.ceil() as i64
    }

    /// The oscillator's phase at a position, in radians.
    pub fn oscillator_phase(&self, position: f64) -> f32 {
        let cycle = self.filter.cycle();
        TAU * ((position - cycle.start) / (cycle.end - cycle.start)) as f32
    }

    pub fn is_absent(&self) -> bool {
        self.channels.iter().all(|channel| channel.level.gain == 0.0)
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

    /// Synthesises one cycle of a channel's hum, from the oscillator's phase `start` on. Returns `None` if the hum is
    /// absent.
    pub fn waveform(&mut self, channel: usize, start: f32) -> Option<&[f32]> {
        let mut amplitudes = self.channels[channel].prediction()?;
        if start != 0.0 {
            rotate(&mut amplitudes, start);
        }
        Some(self.synthesiser.cycle(&amplitudes, &mut self.fft))
    }

    /// Measures the cycle that has just ended, updates the estimates, and begins the next cycle. Changes of the gain and
    /// jumps of the phase are followed only if `follows_changes` is true.
    pub fn update(&mut self, rings: &[Ring], follows_changes: bool) {
        for (c, (ring, measurement)) in rings.iter().zip(&mut self.measurements).enumerate() {
            self.demodulator.measure(c, ring, self.filter.cycle(), &mut self.fft, measurement);
        }
        if self.stale_cycles > 0 {
            self.stale_cycles -= 1;
        } else {
            let expected = self.filter.expected_phase();
            self.rotate_measurements(-expected);
            if let Some(shift) = self.test_prediction(follows_changes) {
                self.shift(shift);
                self.resume(1.0);
                self.stale_cycles = WINDOW_CYCLES / 3;
            } else {
                self.learn(expected);
            }
        }
        self.filter.advance();
    }

    fn rotate_measurements(&mut self, phase: f32) {
        for measurement in &mut self.measurements {
            rotate(&mut measurement.amplitudes, phase);
        }
    }

    /// Tests the gain, each harmonic and the phase against the new measurements. Returns a phase shift if the hum fits
    /// clearly better with it.
    fn test_prediction(&mut self, follows_changes: bool) -> Option<f32> {
        let mut score = 0.0;
        let mut channels_with_hum = 0;
        for (channel, measurement) in self.channels.iter_mut().zip(&self.measurements) {
            channel.compare(measurement, &mut self.terms);
            if self.terms.is_empty() {
                continue;
            }
            channels_with_hum += 1;
            score += channel.level.update(&self.terms, follows_changes);
            channel.test_harmonics(&self.terms);
            if follows_changes {
                self.shift_test.add(&self.terms, channel.level.usual_gain);
            }
        }
        self.score += SCORE_SMOOTHING * (score - self.score);
        if !follows_changes || channels_with_hum == 0 {
            return None;
        }
        // The other sound is partly the same in all channels, so their evidence is only partly independent.
        self.shift_test.finish_cycle(score, (channels_with_hum as f32).sqrt().recip(), &mut self.fft)
    }

    /// Updates the phase and the amplitudes. The measurements have been rotated back by the phase `expected`.
    fn learn(&mut self, expected: f32) {
        if self.is_absent() {
            return;
        }
        let mut error = PhaseError::default();
        for (channel, measurement) in self.channels.iter().zip(&self.measurements) {
            channel.add_phase_error(measurement, &mut error);
        }
        self.filter.correct(error);
        self.rotate_measurements(expected - self.filter.expected_phase());
        for (channel, measurement) in self.channels.iter_mut().zip(&self.measurements) {
            channel.level.update_usual_gain();
            channel.learn(measurement);
        }
    }
}
