//! Measures how much of the bass is not periodic, which is an upper limit on the noise there.
//!
//! The network's windows are too short to separate the harmonics of the lowest notes, so in the spectrum those notes
//! resemble rumble. In the waveform they do not, because a note repeats after one period and rumble does not. The period
//! is found as the highest peak of the normalised autocorrelation.

use crate::dsp::regrid::box_mean;
use crate::dsp::ring::Ring;
use crate::dsp::simd::{self, apply, kernel};
use crate::dsp::{TINY_POWER, argmax, peak_offset};
use crate::noise_network::cells::CELL_HZ;

/// The input is decimated to about this rate, and the lengths below are counted in decimated samples.
const DECIMATED_RATE: f32 = 2000.0;
/// The longest period (40 ms). A tone below 25 Hz is infrasound, not a note.
const MAX_PERIOD: usize = 80;
/// The length of the analysed section (100 ms). At least 60 ms of it are compared with the previous period.
const SECTION_LEN: usize = 200;
/// Just after a sound begins, the comparison may be as short as this (6 ms).
const MIN_OVERLAP: usize = 12;
/// The sound begins where it first exceeds this fraction (-16 dB) of the section's peak. With a higher value, a swell
/// in rumble is mistaken for a beginning, and the short section after it can look periodic.
const START_OVER_PEAK: f32 = 0.15;
/// The bass is periodic if its correlation with the previous period reaches this. Sampled bass notes do so almost all of
/// the time, and recorded ambiences almost never.
const MIN_CORRELATION: f32 = 0.98;
/// The interpolation of the correlation's peak cannot measure a smaller aperiodic fraction than this (-45 dB).
const MIN_APERIODIC_FRACTION: f32 = 3e-5;
/// The sums for this many lags are accumulated together, so that they stay in vector registers.
const LAG_BLOCK: usize = 48;

/// An upper limit on the noise's power spectral density in any bass cell, for the input just before the position `end`.
/// It assumes that all of the aperiodic power lies in that one cell. Returns `None` if the bass is not periodic.
pub fn max_noise(ring: &Ring, end: i64, rate: f32) -> Option<f32> {
    let factor = (rate / DECIMATED_RATE).round() as usize;
    let len = factor * SECTION_LEN;
    let mut section = [0.0; SECTION_LEN];
    low_pass(ring.read(end - len as i64, len), factor, &mut section);
    let threshold = START_OVER_PEAK * simd::peak(&section);
    let start = section.iter().position(|sample| sample.abs() > threshold)?;
    // The filter has no future input for its last two outputs.
    let sound = section[..SECTION_LEN - 2].get_mut(start..)?;
    Some(aperiodic_power(sound)? * 0.5 * rate / CELL_HZ as f32)
}

/// Decimates `samples`, and smooths the result so that it is 6 dB down at about 300 Hz.
#[apply(kernel)]
fn low_pass(samples: &[f32], factor: usize, out: &mut [f32; SECTION_LEN]) {
    simd::sum_groups(samples, factor, out);
    let mut smoothed = [0.0; SECTION_LEN];
    box_mean::<1>(out, &mut smoothed);
    box_mean::<1>(&smoothed, out);
    for sample in out {
        *sample /= factor as f32;
    }
}

/// The mean power of the part of `sound` that does not repeat, if the sound is periodic. This removes the sound's mean.
fn aperiodic_power(sound: &mut [f32]) -> Option<f32> {
    let len = sound.len();
    let lags = len.checked_sub(MIN_OVERLAP)?.min(MAX_PERIOD + 2);
    let mean = simd::sum(sound) / len as f32;
    for sample in sound.iter_mut() {
        *sample -= mean;
    }
    let mut correlations = [0.0; MAX_PERIOD + 2];
    let correlations = &mut correlations[..lags];
    correlate(sound, correlations);

    // The correlation is high at short lags for any low sound. It marks a period only after it has been negative.
    let first_negative = correlations.iter().position(|&correlation| correlation < 0.0)?;
    let (index, _) = argmax(correlations[first_negative..lags - 1].iter().copied());
    let &[before, highest, after] = correlations.get((first_negative + index).checked_sub(1)?..)?.first_chunk()?;
    let correlation = highest + 0.25 * (after - before) * peak_offset(before, highest, after);
    if after > highest || correlation < MIN_CORRELATION {
        return None;
    }
    Some((1.0 - correlation).max(MIN_APERIODIC_FRACTION) * simd::dot(sound, sound) / len as f32)
}

