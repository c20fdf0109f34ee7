//! Logs beside a root that expects none. A crash leaves such logs once the segments hold their
//! commits, but so does putting another copy of the database in a crashed one's place.

use std::path::PathBuf;

use super::scavenge::Scavenged;
use crate::disk::{Access, SECTOR};
use crate::engine::file::Store;
use crate::engine::file::roots::Roots;
use crate::error::{Error, Result};
use crate::format::log::{FIRST_FRAME, Identity};
use crate::format::root::Root;
use crate::format::unseal;

pub(super) const ADVICE: &str = "may hold commits of a data file that this one has replaced; move \
    both logs to that file or, if it was overwritten or deleted, give those commits up by moving \
    the logs away or deleting them";

/// What can be told of such a log, if it has frames.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Leftover {
    /// The segments hold its commits.
    Spent,
    /// The segments hold commits with the same numbers, but the root does not say from which logs.
    Unproven,
    /// It may hold commits that the segments lack.
    Unspent,
}

impl Leftover {
    pub(super) fn of(log: Identity, store: &Store, root: &Root) -> Result<Self> {
        let is_retired = log.salt == root.retired_salt;
        if log.id != store.header.id || !is_retired && root.retired_salt != 0 {
            return Ok(Self::Unspent);
        }
        let logs = Scavenged::read(store, None)?;
        Ok(match is_retired {
            // This file may have been recovered from a copy of the logs, which then went on.
            true if logs.has_synced_beyond(root.flushed) => Self::Unspent,
            true => Self::Spent,
            false if logs.may_go_beyond(root.flushed) => Self::Unspent,
            false => Self::Unproven,
        })
    }

    /// The first log with the database's id that is not spent.
    pub(super) fn find(store: &Store, root: &Root) -> Result<Option<(PathBuf, Self)>> {
        for path in store.folder.log_paths() {
            if let Some(log) = store.folder.open(&path, Access::Read)?
                && log.len()? > FIRST_FRAME
                && let Some(identity) = unseal::<Identity>(&log.read(0, SECTOR as usize)?)
                && identity.id == store.header.id
                && let found @ (Self::Unproven | Self::Unspent) = Self::of(identity, store, root)?
            {
                return Ok(Some((path, found)));
            }
        }
        Ok(None)
    }
}

/// Fails if logs of another copy of this database keep a writer from opening it at `root`.
pub(crate) fn check_leftovers(store: &Store, root: &Root) -> Result<()> {
    if !root.expects_log()
        && let Some((path, Leftover::Unspent)) = Leftover::find(store, root)?
        // Or else a writer has started since, and they are its logs.
        && Roots::read(store)?.newest == *root
    {
        return Err(Error::log_in_the_way(&path, ADVICE));
    }
    Ok(())
}

/// What salvage can take from the logs at `root`. Those of another copy of the database are a
/// loss: nothing shows that their commits belong on top of this one's.
pub(crate) fn scavenge_for(store: &Store, root: &Root) -> Result<Scavenged> {
    let mut logs = Scavenged::read(store, Some(root))?;
    if !root.expects_log() {
        match Leftover::find(store, root) {
            Ok(None) => {}
            Ok(Some((path, _))) => logs.note_loss(path, ADVICE.to_owned()),
            Err(Error::Io { path, source, .. }) => {
                logs.note_loss(path, format!("cannot be read: {source}"));
            }
            Err(error) => return Err(error),
        }
    }
    Ok(logs)
}
