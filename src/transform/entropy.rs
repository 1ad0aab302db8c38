//! Automatic resolution: chooses the window whose spectrogram has the lowest Rényi entropy, which means that it is the
//! sparsest (Liuni et al.).

use super::frame::Spectra;
use super::window::{Extent, cosine_half};
use crate::dsp::fft::Fft;
use crate::dsp::simd::{self, apply, exp2, kernel, log2};

/// The number of windows that are compared.
pub const CANDIDATES: usize = 8;
/// The order α of the Rényi entropy, as in the paper. It is low enough that weak partials count, and high enough that
/// noise does not decide the result.
pub const DEFAULT_ORDER: f32 = 0.7;
const COARSEST_CANDIDATE_HZ: f32 = 400.0;
/// Frequencies above this are ignored, so that the choice is the same at every sample rate.
const TOP_HZ: f32 = 16_000.0;
/// The current window is kept unless another is better by this many bits, so that noise cannot make the choice jump.
const HYSTERESIS_BITS: f32 = 0.015;

/// Where noise hides the signal, all windows have about the same entropy, and a long window reveals the most signal. So
/// a window that is coarser than `UNPENALISED_HZ` gets a penalty of `OCTAVE_PENALTY_BITS` per octave.
const UNPENALISED_HZ: f32 = 16.0;
const OCTAVE_PENALTY_BITS: f32 = 0.12;

/// The order of the entropy, and the range of resolutions that may be chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Criteria {
    pub order: f32,
    pub finest_hz: f32,
    pub coarsest_hz: f32,
}

/// Compares the candidate windows on one segment of sound. It analyses one frame at a time, so that the work can be
/// spread over time.
pub struct WindowSelector {
    resolutions_hz: [f32; CANDIDATES],
    /// The tapered segment, with `margin` zeros on each side for the windows that extend beyond it.
    padded: Vec<f32>,
    taper: Vec<f32>,
    margin: usize,
    spectra: Spectra,
    power: Vec<f32>,
    sums: [Sums; CANDIDATES],
    next_candidate: usize,
    next_frame: usize,
    /// The index of the candidate that was chosen last.
    choice: usize,
}

/// The sums Σ P and Σ P^α over one candidate's spectrogram, where P is the power and α is the order.
#[derive(Clone, Copy, Default)]
struct Sums {
    total: f32,
    powers: f32,
}

impl WindowSelector {
    /// The resolutions of the candidates run from `finest_hz` to 400 Hz. A segment is a third longer than the longest
    /// window.
    pub fn new(finest_hz: f32, rate: f32) -> Self {
        let step = (COARSEST_CANDIDATE_HZ / finest_hz).powf(1.0 / (CANDIDATES - 1) as f32);
        let longest = Extent::symmetric(finest_hz, rate);
        let segment_len = longest.span() * 4 / 3;
        // All candidates must analyse the same signal, so one taper fades the ends of the segment for all of them.
        let taper = (0..segment_len).map(|i| cosine_half((2.0 * i as f32 / segment_len as f32 - 1.0).abs()));
        Self {
            resolutions_hz: std::array::from_fn(|i| finest_hz * step.powi(i as i32)),
            padded: vec![0.0; segment_len + 2 * longest.span()],
            taper: taper.collect(),
            margin: longest.span(),
            spectra: Spectra::new(longest, 1, rate),
            power: vec![0.0; longest.bins()],
            sums: Default::default(),
            next_candidate: CANDIDATES,
            next_frame: 0,
            choice: 0,
        }
    }

    pub fn segment_len(&self) -> usize {
        self.taper.len()
    }

    pub fn reset(&mut self) {
        self.next_candidate = CANDIDATES;
        self.choice = 0;
    }

