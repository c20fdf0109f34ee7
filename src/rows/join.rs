//! Streams a file past a near table.

use std::fmt;
use std::io::Read;

use super::columns;
use super::datum::Datum;
use super::error::{InputError, InputResult, RowError};
use super::input::keyed::{MissingKeys, NearColumn};
use super::input::reader::{InputRow, RowReader};
use super::input::{self, Wanted};
use super::keys::decimal::Decimal;
use super::options::ReadOptions;
use super::row::{Row, RowKey};
use super::schema::Schema;
use super::search::{Search, Searcher};
use super::table::RowTable;
use crate::KeyType;

/// How much of the file may be held back to learn its columns, or how its keys are spelled.
const LOOKAHEAD_BYTES: usize = 16 << 20;

/// Matches each row of a file to the rows of a near table that are close to it.
/// The [module](super) has an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct Join {
    column: String,
    search: Search,
    options: ReadOptions,
    keeps_unmatched: bool,
}

/// A join whose columns are known, and whose rows are yet to be read.
#[must_use]
pub struct JoinedRows<'a> {
    table: &'a RowTable<'a>,
    searcher: Searcher<'a>,
    keeps_unmatched: bool,
    queries: Queries,
    /// The file's columns, as far as they were known when the output's were set.
    schema: Schema,
    columns: Vec<String>,
    batch: Vec<InputRow>,
}

/// What a join did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct JoinSummary {
    /// The file's rows.
    pub rows: u64,
    /// How many of them matched at least one of the table's.
    pub matched: u64,
    /// Whatever was skipped, padded or assumed.
    pub warnings: Vec<String>,
}

impl Join {
    /// A join on the file's `column`, which is a name in any case and spacing, or a number from 1.
    pub fn on(column: impl Into<String>, search: Search) -> Self {
        Self {
            column: column.into(),
            search,
            options: ReadOptions::default(),
            keeps_unmatched: false,
        }
    }

    /// How to read the file.
    pub fn options(mut self, options: ReadOptions) -> Self {
        self.options = options;
        self
    }

    /// Whether the file's rows that match nothing are given too, with the other fields absent.
    pub fn keep_unmatched(mut self, keeps_unmatched: bool) -> Self {
        self.keeps_unmatched = keeps_unmatched;
        self
    }

    /// Reads enough of a CSV, TSV or JSON Lines file to know its columns.
    ///
    /// # Errors
    ///
    /// If the table is exact, the tolerance does not suit its keys, or the file's start is refused.
    pub fn read<'a>(
        self,
        file: impl Read + 'static,
        table: &'a RowTable,
    ) -> Result<JoinedRows<'a>, RowError> {
        let near = table.as_near()?;
        let searcher = Searcher::new(&self.search, near, &table.snapshot)?;
        let wanted = Wanted {
            key: Some(&self.column),
            value: None,
        };
        let (_, reader) = input::open(file, &self.options, wanted)?;
        let mut queries = Queries::new(reader, self.options, near.kind);
        let batch = queries.next_batch(queries.reader.may_gain_columns())?;
        let Some(schema) = queries.reader.schema().cloned() else {
            return Err(RowError::Argument(
                "join reads CSV, TSV and JSON Lines".into(),
            ));
        };
        Ok(JoinedRows {
            table,
            searcher,
            keeps_unmatched: self.keeps_unmatched,
            queries,
            columns: joined_columns(&schema, table),
            schema,
            batch,
        })
    }
}

