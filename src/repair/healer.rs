//! Heal: rebuilds the stretches that masks mark, from the sound before and after them.
//!
//! As late as the latency allows, a gap is interpolated from both sides. If that would be too late, it is first
//! predicted from what came before, so that there is something to play. The sound under about 7 kHz is predicted, and
//! the [`Treble`] is filled in from the surroundings. All of it is done a little at each tick.

use std::ops::Range;

use super::gap::{CONTEXT, Effort, GapFiller, MIN_FUTURE};
use super::margins::Margins;
use super::rebuilt::{Gap, Pass, Rebuilt};
use super::treble::{self, Treble};
use crate::audio::channel_set::ChannelSet;
use crate::audio::sanitise;
use crate::transform::decimator::Decimator;
use crate::transform::ring::{Input, Ring};
use crate::transform::simd;

/// Nothing of a longer stretch can be predicted but a steady tone.
pub const MAX_GAP_S: f64 = 0.25;
/// Multiplications in one tick: under a tenth of its length on a slow processor.
const WORK_PER_TICK: usize = 600_000;
/// Each gap is planned as if it were alone. While different channels have different gaps, there is this many times the work.
const SEPARATE_GAPS_WORK: usize = 2;
/// The frames that first reach a gap begin about this long before it.
const FRAME_LEAD_S: f32 = 0.004;
/// A gap that outlasts the latency waits for this much sound after it.
const LATE_FUTURE: usize = 160;
/// An estimate is brought to the full rate this many samples at a time.
const RENDER_BLOCK: usize = 256;

/// One pass over one channel of one gap.
struct Job {
    /// The gap's start, which identifies it among those of its channel.
    gap: i64,
    channel: usize,
    /// What is rebuilt: the gap without its undamaged margins.
    stretch: Range<i64>,
    /// The number of samples after `stretch` that may be used, which is 0 for a prediction from before alone.
    after: usize,
    /// The number of samples that have been rendered, from the start of the fade before `stretch` on.
    rendered: usize,
}

pub struct Healer {
    channels: usize,
    decimator: Decimator,
    /// From when a sample arrives until the first frame that holds it is due, and between ticks.
    slack: i64,
    tick: i64,
    max_len: usize,
    rebuilt: Rebuilt,
    job: Option<Job>,
    margins: Margins,
    filler: GapFiller,
    treble: Treble,
    scratch: Vec<f32>,
    estimate: Vec<f32>,
}

impl Healer {
    /// `latency` is the part of it that frames can wait for.
    pub fn new(channels: usize, rate: f32, latency: usize, tick: i64) -> Self {
        let decimator = Decimator::new(rate);
        let max_len = (MAX_GAP_S * f64::from(rate)) as usize + 2;
        // A gap is needed until it has left, and then as the context of the next, which may be as long itself.
        let rebuilt = Rebuilt::new(channels, rate, latency + 4 * max_len);
        Self {
            channels,
            slack: latency as i64 - (FRAME_LEAD_S * rate) as i64,
            tick,
            max_len,
            job: None,
            margins: Margins::new(rate),
            filler: GapFiller::new((max_len + 2 * decimator.reach()).div_ceil(decimator.factor)),
            treble: Treble::new(rate, rate / decimator.factor as f32),
            scratch: vec![0.0; Self::context(rate)],
            estimate: vec![0.0; max_len + 2 * rebuilt.fade],
            rebuilt,
            decimator,
        }
    }

    /// How far before a gap its sound is read.
    pub fn context(rate: f32) -> usize {
        Decimator::input_len(rate, CONTEXT)
    }

    pub fn reset(&mut self) {
        self.job = None;
        self.rebuilt.gaps.clear();
    }

    pub fn is_busy(&self) -> bool {
        self.rebuilt.gaps.iter().rev().any(|gap| gap.pass != Pass::Finished)
    }

    /// Whether any of a stretch of the stream is rebuilt in any of these channels.
    pub fn rebuilds(&self, stretch: Range<i64>, channels: ChannelSet) -> bool {
        self.rebuilt.overlaps(&stretch, channels)
    }

    /// Takes on a gap that is about to arrive. `oldest` is the first sample that a frame may still hold.
    pub fn add(&mut self, stretch: Range<i64>, channels: ChannelSet, oldest: i64) {
        let stretch = stretch.start..stretch.end.min(stretch.start + self.max_len as i64);
        if stretch.is_empty() || self.rebuilt.overlaps(&stretch, channels) {
            return;
        }
        let is_in_time = |&future: &usize| {
            self.heard_by(&stretch, future) + self.duration(&stretch, future) <= stretch.start + self.slack
        };
        match (MIN_FUTURE..=CONTEXT).rev().step_by(16).find(is_in_time) {
            Some(future) => self.rebuilt.add(stretch, channels, Pass::TwoSided, future, oldest),
            None => self.rebuilt.add(stretch, channels, Pass::Forward, LATE_FUTURE, oldest),
        }
    }

