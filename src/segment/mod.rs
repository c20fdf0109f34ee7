//! Segments: immutable, checksummed runs of entries in order of position, in one of two layouts.

mod builder;
pub(crate) mod exact;
mod extent;
mod filter;
mod geometry;
pub(crate) mod near;
mod pages;
mod piece;
mod reader;
pub(crate) mod search;
mod tracer;

pub(crate) use builder::{Builder, Image, Label};
pub(crate) use extent::Extent;
pub use geometry::Geometry;
pub(crate) use piece::{Piece, Stored};
pub(crate) use reader::{Layout, Segment, SegmentScan};
pub(crate) use tracer::{Purpose, Tracer};
