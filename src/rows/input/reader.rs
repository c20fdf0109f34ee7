//! What the readers of all formats have in common.

use crate::rows::error::InputResult;
use crate::rows::keys::survey::MarkHint;
use crate::rows::schema::Schema;

/// Which columns to take, and what for.
#[derive(Clone, Copy, Default)]
pub struct Wanted<'a> {
    pub key: Option<&'a str>,
    /// Without this, a row's value is the whole row.
    pub value: Option<&'a str>,
    /// Further columns that will be picked from the rows. In JSON, a path must lead somewhere.
    pub others: &'a [String],
    /// The keys are numbers or times.
    pub is_near: bool,
    /// The empty key is a key, so a row of empty fields is a row.
    pub has_empty_key: bool,
}

/// One row of the input.
#[derive(Clone, Default)]
pub struct InputRow {
    /// Where the row began.
    pub line: u64,
    /// The key as it was written.
    pub key: Vec<u8>,
    /// The name of its series, which a load or a join works out.
    pub series: Vec<u8>,
    /// The row as a table stores it.
    pub value: Vec<u8>,
    /// The key is not just empty: the row has no such field.
    pub lacks_key: bool,
}

/// A source of rows. The defaults describe a format of bare keys and values.
pub trait RowReader {
    /// Fills `row` with the next row; false at the end.
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool>;

    /// The columns of the rows so far, or `None` if values are bare bytes.
    fn schema(&self) -> Option<&Schema> {
        None
    }

    fn key_name(&self) -> &str {
        "key"
    }

    /// Makes rows to suit a table's schema of the same kind; false if the columns or key differ.
    fn conform(&mut self, _stored: &Schema) -> bool {
        false
    }

    /// Whether later rows can add to the schema's columns.
    fn may_gain_columns(&self) -> bool {
        false
    }

    fn mark_hint(&self) -> MarkHint {
        MarkHint::Nothing
    }

    /// Whether the program that wrote the file answers with the first value of a repeated key.
    fn first_duplicate_wins(&self) -> bool {
        false
    }

    /// The name that the input gives its content.
    fn table_name(&self) -> Option<&str> {
        None
    }

    /// Everything that was skipped, padded or assumed so far.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

impl InputRow {
    /// Empties the row, to fill it from `line`.
    pub fn start(&mut self, line: u64) {
        self.line = line;
        self.lacks_key = false;
        self.key.clear();
        self.value.clear();
    }
}
