//! The parts of spectrogram drawing that the editor and the command line share: axes, colours and columns of levels.

pub mod axis;
pub mod colour;
pub mod columns;
pub mod parts;
