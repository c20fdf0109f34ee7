//! Reads what is left of the logs. Where recovery stops at damage, this looks for frames after it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use super::frames::Frames;
use super::length::{self, SyncedLength};
use crate::disk::{Access, SECTOR, memory};
use crate::engine::file::Store;
use crate::error::{Error, Result};
use crate::format::log::{
    FIRST_FRAME, FRAME_ALIGN, FRAME_HEADER, FrameHeader, FrameKind, Identity, STAMP_OFFSET, Stamp,
};
use crate::format::operation::Operation;
use crate::format::packed;
use crate::format::root::Root;
use crate::format::{COUNTER_LIMIT, Sequence, read_at, unseal};

/// The commits that the data file lacks, as far as they can be read.
#[derive(Default)]
pub(crate) struct Scavenged {
    /// The two logs, and then the commits that had to be unpacked.
    files: [Vec<u8>; 3],
    /// By number: which of the files has its operations, and where.
    commits: BTreeMap<u64, (usize, Range<usize>)>,
    /// The first commit that any frame mentions, and the last that any says was synced.
    first: Option<u64>,
    synced: u64,
    /// The last commit that was written in full, since another frame came after it.
    written: u64,
    /// The last commit of which there is any trace.
    begun: u64,
    /// Whether commits are, or may be, missing.
    pub(crate) has_lost: bool,
    is_unreadable: bool,
    /// Each with the file that it is in.
    faults: Vec<(PathBuf, String)>,
}

impl Scavenged {
    /// Without a root, it takes whatever the database's logs say that they hold. Fails only for
    /// lack of memory.
    pub(crate) fn read(store: &Store, root: Option<&Root>) -> Result<Self> {
        let mut logs = Self::default();
        let mut stamps: Vec<Stamp> = match root {
            Some(root) if root.expects_log() => vec![Stamp::after(root), Stamp::after(root).next()],
            Some(_) => Vec::new(),
            None => (0..2)
                .filter_map(|file| logs.own_stamp(store, file))
                .collect(),
        };
        let path_of = |stamp: Stamp| store.folder.log_paths()[stamp.file()].clone();
        stamps.sort_by_key(|stamp| stamp.epoch);
        // A running writer may be in the middle of its last commit, or of extending a log.
        let is_live = store.data.file.has_writer().unwrap_or(false);
        let mut is_needed = true;
        for &stamp in &stamps {
            let opened = Frames::open(store, stamp);
            if let (Ok(log), Some(root)) = (&opened, root)
                && let Err(Error::Log { path, reason, .. }) = log.check_generation(store, root)
            {
                logs.note_loss(path, reason);
            }
            let header = opened.and_then(|log| if is_needed { log.check_stamp() } else { Ok(()) });
            let mut bytes = Vec::new();
            let content = read_log(store, stamp.file(), u64::MAX, &mut bytes);
            if let Err(error @ Error::OutOfMemory { .. }) = content {
                return Err(error);
            }
            logs.is_unreadable |= content.is_err();
            let (last, length) = logs.take_frames(&bytes, stamp, root);
            let (len, is_used) = (bytes.len() as u64, is_needed || last.is_some());
            let oddity = length::oddity(len).filter(|_| is_used && !is_live);
            if let Some(reason) = length.fault(len).or(oddity)
                && last != Some(FrameKind::End)
            {
                logs.note_loss(path_of(stamp), reason);
            }
            logs.files[stamp.file()] = bytes;
            // Frames of the right stamp show that it is the right file, whatever its header says.
            logs.has_lost |= is_needed && (content.is_err() || last.is_none() && header.is_err());
            logs.faults
                .extend(header.err().or(content.err()).map(|error| match error {
                    Error::Log { path, reason, .. } => (path, reason),
                    other => (path_of(stamp), format!("cannot be read: {other}")),
                }));
            is_needed = last == Some(FrameKind::End);
        }
        if let Some(&stamp) = stamps.first() {
            let first = root.map(|root| root.flushed.next().0).or(logs.first);
            let last = if is_live { logs.written } else { logs.begun };
            if let Some(reason) = logs.find_losses(first.unwrap_or(1), last) {
                logs.note_loss(path_of(stamp), reason);
            }
        }
        Ok(logs)
    }

    pub(super) fn note_loss(&mut self, log: PathBuf, reason: String) {
        self.has_lost = true;
        self.faults.push((log, reason));
    }

    pub(crate) fn problems(&self) -> impl Iterator<Item = Error> {
        let faults = self.faults.iter();
        faults.map(|(path, reason)| Error::log(path, reason))
    }

    /// Whether a commit after `last` is known to have been synced.
    pub(super) fn has_synced_beyond(&self, last: Sequence) -> bool {
        self.synced > last.0
    }

    /// Whether the database that wrote these logs may have had a commit after `last`.
    pub(super) fn may_go_beyond(&self, last: Sequence) -> bool {
        let next = last.next().0;
        self.is_unreadable
            || self.has_synced_beyond(last)
            || self.first > Some(next)
            || self.commits.contains_key(&next)
    }

