//! Records in series: readings that arrive in order of time, from many sensors in turn.

use std::fmt;

use crate::keys::Random;
use crate::records::{NEAR_RECORD_BYTES, Point, Query, mix};
use crate::report::count;

/// The time between one record and the next, of whatever series.
const TICK: u64 = 1000;

pub type Name = [u8; 8];

/// How many records there are, and how they fall into series.
#[derive(Clone, Copy)]
pub struct Population {
    pub records: u64,
    pub series: u64,
    /// The nth series has about 1/n of the first one's records. Otherwise all have as many.
    pub is_zipfian: bool,
}

impl Population {
    /// In order of time.
    pub fn points(self) -> impl Iterator<Item = (Name, Point)> {
        (0..self.records).map(move |id| {
            let key = id * TICK + mix(!id) % TICK;
            (name(self.series_of(id)), Point { key, id })
        })
    }

    /// Keys, values, and each name once.
    pub fn data_bytes(self) -> u64 {
        let mut has_record = vec![false; self.series as usize];
        (0..self.records).for_each(|id| has_record[self.series_of(id) as usize] = true);
        let names = has_record.into_iter().filter(|&has| has).count();
        self.records * NEAR_RECORD_BYTES + (names * size_of::<Name>()) as u64
    }

    /// Each is for the series of a random record, and spans about ten of that series' records, or
    /// all of a shorter one. With `is_absent`, it names a series that has none instead.
    pub fn queries(self, count: u64, round: u64, is_absent: bool) -> Vec<(Name, Query)> {
        let (mut random, end) = (Random::new(round), self.records * TICK);
        let query = |_| {
            let series = self.series_of(random.below(self.records));
            let width = end.min((10.0 * TICK as f64 / self.share_of(series)) as u64);
            let low = random.below(end - width + 1);
            let named = series + u64::from(is_absent) * self.series;
            (name(named), Query::between(low, low + width))
        };
        (0..count).map(query).collect()
    }

    fn series_of(self, id: u64) -> u64 {
        if !self.is_zipfian {
            // Each round of the series starts at a random one.
            return (id + mix(id / self.series) % self.series) % self.series;
        }
        let unit = mix(id) as f64 / u64::MAX as f64;
        (((self.series + 1) as f64).powf(unit) as u64).min(self.series) - 1
    }

    fn share_of(self, series: u64) -> f64 {
        match self.is_zipfian {
            true => (1.0 / (series + 1) as f64).ln_1p() / (self.series as f64).ln_1p(),
            false => 1.0 / self.series as f64,
        }
    }
}

impl fmt::Display for Population {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lengths = if self.is_zipfian { "Zipfian" } else { "equal" };
        write!(
            f,
            "{} in {} {lengths} series",
            count(self.records),
            count(self.series)
        )
    }
}

fn name(series: u64) -> Name {
    mix(series).to_be_bytes()
}
