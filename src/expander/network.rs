//! The `smooth` curve's gain rule: a very small neural network, shared by all bins.
//!
//! It sees only ratios, so it is the same at any level. Each group of bins first passes its context
//! (what the band and the frame are doing) through one layer; that biases the layer of the bins.

use crate::transform::simd::{self, apply, exp2, fma, kernel};
use crate::transform::window::Extent;

/// Bins that share one context.
pub const GROUP: usize = 16;
pub const BIN_FEATURES: usize = 9;
pub const CONTEXT_FEATURES: usize = 23;
pub const CONTEXT_UNITS: usize = 32;
pub const UNITS: usize = 24;
pub const AT_ONCE: usize = 4;

pub type BinFeatures = [[f32; GROUP]; BIN_FEATURES];
/// The last feature is always 1, and carries the biases.
pub type Context = [f32; CONTEXT_FEATURES];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Network {
    pub context: [[f32; CONTEXT_UNITS]; CONTEXT_FEATURES],
    pub bias: [[f32; UNITS]; CONTEXT_UNITS],
    pub bins: [[f32; BIN_FEATURES]; UNITS],
    pub output: [f32; UNITS],
}

/// Little-endian floats, as `cargo run --example train` writes them: the network for symmetric
/// windows, then the one for asymmetric windows.
static TRAINED: [Network; 2] = bytemuck::must_cast(*include_bytes!("network.f32"));

pub fn trained(extent: Extent) -> &'static Network {
    &TRAINED[usize::from(is_asymmetric(extent))]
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
        let mut units = layer::<FMA, _, _>(&self.context, context);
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
        for (f, feature) in features.iter().enumerate() {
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
