//! A near table's records in order of distance.

use std::fmt;
use std::iter::FusedIterator;

use super::source::{ErrorContext, NearSource};
use crate::engine::read::near::{Descent, Forward, NearRecord};
use crate::error::Result;
use crate::format::Damage;
use crate::key::NearKey;

/// A near table's records in order of distance, from
/// [`Snapshot::nearest`](crate::Snapshot::nearest).
pub struct Nearest<'a, K> {
    key: K,
    /// The key's position, until the first record is asked for.
    start: Option<u64>,
    /// The highest position to give.
    top: u64,
    above: Forward<'a>,
    /// The closest record above that is not yet given, once it has been read.
    next_above: Option<NearRecord<'a>>,
    below: Descent<'a>,
    blame: ErrorContext<'a>,
}

impl<'a, K: NearKey> Nearest<'a, K> {
    #[inline(always)]
    pub(crate) fn new(source: NearSource<'a>, key: K) -> Result<Self> {
        let start = Some(key.position()?);
        Ok(Self {
            key,
            start,
            top: u64::MAX,
            above: Forward::new(source.view, ()),
            next_above: None,
            below: Descent::new(source.view, ()),
            blame: source.blame,
        })
    }

    /// Leaves out the records above the key. It must come before the first is asked for.
    #[cfg(feature = "rows")]
    pub(crate) fn downwards(mut self) -> Self {
        self.top = self.start.unwrap_or(self.top);
        self
    }

    fn closest(&mut self) -> Result<Option<NearRecord<'a>>, Damage> {
        if let Some(position) = self.start.take() {
            self.above.start(position..=self.top, true)?;
            self.below.start(position)?;
        }
        if self.next_above.is_none() {
            self.next_above = self.above.next()?;
        }
        let distance = |position| self.key.distance(K::from_position(position));
        match (self.below.peek()?, self.next_above) {
            (Some(below), Some((above, _))) if distance(above) < distance(below) => {
                Ok(self.next_above.take())
            }
            (Some(_), _) => self.below.take(),
            (None, _) => Ok(self.next_above.take()),
        }
    }
}

impl<'a, K: NearKey> Iterator for Nearest<'a, K> {
    type Item = Result<(K, &'a [u8])>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        match self.closest() {
            Ok(record) => record.map(|(position, value)| Ok((K::from_position(position), value))),
            Err(damage) => {
                self.above.stop();
                self.below.stop();
                self.next_above = None;
                Some(Err(self.blame.on(damage)))
            }
        }
    }
}

impl<K: NearKey> FusedIterator for Nearest<'_, K> {}

impl<K: fmt::Debug> fmt::Debug for Nearest<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = f.debug_tuple("Nearest");
        tuple.field(&self.blame).field(&self.key).finish()
    }
}
