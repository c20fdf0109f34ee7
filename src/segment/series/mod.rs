//! The layout of a series table's segment. A perfect hash finds a series' *block*. A short series
//! has its records there; a long one has the hash tables and spans of the [near](super::near)
//! layout.
//!
//! ```text
//! body    = the near layout's offsets and records, slots: u32*, block*, overflow area
//! block   = BlockHeader, name, and then records or a long series' number: u32
//! trailer = ..., SeriesEnds, the near layout's part, [start, buckets, slots]: u32, pilots: u16*,
//!           [series, long series]: u32, and for each long series: [tables, spans]: u32
//! ```

mod builder;
mod fragments;
mod index;
mod reader;
mod scan;

use bytemuck::{Pod, Zeroable};

pub(super) use builder::SeriesBody;
pub(crate) use reader::SeriesSegment;
pub(crate) use scan::SeriesScan;

/// What comes before a series' name.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct BlockHeader {
    position: u64,
    name_len: u16,
    /// The bytes of a short series' records. Zero for a long one.
    records_len: u16,
}
