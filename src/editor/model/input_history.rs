//! The sound that has been played while the editor was open, stored by position in bounded memory.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::range_set::RangeSet;
use crate::audio::channel_set::ChannelSet;
use crate::audio::sound::MAX_DURATION_S;
use crate::dsp::simd;
use crate::error::{Error, Result};

const UNPLAYED: &str = "not all of that has been played yet: play the whole passage once with this window open";

/// The duration of the timeline that is kept. The same duration of the live input is kept too. Silence uses no memory.
pub const KEPT_S: usize = 330;
/// The sound is stored in tiles of this many samples.
const TILE: usize = 1024;
const MAX_CHANNELS: usize = 2;
/// A tile whose peak is lower than this is stored as silence.
const MIN_PEAK: f32 = 1e-20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    Input,
    Result,
    /// The input minus the result.
    Removed,
}

/// A signal as a weighted sum of the input and of the change that the engine makes to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weights {
    input: f32,
    change: f32,
}

impl Weights {
    pub const INPUT: Self = Self { input: 1.0, change: 0.0 };
}

impl Signal {
    /// `mix` runs from 0 to 1.
    pub fn weights(self, mix: f32) -> Weights {
        match self {
            Self::Input => Weights::INPUT,
            Self::Result => Weights { input: 1.0, change: mix },
            Self::Removed => Weights { input: 0.0, change: -mix },
        }
    }
}

/// One tile's worth of one signal, as 16-bit samples with a common scale.
#[derive(Clone)]
struct Block {
    peak: f32,
    scale: f32,
    samples: [i16; TILE],
}

impl Block {
    const SILENT: Self = Self { peak: 0.0, scale: 0.0, samples: [0; TILE] };

    fn write(&mut self, part: Range<usize>, new: &[f32]) {
        let mut samples = self.samples.map(|sample| f32::from(sample) * self.scale);
        samples[part].copy_from_slice(new);
        self.peak = simd::peak(&samples);
        if self.peak < MIN_PEAK {
            *self = Self::SILENT;
            return;
        }
        // The scale is a power of two, so that writing a tile many times adds no more rounding.
        self.scale = (self.peak / f32::from(i16::MAX)).log2().ceil().exp2();
        let inverse = 1.0 / self.scale;
        self.samples = samples.map(|sample| (sample * inverse + 0.5f32.copysign(sample)) as i16);
    }

    fn add_to(&self, part: Range<usize>, weight: f32, out: &mut [f32]) {
        let scale = self.scale * weight;
        if scale != 0.0 {
            for (out, &sample) in out.iter_mut().zip(&self.samples[part]) {
                *out += f32::from(sample) * scale;
            }
        }
    }
}

/// The input and the engine's change to it, for each channel. This takes 23 MB a minute at 48 kHz.
struct Tile {
    /// The value of [`Recording::clock`] when the tile's input was last written.
    stamp: u64,
    blocks: Box<[[Block; 2]; MAX_CHANNELS]>,
    /// The left and right channel of the sidechain, unless it is silent. They take 12 MB a minute.
    sidechain: Option<Box<[Block; 2]>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Track {
    Input,
    Change,
}

/// The sound along one time axis: that of the host's timeline, or that of the live input.
#[derive(Default)]
pub struct Recording {
    tiles: BTreeMap<i64, Tile>,
    /// The index of each tile by its stamp, so that the oldest can be dropped first.
    ages: BTreeMap<u64, i64>,
    /// A counter that increases with each write. It orders the tiles by age.
    clock: u64,
    pub played: RangeSet,
    /// Where the stored change is that of the current settings and edits.
    pub up_to_date: RangeSet,
    /// Where the picture has to be drawn again.
    pub changed: RangeSet,
    /// Where De-click or De-clip has repaired something.
    pub clicks: BTreeSet<i64>,
}

/// For each tile that a range touches: its index, the part of the tile, and the same part within the range.
fn tile_parts(start: i64, len: usize) -> impl Iterator<Item = (i64, Range<usize>, Range<usize>)> {
    let size = TILE as i64;
    let end = start + len as i64;
    (start.div_euclid(size)..=(end - 1).div_euclid(size)).map(move |index| {
        let from = start.max(index * size);
        let to = end.min((index + 1) * size);
        let relative_to = |origin: i64| (from - origin) as usize..(to - origin) as usize;
        (index, relative_to(index * size), relative_to(start))
    })
}

impl Recording {
    /// Stores one channel of the input, and drops the oldest sound if there is now too much.
    pub fn record_input(&mut self, channel: usize, start: i64, samples: &[f32], rate: u32) {
        let range = start..start + samples.len() as i64;
        self.write(channel, Track::Input, start, samples);
        self.played.add(range.clone());
        self.up_to_date.remove(range);
        while self.tiles.len() > KEPT_S * rate as usize / TILE
            && let Some((_, oldest)) = self.ages.pop_first()
        {
            let range = oldest * TILE as i64..(oldest + 1) * TILE as i64;
            self.tiles.remove(&oldest);
            self.played.remove(range.clone());
            self.forget_clicks(range);
        }
    }

