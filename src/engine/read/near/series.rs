//! Goes through the series of a table, in the order of a level.

use super::view::{NearView, OVERLAYS};
use crate::engine::catalog::Slice;
use crate::format::series::SeriesName;
use crate::format::{Damage, LEVELS};

/// Every series that a level or a buffer has an entry for. Some may have no record left.
pub(crate) struct SeriesCursor<'a> {
    table: NearView<'a>,
    levels: [LevelNames<'a>; LEVELS],
    /// The next name of each level and then of each overlay.
    heads: [Option<SeriesName<'a>>; LEVELS + OVERLAYS],
    /// The last name given, or `None` before the first.
    given: Option<SeriesName<'a>>,
}

#[derive(Default)]
struct LevelNames<'a> {
    slices: &'a [Slice],
    /// Where the next block of the first slice is, once that has been entered.
    next_block: Option<usize>,
}

impl<'a> NearView<'a> {
    /// How many records a series table has in all.
    pub(crate) fn len_of_all_series(self) -> Result<u64, Damage> {
        if let Some(len) = self.known_len()? {
            return Ok(len);
        }
        let (mut cursor, mut len) = (SeriesCursor::new(self), 0);
        while let Some((_, series)) = cursor.next()? {
            len += series.len()?;
        }
        Ok(len)
    }
}

impl<'a> SeriesCursor<'a> {
    /// `table` is the view of a whole series table.
    pub(crate) fn new(table: NearView<'a>) -> Self {
        let mut levels: [LevelNames<'a>; LEVELS] = Default::default();
        for (age, level) in table.levels() {
            levels[age].slices = level.slices();
        }
        Self {
            table,
            levels,
            heads: Default::default(),
            given: None,
        }
    }

    /// The next series, and its view.
    pub(crate) fn next(&mut self) -> Result<Option<(SeriesName<'a>, NearView<'a>)>, Damage> {
        let (given, table) = (self.given, &self.table);
        for (lane, head) in self.heads.iter_mut().enumerate() {
            if *head != given {
                continue;
            }
            *head = match self.levels.get_mut(lane) {
                Some(level) => level.next_after(given, table)?,
                None => table.overlays[lane - LEVELS]
                    .and_then(|overlay| Some(overlay.series_after(given)?.0)),
            };
        }
        let Some(&name) = self.heads.iter().flatten().min() else {
            return Ok(None);
        };
        self.given = Some(name);
        Ok(Some((name, table.of_series(name, ())?)))
    }
}

impl<'a> LevelNames<'a> {
    fn next_after(
        &mut self,
        given: Option<SeriesName<'_>>,
        table: &NearView<'_>,
    ) -> Result<Option<SeriesName<'a>>, Damage> {
        while let Some(slice) = self.slices.first() {
            let is_done = Some(slice.last().series()) <= given;
            let is_expired = || {
                let mut overlays = table.overlays.iter().flatten();
                overlays.any(|overlay| overlay.of_every_series().removes(&slice.keys()))
            };
            let first = || slice.series.as_ref().filter(|_| !is_done && !is_expired());
            let block = match self
                .next_block
                .or_else(|| Some(first()?.first.block as usize))
            {
                Some(at) => slice.segment.series()?.block(at, ())?,
                None => None,
            };
            self.next_block = block.map(|block| block.end);
            match block {
                Some(block) if Some(block.name) > given => return Ok(Some(block.name)),
                Some(_) => {}
                None => self.slices = &self.slices[1..],
            }
        }
        Ok(None)
    }
}
