//! Spectral editing with masks and clips.
//!
//! A [`mask`] changes the level of a region of the spectrogram, or heals it. It either has a position on the host's
//! timeline or applies at all times. A [`clip`] is a pasted sound. The [`canvas`] indexes both by time, and the
//! [`painter`] applies the masks to each frame on the audio thread.

pub mod canvas;
pub mod clip;
mod coverage;
pub mod layers;
pub mod mask;
pub mod painter;
pub mod prepared;
pub mod shape;
mod vocoder;
pub mod work_limit;
