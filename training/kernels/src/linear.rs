//! A fully connected layer. All matrices are stored row by row.

use std::array::from_fn;

use crate::array::Array;
use crate::vector::{AlignedBuffer, LANES, PACKED, Packed, TILE_VECTORS, Vector, pack};

/// Rows are processed this many at a time, so that their packed copies stay in the cache.
pub const BLOCK_ROWS: usize = 96;

/// The left factor of a product. The value for a row and a depth is at `row * row_step + depth * depth_step`.
#[derive(Clone, Copy)]
struct Left<'a> {
    packed: &'a [Packed],
    row_step: usize,
    depth_step: usize,
}

/// Adds the product of `left` and `right` to `out`, in tiles of `HEIGHT` rows and `WIDTH` vectors.
fn add_tiles<const HEIGHT: usize, const WIDTH: usize>(left: Left, right: &[Packed], columns: usize, out: &mut [f32]) {
    let rows = out.len() / columns;
    let depths = right.len() / columns;
    assert!(rows.is_multiple_of(HEIGHT) && columns.is_multiple_of(WIDTH * LANES));
    assert!((rows - 1) * left.row_step + (depths - 1) * left.depth_step < left.packed.len());
    for column in (0..columns).step_by(WIDTH * LANES) {
        for row in (0..rows).step_by(HEIGHT) {
            let mut sums = [[Vector::zero(); WIDTH]; HEIGHT];
            for depth in 0..depths {
                let weights = right[depth * columns + column..][..WIDTH * LANES].as_chunks().0;
                for (r, sums) in sums.iter_mut().enumerate() {
                    // SAFETY: the assertion above covers the highest index.
                    let input =
                        unsafe { *left.packed.get_unchecked((row + r) * left.row_step + depth * left.depth_step) };
                    for v in 0..WIDTH {
                        sums[v] = sums[v].add_packed_products(input, weights[v]);
                    }
                }
            }
            // A copy is indexed here, so that the sums can stay in registers above.
            for (r, sums) in { sums }.into_iter().enumerate() {
                let out = &mut out[(row + r) * columns + column..][..WIDTH * LANES];
                for (v, sum) in sums.into_iter().enumerate() {
                    sum.add_to(out, v * LANES);
                }
            }
        }
    }
}

/// The number of rows must be a multiple of 4, and the number of columns a multiple of 16.
fn add_product(left: Left, right: &[Packed], columns: usize, out: &mut [f32]) {
    let rows = out.len() / columns;
    let fits = |height: usize, width: usize| {
        height * width <= TILE_VECTORS && rows.is_multiple_of(height) && columns.is_multiple_of(width * LANES)
    };
    match [(8, 3), (8, 2), (4, 3), (8, 1), (6, 1)].into_iter().find(|&(height, width)| fits(height, width)) {
        Some((8, 3)) => add_tiles::<8, 3>(left, right, columns, out),
        Some((8, 2)) => add_tiles::<8, 2>(left, right, columns, out),
        Some((4, 3)) => add_tiles::<4, 3>(left, right, columns, out),
        Some((8, 1)) => add_tiles::<8, 1>(left, right, columns, out),
        Some((6, 1)) => add_tiles::<6, 1>(left, right, columns, out),
        _ => add_tiles::<4, 1>(left, right, columns, out),
    }
}

/// A matrix of weights, in which adjacent rows are packed together.
pub struct Matrix {
    inputs: usize,
    outputs: usize,
    weights: AlignedBuffer,
    scratch: AlignedBuffer,
}

impl Matrix {
    fn from_fn(inputs: usize, outputs: usize, weight: impl Fn(usize, usize) -> f32) -> Self {
        let mut weights = AlignedBuffer::default();
        for (depth, row) in weights.resized(inputs / PACKED * outputs).chunks_exact_mut(outputs).enumerate() {
            for (output, value) in row.iter_mut().enumerate() {
                *value = pack(from_fn(|i| weight(PACKED * depth + i, output)));
            }
        }
        Self { inputs, outputs, weights, scratch: AlignedBuffer::default() }
    }

