//! The kinds of table, and the byte that stands for each.

use std::fmt;

use super::features::Features;

/// Which question a table answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum TableKind {
    /// Byte keys with one value each: what is stored under this key?
    Exact,
    /// Numeric keys, duplicates allowed: what is stored within Δ of this key?
    Near(KeyType),
    /// Many near tables in one, each under a name: what is stored within Δ, in this series?
    Series(KeyType),
}

/// The type of the keys of a near table or a series table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyType {
    /// `i64`.
    Int,
    /// `u64`.
    Uint,
    /// `f64`.
    Float,
    /// [`Timestamp`](crate::Timestamp).
    Time,
    /// [`TimestampNanos`](crate::TimestampNanos).
    TimeNanos,
}

impl TableKind {
    /// The type of its keys, unless they are bytes.
    pub fn key_type(self) -> Option<KeyType> {
        match self {
            Self::Exact => None,
            Self::Near(key_type) | Self::Series(key_type) => Some(key_type),
        }
    }

    #[inline]
    pub(crate) fn is_series(self) -> bool {
        matches!(self, Self::Series(_))
    }

    pub(crate) fn code(self) -> u8 {
        let nth = |key_type| match key_type {
            KeyType::Int => 0,
            KeyType::Uint => 1,
            KeyType::Float => 2,
            KeyType::Time => 3,
            KeyType::TimeNanos => 4,
        };
        match self {
            Self::Exact => 1,
            Self::Near(key_type) => 2 + nth(key_type),
            Self::Series(key_type) => 7 + nth(key_type),
        }
    }

    /// What a file needs before it can have such a table.
    pub(crate) fn features(self) -> Features {
        let mut features = Features::NONE;
        if self.is_series() {
            features |= Features::SERIES_TABLES;
        }
        if self.key_type() == Some(KeyType::TimeNanos) {
            features |= Features::NANOSECOND_KEYS;
        }
        features
    }

    pub(crate) fn from_code(code: u8) -> Option<Self> {
        use KeyType::{Float, Int, Time, TimeNanos, Uint};
        let types = [Int, Uint, Float, Time, TimeNanos];
        let ordered = types
            .map(Self::Near)
            .into_iter()
            .chain(types.map(Self::Series));
        ordered
            .chain([Self::Exact])
            .find(|kind| kind.code() == code)
    }
}

impl fmt::Display for TableKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact => f.pad("exact"),
            Self::Near(key_type) => f.pad(&format!("near ({key_type})")),
            Self::Series(key_type) => f.pad(&format!("series ({key_type})")),
        }
    }
}

impl fmt::Display for KeyType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Int => "int",
            Self::Uint => "uint",
            Self::Float => "float",
            Self::Time => "time",
            Self::TimeNanos => "time-ns",
        })
    }
}
