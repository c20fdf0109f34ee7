//! The write-ahead log: two files beside the data file, used in turn, one for each buffer.

mod frames;
mod leftover;
mod length;
mod replay;
mod scavenge;
mod writer;

pub(crate) use leftover::{check_leftovers, scavenge_for};
pub(crate) use replay::Replay;
pub(crate) use scavenge::Scavenged;
pub(crate) use writer::Log;
