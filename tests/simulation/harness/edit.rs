//! One call in a transaction, made on the engine and on the model.

use dictdb::{Result, Transaction};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::by_rank::Source;
use super::draw::{draw_name, draw_ranks};
use super::model::{Contents, Pick};
use super::narration::narrate;
use super::operation::Action;
use super::query::Query;
use super::record::{Brief, Record};
use super::table::Table;
use super::tally::Tally;

#[derive(Clone, Copy)]
pub enum Edit {
    Add(Pick, &'static [u8]),
    Remove(Pick),
    RemoveRecord(Pick, &'static [u8]),
    RemoveRange(u32),
    Ask(Query),
    Overstep,
}

impl Edit {
    pub fn all_of(action: Action) -> Vec<Self> {
        let (records, edit): (_, fn(_, _) -> _) = match action {
            Action::Add(records) => (records, Self::Add),
            Action::Remove(records) => (records, |pick, _| Self::Remove(pick)),
            Action::RemoveRecord(records) => (records, Self::RemoveRecord),
            Action::RemoveRanges(count, seed) => {
                let seeds = (0..count.into()).map(|nth| seed.wrapping_add(nth));
                return seeds.map(Self::RemoveRange).collect();
            }
            Action::Ask(query) => return vec![Self::Ask(query)],
            Action::Overstep => return vec![Self::Overstep],
        };
        let edits = records.iter().map(|(pick, value)| edit(pick, value));
        edits.collect()
    }

    pub fn apply(
        self,
        tx: &mut Transaction,
        table: &Table,
        model: &mut Contents<'static>,
        tally: &mut Tally,
    ) -> Result<()> {
        match (self, table) {
            (Self::Add(pick, value), _) => {
                let key = model.key(pick);
                let record = Record { key, value };
                narrate!("    add {record:?}");
                table.add(tx, record)?;
                model.add(record);
            }
            (Self::RemoveRecord(pick, value), Table::Near(_) | Table::Series(_)) => {
                let key = model.key(pick);
                let record = model.stored(pick).unwrap_or(Record { key, value });
                narrate!("    remove the record {record:?}");
                let removed = table
                    .near(key)
                    .remove_record(tx, key.rank(), record.value)?;
                assert_eq!(removed, model.remove_record(record), "remove_record");
            }
            (Self::Remove(pick) | Self::RemoveRecord(pick, _), _) => {
                let key = model.key(pick);
                narrate!("    remove {key:?}");
                table.remove(tx, key)?;
                model.remove(key);
            }
            (Self::RemoveRange(seed), Table::Near(table)) => {
                let ranks = draw_ranks(model, &mut SmallRng::seed_from_u64(seed.into()));
                narrate!("    remove the range {ranks:x?}");
                table.remove_range(tx, ranks)?;
                model.remove_range(None, ranks);
            }
            (Self::RemoveRange(seed), Table::Series(table)) => {
                let random = &mut SmallRng::seed_from_u64(seed.into());
                let name = draw_name(model, random);
                let ranks = draw_ranks(&model.series(name), random);
                let series = random.random_ratio(2, 3).then_some(name);
                narrate!(
                    "    remove the range {ranks:x?} from {:?}",
                    series.map(Brief)
                );
                match series {
                    Some(name) => table.one(name).remove_range(tx, ranks)?,
                    None => table.remove_range_in_all(tx, ranks)?,
                }
                model.remove_range(series, ranks);
            }
            (Self::RemoveRange(_), Table::Exact(_)) => {}
            (Self::Ask(query), _) => query.ask(Source::Transaction(tx), table, model, tally)?,
            (Self::Overstep, _) => table.overstep(tx),
        }
        Ok(())
    }
}
