//! One step of a merge: newer entries and the segments they fall in become one new segment,
//! or several in a bulk load.
//!
//! A step can stop after any entry. What it has not used of its inputs stays where it was, as a
//! trimmed part, so the table reads the same before and after and can be published as it stands.

use std::cmp::Ordering;

use super::feed::{Feed, PartFeed, SlotFeed};
use super::output::Output;
use super::pager::Pager;
use crate::engine::catalog::{Entry, Part, Table};
use crate::engine::read::Walk;
use crate::error::Result;
use crate::format::LEVELS;
use crate::segment::Geometry;

/// A step also ends once it has read this many times what it may write, as markers can hide it all.
const READ_SEGMENTS: usize = 3;
/// What an entry costs to read, beyond its key and value.
const ENTRY_BYTES: usize = 8;

/// Moves some of `level`, from about `cursor` on, into the level below. Returns the next cursor.
pub(super) fn merge_down(
    table: &mut Table,
    level: usize,
    cursor: u64,
    pager: &mut Pager,
) -> Result<u64> {
    let (before, store) = (table.clone(), pager.store.clone());
    let upper = before.levels[level].parts();
    let mut start = before.levels[level].count_before(cursor) % upper.len();
    // The entries of one position must go down in their order.
    while start > 0 && upper[start - 1].live.last == upper[start].live.first {
        start -= 1;
    }

    let (touched, rest) =
        if let Some(gap) = gap_for(&upper[start], &before, level + 1, &pager.geometry) {
            table.levels[level + 1].splice(gap..gap, [upper[start].clone()]);
            (1, None)
        } else {
            // Stops short of the next part that can go down as it is.
            let must_merge =
                |part: &&Part| gap_for(part, &before, level + 1, &pager.geometry).is_none();
            let count = upper[start..]
                .iter()
                .take(2 * READ_SEGMENTS)
                .take_while(must_merge)
                .count();
            let mut feed = PartFeed::new(&store, &before, &upper[start..start + count])?;
            merge_into(table, level + 1, &mut feed, 1, pager)?;
            feed.rest()
        };
    table.levels[level].splice(start..start + touched, rest);
    let next = table.levels[level].parts().get(start);
    Ok(next.map_or(0, |part| part.live.first))
}

/// Merges entries from `upper`, which must have one, into at most `segments` of `level`.
pub(super) fn merge_into<'a>(
    table: &mut Table,
    level: usize,
    upper: &mut impl Feed<'a>,
    segments: usize,
    pager: &mut Pager,
) -> Result<()> {
    let Some(head) = upper.head() else {
        return Ok(());
    };
    let parts = table.levels[level].parts();
    let mut start = table.levels[level].count_before(head.position);
    while start < parts.len() && precedes(&parts[start], head, table, pager)? {
        start += 1;
    }
    let absorbed = usize::from(start > 0 && is_small(&parts[start - 1], &pager.geometry));
    let stranded = build(
        table,
        level,
        start - absorbed..parts.len(),
        absorbed,
        upper,
        segments,
        pager,
    )?;
    stranded.map_or(Ok(()), |index| rewrite(table, level, index, pager))
}

/// Rewrites one part without the entries that it no longer counts.
pub(super) fn rewrite(
    table: &mut Table,
    level: usize,
    index: usize,
    pager: &mut Pager,
) -> Result<()> {
    let nothing = &mut SlotFeed::<[u8]>::new(&[], &[]);
    build(table, level, index..index + 1, 1, nothing, 1, pager).map(drop)
}

