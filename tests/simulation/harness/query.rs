//! Puts questions to the engine and to the model, and compares the answers.

use std::ops::Bound;

use dictdb::{ExactTable, KeyType, Result, TableKind};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::draw::{draw_magnitude, draw_pick};
use super::model::{Contents, Model, Pick};
use super::narration::narrate;
use super::rank;
use super::record::{Key, Record, difference};
use super::table::{ByRank, Ranks, Reading, Source, Table, in_either};
use super::tally::Tally;

/// Every kind of read that a table has, with arguments drawn from this seed.
#[derive(Clone, Copy, Debug)]
pub struct Query(u32);

/// One query on its way through one table.
struct Asking<'a> {
    source: Source<'a>,
    model: &'a Contents<'static>,
    /// False for a forged file, which has no right answers. The model only suggests keys.
    compares: bool,
    random: SmallRng,
    tally: &'a mut Tally,
}

impl Query {
    pub fn new(seed: u32) -> Self {
        Self(seed)
    }

    pub fn ask(
        self,
        source: Source,
        table: &Table,
        model: &Contents<'static>,
        tally: &mut Tally,
    ) -> Result<()> {
        Asking::new(self, source, model, tally).ask(table)
    }

    pub fn ask_every_table(self, of: &Reading, model: &Model, tally: &mut Tally) -> Result<()> {
        for (info, table) in &of.tables {
            let source = Source::Snapshot(&of.snapshot);
            self.ask(source, table, &model.tables[info.name()], tally)?;
        }
        Ok(())
    }

    /// Compares nothing, and returns the outcome for each table.
    pub fn ask_blindly(self, of: &Reading, model: &Model) -> Vec<Result<()>> {
        let mut outcomes = Vec::new();
        for (info, table) in &of.tables {
            let empty = Contents::empty(info.kind());
            let likely = model.tables.get(info.name());
            let likely = likely.filter(|it| it.kind == info.kind());
            let (source, tally) = (Source::Snapshot(&of.snapshot), &mut Tally::default());
            let mut asking = Asking::new(self, source, likely.map_or(&empty, |it| it), tally);
            asking.compares = false;
            outcomes.push(asking.ask(table));
        }
        outcomes
    }
}

impl<'a> Asking<'a> {
    fn new(
        query: Query,
        source: Source<'a>,
        model: &'a Contents<'static>,
        tally: &'a mut Tally,
    ) -> Self {
        Self {
            source,
            model,
            compares: true,
            random: SmallRng::seed_from_u64(query.0.into()),
            tally,
        }
    }

    fn ask(&mut self, table: &Table) -> Result<()> {
        if let Source::Transaction(_) = self.source {
            self.compare(
                &"everything",
                &table.records(self.source)?,
                &self.model.records,
            );
        }
        match (table, self.model.kind) {
            (Table::Exact(table), _) => {
                self.get(table)?;
                self.get_many(table)
            }
            (Table::Near(table), TableKind::Near(keys)) => {
                self.range(&**table)?;
                self.near(&**table, keys)?;
                self.nearest(&**table, keys)
            }
            (_, kind) => panic!("a near table, where the model has {kind:?}"),
        }
    }

    fn get(&mut self, table: &ExactTable) -> Result<()> {
        let key = self.draw_key();
        self.compare_value(
            key,
            in_either!(self.source, it => it.get(table, key.bytes())?),
        );
        if let Source::Snapshot(snapshot) = self.source {
            self.tally.note(&snapshot.trace_get(table, key.bytes())?);
        }
        Ok(())
    }

    fn get_many(&mut self, table: &ExactTable) -> Result<()> {
        let Source::Snapshot(snapshot) = self.source else {
            return Ok(());
        };
        let count = self.draw_limit().min(40) + 1;
        let keys: Vec<_> = (0..count).map(|_| self.draw_key().bytes()).collect();
        let values = snapshot.get_many(table, &keys)?;
        assert_eq!(values.len(), keys.len());
        for (key, value) in keys.into_iter().zip(values) {
            self.compare_value(Key::Exact(key), value);
        }
        Ok(())
    }

    fn range(&mut self, table: &dyn ByRank) -> Result<()> {
        let ranks = draw_ranks(self.model, &mut self.random);
        let found: Vec<_> = table.range(self.source, ranks)?.collect::<Result<_>>()?;
        self.compare(&("range", ranks), &found, self.model.ranked_in(ranks));
        if let Source::Snapshot(snapshot) = self.source {
            let trace = table.trace_range(snapshot, ranks)?;
            assert!(trace.records_returned() == found.len() as u64 || !self.compares);
            self.tally.note(&trace);
        }
        Ok(())
    }

    fn near(&mut self, table: &dyn ByRank, keys: KeyType) -> Result<()> {
        let (rank, magnitude) = (self.draw_key().rank(), draw_magnitude(&mut self.random));
        let found = table.near(self.source, rank, magnitude)?;
        let found: Vec<_> = found.collect::<Result<_>>()?;
        let expected = self.model.ranked_in(rank::around(keys, rank, magnitude));
        self.compare(&("near", rank, magnitude), &found, expected);
        Ok(())
    }

    fn nearest(&mut self, table: &dyn ByRank, keys: KeyType) -> Result<()> {
        let Source::Snapshot(snapshot) = self.source else {
            return Ok(());
        };
        let (rank, limit) = (self.draw_key().rank(), self.draw_limit());
        let found = table.nearest(snapshot, rank)?.take(limit);
        let found: Vec<_> = found.collect::<Result<_>>()?;
        let mut closest = self.model.records.clone();
        closest.sort_by_key(|other| rank::remoteness(keys, rank, other.key.rank()));
        closest.truncate(limit);
        self.compare(&("nearest", rank), &found, &closest);
        Ok(())
    }

    fn draw_key(&mut self) -> Key<'static> {
        self.model.key(draw_pick(&mut self.random))
    }

    fn draw_limit(&mut self) -> usize {
        1 << self.random.random_range(0..9)
    }

    fn compare_value(&self, key: Key, found: Option<&[u8]>) {
        let found = found.map(|value| Record { key, value });
        self.compare(&("get", key), found.as_slice(), self.model.at(key));
    }

    fn compare(&self, call: &dyn std::fmt::Debug, found: &[Record], expected: &[Record]) {
        if self.compares && found != expected {
            narrate!("    found    {found:?}\n    expected {expected:?}");
            panic!("wrong answer to {call:x?}: {}", difference(found, expected));
        }
    }
}

/// Bounds on the keys of a near table. They seldom cross.
pub fn draw_ranks(model: &Contents, random: &mut SmallRng) -> Ranks {
    let start = draw_pick(random);
    let end = match start {
        Pick::Stored(nth) if random.random() => Pick::Stored(nth + random.random_range(0..8)),
        _ => draw_pick(random),
    };
    let mut ranks = [start, end].map(|pick| model.key(pick).rank());
    if random.random_ratio(7, 8) {
        ranks.sort_unstable();
    }
    let bounds = ranks.map(|rank| match random.random_range(0..7) {
        0 => Bound::Unbounded,
        1..4 => Bound::Excluded(rank),
        _ => Bound::Included(rank),
    });
    bounds.into()
}
