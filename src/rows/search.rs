//! Finds the records around a place: all within a tolerance, or the closest few.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use super::error::{RowError, RowResult};
use super::keys::argument;
use super::keys::decimal::Decimal;
use super::keys::rank::Rank;
use super::keys::tolerance::Tolerance;
use super::near::{self, Near, NearRecord, NearRecords};
use crate::inspect::Key;
use crate::{KeyType, Snapshot};

/// Which rows match a number or a time: all within a tolerance, or the closest few.
///
/// ```
/// use dictdb::rows::Search;
///
/// let compounds = Search::within("5ppm");
/// let latest_quote = Search::within("2s").keep_nearest(1).backward();
/// let neighbours = Search::nearest(3).ties(true);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    within: Option<String>,
    nearest: Option<usize>,
    ties: bool,
    side: Side,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Backward,
    Forward,
    Both,
}

impl Search {
    const EVERYTHING: Self = Self {
        within: None,
        nearest: None,
        ties: false,
        side: Side::Both,
    };

    /// The rows within a tolerance, inclusive, in key order and then in the order of loading.
    ///
    /// It is a number in the key's unit (`0.5`), a share of the query (`5ppm`, `0.1%`), or for
    /// times a duration (`250ms`, `1h30m`).
    pub fn within(tolerance: impl Into<String>) -> Self {
        Self {
            within: Some(tolerance.into()),
            ..Self::EVERYTHING
        }
    }

    /// The `count` closest rows at any distance, in the order of
    /// [`keep_nearest`](Self::keep_nearest).
    pub fn nearest(count: usize) -> Self {
        Self::EVERYTHING.keep_nearest(count)
    }

    /// Keeps the `count` closest rows, closest first. At equal distances the lower key comes
    /// first, and then the row that was loaded first.
    pub fn keep_nearest(mut self, count: usize) -> Self {
        self.nearest = Some(count);
        self
    }

    /// Whether also to keep every row that is as close as the last of the nearest.
    pub fn ties(mut self, keeps_ties: bool) -> Self {
        self.ties = keeps_ties;
        self
    }

    /// Looks only at or below the query.
    pub fn backward(mut self) -> Self {
        self.side = Side::Backward;
        self
    }

    /// Looks only at or above the query.
    pub fn forward(mut self) -> Self {
        self.side = Side::Forward;
        self
    }

    /// The keys of a type that are within the tolerance of `centre`, if there are any.
    ///
    /// # Errors
    ///
    /// If `centre` or the tolerance does not suit such keys.
    pub fn interval(
        &self,
        centre: &str,
        key_type: KeyType,
    ) -> Result<Option<RangeInclusive<Key>>, RowError> {
        let tolerance = self.tolerance(key_type)?;
        let keys = self
            .side
            .keys(&tolerance, &argument::place(centre, key_type)?, key_type);
        Ok((!keys.is_empty()).then(|| key_type.key(*keys.start())..=key_type.key(*keys.end())))
    }

    fn tolerance(&self, kind: KeyType) -> RowResult<Tolerance> {
        match &self.within {
            Some(text) => Tolerance::parse(text, kind),
            None => Ok(Tolerance::Absolute(Decimal::Infinity)),
        }
    }
}

impl Side {
    fn keys(self, tolerance: &Tolerance, centre: &Decimal, kind: KeyType) -> RangeInclusive<Rank> {
        let (low, high) = tolerance.around(centre);
        match self {
            Self::Backward => kind.between(&low, centre),
            Self::Forward => kind.between(centre, &high),
            Self::Both => kind.between(&low, &high),
        }
    }
}

/// A search that is bound to a table.
pub(super) struct Searcher<'a> {
    search: Search,
    tolerance: Tolerance,
    table: &'a Near,
    snapshot: &'a Snapshot,
}

impl<'a> Searcher<'a> {
    pub fn new(search: &Search, table: &'a Near, snapshot: &'a Snapshot) -> RowResult<Self> {
        Ok(Self {
            tolerance: search.tolerance(table.kind)?,
            search: search.clone(),
            table,
            snapshot,
        })
    }

