//! A [`Join`] with record batches on its left, or as its result.

use std::sync::atomic::{AtomicU64, Ordering};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema as ArrowSchema;

use super::builder::{ColumnBuilder, ColumnPlan};
use super::cells::ColumnCells;
use super::doubts::doubts;
use super::joined::{JoinedBatches, MatchVisitor, stream, summary};
use super::left::{LeftColumn, LeftKeys, Places};
use super::output::OutputPlan;
use super::parallel::Emit;
use super::stored::{RowsBuilder, TablePlan, push_text};
use super::stream::{BatchSlices, refuse_text_options};
use super::types::{field_of, row_fault};
use crate::rows::datum::Datum;
use crate::rows::error::{InputError, InputResult, RowError, RowResult};
use crate::rows::join::also::Conditions;
use crate::rows::join::one_to_one::Pairs;
use crate::rows::join::{Join, JoinSummary, JoinedRows, joined_columns};
use crate::rows::keys::survey::MarkHint;
use crate::rows::near::RankedRecord;
use crate::rows::options::{ReadOptions, is_missing_word};
use crate::rows::phrases::{counted, quoted};
use crate::rows::schema::{RowKind, Schema};
use crate::rows::search::{Condition, DecimalRuler, Matcher};
use crate::rows::table::RowTable;
use crate::rows::typed::{StringLayout, TypedColumn, ValueType};

/// A join that is bound to its two sides.
struct BoundJoin<'a> {
    join: Join,
    table: &'a RowTable<'a>,
    matcher: Matcher<'a, DecimalRuler>,
    keys: LeftKeys,
    /// The left columns, as conditions find them.
    schema: Schema,
    /// Those that conditions read, and how many rows have lacked each.
    also: Vec<(LeftColumn, AtomicU64)>,
}

impl Join {
    /// As [`read`](Self::read), for record batches. None is read yet.
    ///
    /// Keys and series are matched as by an [`AsOf`](super::AsOf), but distances are in exact
    /// decimal, where a float is the shortest decimal that reads back as it. `difference` is a
    /// float. Of the options for text, only `strict` and `time_zone` apply.
    ///
    /// # Errors
    ///
    /// If the table is exact, a tolerance does not suit it, or a column is not there or does not
    /// suit the table's.
    pub fn read_batches<'a>(
        self,
        left: impl RecordBatchReader + 'static,
        table: &'a RowTable,
    ) -> Result<JoinedBatches<'a>, RowError> {
        let left = BatchSlices::new(left);
        let names = joined_columns(&left.columns(), table);
        let stored = (table, TablePlan::new(table, |_| true));
        let output = OutputPlan::new(&left.schema, stored, names, self.keeps_unmatched);
        let bound = BoundJoin::new(self, &left, table)?;
        let doubts = doubts(&bound.keys, table)?;
        Ok(JoinedBatches::new(output, move |output, emit| {
            let mut summary = if bound.join.is_one_to_one {
                bound.one_to_one(left, output, emit)?
            } else {
                let find = |places: &Places, visit: MatchVisitor<'_, 'a>| bound.find(places, visit);
                stream((left, &bound.keys), output, &find, emit)?
            };
            summary.warnings.extend(bound.warnings());
            summary.warnings.extend(doubts);
            Ok(summary)
        }))
    }
}

impl<'a> BoundJoin<'a> {
    fn new(join: Join, left: &BatchSlices, table: &'a RowTable) -> RowResult<Self> {
        refuse_text_options(&ReadOptions {
            time_zone: None,
            ..join.options.clone()
        })?;
        let (near, zone) = (table.as_near()?, join.options.time_zone.as_deref());
        let ruler = join.search.ruler(&near.keys)?;
        let mut keys = LeftKeys::new(left, (&join.column, &join.by), zone, table)?;
        keys.is_strict = join.options.strict;
        let columns = left.columns();
        let also = (join.also.iter())
            .map(|also| {
                Ok((
                    LeftColumn::find(&left.schema, &columns, &also.column)?,
                    0.into(),
                ))
            })
            .collect::<InputResult<_>>()?;
        let bound = Self {
            table,
            matcher: Matcher::new(near, &table.snapshot, join.search.rule, ruler),
            schema: Schema {
                kind: RowKind::Fields,
                columns,
                key: keys.key.index,
                key_path: None,
            },
            keys,
            also,
            join,
        };
        bound.conditions().map(|_| bound)
    }

    fn conditions(&self) -> RowResult<Conditions> {
        let Join { also, options, .. } = &self.join;
        Conditions::new(also, (&self.schema, MarkHint::Points), options, self.table)
    }

    fn find(&self, places: &Places, visit: MatchVisitor<'_, 'a>) -> RowResult<()> {
        let queries = (0..places.len()).map(|row| places.query(row, |key| key.number()));
        let mut queries: Vec<_> = queries.collect();
        if self.also.is_empty() {
            return self.matcher.for_each(&queries, visit);
        }
        let conditions = self.conditions_of(places)?;
        for (index, query) in queries.iter_mut().enumerate() {
            query.take_if(|_| !conditions.can_hold(index));
        }
        let accepts = |index: usize, record: RankedRecord| {
            conditions.accept(index, self.table.row(places.series(index), record)?)
        };
        (self.matcher).for_each_where(&queries, Some(&accepts as Condition), visit)
    }

