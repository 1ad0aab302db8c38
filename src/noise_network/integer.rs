//! Matrix products in 16-bit integers. They need half as many multiply instructions and half as much cache as floats,
//! and their rounding error is about 80 dB below the values.

use bytemuck::{Pod, Zeroable};

use crate::dsp::simd;

/// Inputs are quantised to a range that extends this far on either side of 0. This range is enough for features,
/// recurrent states and normalised values. The sums in a matrix product have room for eight times the range.
pub const DEFAULT_RANGE: u8 = 8;
/// The range for inputs that can be larger.
pub const WIDE_RANGE: u8 = 16;
/// The integer that represents a weight of 1. Weights can therefore reach ±4.
pub const WEIGHT_SCALE: f32 = 8192.0;
/// The number of 32-bit sums in one SIMD vector.
const LANES: usize = 8;

const fn input_scale(range: u8) -> f32 {
    32_768.0 / range as f32
}

/// Rounds and saturates in a way that the compiler can vectorise.
#[inline(always)]
fn to_integer(value: f32) -> i16 {
    let limit = f32::from(i16::MAX);
    (simd::min(simd::max(value, -limit), limit) + simd::ROUND).to_bits() as i16
}

pub fn quantise_weight(weight: f32) -> i16 {
    to_integer(weight * WEIGHT_SCALE)
}

#[inline(always)]
pub fn quantise<const WIDTH: usize>(rows: &[[f32; WIDTH]], range: u8, out: &mut [[i16; WIDTH]]) {
    for (out, value) in out.as_flattened_mut().iter_mut().zip(rows.as_flattened()) {
        *out = to_integer(value * input_scale(range));
    }
}

/// Quantises to [`DEFAULT_RANGE`].
#[inline(always)]
pub fn quantised<const ROWS: usize, const WIDTH: usize>(rows: &[[f32; WIDTH]; ROWS]) -> [[i16; WIDTH]; ROWS] {
    let mut out = [[0; WIDTH]; ROWS];
    quantise(rows, DEFAULT_RANGE, &mut out);
    out
}

#[inline(always)]
pub fn to_float(input: i16, range: u8) -> f32 {
    f32::from(input) * (1.0 / input_scale(range))
}

/// The weights from two inputs to each of eight outputs.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(32))]
struct Vector([[i16; 2]; LANES]);

/// Whether the processor has the instructions that [`multiply_add`] uses if `FMA` is true.
#[inline(always)]
fn has_vector_instructions() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    true
}

/// # Safety
/// If `FMA` is true, [`has_vector_instructions`] must be true.
#[inline(always)]
unsafe fn multiply_add<const FMA: bool>(sums: &mut [i32; LANES], inputs: [i16; 2], weights: &Vector) {
    #[cfg(target_arch = "x86_64")]
    if FMA {
        use std::arch::x86_64::{_mm256_add_epi32, _mm256_madd_epi16, _mm256_set1_epi32};

        use bytemuck::must_cast;
        // SAFETY: the caller has checked that the processor has AVX2.
        *sums = must_cast(unsafe {
            let products = _mm256_madd_epi16(_mm256_set1_epi32(must_cast(inputs)), must_cast(*weights));
            _mm256_add_epi32(must_cast(*sums), products)
        });
        return;
    }
    for (sum, [first, second]) in sums.iter_mut().zip(weights.0) {
        *sum = sum.wrapping_add(i32::from(inputs[0]) * i32::from(first) + i32::from(inputs[1]) * i32::from(second));
    }
}

/// A matrix of weights from `IN` inputs to `OUT` outputs, stored in tiles that are `TILE` vectors wide. The inputs must
/// be quantised to `RANGE`.
pub struct IntegerMatrix<const IN: usize, const OUT: usize, const TILE: usize, const RANGE: u8 = DEFAULT_RANGE> {
    tiles: Box<[[Vector; TILE]]>,
}

impl<const IN: usize, const OUT: usize, const TILE: usize, const RANGE: u8> IntegerMatrix<IN, OUT, TILE, RANGE> {
    /// Builds the matrix from a function that returns the weight for an input index and an output index.
    pub fn from_fn(weight: impl Fn(usize, usize) -> f32) -> Self {
        const { assert!(IN.is_multiple_of(2) && OUT.is_multiple_of(TILE * LANES)) };
        let mut tiles = Vec::new();
        for first in (0..OUT).step_by(TILE * LANES) {
            for input in (0..IN).step_by(2) {
                let pair = |output: usize| [input, input + 1].map(|input| quantise_weight(weight(input, output)));
                let vector = |v: usize| Vector(std::array::from_fn(|lane| pair(first + v * LANES + lane)));
                tiles.push(std::array::from_fn(vector));
            }
        }
        Self { tiles: tiles.into() }
    }

    /// Multiplies `rows` by the matrix and adds the result to `out`, `HEIGHT` rows at a time. `HEIGHT * TILE` should be
    /// about nine: that many vectors of sums keep the multipliers busy and still fit in the registers.
    #[inline(always)]
    pub fn add_product<const FMA: bool, const HEIGHT: usize>(&self, rows: &[[i16; IN]], out: &mut [[f32; OUT]]) {
        assert!(!FMA || has_vector_instructions(), "a kernel sets FMA only if the processor has it");
        for (tile, weights) in self.tiles.chunks_exact(IN / 2).enumerate().take(OUT / (TILE * LANES)) {
            for (rows, out) in rows.as_chunks::<HEIGHT>().0.iter().zip(out.as_chunks_mut::<HEIGHT>().0) {
                let mut sums = [[[0; LANES]; TILE]; HEIGHT];
                for (pair, weights) in weights.iter().enumerate() {
                    for r in 0..HEIGHT {
                        let inputs = rows[r].as_chunks().0[pair];
                        for v in 0..TILE {
                            // SAFETY: the assertion above checks the processor.
                            unsafe { multiply_add::<FMA>(&mut sums[r][v], inputs, &weights[v]) };
                        }
                    }
                }
                for r in 0..HEIGHT {
                    let out = &mut out[r][tile * TILE * LANES..][..TILE * LANES];
                    for (out, &sum) in out.iter_mut().zip(sums[r].as_flattened()) {
                        *out = simd::fma::<FMA>(sum as f32, 1.0 / (input_scale(RANGE) * WEIGHT_SCALE), *out);
                    }
                }
            }
        }
    }
}
