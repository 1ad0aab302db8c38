//! Runs the slow work on files on a thread of its own, with progress and a way to cancel.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;

use crossbeam::atomic::AtomicCell;

use crate::editor::model::input_history::InputHistory;
use crate::error::{Error, Result};

/// A recording that has been read.
pub struct Opened {
    pub path: PathBuf,
    pub history: InputHistory,
    pub sidechain: Option<PathBuf>,
    /// Whether the user has just chosen the sidechain, as opposed to the last time that this recording was open.
    pub is_sidechain_new: bool,
    pub warnings: Vec<String>,
}

/// The result of a task, with any warnings.
pub enum Finished {
    Opened(Box<Opened>),
    SidechainOpened(PathBuf, Vec<String>),
    Exported(PathBuf, Vec<String>),
}

#[derive(Default)]
pub struct Progress {
    /// The share of the work that is done, if that is known.
    share: AtomicCell<Option<f32>>,
    is_cancelled: AtomicBool,
}

impl Progress {
    /// Returns an error if the user has cancelled the task.
    pub fn report(&self, done: u64, total: Option<u64>) -> Result<()> {
        self.share.store(total.map(|total| (done as f32 / total.max(1) as f32).min(1.0)));
        if self.is_cancelled.load(Relaxed) { Err(Error::new("cancelled")) } else { Ok(()) }
    }
}

pub struct Task {
    pub title: String,
    progress: Arc<Progress>,
    thread: Option<JoinHandle<Result<Finished>>>,
}

impl Task {
    pub fn start(
        title: String,
        context: &egui::Context,
        work: impl FnOnce(&Progress) -> Result<Finished> + Send + 'static,
    ) -> Self {
        let progress = Arc::new(Progress::default());
        let for_thread = progress.clone();
        context.request_repaint();
        Self { title, progress, thread: Some(std::thread::spawn(move || work(&for_thread))) }
    }

    pub fn share(&self) -> Option<f32> {
        self.progress.share.load()
    }

    pub fn cancel(&self) {
        self.progress.is_cancelled.store(true, Relaxed);
    }

    pub fn is_finished(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Returns `None` if the task has stopped because it was cancelled.
    pub fn join(mut self) -> Option<Result<Finished>> {
        let failed = |_| Err(Error::new(format!("{} failed because of a fault in Hushbrush", self.title)));
        let result = self.thread.take()?.join().unwrap_or_else(failed);
        (result.is_ok() || !self.progress.is_cancelled.load(Relaxed)).then_some(result)
    }
}

impl Drop for Task {
    /// Waits for the thread, so that it removes what it has partly written.
    fn drop(&mut self) {
        self.cancel();
        if let Some(thread) = self.thread.take() {
            drop(thread.join());
        }
    }
}
