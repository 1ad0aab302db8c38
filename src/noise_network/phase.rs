//! Computes the phase features of the narrow cells. They distinguish a steady tone from noise of the same level, and an
//! onset from a decay.

use std::f64::consts::TAU;

use super::cells::{CELL_HZ, NARROW_CELLS, PerNarrowCell};
use super::features::Features;
use crate::dsp::simd::{apply, kernel};
use crate::dsp::{Complex, TINY_POWER};
use crate::transform::window::Extent;

/// With this coefficient, the phase advance is averaged over about four steps of the network.
const ADVANCE_SMOOTHING: f32 = 0.25;
/// This is added to the mean advance, which would otherwise decay into denormal numbers while the advance is exactly 0.
const MIN_ADVANCE: f32 = 1e-12;

/// A complex number for each narrow cell. The real and imaginary parts are in separate arrays so that loops vectorise.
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

/// The positions of the narrow cells among the bins of one window.
pub struct PhaseGrid {
    /// The bin nearest to each cell's centre. It is never bin 0, so there is always a bin below it.
    centre_bins: [usize; NARROW_CELLS],
    /// Multiplying by this removes the phase advance that each cell's centre frequency has over one step.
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

/// The state that one channel keeps between steps.
#[derive(Clone, Copy, bytemuck::Zeroable)]
pub struct PhaseHistory {
    /// Each cell's phase in the previous step, as a complex number of magnitude 1.
    last: Phasors,
    mean_advance: Phasors,
}

/// Updates `history` with the spectrum of one step, and writes the phase features to `out`.
#[apply(kernel)]
pub fn compute_phase_features(history: &mut PhaseHistory, grid: &PhaseGrid, bins: &[Complex], out: &mut Features) {
    let [mut below, mut centre, mut above]: [Phasors; 3] = bytemuck::Zeroable::zeroed();
    for (k, &bin) in grid.centre_bins.iter().enumerate() {
        if let Some(adjacent) = bins.get(bin - 1..bin + 2) {
            below.set(k, adjacent[0]);
            centre.set(k, adjacent[1]);
            above.set(k, adjacent[2]);
        }
    }
    for k in 0..NARROW_CELLS {
        let bin = centre.get(k);
        let power = bin.norm_sqr() + TINY_POWER;
        let scale = 1.0 / (power + 0.5 * (below.get(k).norm_sqr() + above.get(k).norm_sqr()));
        let neighbour_product = (bin * below.get(k).conj() + above.get(k) * bin.conj()) * scale;
        out.coherence[k] = neighbour_product.re - 0.5;
        out.time_offset[k] = neighbour_product.im;

        let unit = bin * (1.0 / power.sqrt());
        let advance = unit * history.last.get(k).conj() * grid.rotation.get(k);
        let mean = history.mean_advance.get(k);
        out.advance_cosine[k] = advance.re;
        out.advance_sine[k] = advance.im;
        out.steadiness[k] = (advance * mean.conj()).re;
        history
            .mean_advance
            .set(k, mean + (advance - mean) * ADVANCE_SMOOTHING + Complex::new(MIN_ADVANCE, MIN_ADVANCE));
        history.last.set(k, unit);
    }
}
