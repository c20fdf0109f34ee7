//! The iterators that queries return. Each ends after its first error.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

use crate::engine::catalog::{Entry, Table};
use crate::engine::file::Store;
use crate::engine::read::{Descending, Hit, Scan, Snapshot};
use crate::error::{Error, Result};
use crate::format::Damage;
use crate::key::NearKey;
use crate::segment::near::Cursor;
use crate::table::TableHandle;

/// An exact table's keys and values, from [`Snapshot::iter`](crate::Snapshot::iter).
#[derive(Debug)]
pub struct Iter<'a>(pub(crate) Hits<'a>);

/// A near table's records in order of key, from [`Snapshot::near`](crate::Snapshot::near) or
/// [`Snapshot::range`](crate::Snapshot::range).
pub struct Range<'a, K> {
    /// A copy of the scan's. No call is given the address of this struct, only of what is boxed,
    /// so a caller's loop can keep the cursor in registers.
    cursor: Cursor<'a>,
    hits: Box<Hits<'a>>,
    key: PhantomData<K>,
}

/// A near table's records in order of distance, from
/// [`Snapshot::nearest`](crate::Snapshot::nearest).
pub struct Nearest<'a, K> {
    key: K,
    above: Hits<'a>,
    below: Option<Descending<'a>>,
    /// The closest record not yet given on each side, once it has been read.
    next_above: Option<Hit<'a>>,
    next_below: Option<Hit<'a>>,
}

/// A scan, and what it takes to name the place of any damage that it meets.
pub(crate) struct Hits<'a> {
    scan: Scan<'a, ()>,
    store: &'a Store,
    table: Option<&'a Table>,
}

impl<'a> Hits<'a> {
    #[inline]
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        table: &TableHandle,
        positions: RangeInclusive<u64>,
        uncommitted: Vec<Entry<'a>>,
    ) -> Result<Self> {
        let table = table.resolve(snapshot)?;
        let scan = match table {
            Some(table) => snapshot.scan(table, positions, uncommitted, ()),
            None => Scan::of(uncommitted),
        };
        Ok(Self {
            scan,
            store: snapshot.store(),
            table,
        })
    }

    #[inline(always)]
    fn next(&mut self) -> Option<Result<Hit<'a>>> {
        match self.scan.next() {
            Ok(hit) => hit.map(Ok),
            Err(damage) => Some(Err(*self.blame(damage))),
        }
    }

    /// Goes on from a copy of the scan's cursor, and leaves a new copy in its place.
    #[inline(never)]
    fn next_from(&mut self, cursor: &mut Cursor<'a>) -> Result<Option<Hit<'a>>, Damage> {
        if let Some(own) = self.scan.cursor() {
            *own = *cursor;
        }
        let hit = self.scan.next();
        *cursor = self.scan.cursor().copied().unwrap_or_default();
        hit
    }

    /// Boxed, as an error written in place would keep the caller's every item out of registers.
    #[cold]
    #[inline(never)]
    fn blame(&self, damage: Damage) -> Box<Error> {
        let table = self.table.map(|table| &*table.name);
        Box::new(self.store.damaged(damage, table))
    }
}

impl<'a> Iterator for Iter<'a> {
    type Item = Result<(&'a [u8], &'a [u8])>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.map(|hit| (hit.key, hit.value)))
    }
}

impl<'a, K> Range<'a, K> {
    #[inline]
    pub(crate) fn new(hits: Hits<'a>) -> Self {
        Self {
            cursor: Cursor::default(),
            hits: Box::new(hits),
            key: PhantomData,
        }
    }
}

impl<'a, K: NearKey> Iterator for Range<'a, K> {
    type Item = Result<(K, &'a [u8])>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let (position, value) = match self.cursor.next_plain() {
            Some(plain) => plain,
            None => {
                let mut cursor = self.cursor;
                let hit = self.hits.next_from(&mut cursor);
                self.cursor = cursor;
                match hit {
                    Ok(hit) => hit.map(|hit| (hit.position, hit.value))?,
                    Err(damage) => return Some(Err(*self.hits.blame(damage))),
                }
            }
        };
        Some(Ok((K::from_position(position), value)))
    }
}

impl<'a, K: NearKey> Nearest<'a, K> {
    pub(crate) fn new(snapshot: &'a Snapshot, table: &TableHandle, key: K) -> Result<Self> {
        let position = key.position()?;
        let above = Hits::new(snapshot, table, position..=u64::MAX, Vec::new())?;
        let below = above
            .table
            .map(|table| Descending::below(snapshot, table, position));
        Ok(Self {
            key,
            above,
            below,
            next_above: None,
            next_below: None,
        })
    }

    fn closest(&mut self) -> Result<Option<Hit<'a>>, Damage> {
        if self.next_above.is_none() {
            self.next_above = self.above.scan.next()?;
        }
        if let (None, Some(below)) = (self.next_below, &mut self.below) {
            self.next_below = below.next()?;
        }
        let distance = |hit: Hit<'_>| self.key.distance(K::from_position(hit.position));
        Ok(match (self.next_below, self.next_above) {
            (Some(below), Some(above)) if distance(above) < distance(below) => {
                self.next_above.take()
            }
            _ => self.next_below.take().or_else(|| self.next_above.take()),
        })
    }
}

impl<'a, K: NearKey> Iterator for Nearest<'a, K> {
    type Item = Result<(K, &'a [u8])>;

    fn next(&mut self) -> Option<Self::Item> {
        match self.closest() {
            Ok(hit) => hit.map(|hit| Ok((K::from_position(hit.position), hit.value))),
            Err(damage) => {
                self.above.scan = Scan::of(Vec::new());
                (self.below, self.next_above, self.next_below) = (None, None, None);
                Some(Err(*self.above.blame(damage)))
            }
        }
    }
}

impl FusedIterator for Iter<'_> {}
impl<K: NearKey> FusedIterator for Range<'_, K> {}
impl<K: NearKey> FusedIterator for Nearest<'_, K> {}

impl fmt::Debug for Hits<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table.map(|table| &table.name).fmt(f)
    }
}

impl<K> fmt::Debug for Range<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Range").field(&self.hits).finish()
    }
}

impl<K: fmt::Debug> fmt::Debug for Nearest<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Nearest")
            .field(&self.above)
            .field(&self.key)
            .finish()
    }
}
