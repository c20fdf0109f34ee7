//! Commits: from a transaction's batch to the log and the open buffer.

use std::cell::{RefCell, RefMut};
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::time::{Duration, Instant};

use parking_lot::ReentrantMutexGuard;
use rand::Rng;

use super::Writer;
use crate::engine::batch::Batch;
use crate::engine::buffer::{BufferVersion, OpenBuffer};
use crate::engine::pacing::Pace;
use crate::engine::read::EngineSnapshot;
use crate::engine::value_counts::ValueCounts;
use crate::engine::{Config, Durability, Rebuild};
use crate::error::Result;
use crate::format::features::Features;
use crate::format::log::FRAME_HEADER;
use crate::format::operation::Operation;
use crate::format::{Sequence, packed};

/// A transaction's memory is kept for the next one, up to this size.
const SPARE_BYTES: usize = 1 << 20;
/// About the memory that it takes to count a value. The counts get as much as a buffer.
const COUNTED_VALUE_BYTES: usize = 48;

/// What only the thread that has the write lock may touch.
pub(super) struct WriterState {
    last: Sequence,
    /// The last commit that changed a near table.
    last_near: Sequence,
    open: OpenBuffer,
    /// Whether inserts are packed in the log. That is a stored feature, and naming it costs a few
    /// syncs, so it is left until a buffer has filled.
    packs: bool,
    packed: Vec<u8>,
    counts: ValueCounts,
    log_len: u64,
    pace: Pace,
    spare: Vec<u8>,
}

/// The right to write, which one thread has at a time.
pub(crate) struct WriteLock<'a> {
    pub(crate) writer: &'a Writer,
    pub(super) locked: ReentrantMutexGuard<'a, RefCell<WriterState>>,
}

impl WriterState {
    pub(super) fn new(last: Sequence, open: OpenBuffer, config: &Config) -> Self {
        let seeds = config.rng(last.0).random();
        Self {
            last,
            last_near: last,
            open,
            packs: false,
            packed: Vec::new(),
            counts: ValueCounts::new(config.buffer_bytes / COUNTED_VALUE_BYTES, seeds),
            log_len: 0,
            pace: Pace::new(Instant::now()),
            spare: Vec::new(),
        }
    }
}

