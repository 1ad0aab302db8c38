//! Distinguishes steady noise from speech and music, so that the editor can warn about a poor noise profile.

use crate::dsp::fft::Fft;
use crate::dsp::power_to_db;
use crate::transform::frame::Spectra;
use crate::transform::window::{DEFAULT_HZ, Extent};

/// The level is measured in octave bands from this frequency up. Lower bands have so few bins that even the level of
/// steady noise fluctuates in them.
const LOWEST_HZ: f32 = 200.0;
const BANDS: usize = 6;
/// Each level is the mean of this many frames, which is 0.1 s.
const FRAMES_PER_LEVEL: usize = 5;
/// The spread of a band is the range of its levels, without this fraction of the lowest levels and this fraction of the
/// highest.
const TAIL_FRACTION: f32 = 0.1;
/// A steady band has less spread than this. Random fluctuation gives steady noise a spread of about 2.5 dB in the
/// lowest band. Of 2 s excerpts from the training recordings, 19 in 20 have a spread of more than 10 dB if they are
/// music, and of more than 25 dB if they are speech.
const MAX_SPREAD_DB: f32 = 7.0;
/// A band that is more than this far below the loudest band is ignored.
const RELEVANT_RANGE_DB: f32 = 35.0;

/// The level of each band over time.
fn band_levels_db(channels: &[Vec<f32>], rate: f32) -> [Vec<f32>; BANDS] {
    let extent = Extent::symmetric(DEFAULT_HZ, rate);
    let mut fft = Fft::of_sizes([extent.fft_size()]);
    let mut spectra = Spectra::new(extent, channels.len(), rate);
    let mut power = vec![0.0; extent.bins()];
    let first_bin = |band: usize| ((LOWEST_HZ * (1 << band) as f32 / spectra.bin_hz()) as usize).min(power.len());
    let edges: [usize; BANDS + 1] = std::array::from_fn(first_bin);
    let starts: Vec<usize> = (0..(channels[0].len() + 1).saturating_sub(extent.span())).step_by(extent.hop()).collect();
    let mut levels_db: [Vec<f32>; BANDS] = Default::default();
    for frames in starts.as_chunks::<FRAMES_PER_LEVEL>().0 {
        let mut sums = [0.0; BANDS];
        for &start in frames {
            for (channel, samples) in channels.iter().enumerate() {
                spectra.analyse(channel, &samples[start..start + extent.span()], &mut fft);
            }
            spectra.mean_power(&mut power);
            for (band, sum) in sums.iter_mut().enumerate() {
                *sum += power[edges[band]..edges[band + 1]].iter().sum::<f32>();
            }
        }
        for (levels_db, sum) in levels_db.iter_mut().zip(sums) {
            levels_db.push(power_to_db(sum));
        }
    }
    levels_db
}

/// Whether the level stays nearly constant in every band that is loud enough to matter. A sound that is too short to
/// measure counts as steady.
pub fn is_steady(channels: &[Vec<f32>], rate: f32) -> bool {
    let mut low_and_high_db = Vec::new();
    for mut levels_db in band_levels_db(channels, rate) {
        if levels_db.is_empty() {
            return true;
        }
        levels_db.sort_by(f32::total_cmp);
        let tail = (TAIL_FRACTION * levels_db.len() as f32) as usize;
        low_and_high_db.push((levels_db[tail], levels_db[levels_db.len() - 1 - tail]));
    }
    let loudest_db = low_and_high_db.iter().fold(f32::MIN, |loudest, &(_, high_db)| loudest.max(high_db));
    low_and_high_db
        .into_iter()
        .all(|(low_db, high_db)| high_db < loudest_db - RELEVANT_RANGE_DB || high_db - low_db < MAX_SPREAD_DB)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synth::{self, Random, at_level, mix};

    #[test]
    fn hiss_and_hum_are_steady_but_speech_and_music_over_them_are_not() {
        for (seed, rate, seconds) in [(1, 48_000.0, 1.0), (2, 44_100.0, 3.0), (3, 16_000.0, 2.0), (4, 96_000.0, 1.5)] {
            let mut random = Random::new(seed);
            let len = (seconds * rate) as usize;
            let hiss = at_level(synth::hiss(&mut random, len, rate), -50.0);
            let hum = mix(&hiss, &at_level(synth::hum(&mut random, len, 50.0, rate), -40.0), 1.0);
            let speech = mix(&hiss, &at_level(synth::voice(&mut random, len, rate), -35.0), 1.0);
            let music = mix(&hiss, &at_level(synth::music(&mut random, len, rate), -30.0), 1.0);
            let verdicts = [hiss, hum, speech, music].map(|sound| is_steady(&[sound], rate));
            assert_eq!(verdicts, [true, true, false, false], "{seconds} s at {rate} Hz");
        }
    }
}
