//! What a join is asked to do.

use super::also::Also;
use crate::rows::error::{RowError, RowResult};
use crate::rows::options::ReadOptions;
use crate::rows::phrases::{counted, list, quoted};
use crate::rows::search::{Pick, Search};
use crate::rows::series::{self, BARE_COLUMN};
use crate::rows::table::RowTable;

/// Matches each row of a file to the rows of a near or series table that are close to it.
/// The [module](crate::rows) has an example.
///
/// A column is a name in any case and spacing, or a number from 1.
#[derive(Clone, Debug)]
#[must_use]
pub struct Join {
    pub(in crate::rows) column: String,
    pub(in crate::rows) search: Search,
    pub(in crate::rows) options: ReadOptions,
    pub(in crate::rows) keeps_unmatched: bool,
    pub(in crate::rows) by: Vec<String>,
    pub(in crate::rows) also: Vec<Also>,
    pub(in crate::rows) is_one_to_one: bool,
    pub(in crate::rows) memory_limit: usize,
}

impl Join {
    /// A join on the file's `column`.
    pub fn on(column: impl Into<String>, search: Search) -> Self {
        Self {
            column: column.into(),
            keeps_unmatched: search.rule.pick == Pick::Asof,
            search,
            options: ReadOptions::default(),
            by: Vec::new(),
            also: Vec::new(),
            is_one_to_one: false,
            memory_limit: 1 << 30,
        }
    }

    /// How to read the file.
    pub fn options(mut self, options: ReadOptions) -> Self {
        self.options = options;
        self
    }

    /// Whether the file's rows that match nothing are given too, with the other fields absent.
    /// By default they are only in an [as-of](Search::asof) join.
    pub fn keep_unmatched(mut self, keeps_unmatched: bool) -> Self {
        self.keeps_unmatched = keeps_unmatched;
        self
    }

    /// The file's columns that name each row's series, one for each of the table's
    /// [series columns](RowTable::series_columns). By default they have the same names as those.
    pub fn by(mut self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        self.by = columns.into_iter().map(Into::into).collect();
        self
    }

    /// Adds a condition: the table's `table_column` must be within `tolerance` of the file's
    /// `column`. It is tested before the search chooses the nearest rows. The columns hold times if
    /// the tolerance is a duration, and otherwise numbers.
    pub fn also(
        mut self,
        column: impl Into<String>,
        table_column: impl Into<String>,
        tolerance: impl Into<String>,
    ) -> Self {
        self.also.push(Also {
            column: column.into(),
            table_column: table_column.into(),
            tolerance: tolerance.into(),
        });
        self
    }

    /// Whether no row of either side is used twice. Of the pairs that the join would give, the
    /// closest are taken first, and ties go to the earlier row of the file, then of the table.
    pub fn one_to_one(mut self, is_one_to_one: bool) -> Self {
        self.is_one_to_one = is_one_to_one;
        self
    }

    /// How many bytes a [one-to-one](Self::one_to_one) join may take to hold the file and those
    /// pairs, before it is refused. By default it is 1 GiB.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.memory_limit = bytes;
        self
    }
}

/// The left side's columns that name the series, in the order of the table's, given those that
/// were asked for.
pub fn series_columns(by: &[String], table: &RowTable) -> RowResult<Vec<String>> {
    let (own, name) = (table.series_columns(), quoted(table.name()));
    match (table.as_near()?.has_series, by) {
        (false, []) => Ok(Vec::new()),
        (false, _) => Err(table.lacks_series("--by")),
        (true, []) if own.is_empty() => Ok(vec![BARE_COLUMN.into()]),
        (true, []) => Ok(own.to_vec()),
        (true, _) => series::align(by, own).ok_or_else(|| {
            RowError::Argument(format!(
                "the series of table {name} are named by {}: {}; give --by once for each",
                counted(own.len() as u64, "column"),
                list(own)
            ))
        }),
    }
}
