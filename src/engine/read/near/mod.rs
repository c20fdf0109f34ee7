//! "What is stored within Δ of this key?": a near table's levels and buffers, merged.
//!
//! Each source is read through a *lane*, in either direction. All lanes work out their addresses
//! and start their fetches before any is read. A merge then hands out one lane's records for as
//! long as no other lane has anything before them. Nothing is allocated.

mod batched;
mod buffer_lane;
mod level_lane;
mod merge;
mod outward;
mod series;
mod view;

pub(crate) use batched::{BatchReader, Queries};
pub(crate) use merge::{Backward, Forward, NearRecord};
pub(crate) use outward::Descent;
pub(crate) use series::SeriesCursor;
pub(crate) use view::NearView;
