//! Suppresses the residual that is left at an object's attacks after the object has been subtracted.
//!
//! An abrupt start or end spreads a partial over the whole spectrum. This spread is called the skirt, and its power
//! falls with the square of the distance from the partial. An object that was selected within a frequency band, or with
//! a soft edge, does not contain the skirt, which would then remain as a short blip at each note.
//!
//! Where the residual is weak enough to be a skirt, it is lowered to the level that the input had before. A louder
//! residual is other sound, which masks the skirt and is kept.

use crate::dsp::fft::Fft;
use crate::dsp::regrid::box_mean;
use crate::dsp::{TINY_POWER, simd};
use crate::transform::frame::{Frame, Spectra};
use crate::transform::level_fill::{LevelFill, Surroundings};
use crate::transform::window::{CUT_DEVIATIONS, Extent};

/// A bin counts as steady if its energy is centred within this many of the window's standard deviations from the middle
/// of the window.
const STEADY_DEVIATIONS: f32 = 0.3;
/// The skirt is modelled as a sum of exponentials, which decay by 1/e over these numbers of bins. Their sum is close to
/// an inverse square.
const SKIRT_BINS: [f32; 4] = [6.0, 30.0, 150.0, 750.0];
/// Scales the estimated skirt. The estimate must cover the worst case, in which partials and their mirror images add in
/// phase. A third of this value is just enough for a ringtone whose notes start abruptly.
const SKIRT_GAIN: f32 = 15.0;

pub struct Suppressor {
    level_fill: LevelFill,
    /// The object's spectrum with a window that is multiplied by the time from the middle of the window.
    time_weighted: Spectra,
    /// The part of the object's power in each bin that is not steady. `suppress` reuses this buffer as scratch space.
    transient_power: Vec<f32>,
    /// The estimated power of the skirt in each bin.
    skirt: Vec<f32>,
    /// The share of each bin that is replaced, from 0 to 1.
    shares: Vec<f32>,
}

impl Suppressor {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            level_fill: LevelFill::new(max_extent, channels),
            time_weighted: Spectra::new(max_extent, 1, rate),
            transient_power: bins.clone(),
            skirt: bins.clone(),
            shares: bins,
        }
    }

    pub fn reset(&mut self) {
        self.level_fill.reset();
    }

    /// Measures the background level in a frame that lies before an object.
    pub fn measure_background(&mut self, frame: &Frame, channel: usize) {
        let shares = &mut self.shares[..frame.spectra.extent().bins()];
        shares.fill(0.0);
        self.level_fill.measure(frame, channel, shares);
    }

    /// Estimates the skirt of an object. `object` must be the spectrum of `samples`, which are overwritten.
    /// `power_gain` scales the object's power to its power in the input.
    pub fn find_skirt(&mut self, object: &Spectra, samples: &mut [f32], power_gain: f32, fft: &mut Fft) {
        let extent = object.extent();
        let window = object.window.analysis();
        let middle = window.iter().enumerate().map(|(i, weight)| i as f32 * weight).sum::<f32>() / simd::sum(window);
        let step = 2.0 * CUT_DEVIATIONS / extent.span() as f32;
        for (i, sample) in samples.iter_mut().enumerate() {
            *sample *= (i as f32 - middle) * step;
        }
        self.time_weighted.place(object.centre, extent);
        self.time_weighted.analyse(0, samples, fft);
        let scale = SKIRT_GAIN * power_gain * object.window.power_scale();
        let transient_power = &mut self.transient_power[..extent.bins()];
        for ((transient_power, bin), time_weighted) in
            transient_power.iter_mut().zip(object.bins(0)).zip(self.time_weighted.bins(0))
        {
            // As in time reassignment, the real part is the bin's power times the time of its energy from the middle.
            let moment = time_weighted * bin.conj();
            *transient_power =
                scale * simd::max(moment.re.abs() - STEADY_DEVIATIONS * bin.norm_sqr(), 0.0) + TINY_POWER;
        }
        let skirt = &mut self.skirt[..extent.bins()];
        skirt.fill(0.0);
        add_tails(transient_power.iter().zip(skirt.iter_mut()));
        add_tails(transient_power.iter().zip(skirt.iter_mut()).rev());
    }

    /// Suppresses the last estimated skirt in a frame from which the object has been subtracted. `amount` runs from 0
    /// to 1.
    pub fn suppress(&mut self, frame: &mut Frame, channel: usize, amount: f32) {
        let bins = frame.spectra.extent().bins();
        let residual = &mut self.transient_power[..bins];
        let shares = &mut self.shares[..bins];
        frame.spectra.power(channel, 0.0, residual);
        box_mean::<4>(residual, shares);
        for (share, skirt) in shares.iter_mut().zip(&self.skirt) {
            // A bin is replaced completely if the skirt explains all of its power, and is kept if the skirt explains
            // half or less.
            *share = amount * simd::min(simd::max(2.0 * skirt / *share - 1.0, 0.0), 1.0);
        }
        self.level_fill.measure(frame, channel, shares);
        self.level_fill.fill(frame, channel, shares, Surroundings::Before, 0);
    }
}

/// Spreads the power of each bin over the bins that follow it. Each item is a source power and the skirt value to add
/// to.
fn add_tails<'a>(bins: impl Iterator<Item = (&'a f32, &'a mut f32)>) {
    let decays = SKIRT_BINS.map(|bins| 1.0 - 1.0 / bins);
    let weights = SKIRT_BINS.map(|bins| 1.0 / (bins * bins));
    let mut tails = [0.0; SKIRT_BINS.len()];
    for (power, skirt) in bins {
        tails = std::array::from_fn(|i| decays[i] * tails[i] + weights[i] * power);
        *skirt += tails.iter().sum::<f32>();
    }
}
