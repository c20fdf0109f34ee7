//! Reads the live entries of one segment, around whatever is damaged.

use std::ops::RangeInclusive;

use super::gaps::Gaps;
use crate::error::Result;
use crate::format::Damage;
use crate::format::directory::Live;
use crate::format::record::{Form, Record};
use crate::inspect::survey::{FileSurvey, Source};
use crate::segment::{Segment, Stored};

/// An entry that could be read.
pub(super) struct Rescued<'a> {
    /// Its position or, if page 0 is lost and it is an exact record, its page's.
    pub(super) positions: RangeInclusive<u64>,
    pub(super) key: &'a [u8],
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
    pub(super) damage: Vec<Damage>,
}

/// How far the reading of one segment has come, and what it has lost.
pub(super) struct Reading<'a> {
    survey: &'a FileSurvey,
    source: &'a Source,
    is_exact: bool,
    /// How many used-up entries are still to come, until damage makes it lose count.
    dead: Option<u32>,
    read: u64,
    losses: Losses,
}

impl<'a> Reading<'a> {
    pub(super) fn new(survey: &'a FileSurvey, source: &'a Source, is_exact: bool) -> Self {
        Self {
            survey,
            source,
            is_exact,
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
        let Live {
            first,
            last,
            entries,
            ..
        } = self.source.slice.live;
        let (segment, damage) = self.survey.pages().segment(self.source.slice.place);
        self.losses.damage = damage;
        if let Some(segment) = &segment {
            self.read_segment(segment, &mut take)?;
        }

        let mut losses = self.losses;
        let unread = u64::from(entries - self.source.removed.entries).abs_diff(self.read);
        if unread == 0 {
            losses.gaps = Gaps::default();
        } else if losses.gaps.iter().next().is_none() {
            losses.gaps.add(first..=last);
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
        let layout = segment
            .exact()
            .is_ok()
            .eq(&self.is_exact)
            .then(|| segment.layout());
        let Some(Ok(layout)) = layout else {
            return Ok(());
        };
        for fragment in layout.fragments(self.source.slice.live.last) {
            match fragment.records {
                Ok(records) => records
                    .into_iter()
                    .try_for_each(|stored| self.read_record(stored, &fragment.positions, take))?,
                Err(damage) => {
                    self.dead.take_if(|dead| *dead > 0);
                    self.lose(fragment.positions, Some(damage));
                }
            }
        }
        Ok(())
    }

    fn read_record(
        &mut self,
        stored: Stored<'_>,
        fragment: &RangeInclusive<u64>,
        take: &mut impl FnMut(Rescued<'_>) -> Result<()>,
    ) -> Result<()> {
        let hashed = || Some(self.survey.hasher()?.position(stored.record.ok()?.key));
        let positions = stored
            .position
            .or_else(hashed)
            .map_or(fragment.clone(), |at| at..=at);
        let live = &self.source.slice.live;
        match &mut self.dead {
            Some(0) => {}
            Some(dead) => {
                *dead -= 1;
                return Ok(());
            }
            None if (*positions.start(), 0) >= (live.first, live.skip) => {}
            // Used up, or too close to tell. A merge may have replaced it, so it must not return.
            None => {
                self.lose(positions, None);
                return Ok(());
            }
        }

        if self.source.removed.contains(*positions.start()) {
            return Ok(());
        }
        let Record { form, key, value } = match stored.record {
            Ok(record) if record.key.len() <= crate::MAX_KEY_BYTES => record,
            unreadable => {
                self.lose(positions, unreadable.err());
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
            Some(Err(damage)) if self.is_exact => {
                self.losses.damage.push(damage);
                self.losses.keys.push(key.to_vec());
                self.losses.entries += 1;
                None
            }
            Some(Err(damage)) => {
                self.lose(positions, Some(damage));
                return Ok(());
            }
        };
        self.read += 1;
        take(Rescued {
            positions,
            key,
            value,
        })
    }

    fn lose(&mut self, positions: RangeInclusive<u64>, damage: Option<Damage>) {
        let first = self.source.slice.live.first.max(*positions.start());
        if first <= *positions.end() {
            self.losses.gaps.add(first..=*positions.end());
        }
        if self.losses.damage.last() != damage.as_ref() {
            self.losses.damage.extend(damage);
        }
    }
}
