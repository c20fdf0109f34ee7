//! A near segment cell by cell.

use std::ops::RangeInclusive;

use super::{Cells, NearScan};
use crate::format::Damage;
use crate::segment::{Fragment, Purpose, Stored};

impl<'a> Cells<'a> {
    /// Empty cells within a span are fragments too.
    pub(crate) fn fragments(self) -> impl Iterator<Item = Fragment<'a>> {
        let run = self.span_from::<false>(0).filter(|_| self.spans.is_empty());
        self.spans.iter().copied().chain(run).flat_map(move |span| {
            let table = self.tables.get(span.table as usize);
            let from = move |low: u64| {
                let high = table.map_or(span.last, |table| table.last_key_of(table.cell(low)));
                low..=high.min(span.last)
            };
            let next = move |keys: &RangeInclusive<u64>| {
                (*keys.end() < span.last).then(|| from(keys.end() + 1))
            };
            std::iter::successors(Some(from(span.first)), next).map(move |keys| Fragment {
                hash_table: table.map(|_| span.table as usize),
                records: self.records_at(keys.clone()),
                positions: keys,
                series: None,
            })
        })
    }

    fn records_at(self, keys: RangeInclusive<u64>) -> Result<Vec<Stored<'a>>, Damage> {
        let (pages, framing) = (&self.segment.pages, self.segment.framing);
        let body = pages.read(0..0, Purpose::Records, ())?.as_ptr().addr();
        let (mut scan, mut records) = (NearScan::<_, false>::new(self, keys, 0, ()), Vec::new());
        while let Some((key, head, stored)) = scan.next_stored()? {
            let offset = stored.as_ptr().addr() - body - framing.prefix_len();
            records.push(Stored {
                offset,
                position: Some(key),
                record: pages.record(head, stored, offset, ()),
            });
        }
        Ok(records)
    }
}
