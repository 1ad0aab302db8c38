//! Heal: rebuilds the stretches that masks mark, from the sound before and after them.
//!
//! A gap is first predicted from what came before, so that there is something to play at any latency.
//! Then, as late as the latency allows, it is interpolated from both sides. Only the sound under about
//! 7 kHz is predicted; what is above is filled in by level, as is all that proves unpredictable.

use std::ops::Range;

use super::gap::{CONTEXT, GapFiller, MIN_FUTURE};
use crate::audio::sanitise;
use crate::transform::decimator::Decimator;
use crate::transform::ring::{Input, Ring};
use crate::transform::simd;

/// Nothing of a longer stretch can be predicted but a steady tone.
pub const MAX_GAP_S: f64 = 0.25;
/// So many gaps can be between the input and the output at once. Any more are filled by level.
const SLOTS: usize = 16;
/// Multiplications in one tick: under a tenth of its length on a slow processor.
const WORK_PER_TICK: usize = 600_000;
/// Decimating the sound around a gap, and interpolating the result, each take about a tick.
const OVERHEAD_TICKS: usize = 2;
/// The frames that first reach a gap begin about this long before it.
const FRAME_LEAD_S: f32 = 0.004;
/// A gap that outlasts the latency waits for this much sound after it.
const LATE_FUTURE: usize = 160;

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Forward,
    TwoSided,
    Finished,
}

struct Gap {
    /// In the stream; empty if the slot is free.
    stretch: Range<i64>,
    pass: Pass,
    /// The channel that the pass has got to.
    channel: usize,
    /// The decimated samples after the gap that the second pass uses.
    future: usize,
    /// The best estimate so far, for each channel.
    estimates: Vec<Vec<f32>>,
}

pub struct Healer {
    decimator: Decimator,
    /// From when a sample arrives until the first frame that holds it is due, and between ticks.
    slack: i64,
    tick: i64,
    gaps: Vec<Gap>,
    /// The gap that the filler is working on.
    current: Option<usize>,
    filler: GapFiller,
    scratch: Vec<f32>,
}

impl Healer {
    /// `latency` is the part of it that frames can wait for.
    pub fn new(channels: usize, rate: f32, latency: usize, tick: i64) -> Self {
        let decimator = Decimator::new(rate);
        let max_len = (MAX_GAP_S * f64::from(rate)) as usize + 2;
        let gap = |_| Gap {
            stretch: 0..0,
            pass: Pass::Finished,
            channel: 0,
            future: 0,
            estimates: vec![vec![0.0; max_len]; channels],
        };
        Self {
            slack: latency as i64 - (FRAME_LEAD_S * rate) as i64,
            tick,
            gaps: (0..SLOTS).map(gap).collect(),
            current: None,
            filler: GapFiller::new((max_len + 2 * decimator.reach()).div_ceil(decimator.factor)),
            scratch: vec![0.0; Self::context(rate)],
            decimator,
        }
    }

    /// How far before a gap its sound is read.
    pub fn context(rate: f32) -> usize {
        Decimator::input_len(rate, CONTEXT)
    }

    pub fn reset(&mut self) {
        self.current = None;
        for gap in &mut self.gaps {
            gap.stretch = 0..0;
            gap.pass = Pass::Finished;
        }
    }

    pub fn is_busy(&self) -> bool {
        self.gaps.iter().any(|gap| gap.pass != Pass::Finished)
    }

    /// Whether any of a stretch of the stream is rebuilt.
    pub fn rebuilds(&self, stretch: Range<i64>) -> bool {
        self.gaps.iter().any(|gap| gap.stretch.start.max(stretch.start) < gap.stretch.end.min(stretch.end))
    }

    /// The decimated samples that stand for a gap: the filter smears it both ways.
    fn decimated_len(&self, stretch: &Range<i64>) -> usize {
        ((stretch.end - stretch.start) as usize + 2 * self.decimator.reach()).div_ceil(self.decimator.factor)
    }

    /// Where the sound ends that `future` decimated samples after a gap are made from.
    fn heard_by(&self, stretch: &Range<i64>, future: usize) -> i64 {
        stretch.start + ((self.decimated_len(stretch) + future) * self.decimator.factor) as i64
    }

