//! Builds a cleaner object by combining several of its occurrences.
//!
//! Only the sound that the occurrences have in common is kept, so speech during one occurrence does not become a part
//! of the object.

use super::similar::Similar;
use crate::audio::copy_padded;
use crate::dsp::fft::Fft;
use crate::dsp::regrid::box_mean;
use crate::dsp::{Complex, TINY_POWER, argmax, simd};
use crate::transform::frame::Spectra;
use crate::transform::overlap::OverlapAdd;
use crate::transform::window::{DEFAULT_HZ, Extent};

/// The occurrences are analysed as the channels of one set of spectra, which limits their number.
const MAX_OCCURRENCES: usize = crate::audio::MAX_CHANNELS;
/// The search locates an occurrence to within this many samples.
const MAX_POSITION_ERROR: i64 = 3;
/// Other sound can only add power, so a bin's weight is inversely proportional to its power raised to this exponent.
const POWER_EXPONENT: i32 = 3;
/// Two occurrences count as equal in a bin if they differ by less than this share (-30 dB) of its power.
const AGREEMENT_FLOOR: f32 = 1e-3;

/// Returns the samples of an occurrence, aligned to the nearest sample and scaled to the object's level. The alignment
/// correlates first differences, which emphasise the high frequencies.
fn aligned(object: &[f32], recording: &[f32], found: &Similar) -> Vec<f32> {
    let read_at = |lag: i64| {
        let mut samples = vec![0.0; object.len()];
        copy_padded(recording, found.start.round() as i64 + lag, &mut samples);
        for sample in &mut samples {
            *sample /= found.level;
        }
        samples
    };
    let differences = |samples: &[f32]| samples.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
    let object_differences = differences(object);
    let (best, _) = argmax(
        (-MAX_POSITION_ERROR..=MAX_POSITION_ERROR)
            .map(|lag| simd::dot(&object_differences, &differences(&read_at(lag)))),
    );
    read_at(best as i64 - MAX_POSITION_ERROR)
}

/// Combines one channel of an object with its other occurrences in the same channel of a recording. `found` lists those
/// occurrences.
pub fn combine_occurrences(object: &[f32], recording: &[f32], found: &[Similar], rate: f32) -> Vec<f32> {
    let others = found.iter().take(MAX_OCCURRENCES - 1).map(|found| aligned(object, recording, found));
    let occurrences: Vec<Vec<f32>> = std::iter::once(object.to_vec()).chain(others).collect();
    let extent = Extent::symmetric(DEFAULT_HZ, rate);
    let mut fft = Fft::of_sizes([extent.fft_size()]);
    let mut spectra = Spectra::new(extent, occurrences.len(), rate);
    let mut overlap = OverlapAdd::new(object.len() + 4 * extent.span(), 1);
    let mut samples = vec![0.0; extent.fft_size()];
    for centre in (-(extent.future as i64)..(object.len() + extent.future) as i64).step_by(extent.hop()) {
        for (i, occurrence) in occurrences.iter().enumerate() {
            copy_padded(occurrence, centre - extent.past as i64, &mut samples);
            spectra.analyse(i, &samples, &mut fft);
        }
        fft.inverse(&mut combine(&spectra), &mut samples);
        overlap.add(0, centre, &spectra.window, &samples);
        overlap.add_weight(centre, &spectra.window);
    }
    let mut combined = vec![0.0; object.len()];
    overlap.take(0, 0, &mut combined);
    combined
}

/// Returns the weighted mean of the spectra, which hold one occurrence in each channel. In each bin, an occurrence gets
/// a high weight if it is among the quietest and is close to another occurrence.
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
            let min_power = powers.iter().fold(f32::MAX, |min_power, power| min_power.min(power[k]));
            let min_distance = distances.iter().fold(power[k], |min_distance, distance| min_distance.min(distance[k]));
            let weight = (min_power / power[k]).powi(POWER_EXPONENT) / (min_distance / power[k] + AGREEMENT_FLOOR);
            sums[k] += spectra.bins(i)[k] * weight;
            weights[k] += weight;
        }
    }
    sums.iter().zip(weights).map(|(sum, weight)| sum / (weight * spectra.extent().fft_size() as f32)).collect()
}
