//! The background thread: rebuild steps while there are any, then idle work, then silence.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::Writer;
use crate::engine::rebuild::{Step, affords_flush};
use crate::error::{Error, Result};

/// How often an idle rebuild looks whether the snapshots that hold pages back have ended.
const HELD_POLL: Duration = Duration::from_millis(100);
/// Writes are watched for this long before they count as slow, or as paused.
const WATCH: Duration = Duration::from_millis(200);
/// They are slow if, in that time, they fill less than this share of a buffer.
const SLOW_SHARE: u64 = 32;
/// Near records are flushed then too, from this share of a buffer: segments are faster to search.
const LARGE_SHARE: usize = 8;

/// How much the writers leave for idle work.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Traffic {
    Busy,
    /// Levels may be merged, and a large buffer flushed.
    Slow,
    Paused,
}

/// Tells the traffic from the count of bytes committed.
struct TrafficWatch {
    since: Instant,
    committed: u64,
    last: Traffic,
}

impl Writer {
    pub(crate) fn spawn_rebuild(self: &Arc<Self>) -> Result<JoinHandle<()>> {
        let writer = self.clone();
        // A failure poisons writing, which is how the caller hears of it.
        let run = move || drop(writer.run_background());
        let spawned = thread::Builder::new()
            .name("dictdb-rebuild".to_owned())
            .spawn(run);
        let handle = spawned.map_err(Error::io(self.store.path(), "start its rebuild thread"))?;
        self.background.get_or_init(|| handle.thread().clone());
        Ok(handle)
    }

    pub(crate) fn wake_rebuild(&self) {
        if let Some(thread) = self.background.get() {
            thread.unpark();
        }
    }

    pub(crate) fn stop_rebuild(&self) {
        self.stopping.store(true, Release);
        self.wake_rebuild();
    }

    /// A step of the rebuild or, if it has none, of what is worth doing while writes pause.
    pub(crate) fn idle_step(&self) -> Result<Option<Step>> {
        self.step_in(Traffic::Paused)
    }

    /// Counts a commit's `bytes`, and has the thread watch for the next pause if it is asleep.
    #[inline]
    pub(super) fn note_commit(&self, bytes: usize) {
        self.committed_bytes.fetch_add(bytes as u64, SeqCst);
        if self.asleep.load(SeqCst) && self.asleep.swap(false, Relaxed) {
            self.wake_rebuild();
        }
    }

    fn run_background(&self) -> Result<()> {
        let slow_bytes = self.config.buffer_bytes as u64 / SLOW_SHARE;
        let mut watch = TrafficWatch::new(self.committed_bytes.load(Relaxed));
        while !self.stopping.load(Acquire) {
            let traffic = watch.traffic(self.committed_bytes.load(Relaxed), slow_bytes);
            if self.step_in(traffic)?.is_some() {
                continue;
            }
            if self.state.load().root.held_pages > 0 {
                thread::park_timeout(HELD_POLL);
            } else if traffic != Traffic::Paused || self.locked.is_locked() {
                thread::park_timeout(WATCH);
            } else {
                self.asleep.store(true, SeqCst);
                if self.committed_bytes.load(SeqCst) == watch.committed {
                    thread::park();
                }
                watch = TrafficWatch::new(self.committed_bytes.load(Relaxed));
            }
        }
        Ok(())
    }

    fn step_in(&self, traffic: Traffic) -> Result<Option<Step>> {
        if traffic != Traffic::Busy {
            self.tidy_log(traffic)?;
        }
        self.step_if(traffic != Traffic::Busy)
    }

    /// Freezes the open buffer if the budget allows its flush, and otherwise trims the logs.
    /// Never waits for a transaction.
    fn tidy_log(&self, traffic: Traffic) -> Result<()> {
        let _idling = self.idling.lock();
        let Some(write_lock) = self.write_lock_if_free()? else {
            return Ok(());
        };
        let state = self.state.load_full();
        let open = write_lock.open_version();
        let is_large = open.buffer.len() >= self.config.buffer_bytes / LARGE_SHARE;
        let is_due = traffic == Traffic::Paused || is_large && !open.near.is_empty();
        if state.buffers.len() > 1 || !is_due {
            return Ok(());
        }
        let affordable = affords_flush(&open, &state.catalog, &self.config.geometry);
        drop(state);
        if affordable {
            write_lock.freeze()
        } else {
            self.log.trim()
        }
    }
}

impl TrafficWatch {
    fn new(committed: u64) -> Self {
        Self {
            since: Instant::now(),
            committed,
            last: Traffic::Busy,
        }
    }

    /// What the last full watch showed, unless more has been `committed` since than fits that.
    fn traffic(&mut self, committed: u64, slow_bytes: u64) -> Traffic {
        let (bytes, elapsed) = (committed - self.committed, self.since.elapsed());
        let allowed = slow_bytes as f64 * elapsed.div_duration_f64(WATCH).max(1.0);
        let now = match bytes {
            0 => Traffic::Paused,
            _ if bytes as f64 <= allowed => Traffic::Slow,
            _ => Traffic::Busy,
        };
        if elapsed >= WATCH {
            *self = Self::new(committed);
            self.last = now;
        } else if self.last != Traffic::Busy && now != Traffic::Paused {
            self.last = now;
        }
        self.last
    }
}
