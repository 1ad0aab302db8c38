//! The small network that computes the gains of the `smooth` curve from a given threshold.
//!
//! A cell is one bin, or several adjacent bins. All cells use the same weights. The inputs are ratios, so the result
//! does not depend on the level of the sound. For each group of cells, one layer processes the context, which describes
//! the group and the whole frame. The output of that layer sets the biases of a second layer, which processes the
//! features of each cell. A weighted sum of the second layer's units is the logit of the cell's gain.
//!
//! `training/smooth_curve` trains the network.

use crate::dsp::simd::{self, apply, exp2, fma, kernel};
use crate::noise_network::inputs::{inputs, layout_hash};
use crate::transform::window::Extent;

/// The number of cells in a group. The cells of a group share one context.
pub const GROUP_CELLS: usize = 16;
pub const CONTEXT_UNITS: usize = 32;
pub const CELL_UNITS: usize = 24;
/// This many units are computed together, which fills the vector registers.
pub const UNITS_PER_TILE: usize = 4;

inputs! {
    /// The features of each cell in one group. A level is the scaled log2 of a power divided by the threshold.
    CellFeatures: [f32; GROUP_CELLS] {
        level,
        /// The mean level of 3 adjacent cells.
        near_level,
        /// The mean level of 9 adjacent cells.
        wide_level,
        /// The level of the power after a short average over time.
        fast_level,
        /// A longer average of the level over time.
        slow_level,
        /// The level of the clean sound, as estimated in the previous frame.
        clean_level,
        /// The mean clean level of 5 adjacent cells.
        near_clean_level,
        /// How far the cell's threshold is above the mean of its group. A high value marks a spectral line, such as
        /// hum, whose level does not fluctuate.
        line,
        /// 1 at 0 Hz, falling to 0 at the top of the bass range.
        bass,
    }
}

inputs! {
    /// The features of one group of cells. Those that begin with `frame_` describe the whole frame, and are computed
    /// from its groups below 4 kHz.
    Context: f32 {
        /// The mean level of the group's cells.
        level,
        /// The mean level of 3 adjacent groups.
        near_level,
        /// The mean level of 9 adjacent groups.
        wide_level,
        /// The `near_level` of the previous frame.
        previous_level,
        clean_level,
        /// This and the next two are the running mean, minimum and maximum of `near_level`.
        mean_level,
        floor_level,
        peak_level,
        frame_level,
        frame_clean_level,
        /// The level of the loudest group.
        frame_top_level,
        frame_mean_level,
        frame_floor_level,
        frame_peak_level,
        /// How far the level has recently been below the reference, on average.
        dips,
        frame_dips,
        /// 1 if each cell of the group covers several bins, and otherwise 0.
        is_pooled,
        /// The group's frequency, in scaled octaves above 2 kHz.
        octaves,
        /// The group's threshold relative to the mean threshold of the frame.
        colour,
        /// The window's length, in scaled octaves above 40 ms.
        window_octaves,
        /// The bin spacing multiplied by the window's length, on a log scale. It falls as the FFT's zero padding grows.
        padding,
        /// Always 1.
        bias,
    }
}

/// One set of 1,712 weights.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct GainNetwork {
    /// From the context to the context units.
    pub context_weights: [[f32; CONTEXT_UNITS]; Context::COUNT],
    /// From the context units to the biases of the cell units.
    pub bias_weights: [[f32; CELL_UNITS]; CONTEXT_UNITS],
    /// From a cell's features to the cell units.
    pub cell_weights: [[f32; CellFeatures::COUNT]; CELL_UNITS],
    /// From the cell units to the logit of the gain.
    pub output_weights: [f32; CELL_UNITS],
}

/// The contents of `gain_network.f32`, which is little-endian.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct WeightsFile {
    /// The network for symmetric windows, and then the network for asymmetric windows.
    pub networks: [GainNetwork; 2],
    /// The hash of the input names that the networks were trained with.
    pub layout_hash: u32,
}

pub const LAYOUT_HASH: u32 = layout_hash(&[Context::NAMES, CellFeatures::NAMES]);
static TRAINED: WeightsFile = bytemuck::must_cast(*include_bytes!("gain_network.f32"));
const _: () = assert!(TRAINED.layout_hash == LAYOUT_HASH);

/// The trained network for a window.
pub fn trained(extent: Extent) -> &'static GainNetwork {
    &TRAINED.networks[usize::from(is_asymmetric(extent))]
}

/// Whether a window is asymmetric enough to need its own network, as in the `live` latency mode.
pub fn is_asymmetric(extent: Extent) -> bool {
    extent.past > 2 * extent.future
}

#[inline(always)]
pub fn matrix_product<const FMA: bool, const IN: usize, const OUT: usize>(
    weights: &[[f32; OUT]; IN],
    input: &[f32; IN],
) -> [f32; OUT] {
    let mut out = [0.0; OUT];
    for (row, &input) in weights.iter().zip(input) {
        for i in 0..OUT {
            out[i] = fma::<FMA>(row[i], input, out[i]);
        }
    }
    out
}

impl GainNetwork {
    /// The activations of the context layer.
    #[inline(always)]
    pub fn context_units<const FMA: bool>(&self, context: &Context) -> [f32; CONTEXT_UNITS] {
        let mut units = matrix_product::<FMA, _, _>(&self.context_weights, context.in_order());
        for unit in &mut units {
            *unit = simd::max(*unit, 0.0);
        }
        units
    }

    /// The activations of [`UNITS_PER_TILE`] cell units, starting with unit `first`, for each cell of a group.
    #[inline(always)]
    pub fn cell_units<const FMA: bool>(
        &self,
        first: usize,
        biases: &[f32; CELL_UNITS],
        features: &CellFeatures,
    ) -> [[f32; GROUP_CELLS]; UNITS_PER_TILE] {
        let mut sums = [[0.0; GROUP_CELLS]; UNITS_PER_TILE];
        for (u, sum) in sums.iter_mut().enumerate() {
            *sum = [biases[first + u]; GROUP_CELLS];
        }
        for (f, feature) in features.in_order().iter().enumerate() {
            for (u, sum) in sums.iter_mut().enumerate() {
                for i in 0..GROUP_CELLS {
                    sum[i] = fma::<FMA>(feature[i], self.cell_weights[first + u][f], sum[i]);
                }
            }
        }
        for sum in sums.as_flattened_mut() {
            *sum = simd::max(*sum, 0.0);
        }
        sums
    }
}

/// The logistic function in base 2.
#[inline(always)]
pub fn gain_from_logit(logit: f32) -> f32 {
    1.0 / (1.0 + exp2(simd::min(-logit, 30.0)))
}

/// Computes the gains of the cells of each group.
#[apply(kernel)]
pub fn evaluate(
    network: &GainNetwork,
    contexts: &[Context],
    features: &[CellFeatures],
    gains: &mut [[f32; GROUP_CELLS]],
) {
    for ((context, features), gains) in contexts.iter().zip(features).zip(gains) {
        let biases = matrix_product::<FMA, _, _>(&network.bias_weights, &network.context_units::<FMA>(context));
        let mut logits = [0.0; GROUP_CELLS];
        for first in (0..CELL_UNITS).step_by(UNITS_PER_TILE) {
            for (u, activations) in network.cell_units::<FMA>(first, &biases, features).iter().enumerate() {
                for i in 0..GROUP_CELLS {
                    logits[i] = fma::<FMA>(activations[i], network.output_weights[first + u], logits[i]);
                }
            }
        }
        for i in 0..GROUP_CELLS {
            gains[i] = gain_from_logit(logits[i]);
        }
    }
}
