//! Puts a join's batches together.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, UInt32Array};
use arrow_schema::{DataType, Field, Schema as ArrowSchema, SchemaRef};
use arrow_select::take::take;

use super::left::Places;
use super::parallel::Emit;
use super::stored::{RowsBuilder, TablePlan};
use super::types::field_of;
use crate::rows::error::RowResult;
use crate::rows::near::RankedRecord;
use crate::rows::row::Row;
use crate::rows::table::RowTable;

/// Says which of the table's columns a joined one is, whatever it is called there.
const STORED_NAME: &str = "dictdb:column";

/// A join's columns: the left side's, the table's, and perhaps the difference of their keys.
pub struct OutputPlan<'a> {
    pub table: &'a RowTable<'a>,
    pub stored: TablePlan,
    pub schema: SchemaRef,
    has_difference: bool,
    pub keeps_unmatched: bool,
}

/// Goes through some left rows, as their matches come in.
pub struct Assembler<'o> {
    plan: &'o OutputPlan<'o>,
    places: &'o Places,
    emit: Emit<'o, RecordBatch>,
    /// For each row of the batch that is being made, its left row.
    left: Vec<u32>,
    /// About how many bytes a left row has.
    left_bytes: usize,
    stored: RowsBuilder<'o>,
    differences: Vec<Option<f64>>,
    /// How many left rows have been begun, and how many of those matched.
    begun: usize,
    matched: u64,
}

impl<'a> OutputPlan<'a> {
    /// `names` has one for each left column, each of `stored`, and the difference if it is wanted.
    pub fn new(
        left: &ArrowSchema,
        (table, stored): (&'a RowTable, TablePlan),
        names: Vec<String>,
        keeps_unmatched: bool,
    ) -> Self {
        let own = table.columns().into_iter().zip(&stored.columns);
        let own = own.filter_map(|(name, plan)| {
            let mut field = field_of(&name, &plan.as_ref()?.column).with_nullable(true);
            field.metadata_mut().insert(STORED_NAME, name);
            Some(field)
        });
        let left = left.fields().iter().map(|field| Field::clone(field));
        let mut fields: Vec<Field> = left.chain(own).collect();
        let has_difference = names.len() > fields.len();
        fields.extend(has_difference.then(|| Field::new("", DataType::Float64, true)));
        let named = fields.into_iter().zip(names);
        let fields: Vec<_> = named.map(|(field, name)| field.with_name(name)).collect();
        Self {
            table,
            stored,
            schema: Arc::new(ArrowSchema::new(fields)),
            has_difference,
            keeps_unmatched,
        }
    }

    pub fn assembler<'o>(
        &'o self,
        places: &'o Places,
        emit: Emit<'o, RecordBatch>,
    ) -> Assembler<'o> {
        Assembler {
            plan: self,
            places,
            emit,
            left: Vec::new(),
            left_bytes: places.slice.bytes() / places.len(),
            stored: self.stored.builder(),
            differences: Vec::new(),
            begun: 0,
            matched: 0,
        }
    }

    pub fn batch(
        &self,
        mut left: Vec<ArrayRef>,
        stored: &mut RowsBuilder,
        differences: &mut Vec<Option<f64>>,
    ) -> RowResult<RecordBatch> {
        left.extend(stored.finish()?);
        if self.has_difference {
            left.push(Arc::new(Float64Array::from_iter(differences.drain(..))));
        }
        self.stored.batch(&self.schema, left)
    }
}

impl Assembler<'_> {
    /// Matches come in the order of the left rows.
    #[inline]
    pub fn add(&mut self, index: usize, record: RankedRecord) -> RowResult<()> {
        if self.begun <= index {
            self.pass_until(index)?;
            (self.begun, self.matched) = (index + 1, self.matched + 1);
        } else {
            // Only a row that is repeated takes more memory than it does already.
            self.stored.add_bytes(self.left_bytes);
        }
        let (table, near) = (self.plan.table, self.plan.table.as_near()?);
        let series = self.places.series(index);
        (self.stored).push(Row::near(&table.heading, near, series, record))?;
        if self.plan.has_difference {
            let centre = self.places.key(index).and_then(|key| key.number());
            let difference = centre.map(|centre| near.keys.kind.number(record.0).minus(&centre));
            (self.differences).push(difference.map(|exact| exact.to_float()));
        }
        self.end_row(index)
    }

    /// Returns how many left rows matched.
    pub fn finish(mut self) -> RowResult<u64> {
        self.pass_until(self.places.len())?;
        if !self.stored.is_empty() {
            self.release()?;
        }
        Ok(self.matched)
    }

    /// The rows before `index` that have not been begun have no match.
    #[inline]
    fn pass_until(&mut self, index: usize) -> RowResult<()> {
        if !self.plan.keeps_unmatched {
            return Ok(());
        }
        for row in self.begun..index {
            self.stored.push_nulls();
            (self.differences).extend(self.plan.has_difference.then_some(None));
            self.end_row(row)?;
        }
        Ok(())
    }

    #[inline]
    fn end_row(&mut self, index: usize) -> RowResult<()> {
        self.left.push(index as u32);
        match self.stored.is_full() {
            true => self.release(),
            false => Ok(()),
        }
    }

    fn release(&mut self) -> RowResult<()> {
        let (rows, indices) = (&self.places.slice.rows, std::mem::take(&mut self.left));
        let left = if indices.is_sorted_by(|row, next| row + 1 == *next) {
            let run = rows.slice(indices[0] as usize, indices.len());
            run.columns().to_vec()
        } else {
            let indices = UInt32Array::from(indices);
            let taken = rows.columns().iter().map(|all| take(all, &indices, None));
            let taken: Result<_, _> = taken.collect();
            taken.map_err(|error| self.plan.stored.blame(error))?
        };
        let batch = (self.plan).batch(left, &mut self.stored, &mut self.differences)?;
        (self.emit)(batch)
    }
}
