//! Lets Python see long work that runs without the GIL: its progress, and Ctrl-C.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dictdb::Progress;
use pyo3::prelude::*;

use crate::errors::{Failure, Result};
use crate::interpreter::{call, visit};
use crate::session::Session;

/// How often work takes the GIL.
pub const INTERVAL: Duration = Duration::from_millis(50);

/// Runs Python's signal handlers, if this is the main thread.
pub fn check_signals() -> Result<()> {
    visit(|py| Ok(py.check_signals()?))
}

/// Watches one call. An exception cannot pass through the library, so it is kept here until
/// the work has stopped.
pub struct Watch {
    session: Arc<Session>,
    /// Called with a phase, what is done of it, and the total if that is known.
    callback: Option<Py<PyAny>>,
    last: Cell<Option<(&'static str, Instant)>>,
    failure: RefCell<Option<Failure>>,
}

impl Watch {
    /// What went wrong in Python takes the place of the outcome of `work`.
    pub fn over<T>(
        session: &Arc<Session>,
        callback: Option<Py<PyAny>>,
        work: impl FnOnce(&Rc<Self>) -> Result<T>,
    ) -> Result<T> {
        let watch = Rc::new(Self {
            session: session.clone(),
            callback,
            last: Cell::new(None),
            failure: RefCell::new(None),
        });
        let outcome = work(&watch);
        watch.check().and(outcome)
    }

    pub fn step(&self, phase: &'static str, progress: Progress) {
        self.report(phase, progress.done(), Some(progress.total()));
    }

    pub fn report(&self, phase: &'static str, done: u64, total: Option<u64>) {
        let is_recent = |(last, at): (&str, Instant)| last == phase && at.elapsed() < INTERVAL;
        if self.has_failed() || self.last.get().is_some_and(is_recent) {
            return;
        }
        let told = visit(|py| {
            py.check_signals()?;
            if let Some(callback) = &self.callback {
                call(callback.bind(py), (phase, done, total))?;
            }
            self.session.check()
        });
        self.last.set(Some((phase, Instant::now())));
        if let Err(failure) = told {
            self.fail(failure);
        }
    }

    /// Makes the next report due at once.
    pub fn hurry(&self) {
        self.last.set(None);
    }

    pub fn fail(&self, failure: Failure) {
        self.failure.borrow_mut().get_or_insert(failure);
    }

    pub fn has_failed(&self) -> bool {
        self.failure.borrow().is_some()
    }

    /// For work that can pass an exception on.
    pub fn check(&self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }
}
