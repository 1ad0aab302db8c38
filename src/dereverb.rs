//! De-reverb, which turns down the late reverberation of speech. The Voice network computes its gains, so it adds no
//! delay, and costs little while that network is running anyway.

use crate::dsp::Complex;
use crate::dsp::fft::Fft;
use crate::noise_network::{GainControls, NoiseNetwork};
use crate::transform::frame::Frame;
use crate::transform::window::Extent;

#[derive(Clone, Copy, Debug)]
pub struct Controls {
    /// The fraction of the reverberation's amplitude that is removed, from 0 to 1.
    pub amount: f32,
    /// Stereo Link, and how far the noise has already been turned down.
    pub gains: GainControls,
}

pub struct Dereverb {
    scratch: Vec<Complex>,
}

impl Dereverb {
    pub fn new(max_extent: Extent) -> Self {
        Self { scratch: vec![Complex::ZERO; max_extent.bins()] }
    }

    /// Processes one channel of a frame, for which `network` must be up to date.
    pub fn apply(
        &mut self,
        channel: usize,
        frame: &mut Frame,
        network: &mut NoiseNetwork,
        controls: Controls,
        fft: &mut Fft,
    ) {
        frame.merge_wave_into_bins(channel, &mut self.scratch, fft);
        frame.scale(channel, network.room_gains(channel, controls.gains, controls.amount, frame.spectra.extent()));
    }
}
