//! A near segment in two plots: the hash function that folds its keys, and where they end up.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use dictdb::inspect::{Cell, Plot};

use super::charts::{Scale, label, rect, svg};
use super::{escape, legend_item, panel};
use crate::output::words::{count, key_range};
use crate::phrases::counted;

const WIDTH: f64 = 548.0;
const HEIGHT: f64 = 224.0;
const ACROSS: [f64; 2] = [52.0, WIDTH - 4.0];
const UP: [f64; 2] = [HEIGHT - 20.0, 6.0];
const PAGE_BYTES: u64 = 4096;
/// The colour after those of the four hash tables.
const DUPLICATE_RUN: u8 = 4;

/// Dots by their class, each place once, which bounds the page's size.
#[derive(Default)]
struct Dots(BTreeMap<String, BTreeSet<[i32; 2]>>);

pub fn draw(plot: &Plot) -> String {
    let (trace, pages) = (plot.trace(), plot.pages());
    let function = plot.walk().map(|(table, turns)| {
        let caption = match turns.len() {
            0..=2 => "its cells fit one straight leg, so it has no turn",
            _ => "neighbouring cells hash to neighbouring buckets; dots are cells with entries",
        };
        panel(
            &format!("The zig-zag of hash table {table}"),
            caption,
            &function(plot, table, turns),
        )
    });
    let title = format!(
        "The segment at pages {} to {}",
        count(pages.start),
        count(pages.end - 1)
    );
    let layout = panel(
        &title,
        "where each entry lies; bands are the pages that the query reads",
        &layout(plot),
    );

    let homes: BTreeSet<u8> = plot.cells().iter().map(home).collect();
    let item = |&home: &u8| match home {
        DUPLICATE_RUN => legend_item("h4", "heaps"),
        _ => legend_item(&format!("h{home}"), &format!("hash table {home}")),
    };
    let query = format!(
        "{}: {} found in {} of {}, with {} of offsets",
        key_range(plot.keys()),
        count(trace.records_returned()),
        counted(trace.data_runs().len() as u64, "run"),
        counted(trace.data_pages(), "page"),
        counted(trace.index_pages(), "page"),
    );
    format!(
        r#"<div class="plots">{}{layout}</div><ul class="legend">{}<li><i class="query"></i>{}</li></ul>"#,
        function.unwrap_or_default(),
        homes.iter().map(item).collect::<String>(),
        escape(&query),
    )
}

/// Cells across, buckets up.
fn function(plot: &Plot, table: u8, turns: &[(u64, u64)]) -> String {
    let [first, last] = [turns.first(), turns.last()].map(|turn| turn.map_or(0, |&(cell, _)| cell));
    let top = turns.iter().map(|&(_, bucket)| bucket).max().unwrap_or(0);
    let (across, up) = (Scale::new([first, last], ACROSS), Scale::new([0, top], UP));
    let points = turns
        .iter()
        .map(|&(cell, bucket)| format!("{:.1},{:.1} ", across.at(cell), up.at(bucket)));
    let line = format!(
        r#"<polyline class="walk" points="{}"/>"#,
        points.collect::<String>()
    );

    let (mut dots, mut queried) = (Dots::default(), Vec::new());
    for cell in plot
        .cells()
        .iter()
        .filter(|cell| cell.hash_table() == Some(table))
    {
        if let Some((number, bucket)) = cell
            .hashed()
            .filter(|(number, _)| (first..=last).contains(number))
        {
            dots.add(cell, across.at(number), up.at(bucket));
            queried.extend(cell.is_queried().then_some(bucket));
        }
    }
    let buckets = queried.iter().min().zip(queried.iter().max());
    let band =
        buckets.map(|(&low, &high)| band(up, low..high, &format!("buckets {low} to {high}")));
    let frame = frame(
        ["0".to_owned(), count(top)],
        "bucket",
        &format!("{} cells, in order of key", count(last - first + 1)),
    );
    let content = [frame, band.unwrap_or_default(), line, dots.draw()].concat();
    svg(
        WIDTH,
        HEIGHT,
        "The hash function around the query",
        &content,
    )
}

/// Entries across, pages up.
fn layout(plot: &Plot) -> String {
    let (pages, entries) = (plot.pages(), plot.cells().iter().map(Cell::entries).sum());
    let across = Scale::new([0, entries], ACROSS);
    let up = Scale::new([pages.start * PAGE_BYTES, pages.end * PAGE_BYTES], UP);
    let (mut dots, mut before) = (Dots::default(), 0);
    for cell in plot.cells() {
        let (along, [low, high]) = (
            across.at(before),
            [cell.bytes().start(), cell.bytes().end()].map(|&at| up.at(at)),
        );
        before += cell.entries();
        // A large cell or a heap is a line of dots.
        let steps = (across.at(before) - along).ceil().max(1.0);
        for step in (0..steps as u32).map(f64::from) {
            dots.add(cell, along + step, low + (high - low) * step / steps);
        }
    }
    let runs = [
        ("records", plot.trace().data_runs()),
        ("offsets", plot.trace().index_runs()),
    ];
    let bands = runs.iter().flat_map(|(what, runs)| {
        runs.iter().map(move |run| {
            let title = format!("{what}: pages {} to {}", run.start, run.end - 1);
            band(up, run.start * PAGE_BYTES..run.end * PAGE_BYTES, &title)
        })
    });
    let frame = frame(
        [pages.start, pages.end].map(count),
        "page",
        &format!("{} entries, in order of key", count(entries)),
    );
    let content = [frame, bands.collect(), dots.draw()].concat();
    svg(
        WIDTH,
        HEIGHT,
        "The page of each entry, and the pages that the query reads",
        &content,
    )
}

fn frame([bottom, top]: [String; 2], up: &str, across: &str) -> String {
    let ([left, right], [low, high]) = (ACROSS, UP);
    [
        format!(r#"<path class="axis" d="M{left} {high}V{low}H{right}"/>"#),
        label(left - 6.0, low, "end", &bottom),
        label(left - 6.0, high + 8.0, "end", &top),
        label(left - 6.0, (low + high) / 2.0 + 4.0, "end", up),
        label((left + right) / 2.0, HEIGHT - 4.0, "middle", across),
    ]
    .concat()
}

fn band(up: Scale, values: Range<u64>, title: &str) -> String {
    let (top, bottom) = (up.at(values.end), up.at(values.start));
    let height = (bottom - top).max(2.0);
    rect(
        "band",
        [ACROSS[0], bottom - height, ACROSS[1] - ACROSS[0], height],
        title,
    )
}

fn home(cell: &Cell) -> u8 {
    cell.hash_table().unwrap_or(DUPLICATE_RUN)
}

impl Dots {
    fn add(&mut self, cell: &Cell, x: f64, y: f64) {
        let class = if cell.is_queried() {
            "query".to_owned()
        } else {
            format!("h{}", home(cell))
        };
        self.0
            .entry(class)
            .or_default()
            .insert([x, y].map(|at| (2.0 * at).round() as i32));
    }

    /// The query's class sorts last, so its dots are on top.
    fn draw(&self) -> String {
        let path = |(class, dots): (&String, &BTreeSet<[i32; 2]>)| {
            let dot = |dot: &[i32; 2]| {
                format!("M{} {}h0", f64::from(dot[0]) / 2.0, f64::from(dot[1]) / 2.0)
            };
            format!(
                r#"<path class="dots {class}" d="{}"/>"#,
                dots.iter().map(dot).collect::<String>()
            )
        };
        self.0.iter().map(path).collect()
    }
}
