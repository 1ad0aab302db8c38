//! Slow work, off the GUI thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};

use crate::error::{Error, Result};

type Job<T> = Box<dyn FnOnce() -> Result<T> + Send>;

/// One thread, which sleeps while there is nothing to do.
pub struct Jobs<T> {
    queue: Option<Sender<Job<T>>>,
    results: Receiver<Result<T>>,
    thread: Option<JoinHandle<()>>,
    waiting: usize,
}

impl<T: Send + 'static> Jobs<T> {
    pub fn new() -> Self {
        let (queue, jobs) = unbounded::<Job<T>>();
        let (done, results) = unbounded();
        let run = |job: Job<T>| {
            catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|_| Err(Error::new("that could not be done")))
        };
        let thread = std::thread::spawn(move || jobs.into_iter().for_each(|job| drop(done.send(run(job)))));
        Self { queue: Some(queue), results, thread: Some(thread), waiting: 0 }
    }

    pub fn run(&mut self, job: impl FnOnce() -> Result<T> + Send + 'static) {
        self.waiting += usize::from(self.queue.as_ref().is_some_and(|queue| queue.send(Box::new(job)).is_ok()));
    }

    pub fn is_busy(&self) -> bool {
        self.waiting > 0
    }

    pub fn take_result(&mut self) -> Option<Result<T>> {
        self.results.try_recv().ok().inspect(|_| self.waiting -= 1)
    }
}

impl<T> Drop for Jobs<T> {
    /// The thread must not outlive the library that its code is in.
    fn drop(&mut self) {
        self.queue = None;
        drop(self.thread.take().map(JoinHandle::join));
    }
}
