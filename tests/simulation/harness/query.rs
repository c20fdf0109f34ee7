//! Puts questions to the engine and to the model, and compares the answers.

use dictdb::{Direction, ExactTable, KeyType, Result, TableKind};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::by_rank::{Answers, Batch, ByRank, Source, in_either};
use super::by_series::BySeries;
use super::draw::{draw_magnitude, draw_name, draw_pick, draw_ranks};
use super::model::{Contents, Model};
use super::narration::narrate;
use super::rank;
use super::record::{Brief, Key, Record, difference};
use super::table::{Reading, Table};
use super::tally::Tally;

/// The common reads of a table and some of the others, with arguments drawn from this seed.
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
        if self.random.random_ratio(1, 3) {
            self.census(table)?;
        }
        match (table, self.model.kind) {
            (Table::Exact(table), _) => {
                self.get(table)?;
                self.get_many(table)
            }
            (Table::Near(table), TableKind::Near(keys)) => {
                self.range(&**table)?;
                self.near(&**table, keys)?;
                self.nearest(&**table, keys)?;
                match self.random.random_range(0..3) {
                    0 => self.batch(&**table, keys),
                    _ => self.read_from_both_ends(&**table),
                }
            }
            (Table::Series(table), TableKind::Series(keys)) => {
                self.series_names(&**table)?;
                if self.random.random() {
                    self.batch_across_series(&**table, keys)?;
                }
                self.one_series(&**table)
            }
            (_, kind) => panic!("a table of another kind than the model's {kind:?}"),
        }
    }

    fn census(&mut self, table: &Table) -> Result<()> {
        let (key, records) = (self.draw_key(), &self.model.records);
        let found = table.census(self.source, key)?;
        let has_key = !self.model.at(key).is_empty();
        let expected = (records.len() as u64, records.is_empty(), has_key);
        assert!(
            found == expected || !self.compares,
            "len, is_empty and contains_key({key:?}) gave {found:?}, not {expected:?}"
        );
        Ok(())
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
        let count = self.draw_limit().min(40) + 1;
        let keys: Vec<_> = (0..count).map(|_| self.draw_key().bytes()).collect();
        let values = in_either!(self.source, it => it.get_many(table, &keys)?);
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
        let (rank, limit) = (self.draw_key().rank(), self.draw_limit());
        let found = table.nearest(self.source, rank, limit)?;
        let mut closest = self.model.records.clone();
        closest.sort_by_cached_key(|record| {
            let other = record.key.rank();
            let distance = rank::distance(keys, rank, other);
            (distance, other > rank, rank.abs_diff(other))
        });
        closest.truncate(limit);
        self.compare(&("nearest", rank), &found, &closest);
        Ok(())
    }

    /// Each bit of `ends` in turn says which end gives the next record.
    fn read_from_both_ends(&mut self, table: &dyn ByRank) -> Result<()> {
        let ranks = draw_ranks(self.model, &mut self.random);
        let ends: u64 = match self.random.random_range(0..4) {
            0 | 1 => u64::MAX,
            2 => draw_magnitude(&mut self.random),
            _ => self.random.random(),
        };
        let (mut range, mut found) = (table.range(self.source, ranks)?, [Vec::new(), Vec::new()]);
        for end in (0..64).cycle().map(|bit| (ends >> bit & 1) as usize) {
            match if end == 0 {
                range.next()
            } else {
                range.next_back()
            } {
                Some(record) => found[end].push(record?),
                None => break,
            }
        }
        let has_ended = range.next().is_none() && range.next_back().is_none();
        assert!(has_ended, "a range went on after its end");
        found[1].reverse();
        let call = ("range from both ends", ranks, ends);
        self.compare(&call, &found.concat(), self.model.ranked_in(ranks));
        Ok(())
    }

    fn batch(&mut self, table: &dyn ByRank, keys: KeyType) -> Result<()> {
        let Source::Snapshot(snapshot) = self.source else {
            return Ok(());
        };
        let models = vec![self.model; self.random.random_range(0..24)];
        let batch = self.draw_batch(&models);
        self.compare_batch(&batch, &table.many(snapshot, &batch)?, &models, keys);
        Ok(())
    }

    fn series_names(&mut self, table: &dyn BySeries) -> Result<()> {
        let (found, expected) = (table.names(self.source)?, self.model.series_names());
        let brief = |names: Vec<_>| Vec::from_iter(names.into_iter().map(Brief));
        assert!(
            found == expected || !self.compares,
            "series_names gave {:?}, not {:?}",
            brief(found),
            brief(expected)
        );
        Ok(())
    }

    /// Puts a near table's questions to the handle of one series.
    fn one_series(&mut self, table: &dyn BySeries) -> Result<()> {
        let name = draw_name(self.model, &mut self.random);
        narrate!("    ask the series {:?}", Brief(name));
        let model = self.model.series(name);
        self.tally.series += u64::from(!model.records.is_empty());
        let mut asking = Asking::new(Query(self.random.random()), self.source, &model, self.tally);
        asking.compares = self.compares;
        asking.ask(&Table::Near(table.one(name)))
    }

    fn batch_across_series(&mut self, table: &dyn BySeries, keys: KeyType) -> Result<()> {
        let Source::Snapshot(snapshot) = self.source else {
            return Ok(());
        };
        let count = self.random.random_range(0..24);
        let names = Vec::from_iter((0..count).map(|_| draw_name(self.model, &mut self.random)));
        narrate!(
            "    ask the series {:?}",
            Vec::from_iter(names.iter().copied().map(Brief))
        );
        let models = Vec::from_iter(names.iter().map(|name| self.model.series(name)));
        let models = Vec::from_iter(&models);
        let batch = self.draw_batch(&models);
        self.compare_batch(
            &batch,
            &table.many(snapshot, &names, &batch)?,
            &models,
            keys,
        );
        Ok(())
    }

    /// One query for each of `models`.
    fn draw_batch(&mut self, models: &[&Contents]) -> Batch {
        let (models, random) = (models.iter(), &mut self.random);
        let points = models.clone().map(|it| it.key(draw_pick(random)).rank());
        let points = points.collect();
        let directions = [Direction::Backward, Direction::Forward, Direction::Nearest];
        match random.random_range(0..5) {
            3 => Batch::Near(points, draw_magnitude(random)),
            4 => Batch::Range(models.map(|model| draw_ranks(model, random)).collect()),
            nth => Batch::AsOf(points, directions[nth]),
        }
    }

    fn compare_batch(&self, batch: &Batch, found: &Answers, models: &[&Contents], keys: KeyType) {
        for (query, (found, model)) in found.iter().zip(models).enumerate() {
            let expected = match batch {
                Batch::Near(points, by) => model.ranked_in(rank::around(keys, points[query], *by)),
                Batch::Range(ranges) => model.ranked_in(ranges[query]),
                Batch::AsOf(points, direction) => as_of(model, keys, points[query], *direction),
            };
            self.compare(&(query, batch), found, expected);
        }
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

fn as_of<'a>(
    model: &'a Contents,
    keys: KeyType,
    point: u64,
    direction: Direction,
) -> &'a [Record<'a>] {
    let before = model.ranked_in(..=point).last();
    let after = model.ranked_in(point..).first();
    let distance = |record: &&Record| rank::distance(keys, point, record.key.rank());
    let chosen = match direction {
        Direction::Backward => before,
        Direction::Forward => after,
        Direction::Nearest => before.into_iter().chain(after).min_by_key(distance),
    };
    chosen.map_or(&[], std::slice::from_ref)
}
