//! Trains the `smooth` curve's network, from a fixed seed and on synthesised sound alone.
//!
//! The features depend on the network's own past gains, so training goes in rounds: run the latest
//! network over fresh scenes, then fit to what was seen.

use bytemuck::Zeroable;

use super::network::{self, BinFeatures, Context, GROUP, Network, UNITS, Weights, layer};
use super::profile::{Profile, ProfileFitter};
use super::smooth::{Estimator, Pooling};
use crate::audio::synth::{self, Random};
use crate::transform::fft::Fft;
use crate::transform::frame::Spectra;
use crate::transform::simd::{self, apply, fma, kernel};
use crate::transform::window::Extent;

const SCENE_S: f32 = 6.0;
const BATCH: usize = 256;
/// Training assumes the default Reduction of 20 dB.
const FLOOR: f32 = 0.1;

/// How far error is taken relative to the noise's own spectrum, from 0 to 1.
const WHITENING: f32 = 0.45;
/// The extra weight on noise that is left in the pauses of speech.
const EXPOSURE: f32 = 3.0;

/// One group of bins. Its loss is the sum of `weight * (gain - best)²`.
struct Example {
    context: Context,
    features: BinFeatures,
    weight: [f32; GROUP],
    best: [f32; GROUP],
}

struct Scene {
    rate: f32,
    extent: Extent,
    clean: Vec<f32>,
    noise: Vec<f32>,
    /// Where the source starts.
    lead: usize,
    speech: bool,
}

fn scene(random: &mut Random, asymmetric: bool) -> Scene {
    let rate = [48_000.0, 48_000.0, 44_100.0, 16_000.0][random.below(4)];
    let usual = random.chance(0.6);
    let hz = if usual {
        crate::transform::window::DEFAULT_HZ * random.log_range(0.9, 1.1)
    } else if asymmetric {
        random.log_range(25.0, 70.0)
    } else {
        random.log_range(6.0, 400.0)
    };
    let max_lookahead_s = if asymmetric && !usual && random.chance(0.3) {
        0.0225
    } else if asymmetric {
        0.005
    } else if usual {
        0.0225
    } else {
        0.165
    };
    let hz = if asymmetric && max_lookahead_s > 0.01 { hz / 4.5 } else { hz };
    let speech = random.chance(0.6);
    let len = (SCENE_S * rate) as usize;
    let mut source = if speech { synth::voice(random, len, rate) } else { synth::music(random, len, rate) };
    if random.chance(if speech { 0.6 } else { 0.8 }) {
        let (decay_s, wet_db) = if speech {
            (random.range(0.15, 0.6), random.range(-22.0, -4.0))
        } else {
            (random.range(0.3, 2.0), random.range(-18.0, 3.0))
        };
        source = synth::at_level(synth::reverberate(random, &source, decay_s, wet_db, rate), 0.0);
    }
    let lead = (random.range(0.8, 2.0) * rate) as usize;
    let steady = random.chance(if speech { 0.85 } else { 0.97 });
    let snr_db = if random.chance(0.1) {
        random.range(25.0, 60.0)
    } else if speech {
        random.range(0.0, 20.0)
    } else {
        random.range(5.0, 25.0)
    };
    let mut noise = synth::background(random, lead + len, steady, rate);
    // Whines and buzzes.
    for _ in 0..if random.chance(0.5) { 1 + random.below(3) } else { 0 } {
        let hz = random.log_range(80.0, 0.3 * rate);
        let level = random.log_range(0.2, 100.0);
        (1..=[1, 1, 5][random.below(3)])
            .for_each(|k| synth::add_partial(&mut noise, 0.0, rate, |_| (hz * k as f32, level / k as f32)));
    }
    Scene {
        rate,
        extent: Extent::symmetric(hz, rate).within((max_lookahead_s * rate) as usize),
        clean: [vec![0.0; lead], source].concat(),
        noise: synth::at_level(noise, -snr_db),
        lead,
        speech,
    }
}

