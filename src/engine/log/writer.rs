//! Appends commits to the log, and lets commits from several threads share a sync.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::Mutex;

use super::leftover::{self, Leftover};
use crate::disk::SECTOR;
use crate::engine::Config;
use crate::engine::file::{Handle, Store};
use crate::error::{Error, Result};
use crate::format::log::{
    AHEAD, FIRST_FRAME, FRAME_ALIGN, FRAME_HEADER, FrameHeader, FrameKind, Identity, STAMP_OFFSET,
    Stamp, StampSector,
};
use crate::format::root::Root;
use crate::format::{Sequence, seal};

/// Both log files, open for appending.
pub(crate) struct Log {
    files: [Handle; 2],
    tail: Mutex<Tail>,
    /// Held across a sync, so that a failure reaches every commit that relied on it.
    syncing: Mutex<()>,
    synced: AtomicU64,
}

struct Tail {
    stamp: Stamp,
    seed: u32,
    offset: u64,
    /// The last frame's checksum.
    previous: u32,
    last: Sequence,
    lengths: [u64; 2],
    unsynced: [bool; 2],
}

impl Log {
    /// Fails unless the logs beside `store` can be replaced once `root` is recovered. They may be
    /// another file's, or those of a later copy of this one.
    pub(crate) fn check_replaceable(store: &Store, root: &Root, config: &Config) -> Result<()> {
        store.folder.refuse_live_logs(config)?;
        if root.expects_log() {
            // Recovery takes in both logs, or refuses them.
            return Ok(());
        }
        // Logs that are unproven will be set aside.
        let may_go = |log| Ok(Leftover::of(log, store, root)? != Leftover::Unspent);
        store.folder.refuse_needed_logs(may_go, leftover::ADVICE)
    }

    /// Makes both files anew, for the commits after those of `root`, which is durable and expects
    /// no log. [`Self::check_replaceable`] must have passed.
    pub(crate) fn create(store: &Store, stamp: Stamp, root: &Root) -> Result<Self> {
        debug_assert!(!root.expects_log());
        if root.retired_salt == 0 {
            store.folder.set_logs_aside()?;
        }
        let last = root.flushed;
        let create = |file: usize| {
            let path = &store.folder.log_paths()[file];
            let own = if stamp.file() == file {
                stamp
            } else {
                stamp.next()
            };
            let identity = seal(&Identity::new(store.header.id, stamp.salt), SECTOR as usize);
            let content = [identity, seal(&own, SECTOR as usize)].concat();
            let installed = store.folder.install(path, &content, &store.data);
            installed.map_err(|error| match &error {
                Error::Io {
                    path: at, source, ..
                } if at == path && source.kind() == ErrorKind::PermissionDenied => {
                    let reason = "may not be replaced by this user, as in a sticky directory; both \
                                  logs are spent, since the data file has all their commits, and \
                                  their owner or root must delete them";
                    Error::log_in_the_way(path, reason)
                }
                _ => error,
            })
        };
        let files = [create(0)?, create(1)?];
        store.folder.sync()?;
        let tail = Tail {
            stamp,
            seed: stamp.seed(),
            offset: FIRST_FRAME,
            previous: 0,
            last,
            lengths: [FIRST_FRAME; 2],
            unsynced: [false; 2],
        };
        Ok(Self {
            files,
            tail: Mutex::new(tail),
            syncing: Mutex::new(()),
            synced: AtomicU64::new(last.0),
        })
    }

    /// Writes the next commit, and returns how long this log now is. `frame` is room for the
    /// header and then the operations; it is left as it was, but for the header.
    #[inline]
    pub(crate) fn append(&self, frame: &mut Vec<u8>) -> Result<u64> {
        let tail = &mut *self.tail.lock();
        let len = frame.len();
        frame.resize(len.next_multiple_of(FRAME_ALIGN), 0);
        self.write(
            tail,
            FrameKind::Commit((len - FRAME_HEADER) as u64),
            frame,
            len,
        )?;
        frame.truncate(len);
        tail.last = tail.last.next();
        Ok(tail.offset)
    }

    /// Ends this log and starts the other, which must have been recycled.
    pub(crate) fn switch(&self) -> Result<()> {
        let tail = &mut *self.tail.lock();
        self.write(tail, FrameKind::End, &mut [0; FRAME_HEADER], FRAME_HEADER)?;
        tail.stamp = tail.stamp.next();
        (tail.seed, tail.offset, tail.previous) = (tail.stamp.seed(), FIRST_FRAME, 0);
        Ok(())
    }

