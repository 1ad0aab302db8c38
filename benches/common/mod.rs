//! Sound for the benchmarks, and the timing of single blocks.

use hushbrush::Engine;
use hushbrush::internals::RATE;
use hushbrush::internals::synth::{self, Random, at_level, mix};

pub const SECOND: usize = RATE as usize;

/// Speech-like sound 15 dB over hiss.
pub fn programme(seed: u64, seconds: usize) -> Vec<f32> {
    let len = seconds * SECOND;
    let rate = RATE as f32;
    let voice = at_level(synth::voice(&mut Random::new(1), len, rate), -28.0);
    mix(&voice, &at_level(synth::hiss(&mut Random::new(seed), len, rate), -43.0), 1.0)
}

/// Jingles of one second.
pub fn jingles(count: usize) -> Vec<Vec<f32>> {
    (0..count).map(|seed| at_level(synth::music(&mut Random::new(seed as u64), SECOND, RATE as f32), -26.0)).collect()
}

/// Microseconds for each 64-sample block, sorted. The work is the same on every pass, so the least
/// of three passes leaves out what other programs took.
pub fn block_times(engine: &mut Engine, channels: &[Vec<f32>]) -> Vec<f64> {
    let mut times = vec![f64::MAX; channels[0].len() / 64];
    for _ in 0..3 {
        engine.reset();
        let mut sound = channels.to_vec();
        for (i, time) in times.iter_mut().enumerate() {
            let mut block: Vec<&mut [f32]> = sound.iter_mut().map(|channel| &mut channel[64 * i..][..64]).collect();
            let began = std::time::Instant::now();
            engine.process(&mut block, Some(64 * i as i64));
            *time = time.min(1e6 * began.elapsed().as_secs_f64());
        }
    }
    times.sort_by(f64::total_cmp);
    times
}

/// Mean, 99.9th percentile and worst, as table cells.
pub fn summary(times: &[f64]) -> String {
    let mean = times.iter().sum::<f64>() / times.len() as f64;
    format!("{mean:.1} | {:.0} | {:.0}", times[times.len() * 999 / 1000], times[times.len() - 1])
}

/// Words after `--` on the command line choose the rows whose names hold one of them.
pub fn is_wanted(name: &str) -> bool {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    words.is_empty() || words.iter().any(|word| name.contains(word))
}
