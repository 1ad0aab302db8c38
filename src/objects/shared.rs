//! Builds an object from what several of its occurrences share, so that the speech under one of them
//! does not become part of it.

use super::similar::Similar;
use crate::audio::copy_padded;
use crate::transform::fft::Fft;
use crate::transform::frame::Spectra;
use crate::transform::overlap::OverlapAdd;
use crate::transform::regrid::box_mean;
use crate::transform::window::{DEFAULT_HZ, Extent};
use crate::transform::{Complex, TINY_POWER, argmax, simd};

const MAX_OCCURRENCES: usize = 8;
/// The search places an occurrence to within this many samples.
const SLACK: i64 = 3;
/// Other sound can only add power, so a bin's weight falls with this power of it.
const POWER_EXPONENT: i32 = 3;
/// Occurrences that differ by less than this share (-30 dB) of their power agree.
const AGREEMENT: f32 = 1e-3;

/// An occurrence at the object's own level, placed to the sample. Differences bring out the treble.
fn aligned(own: &[f32], recording: &[f32], found: &Similar) -> Vec<f32> {
    let excerpt = |lag: i64| {
        let mut samples = vec![0.0; own.len()];
        copy_padded(recording, found.start.round() as i64 + lag, &mut samples);
        samples.iter_mut().for_each(|sample| *sample /= found.level);
        samples
    };
    let differences = |samples: &[f32]| samples.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
    let wanted = differences(own);
    let (best, _) = argmax((-SLACK..=SLACK).map(|lag| simd::dot(&wanted, &differences(&excerpt(lag)))));
    excerpt(best as i64 - SLACK)
}

/// One channel of the object, from that channel of it and of a recording in which it was `found`.
pub fn shared(own: &[f32], recording: &[f32], found: &[Similar], rate: f32) -> Vec<f32> {
    let others = found.iter().take(MAX_OCCURRENCES - 1).map(|found| aligned(own, recording, found));
    let occurrences: Vec<Vec<f32>> = std::iter::once(own.to_vec()).chain(others).collect();
    let extent = Extent::symmetric(DEFAULT_HZ, rate);
    let mut fft = Fft::of_sizes([extent.fft_size()]);
    let mut spectra = Spectra::new(extent, occurrences.len(), rate);
    let mut overlap = OverlapAdd::new(own.len() + 4 * extent.span(), 1);
    let mut samples = vec![0.0; extent.fft_size()];
    for centre in (-(extent.future as i64)..(own.len() + extent.future) as i64).step_by(extent.hop()) {
        for (i, occurrence) in occurrences.iter().enumerate() {
            copy_padded(occurrence, centre - extent.past as i64, &mut samples);
            spectra.analyse(i, &samples, &mut fft);
        }
        fft.inverse(&mut combine(&spectra), &mut samples);
        overlap.add(0, centre, &spectra.window, &samples);
        overlap.add_weight(centre, &spectra.window);
    }
    let mut shared = vec![0.0; own.len()];
    overlap.take(0, 0, &mut shared);
    shared
}

/// Each bin comes mostly from the occurrences that are quietest in it, and that another agrees with.
fn combine(spectra: &Spectra) -> Vec<Complex> {
    let count = spectra.channel_count();
    let bins = spectra.extent().bins();
    let smoothed = |power: &dyn Fn(usize) -> f32| {
        let mut smoothed = vec![0.0; bins];
        box_mean::<2>(&(0..bins).map(|k| power(k) + TINY_POWER).collect::<Vec<_>>(), &mut smoothed);
        smoothed
    };
    let mut sums = vec![Complex::ZERO; bins];
    let mut weights = vec![0.0; bins];
    let powers: Vec<Vec<f32>> = (0..count).map(|i| smoothed(&|k| spectra.bins(i)[k].norm_sqr())).collect();
    for (i, power) in powers.iter().enumerate() {
        let others = (0..count).filter(|&j| j != i);
        let distances: Vec<Vec<f32>> =
            others.map(|j| smoothed(&|k| (spectra.bins(i)[k] - spectra.bins(j)[k]).norm_sqr())).collect();
        for k in 0..bins {
            let least = powers.iter().fold(f32::MAX, |least, power| least.min(power[k]));
            let nearest = distances.iter().fold(power[k], |nearest, distance| nearest.min(distance[k]));
            let weight = (least / power[k]).powi(POWER_EXPONENT) / (nearest / power[k] + AGREEMENT);
            sums[k] += spectra.bins(i)[k] * weight;
            weights[k] += weight;
        }
    }
    sums.iter().zip(weights).map(|(sum, weight)| sum / (weight * spectra.extent().fft_size() as f32)).collect()
}
