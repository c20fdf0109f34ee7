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

use super::problem::{Problem, Result, quoted};
use super::{Entry, Reader};

const MAX_HEADER_LINE_BYTES: usize = 4096;

pub struct Mdb {
    reader: Box<dyn BufRead>,
    line: u64,
    text: Vec<u8>,
    is_printable: bool,
    database: Option<String>,
}

impl Mdb {
    pub fn open(reader: Box<dyn BufRead>) -> Result<Self> {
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
                    return Err(mdb.problem(format!("{} is no mdb_dump header", quoted(&text))));
                }
                Some(_) => {}
            }
        }
    }

    fn next_line(&mut self, limit: usize) -> Result<bool> {
        self.text.clear();
        self.line += 1;
        let read = self
            .reader
            .by_ref()
            .take(limit as u64)
            .read_until(b'\n', &mut self.text)?;
        if self.text.pop_if(|last| *last == b'\n').is_none() && read == limit {
            return Err(self.problem(format!("the line is longer than {limit} bytes")));
        }
        self.text.pop_if(|last| *last == b'\r');
        Ok(read > 0)
    }

    fn require_line(&mut self, limit: usize) -> Result<()> {
        match self.next_line(limit)? {
            true => Ok(()),
            false => Err(self.problem("the dump is cut short: it ends before DATA=END")),
        }
    }

    /// The longest line that can spell `bytes` bytes.
    fn line_limit(&self, bytes: usize) -> usize {
        bytes
            .saturating_mul(if self.is_printable { 3 } else { 2 })
            .saturating_add(3)
    }

    fn decode(&self) -> Result<Vec<u8>> {
        let Some(text) = self.text.strip_prefix(b" ") else {
            return Err(self.problem("expected a key or a value, which starts with a space"));
        };
        if !self.is_printable {
            return hex::decode(text).map_err(|error| self.problem(format!("bad hex: {error}")));
        }
        unescape(text).ok_or_else(|| {
            self.problem(
                "a backslash starts no escape; some versions of `mdb_dump -p` do not escape \
                 backslashes, so dump without -p",
            )
        })
    }

    fn expect_end(&mut self) -> Result<()> {
        while self.next_line(MAX_HEADER_LINE_BYTES)? {
            if !self.text.is_empty() {
                return Err(self.problem(
                    "the dump goes on after DATA=END; load one database at a time, \
                     from `mdb_dump -s NAME`",
                ));
            }
        }
        Ok(())
    }

    fn problem(&self, cause: impl Into<String>) -> Problem {
        Problem::at(self.line, cause)
    }
}

impl Reader for Mdb {
    fn read(&mut self, entry: &mut Entry) -> Result<bool> {
        self.require_line(self.line_limit(dictdb::MAX_KEY_BYTES))?;
        if self.text == b"DATA=END" {
            return self.expect_end().map(|()| false);
        }
        entry.line = self.line;
        entry.key = self.decode()?;
        self.require_line(self.line_limit(dictdb::MAX_VALUE_BYTES))?;
        entry.value = self.decode()?;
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
