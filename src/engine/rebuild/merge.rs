//! One step of a merge: newer entries and the segments they fall in become one new segment,
//! or several in a bulk load.
//!
//! A step can stop after any entry. What it has not used of its inputs stays where it was, as a
//! trimmed slice, so the table reads the same before and after and can be published as it stands.

use std::cmp::Ordering;

use super::input::{MergeInput, SliceInput, SlotInput};
use super::output::Output;
use super::page_writer::PageWriter;
use crate::engine::catalog::{Entry, Slice, Table};
use crate::engine::read::Walk;
use crate::error::Result;
use crate::format::LEVELS;
use crate::format::series::{OwnedPoint, Point};
use crate::segment::Geometry;

/// A step also ends once it has read this many times what it may write, as tombstones can hide it
/// all.
const READ_SEGMENTS: usize = 3;
/// What an entry costs to read, beyond its key and value.
const ENTRY_BYTES: usize = 8;

/// Moves some of `level`, from about `cursor` on, into the level below. Returns the next cursor.
pub(super) fn merge_down(
    table: &mut Table,
    level: usize,
    cursor: Point<'_>,
    page_writer: &mut PageWriter,
) -> Result<OwnedPoint> {
    let (before, store) = (table.clone(), page_writer.store.clone());
    let upper = before.levels[level].slices();
    let mut start = before.levels[level].count_before(cursor) % upper.len();
    // The entries of one point must go down in their order.
    while start > 0 && upper[start - 1].last() == upper[start].first() {
        start -= 1;
    }

    let (touched, rest) = if let Some(gap) =
        gap_for(&upper[start], &before, level + 1, &page_writer.geometry)
    {
        table.levels[level + 1].splice(gap..gap, [upper[start].clone()]);
        (1, None)
    } else {
        // Stops short of the next slice that can go down as it is.
        let must_merge =
            |slice: &&Slice| gap_for(slice, &before, level + 1, &page_writer.geometry).is_none();
        let count = upper[start..]
            .iter()
            .take(2 * READ_SEGMENTS)
            .take_while(must_merge)
            .count();
        let mut input = SliceInput::new(&store, &before, &upper[start..start + count])?;
        merge_into(table, level + 1, &mut input, 1, page_writer)?;
        input.rest()
    };
    table.levels[level].splice(start..start + touched, rest);
    let next = table.levels[level].slices().get(start);
    Ok(next.map(Slice::first).unwrap_or_default().owned())
}

/// Merges entries from `upper`, which must have one, into at most `segments` of `level`.
pub(super) fn merge_into<'a>(
    table: &mut Table,
    level: usize,
    upper: &mut impl MergeInput<'a>,
    segments: usize,
    page_writer: &mut PageWriter,
) -> Result<()> {
    let Some(head) = upper.head() else {
        return Ok(());
    };
    let slices = table.levels[level].slices();
    let mut start = table.levels[level].count_before(table.point_of(head));
    while start < slices.len() && precedes(&slices[start], head, table, page_writer)? {
        start += 1;
    }
    let absorbed = usize::from(start > 0 && is_small(&slices[start - 1], &page_writer.geometry));
    let stranded = build(
        table,
        level,
        start - absorbed..slices.len(),
        absorbed,
        upper,
        segments,
        page_writer,
    )?;
    stranded.map_or(Ok(()), |index| rewrite(table, level, index, page_writer))
}

/// Rewrites one slice without the entries that it no longer counts.
pub(super) fn rewrite(
    table: &mut Table,
    level: usize,
    index: usize,
    page_writer: &mut PageWriter,
) -> Result<()> {
    let nothing = &mut SlotInput::<[u8]>::new(&[], &[]);
    build(table, level, index..index + 1, 1, nothing, 1, page_writer).map(drop)
}

