//! Heal: rebuilds the gaps that masks mark, from the sound before and after them.
//!
//! A gap is interpolated from both sides, as late as the latency allows. If that result would come too late, the gap is
//! first predicted from the sound before it, so that there is something to play. The band below about 7 kHz is
//! estimated at a decimated rate, and the [`Treble`] is filled in from the surrounding sound. The work is spread over
//! ticks, the fixed short blocks of samples in which the engine advances.
//!
//! Positions are in samples of the stream. A gap's look-ahead is the number of decimated samples after the gap that its
//! estimate uses.

use std::ops::Range;

use super::gap_filler::{CONTEXT, Effort, GapFiller, MIN_LOOKAHEAD};
use super::gap_store::{Gap, GapStore, Pass};
use super::margins::Margins;
use super::overshoot;
use super::treble::{self, Treble};
use crate::audio::channel_set::ChannelSet;
use crate::audio::sanitise;
use crate::dsp::decimator::Decimator;
use crate::dsp::ring::{Input, Ring};
use crate::dsp::simd;

/// The longest gap that is rebuilt. Across a longer gap, only a steady tone can be predicted.
pub const MAX_GAP_S: f64 = 0.25;
/// The budget for one tick, in multiplications. A slow processor needs less than a tenth of a tick for them.
const WORK_PER_TICK: usize = 600_000;
/// Each gap is scheduled as if it were the only one. So the budget is multiplied by this factor while different
/// channels have different gaps.
const SEPARATE_GAPS_FACTOR: usize = 2;
/// The first frames that overlap a gap begin about this long before it.
const FRAME_LEAD_S: f32 = 0.004;
/// If a gap cannot be interpolated from both sides within the latency, it is first predicted, and is interpolated later
/// with this look-ahead.
const LATE_LOOKAHEAD: usize = 160;
/// An estimate is upsampled to the full rate in blocks of this many samples.
const RENDER_BLOCK: usize = 256;

/// One pass over one channel of one gap.
struct Job {
    /// The gap's start, which identifies it among those of its channel.
    gap_start: i64,
    channel: usize,
    /// The samples to rebuild: the gap without its undamaged margins.
    range: Range<i64>,
    /// The number of full-rate samples after `range` that may be used. It is 0 for a forward prediction.
    after: usize,
    /// The number of samples rendered so far, counted from the start of the crossfade before `range`.
    rendered: usize,
}

/// Schedules the work on all gaps, and provides the input with the gaps rebuilt.
pub struct Healer {
    channels: usize,
    rate: f32,
    decimator: Decimator,
    /// The time from the arrival of a sample until the first frame that contains it is due, in samples.
    slack: i64,
    tick_len: i64,
    /// The length of the longest gap, in samples.
    max_len: usize,
    gap_store: GapStore,
    job: Option<Job>,
    margins: Margins,
    filler: GapFiller,
    treble: Treble,
    scratch: Vec<f32>,
    estimate: Vec<f32>,
}

impl Healer {
    /// `latency` is the part of the engine's latency for which frames can be delayed. It is in samples, as is
    /// `tick_len`.
    pub fn new(channels: usize, rate: f32, latency: usize, tick_len: i64) -> Self {
        let decimator = Decimator::new(rate);
        let max_len = (MAX_GAP_S * f64::from(rate)) as usize + 2;
        // A gap is needed until it has been output, and then as context for the next gap, which may be just as long.
        let gap_store = GapStore::new(channels, rate, latency + 4 * max_len);
        Self {
            channels,
            rate,
            slack: latency as i64 - (FRAME_LEAD_S * rate) as i64,
            tick_len,
            max_len,
            job: None,
            margins: Margins::new(rate),
            filler: GapFiller::new((max_len + 2 * decimator.reach()).div_ceil(decimator.factor)),
            treble: Treble::new(rate, rate / decimator.factor as f32),
            scratch: vec![0.0; Self::context(rate)],
            estimate: vec![0.0; max_len + 2 * gap_store.fade_len],
            gap_store,
            decimator,
        }
    }

