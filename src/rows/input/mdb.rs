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

use std::io::{self, BufRead, Read};

use super::reader::{InputRow, RowReader};
use crate::rows::error::{InputError, InputResult};
use crate::rows::phrases::{list, quoted};

const MAX_HEADER_LINE_BYTES: usize = 4096;
const STEP_BYTES: usize = 64 << 10;
const MAX_NAME_BYTES: usize = 511;
const MOST_NAMES_SHOWN: usize = 20;

pub struct MdbReader {
    reader: Box<dyn BufRead>,
    line: u64,
    text: Vec<u8>,
    is_printable: bool,
    has_duplicates: bool,
    database: Option<String>,
    has_records: bool,
    /// The named databases that an environment's main one lists.
    catalogue: Vec<String>,
}

impl MdbReader {
    pub fn open(reader: Box<dyn BufRead>) -> InputResult<Self> {
        let mut mdb = Self {
            reader,
            line: 0,
            text: Vec::new(),
            is_printable: false,
            has_duplicates: false,
            database: None,
            has_records: false,
            catalogue: Vec::new(),
        };
        loop {
            mdb.require_line(MAX_HEADER_LINE_BYTES)?;
            let text = String::from_utf8_lossy(&mdb.text).into_owned();
            match text.split_once('=') {
                Some(("HEADER", "END")) => return Ok(mdb),
                Some(("format", "print")) => mdb.is_printable = true,
                Some(("format", "bytevalue")) | Some(("VERSION", "3")) => {}
                Some(("duplicates" | "dupsort", "1")) => mdb.has_duplicates = true,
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
        let mut line = self.reader.by_ref().take(limit as u64);
        // In steps, since a line may be longer than the memory that is left.
        while !self.text.ends_with(b"\n") {
            reserve(&mut self.text, STEP_BYTES)?;
            if line
                .by_ref()
                .take(STEP_BYTES as u64)
                .read_until(b'\n', &mut self.text)?
                == 0
            {
                break;
            }
        }
        let read = self.text.len();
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
        let mut bytes = Vec::new();
        reserve(
            &mut bytes,
            text.len() / if self.is_printable { 1 } else { 2 },
        )?;
        if !self.is_printable {
            bytes.resize(text.len() / 2, 0);
            hex::decode_to_slice(text, &mut bytes)
                .map_err(|error| self.error(format!("bad hex: {error}")))?;
            return Ok(bytes);
        }
        unescape(text, bytes).ok_or_else(|| {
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
        if !self.has_records && !self.catalogue.is_empty() {
            return Err(InputError::new(format!(
                "this dump holds only {}",
                self.describe_catalogue()
            )));
        }
        Ok(())
    }

    fn describe_catalogue(&self) -> String {
        format!(
            "LMDB's entries for named databases ({}), which are not their data; load each from \
             `mdb_dump -s NAME`",
            list(&self.catalogue)
        )
    }

    fn error(&self, cause: impl Into<String>) -> InputError {
        InputError::at(self.line, cause)
    }
}

impl RowReader for MdbReader {
    fn read(&mut self, row: &mut InputRow) -> InputResult<bool> {
        loop {
            self.require_line(self.line_limit(crate::MAX_KEY_BYTES))?;
            if self.text == b"DATA=END" {
                return self.expect_end().map(|()| false);
            }
            row.line = self.line;
            row.key = self.decode()?;
            self.require_line(self.line_limit(crate::MAX_VALUE_BYTES))?;
            row.value = self.decode()?;
            if self.database.is_some() || !names_a_database(row) {
                self.has_records = true;
                return Ok(true);
            } else if self.catalogue.len() < MOST_NAMES_SHOWN {
                self.catalogue
                    .push(String::from_utf8_lossy(&row.key).into_owned());
            }
        }
    }

    fn first_duplicate_wins(&self) -> bool {
        self.has_duplicates
    }

    fn warnings(&self) -> Vec<String> {
        let skipped = || format!("skipped {}", self.describe_catalogue());
        Vec::from_iter((!self.catalogue.is_empty()).then(skipped))
    }

    fn table_name(&self) -> Option<&str> {
        self.database.as_deref()
    }
}

/// Whether a record is a name and the header of a tree. The dump does not mark those, but few other
/// values of that size have page counts that fit a tree's depth.
fn names_a_database(row: &InputRow) -> bool {
    const KNOWN_FLAGS: u64 = 0x7e;
    const MAX_DEPTH: u64 = 32;
    const MAX_PAGES: u64 = 1 << 40;
    let Ok(header) = <[u8; 48]>::try_from(&row.value[..]) else {
        return false;
    };
    let [shape, branches, leaves, overflow, records, root] =
        bytemuck::cast::<_, [u64; 6]>(header).map(u64::from_le);
    let (flags, depth) = (shape >> 32 & 0xffff, shape >> 48);
    let is_tree = match depth {
        0 => [branches, leaves, overflow, records, root] == [0, 0, 0, 0, u64::MAX],
        1..=MAX_DEPTH => {
            [leaves, records, root]
                .iter()
                .all(|count| (1..MAX_PAGES).contains(count))
                && branches.max(overflow) < MAX_PAGES
                && branches + 1 >= depth
        }
        _ => false,
    };
    is_tree && flags & !KNOWN_FLAGS == 0 && row.key.len() <= MAX_NAME_BYTES && !row.key.contains(&0)
}

fn reserve(bytes: &mut Vec<u8>, more: usize) -> io::Result<()> {
    Ok(bytes.try_reserve(more)?)
}

/// Appends to `bytes`.
fn unescape(mut text: &[u8], mut bytes: Vec<u8>) -> Option<Vec<u8>> {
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