/// Builds at most `segments` from `upper` and the `lower` parts, of which the first `required` are
/// taken whole in any case. Returns the index of a part that it left trimmed with nothing more to
/// come into it, whose dead front would otherwise stay in the file.
fn build<'a>(
    table: &mut Table,
    level: usize,
    lower: std::ops::Range<usize>,
    required: usize,
    upper: &mut impl Feed<'a>,
    segments: usize,
    pager: &mut Pager,
) -> Result<Option<usize>> {
    let (before, store) = (table.clone(), pager.store.clone());
    let start = lower.start;
    let mut lower = PartFeed::new(&store, &before, &before.levels[level].parts()[lower])?;
    let mut output = Output::new(&before, level, pager);
    let most_read = READ_SEGMENTS * segments * pager.geometry.segment_bytes();
    let (mut read, mut begun, mut progressed) = (0, 1, false);
    loop {
        let optional = lower.finished >= required;
        if let Some(part) = lower.untouched().filter(|_| optional && read > 0)
            && !is_small(part, &pager.geometry)
            && is_passed_by(part, upper.head(), &before, pager)?
        {
            break;
        }
        let (entry, is_upper, hidden) = match (lower.head(), upper.head()) {
            (None, None) => break,
            (Some(old), None) => (*old, false, false),
            (None, Some(new)) => (*new, true, false),
            (Some(old), Some(new)) => match old.cmp(new) {
                Ordering::Less => (*old, false, false),
                Ordering::Equal => (*old, false, before.is_exact() || new.is_marker()),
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
            output.begin_another(pager)?;
            begun += 1;
        }
        progressed |= optional;
        read += bytes + ENTRY_BYTES;
        // At the bottom there is nothing left for a marker to hide.
        if !(hidden || entry.is_marker() && level == LEVELS - 1) {
            output.push(&entry, pager)?;
        }
        if is_upper {
            upper.advance()?
        } else {
            lower.advance()?
        }
    }
    pager.work.read += read as u64;

    let built = output.finish(pager)?;
    let (touched, rest) = lower.rest();
    let stranded = match &rest {
        Some(rest) => is_passed_by(rest, upper.head(), &before, pager)?,
        None => false,
    };
    let rest_index = start + built.len();
    table.levels[level].splice(start..start + touched, built.into_iter().chain(rest));
    Ok(stranded.then_some(rest_index))
}

/// Whether none of the entries still to come from above falls in `part`.
fn is_passed_by(
    part: &Part,
    next: Option<&Entry<'_>>,
    table: &Table,
    pager: &Pager,
) -> Result<bool> {
    next.map_or(Ok(true), |next| precedes(part, next, table, pager))
}

/// Whether all of `part` comes before the newer `entry`, and is not hidden by it.
fn precedes(part: &Part, entry: &Entry<'_>, table: &Table, pager: &Pager) -> Result<bool> {
    let position = entry.position;
    if part.live.last != position {
        return Ok(part.live.last < position);
    }
    let Some(hasher) = pager.store.hasher_for(table) else {
        return Ok(!entry.is_marker());
    };
    let mut tied = Walk::new(
        std::slice::from_ref(part),
        Some(hasher),
        position..=position,
        (),
    );
    while let Some(old) = tied.next().map_err(pager.store.blame(table))? {
        if old.key >= entry.key {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Where in `level` the part can go by pointer, if it overlaps nothing there and is worth keeping.
fn gap_for(part: &Part, table: &Table, level: usize, geometry: &Geometry) -> Option<usize> {
    let keeps = !part.is_trimmed()
        && !is_small(part, geometry)
        && (level < LEVELS - 1 || part.live.markers == 0);
    // A near part without markers only adds to the records at its first key.
    let adds = !table.is_exact() && part.live.markers == 0;
    let parts = table.levels[level].parts();
    let gap = parts.partition_point(|old| {
        old.live.last < part.live.first || adds && old.live.last == part.live.first
    });
    (keeps
        && parts
            .get(gap)
            .is_none_or(|old| old.live.first > part.live.last))
    .then_some(gap)
}

/// A small part is taken into any merge that passes next to it.
fn is_small(part: &Part, geometry: &Geometry) -> bool {
    let bytes =
        part.segment.place.run().bytes() as usize + part.extents.len() * geometry.extent_charge();
    bytes < geometry.segment_bytes() / 2
}
