//! The records of one buffer or transaction in a range of keys, a leaf at a time.

use crate::engine::buffer::tree::Leaf;
use crate::engine::buffer::{Overlay, ValuePlace};
use crate::segment::near::mirror;

/// Values lie in order of arrival, so each is fetched this many records before it is needed.
const PREFETCH_RECORDS: usize = 8;

/// Keys are [mirrored](mirror).
pub(super) struct BufferLane<'a, const BACKWARD: bool> {
    /// What is left of the present leaf.
    keys: &'a [u64],
    values: &'a [ValuePlace],
    /// The rank at which that leaf ends or, going backward, starts.
    edge: usize,
    overlay: Overlay<'a>,
}

impl<'a, const BACKWARD: bool> BufferLane<'a, BACKWARD> {
    #[inline]
    pub(super) fn open(overlay: Overlay<'a>, from: u64) -> Self {
        let records = overlay.records();
        let mut lane = Self {
            keys: &[],
            values: &[],
            edge: overlay.changes.records.len(),
            overlay,
        };
        match mirror::<BACKWARD>(from).checked_add(u64::from(BACKWARD)) {
            None => lane.edge = records.end(),
            Some(split) => {
                if let Some((leaf, index)) = records.seek(split) {
                    lane.enter(leaf, index);
                }
            }
        }
        lane
    }

    /// The mirrored key of the next record up to `end`.
    #[inline]
    pub(super) fn seek(&mut self, end: u64) -> Option<u64> {
        if self.keys.is_empty() {
            let rank = self.edge.checked_sub(usize::from(BACKWARD))?;
            let leaf = self.overlay.records().leaf_at(rank)?;
            let index = self.edge - leaf.rank;
            self.enter(leaf, index);
        }
        let next = if BACKWARD { self.keys.len() - 1 } else { 0 };
        let key = Some(mirror::<BACKWARD>(self.keys[next])).filter(|&key| key <= end)?;
        self.values[next].prefetch(self.overlay.memory);
        Some(key)
    }

    /// The next record, if it is in this leaf and its mirrored key is at most `limit`.
    #[inline(always)]
    pub(super) fn next_plain(&mut self, limit: u64) -> Option<(u64, &'a [u8])> {
        let (mut keys, mut values) = (self.keys, self.values);
        let (&key, place, ahead) = if BACKWARD {
            let ahead = values.len().wrapping_sub(PREFETCH_RECORDS);
            (keys.split_off_last()?, values.split_off_last()?, ahead)
        } else {
            (
                keys.split_off_first()?,
                values.split_off_first()?,
                PREFETCH_RECORDS,
            )
        };
        (mirror::<BACKWARD>(key) <= limit).then(|| {
            (self.keys, self.values) = (keys, values);
            if let Some(later) = values.get(ahead) {
                later.prefetch(self.overlay.memory);
            }
            (key, place.read(self.overlay.memory))
        })
    }

    /// Keeps the leaf's entries from `index` on or, going backward, those before it.
    #[inline]
    fn enter(&mut self, leaf: Leaf<'a, ValuePlace>, index: usize) {
        let len = leaf.keys.len();
        let kept = if BACKWARD { 0..index } else { index..len };
        (self.keys, self.values) = (&leaf.keys[kept.clone()], &leaf.values[kept]);
        self.edge = leaf.rank + if BACKWARD { 0 } else { len };
    }
}
