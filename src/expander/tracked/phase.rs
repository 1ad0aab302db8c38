//! Features of the phase in the narrow cells. They tell a steady tone from noise of the same level,
//! and an onset from a decay. See `training/hushtrain/phase.py`.

use std::f64::consts::TAU;

use super::cells::{CELL_HZ, NARROW_CELLS, PerNarrowCell};
use super::features::Features;
use crate::transform::simd::{apply, kernel};
use crate::transform::window::Extent;
use crate::transform::{Complex, TINY_POWER};

/// The mean phase advance covers about four steps.
const ADVANCE_SMOOTHING: f32 = 0.25;
/// A phase advance that is exactly 0 would let its mean decay into denormals.
const MIN_ADVANCE: f32 = 1e-12;

/// A complex number for each narrow cell, with the parts in separate arrays so that loops vectorise.
#[derive(Clone, Copy, bytemuck::Zeroable)]
struct Phasors {
    re: PerNarrowCell,
    im: PerNarrowCell,
}

impl Phasors {
    #[inline(always)]
    fn get(&self, cell: usize) -> Complex {
        Complex::new(self.re[cell], self.im[cell])
    }

    #[inline(always)]
    fn set(&mut self, cell: usize, value: Complex) {
        self.re[cell] = value.re;
        self.im[cell] = value.im;
    }
}

/// Where the narrow cells lie among the bins of one window.
pub struct PhaseGrid {
    /// The bin nearest to each cell's centre. It always has one below it.
    centre_bins: [usize; NARROW_CELLS],
    /// Undoes the phase advance of each cell's centre frequency over one step.
    rotation: Phasors,
}

impl PhaseGrid {
    pub fn new(extent: Extent, rate: f32, step_s: f32) -> Self {
        let bins_per_cell = CELL_HZ * extent.fft_size() as f64 / f64::from(rate);
        let mut rotation: Phasors = bytemuck::Zeroable::zeroed();
        for cell in 0..NARROW_CELLS {
            let turns = (cell as f64 * CELL_HZ * f64::from(step_s)).fract();
            rotation.set(cell, Complex::cis((-TAU * turns) as f32));
        }
        let centre_bins = std::array::from_fn(|cell| ((cell as f64 * bins_per_cell).round() as usize).max(1));
        Self { centre_bins, rotation }
    }

    /// The power of the bin at the centre of each narrow cell.
    pub fn centre_powers(&self, bins: &[Complex], scale: f32) -> PerNarrowCell {
        self.centre_bins.map(|bin| bins.get(bin).map_or(0.0, |bin| scale * bin.norm_sqr()))
    }
}

/// One channel's memory of the steps before.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct PhaseMemory {
    last: Phasors,
    mean_advance: Phasors,
}

/// Takes in the frame of one step, and writes the features of its phase.
#[apply(kernel)]
pub fn describe_phase(memory: &mut PhaseMemory, grid: &PhaseGrid, bins: &[Complex], out: &mut Features) {
    let [mut below, mut centre, mut above]: [Phasors; 3] = bytemuck::Zeroable::zeroed();
    for (k, &bin) in grid.centre_bins.iter().enumerate() {
        if let Some(three) = bins.get(bin - 1..bin + 2) {
            below.set(k, three[0]);
            centre.set(k, three[1]);
            above.set(k, three[2]);
        }
    }
    for k in 0..NARROW_CELLS {
        let bin = centre.get(k);
        let power = bin.norm_sqr() + TINY_POWER;
        let scale = 1.0 / (power + 0.5 * (below.get(k).norm_sqr() + above.get(k).norm_sqr()));
        let across = (bin * below.get(k).conj() + above.get(k) * bin.conj()) * scale;
        out.coherence[k] = across.re - 0.5;
        out.time_offset[k] = across.im;

        let unit = bin * (1.0 / power.sqrt());
        let advance = unit * memory.last.get(k).conj() * grid.rotation.get(k);
        let mean = memory.mean_advance.get(k);
        out.advance_cosine[k] = advance.re;
        out.advance_sine[k] = advance.im;
        out.steadiness[k] = (advance * mean.conj()).re;
        memory
            .mean_advance
            .set(k, mean + (advance - mean) * ADVANCE_SMOOTHING + Complex::new(MIN_ADVANCE, MIN_ADVANCE));
        memory.last.set(k, unit);
    }
}
