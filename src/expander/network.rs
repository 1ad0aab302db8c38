//! The `smooth` curve's gain rule where the noise is given: a very small network, shared by all bins.
//!
//! It sees only ratios, so it is the same at any level. Each group of bins first passes its context
//! (what the band and the frame are doing) through one layer; that biases the layer of the bins.

use super::inputs::{inputs, layout_hash};
use crate::transform::simd::{self, apply, exp2, fma, kernel};
use crate::transform::window::Extent;

/// Bins that share one context.
pub const GROUP: usize = 16;
pub const CONTEXT_UNITS: usize = 32;
pub const UNITS: usize = 24;
pub const AT_ONCE: usize = 4;

inputs! {
    /// A level is the scaled log2 of power over the threshold.
    BinFeatures: [f32; GROUP] {
        level,
        near_level,
        wide_level,
        fast_level,
        slow_level,
        /// Of the last frame's estimate of the clean sound.
        clean_level,
        near_clean_level,
        /// How far the bin's threshold stands out. Such a bin holds hum, which does not fluctuate.
        line,
        /// 1 at 0 Hz, and 0 above the bass.
        bass,
    }
}

inputs! {
    /// What a group of bins and the whole frame are doing.
    Context: f32 {
        level,
        near_level,
        wide_level,
        previous_level,
        clean_level,
        mean_level,
        floor_level,
        peak_level,
        frame_level,
        frame_clean_level,
        frame_top_level,
        frame_mean_level,
        frame_floor_level,
        frame_peak_level,
        dips,
        frame_dips,
        is_pooled,
        /// From 2 kHz.
        octaves,
        /// The group's threshold over the frame's.
        colour,
        /// The window's length, from 40 ms.
        window_octaves,
        /// How far apart the bins are for that length.
        padding,
        /// Always 1.
        bias,
    }
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Network {
    pub context: [[f32; CONTEXT_UNITS]; Context::COUNT],
    pub bias: [[f32; UNITS]; CONTEXT_UNITS],
    pub bins: [[f32; BinFeatures::COUNT]; UNITS],
    pub output: [f32; UNITS],
}

/// Little-endian, as `cargo run --example train` writes it.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Weights {
    /// For symmetric windows, and for asymmetric ones.
    pub networks: [Network; 2],
    pub layout: u32,
}

pub const LAYOUT: u32 = layout_hash(&[Context::NAMES, BinFeatures::NAMES]);
static TRAINED: Weights = bytemuck::must_cast(*include_bytes!("network.f32"));
const _: () = assert!(TRAINED.layout == LAYOUT);

pub fn trained(extent: Extent) -> &'static Network {
    &TRAINED.networks[usize::from(is_asymmetric(extent))]
}

/// Whether a window is asymmetric enough, as in `live`, to need the second network.
pub fn is_asymmetric(extent: Extent) -> bool {
    extent.past > 2 * extent.future
}

#[inline(always)]
pub fn layer<const FMA: bool, const IN: usize, const OUT: usize>(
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

impl Network {
    #[inline(always)]
    pub fn context_units<const FMA: bool>(&self, context: &Context) -> [f32; CONTEXT_UNITS] {
        let mut units = layer::<FMA, _, _>(&self.context, context.in_order());
        for unit in &mut units {
            *unit = simd::max(*unit, 0.0);
        }
        units
    }

    /// The activity of [`AT_ONCE`] units from `first` on: as many as fill the vector registers.
    #[inline(always)]
    pub fn units<const FMA: bool>(
        &self,
        first: usize,
        biases: &[f32; UNITS],
        features: &BinFeatures,
    ) -> [[f32; GROUP]; AT_ONCE] {
        let mut sums = [[0.0; GROUP]; AT_ONCE];
        for (u, sum) in sums.iter_mut().enumerate() {
            *sum = [biases[first + u]; GROUP];
        }
        for (f, feature) in features.in_order().iter().enumerate() {
            for (u, sum) in sums.iter_mut().enumerate() {
                for i in 0..GROUP {
                    sum[i] = fma::<FMA>(feature[i], self.bins[first + u][f], sum[i]);
                }
            }
        }
        for sum in sums.as_flattened_mut() {
            *sum = simd::max(*sum, 0.0);
        }
        sums
    }
}

#[inline(always)]
pub fn gain(logit: f32) -> f32 {
    1.0 / (1.0 + exp2(simd::min(-logit, 30.0)))
}

#[apply(kernel)]
pub fn evaluate(network: &Network, contexts: &[Context], features: &[BinFeatures], gains: &mut [[f32; GROUP]]) {
    for ((context, features), gains) in contexts.iter().zip(features).zip(gains) {
        let biases = layer::<FMA, _, _>(&network.bias, &network.context_units::<FMA>(context));
        let mut logits = [0.0; GROUP];
        for first in (0..UNITS).step_by(AT_ONCE) {
            for (u, activity) in network.units::<FMA>(first, &biases, features).iter().enumerate() {
                for i in 0..GROUP {
                    logits[i] = fma::<FMA>(activity[i], network.output[first + u], logits[i]);
                }
            }
        }
        for i in 0..GROUP {
            gains[i] = gain(logits[i]);
        }
    }
}