    /// Takes on a gap that is about to arrive. `oldest` is the first sample that a frame may still hold.
    pub fn add(&mut self, stretch: Range<i64>, oldest: i64) {
        let stretch = stretch.start..stretch.end.min(stretch.start + self.gaps[0].estimates[0].len() as i64);
        if stretch.is_empty() || self.rebuilds(stretch.clone()) {
            return;
        }
        let channels = self.gaps[0].estimates.len();
        let is_in_time = |&future: &usize| {
            let ticks =
                channels * (GapFiller::cost(self.decimated_len(&stretch), future) / WORK_PER_TICK + OVERHEAD_TICKS + 1);
            self.heard_by(&stretch, future) + ticks as i64 * self.tick <= stretch.start + self.slack
        };
        let future = (MIN_FUTURE..=CONTEXT).rev().step_by(16).find(is_in_time).unwrap_or(LATE_FUTURE);
        let free = self.gaps.iter_mut().filter(|gap| gap.pass == Pass::Finished && gap.stretch.end <= oldest.max(0));
        if let Some(gap) = free.min_by_key(|gap| gap.stretch.end) {
            gap.estimates.iter_mut().for_each(|estimate| estimate[..(stretch.end - stretch.start) as usize].fill(0.0));
            gap.stretch = stretch;
            gap.pass = Pass::Forward;
            gap.channel = 0;
            gap.future = future;
        }
    }

    /// The sound from `start` on, with the gaps rebuilt.
    pub fn read(&self, ring: &Ring, channel: usize, start: i64, out: &mut [f32]) {
        read_rebuilt(&self.gaps, ring, channel, start, out);
    }

    /// Does one tick's work.
    pub fn tick(&mut self, input: Input) {
        let Some(index) = self.current else { return self.begin_next(input) };
        if !self.filler.advance(WORK_PER_TICK) {
            return;
        }
        let gap = &mut self.gaps[index];
        let first = CONTEXT * self.decimator.factor + self.decimator.reach();
        let estimate = &mut gap.estimates[gap.channel][..(gap.stretch.end - gap.stretch.start) as usize];
        for (i, sample) in estimate.iter_mut().enumerate() {
            *sample = sanitise(self.decimator.interpolate(&self.filler.samples, first + i));
        }
        gap.channel = (gap.channel + 1) % input.rings.len();
        if gap.channel == 0 {
            gap.pass = if gap.pass == Pass::Forward { Pass::TwoSided } else { Pass::Finished };
        }
        self.current = None;
    }

    fn begin_next(&mut self, input: Input) {
        let is_ready = |gap: &Gap| match gap.pass {
            Pass::Forward => gap.stretch.start <= input.now,
            Pass::TwoSided => self.heard_by(&gap.stretch, gap.future) <= input.now,
            Pass::Finished => false,
        };
        let ready = (0..SLOTS).filter(|&index| is_ready(&self.gaps[index]));
        let Some(index) = ready.min_by_key(|&index| self.gaps[index].stretch.start) else { return };
        let Gap { stretch, pass, channel, future, .. } = &self.gaps[index];
        let Decimator { factor, taps } = &self.decimator;
        let len = self.decimated_len(stretch);
        // The sound after a gap ends where the next begins.
        let next = self.gaps.iter().map(|gap| gap.stretch.start).filter(|&start| start > stretch.start).min();
        let free = next.map_or(usize::MAX, |next| (next - self.heard_by(stretch, 0)).max(0) as usize / factor);
        let future =
            Some(free.min(*future)).filter(|&future| *pass == Pass::TwoSided && future >= MIN_FUTURE).unwrap_or(0);
        for (first, count) in [(0, CONTEXT), (CONTEXT + len, future)] {
            let start =
                stretch.start + (first as i64 - CONTEXT as i64) * *factor as i64 - 2 * self.decimator.reach() as i64;
            let sound = &mut self.scratch[..count.saturating_sub(1) * factor + taps.len()];
            read_rebuilt(&self.gaps, &input.rings[*channel], *channel, start, sound);
            for (i, sample) in self.filler.samples[first..first + count].iter_mut().enumerate() {
                *sample = simd::dot(&sound[i * factor..], taps);
            }
        }
        self.filler.samples[CONTEXT + len + future..].fill(0.0);
        self.filler.start(len, future);
        self.current = Some(index);
    }
}

fn read_rebuilt(gaps: &[Gap], ring: &Ring, channel: usize, start: i64, out: &mut [f32]) {
    out.copy_from_slice(ring.read(start, out.len()));
    for gap in gaps {
        let from = gap.stretch.start.max(start);
        let len = (gap.stretch.end.min(start + out.len() as i64) - from).max(0) as usize;
        if len > 0 {
            out[(from - start) as usize..][..len]
                .copy_from_slice(&gap.estimates[channel][(from - gap.stretch.start) as usize..][..len]);
        }
    }
}
