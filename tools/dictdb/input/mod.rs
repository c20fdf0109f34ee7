//! Reads files as people save them, into keys and stored rows.
//!
//! `stream` unpacks and transcodes, `lines` numbers the text, and one [`Reader`] per format makes
//! entries. `survey` then decides what a column of near keys means. The fuzzer compiles this module
//! with `row` alone, so it uses nothing else of the program.

mod cdb;
pub mod columns;
pub mod fields;
pub mod jsonl;
pub mod keyed;
mod lines;
mod mdb;
pub mod number;
pub mod options;
pub mod problem;
mod separated;
mod sniff;
mod stream;
pub mod survey;
pub mod time;

use std::io::Read;

use self::lines::Lines;
use self::options::{Format, InputOptions};
use self::problem::{Problem, Result};
use self::stream::Stream;
use crate::row::Layout;

/// One row of the input.
#[derive(Clone, Default)]
pub struct Entry {
    /// Where the row began.
    pub line: u64,
    /// The key as it was written.
    pub key: Vec<u8>,
    /// The row as a table stores it.
    pub value: Vec<u8>,
}

/// A source of entries. The defaults describe a format of bare keys and values.
pub trait Reader {
    /// Fills `entry` with the next row; false at the end.
    fn read(&mut self, entry: &mut Entry) -> Result<bool>;

    /// The columns of the rows so far, or `None` if values are bare bytes.
    fn layout(&self) -> Option<&Layout> {
        None
    }

    fn key_name(&self) -> &str {
        "key"
    }

    /// Makes rows to suit a table's layout of the same kind; false if the columns or key differ.
    fn conform(&mut self, _stored: &Layout) -> bool {
        false
    }

    /// Whether later rows can add to the layout's columns.
    fn may_gain_columns(&self) -> bool {
        false
    }

    /// Whether there is reason to think that `1.234` may be over a thousand.
    fn points_may_group(&self) -> bool {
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

/// Which columns to take. Without `value`, an entry's value is the whole row.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub key: Option<&'a str>,
    pub value: Option<&'a str>,
}

/// Recognises the format, unless the options give it, and starts reading.
pub fn open(
    source: impl Read + 'static,
    options: &InputOptions,
    wanted: Wanted,
) -> Result<(Format, Box<dyn Reader>)> {
    let stream = Stream::open(source)?;
    let dump = match stream.head() {
        head if head.starts_with(b"VERSION=3") => Some(Format::Mdb),
        head if cdb::starts_dump(head) && wanted.key.is_none_or(|key| key == "key") => {
            Some(Format::Cdb)
        }
        _ => None,
    };
    match options.format.or(dump) {
        Some(format @ (Format::Mdb | Format::Cdb)) => open_dump(stream, format, wanted),
        _ => open_text(stream, options, wanted),
    }
}

fn open_dump(stream: Stream, format: Format, wanted: Wanted) -> Result<(Format, Box<dyn Reader>)> {
    if wanted.value.is_some() || wanted.key.is_some_and(|key| !matches!(key, "key" | "1")) {
        return Err(Problem::new(
            "this format brings its own keys and values; name no column, or `key` for a near table",
        ));
    }
    Ok(match format {
        Format::Mdb => (format, Box::new(mdb::Mdb::open(stream.into_bytes())?)),
        _ => (format, Box::new(cdb::Cdb::new(stream.into_bytes()))),
    })
}

fn open_text(
    stream: Stream,
    options: &InputOptions,
    wanted: Wanted,
) -> Result<(Format, Box<dyn Reader>)> {
    let Some(key) = wanted.key else {
        return Err(Problem::new(
            "name the key's column: --key COL for exact lookups, or --near COL for near queries",
        ));
    };
    let (text, encoding) = stream.into_text(options.encoding)?;
    let lines = Lines::open(text, encoding, options.skip)?;
    let format = options.format.unwrap_or(if is_json(&lines) {
        Format::Jsonl
    } else {
        Format::Csv
    });
    Ok(match format {
        Format::Jsonl => (
            format,
            Box::new(jsonl::JsonLines::open(lines, key, wanted.value)?),
        ),
        _ => (
            format,
            Box::new(separated::Separated::open(
                lines,
                options,
                key,
                wanted.value,
            )?),
        ),
    })
}

/// True of arrays and indented objects too, so that they are refused as JSON and not read as CSV.
fn is_json(lines: &Lines) -> bool {
    let first = lines.sample().iter().find(|line| jsonl::is_content(line));
    let marks = first
        .into_iter()
        .flat_map(|line| line.bytes())
        .filter(|b| !b.is_ascii_whitespace());
    matches!(
        &marks.take(2).collect::<Vec<_>>()[..],
        b"{\"" | b"{}" | b"[{" | b"{" | b"["
    )
}

impl Entry {
    fn start(&mut self, line: u64) {
        self.line = line;
        self.key.clear();
        self.value.clear();
    }
}
