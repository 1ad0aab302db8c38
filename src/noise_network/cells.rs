//! The frequency axis of the noise estimate, which is the same at every sample rate.
//!
//! The network works on cells. Up to 2.4 kHz, where the harmonics of speech must be separated, the cells are narrow:
//! each is as wide as one bin of the default window at 48 kHz. Above that, the cells become wider. The term "bands"
//! means all the cells, followed by a few wide bands for ultrasound.

use std::ops::Range;

use crate::dsp::simd::{apply, kernel};
use crate::transform::window::Extent;

/// The network's body works on groups of adjacent cells.
pub const GROUPS: usize = 24;
pub const GROUP_CELLS: usize = 8;
pub const CELLS: usize = GROUPS * GROUP_CELLS;
/// The width of a narrow cell.
pub const CELL_HZ: f64 = 18.75;
pub const NARROW_CELLS: usize = 128;
/// Above the narrow cells, the width grows by this factor from cell to cell, so that the last cell ends near 20 kHz.
const WIDENING: f64 = 1.052;
pub const ULTRASOUND_BANDS: usize = 24;
/// The width of the first ultrasound band, which has enough bins for a steady mean.
const ULTRASOUND_BAND_HZ: f64 = 750.0;
/// The width grows by this factor from one ultrasound band to the next, so that the last band ends above 300 kHz.
const ULTRASOUND_WIDENING: f64 = 1.2;
pub const BANDS: usize = CELLS + ULTRASOUND_BANDS;
/// Bins are written this many at a time.
const VECTOR_LEN: usize = 8;

pub type PerNarrowCell = [f32; NARROW_CELLS];
pub type PerCell = [f32; CELLS];
pub type PerBand = [f32; BANDS];

#[inline(always)]
pub fn cells_of(bands: &PerBand) -> &PerCell {
    &bands.as_chunks().0[0]
}

#[inline(always)]
pub fn narrow_cells_of(bands: &PerBand) -> &PerNarrowCell {
    &bands.as_chunks().0[0]
}

#[cfg(feature = "internals")]
pub fn cells_of_mut(bands: &mut PerBand) -> &mut PerCell {
    &mut bands.as_chunks_mut().0[0]
}

fn width_hz(band: usize) -> f64 {
    match band {
        ..NARROW_CELLS => CELL_HZ,
        NARROW_CELLS..CELLS => CELL_HZ * (2.0 * WIDENING.powi((band - NARROW_CELLS) as i32)).round(),
        _ => ULTRASOUND_BAND_HZ * ULTRASOUND_WIDENING.powi((band - CELLS) as i32),
    }
}

/// The lower edge of each band, followed by the upper edge of the last.
pub fn edges_hz() -> [f64; BANDS + 1] {
    let mut edges_hz = [-0.5 * CELL_HZ; BANDS + 1];
    for band in 0..BANDS {
        edges_hz[band + 1] = edges_hz[band] + width_hz(band);
    }
    edges_hz
}

/// The mapping between the bins of one window and the bands.
pub struct Bands {
    /// The bins that are averaged for each band. A band that lies between two bins uses both of them, and a band above
    /// half the sample rate has no bins.
    averaged: [Range<usize>; BANDS],
    /// The bins of band `k` run from `edges[k]` to `edges[k + 1]`.
    edges: [usize; BANDS + 1],
    pub centres_hz: PerBand,
}

impl Bands {
    pub fn new(extent: Extent, rate: f32) -> Self {
        let edges_hz = edges_hz();
        let bins = extent.bins();
        let mut edges = edges_hz.map(|hz| (hz * extent.fft_size() as f64 / f64::from(rate)).ceil() as usize);
        edges[BANDS] = edges[BANDS].max(bins);
        let averaged = std::array::from_fn(|band| {
            let is_empty = edges[band] == edges[band + 1];
            let margin = usize::from(is_empty);
            (edges[band] - margin).min(bins)..(edges[band + 1] + margin).min(bins)
        });
        Self {
            averaged,
            edges: edges.map(|edge| edge.min(bins)),
            centres_hz: std::array::from_fn(|band| (0.5 * (edges_hz[band] + edges_hz[band + 1])) as f32),
        }
    }

    /// The band that a bin belongs to.
    pub fn of_bin(&self, bin: usize) -> usize {
        self.edges[1..BANDS].partition_point(|&edge| edge <= bin)
    }

    /// Computes the mean of each band's bins.
    pub fn pool(&self, bins: &[f32]) -> PerBand {
        let mut means = [0.0; BANDS];
        average(&self.averaged, bins, &mut means);
        means
    }

    /// Gives each bin the value of its band.
    pub fn spread(&self, bands: &PerBand, bins: &mut [f32]) {
        fill_bands(&self.edges, bands, bins);
    }
}

#[apply(kernel)]
fn average(ranges: &[Range<usize>; BANDS], bins: &[f32], means: &mut PerBand) {
    for (range, mean) in ranges.iter().zip(means) {
        *mean = match &bins[range.clone()] {
            [] => return,
            [only] => *only,
            [first, second] => 0.5 * (first + second),
            several => {
                let (quads, rest) = several.as_chunks::<4>();
                let mut sums = [0.0; 4];
                for quad in quads {
                    for i in 0..4 {
                        sums[i] += quad[i];
                    }
                }
                let mut sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
                for bin in rest.iter().take(3) {
                    sum += bin;
                }
                sum / several.len() as i32 as f32
            }
        };
    }
}

/// Fills each band's bins with the band's value. It writes whole vectors where there is room, and the next band
/// overwrites any values that were written past the end of a band.
#[apply(kernel)]
fn fill_bands(edges: &[usize; BANDS + 1], values: &PerBand, bins: &mut [f32]) {
    for (band, &value) in values.iter().enumerate() {
        let mut bin = edges[band];
        while bin < edges[band + 1] {
            match bins[bin..].first_chunk_mut() {
                Some(vector) => *vector = [value; VECTOR_LEN],
                None => bins[bin..].fill(value),
            }
            bin += VECTOR_LEN;
        }
    }
}
