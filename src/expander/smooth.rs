//! The `smooth` curve: describes each bin's surroundings in time and frequency, and lets the
//! network turn that into a gain.

use bytemuck::Zeroable;

use super::network::{self, BinFeatures, Context, GROUP, Network};
use crate::transform::frame::Spectra;
use crate::transform::regrid::{self, box_mean};
use crate::transform::retention;
use crate::transform::simd::{self, apply, kernel, log2};

/// Keeps features, which are mostly log2 of power, near the range -1 to 1.
const SCALE: f32 = 0.25;
/// Beyond 45 dB over the threshold there is nothing to decide.
const MAX_RATIO: f32 = 32_768.0;
/// The frame's own features are taken below this, where all sample rates agree.
const FRAME_TOP_HZ: f32 = 4000.0;

/// A level is a dip if it is under that of this share of the reference's power.
const DIP_SHARE: f32 = 0.617;
/// A frame this far (30 dB) under the reference is a mute. Taken for a dip, it would let noise through for seconds.
const MUTED_SHARE: f32 = 1e-3;

/// Below this, bins are told how low they are: rumble and the lowest notes share one group.
const BASS_HZ: f32 = 200.0;

/// Above this, the ear does not tell neighbouring bins apart, and a cell holds [`POOL`] of them.
const POOLED_HZ: f32 = 5000.0;
const POOL: usize = 4;

/// How bins fall into the cells that get one gain each. Cells come in whole groups; the last few
/// bins follow their neighbour.
#[derive(Clone, Copy, PartialEq)]
pub struct Pooling {
    bin_hz: f32,
    /// The cells that are one bin each, and those that are pools.
    single: usize,
    pooled: usize,
}

impl Pooling {
    pub fn new(spectra: &Spectra) -> Self {
        let bin_hz = spectra.bin_hz();
        let bins = spectra.extent().bins() / GROUP * GROUP;
        let pooled = bins.saturating_sub(((POOLED_HZ / bin_hz) as usize).max(GROUP)) / (POOL * GROUP) * GROUP;
        Self { bin_hz, single: bins - POOL * pooled, pooled }
    }

    pub fn cells(self) -> usize {
        self.single + self.pooled
    }

    pub fn bins_of(self, cell: usize) -> std::ops::Range<usize> {
        let first = |cell: usize| cell + (POOL - 1) * cell.saturating_sub(self.single);
        first(cell)..first(cell + 1)
    }

    /// Where one of these cells lies among `other`'s.
    fn place_in(self, other: Self, cell: usize) -> f32 {
        let bin = self.bins_of(cell).start as f32 * self.bin_hz / other.bin_hz;
        bin.min(other.single as f32 + (bin - other.single as f32) / POOL as f32)
    }
}

/// Per-cell memory, all relative to the threshold.
struct Past {
    /// The last frame's estimate of the clean power: the decision-directed prior.
    clean: Vec<f32>,
    fast: Vec<f32>,
    slow: Vec<f32>,
}

/// Per-group memory of the level, as log2 of power over the threshold.
#[derive(Clone, Copy, Default)]
struct Trend {
    last: f32,
    mean: f32,
    /// Falls at once and rises slowly: shows noise that lies over the reference.
    floor: f32,
    /// Rises at once and falls slowly: shows how loud the signal is when it is there.
    peak: f32,
    /// How far it has lately been under the reference: shows noise that is unsteady.
    dips: f32,
}

#[derive(Clone, Copy)]
struct Steps {
    fast: f32,
    slow: f32,
    floor: f32,
    peak: f32,
}

impl Trend {
    #[inline(always)]
    fn follow(&mut self, level: f32, dip_level: f32, steps: Steps) {
        self.mean += steps.slow * (level - self.mean);
        self.floor += if level < self.floor { steps.fast } else { steps.floor } * (level - self.floor);
        self.peak += if level > self.peak { steps.fast } else { steps.peak } * (level - self.peak);
        self.dips += steps.peak * (simd::max(dip_level - level, 1e-6) - self.dips);
        self.last = level;
    }
}

