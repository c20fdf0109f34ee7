//! Parquet files in and out. A build without them has `without_parquet.rs` in place of this.

use std::cell::Cell;
use std::io::{self, IsTerminal, Stdout};
use std::{iter, panic};

use arrow_array::{RecordBatchIterator, RecordBatchReader};
use arrow_schema::SchemaRef;
use dictdb::rows::{
    Join, JoinSummary, JoinedBatches, JoinedRows, Load, ParquetReader, ParquetWriter, PendingLoad,
    Row, RowError, RowTable,
};

use crate::failure::{Failure, Result};
use crate::open::InputFile;
use crate::output::RowOptions;
use crate::output::progress::Bar;

thread_local! {
    /// The reader makes an error of its decoder's panic at a damaged file, so that is not shown.
    static IS_DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Starts a load, and a bar that follows it through the file.
pub fn load(request: Load, file: InputFile) -> Result<(PendingLoad, Bar)> {
    let (batches, bar) = read(file, "reading")?;
    Ok((request.read_batches(batches)?, bar))
}

/// Joins a Parquet file, and prints the result in any format.
pub fn join(
    request: Join,
    file: InputFile,
    table: &RowTable,
    output: &RowOptions,
) -> Result<JoinSummary> {
    let (batches, bar) = read(file, "joining")?;
    if io::stdout().is_terminal() {
        bar.hide();
    }
    let joined = request.read_batches(batches, table)?;
    if output.is_parquet() {
        return write_batches(joined);
    }
    let schema = joined.schema();
    let names = schema.fields().iter().map(|field| field.name().clone());
    let mut printer = output.printer(&names.collect::<Vec<_>>())?;
    let summary = joined.for_each_row(|row| printer.row(row))?;
    printer.finish().map(|()| summary)
}

pub fn write_joined(joined: JoinedRows) -> Result<JoinSummary> {
    write_batches(joined.into_batches())
}

pub fn write_rows<'a>(
    table: &'a RowTable,
    rows: impl Iterator<Item = std::result::Result<Row<'a>, RowError>>,
) -> Result<()> {
    let mut out = start(table.arrow_schema())?;
    for batch in table.batches(rows) {
        out.write(&batch?).map_err(blame)?;
    }
    out.finish().map_err(blame)
}

fn write_batches(joined: JoinedBatches) -> Result<JoinSummary> {
    let mut out = start(joined.schema())?;
    let summary = joined.for_each(|batch| out.write(&batch).map_err(blame))?;
    out.finish().map_err(blame).map(|()| summary)
}

fn read(file: InputFile, label: &'static str) -> Result<(impl RecordBatchReader + use<>, Bar)> {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !IS_DECODING.get() {
            report(panic);
        }
    }));
    let file = file.into_seekable()?;
    let mut reader = decoding(|| ParquetReader::open(file))?;
    let (schema, bar) = (reader.schema(), Bar::steps(label));
    let advance = bar.advancer(reader.rows());
    let batches = iter::from_fn(move || decoding(|| reader.next()))
        .map(move |batch| batch.inspect(|rows| advance(rows.num_rows() as u64)));
    Ok((RecordBatchIterator::new(batches, schema), bar))
}

fn decoding<T>(decode: impl FnOnce() -> T) -> T {
    IS_DECODING.set(true);
    let outcome = decode();
    IS_DECODING.set(false);
    outcome
}

fn start(schema: SchemaRef) -> Result<ParquetWriter<Stdout>> {
    if io::stdout().is_terminal() {
        return Err(Failure::usage(
            "Parquet is not text; send it to a file, as in > rows.parquet",
        ));
    }
    ParquetWriter::new(io::stdout(), schema).map_err(blame)
}

fn blame(error: io::Error) -> Failure {
    match error.raw_os_error() {
        Some(_) => Failure::Output(error),
        None => Failure::usage(format!("these rows do not fit Parquet: {error}")),
    }
}
