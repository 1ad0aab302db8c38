//! The time-frequency transforms: the streaming Gabor transform, window selection by entropy, wavelets and sinusoid
//! extraction.
//!
//! Memory is allocated during setup. The methods that process a stream do not allocate.

pub mod entropy;
pub mod frame;
pub mod gain_curve;
pub mod level_fill;
pub mod lobe;
pub mod overlap;
pub mod sinusoids;
pub mod wavelet;
pub mod window;
