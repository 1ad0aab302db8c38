//! The sound along one time axis, which is that of the host's timeline or that of the monitored input.
//!
//! It is divided into tiles. A tile holds one block of the input and one of the engine's change for each channel, and
//! the sidechain. The blocks that were written last are in memory, and the others are in a temporary file. Silence
//! takes no room.

pub mod block;
mod spill_file;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use block::{Block, EMPTY_ENVELOPE, Envelope, Storage, envelope_of, join};
use spill_file::{PAGE_LEN, SpillFile};

use super::automation::Automation;
use super::range_set::RangeSet;
use super::signal::{Mixing, Signal, Weights};
use crate::follow::survey::Run;
use crate::preset::params::Id;

pub const TILE_LEN: usize = PAGE_LEN;
/// This many blocks stay in memory, which is 40 MB.
const MEMORY_BLOCKS: usize = 5000;
/// The history leaves this much of the disk to the host, which may be recording.
const DISK_RESERVE_BYTES: u64 = 1 << 30;
/// The sound is surveyed for fingerprints in segments of this many samples.
pub const SEGMENT_LEN: i64 = 1 << 21;

#[derive(Clone, Copy, PartialEq)]
enum Track {
    Sidechain(usize),
    Input(usize),
    /// The envelope of its blocks is that of the result, which is the input plus the change.
    Change(usize),
}

impl Track {
    fn index(self) -> usize {
        match self {
            Self::Sidechain(channel) => channel,
            Self::Input(channel) => 2 + 2 * channel,
            Self::Change(channel) => 3 + 2 * channel,
        }
    }
}

#[derive(Default)]
struct Tile {
    /// The value of [`Recording::revision`] when the tile's input was last written.
    stamp: u64,
    /// Indexed by [`Track::index`].
    blocks: Vec<Option<Block>>,
}

impl Tile {
    fn block(&self, track: Track) -> Option<&Block> {
        self.blocks.get(track.index())?.as_ref()
    }

    fn input_peak(&self) -> f32 {
        let inputs = self.blocks.iter().skip(Track::Input(0).index()).step_by(2).flatten();
        inputs.map(Block::peak).fold(0.0, f32::max)
    }
}

pub struct Recording {
    tiles: BTreeMap<i64, Tile>,
    /// The index of each tile by its stamp, so that the oldest can be dropped first.
    ages: BTreeMap<u64, i64>,
    /// The blocks in memory, from the oldest on. Some may have been removed since.
    in_memory: VecDeque<(i64, Track)>,
    memory_blocks: usize,
    file: SpillFile,
    /// The oldest sound is dropped to stay within this. With `None`, the input is never dropped.
    max_tiles: Option<usize>,
    sidechain_channels: usize,
    /// Increases whenever stored sound changes.
    pub revision: u64,
    pub played: RangeSet,
    /// Where the stored change is that of the current settings and edits.
    pub up_to_date: RangeSet,
    /// Where the picture has to be drawn again.
    pub changed: RangeSet,
    /// Where De-click or De-clip has repaired something.
    pub clicks: BTreeSet<i64>,
    pub automation: Automation,
    /// The survey of each segment whose input has not changed since it was made. A survey reads a little of the
    /// segment before its own.
    pub surveys: BTreeMap<i64, Arc<OnceLock<Vec<Run>>>>,
}

/// For each tile that a range touches: its index, the part of the tile, and the same part within the range.
fn tile_parts(start: i64, len: usize) -> impl Iterator<Item = (i64, Range<usize>, Range<usize>)> {
    let size = TILE_LEN as i64;
    let end = start + len as i64;
    (start.div_euclid(size)..=(end - 1).div_euclid(size)).map(move |index| {
        let from = start.max(index * size);
        let to = end.min((index + 1) * size);
        let relative_to = |origin: i64| (from - origin) as usize..(to - origin) as usize;
        (index, relative_to(index * size), relative_to(start))
    })
}

fn tile_range(index: i64) -> Range<i64> {
    index * TILE_LEN as i64..(index + 1) * TILE_LEN as i64
}

impl Recording {
    /// It keeps the newest `max_samples` of sound, or with `None` all of it.
    pub fn new(max_samples: Option<u64>) -> Self {
        let mut file = SpillFile::default();
        file.reserve_bytes = if max_samples.is_some() { DISK_RESERVE_BYTES } else { 0 };
        Self {
            tiles: BTreeMap::new(),
            ages: BTreeMap::new(),
            in_memory: VecDeque::new(),
            memory_blocks: MEMORY_BLOCKS,
            file,
            max_tiles: max_samples.map(|samples| (samples / TILE_LEN as u64) as usize),
            sidechain_channels: 0,
            revision: 0,
            played: RangeSet::default(),
            up_to_date: RangeSet::default(),
            changed: RangeSet::default(),
            clicks: BTreeSet::new(),
            automation: Automation::default(),
            surveys: BTreeMap::new(),
        }
    }

