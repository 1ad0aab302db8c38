//! Synthesises the background of a recording from its pauses, to fill a passage that has been erased.
//!
//! Each frame of the result is a quiet frame of the recording with new, random phases. All channels get the same
//! rotation, so the spectrum and the stereo image are kept, while nothing is heard to repeat.

use std::f32::consts::{PI, TAU};

use crate::audio::has_silent_run;
use crate::dsp::fft::{Fft, bin_count, fast_size};
use crate::dsp::random::Random;
use crate::dsp::{Complex, hann, power_to_db, simd};
use crate::error::{Error, Result};

/// A frame must fit into a pause between two words.
const FRAME_S: f32 = 0.08;
/// A frame's level is the mean level of its bands: one below this frequency, and octaves above it. A breath or a
/// consonant is then not hidden by rumble.
const LOWEST_OCTAVE_HZ: f32 = 150.0;
/// The level of the background is this quantile of the levels of all frames.
const BACKGROUND_QUANTILE: f32 = 0.03;
/// The levels of the frames of steady noise lie within this of the background's level.
const TOLERANCE_DB: f32 = 2.5;
/// The fading end of a word can be loud in one band only. Noise rarely exceeds a band's lower quartile by this much.
const BAND_TOLERANCE_DB: f32 = 6.0;

struct QuietFrame {
    bands_db: Vec<f32>,
    /// The spectrum of each channel.
    spectra: Vec<Vec<Complex>>,
}

impl QuietFrame {
    fn new(spectra: Vec<Vec<Complex>>, bin_hz: f32) -> Self {
        let bins = spectra[0].len();
        let mut bands_db = Vec::new();
        let mut band = 0..((LOWEST_OCTAVE_HZ / bin_hz) as usize).max(1);
        while band.start < bins {
            let values = spectra.iter().flat_map(|spectrum| &spectrum[band.start..band.end.min(bins)]);
            bands_db.push(power_to_db(values.map(Complex::norm_sqr).sum()));
            band = band.end..2 * band.end;
        }
        Self { bands_db, spectra }
    }

    fn level_db(&self) -> f32 {
        simd::sum(&self.bands_db) / self.bands_db.len() as f32
    }
}

/// `frames` must not be empty.
fn quantile(frames: &[QuietFrame], share: f32, measure: impl Fn(&QuietFrame) -> f32) -> f32 {
    let mut values: Vec<f32> = frames.iter().map(measure).collect();
    *values.select_nth_unstable_by((share * frames.len() as f32) as usize, f32::total_cmp).1
}

/// The frames that hold only the background. Digital silence is not a background.
fn quiet_frames(recording: &[Vec<f32>], rate: f32, window: &[f32], fft: &mut Fft) -> Vec<QuietFrame> {
    let size = window.len();
    let mut buffer = vec![0.0; size];
    let mut frames = Vec::new();
    for start in (0..(recording[0].len() + 1).saturating_sub(size)).step_by(size / 2) {
        if recording.iter().all(|channel| has_silent_run(&channel[start..start + size])) {
            continue;
        }
        let mut spectra = vec![vec![Complex::ZERO; bin_count(size)]; recording.len()];
        for (spectrum, channel) in spectra.iter_mut().zip(recording) {
            simd::multiply(&mut buffer, &channel[start..start + size], window);
            fft.forward(&mut buffer, spectrum);
        }
        frames.push(QuietFrame::new(spectra, rate / size as f32));
    }
    let Some(bands) = frames.first().map(|frame| frame.bands_db.len()) else { return frames };
    let background_db = quantile(&frames, BACKGROUND_QUANTILE, QuietFrame::level_db);
    frames.retain(|frame| (frame.level_db() - background_db).abs() < TOLERANCE_DB);
    for band in 0..bands {
        let limit_db = quantile(&frames, 0.25, |frame| frame.bands_db[band]) + BAND_TOLERANCE_DB;
        frames.retain(|frame| frame.bands_db[band] <= limit_db);
    }
    frames
}

/// Returns `len` samples of room tone for each channel of `recording`.
pub fn synthesise(recording: &[Vec<f32>], rate: u32, len: usize) -> Result<Vec<Vec<f32>>> {
    let size = fast_size((FRAME_S * rate as f32) as usize);
    let hop = size / 2;
    let mut fft = Fft::of_sizes([size]);
    let analysis = hann(size);
    let frames = quiet_frames(recording, rate as f32, &analysis, &mut fft);
    if frames.is_empty() {
        return Err(Error::new("there is no room tone near the selection, only digital silence"));
    }
    // The frames are uncorrelated, so the squares of overlapping windows must add up to 1. The scale undoes the analysis
    // window's loss of power and the gain of the two transforms.
    let scale = 1.0 / (simd::dot(&analysis, &analysis) * size as f32).sqrt();
    let window: Vec<f32> = (0..size).map(|i| scale * (PI * i as f32 / size as f32).sin()).collect();
    let mut random = Random::new(len as u64);
    let mut channels = vec![vec![0.0; len + hop + size]; recording.len()];
    let mut buffer = vec![0.0; size];
    for start in (0..len + hop).step_by(hop) {
        let frame = &frames[random.below(frames.len())];
        let rotations: Vec<Complex> = (0..bin_count(size)).map(|_| Complex::cis(random.range(0.0, TAU))).collect();
        for (channel, spectrum) in channels.iter_mut().zip(&frame.spectra) {
            let mut bins: Vec<Complex> =
                spectrum.iter().zip(&rotations).map(|(bin, rotation)| bin * rotation).collect();
            fft.inverse(&mut bins, &mut buffer);
            simd::add_product(&mut channel[start..start + size], &buffer, &window);
        }
    }
    Ok(channels.into_iter().map(|channel| channel[hop..hop + len].to_vec()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::{self, at_level, mix};
    use crate::testing::{power_db, sdr};

    #[test]
    fn room_tone_has_the_level_the_colour_and_the_stereo_image_of_the_noise_under_speech() {
        for (seed, rate, noise_db) in [(1, 48_000, -50.0), (2, 44_100, -75.0), (3, 16_000, -40.0), (4, 96_000, -60.0)] {
            let mut random = Random::new(seed);
            let len = 10 * rate as usize;
            let noise = at_level(synth::hiss(&mut random, len, rate as f32), noise_db);
            let mut left = mix(&noise, &at_level(synth::voice(&mut random, len, rate as f32), -22.0), 1.0);
            left[..len / 10].fill(0.0);
            let right = left.iter().map(|sample| -0.5 * sample).collect();
            let tone = synthesise(&[left, right], rate, len / 5).unwrap();
            let treble = |sound: &[f32]| sound.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>();
            let errors_db = [power_db(&tone[0]) - noise_db, power_db(&treble(&tone[0])) - power_db(&treble(&noise))];
            assert!(errors_db.iter().all(|db| db.abs() < 1.5), "{errors_db:?} at {rate} Hz");
            assert!(sdr(&tone[0], &tone[1].iter().map(|sample| -2.0 * sample).collect::<Vec<_>>()) > 60.0);
        }
        assert!(synthesise(&[vec![0.0; 48_000]], 48_000, 100).is_err());
    }
}
