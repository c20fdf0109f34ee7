//! Merges a view's lanes into the records that no tombstone hides.
//!
//! Forward, keys ascend and a key's records come oldest first. Backward is the exact reverse.
//! Keys are [mirrored](mirror) here, so that one piece of code serves both.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use super::buffer_lane::BufferLane;
use super::level_lane::LevelLane;
use super::view::{NearView, OVERLAYS};
use crate::engine::buffer::Overlay;
use crate::engine::catalog::Value;
use crate::format::{Damage, LEVELS};
use crate::segment::Tracer;
use crate::segment::near::{mirror, unmirror};

/// Lanes are numbered by age, from the bottom level to the transaction.
const LANES: usize = LEVELS + OVERLAYS;
/// A lane passes over this many hidden entries before it looks for their end by address.
const MOST_STEPS: usize = 4;

/// A key, and a value that is borrowed from the file or a buffer.
pub(crate) type NearRecord<'a> = (u64, &'a [u8]);
/// A merge in order of key.
pub(crate) type Forward<'a, T = ()> = NearMerge<'a, T, false>;
/// A merge in the reverse order.
pub(crate) type Backward<'a, T = ()> = NearMerge<'a, T, true>;

/// The records of a near table in a range of keys. It ends after its first error.
pub(crate) struct NearMerge<'a, T, const BACKWARD: bool> {
    /// The lane whose records can be handed out without a look at the others, up to `limit`.
    /// `LANES` for none.
    current: usize,
    limit: u64,
    levels: [Option<LevelLane<'a, T, BACKWARD>>; LEVELS],
    buffers: [Option<BufferLane<'a, BACKWARD>>; OVERLAYS],
    /// The key of each lane's next entry.
    heads: [u64; LANES],
    /// Sets of lanes, as bits: those with an entry left, those whose head must be read again, and
    /// those whose head is a tombstone.
    live: u8,
    stale: u8,
    tombstones: u8,
    end: u64,
    /// No buffer has a tombstone that matters before this key.
    next_tombstone_key: Option<u64>,
    thinned: Option<Box<ThinnedKey<'a>>>,
    view: NearView<'a>,
    tracer: T,
}

/// A key with record tombstones, while the merge is at it.
struct ThinnedKey<'a> {
    key: u64,
    /// How many more records with each value are hidden.
    hidden: HashMap<&'a [u8], usize>,
    given: usize,
    /// Going backward, from the first record with such a value on: those not yet given.
    kept: Vec<&'a [u8]>,
}

impl<'a, T: Tracer, const BACKWARD: bool> NearMerge<'a, T, BACKWARD> {
    /// Has no records until it is [started](Self::start). That is a separate step so that it can
    /// be done where the merge will stay, as it is large.
    #[inline(always)]
    pub(crate) fn new(view: NearView<'a>, tracer: T) -> Self {
        Self {
            current: LANES,
            limit: 0,
            // Repeating a constant would copy each lane's unused bytes.
            levels: [None, None, None],
            buffers: [None, None, None],
            heads: [0; LANES],
            live: 0,
            stale: 0,
            tombstones: 0,
            end: 0,
            next_tombstone_key: None,
            thinned: None,
            view,
            tracer,
        }
    }

    pub(crate) fn over(
        view: NearView<'a>,
        keys: RangeInclusive<u64>,
        tracer: T,
    ) -> Result<Self, Damage> {
        let mut merge = Self::new(view, tracer);
        merge.start(keys, true).map(|()| merge)
    }

