//! Many queries at once, with the fetches of later ones under way while earlier ones are served.
//!
//! Fetching works out each query's buckets. If those are all that it needs, as in a table with
//! one level and no buffered changes, the query is answered from them without a merge. In a series
//! table, finding each query's series comes first, in three more stages.

use std::ops::RangeInclusive;

use super::merge::{Backward, Forward, NearMerge, NearRecord};
use super::view::NearView;
use crate::disk::prefetch;
use crate::format::series::SeriesName;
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
    /// In a series table, the view of its series.
    series: Option<NearView<'a>>,
}

/// A batch of queries.
#[derive(Clone, Copy)]
pub(crate) enum Queries<'q> {
    /// So many, of a near table or of one series.
    Near(usize),
    /// One for each of these series.
    Series(&'q [SeriesName<'q>]),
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
        queries: Queries<'_>,
        blame: impl Fn(Damage) -> E,
        mut keys: impl FnMut(usize) -> Result<RangeInclusive<u64>, E>,
        mut serve: impl FnMut(usize, &Fetched<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (queries, names) = match queries {
            Queries::Near(count) => (count, &[][..]),
            Queries::Series(names) => (names.len(), names),
        };
        let segments: usize = self.levels().map(|(_, level)| level.slices().len()).sum();
        for start in (0..queries).step_by(MOST_GROUPED) {
            let count = MOST_GROUPED.min(queries - start);
            let place = |query| match names.get(start + query) {
                Some(SeriesName { position, .. }) => Ok(*position),
                None => Ok(*keys(start + query)?.start()),
            };
            let order = match segments >= LEAST_SEGMENTS && count >= LEAST_PER_SEGMENT * segments {
                true => grouped(count, place)?,
                false => Vec::new(),
            };
            let nth = |n: usize| start + order.get(n).map_or(n, |&query| query as usize);
            let name = |n: usize| names.get(nth(n)).filter(|_| n < count);
            let mut series = None;
            let query = |n: usize| {
                if !names.is_empty() {
                    self.find_series(n, name, &mut series).map_err(&blame)?;
                }
                Ok((keys(nth(n))?, series))
            };
            self.pipeline(count, query, |n, query| serve(nth(n), query))?;
        }
        Ok(())
    }

    /// Makes `view` that of the `n`th query's series, and takes the search for later ones' a stage
    /// further. A query of the same series as the one before it needs no search.
    #[inline(always)]
    fn find_series<'q>(
        &self,
        n: usize,
        name: impl Fn(usize) -> Option<&'q SeriesName<'q>>,
        view: &mut Option<Self>,
    ) -> Result<(), Damage> {
        let before = |n: usize| name(n.checked_sub(1)?);
        let new = |n| name(n).filter(|it| before(n).is_none_or(|old| old.position != it.position));
        // The first query starts the stages of all those that are not far enough behind it.
        let due = |lead: usize| (if n == 0 { 0 } else { n + lead }..n + lead + 1).filter_map(new);
        for later in due(3 * STAGGER) {
            prefetch(later.bytes.get(..1).unwrap_or_default());
            self.prefetch_series::<0>(later.position);
        }
        for later in due(2 * STAGGER) {
            self.prefetch_series::<1>(later.position);
        }
        for later in due(STAGGER) {
            self.prefetch_series::<2>(later.position);
        }
        match name(n) {
            Some(&name) if Some(&name) != before(n) => view.insert(*self).narrow(name, ()),
            _ => Ok(()),
        }
    }

    #[inline(always)]
    fn pipeline<E>(
        &self,
        queries: usize,
        mut query: impl FnMut(usize) -> Result<(RangeInclusive<u64>, Option<Self>), E>,
        mut serve: impl FnMut(usize, &Fetched<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut ring = [(Fetched::default(), [None; LEVELS]); RING];
        let is_alone = !self.has_many_lanes();
        for newest in 0..queries + 2 * STAGGER {
            let lagging = |lag| newest.checked_sub(lag).filter(|&query| query < queries);
            if newest < queries {
                let (fetched, located) = &mut ring[newest % RING];
                let (keys, series) = query(newest)?;
                (fetched.low, fetched.high) = (*keys.start(), *keys.end());
                fetched.whole = match &series {
                    None => self.locate(&keys, located).filter(|_| is_alone),
                    Some(view) => {
                        fetched.series = series;
                        view.locate(&keys, located)
                            .filter(|_| !view.has_many_lanes())
                    }
                };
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

    /// Starts fetching the offsets of `keys` in each level. Returns some level's buckets, if they
    /// have all its records with those keys. Damage is left for the query itself to report.
    #[inline(always)]
    fn locate(
        &self,
        keys: &RangeInclusive<u64>,
        located: &mut [Option<Located<'a>>; LEVELS],
    ) -> Option<Located<'a>> {
        let mut whole = None;
        *located = [None; LEVELS];
        for level @ (age, _) in self.levels() {
            if let Some(portion) = self
                .portions_from::<false>(level, *keys.start())
                .pop::<false>()
                && let Ok(cells) = portion.cells(())
                && let Some(mut found) = cells.locate(keys)
            {
                located[age] = Some(found);
                // The records of a portion's first and last keys may run on into the next.
                let (first, last) = portion.ends();
                let (Some(first), Some(last)) = (first.checked_add(1), last.checked_sub(1)) else {
                    continue;
                };
                (found.first, found.last) = (found.first.max(first), found.last.min(last));
                let covers = found.first <= *keys.start() && *keys.end() <= found.last;
                whole = (covers && portion.slice.removed.is_empty()).then_some(found);
            }
        }
        whole
    }
}

impl<'a> Fetched<'a> {
    #[inline(always)]
    fn start<const BACKWARD: bool>(
        &self,
        merge: &mut NearMerge<'a, (), BACKWARD>,
        keys: RangeInclusive<u64>,
    ) -> Result<(), Damage> {
        if let Some(series) = &self.series {
            merge.look_at(series);
        }
        merge.start(keys, false)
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
        query.start(&mut self.forward, keys)?;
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
            query.start(&mut self.backward, 0..=point)?;
            before = self.backward.next()?;
        }
        if wanted[1] && after.is_none() {
            query.start(&mut self.forward, point..=u64::MAX)?;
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
