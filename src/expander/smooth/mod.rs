//! The `smooth` curve for a given threshold.
//!
//! The bins of a frame are combined into cells, and the cells into groups. This module computes features that describe
//! the neighbourhood of each cell in time and frequency, and [`gain_network`] turns the features into gains. With the
//! tracked reference, the noise network gives the gains instead, and this module contributes only when the frame's
//! window differs from the window of that network.

pub mod gain_network;

use bytemuck::Zeroable;
use gain_network::{CellFeatures, Context, GROUP_CELLS, GainNetwork};

use crate::dsp::regrid::{self, box_mean};
use crate::dsp::retention;
use crate::dsp::simd::{self, apply, kernel, log2};
use crate::transform::frame::Spectra;

/// Most features are the log2 of a power ratio. This factor brings them near the range from -1 to 1.
const LEVEL_SCALE: f32 = 0.25;
/// Power ratios are limited to this (45 dB above the threshold), because anything louder is clearly not noise.
const MAX_RATIO: f32 = 32_768.0;
/// The features of the whole frame are measured below this frequency, so that they do not depend on the sample rate.
const FRAME_TOP_HZ: f32 = 4000.0;

/// A level counts as a dip if it is below the level of this fraction of the reference's power.
const DIP_FRACTION: f32 = 0.617;
/// A frame with less than this fraction (-30 dB) of the reference's power is a mute. If a mute were counted as a dip,
/// noise would pass for several seconds after it.
const MUTE_FRACTION: f32 = 1e-3;

/// Below this frequency, the `bass` feature tells the network how low a cell is. This is needed because rumble and the
/// lowest notes fall in the same group.
const BASS_HZ: f32 = 200.0;

/// Above this frequency, the ear cannot distinguish neighbouring bins, so one cell covers several bins.
const POOL_ABOVE_HZ: f32 = 5000.0;
const BINS_PER_POOLED_CELL: usize = 4;

/// The fast and slow time constants are these multiples of the window's length, because the noise in a bin stays
/// correlated for about that length.
const FAST_WINDOWS: f32 = 0.8;
const SLOW_WINDOWS: f32 = 4.0;
/// The time constants with which a group's floor rises and its peak falls. The average of the dips uses the second.
const FLOOR_RISE_MS: f32 = 1200.0;
const PEAK_FALL_MS: f32 = 2000.0;

/// The mapping from bins to cells. Each cell gets one gain. The number of cells is a whole number of groups, and the
/// few bins that are left over at the top get the gain of the last cell.
#[derive(Clone, Copy, PartialEq)]
pub struct Pooling {
    bin_hz: f32,
    /// The number of cells that are one bin wide. These come first.
    single_cells: usize,
    /// The number of cells that are [`BINS_PER_POOLED_CELL`] bins wide.
    pooled_cells: usize,
}

impl Pooling {
    pub fn new(spectra: &Spectra) -> Self {
        let bin_hz = spectra.bin_hz();
        let bins = spectra.extent().bins() / GROUP_CELLS * GROUP_CELLS;
        let first_poolable_bin = ((POOL_ABOVE_HZ / bin_hz) as usize).max(GROUP_CELLS);
        let pooled_groups = bins.saturating_sub(first_poolable_bin) / (BINS_PER_POOLED_CELL * GROUP_CELLS);
        let pooled_cells = pooled_groups * GROUP_CELLS;
        Self { bin_hz, single_cells: bins - BINS_PER_POOLED_CELL * pooled_cells, pooled_cells }
    }

    pub fn cells(self) -> usize {
        self.single_cells + self.pooled_cells
    }

    pub fn bins_of(self, cell: usize) -> std::ops::Range<usize> {
        let first = |cell: usize| cell + (BINS_PER_POOLED_CELL - 1) * cell.saturating_sub(self.single_cells);
        first(cell)..first(cell + 1)
    }

    /// The position of `cell` as a fractional index into the cells of `other`.
    fn position_in(self, other: Self, cell: usize) -> f32 {
        let bin = self.bins_of(cell).start as f32 * self.bin_hz / other.bin_hz;
        bin.min(other.single_cells as f32 + (bin - other.single_cells as f32) / BINS_PER_POOLED_CELL as f32)
    }
}

