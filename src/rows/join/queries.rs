//! The file's side of a join: its rows in batches, each released once its keys' meaning is certain.

use std::io::Read;

use super::also::Conditions;
use super::request::{self, Join};
use crate::KeyType;
use crate::rows::datum::Datum;
use crate::rows::error::{InputError, InputResult, RowError, RowResult};
use crate::rows::input;
use crate::rows::input::keyed::{MissingKeys, NearColumn};
use crate::rows::input::reader::{InputRow, RowReader, Wanted};
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::fit;
use crate::rows::options::ReadOptions;
use crate::rows::phrases::quoted;
use crate::rows::schema::Schema;
use crate::rows::series::SeriesColumns;
use crate::rows::table::RowTable;

/// How much of the file may be held back to learn its columns, or how its keys are spelled.
const LOOKAHEAD_BYTES: usize = 16 << 20;

/// Enough for the engine to overlap its fetches, and few enough for what they fetch to stay cached.
const BATCH_ROWS: usize = 256;

/// A row's buffers are kept for the next batch, unless they have grown past this.
const KEPT_BYTES: usize = 4096;

/// A file being joined.
pub struct FileQueries {
    reader: Box<dyn RowReader>,
    options: ReadOptions,
    kind: KeyType,
    rounds_times: bool,
    column: NearColumn,
    series: SeriesColumns,
    pub conditions: Conditions,
    missing: MissingKeys,
    /// The file's columns, as far as they were known when the output's were set.
    schema: Schema,
    /// The batch, and after it buffers to spare.
    rows: Vec<InputRow>,
    /// One for each row of the batch; `None` where its key or its series is missing.
    centres: Vec<Option<Decimal>>,
    /// Whether the batch has been read but not yet released.
    is_ahead: bool,
    /// What follows the batch, once that is known to be the end or an error.
    end: Option<InputResult<()>>,
}

