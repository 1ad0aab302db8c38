//! Real-time spectral noise reduction and repair.
//!
//! This crate lets other programs use the engine of the Hushbrush plugin and command line. Build an [`Engine`] from a
//! [`Preset`], give it [`Settings`], and process blocks of audio.
//!
//! ```
//! use hushbrush::{Engine, Parameter, Preset};
//!
//! let preset = Preset::from_json(br#"{"version": 1, "params": {"reduction": 12}}"#)?;
//! let mut engine = Engine::new(48_000, 1, &preset)?;
//!
//! let mut settings = preset.settings();
//! settings.set("threshold", "3 dB")?;
//! settings.set_parameter(Parameter::Release(40.0));
//! engine.set_settings(&settings);
//!
//! let mut block = [0.0; 512];
//! engine.process(&mut [&mut block], Some(0));
//! assert_eq!(engine.latency_samples(), 2160);
//! # Ok::<(), hushbrush::Error>(())
//! ```

// Much of the core is used only by some of the front ends. Unused code can therefore be detected only in a build with
// the application, which includes all the others.
#![cfg_attr(not(feature = "application"), allow(dead_code, unused_imports))]

mod anchors;
#[cfg(feature = "application")]
mod application;
mod atomic_file;
mod audio;
mod brush;
mod choice;
#[cfg(feature = "cli")]
mod cli;
mod debleed;
mod declip;
mod dereverb;
mod dsp;
mod edit_id;
#[cfg(feature = "editor")]
mod editor;
mod engine;
mod error;
mod expander;
mod follow;
mod hum;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
mod intervals;
mod noise_network;
mod objects;
#[cfg(any(feature = "cli", feature = "editor"))]
mod picture;
#[cfg(feature = "plugin")]
mod plugin;
mod preset;
#[cfg(feature = "cli")]
mod processing;
mod repair;
mod segment;
mod serde_defaults;
#[cfg_attr(not(feature = "internals"), allow(dead_code, unused_imports))]
mod synth;
mod temporary_file;
#[cfg(test)]
mod testing;
mod transform;
mod units;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run_command_line;
pub use engine::Engine;
pub use error::{Error, ErrorKind};
#[cfg(feature = "standalone")]
#[doc(hidden)]
pub use plugin::standalone::run_standalone;
pub use preset::Preset;
pub use preset::params::{Parameter, Settings};

/// The values of the parameters that offer a choice.
pub mod choices {
    pub use crate::expander::{Analysis, Curve, Reference};
    pub use crate::hum::Dehum;
    pub use crate::noise_network::Source;
    pub use crate::objects::Method as ObjectMethod;
    pub use crate::preset::params::{Latency, Listen};
}
