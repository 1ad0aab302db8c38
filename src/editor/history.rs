//! The sound that has been played, by its place, in bounded memory.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::plugin::feed::Chunk;

pub const UNPLAYED: &str = "there is no sound there yet: play that passage first";

/// Of sound on the timeline, and as much again of live input. Silence takes no room.
pub const KEPT_S: usize = 330;
const TILE: usize = 1024;

/// Weights of the lanes of a [`Chunk`].
pub type Blend = [f32; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    Input,
    Result,
    Removed,
}

impl Signal {
    pub fn blend(self) -> Blend {
        match self {
            Self::Input => [0.5, 0.5, 0.0],
            Self::Result => [0.5, 0.5, 1.0],
            Self::Removed => [0.0, 0.0, -1.0],
        }
    }
}

/// 16-bit samples with a scale for each lane: 18 MB a minute at 48 kHz.
struct Tile {
    stamp: u64,
    scales: [f32; 3],
    lanes: Box<[[i16; TILE]; 3]>,
}

#[derive(Default)]
pub struct Reel {
    tiles: BTreeMap<i64, Tile>,
    /// The tiles in the order that they were last written.
    ages: BTreeMap<u64, i64>,
    clock: u64,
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
    pub fn write(&mut self, chunk: &Chunk, rate: u32) {
        for (index, part, at) in tiles(chunk.place.sample, chunk.len) {
            let mut tile = self.tiles.remove(&index).unwrap_or_else(|| Tile {
                stamp: 0,
                scales: [0.0; 3],
                lanes: Box::new([[0; TILE]; 3]),
            });
            self.ages.remove(&tile.stamp);
            for ((lane, scale), new) in tile.lanes.iter_mut().zip(&mut tile.scales).zip(&chunk.lanes) {
                let mut samples = lane.map(|sample| f32::from(sample) * *scale);
                samples[part.clone()].copy_from_slice(&new[at..at + part.len()]);
                // A power of two, so that writing a tile again and again adds no more rounding.
                let peak = samples.iter().fold(0.0, |peak, sample| crate::transform::simd::max(sample.abs(), peak));
                *scale = if peak > 1e-20 { (peak / 32_767.0).log2().ceil().exp2() } else { 0.0 };
                let inverse = if *scale > 0.0 { 1.0 / *scale } else { 0.0 };
                *lane = samples.map(|sample| (sample * inverse + 0.5f32.copysign(sample)) as i16);
            }
            if tile.scales != [0.0; 3] {
                self.clock += 1;
                self.ages.insert(self.clock, index);
                self.tiles.insert(index, Tile { stamp: self.clock, ..tile });
            }
        }
        while self.tiles.len() > KEPT_S * rate as usize / TILE
            && let Some((_, oldest)) = self.ages.pop_first()
        {
            self.tiles.remove(&oldest);
        }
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
pub struct History {
    pub rate: u32,
    pub channels: usize,
    pub reels: [Reel; 2],
}

/// A copy of some of the input.
pub struct Take {
    pub channels: Vec<Vec<f32>>,
    pub start: i64,
    pub rate: u32,
}

impl Take {
    pub fn start_s(&self) -> f64 {
        self.start as f64 / f64::from(self.rate)
    }
}

impl History {
    /// The input between two times, as far as it has been played.
    pub fn take(&self, on_timeline: bool, (start_s, end_s): (f64, f64)) -> Result<Take> {
        let reel = &self.reels[usize::from(on_timeline)];
        let sample = |seconds: f64| (seconds.clamp(-1e7, 1e7) * f64::from(self.rate)) as i64;
        let stretch = reel.sounding(sample(start_s)..sample(end_s)).ok_or_else(|| Error::new(UNPLAYED))?;
        if stretch.end - stretch.start > sample(crate::audio::sound::MAX_DURATION_S) {
            return Err(Error::new("that stretch is longer than the limit of 10 minutes"));
        }
        let channel = |lane: usize| {
            let mut samples = vec![0.0; (stretch.end - stretch.start) as usize];
            reel.read(std::array::from_fn(|i| f32::from(i == lane)), stretch.start, &mut samples);
            samples
        };
        Ok(Take { channels: (0..self.channels).map(channel).collect(), start: stretch.start, rate: self.rate })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plugin::feed::{CHUNK, Place};

    fn chunk(sample: i64, value: f32) -> Chunk {
        Chunk { place: Place { on_timeline: true, sample }, len: CHUNK, lanes: [[value; CHUNK]; 3] }
    }

    #[test]
    fn sound_lands_at_its_place_and_only_the_newest_five_minutes_are_kept() {
        let mut reel = Reel::default();
        let rate = 1000;
        let mut out = [0.0; 3];
        (0..400_000).step_by(CHUNK).for_each(|at| reel.write(&chunk(at, 0.5), rate));
        reel.write(&chunk(-100, 0.25), rate);
        for (start, wanted) in [(-101, [0.0, 0.25, 0.25]), (20_000, [0.0; 3]), (99_000, [0.5; 3])] {
            reel.read(Signal::Input.blend(), start, &mut out);
            assert_eq!(out, wanted, "at {start}");
        }
        assert!(reel.tiles.len() * TILE <= KEPT_S * 1000);
    }
}
