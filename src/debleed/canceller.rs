//! An echo canceller without latency. It removes from each channel of a *target* whatever two *sources* explain.
//!
//! It does nothing until the [`DelayFinder`] has found the sources in the target. From then on, the sources are delayed
//! to line up with the target, that delay follows the [`Drift`], and each [`Channel`] adapts its filters.

use super::channel::Channel;
use super::delay::DelayFinder;
use super::drift::{Drift, Timing};
use super::source::{FractionalDelay, INTERPOLATOR_REACH, Source};
use super::spectrum::Transform;
use super::{SILENCE, Sizes};
use crate::dsp::ring::Ring;
use crate::dsp::{TINY_POWER, simd};

/// The levels of the target and the source are compared over this many blocks.
const LEVEL_BLOCKS: usize = 32;
/// The ratio of those levels is an upper bound on the path's gain, because the target also holds the wanted voice. The
/// estimate of the gain therefore falls fast and rises slowly. These are fractions of the distance in dB.
const GAIN_FALL: f32 = 0.3;
const GAIN_RISE: f32 = 0.01;
/// A peak that is found while the ratio is this far above the gain may be the wanted voice, and starts no new path.
const MAX_RATIO_OVER_GAIN: f32 = 100.0;
/// The path's power gain is limited to ±60 dB.
const MAX_GAIN: f32 = 1e6;
/// Sound takes at least this long from one microphone to another.
const MIN_ACOUSTIC_DELAY_S: f32 = 0.0005;
/// A source that arrives sooner, and is louder in the target by this factor, is crosstalk from the target.
const MAX_CROSSTALK_GAIN: f32 = 2.0;
/// The direct sound may move this many blocks into the filters before they are aligned again.
const MAX_LEAD_BLOCKS: usize = 2;
/// The filters stay where they are if the part that would be cut off holds this share of their energy.
const MIN_USED_SHARE: f32 = 0.2;

/// What distinguishes the two uses of the canceller.
#[derive(Clone, Copy)]
pub struct Design {
    /// The length of the main filter in blocks.
    pub partitions: usize,
    /// Whether a path may have no delay at all.
    pub allows_crosstalk: bool,
    /// The number of steps by which the blocks are offset, so that two cancellers adapt at different times.
    pub offset_steps: usize,
}

/// The way from the sources to the target.
#[derive(Clone, Copy)]
struct Path {
    /// The delay of the sources in samples. It is a little less than that of the direct sound.
    delay: f64,
    /// The number of samples by which `delay` grows in the current block.
    speed: f64,
    drift: Drift,
    /// The power gain.
    gain: f32,
}

pub struct Canceller {
    sizes: Sizes,
    design: Design,
    /// The position of the next sample. A block ends at each multiple of the block's length.
    now: i64,
    sources: [Source; 2],
    last_source_samples: [f32; 2],
    /// The mean of the target's channels, after pre-emphasis.
    target: Ring,
    finder: DelayFinder,
    path: Option<Path>,
    channels: Vec<Channel>,
    /// The power spectrum of the bleed that each channel's filter has missed in the last block, after pre-emphasis.
    missed: Vec<Vec<f32>>,
    transform: Transform,
    scratch: Vec<f32>,
}

impl Canceller {
    pub fn new(sizes: Sizes, design: Design, channels: usize) -> Self {
        Self {
            sizes,
            design,
            now: (design.offset_steps * sizes.step) as i64,
            sources: std::array::from_fn(|_| Source::new(sizes, design.partitions)),
            last_source_samples: [0.0; 2],
            target: Ring::new(LEVEL_BLOCKS * sizes.block),
            finder: DelayFinder::new(sizes),
            path: None,
            channels: (0..channels).map(|_| Channel::new(sizes, design.partitions)).collect(),
            missed: vec![vec![0.0; sizes.bins]; channels],
            transform: Transform::new(sizes.block),
            scratch: vec![0.0; sizes.step],
        }
    }

    pub fn reset(&mut self) {
        self.now = (self.design.offset_steps * self.sizes.step) as i64;
        for source in &mut self.sources {
            source.reset();
        }
        self.last_source_samples = [0.0; 2];
        self.target.clear();
        self.finder.reset();
        self.path = None;
        for channel in &mut self.channels {
            channel.reset();
        }
    }

    /// Continues from the state of `other`, which has the same design.
    pub fn copy_from(&mut self, other: &Self) {
        self.now = other.now;
        for (source, other) in self.sources.iter_mut().zip(&other.sources) {
            source.copy_from(other);
        }
        self.last_source_samples = other.last_source_samples;
        self.target.copy_from(&other.target);
        self.finder.reset();
        self.path = other.path;
        for (channel, other) in self.channels.iter_mut().zip(&other.channels) {
            channel.copy_from(other);
        }
    }

    /// Whether the sources are being found in the target.
    pub fn is_cancelling(&self) -> bool {
        self.channels.iter().any(|channel| channel.depth.confidence() > 0.0)
    }

    /// The power spectrum of the bleed that is left in the last block of a channel, after pre-emphasis.
    pub fn missed_power(&self, channel: usize) -> Option<&[f32]> {
        self.path.map(|_| &self.missed[channel][..])
    }

