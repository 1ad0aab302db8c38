//! The de-clipper's frames and its amount of work, for each latency.
//!
//! A frame ends at or after the newest sample, and reaches as far into the past as it needs to, which costs no latency.
//! The samples that have not arrived yet are unknown, like the clipped ones. The values were found by a search on
//! clipped speech and music.

use std::f32::consts::FRAC_PI_2;

use crate::dsp::fft::fast_size;

#[derive(Clone, Copy)]
pub struct Tuning {
    /// The shortest latency that this tuning is used for.
    min_latency_ms: f32,
    /// The part of a frame that has arrived, and the part that has not.
    known_ms: f32,
    unknown_ms: f32,
    /// The position of the window's peak, as a fraction of its length.
    peak: f32,
    /// Every second frame uses only this fraction of the length. Speech needs shorter frames than most music, and the
    /// average of both estimates is better than either.
    short_share: f32,
    /// The FFT is at least this many times as long as a frame.
    oversampling: f32,
    /// The estimates of the newest samples are the worst. Their weight rises over this time.
    settling_ms: f32,
    /// The work on a frame is spread over the ticks of one hop.
    pub ticks_per_hop: usize,
    pub iterations_per_tick: usize,
    /// The solver's thresholds, relative to the energy of the frame's spectrum.
    pub first_threshold_db: f32,
    pub last_threshold_db: f32,
    /// The weight of the earlier frames' power in the solver, and the share of the last frame in that power.
    pub persistence: f32,
    pub smoothing: f32,
}

/// The tunings for Live, Studio and Fine.
const TUNINGS: [Tuning; 3] = [
    Tuning {
        min_latency_ms: 0.0,
        known_ms: 37.0,
        unknown_ms: 5.3,
        peak: 0.65,
        short_share: 1.0,
        oversampling: 1.2,
        settling_ms: 6.0,
        ticks_per_hop: 2,
        iterations_per_tick: 10,
        first_threshold_db: -28.0,
        last_threshold_db: -56.0,
        persistence: 1.5,
        smoothing: 0.15,
    },
    Tuning {
        min_latency_ms: 40.0,
        known_ms: 53.0,
        unknown_ms: 10.5,
        peak: 0.5,
        short_share: 1.0,
        oversampling: 1.3,
        settling_ms: 20.0,
        ticks_per_hop: 8,
        iterations_per_tick: 6,
        first_threshold_db: -35.0,
        last_threshold_db: -63.0,
        persistence: 0.8,
        smoothing: 0.4,
    },
    Tuning {
        min_latency_ms: 200.0,
        known_ms: 85.0,
        unknown_ms: 0.0,
        peak: 0.5,
        short_share: 0.55,
        oversampling: 1.5,
        settling_ms: 0.0,
        ticks_per_hop: 12,
        iterations_per_tick: 6,
        first_threshold_db: -35.0,
        last_threshold_db: -63.0,
        persistence: 0.3,
        smoothing: 0.4,
    },
];

/// An estimate fades in over this time from the sample that is about to be output, so that it makes no step there.
const FADE_MS: f32 = 0.7;

/// A [`Tuning`] with its lengths in samples.
pub struct Design {
    pub tuning: Tuning,
    pub latency: usize,
    pub len: usize,
    pub known: usize,
    pub hop: usize,
    pub fft_size: usize,
    /// The windows of the even and the odd frames.
    pub windows: [Window; 2],
}

pub struct Window {
    pub values: Vec<f32>,
    /// The weight of each known sample in the average of the frames. It is zero for a sample that has been output by
    /// the time that the frame is finished.
    pub weights: Vec<f32>,
}

impl Design {
    pub fn new(rate: f32, latency: usize, tick: usize) -> Self {
        let samples = |ms: f32| (ms * rate / 1000.0) as usize;
        let tuning = *TUNINGS.iter().rfind(|tuning| samples(tuning.min_latency_ms) <= latency).unwrap_or(&TUNINGS[0]);
        let known = samples(tuning.known_ms);
        let len = known + samples(tuning.unknown_ms);
        let hop = tuning.ticks_per_hop * tick;
        let ramp = |distance: i64, ms: f32| (distance as f32 / samples(ms).max(1) as f32).clamp(0.0, 1.0);
        // A frame is finished one tick before the next one starts.
        let next_output = (known + hop - tick) as i64 - latency as i64;
        let window = |share: f32| {
            let values = hann_with_peak(len, share, tuning.peak);
            let weight = |i: usize| {
                let settled = values[i] * ramp((known - i) as i64, tuning.settling_ms);
                settled * settled * ramp(i as i64 + 1 - next_output, FADE_MS)
            };
            Window { weights: (0..known).map(weight).collect(), values }
        };
        let fft_size = fast_size((tuning.oversampling * len as f32) as usize);
        Self { tuning, latency, len, known, hop, fft_size, windows: [window(1.0), window(tuning.short_share)] }
    }
}

/// A window of two halves of Hann windows, which covers the last `share` of `len` samples.
fn hann_with_peak(len: usize, share: f32, peak: f32) -> Vec<f32> {
    let value = |i: usize| {
        let position = 1.0 - (1.0 - (i as f32 + 0.5) / len as f32) / share;
        let height = (position / peak).min((1.0 - position) / (1.0 - peak));
        (FRAC_PI_2 * height.max(0.0)).sin().powi(2)
    };
    (0..len).map(value).collect()
}
