//! The C functions through which the training program uses the engine's own transform and features.
//! `training/hushtrain/framing.py` calls them.
//!
//! A spectrogram has one row for each frame. A row holds the bins that the cells cover. In Live, the lowest bins under
//! the window for the phase features follow them. The mean power of a bin of white noise equals its variance.

mod array;

use std::ffi::{CString, c_char};

use array::Array;
use bytemuck::Zeroable;
use serde_json::json;

use crate::choice::Choice;
use crate::dsp::Complex;
use crate::dsp::fft::Fft;
use crate::dsp::simd::{self, apply, kernel};
use crate::engine::budget::Budget;
use crate::noise_network::analysis::{Analyser, Conditions, History, PhaseSpectrum, compute_channel_differences};
use crate::noise_network::cells::{
    Bands, CELL_HZ, CELLS, GROUP_CELLS, GROUPS, NARROW_CELLS, PerBand, PerCell, cells_of, cells_of_mut, edges_hz,
};
use crate::noise_network::estimate::Estimate;
use crate::noise_network::features::{BODY_FEATURES, Features};
use crate::noise_network::pitch::Combs;
use crate::noise_network::refiner::{EstimateFeatures, compute_estimate_features};
use crate::noise_network::{Framing, Source};
use crate::preset::params::Latency;
use crate::transform::frame::Spectra;
use crate::transform::window::Extent;

type ByGroup<const FEATURES: usize> = [[[f32; GROUP_CELLS]; FEATURES]; GROUPS];

/// The network's framing for one latency and sample rate.
struct Layout {
    framing: Framing,
    rate: f32,
    analyser: Analyser,
    bands: Bands,
    /// The number of bins that the cells cover.
    bins: usize,
    /// The number of bins in a row under the separate window for the phase features, or 0 without such a window.
    phase_bins: usize,
}

impl Layout {
    fn new(latency: usize, rate: usize) -> Self {
        let framing = Budget::new(Latency::ALL[latency], rate as u32).tracker_framing();
        let rate = rate as f32;
        let bins_below = |hz: f64, extent: Extent| (hz * extent.fft_size() as f64 / f64::from(rate)).ceil() as usize;
        Self {
            framing,
            rate,
            analyser: Analyser::new(framing, rate),
            bands: Bands::new(framing.extent, rate),
            bins: bins_below(edges_hz()[CELLS], framing.extent),
            // The phase features also read the bin above the centre of the last narrow cell.
            phase_bins: framing.phase_extent.map_or(0, |extent| bins_below(NARROW_CELLS as f64 * CELL_HZ, extent) + 2),
        }
    }

    fn stride(&self) -> usize {
        self.analyser.smoothing.stride as usize
    }

    fn row_len(&self) -> usize {
        self.bins + self.phase_bins
    }

    /// The mean over each band of the real part of `a` times the conjugate of `b`. Both are rows of a spectrogram.
    fn cross_power(&self, a: &[f32], b: &[f32], scratch: &mut [f32]) -> PerBand {
        multiply_bins(a, b, &mut scratch[..self.bins]);
        self.bands.pool(scratch)
    }
}

#[apply(kernel)]
fn multiply_bins(a: &[f32], b: &[f32], out: &mut [f32]) {
    for ((out, a), b) in out.iter_mut().zip(a.as_chunks::<2>().0).zip(b.as_chunks::<2>().0) {
        *out = a[0] * b[0] + a[1] * b[1];
    }
}

fn write_by_group<const FEATURES: usize>(features: &Features, out: &mut ByGroup<FEATURES>) {
    for (group, out) in out.iter_mut().enumerate() {
        for (cells, feature) in out.iter_mut().zip(features.in_order()) {
            *cells = feature.as_chunks().0[group];
        }
    }
}

