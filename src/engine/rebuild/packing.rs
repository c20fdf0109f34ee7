//! Moves segments and extents, unchanged, towards the start of the file so that it can shrink.

use std::ops::Range;

use super::pager::Pager;
use crate::engine::catalog::Catalog;
use crate::error::Result;
use crate::format::Run;

/// A segment, or one of its extents, by its indexes in the catalog.
#[derive(Clone, Copy)]
struct Item {
    run: Run,
    table: usize,
    level: usize,
    part: usize,
    extent: Option<usize>,
}

/// Moves the last item in the file to a hole before it. False if none is large enough.
pub(super) fn pull_down(catalog: &mut Catalog, pager: &mut Pager) -> Result<bool> {
    let last = items(catalog).max_by_key(|item| item.run);
    let movable = last.filter(|item| pager.space.find(item.run.pages, 0).start < item.run.start);
    movable.map_or(Ok(false), |item| {
        relocate(item, 0, catalog, pager).map(|()| true)
    })
}

/// Moves the first item that starts within `pages` to the end of the file, and advances `pages`
/// past it. False if there is none.
pub(super) fn evict(
    pages: &mut Range<u64>,
    catalog: &mut Catalog,
    pager: &mut Pager,
) -> Result<bool> {
    let within = items(catalog).filter(|item| pages.contains(&item.run.start));
    let Some(item) = within.min_by_key(|item| item.run) else {
        return Ok(false);
    };
    pages.start = item.run.end();
    relocate(item, pager.space.end().max(pages.end), catalog, pager).map(|()| true)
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
                        .parts()
                        .iter()
                        .enumerate()
                        .flat_map(move |(part, owner)| {
                            let runs = owner.runs().enumerate();
                            runs.map(move |(index, run)| Item {
                                run,
                                table,
                                level,
                                part,
                                extent: index.checked_sub(1),
                            })
                        })
                })
        })
}

/// Copies `item`, once it is verified, to the lowest free pages from `floor` on.
fn relocate(item: Item, floor: u64, catalog: &mut Catalog, pager: &mut Pager) -> Result<()> {
    let (table, store) = (&mut catalog.tables[item.table], pager.store.clone());
    let mut part = table.levels[item.level].parts()[item.part].clone();
    if let Some(index) = item.extent {
        let value = part.extents[index].value().map_err(store.blame(table))?;
        part.extents[index] = pager.write_extent(value, floor)?;
    } else {
        let image = part.segment.image().map_err(store.blame(table))?;
        part.segment = pager.write_segment(part.segment.place, image, floor)?;
    }
    pager.work.read += item.run.bytes();
    table.levels[item.level].splice(item.part..item.part + 1, [part]);
    Ok(())
}
