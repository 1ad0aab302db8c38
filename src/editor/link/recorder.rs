//! The two threads that run while the window is open. One stores the sound from the audio thread,
//! measures it and draws the picture. The other keeps the result up to date.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::monitor::Monitor;
use super::preview::Preview;
use super::renderer::PERIOD;
use super::shared::{Shared, Waker};
use crate::editor::model::input_history::InputHistory;
use crate::plugin::threads::{EditorHandle, lock};

const PREVIEW_POLL_INTERVAL: Duration = Duration::from_millis(8);

pub struct Recorder {
    pub shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Recorder {
    /// Runs until `is_open` has turned true and then false, because the framework does not report that
    /// a window has closed. Then it calls `on_close`.
    pub fn start(
        plugin: EditorHandle,
        history: Arc<Mutex<InputHistory>>,
        wake: Waker,
        is_open: impl Fn() -> bool + Send + 'static,
        on_close: impl FnOnce() + Send + 'static,
    ) -> Self {
        let shared = Arc::new(Shared { history, ..Shared::default() });
        let for_thread = shared.clone();
        plugin.feed().chunks.clear();
        plugin.feed().readings.clear();
        plugin.feed().open_editors.fetch_add(1, Relaxed);
        let thread = std::thread::spawn(move || {
            let shared = &*for_thread;
            std::thread::scope(|scope| {
                scope.spawn(|| run_preview(shared));
                run_monitor(&plugin, shared, &wake, is_open);
                shared.stop.store(true, Relaxed);
            });
            plugin.feed().wants_loop.store(false, Relaxed);
            plugin.feed().open_editors.fetch_sub(1, Relaxed);
            *lock(&shared.picture) = None;
            on_close();
        });
        Self { shared, thread: Some(thread) }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.shared.stop.store(true, Relaxed);
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

fn run_preview(shared: &Shared) {
    let mut preview = Preview::default();
    while !shared.stop.load(Relaxed) {
        if !preview.work(shared) {
            std::thread::sleep(PREVIEW_POLL_INTERVAL);
        }
    }
}

fn run_monitor(plugin: &EditorHandle, shared: &Shared, wake: &Waker, is_open: impl Fn() -> bool) {
    let mut was_open = false;
    let mut monitor: Option<Monitor> = None;
    let mut revision = plugin.revision();
    while !shared.stop.load(Relaxed) && (is_open() || !was_open) {
        let began = Instant::now();
        was_open |= is_open();
        let new_revision = plugin.revision();
        let mut needs_repaint = new_revision != revision || plugin.has_messages();
        revision = new_revision;
        if let Some(layout) = plugin.layout() {
            if monitor.as_ref().is_some_and(|monitor| monitor.layout != layout) {
                monitor = None;
            }
            let monitor = monitor.get_or_insert_with(|| Monitor::new(layout, shared));
            needs_repaint |= monitor.update(plugin.feed(), shared);
        }
        if needs_repaint {
            wake();
        }
        std::thread::sleep(PERIOD.saturating_sub(began.elapsed()).max(Duration::from_millis(1)));
    }
}
