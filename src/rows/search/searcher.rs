//! One search at a time.

use std::ops::RangeInclusive;

use super::descending::KeysDescending;
use super::request::Search;
use crate::Snapshot;
use crate::rows::error::RowResult;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::rank::Rank;
use crate::rows::keys::tolerance::Tolerance;
use crate::rows::near::{Near, RankedRecord, RankedRecords};

/// A search that is bound to a table.
pub struct Searcher<'a> {
    pub(super) search: Search,
    tolerance: Tolerance,
    pub(super) table: &'a Near,
    pub(super) snapshot: &'a Snapshot,
}

impl<'a> Searcher<'a> {
    pub fn new(search: &Search, table: &'a Near, snapshot: &'a Snapshot) -> RowResult<Self> {
        Ok(Self {
            tolerance: search.tolerance(&table.keys)?,
            search: search.clone(),
            table,
            snapshot,
        })
    }

    /// The records around `centre`, and the interval of keys that holds them.
    pub fn around(&self, centre: &Decimal) -> RowResult<(RangeInclusive<Rank>, RankedRecords<'a>)> {
        let keys = self.keys(centre);
        let Some(wanted) = self.search.nearest else {
            return Ok((keys.clone(), self.table.records.range(self.snapshot, keys)?));
        };
        let closest = self.closest(centre, wanted)?;
        let ranks = || closest.iter().map(|&(rank, _)| rank);
        let span = ranks()
            .min()
            .zip(ranks().max())
            .map_or(keys, |(low, high)| low..=high);
        Ok((span, Box::new(closest.into_iter().map(Ok))))
    }

    /// The keys that may match.
    pub(super) fn keys(&self, centre: &Decimal) -> RangeInclusive<Rank> {
        self.search
            .side
            .keys(&self.tolerance, centre, self.table.keys.kind)
    }

    /// The keys that may match: those below `centre`, and the others.
    pub(super) fn sides(&self, centre: &Decimal) -> [RangeInclusive<Rank>; 2] {
        let (low, high) = self.keys(centre).into_inner();
        let split = self.table.keys.kind.at_or_above(centre);
        [low..=high.min(split - 1), split.max(low)..=high]
    }

    /// Exact, so that 0.2 and 0.4 tie around 0.3. `Snapshot::nearest` would measure in floats.
    pub(super) fn distance(&self, key: Rank, centre: &Decimal) -> Decimal {
        self.table.keys.kind.number(key).minus(centre).abs()
    }

    /// Walks outwards on both sides at once.
    fn closest(&self, centre: &Decimal, wanted: usize) -> RowResult<Vec<RankedRecord<'a>>> {
        let [below, above] = self.sides(centre);
        let mut below = KeysDescending::new(&*self.table.records, self.snapshot, below)?;
        let mut above = self.table.records.range(self.snapshot, above)?;
        let mut step = |side: usize| -> RowResult<Option<(Decimal, RankedRecord<'a>)>> {
            let record = if side == 0 {
                below.next()?
            } else {
                above.next().transpose()?
            };
            Ok(record.map(|record| (self.distance(record.0, centre), record)))
        };
        let mut heads = [step(0)?, step(1)?];
        let (mut closest, mut last_distance) = (Vec::new(), None);
        loop {
            let side = match &heads {
                [Some((below, _)), Some((above, _))] => usize::from(above < below),
                [below, _] => usize::from(below.is_none()),
            };
            let Some((distance, record)) = heads[side].take() else {
                return Ok(closest);
            };
            let is_tie = self.search.ties && last_distance.as_ref() == Some(&distance);
            if closest.len() >= wanted && !is_tie {
                return Ok(closest);
            }
            closest.push(record);
            last_distance = Some(distance);
            heads[side] = step(side)?;
        }
    }
}