    /// Starts a comparison on a segment, which is given as one slice per channel. The channels are summed.
    pub fn begin<'a>(&mut self, channels: impl IntoIterator<Item = &'a [f32]>) {
        let segment = &mut self.padded[self.margin..][..self.taper.len()];
        segment.fill(0.0);
        for channel in channels {
            simd::add_product(segment, channel, &self.taper);
        }
        self.sums = Default::default();
        self.next_candidate = 0;
        self.next_frame = 0;
    }

    /// Continues the comparison with FFTs of about `budget` samples in total. Returns the best resolution in Hz when
    /// the last candidate is finished.
    pub fn advance(&mut self, criteria: Criteria, budget: usize, fft: &mut Fft) -> Option<f32> {
        let mut spent = 0;
        while spent < budget && self.next_candidate < CANDIDATES {
            let candidate = self.next_candidate;
            let frame = self.next_frame;
            let extent = Extent::symmetric(self.resolutions_hz[candidate], self.spectra.rate);
            // The frames are placed symmetrically about the middle of the segment, out to its ends.
            let each_side = (self.taper.len() / 2).div_ceil(extent.hop());
            let centre = self.margin + self.taper.len() / 2 + frame * extent.hop() - each_side * extent.hop();
            self.spectra.place(0, extent);
            self.spectra.analyse(0, &self.padded[centre - extent.past..], fft);
            let power = &mut self.power[..extent.bins().min((TOP_HZ / self.spectra.bin_hz()) as usize)];
            self.spectra.mean_power(power);
            // Weighting by the area of a lattice cell is the paper's log2(ab) term.
            let area = extent.hop() as f32 * self.spectra.bin_hz() / self.spectra.rate;
            self.sums[candidate].total += area * simd::sum(power);
            self.sums[candidate].powers += area * sum_of_powers(power, criteria.order);
            spent += extent.fft_size();
            self.next_frame = (frame + 1) % (2 * each_side + 1);
            if self.next_frame == 0 {
                self.next_candidate += 1;
            }
            if self.next_candidate == CANDIDATES {
                return Some(self.choose(criteria));
            }
        }
        None
    }

    /// An upper bound on the total number of samples that one comparison transforms.
    pub fn samples_per_comparison(&self) -> usize {
        let extents = self.resolutions_hz.map(|hz| Extent::symmetric(hz, self.spectra.rate));
        extents.iter().map(|extent| (self.taper.len() / extent.hop() + 3) * extent.fft_size()).sum()
    }

    fn choose(&mut self, Criteria { order, finest_hz, coarsest_hz }: Criteria) -> f32 {
        /// A segment with less total power than this is digital silence, so the previous choice is kept.
        const SILENT_POWER: f32 = 1e-16;
        let clamp_to_range = |hz: f32| hz.min(coarsest_hz).max(finest_hz);
        // If no candidate is in the allowed range, the nearest one is used.
        let octaves_outside = |hz: f32| (hz / clamp_to_range(hz)).log2().abs();
        let nearest = self.resolutions_hz.iter().fold(f32::MAX, |nearest, &hz| nearest.min(octaves_outside(hz)));
        if self.sums[0].total > SILENT_POWER {
            let scores = self.sums.iter().enumerate().map(|(i, Sums { total, powers })| {
                let entropy = (powers.log2() - order * total.log2()) / (1.0 - order);
                let penalised_octaves = (self.resolutions_hz[i] / UNPENALISED_HZ).log2().max(0.0);
                let score =
                    f32::from(i == self.choice) * HYSTERESIS_BITS - OCTAVE_PENALTY_BITS * penalised_octaves - entropy;
                if octaves_outside(self.resolutions_hz[i]) > nearest { f32::MIN } else { score }
            });
            self.choice = crate::dsp::argmax(scores).0;
        }
        clamp_to_range(self.resolutions_hz[self.choice])
    }
}

#[apply(kernel)]
fn sum_of_powers(power: &[f32], order: f32) -> f32 {
    simd::sum_pairs(
        power,
        power,
        #[inline(always)]
        |p, _| exp2(order * log2(p)),
    )
}

#[cfg(test)]
mod tests {
    use std::f32::consts::TAU;

    use super::*;

    const RATE: f32 = 44_100.0;

    const ANY: Criteria = Criteria { order: DEFAULT_ORDER, finest_hz: 5.0, coarsest_hz: 800.0 };

    fn best_hz(signal: &[f32], at_s: f32, criteria: Criteria) -> f32 {
        let mut selector = WindowSelector::new(16.0, RATE);
        let len = selector.segment_len();
        selector.begin([&signal[(at_s * RATE) as usize - len / 2..]]);
        selector.advance(criteria, usize::MAX, &mut Fft::up_to(len)).unwrap()
    }

    #[test]
    fn a_struck_note_gets_a_short_window_at_the_strike_and_a_long_one_as_it_rings() {
        let mut random = crate::synth::Random::new(1);
        let note: Vec<f32> = (0..44_100)
            .map(|i| i as f32 / RATE - 0.3)
            .map(|t| match t < 0.0 {
                true => 0.0,
                false => 0.1 * (TAU * 494.0 * t).sin() * (-3.0 * t).exp() + random.normal() * (-t / 0.003).exp(),
            })
            .collect();
        let strike = best_hz(&note, 0.3, ANY);
        let ring = best_hz(&note, 0.7, ANY);
        assert!(strike > 4.0 * ring, "{strike} Hz at the strike, {ring} Hz after");
        let narrow = Criteria { finest_hz: 30.0, coarsest_hz: 50.0, ..ANY };
        assert!([0.3, 0.7].iter().all(|&at_s| (30.0..=50.0).contains(&best_hz(&note, at_s, narrow))));
    }

    #[test]
    fn a_modulated_sine_gets_a_short_window_where_its_frequency_moves_fastest() {
        let sine: Vec<f32> = (0..88_200)
            .map(|i| f64::from(i) / 44_100.0 * f64::from(TAU))
            .map(|turns| (5000.0 * turns + 2000.0 * turns.sin()).sin() as f32)
            .collect();
        let turning = best_hz(&sine, 1.0, ANY);
        let sweeping = best_hz(&sine, 1.25, ANY);
        assert!(sweeping > 2.0 * turning, "{sweeping} Hz on the slope, {turning} Hz at the turn");
    }
}
