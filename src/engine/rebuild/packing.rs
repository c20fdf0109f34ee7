//! Moves segments and extents, unchanged, towards the start of the file so that it can shrink.

use std::ops::Range;

use super::page_writer::PageWriter;
use crate::engine::catalog::Catalog;
use crate::error::Result;
use crate::format::Run;

/// A segment, or one of its extents, by its indexes in the catalog.
#[derive(Clone, Copy)]
struct Item {
    run: Run,
    table: usize,
    level: usize,
    slice: usize,
    extent: Option<usize>,
}

/// Moves the last item in the file to a hole before it. False if none is large enough.
pub(super) fn pull_down(catalog: &mut Catalog, page_writer: &mut PageWriter) -> Result<bool> {
    let last = items(catalog).max_by_key(|item| item.run);
    let movable =
        last.filter(|item| page_writer.space.find(item.run.pages, 0).start < item.run.start);
    movable.map_or(Ok(false), |item| {
        relocate(item, 0, catalog, page_writer).map(|()| true)
    })
}

/// Moves the first item that starts within `pages` to the end of the file, and advances `pages`
/// past it. False if there is none.
pub(super) fn evict(
    pages: &mut Range<u64>,
    catalog: &mut Catalog,
    page_writer: &mut PageWriter,
) -> Result<bool> {
    let within = items(catalog).filter(|item| pages.contains(&item.run.start));
    let Some(item) = within.min_by_key(|item| item.run) else {
        return Ok(false);
    };
    pages.start = item.run.end();
    relocate(
        item,
        page_writer.space.end().max(pages.end),
        catalog,
        page_writer,
    )
    .map(|()| true)
}

fn items(catalog: &Catalog) -> impl Iterator<Item = Item> {
    catalog
        .tables
        .iter()
        .enumerate()
        .flat_map(|(table, owner)| {
            owner
                .levels
                .iter()
                .enumerate()
                .flat_map(move |(level, owner)| {
                    owner
                        .slices()
                        .iter()
                        .enumerate()
                        .flat_map(move |(slice, owner)| {
                            let runs = owner.runs().enumerate();
                            runs.map(move |(index, run)| Item {
                                run,
                                table,
                                level,
                                slice,
                                extent: index.checked_sub(1),
                            })
                        })
                })
        })
}

/// Copies `item`, once it is verified, to the lowest free pages from `floor` on.
fn relocate(
    item: Item,
    floor: u64,
    catalog: &mut Catalog,
    page_writer: &mut PageWriter,
) -> Result<()> {
    let (table, store) = (&mut catalog.tables[item.table], page_writer.store.clone());
    let mut slice = table.levels[item.level].slices()[item.slice].clone();
    if let Some(index) = item.extent {
        let value = slice.extents[index].value().map_err(store.blame(table))?;
        slice.extents[index] = page_writer.write_extent(value, floor)?;
    } else {
        let image = slice.segment.image().map_err(store.blame(table))?;
        slice.segment = page_writer.write_segment(slice.segment.place, image, floor)?;
    }
    page_writer.work.read += item.run.bytes();
    table.levels[item.level].splice(item.slice..item.slice + 1, [slice]);
    Ok(())
}
