//! The series that a query covers, read as one table.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::RangeInclusive;
use std::rc::Rc;

use super::error::RowResult;
use super::keys::rank::Rank;
use super::near::{Near, Order, RankedRecords};
use crate::inspect::Trace;
use crate::{Direction, Snapshot};

/// How many series are looked into as one batch.
const BATCH_SERIES: usize = 4096;

/// A record's key, and its series and value.
pub type SeriesRecord<'a> = (Rank, (&'a [u8], &'a [u8]));

/// Some series of a table. A near table is one series without a name.
#[derive(Clone)]
pub struct SeriesScope<'a> {
    pub table: &'a Near,
    snapshot: &'a Snapshot,
    /// In order, without repeats.
    names: Rc<[&'a [u8]]>,
}

impl<'a> SeriesScope<'a> {
    /// The `chosen` series, or else all that there are.
    pub fn new(
        table: &'a Near,
        snapshot: &'a Snapshot,
        chosen: Option<&'a [Vec<u8>]>,
    ) -> RowResult<Self> {
        let mut names = match chosen {
            Some(chosen) => chosen.iter().map(Vec::as_slice).collect(),
            None => table.records.series_names(snapshot, usize::MAX)?,
        };
        names.sort_unstable();
        names.dedup();
        Ok(Self {
            table,
            snapshot,
            names: names.into(),
        })
    }

    pub fn names(&self) -> &[&'a [u8]] {
        &self.names
    }

    /// The records of an interval: one series after another, and each in key order.
    pub fn by_series(
        &self,
        keys: RangeInclusive<Rank>,
    ) -> impl Iterator<Item = RowResult<SeriesRecord<'a>>> + use<'a> {
        let scope = self.clone();
        (0..self.names.len()).flat_map(move |series| {
            let name = scope.names[series];
            let records = scope.open(series, keys.clone(), Order::Ascending);
            let records = records.unwrap_or_else(|error| Box::new(std::iter::once(Err(error))));
            records.map(move |record| Ok(record.map(|(key, value)| (key, (name, value)))?))
        })
    }

    /// The records of an interval, as if the series had been loaded into one table in order of name.
    pub fn walk(&self, keys: RangeInclusive<Rank>, order: Order) -> RowResult<Interleaved<'a>> {
        let mut walk = Interleaved {
            scope: self.clone(),
            keys: keys.clone(),
            order,
            waiting: BinaryHeap::new(),
            current: None,
        };
        if self.names.len() == 1 {
            walk.current = Some((0, self.open(0, keys, order)?));
            return Ok(walk);
        } else if keys.is_empty() {
            return Ok(walk);
        }
        let (start, direction) = match order {
            Order::Ascending => (*keys.start(), Direction::Forward),
            Order::KeysDescending | Order::Reversed => (*keys.end(), Direction::Backward),
        };
        for (batch, names) in self.names.chunks(BATCH_SERIES).enumerate() {
            let mut points = names.iter().map(|&name| (name, start));
            let mut enter = |index, (key, _)| {
                if keys.contains(&key) {
                    let turn = walk.turn(key, batch * BATCH_SERIES + index);
                    walk.waiting.push(Reverse(turn));
                }
            };
            let records = &self.table.records;
            records.asof_many(self.snapshot, &mut points, direction, &mut enter)?;
        }
        Ok(walk)
    }

    /// What the engine reads to go through an interval, which is not empty, in every series.
    pub fn trace(&self, keys: &RangeInclusive<Rank>) -> RowResult<Trace> {
        let mut sum = Trace::default();
        for name in &*self.names {
            sum.add(
                self.table
                    .records
                    .trace(self.snapshot, name, keys.clone())?,
            );
        }
        Ok(sum)
    }

    fn open(
        &self,
        series: usize,
        keys: RangeInclusive<Rank>,
        order: Order,
    ) -> crate::Result<RankedRecords<'a>> {
        let records = &self.table.records;
        records.walk(self.snapshot, self.names[series], keys, order)
    }
}

/// A key and the number of a series, each negated if the walk takes the highest first.
type Turn = (Rank, isize);

/// Merges series by key. A cursor is large and there may be millions of series, so only the one
/// that is being read has a cursor. Of the others it keeps the next key, and finds that again.
pub struct Interleaved<'a> {
    scope: SeriesScope<'a>,
    keys: RangeInclusive<Rank>,
    order: Order,
    waiting: BinaryHeap<Reverse<Turn>>,
    current: Option<(usize, RankedRecords<'a>)>,
}

impl<'a> Interleaved<'a> {
    fn turn(&self, key: Rank, series: usize) -> Turn {
        let series = series as isize;
        match self.order {
            Order::Ascending => (key, series),
            Order::KeysDescending => (-key, series),
            Order::Reversed => (-key, -series),
        }
    }

    /// A series is only ever left between two of its keys, so it can be resumed at a key.
    fn advance(&mut self) -> RowResult<Option<SeriesRecord<'a>>> {
        loop {
            if let Some((series, records)) = &mut self.current
                && let Some((key, value)) = records.next().transpose()?
            {
                let series = *series;
                let turn = self.turn(key, series);
                if self.waiting.peek().is_none_or(|next| turn < next.0) {
                    return Ok(Some((key, (self.scope.names[series], value))));
                }
                self.waiting.push(Reverse(turn));
            }
            let Some(Reverse((key, series))) = self.waiting.pop() else {
                return Ok(None);
            };
            let rest = match self.order {
                Order::Ascending => key..=*self.keys.end(),
                Order::KeysDescending | Order::Reversed => *self.keys.start()..=-key,
            };
            let series = series.unsigned_abs();
            self.current = Some((series, self.scope.open(series, rest, self.order)?));
        }
    }
}

impl<'a> Iterator for Interleaved<'a> {
    type Item = RowResult<SeriesRecord<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.advance();
        if !matches!(next, Ok(Some(_))) {
            self.current = None;
            self.waiting.clear();
        }
        next.transpose()
    }
}
