//! A series table's own calls, the same for every key type. Each of its series is a [`ByRank`].

use std::sync::Arc;

use dictdb::{Error, MAX_KEY_BYTES, Result, SeriesTable, Snapshot, Transaction};

use super::by_rank::{Answers, Batch, ByRank, Source, bounds, gather, in_either};
use super::rank::{Ranked, Ranks};
use super::record::noise;

pub trait BySeries: Send + Sync {
    fn one(&self, name: &[u8]) -> Arc<dyn ByRank>;
    /// In order, with any that is given twice.
    fn names<'a>(&self, source: Source<'a>) -> Result<Vec<&'a [u8]>>;
    fn remove_range_in_all(&self, tx: &mut Transaction, ranks: Ranks) -> Result<()>;
    /// Tries a name that is too long, and a key that is not allowed if the type has one.
    fn overstep(&self, tx: &mut Transaction);
    /// Each query of the batch is put to the series of the same index.
    fn many<'a>(
        &self,
        snapshot: &'a Snapshot,
        names: &[&[u8]],
        batch: &Batch,
    ) -> Result<Answers<'a>>;
    /// What `len` and `is_empty` say.
    fn census(&self, source: Source) -> Result<(u64, bool)>;
}

impl<K: Ranked> BySeries for SeriesTable<K> {
    fn one(&self, name: &[u8]) -> Arc<dyn ByRank> {
        Arc::new(self.series(name))
    }

    fn names<'a>(&self, source: Source<'a>) -> Result<Vec<&'a [u8]>> {
        let names = in_either!(source, it => it.series_names(self)?);
        let mut names = names.collect::<Result<Vec<_>>>()?;
        names.sort_unstable();
        Ok(names)
    }

    fn remove_range_in_all(&self, tx: &mut Transaction, ranks: Ranks) -> Result<()> {
        tx.remove_range_in_all(self, bounds::<K>(ranks))
    }

    fn overstep(&self, tx: &mut Transaction) {
        let refusal = self.one(noise(0, MAX_KEY_BYTES + 1)).insert(tx, 0, b"");
        assert!(matches!(refusal, Err(Error::TooLarge { .. })));
        self.one(b"").overstep(tx);
        if let Some(key) = K::INVALID {
            let refusal = tx.remove_range_in_all(self, ..key);
            assert!(matches!(refusal, Err(Error::InvalidArgument { .. })));
        }
    }

    fn many<'a>(
        &self,
        snapshot: &'a Snapshot,
        names: &[&[u8]],
        batch: &Batch,
    ) -> Result<Answers<'a>> {
        let names = names.iter().copied();
        let keys = |ranks: &[u64]| {
            Vec::from_iter(names.clone().zip(ranks.iter().copied().map(K::from_rank)))
        };
        gather(batch, |each| match batch {
            Batch::Near(ranks, magnitude) => {
                snapshot.series_near_many(self, &keys(ranks), K::reach(*magnitude), each)
            }
            Batch::Range(ranges) => {
                let ranges = names.clone().zip(ranges.iter().copied().map(bounds::<K>));
                snapshot.series_range_many(self, &Vec::from_iter(ranges), each)
            }
            Batch::AsOf(ranks, direction) => {
                snapshot.series_asof_many(self, &keys(ranks), *direction, each)
            }
        })
    }

    fn census(&self, source: Source) -> Result<(u64, bool)> {
        in_either!(source, it => Ok((it.len(self)?, it.is_empty(self)?)))
    }
}
