//! A segment taken apart, for tools that must go on after damage or show where records lie.

use std::ops::RangeInclusive;

use super::reader::Layout;
use crate::format::Damage;
use crate::format::record::Record;

/// The least that can be read by itself: an exact segment's page, or a near one's cell or heap.
pub(crate) struct Piece<'a> {
    /// Its records' positions lie within these.
    pub(crate) positions: RangeInclusive<u64>,
    /// The hash table of a near cell.
    pub(crate) hash_table: Option<usize>,
    pub(crate) records: Result<Vec<Stored<'a>>, Damage>,
}

pub(crate) struct Stored<'a> {
    /// From the start of the segment.
    pub(crate) offset: usize,
    /// Only a near record is stored with its position.
    pub(crate) position: Option<u64>,
    /// A spilled record can be damaged although its piece is not.
    pub(crate) record: Result<Record<'a>, Damage>,
}

impl Layout {
    /// In order of position. `last` is the segment's last position.
    pub(crate) fn pieces(&self, last: u64) -> Box<dyn Iterator<Item = Piece<'_>> + '_> {
        match self {
            Self::Exact(exact) => Box::new(exact.pieces(last)),
            Self::Near(near) => Box::new(near.pieces()),
        }
    }
}
