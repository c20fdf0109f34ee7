//! Slows writers just enough that the rebuild ends before the open buffer fills (invariant 7).
//!
//! A commit that takes a share of the buffer's remaining room owes the same share of the
//! rebuild's remaining time. If the rebuild runs late, room shrinks and delays grow, smoothly.

use std::time::{Duration, Instant};

/// Added to every forecast, to cover the last checkpoint and a slow sync.
const MARGIN: Duration = Duration::from_millis(30);
/// Forecasts are stretched by this, so that room is left if they were low. It costs little: the
/// writers use that room, unpaced, while the rebuild does the merges that follow a flush.
const CAUTION: f64 = 1.5;
/// Shorter sleeps cost more than they last, so smaller debts are carried over.
const SHORTEST_SLEEP: Duration = Duration::from_micros(50);
/// Time that a writer has spent elsewhere, or overslept, counts for it up to this much.
const MOST_CREDIT: Duration = Duration::from_millis(1);
/// How long the rebuild's past speed stays relevant, in seconds of its work.
const MEMORY: f64 = 2.0;

/// Learns how long the rebuild takes for a byte of its estimated work.
pub(super) struct Forecast {
    seconds: f64,
    bytes: f64,
}

impl Forecast {
    /// Starts from a guess, which a few steps outweigh.
    pub(super) fn new() -> Self {
        Self {
            seconds: 0.02,
            bytes: 1e7,
        }
    }

    pub(super) fn record(&mut self, took: Duration, bytes_retired: u64) {
        let kept = (-took.as_secs_f64() / MEMORY).exp().max(0.5);
        self.seconds = self.seconds * kept + took.as_secs_f64();
        self.bytes = (self.bytes * kept + bytes_retired as f64).max(1.0);
    }

    pub(super) fn time_for(&self, bytes: u64) -> Duration {
        Duration::from_secs_f64((bytes as f64 * self.seconds / self.bytes).min(3600.0))
    }
}

/// The time before which the writers have not yet paid for their commits.
pub(super) struct Pace(Instant);

impl Pace {
    pub(super) fn new(now: Instant) -> Self {
        Self(now)
    }

    /// How long a commit of `bytes` should sleep, if it left `room` and the rebuild needs `left`.
    pub(super) fn delay(
        &mut self,
        now: Instant,
        bytes: usize,
        room: usize,
        left: Duration,
    ) -> Option<Duration> {
        let owed = (left + MARGIN).mul_f64(CAUTION * bytes as f64 / (bytes + room) as f64);
        self.0 = self.0.max(now.checked_sub(MOST_CREDIT).unwrap_or(now)) + owed;
        self.0
            .checked_duration_since(now)
            .filter(|&delay| delay >= SHORTEST_SLEEP)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a writer that takes no time itself beside a rebuild that takes `actual`, though it
    /// was forecast to take `forecast`. Returns the room left at its end, and the longest delay.
    fn race(forecast: Duration, actual: Duration) -> (usize, Duration) {
        let start = Instant::now();
        let (mut pace, mut now) = (Pace::new(start), start);
        let (mut room, mut longest) = (32usize << 20, Duration::ZERO);
        while now < start + actual && room >= 160 {
            room -= 160;
            let left = forecast.mul_f64(1.0 - (now - start).div_duration_f64(actual));
            let delay = pace.delay(now, 160, room, left).unwrap_or_default();
            (now, longest) = (now + delay, longest.max(delay));
        }
        (room, longest)
    }

    #[test]
    fn the_rebuild_ends_first_and_no_commit_waits_long() {
        let second = Duration::from_secs(1);
        for actual in [second / 2, second, second * 5 / 2] {
            let (room, longest) = race(second, actual);
            assert!(room >= 160, "the buffer filled first");
            assert!(longest < Duration::from_millis(1), "{longest:?}");
        }
    }

    #[test]
    fn a_writer_that_overslept_is_credited_but_one_that_was_away_saves_nothing_up() {
        // Each commit owes 450 µs.
        let unpaced_commits_after = |absence| {
            let start = Instant::now();
            let mut pace = Pace::new(start);
            let delays = (0..1000).map(|_| pace.delay(start + absence, 1, 99, Duration::ZERO));
            delays.take_while(Option::is_none).count()
        };
        let absences = [0, 500, 1000, 60_000_000].map(Duration::from_micros);
        assert_eq!(absences.map(unpaced_commits_after), [0, 1, 2, 2]);
    }

    #[test]
    fn writers_get_to_use_most_of_the_buffer() {
        let (room, _) = race(Duration::from_secs(1), Duration::from_secs(1));
        assert!(room < 4 << 20);
    }
}