    /// The number of samples before a gap that are read.
    pub fn context(rate: f32) -> usize {
        Decimator::input_len(rate, CONTEXT)
    }

    pub fn reset(&mut self) {
        self.job = None;
        self.gap_store.gaps.clear();
    }

    pub fn is_busy(&self) -> bool {
        self.gap_store.gaps.iter().rev().any(|gap| gap.pass != Pass::Finished)
    }

    /// Whether a gap overlaps `range` in any of `channels`.
    pub fn has_gap_in(&self, range: Range<i64>, channels: ChannelSet) -> bool {
        self.gap_store.end_of_overlap(&range, channels).is_some()
    }

    /// Schedules a gap whose samples are about to arrive. `oldest` is the first sample that a frame may still contain.
    pub fn add(&mut self, range: Range<i64>, channels: ChannelSet, oldest: i64) {
        let mut range = range.start..range.end.min(range.start + self.max_len as i64);
        // A gap is added at more than one tick, and edits that follow their sound can come to overlap others.
        if let Some(end) = self.gap_store.end_of_overlap(&range, channels) {
            if range.end - end < self.tick_len {
                return;
            }
            range.start = end;
        }
        if range.is_empty() {
            return;
        }
        let is_in_time = |&lookahead: &usize| {
            self.required_input_end(&range, lookahead) + self.pass_duration(&range, lookahead)
                <= range.start + self.slack
        };
        let longest_in_time = (MIN_LOOKAHEAD..=CONTEXT).rev().step_by(16).find(is_in_time);
        match longest_in_time {
            Some(lookahead) => self.gap_store.add(range, channels, Pass::TwoSided, lookahead, oldest),
            None => self.gap_store.add(range, channels, Pass::Forward, LATE_LOOKAHEAD, oldest),
        }
    }

    /// Fills `out` with the input from `start` on, with the gaps rebuilt.
    pub fn read(&self, ring: &Ring, channel: usize, start: i64, out: &mut [f32]) {
        self.gap_store.read(ring, channel, start, None, out);
    }

    /// Does one tick's work.
    pub fn tick(&mut self, input: Input) {
        let budget = if self.has_separate_gaps() { SEPARATE_GAPS_FACTOR * WORK_PER_TICK } else { WORK_PER_TICK };
        let mut spent = 0;
        while spent < budget {
            match self.job.take() {
                Some(job) if self.filler.is_done() => spent += self.render(job, input),
                Some(job) => {
                    self.job = Some(job);
                    spent += self.filler.step();
                }
                None => {
                    let Some(cost) = self.begin_next(input) else { break };
                    spent += cost;
                }
            }
        }
    }

    /// Whether gaps on different sets of channels are waiting at the same time.
    fn has_separate_gaps(&self) -> bool {
        let mut unfinished = self.gap_store.gaps.iter().filter(|gap| gap.pass != Pass::Finished);
        let Some(first) = unfinished.next() else { return false };
        unfinished.any(|gap| gap.channels != first.channels)
    }

    /// The length of a gap in decimated samples. The decimation filter widens the gap at both ends.
    fn decimated_len(&self, range: &Range<i64>) -> usize {
        ((range.end - range.start) as usize + 2 * self.decimator.reach()).div_ceil(self.decimator.factor)
    }

    /// The position up to which the input must have arrived to provide `lookahead` decimated samples after a gap.
    fn required_input_end(&self, range: &Range<i64>, lookahead: usize) -> i64 {
        range.start + ((self.decimated_len(range) + lookahead) * self.decimator.factor) as i64
    }

    /// The number of decimated samples after a gap that can be computed from the input before `end`.
    fn available_lookahead(&self, range: &Range<i64>, end: i64) -> usize {
        ((end - self.required_input_end(range, 0)).max(0) as usize / self.decimator.factor).min(CONTEXT)
    }

