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
}

/// The type of a near table's keys.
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
    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Exact => 1,
            Self::Near(KeyType::Int) => 2,
            Self::Near(KeyType::Uint) => 3,
            Self::Near(KeyType::Float) => 4,
            Self::Near(KeyType::Time) => 5,
            Self::Near(KeyType::TimeNanos) => 6,
        }
    }

    /// What a file needs before it can have such a table.
    pub(crate) fn features(self) -> Features {
        match self {
            Self::Near(KeyType::TimeNanos) => Features::NANOSECOND_KEYS,
            _ => Features::NONE,
        }
    }

    pub(crate) fn from_code(code: u8) -> Option<Self> {
        use KeyType::{Float, Int, Time, TimeNanos, Uint};
        let near = [Int, Uint, Float, Time, TimeNanos].map(Self::Near);
        let mut kinds = [Self::Exact].into_iter().chain(near);
        kinds.find(|kind| kind.code() == code)
    }
}

impl fmt::Display for TableKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Exact => f.pad("exact"),
            Self::Near(key_type) => f.pad(&format!("near ({key_type})")),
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