    pub fn new(weights: &[f32], columns: usize) -> Self {
        Self::from_fn(weights.len() / columns, columns, |input, output| weights[input * columns + output])
    }

    pub fn transposed(weights: &[f32], columns: usize) -> Self {
        Self::from_fn(columns, weights.len() / columns, |input, output| weights[output * columns + input])
    }

    /// Adds the product of the rows in `x` and this matrix to `out`.
    pub fn add_product(&mut self, x: &[f32], out: &mut [f32]) {
        let packed = self.scratch.resized(x.len() / PACKED);
        for (value, &group) in packed.iter_mut().zip(x.as_chunks().0) {
            *value = pack(group);
        }
        let left = Left { packed, row_step: self.inputs / PACKED, depth_step: 1 };
        add_product(left, self.weights.resized(self.inputs / PACKED * self.outputs), self.outputs, out);
    }
}

/// Computes the gradient of a matrix of weights.
#[derive(Default)]
pub struct WeightGradient {
    inputs: AlignedBuffer,
    gradients: AlignedBuffer,
}

/// Divides `rows` into [`PACKED`] equal parts, and packs each row together with the same row of the other parts.
fn pack_parts<'a>(rows: &[f32], buffer: &'a mut AlignedBuffer) -> &'a [Packed] {
    let len = rows.len() / PACKED;
    let parts: [&[f32]; PACKED] = from_fn(|i| &rows[i * len..][..len]);
    let packed = buffer.resized(len);
    for index in 0..len {
        packed[index] = pack(parts.map(|part| part[index]));
    }
    packed
}

impl WeightGradient {
    /// Adds the product of the transpose of `x` and `gradient`, which has `columns` columns, to `out`.
    pub fn add(&mut self, x: &[f32], gradient: &[f32], columns: usize, out: &mut [f32]) {
        let left = Left { packed: pack_parts(x, &mut self.inputs), row_step: 1, depth_step: out.len() / columns };
        add_product(left, pack_parts(gradient, &mut self.gradients), columns, out);
    }
}

/// Sets every row of `out` to `bias`.
pub fn fill_rows(out: &mut [f32], bias: &[f32]) {
    for row in out.chunks_exact_mut(bias.len()) {
        for start in (0..bias.len()).step_by(LANES) {
            Vector::load(bias, start).store(row, start);
        }
    }
}

/// Adds the sum of the rows of `gradient` to `sums`.
pub fn add_rows(gradient: &[f32], sums: &mut [f32]) {
    for start in (0..sums.len()).step_by(LANES) {
        let mut sum = Vector::zero();
        for row in gradient.chunks_exact(sums.len()) {
            sum = sum + Vector::load(row, start);
        }
        sum.add_to(sums, start);
    }
}

#[unsafe(no_mangle)]
extern "C" fn linear_forward(x: Array, weights: Array, bias: Array, mut out: Array) {
    let mut matrix = Matrix::new(&weights, bias.len());
    for (x, out) in x.chunks(BLOCK_ROWS * matrix.inputs).zip(out.chunks_mut(BLOCK_ROWS * bias.len())) {
        fill_rows(out, &bias);
        matrix.add_product(x, out);
    }
}

/// `x_gradient` is empty if it is not needed.
#[unsafe(no_mangle)]
extern "C" fn linear_backward(
    x: Array,
    weights: Array,
    gradient: Array,
    mut x_gradient: Array,
    mut weights_gradient: Array,
    mut bias_gradient: Array,
) {
    let columns = bias_gradient.len();
    let mut transposed = Matrix::transposed(&weights, columns);
    let mut weight_gradient = WeightGradient::default();
    let block_len = BLOCK_ROWS * transposed.outputs;
    let mut x_gradients = x_gradient.chunks_mut(block_len);
    for (x, gradient) in x.chunks(block_len).zip(gradient.chunks(BLOCK_ROWS * columns)) {
        weight_gradient.add(x, gradient, columns, &mut weights_gradient);
        add_rows(gradient, &mut bias_gradient);
        if let Some(x_gradient) = x_gradients.next() {
            x_gradient.fill(0.0);
            transposed.add_product(gradient, x_gradient);
        }
    }
}
