//! Audio objects: known sounds that are found in the stream and taken out of it.
//!
//! The [`detector`] works on the newest input, a little at each tick. Each occurrence that it finds,
//! or that the document places, becomes a [`voice`], which fits the object to what is heard. When
//! a frame is due, the [`remover`] takes the voices out of it.

mod band;
mod canceller;
pub mod detector;
mod evidence;
pub mod features;
mod fingerprint;
mod fit;
pub mod library;
pub mod object;
mod probation;
pub mod remover;
#[cfg(feature = "editor")]
mod repeats;
mod residual;
mod scanner;
mod search;
#[cfg(feature = "editor")]
pub mod shared;
#[cfg(feature = "editor")]
pub mod similar;
pub mod template;
mod verifier;
mod voice;

pub use voice::Readable;

use crate::choice::choice;

choice!(Method { Stamp = "stamp", Subtract = "subtract", Adaptive = "adaptive" });

/// One occurrence of an object. Positions are in samples of the stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Match {
    /// The [`template::Template::id`] of the object.
    pub template: u64,
    /// Where the object's first sample falls, or would if it were heard from its start.
    pub start: f64,
    /// The start that it was first found at, which identifies it after corrections.
    pub first_start: f64,
    pub end: f64,
    pub speed: f32,
    /// Amplitude relative to the object's own, overall and in the bands of the fit.
    pub level: f32,
    pub band_levels: [f32; fit::BANDS],
    /// How far the fit is from a plain change of level: 0 for an exact copy, 1 for no similarity.
    pub colouration: f32,
    /// By how much subtracting it lowers the sound where the object is strong.
    pub depth_db: f32,
    /// From 0 to 1; 0.5 is just enough at the default sensitivity.
    pub score: f32,
    /// How much of it is removed, up to 1: as much as the evidence bears out. At 0 it has been refuted.
    pub amount: f32,
}

impl Match {
    pub fn is_refuted(&self) -> bool {
        self.amount == 0.0
    }

    /// Whether both are the same occurrence, perhaps corrected or cut short.
    pub fn is(&self, other: &Self) -> bool {
        (self.template, self.first_start) == (other.template, other.first_start)
    }

    /// An occurrence of the whole of `len` samples, with nothing known about its colour.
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

/// Reads `samples` from a fractional position at `speed`, with silence beyond their ends.
fn read_at_speed(samples: &[f32], position: f64, speed: f32, out: &mut [f32]) {
    if speed == 1.0 {
        return crate::audio::copy_padded(samples, position.round() as i64, out);
    }
    /// Positions are stepped in fixed point, with this many bits of fraction.
    const BITS: u32 = 32;
    let fixed = |value: f64| (value * (1u64 << BITS) as f64) as i64;
    let mut at = fixed(position);
    let step = fixed(speed.into());
    for out in out {
        let first = ((at >> BITS) - 1) as usize;
        let t = at as u32 as f32 / (1u64 << BITS) as f32;
        // Catmull-Rom: within -50 dB up to an eighth of the sample rate, where the energy is.
        *out = match samples.get(first..first.wrapping_add(4)) {
            Some(&[a, b, c, d]) => {
                b + 0.5 * t * (c - a + t * (2.0 * a - 5.0 * b + 4.0 * c - d + t * (3.0 * (b - c) + d - a)))
            }
            _ => 0.0,
        };
        at = at.wrapping_add(step);
    }
}