    fn conditions_of(&self, places: &Places) -> RowResult<Conditions> {
        let (mut conditions, slice) = (self.conditions()?, &places.slice);
        let arrays: Vec<ColumnCells> =
            (self.also.iter().map(|(own, _)| own.cells(slice))).collect();
        let mut fields = vec![Datum::Absent; self.schema.columns.len()];
        for (row, number) in (0..places.len()).zip(slice.first..) {
            for ((column, missing), cells) in self.also.iter().zip(&arrays) {
                let field = cells.datum(row);
                let field = field.map_err(|cause| row_fault(&column.name, number, cause))?;
                if (field.text()).is_ok_and(|text| is_missing_word(text.trim().as_bytes())) {
                    missing.fetch_add(1, Ordering::Relaxed);
                }
                fields[column.index] = field;
            }
            conditions.add_row(number, &fields, row_fault)?;
        }
        Ok(conditions)
    }

    /// Holds the whole left side, as a later row may take an earlier one's match.
    fn one_to_one(
        &self,
        mut left: BatchSlices,
        output: &OutputPlan,
        emit: Emit<RecordBatch>,
    ) -> RowResult<JoinSummary> {
        let mut pairs = Pairs::new(self.table, self.matcher.rule, self.join.memory_limit);
        let mut held: Vec<Places> = Vec::new();
        let start = |places: &Places| places.slice.first as usize - 1;
        for slice in &mut left {
            let places = self.keys.read(slice?)?;
            pairs.add_rows(places.len(), places.slice.bytes())?;
            self.find(&places, &mut |row, record| {
                let query = places.query(row, |key| key.number());
                query.map_or(Ok(()), |query| {
                    pairs.add(start(&places) + row, &query, record)
                })
            })?;
            held.push(places);
        }
        let chosen = pairs.choose(|row| {
            let places = &held[held.partition_point(|places| start(places) <= row) - 1];
            places.series(row - start(places))
        })?;
        let (mut matched, mut missing) = (0, 0);
        for places in &held {
            let mut assembler = output.assembler(places, &mut *emit);
            for (row, record) in chosen[start(places)..][..places.len()].iter().enumerate() {
                record.map_or(Ok(()), |record| assembler.add(row, record))?;
            }
            matched += assembler.finish()?;
            missing += places.missing() as u64;
        }
        Ok(summary(output, left.rows, matched, missing))
    }

    fn warnings(self) -> impl Iterator<Item = String> {
        self.also.into_iter().filter_map(|(column, missing)| {
            let (missing, name) = (missing.into_inner(), quoted(&column.name));
            let rows = counted(missing, "row");
            (missing > 0).then(|| format!("could not match {rows} with a missing {name}"))
        })
    }
}

impl<'a> JoinedRows<'a> {
    /// The same rows as record batches, with the file's columns as strings and the table's as in
    /// its [`arrow_schema`](RowTable::arrow_schema).
    pub fn into_batches(self) -> JoinedBatches<'a> {
        let (table, names) = (self.table, self.columns().to_vec());
        let width = names.len() - table.columns().len() - 1;
        let text = ColumnPlan::new(TypedColumn::plain(ValueType::Text(StringLayout::Small)));
        let left = ArrowSchema::new(vec![field_of("", &text.column); width]);
        let stored = (table, TablePlan::new(table, |_| true));
        let output = OutputPlan::new(&left, stored, names, true);
        JoinedBatches::new(output, move |output, emit| {
            let start = || (0..width).map(|_| text.builder()).collect::<Vec<_>>();
            let (mut left, mut stored, mut differences) =
                (start(), output.stored.builder(), vec![]);
            let mut release = |left: Vec<ColumnBuilder>, stored: &mut RowsBuilder, rest: &mut _| {
                let left: Result<_, _> = left.into_iter().map(ColumnBuilder::finish).collect();
                let left = left.map_err(|error| InputError::new(error.to_string()))?;
                emit(output.batch(left, stored, rest)?)
            };
            let summary = self.for_each_match(|fields, row| {
                for (column, field) in left.iter_mut().zip(fields) {
                    stored.add_bytes(field.text().map_or(0, |text| text.len()));
                    push_text(field, |cell| column.push(cell));
                }
                match row {
                    Some(row) => stored.push(row)?,
                    None => stored.push_nulls(),
                }
                let difference = fields.last().and_then(|field| field.text().ok());
                differences.push(difference.and_then(|text| text.parse().ok()));
                match stored.is_full() {
                    true => release(
                        std::mem::replace(&mut left, start()),
                        &mut stored,
                        &mut differences,
                    ),
                    false => Ok(()),
                }
            })?;
            if !stored.is_empty() {
                release(left, &mut stored, &mut differences)?;
            }
            Ok(summary)
        })
    }
}