/// The state that is kept for each cell between frames. All values are relative to the threshold.
struct CellHistory {
    /// The level of the clean sound as estimated in the previous frame, on a log2 scale. This is the a priori SNR of
    /// the decision-directed method.
    clean: Vec<f32>,
    /// A fast running average of the power.
    fast: Vec<f32>,
    /// A slow running average of the log2 level.
    slow: Vec<f32>,
}

/// Running statistics of the level of one group, or of the whole frame. A level is the scaled log2 of the power divided
/// by the threshold.
#[derive(Clone, Copy, Default)]
struct LevelStatistics {
    last: f32,
    mean: f32,
    /// Falls quickly and rises slowly. It reveals noise that is louder than the reference.
    floor: f32,
    /// Rises quickly and falls slowly. It shows how loud the signal is when it is present.
    peak: f32,
    /// How far the level has recently been below the reference. It reveals unsteady noise.
    dips: f32,
}

/// The fraction of the distance to its input that each running average moves in one hop.
#[derive(Clone, Copy)]
struct AveragingCoefficients {
    fast: f32,
    slow: f32,
    floor: f32,
    peak: f32,
}

impl LevelStatistics {
    #[inline(always)]
    fn update(&mut self, level: f32, dip_level: f32, coefficients: AveragingCoefficients) {
        self.mean += coefficients.slow * (level - self.mean);
        self.floor += if level < self.floor { coefficients.fast } else { coefficients.floor } * (level - self.floor);
        self.peak += if level > self.peak { coefficients.fast } else { coefficients.peak } * (level - self.peak);
        self.dips += coefficients.peak * (simd::max(dip_level - level, 1e-6) - self.dips);
        self.last = level;
    }
}

/// The means over the cells of each group.
struct GroupMeans {
    levels: Vec<f32>,
    clean_levels: Vec<f32>,
    thresholds_log2: Vec<f32>,
    /// Below this level, the group is in a dip.
    dip_levels: Vec<f32>,
}

/// Computes the gains of the `smooth` curve for one gain set. For each frame, call [`GainEstimator::update_features`]
/// and then [`GainEstimator::compute_gains`].
pub struct GainEstimator {
    /// The pooling of the last frame, or `None` after a reset.
    pooling: Option<Pooling>,
    /// Each cell's power divided by its threshold.
    ratios: Vec<f32>,
    threshold: Vec<f32>,
    history: CellHistory,
    /// One for each group. The second half of the vector is scratch space.
    group_statistics: Vec<LevelStatistics>,
    frame_statistics: LevelStatistics,
    /// This and the next two are scratch space, for levels and for their narrow and wide averages over frequency.
    levels: Vec<f32>,
    near: Vec<f32>,
    wide: Vec<f32>,
    groups: GroupMeans,
    /// The network's inputs for each cell of the last frame, group by group.
    pub features: Vec<CellFeatures>,
    /// The network's inputs for each group of the last frame.
    pub contexts: Vec<Context>,
    gains: Vec<[f32; GROUP_CELLS]>,
}

impl GainEstimator {
    pub fn new(max_bins: usize) -> Self {
        let groups = max_bins / GROUP_CELLS;
        let zeros = vec![0.0; groups];
        let bins = vec![0.0; max_bins];
        Self {
            pooling: None,
            ratios: bins.clone(),
            threshold: bins.clone(),
            history: CellHistory { clean: bins.clone(), fast: vec![1.0; max_bins], slow: vec![1.0; max_bins] },
            group_statistics: vec![LevelStatistics::default(); 2 * groups],
            frame_statistics: LevelStatistics::default(),
            levels: bins.clone(),
            near: bins.clone(),
            wide: bins,
            groups: GroupMeans {
                levels: zeros.clone(),
                clean_levels: zeros.clone(),
                thresholds_log2: zeros.clone(),
                dip_levels: zeros,
            },
            features: vec![CellFeatures::zeroed(); groups],
            contexts: vec![Context::zeroed(); groups],
            gains: vec![[0.0; GROUP_CELLS]; groups],
        }
    }

