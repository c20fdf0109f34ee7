//! The inputs of a merge: sorted operations, and a level's slices.

use std::cmp::Ordering;
use std::sync::Arc;

use crate::engine::catalog::{Entry, RemovedKeys, Slice, Table, Value};
use crate::engine::file::Store;
use crate::engine::order::{Addressed, PREFETCH, Slot};
use crate::engine::read::Walk;
use crate::error::Result;
use crate::format::Damage;
use crate::format::directory::Live;
use crate::format::series::{SeriesEnd, SeriesEnds};

/// Entries in the order of a level, with the next one always in view.
pub(crate) trait MergeInput<'a> {
    fn head(&self) -> Option<&Entry<'a>>;

    /// Whether a range tombstone hides the head.
    #[inline]
    fn is_removed(&self) -> bool {
        false
    }

    fn advance(&mut self) -> Result<()>;
}

/// Operations in memory, in the order of their sorted slots.
pub(crate) struct SlotInput<'a, S: ?Sized> {
    source: &'a S,
    /// From the head on.
    pub(super) slots: &'a [Slot],
    head: Option<Entry<'a>>,
}

impl<'a, S: Addressed + ?Sized> SlotInput<'a, S> {
    #[inline]
    pub(crate) fn new(source: &'a S, slots: &'a [Slot]) -> Self {
        let head = slots
            .first()
            .map(|slot| source.operation_at(slot.address).into());
        Self {
            source,
            slots,
            head,
        }
    }
}

impl<'a, S: Addressed + ?Sized> MergeInput<'a> for SlotInput<'a, S> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        if let Some(ahead) = self.slots.get(PREFETCH) {
            self.source.prefetch(ahead.address);
        }
        *self = Self::new(self.source, &self.slots[1..]);
        Ok(())
    }
}

/// Uses slices up from the front, and can say at any point what is left of them.
pub(super) struct SliceInput<'a> {
    store: &'a Store,
    table: &'a Table,
    slices: &'a [Slice],
    /// How many slices are used up. The head is in the next.
    pub(super) finished: usize,
    live: Live,
    /// How many of those entries a range tombstone hides, and whether the head is one.
    removed: u32,
    is_removed: bool,
    walk: Walk<'a, ()>,
    head: Option<Entry<'a>>,
}

impl<'a> SliceInput<'a> {
    pub(super) fn new(store: &'a Store, table: &'a Table, slices: &'a [Slice]) -> Result<Self> {
        let (live, walk) = (
            bytemuck::Zeroable::zeroed(),
            Walk::new(&[], None, 0..=0, ()),
        );
        let mut input = Self {
            store,
            table,
            slices,
            finished: 0,
            live,
            removed: 0,
            is_removed: false,
            walk,
            head: None,
        };
        input.enter().map_err(store.blame(table))?;
        Ok(input)
    }

    /// The slice that the head is in, if nothing of it has been taken.
    #[inline]
    pub(super) fn untouched(&self) -> Option<&'a Slice> {
        self.slices
            .get(self.finished)
            .filter(|slice| slice.live.entries == self.live.entries)
    }

    /// How many slices were touched, and what is left of the last of them.
    pub(super) fn rest(&self) -> (usize, Option<Slice>) {
        match self
            .slices
            .get(self.finished)
            .filter(|_| self.untouched().is_none())
        {
            None => (self.finished, None),
            Some(slice) => {
                let moved = self.live.first_extent.wrapping_sub(slice.live.first_extent) as usize;
                let extents = slice.extents.iter().skip(moved).cloned().collect();
                let (block, first) = (
                    self.walk.block(),
                    self.head.map(|head| head.point()).unwrap_or_default(),
                );
                let key = self.table.near_key_of(first);
                let ranges = &slice.removed.ranges_from(block, key);
                let series = slice.series.as_deref().map(|ends| SeriesEnds {
                    first: SeriesEnd {
                        key,
                        block,
                        name: first.name.into(),
                    },
                    last: ends.last.clone(),
                    ..*ends
                });
                (
                    self.finished + 1,
                    Some(Slice {
                        live: self.live,
                        series: series.map(Arc::new),
                        segment: slice.segment.clone(),
                        extents,
                        removed: RemovedKeys::new(
                            ranges,
                            self.removed.min(self.live.entries),
                            slice.removed.hides_more,
                        ),
                    }),
                )
            }
        }
    }

    #[cold]
    fn enter(&mut self) -> Result<(), Damage> {
        let Some(slice) = self.slices.get(self.finished) else {
            self.head = None;
            return Ok(());
        };
        slice.segment.will_need_all();
        (self.live, self.removed) = (slice.live, slice.removed.entries);
        let hasher = self.store.hasher_for(self.table);
        self.walk = Walk::new(std::slice::from_ref(slice), hasher, 0..=u64::MAX, ());
        self.head = self.walk.next()?;
        match self.head {
            Some(first) if self.table.point_of(&first) == slice.first() => {
                self.is_removed = self.walk.hides(&first);
                Ok(())
            }
            _ => Err(self.disagreement()),
        }
    }

    #[inline]
    fn step(&mut self) -> Result<(), Damage> {
        let (live, Some(taken)) = (&mut self.live, self.head) else {
            return Ok(());
        };
        match taken.value {
            Value::Tombstone => live.tombstones = live.tombstones.saturating_sub(1),
            Value::Extent(_) => live.first_extent = live.first_extent.wrapping_add(1),
            Value::Bytes(_) => {}
        }
        live.entries -= 1;
        self.removed = self.removed.saturating_sub(self.is_removed.into());
        self.head = self.walk.next()?;
        let taken = self.table.point_of(&taken);
        let next = self
            .head
            .as_ref()
            .map(|next| (next, self.table.point_of(next).cmp(&taken)));
        match (next, live.entries) {
            (Some((_, Ordering::Equal)), 1..) => live.skip = live.skip.saturating_add(1),
            (Some((next, Ordering::Greater)), 1..) => {
                (live.first, live.skip) = (next.position, 0);
                self.is_removed = self.walk.hides(next);
            }
            (None, 0) if taken == self.slices[self.finished].last() => {
                self.finished += 1;
                self.enter()?;
            }
            _ => return Err(self.disagreement()),
        }
        Ok(())
    }

    #[cold]
    fn disagreement(&self) -> Damage {
        self.slices[self.finished]
            .segment
            .damage("the segment's records disagree with the directory")
    }
}

impl<'a> MergeInput<'a> for SliceInput<'a> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    #[inline]
    fn is_removed(&self) -> bool {
        self.is_removed
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        self.step().map_err(self.store.blame(self.table))
    }
}
