//! `--page N`

use std::io::{self, Write};

use dictdb::inspect::{Content, Inspector, Page, PageRecord};
use serde_json::{Value, json};

use crate::failure::{Failure, Result};
use crate::output::words::{self, write_table};
use crate::output::{self, terminal};
use crate::phrases::quoted;

/// A longer value is cut short in the text. JSON has all of it.
const SHOWN_BYTES: usize = 72;
const DUMP_WIDTH: usize = 16;

pub fn show(inspector: &Inspector, number: u64, as_json: bool) -> Result<()> {
    let pages = inspector
        .regions()
        .last()
        .map_or(0, |region| region.pages().end);
    if number >= pages {
        let last = pages.saturating_sub(1);
        return Err(Failure::usage(format!(
            "--page {number}: the file's pages are 0 to {last}"
        )));
    }
    let (page, mut out) = (inspector.page(number)?, output::stdout());
    match as_json {
        true => super::json::write(&to_json(&page, number), &mut out)?,
        false => write(&page, number, &mut out)?,
    }
    out.flush()?;
    page.damage().map_or(Ok(()), |reason| {
        Err(Failure::Damaged(format!(
            "page {number} is damaged: {reason}"
        )))
    })
}

fn write(page: &Page, number: u64, out: &mut impl Write) -> io::Result<()> {
    let region = page.region();
    let owner = region.table().zip(region.level());
    let owner = owner.map(|(table, level)| format!(" of table {}, level {level}", quoted(table)));
    let title = format!("{}{}", region.role(), owner.unwrap_or_default());
    let fields = page
        .fields()
        .iter()
        .map(|(name, value)| [(*name).to_owned(), value.clone()]);
    write_table(
        [
            &format!("page {number}"),
            &terminal::escape(title.as_bytes()),
        ],
        2,
        fields,
        out,
    )?;
    writeln!(out)?;
    if page.records().is_empty() {
        return write_dump(page.bytes(), out);
    }
    let row = |record: &PageRecord| {
        let content = match record.content() {
            Content::Value(value) if value.len() > SHOWN_BYTES => {
                format!(
                    "{}... ({} bytes)",
                    terminal::escape(&value[..SHOWN_BYTES]),
                    value.len()
                )
            }
            Content::Value(value) => terminal::escape(value).into_owned(),
            Content::LargeValue(bytes) => format!("(a large value of {bytes} bytes)"),
            _ => "(removed)".to_owned(),
        };
        let series = record
            .series()
            .map(|name| format!(" in {}", terminal::escape(name)));
        [
            record.offset().to_string(),
            words::key(record.key()) + &series.unwrap_or_default(),
            content,
        ]
    };
    write_table(
        ["offset", "key", "value"],
        3,
        page.records().iter().map(row),
        out,
    )
}

/// In the manner of `hexdump -C`: a star stands for lines equal to the one before.
fn write_dump(bytes: &[u8], out: &mut impl Write) -> io::Result<()> {
    let lines: Vec<_> = bytes.chunks(DUMP_WIDTH).enumerate().collect();
    for equal in lines.chunk_by(|(_, a), (_, b)| a == b) {
        let (number, line) = equal[0];
        let digits: String = line.iter().map(|byte| format!("{byte:02x} ")).collect();
        let shown = |&byte: &u8| {
            if byte.is_ascii_graphic() {
                byte.into()
            } else {
                '.'
            }
        };
        let text: String = line.iter().map(shown).collect();
        writeln!(out, "{:04x}  {digits} {text}", number * DUMP_WIDTH)?;
        if equal.len() > 1 {
            writeln!(out, "*")?;
        }
    }
    Ok(())
}

fn to_json(page: &Page, number: u64) -> Value {
    let record = |record: &PageRecord| {
        let (value, large) = match record.content() {
            Content::Value(value) => (Some(hex::encode(value)), None),
            Content::LargeValue(bytes) => (None, Some(bytes)),
            _ => (None, None),
        };
        json!({
            "offset": record.offset(),
            "series": record.series().map(terminal::escape),
            "key": words::key(record.key()),
            "value_hex": value,
            "large_value_bytes": large,
            "removed": *record.content() == Content::Removal,
        })
    };
    json!({
        "page": number,
        "role": page.region().role().to_string(),
        "table": page.region().table(),
        "level": page.region().level(),
        "damage": page.damage(),
        "fields": page.fields(),
        "records": page.records().iter().map(record).collect::<Value>(),
        "bytes_hex": hex::encode(page.bytes()),
    })
}
