//! The core of every join: a batch of queries goes in, and their records come out in order.

use super::batch::{Answers, Lookup};
use super::rule::{Pick, Rule};
use super::ruler::Ruler;
use crate::Snapshot;
use crate::rows::error::{RowError, RowResult};
use crate::rows::near::{Near, RankedRecord};

/// How many queries have their records held at once, if each may have many.
const MOST_TOGETHER: usize = 256;

/// What one row of a join looks for.
#[derive(Clone, Debug)]
pub struct Query<'q, C> {
    /// A table without series ignores it.
    pub series: &'q [u8],
    pub centre: C,
}

/// Says whether a record may match the query with this index.
pub type Condition<'c> = &'c dyn Fn(usize, RankedRecord) -> RowResult<bool>;

/// A search that is bound to a table. Threads may share it.
pub struct Matcher<'a, R> {
    table: &'a Near,
    snapshot: &'a Snapshot,
    pub rule: Rule,
    pub ruler: R,
}

impl<'a, R: Ruler> Matcher<'a, R> {
    pub fn new(table: &'a Near, snapshot: &'a Snapshot, rule: Rule, ruler: R) -> Self {
        Self {
            table,
            snapshot,
            rule,
            ruler,
        }
    }

    /// Calls `visit` with each query's index and each of its records, in order of both.
    #[cfg_attr(not(feature = "arrow"), allow(dead_code))]
    pub fn for_each<E: From<RowError>>(
        &self,
        queries: &[Option<Query<R::Centre>>],
        visit: impl FnMut(usize, RankedRecord<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.for_each_where(queries, None, visit)
    }

    /// As [`for_each`](Self::for_each), in a table of just the records that meet `condition`.
    pub fn for_each_where<E: From<RowError>>(
        &self,
        queries: &[Option<Query<R::Centre>>],
        condition: Option<Condition>,
        mut visit: impl FnMut(usize, RankedRecord<'a>) -> Result<(), E>,
    ) -> Result<(), E> {
        let together = match self.rule.pick {
            Pick::All => MOST_TOGETHER,
            _ => queries.len().max(1),
        };
        let mut answers = Answers::new(&*self.table.records, self.snapshot);
        for (first, queries) in (0..).step_by(together).zip(queries.chunks(together)) {
            let (lookups, centres) = self.lookups(queries, first);
            let distance = |lookup: usize, key| self.ruler.distance(key, centres[lookup]);
            answers.find(&lookups, self.rule, condition.is_some(), distance)?;
            for (number, (lookup, centre)) in lookups.iter().zip(&centres).enumerate() {
                let accepts =
                    |record| condition.map_or(Ok(true), |test| test(lookup.query, record));
                let Some(held) = answers.held(number) else {
                    for record in self.walk(lookup, centre, &accepts)? {
                        visit(lookup.query, record?)?;
                    }
                    continue;
                };
                for &record in held {
                    if accepts(record)? {
                        visit(lookup.query, record)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Where each query looks, and its centre. `first` is the index of the first.
    fn lookups<'q>(
        &self,
        queries: &'q [Option<Query<R::Centre>>],
        first: usize,
    ) -> (Vec<Lookup<'q>>, Vec<&'q R::Centre>) {
        let count = queries.len();
        let mut both = (Vec::with_capacity(count), Vec::with_capacity(count));
        both.extend((first..).zip(queries).filter_map(|(index, query)| {
            let Query { series, centre } = query.as_ref()?;
            let lookup = Lookup {
                query: index,
                series,
                sides: self.rule.sides(&self.ruler, centre, self.table.keys.kind),
            };
            Some((lookup, centre))
        }));
        both
    }

    /// Answers one query by itself.
    fn walk<'w>(
        &self,
        lookup: &Lookup,
        centre: &R::Centre,
        accepts: &'w impl Fn(RankedRecord<'a>) -> RowResult<bool>,
    ) -> RowResult<impl Iterator<Item = RowResult<RankedRecord<'a>>>>
    where
        'a: 'w,
    {
        let records = &self.table.records;
        let accepted = move |record: crate::Result<RankedRecord<'a>>| {
            let record = record?;
            Ok(accepts(record)?.then_some(record))
        };
        let walk = |keys, order| {
            let all = records.walk(self.snapshot, lookup.series, keys, order)?;
            Ok(all.filter_map(move |record| RowResult::transpose(accepted(record))))
        };
        self.rule
            .choose(&self.ruler, centre, lookup.sides.clone(), walk)
    }
}