fn collect(scene: &Scene, network: &Network, random: &mut Random, examples: &mut Vec<Example>) {
    let extent = scene.extent;
    let bins = scene.extent.bins();
    let noisy = synth::mix(&scene.clean, &scene.noise, 1.0);
    let mut fft = Fft::of_sizes([extent.fft_size()]);
    let mut spectra = Spectra::new(extent, 2, scene.rate);
    let mut estimator = Estimator::new(bins);
    let [mut threshold, mut power, mut ratios, mut gains] = std::array::from_fn(|_| vec![0.0; bins]);
    let profile = Profile::learn(&[scene.noise[..scene.lead].to_vec()], scene.rate).expect("the lead is long enough");
    ProfileFitter::new(scene.rate).fit(&profile, &spectra, &mut threshold);
    let noise_power = synth::rms(&scene.noise).powi(2);
    let first = examples.len();
    let mut scene_error = 0.0;

    for start in (0..noisy.len() - extent.span()).step_by(extent.hop()) {
        spectra.analyse(0, &noisy[start..], &mut fft);
        spectra.analyse(1, &scene.clean[start..], &mut fft);
        spectra.power(0, 0.0, &mut power);
        ratios.fill(0.0);
        super::add_ratios(&mut ratios, spectra.bins(0), &threshold, spectra.window.power_scale());
        estimator.observe(&ratios, &threshold, &threshold, &spectra);
        estimator.estimate(&spectra, network, &mut gains);
        if start < scene.lead / 2 {
            continue;
        }
        let pooling = Pooling::new(&spectra);
        for group in 0..pooling.cells() / GROUP {
            // Low groups matter most, so they are drawn more often; the weight undoes that.
            let hz = pooling.bins_of(group * GROUP + GROUP / 2).start as f32 * spectra.bin_hz();
            let chance = (spectra.hop_s() * spectra.bin_hz() * 1400.0 / (600.0 + hz.min(6000.0))).min(1.0);
            if !random.chance(chance) {
                continue;
            }
            let mut example = Example {
                context: estimator.contexts[group],
                features: estimator.features[group],
                weight: [0.0; GROUP],
                best: [0.0; GROUP],
            };
            for (i, k) in (0..GROUP).flat_map(|i| pooling.bins_of(group * GROUP + i).map(move |k| (i, k))) {
                let mixed = spectra.bins(0)[k];
                let clean = spectra.bins(1)[k];
                let clean_power = clean.norm_sqr() * spectra.window.power_scale();
                let best = (clean * mixed.conj()).re / (mixed.norm_sqr() + 1e-20);
                // Plain squared error would be the signal-to-distortion ratio. Ears also weigh
                // error more where the noise is weak, and where no signal masks it.
                let whitened = (noise_power / threshold[k].max(1e-4 * noise_power)).powf(WHITENING);
                let exposed =
                    1.0 + if scene.speech { EXPOSURE } else { 0.5 } / (1.0 + 10.0 * clean_power / threshold[k]);
                let weight = power[k] * whitened * exposed / chance;
                example.weight[i] += weight;
                example.best[i] += (best - example.best[i]) * weight / (example.weight[i] + 1e-30);
                scene_error += weight * (gains[k].max(FLOOR) - best).powi(2);
            }
            examples.push(example);
        }
    }
    // Dividing by the scene's own error makes the loss one in dB, so that all scenes count alike.
    let scale = 1000.0 / scene_error;
    examples[first..].iter_mut().flat_map(|example| &mut example.weight).for_each(|weight| *weight *= scale);
}

/// Adds one example's gradient to `slope`, and gives its loss.
#[apply(kernel)]
fn backpropagate(network: &Network, example: &Example, slope: &mut Network) -> f32 {
    let context_units = network.context_units::<FMA>(&example.context);
    let biases = layer::<FMA, _, _>(&network.bias, &context_units);
    let mut activity = [[0.0; GROUP]; UNITS];
    let mut logits = [0.0; GROUP];
    for (i, units) in activity.as_chunks_mut().0.iter_mut().enumerate() {
        *units = network.units::<FMA>(i * network::AT_ONCE, &biases, &example.features);
    }
    for (activity, &weight) in activity.iter().zip(&network.output) {
        for i in 0..GROUP {
            logits[i] = fma::<FMA>(activity[i], weight, logits[i]);
        }
    }
    let mut losses = [0.0; GROUP];
    let mut errors = [0.0; GROUP];
    for i in 0..GROUP {
        let gain = network::gain(logits[i]);
        let miss = gain - example.best[i];
        losses[i] = example.weight[i] * miss * miss;
        errors[i] = example.weight[i] * miss * gain * (1.0 - gain);
    }
    let by_bin: [[f32; BinFeatures::COUNT]; GROUP] =
        std::array::from_fn(|i| std::array::from_fn(|f| example.features.in_order()[f][i]));
    let mut bias_errors = [0.0; UNITS];
    for unit in 0..UNITS {
        let mut passed = [0.0; GROUP];
        let mut products = [0.0; GROUP];
        for i in 0..GROUP {
            passed[i] = if activity[unit][i] > 0.0 { errors[i] * network.output[unit] } else { 0.0 };
            products[i] = errors[i] * activity[unit][i];
        }
        slope.output[unit] += GROUP as f32 * super::smooth::mean(&products);
        bias_errors[unit] = GROUP as f32 * super::smooth::mean(&passed);
        add_outer::<FMA, _, _>(
            std::array::from_mut(&mut slope.bins[unit]),
            &[1.0],
            &layer::<FMA, _, _>(&by_bin, &passed),
        );
    }
    let mut context_errors = context_units;
    for (error, weights) in context_errors.iter_mut().zip(&network.bias) {
        if *error > 0.0 {
            *error = weights.iter().zip(&bias_errors).map(|(weight, error)| weight * error).sum();
        }
    }
    add_outer::<FMA, _, _>(&mut slope.bias, &context_units, &bias_errors);
    add_outer::<FMA, _, _>(&mut slope.context, example.context.in_order(), &context_errors);
    losses.iter().sum()
}

