//! Stored rows as record batches.

use std::fmt;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, Schema as ArrowSchema, SchemaRef};

use super::builder::{ColumnBuilder, ColumnPlan};
use super::stream::{BATCH_BYTES, BATCH_ROWS};
use super::types::{field_of, metadata_of};
use crate::KeyType;
use crate::rows::datum::Datum;
use crate::rows::error::{RowError, RowResult};
use crate::rows::phrases::quoted;
use crate::rows::row::{Heading, Row, Rows};
use crate::rows::table::RowTable;
use crate::rows::typed::{Scalar, StoredCell, StringLayout, Tick, TypedColumn, ValueType};

/// The rows that answer a query, as record batches, from [`RowTable::batches`]. It ends at its
/// first error.
pub struct Batches<'a, I = Rows<'a>> {
    rows: Option<I>,
    heading: &'a Heading,
    plan: TablePlan,
    schema: SchemaRef,
}

/// How a table's rows become arrays.
pub struct TablePlan {
    table: String,
    /// `None` for a column that is left out.
    pub columns: Vec<Option<ColumnPlan>>,
}

/// The arrays of one batch, as they grow.
pub struct RowsBuilder<'p> {
    plan: &'p TablePlan,
    columns: Vec<Option<ColumnBuilder<'p>>>,
    rows: usize,
    bytes: usize,
}

impl RowTable<'_> {
    /// The table's columns, as Arrow's.
    ///
    /// Those that came from record batches are as they came, with their metadata. Those of a text
    /// or JSON file are strings. Without columns, a near key is of its own type, and all else is
    /// binary.
    pub fn arrow_schema(&self) -> SchemaRef {
        let (names, columns) = (self.columns(), typed_columns(self));
        let fields = names.iter().zip(&columns);
        let fields: Vec<_> = fields
            .map(|(name, column)| field_of(name, column))
            .collect();
        let annotations = self.heading.typing().map(|typing| &typing.annotations[..]);
        let metadata = metadata_of(annotations.unwrap_or_default());
        Arc::new(ArrowSchema::new_with_metadata(fields, metadata))
    }

    /// A batch with no rows. Unlike the schema, it has each column's list of categories.
    ///
    /// # Errors
    ///
    /// If a stored list is malformed.
    pub fn empty_batch(&self) -> Result<RecordBatch, RowError> {
        let plan = TablePlan::new(self, |_| true);
        plan.batch(&self.arrow_schema(), plan.builder().finish()?)
    }

    /// The `rows` of this handle's queries, in batches of its
    /// [`arrow_schema`](Self::arrow_schema).
    pub fn batches<'a, I: Iterator<Item = Result<Row<'a>, RowError>>>(
        &'a self,
        rows: I,
    ) -> Batches<'a, I> {
        Batches {
            rows: Some(rows),
            heading: &self.heading,
            plan: TablePlan::new(self, |_| true),
            schema: self.arrow_schema(),
        }
    }
}

impl<'a, I: Iterator<Item = RowResult<Row<'a>>>> Batches<'a, I> {
    fn read(&mut self) -> RowResult<Option<RecordBatch>> {
        let Some(mut rows) = self.rows.take() else {
            return Ok(None);
        };
        let mut builder = self.plan.builder();
        while !builder.is_full() {
            match rows.next() {
                Some(Ok(row)) if !std::ptr::eq(row.heading, self.heading) => {
                    let why = "the rows were not read through this handle to the table";
                    return Err(RowError::Argument(why.into()));
                }
                Some(row) => builder.push(row?)?,
                None if builder.rows == 0 => return Ok(None),
                None => return self.plan.batch(&self.schema, builder.finish()?).map(Some),
            }
        }
        let batch = self.plan.batch(&self.schema, builder.finish()?)?;
        self.rows = Some(rows);
        Ok(Some(batch))
    }
}

impl<'a, I: Iterator<Item = Result<Row<'a>, RowError>>> Iterator for Batches<'a, I> {
    type Item = Result<RecordBatch, RowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}

impl<I> fmt::Debug for Batches<'_, I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Batches").field(&self.plan.table).finish()
    }
}

impl TablePlan {
    pub fn new(table: &RowTable, is_wanted: impl Fn(usize) -> bool) -> Self {
        let columns = typed_columns(table).into_iter().enumerate();
        Self {
            table: table.name().to_owned(),
            columns: columns
                .map(|(index, column)| is_wanted(index).then(|| ColumnPlan::new(column)))
                .collect(),
        }
    }

