//! The inputs of a merge: sorted operations, and a level's parts.

use crate::engine::catalog::{Entry, Part, RemovedKeys, Table, Value};
use crate::engine::file::Store;
use crate::engine::order::{Addressed, Slot};
use crate::engine::read::Walk;
use crate::error::Result;
use crate::format::Damage;
use crate::format::directory::Live;

/// Entries in the order of a level, with the next one always in view.
pub(crate) trait Feed<'a> {
    fn head(&self) -> Option<&Entry<'a>>;

    /// Whether a range tombstone hides the head.
    #[inline]
    fn is_removed(&self) -> bool {
        false
    }

    fn advance(&mut self) -> Result<()>;
}

pub(crate) struct SlotFeed<'a, S: ?Sized> {
    source: &'a S,
    /// From the head on.
    pub(super) slots: &'a [Slot],
    head: Option<Entry<'a>>,
}

impl<'a, S: Addressed + ?Sized> SlotFeed<'a, S> {
    /// Sorted order is random order in memory, so operations are fetched this far ahead.
    pub(crate) const PREFETCH: usize = 16;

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

impl<'a, S: Addressed + ?Sized> Feed<'a> for SlotFeed<'a, S> {
    #[inline]
    fn head(&self) -> Option<&Entry<'a>> {
        self.head.as_ref()
    }

    #[inline]
    fn advance(&mut self) -> Result<()> {
        if let Some(ahead) = self.slots.get(Self::PREFETCH) {
            self.source.prefetch(ahead.address);
        }
        *self = Self::new(self.source, &self.slots[1..]);
        Ok(())
    }
}

/// Uses parts up from the front, and can say at any point what is left of them.
pub(super) struct PartFeed<'a> {
    store: &'a Store,
    table: &'a Table,
    parts: &'a [Part],
    /// How many parts are used up. The head is in the next.
    pub(super) finished: usize,
    live: Live,
    /// How many of those entries a range tombstone hides, and whether the head is one.
    removed: u32,
    is_removed: bool,
    walk: Walk<'a, ()>,
    head: Option<Entry<'a>>,
}

impl<'a> PartFeed<'a> {
    pub(super) fn new(store: &'a Store, table: &'a Table, parts: &'a [Part]) -> Result<Self> {
        let (live, walk) = (
            bytemuck::Zeroable::zeroed(),
            Walk::new(&[], None, 0..=0, ()),
        );
        let mut feed = Self {
            store,
            table,
            parts,
            finished: 0,
            live,
            removed: 0,
            is_removed: false,
            walk,
            head: None,
        };
        feed.enter().map_err(store.blame(table))?;
        Ok(feed)
    }

    /// The part that the head is in, if nothing of it has been taken.
    #[inline]
    pub(super) fn untouched(&self) -> Option<&'a Part> {
        self.parts
            .get(self.finished)
            .filter(|part| part.live.entries == self.live.entries)
    }

    /// How many parts were touched, and what is left of the last of them.
    pub(super) fn rest(&self) -> (usize, Option<Part>) {
        match self
            .parts
            .get(self.finished)
            .filter(|_| self.untouched().is_none())
        {
            None => (self.finished, None),
            Some(part) => {
                let moved = self.live.first_extent.wrapping_sub(part.live.first_extent) as usize;
                let extents = part.extents.iter().skip(moved).cloned().collect();
                let ranges = part.removed.ranges_from(self.live.first);
                (
                    self.finished + 1,
                    Some(Part {
                        live: self.live,
                        segment: part.segment.clone(),
                        extents,
                        removed: RemovedKeys::new(ranges, self.removed.min(self.live.entries)),
                    }),
                )
            }
        }
    }

    #[cold]
    fn enter(&mut self) -> Result<(), Damage> {
        let Some(part) = self.parts.get(self.finished) else {
            self.head = None;
            return Ok(());
        };
        part.segment.will_need_all();
        (self.live, self.removed) = (part.live, part.removed.entries);
        self.is_removed = part.removed.contains(part.live.first);
        let hasher = self.store.hasher_for(self.table);
        self.walk = Walk::new(std::slice::from_ref(part), hasher, 0..=u64::MAX, ());
        self.head = self.walk.next()?;
        match self.head {
            Some(first) if first.position == part.live.first => Ok(()),
            _ => Err(self.disagreement()),
        }
    }

    #[inline]
    fn step(&mut self) -> Result<(), Damage> {
        let live = &mut self.live;
        match self.head.map(|taken| taken.value) {
            Some(Value::Marker) => live.markers = live.markers.saturating_sub(1),
            Some(Value::Extent(_)) => live.first_extent = live.first_extent.wrapping_add(1),
            _ => {}
        }
        live.entries -= 1;
        self.removed = self.removed.saturating_sub(self.is_removed.into());
        self.head = self.walk.next()?;
        match (&self.head, live.entries) {
            (Some(next), 1..) if next.position == live.first => {
                live.skip = live.skip.saturating_add(1)
            }
            (Some(next), 1..) if next.position > live.first => {
                (live.first, live.skip) = (next.position, 0);
                self.is_removed = self.parts[self.finished].removed.contains(live.first);
            }
            (None, 0) if live.first == live.last => {
                self.finished += 1;
                self.enter()?;
            }
            _ => return Err(self.disagreement()),
        }
        Ok(())
    }

    #[cold]
    fn disagreement(&self) -> Damage {
        self.parts[self.finished]
            .segment
            .damage("the segment's records disagree with the directory")
    }
}

impl<'a> Feed<'a> for PartFeed<'a> {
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