    /// The sound from `start` on, with the gaps rebuilt.
    pub fn read(&self, ring: &Ring, channel: usize, start: i64, out: &mut [f32]) {
        self.rebuilt.read(ring, channel, start, None, out);
    }

    /// Does one tick's work.
    pub fn tick(&mut self, input: Input) {
        let budget = if self.has_separate_gaps() { SEPARATE_GAPS_WORK * WORK_PER_TICK } else { WORK_PER_TICK };
        let mut spent = 0;
        while spent < budget {
            spent += match self.job.take() {
                Some(job) if self.filler.is_done() => self.render(job, input),
                Some(job) => {
                    self.job = Some(job);
                    self.filler.step()
                }
                None => self.begin_next(input).unwrap_or(budget),
            };
        }
    }

    /// Whether gaps on different sets of channels are waiting at the same time.
    fn has_separate_gaps(&self) -> bool {
        let mut unfinished = self.rebuilt.gaps.iter().filter(|gap| gap.pass != Pass::Finished);
        let Some(first) = unfinished.next() else { return false };
        unfinished.any(|gap| gap.channels != first.channels)
    }

    /// The decimated samples that stand for a gap: the filter smears it both ways.
    fn decimated_len(&self, stretch: &Range<i64>) -> usize {
        ((stretch.end - stretch.start) as usize + 2 * self.decimator.reach()).div_ceil(self.decimator.factor)
    }

    /// Where the sound ends that `future` decimated samples after a gap are made from.
    fn heard_by(&self, stretch: &Range<i64>, future: usize) -> i64 {
        stretch.start + ((self.decimated_len(stretch) + future) * self.decimator.factor) as i64
    }

    /// The number of decimated samples after a gap that can be made from the sound before `end`.
    fn future_until(&self, stretch: &Range<i64>, end: i64) -> usize {
        ((end - self.heard_by(stretch, 0)).max(0) as usize / self.decimator.factor).min(CONTEXT)
    }

    /// The multiplications that it takes to begin a job.
    fn setup_cost(&self, future: usize) -> usize {
        (CONTEXT + future) * self.decimator.taps.len()
            + 2 * self.margins.cost()
            + self.treble.measured * treble::SAMPLE_COST
    }

    /// For how many samples of the stream a two-sided pass over all channels works.
    fn duration(&self, stretch: &Range<i64>, future: usize) -> i64 {
        let rendering = ((stretch.end - stretch.start) as usize + 2 * self.rebuilt.fade) * treble::SAMPLE_COST;
        let cost = self.setup_cost(future) + GapFiller::cost(self.decimated_len(stretch), future) + rendering;
        ((self.channels * cost).div_ceil(WORK_PER_TICK) + 1) as i64 * self.tick
    }

    /// Where the sound ends that the next pass over the gap at `index` uses. It stops where the next gap begins.
    fn sound_end(&self, index: usize) -> i64 {
        let Gap { stretch, channels, pass, future, .. } = &self.rebuilt.gaps[index];
        if *pass == Pass::Forward {
            return stretch.start;
        }
        let next = self.rebuilt.gaps.range(index + 1..).find(|next| next.channels.intersects(*channels));
        self.heard_by(stretch, *future).min(next.map_or(i64::MAX, |next| next.stretch.start))
    }

    /// Begins a job on the first gap whose sound has arrived, if there is one, and gives the work that this took.
    fn begin_next(&mut self, input: Input) -> Option<usize> {
        let gaps = &self.rebuilt.gaps;
        let mut ready = (0..gaps.len()).filter(|&i| gaps[i].pass != Pass::Finished && self.sound_end(i) <= input.now);
        let index = ready.next()?;
        // The gaps of other channels have their own share of the work.
        let waiting = ready.filter(|&i| gaps[i].channels.intersects(gaps[index].channels)).count() as i64;
        let Gap { stretch, channel, .. } = &gaps[index];
        let sound_end = self.sound_end(index);
        let backlog = (waiting + 1) * self.duration(stretch, self.future_until(stretch, sound_end));
        let is_behind = waiting > 0 && input.now + backlog > stretch.start + self.slack;
        let mut job = Job { gap: stretch.start, channel: *channel, stretch: stretch.clone(), after: 0, rendered: 0 };
        let ring = &input.rings[job.channel];
        if sound_end >= job.stretch.end {
            self.trim(&mut job, ring, sound_end);
        }
        let mut future = self.future_until(&job.stretch, sound_end);
        if future < MIN_FUTURE {
            future = 0;
        } else {
            job.after = (sound_end - job.stretch.end) as usize;
        }
        self.decimate(&job, ring, future);
        let gap = &mut self.rebuilt.gaps[index];
        if gap.channels.among(self.channels).next() == Some(gap.channel) {
            gap.effort = if is_behind { Effort::Quick } else { Effort::Full };
        }
        let effort = gap.effort;
        self.filler.start(self.decimated_len(&job.stretch), future, effort);
        self.start_treble(&job, ring);
        self.job = Some(job);
        Some(self.setup_cost(future))
    }

