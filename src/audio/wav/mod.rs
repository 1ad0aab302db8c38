//! Reads WAV, RIFX, RF64 and W64 files with PCM, floating-point or G.711 samples, and writes WAV and RF64.
//!
//! This is not left to a library for three reasons. Symphonia cannot read RIFX, RF64 or W64. It drops the last,
//! incomplete packet of a truncated file. And no maintained crate writes RF64.

pub mod chunks;
pub mod reading;
pub mod samples;
#[cfg(feature = "cli")]
pub mod writing;

// The format tags of the `fmt ` chunk.
const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;
/// The bytes that follow the format tag in the sub-format GUID of an ambisonic B-format file.
const AMBISONIC_GUID_TAIL: [u8; 14] = [0, 0, 0x21, 0x07, 0xd3, 0x11, 0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];
