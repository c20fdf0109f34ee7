//! Expands a few bytes of a case into many keys and values.

use std::ops::Bound;

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::model::{Contents, Pick};
use super::rank::{MIDDLE, Ranks};
use super::record::{LONG_NAMES, noise, series_name};

/// Some records: how many, how their keys lie, and how long their values are.
#[derive(Clone, Copy, Debug)]
pub struct Records {
    pub count: usize,
    pub keys: Spread,
    pub values: Length,
    pub series: Naming,
    pub seed: u32,
}

#[derive(Clone, Copy, Debug)]
pub enum Spread {
    /// Clusters within clusters, which crowd cells at every grain, and a few stored keys.
    Clustered,
    Uniform,
    /// Among sixteen neighbours, so that other operations meet the same keys.
    Narrow,
    OneKey,
    /// Up from one of a few starts, as times are.
    Ascending(u64),
    /// The keys of records picked at random.
    Stored,
    /// The keys of stored records, from some record on.
    Consecutive,
    /// The first record each time, so that removing them empties a queue.
    Front,
}

#[derive(Clone, Copy, Debug)]
pub enum Length {
    /// Up to four bytes, and often equal.
    Tiny,
    /// All alike, which near segments store more tightly.
    Fixed(usize),
    /// Mostly small, but sometimes enough for an overflow area or an extent.
    Mixed,
    UpTo(usize),
}

/// Which series new keys are in, if their table has series.
#[derive(Clone, Copy, Debug)]
pub enum Naming {
    One(u16),
    /// The four that [`Naming::One`] mostly names, in turn.
    Few,
    /// Few long series and many short ones.
    Skewed,
    /// A series for each record, from this one on.
    Each(u8),
}

impl Records {
    pub fn decode(count: u8, shape: u8, seed: u32) -> Self {
        use {Length::*, Spread::*};
        let spreads = [
            Clustered,
            Narrow,
            OneKey,
            Ascending(1),
            Ascending(4096),
            Uniform,
            Stored,
            Consecutive,
            Front,
        ];
        let values = match shape % 16 {
            0..2 => Tiny,
            2..4 => Fixed(8),
            4 => Fixed(100),
            5..8 => UpTo(40),
            8..10 => UpTo(300),
            10..13 => Mixed,
            13 => UpTo(1400),
            14 => Fixed(600),
            _ => UpTo(13_000),
        };
        Self {
            // Up to 254, and mostly few.
            count: 1 + (usize::from(count).pow(3) >> 16),
            keys: spreads[usize::from(shape / 16) % spreads.len()],
            values,
            series: Naming::decode(seed),
            seed,
        }
    }

    pub fn iter(self) -> impl Iterator<Item = (Pick, &'static [u8])> {
        let mut random = SmallRng::seed_from_u64(self.seed.into());
        let base = u64::from(self.seed % 256);
        let mut naming = SmallRng::seed_from_u64((!self.seed).into());
        (0..self.count).map(move |nth| {
            let random = &mut random;
            let series = self.series.draw(nth, &mut naming);
            let new = |number| Pick::Number(number, series);
            let pick = match self.keys {
                Spread::Clustered if random.random_ratio(1, 5) => draw_stored(random),
                Spread::Clustered => new(draw_key(random)),
                Spread::Uniform => new(random.random()),
                Spread::Narrow => new(MIDDLE + random.random_range(0..16)),
                Spread::OneKey => new(MIDDLE + base % 4 * 5),
                Spread::Ascending(step) => new(MIDDLE + (base * 8 + nth as u64) * step),
                Spread::Stored => draw_stored(random),
                Spread::Consecutive => Pick::Stored(base as usize + nth),
                Spread::Front => Pick::Stored(0),
            };
            (pick, self.values.draw(random))
        })
    }

    /// About how many bytes they take in a write buffer.
    pub fn bytes(self) -> usize {
        let mean = match self.values {
            Length::Tiny => 0,
            Length::Fixed(len) => len,
            Length::Mixed => 150,
            Length::UpTo(most) => most / 2,
        };
        self.count * (64 + mean.min(1000))
    }

