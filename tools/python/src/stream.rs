//! The rows of a join or a scan, which are made as they are read.

use std::fs::File;
use std::io::BufWriter;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};

use arrow_array::{RecordBatch, RecordBatchIterator};
use arrow_schema::{ArrowError, SchemaRef};
use dictdb::rows::ParquetWriter;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::capsule::{self, Batches};
use crate::errors::{ClosedError, Error, Failure, Result, WrongThreadError, raise};
use crate::input::Input;
use crate::interpreter::{call, visit};
use crate::session::{Session, Tenant};
use crate::watch::Watch;
use crate::worker::{Job, Output, Worker};

/// What `dictdb.Stream` wraps.
#[pyclass(frozen, module = "dictdb._native")]
pub struct Stream(Arc<Flow>);

/// What a stream shares with the C streams that were exported from it.
struct Flow {
    session: Arc<Session>,
    schema: SchemaRef,
    /// Takes the list of warnings, at the end.
    warn: Py<PyAny>,
    state: Mutex<State>,
}

enum State {
    Running(Box<Worker>),
    Finished,
    /// It failed or was closed, so its end must not be taken for the end of the rows.
    Stopped,
}

impl Stream {
    /// Returns once the job has its snapshot, and has accepted its arguments.
    pub fn start(
        py: Python<'_>,
        session: &Arc<Session>,
        (table, job, left): (String, Job, Option<Input>),
        warn: Py<PyAny>,
    ) -> Result<Self> {
        let (worker, schema) = session.detach(py, |db| {
            let mut worker = Worker::spawn(db.clone(), table, job, left)?;
            match Watch::over(session, None, |watch| worker.next(watch))? {
                Output::Schema(schema) => Ok((worker, schema)),
                _ => unreachable!("a job gives its columns first"),
            }
        })?;
        let flow = Arc::new(Flow {
            session: session.clone(),
            schema,
            warn,
            state: Mutex::new(State::Running(Box::new(worker))),
        });
        session.admit(py, Arc::downgrade(&flow) as _);
        session.check()?;
        Ok(Self(flow))
    }

    fn holding(&self, batches: Vec<RecordBatch>) -> Batches {
        let schema = self.0.schema.clone();
        Batches { schema, batches }
    }
}

#[pymethods]
impl Stream {
    fn check_unread(&self) -> Result<()> {
        self.0.check_unread()
    }

    fn next_batch(&self, py: Python<'_>) -> Result<Option<Batches>> {
        Ok(self.0.next(py)?.map(|batch| self.holding(vec![batch])))
    }

    fn collect(&self, py: Python<'_>, progress: Py<PyAny>) -> Result<Batches> {
        let mut batches = Vec::new();
        self.0.drain(py, progress, |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(self.holding(batches))
    }

    /// Returns how many rows there were.
    fn write_parquet(&self, py: Python<'_>, path: PathBuf, progress: Py<PyAny>) -> Result<usize> {
        let blame = |error| Failure::io(path.display(), &error);
        let create =
            || ParquetWriter::new(BufWriter::new(File::create(&path)?), self.0.schema.clone());
        let (mut file, mut rows) = (py.detach(create).map_err(blame)?, 0);
        self.0.drain(py, progress, |batch| {
            rows += batch.num_rows();
            file.write(&batch).map_err(blame)
        })?;
        py.detach(|| file.finish()).map_err(blame)?;
        Ok(rows)
    }

    fn export<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyCapsule>> {
        self.0.check_unread()?;
        let exported = Exported(Some(self.0.clone()));
        let batches = RecordBatchIterator::new(exported, self.0.schema.clone());
        Ok(capsule::export(py, batches)?)
    }

    fn export_schema<'py>(&self, py: Python<'py>) -> Result<Bound<'py, PyCapsule>> {
        capsule::export_schema(py, &self.0.schema)
    }

    fn close(&self, py: Python<'_>) {
        if !self.0.session.is_inherited() {
            py.detach(|| self.0.evict());
        }
    }
}

