//! Reads the live entries of one segment, around whatever is damaged.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use super::gaps::Gaps;
use crate::engine::catalog::WHOLE_SEGMENT;
use crate::error::Result;
use crate::format::record::{Form, Record};
use crate::format::series::{Point, SeriesName};
use crate::format::{Damage, TableKind};
use crate::inspect::survey::{FileSurvey, Source};
use crate::segment::{Segment, Stored};

/// An entry that could be read.
pub(super) struct Rescued<'a> {
    /// Its position or, if page 0 is lost and it is an exact record, its page's. In a series, its key.
    pub(super) positions: RangeInclusive<u64>,
    /// With an exact key for a name.
    pub(super) point: Point<'a>,
    /// `None` for a tombstone.
    pub(super) value: Option<&'a [u8]>,
}

/// What could not be read.
#[derive(Default)]
pub(super) struct Losses {
    pub(super) entries: u64,
    pub(super) gaps: Gaps,
    /// Exact keys whose large values are damaged.
    pub(super) keys: Vec<Vec<u8>>,
    /// The series that are known to have lost something.
    pub(super) series: BTreeSet<Vec<u8>>,
    pub(super) damage: Vec<Damage>,
}

/// How far the reading of one segment has come, and what it has lost.
pub(super) struct Reading<'a> {
    survey: &'a FileSurvey,
    source: &'a Source,
    kind: TableKind,
    /// How many used-up entries are still to come, until damage makes it lose count.
    dead: Option<u32>,
    read: u64,
    losses: Losses,
}

impl<'a> Reading<'a> {
    pub(super) fn new(survey: &'a FileSurvey, source: &'a Source, kind: TableKind) -> Self {
        Self {
            survey,
            source,
            kind,
            dead: source
                .slice
                .place
                .entries
                .checked_sub(source.slice.live.entries),
            read: 0,
            losses: Losses::default(),
        }
    }

    /// Gives `take` each live entry, in order.
    pub(super) fn run(mut self, mut take: impl FnMut(Rescued<'_>) -> Result<()>) -> Result<Losses> {
        let (entries, all) = (self.source.slice.live.entries, self.all_positions());
        let (segment, damage) = self.survey.pages().segment(self.source.slice.place);
        self.losses.damage = damage;
        if let Some(segment) = &segment {
            self.read_segment(segment, &mut take)?;
        }

        let mut losses = self.losses;
        let unread = u64::from(entries - self.source.removed.entries).abs_diff(self.read);
        if unread == 0 {
            (losses.gaps, losses.series) = Default::default();
        } else if losses.gaps.iter().next().is_none() {
            losses.gaps.add(all);
            let reason = "the segment's records disagree with the directory";
            losses
                .damage
                .extend(segment.map(|segment| segment.damage(reason)));
        }
        losses.entries += unread;
        losses.damage.sort_by_key(|damage| damage.page);
        losses.damage.dedup_by_key(|damage| damage.page);
        Ok(losses)
    }

    fn read_segment(
        &mut self,
        segment: &Segment,
        take: &mut impl FnMut(Rescued<'_>) -> Result<()>,
    ) -> Result<()> {
        let Some(layout) = segment
            .layout()
            .ok()
            .filter(|layout| layout.suits(self.kind))
        else {
            return Ok(());
        };
        for fragment in layout.fragments(self.source.slice.live.last) {
            let series = fragment.series;
            match fragment.records {
                Ok(records) => records.into_iter().try_for_each(|stored| {
                    self.read_record(stored, series, &fragment.positions, take)
                })?,
                Err(damage) => {
                    self.dead.take_if(|dead| *dead > 0);
                    self.lose(series, fragment.positions, Some(damage));
                }
            }
        }
        Ok(())
    }

    fn read_record(
        &mut self,
        stored: Stored<'_>,
        series: Option<(SeriesName<'_>, u32)>,
        fragment: &RangeInclusive<u64>,
        take: &mut impl FnMut(Rescued<'_>) -> Result<()>,
    ) -> Result<()> {
        let hashed = || Some(self.survey.hasher()?.position(stored.record.ok()?.key));
        let positions = stored
            .position
            .or_else(hashed)
            .map_or(fragment.clone(), |at| at..=at);
        let (live, start) = (&self.source.slice.live, *positions.start());
        let (mut point, block) = series
            .map_or((Point::bare(start), WHOLE_SEGMENT), |(name, block)| {
                (name.at(start), block)
            });
        let [first, _] = self.source.ends();
        match &mut self.dead {
            Some(0) => {}
            Some(dead) => {
                *dead -= 1;
                return Ok(());
            }
            None if (point, 0) >= (first, live.skip) => {}
            // Used up, or too close to tell. A merge may have replaced it, so it must not return.
            None => {
                self.lose(series, positions, None);
                return Ok(());
            }
        }

        if self.source.removed.contains(block, start) {
            return Ok(());
        }
        let Record {
            form, key, value, ..
        } = match stored.record {
            Ok(record) if record.key.len() <= crate::MAX_KEY_BYTES => record,
            unreadable => {
                self.lose(series, positions, unreadable.err());
                return Ok(());
            }
        };
        let large = (form == Form::Extent).then(|| self.survey.extent(self.source, value));
        let large = large.transpose()?;
        let value = match large
            .as_ref()
            .map(|extent| extent.as_ref().map_err(|&damage| damage)?.value())
        {
            None => (form == Form::Plain).then_some(value),
            Some(Ok(value)) => Some(value),
            // The key is known, so a tombstone can keep its older values from coming back.
            Some(Err(damage)) if self.kind == TableKind::Exact => {
                self.losses.damage.push(damage);
                self.losses.keys.push(key.to_vec());
                self.losses.entries += 1;
                None
            }
            Some(Err(damage)) => {
                self.lose(series, positions, Some(damage));
                return Ok(());
            }
        };
        self.read += 1;
        if self.kind == TableKind::Exact {
            point.name = key;
        }
        take(Rescued {
            positions,
            point,
            value,
        })
    }

    /// Those of the live entries or, in a series table, their keys.
    fn all_positions(&self) -> RangeInclusive<u64> {
        match &self.source.series {
            Some(ends) => ends.lowest..=ends.highest,
            None => self.source.slice.live.first..=self.source.slice.live.last,
        }
    }

    fn lose(
        &mut self,
        series: Option<(SeriesName<'_>, u32)>,
        positions: RangeInclusive<u64>,
        damage: Option<Damage>,
    ) {
        let (first, last) = self.all_positions().into_inner();
        let lost = first.max(*positions.start())..=last.min(*positions.end());
        let is_used_up = |block| {
            self.source
                .series
                .as_ref()
                .is_some_and(|ends| block < ends.first.block)
        };
        if !lost.is_empty() && series.is_none_or(|(_, block)| !is_used_up(block)) {
            self.losses.gaps.add(lost);
            self.losses
                .series
                .extend(series.map(|(name, _)| name.bytes.to_vec()));
        }
        if self.losses.damage.last() != damage.as_ref() {
            self.losses.damage.extend(damage);
        }
    }
}
