//! The summary, for programs.

use std::io::{self, IsTerminal, Write};

use dictdb::inspect::{LevelStatistics, SeriesStatistics, Shape, TableStatistics};
use dictdb::{Error, TableKind};
use serde_json::{Value, json};

use super::Overview;
use crate::output;
use crate::output::terminal;

pub fn write(value: &Value, out: &mut impl Write) -> io::Result<()> {
    let text = format!("{value:#}\n");
    output::write_stored(out, io::stdout().is_terminal(), text.as_bytes())
}

pub fn summary(
    Overview {
        summary, tables, ..
    }: &Overview,
) -> Value {
    let statistics = summary.statistics();
    let tables = tables
        .iter()
        .map(|one| table(one, summary.shape(one.name())));
    json!({
        "format_version": statistics.format_version(),
        "features": statistics.features(),
        "page_size": statistics.page_size(),
        "file_bytes": statistics.file_bytes(),
        "free_bytes": statistics.free_bytes(),
        "held_bytes": statistics.held_bytes(),
        "log_bytes": statistics.log_bytes(),
        "debt_bytes": statistics.debt_bytes(),
        "writer_running": statistics.writer_running(),
        "estimated": summary.is_estimate(),
        "tables": tables.collect::<Value>(),
        "problems": summary.problems().iter().map(problem).collect::<Value>(),
    })
}

fn table(table: &TableStatistics, shape: Option<&Shape>) -> Value {
    let none = Shape::default();
    let shape = shape.unwrap_or(&none);
    let (kind, key_type) = match table.kind() {
        TableKind::Near(key_type) => ("near".to_owned(), Some(key_type.to_string())),
        TableKind::Series(key_type) => ("series".to_owned(), Some(key_type.to_string())),
        other => (other.to_string(), None),
    };
    json!({
        "name": table.name(),
        "kind": kind,
        "key_type": key_type,
        "records": table.records(),
        "series": table.series().map(series),
        "bytes": table.bytes(),
        "levels": table.levels().iter().map(level).collect::<Value>(),
        "page_fill": distribution("percent", "pages", shape.page_fill()),
        "bucket_sizes": distribution("entries", "buckets", shape.bucket_sizes()),
        "hash_table_entries": shape.hash_table_entries(),
        "heap_entries": shape.heap_entries(),
    })
}

fn level(level: &LevelStatistics) -> Value {
    json!({
        "level": level.level(),
        "segments": level.segments(),
        "entries": level.entries(),
        "markers": level.markers(),
        "range_tombstones": level.range_tombstones(),
        "bytes": level.bytes(),
    })
}

fn distribution(value: &str, counted: &str, counts: &[u64]) -> Value {
    let met = counts.iter().enumerate().filter(|(_, count)| **count > 0);
    met.map(|(index, count)| json!({ value: index, counted: count }))
        .collect()
}

fn problem(problem: &Error) -> Value {
    let (page, table) = match problem {
        Error::Damaged { page, table, .. } => (Some(page), table.as_ref()),
        _ => (None, None),
    };
    json!({ "message": format!("{problem:#}"), "page": page, "table": table })
}

fn series(series: &SeriesStatistics) -> Value {
    let largest = |(name, records)| json!({ "name": terminal::escape(name), "name_hex": hex::encode(name), "records": records });
    json!({ "count": series.count(), "largest": series.largest().map(largest) })
}