    pub(crate) fn view(&self) -> NearView<'a> {
        self.view
    }

    /// Turns to another series. It must then be started.
    #[inline(always)]
    pub(super) fn look_at(&mut self, view: &NearView<'a>) {
        self.view = *view;
    }

    /// Turns to `keys`. Unless their pages were just fetched, `prefetch` has the levels' cache
    /// misses overlap each other and the search of the buffers.
    pub(crate) fn start(
        &mut self,
        keys: RangeInclusive<u64>,
        prefetch: bool,
    ) -> Result<(), Damage> {
        self.stop();
        let (low, high) = keys.into_inner();
        let (from, end) = unmirror::<BACKWARD>(low, high);
        if from > end {
            return Ok(());
        }
        let mut live = 0;
        for level @ (age, _) in self.view.levels() {
            let portions = self
                .view
                .portions_from::<BACKWARD>(level, mirror::<BACKWARD>(from));
            self.levels[age] = LevelLane::open(portions, from, end, self.tracer)?;
            if let Some(lane) = &self.levels[age] {
                self.tracer.enter_level(LEVELS - 1 - age);
                if prefetch {
                    lane.scan.prefetch_first();
                }
                live |= 1 << age;
            }
        }
        for (index, overlay) in self.view.overlays.iter().enumerate() {
            if let Some(overlay) = overlay {
                self.buffers[index] = Some(BufferLane::open(*overlay, from));
                live |= 1 << (LEVELS + index);
                let changes = overlay.changes;
                if !(changes.tombstones.is_empty() && changes.record_tombstones.is_empty()) {
                    self.next_tombstone_key = Some(from);
                }
            }
        }
        (self.live, self.stale, self.end) = (live, live, end);
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn next(&mut self) -> Result<Option<NearRecord<'a>>, Damage> {
        match self.next_plain() {
            Some(record) => Ok(Some(record)),
            None => self.next_after_choosing(),
        }
    }

    /// The next record, if it is ready to hand: nearly always. If not, ask [`Self::next`].
    #[inline(always)]
    pub(crate) fn next_plain(&mut self) -> Option<NearRecord<'a>> {
        // Most records are in the bottom level, whose lane has a constant address.
        if self.current == 0 {
            return self.levels[0].as_mut()?.scan.next_plain(self.limit);
        }
        match self.levels.get_mut(self.current) {
            Some(lane) => lane.as_mut()?.scan.next_plain(self.limit),
            None => {
                let lane = self.buffers.get_mut(self.current - LEVELS)?;
                lane.as_mut()?.next_plain(self.limit)
            }
        }
    }

    /// As [`Self::next`], for the key alone. A large value is not read.
    pub(crate) fn next_key(&mut self) -> Result<Option<u64>, Damage> {
        match self.next_plain() {
            Some((key, _)) => Ok(Some(key)),
            None => Ok(self.next_entry()?.map(|(key, _)| key)),
        }
    }

    /// Passes over what is left at `key`, however many records that is.
    pub(crate) fn skip_key(&mut self, key: u64) -> Result<(), Damage> {
        self.thinned
            .take_if(|thinned| thinned.key == mirror::<BACKWARD>(key));
        self.read_heads()?;
        self.skip_through(LANES, mirror::<BACKWARD>(key))
    }

    #[inline]
    pub(crate) fn stop(&mut self) {
        (self.current, self.live, self.stale) = (LANES, 0, 0);
        (self.next_tombstone_key, self.thinned) = (None, None);
    }

    #[inline(never)]
    pub(crate) fn next_after_choosing(&mut self) -> Result<Option<NearRecord<'a>>, Damage> {
        // The lane may only have met the end of a bucket, or another leg's records.
        if let Some(Some(lane)) = self.levels.get_mut(self.current)
            && lane.scan.is_in_zigzag()
        {
            match lane.scan.seek().map(|_| lane.scan.next_plain(self.limit)) {
                Ok(None) => {}
                record => return record.inspect_err(|_| self.stop()),
            }
        }
        let record = match self.next_entry() {
            Ok(None) => return Ok(None),
            Ok(Some((key, value))) => value.bytes().map(|bytes| Some(key).zip(bytes)),
            Err(damage) => Err(damage),
        };
        record.inspect_err(|_| self.stop())
    }

    #[inline(always)]
    fn next_entry(&mut self) -> Result<Option<(u64, Value<'a>)>, Damage> {
        loop {
            if BACKWARD
                && let Some(thinned) = &mut self.thinned
                && let Some(value) = thinned.kept.pop()
            {
                return Ok(Some((!thinned.key, Value::Bytes(value))));
            }
            self.read_heads()?;
            let Some((lane, key, others)) = self.least() else {
                return Ok(None);
            };
            if self.next_tombstone_key.is_some_and(|until| until <= key) {
                self.apply_buffered_tombstones(key)?;
                continue;
            }
            if self.tombstones & self.live != 0 && self.apply_stored_tombstone(lane, key)? {
                continue;
            }

            self.stale = 1 << lane;
            let (value, window_end) = match self.levels.get_mut(lane) {
                Some(Some(level)) => (level.take()?, level.scan.window_end()),
                _ => (self.take_buffered(lane), self.end),
            };
            if self.thinned.is_none() || self.thinned_keeps(key, value)? {
                if self.thinned.is_none() {
                    let until = self
                        .next_tombstone_key
                        .map_or(others, |until| until.min(others));
                    self.current = lane;
                    self.limit = until.saturating_sub(1).max(key).min(window_end);
                }
                return Ok(Some((mirror::<BACKWARD>(key), value)));
            }
        }
    }

    /// The lane that comes next, its key, and the least key of the others.
    #[inline(always)]
    fn least(&self) -> Option<(usize, u64, u64)> {
        let mut lanes = lanes_in(self.live);
        let mut lane = lanes.next()?;
        let (mut least, mut others) = (self.heads[lane], u64::MAX);
        for newer in lanes {
            let head = self.heads[newer];
            let wins = head < least || BACKWARD && head == least;
            lane = std::hint::select_unpredictable(wins, newer, lane);
            (least, others) = (least.min(head), others.min(least.max(head)));
        }
        Some((lane, least, others))
    }

    #[inline(always)]
    fn read_heads(&mut self) -> Result<(), Damage> {
        self.current = LANES;
        lanes_in(std::mem::take(&mut self.stale)).try_for_each(|lane| self.read_head(lane))
    }

    #[inline(always)]
    fn read_head(&mut self, lane: usize) -> Result<(), Damage> {
        let head = match self.levels.get_mut(lane) {
            Some(Some(level)) => level.seek(self.end)?,
            Some(None) => None,
            None => {
                let buffer = self.buffers[lane - LEVELS].as_mut();
                buffer.and_then(|buffer| Some((buffer.seek(self.end)?, false)))
            }
        };
        match head {
            Some((key, is_tombstone)) => {
                self.heads[lane] = key;
                self.tombstones = self.tombstones & !(1 << lane) | u8::from(is_tombstone) << lane;
            }
            None => self.live &= !(1 << lane),
        }
        Ok(())
    }

    #[inline(always)]
    fn take_buffered(&mut self, lane: usize) -> Value<'a> {
        let lane = self.buffers[lane - LEVELS].as_mut();
        let record = lane.and_then(|lane| lane.next_plain(u64::MAX));
        Value::Bytes(record.expect("the lane has a head").1)
    }

    /// Takes the tombstone at `key` that is due, if there is one, and all that it hides. Forward
    /// that is the newest, as it comes before its level's records. Backward it comes after them.
    #[inline(never)]
    fn apply_stored_tombstone(&mut self, next: usize, key: u64) -> Result<bool, Damage> {
        let is_due = |&lane: &usize| self.heads[lane] == key && (!BACKWARD || lane == next);
        let Some(lane) = lanes_in(self.tombstones & self.live).filter(is_due).last() else {
            return Ok(false);
        };
        self.tracer.pass_tombstone();
        self.skip_through(lane, key)?;
        self.step(lane).map(|()| true)
    }

    /// Has the lanes pass what the buffers hide at `key`, and notes where to look again.
    #[inline(never)]
    fn apply_buffered_tombstones(&mut self, key: u64) -> Result<(), Damage> {
        let (mut until, mut is_thinned) = (None, false);
        let mut look_at = |key: Option<u64>| until = until.into_iter().chain(key).min();
        for (index, overlay) in self.view.overlays.into_iter().enumerate() {
            let Some(overlay) = overlay else { continue };
            match next_tombstone::<BACKWARD>(overlay, key) {
                Some((first, last)) if first <= key => {
                    self.skip_through(LEVELS + index, last)?;
                    look_at(last.checked_add(1));
                }
                later => look_at(later.map(|(first, _)| first)),
            }
            let thinned = next_thinned_key::<BACKWARD>(overlay, key);
            is_thinned |= thinned == Some(key);
            look_at(thinned.and_then(|at| at.checked_add(u64::from(at == key))));
        }
        self.next_tombstone_key = until;
        if is_thinned {
            self.thinned = Some(Box::new(ThinnedKey {
                key,
                hidden: self.view.removed_values(mirror::<BACKWARD>(key)),
                given: 0,
                kept: Vec::new(),
            }));
        }
        Ok(())
    }

    /// Whether no record tombstone hides this record. Forgets a key that has none left to give.
    #[cold]
    fn thinned_keeps(&mut self, key: u64, value: Value<'a>) -> Result<bool, Damage> {
        self.thinned
            .take_if(|thinned| thinned.key != key || thinned.hidden.is_empty());
        let Some(thinned) = &mut self.thinned else {
            return Ok(true);
        };
        let value = value.bytes()?.unwrap_or_default();
        let Some(count) = thinned.hidden.remove(value) else {
            thinned.given += 1;
            return Ok(true);
        };
        if BACKWARD {
            // Only a read from the front can tell whether this is one of the oldest.
            let mut records = Forward::over(self.view, !key..=!key, self.tracer)?;
            while let Some((_, value)) = records.next()? {
                thinned.kept.push(value);
            }
            thinned
                .kept
                .truncate(thinned.kept.len().saturating_sub(thinned.given));
            self.read_heads()?;
            self.skip_through(LANES, key)?;
        } else if count > 1 {
            thinned.hidden.insert(value, count - 1);
        }
        Ok(false)
    }

    /// Moves the lanes older than `lane` beyond `last`.
    fn skip_through(&mut self, lane: usize, last: u64) -> Result<(), Damage> {
        for older in lanes_in(self.live & ((1 << lane) - 1)) {
            let mut steps = 0;
            while self.live >> older & 1 == 1 && self.heads[older] <= last {
                match last.checked_add(1).filter(|&from| from <= self.end) {
                    None => self.live &= !(1 << older),
                    // Stepping pays only for a key or two.
                    Some(_) if steps < MOST_STEPS && self.heads[older] == last => {
                        self.step(older)?
                    }
                    Some(from) => self.reopen(older, from)?,
                }
                steps += 1;
            }
        }
        Ok(())
    }

    fn step(&mut self, lane: usize) -> Result<(), Damage> {
        match self.levels.get_mut(lane) {
            Some(Some(level)) => drop(level.scan.next_stored()?),
            _ => drop(self.take_buffered(lane)),
        }
        self.read_head(lane)
    }

    fn reopen(&mut self, lane: usize, from: u64) -> Result<(), Damage> {
        if let Some(level) = self.view.levels().find(|&(age, _)| age == lane) {
            let portions = self
                .view
                .portions_from::<BACKWARD>(level, mirror::<BACKWARD>(from));
            self.levels[lane] = LevelLane::open(portions, from, self.end, self.tracer)?;
        } else {
            let overlay = self.view.overlays[lane - LEVELS];
            self.buffers[lane - LEVELS] = overlay.map(|overlay| BufferLane::open(overlay, from));
        }
        self.read_head(lane)
    }
}