    /// Stores one channel of the input, and drops the oldest sound if there is now too much.
    pub fn record_input(&mut self, channel: usize, start: i64, samples: &[f32]) {
        let range = start..start + samples.len() as i64;
        self.played.add(range.clone());
        self.up_to_date.remove(range.clone());
        for segment in range.start.div_euclid(SEGMENT_LEN)..=range.end.div_euclid(SEGMENT_LEN) + 1 {
            self.surveys.remove(&segment);
        }
        self.write(Track::Input(channel), start, samples);
    }

    /// Stores one channel of the engine's change. The clicks that were marked there are forgotten.
    pub fn record_change(&mut self, channel: usize, start: i64, samples: &[f32]) {
        self.forget_clicks(start..start + samples.len() as i64);
        self.write(Track::Change(channel), start, samples);
    }

    /// Stores `len` samples of a sidechain with up to two channels. With none, the sidechain there becomes silent.
    pub fn record_sidechain(&mut self, start: i64, len: usize, channels: &[&[f32]]) {
        self.sidechain_channels = self.sidechain_channels.max(channels.len());
        for channel in 0..self.sidechain_channels {
            match channels.get(channel).or(channels.first()) {
                Some(samples) => self.write(Track::Sidechain(channel), start, &samples[..len]),
                None => self.write(Track::Sidechain(channel), start, &vec![0.0; len]),
            }
        }
    }

    pub fn clear_sidechain(&mut self) {
        self.sidechain_channels = 0;
        for tile in self.tiles.values_mut() {
            for block in tile.blocks.iter_mut().take(Track::Input(0).index()).filter_map(Option::take) {
                block.release(&mut self.file);
            }
        }
    }

    fn write(&mut self, track: Track, start: i64, samples: &[f32]) {
        for (index, in_tile, in_samples) in tile_parts(start, samples.len()) {
            let mut whole = [0.0; TILE_LEN];
            if in_tile.len() < TILE_LEN {
                self.add_track(track, 1.0, tile_range(index).start, &mut whole);
            }
            whole[in_tile].copy_from_slice(&samples[in_samples]);
            let mut block = Block::new(&whole);
            if let (Some(block), Track::Change(channel)) = (&mut block, track) {
                self.add_track(Track::Input(channel), 1.0, tile_range(index).start, &mut whole);
                block.envelope = envelope_of(&whole);
            }
            if block.is_some() || self.block(index, track).is_some() {
                self.changed.add(start..start + samples.len() as i64);
                self.replace_block(index, track, block);
                self.make_room();
            }
        }
    }

    fn block(&self, index: i64, track: Track) -> Option<&Block> {
        self.tiles.get(&index)?.block(track)
    }

    fn replace_block(&mut self, index: i64, track: Track, block: Option<Block>) {
        self.revision += 1;
        let tile = self.tiles.entry(index).or_default();
        if tile.blocks.len() <= track.index() {
            tile.blocks.reserve_exact(track.index() + 1 - tile.blocks.len());
            tile.blocks.resize_with(track.index() + 1, || None);
        }
        let old = tile.blocks[track.index()].take();
        if block.is_some() && !matches!(old, Some(Block { storage: Storage::Memory(_), .. })) {
            self.in_memory.push_back((index, track));
        }
        tile.blocks[track.index()] = block;
        if let Some(old) = old {
            old.release(&mut self.file);
        }
        if tile.blocks.iter().all(Option::is_none) {
            self.ages.remove(&tile.stamp);
            self.tiles.remove(&index);
        } else if matches!(track, Track::Input(_)) || tile.stamp == 0 {
            self.ages.remove(&tile.stamp);
            tile.stamp = self.revision;
            self.ages.insert(tile.stamp, index);
        }
    }

    /// Drops the sound beyond the limit, and moves the blocks that do not fit in memory to the file.
    fn make_room(&mut self) {
        while self.max_tiles.is_some_and(|max| self.tiles.len() > max) {
            self.drop_oldest_tile();
        }
        while self.in_memory.len() > self.memory_blocks
            && let Some((index, track)) = self.in_memory.pop_front()
        {
            if self.spill(index, track) {
                continue;
            }
            if self.max_tiles.is_some() {
                self.in_memory.push_front((index, track));
                self.drop_oldest_tile();
            } else if let Track::Change(_) = track {
                // Unlike the input, the change can be computed again.
                self.replace_block(index, track, None);
                self.up_to_date.remove(tile_range(index));
                self.changed.add(tile_range(index));
            }
        }
    }

    /// Moves a block to the file. Returns whether it is no longer in memory.
    fn spill(&mut self, index: i64, track: Track) -> bool {
        let block = self.tiles.get_mut(&index).and_then(|tile| tile.blocks.get_mut(track.index())?.as_mut());
        if let Some(block) = block
            && let Storage::Memory(page) = &block.storage
        {
            let Some(slot) = self.file.write(page) else { return false };
            block.storage = Storage::File(slot);
        }
        true
    }

