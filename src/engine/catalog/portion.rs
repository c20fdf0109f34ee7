//! What a level holds of one series, so that it can be read as a near table's level is.

use std::ops::{ControlFlow, RangeInclusive};

use super::level::{Level, Slice};
use super::removed::WHOLE_SEGMENT;
use crate::format::Damage;
use crate::format::series::SeriesName;
use crate::segment::Tracer;
use crate::segment::near::{Cells, NearScan};
use crate::segment::search::count_below;

/// Which slices of a level have a series, and its block in the first of them. In the others it is
/// the first series.
#[derive(Clone, Copy, Default)]
pub(crate) struct Share {
    start: u32,
    end: u32,
    block: u32,
}

/// A near table's slice, or one series in a slice.
#[derive(Clone, Copy)]
pub(crate) struct Portion<'a> {
    pub(crate) slice: &'a Slice,
    pub(crate) block: u32,
}

/// Consecutive portions of a near table or of one series, in order of key.
#[derive(Clone, Copy)]
pub(crate) struct Portions<'a> {
    slices: &'a [Slice],
    /// That of the first.
    block: u32,
}

impl Level {
    /// Starts the `STAGE`th fetch that finding a series' share waits for.
    #[inline(always)]
    pub(crate) fn prefetch_series<const STAGE: usize>(&self, position: u64) {
        if let Some(slice) = self.holding(position).next()
            && position < slice.live.last
            && let Ok(segment) = slice.segment.series()
        {
            segment.prefetch::<STAGE>(position);
        }
    }

    /// A series that ends some slice is found by the directory alone.
    #[inline(always)]
    pub(crate) fn share(&self, name: SeriesName<'_>, tracer: impl Tracer) -> Result<Share, Damage> {
        let (slices, position) = (self.slices(), name.position);
        let mut start = count_below::<_, 4>(&self.lasts, position, position);
        if self.lasts.get(start) == Some(&position) {
            let mut end = start + self.lasts[start..].partition_point(|&last| last == position);
            // These pass over other names with the same position.
            while start < end && slices[start].last().name < name.bytes {
                start += 1;
            }
            while start < end && slices[end - 1].last().name != name.bytes {
                end -= 1;
            }
            if let Some(ends) = slices[start..end]
                .first()
                .and_then(|slice| slice.series.as_ref())
            {
                let goes_on = slices
                    .get(end)
                    .is_some_and(|next| next.first().series() == name);
                return Ok(Share::new(
                    start,
                    end + usize::from(goes_on),
                    ends.last.block,
                ));
            }
        }
        let Some(slice) = slices.get(start) else {
            return Ok(Share::default());
        };
        let block = slice.block_of(name, tracer)?;
        Ok(block.map_or(Share::default(), |block| {
            Share::new(start, start + 1, block)
        }))
    }

    /// The portions that do not end before `key` or, going backward, start after it, and perhaps
    /// one more. `share` is `None` in a near table.
    #[inline(always)]
    pub(crate) fn portions_from<const BACKWARD: bool>(
        &self,
        share: Option<Share>,
        key: u64,
    ) -> Portions<'_> {
        let Some(share) = share else {
            return Portions {
                slices: self.slices_from::<BACKWARD>(key),
                block: WHOLE_SEGMENT,
            };
        };
        let mut all = self.portions(share);
        match all.slices {
            [_, later @ ..] if BACKWARD => {
                let begun = later.partition_point(|slice| slice.first().series_key <= key);
                all.slices = &all.slices[..=begun];
            }
            [earlier @ .., _] => {
                all.skip(earlier.partition_point(|slice| slice.last().series_key < key));
            }
            [] => {}
        }
        all
    }

    #[inline(always)]
    pub(crate) fn portions(&self, share: Share) -> Portions<'_> {
        Portions {
            slices: &self.slices()[share.start as usize..share.end as usize],
            block: share.block,
        }
    }
}

impl Slice {
    /// The block of a series, if it has one that is not used up.
    #[inline(always)]
    pub(crate) fn block_of(
        &self,
        name: SeriesName<'_>,
        tracer: impl Tracer,
    ) -> Result<Option<u32>, Damage> {
        if name.position <= self.live.first && name < self.first().series() {
            return Ok(None);
        }
        if let Some(ends) = &self.series {
            for (position, end) in [(self.live.first, &ends.first), (self.live.last, &ends.last)] {
                if name.position == position && *name.bytes == *end.name {
                    return Ok(Some(end.block));
                }
            }
        }
        self.segment.series()?.find(name, tracer)
    }

    /// Each of its series, with its name. It ends after an error.
    pub(crate) fn each_series(
        &self,
    ) -> impl Iterator<Item = Result<(SeriesName<'_>, Portion<'_>), Damage>> {
        let mut next = self.series.as_ref().map(|ends| ends.first.block as usize);
        std::iter::from_fn(move || {
            let at = next.take()?;
            let block = self
                .segment
                .series()
                .and_then(|series| series.block(at, ()));
            Some(block.transpose()?.map(|block| {
                next = Some(block.end);
                (block.name, self.portion(block.offset))
            }))
        })
    }

    #[inline(always)]
    pub(crate) fn portion(&self, block: u32) -> Portion<'_> {
        Portion { slice: self, block }
    }
}