impl WriteLock<'_> {
    /// Every commit so far, including those whose sync has not yet returned.
    #[inline]
    pub(crate) fn read(&self) -> EngineSnapshot {
        let (mut state, locked) = (self.writer.state.load_full(), self.locked.borrow());
        if state.near_visible < locked.last_near {
            Arc::make_mut(&mut state).index_through(locked.last, &locked.open.latest);
        }
        EngineSnapshot::new(state, locked.last, None)
    }

    #[inline]
    pub(crate) fn batch(&self) -> Batch {
        let locked = &mut *self.locked.borrow_mut();
        locked.counts.roll_back();
        Batch::new(std::mem::take(&mut locked.spare))
    }

    /// Adds all of `operations` to `batch` or, if it would grow too large, none.
    #[inline(always)]
    pub(crate) fn push(&self, batch: &mut Batch, operations: &[Operation<'_>]) -> Result<()> {
        batch.extend(operations)?;
        let counts = &mut self.value_counts();
        operations
            .iter()
            .for_each(|operation| counts.follow(operation));
        Ok(())
    }

    #[inline]
    pub(crate) fn value_counts(&self) -> RefMut<'_, ValueCounts> {
        RefMut::map(self.locked.borrow_mut(), |locked| &mut locked.counts)
    }

    pub(super) fn open_version(&self) -> BufferVersion {
        self.locked.borrow().open.latest.clone()
    }

    pub(crate) fn commit(self, batch: Batch, durability: Durability) -> Result<()> {
        let writer = self.writer;
        writer.store.data.poison.check()?;
        let delay = if batch.operations().is_empty() {
            None
        } else {
            self.append(batch)?
        };
        let (sequence, last_near) = (self.locked.borrow().last, self.locked.borrow().last_near);
        let unpublished_near =
            (writer.state.load().near_visible < last_near).then(|| self.open_version());
        // The next writer goes ahead now, and may share this one's sync.
        drop(self);
        if durability == Durability::Durable {
            writer.log.sync_through(sequence)?;
        }
        if let Some(open) = unpublished_near {
            writer.update(|state| state.index_through(sequence, &open));
        }
        writer.visible.fetch_max(sequence.0, Release);
        if let Some(delay) = delay {
            writer.pause(delay);
        }
        Ok(())
    }

    /// Returns once the segments hold every commit.
    pub(crate) fn flush(&self) -> Result<()> {
        // Its callers change tables without the log.
        self.value_counts().clear();
        self.freeze()?;
        self.writer.flush_frozen()
    }

    /// Returns how long pacing asks this commit to wait.
    #[inline]
    fn append(&self, mut batch: Batch) -> Result<Option<Duration>> {
        let (writer, charge) = (self.writer, batch.charge);
        if self.room() < charge.bytes {
            let has_filled = !self.locked.borrow().open.is_empty();
            self.switch_to(OpenBuffer::new(&writer.config, charge)?)?;
            self.locked.borrow_mut().packs |=
                has_filled || charge.bytes > writer.config.buffer_bytes;
        }
        let mut locked = self.locked.borrow_mut();
        let WriterState { packed, packs, .. } = &mut *locked;
        packed.clear();
        packed.extend_from_slice(&[0; FRAME_HEADER]);
        let is_packed = *packs
            && (packed::LEAST_BYTES..=SPARE_BYTES).contains(&batch.operations().len())
            && packed::pack(batch.operations(), packed);
        if is_packed {
            batch.features |= Features::PACKED_INSERTS;
        }
        if batch.features != Features::NONE {
            writer.require(batch.features)?;
        }
        locked.open.prefetch_for(batch.operations());
        let frame = if is_packed {
            &mut locked.packed
        } else {
            &mut batch.frame
        };
        locked.log_len = writer.log.append(frame)?;
        locked.last = locked.last.next();
        let sequence = locked.last;
        if locked.open.apply(sequence, batch.operations(), charge) {
            locked.last_near = sequence;
        }
        locked.counts.commit();
        writer.note_commit(charge.bytes);
        if batch.frame.capacity() <= SPARE_BYTES {
            locked.spare = batch.frame;
        }
        drop(locked);

        if writer.config.rebuild == Rebuild::Manual || writer.state.load().buffers.len() == 1 {
            return Ok(None);
        }
        let (room, left) = (
            self.room(),
            Duration::from_nanos(writer.rebuild_nanos_left.load(Relaxed)),
        );
        Ok(self
            .locked
            .borrow_mut()
            .pace
            .delay(Instant::now(), charge.bytes, room, left))
    }

    /// Syncs pad the log, so it can fill before the buffer does: at twice the buffer's size.
    #[inline]
    fn room(&self) -> usize {
        let locked = self.locked.borrow();
        let log_room = self
            .writer
            .config
            .buffer_bytes
            .saturating_sub(locked.log_len as usize / 2);
        locked.open.room.min(log_room)
    }

    pub(super) fn freeze(&self) -> Result<()> {
        let is_empty = self.locked.borrow().open.is_empty();
        if is_empty {
            Ok(())
        } else {
            // Closing and loading take no more commits, and may be short of memory.
            self.switch_to(OpenBuffer::without_room(&self.writer.config)?)
        }
    }

    /// Takes commits into `open` from now on, and freezes the present buffer unless it is empty.
    #[cold]
    fn switch_to(&self, open: OpenBuffer) -> Result<()> {
        let (writer, locked) = (self.writer, &mut *self.locked.borrow_mut());
        let keep = !locked.open.is_empty();
        if keep {
            // Pacing makes this rare. The commit helps the rebuild rather than wait for it.
            writer.flush_frozen()?;
            writer.log.switch()?;
            locked.log_len = 0;
        }
        std::mem::replace(&mut locked.open, open).freeze();
        locked.pace = Pace::new(Instant::now());
        writer.update(|state| {
            if !keep {
                state.buffers.pop();
            }
            state.buffers.push(locked.open.latest.clone());
            debug_assert!(state.buffers.len() <= 2, "there are only two logs");
        });
        writer.wake_rebuild();
        Ok(())
    }
}
