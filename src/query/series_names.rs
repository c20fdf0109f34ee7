//! The series of a table that have a record.

use std::fmt;
use std::iter::FusedIterator;

use super::source::{ErrorContext, NearSource};
use crate::engine::read::near::SeriesCursor;
use crate::error::Result;
use crate::format::Damage;

/// The names of a table's series, in no stated order, from
/// [`Snapshot::series_names`](crate::Snapshot::series_names).
pub struct SeriesNames<'a> {
    cursor: Option<SeriesCursor<'a>>,
    blame: ErrorContext<'a>,
}

impl<'a> SeriesNames<'a> {
    pub(crate) fn new(table: NearSource<'a>) -> Self {
        Self {
            cursor: Some(SeriesCursor::new(table.view)),
            blame: table.blame,
        }
    }

    fn next_with_record(&mut self) -> Result<Option<&'a [u8]>, Damage> {
        while let Some(cursor) = &mut self.cursor
            && let Some((name, series)) = cursor.next()?
        {
            if series.has_any(0..=u64::MAX)? {
                return Ok(Some(name.bytes));
            }
        }
        Ok(None)
    }
}

impl<'a> Iterator for SeriesNames<'a> {
    type Item = Result<&'a [u8]>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.next_with_record().transpose();
        self.cursor.take_if(|_| !matches!(next, Some(Ok(_))));
        Some(next?.map_err(|damage| self.blame.on(damage)))
    }
}

impl FusedIterator for SeriesNames<'_> {}

impl fmt::Debug for SeriesNames<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SeriesNames").field(&self.blame).finish()
    }
}