    /// Takes the undamaged margins off the job's stretch.
    fn trim(&mut self, job: &mut Job, ring: &Ring, sound_end: i64) {
        let Range { start, end } = job.stretch;
        let inside = self.margins.reach.min((end - start) as usize);
        let before = self.margins.context;
        let sound = &mut self.scratch[..before + inside];
        self.rebuilt.read(ring, job.channel, start - before as i64, Some(job.gap), sound);
        let lead = self.margins.find(sound, before) as i64;
        let after = before.min((sound_end - end) as usize);
        let sound = &mut self.scratch[..inside + after];
        sound.copy_from_slice(ring.read(end - inside as i64, inside + after));
        sound.reverse();
        let trail = self.margins.find(sound, after) as i64;
        if start + lead < end - trail {
            job.stretch = start + lead..end - trail;
        }
    }

    /// Gives the filler the decimated sound before the job's stretch, and `future` samples after it.
    fn decimate(&mut self, job: &Job, ring: &Ring, future: usize) {
        let Decimator { factor, taps } = &self.decimator;
        let len = self.decimated_len(&job.stretch);
        let origin = job.stretch.start - (CONTEXT * factor + 2 * self.decimator.reach()) as i64;
        for (first, count) in [(0, CONTEXT), (CONTEXT + len, future)] {
            let sound = &mut self.scratch[..count.saturating_sub(1) * factor + taps.len()];
            let start = origin + (first * factor) as i64;
            if first == 0 {
                self.rebuilt.read(ring, job.channel, start, Some(job.gap), sound);
            } else {
                sound.copy_from_slice(ring.read(start, sound.len()));
            }
            for (i, sample) in self.filler.samples[first..first + count].iter_mut().enumerate() {
                *sample = simd::dot(&sound[i * factor..], taps);
            }
        }
    }

    fn start_treble(&mut self, job: &Job, ring: &Ring) {
        let measured = self.treble.measured;
        let sound = &mut self.scratch[..measured + self.rebuilt.fade];
        self.rebuilt.read(ring, job.channel, job.stretch.start - sound.len() as i64, Some(job.gap), sound);
        let (before, edge) = sound.split_at(measured);
        self.treble.start(before, edge, ring.read(job.stretch.end, job.after.min(measured)));
    }

    /// Brings one more block of the filler's result to the full rate, with its treble, and gives the work that this
    /// took. The last block finishes the job.
    fn render(&mut self, mut job: Job, input: Input) -> usize {
        let ring = &input.rings[job.channel];
        let fade = self.rebuilt.fade;
        let start = job.stretch.start - fade as i64;
        let end = job.stretch.end + fade as i64;
        let total = (end - start) as usize;
        let block = job.rendered..total.min(job.rendered + RENDER_BLOCK);
        let early = &mut self.scratch[..block.len()];
        self.rebuilt.read(ring, job.channel, start - block.end as i64, Some(job.gap), early);
        let late = ring.read(end, job.after.saturating_sub(fade).min(total));
        let first = CONTEXT * self.decimator.factor + self.decimator.reach() - fade;
        for (i, &early) in block.clone().zip(early.iter().rev()) {
            let to_end = total - 1 - i;
            let (late, along) = match late.get(to_end) {
                Some(&sample) => (sample, 1.0 - to_end as f32 / late.len() as f32),
                None => (0.0, 0.0),
            };
            let predicted = self.decimator.interpolate(&self.filler.samples, first + i);
            self.estimate[i] = sanitise(self.treble.fill(predicted, [early, late], along));
        }
        job.rendered = block.end;
        if job.rendered == total {
            self.rebuilt.store(job.gap, job.channel, job.stretch, &self.estimate[..total]);
        } else {
            self.job = Some(job);
        }
        block.len() * treble::SAMPLE_COST
    }
}
