//! A level: segments in order of position. Equal positions may run on from one into the next.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use super::removed::RemovedKeys;
use crate::engine::file::Leased;
use crate::format::directory::Live;
use crate::format::operation::Operation;
use crate::format::record::{ExtentPointer, Form, Record};
use crate::format::series::{Point, SeriesEnds};
use crate::format::{Damage, Run, read_at};
use crate::segment::search::count_below;
use crate::segment::{Extent, Segment};

/// An extent, whose pages are kept for as long as any slice has it.
pub(crate) type SharedExtent = Arc<Leased<Extent>>;

/// Slices in order of position, and their totals.
#[derive(Clone, Default)]
pub(crate) struct Level {
    slices: Arc<[Slice]>,
    /// Each slice's last position, packed together for searching.
    pub(super) lasts: Arc<[u64]>,
    /// What is live in it. The bytes include its extents'.
    pub(crate) bytes: u64,
    pub(crate) entries: u64,
    pub(crate) tombstones: u64,
    /// How many of its slices have range tombstones.
    pub(crate) with_removals: u64,
    /// Whether `entries` may be too many.
    pub(crate) hides_more: bool,
}

/// The end of a segment that a merge has not used up: nearly always all of it.
#[derive(Clone)]
pub(crate) struct Slice {
    pub(crate) live: Live,
    /// In a series table, which series and keys the ends are.
    pub(crate) series: Option<Arc<SeriesEnds>>,
    pub(crate) segment: Arc<Leased<Segment>>,
    /// Those of the live entries, in their order.
    pub(crate) extents: Vec<SharedExtent>,
    /// `live` and `extents` still count the entries that these hide.
    pub(crate) removed: RemovedKeys,
}

/// What a buffer or a level holds for a key.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) position: u64,
    /// An exact key, or a series' name. Empty in a near table.
    pub(crate) key: &'a [u8],
    /// The key within a series, and otherwise 0.
    pub(crate) series_key: u64,
    pub(crate) value: Value<'a>,
}

/// What an entry holds.
#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    Bytes(&'a [u8]),
    Extent(&'a SharedExtent),
    /// Hides everything older under the key. Comes first among a level's entries for that key.
    Tombstone,
}

impl Level {
    pub(crate) fn new(slices: Vec<Slice>) -> Self {
        let sum = |count: fn(&Slice) -> u64| slices.iter().map(count).sum();
        Self {
            bytes: sum(Slice::live_bytes),
            entries: sum(|slice| slice.kept_entries().into()),
            tombstones: sum(|slice| slice.live.tombstones.into()),
            with_removals: sum(|slice| u64::from(!slice.removed.is_empty())),
            hides_more: slices.iter().any(|slice| slice.removed.hides_more),
            lasts: slices.iter().map(|slice| slice.live.last).collect(),
            slices: slices.into(),
        }
    }

    #[inline]
    pub(crate) fn slices(&self) -> &[Slice] {
        &self.slices
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.slices.is_empty()
    }

    /// How many slices end before `point`.
    pub(crate) fn count_before(&self, point: Point<'_>) -> usize {
        self.slices.partition_point(|slice| slice.last() < point)
    }

    /// The slices that do not end before `key` or, going backward, start after it.
    #[inline(always)]
    pub(crate) fn slices_from<const BACKWARD: bool>(&self, key: u64) -> &[Slice] {
        if !BACKWARD {
            return &self.slices[self.lasts.partition_point(|&last| last < key)..];
        }
        let ended = self.lasts.partition_point(|&last| last <= key);
        let straddles = self
            .slices
            .get(ended)
            .is_some_and(|slice| slice.live.first <= key);
        &self.slices[..ended + usize::from(straddles)]
    }

    /// The slices whose range has a hashed `position`: one at most, unless keys share it.
    #[inline(always)]
    pub(crate) fn holding(&self, position: u64) -> impl Iterator<Item = &Slice> {
        let from = &self.slices[count_below::<_, 4>(&self.lasts, position, position)..];
        from.iter()
            .take_while(move |slice| slice.live.first <= position)
    }

    pub(crate) fn splice(&mut self, replaced: Range<usize>, with: impl IntoIterator<Item = Slice>) {
        let mut slices = self.slices.to_vec();
        slices.splice(replaced, with);
        *self = Self::new(slices);
    }
}

