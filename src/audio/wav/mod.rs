//! WAV, RF64 and W64 with plain samples. Symphonia reads neither of the last two, nor the last part of
//! a packet that was cut off, and no maintained crate writes RF64.

pub mod reading;
pub mod samples;
#[cfg(feature = "cli")]
pub mod writing;

const PCM: u16 = 1;
const FLOAT: u16 = 3;
const A_LAW: u16 = 6;
const MU_LAW: u16 = 7;
const EXTENSIBLE: u16 = 0xfffe;
