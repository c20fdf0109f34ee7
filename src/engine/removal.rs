//! Chooses the operations by which a transaction removes near records, so that later reads do not
//! have to step over them one by one.

use std::cell::Cell;
use std::ops::RangeInclusive;

use super::read::near::{Backward, Forward, NearView};
use super::value_counts::ValueCounts;
use crate::format::Damage;
use crate::format::operation::{Change, NearTarget, Operation};
use crate::segment::Tracer;

/// So many tombstones with no record between them become one.
const JOINED_TOMBSTONES: usize = 16;
/// Besides a transaction's last removal, one in so many looks at its neighbours.
const SAMPLED: u64 = 8;
/// A key with so few records is written again, which needs no record tombstone.
const FEW_RECORDS: usize = 32;

/// How to remove one record.
pub(crate) enum RecordRemoval {
    NotFound,
    Tombstone,
    /// Remove the key, and insert these again.
    Rewrite(Vec<Vec<u8>>),
}

impl Tracer for &Cell<usize> {
    fn pass_tombstone(self) {
        self.set(self.get() + 1);
    }
}

/// By a hash of the key, so that no order of removals falls in step with the samples.
#[inline]
pub(crate) fn is_sampled(key: u64) -> bool {
    (key ^ key >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15) <= u64::MAX / SAMPLED
}

/// The keys around `key` that have no record, if one tombstone for them all would save many.
pub(crate) fn emptied_around(
    view: NearView<'_>,
    key: u64,
) -> Result<Option<RangeInclusive<u64>>, Damage> {
    let stored = Cell::new(0);
    let high = match Forward::over(view, key..=u64::MAX, &stored)?.next_key()? {
        Some(next) if next <= key => return Ok(None),
        next => next.map_or(u64::MAX, |next| next - 1),
    };
    let before = Backward::over(view, 0..=key, &stored)?.next_key()?;
    let low = before.map_or(0, |before| before.saturating_add(1));

    let (mut count, mut has_range) = (stored.get(), false);
    for overlay in view.overlays.iter().flatten() {
        let tombstones = overlay.tombstones();
        count += tombstones.ranks(low..=high).len();
        let mut first_few = tombstones.entries(low..=high).take(JOINED_TOMBSTONES);
        has_range |= first_few.any(|(last, &first)| first < last);
    }
    let saves = count >= JOINED_TOMBSTONES || has_range && count > 1;
    Ok((saves && low < high).then_some(low..=high))
}

impl RecordRemoval {
    /// For the oldest record that has `key` and `value`.
    pub(crate) fn plan(
        view: NearView<'_>,
        (target, key): (NearTarget<'_>, u64),
        value: &[u8],
        counts: &mut ValueCounts,
    ) -> Result<Self, Damage> {
        let records = || Forward::over(view, key..=key, ());
        let first_values = |most: usize| {
            let (mut values, mut scan) = (Vec::new(), records()?);
            while values.len() < most
                && let Some((_, stored)) = scan.next()?
            {
                values.push(stored);
            }
            Ok(values)
        };
        let counted = counts.key(target.table, target.series, key);
        if !counts.has(counted) {
            let few = first_values(FEW_RECORDS + 1)?;
            if few.len() <= FEW_RECORDS {
                return Ok(Self::rewrite(few, value));
            }
            let mut scan = records()?;
            let values = || Ok(scan.next()?.map(|(_, stored)| stored));
            counts.consider(counted, values, view.has_uncommitted())?;
        }
        match counts.find(counted, value) {
            Some((false, _)) => Ok(Self::NotFound),
            // Each read pays for the key's tombstones, and each rewrite for its records.
            Some((true, tally)) if tally.removed < 8 * tally.records.isqrt() => Ok(Self::Tombstone),
            Some(_) => Ok(Self::rewrite(first_values(usize::MAX)?, value)),
            None => {
                let mut scan = records()?;
                while let Some((_, stored)) = scan.next()? {
                    if stored == value {
                        return Ok(Self::Tombstone);
                    }
                }
                Ok(Self::NotFound)
            }
        }
    }

    /// What it comes to, for the record that has `key` and `value`.
    pub(crate) fn operations<'a>(
        &'a self,
        (target, key): (NearTarget<'a>, u64),
        value: &'a [u8],
    ) -> Vec<Operation<'a>> {
        let at_key = |change| target.operation(key, change);
        match self {
            Self::NotFound => Vec::new(),
            Self::Tombstone => vec![at_key(Change::RemoveRecord(value))],
            Self::Rewrite(kept) => {
                let inserts = kept.iter().map(|value| Change::Write(value));
                [Change::Remove]
                    .into_iter()
                    .chain(inserts)
                    .map(at_key)
                    .collect()
            }
        }
    }

    fn rewrite(mut values: Vec<&[u8]>, removed: &[u8]) -> Self {
        let Some(index) = values.iter().position(|&stored| stored == removed) else {
            return Self::NotFound;
        };
        values.remove(index);
        let copy = |value: &[u8]| {
            let mut copy = Vec::new();
            copy.try_reserve_exact(value.len()).ok()?;
            copy.extend_from_slice(value);
            Some(copy)
        };
        // A tombstone does the same without memory for the copies.
        let copies: Option<_> = values.into_iter().map(copy).collect();
        copies.map_or(Self::Tombstone, Self::Rewrite)
    }
}