impl Slice {
    #[inline]
    pub(crate) fn first(&self) -> Point<'_> {
        self.live.ends(self.series.as_deref())[0]
    }

    #[inline]
    pub(crate) fn last(&self) -> Point<'_> {
        self.live.ends(self.series.as_deref())[1]
    }

    /// Its near keys are all within these.
    pub(crate) fn keys(&self) -> RangeInclusive<u64> {
        match &self.series {
            Some(ends) if ends.first.block == ends.last.block => ends.first.key..=ends.last.key,
            Some(ends) => ends.lowest..=ends.highest,
            None => self.live.first..=self.live.last,
        }
    }

    pub(crate) fn is_trimmed(&self) -> bool {
        self.live.entries < self.segment.place.entries
    }

    /// How many used-up entries a scan from `position` would meet first.
    #[inline(always)]
    pub(crate) fn skip_at(&self, position: u64) -> u32 {
        if position == self.live.first {
            self.live.skip
        } else {
            0
        }
    }

    /// Whether its segment has entries that no longer count.
    pub(crate) fn has_waste(&self) -> bool {
        self.is_trimmed() || !self.removed.is_empty()
    }

    /// The live entries that no range tombstone hides.
    pub(crate) fn kept_entries(&self) -> u32 {
        self.live.entries.saturating_sub(self.removed.entries)
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = Run> {
        let extents = self.extents.iter().map(|extent| extent.item.run());
        [self.segment.place.run()].into_iter().chain(extents)
    }

    /// Makes an entry of one of the segment's live records.
    #[inline(always)]
    pub(crate) fn entry<'a>(
        &'a self,
        position: u64,
        record: Record<'a>,
    ) -> Result<Entry<'a>, Damage> {
        let value = match record.form {
            Form::Plain => Value::Bytes(record.value),
            Form::Tombstone => Value::Tombstone,
            Form::Extent => Value::Extent(self.extent(record.value)?),
        };
        Ok(Entry {
            position,
            key: record.key,
            series_key: record.series_key,
            value,
        })
    }

    fn extent(&self, pointer: &[u8]) -> Result<&SharedExtent, Damage> {
        let extent = read_at(pointer, 0).and_then(|pointer: ExtentPointer| {
            let index = pointer.ordinal.checked_sub(self.live.first_extent)?;
            let extent = self.extents.get(index as usize)?;
            ((extent.item.len, extent.item.checksum) == (pointer.len, pointer.checksum))
                .then_some(extent)
        });
        extent.ok_or_else(|| {
            self.segment
                .damage("a record names a large value that the directory lacks")
        })
    }

    pub(crate) fn live_bytes(&self) -> u64 {
        let place = &self.segment.place;
        let share = f64::from(self.kept_entries()) / f64::from(place.entries);
        let extents: u64 = self.runs().skip(1).map(Run::bytes).sum();
        (place.run().bytes() as f64 * share) as u64 + extents
    }
}

impl<'a> Entry<'a> {
    /// Compares in the order of a level.
    #[inline]
    pub(crate) fn cmp(&self, other: &Entry<'_>) -> std::cmp::Ordering {
        self.point().cmp(&other.point())
    }

    /// With an exact key for a name.
    #[inline]
    pub(crate) fn point(&self) -> Point<'a> {
        Point {
            position: self.position,
            name: self.key,
            series_key: self.series_key,
        }
    }

    #[inline]
    pub(crate) fn at(point: Point<'a>, value: Value<'a>) -> Self {
        Self {
            position: point.position,
            key: point.name,
            series_key: point.series_key,
            value,
        }
    }

    #[inline]
    pub(crate) fn is_tombstone(&self) -> bool {
        matches!(self.value, Value::Tombstone)
    }

    /// `None` for a tombstone.
    #[inline]
    pub(crate) fn bytes(&self) -> Result<Option<&'a [u8]>, Damage> {
        self.value.bytes()
    }
}

impl<'a> Value<'a> {
    /// `None` for a tombstone.
    #[inline]
    pub(crate) fn bytes(self) -> Result<Option<&'a [u8]>, Damage> {
        match self {
            Self::Bytes(bytes) => Ok(Some(bytes)),
            Self::Extent(extent) => extent.value().map(Some),
            Self::Tombstone => Ok(None),
        }
    }
}

impl<'a> From<Operation<'a>> for Entry<'a> {
    #[inline]
    fn from(operation: Operation<'a>) -> Self {
        Self {
            position: operation.position,
            key: operation.key,
            series_key: operation.point().series_key,
            value: operation.value().map_or(Value::Tombstone, Value::Bytes),
        }
    }
}
