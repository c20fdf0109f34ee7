//! A table with columns.

use std::sync::Arc;

use dictdb::rows::RowTable;
use pyo3::prelude::*;

use crate::capsule::Batches;
use crate::database::Connection;
use crate::errors::{Failure, InputError, Result, raise};
use crate::input::{Input, Opened, Source};
use crate::load;
use crate::requests::{self, AsOfRequest, JoinRequest, LoadRequest};
use crate::session::Session;
use crate::stream::Stream;
use crate::transaction;
use crate::watch::Watch;
use crate::worker::Job;

/// What `dictdb.Table` wraps. It is only a name, and each call reads the latest commit.
#[pyclass(frozen, module = "dictdb._native")]
pub struct Table {
    session: Arc<Session>,
    name: String,
    /// Takes a list of warnings.
    warn: Py<PyAny>,
}

#[pymethods]
impl Table {
    #[new]
    fn new(connection: &Connection, name: String, warn: Py<PyAny>) -> Self {
        let session = connection.session.clone();
        Self {
            session,
            name,
            warn,
        }
    }

    /// The names of its columns, of its key's, and of those that name a series.
    fn describe(&self, py: Python<'_>) -> Result<(Vec<String>, String, Vec<String>)> {
        self.session.detach(py, |db| {
            let table = RowTable::open(db, &self.name)?;
            let (key, by) = (table.key_column(), table.series_columns());
            Ok((
                table.columns(),
                key.unwrap_or("key").to_owned(),
                by.to_vec(),
            ))
        })
    }

    /// Its columns, with no rows.
    fn empty(&self, py: Python<'_>) -> Result<Batches> {
        self.session.detach(py, |db| {
            let batch = RowTable::open(db, &self.name)?.empty_batch()?;
            let (schema, batches) = (batch.schema(), vec![batch]);
            Ok(Batches { schema, batches })
        })
    }

    /// Returns the warnings.
    fn load(
        &self,
        py: Python<'_>,
        source: Source<'_>,
        request: &Bound<'_, PyAny>,
        progress: Py<PyAny>,
    ) -> Result<Vec<String>> {
        let request: LoadRequest = requests::read(request)?;
        let (named, load, opened) = (request.columns(), request.load()?, source.open(py)?);
        if let Opened::Batches(input) = &opened {
            input.require_columns(&named)?;
        }
        let path = match &source {
            Source::Path(path) => Some(path.as_path()),
            Source::Frames(..) => None,
        };
        transaction::in_turn(py, &self.session, |db| {
            Watch::over(&self.session, Some(progress), |watch| {
                let summary = load::run(db, &self.name, load, opened, watch);
                Ok(summary.map_err(Failure::in_file(path))?.warnings)
            })
        })
    }

    fn asof(&self, py: Python<'_>, left: Source<'_>, request: &Bound<'_, PyAny>) -> Result<Stream> {
        let request: AsOfRequest = requests::read(request)?;
        let left = batches(py, &left, &request.columns())?;
        self.start(py, Job::AsOf(request.asof()?), Some(left))
    }

    fn join(&self, py: Python<'_>, left: Source<'_>, request: &Bound<'_, PyAny>) -> Result<Stream> {
        let request: JoinRequest = requests::read(request)?;
        let left = batches(py, &left, &request.columns())?;
        self.start(py, Job::Join(request.join()?), Some(left))
    }

    fn get(&self, py: Python<'_>, key: &[u8]) -> Result<Stream> {
        self.start(py, Job::Get(key.to_vec()), None)
    }

    fn range(
        &self,
        py: Python<'_>,
        start: Option<String>,
        stop: Option<String>,
        series: Vec<Vec<u8>>,
    ) -> Result<Stream> {
        self.start(
            py,
            Job::Range {
                start,
                stop,
                series,
            },
            None,
        )
    }
}

impl Table {
    fn start(&self, py: Python<'_>, job: Job, left: Option<Input>) -> Result<Stream> {
        let work = (self.name.clone(), job, left);
        Stream::start(py, &self.session, work, self.warn.clone_ref(py))
    }
}

fn batches(py: Python<'_>, left: &Source<'_>, named: &[String]) -> Result<Input> {
    match left.open(py)? {
        Opened::Batches(input) => input.require_columns(named).map(|()| input),
        Opened::Text(_) => raise!(
            InputError,
            "the left side's file is not in Parquet; read it into a frame first"
        ),
    }
}
