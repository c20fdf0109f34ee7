//! Streams a file past a near table.

mod queries;

use std::fmt;
use std::io::Read;

use self::queries::{BATCH_ROWS, Queries};
use super::columns;
use super::datum::Datum;
use super::error::RowError;
use super::keys::decimal::Decimal;
use super::near::RankedRecord;
use super::options::ReadOptions;
use super::row::{Row, RowKey};
use super::schema::Schema;
use super::search::{Answers, Search, Searcher};
use super::table::RowTable;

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
    columns: Vec<String>,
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
        let queries = Queries::open(file, &self.column, self.options, table)?;
        Ok(JoinedRows {
            table,
            searcher,
            keeps_unmatched: self.keeps_unmatched,
            columns: joined_columns(queries.schema(), table),
            queries,
        })
    }
}

impl<'a> JoinedRows<'a> {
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
        let (mut summary, mut answers) = (JoinSummary::default(), Answers::default());
        while self.queries.advance().map_err(RowError::from)? {
            let (centres, mut fields) = (self.queries.centres(), Vec::new());
            for (index, centre) in centres.iter().enumerate() {
                // What was held back to settle the file's start may be many batches long.
                let query = index % BATCH_ROWS;
                if query == 0 {
                    answers.find(
                        &self.searcher,
                        &centres[index..centres.len().min(index + BATCH_ROWS)],
                    )?;
                }
                fields.clear();
                self.queries
                    .append_fields(index, &mut fields)
                    .map_err(RowError::from)?;
                let is_matched = match (centre, answers.get(query)) {
                    (None, _) => false,
                    (Some(centre), Some(held)) => self.visit_matches(
                        &mut fields,
                        centre,
                        held.iter().copied().map(Ok),
                        &mut visit,
                    )?,
                    (Some(centre), None) => self.visit_matches(
                        &mut fields,
                        centre,
                        self.searcher.around(centre)?.1,
                        &mut visit,
                    )?,
                };
                if !is_matched && self.keeps_unmatched {
                    fields.resize(self.columns.len(), Datum::Absent);
                    visit(&fields)?;
                }
                summary.rows += 1;
                summary.matched += u64::from(is_matched);
            }
        }
        summary.warnings = self.queries.warnings(if self.keeps_unmatched {
            "kept"
        } else {
            "skipped"
        });
        Ok(summary)
    }

    /// Visits the file's `fields` with those of each record after them; false if there is none.
    fn visit_matches<'f, E: From<RowError>>(
        &'f self,
        fields: &mut Vec<Datum<'f>>,
        centre: &Decimal,
        records: impl Iterator<Item = crate::Result<RankedRecord<'a>>>,
        visit: &mut impl FnMut(&[Datum]) -> Result<(), E>,
    ) -> Result<bool, E> {
        let (heading, kind) = (&self.table.heading, self.table.as_near()?.keys.kind);
        let file_columns = fields.len();
        for record in records {
            let (rank, value) = record.map_err(RowError::from)?;
            fields.truncate(file_columns);
            let key = RowKey::Near(kind, rank);
            Row {
                heading,
                key,
                value,
            }
            .append_fields(fields)?;
            fields.push(Datum::Text(
                kind.number(rank).minus(centre).to_string().into(),
            ));
            visit(fields)?;
        }
        Ok(fields.len() > file_columns)
    }
}

impl fmt::Debug for JoinedRows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinedRows").field(&self.columns).finish()
    }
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
