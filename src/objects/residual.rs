//! Suppresses what subtracting an object leaves at its attacks.
//!
//! An abrupt start or end spreads a partial over the whole spectrum, with a power that falls as the square of the
//! distance. An object that was selected within a band, or with a soft edge, lacks that part, and it would be heard
//! as a blip at each note. So where what is left could be such a skirt, it is brought down to the level before it.
//! Anything louder is other sound, which masks the skirt and is kept.

use crate::transform::fft::Fft;
use crate::transform::frame::{Frame, Spectra};
use crate::transform::level_fill::{LevelFill, Surroundings};
use crate::transform::regrid::box_mean;
use crate::transform::window::{CUT_DEVIATIONS, Extent};
use crate::transform::{TINY_POWER, simd};

/// A bin counts as steady while its energy lies within this many deviations of the window's middle.
const STEADY_DEVIATIONS: f32 = 0.3;
/// The skirt is the sum of exponentials that fall by 1/e over so many bins, which is close to an inverse square.
const SKIRT_BINS: [f32; 4] = [6.0, 30.0, 150.0, 750.0];
/// Scales the skirt. Partials and their mirror images add in phase, and the bound must hold for the worst case. A third
/// of this is just enough on a ringtone whose notes start abruptly.
const SKIRT_GAIN: f32 = 15.0;

pub struct Suppressor {
    level_fill: LevelFill,
    /// The object under a window that is weighted by time.
    timed: Spectra,
    changing: Vec<f32>,
    skirt: Vec<f32>,
    shares: Vec<f32>,
}

impl Suppressor {
    pub fn new(max_extent: Extent, channels: usize, rate: f32) -> Self {
        let bins = vec![0.0; max_extent.bins()];
        Self {
            level_fill: LevelFill::new(max_extent, channels),
            timed: Spectra::new(max_extent, 1, rate),
            changing: bins.clone(),
            skirt: bins.clone(),
            shares: bins,
        }
    }

    pub fn reset(&mut self) {
        self.level_fill.reset();
    }

    /// Takes the level of the surroundings from a frame before an object.
    pub fn measure(&mut self, frame: &Frame, channel: usize) {
        let shares = &mut self.shares[..frame.spectra.extent().bins()];
        shares.fill(0.0);
        self.level_fill.measure(frame, channel, shares);
    }

    /// Finds the skirt of an object whose `samples`, which are destroyed, have been analysed into `own`. `gain` scales
    /// its power to what is heard.
    pub fn find_skirt(&mut self, own: &Spectra, samples: &mut [f32], gain: f32, fft: &mut Fft) {
        let extent = own.extent();
        let window = own.window.analysis();
        let middle = window.iter().enumerate().map(|(i, weight)| i as f32 * weight).sum::<f32>() / simd::sum(window);
        let step = 2.0 * CUT_DEVIATIONS / extent.span() as f32;
        for (i, sample) in samples.iter_mut().enumerate() {
            *sample *= (i as f32 - middle) * step;
        }
        self.timed.place(own.centre, extent);
        self.timed.analyse(0, samples, fft);
        let scale = SKIRT_GAIN * gain * own.window.power_scale();
        let changing = &mut self.changing[..extent.bins()];
        for ((changing, bin), timed) in changing.iter_mut().zip(own.bins(0)).zip(self.timed.bins(0)) {
            // This product is the bin's power times the distance of its energy from the middle, as in reassignment.
            let moment = timed * bin.conj();
            *changing = scale * simd::max(moment.re.abs() - STEADY_DEVIATIONS * bin.norm_sqr(), 0.0) + TINY_POWER;
        }
        let skirt = &mut self.skirt[..extent.bins()];
        skirt.fill(0.0);
        add_tails(changing.iter().zip(skirt.iter_mut()));
        add_tails(changing.iter().zip(skirt.iter_mut()).rev());
    }

    /// Suppresses the last skirt in a frame from which the object has been subtracted. `amount` runs from 0 to 1.
    pub fn suppress(&mut self, frame: &mut Frame, channel: usize, amount: f32) {
        let bins = frame.spectra.extent().bins();
        let left = &mut self.changing[..bins];
        let shares = &mut self.shares[..bins];
        frame.spectra.power(channel, 0.0, left);
        box_mean::<4>(left, shares);
        for (share, skirt) in shares.iter_mut().zip(&self.skirt) {
            // All of a bin goes if the skirt explains its power, and none if it explains half or less.
            *share = amount * simd::min(simd::max(2.0 * skirt / *share - 1.0, 0.0), 1.0);
        }
        self.level_fill.measure(frame, channel, shares);
        self.level_fill.fill(frame, channel, shares, Surroundings::Before, 0);
    }
}

/// Spreads each bin's power over the bins that follow it.
fn add_tails<'a>(bins: impl Iterator<Item = (&'a f32, &'a mut f32)>) {
    let decays = SKIRT_BINS.map(|bins| 1.0 - 1.0 / bins);
    let weights = SKIRT_BINS.map(|bins| 1.0 / (bins * bins));
    let mut tails = [0.0; SKIRT_BINS.len()];
    for (power, skirt) in bins {
        tails = std::array::from_fn(|i| decays[i] * tails[i] + weights[i] * power);
        *skirt += tails.iter().sum::<f32>();
    }
}
