//! Resamples and smooths values over frequency, for example to convert a spectrum from one FFT size to another.

/// The linearly interpolated value at a fractional index. An index beyond either end gives the value at that end.
#[inline]
pub fn at(values: &[f32], index: f32) -> f32 {
    let last = values.len() - 1;
    let below = (index.max(0.0) as usize).min(last);
    let share = (index - below as f32).clamp(0.0, 1.0);
    values[below] + share * (values[(below + 1).min(last)] - values[below])
}

/// Resamples `from` onto `to`. Both run from 0 Hz to the same top frequency. If `to` is at least twice as coarse, each
/// of its bins gets the mean of the bins that it covers, so that a narrow spectral line keeps its energy.
pub fn regrid(from: &[f32], to: &mut [f32]) {
    if from.len() == to.len() {
        to.copy_from_slice(from);
        return;
    }
    let step = (from.len() - 1) as f32 / (to.len() - 1) as f32;
    for (k, value) in to.iter_mut().enumerate() {
        let centre = k as f32 * step;
        *value = if step < 2.0 {
            at(from, centre)
        } else {
            let covered =
                &from[(centre - 0.5 * step + 1.0) as usize..((centre + 0.5 * step + 1.0) as usize).min(from.len())];
            covered.iter().sum::<f32>() / covered.len() as f32
        };
    }
}

/// Resamples the first `from` entries of `values` onto its first `to` entries.
pub fn regrid_in_place(values: &mut [f32], from: usize, to: usize, scratch: &mut [f32]) {
    scratch[..from].copy_from_slice(&values[..from]);
    regrid(&scratch[..from], &mut values[..to]);
}

/// A moving average over each value and its `REACH` neighbours on each side. The end values are repeated as padding.
#[inline(always)]
pub fn box_mean<const REACH: usize>(values: &[f32], out: &mut [f32]) {
    let len = values.len();
    let scale = 1.0 / (2 * REACH + 1) as f32;
    if len > 2 * REACH {
        let inner = len - 2 * REACH;
        let middle = &mut out[REACH..][..inner];
        for (i, out) in middle.iter_mut().enumerate() {
            let around = &values[i..i + 2 * REACH + 1];
            *out = around.iter().fold(0.0, |sum, value| sum + value) * scale;
        }
    }
    for k in (0..REACH.min(len)).chain(len.saturating_sub(REACH)..len) {
        out[k] = (0..=2 * REACH).map(|i| values[(k + i).saturating_sub(REACH).min(len - 1)]).sum::<f32>() * scale;
    }
}
