//! The checker: reads everything afresh, and goes on after damage to name all of it.

use std::cmp::Ordering;

use crate::engine::catalog::directory::Directory;
use crate::engine::catalog::{Entry, Slice, Table, Value, WHOLE_SEGMENT};
use crate::engine::file::Store;
use crate::engine::file::roots::Roots;
use crate::engine::log::check_leftovers;
use crate::engine::read::{Walk, lookup};
use crate::engine::{Engine, Progress};
use crate::error::{Error, Result};
use crate::format::root::ROOT_PAGES;
use crate::format::{Damage, FIRST_FREE_PAGE, LEVELS};
use crate::segment::near::NearScan;

/// What [`Database::check`](crate::Database::check) found.
#[derive(Debug, Default)]
#[must_use]
pub struct CheckReport {
    problems: Vec<Error>,
    pages: u64,
    records: u64,
}

impl CheckReport {
    pub(crate) fn of(engine: &Engine, mut progress: impl FnMut(Progress)) -> Result<Self> {
        let snapshot = engine.read()?;
        let (store, state) = (snapshot.store(), &snapshot.state);
        let mut report = Self {
            pages: FIRST_FREE_PAGE,
            ..Self::default()
        };
        report.note(Store::read_header(&store.data))?;
        let by_writer = engine.writer().ok().and_then(|writer| {
            writer.inspect(|rebuilder| {
                let reason = "it is both free and in use";
                report.problems.extend(
                    rebuilder
                        .doubly_used_page()
                        .map(|page| store.damaged(Damage::at(page, reason), None)),
                );
                report.check_directory(store, &rebuilder.root())?;
                report.check_roots(store)
            })
        });
        if by_writer.transpose()?.is_none() {
            report.check_directory(store, &state.root)?;
            report.check_roots(store)?;
            report.note(check_leftovers(store, &state.root))?;
        }

        let total = report.pages + state.catalog.runs().map(|run| run.pages).sum::<u64>();
        for table in &state.catalog.tables {
            for (number, level) in table.levels.iter().enumerate() {
                let mut previous = None;
                for slice in level.slices() {
                    let mut damage = slice.segment.damaged_pages();
                    if damage.is_empty() {
                        damage.extend(
                            check_entries(store, table, number, slice, &mut previous).err(),
                        );
                    }
                    damage.extend(
                        slice
                            .extents
                            .iter()
                            .filter_map(|extent| extent.verify().err()),
                    );
                    report
                        .problems
                        .extend(damage.into_iter().map(store.blame(table)));
                    report.records += u64::from(slice.live.entries);
                    report.pages += slice.runs().map(|run| run.pages).sum::<u64>();
                    progress(Progress::new(report.pages, total));
                }
            }
        }
        Ok(report)
    }

    /// Whether nothing is wrong.
    pub fn is_ok(&self) -> bool {
        self.problems.is_empty()
    }

    /// Everything that is wrong, each with its page and its table.
    pub fn problems(&self) -> &[Error] {
        &self.problems
    }

    /// How many pages are in use. All were read.
    pub fn pages_checked(&self) -> u64 {
        self.pages
    }

    /// How many entries the segments hold, tombstones and replaced records included.
    pub fn records_checked(&self) -> u64 {
        self.records
    }

    /// Damage is noted. A failure to read at all ends the check.
    fn note<T>(&mut self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Err(error @ Error::Io { .. }) => Err(error),
            other => Ok(other.map_err(|problem| self.problems.push(problem)).ok()),
        }
    }

    fn check_directory(&mut self, store: &Store, root: &crate::format::root::Root) -> Result<()> {
        let chunks = self
            .note(Directory::read(store, root))?
            .into_iter()
            .flat_map(|directory| directory.chunks);
        self.pages += chunks.map(|(chunk, _)| chunk.run().pages).sum::<u64>();
        Ok(())
    }

    fn check_roots(&mut self, store: &Store) -> Result<()> {
        let roots = Roots::read(store).and_then(|roots| roots.when_whole(store));
        let Some(roots) = self.note(roots)? else {
            return Ok(());
        };
        let reason = "this copy of the root fails its checksum; opening for writing restores it";
        let lost = ROOT_PAGES
            .into_iter()
            .zip(roots.copies)
            .filter(|(_, copy)| copy.is_none());
        self.problems
            .extend(lost.map(|(page, _)| store.damaged(Damage::at(page, reason), None)));
        Ok(())
    }
}

