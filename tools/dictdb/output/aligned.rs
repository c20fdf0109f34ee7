//! Rows as aligned columns. The first rows set the widths, so that a long result still streams.

use std::io::{self, Write};

use dictdb::rows::Datum;
use unicode_width::UnicodeWidthStr;

use super::terminal;

const MEASURED_ROWS: usize = 1000;

/// One long field overflows its column instead of widening every row.
const MAX_WIDTH: usize = 60;

pub struct Aligned {
    has_header: bool,
    held: Vec<Vec<String>>,
    /// Known once the held rows have been released.
    columns: Option<Vec<Column>>,
}

struct Column {
    width: usize,
    is_numeric: bool,
}

impl Aligned {
    pub fn new(has_header: bool) -> Self {
        Self {
            has_header,
            held: Vec::new(),
            columns: None,
        }
    }

    pub fn row(&mut self, cells: &[Datum], out: &mut impl Write) -> io::Result<()> {
        let shown = |cell: &Datum| match cell.text() {
            Ok(text) => terminal::escape(text.as_bytes()).into_owned(),
            Err(bytes) => terminal::escape(bytes).into_owned(),
        };
        let row: Vec<String> = cells.iter().map(shown).collect();
        if let Some(columns) = &self.columns {
            return write_row(columns, &row, out);
        }
        self.held.push(row);
        if self.held.len() == MEASURED_ROWS {
            self.release(out)
        } else {
            Ok(())
        }
    }

    /// Prints the rows that were held back for measuring.
    pub fn release(&mut self, out: &mut impl Write) -> io::Result<()> {
        let mut rows = std::mem::take(&mut self.held);
        let Some(first) = rows.first() else {
            return Ok(());
        };
        let is_number = |text: &str| Datum::Text(text.into()).is_number();
        let column = |index: usize| {
            let fields = || rows.iter().map(move |row| row[index].as_str());
            Column {
                width: fields()
                    .map(|field| field.width().min(MAX_WIDTH))
                    .max()
                    .unwrap_or(0),
                is_numeric: fields()
                    .skip(self.has_header.into())
                    .all(|f| f.is_empty() || is_number(f)),
            }
        };
        let columns = self.columns.insert((0..first.len()).map(column).collect());
        if self.has_header {
            rows.insert(
                1,
                columns
                    .iter()
                    .map(|column| "-".repeat(column.width))
                    .collect(),
            );
        }
        rows.iter().try_for_each(|row| write_row(columns, row, out))
    }
}

fn write_row(columns: &[Column], row: &[String], out: &mut impl Write) -> io::Result<()> {
    let mut line = String::new();
    for (column, field) in columns.iter().zip(row) {
        let padding = " ".repeat(column.width.saturating_sub(field.width()));
        let (left, right) = if column.is_numeric {
            (&padding, field)
        } else {
            (field, &padding)
        };
        line.extend([left, right, "  "]);
    }
    writeln!(out, "{}", line.trim_end())
}
