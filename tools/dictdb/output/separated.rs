//! Writes CSV and TSV, quoting whatever `load` would otherwise trim, skip or split.

use dictdb::rows::Datum;

use super::{append, text_of};
use crate::failure::Result;

pub struct Separated {
    pub separator: char,
    pub is_spreadsheet_safe: bool,
    /// Whether a short row gets empty fields for the ones that it lacks.
    pub pads: bool,
}

impl Separated {
    pub const CSV: Self = Self {
        separator: ',',
        is_spreadsheet_safe: false,
        pads: true,
    };

    /// Appends a row to `line`, without a line ending.
    pub fn write(&self, mut cells: &[Datum], line: &mut String) -> Result<()> {
        while let (false, [rest @ .., Datum::Absent]) = (self.pads, cells) {
            cells = rest;
        }
        for (index, cell) in cells.iter().enumerate() {
            if index > 0 {
                append(line, &[self.separator.encode_utf8(&mut [0; 4])])?;
            }
            if let Datum::Text(text) = cell
                && self.is_harmless(text)
            {
                append(line, &[text])?;
                continue;
            }
            let text = text_of(cell)?;
            let guard = if self.is_spreadsheet_safe && is_formula(&text) {
                "'"
            } else {
                ""
            };
            if self.needs_quotes(&text, index) || (cells.len() == 1 && text.is_empty()) {
                append(line, &["\"", guard])?;
                for part in text.split_inclusive('"') {
                    append(line, &[part, if part.ends_with('"') { "\"" } else { "" }])?;
                }
                append(line, &["\""])?;
            } else {
                append(line, &[guard, &text])?;
            }
        }
        Ok(())
    }

    /// A quick test that most fields pass: numbers, times and single words need no care.
    fn is_harmless(&self, text: &str) -> bool {
        let is_plain = |byte: u8| matches!(byte, b'-'..=b':' | b'A'..=b'Z' | b'_' | b'a'..=b'z');
        !text.is_empty() && !self.is_spreadsheet_safe && text.bytes().all(is_plain)
    }

    /// The first field is quoted if it could pass for a comment, for JSON or for several fields.
    fn needs_quotes(&self, text: &str, index: usize) -> bool {
        let is_first = index == 0;
        let is_special = |byte: u8| match byte {
            b'"' | b'\r' | b'\n' | b'\t' => true,
            b';' | b'|' => is_first || self.is_spreadsheet_safe,
            _ => char::from(byte) == self.separator,
        };
        text.bytes().any(is_special)
            || text.starts_with(' ')
            || text.ends_with(' ')
            || (is_first && text.starts_with(['#', '{', '[', '\u{feff}']))
    }
}

/// A signed number starts as a formula does, but is harmless and should stay a number.
fn is_formula(text: &str) -> bool {
    text.trim_start_matches(' ')
        .starts_with(['=', '+', '-', '@', '\t', '\r', '\n'])
        && !Datum::Text(text.into()).is_number()
}
