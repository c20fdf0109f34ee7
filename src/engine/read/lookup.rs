//! "What is stored under this key?", for one key or a batch.

use super::snapshot::Snapshot;
use super::walk::Walk;
use crate::engine::catalog::{Entry, Level, Part, Table};
use crate::format::Damage;
use crate::hash::fingerprint::KeyHasher;
use crate::segment::Tracer;
use crate::segment::exact::ExactSegment;

/// A longer lead starts more cache misses than a processor can have under way, and is slower.
const LEAD: usize = 2;
/// Has room for the keys in all five stages.
const RING: usize = (4 * LEAD + 1).next_power_of_two();

/// How far one key of a batch has come.
#[derive(Clone, Copy)]
enum Stage<'a> {
    Answered(Option<&'a [u8]>),
    Page(&'a Part, &'a ExactSegment, usize),
    Record(&'a Part, &'a ExactSegment, usize, usize),
    /// Off the usual path: a filter's false positive, or keys that share a position.
    Alone,
}

impl Snapshot {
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

    /// Takes the keys through a pipeline. Each stage starts fetching what the next one needs, and
    /// works `LEAD` keys ahead of it, so that the cache misses of several keys overlap.
    pub(crate) fn get_many<'a>(
        &'a self,
        table: &'a Table,
        keys: &[impl AsRef<[u8]>],
    ) -> Result<Vec<Option<&'a [u8]>>, Damage> {
        let mut values = Vec::with_capacity(keys.len());
        let mut ring = [(0, Stage::Alone); RING];
        for newest in 0..keys.len() + 4 * LEAD {
            let at_stage = |stage: usize| {
                let index = newest.wrapping_sub(stage * LEAD);
                Some((index % RING, keys.get(index)?.as_ref()))
            };
            if let Some((slot, key)) = at_stage(0) {
                ring[slot].0 = self.store().hasher.position(key);
                self.prefetch_upper(table, ring[slot].0);
            }
            if let Some((slot, key)) = at_stage(1) {
                let (position, stage) = &mut ring[slot];
                *stage = match self.get_buffered(table, *position, key) {
                    Some(value) => Stage::Answered(value),
                    None => choose_page(table, *position)?,
                };
            }
            if let Some((slot, _)) = at_stage(2)
                && let Stage::Page(_, segment, page) = ring[slot].1
            {
                segment.prefetch_index(page);
            }
            if let Some((slot, _)) = at_stage(3)
                && let (position, Stage::Page(part, segment, page)) = ring[slot]
            {
                let found = segment.find(page, position, ())?;
                ring[slot].1 =
                    found.map_or(Stage::Alone, |at| Stage::Record(part, segment, page, at));
            }
            if let Some((slot, key)) = at_stage(4) {
                values.push(match ring[slot] {
                    (_, Stage::Answered(value)) => value,
                    (position, Stage::Record(part, segment, page, at)) => {
                        match segment.record_under(key, page, at, ())? {
                            Some(record) => part.entry(position, record)?.bytes()?,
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
        found.map(|operation| operation.value)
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
        for part in level.holding(position) {
            if let Some(entry) = find_in(part, hasher, position, key, tracer)? {
                return Ok(Some(entry));
            }
        }
    }
    Ok(None)
}

#[inline(always)]
pub(crate) fn find_in<'a>(
    part: &'a Part,
    hasher: &'a KeyHasher,
    position: u64,
    key: &[u8],
    tracer: impl Tracer,
) -> Result<Option<Entry<'a>>, Damage> {
    let segment = part.segment.exact()?;
    if !segment.may_hold(position, tracer)? {
        return Ok(None);
    }
    if is_partly_used_up(part, position) {
        return find_by_walking(part, hasher, position, key, tracer);
    }
    let record = segment.get(position, key, tracer)?;
    record
        .map(|record| part.entry(position, record))
        .transpose()
}

/// Whether a merge stopped among the keys that share `position`. A page's index cannot tell
/// which of those are still live.
#[inline]
fn is_partly_used_up(part: &Part, position: u64) -> bool {
    part.live.skip > 0 && position == part.live.first
}

#[cold]
fn find_by_walking<'a>(
    part: &'a Part,
    hasher: &'a KeyHasher,
    position: u64,
    key: &[u8],
    tracer: impl Tracer,
) -> Result<Option<Entry<'a>>, Damage> {
    let mut walk = Walk::new(
        std::slice::from_ref(part),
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

/// Starts fetching the first page that the filters leave for `position`.
#[inline(always)]
fn choose_page(table: &Table, position: u64) -> Result<Stage<'_>, Damage> {
    for level in table.levels.iter().filter(|level| !level.is_empty()) {
        for part in level.holding(position) {
            let segment = part.segment.exact()?;
            if is_partly_used_up(part, position) {
                return Ok(Stage::Alone);
            }
            if segment.may_hold(position, ())?
                && let Some(page) = segment.pages_of(position).next()
            {
                segment.prefetch_header(page);
                return Ok(Stage::Page(part, segment, page));
            }
        }
    }
    Ok(Stage::Answered(None))
}