    pub fn reset(&mut self) {
        if self.pooling.is_none() {
            return;
        }
        self.pooling = None;
        self.history.clean.fill(0.0);
        self.history.fast.fill(1.0);
        self.history.slow.fill(1.0);
        self.group_statistics.fill(LevelStatistics::default());
        self.frame_statistics = LevelStatistics::default();
    }

    /// Resamples the running averages to the cells of a new window.
    fn resample_history(&mut self, from: Pooling, to: Pooling) {
        for values in [&mut self.history.clean, &mut self.history.fast, &mut self.history.slow] {
            let old = &mut self.levels[..from.cells()];
            old.copy_from_slice(&values[..from.cells()]);
            for (cell, value) in values[..to.cells()].iter_mut().enumerate() {
                *value = regrid::at(old, to.position_in(from, cell));
            }
        }
        let (old, new) = self.group_statistics.split_at_mut(self.features.len());
        for (group, statistics) in new[..to.cells() / GROUP_CELLS].iter_mut().enumerate() {
            let old_cell = to.position_in(from, group * GROUP_CELLS + GROUP_CELLS / 2) as usize;
            *statistics = old[old_cell.min(from.cells() - 1) / GROUP_CELLS];
        }
        old.copy_from_slice(new);
    }

    /// Computes the network's inputs for a frame. `ratios` is each bin's power divided by the threshold.
    pub fn update_features(&mut self, ratios: &[f32], reference: &[f32], threshold: &[f32], spectra: &Spectra) {
        let pooling = Pooling::new(spectra);
        let hop_s = spectra.hop_s();
        if let Some(previous) = self.pooling
            && previous != pooling
        {
            self.resample_history(previous, pooling);
        }
        self.pooling = Some(pooling);
        pool_bins(pooling, ratios, &mut self.ratios);
        pool_bins(pooling, threshold, &mut self.threshold);
        let window_ms = 1000.0 * spectra.extent().span() as f32 / spectra.rate;
        let coefficient = |ms: f32| 1.0 - retention(ms, hop_s);
        let is_muted = simd::dot(ratios, threshold) < MUTE_FRACTION * simd::sum(reference);
        let peak = if is_muted { 0.0 } else { coefficient(PEAK_FALL_MS) };
        let coefficients = AveragingCoefficients {
            fast: coefficient(FAST_WINDOWS * window_ms),
            slow: coefficient(SLOW_WINDOWS * window_ms),
            floor: coefficient(FLOOR_RISE_MS),
            peak,
        };
        compute_cell_features(self, pooling, coefficients);
        // Dips are measured from the reference and not from the threshold, so that raising the threshold is not
        // mistaken for a dip.
        let centre_bins =
            (GROUP_CELLS / 2..pooling.cells()).step_by(GROUP_CELLS).map(|cell| pooling.bins_of(cell).start);
        for (level, k) in self.groups.dip_levels.iter_mut().zip(centre_bins) {
            *level = LEVEL_SCALE * log2(0.5 + DIP_FRACTION * simd::min(reference[k] / threshold[k], MAX_RATIO));
        }
        compute_contexts(self, pooling, coefficients, window_ms);
    }

    /// Runs the network on the current features, and writes the gain of each bin.
    pub fn compute_gains(&mut self, spectra: &Spectra, network: &GainNetwork, gains: &mut [f32]) {
        let pooling = Pooling::new(spectra);
        let contexts = &self.contexts[..pooling.cells() / GROUP_CELLS];
        gain_network::evaluate(network, contexts, &self.features, &mut self.gains);
        let cells = &self.gains.as_flattened()[..pooling.cells()];
        store_clean_levels(&self.ratios, cells, &mut self.history.clean);
        let (single_bins, rest) = gains.split_at_mut(pooling.single_cells);
        single_bins.copy_from_slice(&cells[..pooling.single_cells]);
        for (bins, &gain) in rest.as_chunks_mut().0.iter_mut().zip(&cells[pooling.single_cells..]) {
            *bins = [gain; BINS_PER_POOLED_CELL];
        }
        rest[BINS_PER_POOLED_CELL * pooling.pooled_cells..].fill(cells[cells.len() - 1]);
    }
}