impl JoinedRows<'_> {
    /// The file's columns, the table's, and `difference`: the table's key minus the file's, in
    /// seconds for times. Where names clash, the table's column becomes `TABLE.NAME`.
    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    /// Calls `visit` on each match, in the order of the file, with a field for each column.
    ///
    /// # Errors
    ///
    /// The first error of the file, the table or `visit`. The rows before it have been visited.
    pub fn for_each<E: From<RowError>>(
        mut self,
        mut visit: impl FnMut(&[Datum]) -> Result<(), E>,
    ) -> Result<JoinSummary, E> {
        let kind = self.table.as_near()?.kind;
        let mut summary = JoinSummary::default();
        while !self.batch.is_empty() {
            for row in &self.batch {
                let mut fields = fields(&self.schema, row).map_err(RowError::from)?;
                let mut is_matched = false;
                if let Some(centre) = self.queries.centre(row).map_err(RowError::from)? {
                    for record in self.searcher.around(&centre)?.1 {
                        let (rank, value) = record.map_err(RowError::from)?;
                        fields.truncate(self.schema.columns.len());
                        let (heading, key) = (&self.table.heading, RowKey::Near(kind, rank));
                        Row {
                            heading,
                            key,
                            value,
                        }
                        .append_fields(&mut fields)?;
                        fields.push(Datum::Text(
                            kind.number(rank).minus(&centre).to_string().into(),
                        ));
                        visit(&fields)?;
                        is_matched = true;
                    }
                }
                if !is_matched && self.keeps_unmatched {
                    fields.resize(self.columns.len(), Datum::Absent);
                    visit(&fields)?;
                }
                summary.rows += 1;
                summary.matched += u64::from(is_matched);
            }
            self.batch = self.queries.next_batch(false).map_err(RowError::from)?;
        }
        let fate = if self.keeps_unmatched {
            "kept"
        } else {
            "skipped"
        };
        summary.warnings = self.queries.reader.warnings();
        summary.warnings.extend(self.queries.missing.warning(fate));
        summary
            .warnings
            .extend(self.queries.column.survey.warning());
        Ok(summary)
    }
}

impl fmt::Debug for JoinedRows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinedRows").field(&self.columns).finish()
    }
}

/// The file's side: its rows, each released once the meaning of its key is certain.
struct Queries {
    reader: Box<dyn RowReader>,
    options: ReadOptions,
    column: NearColumn,
    missing: MissingKeys,
    is_finished: bool,
}

impl Queries {
    fn new(reader: Box<dyn RowReader>, options: ReadOptions, kind: KeyType) -> Self {
        let column = NearColumn::new(&*reader, &options, Some(kind.is_time()));
        Self {
            reader,
            options,
            column,
            missing: MissingKeys::default(),
            is_finished: false,
        }
    }

    /// One row; more while a key is ambiguous, or if `looks_ahead`. Empty at the end.
    fn next_batch(&mut self, looks_ahead: bool) -> InputResult<Vec<InputRow>> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        while !self.is_finished && bytes < LOOKAHEAD_BYTES {
            let mut row = InputRow::default();
            self.is_finished = !self.reader.read(&mut row)?;
            if self.is_finished {
                break;
            }
            if self.options.is_missing_near_key(&row.key) {
                self.missing.add(&row, &*self.reader, &self.options)?;
            } else {
                self.column.observe(&row)?;
            }
            bytes += size_of::<InputRow>() + row.key.len() + row.value.len();
            batch.push(row);
            if !looks_ahead && self.column.survey.is_settled() {
                break;
            }
        }
        self.column.verdict()?;
        Ok(batch)
    }

    /// `None` if the row's key is missing.
    fn centre(&self, row: &InputRow) -> InputResult<Option<Decimal>> {
        if self.options.is_missing_near_key(&row.key) {
            return Ok(None);
        }
        Ok(Some(
            self.column.convert(row, |value| Ok(Decimal::from(value)))?,
        ))
    }
}

fn fields<'a>(schema: &Schema, row: &'a InputRow) -> InputResult<Vec<Datum<'a>>> {
    let mut fields = Vec::new();
    if schema.decode(&row.value, &mut fields).is_none() {
        let cause = format!(
            "this row has a column that the first {} MiB lack, and the output's columns are \
             already set; give the first row every column",
            LOOKAHEAD_BYTES >> 20
        );
        return Err(InputError::at(row.line, cause));
    }
    Ok(fields)
}

fn joined_columns(file: &Schema, table: &RowTable) -> Vec<String> {
    let mut names = file.columns.clone();
    names.extend(
        table
            .columns()
            .into_iter()
            .map(|name| match file.columns.contains(&name) {
                true => format!("{}.{name}", table.name()),
                false => name,
            }),
    );
    names.push("difference".into());
    columns::make_distinct(&mut names);
    names
}
