//! Correlates many anchors with the stream, one row at a time.
//!
//! Each new row is multiplied once with every row of an anchor, and the products are summed along
//! diagonals. That gives the correlation with every prefix of the anchor for the price of the longest.

use super::features::{ANCHOR_ROWS, BANDS, MARGIN, MOST_SHIFT, MOST_VALUE, ROW, SHIFTS};
use crate::transform::simd::{apply, fma, kernel};

/// Rows are multiplied this many at a time: one vector.
const LANES: usize = 8;
const STEP: f32 = MOST_VALUE / u8::MAX as f32;

/// An anchor's rows, turned on their side and in bytes, so that a thousand fit in the cache.
pub struct Pattern([[[u8; LANES]; BANDS]; ANCHOR_ROWS / LANES]);

impl Pattern {
    pub fn new(rows: &[f32]) -> Self {
        let value = |row: usize, band: usize| (rows[row * ROW + MARGIN + band] / STEP).round() as u8;
        Self(std::array::from_fn(|group| {
            std::array::from_fn(|band| std::array::from_fn(|lane| value(group * LANES + lane, band)))
        }))
    }
}

/// One anchor's running products with the stream.
#[derive(Clone, Copy, Default)]
pub struct Scan([[f32; ANCHOR_ROWS]; SHIFTS]);

impl Scan {
    /// Must be given every row of the stream, in order.
    pub fn advance(&mut self, pattern: &Pattern, row: &[f32; ROW]) {
        advance(&mut self.0, pattern, row);
    }

    /// For each shift, the product of the anchor's first `rows` rows with the stream's last.
    pub fn products(&self, rows: usize) -> [f32; SHIFTS] {
        self.0.each_ref().map(|sums| sums[rows - 1])
    }
}

#[apply(kernel)]
fn advance(sums: &mut [[f32; ANCHOR_ROWS]; SHIFTS], pattern: &Pattern, row: &[f32; ROW]) {
    for sums in sums.iter_mut() {
        sums.copy_within(..ANCHOR_ROWS - 1, 1);
        sums[0] = 0.0;
    }
    for (group, bands) in pattern.0.iter().enumerate() {
        let mut products = [[0.0; LANES]; SHIFTS];
        for (band, column) in bands.iter().enumerate() {
            for (shift, products) in products.iter_mut().enumerate() {
                let heard = row[MARGIN - MOST_SHIFT + band + shift];
                for lane in 0..LANES {
                    products[lane] = fma::<FMA>(f32::from(column[lane]), heard, products[lane]);
                }
            }
        }
        for (sums, products) in sums.iter_mut().zip(products) {
            for lane in 0..LANES {
                sums[group * LANES + lane] += STEP * products[lane];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::synth::Random;
    use crate::objects::features::products;

    #[test]
    fn a_scan_gives_the_same_products_as_direct_correlation() {
        let mut random = Random::new(1);
        let mut picture = |rows: usize| -> Vec<f32> {
            let is_band = |i: usize| (MARGIN..MARGIN + BANDS).contains(&(i % ROW));
            (0..rows * ROW).map(|i| if is_band(i) { random.range(0.0, MOST_VALUE) } else { 0.0 }).collect()
        };
        let anchor = picture(ANCHOR_ROWS);
        let heard = picture(41);
        let pattern = Pattern::new(&anchor);
        let mut scan = Scan::default();
        heard.as_chunks().0[..40].iter().for_each(|row| scan.advance(&pattern, row));
        for rows in 1..=ANCHOR_ROWS {
            let direct = products(&anchor[..rows * ROW], &heard[(40 - rows) * ROW - MOST_SHIFT..]);
            for (scanned, direct) in scan.products(rows).into_iter().zip(direct) {
                assert!((scanned / direct - 1.0).abs() < 1e-3, "{rows} rows: {scanned}, not {direct}");
            }
        }
    }
}
