//! Anchors: an edit holds on to its sound, whatever the host calls the position.
//!
//! An [`anchor`] is a small signature of the input shortly before an edit. On each pass the
//! [`finder`] looks for it near where the host says, and the timeline is moved by the difference.

pub mod anchor;
#[cfg(feature = "cli")]
pub mod collector;
pub mod finder;
mod signs;
