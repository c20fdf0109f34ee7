//! The map of the file: its pages in rows, read like text, coloured by what they hold.

use std::ops::Range;

use dictdb::Error;
use dictdb::inspect::{Region, Role};

use super::charts::{Scale, label, rect, svg};
use super::{colour, escape, legend_item};
use crate::inspect::Overview;
use crate::output::words::{count, size};

const WIDTH: f64 = 1120.0;
const MARGIN: f64 = 64.0;
const PITCH: f64 = 19.0;
const MOST_ROWS: u64 = 6;
const LEAST_ROW_PAGES: u64 = 128;
/// Like neighbours are drawn as one until they are this wide, which bounds the page's size.
const LEAST_WIDTH: f64 = 4.0;

/// Pages that are drawn as one.
struct Block {
    pages: Range<u64>,
    class: String,
    title: String,
}

pub fn draw(overview: &Overview, regions: &[Region]) -> String {
    let pages = regions.last().map_or(0, |region| region.pages().end);
    let row_pages = pages
        .div_ceil(pages.div_ceil(LEAST_ROW_PAGES).clamp(1, MOST_ROWS))
        .max(1);
    let (rows, across) = (
        pages.div_ceil(row_pages),
        Scale::new([0, row_pages], [MARGIN, WIDTH]),
    );
    let page_size = overview.summary.statistics().page_size();

    let mut blocks = blocks(overview, regions, |pages| {
        across.at(pages) - MARGIN < LEAST_WIDTH
    });
    // Structure and damage come last and are never too thin to see.
    blocks.sort_by_key(|block| block.class == "structure");
    blocks.extend(damage(overview.summary.problems(), pages));

    let start = |row: u64| {
        label(
            MARGIN - 8.0,
            row as f64 * PITCH + 12.0,
            "end",
            &count(row * row_pages),
        )
    };
    let mut content: String = (0..rows).map(start).collect();
    for Block {
        pages,
        class,
        title,
    } in &blocks
    {
        let bytes = size((pages.end - pages.start) * page_size);
        let title = escape(&format!(
            "{title}\u{2003}pages {} to {}, {bytes}",
            pages.start,
            pages.end - 1
        ));
        let least = if matches!(&**class, "structure" | "damaged") {
            2.5
        } else {
            0.4
        };
        for row in pages.start / row_pages..pages.end.div_ceil(row_pages) {
            let [left, right] = [pages.start, pages.end]
                .map(|page| across.at(page.saturating_sub(row * row_pages)));
            let width = (right - left - 1.0).max(least);
            content += &rect(
                &format!("bar {class}"),
                [left, row as f64 * PITCH, width, PITCH - 3.0],
                &title,
            );
        }
    }
    svg(
        WIDTH,
        rows as f64 * PITCH,
        "A map of the file's pages",
        &content,
    ) + &legend(overview, regions)
}

fn blocks(overview: &Overview, regions: &[Region], is_thin: impl Fn(u64) -> bool) -> Vec<Block> {
    let mut blocks: Vec<Block> = Vec::new();
    for region in regions {
        let role = region.role();
        let (class, title) = match (role, region.table().zip(region.level())) {
            (_, Some((table, level))) => (
                format!("{} l{level}", colour(overview, table)),
                format!("{table}, level {level}: {role}"),
            ),
            (Role::Header | Role::Root | Role::Directory, _) => {
                ("structure".to_owned(), role.to_string())
            }
            _ => ("free".to_owned(), role.to_string()),
        };
        match blocks.last_mut().filter(|last| last.class == class) {
            Some(last) if role == Role::Trailer || is_thin(last.pages.end - last.pages.start) => {
                last.pages.end = region.pages().end;
            }
            _ => blocks.push(Block {
                pages: region.pages(),
                class,
                title,
            }),
        }
    }
    blocks
}

fn damage(problems: &[Error], pages: u64) -> impl Iterator<Item = Block> {
    problems.iter().filter_map(move |problem| match problem {
        Error::Damaged { page, reason, .. } if *page < pages => Some(Block {
            pages: *page..page + 1,
            class: "damaged".to_owned(),
            title: format!("damaged: {reason}"),
        }),
        _ => None,
    })
}

fn legend(overview: &Overview, regions: &[Region]) -> String {
    let tables = overview.summary.statistics().tables().iter();
    let mut items: String = tables
        .map(|table| legend_item(&colour(overview, table.name()), table.name()))
        .collect();
    items += &legend_item("structure", "roots and directory");
    let is_known = regions.iter().all(|region| region.role() != Role::Unknown);
    items += &legend_item("free", if is_known { "free or held" } else { "unknown" });
    if !overview.summary.problems().is_empty() {
        items += &legend_item("damaged", "damaged");
    }
    format!(
        r#"<ul class="legend">{items}<li class="aside">fainter is a newer level; point at a block for its pages</li></ul>"#
    )
}
