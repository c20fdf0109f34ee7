//! Which of the records within reach of a query are taken.

use std::ops::RangeInclusive;

use super::ruler::Ruler;
use crate::KeyType;
use crate::rows::error::RowResult;
use crate::rows::keys::rank::Rank;
use crate::rows::near::Order;

/// The records that a query takes: each one's key, and the rest of it.
pub type Chosen<'a, T> = Box<dyn Iterator<Item = RowResult<(Rank, T)>> + 'a>;

/// What a search asks for, apart from its tolerance.
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    pub pick: Pick,
    /// Whether the nearest records include all that are as close as the last of them.
    pub keeps_ties: bool,
    pub side: Side,
    pub skips_equal: bool,
}

/// How many records a search takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pick {
    All,
    /// So many of the closest.
    Nearest(usize),
    /// The last record that is not above the query, or the first that is not below it.
    Asof,
}

/// Where a search looks, from its query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Backward,
    Forward,
    Both,
}

/// The keys that may match a query, on each side of it. Either interval may be empty.
///
/// An equal key is above. For an as-of search it is on each side that is looked at, since the two
/// take different records of it.
#[derive(Clone)]
pub struct Sides {
    pub below: RangeInclusive<Rank>,
    pub above: RangeInclusive<Rank>,
}

impl Sides {
    /// The least interval that holds both.
    pub fn hull(&self) -> RangeInclusive<Rank> {
        match (self.below.is_empty(), self.above.is_empty()) {
            (true, _) => self.above.clone(),
            (_, true) => self.below.clone(),
            _ => *self.below.start()..=*self.above.end(),
        }
    }
}

impl Rule {
    #[inline]
    pub fn sides<R: Ruler>(self, ruler: &R, centre: &R::Centre, kind: KeyType) -> Sides {
        let (all, reach) = (kind.ranks(), ruler.reach(centre));
        let low = *reach.start().max(all.start());
        let high = *reach.end().min(all.end());
        let (not_below, not_above) = ruler.equal(centre).into_inner();
        let (just_below, just_above) = (not_below.saturating_sub(1), not_above.saturating_add(1));
        let is_asof = self.pick == Pick::Asof;
        let below_end = match self.side {
            Side::Forward => Rank::MIN,
            _ if is_asof && !self.skips_equal => not_above,
            _ => just_below,
        };
        let above_start = if self.skips_equal {
            just_above
        } else {
            not_below
        };
        let above_end = match self.side {
            Side::Backward if is_asof => Rank::MIN,
            Side::Backward => not_above,
            _ => high,
        };
        Sides {
            below: low..=below_end.min(high),
            above: above_start.max(low)..=above_end.min(high),
        }
    }

    /// The intervals to read, in order, for all the records of `sides`. Either may be empty.
    pub fn intervals(self, sides: &Sides) -> [RangeInclusive<Rank>; 2] {
        match self.skips_equal {
            true => [sides.below.clone(), sides.above.clone()],
            false => [sides.hull(), RangeInclusive::new(1, 0)],
        }
    }

    /// The records that a query takes, in their order. `walk` gives those that it may take, of an
    /// interval that may be empty. They are read only as far as they are needed.
    pub fn choose<'a, R: Ruler, T: 'a, I: Iterator<Item = RowResult<(Rank, T)>> + 'a>(
        self,
        ruler: &R,
        centre: &R::Centre,
        sides: Sides,
        walk: impl Fn(RangeInclusive<Rank>, Order) -> RowResult<I>,
    ) -> RowResult<Chosen<'a, T>> {
        let (downwards, count, ties) = match self.pick {
            Pick::All => {
                let [first, second] = self.intervals(&sides);
                let first = walk(first, Order::Ascending)?;
                return Ok(Box::new(first.chain(walk(second, Order::Ascending)?)));
            }
            Pick::Nearest(count) => (Order::KeysDescending, count, self.keeps_ties),
            Pick::Asof => (Order::Reversed, 1, false),
        };
        let walks = [
            walk(sides.below, downwards)?,
            walk(sides.above, Order::Ascending)?,
        ];
        let closest = closest(walks, count, ties, |key| ruler.distance(key, centre))?;
        Ok(Box::new(closest.into_iter().map(Ok)))
    }
}

/// Whether, of two records at these distances, the one below the query comes first.
pub fn prefers_below<D: PartialOrd>(below: &D, above: &D) -> bool {
    below <= above
}

/// Walks outwards on both sides at once: first the one below, then the one above.
fn closest<T, D: PartialOrd>(
    mut walks: [impl Iterator<Item = RowResult<(Rank, T)>>; 2],
    count: usize,
    ties: bool,
    distance: impl Fn(Rank) -> D,
) -> RowResult<Vec<(Rank, T)>> {
    let (mut heads, mut closest, mut last_distance) = ([None, None], Vec::new(), None);
    let mut is_stale = [true; 2];
    while closest.len() < count || ties {
        for side in 0..2 {
            if std::mem::take(&mut is_stale[side]) {
                let record = walks[side].next().transpose()?;
                heads[side] = record.map(|record| (distance(record.0), record));
            }
        }
        let side = match &heads {
            [Some((below, _)), Some((above, _))] => usize::from(!prefers_below(below, above)),
            [below, _] => usize::from(below.is_none()),
        };
        let is_wanted = |(distance, _): &mut (D, _)| {
            closest.len() < count || last_distance.as_ref() == Some(distance)
        };
        let Some((distance, record)) = heads[side].take_if(is_wanted) else {
            break;
        };
        closest.push(record);
        (last_distance, is_stale[side]) = (Some(distance), true);
    }
    Ok(closest)
}