    /// The records around `centre`, and the interval of keys that holds them.
    pub fn around(&self, centre: &Decimal) -> RowResult<(RangeInclusive<Rank>, NearRecords<'a>)> {
        let keys = self
            .search
            .side
            .keys(&self.tolerance, centre, self.table.kind);
        let Some(wanted) = self.search.nearest else {
            return Ok((keys.clone(), self.range(keys)?));
        };
        let closest = self.closest(centre, keys.clone(), wanted)?;
        let ranks = || closest.iter().map(|&(rank, _)| rank);
        let span = ranks()
            .min()
            .zip(ranks().max())
            .map_or(keys, |(low, high)| low..=high);
        Ok((span, Box::new(closest.into_iter().map(Ok))))
    }

    /// Walks outwards on both sides at once.
    ///
    /// `Snapshot::nearest` would measure in floats from a key, and cannot keep to one side. Here
    /// distances are exact, so that 0.2 and 0.4 tie around 0.3.
    fn closest(
        &self,
        centre: &Decimal,
        keys: RangeInclusive<Rank>,
        wanted: usize,
    ) -> RowResult<Vec<NearRecord<'a>>> {
        let (low, high) = keys.into_inner();
        let split = *self.table.kind.between(centre, &Decimal::Infinity).start();
        let mut sides = [
            self.descending(low..=high.min(split - 1), wanted)?,
            self.range(split.max(low)..=high)?,
        ];
        let mut step = |side: usize| -> RowResult<Option<(Decimal, NearRecord<'a>)>> {
            let hit = sides[side].next().transpose()?;
            Ok(hit.map(|hit| (self.table.kind.number(hit.0).minus(centre).abs(), hit)))
        };
        let mut heads = [step(0)?, step(1)?];
        let (mut closest, mut last_distance) = (Vec::new(), None);
        loop {
            let side = match &heads {
                [Some((below, _)), Some((above, _))] => usize::from(above < below),
                [below, _] => usize::from(below.is_none()),
            };
            let Some((distance, hit)) = heads[side].take() else {
                return Ok(closest);
            };
            let is_tie = self.search.ties && last_distance.as_ref() == Some(&distance);
            if closest.len() >= wanted && !is_tie {
                return Ok(closest);
            }
            closest.push(hit);
            last_distance = Some(distance);
            heads[side] = step(side)?;
        }
    }

    /// At least the `wanted` highest records of `keys`, highest key first, and each key's in full.
    fn descending(&self, keys: RangeInclusive<Rank>, wanted: usize) -> RowResult<NearRecords<'a>> {
        if keys.is_empty() {
            return Ok(self.range(keys)?);
        }
        let (floor, high) = (self.floor_for(&keys, wanted)?, *keys.end());
        let mut above: Vec<NearRecord> = self
            .range(floor + 1..=high)?
            .collect::<crate::Result<_>>()?;
        above.sort_by_key(|&(rank, _)| Reverse(rank));
        // The floor itself may hold millions of records, so those are read only as needed.
        Ok(Box::new(
            above.into_iter().map(Ok).chain(self.range(floor..=floor)?),
        ))
    }

    /// A key from which `keys` has its `wanted` highest records, with few to spare above it.
    ///
    /// Ranges are read upwards only, so this bisects on the width of the window: on its number of
    /// digits at first, then on its value. Each probe reads a bounded number of records.
    fn floor_for(&self, keys: &RangeInclusive<Rank>, wanted: usize) -> RowResult<Rank> {
        let plenty = wanted.saturating_mul(2).saturating_add(32);
        let floor = |width: Rank| keys.end() + 1 - width;
        let count = |width| near::count(self.range(floor(width)..=*keys.end())?.take(plenty));
        let (mut narrow, mut wide) = (0, keys.end() + 1 - keys.start());
        if count(wide)? < plenty {
            return Ok(floor(wide));
        }
        while wide - narrow > 1 {
            let width = match narrow.max(1) {
                least if wide / least > 4 => least * (wide / least).isqrt(),
                _ => narrow.midpoint(wide),
            };
            match count(width)? {
                found if found < wanted => narrow = width,
                found if found < plenty => return Ok(floor(width)),
                _ => wide = width,
            }
        }
        Ok(floor(wide))
    }

    fn range(&self, keys: RangeInclusive<Rank>) -> crate::Result<NearRecords<'a>> {
        self.table.records.range(self.snapshot, keys)
    }
}
