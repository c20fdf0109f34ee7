//! Stored features that format 1 did not have at first. A file names those that it uses, so that
//! a version which lacks one refuses the file instead of misreading it.

use std::ops::{BitOr, BitOrAssign};

use bytemuck::{Pod, Zeroable};

/// A set of features.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Features(pub(crate) u64);

impl Features {
    pub(crate) const NONE: Self = Self(0);
    /// In the log and in the directory.
    pub(crate) const RANGE_TOMBSTONES: Self = Self(1);
    /// In the log.
    pub(crate) const RECORD_TOMBSTONES: Self = Self(1 << 1);
    /// A table's kind.
    pub(crate) const NANOSECOND_KEYS: Self = Self(1 << 2);
    /// In the log.
    pub(crate) const PACKED_INSERTS: Self = Self(1 << 3);
    /// A table's kind, with its segments and its operations.
    pub(crate) const SERIES_TABLES: Self = Self(1 << 4);
    const NAMES: [&str; 5] = [
        "range tombstones",
        "record tombstones",
        "nanosecond keys",
        "packed inserts",
        "series tables",
    ];

    #[inline]
    pub(crate) fn contains(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    pub(crate) fn names(self) -> impl Iterator<Item = &'static str> {
        let named = Self::NAMES.into_iter().enumerate();
        named.filter_map(move |(bit, name)| (self.0 >> bit & 1 == 1).then_some(name))
    }

    /// What to call the first of these that this version lacks.
    pub(crate) fn unknown(self) -> Option<String> {
        let unknown = self.0 >> Self::NAMES.len() << Self::NAMES.len();
        (unknown != 0).then(|| format!("required feature {}", unknown.trailing_zeros()))
    }
}

impl BitOr for Features {
    type Output = Self;

    #[inline]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Features {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