    /// Readies the file that `root` does not start in for its next use, which must not have begun.
    /// No older root may be durable (invariant 3), and none will be accepted with these logs.
    pub(crate) fn recycle(&self, root: &Root) -> Result<()> {
        let _syncing = self.syncing.lock();
        self.stamp_idle_file(root)
    }

    /// Recycles the idle file again, for `root`'s generation. If neither is idle, a flush is due
    /// and will do that.
    pub(crate) fn note_checkpoint(&self, root: &Root) -> Result<()> {
        let _syncing = self.syncing.lock();
        // Held throughout: no frame may lead to a stamp that a power cut can garble.
        let tail = self.tail.lock();
        match tail.stamp == Stamp::after(root) {
            true => self.stamp_idle_file(root),
            false => Ok(()),
        }
    }

    fn stamp_idle_file(&self, root: &Root) -> Result<()> {
        let (stamp, generation) = (Stamp::after(root).next(), root.generation);
        let sector = StampSector { stamp, generation };
        let file = &self.files[stamp.file()];
        file.write(&seal(&sector, SECTOR as usize), STAMP_OFFSET)?;
        file.sync()
    }

    /// Cuts off what earlier uses left in the files, which every open would search for signs of
    /// damage. No durable root may need the other log, and no commit may be under way.
    pub(crate) fn trim(&self) -> Result<()> {
        let tail = &mut *self.tail.lock();
        for (index, file) in self.files.iter().enumerate() {
            let needed = match tail.offset {
                end if index == tail.stamp.file() && end > FIRST_FRAME => {
                    (end + 1).next_multiple_of(AHEAD as u64)
                }
                _ => FIRST_FRAME,
            };
            if needed < tail.lengths[index] {
                file.set_len(needed)?;
                tail.lengths[index] = needed;
            }
        }
        Ok(())
    }

    /// No durable root may expect the logs. If they or their directory were moved while they were
    /// open, they stay, and the next writer knows them as spent.
    pub(crate) fn remove(&self, store: &Store) -> Result<()> {
        let mut any_removed = false;
        for log in &self.files {
            if log.ask("remove", |file| file.is_at(&log.path))? {
                store.folder.remove(&log.path)?;
                any_removed = true;
            }
        }
        if any_removed {
            store.folder.sync()
        } else {
            Ok(())
        }
    }

    pub(crate) fn last(&self) -> Sequence {
        self.tail.lock().last
    }

    /// Returns once `wanted` and every commit before it are on disk.
    pub(crate) fn sync_through(&self, wanted: Sequence) -> Result<()> {
        let _syncing = self.syncing.lock();
        if self.synced.load(Ordering::Relaxed) >= wanted.0 {
            return Ok(());
        }
        // A sync that failed may have covered `wanted`, and must not be tried again.
        self.files[0].poison.check()?;
        let (last, unsynced) = {
            let tail = &mut *self.tail.lock();
            tail.offset = tail.offset.next_multiple_of(SECTOR);
            (tail.last, std::mem::take(&mut tail.unsynced))
        };
        for (file, _) in self
            .files
            .iter()
            .zip(unsynced)
            .filter(|&(_, unsynced)| unsynced)
        {
            file.sync()?;
        }
        self.synced.store(last.0, Ordering::Relaxed);
        self.write(
            &mut self.tail.lock(),
            FrameKind::Synced,
            &mut [0; FRAME_HEADER],
            FRAME_HEADER,
        )
    }

    /// `frame[len..]` is padding.
    #[inline]
    fn write(
        &self,
        tail: &mut Tail,
        content: FrameKind,
        frame: &mut [u8],
        len: usize,
    ) -> Result<()> {
        let synced = Sequence(self.synced.load(Ordering::Relaxed));
        debug_assert!(synced <= tail.last && frame.len().is_multiple_of(FRAME_ALIGN));
        let header = FrameHeader::new(content, tail.last.next(), synced);
        let header = header.sealed(tail.seed, tail.previous, &frame[FRAME_HEADER..len]);
        frame[..FRAME_HEADER].copy_from_slice(bytemuck::bytes_of(&header));

        let (file, end) = (tail.stamp.file(), tail.offset + frame.len() as u64);
        if end > tail.lengths[file] {
            tail.lengths[file] = (end + 1).next_multiple_of(AHEAD as u64);
            self.files[file].write(&[0; AHEAD][..(tail.lengths[file] - end) as usize], end)?;
        }
        self.files[file].write(frame, tail.offset)?;
        (tail.offset, tail.previous, tail.unsynced[file]) = (end, header.checksum, true);
        Ok(())
    }
}