impl Flow {
    fn next(&self, py: Python<'_>) -> Result<Option<RecordBatch>> {
        py.detach(|| {
            Watch::over(&self.session, None, |watch| {
                self.advance(&mut *self.state()?, watch)
            })
        })
    }

    fn drain(
        &self,
        py: Python<'_>,
        progress: Py<PyAny>,
        mut take: impl FnMut(RecordBatch) -> Result<()> + Send,
    ) -> Result<()> {
        self.check_unread()?;
        py.detach(|| {
            let mut state = self.state()?;
            Watch::over(&self.session, Some(progress), |watch| {
                while let Some(batch) = self.advance(&mut state, watch)? {
                    take(batch).inspect_err(|_| *state = State::Stopped)?;
                }
                Ok(())
            })
        })
    }

    fn advance(&self, state: &mut State, watch: &Watch) -> Result<Option<RecordBatch>> {
        let output = match state {
            State::Running(worker) => worker.next(watch),
            State::Finished => return Ok(None),
            State::Stopped => raise!(ClosedError, "the stream is closed"),
        };
        match output.inspect_err(|_| *state = State::Stopped)? {
            Output::Batch(batch) => Ok(Some(batch)),
            Output::End(warnings) => {
                *state = State::Finished;
                if !warnings.is_empty() {
                    visit(|py| Ok(call(self.warn.bind(py), (warnings,)).map(drop)?))?;
                }
                Ok(None)
            }
            Output::Schema(_) => raise!(Error, "a job gave its columns twice"),
        }
    }

    /// A second reader would take the rest of the rows for all of them.
    fn check_unread(&self) -> Result<()> {
        match &*self.state()? {
            State::Running(worker) if worker.rows_given == 0 => Ok(()),
            State::Stopped => raise!(ClosedError, "the stream is closed"),
            _ => raise!(ClosedError, "a stream can be read only once"),
        }
    }

    fn state(&self) -> Result<MutexGuard<'_, State>> {
        self.session.check()?;
        match self.state.try_lock() {
            Ok(state) => Ok(state),
            Err(TryLockError::WouldBlock) => {
                raise!(WrongThreadError, "the stream is being read already")
            }
            Err(TryLockError::Poisoned(_)) => raise!(ClosedError, "the stream is closed"),
        }
    }
}

/// A flow in another library's hands, which may call from any thread, with the GIL or without.
struct Exported(Option<Arc<Flow>>);

impl Iterator for Exported {
    type Item = std::result::Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let flow = self.0.as_ref()?;
        let next = || visit(|py| Ok(flow.next(py).map_err(|it| PyErr::from(it).to_string())));
        // Nothing may unwind into the caller, and its message is a C string.
        let message = match panic::catch_unwind(AssertUnwindSafe(next)) {
            Ok(Ok(Ok(batch))) => return batch.map(Ok),
            Ok(Ok(Err(message))) => message.replace('\0', " "),
            _ => "dictdb has stopped".to_owned(),
        };
        Some(Err(ArrowError::ExternalError(message.into())))
    }
}

impl Drop for Exported {
    fn drop(&mut self) {
        let _ = visit(|_| {
            self.0 = None;
            Ok(())
        });
        std::mem::forget(self.0.take());
    }
}

impl Tenant for Flow {
    fn evict(&self) {
        if let Ok(mut state) = self.state.try_lock()
            && matches!(*state, State::Running(_))
        {
            *state = State::Stopped;
        }
    }
}

impl Drop for Flow {
    fn drop(&mut self) {
        let state = self.state.get_mut().unwrap_or_else(|it| it.into_inner());
        if matches!(state, State::Running(_)) && !self.session.is_inherited() {
            let _ = visit(|py| {
                py.detach(|| *state = State::Stopped);
                Ok(())
            });
        }
        // A forked child has no such thread to wait for, and an ending interpreter no need to.
        std::mem::forget(std::mem::replace(state, State::Stopped));
    }
}
