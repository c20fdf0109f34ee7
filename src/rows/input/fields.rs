//! Splits separated text into fields, as in RFC 4180.
//!
//! The `csv` crate accepts any bytes by design, so one stray quote silently joins the rows after
//! it. This splitter refuses such a row with the line where it began, and knows which fields were
//! quoted, which decides whether spaces and `#` are data. Tests hold it to that crate's answers.

use super::lines::Lines;
use super::raw_lines::{MAX_ROW_BYTES, RawLines};
use crate::rows::error::{InputError, InputResult};
use crate::rows::options::Separator;
use crate::rows::schema::MAX_COLUMNS;

/// How a file separates and quotes its fields.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: Separator,
    pub has_quotes: bool,
    /// Whether spaces around a field, outside any quotes, are padding.
    pub trims: bool,
}

/// The fields of one row.
#[derive(Clone, Default)]
pub struct Fields {
    text: String,
    ends: Vec<usize>,
}

impl Fields {
    /// Splits the row that starts on the current line, advancing while a quote is open.
    pub fn read(&mut self, lines: &mut Lines, dialect: Dialect) -> InputResult<()> {
        self.read_from(lines, 0, dialect)
    }

    /// Likewise, from the byte `at` of the line.
    pub fn read_from(
        &mut self,
        lines: &mut Lines,
        mut at: usize,
        dialect: Dialect,
    ) -> InputResult<()> {
        self.text.clear();
        self.ends.clear();
        while let Some(quote) = self.read_plain(lines.text(), at, dialect) {
            at = self.read_quoted(lines, quote + 1, dialect)? + 1;
            if at > lines.text().len() {
                break;
            }
        }
        if self.len() > MAX_COLUMNS {
            let cause = format!("the row has more than {MAX_COLUMNS} fields");
            return Err(InputError::at(lines.number(), cause));
        }
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The field at `index`, or an empty one past the end.
    pub fn get(&self, index: usize) -> &str {
        let Some(&end) = self.ends.get(index) else {
            return "";
        };
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..end]
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The number of fields, not counting empty ones at the end.
    pub fn width(&self) -> usize {
        match self.text.len() {
            0 => 0,
            all => self.ends.partition_point(|&end| end < all) + 1,
        }
    }

    /// Whether an empty field comes before one with content.
    pub fn has_gap(&self) -> bool {
        self.iter().take(self.width()).any(str::is_empty)
    }

    pub fn is_blank(&self) -> bool {
        self.text.is_empty()
    }

    /// Takes fields from `at` to the line's end, or up to an opening quote, whose place it returns.
    fn read_plain(&mut self, line: &str, mut at: usize, dialect: Dialect) -> Option<usize> {
        let bytes = line.as_bytes();
        loop {
            let start = at + dialect.padding(bytes[at..].iter());
            if dialect.has_quotes && bytes.get(start) == Some(&b'"') {
                return Some(start);
            } else if start == bytes.len() && dialect.separator == Separator::Whitespace {
                return None;
            }
            let length = dialect.find_separator(&bytes[start..]);
            let end = length.map_or(bytes.len(), |length| start + length);
            let padding = dialect.padding(bytes[start..end].iter().rev());
            self.text.push_str(&line[start..end - padding]);
            self.ends.push(self.text.len());
            if length.is_none() || self.len() > MAX_COLUMNS {
                return None;
            }
            at = end + 1;
        }
    }

    /// Takes a field from just after its opening quote. Returns where it ends on the current line.
    fn read_quoted(
        &mut self,
        lines: &mut Lines,
        mut at: usize,
        dialect: Dialect,
    ) -> InputResult<usize> {
        let (first_line, column) = (lines.number(), self.len() + 1);
        let refuse = |fault: &str| {
            let cause = format!(
                "the quote that opens this field {fault}; double any quote inside a field, \
                 or pass --no-quotes if quotes are ordinary characters here"
            );
            Err(InputError::at(first_line, cause).in_column(column))
        };
        loop {
            let rest = &lines.text()[at..];
            let Some(quote) = memchr::memchr(b'"', rest.as_bytes()) else {
                self.text.push_str(rest);
                self.text.push_str(lines.ending());
                if self.text.len() > MAX_ROW_BYTES {
                    return refuse(&format!("is not closed within {} MiB", MAX_ROW_BYTES >> 20));
                }
                if !lines.advance()? {
                    return refuse("is never closed");
                }
                at = 0;
                continue;
            };
            self.text.push_str(&rest[..quote]);
            let after = &rest.as_bytes()[quote + 1..];
            at += quote + 1;
            if after.starts_with(b"\"") {
                self.text.push('"');
                at += 1;
                continue;
            }
            let padding = if dialect.separator == Separator::Whitespace {
                0
            } else {
                dialect.padding(after.iter())
            };
            if after
                .get(padding)
                .is_some_and(|&byte| dialect.find_separator(&[byte]).is_none())
            {
                return refuse(&format!("closes in mid-field on line {}", lines.number()));
            }
            self.ends.push(self.text.len());
            return Ok(at + padding);
        }
    }
}

impl Dialect {
    /// Plain CSV, as this program writes it.
    pub const CSV: Self = Self {
        separator: Separator::Byte(b','),
        has_quotes: true,
        trims: false,
    };

    /// Whether fields are told apart by blanks, so that a missing one shifts those after it.
    pub fn is_spaced(self) -> bool {
        matches!(
            self.separator,
            Separator::Whitespace | Separator::Byte(b' ')
        )
    }

    /// How many fields `line` has at most: separators inside quotes count too.
    pub fn count_fields(self, line: &str) -> usize {
        match self.separator {
            Separator::Byte(byte) => 1 + memchr::memchr_iter(byte, line.as_bytes()).count(),
            Separator::Whitespace => line.split_ascii_whitespace().count(),
        }
    }

    #[inline]
    fn find_separator(self, bytes: &[u8]) -> Option<usize> {
        match self.separator {
            Separator::Byte(separator) => bytes.iter().position(|&byte| byte == separator),
            Separator::Whitespace => bytes.iter().position(|byte| matches!(byte, b' ' | b'\t')),
        }
    }

    #[inline]
    fn padding<'a>(self, bytes: impl Iterator<Item = &'a u8>) -> usize {
        let is_padding = |byte| match self.separator {
            Separator::Byte(separator) => self.trims && byte != separator,
            Separator::Whitespace => true,
        };
        bytes
            .take_while(|&&byte| matches!(byte, b' ' | b'\t') && is_padding(byte))
            .count()
    }
}

/// Splits text that holds exactly one row of plain CSV.
pub fn split_row(text: &str) -> InputResult<Vec<String>> {
    let mut lines = Lines::open(
        RawLines::new(Box::new(std::io::Cursor::new(text.to_owned())), 0),
        None,
        0,
    )?;
    lines.leave_sample(1);
    lines.advance()?;
    let mut fields = Fields::default();
    fields.read(&mut lines, Dialect::CSV)?;
    if lines.advance()? {
        return Err(InputError::new(
            "a field with a line break needs quotes around it",
        ));
    }
    Ok(fields.iter().map(str::to_owned).collect())
}