impl Share {
    #[inline(always)]
    fn new(start: usize, end: usize, block: u32) -> Self {
        Self {
            start: start as u32,
            end: end as u32,
            block,
        }
    }

    #[inline(always)]
    pub(crate) fn is_empty(self) -> bool {
        self.start == self.end
    }
}

impl<'a> Portion<'a> {
    /// Its keys are within these. Those at an end may run on into the next portion.
    #[inline(always)]
    pub(crate) fn ends(self) -> (u64, u64) {
        let Some(ends) = &self.slice.series else {
            return (self.slice.live.first, self.slice.live.last);
        };
        let (first, last) = (&ends.first, &ends.last);
        (
            if self.block == first.block {
                first.key
            } else {
                0
            },
            if self.block == last.block {
                last.key
            } else {
                u64::MAX
            },
        )
    }

    /// Whether it is all of its slice.
    pub(crate) fn is_whole(self) -> bool {
        let ends = self.slice.series.as_ref();
        ends.is_none_or(|ends| ends.first.block == ends.last.block)
    }

    /// How many used-up entries a scan from `key` would meet first.
    #[inline(always)]
    pub(crate) fn skip_at(self, key: u64) -> u32 {
        match &self.slice.series {
            None => self.slice.skip_at(key),
            Some(ends) if (ends.first.block, ends.first.key) == (self.block, key) => {
                self.slice.live.skip
            }
            Some(_) => 0,
        }
    }

    /// The first stretch of `keys` that is live and not removed or, going backward, the last.
    #[inline(always)]
    pub(crate) fn kept<const BACKWARD: bool>(
        self,
        low: u64,
        high: u64,
    ) -> Option<RangeInclusive<u64>> {
        let (first, last) = self.ends();
        let keys = low.max(first)..=high.min(last);
        match self.slice.removed.is_empty() {
            true => (keys.start() <= keys.end()).then_some(keys),
            false => self.slice.removed.kept::<BACKWARD>(self.block, keys),
        }
    }

    #[inline(always)]
    pub(crate) fn cells(self, tracer: impl Tracer) -> Result<Cells<'a>, Damage> {
        match self.block {
            WHOLE_SEGMENT => Ok(self.slice.segment.near()?.cells()),
            block => self.slice.segment.series()?.cells(block, tracer),
        }
    }

    /// Calls `each` with the key and the size of every entry at `keys` that no range tombstone hides.
    pub(crate) fn visit_kept(
        self,
        keys: RangeInclusive<u64>,
        mut each: impl FnMut(u64, usize) -> ControlFlow<()>,
    ) -> Result<(), Damage> {
        let (mut from, last) = (Some(*keys.start()), *keys.end());
        while let Some(keys) = from.and_then(|from| self.kept::<false>(from, last)) {
            from = keys.end().checked_add(1);
            let skip = self.skip_at(*keys.start());
            let mut scan = NearScan::<_, false>::new(self.cells(())?, keys, skip, ());
            while let Some((key, _, stored)) = scan.next_stored()? {
                if each(key, size_of_val(&key) + stored.len()).is_break() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl<'a> Portions<'a> {
    #[inline(always)]
    pub(crate) fn only(portion: Portion<'a>) -> Self {
        Self {
            slices: std::slice::from_ref(portion.slice),
            block: portion.block,
        }
    }

    /// Takes the first or, going backward, the last.
    #[inline(always)]
    pub(crate) fn pop<const BACKWARD: bool>(&mut self) -> Option<Portion<'a>> {
        if BACKWARD {
            let slice = self.slices.split_off_last()?;
            let is_first = self.slices.is_empty();
            return Some(slice.portion(if is_first {
                self.block
            } else {
                first_block(slice)
            }));
        }
        let portion = self.slices.first()?.portion(self.block);
        self.skip(1);
        Some(portion)
    }

    /// How many records they have, unless tombstones keep the directory from telling.
    pub(crate) fn records(mut self) -> Result<Option<u64>, Damage> {
        let mut records = 0;
        while let Some(portion @ Portion { slice, .. }) = self.pop::<false>() {
            if slice.live.tombstones > 0 || slice.removed.hides_more {
                return Ok(None);
            } else if portion.is_whole() {
                records += u64::from(slice.kept_entries());
            } else if let cells = portion.cells(())?
                && !cells.spans.is_empty()
                && slice.removed.is_empty()
                && !(slice.is_trimmed() && portion.block == first_block(slice))
            {
                records += cells
                    .spans
                    .iter()
                    .map(|span| u64::from(span.records))
                    .sum::<u64>();
            } else {
                portion.visit_kept(0..=u64::MAX, |_, _| {
                    records += 1;
                    ControlFlow::Continue(())
                })?;
            }
        }
        Ok(Some(records))
    }

    #[inline(always)]
    fn skip(&mut self, count: usize) {
        self.slices = &self.slices[count..];
        if count > 0 && self.block != WHOLE_SEGMENT {
            self.block = self.slices.first().map_or(self.block, first_block);
        }
    }
}

#[inline(always)]
fn first_block(slice: &Slice) -> u32 {
    let ends = slice.series.as_ref();
    ends.map_or(WHOLE_SEGMENT, |ends| ends.first.block)
}