    /// About how many more they take in a series table.
    pub fn name_bytes(self) -> usize {
        match self.series {
            Naming::One(series) => self.count * series_name(series).len(),
            _ => self.count * 8,
        }
    }
}

impl Naming {
    fn decode(seed: u32) -> Self {
        let [_, naming, series, _] = seed.to_le_bytes();
        match naming % 16 {
            0..7 => Self::One(u16::from(series % 4)),
            7 => Self::One(LONG_NAMES + u16::from(series % 16)),
            8..11 => Self::Few,
            11..13 => Self::Skewed,
            _ => Self::Each(series),
        }
    }

    fn draw(self, nth: usize, random: &mut SmallRng) -> u16 {
        match self {
            Self::One(series) => series,
            Self::Few => nth as u16 % 4,
            Self::Skewed => draw_series(random),
            Self::Each(first) => u16::from(first) + nth as u16,
        }
    }
}

impl Length {
    fn draw(self, random: &mut SmallRng) -> &'static [u8] {
        let len = match self {
            Self::Tiny => return noise(0, random.random_range(0..=4)),
            Self::Fixed(len) => len,
            Self::UpTo(most) => random.random_range(0..=most),
            Self::Mixed => match random.random_range(0..100) {
                0..80 => random.random_range(0..40),
                80..96 => random.random_range(40..400),
                96..99 => random.random_range(900..1400),
                _ => random.random_range(1400..13_000),
            },
        };
        noise(random.random(), len)
    }
}

/// Mostly a stored key.
pub fn draw_pick(random: &mut SmallRng) -> Pick {
    match random.random_range(0..8) {
        0 => Pick::Number(draw_key(random), 0),
        // Where `Narrow`, `OneKey` and `Ascending` keys are, or were until they were removed.
        1 | 2 => {
            let offset = random.random_range(0..2048) >> random.random_range(0..9);
            Pick::Number(MIDDLE + offset, 0)
        }
        _ => draw_stored(random),
    }
}

/// The name of a series in `model`, or of one that is empty or never was.
pub fn draw_name<'a>(model: &Contents<'a>, random: &mut SmallRng) -> &'a [u8] {
    let pick = match random.random_range(0..4) {
        0 => Pick::Number(0, draw_series(random)),
        _ => draw_stored(random),
    };
    model.key(pick).bytes()
}

/// Mostly one of the first few. Of the long names, none is the longest.
fn draw_series(random: &mut SmallRng) -> u16 {
    random.random_range(0..LONG_NAMES + 7) >> random.random_range(0..10)
}

fn draw_stored(random: &mut SmallRng) -> Pick {
    Pick::Stored(random.random::<u16>().into())
}

pub fn draw_key(random: &mut SmallRng) -> u64 {
    let centres = [0, 1 << 60, MIDDLE, MIDDLE, MIDDLE, u64::MAX];
    let centre = centres[random.random_range(0..centres.len())];
    let offset = draw_magnitude(random);
    match random.random() {
        true => centre.wrapping_add(offset),
        false => centre.wrapping_sub(offset),
    }
}

/// Every order of magnitude is as likely as any other.
pub fn draw_magnitude(random: &mut SmallRng) -> u64 {
    random.random::<u64>() >> random.random_range(0..64)
}

/// Bounds on the keys of a near table. They seldom cross.
pub fn draw_ranks(model: &Contents, random: &mut SmallRng) -> Ranks {
    let start = draw_pick(random);
    let end = match start {
        Pick::Stored(nth) if random.random() => Pick::Stored(nth + random.random_range(0..8)),
        _ => draw_pick(random),
    };
    let mut ranks = [start, end].map(|pick| model.key(pick).rank());
    if random.random_ratio(7, 8) {
        ranks.sort_unstable();
    }
    let bounds = ranks.map(|rank| match random.random_range(0..7) {
        0 => Bound::Unbounded,
        1..4 => Bound::Excluded(rank),
        _ => Bound::Included(rank),
    });
    bounds.into()
}
