//! Lines of bytes, ended by LF, CRLF or a bare CR, without the last few.

use std::collections::VecDeque;
use std::io::BufRead;

use crate::rows::error::{InputError, InputResult};

/// The longest line, and the longest row of several lines.
pub const MAX_ROW_BYTES: usize = 16 << 20;

/// Reads far enough ahead to know that a line is not in the footer.
pub struct RawLines {
    reader: Box<dyn BufRead>,
    /// Lines taken from the reader.
    taken: u64,
    footer_lines: usize,
    ahead: VecDeque<Vec<u8>>,
    ahead_bytes: usize,
    /// How many of the lines ahead are not blank.
    ahead_with_content: usize,
}

impl RawLines {
    pub fn new(reader: Box<dyn BufRead>, footer_lines: usize) -> Self {
        Self {
            reader,
            taken: 0,
            footer_lines,
            ahead: VecDeque::new(),
            ahead_bytes: 0,
            ahead_with_content: 0,
        }
    }

    /// Fills `line` with the next one, and its ending; false at the end.
    pub fn read(&mut self, line: &mut Vec<u8>) -> InputResult<bool> {
        if self.footer_lines == 0 {
            return self.take(line);
        }
        let weight = |line: &[u8]| size_of::<Vec<u8>>() + line.len();
        while self.ahead_with_content <= self.footer_lines {
            if self.ahead_bytes > 2 * MAX_ROW_BYTES {
                let cause = format!(
                    "--skip-footer would hold back over {} MiB",
                    (2 * MAX_ROW_BYTES) >> 20
                );
                return Err(InputError::at(self.taken, cause));
            } else if !self.take(line)? {
                return Ok(false);
            }
            self.ahead_bytes += weight(line);
            self.ahead_with_content += usize::from(has_content(line));
            self.ahead.push_back(std::mem::take(line));
        }
        *line = self.ahead.pop_front().unwrap_or_default();
        self.ahead_bytes -= weight(line);
        self.ahead_with_content -= usize::from(has_content(line));
        Ok(true)
    }

    fn take(&mut self, line: &mut Vec<u8>) -> InputResult<bool> {
        line.clear();
        self.taken += 1;
        loop {
            let buffer = self.reader.fill_buf()?;
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let taken = end.map_or(buffer.len(), |end| end + 1);
            line.extend_from_slice(&buffer[..taken]);
            self.reader.consume(taken);
            if line.len() > MAX_ROW_BYTES {
                let cause = format!("the line is longer than {} MiB", MAX_ROW_BYTES >> 20);
                return Err(InputError::at(self.taken, cause));
            }
            if end.is_some() || taken == 0 {
                break;
            }
        }
        if line.ends_with(b"\r") && self.reader.fill_buf()?.starts_with(b"\n") {
            line.push(b'\n');
            self.reader.consume(1);
        }
        Ok(!line.is_empty())
    }
}

/// A spreadsheet saves an empty row as its separators.
pub fn has_content(line: &[u8]) -> bool {
    line.iter().any(|byte| !b" \t\r\n,;|\"".contains(byte))
}
