//! A near table's records in order of key, from either end.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::ops::RangeInclusive;

use super::source::{ErrorContext, NearSource};
use crate::engine::read::near::{Backward, Forward, NearRecord, NearView};
use crate::error::Result;
use crate::format::Damage;
use crate::key::NearKey;

/// A near table's records in order of key, from [`Snapshot::near`](crate::Snapshot::near) or
/// [`Snapshot::range`](crate::Snapshot::range).
///
/// It can be read from either end, or from both. Backward gives exactly the reverse order.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let db = dictdb::Database::open(folder.path().join("db"))?;
/// let prices = db.near_table::<u64>("prices")?;
/// db.bulk_insert(&prices, [(900, "1.20"), (930, "1.25"), (1000, "1.22")])?;
///
/// let snapshot = db.read()?;
/// let latest = snapshot.range(&prices, ..=945)?.next_back().transpose()?;
/// assert_eq!(latest, Some((930, &b"1.25"[..])));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Range<'a, K> {
    ends: Ends<'a>,
    keys: RangeInclusive<u64>,
    blame: ErrorContext<'a>,
    key: PhantomData<K>,
}

/// Which ends have been read from.
enum Ends<'a> {
    Neither(NearView<'a>),
    Front(Forward<'a>),
    Back(Backward<'a>),
    Both(Box<BothEnds<'a>>),
    Done,
}

/// Each end reads one record ahead. When both have the same one, it is the last.
struct BothEnds<'a> {
    front: Forward<'a>,
    back: Backward<'a>,
    ahead: [Option<NearRecord<'a>>; 2],
}

impl<'a, K: NearKey> Range<'a, K> {
    #[inline(always)]
    pub(crate) fn new(source: NearSource<'a>, keys: RangeInclusive<u64>) -> Self {
        Self {
            ends: Ends::Neither(source.view),
            keys,
            blame: source.blame,
            key: PhantomData,
        }
    }

    #[inline(always)]
    fn next_at<const BACK: bool>(&mut self) -> Option<Result<(K, &'a [u8])>> {
        let plain = match &mut self.ends {
            Ends::Front(front) if !BACK => front.next_plain(),
            Ends::Back(back) if BACK => back.next_plain(),
            _ => None,
        };
        let (position, value) = match plain {
            Some(record) => record,
            None => match self.ends.next::<BACK>(&self.keys) {
                Ok(record) => record?,
                Err(damage) => {
                    self.ends = Ends::Done;
                    return Some(Err(self.blame.on(damage)));
                }
            },
        };
        Some(Ok((K::from_position(position), value)))
    }
}

impl<'a> Ends<'a> {
    #[inline(never)]
    fn next<const BACK: bool>(
        &mut self,
        keys: &RangeInclusive<u64>,
    ) -> Result<Option<NearRecord<'a>>, Damage> {
        if let Self::Neither(view) = *self {
            match BACK {
                false => *self = Self::Front(Forward::new(view, ())),
                true => *self = Self::Back(Backward::new(view, ())),
            }
            match self {
                Self::Front(front) if !BACK => front.start(keys.clone(), true)?,
                Self::Back(back) if BACK => back.start(keys.clone(), true)?,
                _ => {}
            }
        }
        match self {
            Self::Front(front) if !BACK => front.next_after_choosing(),
            Self::Back(back) if BACK => back.next_after_choosing(),
            _ => self.next_of_both(BACK, keys),
        }
    }

    #[cold]
    fn next_of_both(
        &mut self,
        is_back: bool,
        keys: &RangeInclusive<u64>,
    ) -> Result<Option<NearRecord<'a>>, Damage> {
        let mut both = match std::mem::replace(self, Self::Done) {
            Self::Front(front) => {
                let back = Backward::over(front.view(), keys.clone(), ())?;
                BothEnds::new(front, back)?
            }
            Self::Back(back) => BothEnds::new(Forward::over(back.view(), keys.clone(), ())?, back)?,
            Self::Both(both) => both,
            Self::Neither(_) | Self::Done => return Ok(None),
        };
        let [Some(first), Some(last)] = both.ahead else {
            return Ok(None);
        };
        // A value's address tells its record from others with the same key and the same bytes.
        if first.0 != last.0 || !std::ptr::eq(first.1, last.1) {
            match is_back {
                false => both.ahead[0] = both.front.next()?,
                true => both.ahead[1] = both.back.next()?,
            }
            *self = Self::Both(both);
        }
        Ok(Some(if is_back { last } else { first }))
    }
}

impl<'a> BothEnds<'a> {
    fn new(mut front: Forward<'a>, mut back: Backward<'a>) -> Result<Box<Self>, Damage> {
        let ahead = [front.next()?, back.next()?];
        Ok(Box::new(Self { front, back, ahead }))
    }
}

impl<'a, K: NearKey> Iterator for Range<'a, K> {
    type Item = Result<(K, &'a [u8])>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.next_at::<false>()
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }
}

impl<K: NearKey> DoubleEndedIterator for Range<'_, K> {
    #[inline(always)]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.next_at::<true>()
    }
}

impl<K: NearKey> FusedIterator for Range<'_, K> {}

impl<K> fmt::Debug for Range<'_, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Range").field(&self.blame).finish()
    }
}
