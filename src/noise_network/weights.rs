//! Reads a weights file as `training/hushtrain/weights.py` writes it. The file holds little-endian 32-bit floats,
//! followed by a hash of the names of the model's inputs.

use bytemuck::Pod;

use super::inputs::layout_hash;
use super::integer::{IntegerMatrix, WEIGHT_SCALE, quantise_weight};

/// Whether the weights were trained on inputs with these names, in this order.
pub const fn has_inputs(file: &[u8], names: &[&[&str]]) -> bool {
    matches!(file.last_chunk(), Some(hash) if u32::from_le_bytes(*hash) == layout_hash(names))
}

/// Reads the weights in file order. The files are built into the program, so a malformed file is a programming error
/// and causes a panic.
pub struct Reader<'a> {
    values: &'a [[u8; 4]],
}

impl<'a> Reader<'a> {
    /// Builds a model with `read`, and checks that `read` has consumed all the weights in the file.
    pub fn read_all<T>(file: &'a [u8], read: impl FnOnce(&mut Self) -> T) -> T {
        let mut reader = Self { values: file.as_chunks().0 };
        let model = read(&mut reader);
        assert_eq!(reader.values.len(), 1, "only the hash may follow the weights");
        model
    }

    fn next_values(&mut self, count: usize) -> Vec<f32> {
        let (next, rest) = self.values.split_at(count);
        self.values = rest;
        next.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
    }

    fn next_values_for_quantising(&mut self, count: usize) -> Vec<f32> {
        let values = self.next_values(count);
        let limit = f32::from(i16::MAX) / WEIGHT_SCALE;
        assert!(values.iter().all(|value| value.abs() <= limit), "a weight is too large for 16 bits");
        values
    }

    /// Reads an array of floats of any shape.
    pub fn floats<T: Pod>(&mut self) -> T {
        *bytemuck::from_bytes(bytemuck::cast_slice(&self.next_values(size_of::<T>() / size_of::<f32>())))
    }

    /// Reads `count` arrays of any shape, and quantises their weights to 16-bit integers.
    pub fn integers<T: Pod>(&mut self, count: usize) -> Box<[T]> {
        let values = self.next_values_for_quantising(count * size_of::<T>() / size_of::<i16>());
        let integers: Vec<i16> = values.into_iter().map(quantise_weight).collect();
        bytemuck::cast_slice(&integers).into()
    }

    /// Reads a matrix that is stored with one row for each input, and quantises its weights.
    pub fn matrix<const IN: usize, const OUT: usize, const TILE: usize, const RANGE: u8>(
        &mut self,
    ) -> IntegerMatrix<IN, OUT, TILE, RANGE> {
        let values = self.next_values_for_quantising(IN * OUT);
        IntegerMatrix::from_fn(|input, output| values[input * OUT + output])
    }
}
