//! A thread that sleeps until the audio thread needs something done that allocates, frees or locks.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread::JoinHandle;

use super::lock;
use super::store::Store;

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
                serve(&store);
                std::thread::park();
            }
        })?;
        mailbox.worker.get_or_init(|| thread.thread().clone());
        Ok(Self { stop, thread: Some(thread) })
    }
}

fn serve(store: &Store) {
    if let Some(listener) = &*lock(&store.listener) {
        listener();
    }
    store.garbage.clear();
    if let Some(latency) = store.mailbox.engine_request.take() {
        store.supply_engine(latency);
    }
}

impl Drop for Worker {
    /// The thread must not outlive the library that its code is in.
    fn drop(&mut self) {
        self.stop.store(true, Release);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            drop(thread.join());
        }
    }
}
