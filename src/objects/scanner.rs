//! Correlates the feature maps of many excerpts with the feature map of the input, one row at a time.
//!
//! Each new row of the input is multiplied once with every row of an excerpt, and the products are summed along
//! diagonals. This gives the correlation with every prefix of the excerpt, at the cost of the longest prefix alone.

use super::features::{BANDS, EXCERPT_ROWS, MARGIN, MAX_SHIFT, MAX_VALUE, ROW_LEN, SHIFTS};
use crate::dsp::simd::{apply, fma, kernel};

/// This many rows are multiplied at once, which fills one SIMD vector.
const LANES: usize = 8;
const QUANTISATION_STEP: f32 = MAX_VALUE / u8::MAX as f32;

/// An excerpt's feature map, transposed for SIMD and quantised to bytes, so that a thousand patterns fit in the cache.
pub struct Pattern([[[u8; LANES]; BANDS]; EXCERPT_ROWS / LANES]);

impl Pattern {
    pub fn new(rows: &[f32]) -> Self {
        let value = |row: usize, band: usize| (rows[row * ROW_LEN + MARGIN + band] / QUANTISATION_STEP).round() as u8;
        Self(std::array::from_fn(|group| {
            std::array::from_fn(|band| std::array::from_fn(|lane| value(group * LANES + lane, band)))
        }))
    }
}

/// The running dot products of one excerpt with the input, for each pitch shift and each prefix length.
#[derive(Clone, Copy, Default)]
pub struct Scan([[f32; EXCERPT_ROWS]; SHIFTS]);

impl Scan {
    /// Adds one row of the input. It must be called for every row, in order.
    pub fn advance(&mut self, pattern: &Pattern, row: &[f32; ROW_LEN]) {
        advance(&mut self.0, pattern, row);
    }

    /// For each pitch shift, the dot product of the excerpt's first `rows` rows with the input's newest `rows` rows.
    pub fn products(&self, rows: usize) -> [f32; SHIFTS] {
        self.0.each_ref().map(|sums| sums[rows - 1])
    }
}

#[apply(kernel)]
fn advance(sums: &mut [[f32; EXCERPT_ROWS]; SHIFTS], pattern: &Pattern, row: &[f32; ROW_LEN]) {
    for sums in sums.iter_mut() {
        sums.copy_within(..EXCERPT_ROWS - 1, 1);
        sums[0] = 0.0;
    }
    for (group, bands) in pattern.0.iter().enumerate() {
        let mut products = [[0.0; LANES]; SHIFTS];
        for (band, column) in bands.iter().enumerate() {
            for (shift, products) in products.iter_mut().enumerate() {
                let mixture = row[MARGIN - MAX_SHIFT + band + shift];
                for lane in 0..LANES {
                    products[lane] = fma::<FMA>(f32::from(column[lane]), mixture, products[lane]);
                }
            }
        }
        for (sums, products) in sums.iter_mut().zip(products) {
            for lane in 0..LANES {
                sums[group * LANES + lane] += QUANTISATION_STEP * products[lane];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::objects::features::products;
    use crate::synth::Random;

    #[test]
    fn a_scan_gives_the_same_products_as_direct_correlation() {
        let mut random = Random::new(1);
        let mut random_map = |rows: usize| -> Vec<f32> {
            let is_band = |i: usize| (MARGIN..MARGIN + BANDS).contains(&(i % ROW_LEN));
            (0..rows * ROW_LEN).map(|i| if is_band(i) { random.range(0.0, MAX_VALUE) } else { 0.0 }).collect()
        };
        let excerpt = random_map(EXCERPT_ROWS);
        let mixture = random_map(41);
        let pattern = Pattern::new(&excerpt);
        let mut scan = Scan::default();
        for row in &mixture.as_chunks().0[..40] {
            scan.advance(&pattern, row);
        }
        for rows in 1..=EXCERPT_ROWS {
            let direct = products(&excerpt[..rows * ROW_LEN], &mixture[(40 - rows) * ROW_LEN - MAX_SHIFT..]);
            for (scanned, direct) in scan.products(rows).into_iter().zip(direct) {
                assert!((scanned / direct - 1.0).abs() < 1e-3, "{rows} rows: {scanned}, not {direct}");
            }
        }
    }
}