impl NearView<'_> {
    pub(crate) fn has_any(self, keys: RangeInclusive<u64>) -> Result<bool, Damage> {
        Ok(Forward::over(self, keys, ())?.next_key()?.is_some())
    }

    /// How many records there are. Large values are not read.
    pub(crate) fn len(self) -> Result<u64, Damage> {
        if let Some(len) = self.known_len()? {
            return Ok(len);
        }
        let (mut merge, mut len) = (Forward::over(self, 0..=u64::MAX, ())?, 0);
        while merge.next_key()?.is_some() {
            len += 1;
        }
        Ok(len)
    }
}

#[inline(always)]
fn lanes_in(mut set: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = set.trailing_zeros() as usize;
        set &= set.wrapping_sub(1);
        (lane < LANES).then_some(lane)
    })
}

/// The ends of the first tombstone that does not end before `key`, all mirrored.
fn next_tombstone<const BACKWARD: bool>(overlay: Overlay<'_>, key: u64) -> Option<(u64, u64)> {
    match BACKWARD {
        true => overlay
            .tombstone_up_to(!key)
            .map(|keys| (!keys.end(), !keys.start())),
        false => overlay.tombstone_from(key).map(RangeInclusive::into_inner),
    }
}

/// The first key from `key` on that has a record tombstone, both mirrored.
fn next_thinned_key<const BACKWARD: bool>(overlay: Overlay<'_>, key: u64) -> Option<u64> {
    let tombstones = overlay.record_tombstones();
    let found = match BACKWARD {
        true => tombstones.at(tombstones.ranks(0..=!key).end.checked_sub(1)?),
        false => tombstones.ceiling(key),
    };
    found.map(|(key, _)| mirror::<BACKWARD>(key))
}
