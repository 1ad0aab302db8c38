//! The sound that has been played, by its place, in bounded memory.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::stretches::Stretches;
use crate::error::{Error, Result};
use crate::transform::simd;

const UNPLAYED: &str = "not all of that has been played yet: play the whole passage once with this window open";

/// Of sound on the timeline, and as much again of live input. Silence takes no room.
pub const KEPT_S: usize = 330;
const TILE: usize = 1024;

/// Left and right input, and the mean change that the engine makes to them.
pub const LANES: usize = 3;
pub const CHANGE: usize = 2;
/// A weight for each lane.
pub type Blend = [f32; LANES];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    Input,
    Result,
    /// The input less the result, in the picture as under Listen to.
    Removed,
}

impl Signal {
    /// `mix` runs from 0 to 1.
    pub fn blend(self, mix: f32) -> Blend {
        match self {
            Self::Input => [0.5, 0.5, 0.0],
            Self::Result => [0.5, 0.5, mix],
            Self::Removed => [0.0, 0.0, -mix],
        }
    }
}

/// 16-bit samples with a scale for each lane: 18 MB a minute at 48 kHz.
struct Tile {
    stamp: u64,
    peaks: [f32; LANES],
    scales: [f32; LANES],
    lanes: Box<[[i16; TILE]; LANES]>,
}

#[derive(Default)]
pub struct Reel {
    tiles: BTreeMap<i64, Tile>,
    /// The tiles in the order that they were last played.
    ages: BTreeMap<u64, i64>,
    clock: u64,
    pub played: Stretches,
    /// Where the change is that of the present settings and edits.
    pub current: Stretches,
    /// Where the picture has to be drawn anew.
    pub changed: Stretches,
    pub clicks: BTreeSet<i64>,
}

/// Each tile that a stretch touches: its index, the part of it, and where that is in the stretch.
fn tiles(start: i64, len: usize) -> impl Iterator<Item = (i64, Range<usize>, usize)> {
    let size = TILE as i64;
    let end = start + len as i64;
    (start.div_euclid(size)..=(end - 1).div_euclid(size)).map(move |index| {
        let from = start.max(index * size);
        let to = end.min((index + 1) * size);
        (index, (from - index * size) as usize..(to - index * size) as usize, (from - start) as usize)
    })
}

impl Reel {
    /// Stores the lanes of a stretch that has been played.
    pub fn record(&mut self, start: i64, lanes: [&[f32]; LANES], rate: u32) {
        let stretch = start..start + lanes[0].len() as i64;
        lanes.iter().enumerate().for_each(|(lane, samples)| self.write(lane, start, samples));
        self.played.add(stretch.clone());
        self.current.remove(stretch);
        while self.tiles.len() > KEPT_S * rate as usize / TILE
            && let Some((_, oldest)) = self.ages.pop_first()
        {
            let stretch = oldest * TILE as i64..(oldest + 1) * TILE as i64;
            self.tiles.remove(&oldest);
            self.played.remove(stretch.clone());
            self.forget_clicks(stretch);
        }
    }

    pub fn write(&mut self, lane: usize, start: i64, new: &[f32]) {
        self.changed.add(start..start + new.len() as i64);
        if lane == CHANGE {
            self.forget_clicks(start..start + new.len() as i64);
        }
        for (index, part, at) in tiles(start, new.len()) {
            let blank =
                || Tile { stamp: 0, peaks: [0.0; LANES], scales: [0.0; LANES], lanes: Box::new([[0; TILE]; LANES]) };
            let tile = self.tiles.entry(index).or_insert_with(blank);
            let mut samples = tile.lanes[lane].map(|sample| f32::from(sample) * tile.scales[lane]);
            samples[part.clone()].copy_from_slice(&new[at..at + part.len()]);
            let peak = f32::from_bits(samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits())));
            // A power of two, so that writing a tile again and again adds no more rounding.
            let scale = if peak > 1e-20 { (peak / 32_767.0).log2().ceil().exp2() } else { 0.0 };
            let inverse = if scale > 0.0 { 1.0 / scale } else { 0.0 };
            tile.lanes[lane] = samples.map(|sample| (sample * inverse + 0.5f32.copysign(sample)) as i16);
            tile.peaks[lane] = peak;
            tile.scales[lane] = scale;
            if tile.scales == [0.0; LANES] {
                self.ages.remove(&tile.stamp);
                self.tiles.remove(&index);
            } else if lane != CHANGE || tile.stamp == 0 {
                self.clock += 1;
                self.ages.remove(&std::mem::replace(&mut tile.stamp, self.clock));
                self.ages.insert(self.clock, index);
            }
        }
    }

    fn forget_clicks(&mut self, stretch: Range<i64>) {
        self.clicks.extract_if(stretch, |_| true).for_each(drop);
    }

    /// The input's peak in a stretch, to the nearest tile.
    pub fn peak(&self, stretch: Range<i64>) -> f32 {
        let near = self.tiles.range(stretch.start.div_euclid(TILE as i64)..=stretch.end.div_euclid(TILE as i64));
        near.fold(0.0, |peak, (_, tile)| simd::max(peak, tile.peaks[0].max(tile.peaks[1])))
    }

    /// What was never played reads as silence.
    pub fn read(&self, blend: Blend, start: i64, out: &mut [f32]) {
        out.fill(0.0);
        for (index, part, at) in tiles(start, out.len()) {
            let Some(tile) = self.tiles.get(&index) else { continue };
            for ((lane, scale), weight) in
                tile.lanes.iter().zip(tile.scales).zip(blend).filter(|(_, weight)| *weight != 0.0)
            {
                out[at..]
                    .iter_mut()
                    .zip(&lane[part.clone()])
                    .for_each(|(out, &sample)| *out += f32::from(sample) * scale * weight);
            }
        }
    }

    /// The part of a stretch from its first sound to its last.
    pub fn sounding(&self, stretch: Range<i64>) -> Option<Range<i64>> {
        let size = TILE as i64;
        let mut within = self
            .tiles
            .range(stretch.start.div_euclid(size)..=stretch.end.max(stretch.start).div_euclid(size))
            .map(|(index, _)| index * size);
        let first = within.next()?;
        Some(first.max(stretch.start)..(within.next_back().unwrap_or(first) + size).min(stretch.end))
            .filter(|found| !found.is_empty())
    }
}