    /// Oldest first.
    pub(crate) fn operations(&self) -> impl Iterator<Item = Operation<'_>> {
        let commits = self.commits.values();
        commits
            .flat_map(|(file, bytes)| Operation::all(&self.files[*file][bytes.clone()]))
            .map(|(operation, _)| operation)
    }

    /// The stamp of a log that belongs to this database.
    fn own_stamp(&mut self, store: &Store, file: usize) -> Option<Stamp> {
        let mut start = Vec::new();
        self.is_unreadable |= read_log(store, file, FIRST_FRAME, &mut start).is_err();
        let identity: Identity = unseal(start.get(..SECTOR as usize)?)?;
        let stamp: Stamp = unseal(start.get(STAMP_OFFSET as usize..)?)?;
        let is_own = identity.id == store.header.id && stamp.file() == file;
        (is_own && stamp.epoch < COUNTER_LIMIT).then_some(stamp)
    }

    /// Returns what the last frame was, and how long the file must be.
    fn take_frames(
        &mut self,
        log: &[u8],
        stamp: Stamp,
        root: Option<&Root>,
    ) -> (Option<FrameKind>, SyncedLength) {
        let (seed, mut at, mut previous, mut last) = (stamp.seed(), FIRST_FRAME as usize, 0, None);
        let is_sane = |header: &FrameHeader| header.sequence.0 < COUNTER_LIMIT;
        let (mut end, mut length) = (at, SyncedLength::default());
        while let Some(rest) = log.get(at..) {
            let Some(header) = FrameHeader::decode(rest, seed, is_sane) else {
                at += FRAME_ALIGN;
                continue;
            };
            at += FRAME_HEADER;
            let sequence = header.sequence.0;
            if let FrameKind::Commit(len) = header.content()
                && let Some(operations) = rest[FRAME_HEADER..].get(..len as usize)
            {
                // A sync frame says nothing that cannot be guessed, so its loss breaks no chain.
                let sync_frame =
                    FrameHeader::new(FrameKind::Synced, header.sequence, Sequence(sequence - 1));
                let links = [previous, sync_frame.sealed(seed, previous, &[]).checksum];
                if links
                    .into_iter()
                    .any(|link| header.follows(link, operations))
                {
                    let place = match packed::unpack(operations) {
                        Cow::Borrowed(_) => (stamp.file(), at..at + operations.len()),
                        Cow::Owned(unpacked) => {
                            let start = self.files[2].len();
                            self.files[2].extend(unpacked);
                            (2, start..self.files[2].len())
                        }
                    };
                    self.commits.insert(sequence, place);
                    // A damaged commit is searched instead: a misplaced frame may lie in it.
                    at += operations.len().next_multiple_of(FRAME_ALIGN);
                }
            }
            length.note(&header, at as u64);
            self.first.get_or_insert(sequence);
            self.synced = self.synced.max(header.synced.0);
            self.written = self.written.max(sequence - 1);
            let is_commit = matches!(header.content(), FrameKind::Commit(_));
            self.begun = self.begun.max(sequence - u64::from(!is_commit));
            (previous, last, end) = (header.checksum, Some(header.content()), at);
        }
        let next = Sequence(self.begun).max(root.map_or(Sequence(0), |root| root.flushed));
        let is_at = |at: usize| {
            let header = log.get(at..).and_then(|rest| read_at(rest, 0));
            header.is_some_and(|header: FrameHeader| header.resembles_commit(next.next(), seed))
        };
        if is_at(end) || is_at(end.next_multiple_of(SECTOR as usize)) {
            self.begun = next.next().0;
        }
        (last, length)
    }

    /// Forgets the commits before `first`, and describes those up to `last` that are missing.
    ///
    /// Recovery takes a gap in unsynced commits for a crash's. It may as well be damage to commits
    /// that had returned, so here it is a loss, and what comes after it is kept.
    fn find_losses(&mut self, first: u64, last: u64) -> Option<String> {
        self.commits = self.commits.split_off(&first);
        let missing = (first..=last).find(|sequence| !self.commits.contains_key(sequence))?;
        let count = last - first + 1 - self.commits.range(..=last).count() as u64;
        Some(match missing <= self.synced {
            true => {
                format!("or its twin has lost {count} of its commits, from commit {missing} on")
            }
            false => format!(
                "or its twin has lost {count} of its unsynced commits, from commit {missing} on, \
                 to damage or to a crash"
            ),
        })
    }
}

/// Leaves as much of the log in `bytes` as can be read: nothing if there is no such file.
fn read_log(store: &Store, file: usize, limit: u64, bytes: &mut Vec<u8>) -> Result<()> {
    let path = &store.folder.log_paths()[file];
    let Some(log) = store.folder.open(path, Access::Read)? else {
        return Ok(());
    };
    *bytes = memory::zeroed(log.len()?.min(limit) as usize, "a log")?;
    log.read_around_faults(bytes, 0)
}
