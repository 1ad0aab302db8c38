//! Anchors keep an edit aligned with its audio, even if the host reports a slightly different position for that audio.
//!
//! An [`anchor`] is a fingerprint of the input shortly before an edit: 0.5 s, band-pass filtered, and reduced to one
//! sign bit per sample. During playback, the [`finder`] searches for each anchor near the position that the host
//! reports. The engine then shifts the timeline by the measured delay.

pub mod anchor;
#[cfg(feature = "cli")]
pub mod collector;
pub mod finder;
mod signs;
