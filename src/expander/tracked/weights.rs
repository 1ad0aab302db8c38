//! Reads a weights file, as `training/hushtrain/weights.py` writes it: little-endian floats, and then
//! a hash of the names of the model's inputs.

use bytemuck::Pod;

use super::integer::{IntegerMatrix, WEIGHT_SCALE, quantise_weight};
use crate::expander::inputs::layout_hash;

/// Whether the weights were trained on inputs with these names, in this order.
pub const fn has_inputs(file: &[u8], names: &[&[&str]]) -> bool {
    matches!(file.last_chunk(), Some(hash) if u32::from_le_bytes(*hash) == layout_hash(names))
}

/// The files are built into the program, so a wrong one is a programming error and panics.
pub struct Reader<'a> {
    values: &'a [[u8; 4]],
}

impl<'a> Reader<'a> {
    /// Gives what `read` makes of the whole file.
    pub fn read_all<T>(file: &'a [u8], read: impl FnOnce(&mut Self) -> T) -> T {
        let mut reader = Self { values: file.as_chunks().0 };
        let model = read(&mut reader);
        assert_eq!(reader.values.len(), 1, "only the hash may follow the weights");
        model
    }

    fn take(&mut self, count: usize) -> Vec<f32> {
        let (taken, rest) = self.values.split_at(count);
        self.values = rest;
        taken.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
    }

    fn take_for_integers(&mut self, count: usize) -> Vec<f32> {
        let values = self.take(count);
        let limit = f32::from(i16::MAX) / WEIGHT_SCALE;
        assert!(values.iter().all(|value| value.abs() <= limit), "a weight is too large for 16 bits");
        values
    }

    /// An array of floats, of any shape.
    pub fn floats<T: Pod>(&mut self) -> T {
        *bytemuck::from_bytes(bytemuck::cast_slice(&self.take(size_of::<T>() / size_of::<f32>())))
    }

    /// `count` arrays of integers, of any shape.
    pub fn integers<T: Pod>(&mut self, count: usize) -> Box<[T]> {
        let values = self.take_for_integers(count * size_of::<T>() / size_of::<i16>());
        let integers: Vec<i16> = values.into_iter().map(quantise_weight).collect();
        bytemuck::cast_slice(&integers).into()
    }

    pub fn matrix<const IN: usize, const OUT: usize, const TILE: usize, const RANGE: u8>(
        &mut self,
    ) -> IntegerMatrix<IN, OUT, TILE, RANGE> {
        let values = self.take_for_integers(IN * OUT);
        IntegerMatrix::from_fn(|input, output| values[input * OUT + output])
    }
}
