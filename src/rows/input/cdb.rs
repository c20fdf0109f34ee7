//! Reads what `cdb -d` writes: `+3,5:key->value` and a newline for each record, then an empty line.

use std::io::{BufRead, Read};

use super::reader::{InputRow, RowReader};
use crate::rows::error::{InputError, InputResult};

/// Room for any length that could be in range, and for the character after it.
const MAX_LENGTH_DIGITS: u64 = 21;

pub struct CdbReader {
    reader: Box<dyn BufRead>,
    /// Where the next record starts. Newlines in keys and values count, as they do in an editor.
    line: u64,
}

impl CdbReader {
    pub fn new(reader: Box<dyn BufRead>) -> Self {
        Self { reader, line: 1 }
    }

    fn length(&mut self, end: u8, what: &str, limit: usize) -> InputResult<usize> {
        let mut digits = Vec::new();
        self.reader
            .by_ref()
            .take(MAX_LENGTH_DIGITS)
            .read_until(end, &mut digits)?;
        let digits = digits
            .strip_suffix(&[end])
            .and_then(|digits| str::from_utf8(digits).ok());
        match digits.and_then(|digits| digits.parse().ok()) {
            Some(length) if length <= limit => Ok(length),
            Some(length) => Err(self.error(format!("a {what} of {length} bytes exceeds {limit}"))),
            None => Err(self.error(format!("expected the {what}'s length"))),
        }
    }

    /// Reads `length` bytes and then `end`. The buffer grows only as the bytes really arrive.
    fn bytes(&mut self, length: usize, end: &[u8], into: &mut Vec<u8>) -> InputResult<()> {
        let wanted = length + end.len();
        if self.reader.by_ref().take(wanted as u64).read_to_end(into)? < wanted {
            return Err(self.error("the dump is cut short in this record"));
        }
        if !into.ends_with(end) {
            return Err(self.error("the record does not have the lengths that it states"));
        }
        into.truncate(length);
        Ok(())
    }

    fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::at(self.line, cause)
    }
}

impl RowReader for CdbReader {
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool> {
        match self.reader.by_ref().bytes().next().transpose()? {
            Some(b'+') => {}
            Some(b'\n') if self.reader.fill_buf()?.is_empty() => return Ok(false),
            Some(b'\n') => {
                return Err(self.error("the dump goes on after its closing empty line"));
            }
            Some(_) => return Err(self.error("expected a record as `cdb -d` writes it")),
            None => return Err(self.error("the dump is cut short: no empty line closes it")),
        }
        let key_bytes = self.length(b',', "key", crate::MAX_KEY_BYTES)?;
        let value_bytes = self.length(b':', "value", crate::MAX_VALUE_BYTES)?;
        row.start(self.line);
        self.bytes(key_bytes, b"->", &mut row.key)?;
        self.bytes(value_bytes, b"\n", &mut row.value)?;
        let newlines = |bytes| memchr::memchr_iter(b'\n', bytes).count() as u64;
        self.line += 1 + newlines(&row.key) + newlines(&row.value);
        Ok(true)
    }

    fn first_duplicate_wins(&self) -> bool {
        true
    }
}

/// Whether a file starts as such a dump does.
pub fn starts_dump(head: &[u8]) -> bool {
    let mut marks = head.iter().filter(|byte| !byte.is_ascii_digit());
    head.starts_with(b"+") && b"+,:".iter().all(|mark| marks.next() == Some(mark))
}
