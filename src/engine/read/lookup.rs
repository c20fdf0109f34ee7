//! "What is stored under this key?", for one key or a batch.

use super::snapshot::EngineSnapshot;
use super::walk::Walk;
use crate::engine::catalog::{Entry, Level, Slice, Table};
use crate::format::Damage;
use crate::hash::fingerprint::KeyHasher;
use crate::segment::Tracer;
use crate::segment::exact::ExactSegment;

/// More cache misses than a processor can have under way, and fewer lines than its cache holds.
const BATCH: usize = 64;

/// How far one key of a batch has come.
#[derive(Clone, Copy)]
enum Stage<'a> {
    Answered(Option<&'a [u8]>),
    Page(&'a Slice, &'a ExactSegment, usize),
    Record(&'a Slice, &'a ExactSegment, usize, usize),
    /// Off the usual path: a filter's false positive, or keys that share a position.
    Alone,
}

impl EngineSnapshot {
    #[inline]
    pub(crate) fn get<'a>(
        &'a self,
        table: &'a Table,
        key: &[u8],
        tracer: impl Tracer,
    ) -> Result<Option<&'a [u8]>, Damage> {
        let hasher = &self.store().hasher;
        let position = hasher.position(key);
        let [top, middle, _] = &table.levels;
        if !(top.is_empty() && middle.is_empty() && self.buffers_of(table.id).next().is_none()) {
            // The places are tried one after another, but their cache misses need not be.
            self.prefetch_upper(table, position);
            prefetch_bottom(table, position);
        }
        if let Some(value) = self.get_buffered(table, position, key) {
            return Ok(value);
        }
        find(table, hasher, position, key, tracer)?.map_or(Ok(None), |entry| entry.bytes())
    }

    /// As [`Self::get`], without reading the value.
    pub(crate) fn contains(&self, table: &Table, key: &[u8]) -> Result<bool, Damage> {
        let hasher = &self.store().hasher;
        let position = hasher.position(key);
        Ok(match self.get_buffered(table, position, key) {
            Some(value) => value.is_some(),
            None => {
                find(table, hasher, position, key, ())?.is_some_and(|entry| !entry.is_tombstone())
            }
        })
    }

    /// Takes a batch of keys through each stage together, so that their cache misses overlap.
    pub(crate) fn get_many<'a>(
        &'a self,
        table: &'a Table,
        keys: &[impl AsRef<[u8]>],
    ) -> Result<Vec<Option<&'a [u8]>>, Damage> {
        let mut values = Vec::with_capacity(keys.len());
        let mut lookups = [(0, Stage::Alone); BATCH];
        for keys in keys.chunks(BATCH) {
            let lookups = &mut lookups[..keys.len()];
            for (key, (position, _)) in keys.iter().zip(&mut *lookups) {
                *position = self.store().hasher.position(key.as_ref());
                self.prefetch_upper(table, *position);
            }
            for (key, (position, stage)) in keys.iter().zip(&mut *lookups) {
                *stage = match self.get_buffered(table, *position, key.as_ref()) {
                    Some(value) => Stage::Answered(value),
                    None => choose_page(table, *position)?,
                };
            }
            // Finding a page's address is the slow part, so that is started for all pages first.
            for (_, stage) in &*lookups {
                if let Stage::Page(_, segment, page) = *stage {
                    segment.prefetch_header(page);
                }
            }
            for (_, stage) in &*lookups {
                if let Stage::Page(_, segment, page) = *stage {
                    segment.prefetch_index(page);
                }
            }
            for (position, stage) in &mut *lookups {
                if let Stage::Page(slice, segment, page) = *stage {
                    let found = segment.find(page, *position, ())?;
                    *stage =
                        found.map_or(Stage::Alone, |at| Stage::Record(slice, segment, page, at));
                }
            }
            for (key, &(position, stage)) in keys.iter().zip(&*lookups) {
                let key = key.as_ref();
                values.push(match stage {
                    Stage::Answered(value) => value,
                    Stage::Record(slice, segment, page, at) => {
                        match segment.record_under(key, page, at, ())? {
                            Some(record) => slice.entry(position, record)?.bytes()?,
                            None => self.get(table, key, ())?,
                        }
                    }
                    _ => self.get(table, key, ())?,
                });
            }
        }
        Ok(values)
    }

    /// Starts fetching what says whether a buffer or an upper level has `position`.
    #[inline]
    fn prefetch_upper(&self, table: &Table, position: u64) {
        self.buffers_of(table.id)
            .for_each(|buffer| buffer.prefetch(table.id, position));
        let [upper @ .., _] = &table.levels;
        let segments = upper.iter().filter_map(|level| segment_at(level, position));
        segments.for_each(|segment| segment.prefetch_filter(position));
    }

    /// `Some(None)` if a buffer has the key's deletion.
    #[inline]
    fn get_buffered(&self, table: &Table, position: u64, key: &[u8]) -> Option<Option<&[u8]>> {
        let mut newest_first = self.buffers_of(table.id).rev();
        let found =
            newest_first.find_map(|buffer| buffer.get(table.id, position, key, self.visible));
        found.map(|operation| operation.value())
    }
}

