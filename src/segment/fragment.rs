//! A segment taken apart, for tools that must go on after damage or show where records lie.

use std::ops::RangeInclusive;

use crate::format::Damage;
use crate::format::record::Record;
use crate::format::series::SeriesName;

/// The least that can be read by itself: an exact segment's page, or a near one's cell or duplicate
/// run, or a short series.
pub(crate) struct Fragment<'a> {
    /// Its records' positions lie within these. In a series, their near keys do.
    pub(crate) positions: RangeInclusive<u64>,
    /// Its series, and where that one's block is.
    pub(crate) series: Option<(SeriesName<'a>, u32)>,
    /// The hash table of a near cell.
    pub(crate) hash_table: Option<usize>,
    pub(crate) records: Result<Vec<Stored<'a>>, Damage>,
}

/// A record, and where in its segment it lies.
pub(crate) struct Stored<'a> {
    /// From the start of the segment.
    pub(crate) offset: usize,
    /// Only a near record is stored with its position: its key.
    pub(crate) position: Option<u64>,
    /// A spilled record can be damaged although its fragment is not.
    pub(crate) record: Result<Record<'a>, Damage>,
}
