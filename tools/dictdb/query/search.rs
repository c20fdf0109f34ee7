//! Finds the records around a place: all within a tolerance, or the closest few.

use std::cmp::Reverse;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use dictdb::Snapshot;

use super::tolerance::Tolerance;
use crate::failure::Result;
use crate::table::key::Rank;
use crate::table::near::{self, Hit, Hits, Near};
use crate::table::number::Number;

#[derive(clap::Args)]
pub struct SearchArgs {
    /// The tolerance, inclusive: a number, a share (5ppm, 0.1%) or a duration (250ms, 2h, 1d)
    #[arg(
        long,
        short,
        value_name = "D",
        allow_hyphen_values = true,
        required_unless_present = "nearest"
    )]
    within: Option<String>,
    /// Keep the K closest rows, closest first
    #[arg(long, short, value_name = "K")]
    nearest: Option<NonZeroUsize>,
    /// With --nearest, also keep every row that is as close as the Kth
    #[arg(long, requires = "nearest")]
    ties: bool,
    /// Which side to look on
    #[arg(long, value_enum, default_value_t)]
    direction: Direction,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Direction {
    /// Keys at or below the query
    Backward,
    /// Keys at or above the query
    Forward,
    /// Keys on either side
    #[default]
    Both,
}

pub struct Search<'a> {
    args: &'a SearchArgs,
    tolerance: Tolerance,
    table: &'a Near,
    snapshot: &'a Snapshot,
}

impl<'a> Search<'a> {
    pub fn new(args: &'a SearchArgs, table: &'a Near, snapshot: &'a Snapshot) -> Result<Self> {
        let tolerance = match &args.within {
            Some(text) => Tolerance::parse(text, table.kind)?,
            None => Tolerance::Absolute(Number::Infinity),
        };
        Ok(Self {
            args,
            tolerance,
            table,
            snapshot,
        })
    }

    /// The records around `centre`, and the interval of keys that holds them.
    pub fn around(&self, centre: &Number) -> Result<(RangeInclusive<Rank>, Hits<'a>)> {
        let (low, high) = self.tolerance.around(centre);
        let keys = match self.args.direction {
            Direction::Backward => self.table.kind.between(&low, centre),
            Direction::Forward => self.table.kind.between(centre, &high),
            Direction::Both => self.table.kind.between(&low, &high),
        };
        let Some(wanted) = self.args.nearest else {
            return Ok((keys.clone(), self.range(keys)?));
        };
        let closest = self.closest(centre, keys.clone(), wanted.get())?;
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
        centre: &Number,
        keys: RangeInclusive<Rank>,
        wanted: usize,
    ) -> Result<Vec<Hit<'a>>> {
        let (low, high) = keys.into_inner();
        let split = *self.table.kind.between(centre, &Number::Infinity).start();
        let mut sides = [
            self.descending(low..=high.min(split - 1), wanted)?,
            self.range(split.max(low)..=high)?,
        ];
        let mut step = |side: usize| -> Result<Option<(Number, Hit<'a>)>> {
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
            let is_tie = self.args.ties && last_distance.as_ref() == Some(&distance);
            if closest.len() >= wanted && !is_tie {
                return Ok(closest);
            }
            closest.push(hit);
            last_distance = Some(distance);
            heads[side] = step(side)?;
        }
    }

    /// At least the `wanted` highest records of `keys`, highest key first, and each key's in full.
    fn descending(&self, keys: RangeInclusive<Rank>, wanted: usize) -> Result<Hits<'a>> {
        if keys.is_empty() {
            return Ok(self.range(keys)?);
        }
        let (floor, high) = (self.floor_for(&keys, wanted)?, *keys.end());
        let mut above: Vec<Hit> = self
            .range(floor + 1..=high)?
            .collect::<dictdb::Result<_>>()?;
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
    fn floor_for(&self, keys: &RangeInclusive<Rank>, wanted: usize) -> Result<Rank> {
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

    fn range(&self, keys: RangeInclusive<Rank>) -> dictdb::Result<Hits<'a>> {
        self.table.records.range(self.snapshot, keys)
    }
}