    /// The number of multiplications needed to begin a job.
    fn setup_cost(&self, lookahead: usize) -> usize {
        (CONTEXT + lookahead) * self.decimator.taps.len()
            + 2 * self.margins.cost()
            + self.treble.context * treble::SAMPLE_COST
    }

    /// The time that a two-sided pass over all channels needs, in samples of the stream.
    fn pass_duration(&self, range: &Range<i64>, lookahead: usize) -> i64 {
        let rendering = ((range.end - range.start) as usize + 2 * self.gap_store.fade_len) * treble::SAMPLE_COST;
        let cost = self.setup_cost(lookahead) + GapFiller::cost(self.decimated_len(range), lookahead) + rendering;
        ((self.channels * cost).div_ceil(WORK_PER_TICK) + 1) as i64 * self.tick_len
    }

    /// The end of the input that the next pass over the gap at `index` uses. It is never later than the start of the
    /// next gap in the same channels.
    fn input_end(&self, index: usize) -> i64 {
        let Gap { range, channels, pass, lookahead, .. } = &self.gap_store.gaps[index];
        if *pass == Pass::Forward {
            return range.start;
        }
        let next = self.gap_store.gaps.range(index + 1..).find(|next| next.channels.intersects(*channels));
        self.required_input_end(range, *lookahead).min(next.map_or(i64::MAX, |next| next.range.start))
    }

    /// Begins a job on the first gap whose input has arrived, and returns the number of multiplications spent. Returns
    /// `None` if no gap is ready.
    fn begin_next(&mut self, input: Input) -> Option<usize> {
        let gaps = &self.gap_store.gaps;
        let mut ready = (0..gaps.len()).filter(|&i| gaps[i].pass != Pass::Finished && self.input_end(i) <= input.now);
        let index = ready.next()?;
        // Gaps in other channels are not counted, because the budget is raised for them.
        let waiting = ready.filter(|&i| gaps[i].channels.intersects(gaps[index].channels)).count() as i64;
        let Gap { range, channel, .. } = &gaps[index];
        let input_end = self.input_end(index);
        let backlog = (waiting + 1) * self.pass_duration(range, self.available_lookahead(range, input_end));
        let is_behind = waiting > 0 && input.now + backlog > range.start + self.slack;
        let mut job = Job { gap_start: range.start, channel: *channel, range: range.clone(), after: 0, rendered: 0 };
        let ring = &input.rings[job.channel];
        if input_end >= job.range.end {
            self.trim_margins(&mut job, ring, input_end);
        }
        let mut lookahead = self.available_lookahead(&job.range, input_end);
        if lookahead < MIN_LOOKAHEAD {
            lookahead = 0;
            // The next gap follows too closely for an interpolation, so the prediction that has been made is final.
            if self.gap_store.gaps[index].is_estimated_over(&job.range) {
                self.gap_store.advance(index);
                return Some(2 * self.margins.cost());
            }
        } else {
            job.after = (input_end - job.range.end) as usize;
        }
        self.decimate(&job, ring, lookahead);
        let gap = &mut self.gap_store.gaps[index];
        // The effort is chosen at the gap's first channel, and the other channels use the same.
        if gap.channels.among(self.channels).next() == Some(gap.channel) {
            gap.effort = if is_behind { Effort::Quick } else { Effort::Full };
        }
        let effort = gap.effort;
        self.filler.start(self.decimated_len(&job.range), lookahead, effort);
        self.start_treble(&job, ring);
        self.job = Some(job);
        Some(self.setup_cost(lookahead))
    }

