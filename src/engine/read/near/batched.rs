//! Many queries at once, with the fetches of later ones under way while earlier ones are served.
//!
//! Fetching works out each query's buckets. If those are all that it needs, as in a table with
//! one level and no buffered changes, the query is answered from them without a merge.

use std::ops::RangeInclusive;

use super::merge::{Backward, Forward, NearRecord};
use super::view::NearView;
use crate::format::{Damage, LEVELS};
use crate::segment::near::Located;

/// How many queries apart the stages are: fetching offsets, fetching records, and serving.
const STAGGER: usize = 6;
const RING: usize = (2 * STAGGER + 1).next_power_of_two();
/// A batch is served in rough order of key if that has neighbouring queries share pages, in a table
/// too large for the processor's caches. It takes four bytes a query, for so many at a time.
const LEAST_SEGMENTS: usize = 8;
const LEAST_PER_SEGMENT: usize = 256;
const MOST_GROUPED: usize = 1 << 20;
const GROUP_BITS: u32 = 11;

/// A query whose fetches have arrived.
#[derive(Clone, Copy, Default)]
pub(crate) struct Fetched<'a> {
    low: u64,
    high: u64,
    /// Buckets that have all the table's records with their keys.
    whole: Option<Located<'a>>,
}

/// Answers fetched queries.
pub(crate) struct BatchReader<'a> {
    forward: Forward<'a>,
    backward: Backward<'a>,
}

impl<'a> NearView<'a> {
    /// Calls `serve` for each query, some time after starting to fetch its `keys`.
    #[inline]
    pub(crate) fn overlapped<E>(
        &self,
        queries: usize,
        mut keys: impl FnMut(usize) -> Result<RangeInclusive<u64>, E>,
        mut serve: impl FnMut(usize, &Fetched<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let segments: usize = self.levels().map(|(_, level)| level.slices().len()).sum();
        for start in (0..queries).step_by(MOST_GROUPED) {
            let count = MOST_GROUPED.min(queries - start);
            let order = match segments >= LEAST_SEGMENTS && count >= LEAST_PER_SEGMENT * segments {
                true => grouped(count, |query| Ok(*keys(start + query)?.start()))?,
                false => Vec::new(),
            };
            let nth = |n: usize| start + order.get(n).map_or(n, |&query| query as usize);
            self.pipeline(count, |n| keys(nth(n)), |n, query| serve(nth(n), query))?;
        }
        Ok(())
    }

    #[inline(always)]
    fn pipeline<E>(
        &self,
        queries: usize,
        mut keys: impl FnMut(usize) -> Result<RangeInclusive<u64>, E>,
        mut serve: impl FnMut(usize, &Fetched<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut ring = [(Fetched::default(), [None; LEVELS]); RING];
        let is_alone = self.levels().count() == 1 && self.overlays.iter().all(Option::is_none);
        for newest in 0..queries + 2 * STAGGER {
            let lagging = |lag| newest.checked_sub(lag).filter(|&query| query < queries);
            if newest < queries {
                let (query, located) = &mut ring[newest % RING];
                let wanted = keys(newest)?;
                (query.low, query.high, query.whole) = (*wanted.start(), *wanted.end(), None);
                for (age, level) in self.levels() {
                    located[age] = None;
                    // Damage is left for the query itself to report.
                    if let Some(slice) = level.slices_from::<false>(query.low).first()
                        && let Ok(segment) = slice.segment.near()
                        && let Some(mut found) = segment.locate(&wanted)
                    {
                        located[age] = Some(found);
                        // The records of a slice's first and last keys may run on into the next.
                        found.first = found.first.max(slice.live.first.saturating_add(1));
                        found.last = found.last.min(slice.live.last.saturating_sub(1));
                        let is_inside =
                            slice.live.first < query.low && query.high < slice.live.last;
                        let covers = found.first <= query.low && query.high <= found.last;
                        let is_whole = is_alone && is_inside && covers && slice.removed.is_empty();
                        query.whole = is_whole.then_some(found);
                    }
                }
            }
            if let Some(query) = lagging(STAGGER) {
                let located = ring[query % RING].1.iter().flatten();
                located.for_each(Located::prefetch_records);
            }
            if let Some(query) = lagging(2 * STAGGER) {
                serve(query, &ring[query % RING].0)?;
            }
        }
        Ok(())
    }
}

impl<'a> BatchReader<'a> {
    pub(crate) fn new(view: NearView<'a>) -> Self {
        Self {
            forward: Forward::new(view, ()),
            backward: Backward::new(view, ()),
        }
    }

    #[inline(always)]
    pub(crate) fn for_each(
        &mut self,
        query: &Fetched<'a>,
        mut each: impl FnMut(NearRecord<'a>),
    ) -> Result<(), Damage> {
        let keys = query.low..=query.high;
        if let Some(located) = &query.whole
            && let Some(records) = located.records()?
        {
            return records.for_each_in(keys, each);
        }
        self.forward.start(keys, false)?;
        while let Some(record) = self.forward.next()? {
            each(record);
        }
        Ok(())
    }

    /// The last record at or before the query's one key and the first at or after it, as far as
    /// they are `wanted`.
    #[inline(always)]
    pub(crate) fn neighbours(
        &mut self,
        query: &Fetched<'a>,
        wanted: [bool; 2],
    ) -> Result<[Option<NearRecord<'a>>; 2], Damage> {
        let (point, mut before, mut after) = (query.low, None, None);
        if let Some(located) = &query.whole
            && let Some(records) = located.records()?
        {
            records.for_each_in(located.first..=located.last, |record| {
                before = if record.0 <= point {
                    Some(record)
                } else {
                    before
                };
                after = after.or((record.0 >= point).then_some(record));
            })?;
        }
        if wanted[0] && before.is_none() {
            self.backward.start(0..=point, false)?;
            before = self.backward.next()?;
        }
        if wanted[1] && after.is_none() {
            self.forward.start(point..=u64::MAX, false)?;
            after = self.forward.next()?;
        }
        Ok([before.filter(|_| wanted[0]), after.filter(|_| wanted[1])])
    }
}

/// The numbers below `count`, by the leading bits of their keys: one pass of a radix sort.
fn grouped<E>(count: usize, mut key: impl FnMut(usize) -> Result<u64, E>) -> Result<Vec<u32>, E> {
    let (mut low, mut high) = (u64::MAX, 0);
    for query in 0..count {
        let key = key(query)?;
        (low, high) = (low.min(key), high.max(key));
    }
    let shift = (u64::BITS - (high - low).leading_zeros()).saturating_sub(GROUP_BITS);
    let mut group = |query| key(query).map(|key| (key - low) as usize >> shift);
    let mut next = [0u32; 1 << GROUP_BITS];
    for query in 0..count {
        next[group(query)?] += 1;
    }
    next.iter_mut()
        .fold(0, |start, size| start + std::mem::replace(size, start));
    let mut order = vec![0; count];
    for query in 0..count {
        let place = &mut next[group(query)?];
        order[*place as usize] = query as u32;
        *place += 1;
    }
    Ok(order)
}
