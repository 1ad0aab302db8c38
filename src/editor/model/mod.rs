//! What the editor knows and does, with no widget and no plugin in it. A [`command::Command`] goes in by
//! [`apply::apply`]; what must then happen outside comes out as [`command::Request`]s.

mod actions;
pub mod apply;
pub mod command;
pub mod history;
pub mod matches;
pub mod offline;
mod preset_commands;
pub mod presets;
pub mod selection;
pub mod state;
pub mod stretches;
pub mod tape;
pub mod tasks;
#[cfg(test)]
mod tests;
pub mod tools;
pub mod viewport;
