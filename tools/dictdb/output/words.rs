//! Numbers, keys and small tables, as reports print them.

use std::io::{self, Write};
use std::ops::RangeInclusive;

use dictdb::inspect::Key;
use dictdb::rows::key_text;
use indicatif::{HumanBytes, HumanCount};
use unicode_width::UnicodeWidthStr;

use super::terminal;

pub fn count(count: u64) -> String {
    HumanCount(count).to_string()
}

pub fn size(bytes: u64) -> String {
    HumanBytes(bytes).to_string()
}

pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * part as f64 / whole.max(1) as f64)
}

/// Safe on a terminal.
pub fn key(key: &Key) -> String {
    match key {
        Key::Bytes(bytes) => terminal::escape(bytes).into_owned(),
        near => key_text(near),
    }
}

pub fn key_range(keys: &RangeInclusive<Key>) -> String {
    match keys.start() == keys.end() {
        true => format!("key {}", key(keys.start())),
        false => format!("keys {} to {}", key(keys.start()), key(keys.end())),
    }
}

/// The first `words` columns are aligned left, and the figures after them right.
pub fn write_table<const N: usize>(
    header: [&str; N],
    words: usize,
    rows: impl Iterator<Item = [String; N]>,
    out: &mut impl Write,
) -> io::Result<()> {
    let escaped = rows.map(|row| row.map(|field| terminal::escape(field.as_bytes()).into_owned()));
    let rows: Vec<_> = [header.map(str::to_owned)]
        .into_iter()
        .chain(escaped)
        .collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].width())
            .max()
            .unwrap_or(0)
    });
    for row in &rows {
        let mut line = String::new();
        for (column, field) in row.iter().enumerate() {
            let padding = " ".repeat(widths[column] - field.width());
            line.extend(if column < words {
                [field, &padding, "  "]
            } else {
                [&padding, field, "  "]
            });
        }
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
