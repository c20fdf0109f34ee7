//! Work that a bulk load hands to a second thread, while it goes on with its own.

use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use super::Rebuild;
use crate::disk::Origin;
use crate::error::Result;

/// Dropping it waits for the work too, since nothing may be written once a load is over.
pub(crate) struct Task<T>(Option<TaskState<T>>);

enum TaskState<T> {
    Running(JoinHandle<Result<T>>, Origin),
    Done(T),
}

impl<T: Send + 'static> Task<T> {
    /// `work` is done at once if a manual `rebuild` promises that there are no threads, or if the
    /// system refuses one.
    pub(crate) fn start<W>(rebuild: Rebuild, work: W) -> Result<Self>
    where
        W: FnOnce() -> Result<T> + Send + 'static,
    {
        if rebuild != Rebuild::Manual {
            // The work is sent after the thread, as a failed spawn would drop it.
            let (sender, receiver) = mpsc::channel::<W>();
            let builder = thread::Builder::new().name("dictdb-load".to_owned());
            let run = move || receiver.recv().expect("the work is sent at once")();
            if let Ok(thread) = builder.spawn(run) {
                sender.send(work).expect("the thread waits for it");
                return Ok(Self(Some(TaskState::Running(thread, Origin::here()))));
            }
        }
        Ok(Self(Some(TaskState::Done(work()?))))
    }

    pub(crate) fn is_running(&self) -> bool {
        matches!(&self.0, Some(TaskState::Running(thread, _)) if !thread.is_finished())
    }

    pub(crate) fn wait(mut self) -> Result<T> {
        match self.0.take().expect("only waiting and dropping take it") {
            TaskState::Running(thread, _) => thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            TaskState::Done(outcome) => Ok(outcome),
        }
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        match self.0.take() {
            // A forked child does not have the thread.
            Some(TaskState::Running(thread, origin)) if origin.is_inherited() => {
                std::mem::forget(thread)
            }
            Some(TaskState::Running(thread, _)) => drop(thread.join()),
            _ => {}
        }
    }
}
