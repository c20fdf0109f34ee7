//! Streams a file past a near or series table.
//!
//! The file's `queries` go in batches to a [`Matcher`], with the conditions of `also`. The matches
//! go straight to the `output`, unless `one_to_one` must first see them all.

pub(super) mod also;
pub(super) mod one_to_one;
mod output;
mod queries;
pub(super) mod request;

use std::fmt;
use std::io::Read;

use self::one_to_one::Pairs;
use self::output::JoinOutput;
pub(super) use self::output::joined_columns;
use self::queries::FileQueries;
pub use self::request::Join;
use super::datum::Datum;
use super::error::RowError;
use super::input::reader::InputRow;
use super::keys::decimal::Decimal;
use super::near::RankedRecord;
use super::row::Row;
use super::search::{Condition, DecimalRuler, Matcher, Query};
use super::table::RowTable;

/// A join whose columns are known, and whose rows are yet to be read.
#[must_use]
pub struct JoinedRows<'a> {
    pub(super) table: &'a RowTable<'a>,
    matcher: Matcher<'a, DecimalRuler>,
    keeps_unmatched: bool,
    /// The limit on its memory, if the join is one to one.
    one_to_one: Option<usize>,
    queries: FileQueries,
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
    /// Reads enough of a CSV, TSV or JSON Lines file to know its columns.
    ///
    /// # Errors
    ///
    /// If the table is exact, a tolerance does not suit it, a column is not there, or the file's
    /// start is refused.
    pub fn read<'a>(
        self,
        file: impl Read + 'static,
        table: &'a RowTable,
    ) -> Result<JoinedRows<'a>, RowError> {
        let near = table.as_near()?;
        let ruler = self.search.ruler(&near.keys)?;
        let queries = FileQueries::open(file, &self, table)?;
        Ok(JoinedRows {
            table,
            matcher: Matcher::new(near, &table.snapshot, self.search.rule, ruler),
            keeps_unmatched: self.keeps_unmatched,
            one_to_one: self.is_one_to_one.then_some(self.memory_limit),
            columns: joined_columns(&queries.schema().columns, table),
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
    /// The first error of the file, the table or `visit`. The rows before it have been visited,
    /// unless the join is one to one: that reads the whole file first.
    pub fn for_each<E: From<RowError>>(
        self,
        mut visit: impl FnMut(&[Datum]) -> Result<(), E>,
    ) -> Result<JoinSummary, E> {
        self.for_each_match(|fields, _| visit(fields))
    }

    /// As [`for_each`](Self::for_each), with the stored row too, if there is one.
    pub(super) fn for_each_match<E: From<RowError>>(
        mut self,
        mut visit: impl FnMut(&[Datum], Option<Row>) -> Result<(), E>,
    ) -> Result<JoinSummary, E> {
        let mut summary = JoinSummary::default();
        if let Some(limit) = self.one_to_one {
            let (mut rows, mut centres) = (Vec::new(), Vec::new());
            let pairs = self.all_pairs(limit, &mut rows, &mut centres)?;
            let chosen = pairs.choose(|index| &rows[index].series)?;
            let mut output = self.output((&rows, &centres), &mut summary, &mut visit);
            for (index, record) in chosen.into_iter().enumerate() {
                record.map_or(Ok(()), |record| output.add(index, record))?;
            }
            output.finish()?;
        } else {
            while self.queries.advance().map_err(RowError::from)? {
                let mut output = self.output(self.queries.batch(), &mut summary, &mut visit);
                self.match_batch(|index, _, record| output.add(index, record))?;
                output.finish()?;
            }
        }
        let fate = if self.keeps_unmatched {
            "kept"
        } else {
            "skipped"
        };
        summary.warnings = self.queries.warnings(fate);
        Ok(summary)
    }

    /// Reads the whole file into `rows` and `centres`.
    fn all_pairs(
        &mut self,
        limit: usize,
        rows: &mut Vec<InputRow>,
        centres: &mut Vec<Option<Decimal>>,
    ) -> Result<Pairs<'a>, RowError> {
        let mut pairs = Pairs::new(self.table, self.matcher.rule, limit);
        while self.queries.advance()? {
            let (first, batch) = (rows.len(), self.queries.batch());
            let bytes = |row: &InputRow| row.key.len() + row.series.len() + row.value.len();
            pairs.add_rows(batch.0.len(), batch.0.iter().map(bytes).sum())?;
            rows.extend_from_slice(batch.0);
            centres.extend_from_slice(batch.1);
            self.match_batch(|index, query, record| pairs.add(first + index, query, record))?;
        }
        Ok(pairs)
    }

    /// Calls `visit` with the index and the query of each row of the batch, and each of its matches.
    fn match_batch<E: From<RowError>>(
        &self,
        mut visit: impl FnMut(usize, &Query<Decimal>, RankedRecord<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (rows, centres) = self.queries.batch();
        let conditions = &self.queries.conditions;
        let query = |index: usize| {
            let centre = centres[index]
                .clone()
                .filter(|_| conditions.can_hold(index))?;
            let series = &*rows[index].series;
            Some(Query { series, centre })
        };
        let queries: Vec<_> = (0..rows.len()).map(query).collect();
        let accepts = |index: usize, record: RankedRecord| {
            let row = self.table.row(&rows[index].series, record)?;
            conditions.accept(index, row)
        };
        let condition = (!conditions.is_empty()).then_some(&accepts as Condition);
        self.matcher
            .for_each_where(&queries, condition, |index, record| {
                queries[index]
                    .as_ref()
                    .map_or(Ok(()), |query| visit(index, query, record))
            })
    }

    fn output<'o, V>(
        &'o self,
        (rows, centres): (&'o [InputRow], &'o [Option<Decimal>]),
        summary: &'o mut JoinSummary,
        visit: &'o mut V,
    ) -> JoinOutput<'o, V> {
        JoinOutput {
            table: self.table,
            schema: self.queries.schema(),
            rows,
            centres,
            unmatched_width: self.keeps_unmatched.then_some(self.columns.len()),
            summary,
            visit,
            begun: 0,
            fields: Vec::new(),
        }
    }
}

impl fmt::Debug for JoinedRows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinedRows").field(&self.columns).finish()
    }
}