impl FileQueries {
    /// Reads the first batch, which settles the columns.
    pub fn open(file: impl Read + 'static, join: &Join, table: &RowTable) -> RowResult<Self> {
        let (by, options) = (
            request::series_columns(&join.by, table)?,
            join.options.clone(),
        );
        let also = join.also.iter().map(|also| &also.column);
        let others: Vec<String> = by.iter().chain(also).cloned().collect();
        let wanted = Wanted {
            key: Some(&join.column),
            others: &others,
            is_near: true,
            ..Wanted::default()
        };
        let reader = input::open(file, &options, wanted)?.1;
        let Some(schema) = reader.schema().cloned() else {
            return Err(RowError::Argument(
                "join reads CSV, TSV and JSON Lines".into(),
            ));
        };
        let keys = &table.as_near()?.keys;
        let survey = keys.survey(&options, reader.mark_hint())?;
        // A table from a file without a header has numbers for names, and they are not this file's.
        let is_number =
            |name: &&String| name.parse::<usize>().is_ok() && !schema.columns.contains(name);
        let series = match by.iter().find(is_number).filter(|_| join.by.is_empty()) {
            Some(name) => Err(InputError::new(format!(
                "no column is called {}",
                quoted(name)
            ))),
            None => SeriesColumns::find(&schema, &by),
        };
        let series = series.map_err(|error| match join.by.is_empty() {
            true => error.with_advice("the table has series, so name their columns with --by"),
            false => error,
        })?;
        let mut queries = Self {
            kind: keys.kind,
            rounds_times: options.round_keys || keys.conventions.is_rounded,
            column: NearColumn::new(&*reader, survey),
            series: series.with_types(table.series_types()),
            conditions: Conditions::new(
                &join.also,
                (&schema, reader.mark_hint()),
                &options,
                table,
            )?,
            missing: MissingKeys::default(),
            reader,
            options,
            schema,
            rows: Vec::new(),
            centres: Vec::new(),
            is_ahead: true,
            end: None,
        };
        queries.fill(if queries.reader.may_gain_columns() {
            usize::MAX
        } else {
            BATCH_ROWS
        })?;
        queries.schema = queries.reader.schema().cloned().unwrap_or(queries.schema);
        Ok(queries)
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Moves to the next batch; false at the end. An error comes after the rows before it.
    pub fn advance(&mut self) -> InputResult<bool> {
        if !std::mem::take(&mut self.is_ahead) {
            self.fill(BATCH_ROWS)?;
        }
        Ok(!self.centres.is_empty())
    }

    /// The rows, and the centre of each.
    pub fn batch(&self) -> (&[InputRow], &[Option<Decimal>]) {
        (&self.rows[..self.centres.len()], &self.centres)
    }

    /// `fate` is what became of the rows without a key.
    pub fn warnings(&self, fate: &str) -> Vec<String> {
        let mut warnings = self.reader.warnings();
        warnings.extend(self.missing.warning(fate));
        warnings.extend(self.column.warnings(&self.options, self.kind));
        warnings.extend(self.conditions.warnings());
        warnings
    }

    /// Reads `wanted` rows, and more while a key is ambiguous. Fails only if it has none to
    /// release.
    fn fill(&mut self, wanted: usize) -> InputResult<()> {
        self.rows.truncate(BATCH_ROWS);
        self.rows.retain(|row| {
            row.key.capacity() + row.series.capacity() + row.value.capacity() <= KEPT_BYTES
        });
        self.centres.clear();
        self.conditions.start_batch();
        let (mut count, mut bytes) = (0, 0);
        while self.end.is_none()
            && bytes < LOOKAHEAD_BYTES
            && (count < wanted || !self.column.survey.is_settled())
        {
            match self.read(count) {
                Ok(true) => {
                    let row = &self.rows[count];
                    bytes += size_of::<InputRow>() + row.key.len() + row.value.len();
                    count += 1;
                }
                outcome => self.end = Some(outcome.map(drop)),
            }
        }
        if let Err(ambiguity) = self.column.settle() {
            return Err(self.end.take().and_then(Result::err).unwrap_or(ambiguity));
        }
        for row in &self.rows[..count] {
            let has_series = self.series.is_empty() || !row.series.is_empty();
            let has_key = has_series && !self.options.is_missing_near_key(&row.key);
            let place = || {
                self.column
                    .convert(row, |key| Ok(fit::place(key, self.kind, self.rounds_times)))
            };
            match has_key.then(place).transpose() {
                Ok(centre) => self.centres.push(centre),
                Err(error) => {
                    self.end = Some(Err(error));
                    break;
                }
            }
        }
        match self.centres.is_empty() {
            true => self.end.replace(Ok(())).unwrap_or(Ok(())),
            false => Ok(()),
        }
    }

    /// Reads the next row into the batch, at `index`; false at the end.
    fn read(&mut self, index: usize) -> InputResult<bool> {
        if index == self.rows.len() {
            self.rows.push(InputRow::default());
        }
        let row = &mut self.rows[index];
        if !self.reader.read(row)? {
            return Ok(false);
        }
        let (mut fields, mut empty_column) = (Vec::new(), None);
        if !self.series.is_empty() || !self.conditions.is_empty() {
            // Columns only ever get added, so those that were found are still in their places.
            let schema = self.reader.schema().unwrap_or(&self.schema);
            decode(schema, row.line, &row.value, &mut fields)?;
            empty_column = self.series.name_of(&fields, &mut row.series).err();
        }
        if self.options.is_missing_near_key(&row.key) {
            self.missing.add(row, &*self.reader, &self.options)?;
        } else if let Some(column) = empty_column {
            self.missing.add_series(row.line, column, &self.options)?;
        } else {
            self.column.observe(row)?;
        }
        let blame = |name: &str, line, cause| InputError::at(line, cause).in_column(quoted(name));
        self.conditions.add_row(row.line, &fields, blame)?;
        Ok(true)
    }
}

/// Appends a field for each of the file's columns.
pub fn decode<'a>(
    schema: &Schema,
    line: u64,
    value: &'a [u8],
    fields: &mut Vec<Datum<'a>>,
) -> InputResult<()> {
    schema.decode(value, fields).ok_or_else(|| {
        let cause = format!(
            "this row has a column that the first {} MiB lack, and the output's columns are \
             already set; give the first row every column",
            LOOKAHEAD_BYTES >> 20
        );
        InputError::at(line, cause)
    })
}
