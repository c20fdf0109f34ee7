//! Puts a join's rows together.

use super::JoinSummary;
use super::queries::decode;
use crate::rows::columns;
use crate::rows::datum::Datum;
use crate::rows::error::RowError;
use crate::rows::input::reader::InputRow;
use crate::rows::keys::decimal::Decimal;
use crate::rows::near::RankedRecord;
use crate::rows::row::Row;
use crate::rows::schema::Schema;
use crate::rows::table::RowTable;

/// Goes through some of the file's rows, as their matches come in.
pub struct JoinOutput<'o, V> {
    pub table: &'o RowTable<'o>,
    pub schema: &'o Schema,
    pub rows: &'o [InputRow],
    pub centres: &'o [Option<Decimal>],
    /// How many fields a row without a match is given with, if it is given.
    pub unmatched_width: Option<usize>,
    pub summary: &'o mut JoinSummary,
    pub visit: &'o mut V,
    /// How many rows have been begun. `fields` starts with those of the last.
    pub begun: usize,
    pub fields: Vec<Datum<'o>>,
}

impl<'o, E: From<RowError>, V: FnMut(&[Datum], Option<Row>) -> Result<(), E>> JoinOutput<'o, V> {
    /// Matches come in the order of the file.
    pub fn add(&mut self, index: usize, record: RankedRecord<'o>) -> Result<(), E> {
        if self.begun <= index {
            self.pass_until(index)?;
            self.begin()?;
            self.summary.matched += 1;
        }
        self.fields.truncate(self.schema.columns.len());
        let row = self.table.row(&self.rows[index].series, record)?;
        row.append_fields(&mut self.fields)?;
        let key = self.table.as_near()?.keys.kind.number(record.0);
        let difference = self.centres[index].as_ref().map(|centre| key.minus(centre));
        self.fields
            .extend(difference.map(|difference| Datum::Text(difference.to_string().into())));
        (self.visit)(&self.fields, Some(row))
    }

    pub fn finish(mut self) -> Result<(), E> {
        self.pass_until(self.rows.len())
    }

    /// The rows before `index` that have not been begun have no match.
    fn pass_until(&mut self, index: usize) -> Result<(), E> {
        while self.begun < index {
            self.begin()?;
            if let Some(width) = self.unmatched_width {
                self.fields.resize(width, Datum::Absent);
                (self.visit)(&self.fields, None)?;
            }
        }
        Ok(())
    }

    fn begin(&mut self) -> Result<(), RowError> {
        self.fields.clear();
        let row = &self.rows[self.begun];
        decode(self.schema, row.line, &row.value, &mut self.fields)?;
        self.begun += 1;
        self.summary.rows += 1;
        Ok(())
    }
}

/// The names of a join's columns, given those of its left side.
pub fn joined_columns(left: &[String], table: &RowTable) -> Vec<String> {
    let mut names = left.to_vec();
    let qualified = |name| match left.contains(&name) {
        true => format!("{}.{name}", table.name()),
        false => name,
    };
    names.extend(table.columns().into_iter().map(qualified));
    names.push("difference".into());
    columns::make_distinct(&mut names);
    names
}
