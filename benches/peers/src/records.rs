//! The records that every engine is given, and the digest by which answers are compared.
//!
//! A record is a cheap function of its id, so no workload has to hold its table in memory.

use anyhow::{Result, ensure};

pub const VALUE_BYTES: usize = 100;
pub const EXACT_RECORD_BYTES: u64 = (size_of::<Key>() + VALUE_BYTES) as u64;
pub const NEAR_RECORD_BYTES: u64 = (size_of::<u64>() + size_of::<NearValue>()) as u64;

pub type Key = [u8; 16];
pub type NearValue = [u8; 16];

/// SplitMix64's output function: a bijection, so distinct ids give distinct keys.
#[inline]
pub fn mix(x: u64) -> u64 {
    let x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Keys sort by `mix(id)`, so ascending ids arrive in random key order.
#[inline]
pub fn key(id: u64) -> Key {
    (u128::from(mix(id)) << 64 | u128::from(id)).to_be_bytes()
}

#[inline]
fn fill_value(id: u64, version: u64, value: &mut [u8]) {
    let step = mix(id ^ version.rotate_right(24)) | 1;
    let mut word = step;
    let (words, tail) = value.as_chunks_mut::<8>();
    for bytes in words {
        *bytes = word.to_le_bytes();
        word = word.wrapping_add(step);
    }
    tail.fill(step as u8);
}

/// One record of an exact table. A load stores version 0.
pub struct Put {
    pub key: Key,
    pub value: [u8; VALUE_BYTES],
}

impl Put {
    #[inline]
    pub fn new(id: u64, version: u64) -> Self {
        let mut value = [0; VALUE_BYTES];
        fill_value(id, version, &mut value);
        Self {
            key: key(id),
            value,
        }
    }
}

/// The contents of an exact table, and the order in which they arrive.
#[derive(Clone, Copy)]
pub struct Load {
    pub records: u64,
    pub value_bytes: usize,
    pub sorted: bool,
}

impl Load {
    pub fn unsorted(records: u64) -> Self {
        Self {
            records,
            value_bytes: VALUE_BYTES,
            sorted: false,
        }
    }

    pub fn sorted(records: u64) -> Self {
        Self {
            sorted: true,
            ..Self::unsorted(records)
        }
    }

    pub fn data_bytes(self) -> u64 {
        self.records * (size_of::<Key>() + self.value_bytes) as u64
    }

    pub fn for_each(self, mut store: impl FnMut(&Key, &[u8]) -> Result<()>) -> Result<()> {
        let mut value = vec![0; self.value_bytes];
        let mut emit = |id| {
            fill_value(id, 0, &mut value);
            store(&key(id), &value)
        };
        if self.sorted {
            let mut ids: Vec<_> = (0..self.records).map(|id| (mix(id), id)).collect();
            ids.sort_unstable();
            ids.into_iter().try_for_each(|(_, id)| emit(id))
        } else {
            (0..self.records).try_for_each(emit)
        }
    }

    /// What a scan of the whole table must give.
    pub fn answer(self) -> Result<Answer> {
        let mut answer = Answer::default();
        Self {
            sorted: false,
            ..self
        }
        .for_each(|_, value| {
            answer.value(value);
            Ok(())
        })?;
        Ok(answer)
    }
}

/// One record of a near table.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point {
    pub key: u64,
    pub id: u64,
}

impl Point {
    #[inline]
    pub fn value(self) -> NearValue {
        (u128::from(self.id) << 64 | u128::from(!self.key)).to_be_bytes()
    }
}

/// A near query. Both ends are inclusive.
#[derive(Clone, Copy)]
pub struct Query {
    pub centre: u64,
    pub distance: u64,
}

impl Query {
    pub const EVERYTHING: Self = Self {
        centre: 0,
        distance: u64::MAX,
    };

    pub fn between(low: u64, high: u64) -> Self {
        Self {
            centre: low.midpoint(high),
            distance: (high - low).div_ceil(2),
        }
    }

    pub fn low(self) -> u64 {
        self.centre.saturating_sub(self.distance)
    }

    pub fn high(self) -> u64 {
        self.centre.saturating_add(self.distance)
    }
}

/// A digest of every byte that an engine returned, in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Answer {
    pub found: u64,
    sum: u64,
}

impl Answer {
    pub fn of_puts(puts: impl IntoIterator<Item = Put>) -> Self {
        let mut answer = Self::default();
        puts.into_iter().for_each(|put| answer.value(&put.value));
        answer
    }

    pub fn of_points(points: impl IntoIterator<Item = Point>) -> Self {
        let mut answer = Self::default();
        points
            .into_iter()
            .for_each(|point| answer.hit(point.key, &point.value()));
        answer
    }

    #[inline]
    pub fn value(&mut self, value: &[u8]) {
        let (words, tail) = value.as_chunks::<8>();
        let words = words.iter().map(|word| u64::from_le_bytes(*word));
        let tail = tail.iter().map(|&byte| u64::from(byte));
        self.sum = words.chain(tail).fold(self.sum, u64::wrapping_add);
        self.found += 1;
    }

    #[inline]
    pub fn hit(&mut self, key: u64, value: &[u8]) {
        // A length known to the compiler keeps this to a few instructions.
        // A value of any other length goes uncounted, which fails the comparison.
        if let Ok(value) = <&NearValue>::try_from(value) {
            self.value(value);
        }
        self.sum = self.sum.wrapping_add(key);
    }

    pub fn merge(&mut self, other: Self) {
        self.found += other.found;
        self.sum = self.sum.wrapping_add(other.sum);
    }

    pub fn must_be(self, expected: Self) -> Result<()> {
        ensure!(
            self == expected,
            "wrong answer: got {self:?}, expected {expected:?}"
        );
        Ok(())
    }
}