/// Averages the bins of each cell.
#[apply(kernel)]
fn pool_bins(pooling: Pooling, bins: &[f32], cells: &mut [f32]) {
    cells[..pooling.single_cells].copy_from_slice(&bins[..pooling.single_cells]);
    let pools = bins[pooling.single_cells..].as_chunks::<BINS_PER_POOLED_CELL>().0;
    for (cell, pool) in cells[pooling.single_cells..pooling.cells()].iter_mut().zip(pools) {
        *cell = ((pool[0] + pool[1]) + (pool[2] + pool[3])) / BINS_PER_POOLED_CELL as f32;
    }
}

#[inline(always)]
pub fn group_mean(group: &[f32; GROUP_CELLS]) -> f32 {
    let four: [f32; 4] = std::array::from_fn(|i| (group[i] + group[i + 8]) + (group[i + 4] + group[i + 12]));
    ((four[0] + four[2]) + (four[1] + four[3])) / GROUP_CELLS as f32
}

/// Sets the selected `feature` of every cell to its entry in `values`, mapped by `shape` and scaled.
#[inline(always)]
fn set_feature(
    features: &mut [CellFeatures],
    feature: impl Fn(&mut CellFeatures) -> &mut [f32; GROUP_CELLS],
    values: &[f32],
    shape: impl Fn(f32) -> f32,
) {
    for (features, values) in features.iter_mut().zip(values.as_chunks::<GROUP_CELLS>().0) {
        for (feature, &value) in feature(features).iter_mut().zip(values) {
            *feature = LEVEL_SCALE * shape(value);
        }
    }
}

/// Updates the running averages of each cell, and computes the cell features and their group means.
#[apply(kernel)]
fn compute_cell_features(state: &mut GainEstimator, pooling: Pooling, coefficients: AveragingCoefficients) {
    let len = pooling.cells();
    let features = &mut state.features[..pooling.cells() / GROUP_CELLS];
    let ratios = &state.ratios;
    let threshold = &state.threshold;
    let bin_hz = pooling.bin_hz;
    let levels = &mut state.levels[..len];
    let near = &mut state.near[..len];
    let wide = &mut state.wide[..len];
    let CellHistory { clean, fast, slow } = &mut state.history;
    for (((level, &ratio), fast), slow) in levels.iter_mut().zip(ratios).zip(&mut *fast).zip(&mut *slow) {
        let ratio = simd::min(ratio, MAX_RATIO);
        *level = log2(0.5 + ratio);
        *fast += coefficients.fast * (ratio - *fast);
        *slow += coefficients.slow * (*level - *slow);
    }
    box_mean::<1>(levels, near);
    box_mean::<4>(levels, wide);
    set_feature(features, |group| &mut group.level, levels, |level| level);
    set_feature(features, |group| &mut group.near_level, near, |level| level);
    set_feature(features, |group| &mut group.wide_level, wide, |level| level);
    set_feature(features, |group| &mut group.fast_level, fast, |power| log2(0.25 + power));
    set_feature(features, |group| &mut group.slow_level, slow, |level| level);
    set_feature(features, |group| &mut group.clean_level, clean, |level| level);
    box_mean::<2>(&clean[..len], near);
    set_feature(features, |group| &mut group.near_clean_level, near, |level| level);
    let GroupMeans {
        levels: group_levels, clean_levels: group_clean_levels, thresholds_log2: group_thresholds, ..
    } = &mut state.groups;
    for (g, (features, threshold)) in features.iter_mut().zip(threshold.as_chunks::<GROUP_CELLS>().0).enumerate() {
        let mut threshold_log2 = [0.0; GROUP_CELLS];
        for i in 0..GROUP_CELLS {
            threshold_log2[i] = log2(threshold[i]);
        }
        group_levels[g] = group_mean(&features.level);
        group_clean_levels[g] = group_mean(&features.clean_level);
        group_thresholds[g] = group_mean(&threshold_log2);
        for (i, threshold_log2) in threshold_log2.iter().enumerate() {
            features.line[i] = LEVEL_SCALE * simd::min(simd::max(threshold_log2 - group_thresholds[g], -6.0), 6.0);
            features.bass[i] = simd::max(1.0 - (g * GROUP_CELLS + i) as i32 as f32 * (bin_hz / BASS_HZ), 0.0);
        }
    }
}

