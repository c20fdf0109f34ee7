//! What a load tells its caller.

use std::fmt;

use crate::TableKind;
use crate::rows::phrases::{counted, list, quoted};

/// What a load is doing, unless it is reading a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LoadPhase {
    /// Giving near rows their keys, and sorting them.
    Sorting,
    /// Writing the table.
    Writing,
    /// Taking in record batches, and sorting their rows. How many there will be is not known.
    Reading,
}

/// What a load did. It displays as one line, without the warnings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadSummary {
    /// The table's name.
    pub table: String,
    /// The rows that were stored.
    pub rows: u64,
    /// The table's kind, and for a near or series table its key type.
    pub kind: TableKind,
    /// The name of the column that the keys came from.
    pub key_column: String,
    /// The names of the columns that the series came from, if the table has series.
    pub series_columns: Vec<String>,
    /// Whatever was skipped, padded or assumed.
    pub warnings: Vec<String>,
}

impl fmt::Display for LoadSummary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = match self.kind {
            TableKind::Exact => "exact".to_owned(),
            TableKind::Near(key_type) => format!("near, {} keys", key_type.name()),
            TableKind::Series(key_type) => format!("series, {} keys", key_type.name()),
        };
        let (rows, table) = (counted(self.rows, "row"), quoted(&self.table));
        write!(
            f,
            "loaded {rows} into table {table} ({kind}) by {}",
            quoted(&self.key_column)
        )?;
        match &self.series_columns[..] {
            [] => Ok(()),
            columns => write!(f, " for each {}", list(columns)),
        }
    }
}
