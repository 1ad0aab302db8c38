//! De-bleed: removes from the track whatever plays on the sidechain.
//!
//! ```text
//! sidechain ─ canceller ─┐          The first canceller removes the track's own voice from the sidechain. Without it,
//!              │         │          the second one would subtract an echo of that voice, and so colour it.
//! track ───────┴──── canceller ─ out
//! ```
//!
//! Each [`canceller`] rests until it has found its source in its target, so the first one works only if the sidechain
//! is a microphone that hears the track. What the second one misses is recorded as the [`residual`], which a spectral
//! stage turns down.
//!
//! A *block* of about 11 ms is the interval at which the filters adapt. A *step* is an eighth of a block.

mod canceller;
mod channel;
mod delay;
mod depth;
mod drift;
mod kalman;
mod monitor;
mod residual;
mod source;
mod spectrum;

use canceller::{Canceller, Design};
use monitor::Monitor;
pub use monitor::{Reading, State};
pub use residual::{Residual, Suppressor};

use crate::dsp::fft::fast_size;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd;

/// A block is the shortest fast FFT size that is at least this long.
const MIN_BLOCK_S: f32 = 0.0105;
const STEPS_PER_BLOCK: usize = 8;
/// The longest delay that is searched for. It has a margin over 250 ms for the way through the room.
const MAX_DELAY_S: f32 = 0.26;
/// The filters see both signals with a rise of 6 dB per octave above this frequency. Otherwise the bass would leak into
/// the higher bins of the rectangular window, which costs up to 7 dB while both people talk.
const EMPHASIS_HZ: f32 = 400.0;
/// Samples under this level (-140 dB) are silent.
const SILENCE: f32 = 1e-7;
/// The filter for the track covers 480 ms, in which most rooms decay by 40 dB.
const FOR_TRACK: Design = Design { partitions: 45, allows_crosstalk: true, offset_steps: 0 };
/// The filter for the sidechain can be shorter, because its error is lowered again on the way to the track.
const FOR_SIDECHAIN: Design = Design { partitions: 20, allows_crosstalk: false, offset_steps: STEPS_PER_BLOCK / 2 };
/// After De-bleed is turned off, the cancellers run for this many blocks while the subtraction fades out.
const FADE_BLOCKS: usize = 4;

/// The lengths in samples, and the other values that depend on the sample rate.
#[derive(Clone, Copy)]
struct Sizes {
    rate: f32,
    block: usize,
    step: usize,
    /// The number of bins in the spectrum of two blocks.
    bins: usize,
    max_delay: usize,
    /// The coefficient of the pre-emphasis filter.
    emphasis: f32,
}

impl Sizes {
    fn new(rate: f32) -> Self {
        let block = fast_size((MIN_BLOCK_S * rate) as usize);
        Self {
            rate,
            block,
            step: block / STEPS_PER_BLOCK,
            bins: block + 1,
            max_delay: (MAX_DELAY_S * rate) as usize,
            emphasis: (-std::f32::consts::TAU * EMPHASIS_HZ / rate).exp(),
        }
    }

    /// The number of bins below a frequency.
    fn bin_at(self, hz: f32) -> usize {
        ((hz / self.rate * 2.0 * self.block as f32) as usize).min(self.bins)
    }

    /// Drift may take the delay beyond the range of the search, up to this length.
    fn max_followed_delay(self) -> usize {
        2 * self.max_delay
    }

    /// Applies the pre-emphasis filter. `last` is the sample before `samples`, and is updated.
    fn emphasise(self, samples: &[f32], last: &mut f32, out: &mut [f32]) {
        for (out, &sample) in out.iter_mut().zip(samples) {
            *out = sample - self.emphasis * *last;
            *last = sample;
        }
    }
}

pub struct Debleeder {
    sizes: Sizes,
    for_sidechain: Canceller,
    for_track: Canceller,
    monitor: Monitor,
    /// Its `age` is the position in the current block.
    pub residual: Residual,
    /// The cancellers run for this many more blocks, counting the current one. They keep their state while they rest.
    running_blocks: usize,
    /// One step of each channel of the track, of its mid and side signals, and of those of the sidechain.
    track: Vec<Vec<f32>>,
    track_mid_side: [Vec<f32>; 2],
    sidechain_mid_side: [Vec<f32>; 2],
}

