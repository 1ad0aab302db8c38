//! Measures how much sound each kind of repair removes, for the editor's displays. It never changes the sound.

use crate::dsp::fft::Fft;
use crate::dsp::{Complex, simd};
use crate::transform::frame::Frame;
use crate::transform::window::Extent;

/// A kind of unwanted sound that has a control of its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Noise,
    Reverb,
    Hum,
    Clicks,
    Clipping,
    Bleed,
}

/// One value for each [`Fault`].
pub type PerFault = [f32; Fault::Bleed as usize + 1];

pub struct RemovalMeter {
    /// Nothing is measured while this is false.
    pub is_on: bool,
    /// The spectrum of each channel before the stage that is being measured.
    before: Vec<Vec<Complex>>,
    after: Vec<Complex>,
    /// The energy of the removed sound, summed over all channels, and the number of samples that it was removed from.
    energies: PerFault,
    samples: usize,
}

impl RemovalMeter {
    pub fn new(max_extent: Extent, channels: usize) -> Self {
        let bins = vec![Complex::ZERO; max_extent.bins()];
        Self {
            is_on: false,
            before: vec![bins.clone(); channels],
            after: bins,
            energies: PerFault::default(),
            samples: 0,
        }
    }

    /// Call this before a spectral stage changes a channel.
    pub fn begin_stage(&mut self, frame: &mut Frame, channel: usize, fft: &mut Fft) {
        if self.is_on {
            frame.write_result(channel, &mut self.before[channel], fft);
        }
    }

    /// Call this after the stage.
    pub fn end_stage(&mut self, fault: Fault, frame: &mut Frame, channel: usize, fft: &mut Fft) {
        if !self.is_on {
            return;
        }
        let extent = frame.spectra.extent();
        frame.write_result(channel, &mut self.after, fft);
        let [before, after] = [&self.before[channel], &self.after].map(|bins| &bins[..extent.bins()]);
        let sum: f32 = before.iter().zip(after).map(|(before, after)| (before - after).norm_sqr()).sum();
        let power = sum * frame.spectra.window.power_scale() / extent.bins() as f32;
        self.energies[fault as usize] += power * extent.hop() as f32;
    }

    /// Adds what a waveform stage has removed from one channel.
    pub fn add_difference(&mut self, fault: Fault, before: &[f32], after: &[f32]) {
        self.energies[fault as usize] += simd::sum_pairs(before, after, |a, b| (a - b) * (a - b));
    }

    /// Counts samples of one channel that have been output.
    pub fn count(&mut self, samples: usize) {
        self.samples += samples;
    }

    /// Returns the mean power of the removed sound since the last call.
    pub fn take_powers(&mut self) -> PerFault {
        let samples = std::mem::take(&mut self.samples).max(1) as f32;
        std::mem::take(&mut self.energies).map(|energy| energy / samples)
    }
}
