//! Puts one question to the engine and to the model, and compares the answers.

use std::ops::{Bound, RangeBounds};

use dictdb::{ExactTable, NearTable, Result, Snapshot, Transaction};
use rand::Rng;
use rand::rngs::SmallRng;

use super::Tally;
use super::keys::{Bytes, Ranked, draw_magnitude};
use super::model::{Contents, Model, Pick, Record, difference};
use super::operation::draw_pick;
use super::table::{Reading, Table, exact_records, match_table, near_key, near_records};

/// A `get` and a `get_many` for an exact table; a `range`, a `near` and a `nearest` for a near one.
#[derive(Clone, Debug)]
pub struct Query {
    key: Pick,
    end: Pick,
    bounds: [Bound<()>; 2],
    distance: u64,
    limit: usize,
}

impl Query {
    pub fn draw(random: &mut SmallRng) -> Self {
        let mut draw_bound = || match random.random_range(0..5) {
            0 => Bound::Unbounded,
            1..3 => Bound::Excluded(()),
            _ => Bound::Included(()),
        };
        Self {
            bounds: [draw_bound(), draw_bound()],
            key: draw_pick(random),
            end: draw_pick(random),
            distance: draw_magnitude(random),
            limit: 1 << random.random_range(0..9),
        }
    }

    pub fn ask_every_table(&self, of: &Reading, model: &Model, tally: &mut Tally) -> Result<()> {
        for (name, contents) in &model.tables {
            match_table!(&of.tables[name],
                exact => self.ask_exact(&of.snapshot, exact, contents, tally)?,
                near => self.ask_near(&of.snapshot, near, contents, tally)?,
            );
        }
        Ok(())
    }

    /// Compares nothing. `model` only suggests keys that the tables are likely to have.
    pub fn ask_blindly(&self, of: &Reading, model: &Model) -> Vec<Result<()>> {
        let Reading { snapshot, tables } = of;
        let ask = |(name, table): (&String, &Table)| {
            let likely = model.tables.get(name).map(|table| table.key(self.key));
            let key = likely.unwrap_or(Bytes::of_rank(self.distance));
            match_table!(table,
                exact => snapshot.get(exact, &*key).and(snapshot.get_many(exact, &[&*key]).map(drop)),
                near => {
                    let key = near_key(&key);
                    near_records(snapshot.near(near, key, self.distance(near))?)?;
                    near_records(snapshot.nearest(near, key)?.take(self.limit)).map(drop)
                },
            )
        };
        tables.iter().map(ask).collect()
    }

    pub fn ask_transaction(&self, tx: &Transaction, table: &Table, model: &Contents) -> Result<()> {
        let key = model.key(self.key);
        match_table!(table,
            exact => {
                self.compare_get(tx.get(exact, &key[..])?, &key, model);
                self.compare("iter", &exact_records(tx.iter(exact)?)?, &model.records);
            },
            near => {
                let found = near_records(tx.range(near, self.bounds(near, model))?)?;
                self.compare("range", &found, &self.in_range(model));
                let found = near_records(tx.near(near, near_key(&key), self.distance(near))?)?;
                self.compare("near", &found, &self.within_distance(near, model));
            },
        );
        Ok(())
    }

    fn ask_exact(
        &self,
        snapshot: &Snapshot,
        table: &ExactTable,
        model: &Contents,
        tally: &mut Tally,
    ) -> Result<()> {
        let key = model.key(self.key);
        self.compare_get(snapshot.get(table, &key[..])?, &key, model);
        let trace = snapshot.trace_get(table, &key[..])?;
        tally.levels.extend(trace.levels());

        // Small numbers are the likeliest to have been stored and deleted.
        let stride = |nth: usize| (self.distance as u16).wrapping_mul(nth as u16);
        let others = (0..self.limit.min(40)).map(|nth| match nth % 2 {
            0 => Pick::Stored(stride(nth)),
            _ => Pick::Number(nth as u64 / 2),
        });
        let keys: Vec<_> = others.chain([self.end]).map(|at| model.key(at)).collect();
        let slices: Vec<&[u8]> = keys.iter().map(|key| &key[..]).collect();
        let values = snapshot.get_many(table, &slices)?;
        assert_eq!(values.len(), keys.len());
        for (key, value) in keys.iter().zip(values) {
            self.compare_get(value, key, model);
        }
        Ok(())
    }

    fn ask_near<K: Ranked>(
        &self,
        snapshot: &Snapshot,
        table: &NearTable<K>,
        model: &Contents,
        tally: &mut Tally,
    ) -> Result<()> {
        let found = near_records(snapshot.range(table, self.bounds(table, model))?)?;
        self.compare("range", &found, &self.in_range(model));
        let trace = snapshot.trace_range(table, self.bounds(table, model))?;
        assert_eq!(trace.records_returned(), found.len() as u64);
        tally.levels.extend(trace.levels());
        tally.hash_tables.extend(trace.hash_tables());

        let key: K = near_key(&model.key(self.key));
        let found = near_records(snapshot.near(table, key, self.distance(table))?)?;
        self.compare("near", &found, &self.within_distance(table, model));

        let mut closest: Vec<_> = model.records.iter().collect();
        // Floats at different distances can round to the same one.
        closest.sort_by_cached_key(|(other, _)| {
            let (ours, theirs) = (key.rank(), other.rank());
            let rounded = key.remoteness(near_key(other));
            (rounded, theirs > ours, theirs.abs_diff(ours))
        });
        let closest: Vec<_> = closest.into_iter().take(self.limit).cloned().collect();
        let found = near_records(snapshot.nearest(table, key)?.take(self.limit))?;
        self.compare("nearest", &found, &closest);
        Ok(())
    }

    fn bounds<K: Ranked>(&self, _table: &NearTable<K>, model: &Contents) -> (Bound<K>, Bound<K>) {
        let (start, end) = self.ranks(model);
        (start.map(K::from_rank), end.map(K::from_rank))
    }

    fn ranks(&self, model: &Contents) -> (Bound<u64>, Bound<u64>) {
        let [start, end] = self.bounds;
        let key = |pick| model.key(pick).rank();
        (start.map(|()| key(self.key)), end.map(|()| key(self.end)))
    }

    fn distance<K: Ranked>(&self, _table: &NearTable<K>) -> K::Distance {
        K::reach(self.distance)
    }

    fn in_range(&self, model: &Contents) -> Vec<Record> {
        ranked_in(model, self.ranks(model))
    }

    fn within_distance<K: Ranked>(&self, _table: &NearTable<K>, model: &Contents) -> Vec<Record> {
        let (first, last) = near_key::<K>(&model.key(self.key)).around(self.distance);
        ranked_in(model, first..=last)
    }

    fn compare_get(&self, found: Option<&[u8]>, key: &Bytes, model: &Contents) {
        let found = found.map(|value| (key.clone(), Bytes::of(value)));
        self.compare("get", found.as_slice(), model.at(key));
    }

    fn compare(&self, call: &str, found: &[Record], expected: &[Record]) {
        assert!(
            found == expected,
            "wrong answer to {call} for {self:?}: {}",
            difference(found, expected)
        );
    }
}

fn ranked_in(model: &Contents, ranks: impl RangeBounds<u64>) -> Vec<Record> {
    let inside = |record: &&Record| ranks.contains(&record.0.rank());
    model.records.iter().filter(inside).cloned().collect()
}
