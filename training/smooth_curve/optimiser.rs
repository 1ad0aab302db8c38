//! Fits the network's weights to a set of examples with the Adam optimiser.

use bytemuck::Zeroable;
use hushbrush::internals::smooth_curve::{GainNetwork, dot};
use hushbrush::internals::synth::Random;

use crate::examples::Example;
use crate::gradient::add_gradient;

const BATCH_SIZE: usize = 256;
/// The learning rate rises from 0 over this many steps.
const WARM_UP_STEPS: f32 = 500.0;
/// The norm of a gradient is clipped to this multiple of the recent mean norm.
const MAX_RELATIVE_NORM: f32 = 3.0;
const WEIGHT_DECAY: f32 = 0.003;
/// The loss that is returned is a running average over about this many steps.
const LOSS_AVERAGE_STEPS: usize = 2000;

/// All weights of a network as one slice.
pub fn flat_weights(network: &mut GainNetwork) -> &mut [f32] {
    bytemuck::cast_slice_mut(std::slice::from_mut(network))
}

/// Runs `steps` steps of Adam, with gradient clipping and a learning rate that falls linearly to 0. Returns the mean
/// loss per example over the last steps.
pub fn fit(
    network: &mut GainNetwork,
    examples: &[Example],
    steps: usize,
    peak_learning_rate: f32,
    random: &mut Random,
) -> f32 {
    let mut first_moments = GainNetwork::zeroed();
    let mut second_moments = GainNetwork::zeroed();
    let mut mean_norm = f32::MAX;
    let mut mean_loss = 0.0;
    for step in 0..steps {
        let mut gradient = GainNetwork::zeroed();
        let mut batch_loss = 0.0;
        for _ in 0..BATCH_SIZE {
            let example = &examples[random.below(examples.len())];
            batch_loss += add_gradient(network, example, &mut gradient);
        }
        mean_loss += (batch_loss / BATCH_SIZE as f32 - mean_loss) / (step + 1).min(LOSS_AVERAGE_STEPS) as f32;

        let gradient = flat_weights(&mut gradient);
        let norm = dot(gradient, gradient).sqrt();
        let clip_factor = (MAX_RELATIVE_NORM * mean_norm / norm).min(1.0);
        mean_norm = if step == 0 { norm } else { 0.99 * mean_norm + 0.01 * norm * clip_factor };

        let warm_up = (step as f32 / WARM_UP_STEPS).min(1.0);
        let learning_rate = peak_learning_rate * warm_up * (1.0 - step as f32 / steps as f32);
        let moments = flat_weights(&mut first_moments).iter_mut().zip(flat_weights(&mut second_moments));
        for ((weight, gradient), (first, second)) in flat_weights(network).iter_mut().zip(gradient).zip(moments) {
            let gradient = *gradient * clip_factor + 1e-12;
            *first = 0.9 * *first + 0.1 * gradient;
            *second = 0.995 * *second + 0.005 * gradient * gradient;
            *weight -= learning_rate * (*first / (second.sqrt() + 1e-8) + WEIGHT_DECAY * *weight);
        }
    }
    mean_loss
}