/// Checks that the slice's entries are in order, are what the directory counts, and are each
/// found by the lookup or the query for its key.
fn check_entries<'a>(
    store: &'a Store,
    table: &Table,
    level: usize,
    slice: &'a Slice,
    previous: &mut Option<Entry<'a>>,
) -> Result<(), Damage> {
    let ensure = |holds: bool, reason| {
        holds
            .then_some(())
            .ok_or_else(|| slice.segment.damage(reason))
    };
    let header = slice.segment.header()?;
    let label = (store.header.id, table.id, table.kind.code());
    ensure(
        (header.id, header.table, header.kind) == label,
        "the segment belongs to another table",
    )?;

    let hasher = store.hasher_for(table);
    let mut all = Walk::new(std::slice::from_ref(slice), hasher, 0..=u64::MAX, ());
    let mut at_key = None;
    let (mut entries, mut tombstones, mut extents, mut removed) = (0, 0, 0, 0);
    let mut ends = None;
    while let Some(entry) = all.next()? {
        let in_order = match previous.replace(entry).map(|previous| previous.cmp(&entry)) {
            Some(Ordering::Equal) => !table.is_exact() && !entry.is_tombstone(),
            order => order != Some(Ordering::Greater),
        };
        ensure(in_order, "the segment's records are out of order")?;
        let point = table.point_of(&entry);
        let found = match hasher {
            Some(hasher) => lookup::find_in(slice, hasher, entry.position, entry.key, ())?,
            None => {
                if ends.is_none_or(|(_, last)| last != point) {
                    at_key = query_for(&entry, store, slice, all.block())?;
                }
                let record = at_key.as_mut().map_or(Ok(None), NearScan::next)?;
                record
                    .map(|(key, record)| slice.entry(key, record))
                    .transpose()?
            }
        };
        ensure(
            found.is_some_and(|found| is_same(&found, &entry)),
            "the segment's index misses one of its records",
        )?;
        ends = Some((ends.map_or(point, |(first, _)| first), point));
        entries += 1;
        removed += u32::from(all.hides(&entry));
        tombstones += u32::from(entry.is_tombstone());
        extents += usize::from(matches!(entry.value, Value::Extent(_)));
    }
    let live = &slice.live;
    let counted = (ends, entries, tombstones, extents, removed);
    let listed = (
        Some((slice.first(), slice.last())),
        live.entries,
        live.tombstones,
        slice.extents.len(),
        match slice.removed.hides_more {
            true => removed.max(slice.removed.entries),
            false => slice.removed.entries,
        },
    );
    ensure(
        counted == listed,
        "the segment's records disagree with the directory",
    )?;
    ensure(
        tombstones == 0 || level < LEVELS - 1,
        "the last level holds a tombstone",
    )
}

/// What a query for the key of `entry` reads, if it comes to the `block` that the entry is in.
fn query_for<'a>(
    entry: &Entry<'_>,
    store: &Store,
    slice: &'a Slice,
    block: u32,
) -> Result<Option<NearScan<'a, (), false>>, Damage> {
    let (mut key, portion) = (entry.position, slice.portion(block));
    if block != WHOLE_SEGMENT {
        key = entry.series_key;
        let found = slice
            .segment
            .series()?
            .find(store.series_name(entry.key), ())?;
        let (first, last) = portion.ends();
        let is_last = slice.last().series() == entry.point().series();
        let is_listed = slice
            .series
            .as_ref()
            .is_some_and(|ends| is_last == (ends.last.block == block));
        if found != Some(block)
            || !is_listed
            || !(first..=last).contains(&key)
            || !slice.keys().contains(&key)
        {
            return Ok(None);
        }
    }
    Ok(Some(NearScan::new(
        portion.cells(())?,
        key..=key,
        portion.skip_at(key),
        (),
    )))
}

/// Whether both are the same bytes of the file.
fn is_same(a: &Entry<'_>, b: &Entry<'_>) -> bool {
    match (a.value, b.value) {
        (Value::Bytes(a), Value::Bytes(b)) => std::ptr::eq(a, b),
        (Value::Extent(a), Value::Extent(b)) => std::ptr::eq(a, b),
        (Value::Tombstone, Value::Tombstone) => true,
        _ => false,
    }
}
