//! Many queries at once, with the fetches of later ones under way while earlier ones are served.

use std::ops::RangeInclusive;

use super::view::NearView;
use crate::format::LEVELS;
use crate::segment::near::BucketHint;

/// How many queries apart the stages are: fetching offsets, fetching records, and serving.
const STAGGER: usize = 6;
const RING: usize = 2 * STAGGER + 1;

impl<'a> NearView<'a> {
    /// Calls `serve` for each query in turn, some time after starting to fetch its `keys`.
    #[inline]
    pub(crate) fn overlapped<E>(
        &self,
        queries: usize,
        mut keys: impl FnMut(usize) -> Result<RangeInclusive<u64>, E>,
        mut serve: impl FnMut(usize, RangeInclusive<u64>) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut ring: [(_, [Option<BucketHint<'a>>; LEVELS]); RING.next_power_of_two()] =
            std::array::from_fn(|_| (0..=0, [None; LEVELS]));
        let slots = ring.len();
        for newest in 0..queries + 2 * STAGGER {
            let lagging = |lag| newest.checked_sub(lag).filter(|&query| query < queries);
            if newest < queries {
                let (wanted, hints) = &mut ring[newest % slots];
                *wanted = keys(newest)?;
                for (age, level) in self.levels() {
                    let part = level.parts_from::<false>(*wanted.start()).first();
                    // Damage is left for the query itself to report.
                    let segment = part.and_then(|part| part.segment.near().ok());
                    hints[age] = segment.and_then(|segment| segment.prefetch_offsets(wanted));
                }
            }
            if let Some(query) = lagging(STAGGER) {
                let hints = ring[query % slots].1.iter().flatten();
                hints.for_each(BucketHint::prefetch_records);
            }
            if let Some(query) = lagging(2 * STAGGER) {
                serve(query, ring[query % slots].0.clone())?;
            }
        }
        Ok(())
    }
}