    /// Removes the undamaged margins from the job's range.
    fn trim_margins(&mut self, job: &mut Job, ring: &Ring, input_end: i64) {
        let Range { start, end } = job.range;
        let inside = self.margins.max_len.min((end - start) as usize);
        let before = self.margins.context;
        let sound = &mut self.scratch[..before + inside];
        self.gap_store.read(ring, job.channel, start - before as i64, Some(job.gap_start), sound);
        let start_margin = self.margins.find(sound, before) as i64;
        let after = before.min((input_end - end) as usize);
        let sound = &mut self.scratch[..inside + after];
        sound.copy_from_slice(ring.read(end - inside as i64, inside + after));
        sound.reverse();
        let end_margin = self.margins.find(sound, after) as i64;
        if start + start_margin < end - end_margin {
            job.range = start + start_margin..end - end_margin;
        }
    }

    /// Writes the decimated input to the filler: the context before the job's range, and `lookahead` samples after it.
    fn decimate(&mut self, job: &Job, ring: &Ring, lookahead: usize) {
        let Decimator { factor, taps } = &self.decimator;
        let len = self.decimated_len(&job.range);
        let origin = job.range.start - (CONTEXT * factor + 2 * self.decimator.reach()) as i64;
        for (first, count) in [(0, CONTEXT), (CONTEXT + len, lookahead)] {
            let sound = &mut self.scratch[..count.saturating_sub(1) * factor + taps.len()];
            let start = origin + (first * factor) as i64;
            if first == 0 {
                self.gap_store.read(ring, job.channel, start, Some(job.gap_start), sound);
            } else {
                sound.copy_from_slice(ring.read(start, sound.len()));
            }
            for (i, sample) in self.filler.samples[first..first + count].iter_mut().enumerate() {
                *sample = simd::dot(&sound[i * factor..], taps);
            }
        }
    }

    fn start_treble(&mut self, job: &Job, ring: &Ring) {
        let context = self.treble.context;
        let sound = &mut self.scratch[..context + self.gap_store.fade_len];
        self.gap_store.read(ring, job.channel, job.range.start - sound.len() as i64, Some(job.gap_start), sound);
        let (before, edge) = sound.split_at(context);
        self.treble.start(before, edge, ring.read(job.range.end, job.after.min(context)));
    }

    /// Upsamples the next block of the filler's result, adds the treble, and returns the number of multiplications
    /// spent. The last block finishes the job.
    fn render(&mut self, mut job: Job, input: Input) -> usize {
        let ring = &input.rings[job.channel];
        let fade_len = self.gap_store.fade_len;
        let start = job.range.start - fade_len as i64;
        let end = job.range.end + fade_len as i64;
        let total = (end - start) as usize;
        let block = job.rendered..total.min(job.rendered + RENDER_BLOCK);
        // The sound before the gap is mirrored about the gap's start, and the sound after it about the gap's end.
        let early = &mut self.scratch[..block.len()];
        self.gap_store.read(ring, job.channel, start - block.end as i64, Some(job.gap_start), early);
        let late = ring.read(end, job.after.saturating_sub(fade_len).min(total));
        let first = CONTEXT * self.decimator.factor + self.decimator.reach() - fade_len;
        for (i, &early) in block.clone().zip(early.iter().rev()) {
            let to_end = total - 1 - i;
            let (late, progress) = match late.get(to_end) {
                Some(&sample) => (sample, 1.0 - to_end as f32 / late.len() as f32),
                None => (0.0, 0.0),
            };
            let predicted = self.decimator.interpolate(&self.filler.samples, first + i);
            self.estimate[i] = sanitise(self.treble.fill(predicted, [early, late], progress));
        }
        job.rendered = block.end;
        if job.rendered == total {
            let before_start = job.range.start - self.scratch.len() as i64;
            self.gap_store.read(ring, job.channel, before_start, Some(job.gap_start), &mut self.scratch);
            overshoot::limit(
                &self.scratch,
                &mut self.estimate[..total],
                ring.read(job.range.end, job.after),
                self.rate,
            );
            self.gap_store.store(job.gap_start, job.channel, job.range, &self.estimate[..total]);
        } else {
            self.job = Some(job);
        }
        block.len() * treble::SAMPLE_COST
    }
}
