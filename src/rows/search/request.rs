//! What a search is asked to find.

use std::ops::RangeInclusive;

use super::rule::{Pick, Rule, Side};
use super::ruler::DecimalRuler;
use crate::inspect::Key;
use crate::rows::error::{RowError, RowResult};
use crate::rows::keys::argument::KeyParser;
use crate::rows::keys::decimal::Decimal;
use crate::rows::keys::tolerance::Tolerance;
use crate::rows::phrases::quoted;
use crate::{Direction, KeyType};

/// Which rows match a number or a time: all within a tolerance, the closest few, or the one as of
/// it.
///
/// ```
/// use dictdb::Direction;
/// use dictdb::rows::Search;
///
/// let compounds = Search::within("5ppm").at_least("0.002");
/// let latest_quote = Search::within("2s").keep_asof(Direction::Backward);
/// let neighbours = Search::nearest(3).ties(true).no_exact(true);
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    within: Option<String>,
    at_least: Option<String>,
    pub(in crate::rows) rule: Rule,
}

impl Search {
    const EVERYTHING: Self = Self {
        within: None,
        at_least: None,
        rule: Rule {
            pick: Pick::All,
            keeps_ties: false,
            side: Side::Both,
            skips_equal: false,
        },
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
        self.rule.pick = Pick::Nearest(count);
        self
    }

    /// Whether also to keep every row that is as close as the last of the nearest.
    pub fn ties(mut self, keeps_ties: bool) -> Self {
        self.rule.keeps_ties = keeps_ties;
        self
    }

    /// The one row of [`keep_asof`](Self::keep_asof), at any distance.
    pub fn asof(direction: Direction) -> Self {
        Self::EVERYTHING.keep_asof(direction)
    }

    /// Keeps at most one row, as pandas' `merge_asof` does. Of the rows of one key, going backward
    /// takes the last that was loaded, and going forward the first. At equal distances, backward
    /// wins. This takes the place of [`keep_nearest`](Self::keep_nearest), and of an earlier side.
    pub fn keep_asof(mut self, direction: Direction) -> Self {
        self.rule.pick = Pick::Asof;
        self.rule.side = match direction {
            Direction::Backward => Side::Backward,
            Direction::Forward => Side::Forward,
            Direction::Nearest => Side::Both,
        };
        self
    }

    /// Looks only at or below the query.
    pub fn backward(mut self) -> Self {
        self.rule.side = Side::Backward;
        self
    }

    /// Looks only at or above the query.
    pub fn forward(mut self) -> Self {
        self.rule.side = Side::Forward;
        self
    }

    /// Whether to pass over the rows whose key equals the query.
    pub fn no_exact(mut self, skips_equal: bool) -> Self {
        self.rule.skips_equal = skips_equal;
        self
    }

    /// Widens the tolerance to `distance` wherever it comes to less, as a share of a small query
    /// does.
    pub fn at_least(mut self, distance: impl Into<String>) -> Self {
        self.at_least = Some(distance.into());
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
        let (ruler, centre) = (self.ruler(&parser)?, parser.place(centre)?);
        let keys = self.rule.sides(&ruler, &centre, key_type).hull();
        Ok((!keys.is_empty()).then(|| key_type.key(*keys.start())..=key_type.key(*keys.end())))
    }

    /// The tolerance, as it applies to these keys.
    pub(in crate::rows) fn ruler(&self, keys: &KeyParser) -> RowResult<DecimalRuler> {
        let floor = |text: &str| match Tolerance::parse("--at-least", text, keys)? {
            Tolerance::Absolute(distance) => Ok(distance),
            Tolerance::Share(_) => Err(RowError::Argument(format!(
                "--at-least {}: expected a distance in the keys' unit, and not a share",
                quoted(text)
            ))),
        };
        Ok(DecimalRuler {
            kind: keys.kind,
            tolerance: match &self.within {
                Some(text) => Tolerance::parse("--within", text, keys)?,
                None => Tolerance::Absolute(Decimal::Infinity),
            },
            floor: self.at_least.as_deref().map(floor).transpose()?,
        })
    }
}
