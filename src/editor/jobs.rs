//! Slow work, off the GUI thread. A job gives back what the editor is to do with its result.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread::JoinHandle;

use crossbeam::channel::{Receiver, Sender, unbounded};

use super::studio::Studio;
use crate::error::{Error, Result};

pub type Finish = Box<dyn FnOnce(&mut Studio) + Send>;
type Job = Box<dyn FnOnce() -> Result<Finish> + Send>;

/// One thread, which sleeps while there is nothing to do.
pub struct Jobs {
    queue: Option<Sender<Job>>,
    results: Receiver<Result<Finish>>,
    thread: Option<JoinHandle<()>>,
    waiting: usize,
}

impl Jobs {
    pub fn new() -> Self {
        let (queue, jobs) = unbounded::<Job>();
        let (done, results) = unbounded();
        let run = |job: Job| {
            catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|_| Err(Error::new("that could not be done")))
        };
        let thread = std::thread::spawn(move || jobs.into_iter().for_each(|job| drop(done.send(run(job)))));
        Self { queue: Some(queue), results, thread: Some(thread), waiting: 0 }
    }

    pub fn run<F: FnOnce(&mut Studio) + Send + 'static>(&mut self, job: impl FnOnce() -> Result<F> + Send + 'static) {
        let job: Job = Box::new(|| Ok(Box::new(job()?) as Finish));
        self.waiting += usize::from(self.queue.as_ref().is_some_and(|queue| queue.send(job).is_ok()));
    }

    pub fn is_busy(&self) -> bool {
        self.waiting > 0
    }

    pub fn take_result(&mut self) -> Option<Result<Finish>> {
        self.results.try_recv().ok().inspect(|_| self.waiting -= 1)
    }
}

impl Drop for Jobs {
    /// The thread must not outlive the library that its code is in.
    fn drop(&mut self) {
        self.queue = None;
        drop(self.thread.take().map(JoinHandle::join));
    }
}
