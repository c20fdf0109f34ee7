//! Loads a frame or a file, where Ctrl-C can stop it.

use std::fs::File;
use std::io::{self, Read};
use std::rc::Rc;

use arrow_array::RecordBatchIterator;
use arrow_schema::ArrowError;
use dictdb::Database;
use dictdb::rows::{Load, LoadPhase, LoadSummary, RowError};

use crate::input::{Input, Opened};
use crate::watch::Watch;

/// Stands in for the exception that the watch has kept.
const STOPPED: &str = "stopped";

pub fn run(
    db: &Database,
    table: &str,
    load: Load,
    source: Opened,
    watch: &Rc<Watch>,
) -> Result<LoadSummary, RowError> {
    let pending = match source {
        Opened::Batches(input) => load.read_batches(watched_batches(input, watch.clone()))?,
        Opened::Text(file) => load.read(WatchedFile::new(file, watch.clone()))?,
    };
    pending.commit_with_progress(db, table, |phase, progress| {
        match phase {
            LoadPhase::Sorting => watch.step("sorting", progress),
            LoadPhase::Writing => watch.step("writing", progress),
            // The source reports its own reading, and can stop it.
            _ => return,
        }
        if watch.has_failed() {
            db.interrupt_load();
        }
    })
}

fn watched_batches(mut input: Input, watch: Rc<Watch>) -> impl arrow_array::RecordBatchReader {
    let schema = input.schema.clone();
    let next = move || {
        watch.report("reading", input.done, input.total);
        if !watch.has_failed() {
            match input.next() {
                Ok(batch) => return batch.map(Ok),
                Err(failure) => watch.fail(failure),
            }
        }
        Some(Err(ArrowError::ExternalError(STOPPED.into())))
    };
    RecordBatchIterator::new(std::iter::from_fn(next), schema)
}

/// Reports the bytes that are read.
struct WatchedFile {
    file: File,
    done: u64,
    total: Option<u64>,
    watch: Rc<Watch>,
}

impl WatchedFile {
    fn new(file: File, watch: Rc<Watch>) -> Self {
        let metadata = file.metadata().ok().filter(|it| it.is_file());
        Self {
            file,
            done: 0,
            total: metadata.map(|it| it.len()),
            watch,
        }
    }
}

impl Read for WatchedFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            self.watch.report("reading", self.done, self.total);
            if self.watch.has_failed() {
                return Err(io::Error::other(STOPPED));
            }
            match self.file.read(buffer) {
                // A pipe may never give more, so the signal cannot wait for the next report.
                Err(error) if error.kind() == io::ErrorKind::Interrupted => self.watch.hurry(),
                outcome => return outcome.inspect(|&count| self.done += count as u64),
            }
        }
    }
}
