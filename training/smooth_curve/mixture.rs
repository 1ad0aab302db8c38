//! Synthesises the training mixtures: speech or music in noise, with a random sample rate and window.

use hushbrush::internals::smooth_curve::{DEFAULT_HZ, Extent};
use hushbrush::internals::synth::{self, Random};

/// The duration of the speech or music in a mixture.
const SOURCE_S: f32 = 6.0;
/// Approximately how far a window may extend past its peak in each latency mode.
const LIVE_LOOK_AHEAD_S: f32 = 0.005;
const STUDIO_LOOK_AHEAD_S: f32 = 0.0225;
const FINE_LOOK_AHEAD_S: f32 = 0.165;

pub struct Mixture {
    pub rate: f32,
    /// The window that the mixture is analysed with.
    pub extent: Extent,
    pub clean: Vec<f32>,
    pub noise: Vec<f32>,
    /// The sample at which the speech or music starts. The noise profile is learned from the samples before it.
    pub source_start: usize,
    pub is_speech: bool,
}

impl Mixture {
    pub fn new(random: &mut Random, is_asymmetric: bool) -> Self {
        let rate = [48_000.0, 48_000.0, 44_100.0, 16_000.0][random.below(4)];
        let extent = random_window(random, is_asymmetric, rate);
        let is_speech = random.chance(0.6);
        let len = (SOURCE_S * rate) as usize;
        let source = random_source(random, is_speech, len, rate);
        let source_start = (random.range(0.8, 2.0) * rate) as usize;
        let is_noise_steady = random.chance(if is_speech { 0.85 } else { 0.97 });
        let snr_db = if random.chance(0.1) {
            random.range(25.0, 60.0)
        } else if is_speech {
            random.range(0.0, 20.0)
        } else {
            random.range(5.0, 25.0)
        };
        let mut noise = synth::background(random, source_start + len, is_noise_steady, rate);
        if random.chance(0.5) {
            add_tones(random, &mut noise, rate);
        }
        Self {
            rate,
            extent,
            clean: [vec![0.0; source_start], source].concat(),
            noise: synth::at_level(noise, -snr_db),
            source_start,
            is_speech,
        }
    }
}

/// Chooses a window. Most windows are near the default resolution.
fn random_window(random: &mut Random, is_asymmetric: bool, rate: f32) -> Extent {
    let is_near_default = random.chance(0.6);
    let (resolution_hz, look_ahead_s) = match (is_near_default, is_asymmetric) {
        (true, true) => (DEFAULT_HZ * random.log_range(0.9, 1.1), LIVE_LOOK_AHEAD_S),
        (true, false) => (DEFAULT_HZ * random.log_range(0.9, 1.1), STUDIO_LOOK_AHEAD_S),
        (false, false) => (random.log_range(6.0, 400.0), FINE_LOOK_AHEAD_S),
        (false, true) => {
            let resolution_hz = random.log_range(25.0, 70.0);
            if random.chance(0.3) {
                // The look-ahead is 4.5 times as long, so a window that is 4.5 times as long has the same shape.
                (resolution_hz / 4.5, STUDIO_LOOK_AHEAD_S)
            } else {
                (resolution_hz, LIVE_LOOK_AHEAD_S)
            }
        }
    };
    Extent::symmetric(resolution_hz, rate).within((look_ahead_s * rate) as usize)
}

/// Synthesises speech or music, usually with reverberation.
fn random_source(random: &mut Random, is_speech: bool, len: usize, rate: f32) -> Vec<f32> {
    let dry = if is_speech { synth::voice(random, len, rate) } else { synth::music(random, len, rate) };
    let has_reverberation = random.chance(if is_speech { 0.6 } else { 0.8 });
    if !has_reverberation {
        return dry;
    }
    let (decay_s, wet_db) = if is_speech {
        (random.range(0.15, 0.6), random.range(-22.0, -4.0))
    } else {
        (random.range(0.3, 2.0), random.range(-18.0, 3.0))
    };
    synth::at_level(synth::reverberate(random, &dry, decay_s, wet_db, rate), 0.0)
}

/// Adds one to three steady tones. Each is either a whine, which is one sinusoid, or a buzz with five harmonics.
fn add_tones(random: &mut Random, noise: &mut [f32], rate: f32) {
    let tones = 1 + random.below(3);
    for _ in 0..tones {
        let hz = random.log_range(80.0, 0.3 * rate);
        let level = random.log_range(0.2, 100.0);
        let harmonics = [1, 1, 5][random.below(3)];
        for k in 1..=harmonics {
            synth::add_partial(noise, 0.0, rate, |_| (hz * k as f32, level / k as f32));
        }
    }
}
