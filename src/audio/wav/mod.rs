//! WAV, RIFX, RF64 and W64 with plain samples. Symphonia reads none of the last three, nor the last part of
//! a packet that was cut off, and no maintained crate writes RF64.

mod chunks;
pub mod reading;
pub mod samples;
#[cfg(feature = "cli")]
pub mod writing;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;
/// What follows the format tag in the GUID of an extensible format that is ambisonic B-format.
const AMBISONIC_GUID_TAIL: [u8; 14] = [0, 0, 0x21, 0x07, 0xd3, 0x11, 0x86, 0x44, 0xc8, 0xc1, 0xca, 0, 0, 0];