/// Means over each group.
struct Groups {
    levels: Vec<f32>,
    clean_levels: Vec<f32>,
    thresholds_log2: Vec<f32>,
    /// The level under which the group is in a dip.
    dip_levels: Vec<f32>,
}

pub struct Estimator {
    /// `None` after a reset.
    pooling: Option<Pooling>,
    /// Each cell's power over the threshold, and its threshold.
    ratios: Vec<f32>,
    threshold: Vec<f32>,
    past: Past,
    /// The second half is scratch space.
    trends: Vec<Trend>,
    frame_trend: Trend,
    levels: Vec<f32>,
    near: Vec<f32>,
    wide: Vec<f32>,
    groups: Groups,
    pub(super) features: Vec<BinFeatures>,
    pub(super) contexts: Vec<Context>,
    gains: Vec<[f32; GROUP]>,
}

impl Estimator {
    pub fn new(max_bins: usize) -> Self {
        let groups = max_bins / GROUP;
        let zeros = vec![0.0; groups];
        let bins = vec![0.0; max_bins];
        Self {
            pooling: None,
            ratios: bins.clone(),
            threshold: bins.clone(),
            past: Past { clean: bins.clone(), fast: vec![1.0; max_bins], slow: vec![1.0; max_bins] },
            trends: vec![Trend::default(); 2 * groups],
            frame_trend: Trend::default(),
            levels: bins.clone(),
            near: bins.clone(),
            wide: bins,
            groups: Groups {
                levels: zeros.clone(),
                clean_levels: zeros.clone(),
                thresholds_log2: zeros.clone(),
                dip_levels: zeros,
            },
            features: vec![BinFeatures::zeroed(); groups],
            contexts: vec![Context::zeroed(); groups],
            gains: vec![[0.0; GROUP]; groups],
        }
    }

    pub fn reset(&mut self) {
        if self.pooling.take().is_none() {
            return;
        }
        self.past.clean.fill(0.0);
        self.past.fast.fill(1.0);
        self.past.slow.fill(1.0);
        self.trends.fill(Trend::default());
        self.frame_trend = Trend::default();
    }

    /// Carries the memory over to another window's cells.
    fn carry_over(&mut self, from: Pooling, to: Pooling) {
        for memory in [&mut self.past.clean, &mut self.past.fast, &mut self.past.slow] {
            let old = &mut self.levels[..from.cells()];
            old.copy_from_slice(&memory[..from.cells()]);
            memory[..to.cells()]
                .iter_mut()
                .enumerate()
                .for_each(|(cell, value)| *value = regrid::at(old, to.place_in(from, cell)));
        }
        let (old, new) = self.trends.split_at_mut(self.features.len());
        for (group, trend) in new[..to.cells() / GROUP].iter_mut().enumerate() {
            *trend = old[(to.place_in(from, group * GROUP + GROUP / 2) as usize).min(from.cells() - 1) / GROUP];
        }
        old.copy_from_slice(new);
    }

    /// Fills the features from each bin's power over the threshold.
    pub fn observe(&mut self, ratios: &[f32], reference: &[f32], threshold: &[f32], spectra: &Spectra) {
        let pooling = Pooling::new(spectra);
        let hop_s = spectra.hop_s();
        if let Some(before) = self.pooling.replace(pooling).filter(|&before| before != pooling) {
            self.carry_over(before, pooling);
        }
        pool(pooling, ratios, &mut self.ratios);
        pool(pooling, threshold, &mut self.threshold);
        // Bin memory runs in window lengths, since that is how long noise stays like itself.
        let window_ms = 1000.0 * spectra.extent().span() as f32 / spectra.rate;
        let step = |ms: f32| 1.0 - retention(ms, hop_s);
        let is_muted = simd::dot(ratios, threshold) < MUTED_SHARE * simd::sum(reference);
        let peak = if is_muted { 0.0 } else { step(2000.0) };
        let steps = Steps { fast: step(0.8 * window_ms), slow: step(4.0 * window_ms), floor: step(1200.0), peak };
        describe_cells(self, pooling, steps);
        // Dips are taken from the reference, so that raising the threshold does not pass for them.
        for (level, k) in self
            .groups
            .dip_levels
            .iter_mut()
            .zip((GROUP / 2..pooling.cells()).step_by(GROUP).map(|cell| pooling.bins_of(cell).start))
        {
            *level = SCALE * log2(0.5 + DIP_SHARE * simd::min(reference[k] / threshold[k], MAX_RATIO));
        }
        describe_groups(self, pooling, steps, window_ms);
    }

