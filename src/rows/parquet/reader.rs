//! Reads a Parquet file.

use std::fmt;
use std::fs::File;
use std::io;
use std::panic::{self, AssertUnwindSafe};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::ARROW_SCHEMA_META_KEY;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader,
    ParquetRecordBatchReaderBuilder,
};
use parquet::errors::ParquetError;

use super::dictionaries::uncoded;
use crate::rows::arrow::{BATCH_BYTES, BATCH_ROWS};
use crate::rows::error::{InputError, RowError};

/// The rows of a Parquet file, for [`Load::read_batches`](crate::rows::Load::read_batches) or a
/// join. It ends at its first error.
pub struct ParquetReader {
    file: File,
    metadata: ArrowReaderMetadata,
    /// How many row groups have been started.
    groups: usize,
    group: Option<ParquetRecordBatchReader>,
    /// The rows that the row group should still have.
    rows_left: i64,
}

impl ParquetReader {
    /// Reads the file's footer, so it cannot be a pipe.
    ///
    /// # Errors
    ///
    /// If the file is not in Parquet, is cut short or is encrypted.
    pub fn open(file: File) -> Result<Self, RowError> {
        let metadata = guarded(|| footer(&file));
        let metadata = metadata.map_err(|error| match device_fault(error) {
            Ok(error) => InputError::from(error),
            Err(why) => InputError::new(format!(
                "this file is not in Parquet, or is cut short or damaged: {why}"
            )),
        })?;
        Ok(Self {
            file,
            metadata,
            groups: 0,
            group: None,
            rows_left: 0,
        })
    }

    /// How many rows the file says that it has.
    pub fn rows(&self) -> u64 {
        let rows = self.metadata.metadata().file_metadata().num_rows();
        rows.try_into().unwrap_or_default()
    }

    /// Each row group has a reader of its own, as a batch from two would lose their dictionaries.
    fn read(&mut self) -> Result<Option<RecordBatch>, ParquetError> {
        loop {
            if let Some(batch) = self.group.as_mut().and_then(Iterator::next) {
                let batch = batch.map_err(|error| match error {
                    ArrowError::ParquetError(message) => ParquetError::General(message),
                    other => other.into(),
                })?;
                self.rows_left -= batch.num_rows() as i64;
                return Ok(Some(batch));
            } else if self.rows_left != 0 {
                let cause = "it does not have as many rows as the footer says";
                return Err(ParquetError::General(cause.into()));
            }
            let Some(group) = self.metadata.metadata().row_groups().get(self.groups) else {
                return Ok(None);
            };
            let row_bytes = group.total_byte_size() / group.num_rows().max(1);
            let rows = BATCH_BYTES / usize::try_from(row_bytes).unwrap_or_default().max(1);
            let (file, metadata) = (self.file.try_clone()?, self.metadata.clone());
            let reader = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata)
                .with_row_groups(vec![self.groups])
                .with_batch_size(rows.clamp(1, BATCH_ROWS));
            (self.groups, self.rows_left) = (self.groups + 1, group.num_rows());
            self.group = Some(reader.build()?);
        }
    }
}

impl Iterator for ParquetReader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        let error = match guarded(|| self.read()) {
            Ok(batch) => return batch.map(Ok),
            Err(error) => error,
        };
        let group = std::mem::replace(&mut self.groups, usize::MAX);
        (self.group, self.rows_left) = (None, 0);
        Some(Err(match device_fault(error) {
            Ok(error) => error.into(),
            Err(why) => {
                ArrowError::ExternalError(format!("row group {group} is unreadable: {why}").into())
            }
        }))
    }
}

impl RecordBatchReader for ParquetReader {
    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }
}

impl fmt::Debug for ParquetReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ParquetReader").field(&self.file).finish()
    }
}

/// The file's footer, with the types to read its columns as.
fn footer(file: &File) -> Result<ArrowReaderMetadata, ParquetError> {
    let found = ArrowReaderMetadata::load(file, ArrowReaderOptions::new())?;
    let original = original_schema(&found).unwrap_or_else(Schema::empty);
    let fields = found
        .schema()
        .fields()
        .iter()
        .enumerate()
        .map(|(index, field)| {
            let data_type = uncoded(field.data_type()).unwrap_or(field.data_type());
            let original = original.fields().get(index).map(|field| field.data_type());
            Field::clone(field).with_data_type(match (data_type, original) {
                // The decoder forgets the zone where the writer changed the unit, as it must for seconds.
                (DataType::Timestamp(unit, Some(_)), Some(DataType::Timestamp(_, Some(zone)))) => {
                    DataType::Timestamp(*unit, Some(zone.clone()))
                }
                _ => data_type.clone(),
            })
        });
    let metadata = found.schema().metadata().clone();
    let schema = Schema::new_with_metadata(fields.collect::<Vec<_>>(), metadata);
    if schema == **found.schema() {
        return Ok(found);
    }
    let options = ArrowReaderOptions::new().with_schema(schema.into());
    ArrowReaderMetadata::try_new(found.metadata().clone(), options)
}

/// The columns as an Arrow program had them, if one wrote the file.
fn original_schema(file: &ArrowReaderMetadata) -> Option<Schema> {
    let pairs = file.metadata().file_metadata().key_value_metadata()?;
    let pair = pairs
        .iter()
        .find(|pair| pair.key == ARROW_SCHEMA_META_KEY)?;
    let bytes = BASE64_STANDARD.decode(pair.value.as_ref()?).ok()?;
    arrow_ipc::convert::try_schema_from_ipc_buffer(&bytes).ok()
}

/// The decoder panics on some damaged files. Nothing that it was working on is used again.
fn guarded<T>(decode: impl FnOnce() -> Result<T, ParquetError>) -> Result<T, ParquetError> {
    panic::catch_unwind(AssertUnwindSafe(decode))
        .unwrap_or_else(|_| Err(ParquetError::General("it is damaged".into())))
}

/// The system's error, or else what is wrong with the content.
fn device_fault(error: ParquetError) -> Result<io::Error, String> {
    let message = match error {
        ParquetError::External(cause) => match cause.downcast::<io::Error>() {
            Ok(error) if error.raw_os_error().is_some() => return Ok(*error),
            Ok(error) => error.to_string(),
            Err(other) => other.to_string(),
        },
        other => other.to_string(),
    };
    Err(message.replace("Parquet error: ", ""))
}
