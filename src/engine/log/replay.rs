//! Turns the logs back into buffers, for recovery and for readers in other processes.
//!
//! The commits end at the first frame that is not whole. That is what a crash leaves, unless a
//! later frame says that the missing commit had been synced: then it is damage (invariant 4).

use super::frames::{Frame, Frames};
use crate::engine::Config;
use crate::engine::buffer::{BufferVersion, Charge, MAX_BUFFER_BYTES, OpenBuffer};
use crate::engine::file::Store;
use crate::error::Result;
use crate::format::log::{FrameKind, Stamp};
use crate::format::operation::Operation;
use crate::format::root::Root;
use crate::format::{Sequence, packed};

/// The commits read from the logs so far, as buffers.
pub(crate) struct Replay {
    frames: Frames,
    /// The last commit replayed.
    pub(crate) last: Sequence,
    /// One for each log that has ended, oldest first, with its epoch.
    frozen: Vec<(u64, BufferVersion)>,
    open: Option<OpenBuffer>,
    /// Whether the rest of both files has been searched for signs of damage.
    searched: bool,
    /// The commit that the last such search found torn, if any.
    torn: Option<Sequence>,
}

impl Replay {
    /// `None` if `root` expects no log.
    pub(crate) fn start(store: &Store, root: &Root) -> Result<Option<Self>> {
        if !root.expects_log() {
            return Ok(None);
        }
        let frames = Frames::open(store, Stamp::after(root))?;
        frames.check_stamp()?;
        Frames::open(store, frames.stamp.next())?.check_generation(store, root)?;
        Ok(Some(Self {
            frames,
            last: root.flushed,
            frozen: Vec::new(),
            open: None,
            searched: false,
            torn: None,
        }))
    }

    /// Keeps what a newer `root` still needs, or gives up if it has moved past this replay.
    pub(crate) fn rebase(mut self, root: &Root) -> Option<Self> {
        let (at, needed) = (self.frames.stamp, Stamp::after(root));
        self.frozen.retain(|&(epoch, _)| epoch >= needed.epoch);
        (at.salt == needed.salt && at.epoch >= needed.epoch).then_some(self)
    }

    /// Oldest first.
    pub(crate) fn buffers(&self) -> impl Iterator<Item = &BufferVersion> {
        let frozen = self.frozen.iter().map(|(_, version)| version);
        frozen.chain(self.open.as_ref().map(|open| &open.latest))
    }

    /// Replays every commit that was whole when this was called.
    pub(crate) fn catch_up(&mut self, store: &Store, config: &Config) -> Result<()> {
        let torn = self.read_frames(store, config)?;
        let missing = self.last.next();
        let newly_torn = torn && self.torn != Some(missing);
        if self.searched && !newly_torn && !self.frames.proves_synced_nearby(missing) {
            return Ok(());
        }
        self.frames.check_length()?;
        let other = Frames::open(store, self.frames.stamp.next())?;
        let other_in_use = other
            .stored_stamp()?
            .is_none_or(|stamp| stamp == other.stamp);
        if self.frames.proves_synced(missing)? || other_in_use && other.proves_synced(missing)? {
            // A running writer may have got there since. If so, the commit is whole by now.
            self.read_frames(store, config)?;
            if self.last < missing {
                let (offset, commit) = (self.frames.offset, missing.0);
                let reason = format!(
                    "is damaged after byte {offset}, where commit {commit} had been synced"
                );
                return Err(self.frames.error(reason));
            }
        }
        (self.searched, self.torn) = (true, torn.then_some(missing));
        Ok(())
    }

    /// Returns whether it stopped at a frame of which only the header is whole.
    fn read_frames(&mut self, store: &Store, config: &Config) -> Result<bool> {
        self.frames.refresh();
        loop {
            let epoch = self.frames.stamp.epoch;
            let frame = self.frames.peek(self.last.next())?;
            let Some(Frame {
                offset,
                header,
                operations: Some(operations),
            }) = frame
            else {
                return Ok(frame.is_some());
            };
            match header.content() {
                FrameKind::Synced => {}
                FrameKind::End => {
                    let next = Frames::open(store, self.frames.stamp.next())?;
                    next.check_stamp()?;
                    self.frames = next;
                    self.frozen
                        .extend(self.open.take().map(|open| (epoch, open.latest)));
                    continue;
                }
                FrameKind::Commit(_) => {
                    let operations = packed::unpack(operations);
                    let room = match charge_of(&operations, store) {
                        Some(charge) => {
                            with_room(&mut self.open, config, charge)?.zip(Some(charge))
                        }
                        None => None,
                    };
                    let Some((open, charge)) = room else {
                        return Err(self
                            .frames
                            .error(format!("has a malformed commit at byte {offset}")));
                    };
                    open.apply(header.sequence, &operations, charge);
                    self.last = header.sequence;
                }
            }
            self.frames.pass(offset, &header);
        }
    }
}

/// A log is always one buffer, whatever size its writer's were. `None` if no buffer is that large.
fn with_room<'a>(
    open: &'a mut Option<OpenBuffer>,
    config: &Config,
    charge: Charge,
) -> Result<Option<&'a mut OpenBuffer>> {
    match open {
        None => *open = Some(OpenBuffer::new(config, charge)?),
        Some(open) if open.room >= charge.bytes => {}
        Some(open) => match open.grown(config, charge)? {
            Some(larger) => *open = larger,
            None => return Ok(None),
        },
    }
    Ok(open.as_mut())
}

/// `None` unless `operations` is what a transaction could have written.
fn charge_of(operations: &[u8], store: &Store) -> Option<Charge> {
    let (mut charge, mut len) = (Charge::default(), 0);
    for (operation, encoded) in Operation::all(operations) {
        let is_hashed = !operation.is_near() || operation.series().is_some();
        (!is_hashed || operation.position == store.hasher.position(operation.key)).then_some(())?;
        (charge, len) = (charge.plus(&operation), len + encoded.len());
    }
    (len == operations.len() && charge.bytes <= MAX_BUFFER_BYTES).then_some(charge)
}