/// Builds at most `segments` from `upper` and the `lower` slices, of which the first `required` are
/// taken whole in any case. Returns the index of a slice that it left trimmed with nothing more to
/// come into it, whose dead front would otherwise stay in the file.
fn build<'a>(
    table: &mut Table,
    level: usize,
    lower: std::ops::Range<usize>,
    required: usize,
    upper: &mut impl MergeInput<'a>,
    segments: usize,
    page_writer: &mut PageWriter,
) -> Result<Option<usize>> {
    let (before, store) = (table.clone(), page_writer.store.clone());
    let start = lower.start;
    let mut lower = SliceInput::new(&store, &before, &before.levels[level].slices()[lower])?;
    let mut output = Output::new(&before, level, page_writer);
    let most_read = READ_SEGMENTS * segments * page_writer.geometry.segment_bytes();
    let (mut read, mut begun, mut progressed) = (0, 1, false);
    loop {
        let optional = lower.finished >= required;
        if let Some(slice) = lower.untouched().filter(|_| optional && read > 0)
            && !is_small(slice, &page_writer.geometry)
            && is_passed_by(slice, upper.head(), &before, page_writer)?
        {
            break;
        }
        let (entry, is_upper, hidden) = match (lower.head(), upper.head()) {
            (None, None) => break,
            (Some(old), None) => (*old, false, false),
            (None, Some(new)) => (*new, true, false),
            (Some(old), Some(new)) => match old.cmp(new) {
                Ordering::Less => (*old, false, false),
                Ordering::Equal => (*old, false, before.is_exact() || new.is_tombstone()),
                Ordering::Greater => (*new, true, false),
            },
        };
        let hidden = hidden
            || if is_upper {
                upper.is_removed()
            } else {
                lower.is_removed()
            };
        let bytes = output.cost(&entry);
        if progressed && optional && (read >= most_read || !output.has_room(&entry)) {
            if read >= most_read || begun == segments {
                break;
            }
            output.begin_another(page_writer)?;
            begun += 1;
        }
        progressed |= optional;
        read += bytes + ENTRY_BYTES;
        // At the bottom there is nothing left for a tombstone to hide.
        if !(hidden || entry.is_tombstone() && level == LEVELS - 1) {
            output.push(&entry, page_writer)?;
        }
        if is_upper {
            upper.advance()?
        } else {
            lower.advance()?
        }
    }
    page_writer.work.read += read as u64;

    let built = output.finish(page_writer)?;
    let (touched, rest) = lower.rest();
    let stranded = match &rest {
        Some(rest) => is_passed_by(rest, upper.head(), &before, page_writer)?,
        None => false,
    };
    let rest_index = start + built.len();
    table.levels[level].splice(start..start + touched, built.into_iter().chain(rest));
    Ok(stranded.then_some(rest_index))
}

/// Whether none of the entries still to come from above falls in `slice`.
fn is_passed_by(
    slice: &Slice,
    next: Option<&Entry<'_>>,
    table: &Table,
    page_writer: &PageWriter,
) -> Result<bool> {
    next.map_or(Ok(true), |next| precedes(slice, next, table, page_writer))
}

/// Whether all of `slice` comes before the newer `entry`, and is not hidden by it.
fn precedes(
    slice: &Slice,
    entry: &Entry<'_>,
    table: &Table,
    page_writer: &PageWriter,
) -> Result<bool> {
    let point @ Point { position, .. } = table.point_of(entry);
    if slice.last() != point {
        return Ok(slice.last() < point);
    }
    let Some(hasher) = page_writer.store.hasher_for(table) else {
        return Ok(!entry.is_tombstone());
    };
    let mut tied = Walk::new(
        std::slice::from_ref(slice),
        Some(hasher),
        position..=position,
        (),
    );
    while let Some(old) = tied.next().map_err(page_writer.store.blame(table))? {
        if old.key >= entry.key {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Where in `level` the slice can go by pointer, if it overlaps nothing there and is worth keeping.
fn gap_for(slice: &Slice, table: &Table, level: usize, geometry: &Geometry) -> Option<usize> {
    let keeps = !slice.is_trimmed()
        && !is_small(slice, geometry)
        && (level < LEVELS - 1 || slice.live.tombstones == 0);
    // A near slice without tombstones only adds to the records at its first key.
    let adds = !table.is_exact() && slice.live.tombstones == 0;
    let slices = table.levels[level].slices();
    let gap = slices
        .partition_point(|old| old.last() < slice.first() || adds && old.last() == slice.first());
    (keeps && slices.get(gap).is_none_or(|old| old.first() > slice.last())).then_some(gap)
}

/// A small slice is taken into any merge that passes next to it.
fn is_small(slice: &Slice, geometry: &Geometry) -> bool {
    let bytes =
        slice.segment.place.run().bytes() as usize + slice.extents.len() * geometry.extent_charge();
    bytes < geometry.segment_bytes() / 2
}
