//! Records as the model holds them. Their bytes are borrowed, from the database or from one pool
//! of noise, so that making, copying and comparing them allocates nothing.

use std::fmt;
use std::sync::LazyLock;

use dictdb::MAX_KEY_BYTES;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// How many places in the pool a slice can start at.
const STARTS: usize = 1 << 16;
pub const LONG_NAMES: u16 = 512;

static NOISE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut pool = vec![0; STARTS + (1 << 18)];
    SmallRng::seed_from_u64(0).fill(&mut pool[..]);
    pool
});

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Record<'a> {
    pub key: Key<'a>,
    pub value: &'a [u8],
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key<'a> {
    Exact(&'a [u8]),
    /// The key's rank among all keys of its type, so that all near tables look alike.
    Near(u64),
    /// The name of a series, and a rank in it.
    Series(&'a [u8], u64),
}

impl<'a> Record<'a> {
    /// The same value at another key.
    pub fn at(self, key: Key<'a>) -> Self {
        Self { key, ..self }
    }
}

impl<'a> Key<'a> {
    /// The exact key that `number` stands for: mostly short, often a prefix of the next number's,
    /// and empty for zero.
    pub fn exact(number: u64) -> Self {
        let len = match number % 4099 {
            0 => 0,
            1000 => MAX_KEY_BYTES,
            rare @ 1001..1040 => rare as usize,
            _ => 1 + number as usize % 8,
        };
        Self::Exact(spell(number, len))
    }

    /// An exact key, or the name of a series.
    pub fn bytes(self) -> &'a [u8] {
        match self {
            Self::Exact(bytes) | Self::Series(bytes, _) => bytes,
            Self::Near(_) => panic!("a near key has no bytes"),
        }
    }

    pub fn rank(self) -> u64 {
        match self {
            Self::Near(rank) | Self::Series(_, rank) => rank,
            Self::Exact(_) => panic!("an exact key has no rank"),
        }
    }
}

/// The name that `series` stands for: short, and empty for zero, but long from [`LONG_NAMES`] on.
pub fn series_name(series: u16) -> &'static [u8] {
    let len = match series.checked_sub(LONG_NAMES) {
        None if series == 0 => 0,
        None => 1 + usize::from(series % 8),
        Some(nth) => [16, 127, 128, 255, 256, 513, 4096, MAX_KEY_BYTES][usize::from(nth % 8)],
    };
    spell(series.into(), len)
}

/// Eight numbers in a row start at the same place, so that the shorter is a prefix of the longer.
fn spell(number: u64, len: usize) -> &'static [u8] {
    let start = (number / 8).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 48;
    noise(start as u16, len)
}

/// `len` bytes that look random, up to 256 KiB.
pub fn noise(start: u16, len: usize) -> &'static [u8] {
    &NOISE[start.into()..][..len]
}

/// Shows the start of some bytes, and their length.
pub struct Brief<'a>(pub &'a [u8]);

impl fmt::Debug for Brief<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}]", self.0.len())?;
        let mut shown = self.0.iter().take(4);
        shown.try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl fmt::Debug for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact(bytes) => Brief(bytes).fmt(f),
            Self::Near(rank) => write!(f, "{rank:#x}"),
            Self::Series(name, rank) => write!(f, "{:?}/{rank:#x}", Brief(name)),
        }
    }
}

impl fmt::Debug for Record<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?} = {:?}", self.key, Brief(self.value))
    }
}

/// The first place where `actual` is not `expected`, in words.
pub fn difference(actual: &[Record], expected: &[Record]) -> String {
    let same = actual.iter().zip(expected).take_while(|(a, b)| a == b);
    let at = same.count();
    format!(
        "{} records, expected {}; record {at} is {:?}, expected {:?}",
        actual.len(),
        expected.len(),
        actual.get(at),
        expected.get(at)
    )
}
