//! Reads what `mdb_dump` writes, in its `bytevalue` and `print` formats.
//!
//! ```text
//! VERSION=3
//! format=bytevalue
//! HEADER=END
//!  6b6579
//!  76616c7565
//! DATA=END
//! ```

use std::io::{BufRead, Read};

use super::reader::{InputRow, RowReader};
use crate::rows::error::{InputError, InputResult};
use crate::rows::phrases::quoted;

const MAX_HEADER_LINE_BYTES: usize = 4096;

pub struct MdbReader {
    reader: Box<dyn BufRead>,
    line: u64,
    text: Vec<u8>,
    is_printable: bool,
    database: Option<String>,
}

impl MdbReader {
    pub fn open(reader: Box<dyn BufRead>) -> InputResult<Self> {
        let mut mdb = Self {
            reader,
            line: 0,
            text: Vec::new(),
            is_printable: false,
            database: None,
        };
        loop {
            mdb.require_line(MAX_HEADER_LINE_BYTES)?;
            let text = String::from_utf8_lossy(&mdb.text).into_owned();
            match text.split_once('=') {
                Some(("HEADER", "END")) => return Ok(mdb),
                Some(("format", "print")) => mdb.is_printable = true,
                Some(("format", "bytevalue")) | Some(("VERSION", "3")) => {}
                Some(("database", name)) => mdb.database = Some(name.to_owned()),
                Some(("format" | "VERSION", _)) | None => {
                    return Err(mdb.error(format!("{} is no mdb_dump header", quoted(&text))));
                }
                Some(_) => {}
            }
        }
    }

    fn next_line(&mut self, limit: usize) -> InputResult<bool> {
        self.text.clear();
        self.line += 1;
        let read = self
            .reader
            .by_ref()
            .take(limit as u64)
            .read_until(b'\n', &mut self.text)?;
        if self.text.pop_if(|last| *last == b'\n').is_none() && read == limit {
            return Err(self.error(format!("the line is longer than {limit} bytes")));
        }
        self.text.pop_if(|last| *last == b'\r');
        Ok(read > 0)
    }

    fn require_line(&mut self, limit: usize) -> InputResult<()> {
        match self.next_line(limit)? {
            true => Ok(()),
            false => Err(self.error("the dump is cut short: it ends before DATA=END")),
        }
    }

    /// The longest line that can spell `bytes` bytes.
    fn line_limit(&self, bytes: usize) -> usize {
        bytes
            .saturating_mul(if self.is_printable { 3 } else { 2 })
            .saturating_add(3)
    }

    fn decode(&self) -> InputResult<Vec<u8>> {
        let Some(text) = self.text.strip_prefix(b" ") else {
            return Err(self.error("expected a key or a value, which starts with a space"));
        };
        if !self.is_printable {
            return hex::decode(text).map_err(|error| self.error(format!("bad hex: {error}")));
        }
        unescape(text).ok_or_else(|| {
            self.error(
                "a backslash starts no escape; some versions of `mdb_dump -p` do not escape \
                 backslashes, so dump without -p",
            )
        })
    }

    fn expect_end(&mut self) -> InputResult<()> {
        while self.next_line(MAX_HEADER_LINE_BYTES)? {
            if !self.text.is_empty() {
                return Err(self.error(
                    "the dump goes on after DATA=END; load one database at a time, \
                     from `mdb_dump -s NAME`",
                ));
            }
        }
        Ok(())
    }

    fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::at(self.line, cause)
    }
}

impl RowReader for MdbReader {
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool> {
        self.require_line(self.line_limit(crate::MAX_KEY_BYTES))?;
        if self.text == b"DATA=END" {
            return self.expect_end().map(|()| false);
        }
        row.line = self.line;
        row.key = self.decode()?;
        self.require_line(self.line_limit(crate::MAX_VALUE_BYTES))?;
        row.value = self.decode()?;
        Ok(true)
    }

    fn table_name(&self) -> Option<&str> {
        self.database.as_deref()
    }
}

fn unescape(mut text: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(text.len());
    loop {
        let (byte, rest) = match text {
            [] => return Some(bytes),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', rest @ ..] => {
                let mut byte = [0];
                hex::decode_to_slice(rest.get(..2)?, &mut byte).ok()?;
                // Printable bytes are never escaped, so this was a bare backslash and two letters.
                if byte[0] != b'\\' && (b' '..=b'~').contains(&byte[0]) {
                    return None;
                }
                (byte[0], &rest[2..])
            }
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
        text = rest;
    }
}
