//! The CLAP, VST3 and LADSPA entry points of the library.
//!
//! This module sits between the host and the plugin framework, nice-plug. It passes most calls on unchanged, and works
//! around the framework's bugs in the others. `docs/hosts.md` lists those bugs.

#![warn(clippy::undocumented_unsafe_blocks)]

mod buffers;
mod clap;
#[cfg(target_os = "linux")]
mod ladspa;
mod vst3;

use std::cell::Cell;
use std::sync::{Arc, OnceLock};
use std::thread::ThreadId;

use nice_plug::prelude::AsyncExecutor;

use super::Hushbrush;
use super::state::State;

/// Records the thread on which the plugin that owns it is dropped. `vst3/framework.rs` explains why that matters.
#[derive(Default)]
pub struct DropRecorder(Arc<OnceLock<ThreadId>>);

impl Drop for DropRecorder {
    fn drop(&mut self) {
        self.0.get_or_init(|| std::thread::current().id());
    }
}

/// The parts of a plugin that this module needs. The framework's wrapper does not give access to the plugin inside it.
struct PluginAccess {
    state: Arc<State>,
    executor: AsyncExecutor<Hushbrush>,
    /// Set by the plugin's [`DropRecorder`].
    dropped_on: Arc<OnceLock<ThreadId>>,
}

thread_local! {
    /// Carries a [`PluginAccess`] out of the framework's constructor, from [`register_plugin`] to [`create_wrapper`].
    static NEW_PLUGIN: Cell<Option<PluginAccess>> = const { Cell::new(None) };
}

/// Gives this module access to a new plugin. The plugin calls this while the framework is creating it.
pub fn register_plugin(state: Arc<State>, executor: AsyncExecutor<Hushbrush>, recorder: &DropRecorder) {
    NEW_PLUGIN.set(Some(PluginAccess { state, executor, dropped_on: recorder.0.clone() }));
}

/// Calls the constructor of the framework's CLAP or VST3 wrapper. Returns the wrapper, and access to the plugin inside
/// it.
fn create_wrapper<W>(construct: impl FnOnce() -> W) -> (W, PluginAccess) {
    let wrapper = construct();
    (wrapper, NEW_PLUGIN.take().expect("the framework calls `editor` when it creates a plugin"))
}
