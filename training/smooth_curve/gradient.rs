//! Backpropagation through the gain network, for one example at a time.

use hushbrush::internals::smooth_curve::{
    CELL_UNITS, CellFeatures, GROUP_CELLS, GainNetwork, UNITS_PER_TILE, fma, gain_from_logit, group_mean,
    matrix_product,
};

use crate::examples::Example;

/// Adds the gradient of one example's loss to `gradient`, apart from a constant factor, and returns the loss.
/// Like the engine's vector kernels, it uses fused multiply-add instructions if the processor has them.
#[multiversion::multiversion(targets("x86_64+avx2+fma"))]
pub fn add_gradient(network: &GainNetwork, example: &Example, gradient: &mut GainNetwork) -> f32 {
    const FMA: bool = cfg!(target_arch = "aarch64")
        || multiversion::target::target_cfg_f!(all(target_feature = "avx2", target_feature = "fma"));
    backpropagate::<FMA>(network, example, gradient)
}

#[inline(always)]
fn backpropagate<const FMA: bool>(network: &GainNetwork, example: &Example, gradient: &mut GainNetwork) -> f32 {
    // The forward pass.
    let context_units = network.context_units::<FMA>(&example.context);
    let biases = matrix_product::<FMA, _, _>(&network.bias_weights, &context_units);
    let mut activations = [[0.0; GROUP_CELLS]; CELL_UNITS];
    let mut logits = [0.0; GROUP_CELLS];
    for (i, tile) in activations.as_chunks_mut().0.iter_mut().enumerate() {
        *tile = network.cell_units::<FMA>(i * UNITS_PER_TILE, &biases, &example.features);
    }
    for (activations, &weight) in activations.iter().zip(&network.output_weights) {
        for i in 0..GROUP_CELLS {
            logits[i] = fma::<FMA>(activations[i], weight, logits[i]);
        }
    }
    let mut losses = [0.0; GROUP_CELLS];
    let mut logit_gradients = [0.0; GROUP_CELLS];
    for i in 0..GROUP_CELLS {
        let gain = gain_from_logit(logits[i]);
        let error = gain - example.ideal_gains[i];
        losses[i] = example.loss_weights[i] * error * error;
        logit_gradients[i] = example.loss_weights[i] * error * gain * (1.0 - gain);
    }

    // The backward pass through the output and the cell layer.
    let features_by_cell: [[f32; CellFeatures::COUNT]; GROUP_CELLS] =
        std::array::from_fn(|i| std::array::from_fn(|f| example.features.in_order()[f][i]));
    let mut bias_gradients = [0.0; CELL_UNITS];
    for unit in 0..CELL_UNITS {
        let mut unit_gradients = [0.0; GROUP_CELLS];
        let mut output_gradients = [0.0; GROUP_CELLS];
        for i in 0..GROUP_CELLS {
            let is_active = activations[unit][i] > 0.0;
            unit_gradients[i] = if is_active { logit_gradients[i] * network.output_weights[unit] } else { 0.0 };
            output_gradients[i] = logit_gradients[i] * activations[unit][i];
        }
        gradient.output_weights[unit] += GROUP_CELLS as f32 * group_mean(&output_gradients);
        bias_gradients[unit] = GROUP_CELLS as f32 * group_mean(&unit_gradients);
        let weight_gradients = matrix_product::<FMA, _, _>(&features_by_cell, &unit_gradients);
        add_outer_product::<FMA, _, _>(
            std::array::from_mut(&mut gradient.cell_weights[unit]),
            &[1.0],
            &weight_gradients,
        );
    }

    // The backward pass through the context layer. An inactive unit is 0, and its gradient stays 0.
    let mut context_gradients = context_units;
    for (value, weights) in context_gradients.iter_mut().zip(&network.bias_weights) {
        if *value > 0.0 {
            *value = weights.iter().zip(&bias_gradients).map(|(weight, bias_gradient)| weight * bias_gradient).sum();
        }
    }
    add_outer_product::<FMA, _, _>(&mut gradient.bias_weights, &context_units, &bias_gradients);
    add_outer_product::<FMA, _, _>(&mut gradient.context_weights, example.context.in_order(), &context_gradients);
    losses.iter().sum()
}

#[inline(always)]
fn add_outer_product<const FMA: bool, const IN: usize, const OUT: usize>(
    sum: &mut [[f32; OUT]; IN],
    rows: &[f32; IN],
    columns: &[f32; OUT],
) {
    for (sum, &row) in sum.iter_mut().zip(rows) {
        for i in 0..OUT {
            sum[i] = fma::<FMA>(row, columns[i], sum[i]);
        }
    }
}
