//! A table's records between two positions: its levels and buffers, merged.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::snapshot::Snapshot;
use super::walk::Walk;
use crate::engine::buffer::NearEntries;
use crate::engine::catalog::{Entry, Table, Value};
use crate::engine::order::{self, Addressed};
use crate::format::{Damage, LEVELS};
use crate::segment::Tracer;
use crate::segment::near::Cursor;

#[derive(Clone, Copy)]
pub(crate) struct Hit<'a> {
    pub(crate) position: u64,
    pub(crate) key: &'a [u8],
    pub(crate) value: &'a [u8],
}

pub(crate) enum Scan<'a, T> {
    /// Only one level has anything in the range, so there is nothing to merge.
    One(Walk<'a, T>),
    Many(Merge<'a, T>),
}

pub(crate) struct Merge<'a, T> {
    /// Oldest first, each with its next entry once that has been read.
    sources: Vec<(Option<Entry<'a>>, Source<'a, T>)>,
    started: bool,
    exact: bool,
}

enum Source<'a, T> {
    Level(Walk<'a, T>),
    Buffer(NearEntries<'a>),
    Listed(std::vec::IntoIter<Entry<'a>>),
}

impl Snapshot {
    /// `uncommitted` is what an open transaction has written in the range. An exact table's
    /// buffered entries are sorted for the occasion, so it should be scanned whole.
    #[inline]
    pub(crate) fn scan<'a, T: Tracer>(
        &'a self,
        table: &'a Table,
        positions: RangeInclusive<u64>,
        uncommitted: Vec<Entry<'a>>,
        tracer: T,
    ) -> Scan<'a, T> {
        let (low, high) = (*positions.start(), *positions.end());
        let hasher = self.store().hasher_for(table);
        let walk = |parts| Walk::new(parts, hasher, low..=high, tracer);
        let mut levels = table
            .levels
            .iter()
            .enumerate()
            .rev()
            .filter_map(|(number, level)| {
                let parts = &level.parts()[level.count_before(low)..];
                (low <= high && parts.first()?.live.first <= high)
                    .then(|| tracer.enter_level(number))?;
                Some(parts)
            });
        let (oldest, second) = (levels.next(), levels.next());
        let buffered = self.buffers_of(table.id).next().is_some();
        if second.is_none() && !buffered && uncommitted.is_empty() {
            return Scan::One(walk(oldest.unwrap_or_default()));
        }

        let levels = oldest.into_iter().chain(second).chain(levels);
        let mut sources = Vec::with_capacity(LEVELS + self.state.buffers.len());
        // The levels' cache misses overlap each other, and the search of the buffers.
        let walks = levels.map(walk).inspect(Walk::prefetch);
        sources.extend(walks.map(|walk| (None, Source::Level(walk))));
        if table.is_exact() && buffered {
            sources.push((
                None,
                Source::Listed(self.exact_entries(table, positions).into_iter()),
            ));
        } else {
            let buffers = self.buffers_of(table.id);
            let entries =
                buffers.filter_map(|buffer| buffer.near_entries(table.id, low, high, self.visible));
            sources.extend(entries.map(|entries| (None, Source::Buffer(entries))));
        }
        if !uncommitted.is_empty() {
            sources.push((None, Source::Listed(uncommitted.into_iter())));
        }
        match &sources[..] {
            [(_, Source::Level(_))] => Scan::One(walk(oldest.unwrap_or_default())),
            _ => Scan::Many(Merge {
                sources,
                started: false,
                exact: table.is_exact(),
            }),
        }
    }

    fn exact_entries(&self, table: &Table, positions: RangeInclusive<u64>) -> Vec<Entry<'_>> {
        let buffers = &self.state.buffers[..];
        let visible =
            order::buffered(buffers).take_while(|&(_, sequence, _)| sequence <= self.visible);
        let slots = visible.map(|(slot, ..)| slot);
        let mut slots = slots
            .filter(|slot| slot.table == table.id && positions.contains(&slot.position))
            .collect();
        order::sort(&mut slots, buffers);
        slots
            .iter()
            .map(|slot| buffers.operation(slot.address).into())
            .collect()
    }
}