/// Updates the statistics of each group and of the frame, and computes each group's context. The factors and limits
/// here are part of the definition of the inputs, so the network must be trained again if they change.
#[apply(kernel)]
fn compute_contexts(state: &mut GainEstimator, pooling: Pooling, coefficients: AveragingCoefficients, window_ms: f32) {
    let count = pooling.cells() / GROUP_CELLS;
    let group_hz = pooling.bin_hz * GROUP_CELLS as f32;
    let levels = &state.groups.levels[..count];
    let clean_levels = &state.groups.clean_levels[..count];
    let thresholds = &state.groups.thresholds_log2[..count];
    let dip_levels = &state.groups.dip_levels[..count];
    let window_octaves = 0.5 * log2(window_ms / 40.0);
    let padding = 0.5 * log2(pooling.bin_hz * window_ms / 900.0);
    let low_groups = ((FRAME_TOP_HZ / group_hz + 0.5) as usize).clamp(1, count);
    let low_mean = |values: &[f32]| values[..low_groups].iter().sum::<f32>() / low_groups as f32;
    let frame_level = low_mean(levels);
    let frame_clean = low_mean(clean_levels);
    let frame_threshold = low_mean(thresholds);
    let frame_top = levels[..low_groups].iter().fold(-1.0, |top, &level| simd::max(top, level));
    state.frame_statistics.update(frame_level, low_mean(dip_levels), coefficients);
    let frame = state.frame_statistics;
    let near = &mut state.near[..count];
    let wide = &mut state.wide[..count];
    box_mean::<1>(levels, near);
    box_mean::<4>(levels, wide);
    for (g, (context, statistics)) in state.contexts[..count].iter_mut().zip(&mut state.group_statistics).enumerate() {
        let previous_level = statistics.last;
        statistics.update(near[g], dip_levels[g], coefficients);
        let centre_hz = pooling.bins_of(g * GROUP_CELLS + GROUP_CELLS / 2).start as i32 as f32 * pooling.bin_hz;
        let octaves = simd::min(log2(centre_hz / 2000.0), 3.5);
        let colour = simd::min(simd::max(thresholds[g] - frame_threshold, -12.0), 12.0);
        *context = Context {
            level: levels[g],
            near_level: near[g],
            wide_level: wide[g],
            previous_level,
            clean_level: clean_levels[g],
            mean_level: statistics.mean,
            floor_level: 2.0 * statistics.floor,
            peak_level: statistics.peak,
            frame_level,
            frame_clean_level: frame_clean,
            frame_top_level: frame_top,
            frame_mean_level: frame.mean,
            frame_floor_level: 2.0 * frame.floor,
            frame_peak_level: frame.peak,
            dips: 20.0 * statistics.dips,
            frame_dips: 30.0 * frame.dips,
            is_pooled: f32::from(g * GROUP_CELLS >= pooling.single_cells),
            octaves: 0.4 * octaves,
            colour: 0.5 * LEVEL_SCALE * colour,
            window_octaves,
            padding,
            bias: 1.0,
        };
    }
}

/// Stores the level that remains in each cell after its gain, for use in the next frame.
#[apply(kernel)]
fn store_clean_levels(ratios: &[f32], gains: &[f32], clean: &mut [f32]) {
    for ((clean, &ratio), gain) in clean.iter_mut().zip(ratios).zip(gains) {
        *clean = log2(1.0 + 8.0 * simd::min(ratio, MAX_RATIO) * gain * gain);
    }
}
