//! Passes the host's sidechain from the `export` module to the processor.
//!
//! The framework's own auxiliary buffers are not used, because in VST3 it cannot give a mono track a stereo sidechain.

use crossbeam::atomic::AtomicCell;

use super::engine_switcher::MAX_CHANNELS;

/// A copy of the sidechain in the current block. The host's own buffers may share memory with the output.
struct Block {
    channels: [Vec<f32>; MAX_CHANNELS],
    count: usize,
    /// The number of samples that have been read. A block with automation is processed in parts.
    read: usize,
}

/// Only the audio thread uses the block, and it takes it out of the cell to do so, which needs no lock.
#[derive(Default)]
pub struct SidechainSlot(AtomicCell<Option<Box<Block>>>);

impl SidechainSlot {
    /// Makes room for blocks of up to `max_frames`. Do not call this on the audio thread.
    pub fn activate(&self, max_frames: usize) {
        let channels = std::array::from_fn(|_| Vec::with_capacity(max_frames));
        self.0.store(Some(Box::new(Block { channels, count: 0, read: 0 })));
    }

    /// Stores the sidechain of the next block. Samples beyond the announced length of a block count as silence.
    pub fn write<'a>(&self, channels: impl IntoIterator<Item = &'a [f32]>) {
        let Some(mut block) = self.0.take() else { return };
        block.count = 0;
        block.read = 0;
        for (copy, samples) in block.channels.iter_mut().zip(channels) {
            copy.clear();
            copy.extend_from_slice(&samples[..samples.len().min(copy.capacity())]);
            block.count += 1;
        }
        self.0.store(Some(block));
    }

    /// Calls `process` with the channels of the sidechain, from the next part of the block on. That part has `len`
    /// samples.
    pub fn read(&self, len: usize, process: impl FnOnce(&[&[f32]])) {
        let Some(mut block) = self.0.take() else { return process(&[]) };
        let channels = block.channels.each_ref().map(|channel| channel.get(block.read..).unwrap_or_default());
        process(&channels[..block.count]);
        block.read += len;
        self.0.store(Some(block));
    }
}