    pub fn estimate(&mut self, spectra: &Spectra, network: &Network, gains: &mut [f32]) {
        let pooling = Pooling::new(spectra);
        network::evaluate(network, &self.contexts[..pooling.cells() / GROUP], &self.features, &mut self.gains);
        let cells = &self.gains.as_flattened()[..pooling.cells()];
        remember(&self.ratios, cells, &mut self.past.clean);
        let (single, rest) = gains.split_at_mut(pooling.single);
        single.copy_from_slice(&cells[..pooling.single]);
        rest.as_chunks_mut().0.iter_mut().zip(&cells[pooling.single..]).for_each(|(pool, &gain)| *pool = [gain; POOL]);
        rest[POOL * pooling.pooled..].fill(cells[cells.len() - 1]);
    }
}

#[apply(kernel)]
fn pool(pooling: Pooling, bins: &[f32], cells: &mut [f32]) {
    cells[..pooling.single].copy_from_slice(&bins[..pooling.single]);
    for (cell, pool) in
        cells[pooling.single..pooling.cells()].iter_mut().zip(bins[pooling.single..].as_chunks::<POOL>().0)
    {
        *cell = ((pool[0] + pool[1]) + (pool[2] + pool[3])) / POOL as f32;
    }
}

#[inline(always)]
pub(super) fn mean(group: &[f32; GROUP]) -> f32 {
    let four: [f32; 4] = std::array::from_fn(|i| (group[i] + group[i + 8]) + (group[i + 4] + group[i + 12]));
    ((four[0] + four[2]) + (four[1] + four[3])) / GROUP as f32
}

/// Sets one feature of every bin.
#[inline(always)]
fn put(
    features: &mut [BinFeatures],
    feature: impl Fn(&mut BinFeatures) -> &mut [f32; GROUP],
    values: &[f32],
    shape: impl Fn(f32) -> f32,
) {
    for (features, values) in features.iter_mut().zip(values.as_chunks::<GROUP>().0) {
        for (feature, &value) in feature(features).iter_mut().zip(values) {
            *feature = SCALE * shape(value);
        }
    }
}

#[apply(kernel)]
fn describe_cells(state: &mut Estimator, pooling: Pooling, steps: Steps) {
    let len = pooling.cells();
    let features = &mut state.features[..pooling.cells() / GROUP];
    let ratios = &state.ratios;
    let threshold = &state.threshold;
    let bin_hz = pooling.bin_hz;
    let levels = &mut state.levels[..len];
    let near = &mut state.near[..len];
    let wide = &mut state.wide[..len];
    let Past { clean, fast, slow } = &mut state.past;
    for (((level, &ratio), fast), slow) in levels.iter_mut().zip(ratios).zip(&mut *fast).zip(&mut *slow) {
        let ratio = simd::min(ratio, MAX_RATIO);
        *level = log2(0.5 + ratio);
        *fast += steps.fast * (ratio - *fast);
        *slow += steps.slow * (*level - *slow);
    }
    box_mean::<1>(levels, near);
    box_mean::<4>(levels, wide);
    put(features, |of| &mut of.level, levels, |level| level);
    put(features, |of| &mut of.near_level, near, |level| level);
    put(features, |of| &mut of.wide_level, wide, |level| level);
    put(features, |of| &mut of.fast_level, fast, |power| log2(0.25 + power));
    put(features, |of| &mut of.slow_level, slow, |level| level);
    put(features, |of| &mut of.clean_level, clean, |level| level);
    box_mean::<2>(&clean[..len], near);
    put(features, |of| &mut of.near_clean_level, near, |level| level);
    let Groups { levels: group_levels, clean_levels: group_cleans, thresholds_log2: group_thresholds, .. } =
        &mut state.groups;
    for (g, (features, threshold)) in features.iter_mut().zip(threshold.as_chunks::<GROUP>().0).enumerate() {
        let mut threshold_log2 = [0.0; GROUP];
        for i in 0..GROUP {
            threshold_log2[i] = log2(threshold[i]);
        }
        group_levels[g] = mean(&features.level);
        group_cleans[g] = mean(&features.clean_level);
        group_thresholds[g] = mean(&threshold_log2);
        for (i, threshold_log2) in threshold_log2.iter().enumerate() {
            features.line[i] = SCALE * simd::min(simd::max(threshold_log2 - group_thresholds[g], -6.0), 6.0);
            features.bass[i] = simd::max(1.0 - (g * GROUP + i) as i32 as f32 * (bin_hz / BASS_HZ), 0.0);
        }
    }
}

