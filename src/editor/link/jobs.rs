//! Runs slow work off the GUI thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::shared::Waker;
use crate::error::{Error, Result};

type Job<T> = Box<dyn FnOnce() -> Result<T> + Send>;

/// One thread that runs jobs in order, and sleeps while there are none. Each result comes back with its job's key.
pub struct JobRunner<K, T> {
    queue: Option<Sender<(K, Job<T>)>>,
    results: Receiver<(K, Result<T>)>,
    thread: Option<JoinHandle<()>>,
    waiting: usize,
}

impl<K: Send + 'static, T: Send + 'static> JobRunner<K, T> {
    pub fn new(wake: Waker) -> Self {
        let (queue, jobs) = unbounded::<(K, Job<T>)>();
        let (done, results) = unbounded();
        let thread = std::thread::spawn(move || {
            for (key, job) in jobs {
                let result = catch_unwind(AssertUnwindSafe(job));
                let _ = done.send((key, result.unwrap_or_else(|_| Err(Error::new("that could not be done")))));
                wake();
            }
        });
        Self { queue: Some(queue), results, thread: Some(thread), waiting: 0 }
    }

    pub fn run(&mut self, key: K, job: impl FnOnce() -> Result<T> + Send + 'static) {
        if let Some(queue) = &self.queue
            && queue.send((key, Box::new(job))).is_ok()
        {
            self.waiting += 1;
        }
    }

    pub fn is_busy(&self) -> bool {
        self.waiting > 0
    }

    pub fn take_result(&mut self) -> Option<(K, Result<T>)> {
        let result = self.results.try_recv().ok()?;
        self.waiting -= 1;
        Some(result)
    }
}

impl<K, T> Drop for JobRunner<K, T> {
    /// Joins the thread, because it must not outlive the plugin library that holds its code.
    fn drop(&mut self) {
        self.queue = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
