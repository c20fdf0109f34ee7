//! Commits: from a transaction's batch to the log and the open buffer.

use std::cell::RefCell;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::{Duration, Instant};

use parking_lot::ReentrantMutexGuard;

use super::Writer;
use crate::engine::batch::Batch;
use crate::engine::buffer::{Charge, OpenBuffer};
use crate::engine::pacing::Pace;
use crate::engine::read::Snapshot;
use crate::engine::{Durability, Rebuild};
use crate::error::Result;
use crate::format::Sequence;

/// A transaction's memory is kept for the next one, up to this size.
const SPARE_BYTES: usize = 1 << 20;

/// What only the thread whose turn it is may touch.
pub(super) struct Head {
    last: Sequence,
    open: OpenBuffer,
    log_len: u64,
    pace: Pace,
    spare: Vec<u8>,
}

/// The right to write, which one thread has at a time.
pub(crate) struct Turn<'a> {
    pub(crate) writer: &'a Writer,
    pub(super) head: ReentrantMutexGuard<'a, RefCell<Head>>,
}

impl Head {
    pub(super) fn new(last: Sequence, open: OpenBuffer) -> Self {
        Self {
            last,
            open,
            log_len: 0,
            pace: Pace::new(Instant::now()),
            spare: Vec::new(),
        }
    }
}

impl Turn<'_> {
    /// Every commit so far, including those whose sync has not yet returned.
    #[inline]
    pub(crate) fn read(&self) -> Snapshot {
        Snapshot::new(self.writer.state.load_full(), self.head.borrow().last, None)
    }

    #[inline]
    pub(crate) fn batch(&self) -> Batch {
        Batch::new(std::mem::take(&mut self.head.borrow_mut().spare))
    }

    pub(crate) fn commit(self, batch: Batch, durability: Durability) -> Result<()> {
        let writer = self.writer;
        writer.store.data.poison.check()?;
        let delay = if batch.operations().is_empty() {
            None
        } else {
            self.append(batch)?
        };
        let sequence = self.head.borrow().last;
        // The next writer goes ahead now, and may share this one's sync.
        drop(self);
        if durability == Durability::Durable {
            writer.log.sync_through(sequence)?;
        }
        writer.visible.fetch_max(sequence.0, Release);
        if let Some(delay) = delay {
            writer.pause(delay);
        }
        Ok(())
    }

    /// Returns once the segments hold every commit.
    pub(crate) fn flush(&self) -> Result<()> {
        self.freeze()?;
        self.writer.fold_frozen()
    }

    /// Returns how long pacing asks this commit to wait.
    #[inline]
    fn append(&self, mut batch: Batch) -> Result<Option<Duration>> {
        let (writer, charge) = (self.writer, batch.charge);
        if self.room() < charge.bytes {
            self.make_room(charge)?;
        }
        let mut head = self.head.borrow_mut();
        head.open.prefetch_for(batch.operations());
        head.log_len = writer.log.append(&mut batch.frame)?;
        head.last = head.last.next();
        let sequence = head.last;
        head.open.apply(sequence, batch.operations(), charge);
        if batch.frame.capacity() <= SPARE_BYTES {
            head.spare = batch.frame;
        }
        drop(head);

        if writer.config.rebuild == Rebuild::Manual || writer.state.load().buffers.len() == 1 {
            return Ok(None);
        }
        let (room, left) = (
            self.room(),
            Duration::from_nanos(writer.rebuild_nanos_left.load(Relaxed)),
        );
        Ok(self
            .head
            .borrow_mut()
            .pace
            .delay(Instant::now(), charge.bytes, room, left))
    }

    /// Syncs pad the log, so it can fill before the buffer does: at twice the buffer's size.
    #[inline]
    fn room(&self) -> usize {
        let head = self.head.borrow();
        let log_room = self
            .writer
            .config
            .buffer_bytes
            .saturating_sub(head.log_len as usize / 2);
        head.open.room.min(log_room)
    }

    pub(super) fn freeze(&self) -> Result<()> {
        let is_empty = self.head.borrow().open.is_empty();
        if is_empty {
            Ok(())
        } else {
            self.make_room(Charge::default())
        }
    }

    /// Opens a buffer with room for `charge`, and freezes the present one unless it is empty.
    #[cold]
    fn make_room(&self, charge: Charge) -> Result<()> {
        let (writer, head) = (self.writer, &mut *self.head.borrow_mut());
        // First, as a panic here must not leave the log a buffer ahead.
        let open = OpenBuffer::new(&writer.config, charge);
        let keep = !head.open.is_empty();
        if keep {
            // Pacing makes this rare. The commit helps the rebuild rather than wait for it.
            writer.fold_frozen()?;
            writer.log.switch()?;
            head.log_len = 0;
        }
        (head.open, head.pace) = (open, Pace::new(Instant::now()));
        writer.update(|state| {
            if !keep {
                state.buffers.pop();
            }
            state.buffers.push(head.open.buffer.clone());
        });
        writer.wake_rebuild();
        Ok(())
    }
}
