//! The brush: masks and pasted clips, on the host's timeline or always on.

pub mod canvas;
pub mod clip;
mod coverage;
pub mod layers;
pub mod mask;
pub mod painter;
pub mod placed;
pub mod shape;
mod vocoder;
