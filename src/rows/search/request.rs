//! What a search is asked to find.

use std::ops::RangeInclusive;

use crate::KeyType;
use crate::inspect::Key;
use crate::rows::error::{RowError, RowResult};
use crate::rows::keys::argument::KeyParser;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::rank::Rank;
use crate::rows::keys::tolerance::Tolerance;

/// Which rows match a number or a time: all within a tolerance, or the closest few.
///
/// ```
/// use dictdb::rows::Search;
///
/// let compounds = Search::within("5ppm");
/// let latest_quote = Search::within("2s").keep_nearest(1).backward();
/// let neighbours = Search::nearest(3).ties(true);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    within: Option<String>,
    pub(super) nearest: Option<usize>,
    pub(super) ties: bool,
    pub(super) side: Side,
}

/// Where a search looks, from its query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Backward,
    Forward,
    Both,
}

impl Search {
    const EVERYTHING: Self = Self {
        within: None,
        nearest: None,
        ties: false,
        side: Side::Both,
    };

    /// The rows within a tolerance, inclusive, in key order and then in the order of loading.
    ///
    /// It is a number in the key's unit (`0.5`), a share of the query (`5ppm`, `0.1%`), or for
    /// times a duration (`250ms`, `1h30m`).
    pub fn within(tolerance: impl Into<String>) -> Self {
        Self {
            within: Some(tolerance.into()),
            ..Self::EVERYTHING
        }
    }

    /// The `count` closest rows at any distance, in the order of
    /// [`keep_nearest`](Self::keep_nearest).
    pub fn nearest(count: usize) -> Self {
        Self::EVERYTHING.keep_nearest(count)
    }

    /// Keeps the `count` closest rows, closest first. At equal distances the lower key comes
    /// first, and then the row that was loaded first.
    pub fn keep_nearest(mut self, count: usize) -> Self {
        self.nearest = Some(count);
        self
    }

    /// Whether also to keep every row that is as close as the last of the nearest.
    pub fn ties(mut self, keeps_ties: bool) -> Self {
        self.ties = keeps_ties;
        self
    }

    /// Looks only at or below the query.
    pub fn backward(mut self) -> Self {
        self.side = Side::Backward;
        self
    }

    /// Looks only at or above the query.
    pub fn forward(mut self) -> Self {
        self.side = Side::Forward;
        self
    }

    /// The keys of a type that are within the tolerance of `centre`, if there are any.
    ///
    /// # Errors
    ///
    /// If `centre` or the tolerance does not suit such keys.
    pub fn interval(
        &self,
        centre: &str,
        key_type: KeyType,
    ) -> Result<Option<RangeInclusive<Key>>, RowError> {
        let parser = KeyParser::plain(key_type);
        let tolerance = self.tolerance(&parser)?;
        let keys = self.side.keys(&tolerance, &parser.place(centre)?, key_type);
        Ok((!keys.is_empty()).then(|| key_type.key(*keys.start())..=key_type.key(*keys.end())))
    }

    pub(super) fn tolerance(&self, keys: &KeyParser) -> RowResult<Tolerance> {
        match &self.within {
            Some(text) => Tolerance::parse(text, keys),
            None => Ok(Tolerance::Absolute(Decimal::Infinity)),
        }
    }
}

impl Side {
    /// The keys on this side of `centre` that are within the tolerance.
    pub fn keys(
        self,
        tolerance: &Tolerance,
        centre: &Decimal,
        kind: KeyType,
    ) -> RangeInclusive<Rank> {
        let (low, high) = tolerance.around(centre);
        match self {
            Self::Backward => kind.between(&low, centre),
            Self::Forward => kind.between(centre, &high),
            Self::Both => kind.between(&low, &high),
        }
    }
}
