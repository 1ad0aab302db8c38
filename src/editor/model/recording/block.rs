//! A short run of one signal, stored as 16-bit samples with a common scale, either in memory or in the spill file.

use std::ops::Range;

use super::spill_file::{PAGE_LEN, Page, Slot, SpillFile};
use crate::dsp::simd;

/// A block whose peak is lower than this is stored as silence.
const MIN_PEAK: f32 = 1e-20;
/// Adding 1.5 · 2²³ to a small number rounds it to an integer, and leaves that integer in the lowest bits.
const ROUNDER: f32 = 12_582_912.0;

/// The lowest and the highest sample.
pub type Envelope = [f32; 2];
pub const EMPTY_ENVELOPE: Envelope = [f32::MAX, f32::MIN];

pub fn join([low, high]: Envelope, other: Envelope) -> Envelope {
    [simd::min(low, other[0]), simd::max(high, other[1])]
}

pub fn envelope_of(samples: &[f32]) -> Envelope {
    // Independent lanes let the compiler use vector instructions.
    const LANES: usize = 16;
    let [mut lows, mut highs] = EMPTY_ENVELOPE.map(|value| [value; LANES]);
    let (groups, rest) = samples.as_chunks::<LANES>();
    for group in groups {
        for lane in 0..LANES {
            lows[lane] = simd::min(lows[lane], group[lane]);
            highs[lane] = simd::max(highs[lane], group[lane]);
        }
    }
    let lanes = lows.into_iter().zip(highs).map(Envelope::from);
    lanes.chain(rest.iter().map(|&sample| [sample; 2])).fold(EMPTY_ENVELOPE, join)
}

pub enum Storage {
    Memory(Box<Page>),
    File(Slot),
}

pub struct Block {
    scale: f32,
    pub envelope: Envelope,
    pub storage: Storage,
}

impl Block {
    /// Returns `None` for silence.
    pub fn new(samples: &[f32; PAGE_LEN]) -> Option<Self> {
        let envelope @ [low, high] = envelope_of(samples);
        let peak = high.max(-low);
        if peak < MIN_PEAK {
            return None;
        }
        // The scale is a power of two, so that writing a block many times adds no more rounding.
        let scale = (peak / f32::from(i16::MAX - 1)).log2().ceil().exp2();
        let inverse = 1.0 / scale;
        let mut page = Box::new([0; PAGE_LEN]);
        for (stored, sample) in page.iter_mut().zip(samples) {
            *stored = (sample * inverse + ROUNDER).to_bits() as i16;
        }
        Some(Self { scale, envelope, storage: Storage::Memory(page) })
    }

    pub fn peak(&self) -> f32 {
        self.envelope[1].max(-self.envelope[0])
    }

    /// Adds a part of the block, multiplied by `weight`, to `out`.
    pub fn add_to(&self, part: Range<usize>, weight: f32, file: &SpillFile, out: &mut [f32]) {
        let scale = self.scale * weight;
        let mut add = |samples: &[i16]| {
            for (out, &sample) in out.iter_mut().zip(samples) {
                *out += f32::from(sample) * scale;
            }
        };
        match &self.storage {
            _ if weight == 0.0 => {}
            Storage::Memory(page) => add(&page[part]),
            Storage::File(slot) => {
                let samples = &mut [0; PAGE_LEN][..part.len()];
                file.read(slot, part.start, samples);
                add(samples);
            }
        }
    }

    pub fn release(self, file: &mut SpillFile) {
        if let Storage::File(slot) = self.storage {
            file.release(slot);
        }
    }
}
