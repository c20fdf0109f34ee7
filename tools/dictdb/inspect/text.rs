//! The summary, for a terminal.

use std::io::{self, Write};

use dictdb::inspect::{LevelStatistics, Shape, TableStatistics};

use super::{Overview, figures};
use crate::check::write_problems;
use crate::output::terminal;
use crate::output::words::{count, percent, size, write_table};

pub fn write(overview: &Overview, out: &mut impl Write) -> io::Result<()> {
    let Overview { path, summary, .. } = overview;
    let statistics = summary.statistics();
    let writer = if statistics.writer_running() {
        "a writer is running"
    } else {
        "no writer is running"
    };
    let features = match &statistics.features()[..] {
        [] => String::new(),
        names => format!(" with {}", names.join(" and ")),
    };
    writeln!(
        out,
        "{}: format {}{features}, pages of {} bytes, {writer}\n",
        terminal::escape(path.as_os_str().as_encoded_bytes()),
        statistics.format_version(),
        statistics.page_size(),
    )?;

    let file = statistics.file_bytes();
    let parts = figures::parts(statistics)
        .map(|(name, bytes)| [format!("  {name}"), size(bytes), percent(bytes, file)]);
    let whole = |name: &str, bytes| [name.to_owned(), size(bytes), String::new()];
    let beside = [
        whole("logs", statistics.log_bytes()),
        whole("rebuild debt", statistics.debt_bytes()),
    ];
    write_table(
        ["data file", &size(file), ""],
        1,
        parts.into_iter().chain(beside),
        out,
    )?;

    for table in &overview.tables {
        write_one(table, summary.is_estimate(), out)?;
        if let Some(shape) = summary
            .shape(table.name())
            .filter(|shape| !shape.page_fill().is_empty())
        {
            write_shape(shape, out)?;
        }
    }
    if !summary.problems().is_empty() {
        writeln!(out)?;
    }
    write_problems(summary.problems(), out)
}

fn write_one(table: &TableStatistics, is_estimate: bool, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "\n{}: {}, {}{} record{}, {}",
        terminal::escape(table.name().as_bytes()),
        table.kind(),
        if is_estimate { "about " } else { "" },
        count(table.records()),
        if table.records() == 1 { "" } else { "s" },
        size(table.bytes()),
    )?;
    if let Some(series) = table.series() {
        writeln!(out, "  series: {}", figures::series(series))?;
    }
    if table.levels().is_empty() {
        return Ok(());
    }
    let row = |level: &LevelStatistics| {
        let [segments, entries, markers] =
            [level.segments(), level.entries(), level.markers()].map(count);
        [
            format!("  {}", level.level()),
            segments,
            entries,
            markers,
            size(level.bytes()),
        ]
    };
    write_table(
        ["  level", "segments", "entries", "markers", "size"],
        1,
        table.levels().iter().map(row),
        out,
    )?;
    match table
        .levels()
        .iter()
        .map(LevelStatistics::range_tombstones)
        .sum()
    {
        0 => Ok(()),
        ranges => writeln!(out, "  range tombstones  {}", count(ranges)),
    }
}

fn write_shape(shape: &Shape, out: &mut impl Write) -> io::Result<()> {
    writeln!(out, "  page fill     {}", figures::page_fill(shape))?;
    writeln!(out, "  bucket sizes  {}", figures::bucket_sizes(shape))?;
    let homes = figures::homes(shape);
    let entries = homes.iter().map(|(_, entries)| entries).sum();
    let filled = homes.iter().filter(|(_, here)| *here > 0);
    let shares: Vec<_> = filled
        .map(|(name, here)| format!("{name}: {} ({})", count(*here), percent(*here, entries)))
        .collect();
    if !shares.is_empty() {
        writeln!(out, "  hash tables   {}", shares.join(", "))?;
    }
    Ok(())
}
