//! A set of positions, as intervals.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

/// First position to last. No two intervals touch.
#[derive(Default)]
pub(super) struct Gaps(BTreeMap<u64, u64>);

impl Gaps {
    pub(super) fn add(&mut self, positions: RangeInclusive<u64>) {
        let (mut first, mut last) = positions.into_inner();
        while let Some((&start, &end)) = self.0.range(..=last.saturating_add(1)).next_back()
            && end.saturating_add(1) >= first
        {
            self.0.remove(&start);
            (first, last) = (first.min(start), last.max(end));
        }
        self.0.insert(first, last);
    }

    pub(super) fn meets(&self, positions: &RangeInclusive<u64>) -> bool {
        let before = self.0.range(..=positions.end()).next_back();
        before.is_some_and(|(_, last)| last >= positions.start())
    }

    pub(super) fn covers(&self, positions: &RangeInclusive<u64>) -> bool {
        let before = self.0.range(..=positions.start()).next_back();
        before.is_some_and(|(_, last)| last >= positions.end())
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = RangeInclusive<u64>> {
        self.0.iter().map(|(&first, &last)| first..=last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn intervals_that_touch_are_joined() {
        let mut gaps = Gaps::default();
        for positions in [20..=29, 0..=3, 40..=u64::MAX, 30..=31, 10..=25] {
            gaps.add(positions);
        }
        assert_eq!(
            gaps.iter().collect::<Vec<_>>(),
            [0..=3, 10..=31, 40..=u64::MAX]
        );
        assert!(gaps.meets(&(4..=10)) && !gaps.meets(&(4..=9)));
        assert!(gaps.covers(&(10..=31)) && !gaps.covers(&(10..=32)));
    }
}
