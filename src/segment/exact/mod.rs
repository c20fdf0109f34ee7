//! The layout of an exact table's segment: fences lead to one page, and the page is a perfect
//! hash table.
//!
//! ```text
//! body    = data page*, filter block*, overflow area
//! trailer = ..., data pages: u32, filter blocks: u32, a fence for each data page: u64
//! ```
//!
//! A fence is the first position in its page.

mod builder;
mod fences;
mod fragments;
pub(crate) mod page;
mod reader;
mod scan;

pub(super) use builder::ExactBody;
pub(crate) use reader::ExactSegment;
pub(crate) use scan::ExactScan;

/// In a fence's lowest bit, which positions leave free: the page before ends with this position.
const CONTINUED: u64 = 1;