impl Debleeder {
    pub fn new(channels: usize, rate: f32) -> Self {
        let sizes = Sizes::new(rate);
        let step = vec![0.0; sizes.step];
        Self {
            sizes,
            for_sidechain: Canceller::new(sizes, FOR_SIDECHAIN, 2),
            for_track: Canceller::new(sizes, FOR_TRACK, channels),
            monitor: Monitor::new(sizes),
            residual: Residual::new(sizes, channels),
            running_blocks: 0,
            track: vec![step.clone(); channels],
            track_mid_side: [step.clone(), step.clone()],
            sidechain_mid_side: [step.clone(), step],
        }
    }

    pub fn reset(&mut self) {
        self.for_sidechain.reset();
        self.for_track.reset();
        self.monitor = Monitor::new(self.sizes);
        self.residual.clear();
        self.running_blocks = 0;
    }

    /// Continues from the state of `other`, which has the same number of channels and the same rate.
    pub fn copy_from(&mut self, other: &Self) {
        self.for_sidechain.copy_from(&other.for_sidechain);
        self.for_track.copy_from(&other.for_track);
        self.monitor = other.monitor;
        self.residual.clear();
        self.residual.age = other.residual.age;
        self.running_blocks = other.running_blocks;
    }

    pub fn reading(&self) -> Reading {
        self.monitor.reading(self.for_track.is_cancelling())
    }

    /// Writes `output` from the stream index `start` to the end of `input`. `sidechain` has up to two channels.
    pub fn process(&mut self, input: Input, sidechain: &[Ring], start: i64, output: &mut [Ring], is_on: bool) {
        let mut at = start;
        while at < input.now {
            let offset = self.residual.age;
            let len = (self.sizes.step - offset % self.sizes.step).min((input.now - at) as usize);
            let should_cancel = is_on && !self.monitor.is_same_as_track;
            if offset == 0 && should_cancel {
                self.running_blocks = FADE_BLOCKS;
            }
            self.read(input.rings, sidechain, at, len);
            if self.running_blocks > 0 {
                let [mid, side] = &self.track_mid_side;
                self.for_sidechain.process(&mut self.sidechain_mid_side, [mid, side], len, true);
                let [mid, side] = &self.sidechain_mid_side;
                self.for_track.process(&mut self.track, [mid, side], len, should_cancel);
            }
            self.monitor.add_output(&self.track[0][..len]);
            for (ring, samples) in output.iter_mut().zip(&self.track) {
                ring.write(at, &samples[..len]);
            }
            at += len as i64;
            self.residual.age += len;
            if self.residual.age == self.sizes.block {
                let has_cancelled = should_cancel && self.running_blocks > 0;
                self.residual.push(|channel| self.for_track.missed_power(channel).filter(|_| has_cancelled));
                self.monitor.finish_block();
                self.running_blocks = self.running_blocks.saturating_sub(1);
            }
        }
    }

    /// Fills the buffers with `len` samples from `start` on.
    fn read(&mut self, track: &[Ring], sidechain: &[Ring], start: i64, len: usize) {
        for (samples, ring) in self.track.iter_mut().zip(track) {
            samples[..len].copy_from_slice(ring.read(start, len));
        }
        // The track's mid signal is enough to find its voice in the sidechain, so its side signal stays silent.
        write_mean(track, start, &mut self.track_mid_side[0][..len]);
        let [mid, side] = &mut self.sidechain_mid_side;
        write_mean(sidechain, start, &mut mid[..len]);
        let first = sidechain.first().map_or(&mid[..len], |ring| ring.read(start, len));
        for ((side, first), mid) in side.iter_mut().zip(first).zip(&*mid) {
            *side = first - mid;
        }
        self.monitor.add_input([&self.track_mid_side[0], &self.track[0]], [&mid[..len], first]);
    }
}

fn write_mean(rings: &[Ring], start: i64, mean: &mut [f32]) {
    mean.fill(0.0);
    for ring in rings {
        simd::add_scaled(mean, ring.read(start, mean.len()), 1.0 / rings.len() as f32);
    }
}
