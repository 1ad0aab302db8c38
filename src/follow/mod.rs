//! Makes edits follow their sound when a track is cut or moved.
//!
//! The input is reduced to a stream of [`sub_fingerprint`]s. A following edit saves a [`fingerprint`]: the
//! sub-fingerprints of a short *lead* just before the edit, and those of the edit itself. A [`survey`] of the sound
//! that has been played makes the fingerprints. During playback, the [`follower`] looks the newest input up in an
//! [`index`] of all leads. Each place where a lead is found is an *occurrence* of its edit, which lasts for as long as
//! the input agrees with the rest of the fingerprint. The stages read the occurrences through a [`moment`].

pub mod fingerprint;
pub mod follower;
mod index;
pub mod moment;
pub mod prepared;
mod resampler;
mod sub_fingerprint;
#[cfg(any(test, feature = "cli", feature = "editor"))]
pub mod survey;
mod verifier;
