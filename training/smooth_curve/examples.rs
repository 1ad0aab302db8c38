//! Runs the current network on a mixture, and records its inputs together with the ideal gains.

use hushbrush::internals::Fft;
use hushbrush::internals::smooth_curve::{
    CellFeatures, Context, GROUP_CELLS, GainEstimator, GainNetwork, Pooling, Profile, ProfileFitter, Spectra,
    add_ratios,
};
use hushbrush::internals::synth::{self, Random};

use crate::mixture::Mixture;

/// The examples of each mixture are weighted so that the error of the current network on them adds up to this.
pub const LOSS_PER_MIXTURE: f32 = 1000.0;
/// The minimum gain. Training assumes the default Reduction of 20 dB.
const GAIN_FLOOR: f32 = 0.1;
/// How strongly the error is normalised by the spectrum of the noise, from 0 (not at all) to 1 (fully).
const WHITENING: f32 = 0.45;
/// The extra weight of the error where no signal masks the noise, as in the pauses of speech.
const UNMASKED_WEIGHT_SPEECH: f32 = 3.0;
const UNMASKED_WEIGHT_MUSIC: f32 = 0.5;

/// One group of cells in one frame. Its loss is the sum over the cells of `loss_weights * (gain - ideal_gains)²`.
pub struct Example {
    pub context: Context,
    pub features: CellFeatures,
    pub loss_weights: [f32; GROUP_CELLS],
    pub ideal_gains: [f32; GROUP_CELLS],
}

/// Appends a random sample of the mixture's groups to `examples`.
pub fn collect_examples(mixture: &Mixture, network: &GainNetwork, random: &mut Random, examples: &mut Vec<Example>) {
    let extent = mixture.extent;
    let bins = extent.bins();
    let noisy = synth::mix(&mixture.clean, &mixture.noise, 1.0);
    let mut fft = Fft::of_sizes([extent.fft_size()]);
    // Channel 0 holds the noisy sound, and channel 1 the clean sound.
    let mut spectra = Spectra::new(extent, 2, mixture.rate);
    let mut estimator = GainEstimator::new(bins);
    let [mut threshold, mut power, mut ratios, mut gains] = std::array::from_fn(|_| vec![0.0; bins]);
    let noise_only = mixture.noise[..mixture.source_start].to_vec();
    let profile = Profile::learn(&[noise_only], mixture.rate).expect("the noise before the source is long enough");
    ProfileFitter::new(mixture.rate).fit(&profile, &spectra, &mut threshold);
    let noise_power = synth::rms(&mixture.noise).powi(2);
    let unmasked_weight = if mixture.is_speech { UNMASKED_WEIGHT_SPEECH } else { UNMASKED_WEIGHT_MUSIC };
    let first_example = examples.len();
    let mut mixture_error = 0.0;

    for start in (0..noisy.len() - extent.span()).step_by(extent.hop()) {
        spectra.analyse(0, &noisy[start..], &mut fft);
        spectra.analyse(1, &mixture.clean[start..], &mut fft);
        spectra.power(0, 0.0, &mut power);
        ratios.fill(0.0);
        add_ratios(&mut ratios, spectra.bins(0), &threshold, spectra.window.power_scale());
        estimator.update_features(&ratios, &threshold, &threshold, &spectra);
        estimator.compute_gains(&spectra, network, &mut gains);
        if start < mixture.source_start / 2 {
            continue;
        }
        let pooling = Pooling::new(&spectra);
        for group in 0..pooling.cells() / GROUP_CELLS {
            // Low groups matter most, so they are sampled more often. The loss weight is divided by the probability,
            // so that the sampling does not bias the loss.
            let hz = pooling.bins_of(group * GROUP_CELLS + GROUP_CELLS / 2).start as f32 * spectra.bin_hz();
            let probability = (spectra.hop_s() * spectra.bin_hz() * 1400.0 / (600.0 + hz.min(6000.0))).min(1.0);
            if !random.chance(probability) {
                continue;
            }
            let mut example = Example {
                context: estimator.contexts[group],
                features: estimator.features[group],
                loss_weights: [0.0; GROUP_CELLS],
                ideal_gains: [0.0; GROUP_CELLS],
            };
            for i in 0..GROUP_CELLS {
                for k in pooling.bins_of(group * GROUP_CELLS + i) {
                    let mixed = spectra.bins(0)[k];
                    let clean = spectra.bins(1)[k];
                    let clean_power = clean.norm_sqr() * spectra.window.power_scale();
                    let ideal_gain = (clean * mixed.conj()).re / (mixed.norm_sqr() + 1e-20);
                    // Weighting by power alone would optimise the signal-to-distortion ratio. An error is also more
                    // audible where the noise is weak, and where no signal masks the error.
                    let whitening = (noise_power / threshold[k].max(1e-4 * noise_power)).powf(WHITENING);
                    let audibility = 1.0 + unmasked_weight / (1.0 + 10.0 * clean_power / threshold[k]);
                    let weight = power[k] * whitening * audibility / probability;
                    // A cell's ideal gain is the weighted mean of the ideal gains of its bins.
                    example.loss_weights[i] += weight;
                    example.ideal_gains[i] +=
                        (ideal_gain - example.ideal_gains[i]) * weight / (example.loss_weights[i] + 1e-30);
                    mixture_error += weight * (gains[k].max(GAIN_FLOOR) - ideal_gain).powi(2);
                }
            }
            examples.push(example);
        }
    }
    // Dividing by the mixture's own error has the effect of a loss in dB, so that all mixtures count equally.
    let scale = LOSS_PER_MIXTURE / mixture_error;
    for example in &mut examples[first_example..] {
        for weight in &mut example.loss_weights {
            *weight *= scale;
        }
    }
}
