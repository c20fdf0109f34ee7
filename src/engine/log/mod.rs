//! The write-ahead log: two files beside the data file, used in turn, one for each buffer.

mod frames;
mod replay;
mod scavenge;
mod writer;

use std::path::PathBuf;

pub(crate) use replay::Replay;
pub(crate) use scavenge::Scavenged;
pub(crate) use writer::Log;

use super::file::Store;

pub(crate) fn paths(store: &Store) -> [PathBuf; 2] {
    ["-log0", "-log1"].map(|suffix| store.folder.companion(suffix))
}
