//! The worker thread, which does the work that the audio thread must not do: it builds engines, frees garbage and calls
//! a function that may lock. It sleeps until it is woken.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread::JoinHandle;

use super::lock;
use super::store::Store;

/// Owns the worker thread, and stops it when dropped.
pub struct Worker {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    pub(super) fn start(store: Arc<Store>) -> std::io::Result<Self> {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let mailbox = store.mailbox.clone();
        let thread = std::thread::Builder::new().name("hushbrush".into()).spawn(move || {
            while !stopped.load(Acquire) {
                run_pending_work(&store);
                std::thread::park();
            }
        })?;
        mailbox.worker.get_or_init(|| thread.thread().clone());
        Ok(Self { stop, thread: Some(thread) })
    }
}

fn run_pending_work(store: &Store) {
    if let Some(callback) = &*lock(&store.worker_callback) {
        callback();
    }
    store.garbage.clear();
    if let Some(latency) = store.mailbox.engine_request.take() {
        store.supply_engine(latency);
    }
}

impl Drop for Worker {
    /// Waits for the thread to end, because the host may unload the library that contains the thread's code.
    fn drop(&mut self) {
        self.stop.store(true, Release);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            drop(thread.join());
        }
    }
}