    fn drop_oldest_tile(&mut self) {
        let Some((_, index)) = self.ages.pop_first() else { return };
        for block in self.tiles.remove(&index).into_iter().flat_map(|tile| tile.blocks).flatten() {
            block.release(&mut self.file);
        }
        let range = tile_range(index);
        self.surveys.remove(&range.start.div_euclid(SEGMENT_LEN));
        self.played.remove(range.clone());
        self.changed.add(range.clone());
        self.automation.replace(range.clone(), None);
        self.forget_clicks(range);
    }

    fn forget_clicks(&mut self, range: Range<i64>) {
        while let Some(&click) = self.clicks.range(range.clone()).next() {
            self.clicks.remove(&click);
        }
    }

    /// Why the temporary file cannot be used or cannot grow.
    pub fn storage_failure(&self) -> Option<&str> {
        self.file.failure()
    }

    /// The longest passage whose change can be stored at once, in samples.
    pub fn max_change_len(&self, channels: usize) -> i64 {
        if self.max_tiles.is_some() || self.storage_failure().is_none() {
            return i64::MAX;
        }
        // Half of the memory is left as a margin.
        (self.memory_blocks / 2 / channels * TILE_LEN) as i64
    }
}

/// The methods for reading. Positions that were never played read as silence.
impl Recording {
    fn add_track(&self, track: Track, weight: f32, start: i64, out: &mut [f32]) {
        for (index, in_tile, in_out) in tile_parts(start, out.len()) {
            if let Some(block) = self.block(index, track) {
                block.add_to(in_tile, weight, &self.file, &mut out[in_out]);
            }
        }
    }

    /// The weights that give a signal at a position.
    pub fn weights(&self, signal: Signal, mixing: Mixing, position: i64) -> Weights {
        let mix = mixing.mix.or_else(|| self.automation.value_at(Id::Mix, position)).unwrap_or(100.0);
        let is_bypassed = mixing.bypass.unwrap_or_else(|| self.automation.value_at(Id::Bypass, position) == Some(1.0));
        signal.weights(mix / 100.0, is_bypassed)
    }

    pub fn read(&self, channel: usize, weights: Weights, start: i64, out: &mut [f32]) {
        out.fill(0.0);
        self.add_track(Track::Input(channel), weights.input, start, out);
        self.add_track(Track::Change(channel), weights.change, start, out);
    }

    /// The channels of the sidechain in a range. There are none if no sidechain has been stored.
    pub fn read_sidechain(&self, start: i64, len: usize) -> Vec<Vec<f32>> {
        let mut channels = vec![vec![0.0; len]; self.sidechain_channels];
        for (channel, samples) in channels.iter_mut().enumerate() {
            self.add_track(Track::Sidechain(channel), 1.0, start, samples);
        }
        channels
    }

    fn tiles_near(&self, range: Range<i64>) -> impl Iterator<Item = (&i64, &Tile)> {
        let size = TILE_LEN as i64;
        self.tiles.range(range.start.div_euclid(size)..=range.end.max(range.start).div_euclid(size))
    }

    /// The peak of the input in the tiles that a range touches.
    pub fn peak(&self, range: Range<i64>) -> f32 {
        self.tiles_near(range).map(|(_, tile)| tile.input_peak()).fold(0.0, f32::max)
    }

    /// The part of a range that lies in the tile with the highest peak of the input.
    pub fn loudest_part(&self, range: Range<i64>) -> Option<Range<i64>> {
        let peaks = self.tiles_near(range.clone()).map(|(&index, tile)| (index, tile.input_peak()));
        let loudest = tile_range(peaks.max_by(|a, b| a.1.total_cmp(&b.1))?.0);
        Some(loudest.start.max(range.start)..loudest.end.min(range.end))
    }

    /// Whether there is any sound in the tiles that a range touches.
    pub fn has_sound(&self, range: Range<i64>) -> bool {
        self.tiles_near(range).next().is_some()
    }

    /// The envelope of the input or of the result in a range. In a long range, it comes from the envelopes of the
    /// tiles, so that no samples have to be read.
    pub fn envelope(&self, channel: usize, weights: Weights, range: Range<i64>) -> Envelope {
        let len = (range.end - range.start) as usize;
        if len < 2 * TILE_LEN {
            let mut samples = vec![0.0; len];
            self.read(channel, weights, range.start, &mut samples);
            return envelope_of(&samples);
        }
        let envelope = |(_, tile): (_, &Tile)| {
            let input = tile.block(Track::Input(channel)).map_or([0.0; 2], |block| block.envelope);
            let result = tile.block(Track::Change(channel)).map_or(input, |block| block.envelope);
            [0, 1].map(|side| input[side] + weights.change * (result[side] - input[side]))
        };
        self.tiles_near(range.start..range.end - TILE_LEN as i64).map(envelope).fold(EMPTY_ENVELOPE, join)
    }
}
