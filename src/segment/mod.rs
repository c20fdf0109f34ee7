//! Segments: immutable, checksummed runs of entries in order of position, in one of three layouts.

mod builder;
pub(crate) mod exact;
mod extent;
mod filter;
mod fragment;
mod geometry;
pub(crate) mod near;
mod pages;
mod reader;
pub(crate) mod search;
pub(crate) mod series;
mod tracer;

pub(crate) use builder::{Builder, Image, Label};
pub(crate) use extent::Extent;
pub(crate) use fragment::{Fragment, Stored};
pub use geometry::Geometry;
pub(crate) use reader::{Layout, Segment, SegmentScan};
pub(crate) use tracer::{Purpose, Tracer};
