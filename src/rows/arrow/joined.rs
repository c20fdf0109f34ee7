//! A join that gives record batches.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::cells::ColumnCells;
use super::left::{LeftKeys, Places};
use super::output::OutputPlan;
use super::parallel::{Emit, in_order, unwanted};
use super::stream::BatchSlices;
use super::types::{fault, type_of};
use crate::rows::datum::Datum;
use crate::rows::error::{RowError, RowResult};
use crate::rows::join::JoinSummary;
use crate::rows::near::RankedRecord;
use crate::rows::phrases::counted;

/// Takes the index of a left row, and a record that matches it.
pub type MatchVisitor<'v, 'a> = &'v mut dyn FnMut(usize, RankedRecord<'a>) -> RowResult<()>;

type PendingJoin<'a> = Box<dyn FnOnce(Emit<RecordBatch>) -> RowResult<JoinSummary> + 'a>;

/// A join whose columns are known, and whose batches are yet to be made.
#[must_use]
pub struct JoinedBatches<'a> {
    schema: SchemaRef,
    run: PendingJoin<'a>,
}

impl<'a> JoinedBatches<'a> {
    pub(super) fn new(
        output: OutputPlan<'a>,
        run: impl FnOnce(&OutputPlan<'a>, Emit<RecordBatch>) -> RowResult<JoinSummary> + 'a,
    ) -> Self {
        Self {
            schema: output.schema.clone(),
            run: Box::new(move |emit| run(&output, emit)),
        }
    }

    /// The left side's columns as they are, and then the table's. Each of those may be null, and
    /// has its name in the table as `dictdb:column` in its metadata.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Calls `visit` on each batch, in the order of the left rows. None is empty.
    ///
    /// The left side is read, and `visit` is called, on this thread. A few batches for each core
    /// are held at once, however many rows match.
    ///
    /// # Errors
    ///
    /// The first error of the left side, the table or `visit`, which ends the join.
    pub fn for_each<E: From<RowError>>(
        self,
        mut visit: impl FnMut(RecordBatch) -> Result<(), E>,
    ) -> Result<JoinSummary, E> {
        let mut failure = None;
        let outcome = (self.run)(&mut |batch| {
            visit(batch).map_err(|error| {
                failure = Some(error);
                unwanted()
            })
        });
        failure.map_or_else(|| Ok(outcome?), Err)
    }

    /// As [`for_each`](Self::for_each), with a field for each column of each row.
    ///
    /// # Errors
    ///
    /// Also if a left column has a type that no table can store, and so no field can show.
    pub fn for_each_row<E: From<RowError>>(
        self,
        mut visit: impl FnMut(&[Datum]) -> Result<(), E>,
    ) -> Result<JoinSummary, E> {
        let schema = self.schema();
        let types = schema.fields().iter().map(|field| type_of(field));
        let types = types
            .collect::<Result<Vec<_>, _>>()
            .map_err(RowError::from)?;
        self.for_each(|batch| {
            let arrays = batch.columns().iter().zip(&types);
            let columns: Vec<_> = arrays
                .map(|(array, own)| ColumnCells::new(array, own))
                .collect();
            let mut fields = Vec::new();
            (0..batch.num_rows()).try_for_each(|row| {
                fields.clear();
                for (cells, field) in columns.iter().zip(schema.fields()) {
                    let refuse = |cause| RowError::from(fault(field.name(), cause));
                    fields.push(cells.datum(row).map_err(refuse)?);
                }
                visit(&fields)
            })
        })
    }
}

impl fmt::Debug for JoinedBatches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("JoinedBatches").field(&self.schema).finish()
    }
}

/// Joins each slice by itself, on every core. `find` gives a slice's matches in their order.
pub fn stream<'a>(
    (mut left, keys): (BatchSlices, &LeftKeys),
    output: &OutputPlan,
    find: &(dyn Fn(&Places, MatchVisitor<'_, 'a>) -> RowResult<()> + Sync),
    emit: Emit<RecordBatch>,
) -> RowResult<JoinSummary> {
    let (matched, missing) = (AtomicU64::new(0), AtomicU64::new(0));
    let work = |slice, emit: Emit<RecordBatch>| {
        let places = keys.read(slice)?;
        missing.fetch_add(places.missing() as u64, Ordering::Relaxed);
        let mut assembler = output.assembler(&places, emit);
        find(&places, &mut |index, record| assembler.add(index, record))?;
        matched.fetch_add(assembler.finish()?, Ordering::Relaxed);
        Ok(())
    };
    in_order(&mut left, work, emit)?;
    Ok(summary(
        output,
        left.rows,
        matched.into_inner(),
        missing.into_inner(),
    ))
}

pub fn summary(output: &OutputPlan, rows: u64, matched: u64, missing: u64) -> JoinSummary {
    let fate = if output.keeps_unmatched {
        "kept"
    } else {
        "skipped"
    };
    let warning = || format!("{fate} {} with a missing key", counted(missing, "row"));
    JoinSummary {
        rows,
        matched,
        warnings: (missing > 0).then(warning).into_iter().collect(),
    }
}