/// A reel for live input, and one for the timeline.
#[derive(Default)]
pub struct Tape {
    pub rate: u32,
    pub channels: usize,
    pub reels: [Reel; 2],
}

/// A copy of some of the input.
#[derive(Clone)]
pub struct Take {
    pub channels: Vec<Vec<f32>>,
    pub start: i64,
    pub rate: u32,
}

impl Take {
    pub fn start_s(&self) -> f64 {
        self.start as f64 / f64::from(self.rate)
    }

    /// Drops what lies outside a stretch.
    pub fn trim(mut self, stretch_s: &Range<f64>) -> Self {
        let index = |seconds: f64| {
            ((seconds * f64::from(self.rate)) as i64).saturating_sub(self.start).clamp(0, self.channels[0].len() as i64)
        };
        let [start, end] = [stretch_s.start, stretch_s.end].map(index);
        self.channels
            .iter_mut()
            .for_each(|channel| *channel = channel[start as usize..end.max(start) as usize].to_vec());
        Self { start: self.start + start, ..self }
    }
}

impl Tape {
    pub fn reel(&self, on_timeline: bool) -> &Reel {
        &self.reels[usize::from(on_timeline)]
    }

    pub fn reel_mut(&mut self, on_timeline: bool) -> &mut Reel {
        &mut self.reels[usize::from(on_timeline)]
    }

    pub fn samples(&self, stretch_s: &Range<f64>) -> Range<i64> {
        let sample = |seconds: f64| (seconds.clamp(-1e7, 1e7) * f64::from(self.rate)) as i64;
        sample(stretch_s.start)..sample(stretch_s.end)
    }

    /// Refuses a stretch unless all of it has been played. Nothing lies before the timeline's start.
    pub fn require(&self, on_timeline: bool, stretch_s: &Range<f64>) -> Result<()> {
        let stretch = self.samples(stretch_s);
        let gap = self.reel(on_timeline).played.first_gap(stretch.start.max(0)..stretch.end);
        gap.map_or(Ok(()), |_| Err(Error::new(UNPLAYED)))
    }

    /// The input in a stretch, from the first to the last that has been played of it.
    pub fn take(&self, on_timeline: bool, stretch_s: &Range<f64>) -> Result<Take> {
        let played = self.reel(on_timeline).played.within(self.samples(stretch_s));
        let stretch = played.reduce(|first, last| first.start..last.end).ok_or_else(|| Error::new(UNPLAYED))?;
        if (stretch.end - stretch.start) as f64 > crate::audio::sound::MAX_DURATION_S * f64::from(self.rate) {
            return Err(Error::too_large("that stretch is longer than the limit of 10 minutes"));
        }
        Ok(self.copy(on_timeline, stretch))
    }

    pub fn copy(&self, on_timeline: bool, stretch: Range<i64>) -> Take {
        let channel = |lane: usize| {
            let mut samples = vec![0.0; (stretch.end - stretch.start) as usize];
            self.reel(on_timeline).read(std::array::from_fn(|i| f32::from(i == lane)), stretch.start, &mut samples);
            samples
        };
        Take { channels: (0..self.channels).map(channel).collect(), start: stretch.start, rate: self.rate }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_lands_at_its_place_and_only_the_newest_five_minutes_are_kept() {
        let mut reel = Reel::default();
        let rate = 1000;
        let mut out = [0.0; 3];
        (0..400_000).step_by(256).for_each(|at| reel.record(at, [&[0.5; 256]; LANES], rate));
        reel.record(-100, [&[0.25; 256]; LANES], rate);
        for (start, wanted) in [(-101, [0.0, 0.25, 0.25]), (20_000, [0.0; 3]), (99_000, [0.5; 3])] {
            reel.read(Signal::Input.blend(1.0), start, &mut out);
            assert_eq!(out, wanted, "at {start}");
            assert_eq!(reel.played.first_gap(start + 1..start + 3).is_none(), wanted[1] > 0.0);
        }
        assert!(reel.tiles.len() * TILE <= KEPT_S * 1000);
    }
}
