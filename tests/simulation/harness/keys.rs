//! Keys and values. The model holds a near key as the big-endian bytes of its rank among the keys
//! of its type, so that all tables look alike.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use dictdb::{MAX_KEY_BYTES, NearKey, Timestamp};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

/// The rank of zero.
const MIDDLE: u64 = 1 << 63;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes(Arc<[u8]>);

impl Bytes {
    pub fn of(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }

    pub fn of_rank(rank: u64) -> Self {
        Self::of(&rank.to_be_bytes())
    }

    pub fn rank(&self) -> u64 {
        self.iter()
            .fold(0, |rank, &byte| rank << 8 | u64::from(byte))
    }

    /// The key that `number` stands for in an exact table: mostly short, and empty for zero.
    pub fn exact_key(number: u64) -> Self {
        let digits = &number.to_be_bytes()[number.leading_zeros() as usize / 8..];
        let len = match number % 4099 {
            1000 => MAX_KEY_BYTES,
            rare @ 1001..1060 => rare as usize,
            _ => digits.len(),
        };
        Self(digits.iter().copied().cycle().take(len).collect())
    }
}

impl std::ops::Deref for Bytes {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl AsRef<[u8]> for Bytes {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl fmt::Debug for Bytes {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}:", self.len())?;
        let mut shown = self.iter().take(8);
        shown.try_for_each(|byte| write!(formatter, "{byte:02x}"))
    }
}

/// Clusters within clusters, which crowd cells at every grain, and a few keys anywhere.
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

/// Mostly small, often equal to another, and sometimes enough for an overflow area or an extent.
pub fn draw_value(random: &mut SmallRng) -> Bytes {
    let len = match random.random_range(0..100) {
        0..20 => return Bytes::of(&b"same"[..random.random_range(0..=4)]),
        20..80 => random.random_range(1..40),
        80..96 => random.random_range(40..400),
        96..99 => random.random_range(900..1400),
        _ => random.random_range(1400..13_000),
    };
    let mut bytes = vec![0; len];
    SmallRng::seed_from_u64(random.random()).fill(&mut bytes[..]);
    Bytes(bytes.into())
}

/// What the model needs to know of a near table's key type, worked out apart from the engine.
pub trait Ranked: NearKey {
    /// The closest key, if none has this rank.
    fn from_rank(rank: u64) -> Self;

    fn rank(self) -> u64;

    fn reach(magnitude: u64) -> Self::Distance;

    /// The first and last rank within [`Ranked::reach`] of `self`.
    fn around(self, magnitude: u64) -> (u64, u64) {
        let rank = self.rank();
        let first = rank.saturating_sub(magnitude);
        (first, rank.saturating_add(magnitude))
    }

    /// A number that orders keys as their distance from `self` does.
    fn remoteness(self, other: Self) -> u64 {
        self.rank().abs_diff(other.rank())
    }
}

impl Ranked for u64 {
    fn from_rank(rank: u64) -> Self {
        rank
    }

    fn rank(self) -> u64 {
        self
    }

    fn reach(magnitude: u64) -> u64 {
        magnitude
    }
}

impl Ranked for i64 {
    fn from_rank(rank: u64) -> Self {
        i64::MIN.wrapping_add_unsigned(rank)
    }

    fn rank(self) -> u64 {
        self.abs_diff(i64::MIN)
    }

    fn reach(magnitude: u64) -> u64 {
        magnitude
    }
}

impl Ranked for Timestamp {
    fn from_rank(rank: u64) -> Self {
        Self::from_micros(i64::from_rank(rank))
    }

    fn rank(self) -> u64 {
        self.as_micros().rank()
    }

    fn reach(magnitude: u64) -> Duration {
        Duration::from_micros(magnitude)
    }
}

impl Ranked for f64 {
    fn from_rank(rank: u64) -> Self {
        let size = f64::reach(rank.abs_diff(MIDDLE));
        if rank < MIDDLE { -size } else { size }
    }

    fn rank(self) -> u64 {
        match self < 0.0 {
            true => MIDDLE - self.abs().to_bits(),
            false => MIDDLE + self.abs().to_bits(),
        }
    }

    fn reach(magnitude: u64) -> f64 {
        f64::from_bits(magnitude.min(f64::INFINITY.to_bits()))
    }

    fn around(self, magnitude: u64) -> (u64, u64) {
        match f64::reach(magnitude) {
            f64::INFINITY => (0, u64::MAX),
            distance => ((self - distance).rank(), (self + distance).rank()),
        }
    }

    fn remoteness(self, other: Self) -> u64 {
        match self == other {
            true => 0,
            false => (self - other).abs().to_bits(),
        }
    }
}

/// Evaluates `$body` with `$key` as the Rust type of a `KeyType`.
macro_rules! with_key_type {
    ($key_type:expr, $key:ident => $body:expr) => {
        match $key_type {
            dictdb::KeyType::Int => with_key_type!(@as i64, $key => $body),
            dictdb::KeyType::Uint => with_key_type!(@as u64, $key => $body),
            dictdb::KeyType::Float => with_key_type!(@as f64, $key => $body),
            dictdb::KeyType::Time => with_key_type!(@as dictdb::Timestamp, $key => $body),
            other => panic!("the model knows no keys of type {other}"),
        }
    };
    (@as $type:ty, $key:ident => $body:expr) => {{
        type $key = $type;
        $body
    }};
}
pub(super) use with_key_type;