/// Returns JSON that describes the inputs of the networks, and the framing for one latency and sample rate. The text
/// is never freed.
#[unsafe(no_mangle)]
extern "C" fn hushbrush_describe(latency: usize, rate: usize) -> *const c_char {
    let layout = Layout::new(latency, rate);
    let Framing { extent, phase_extent, .. } = layout.framing;
    let frequencies =
        |extent: Extent, bins: usize| (0..bins).map(move |bin| (bin * rate) as f64 / extent.fft_size() as f64);
    let phase_hz = frequencies(phase_extent.unwrap_or(extent), layout.phase_bins);
    let description = json!({
        "features": Features::NAMES,
        "body_features": BODY_FEATURES,
        "conditions": Conditions::NAMES,
        "estimate_features": EstimateFeatures::NAMES,
        "groups": GROUPS,
        "cell_edges_hz": edges_hz()[..=CELLS],
        "span": extent.span(),
        "hop": extent.hop(),
        "stride": layout.stride(),
        "bins": layout.bins,
        "bin_hz": frequencies(extent, layout.bins).chain(phase_hz).collect::<Vec<_>>(),
    });
    CString::new(description.to_string()).expect("JSON holds no zero byte").into_raw()
}

/// Fills `out` with the spectrogram of `samples`. The first window begins at the first sample.
#[unsafe(no_mangle)]
extern "C" fn hushbrush_spectrogram(latency: usize, rate: usize, samples: Array, mut out: Array) {
    let layout = Layout::new(latency, rate);
    let Framing { extent, phase_extent, .. } = layout.framing;
    let phase_extent = phase_extent.unwrap_or(extent);
    let mut fft = Fft::of_sizes([extent.fft_size(), phase_extent.fft_size()]);
    let mut spectra = Spectra::new(extent, 1, layout.rate);
    let mut phase_spectra = Spectra::new(phase_extent, 1, layout.rate);
    let mut phase_samples = vec![0.0; phase_extent.span()];
    let write_scaled = |spectra: &Spectra, out: &mut [f32]| {
        let scale = spectra.window.power_scale().sqrt();
        for (out, bin) in out.as_chunks_mut().0.iter_mut().zip(spectra.bins(0)) {
            *out = [scale * bin.re, scale * bin.im];
        }
    };
    for (frame, row) in out.chunks_exact_mut(2 * layout.row_len()).enumerate() {
        let start = frame * extent.hop();
        spectra.analyse(0, &samples[start..][..extent.span()], &mut fft);
        if layout.phase_bins > 0 && frame % layout.stride() == 0 {
            let phase_start = (start + extent.span()) as i64 - phase_extent.span() as i64;
            crate::audio::copy_padded(&samples, phase_start, &mut phase_samples);
            phase_spectra.analyse(0, &phase_samples, &mut fft);
        }
        let (own, phase) = row.split_at_mut(2 * layout.bins);
        write_scaled(&spectra, own);
        write_scaled(&phase_spectra, phase);
    }
}