impl<'a, T: Tracer> Scan<'a, T> {
    /// Just these entries, which are shaped as a level's.
    pub(crate) fn of(entries: Vec<Entry<'a>>) -> Self {
        let sources = vec![(None, Source::Listed(entries.into_iter()))];
        Self::Many(Merge {
            sources,
            started: false,
            exact: false,
        })
    }

    /// After an error, the scan is over.
    #[inline(always)]
    pub(crate) fn next(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        let plain = match self {
            Self::One(walk) => walk.next_plain(),
            Self::Many(merge) => merge.next_plain(),
        };
        if let Some((position, value)) = plain {
            return Ok(Some(Hit {
                position,
                key: &[],
                value,
            }));
        }
        self.next_slowly()
    }

    /// Where the next records are, if they need no merging. The caller may take them from there.
    #[inline(always)]
    pub(crate) fn cursor(&mut self) -> Option<&mut Cursor<'a>> {
        match self {
            Self::One(walk) => Some(&mut walk.near_scan()?.cursor),
            Self::Many(_) => None,
        }
    }

    /// How many records are left. Large values are not read.
    pub(crate) fn count(mut self) -> Result<u64, Damage> {
        let mut count = 0;
        while let Some(entry) = self.next_entry()? {
            count += u64::from(!entry.is_marker());
        }
        Ok(count)
    }

    #[inline]
    fn next_entry(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        match self {
            Self::One(walk) => walk.next(),
            Self::Many(merge) => merge.next(),
        }
    }

    #[inline(never)]
    fn next_slowly(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        let hit = self.next_record();
        if hit.is_err() {
            *self = Self::of(Vec::new());
        }
        hit
    }

    #[inline]
    fn next_record(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        loop {
            let Some(entry @ Entry { position, key, .. }) = self.next_entry()? else {
                return Ok(None);
            };
            if let Some(value) = entry.bytes()? {
                return Ok(Some(Hit {
                    position,
                    key,
                    value,
                }));
            }
        }
    }
}

impl<'a, T: Tracer> Merge<'a, T> {
    /// The next entry, if it is a near record that no other source ties with, and its own source
    /// has the one after it ready to hand. If not, ask [`Self::next`].
    fn next_plain(&mut self) -> Option<(u64, &'a [u8])> {
        let (mut index, mut least, mut second) = (0, u64::MAX, u64::MAX);
        for (other, (head, _)) in self.sources.iter().enumerate() {
            let position = head.as_ref().map_or(u64::MAX, |head| head.position);
            index = std::hint::select_unpredictable(position < least, other, index);
            (least, second) = (least.min(position), second.min(least.max(position)));
        }
        let (Some(head), Source::Level(walk)) =
            self.sources.get_mut(index).filter(|_| least < second)?
        else {
            return None;
        };
        let Value::Bytes(value) = &mut head.value else {
            return None;
        };
        let next = walk.next_plain()?;
        head.position = next.0;
        Some((least, std::mem::replace(value, next.1)))
    }

    /// The next entry that no newer one hides. Of equal keys, the oldest comes first.
    fn next(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        if !std::mem::replace(&mut self.started, true) {
            for (head, source) in &mut self.sources {
                *head = source.next()?;
            }
        }
        loop {
            let mut least: Option<(usize, &Entry<'a>)> = None;
            let mut hidden = false;
            for (index, (head, _)) in self.sources.iter().enumerate() {
                let Some(head) = head else { continue };
                match least.map_or(Ordering::Less, |(_, least)| head.cmp(least)) {
                    Ordering::Less => (least, hidden) = (Some((index, head)), false),
                    Ordering::Equal => hidden |= self.exact || head.is_marker(),
                    Ordering::Greater => {}
                }
            }
            let Some((index, &entry)) = least else {
                return Ok(None);
            };
            let (head, source) = &mut self.sources[index];
            *head = source.next()?;
            if !hidden {
                return Ok(Some(entry));
            }
        }
    }
}

impl<'a, T: Tracer> Source<'a, T> {
    #[inline]
    fn next(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        match self {
            Self::Level(walk) => walk.next(),
            Self::Buffer(entries) => Ok(entries.next().map(Entry::from)),
            Self::Listed(entries) => Ok(entries.next()),
        }
    }
}
