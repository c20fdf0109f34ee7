//! Drives the rebuild, from its thread or a caller's, and shows readers what it publishes.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::ReentrantMutexGuard;

use super::Writer;
use crate::engine::Progress;
use crate::engine::buffer::BufferVersion;
use crate::engine::file::Store;
use crate::engine::rebuild::{Compaction, Rebuilder, Step};
use crate::error::{Error, Result};
use crate::format::features::Features;

/// How often a paced commit looks whether the forecast was too gloomy.
const PAUSE_POLL: Duration = Duration::from_millis(2);

impl Writer {
    pub(crate) fn step(&self) -> Result<Option<Step>> {
        self.step_if(false)
    }

    /// If writers are `idle`, the step may be one that only helps reads.
    pub(super) fn step_if(&self, idle: bool) -> Result<Option<Step>> {
        self.rebuilding(|rebuilder| {
            let frozen = self.frozen();
            let (started, before) = (Instant::now(), rebuilder.work_left(frozen.as_ref()));
            let forecast = &mut *self.forecast.lock();
            self.rebuild_nanos_left
                .store(forecast.time_for(before).as_nanos() as u64, Relaxed);
            let step = rebuilder.step(frozen.as_ref(), idle)?;
            if frozen.is_some() {
                let retired = before.saturating_sub(rebuilder.work_left(frozen.as_ref()));
                forecast.record(started.elapsed(), retired);
            }
            Ok(step)
        })
    }

    /// Other threads can commit meanwhile: the write lock is held only to freeze the open buffer.
    pub(crate) fn compact(&self, mut report: impl FnMut(Progress)) -> Result<()> {
        self.write_lock()?.freeze()?;
        self.flush_frozen()?;
        let mut compaction = Compaction::new(&self.state.load().catalog);
        while self.rebuilding(|rebuilder| compaction.step(rebuilder))? {
            report(compaction.progress());
        }
        self.wake_rebuild();
        Ok(())
    }

    /// Has the file name `features`, before the log uses them.
    pub(super) fn require(&self, features: Features) -> Result<()> {
        match self.state.load().root.features.contains(features) {
            true => Ok(()),
            false => self.rebuilding(|rebuilder| rebuilder.require(features)),
        }
    }

    /// Looks at the rebuild between two of its steps. `None` if the caller is inside one, as a
    /// load's progress callback is.
    pub(crate) fn inspect<R>(&self, look: impl FnOnce(&mut Rebuilder) -> R) -> Option<R> {
        Some(look(&mut self.lock_rebuilder().ok()?.borrow_mut()))
    }

    /// A load reports its progress while it has the lock, to code that may ask for it again.
    fn lock_rebuilder(&self) -> Result<ReentrantMutexGuard<'_, RefCell<Rebuilder>>> {
        match self.rebuilder.is_owned_by_current_thread() {
            true => Err(Error::WouldDeadlock),
            false => Ok(self.rebuilder.lock()),
        }
    }

    /// Runs `work`, and shows readers whatever it has published. If it fails for any reason but
    /// its arguments, or panics, writing is poisoned (invariant 5).
    pub(crate) fn rebuilding<R>(
        &self,
        work: impl FnOnce(&mut Rebuilder) -> Result<R>,
    ) -> Result<R> {
        struct PoisonOnDrop<'a>(&'a Store);
        impl Drop for PoisonOnDrop<'_> {
            fn drop(&mut self) {
                self.0.data.poison.set(&"a panic in the rebuild");
            }
        }

        let lock = self.lock_rebuilder()?;
        let mut rebuilder = lock.borrow_mut();
        let poison = &self.store.data.poison;
        poison.check()?;
        let unwinding = PoisonOnDrop(&self.store);
        let result = work(&mut rebuilder).and_then(|done| self.adopt(&rebuilder).map(|()| done));
        std::mem::forget(unwinding);
        if let Err(
            error @ (Error::Io { .. }
            | Error::Damaged { .. }
            | Error::Log { .. }
            | Error::OutOfMemory { .. }),
        ) = &result
        {
            poison.set(error);
        }
        drop(rebuilder);
        ReentrantMutexGuard::unlock_fair(lock);
        result
    }

    /// Sleeps for `delay`, or until the flush that it was owed to has ended or failed.
    pub(super) fn pause(&self, delay: Duration) {
        let (started, epoch) = (Instant::now(), self.state.load().root.log_epoch);
        while let Some(left) = delay.checked_sub(started.elapsed())
            && self.frozen().is_some()
            && self.state.load().root.log_epoch == epoch
            && self.store.data.poison.check().is_ok()
        {
            thread::sleep(left.min(PAUSE_POLL));
        }
    }

    fn frozen(&self) -> Option<BufferVersion> {
        match &self.state.load().buffers[..] {
            [frozen, _open] => frozen.last(),
            _ => None,
        }
    }

    /// Returns once the buffer that is frozen now, if any, has been flushed.
    pub(super) fn flush_frozen(&self) -> Result<()> {
        let frozen = self.frozen().map(|frozen| Arc::downgrade(&frozen.buffer));
        while self
            .frozen()
            .zip(frozen.as_ref())
            .is_some_and(|(now, then)| Arc::as_ptr(&now.buffer) == then.as_ptr())
        {
            self.step()?;
        }
        Ok(())
    }

    fn adopt(&self, rebuilder: &Rebuilder) -> Result<()> {
        let (known, root) = (self.state.load().root, rebuilder.root());
        if root == known {
            return Ok(());
        }
        let flushed = root.log_epoch != known.log_epoch;
        if flushed {
            self.log.recycle(&root)?;
        }
        let catalog = rebuilder.published();
        let mut catalogs = self.catalogs.lock();
        catalogs.retain(|(_, catalog)| catalog.strong_count() > 0);
        catalogs.push((root.generation, Arc::downgrade(&catalog)));
        self.update(|state| {
            (state.root, state.catalog) = (root, catalog.clone());
            state.buffers.drain(..usize::from(flushed));
        });
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::SimulatedDisk;
    use crate::{Options, Rebuild};

    /// A forecast far too gloomy. Only a pause that ignores the flush lasts so long.
    const DELAY: Duration = Duration::from_secs(30);

    /// Has `end_flush` deal with a frozen buffer while another thread is paused for it.
    fn assert_pause_is_cut_short(end_flush: impl FnOnce(&Writer)) {
        let options = Options::new().simulated_disk(&SimulatedDisk::new(0));
        let db = options.rebuild(Rebuild::Manual).open("db").unwrap();
        let (table, mut tx) = (db.exact_table("t").unwrap(), db.write().unwrap());
        tx.put(&table, "key", "value").unwrap();
        tx.commit().unwrap();
        let writer = db.engine.writer().unwrap();
        writer.write_lock().unwrap().freeze().unwrap();

        let started = Instant::now();
        thread::scope(|scope| {
            let paused = scope.spawn(|| writer.pause(DELAY));
            thread::sleep(5 * PAUSE_POLL);
            assert!(!paused.is_finished(), "the commit was not slowed");
            end_flush(writer);
        });
        assert!(started.elapsed() < DELAY);
    }

    #[test]
    fn a_paced_commit_wakes_when_the_flush_ends_or_fails() {
        assert_pause_is_cut_short(|writer| writer.flush_frozen().unwrap());
        assert_pause_is_cut_short(|writer| writer.store.data.poison.set(&"a failed sync"));
    }
}
