//! A series segment series by series, and each of those cell by cell.

use std::cell::LazyCell;

use super::reader::{SeriesBlock, SeriesSegment};
use crate::format::Damage;
use crate::segment::Fragment;

impl SeriesSegment {
    /// A block that cannot be read is one fragment, of no known series.
    pub(crate) fn fragments(&self) -> impl Iterator<Item = Fragment<'_>> {
        self.blocks().flat_map(|block| {
            let series = block.ok().map(|block| (block.name, block.offset));
            let cells = block.and_then(|block| self.cells(block.offset, ()));
            let lost = cells.err().map(|damage| Fragment {
                positions: 0..=u64::MAX,
                series,
                hash_table: None,
                records: Err(damage),
            });
            let found = cells.into_iter().flat_map(|cells| cells.fragments());
            let named = found.map(move |fragment| Fragment { series, ..fragment });
            named.chain(lost)
        })
    }

    /// A block says where the next one starts. After damage, the slots do.
    fn blocks(&self) -> impl Iterator<Item = Result<SeriesBlock<'_>, Damage>> {
        let indexed = LazyCell::new(|| self.index.readable_blocks(&self.near.pages));
        let mut next = Some(self.block_bytes().start);
        std::iter::from_fn(move || {
            let at = next?;
            let block = self.block(at, ()).transpose()?;
            next = match block {
                Ok(block) => Some(block.end),
                Err(_) => indexed[indexed.partition_point(|&start| start <= at)..]
                    .first()
                    .copied(),
            };
            Some(block)
        })
    }
}
