//! Which keys are stored and asked for: uniform, Zipfian, bursty and clustered.

use std::ops::Range;

use crate::records::{Key, Point, Query, key, mix};

/// SplitMix64. Every run asks the same questions.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(mix(seed))
    }

    pub fn word(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(1);
        mix(self.0)
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.word()) * u128::from(bound)) >> 64) as u64
    }

    /// Uniform in (0, 1].
    pub fn unit(&mut self) -> f64 {
        ((self.word() >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * self.unit().ln()).sqrt() * (std::f64::consts::TAU * self.unit()).cos()
    }

    pub fn keys(&mut self, ids: Range<u64>, count: u64) -> Vec<Key> {
        (0..count)
            .map(|_| key(ids.start + self.below(ids.end - ids.start)))
            .collect()
    }

    /// A query that spans `results` neighbours among `points`, which are sorted.
    pub fn query(&mut self, points: &[Point], results: usize) -> Query {
        let first = self.below((points.len() - results + 1) as u64) as usize;
        Query::between(points[first].key, points[first + results - 1].key)
    }

    /// A query at one key, anywhere in the gap between two neighbours among `points`.
    pub fn between_neighbours(&mut self, points: &[Point]) -> Query {
        let first = self.below(points.len() as u64 - 1) as usize;
        let key = points[first].key + self.below(points[first + 1].key - points[first].key);
        Query::between(key, key)
    }

    pub fn shuffled<T: Clone>(&mut self, items: &[T]) -> Vec<T> {
        let mut items = items.to_vec();
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last as u64 + 1) as usize);
        }
        items
    }
}

/// YCSB's distribution, by the method of Gray et al., "Quickly Generating Billion-Record
/// Synthetic Databases". Id 0 is the most popular; `key` scatters the ids.
pub struct Zipfian {
    items: f64,
    zeta: f64,
    eta: f64,
}

impl Zipfian {
    const THETA: f64 = 0.99;

    pub fn new(items: u64) -> Self {
        let (zeta, items) = (Self::zeta(items), items as f64);
        let eta = (1.0 - (2.0 / items).powf(1.0 - Self::THETA)) / (1.0 - Self::zeta(2) / zeta);
        Self { items, zeta, eta }
    }

    pub fn draw(&self, random: &mut Random) -> u64 {
        let u = random.unit();
        if u * self.zeta < Self::zeta(2) {
            return u64::from(u * self.zeta >= 1.0);
        }
        let share = (self.eta * (u - 1.0) + 1.0).powf(1.0 / (1.0 - Self::THETA));
        (self.items * share).min(self.items - 1.0) as u64
    }

    fn zeta(items: u64) -> f64 {
        (1..=items)
            .map(|rank| (rank as f64).powf(-Self::THETA))
            .sum()
    }
}

/// How the keys of a near table are spread.
#[derive(Clone, Copy, PartialEq)]
pub enum Spread {
    Uniform,
    /// Event times: runs of 1 to 10,000 events, each run at its own rate, over six decades.
    Bursty,
    /// So many bell curves, whose widths range over six decades.
    Clustered(u64),
}

impl Spread {
    pub const ALL: [Self; 3] = [Self::Uniform, Self::Bursty, Self::Clustered(1000)];

    pub fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Bursty => "bursty",
            Self::Clustered(_) => "clustered",
        }
    }

    /// Sorted, and distinct, so that the peers need no support for duplicates.
    pub fn points(self, count: u64) -> Vec<Point> {
        let mut keys: Vec<u64> = match self {
            Self::Uniform => (0..count).map(mix).collect(),
            Self::Bursty => bursty(&mut Random::new(1), count),
            Self::Clustered(clusters) => clustered(&mut Random::new(2), count, clusters),
        };
        keys.sort_unstable();
        let mut next_free = 0;
        let distinct = keys.into_iter().zip(0..).map(|(key, id)| {
            let key = key.max(next_free);
            next_free = key.saturating_add(1);
            Point { key, id }
        });
        distinct.collect()
    }
}

fn bursty(random: &mut Random, count: u64) -> Vec<u64> {
    let (mut time, mut left_in_run, mut mean_gap) = (1 << 60, 0, 0.0);
    let times = (0..count).map(|_| {
        if left_in_run == 0 {
            left_in_run = 1e4f64.powf(random.unit()) as u64;
            mean_gap = 1e3 * 1e6f64.powf(random.unit());
        }
        left_in_run -= 1;
        time += (-mean_gap * random.unit().ln()) as u64;
        time
    });
    times.collect()
}

fn clustered(random: &mut Random, count: u64, clusters: u64) -> Vec<u64> {
    let clusters: Vec<(u64, f64)> = (0..clusters)
        .map(|_| {
            (
                (1 << 60) + random.below(1 << 56),
                1e6 * 1e6f64.powf(random.unit()),
            )
        })
        .collect();
    let keys = (0..count).map(|_| {
        let (centre, width) = clusters[random.below(clusters.len() as u64) as usize];
        centre.saturating_add_signed((width * random.normal()) as i64)
    });
    keys.collect()
}