    /// Processes the first `len` samples of each of `targets` in place. They must not cross the end of a step. While
    /// `is_on` is false, the subtraction fades out.
    pub fn process(&mut self, targets: &mut [Vec<f32>], sources: [&[f32]; 2], len: usize, is_on: bool) {
        let offset = self.now as usize % self.sizes.block;
        let scratch = &mut self.scratch[..len];
        let delay = self.path.map(|path| FractionalDelay::new(path.delay));
        for ((source, samples), last) in self.sources.iter_mut().zip(sources).zip(&mut self.last_source_samples) {
            self.sizes.emphasise(&samples[..len], last, scratch);
            source.undelayed.write(self.now, scratch);
            if let Some(delay) = &delay {
                source.delay(self.now, scratch, delay);
            }
        }
        scratch.fill(0.0);
        let share = 1.0 / targets.len() as f32;
        for (channel, samples) in self.channels.iter_mut().zip(targets) {
            simd::add_scaled(scratch, channel.store(offset, &samples[..len]), share);
            channel.subtract(&self.sources, self.now, offset, &mut samples[..len], is_on);
        }
        self.target.write(self.now, scratch);
        self.now += len as i64;
        if (offset + len).is_multiple_of(self.sizes.step) {
            self.finish_step(offset + len);
        }
        if offset + len == self.sizes.block {
            self.adapt();
            self.search();
            self.predict();
        }
    }

    fn finish_step(&mut self, end: usize) {
        let Some(path) = &mut self.path else { return };
        for channel in &mut self.channels {
            channel.finish_step(end);
        }
        if path.can_drift() {
            let change = path.speed * self.sizes.step as f64 / self.sizes.block as f64;
            path.delay = (path.delay + change).min(self.sizes.max_followed_delay() as f64);
        }
    }

    fn adapt(&mut self) {
        let Some(path) = &mut self.path else { return };
        for source in &mut self.sources {
            source.push_segment(self.now, &mut self.transform);
        }
        let mut timing = Timing::default();
        for (channel, missed) in self.channels.iter_mut().zip(&mut self.missed) {
            channel.adapt(&self.sources, path.gain, &mut timing, &mut self.transform);
            missed.fill(0.0);
            simd::add_scaled(missed, &channel.main.missed_power, channel.depth.confidence());
        }
        if path.can_drift() {
            path.speed = path.drift.update(timing);
        }
    }

    fn predict(&mut self) {
        if self.path.is_some() {
            for channel in &mut self.channels {
                channel.predict(&self.sources, &mut self.transform);
            }
        }
    }

    /// Looks for the first source in the target, and starts a new path if the filters do not cover it.
    fn search(&mut self) {
        let len = 2 * self.sizes.block;
        let source = &self.sources[0].undelayed;
        let [target_blocks, source_blocks] = [&self.target, source].map(|ring| ring.read(self.now - len as i64, len));
        let Some(found) = self.finder.process(target_blocks, source_blocks, &mut self.transform) else { return };

        let len = LEVEL_BLOCKS * self.sizes.block;
        let energy = |ring: &Ring, end: i64| {
            let samples = ring.read(end - len as i64, len);
            simd::dot(samples, samples) + TINY_POWER
        };
        let target_energy = energy(&self.target, self.now);
        let ratio = (target_energy / energy(source, self.now - found)).clamp(1.0 / MAX_GAIN, MAX_GAIN);
        let is_crosstalk = (found as f32) < MIN_ACOUSTIC_DELAY_S * self.sizes.rate;
        if target_energy < SILENCE * SILENCE
            || (is_crosstalk && (!self.design.allows_crosstalk || ratio > MAX_CROSSTALK_GAIN))
        {
            return;
        }
        // The filters start up to half a block before the direct sound.
        let delay = (found - self.sizes.block as i64 / 2).max(found / 2);
        if self.path.is_none_or(|path| ratio < MAX_RATIO_OVER_GAIN * path.gain && !self.covers(path, found, delay)) {
            self.start_path(delay, ratio);
        } else if let Some(path) = &mut self.path {
            path.gain *= (ratio / path.gain).powf(if ratio < path.gain { GAIN_FALL } else { GAIN_RISE });
        }
    }

    /// Whether the filters are well placed for direct sound with the delay `found`, for which `ideal` is the best
    /// delay of the sources.
    fn covers(&self, path: Path, found: i64, ideal: i64) -> bool {
        let lead = found - path.delay as i64;
        if lead < 0 || (!path.can_drift() && ideal > 2 * INTERPOLATOR_REACH as i64) {
            return false;
        }
        let unused = lead as usize / self.sizes.block;
        let has_earlier_sound = |channel: &Channel| {
            channel.depth.confidence() == 1.0 && channel.main.early_share(unused - 1) > MIN_USED_SHARE
        };
        unused < MAX_LEAD_BLOCKS || self.channels.iter().any(has_earlier_sound)
    }

    fn start_path(&mut self, delay: i64, gain: f32) {
        // The clocks are the same as before, so the drift is kept.
        let drift = self.path.map_or(Drift::new(self.sizes), |path| path.drift);
        self.path = Some(Path { delay: delay as f64, speed: 0.0, drift, gain });
        for source in &mut self.sources {
            source.realign(self.now, delay, &mut self.transform);
        }
        for (channel, missed) in self.channels.iter_mut().zip(&mut self.missed) {
            channel.restart(gain);
            missed.fill(0.0);
        }
    }
}

impl Path {
    /// Whether the delay is long enough for the interpolator, which reads ahead.
    fn can_drift(self) -> bool {
        self.delay >= INTERPOLATOR_REACH as f64
    }
}
