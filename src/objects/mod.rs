//! Objects: preloaded sounds that are found in the input and removed from it.
//!
//! Each object is prepared as a [`template`], which holds short excerpts of the object to search for. The [`detector`]
//! searches the newest input, a little at each tick. Each occurrence that it finds, or that the document places on the
//! timeline, becomes an [`active_match`], which fits the object to the input. When a frame is due, the [`remover`]
//! removes the active matches from that frame.
//!
//! In these modules, the mixture is the input signal, which may contain an object together with other sound. A stream
//! position is an index into the engine's input samples. Detection works on decimated samples, usually at about 16 kHz.

mod active_match;
mod band;
mod band_detectors;
mod band_levels;
mod canceller;
mod candidates;
#[cfg(feature = "editor")]
pub mod combine;
mod correlator;
pub mod detector;
mod drift;
mod evidence;
pub mod features;
mod fingerprint;
mod fit;
mod frame_removal;
pub mod library;
pub mod object;
mod pending_matches;
mod recent_matches;
pub mod remover;
#[cfg(feature = "editor")]
mod repeats;
mod residual;
mod scanner;
#[cfg(feature = "editor")]
pub mod similar;
pub mod template;
mod verifier;

use crate::choice::choice;

choice!(Method { Stamp = "stamp", Subtract = "subtract", Adaptive = "adaptive" });

#[derive(Clone, Copy)]
pub struct Controls {
    /// Whether the input is searched for objects. Placements are removed in either case.
    pub detect: bool,
    pub method: Method,
    /// The sensitivity of detection, from 0 to 1.
    pub sensitivity: f32,
    /// The gain for the objects that have no gain of their own.
    pub gain_db: f32,
    /// Whether the bins that Stamp erases are filled to the level of their surroundings.
    pub heal: bool,
}

/// The range of stream positions that can be read from the input.
#[derive(Clone, Copy)]
pub struct ReadableRange {
    pub oldest: i64,
    /// The position after the newest sample.
    pub now: i64,
}

/// One occurrence of an object. Positions are in samples of the stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Match {
    /// The [`template::Template::id`] of the object.
    pub template: u64,
    /// The position of the object's first sample, even if the input does not contain the beginning of the object.
    pub start: f64,
    /// The start at which the occurrence was first found. It identifies the occurrence after `start` has been
    /// corrected.
    pub first_start: f64,
    pub end: f64,
    /// The playback speed relative to the object's original speed.
    pub speed: f32,
    /// The amplitude relative to the object's own amplitude. It is negative if the polarity is inverted.
    pub level: f32,
    /// The relative amplitude in each band of the [`fit`].
    pub band_levels: [f32; fit::BANDS],
    /// How much the fit differs from a pure change of level: 0 for an exact copy, and 1 for no similarity.
    pub colouration: f32,
    /// How much subtracting the object lowers the input, in the bins where the object is strong.
    pub depth_db: f32,
    /// The strength of the evidence, from 0 to 1. A score of 0.5 is just enough at the default sensitivity.
    pub score: f32,
    /// The share of the object that is removed, from 0 to 1. Stronger evidence gives a larger amount.
    pub amount: f32,
}

impl Match {
    /// Whether the follow-up test has shown that the match is false.
    pub fn is_refuted(&self) -> bool {
        self.amount == 0.0
    }

    /// Whether both matches describe the same occurrence. One of them may have been corrected or ended early.
    pub fn is_same_occurrence(&self, other: &Self) -> bool {
        (self.template, self.first_start) == (other.template, other.first_start)
    }

    /// A match of a whole object of `len` samples, with the same level in all bands and the highest score.
    fn plain(template: u64, start: f64, len: usize, speed: f32, level: f32) -> Self {
        let end = start + len as f64 / f64::from(speed);
        Self {
            template,
            start,
            first_start: start,
            end,
            speed,
            level,
            band_levels: [level; fit::BANDS],
            colouration: 0.02,
            depth_db: f32::MAX,
            score: 1.0,
            amount: 1.0,
        }
    }
}

/// Fills `out` by reading `samples` at `speed`, from a fractional position on. Positions outside `samples` give
/// silence. At speed 1, the position is rounded to a whole sample.
fn read_at_speed(samples: &[f32], position: f64, speed: f32, out: &mut [f32]) {
    if speed == 1.0 {
        return crate::audio::copy_padded(samples, position.round() as i64, out);
    }
    /// The read position is a fixed-point number with this many fractional bits.
    const FRACTION_BITS: u32 = 32;
    let fixed = |value: f64| (value * (1u64 << FRACTION_BITS) as f64) as i64;
    let mut at = fixed(position);
    let step = fixed(speed.into());
    for out in out {
        let first = ((at >> FRACTION_BITS) - 1) as usize;
        let t = at as u32 as f32 / (1u64 << FRACTION_BITS) as f32;
        // Catmull-Rom interpolation. Its error is below -50 dB up to an eighth of the sample rate, where most of the
        // energy is.
        *out = match samples.get(first..first.wrapping_add(4)) {
            Some(&[a, b, c, d]) => {
                b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
            }
            _ => 0.0,
        };
        at = at.wrapping_add(step);
    }
}
