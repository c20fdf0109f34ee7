//! All of a table's records, in the order of a level.

use std::cmp::Ordering;

use super::near::{Forward, SeriesCursor};
use super::snapshot::EngineSnapshot;
use super::walk::Walk;
use crate::engine::catalog::{Entry, Table, Value};
use crate::engine::order::{self, Addressed};
use crate::format::series::{Point, SeriesName};
use crate::format::{Damage, TableKind};

/// A record of any kind of table.
#[derive(Clone, Copy)]
pub(crate) struct Hit<'a> {
    /// With an exact key for a name.
    pub(crate) point: Point<'a>,
    pub(crate) value: &'a [u8],
}

/// A whole table of any kind.
pub(crate) enum TableScan<'a> {
    Exact(ExactMerge<'a>),
    Near(Box<Forward<'a>>),
    /// The later series, and the present one with its records.
    Series(Box<SeriesCursor<'a>>, SeriesName<'a>, Box<Forward<'a>>),
}

/// An exact table's levels and buffers, merged. It ends after its first error.
#[derive(Default)]
pub(crate) struct ExactMerge<'a> {
    /// Oldest first, each with its next entry once that has been read.
    inputs: Vec<(Option<Entry<'a>>, ExactInput<'a>)>,
    started: bool,
}

enum ExactInput<'a> {
    Level(Box<Walk<'a, ()>>),
    Listed(std::vec::IntoIter<Entry<'a>>),
}

impl EngineSnapshot {
    pub(crate) fn scan<'a>(&'a self, table: &'a Table) -> Result<TableScan<'a>, Damage> {
        let view = self.near_view(Some(table));
        Ok(match table.kind {
            TableKind::Exact => TableScan::Exact(self.scan_exact(table)),
            TableKind::Near(_) => TableScan::Near(Box::new(Forward::over(view, 0..=u64::MAX, ())?)),
            TableKind::Series(_) => TableScan::Series(
                Box::new(SeriesCursor::new(view)),
                SeriesName::default(),
                Box::new(Forward::new(view, ())),
            ),
        })
    }

    /// The table's buffered entries are sorted for the occasion.
    pub(crate) fn scan_exact<'a>(&'a self, table: &'a Table) -> ExactMerge<'a> {
        let hasher = self.store().hasher_for(table);
        let levels = table.levels.iter().rev().filter(|level| !level.is_empty());
        let walks = levels.map(|level| Walk::new(level.slices(), hasher, 0..=u64::MAX, ()));
        let inputs = walks.map(|walk| (None, ExactInput::Level(Box::new(walk))));
        let mut merge = ExactMerge {
            inputs: inputs.collect(),
            started: false,
        };
        for buffer in self.buffers_of(table.id) {
            let entries = buffer.entries();
            let visible = entries.take_while(|&(_, sequence, _)| sequence <= self.visible);
            let own = visible.filter(|(_, _, operation)| operation.table == table.id);
            let slots = own.map(|(place, _, operation)| order::Slot::buffered(&operation, place));
            let mut slots = slots.collect();
            order::sort(&mut slots, buffer);
            let operations = slots.iter().map(|slot| buffer.operation_at(slot.address));
            merge.overlay(operations.map(Entry::from).collect());
        }
        merge
    }

    /// How many records an exact or a near table has. It is read through, unless the directory can tell.
    pub(crate) fn len(&self, table: &Table) -> Result<u64, Damage> {
        if !table.is_exact() {
            return self.near_view(Some(table)).len();
        }
        let mut filled = table.levels.iter().filter(|level| !level.is_empty());
        match (
            filled.next(),
            filled.next(),
            self.buffers_of(table.id).next(),
        ) {
            (Some(only), None, None) => Ok(only.entries - only.tombstones),
            _ => self.scan_exact(table).count(),
        }
    }
}

impl<'a> TableScan<'a> {
    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        match self {
            Self::Exact(merge) => merge.next(),
            Self::Near(merge) => Ok(merge.next()?.map(|(position, value)| Hit {
                point: Point::bare(position),
                value,
            })),
            Self::Series(later, name, merge) => loop {
                if let Some((key, value)) = merge.next()? {
                    let point = name.at(key);
                    return Ok(Some(Hit { point, value }));
                }
                let Some((next, view)) = later.next()? else {
                    return Ok(None);
                };
                (*name, **merge) = (next, Forward::over(view, 0..=u64::MAX, ())?);
            },
        }
    }
}

impl<'a> ExactMerge<'a> {
    /// Adds `entries`, which are newer than all so far and shaped as a level's.
    pub(crate) fn overlay(&mut self, entries: Vec<Entry<'a>>) {
        debug_assert!(!self.started);
        if !entries.is_empty() {
            self.inputs
                .push((None, ExactInput::Listed(entries.into_iter())));
        }
    }

    #[inline]
    pub(crate) fn next(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        let hit = self.next_record().and_then(|entry| {
            let Some(entry) = entry else {
                return Ok(None);
            };
            Ok(entry.bytes()?.map(|value| Hit {
                point: entry.point(),
                value,
            }))
        });
        hit.inspect_err(|_| self.inputs.clear())
    }

    /// How many records are left. Large values are not read.
    pub(crate) fn count(mut self) -> Result<u64, Damage> {
        let mut count = 0;
        while self.next_record()?.is_some() {
            count += 1;
        }
        Ok(count)
    }

    /// The next entry that is no tombstone, and that no newer one hides.
    #[inline]
    pub(crate) fn next_record(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        if !std::mem::replace(&mut self.started, true) {
            for (head, input) in &mut self.inputs {
                *head = input.next()?;
            }
        }
        loop {
            let mut least: Option<(usize, &Entry<'a>)> = None;
            let mut hidden = false;
            for (index, (head, _)) in self.inputs.iter().enumerate() {
                let Some(head) = head else { continue };
                match least.map_or(Ordering::Less, |(_, least)| head.cmp(least)) {
                    Ordering::Less => (least, hidden) = (Some((index, head)), false),
                    Ordering::Equal => hidden = true,
                    Ordering::Greater => {}
                }
            }
            let Some((index, &entry)) = least else {
                return Ok(None);
            };
            let (head, input) = &mut self.inputs[index];
            *head = input.next()?;
            if !hidden && !matches!(entry.value, Value::Tombstone) {
                return Ok(Some(entry));
            }
        }
    }
}

impl<'a> ExactInput<'a> {
    #[inline]
    fn next(&mut self) -> Result<Option<Entry<'a>>, Damage> {
        match self {
            Self::Level(walk) => walk.next(),
            Self::Listed(entries) => Ok(entries.next()),
        }
    }
}
