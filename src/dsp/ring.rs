//! A ring buffer for the recent samples of one channel, addressed by their position in the stream.

/// Every sample is stored twice, so that any range can be read as one contiguous slice. After [`Ring::clear`],
/// positions that have not been written read as silence.
pub struct Ring {
    data: Vec<f32>,
    capacity: usize,
}

/// The recent input of all channels.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub rings: &'a [Ring],
    /// The stream position just after the newest sample.
    pub now: i64,
}

impl Ring {
    pub fn new(min_capacity: usize) -> Self {
        let capacity = min_capacity.next_power_of_two();
        Self { data: vec![0.0; 2 * capacity], capacity }
    }

    pub fn clear(&mut self) {
        self.data.fill(0.0);
    }

    /// Copies all samples from `other`, which must have the same capacity.
    pub fn copy_from(&mut self, other: &Self) {
        self.data.copy_from_slice(&other.data);
    }

    pub fn write(&mut self, start: i64, samples: &[f32]) {
        let at = start as usize & (self.capacity - 1);
        let (head, tail) = samples.split_at(samples.len().min(self.capacity - at));
        self.data[at..at + samples.len()].copy_from_slice(samples);
        self.data[self.capacity + at..][..head.len()].copy_from_slice(head);
        self.data[..tail.len()].copy_from_slice(tail);
    }

    /// Sets `len` samples from `start` on to `value`.
    pub fn fill(&mut self, start: i64, len: usize, value: f32) {
        let at = start as usize & (self.capacity - 1);
        let head = len.min(self.capacity - at);
        self.data[at..at + len].fill(value);
        self.data[self.capacity + at..][..head].fill(value);
        self.data[..len - head].fill(value);
    }

    pub fn read(&self, start: i64, len: usize) -> &[f32] {
        &self.data[start as usize & (self.capacity - 1)..][..len]
    }
}