/// Writes the autocorrelation at each lag, normalised by the energies of the two overlapping parts. A note that only
/// grows or decays therefore still correlates fully.
#[apply(kernel)]
fn correlate(sound: &[f32], correlations: &mut [f32]) {
    let len = sound.len();
    let mut energy_before = [0.0; SECTION_LEN + 1];
    for (i, sample) in sound.iter().enumerate() {
        energy_before[i + 1] = energy_before[i] + sample * sample;
    }
    let mut padded = [0.0; SECTION_LEN + LAG_BLOCK];
    padded[..len].copy_from_slice(sound);
    for (block, correlations) in correlations.chunks_mut(LAG_BLOCK).enumerate() {
        let mut sums = [0.0; LAG_BLOCK];
        for (sample, later) in sound.iter().zip(padded[block * LAG_BLOCK..].windows(LAG_BLOCK)) {
            for i in 0..LAG_BLOCK {
                sums[i] += sample * later[i];
            }
        }
        correlations.copy_from_slice(&sums[..correlations.len()]);
    }
    let total = energy_before[len];
    let energies = energy_before[..=len].iter().rev().zip(&energy_before);
    for (correlation, (earlier, skipped)) in correlations.iter_mut().zip(energies) {
        *correlation /= (earlier + TINY_POWER).sqrt() * (total - skipped + TINY_POWER).sqrt();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hum::signals::periodic;
    use crate::synth::{Biquad, Random, at_level, mix, white};
    use crate::testing::power_db;

    const RATES: [f32; 5] = [8000.0, 11_025.0, 44_100.0, 48_000.0, 192_000.0];

    /// The result for every 20 ms of `sound` after the first full section, as the power of one cell in dB.
    fn limits_db(sound: &[f32], rate: f32) -> Vec<Option<f32>> {
        let mut ring = Ring::new(sound.len());
        ring.write(0, sound);
        let ends = ((0.12 * rate) as i64..sound.len() as i64).step_by((0.02 * rate) as usize);
        let to_db = |density: f32| 10.0 * (density * CELL_HZ as f32 / (0.5 * rate)).log10();
        ends.map(|end| max_noise(&ring, end, rate).map(to_db)).collect()
    }

    fn note(hz: f64, harmonics: usize, rate: f32) -> Vec<f32> {
        periodic(|k| if k <= harmonics { 1.0 / k as f64 } else { 0.0 }, |_| hz, 0.5, rate)
    }

    fn rumble(cutoff_hz: f32, seconds: f32, rate: f32) -> Vec<f32> {
        let mut noise = white(&mut Random::new(3), (seconds * rate) as usize);
        Biquad::low_pass(cutoff_hz, 0.7, rate).apply(&mut noise);
        noise
    }

    #[test]
    fn a_clean_note_gives_a_limit_far_under_its_level_at_every_pitch_rate_and_level() {
        for rate in RATES {
            for hz in [27.5, 30.9, 41.2, 65.4, 110.0] {
                for (harmonics, dbfs) in [(1, -80.0), (1, -6.0), (30, -80.0), (30, -6.0)] {
                    let limits = limits_db(&at_level(note(hz, harmonics, rate), dbfs), rate);
                    let is_low = |limit: &Option<f32>| limit.is_some_and(|db| db < dbfs - 30.0);
                    assert!(limits.iter().all(is_low), "{hz} Hz, {harmonics} harmonics, {rate} Hz: {limits:?}");
                }
            }
        }
    }

    #[test]
    fn the_limit_follows_the_noise_under_a_note() {
        for rate in RATES {
            for noise_dbfs in [-45.0, -55.0] {
                let noise = at_level(rumble(150.0, 0.5, rate), noise_dbfs);
                let noisy = mix(&at_level(note(41.2, 1, rate), -20.0), &noise, 1.0);
                for limit_db in limits_db(&noisy, rate) {
                    let error_db = limit_db.unwrap() - power_db(&noise);
                    assert!(error_db.abs() < 6.0, "{error_db} dB for noise at {noise_dbfs} dBFS, {rate} Hz");
                }
            }
        }
    }

    #[test]
    fn rumble_infrasound_and_silence_are_not_periodic() {
        for rate in RATES {
            let rumbles = [30.0, 60.0, 150.0, 1000.0].map(|cutoff_hz| rumble(cutoff_hz, 3.0, rate));
            let infrasound = [5.0, 12.0, 20.0].map(|hz| note(hz, 1, rate));
            let constants = [0.0, 0.5].map(|value| vec![value; rate as usize]);
            for (i, sound) in rumbles.iter().chain(&infrasound).chain(&constants).enumerate() {
                assert!(limits_db(sound, rate).iter().all(Option::is_none), "sound {i} at {rate} Hz");
            }
        }
    }

    #[test]
    fn a_click_at_any_position_in_the_section_is_not_periodic() {
        let rate = 8000.0;
        let mut ring = Ring::new(2000);
        ring.write(1000, &[1.0]);
        for end in 1000..2000 {
            assert_eq!(max_noise(&ring, end, rate), None, "{end}");
        }
    }
}
