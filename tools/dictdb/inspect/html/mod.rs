//! The summary as one web page, with no script and nothing to fetch.

mod charts;
mod map;
mod zigzag;

use dictdb::inspect::{LevelStatistics, Plot, Region, Shape, TableStatistics};

use super::{Overview, figures};
use crate::output::terminal;
use crate::output::words::{count, percent, size};
use crate::phrases::counted;

const STYLE: &str = include_str!("style.css");
/// How many colours the style has for tables.
const COLOURS: usize = 6;
/// `dictdb check` lists the rest.
const SHOWN_PROBLEMS: usize = 50;

pub fn page(overview: &Overview, regions: &[Region], plots: &[(&str, Plot)]) -> String {
    let statistics = overview.summary.statistics();
    let name = overview.path.file_name().unwrap_or_default();
    let name = escape(&name.to_string_lossy());
    let writer = match statistics.writer_running() {
        true => "a writer is running",
        false => "no writer is running",
    };
    let table = |table: &&TableStatistics| {
        let plot = plots.iter().find(|(name, _)| *name == table.name());
        table_section(overview, table, plot.map(|(_, plot)| plot))
    };
    format!(
        r#"<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{name} · dictdb inspect</title>
<style>{STYLE}</style>
<main>
<header><h1>{name}</h1><p>dictdb format {version} · {pages} pages of {page_size} bytes · {writer}</p></header>
{problems}
<dl class="figures">{figures}</dl>
<section><h2>The file, page by page</h2>{map}</section>
{tables}
</main>
</html>
"#,
        version = statistics.format_version(),
        pages = count(statistics.file_bytes().div_ceil(statistics.page_size())),
        page_size = count(statistics.page_size()),
        problems = problems(overview),
        figures = headline(overview),
        map = map::draw(overview, regions),
        tables = overview.tables.iter().map(table).collect::<String>(),
    )
}

/// Makes stored text safe as an element's content and as a quoted attribute.
fn escape(text: &str) -> String {
    let text = terminal::escape(text.as_bytes()).replace('&', "&amp;");
    let text = text.replace('<', "&lt;").replace('>', "&gt;");
    text.replace('"', "&quot;").replace('\'', "&#39;")
}

/// The class that gives a table its colour.
fn colour(overview: &Overview, name: &str) -> String {
    let tables = overview.summary.statistics().tables();
    let index = tables.partition_point(|table| table.name() < name);
    format!("c{}", index % COLOURS)
}

fn legend_item(class: &str, label: &str) -> String {
    format!(r#"<li><i class="{class}"></i>{}</li>"#, escape(label))
}

fn problems(overview: &Overview) -> String {
    let problems = overview.summary.problems();
    if problems.is_empty() {
        return String::new();
    }
    let items = problems.iter().take(SHOWN_PROBLEMS);
    let mut items: String = items
        .map(|problem| format!("<li>{}</li>", escape(&format!("{problem:#}"))))
        .collect();
    if problems.len() > SHOWN_PROBLEMS {
        items += "<li><code>dictdb check</code> lists the rest</li>";
    }
    let title = counted(problems.len() as u64, "problem");
    format!(r#"<section class="problems"><h2>{title}</h2><ul>{items}</ul></section>"#)
}

fn headline(overview: &Overview) -> String {
    let statistics = overview.summary.statistics();
    let file = statistics.file_bytes();
    let figure = |name: &str, bytes, note: String| {
        format!(
            "<div><dt>{name}</dt><dd>{}<small>{note}</small></dd></div>",
            size(bytes)
        )
    };
    let [tables, free, held, _] =
        figures::parts(statistics).map(|(name, bytes)| figure(name, bytes, percent(bytes, file)));
    let [file, logs, debt] = [
        ("data file", file),
        ("logs", statistics.log_bytes()),
        ("rebuild debt", statistics.debt_bytes()),
    ]
    .map(|(name, bytes)| figure(name, bytes, String::new()));
    [file, tables, free, held, logs, debt].concat()
}

fn table_section(overview: &Overview, table: &TableStatistics, plot: Option<&Plot>) -> String {
    let shape = overview.summary.shape(table.name());
    let shape = shape.filter(|shape| !shape.page_fill().is_empty());
    format!(
        r#"<section class="{colour}"><h2><i></i>{name}<small>{kind} · {about}{records} records · {bytes}{series}</small></h2>
<div class="panels">{levels}{distributions}</div>{plot}</section>
"#,
        colour = colour(overview, table.name()),
        name = escape(table.name()),
        kind = table.kind(),
        about = if overview.summary.is_estimate() {
            "about "
        } else {
            ""
        },
        records = count(table.records()),
        bytes = size(table.bytes()),
        series = table
            .series()
            .map_or(String::new(), |series| escape(&format!(
                " · series: {}",
                figures::series(series)
            ))),
        levels = levels(table.levels()),
        distributions = shape.map(distributions).unwrap_or_default(),
        plot = plot.map(zigzag::draw).unwrap_or_default(),
    )
}

fn levels(levels: &[LevelStatistics]) -> String {
    if levels.is_empty() {
        return panel("Levels", "none: nothing of it is in the data file", "");
    }
    let row = |level: &LevelStatistics| {
        let counts = [
            level.level().into(),
            level.segments(),
            level.entries(),
            level.markers(),
        ];
        format!(
            "<tr><td>{}<td>{}",
            counts.map(count).join("<td>"),
            size(level.bytes())
        )
    };
    let rows: String = levels.iter().map(row).collect();
    let table =
        format!("<table><tr><th>level<th>segments<th>entries<th>markers<th>size{rows}</table>");
    panel("Levels", "newest first", &table)
}

fn distributions(shape: &Shape) -> String {
    let fill = charts::histogram(shape.page_fill(), 21, "%", "pages");
    let sizes = charts::histogram(shape.bucket_sizes(), 33, "", "buckets");
    let mut panels = panel("Page fill", &figures::page_fill(shape), &fill);
    panels += &panel("Entries in a bucket", &figures::bucket_sizes(shape), &sizes);
    let homes = figures::homes(shape);
    if !homes.is_empty() {
        panels += &panel(
            "Entries by hash table",
            "crowded cells go on to a finer table",
            &charts::shares(&homes),
        );
    }
    panels
}

fn panel(title: &str, caption: &str, content: &str) -> String {
    format!(
        "<figure><figcaption><b>{title}</b>{}</figcaption>{content}</figure>",
        escape(caption)
    )
}
