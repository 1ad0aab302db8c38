//! Helpers that the benchmarks share: test signals, and the timing of single blocks.

use hushbrush::Engine;
use hushbrush::internals::RATE;
use hushbrush::internals::synth::{self, Random, at_level, mix};

/// The number of samples in one second.
pub const SECOND: usize = RATE as usize;

/// Synthetic speech with hiss that is 15 dB under it. `seed` changes only the hiss.
pub fn noisy_speech(seed: u64, seconds: usize) -> Vec<f32> {
    let len = seconds * SECOND;
    let rate = RATE as f32;
    let voice = at_level(synth::voice(&mut Random::new(1), len, rate), -28.0);
    mix(&voice, &at_level(synth::hiss(&mut Random::new(seed), len, rate), -43.0), 1.0)
}

/// Different one-second passages of synthetic music, for use as objects.
pub fn jingles(count: usize) -> Vec<Vec<f32>> {
    (0..count).map(|seed| at_level(synth::music(&mut Random::new(seed as u64), SECOND, RATE as f32), -26.0)).collect()
}

/// The processing time of each 64-sample block in microseconds, in ascending order. The engine does the same work on
/// every run, so the minimum of three runs is used to exclude interruptions by other programs.
pub fn block_times(engine: &mut Engine, channels: &[Vec<f32>]) -> Vec<f64> {
    block_times_with_sidechain(engine, channels, &[])
}

pub fn block_times_with_sidechain(engine: &mut Engine, channels: &[Vec<f32>], sidechain: &[Vec<f32>]) -> Vec<f64> {
    let mut times = vec![f64::MAX; channels[0].len() / 64];
    for _ in 0..3 {
        engine.reset();
        let mut sound = channels.to_vec();
        for (i, time) in times.iter_mut().enumerate() {
            let mut block: Vec<&mut [f32]> = sound.iter_mut().map(|channel| &mut channel[64 * i..][..64]).collect();
            let rest: Vec<&[f32]> = sidechain.iter().map(|channel| &channel[64 * i..]).collect();
            let started = std::time::Instant::now();
            engine.process_with_sidechain(&mut block, &rest, Some(64 * i as i64));
            *time = time.min(1e6 * started.elapsed().as_secs_f64());
        }
    }
    times.sort_by(f64::total_cmp);
    times
}

/// Formats the mean, the 99.9th percentile and the maximum of sorted `times` as Markdown table cells.
pub fn summary(times: &[f64]) -> String {
    let mean = times.iter().sum::<f64>() / times.len() as f64;
    format!("{mean:.1} | {:.0} | {:.0}", times[times.len() * 999 / 1000], times[times.len() - 1])
}

/// Whether to measure the row with this name. If there are words after `--` on the command line, the name must contain
/// one of them.
pub fn is_selected(name: &str) -> bool {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    words.is_empty() || words.iter().any(|word| name.contains(word))
}
