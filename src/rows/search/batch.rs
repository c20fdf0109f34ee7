//! Many searches at once, so that the engine overlaps their waits for memory.

use std::ops::RangeInclusive;

use super::rule::{Pick, Rule, Sides, prefers_below};
use crate::rows::error::RowResult;
use crate::rows::keys::rank::Rank;
use crate::rows::near::{AnyNear, RankedRecord};
use crate::{Direction, Snapshot};

/// The most records that are held for one query. One with more is read again, as a stream.
const MOST_HELD: usize = 1024;

/// Where a query looks.
pub struct Lookup<'q> {
    /// The query's index.
    pub query: usize,
    pub series: &'q [u8],
    pub sides: Sides,
}

/// What some lookups found.
pub struct Answers<'a> {
    table: &'a dyn AnyNear,
    snapshot: &'a Snapshot,
    /// Each lookup's records, if they may be many. The lists are reused.
    several: Vec<Vec<RankedRecord<'a>>>,
    /// Otherwise each lookup's record.
    single: Vec<Option<RankedRecord<'a>>>,
    /// The lookups that may have matches which are not held.
    is_deferred: Vec<bool>,
}

impl<'a> Answers<'a> {
    pub fn new(table: &'a dyn AnyNear, snapshot: &'a Snapshot) -> Self {
        Self {
            table,
            snapshot,
            several: Vec::new(),
            single: Vec::new(),
            is_deferred: Vec::new(),
        }
    }

    /// `distance` takes a lookup's number and a key. If `has_condition`, the closest record may yet
    /// be turned down.
    pub fn find<D: PartialOrd>(
        &mut self,
        lookups: &[Lookup],
        rule: Rule,
        has_condition: bool,
        distance: impl Fn(usize, Rank) -> D,
    ) -> RowResult<()> {
        self.is_deferred.clear();
        self.is_deferred.resize(lookups.len(), false);
        if rule.pick == Pick::All {
            return self.find_all(lookups, rule);
        }
        let mut below = vec![None; lookups.len()];
        self.single = below.clone();
        let each = || lookups.iter().enumerate();
        let side = each().map(|(number, lookup)| (number, lookup.sides.below.clone()));
        first_met(
            self.source(),
            lookups,
            side,
            Direction::Backward,
            &mut below,
        )?;
        let side = each().map(|(number, lookup)| (number, lookup.sides.above.clone()));
        first_met(
            self.source(),
            lookups,
            side,
            Direction::Forward,
            &mut self.single,
        )?;
        let wants_one =
            rule.pick == Pick::Asof || (rule.pick == Pick::Nearest(1) && !rule.keeps_ties);
        let mut lower_keys = Vec::new();
        for (number, (below, chosen)) in below.into_iter().zip(&mut self.single).enumerate() {
            if has_condition || !wants_one {
                // That has at least fetched the place where its walk starts.
                self.is_deferred[number] = below.is_some() || chosen.is_some();
            } else if let Some((key, _)) = below
                && chosen.is_none_or(|(above, _)| {
                    prefers_below(&distance(number, key), &distance(number, above))
                })
            {
                *chosen = below;
                lower_keys.extend((rule.pick != Pick::Asof).then_some((number, key..=key)));
            }
        }
        // Going backwards met the last record of each of these keys, and the first is wanted.
        let keys = lower_keys.into_iter();
        first_met(
            self.source(),
            lookups,
            keys,
            Direction::Forward,
            &mut self.single,
        )
    }

    /// A lookup's records in their order. `None` if they have to be walked to.
    #[inline]
    pub fn held(&self, lookup: usize) -> Option<&[RankedRecord<'a>]> {
        (!self.is_deferred[lookup]).then(|| match self.single.get(lookup) {
            Some(record) => record.as_slice(),
            None => &self.several[lookup],
        })
    }

    fn source(&self) -> (&'a dyn AnyNear, &'a Snapshot) {
        (self.table, self.snapshot)
    }

    fn find_all(&mut self, lookups: &[Lookup], rule: Rule) -> RowResult<()> {
        self.several.resize_with(lookups.len(), Vec::new);
        self.several.iter_mut().for_each(Vec::clear);
        // The engine serves a batch in any order, so a lookup's second interval waits for the next.
        for part in 0..2 {
            let interval = |lookup: &Lookup| rule.intervals(&lookup.sides)[part].clone();
            let (numbers, ranges): (Vec<usize>, Vec<_>) = (0..)
                .zip(lookups)
                .map(|(number, lookup)| (number, (lookup.series, interval(lookup))))
                .filter(|(_, (_, keys))| !keys.is_empty())
                .unzip();
            let mut hold = |index: usize, record| match &mut self.several[numbers[index]] {
                held if held.len() < MOST_HELD => held.push(record),
                _ => self.is_deferred[numbers[index]] = true,
            };
            self.table.range_many(self.snapshot, &ranges, &mut hold)?;
        }
        Ok(())
    }
}

/// Takes intervals with the numbers of their lookups, and puts in `found` the record that comes
/// first in each, going through it in `direction`.
fn first_met<'a>(
    (table, snapshot): (&dyn AnyNear, &'a Snapshot),
    lookups: &[Lookup],
    intervals: impl Iterator<Item = (usize, RangeInclusive<Rank>)>,
    direction: Direction,
    found: &mut [Option<RankedRecord<'a>>],
) -> RowResult<()> {
    let intervals: Vec<_> = intervals.filter(|(_, keys)| !keys.is_empty()).collect();
    let mut starts = intervals.iter().map(|(number, keys)| match direction {
        Direction::Backward => (lookups[*number].series, *keys.end()),
        _ => (lookups[*number].series, *keys.start()),
    });
    let mut check = |index: usize, record: RankedRecord<'a>| {
        let (number, keys) = &intervals[index];
        if keys.contains(&record.0) {
            found[*number] = Some(record);
        }
    };
    Ok(table.asof_many(snapshot, &mut starts, direction, &mut check)?)
}