/// The newest entry for `key` in the table's levels.
#[inline(always)]
pub(crate) fn find<'a>(
    table: &'a Table,
    hasher: &'a KeyHasher,
    position: u64,
    key: &[u8],
    tracer: impl Tracer,
) -> Result<Option<Entry<'a>>, Damage> {
    for (number, level) in table.levels.iter().enumerate() {
        if level.is_empty() {
            continue;
        }
        tracer.enter_level(number);
        for slice in level.holding(position) {
            if let Some(entry) = find_in(slice, hasher, position, key, tracer)? {
                return Ok(Some(entry));
            }
        }
    }
    Ok(None)
}

#[inline(always)]
pub(crate) fn find_in<'a>(
    slice: &'a Slice,
    hasher: &'a KeyHasher,
    position: u64,
    key: &[u8],
    tracer: impl Tracer,
) -> Result<Option<Entry<'a>>, Damage> {
    let segment = slice.segment.exact()?;
    if !segment.may_hold(position, tracer)? {
        return Ok(None);
    }
    if is_partly_used_up(slice, position) {
        return find_by_walking(slice, hasher, position, key, tracer);
    }
    let record = segment.get(position, key, tracer)?;
    record
        .map(|record| slice.entry(position, record))
        .transpose()
}

/// Whether a merge stopped among the keys that share `position`. A page's index cannot tell
/// which of those are still live.
#[inline]
fn is_partly_used_up(slice: &Slice, position: u64) -> bool {
    slice.live.skip > 0 && position == slice.live.first
}

#[cold]
fn find_by_walking<'a>(
    slice: &'a Slice,
    hasher: &'a KeyHasher,
    position: u64,
    key: &[u8],
    tracer: impl Tracer,
) -> Result<Option<Entry<'a>>, Damage> {
    let mut walk = Walk::new(
        std::slice::from_ref(slice),
        Some(hasher),
        position..=position,
        tracer,
    );
    loop {
        match walk.next()? {
            Some(entry) if entry.key != key => {}
            found => return Ok(found),
        }
    }
}

#[inline]
fn prefetch_bottom(table: &Table, position: u64) {
    let [.., bottom] = &table.levels;
    if let Some(segment) = segment_at(bottom, position) {
        segment.prefetch_header(segment.pages_of(position).start);
    }
}

/// For hints only: damage is left for the lookup itself to report.
#[inline(always)]
fn segment_at(level: &Level, position: u64) -> Option<&ExactSegment> {
    let filled = Some(level).filter(|level| !level.is_empty())?;
    filled.holding(position).next()?.segment.exact().ok()
}

/// The first page that the filters leave for `position`.
#[inline(always)]
fn choose_page(table: &Table, position: u64) -> Result<Stage<'_>, Damage> {
    for level in table.levels.iter().filter(|level| !level.is_empty()) {
        for slice in level.holding(position) {
            let segment = slice.segment.exact()?;
            if is_partly_used_up(slice, position) {
                return Ok(Stage::Alone);
            }
            if segment.may_hold(position, ())?
                && let Some(page) = segment.pages_of(position).next()
            {
                return Ok(Stage::Page(slice, segment, page));
            }
        }
    }
    Ok(Stage::Answered(None))
}
