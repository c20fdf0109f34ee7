//! Runs a join or a scan on a thread, so that its batches can be pulled one at a time.
//!
//! The thread never calls Python. When it needs more of the left side it asks, and whoever is
//! pulling reads that.

use std::process;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::thread::{self, JoinHandle};

use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_schema::{ArrowError, Schema, SchemaRef};
use dictdb::Database;
use dictdb::rows::{AsOf, Join, RowTable};

use crate::errors::{ClosedError, Error, Failure, Result, raise};
use crate::input::Input;
use crate::watch::{INTERVAL, Watch};

/// What to do with a table.
pub enum Job {
    AsOf(AsOf),
    Join(Join),
    Get(Vec<u8>),
    Range {
        start: Option<String>,
        stop: Option<String>,
        series: Vec<Vec<u8>>,
    },
}

/// What a job gives: its columns, its rows, and at last its warnings.
pub enum Output {
    Schema(SchemaRef),
    Batch(RecordBatch),
    End(Vec<String>),
}

enum Message {
    Output(Result<Output>),
    Hungry,
}

/// A job under way. Dropping it stops the job and waits for that, so do it without the GIL.
pub struct Worker {
    left: Option<Input>,
    pub rows_given: u64,
    feed: Sender<Option<RecordBatch>>,
    messages: Receiver<Message>,
    // Last, so that the channels close first.
    _thread: Joined,
}

/// A thread, and the process that has it.
struct Joined(Option<JoinHandle<()>>, u32);

impl Drop for Joined {
    fn drop(&mut self) {
        match self.0.take() {
            Some(thread) if self.1 == process::id() => drop(thread.join()),
            inherited => std::mem::forget(inherited),
        }
    }
}

impl Worker {
    pub fn spawn(db: Database, table: String, job: Job, left: Option<Input>) -> Result<Self> {
        let (outbox, messages) = mpsc::sync_channel(1);
        let (feed, fed) = mpsc::channel();
        let schema = (left.as_ref()).map_or_else(|| Schema::empty().into(), |it| it.schema.clone());
        let work = move || {
            let left = fed_batches(schema, outbox.clone(), fed);
            let send = |output| match outbox.send(Message::Output(Ok(output))) {
                Ok(()) => Ok(()),
                Err(_) => raise!(ClosedError, "the stream is closed"),
            };
            let end = job.run(&db, &table, left, send).map(Output::End);
            let _ = outbox.send(Message::Output(end));
        };
        let thread = thread::Builder::new().name("dictdb-stream".into());
        let thread = (thread.spawn(work)).map_err(|it| Failure::io("starting a thread", &it))?;
        Ok(Self {
            left,
            rows_given: 0,
            feed,
            messages,
            _thread: Joined(Some(thread), process::id()),
        })
    }

    /// Waits for the next output, heeding Ctrl-C.
    pub fn next(&mut self, watch: &Watch) -> Result<Output> {
        loop {
            match &self.left {
                Some(left) => watch.report("joining", left.done, left.total),
                None => watch.report("reading", self.rows_given, None),
            }
            watch.check()?;
            match self.messages.recv_timeout(INTERVAL) {
                Ok(Message::Output(output)) => {
                    if let Ok(Output::Batch(batch)) = &output {
                        self.rows_given += batch.num_rows() as u64;
                    }
                    return output;
                }
                Ok(Message::Hungry) => {
                    let batch = self.left.as_mut().map_or(Ok(None), Input::next)?;
                    let _ = self.feed.send(batch);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => raise!(Error, "dictdb's thread panicked"),
            }
        }
    }
}

impl Job {
    fn run(
        self,
        db: &Database,
        table: &str,
        left: impl RecordBatchReader + 'static,
        send: impl Fn(Output) -> Result<()>,
    ) -> Result<Vec<String>> {
        let mut table = RowTable::open(db, table)?;
        if let Self::Range { series, .. } = &self {
            table.select_series(series)?;
        }
        let scan = |rows| {
            send(Output::Schema(table.arrow_schema()))?;
            let mut batches = table.batches(rows);
            // Even with no rows there is a batch, which carries the categories.
            let first = batches.next().unwrap_or_else(|| table.empty_batch());
            for batch in std::iter::once(first).chain(batches) {
                send(Output::Batch(batch?))?;
            }
            Ok(Vec::new())
        };
        let joined = match &self {
            Self::Get(key) => return scan(table.get(key)?),
            Self::Range {
                start: None,
                stop: None,
                ..
            } => return scan(table.scan()?),
            Self::Range { start, stop, .. } => {
                return scan(table.range(start.as_deref(), stop.as_deref())?);
            }
            Self::AsOf(asof) => asof.clone().read_batches(left, &table)?,
            Self::Join(join) => join.clone().read_batches(left, &table)?,
        };
        send(Output::Schema(joined.schema()))?;
        Ok(joined
            .for_each(|batch| send(Output::Batch(batch)))?
            .warnings)
    }
}

fn fed_batches(
    schema: SchemaRef,
    outbox: SyncSender<Message>,
    fed: Receiver<Option<RecordBatch>>,
) -> impl RecordBatchReader {
    let next = move || {
        let _ = outbox.send(Message::Hungry);
        let gone = |error| ArrowError::ExternalError(Box::new(error));
        fed.recv().map_err(gone).transpose()
    };
    RecordBatchIterator::new(std::iter::from_fn(next), schema)
}
