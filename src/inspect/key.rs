//! A key whose type is known only at run time.

use crate::error::{Error, Result};
use crate::format::KeyType;
use crate::key::Ordered;
use crate::time::{Timestamp, TimestampNanos};

/// A key of any kind of table.
#[derive(Clone, Debug, PartialEq, PartialOrd)]
#[non_exhaustive]
pub enum Key {
    /// Of an exact table.
    Bytes(Vec<u8>),
    /// Of a near table of `i64`.
    Int(i64),
    /// Of a near table of `u64`.
    Uint(u64),
    /// Of a near table of `f64`.
    Float(f64),
    /// Of a near table of [`Timestamp`].
    Time(Timestamp),
    /// Of a near table of [`TimestampNanos`].
    TimeNanos(TimestampNanos),
}

impl Key {
    pub(super) fn at(position: u64, key_type: KeyType) -> Self {
        match key_type {
            KeyType::Int => Self::Int(Ordered::from_position(position)),
            KeyType::Uint => Self::Uint(position),
            KeyType::Float => Self::Float(Ordered::from_position(position)),
            KeyType::Time => Self::Time(Ordered::from_position(position)),
            KeyType::TimeNanos => Self::TimeNanos(Ordered::from_position(position)),
        }
    }

    pub(super) fn position(&self, key_type: KeyType) -> Result<u64> {
        match (self, key_type) {
            (Self::Int(key), KeyType::Int) => key.position(),
            (Self::Uint(key), KeyType::Uint) => key.position(),
            (Self::Float(key), KeyType::Float) => key.position(),
            (Self::Time(key), KeyType::Time) => key.position(),
            (Self::TimeNanos(key), KeyType::TimeNanos) => key.position(),
            _ => Err(Error::InvalidArgument {
                reason: "the key is not of the table's key type",
            }),
        }
    }
}