#[inline(always)]
fn add_outer<const FMA: bool, const IN: usize, const OUT: usize>(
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

fn weights(network: &mut Network) -> &mut [f32] {
    bytemuck::cast_slice_mut(std::slice::from_mut(network))
}

/// Adam, with the gradient's norm clipped and a rate that falls to nothing. Gives the last loss.
fn fit(network: &mut Network, examples: &[Example], steps: usize, top_rate: f32, random: &mut Random) -> f32 {
    let mut momentum = Network::zeroed();
    let mut spread = Network::zeroed();
    let mut usual_norm = f32::MAX;
    let mut loss = 0.0;
    for step in 0..steps {
        let mut slope = Network::zeroed();
        let batch: f32 =
            (0..BATCH).map(|_| backpropagate(network, &examples[random.below(examples.len())], &mut slope)).sum();
        loss += (batch / BATCH as f32 - loss) / (step + 1).min(2000) as f32;
        let slope = weights(&mut slope);
        let norm = simd::dot(slope, slope).sqrt();
        let clip = (3.0 * usual_norm / norm).min(1.0);
        usual_norm = if step == 0 { norm } else { 0.99 * usual_norm + 0.01 * norm * clip };
        let rate = top_rate * (step as f32 / 500.0).min(1.0) * (1.0 - step as f32 / steps as f32);
        for (((weight, slope), momentum), spread) in
            weights(network).iter_mut().zip(slope).zip(weights(&mut momentum)).zip(weights(&mut spread))
        {
            let slope = *slope * clip + 1e-12;
            *momentum = 0.9 * *momentum + 0.1 * slope;
            *spread = 0.995 * *spread + 0.005 * slope * slope;
            *weight -= rate * (*momentum / (spread.sqrt() + 1e-8) + 0.003 * *weight);
        }
    }
    loss
}

/// Trains one network. The work grows with `effort`; more than 1.5 measures no better.
fn train_one(asymmetric: bool, effort: f32) -> Network {
    let mut random = Random::new(u64::from(asymmetric));
    let mut network = Network::zeroed();
    weights(&mut network).iter_mut().for_each(|weight| *weight = 0.2 * random.normal());
    for (scenes, steps, rate) in
        [(30.0, 3000.0, 0.01), (60.0, 6000.0, 0.008), (300.0, 40_000.0, 0.006), (300.0, 15_000.0, 0.002)]
    {
        let mut examples = Vec::new();
        for _ in 0..(scenes * effort) as usize {
            collect(&scene(&mut random, asymmetric), &network, &mut random, &mut examples);
        }
        let loss = fit(&mut network, &examples, (steps * effort) as usize, rate, &mut random);
        let relative = loss * examples.len() as f32 / (1000.0 * (scenes * effort).floor());
        eprintln!("{} examples: error {:+.2} dB on the round before", examples.len(), 10.0 * relative.log10());
    }
    network
}

/// The contents of `network.f32`.
pub fn train(effort: f32) -> Vec<u8> {
    let networks = std::thread::scope(|scope| {
        [false, true]
            .map(|asymmetric| scope.spawn(move || train_one(asymmetric, effort)))
            .map(|thread| thread.join().expect("training does not panic"))
    });
    bytemuck::bytes_of(&Weights { networks, layout: network::LAYOUT }).to_vec()
}
