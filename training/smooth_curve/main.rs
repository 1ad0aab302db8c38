//! Trains the small gain network of the `smooth` curve, and overwrites `src/expander/smooth/gain_network.f32`.
//!
//! ```text
//! cargo run --release --features internals --example train [EFFORT]
//! ```
//!
//! Training uses fixed seeds and only synthesised sound. The network's features depend on its own earlier gains, so
//! training runs in rounds. Each round runs the current network on new mixtures to collect examples, and then fits the
//! weights to those examples.

mod examples;
mod gradient;
mod mixture;
mod optimiser;

use bytemuck::Zeroable;
use hushbrush::internals::smooth_curve::{GainNetwork, LAYOUT_HASH, WeightsFile};
use hushbrush::internals::synth::Random;

use crate::examples::{LOSS_PER_MIXTURE, collect_examples};
use crate::mixture::Mixture;
use crate::optimiser::{fit, flat_weights};

const WEIGHTS_PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/expander/smooth/gain_network.f32");
/// The effort multiplies the numbers of mixtures and steps. A higher effort than this gave no better measurements.
const DEFAULT_EFFORT: f32 = 1.5;

/// One round of training, at an effort of 1.
struct Round {
    mixtures: f32,
    steps: f32,
    peak_learning_rate: f32,
}

const ROUNDS: [Round; 4] = [
    Round { mixtures: 30.0, steps: 3000.0, peak_learning_rate: 0.01 },
    Round { mixtures: 60.0, steps: 6000.0, peak_learning_rate: 0.008 },
    Round { mixtures: 300.0, steps: 40_000.0, peak_learning_rate: 0.006 },
    Round { mixtures: 300.0, steps: 15_000.0, peak_learning_rate: 0.002 },
];

/// Trains the network for either asymmetric or symmetric windows.
fn train(is_asymmetric: bool, effort: f32) -> GainNetwork {
    let mut random = Random::new(u64::from(is_asymmetric));
    let mut network = GainNetwork::zeroed();
    for weight in flat_weights(&mut network) {
        *weight = 0.2 * random.normal();
    }
    for round in ROUNDS {
        let mixtures = (round.mixtures * effort) as usize;
        let mut examples = Vec::new();
        for _ in 0..mixtures {
            let mixture = Mixture::new(&mut random, is_asymmetric);
            collect_examples(&mixture, &network, &mut random, &mut examples);
        }
        let steps = (round.steps * effort) as usize;
        let loss = fit(&mut network, &examples, steps, round.peak_learning_rate, &mut random);
        let relative_loss = loss * examples.len() as f32 / (LOSS_PER_MIXTURE * mixtures as f32);
        let relative_db = 10.0 * relative_loss.log10();
        eprintln!("{} examples: error {relative_db:+.2} dB relative to the previous round", examples.len());
    }
    network
}

fn main() -> std::io::Result<()> {
    let effort = std::env::args().nth(1).and_then(|effort| effort.parse().ok()).unwrap_or(DEFAULT_EFFORT);
    let networks = std::thread::scope(|scope| {
        let symmetric = scope.spawn(move || train(false, effort));
        let asymmetric = scope.spawn(move || train(true, effort));
        [symmetric.join().expect("training does not panic"), asymmetric.join().expect("training does not panic")]
    });
    std::fs::write(WEIGHTS_PATH, bytemuck::bytes_of(&WeightsFile { networks, layout_hash: LAYOUT_HASH }))
}