    /// Stores one channel of the engine's change. The clicks that were marked there are forgotten.
    pub fn record_change(&mut self, channel: usize, start: i64, samples: &[f32]) {
        self.forget_clicks(start..start + samples.len() as i64);
        self.write(channel, Track::Change, start, samples);
    }

    /// Stores the sidechain for input that has been stored. It is not needed where the input is silent.
    pub fn record_sidechain(&mut self, start: i64, channels: [&[f32]; 2]) {
        let is_silent = channels.iter().all(|samples| simd::peak(samples) < MIN_PEAK);
        for (index, in_tile, in_samples) in tile_parts(start, channels[0].len()) {
            let Some(tile) = self.tiles.get_mut(&index) else { continue };
            if is_silent && tile.sidechain.is_none() {
                continue;
            }
            let blocks = tile.sidechain.get_or_insert_with(|| Box::new([Block::SILENT; 2]));
            for (block, samples) in blocks.iter_mut().zip(channels) {
                block.write(in_tile.clone(), &samples[in_samples.clone()]);
            }
        }
    }

    /// The two channels of the sidechain in a range, or none if no sidechain has been stored there.
    fn read_sidechain(&self, start: i64, len: usize) -> Vec<Vec<f32>> {
        let mut channels = Vec::new();
        for (index, in_tile, in_out) in tile_parts(start, len) {
            let Some(blocks) = self.tiles.get(&index).and_then(|tile| tile.sidechain.as_ref()) else { continue };
            channels.resize_with(blocks.len(), || vec![0.0; len]);
            for (block, out) in blocks.iter().zip(&mut channels) {
                block.add_to(in_tile.clone(), 1.0, &mut out[in_out.clone()]);
            }
        }
        channels
    }

    fn write(&mut self, channel: usize, track: Track, start: i64, samples: &[f32]) {
        self.changed.add(start..start + samples.len() as i64);
        for (index, in_tile, in_samples) in tile_parts(start, samples.len()) {
            let new_tile =
                || Tile { stamp: 0, sidechain: None, blocks: Box::new([const { [Block::SILENT; 2] }; MAX_CHANNELS]) };
            let tile = self.tiles.entry(index).or_insert_with(new_tile);
            tile.blocks[channel][track as usize].write(in_tile, &samples[in_samples]);
            if tile.blocks.as_flattened().iter().all(|block| block.scale == 0.0) {
                self.ages.remove(&tile.stamp);
                self.tiles.remove(&index);
            } else if track == Track::Input || tile.stamp == 0 {
                self.ages.remove(&tile.stamp);
                self.clock += 1;
                tile.stamp = self.clock;
                self.ages.insert(self.clock, index);
            }
        }
    }

    fn forget_clicks(&mut self, range: Range<i64>) {
        while let Some(&click) = self.clicks.range(range.clone()).next() {
            self.clicks.remove(&click);
        }
    }

    fn tiles_near(&self, range: Range<i64>) -> impl Iterator<Item = &Tile> {
        let size = TILE as i64;
        self.tiles
            .range(range.start.div_euclid(size)..=range.end.max(range.start).div_euclid(size))
            .map(|(_, tile)| tile)
    }

    /// The peak of the input in the tiles that a range touches.
    pub fn peak(&self, range: Range<i64>) -> f32 {
        let blocks = self.tiles_near(range).flat_map(|tile| tile.blocks.iter());
        blocks.fold(0.0, |peak, [input, _]| simd::max(peak, input.peak))
    }

    /// Whether there is any sound in the tiles that a range touches.
    pub fn has_sound(&self, range: Range<i64>) -> bool {
        self.tiles_near(range).next().is_some()
    }

