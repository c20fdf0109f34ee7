//! Many searches at once, so that the engine overlaps their waits for memory.

use std::ops::RangeInclusive;

use super::searcher::Searcher;
use crate::Direction;
use crate::rows::error::RowResult;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::rank::Rank;
use crate::rows::near::RankedRecord;

/// The most records that are held for one query. One with more is read again, as a stream.
const MOST_HELD: usize = 1024;

/// What a batch of queries found. It is reused from one batch to the next.
#[derive(Default)]
pub struct Answers<'a> {
    held: Vec<Vec<RankedRecord<'a>>>,
    /// The queries that have matches, but not in `held`.
    is_deferred: Vec<bool>,
}

/// The keys that a query of the batch looks at, and its index there.
type Lookup = (usize, RangeInclusive<Rank>);

impl<'a> Answers<'a> {
    /// Searches around each of `centres` that is not `None`.
    pub fn find(&mut self, searcher: &Searcher<'a>, centres: &[Option<Decimal>]) -> RowResult<()> {
        self.held.resize_with(centres.len(), Vec::new);
        self.held.iter_mut().for_each(Vec::clear);
        self.is_deferred.clear();
        self.is_deferred.resize(centres.len(), false);
        match searcher.search.nearest {
            None => self.find_within(searcher, centres),
            Some(wanted) => {
                self.find_nearest(searcher, centres, wanted == 1 && !searcher.search.ties)
            }
        }
    }

    /// A query's records in their order. `None` if they are left to [`Searcher::around`].
    pub fn get(&self, query: usize) -> Option<&[RankedRecord<'a>]> {
        (!self.is_deferred[query]).then(|| &self.held[query][..])
    }

    fn find_within(
        &mut self,
        searcher: &Searcher<'a>,
        centres: &[Option<Decimal>],
    ) -> RowResult<()> {
        let lookups = numbered(centres).map(|(query, centre)| (query, searcher.keys(centre)));
        let (queries, ranges): (Vec<_>, Vec<_>) =
            lookups.filter(|(_, keys)| !keys.is_empty()).unzip();
        let mut hold = |index: usize, record| match &mut self.held[queries[index]] {
            held if held.len() < MOST_HELD => held.push(record),
            _ => self.is_deferred[queries[index]] = true,
        };
        Ok(searcher
            .table
            .records
            .range_many(searcher.snapshot, &ranges, &mut hold)?)
    }

    /// Finds each query's two neighbours. If it wants more than one record, that has at least
    /// fetched the place where its walk starts.
    fn find_nearest(
        &mut self,
        searcher: &Searcher<'a>,
        centres: &[Option<Decimal>],
        wants_one: bool,
    ) -> RowResult<()> {
        let sides = numbered(centres)
            .map(|(query, centre)| searcher.sides(centre).map(|keys| (query, keys)).into());
        let (below, above): (Vec<Lookup>, Vec<Lookup>) = sides.unzip();
        let mut lower_keys = vec![None; centres.len()];
        first_met(searcher, below, Direction::Backward, |query, (key, _)| {
            lower_keys[query] = Some(key)
        })?;
        first_met(searcher, above, Direction::Forward, |query, record| {
            self.held[query].push(record)
        })?;
        let mut lower_is_closer = Vec::new();
        for (query, centre) in numbered(centres) {
            let (lower, held) = (lower_keys[query], &mut self.held[query]);
            let distance = |key| searcher.distance(key, centre);
            if !wants_one {
                self.is_deferred[query] = lower.is_some() || !held.is_empty();
            } else if let Some(lower) = lower
                && held
                    .first()
                    .is_none_or(|&(upper, _)| distance(lower) <= distance(upper))
            {
                held.clear();
                lower_is_closer.push((query, lower..=lower));
            }
        }
        // Going backwards met the last record of that key, and the first is wanted.
        first_met(
            searcher,
            lower_is_closer,
            Direction::Forward,
            |query, record| self.held[query].push(record),
        )
    }
}

fn numbered(centres: &[Option<Decimal>]) -> impl Iterator<Item = (usize, &Decimal)> {
    centres
        .iter()
        .enumerate()
        .filter_map(|(query, centre)| Some((query, centre.as_ref()?)))
}

/// Visits the record that comes first in each interval, going through it in `direction`.
fn first_met<'a>(
    searcher: &Searcher<'a>,
    mut lookups: Vec<Lookup>,
    direction: Direction,
    mut visit: impl FnMut(usize, RankedRecord<'a>),
) -> RowResult<()> {
    lookups.retain(|(_, keys)| !keys.is_empty());
    let start = |(_, keys): &Lookup| {
        if direction == Direction::Backward {
            *keys.end()
        } else {
            *keys.start()
        }
    };
    let points: Vec<Rank> = lookups.iter().map(start).collect();
    let mut check = |index: usize, record: RankedRecord<'a>| {
        let (query, keys) = &lookups[index];
        if keys.contains(&record.0) {
            visit(*query, record);
        }
    };
    Ok(searcher
        .table
        .records
        .asof_many(searcher.snapshot, &points, direction, &mut check)?)
}
