//! The network's frequency axis, which is the same at every sample rate. A cell is one bin wide at
//! 48 kHz up to 2.4 kHz, where the harmonics of a voice must be told apart, and wider above.

use std::ops::Range;

use crate::transform::window::Extent;

pub const GROUPS: usize = 24;
pub const GROUP_CELLS: usize = 8;
pub const CELLS: usize = GROUPS * GROUP_CELLS;
const CELL_HZ: f64 = 18.75;
const NARROW_CELLS: usize = 128;
/// Above the narrow cells each is this much wider than the last, which puts the top near 20 kHz.
const WIDENING: f64 = 1.052;

pub type PerCell = [f32; CELLS];

/// How the bins of one window fall into the cells.
pub struct Cells {
    /// A cell between two bins takes both; one above half the sample rate has none.
    bins: [Range<usize>; CELLS],
    /// Bins above the last cell follow it.
    cell_of_bin: Vec<u8>,
    pub centres_hz: PerCell,
}

impl Cells {
    pub fn new(extent: Extent, rate: f32) -> Self {
        let mut edges_hz = [-0.5 * CELL_HZ; CELLS + 1];
        for cell in 0..CELLS {
            let width = cell.checked_sub(NARROW_CELLS).map_or(1.0, |wide| (2.0 * WIDENING.powi(wide as i32)).round());
            edges_hz[cell + 1] = edges_hz[cell] + CELL_HZ * width;
        }
        let edges = edges_hz.map(|hz| (hz * extent.fft_size() as f64 / f64::from(rate)).ceil() as usize);
        let bins = std::array::from_fn(|cell| {
            let is_empty = usize::from(edges[cell] == edges[cell + 1]);
            (edges[cell] - is_empty).min(extent.bins())..(edges[cell + 1] + is_empty).min(extent.bins())
        });
        let cell_of = |bin: usize| (edges.partition_point(|&edge| edge <= bin) - 1).min(CELLS - 1) as u8;
        Self {
            bins,
            cell_of_bin: (0..extent.bins()).map(cell_of).collect(),
            centres_hz: std::array::from_fn(|cell| (0.5 * (edges_hz[cell] + edges_hz[cell + 1])) as f32),
        }
    }

    /// The mean of each cell's bins.
    pub fn pool(&self, bins: &[f32]) -> PerCell {
        self.bins.each_ref().map(|range| match &bins[range.clone()] {
            [] => 0.0,
            [only] => *only,
            several => several.iter().sum::<f32>() / several.len() as i32 as f32,
        })
    }

    /// Gives each bin its cell's value.
    pub fn spread(&self, cells: &PerCell, bins: &mut [f32]) {
        for (bin, &cell) in bins.iter_mut().zip(&self.cell_of_bin) {
            *bin = cells[usize::from(cell).min(CELLS - 1)];
        }
    }
}
