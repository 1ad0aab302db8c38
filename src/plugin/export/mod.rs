//! The library's entry points. They hand hosts the framework's plugin, with what it gets wrong put right.

mod clap;
mod vst3;

use std::cell::Cell;
use std::sync::{Arc, OnceLock};
use std::thread::ThreadId;

use nice_plug::prelude::AsyncExecutor;

use super::Hushbrush;
use super::state::State;

/// Records the thread on which its owner is dropped.
#[derive(Default)]
pub struct DropRecorder(Arc<OnceLock<ThreadId>>);

impl Drop for DropRecorder {
    fn drop(&mut self) {
        self.0.get_or_init(|| std::thread::current().id());
    }
}

/// The export layer's access to a plugin, which the framework otherwise keeps to itself.
struct PluginAccess {
    state: Arc<State>,
    executor: AsyncExecutor<Hushbrush>,
    dropped_on: Arc<OnceLock<ThreadId>>,
}

thread_local! {
    static HANDED_OVER: Cell<Option<PluginAccess>> = const { Cell::new(None) };
}

/// The plugin calls this while the framework is creating it.
pub fn hand_over(state: Arc<State>, executor: AsyncExecutor<Hushbrush>, recorder: &DropRecorder) {
    HANDED_OVER.set(Some(PluginAccess { state, executor, dropped_on: recorder.0.clone() }));
}

/// Calls the constructor of one of the framework's wrappers, and also returns the access to the plugin inside it.
fn create_wrapper<W>(construct: impl FnOnce() -> W) -> (W, PluginAccess) {
    let wrapper = construct();
    (wrapper, HANDED_OVER.take().expect("the framework asks a new plugin for its editor"))
}