#[apply(kernel)]
fn describe_groups(state: &mut Estimator, pooling: Pooling, steps: Steps, window_ms: f32) {
    let count = pooling.cells() / GROUP;
    let group_hz = pooling.bin_hz * GROUP as f32;
    let levels = &state.groups.levels[..count];
    let cleans = &state.groups.clean_levels[..count];
    let thresholds = &state.groups.thresholds_log2[..count];
    let dip_levels = &state.groups.dip_levels[..count];
    let window_octaves = 0.5 * log2(window_ms / 40.0);
    let padding = 0.5 * log2(pooling.bin_hz * window_ms / 900.0);
    let low = ((FRAME_TOP_HZ / group_hz + 0.5) as usize).clamp(1, count);
    let low_mean = |values: &[f32]| values[..low].iter().sum::<f32>() / low as f32;
    let frame_level = low_mean(levels);
    let frame_clean = low_mean(cleans);
    let frame_threshold = low_mean(thresholds);
    let frame_top = levels[..low].iter().fold(-1.0, |top, &level| simd::max(top, level));
    state.frame_trend.follow(frame_level, low_mean(dip_levels), steps);
    let frame = state.frame_trend;
    let near = &mut state.near[..count];
    let wide = &mut state.wide[..count];
    box_mean::<1>(levels, near);
    box_mean::<4>(levels, wide);
    for (g, (context, trend)) in state.contexts[..count].iter_mut().zip(&mut state.trends).enumerate() {
        let before = trend.last;
        trend.follow(near[g], dip_levels[g], steps);
        let octaves =
            simd::min(log2(pooling.bins_of(g * GROUP + GROUP / 2).start as i32 as f32 * pooling.bin_hz / 2000.0), 3.5);
        let colour = simd::min(simd::max(thresholds[g] - frame_threshold, -12.0), 12.0);
        *context = Context {
            level: levels[g],
            near_level: near[g],
            wide_level: wide[g],
            previous_level: before,
            clean_level: cleans[g],
            mean_level: trend.mean,
            floor_level: 2.0 * trend.floor,
            peak_level: trend.peak,
            frame_level,
            frame_clean_level: frame_clean,
            frame_top_level: frame_top,
            frame_mean_level: frame.mean,
            frame_floor_level: 2.0 * frame.floor,
            frame_peak_level: frame.peak,
            dips: 20.0 * trend.dips,
            frame_dips: 30.0 * frame.dips,
            is_pooled: f32::from(g * GROUP >= pooling.single),
            octaves: 0.4 * octaves,
            colour: 0.5 * SCALE * colour,
            window_octaves,
            padding,
            bias: 1.0,
        };
    }
}

#[apply(kernel)]
fn remember(ratios: &[f32], gains: &[f32], clean: &mut [f32]) {
    for ((clean, &ratio), gain) in clean.iter_mut().zip(ratios).zip(gains) {
        *clean = log2(1.0 + 8.0 * simd::min(ratio, MAX_RATIO) * gain * gain);
    }
}