    /// Reads one channel of a signal. Positions that were never played read as silence.
    pub fn read(&self, channel: usize, weights: Weights, start: i64, out: &mut [f32]) {
        out.fill(0.0);
        for (index, in_tile, in_out) in tile_parts(start, out.len()) {
            if let Some(tile) = self.tiles.get(&index) {
                let [input, change] = &tile.blocks[channel];
                input.add_to(in_tile.clone(), weights.input, &mut out[in_out.clone()]);
                change.add_to(in_tile, weights.change, &mut out[in_out]);
            }
        }
    }
}

#[derive(Default)]
pub struct InputHistory {
    pub rate: u32,
    pub channels: usize,
    /// The live input, and the timeline.
    pub recordings: [Recording; 2],
}

/// A copy of a part of the input.
#[derive(Clone)]
pub struct Passage {
    pub channels: Vec<Vec<f32>>,
    /// The channels of the sidechain, if there was one.
    pub sidechain: Vec<Vec<f32>>,
    pub start: i64,
    pub rate: u32,
}

impl Passage {
    pub fn start_s(&self) -> f64 {
        self.start as f64 / f64::from(self.rate)
    }

    /// Drops the samples outside a range.
    pub fn trim(mut self, range_s: &Range<f64>) -> Self {
        let len = self.channels[0].len() as i64;
        let index = |seconds: f64| ((seconds * f64::from(self.rate)) as i64).saturating_sub(self.start).clamp(0, len);
        let [start, end] = [range_s.start, range_s.end].map(index);
        for channel in self.channels.iter_mut().chain(&mut self.sidechain) {
            *channel = channel[start as usize..end.max(start) as usize].to_vec();
        }
        Self { start: self.start + start, ..self }
    }

    /// Drops the channels that are not in `kept`.
    pub fn keep_channels(self, kept: ChannelSet) -> Result<Self> {
        let numbered = self.channels.into_iter().enumerate();
        let channels: Vec<_> =
            numbered.filter(|(index, _)| kept.contains(*index)).map(|(_, channel)| channel).collect();
        if channels.is_empty() {
            return Err(Error::new("the selection is on a channel that this track does not have"));
        }
        Ok(Self { channels, ..self })
    }
}

impl InputHistory {
    pub fn recording(&self, on_timeline: bool) -> &Recording {
        &self.recordings[usize::from(on_timeline)]
    }

    pub fn recording_mut(&mut self, on_timeline: bool) -> &mut Recording {
        &mut self.recordings[usize::from(on_timeline)]
    }

    pub fn samples(&self, range_s: &Range<f64>) -> Range<i64> {
        let sample = |seconds: f64| (seconds.clamp(-1e7, 1e7) * f64::from(self.rate)) as i64;
        sample(range_s.start)..sample(range_s.end)
    }

    /// Fails unless all of a range has been played. The part before the start of the timeline does not count.
    pub fn require(&self, on_timeline: bool, range_s: &Range<f64>) -> Result<()> {
        let range = self.samples(range_s);
        match self.recording(on_timeline).played.first_gap(range.start.max(0)..range.end) {
            Some(_) => Err(Error::new(UNPLAYED)),
            None => Ok(()),
        }
    }

    /// The input in a range, from the first sample of it that has been played to the last.
    pub fn played_part(&self, on_timeline: bool, range_s: &Range<f64>) -> Result<Passage> {
        let parts = self.recording(on_timeline).played.within(self.samples(range_s));
        let range = parts.reduce(|first, last| first.start..last.end).ok_or_else(|| Error::new(UNPLAYED))?;
        if (range.end - range.start) as f64 > MAX_DURATION_S * f64::from(self.rate) {
            return Err(Error::too_large("that passage is longer than the limit of 10 minutes"));
        }
        Ok(self.copy(on_timeline, range))
    }

    pub fn copy(&self, on_timeline: bool, range: Range<i64>) -> Passage {
        let mut channels = vec![vec![0.0; (range.end - range.start) as usize]; self.channels];
        for (index, samples) in channels.iter_mut().enumerate() {
            self.recording(on_timeline).read(index, Weights::INPUT, range.start, samples);
        }
        let sidechain = self.recording(on_timeline).read_sidechain(range.start, (range.end - range.start) as usize);
        Passage { channels, sidechain, start: range.start, rate: self.rate }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sound_is_stored_at_its_position_and_only_the_newest_five_minutes_are_kept() {
        let mut recording = Recording::default();
        let rate = 1000;
        let mut out = [0.0; 3];
        for start in (0..400_000).step_by(256) {
            recording.record_input(1, start, &[0.5; 256], rate);
        }
        recording.record_input(1, -100, &[0.25; 256], rate);
        for (start, wanted) in [(-101, [0.0, 0.25, 0.25]), (20_000, [0.0; 3]), (99_000, [0.5; 3])] {
            recording.read(1, Weights::INPUT, start, &mut out);
            assert_eq!(out, wanted, "at {start}");
            assert_eq!(recording.played.first_gap(start + 1..start + 3).is_none(), wanted[1] > 0.0);
        }
        assert!(recording.tiles.len() * TILE <= KEPT_S * 1000);
    }
}