    pub fn builder(&self) -> RowsBuilder<'_> {
        let plans = self.columns.iter().map(Option::as_ref);
        RowsBuilder {
            plan: self,
            columns: plans.map(|plan| plan.map(ColumnPlan::builder)).collect(),
            rows: 0,
            bytes: 0,
        }
    }

    pub fn batch(&self, schema: &SchemaRef, columns: Vec<ArrayRef>) -> RowResult<RecordBatch> {
        RecordBatch::try_new(schema.clone(), columns).map_err(|error| self.blame(error))
    }

    pub fn blame(&self, error: ArrowError) -> RowError {
        let table = quoted(&self.table);
        RowError::Malformed(format!("table {table}: its rows make no batch: {error}"))
    }
}

impl RowsBuilder<'_> {
    #[inline]
    pub fn push(&mut self, row: Row) -> RowResult<()> {
        let keys = row.record_keys();
        self.rows += 1;
        self.bytes += row.value.len() + keys.series.len();
        self.bytes += match keys.key {
            Scalar::Bytes(key) => key.len(),
            _ => 0,
        };
        let mut push = |index: usize, cell: StoredCell| match self.columns.get_mut(index)? {
            Some(column) => column.push(cell),
            None => Some(()),
        };
        let pushed = match row.heading.typing() {
            Some(typing) => typing.for_each_cell(row.value, keys, push),
            None if row.heading.schema.is_some() => {
                let mut fields = (0..).zip(row.fields()?);
                fields.try_for_each(|(index, field)| push_text(&field, |cell| push(index, cell)))
            }
            None => {
                let key = match keys.key {
                    Scalar::Bytes(key) => StoredCell::Bytes(key),
                    key => StoredCell::Key(key),
                };
                let cells = row.series.map(StoredCell::Bytes).into_iter();
                let mut cells = (0..).zip(cells.chain([key, StoredCell::Bytes(row.value)]));
                cells.try_for_each(|(index, cell)| push(index, cell))
            }
        };
        pushed.ok_or_else(|| row.malformed())
    }

    pub fn push_nulls(&mut self) {
        self.rows += 1;
        for column in self.columns.iter_mut().flatten() {
            column.push(StoredCell::Null);
        }
    }

    /// Counts bytes that the batch will hold in other columns.
    pub fn add_bytes(&mut self, bytes: usize) {
        self.bytes += bytes;
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.rows >= BATCH_ROWS || self.bytes >= BATCH_BYTES
    }

    pub fn is_empty(&self) -> bool {
        self.rows == 0
    }

    /// The arrays so far. It starts again.
    pub fn finish(&mut self) -> RowResult<Vec<ArrayRef>> {
        let full = std::mem::replace(self, self.plan.builder());
        let arrays = full
            .columns
            .into_iter()
            .flatten()
            .map(ColumnBuilder::finish);
        let arrays: Result<_, _> = arrays.collect();
        arrays.map_err(|error| self.plan.blame(error))
    }
}

/// Passes a field of a text or JSON file to `push`, as a cell of a column of strings.
pub fn push_text(field: &Datum, push: impl FnOnce(StoredCell) -> Option<()>) -> Option<()> {
    match field {
        Datum::Absent | Datum::Json("null") => push(StoredCell::Null),
        _ => push(StoredCell::Bytes(field.text().ok()?.as_bytes())),
    }
}

fn typed_columns(table: &RowTable) -> Vec<TypedColumn> {
    if let Some(typing) = table.heading.typing() {
        return typing.columns.clone();
    }
    let (count, plain) = (table.columns().len(), TypedColumn::plain);
    if table.has_columns() {
        return vec![plain(ValueType::Text(StringLayout::Small)); count];
    }
    let mut columns = vec![plain(ValueType::Binary(StringLayout::Small)); count];
    if let Ok(near) = table.as_near() {
        let utc = |tick| ValueType::Timestamp(tick, Some("UTC".into()));
        columns[count - 2] = plain(match near.keys.kind {
            KeyType::Int => ValueType::Int(8),
            KeyType::Uint => ValueType::Uint(8),
            KeyType::Float => ValueType::Float(8),
            KeyType::Time => utc(Tick::Micro),
            KeyType::TimeNanos => utc(Tick::Nano),
        });
    }
    columns
}