/// Computes the inputs and the targets of one training example.
///
/// `wanted`, `noise` and `reverberation` hold a spectrogram for each of one or two channels, and `reverberation` may be
/// empty. The head is trained on one frame of each step, which is `delays[step]` frames after the frame of the body.
/// `body_features` is written for each channel, and the other results for the first channel. `powers` gets four values
/// for each cell: the wanted power, its cross power with the unwanted sound, the unwanted power and the noise power.
#[unsafe(no_mangle)]
extern "C" fn hushbrush_example(
    latency: usize,
    rate: usize,
    source: usize,
    wanted: Array,
    noise: Array,
    reverberation: Array,
    delays: Array<i64>,
    mut body_features: Array,
    mut head_features: Array,
    mut conditions: Array,
    mut floors_log2: Array,
    mut powers: Array,
) {
    let layout = Layout::new(latency, rate);
    let steps = delays.len();
    let frames = steps * layout.stride();
    let row_len = 2 * layout.row_len();
    let channels = wanted.len() / (frames * row_len);
    let body_features: &mut [ByGroup<BODY_FEATURES>] = bytemuck::cast_slice_mut(&mut body_features);
    let head_features: &mut [ByGroup<{ Features::COUNT }>] = bytemuck::cast_slice_mut(&mut head_features);
    let conditions: &mut [Conditions] = bytemuck::cast_slice_mut(&mut conditions);
    let floors_log2: &mut [PerCell] = bytemuck::cast_slice_mut(&mut floors_log2);
    let powers: &mut [[PerCell; 4]] = bytemuck::cast_slice_mut(&mut powers);

    let mut histories = [History::zeroed(); 2];
    let mut features = [Features::zeroed(); 2];
    let mut unwanted = vec![0.0; row_len];
    let mut mixture = vec![0.0; row_len];
    let mut phase_bins = Vec::new();
    let mut scratch = vec![0.0; layout.framing.extent.bins()];
    for frame in 0..frames {
        let step = frame / layout.stride();
        let is_step = frame % layout.stride() == 0;
        let is_head_frame = frame % layout.stride() == delays[step] as usize;
        for channel in 0..channels {
            let row = (channel * frames + frame) * row_len..(channel * frames + frame + 1) * row_len;
            let (wanted, noise) = (&wanted[row.clone()], &noise[row.clone()]);
            unwanted.copy_from_slice(noise);
            simd::add_scaled(&mut unwanted, reverberation.get(row).unwrap_or_default(), 1.0);
            mixture.copy_from_slice(wanted);
            simd::add_scaled(&mut mixture, &unwanted, 1.0);
            if is_step {
                let first = if layout.phase_bins > 0 { 2 * layout.bins } else { 0 };
                phase_bins.clear();
                phase_bins.extend(mixture[first..].as_chunks().0.iter().map(|&[re, im]| Complex::new(re, im)));
            }
            let power = layout.cross_power(&mixture, &mixture, &mut scratch);
            let phase = is_step.then_some(PhaseSpectrum { bins: &phase_bins, scale: 1.0 });
            let mut floor_log2 = [0.0; CELLS];
            layout.analyser.compute(&mut histories[channel], &power, phase, &mut features[channel], &mut floor_log2);
            if is_step {
                write_by_group(&features[channel], &mut body_features[channel * steps + step]);
            }
            if is_head_frame && channel == 0 {
                floors_log2[step] = floor_log2;
                let pairs = [(wanted, wanted), (wanted, &unwanted), (&unwanted, &unwanted), (noise, noise)];
                powers[step] = pairs.map(|(a, b)| *cells_of(&layout.cross_power(a, b, &mut scratch)));
            }
        }
        if is_step {
            let age_s = frame as f32 * layout.analyser.smoothing.hop_s;
            conditions[step] = layout.analyser.conditions(Source::ALL[source], age_s);
        }
        if is_head_frame {
            let [first, second] = &mut features;
            if channels == 2 {
                compute_channel_differences(first, second);
            }
            write_by_group(first, &mut head_features[step]);
        }
    }
}

/// Computes the refiner's inputs for any number of frames. All arrays have one value for each cell, and `out` has that
/// for each of the [`EstimateFeatures`].
#[unsafe(no_mangle)]
extern "C" fn hushbrush_estimate_features(
    level: Array,
    power: Array,
    logits: Array,
    noise_log2: Array,
    mut out: Array,
) {
    let out: &mut [EstimateFeatures] = bytemuck::cast_slice_mut(&mut out);
    let mut features = Features::zeroed();
    let mut estimate = Estimate::new();
    for (frame, out) in out.iter_mut().enumerate() {
        features.level = level.as_chunks().0[frame];
        *cells_of_mut(&mut estimate.power) = power.as_chunks().0[frame];
        *cells_of_mut(&mut estimate.logits) = logits.as_chunks().0[frame];
        *cells_of_mut(&mut estimate.noise_log2) = noise_log2.as_chunks().0[frame];
        *out = compute_estimate_features(Combs::shared(), &features, &estimate);
    }
}
