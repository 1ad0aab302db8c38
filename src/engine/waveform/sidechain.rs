//! Stores the recent samples of the sidechain.

use crate::audio::sanitise;
use crate::dsp::ring::Ring;
use crate::engine::budget::MAX_CHUNK;

/// A sidechain is mono or stereo. Any further channels are added to these two in turn.
const MAX_CHANNELS: usize = 2;

pub struct Sidechain {
    rings: [Ring; MAX_CHANNELS],
    /// The number of rings in use.
    count: usize,
}

impl Sidechain {
    pub fn new(capacity: usize) -> Self {
        Self { rings: std::array::from_fn(|_| Ring::new(capacity)), count: 0 }
    }

    pub fn reset(&mut self) {
        self.count = 0;
    }

    pub fn rings(&self) -> &[Ring] {
        &self.rings[..self.count]
    }

    /// Sets the number of channels that the next block supplies. A channel that is new has a silent past.
    pub fn set_channel_count(&mut self, channels: usize) {
        let count = channels.min(MAX_CHANNELS);
        for ring in self.rings[..count].iter_mut().skip(self.count) {
            ring.clear();
        }
        self.count = count;
    }

    /// Stores `len` samples of `block`, from its index `offset` on, at the stream index `start`. A channel is silent
    /// after its end.
    pub fn write(&mut self, start: i64, block: &[&[f32]], offset: usize, len: usize) {
        for (first, ring) in self.rings[..self.count].iter_mut().enumerate() {
            let sum = &mut [0.0; MAX_CHUNK][..len];
            for channel in block.iter().skip(first).step_by(MAX_CHANNELS) {
                for (sum, &sample) in sum.iter_mut().zip(channel.iter().skip(offset)) {
                    *sum += sanitise(sample);
                }
            }
            ring.write(start, sum);
        }
    }
}
