//! The editor's state and behaviour, without any widget or plugin. [`apply::apply`] takes a
//! [`command::Command`]. Whatever must then happen outside the model is queued as a [`command::Request`].

mod actions;
pub mod apply;
pub mod automation;
mod clipboard;
pub mod command;
mod events;
mod fingerprints;
pub mod following;
pub mod history;
pub mod input_history;
pub mod jobs;
mod library;
pub mod matches;
pub mod offline;
mod outcomes;
mod preset_commands;
pub mod presets;
pub mod project;
pub mod range_set;
pub mod recording;
mod room_tone;
pub mod selection;
pub mod signal;
pub mod state;
pub mod tasks;
#[cfg(test)]
mod tests;
pub mod tools;
pub mod undo;
pub mod viewport;
