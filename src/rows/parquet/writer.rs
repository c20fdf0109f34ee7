//! Writes a Parquet file.

use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Time32MillisecondType, Time32SecondType, TimestampMillisecondType, TimestampSecondType,
};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef, TimeUnit};
use arrow_select::take::take;
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::properties::WriterProperties;

use super::dictionaries::uncoded;

const ROW_GROUP_ROWS: usize = 1 << 20;
const ROW_GROUP_BYTES: usize = 64 << 20;

/// Writes record batches as a Parquet file, compressed with Snappy. The output may be a pipe.
///
/// Parquet has no times in seconds, so those become milliseconds. Categories of text or bytes are
/// written in the order that rows bring them, and so are never marked as ordered. Other categories
/// are written as plain values.
pub struct ParquetWriter<W: Write + Send> {
    file: ArrowWriter<W>,
    schema: SchemaRef,
}

impl<W: Write + Send> ParquetWriter<W> {
    /// Starts a file.
    ///
    /// # Errors
    ///
    /// [`InvalidInput`](io::ErrorKind::InvalidInput) if Parquet cannot hold a column's type.
    pub fn new(output: W, schema: SchemaRef) -> io::Result<Self> {
        let fields: Vec<Field> = schema.fields().iter().map(|field| written(field)).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone()));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_coerce_types(true)
            .set_max_row_group_row_count(Some(ROW_GROUP_ROWS))
            .set_max_row_group_bytes(Some(ROW_GROUP_BYTES));
        let file = ArrowWriter::try_new(output, schema.clone(), Some(properties.build()));
        let file = file.map_err(io_error)?;
        Ok(Self { file, schema })
    }

    /// Adds rows.
    ///
    /// # Errors
    ///
    /// If they do not have the file's columns, or the output fails.
    pub fn write(&mut self, batch: &RecordBatch) -> io::Result<()> {
        let columns = batch.columns().iter().map(written_values);
        let batch = (columns.collect::<Result<_, _>>())
            .and_then(|columns| RecordBatch::try_new(self.schema.clone(), columns));
        let batch = batch.map_err(|error| io_error(error.into()))?;
        self.file.write(&batch).map_err(io_error)
    }

    /// Writes the footer, without which no program reads the file, and flushes the output.
    ///
    /// # Errors
    ///
    /// If the output fails.
    pub fn finish(mut self) -> io::Result<()> {
        self.file.finish().map_err(io_error)?;
        self.file.sync()
    }
}

impl<W: Write + Send> fmt::Debug for ParquetWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ParquetWriter").field(&self.schema).finish()
    }
}

fn written(field: &Field) -> Field {
    let data_type = match uncoded(field.data_type()).unwrap_or(field.data_type()) {
        DataType::Timestamp(TimeUnit::Second, zone) => {
            DataType::Timestamp(TimeUnit::Millisecond, zone.clone())
        }
        DataType::Time32(TimeUnit::Second) => DataType::Time32(TimeUnit::Millisecond),
        other => other.clone(),
    };
    let field = field.clone().with_data_type(data_type);
    field.with_dict_is_ordered(false)
}

fn written_values(array: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    if uncoded(array.data_type()).is_some() {
        let coded = array.as_any_dictionary();
        return written_values(&take(coded.values(), coded.keys(), None)?);
    }
    let too_far = || ArrowError::CastError("a time is too far off for milliseconds".into());
    Ok(match array.data_type() {
        DataType::Timestamp(TimeUnit::Second, zone) => Arc::new(
            array
                .as_primitive::<TimestampSecondType>()
                .try_unary::<_, TimestampMillisecondType, _>(|seconds| {
                    seconds.checked_mul(1000).ok_or_else(too_far)
                })?
                .with_timezone_opt(zone.clone()),
        ),
        DataType::Time32(TimeUnit::Second) => Arc::new(
            array
                .as_primitive::<Time32SecondType>()
                .try_unary::<_, Time32MillisecondType, _>(|seconds| {
                    seconds.checked_mul(1000).ok_or_else(too_far)
                })?,
        ),
        _ => array.clone(),
    })
}

fn io_error(error: ParquetError) -> io::Error {
    let refusal = |cause: String| io::Error::new(io::ErrorKind::InvalidInput, cause);
    match error {
        ParquetError::External(cause) => match cause.downcast() {
            Ok(error) => *error,
            Err(other) => refusal(other.to_string()),
        },
        other => refusal(other.to_string()),
    }
}
