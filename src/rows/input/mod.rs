//! Reads files as people save them, into keys and stored rows.
//!
//! `stream` unpacks and transcodes, `lines` numbers the text, and one [`RowReader`] per format
//! makes rows. `keyed` follows the column of keys as they pass.

mod cdb;
mod compressed;
pub mod fields;
mod footer;
pub mod foreign;
pub mod jsonl;
pub mod keyed;
mod lines;
mod mdb;
mod raw_lines;
pub mod reader;
mod separated;
mod sniff;
mod stream;
pub mod tally;

use std::io::Read;

use self::lines::Lines;
use self::raw_lines::RawLines;
use self::reader::{RowReader, Wanted};
use self::stream::Stream;
use super::error::{InputError, InputResult};
use super::options::{InputFormat, ReadOptions};

/// Recognises the format, unless the options give it, and starts reading.
pub fn open(
    source: impl Read + 'static,
    options: &ReadOptions,
    wanted: Wanted,
) -> InputResult<(InputFormat, Box<dyn RowReader>)> {
    let stream = Stream::open(source)?;
    let dump = match stream.head() {
        head if head.starts_with(b"VERSION=3") => Some(InputFormat::Mdb),
        head if cdb::starts_dump(head) && wanted.key.is_none_or(|key| key == "key") => {
            Some(InputFormat::Cdb)
        }
        _ => None,
    };
    match options.format.or(dump) {
        Some(format @ (InputFormat::Mdb | InputFormat::Cdb)) => open_dump(stream, format, wanted),
        _ => open_text(stream, options, wanted),
    }
}

fn open_dump(
    stream: Stream,
    format: InputFormat,
    wanted: Wanted,
) -> InputResult<(InputFormat, Box<dyn RowReader>)> {
    if wanted.value.is_some() || wanted.key.is_some_and(|key| !matches!(key, "key" | "1")) {
        return Err(InputError::new(
            "this format brings its own keys and values; name no column, or `key` for a near table",
        ));
    }
    Ok(match format {
        InputFormat::Mdb => (format, Box::new(mdb::MdbReader::open(stream.into_bytes())?)),
        _ => (format, Box::new(cdb::CdbReader::new(stream.into_bytes()))),
    })
}

fn open_text(
    stream: Stream,
    options: &ReadOptions,
    wanted: Wanted,
) -> InputResult<(InputFormat, Box<dyn RowReader>)> {
    let Some(key) = wanted.key else {
        return Err(InputError::new(
            "name the key's column: --key COL for exact lookups, or --near COL for near queries",
        ));
    };
    let (text, encoding) = stream.into_text(options.encoding.as_deref())?;
    let lines = Lines::open(
        RawLines::new(text, options.skip_footer),
        encoding,
        options.skip,
    )?;
    if let (None, Some(what)) = (options.format, foreign::describe_text(lines.sample())) {
        return Err(InputError::new(format!(
            "this file is {what}; convert it to CSV or JSON Lines, or if it is rows after all, \
             name their format: load takes --format csv, and join --input-format csv"
        )));
    }
    let format = options.format.unwrap_or(if is_json(&lines) {
        InputFormat::Jsonl
    } else {
        InputFormat::Csv
    });
    Ok(match format {
        InputFormat::Jsonl => (
            format,
            Box::new(jsonl::JsonReader::open(lines, key, wanted)?),
        ),
        _ => (
            format,
            Box::new(separated::SeparatedReader::open(
                lines, options, key, wanted,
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
