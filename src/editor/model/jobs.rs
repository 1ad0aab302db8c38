//! The slow tasks that have been started and whose results have not arrived yet.

use super::command::{Action, JobId};
use super::selection::Selection;

#[derive(Clone, Debug, PartialEq)]
pub enum JobKind {
    /// Work that Undo does not cancel, such as rendering the loop or saving a file.
    Background,
    /// An action on the selection.
    Action(Action),
    /// Any other job that the user started, with its name.
    Named(&'static str),
}

pub struct PendingJob {
    id: JobId,
    pub kind: JobKind,
    /// What was selected when the job started.
    pub selection: Option<Selection>,
}

#[derive(Default)]
pub struct PendingJobs {
    jobs: Vec<PendingJob>,
    last_id: u64,
}

impl JobKind {
    fn name(&self) -> Option<&'static str> {
        match self {
            Self::Background => None,
            Self::Action(action) => Some(action.name()),
            Self::Named(name) => Some(name),
        }
    }
}

impl PendingJobs {
    pub fn add(&mut self, kind: JobKind, selection: Option<Selection>) -> JobId {
        self.last_id += 1;
        let id = JobId(self.last_id);
        self.jobs.push(PendingJob { id, kind, selection });
        id
    }

    /// Removes a job that has finished. Returns `None` if it has been cancelled, in which case its result is not
    /// wanted.
    pub fn finish(&mut self, id: JobId) -> Option<PendingJob> {
        let index = self.jobs.iter().position(|job| job.id == id)?;
        Some(self.jobs.remove(index))
    }

    pub fn is_running(&self, action: Action) -> bool {
        self.jobs.iter().any(|job| job.kind == JobKind::Action(action))
    }

    pub fn is_running_on(&self, action: Action, selection: &Selection) -> bool {
        self.jobs.iter().any(|job| job.kind == JobKind::Action(action) && job.selection.as_ref() == Some(selection))
    }

    /// The name of the job that Undo would cancel.
    pub fn newest_name(&self) -> Option<&'static str> {
        self.jobs.iter().rev().find_map(|job| job.kind.name())
    }

    /// Cancels the newest job that the user asked for, and returns its name.
    pub fn cancel_newest(&mut self) -> Option<&'static str> {
        let index = self.jobs.iter().rposition(|job| job.kind != JobKind::Background)?;
        self.jobs.remove(index).kind.name()
    }

    /// Cancels every job that the user asked for.
    pub fn cancel_all(&mut self) {
        self.jobs.retain(|job| job.kind == JobKind::Background);
    }
}
