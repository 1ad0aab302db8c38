//! Stores Heal's gaps and their estimates, and reads the input with the estimates in place of the gaps.

use std::collections::VecDeque;
use std::ops::Range;

use super::gap_filler::Effort;
use crate::audio::MAX_CHANNELS;
use crate::audio::channel_set::ChannelSet;
use crate::dsp::ring::Ring;
use crate::transform::window::cosine_half;

/// An estimate extends this far beyond each end of its gap, and is crossfaded with the input there.
const FADE_S: f32 = 0.001;
/// The gaps of one channel start at least this far apart on average, because the canvas merges gaps that are closer.
const MIN_SPACING_S: f32 = 0.004;

/// The work that a gap needs next.
#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// Prediction from the sound before the gap only. The two-sided pass follows it.
    Forward,
    /// Interpolation from the sound on both sides.
    TwoSided,
    Finished,
}

pub struct Gap {
    /// The gap's position in the stream, in samples.
    pub range: Range<i64>,
    pub channels: ChannelSet,
    /// The next pass, and the channel that this pass processes next.
    pub pass: Pass,
    pub channel: usize,
    /// The number of decimated samples after the gap that the two-sided pass waits for.
    pub lookahead: usize,
    /// The effort is the same for all channels, so that the stereo image stays stable.
    pub effort: Effort,
    /// For each channel, the part of the gap that its estimate replaces. A channel that has no estimate yet is silent
    /// in the gap.
    estimated: [Option<Range<i64>>; MAX_CHANNELS],
}

impl Gap {
    /// Whether the channel that is processed next already has an estimate for exactly this range.
    pub fn is_estimated_over(&self, range: &Range<i64>) -> bool {
        self.estimated[self.channel].as_ref() == Some(range)
    }
}

pub struct GapStore {
    /// The length of the crossfade at each end of a gap, in samples.
    pub fade_len: usize,
    /// Sorted by start.
    pub gaps: VecDeque<Gap>,
    /// The estimates of each channel, addressed by position in the stream.
    estimates: Vec<Ring>,
    history_len: usize,
}

impl GapStore {
    /// Gaps and their estimates are kept for `history_len` samples.
    pub fn new(channels: usize, rate: f32, history_len: usize) -> Self {
        Self {
            fade_len: (FADE_S * rate).ceil() as usize,
            gaps: VecDeque::with_capacity(channels * ((history_len as f32 / (MIN_SPACING_S * rate)) as usize + 1)),
            estimates: (0..channels).map(|_| Ring::new(history_len)).collect(),
            history_len,
        }
    }

    /// The end of the last gap that overlaps `range` in any of `channels`.
    pub fn end_of_overlap(&self, range: &Range<i64>, channels: ChannelSet) -> Option<i64> {
        let overlaps = |gap: &&Gap| gap.range.start < range.end && range.start < gap.range.end;
        self.gaps.iter().filter(|gap| gap.channels.intersects(channels)).rfind(overlaps).map(|gap| gap.range.end)
    }

    /// Adds a gap, and drops the gaps whose estimates it would overwrite. If the queue is full, a gap that ends at or
    /// before `oldest` is dropped too. If there is still no room, the new gap is ignored.
    pub fn add(&mut self, range: Range<i64>, channels: ChannelSet, pass: Pass, lookahead: usize, oldest: i64) {
        let Some(channel) = channels.among(self.estimates.len()).next() else { return };
        let kept_from = range.end + 2 * self.fade_len as i64 - self.history_len as i64;
        while let Some(first) = self.gaps.front() {
            let is_full = self.gaps.len() == self.gaps.capacity();
            let is_expired = first.range.start < kept_from;
            let is_evicted = is_full && first.range.end <= oldest;
            if !is_expired && !is_evicted {
                break;
            }
            self.gaps.pop_front();
        }
        if self.gaps.len() < self.gaps.capacity() {
            let index = self.gaps.partition_point(|gap| gap.range.start < range.start);
            self.gaps.insert(
                index,
                Gap { range, channels, pass, channel, lookahead, effort: Effort::Full, estimated: Default::default() },
            );
        }
    }

    /// Stores one channel's estimate of the gap that begins at `start`, and advances that gap to its next channel or
    /// pass. `estimate` covers `range` and the crossfade at each end.
    pub fn store(&mut self, start: i64, channel: usize, range: Range<i64>, estimate: &[f32]) {
        let is_that_gap = |gap: &Gap| gap.range.start == start && gap.channels.contains(channel);
        let Some(index) = self.gaps.iter().rposition(is_that_gap) else { return };
        self.estimates[channel].write(range.start - self.fade_len as i64, estimate);
        self.gaps[index].estimated[channel] = Some(range);
        self.advance(index);
    }

    /// Advances the gap at `index` to its next channel or pass.
    pub fn advance(&mut self, index: usize) {
        let gap = &mut self.gaps[index];
        let channel = gap.channel;
        let count = self.estimates.len();
        if let Some(next) = gap.channels.among(count).find(|&other| other > channel) {
            gap.channel = next;
        } else {
            gap.channel = gap.channels.among(count).next().unwrap_or(channel);
            gap.pass = if gap.pass == Pass::Forward { Pass::TwoSided } else { Pass::Finished };
        }
    }

    /// Fills `out` with the input from `start` on, with the gaps rebuilt. The gap that begins at `except` is left as it
    /// is in the input.
    pub fn read(&self, input: &Ring, channel: usize, start: i64, except: Option<i64>, out: &mut [f32]) {
        out.copy_from_slice(input.read(start, out.len()));
        let fade_len = self.fade_len as i64;
        for gap in self.gaps.iter().filter(|gap| gap.channels.contains(channel) && Some(gap.range.start) != except) {
            let estimated = gap.estimated[channel].as_ref();
            let range = estimated.unwrap_or(&gap.range);
            for at in (range.start - fade_len).max(start)..(range.end + fade_len).min(start + out.len() as i64) {
                let estimate = if estimated.is_some() { self.estimates[channel].read(at, 1)[0] } else { 0.0 };
                let distance_outside = (range.start - at).max(at + 1 - range.end);
                let sample = &mut out[(at - start) as usize];
                if distance_outside <= 0 {
                    *sample = estimate;
                } else {
                    *sample +=
                        cosine_half(distance_outside as f32 / (fade_len + 1) as f32).powi(2) * (estimate - *sample);
                }
            }
        }
    }
}
