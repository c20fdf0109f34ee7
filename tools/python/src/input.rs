//! The rows that Python gives to a load or a join.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{NullArray, RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use dictdb::rows::{ParquetReader, is_parquet};
use pyo3::prelude::*;
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use crate::capsule;
use crate::errors::{ArgumentError, Failure, InputError, Result, raise};
use crate::interpreter::{call, visit};
use crate::watch::check_signals;

/// Larger batches are cut, so that progress and Ctrl-C come between their parts.
const MOST_ROWS: usize = 1 << 20;

/// Where rows come from.
#[derive(FromPyObject)]
pub enum Source<'py> {
    Frames(
        /// An Arrow stream.
        Bound<'py, PyAny>,
        /// Gives the next of more streams with the same columns, or `None`. Exceptions pass
        /// through here, as they cannot in a stream.
        Option<Bound<'py, PyAny>>,
        /// The number of rows.
        Option<u64>,
        /// Columns of nothing but nulls to put in, each with its place, in order.
        Vec<(usize, String)>,
    ),
    Path(PathBuf),
}

/// A source that has been opened.
pub enum Opened {
    Batches(Input),
    Text(File),
}

/// Record batches. Read them without the GIL.
pub struct Input {
    pub schema: SchemaRef,
    /// How many rows have been given, and how many there are.
    pub done: u64,
    pub total: Option<u64>,
    reader: Box<dyn RecordBatchReader + Send>,
    later: Option<Py<PyAny>>,
    /// What is left of a batch that was cut.
    rest: Option<RecordBatch>,
}

impl Source<'_> {
    pub fn open(&self, py: Python<'_>) -> Result<Opened> {
        match self {
            Self::Frames(first, later, rows, nulls) => Ok(Opened::Batches(Input {
                later: later.clone().map(Bound::unbind),
                ..Input::new(with_nulls(capsule::import(first)?, nulls.clone()), *rows)
            })),
            Self::Path(path) => py.detach(|| open_file(path)),
        }
    }
}

fn with_nulls(
    reader: impl RecordBatchReader,
    nulls: Vec<(usize, String)>,
) -> impl RecordBatchReader {
    let (given, mut fields) = (reader.schema(), reader.schema().fields().to_vec());
    for (index, name) in &nulls {
        fields.insert(*index, Field::new(name, DataType::Null, true).into());
    }
    let schema = Arc::new(Schema::new_with_metadata(fields, given.metadata().clone()));
    let whole = schema.clone();
    let batches = reader.map(move |batch| {
        let (_, mut columns, rows) = batch?.into_parts();
        for (index, _) in &nulls {
            columns.insert(*index, Arc::new(NullArray::new(rows)));
        }
        RecordBatch::try_new(whole.clone(), columns)
    });
    RecordBatchIterator::new(batches, schema)
}

fn open_file(path: &Path) -> Result<Opened> {
    // A named pipe waits here for its writer, and `File::open` would not stop for a signal.
    let file = loop {
        match rustix::fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC, Mode::empty()) {
            Ok(file) => break File::from(file),
            Err(Errno::INTR) => check_signals()?,
            Err(error) => return Err(Failure::io(path.display(), &error.into())),
        }
    };
    if file.metadata().is_ok_and(|found| found.is_dir()) {
        raise!(
            InputError,
            "{} is a folder; give one file, or pyarrow.dataset.dataset(folder).scanner().to_reader()",
            path.display()
        );
    }
    let mut start = [0; 5];
    // This fails on a pipe, which cannot be Parquet.
    if file.read_exact_at(&mut start, 0).is_err() || !is_parquet(&start) {
        return Ok(Opened::Text(file));
    }
    let reader = ParquetReader::open(file).map_err(Failure::in_file(Some(path)))?;
    let rows = reader.rows();
    Ok(Opened::Batches(Input::new(reader, Some(rows))))
}

impl Input {
    fn new(reader: impl RecordBatchReader + Send + 'static, total: Option<u64>) -> Self {
        Self {
            schema: reader.schema(),
            done: 0,
            total,
            reader: Box::new(reader),
            later: None,
            rest: None,
        }
    }

    /// Names in a program are exact. The library would also take a number, or another case.
    pub fn require_columns(&self, named: &[String]) -> Result<()> {
        let columns: Vec<_> = self.schema.fields().iter().map(|it| it.name()).collect();
        match named.iter().find(|name| !columns.contains(name)) {
            Some(name) => raise!(
                ArgumentError,
                "the frame has no column {name:?}; its columns are {columns:?}"
            ),
            None => Ok(()),
        }
    }

    pub fn next(&mut self) -> Result<Option<RecordBatch>> {
        let mut batch = loop {
            match self.rest.take().map(Ok).or_else(|| self.reader.next()) {
                Some(batch) => break batch?,
                None if self.start_next_frame()? => {}
                None => return Ok(None),
            }
        };
        if batch.num_rows() > MOST_ROWS {
            self.rest = Some(batch.slice(MOST_ROWS, batch.num_rows() - MOST_ROWS));
            batch = batch.slice(0, MOST_ROWS);
        }
        self.done += batch.num_rows() as u64;
        Ok(Some(batch))
    }

    fn start_next_frame(&mut self) -> Result<bool> {
        let Some(later) = &self.later else {
            return Ok(false);
        };
        let next = visit(|py| {
            let frame = call(later.bind(py), ())?;
            (!frame.is_none())
                .then(|| capsule::import(&frame))
                .transpose()
        })?;
        let Some(reader) = next else {
            return Ok(false);
        };
        let types = |schema: &SchemaRef| -> Vec<_> {
            let fields = schema.fields().iter();
            (fields.map(|it| (it.name().clone(), it.data_type().clone()))).collect()
        };
        if types(&reader.schema()) != types(&self.schema) {
            let row = self.done + 1;
            raise!(InputError, "the columns or their types change at row {row}");
        }
        self.reader = Box::new(reader);
        Ok(true)
    }
}
