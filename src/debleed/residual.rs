//! Turns down the bleed that the filters have missed, by a gain in each bin of a frame.
//!
//! The Kalman filter knows the power `R` of the bleed that it is expected to miss. A bin with the power `S` gets the
//! gain `1 - βR / S`. That is close to 1 wherever the wanted voice is, and everywhere once the filter has converged.

use std::collections::VecDeque;
use std::f32::consts::PI;

use super::Sizes;
use crate::dsp::regrid::{box_mean, regrid};
use crate::dsp::simd;
use crate::transform::frame::Frame;

/// `β`. It is under 1 because the filter overestimates its variances. Higher values begin to colour the wanted voice.
const SUBTRACTION: f32 = 0.35;
/// The lowest gain (-14 dB). A deeper one would make the track's own background noise come and go with the bleed.
const MIN_GAIN: f32 = 0.2;
/// The history covers the longest latency and half of the longest frame.
const HISTORY_S: f32 = 0.5;

struct Block {
    has_bleed: bool,
    /// The power spectrum of each channel, on the scale at which white noise has its variance in every bin.
    channels: Vec<Vec<f32>>,
}

/// The recent power spectra of the missed bleed.
pub struct Residual {
    block: usize,
    /// Converts the filter's power to that of a [`Block`], which undoes the pre-emphasis.
    scale: Vec<f32>,
    /// The newest block is first.
    blocks: VecDeque<Block>,
    /// The number of samples since the end of the newest block.
    pub age: usize,
}

impl Residual {
    pub(super) fn new(sizes: Sizes, channels: usize) -> Self {
        let Sizes { block, bins, emphasis, .. } = sizes;
        let emphasis_gain = |k| 1.0 + emphasis * emphasis - 2.0 * emphasis * (PI * k as f32 / block as f32).cos();
        let count = (HISTORY_S * sizes.rate) as usize / block + 1;
        Self {
            block,
            scale: (0..bins).map(|k| 0.5 / (block as f32 * emphasis_gain(k))).collect(),
            blocks: (0..count).map(|_| Block { has_bleed: false, channels: vec![vec![0.0; bins]; channels] }).collect(),
            age: 0,
        }
    }

    pub fn clear(&mut self) {
        for block in &mut self.blocks {
            block.has_bleed = false;
        }
        self.age = 0;
    }

    /// Adds a block, given the filter's power for each channel.
    pub fn push<'a>(&mut self, missed_power: impl Fn(usize) -> Option<&'a [f32]>) {
        self.blocks.rotate_right(1);
        self.age = 0;
        let block = &mut self.blocks[0];
        block.has_bleed = false;
        for (channel, power) in block.channels.iter_mut().enumerate() {
            let Some(missed) = missed_power(channel) else { return };
            simd::multiply(power, missed, &self.scale);
            block.has_bleed |= simd::peak(power) > 0.0;
        }
    }

    /// The blocks that cover one hop around the centre of a frame. `now` is the stream index of the next input sample.
    /// The newest block also stands for the samples after it.
    fn covering(&self, frame: &Frame, now: i64) -> impl ExactSizeIterator<Item = &Block> {
        let centre_age = (now - frame.spectra.centre) as usize;
        let reach = frame.spectra.extent().hop() / 2;
        let index = |age: usize| (age.saturating_sub(self.age) / self.block).min(self.blocks.len() - 1);
        self.blocks.range(index(centre_age.saturating_sub(reach))..=index(centre_age + reach))
    }

    pub fn has_bleed(&self, frame: &Frame, now: i64) -> bool {
        self.covering(frame, now).any(|block| block.has_bleed)
    }
}

/// The scratch space for the gains of one frame.
pub struct Suppressor {
    missed: Vec<f32>,
    power: Vec<f32>,
    gains: Vec<f32>,
}

impl Suppressor {
    pub fn new(rate: f32, max_bins: usize) -> Self {
        Self { missed: vec![0.0; Sizes::new(rate).bins], power: vec![0.0; max_bins], gains: vec![0.0; max_bins] }
    }

    /// Applies the gains to one channel of a frame. `now` is the stream index of the next input sample.
    pub fn apply(&mut self, frame: &mut Frame, channel: usize, residual: &Residual, now: i64) {
        let blocks = residual.covering(frame, now);
        let weight = SUBTRACTION / blocks.len() as f32;
        self.missed.fill(0.0);
        for block in blocks.filter(|block| block.has_bleed) {
            simd::add_scaled(&mut self.missed, &block.channels[channel], weight);
        }
        let gains = &mut self.gains[..frame.spectra.extent().bins()];
        // The gains' buffer holds the frame's power first, and then the missed power.
        frame.spectra.power(channel, 0.0, gains);
        box_mean::<1>(gains, &mut self.power);
        regrid(&self.missed, gains);
        for (gain, power) in gains.iter_mut().zip(&self.power) {
            *gain = simd::max(1.0 - *gain / power, MIN_GAIN);
        }
        frame.scale(channel, gains);
    }
}
