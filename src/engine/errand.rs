//! Work that a bulk load hands to a second thread, while it goes on with its own.

use std::thread::{self, JoinHandle};

use super::Rebuild;
use super::file::Store;
use crate::disk::Origin;
use crate::error::Result;

/// Dropping it waits for the work too, since nothing may be written once a load is over.
pub(crate) struct Errand<T>(Option<Stage<T>>);

enum Stage<T> {
    Running(JoinHandle<Result<T>>, Origin),
    Done(T),
}

impl<T: Send + 'static> Errand<T> {
    /// A manual `rebuild` promises that there are no threads, so `work` is then done at once.
    pub(crate) fn start(
        store: &Store,
        rebuild: Rebuild,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        if rebuild == Rebuild::Manual {
            return Ok(Self(Some(Stage::Done(work()?))));
        }
        let builder = thread::Builder::new().name("dictdb-load".to_owned());
        let poison = &store.data.poison;
        let thread = poison.guard(store.path(), "start a thread", || builder.spawn(work))?;
        Ok(Self(Some(Stage::Running(thread, store.origin))))
    }

    pub(crate) fn is_running(&self) -> bool {
        matches!(&self.0, Some(Stage::Running(thread, _)) if !thread.is_finished())
    }

    pub(crate) fn wait(mut self) -> Result<T> {
        match self.0.take().expect("only waiting and dropping take it") {
            Stage::Running(thread, _) => thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Stage::Done(outcome) => Ok(outcome),
        }
    }
}

impl<T> Drop for Errand<T> {
    fn drop(&mut self) {
        match self.0.take() {
            // A forked child does not have the thread.
            Some(Stage::Running(thread, origin)) if origin.is_inherited() => {
                std::mem::forget(thread)
            }
            Some(Stage::Running(thread, _)) => drop(thread.join()),
            _ => {}
        }
    }
}
